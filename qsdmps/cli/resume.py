"""Finishing a store from what it says of itself, without the call that began it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from qsdmps.cli.flags import REQUEST_KEYWORDS, RUNNER_KEYWORDS
from qsdmps.loading import read
from qsdmps.methods.tightening import BY_PARAMETER
from qsdmps.result.result import Result
from qsdmps.run.check import Check
from qsdmps.run.checking import is_self_contained, stored_job, stored_names
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.run.store import Request, Store, read_manifest, store_folder
from qsdmps.studies.allotment import PILOT
from qsdmps.studies.levels import members
from qsdmps.studies.multilevel import Sampler, sample
from qsdmps.studies.scan import SOLUTION, solved_scan
from qsdmps.studies.setup import Setup
from qsdmps.studies.solution import Solution
from qsdmps.studies.solve import solved

_NO_REQUEST: Request = {"trajectories": None, "target": None, "keep_samples": True}
# Spin ordering is not among these, since it moves its times.
_RESUMABLE = ("run", "scan", "convergence", "comparison", "multilevel", "solution", "steady_light")


def resume(store: Path, **keywords: Any) -> Any:
    """Complete a store, and return its result or study. `keywords` take the place of those of its last call."""
    store_folder(store)
    manifest = _begun(store)
    kind, plan = manifest["kind"], manifest["settings"]
    if kind not in _RESUMABLE:
        raise ValueError(f"the store {store} holds a {kind!r}: repeat the command that began it")
    if kind == "solution":
        return _solution(store, plan, keywords)
    runner = Runner(*(keywords.get(name) for name in RUNNER_KEYWORDS))
    if "solutions" in plan:
        _require_no_request(store, keywords)
        return solved_scan(runner, plan, {name: _point(store / name) for name in plan["runs"]})
    if kind == "multilevel":
        return sample(runner, [_sampler(runner, store, "", plan["bond_dims"], plan["target"], keywords)])[0]
    if kind == "scan" and "bond_dims" in plan:
        points = zip(plan["names"], plan["bond_dims"], plan["points"], strict=True)
        named = [(f"{name},", dims, notes["target"]) for name, dims, notes in points if name]
        sample(runner, [_sampler(runner, store, start, dims, target, keywords) for start, dims, target in named])
        return read(store)
    folders = [store] if kind == "run" else [store / name for name in plan["runs"]]
    runs = [_run(folder, keywords) for folder in folders]
    varied = BY_PARAMETER.get(plan.get("dimension"))
    leaders = runs[-1:] if varied else runs
    for run in leaders:
        _check(runner, run, keywords, varied).followers = [other for other in runs if other not in leaders]
    runner.tight_on_purpose |= {*runs} if kind in ("convergence", "comparison") else set()
    with runner:
        results = runner.finish(runs)
    return results[0] if kind == "run" else read(store)


def unfinished(path: Path, found: Any) -> str | None:
    """Say what is missing, if `path` is the store of one run, whose last call asked for more than `found`."""
    if not (isinstance(found, Result) and path.is_dir()):
        return None
    request = _last_request(path)
    if request["target"] or (wanted := len(request["trajectories"] or ())) <= found.trajectories:
        return None
    return f"The run is unfinished, with {found.trajectories} of {wanted} trajectories. Repeat its call to finish it."


def _begun(folder: Path) -> dict[str, Any]:
    if (manifest := read_manifest(folder)) is None:
        raise ValueError(f"the run {folder} was never begun: repeat the command that began its store")
    return manifest


def _last_request(folder: Path) -> Request:
    """Read what the last call on a run's store wanted, with its trajectories as a range."""
    request = _NO_REQUEST | (Store(folder, _begun(folder)).last_request() or {})
    return request | {"trajectories": request["trajectories"] and range(*request["trajectories"])}


def _job(folder: Path, others: Sequence[Path] = ()) -> Job:
    """Rebuild the job of a stored run, and let it also record what the `others` do."""
    manifest, *rest = (_begun(own) for own in (folder, *others))
    observables = {name: entry for own in (*rest, manifest) for name, entry in own["settings"]["observables"].items()}
    settings = manifest["settings"] | {"observables": observables}
    names = stored_names(settings)
    if not (is_self_contained(settings) and all(names.values())):
        raise ValueError(f"the store {folder} needs a function, noise or states that are not in it: repeat its call")
    return stored_job(settings, list(names))


def _sampler(
    runner: Runner, store: Path, start: str, bond_dims: list[int], target: Any, keywords: dict[str, Any]
) -> Sampler:
    """Rebuild the sampler of the runs whose names begin with `start`. `target` is that of the study's first call."""
    request = _last_request(store / (start + next(iter(members(bond_dims)[0]))))
    wanted = {"target": target, "pilot": PILOT, "most": None} | request.get("multilevel", {})
    keep_samples = keywords.get("keep_samples", request["keep_samples"])

    def make(name: str, bond_dim: int, indices: range, is_paired: bool, first_round: int) -> Run:
        folder = store / (start + name)
        run = Run(_job(folder), indices, folder, is_paired or bool(keep_samples), first_round=first_round)
        if bond_dim == bond_dims[-1]:
            _check(runner, run, keywords, "bond")
        return run

    target, most = keywords.get("target", wanted["target"]), keywords.get("trajectories", wanted["most"])
    return Sampler(make, bond_dims, target, wanted["pilot"], most)


def _check(runner: Runner, run: Run, keywords: dict[str, Any], varied: str | None) -> Check:
    """Give a run the twins that its last call asked for, unless `check` is given. The `varied` is left alone."""
    last = _last_request(cast(Path, run.folder)).get("check", {})
    request = keywords.get("check", last.get("request", "auto"))
    return runner.check(run, request, [varied] if varied else last.get("left_alone", ()))


def _require_no_request(store: Path, keywords: dict[str, Any]) -> None:
    if chosen := keywords.keys() & {*REQUEST_KEYWORDS, "check"}:
        raise ValueError(f"the store {store} is that of solve, which chooses for itself: leave {min(chosen)} out")


def _solution(store: Path, plan: dict[str, Any], keywords: dict[str, Any]) -> Solution:
    _require_no_request(store, keywords)
    *others, first = (store / name for name in plan["runs"][: 1 + ("exact" in plan)])
    return solved(Setup({"store": store} | keywords), _job(first, others), plan["tolerance"])


def _point(folder: Path) -> Run:
    """Make the run that stands for a point of a scan with a tolerance. It asks for the tolerance of its last call."""
    run, begun = Run(_job(folder), 1, folder), read_manifest(folder / SOLUTION)
    run.request = {"tolerance": (begun["settings"] if begun else _last_request(folder))["tolerance"]}
    return run


def _run(folder: Path, keywords: dict[str, Any]) -> Run:
    job, timed = _job(folder), keywords.get("time_limit") is not None
    request = _NO_REQUEST if keywords.keys() & {"trajectories", "target"} else _last_request(folder)
    request = request | {name: keywords[name] for name in REQUEST_KEYWORDS if name in keywords}
    if request["trajectories"] is None and not request["target"] and not timed:
        raise ValueError(f"the store {folder} does not say when its run ends: add --time-limit, or --trajectories")
    trajectories = None if request.get("is_default") and not timed else request["trajectories"]
    wanted = trajectories, folder, request["keep_samples"], request["target"]
    return Run(job, *wanted, timed, may_drop_samples=True, may_grow=True)
