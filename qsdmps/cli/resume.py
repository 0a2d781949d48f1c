"""Finishing a store from what it says of itself, without the call that began it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from qsdmps import checks
from qsdmps.loading import read
from qsdmps.methods.tightening import BY_PARAMETER
from qsdmps.result.result import Result
from qsdmps.run import batch_files
from qsdmps.run.check import Check
from qsdmps.run.checking import stored_job, stored_names
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.run.stopping import DEFAULT_TRAJECTORIES
from qsdmps.run.store import Store, read_manifest
from qsdmps.studies.allotment import PILOT
from qsdmps.studies.growth import gather
from qsdmps.studies.levels import members
from qsdmps.studies.multilevel import Sampler, sample
from qsdmps.studies.points import GROWING, Points, point_names
from qsdmps.studies.scan import SOLUTION, solved_scan
from qsdmps.studies.setup import Setup
from qsdmps.studies.solution import Solution
from qsdmps.studies.solve import solved

RUNNER_KEYWORDS = ("workers", "executor", "progress", "time_limit")
REQUEST_KEYWORDS = ("trajectories", "target", "keep_samples")
# Spin ordering is not among these, since it moves its times.
_RESUMABLE = ("run", "scan", "convergence", "comparison", "multilevel", "solution", "steady_light")


def resume(store: Path, **keywords: Any) -> Any:
    """The result or study of a store, completed. `keywords` take the place of those of its last call."""
    manifest = read_manifest(store) or {}
    if manifest.get("kind") not in _RESUMABLE:
        raise ValueError(f"the store {store} holds a {manifest.get('kind')!r}: repeat the command that began it")
    if manifest["kind"] == "solution":
        return _solution(store, manifest["settings"], keywords)
    runner = Runner(*(keywords.get(name) for name in RUNNER_KEYWORDS))
    plan = manifest["settings"]
    if manifest["kind"] in GROWING:
        stored = Points.of_store(store)[0]
        stored.settle()
        gather(store, stored)
        plan = stored.plan()
        if not plan["runs"]:
            return read(store)
    if "solutions" in plan:
        _require_no_request(store, keywords)
        return solved_scan(runner, plan, {name: _point(store / name) for name in plan["runs"]})
    if manifest["kind"] == "multilevel":
        return sample(runner, [_sampler(runner, store, "", plan["bond_dims"], plan["target"], keywords)])[0]
    if manifest["kind"] == "scan" and "bond_dims" in plan:
        points = zip(point_names(plan), plan["bond_dims"], plan["points"], strict=True)
        named = [(f"{name},", dims, notes["target"]) for name, dims, notes in points if name]
        sample(runner, [_sampler(runner, store, start, dims, target, keywords) for start, dims, target in named])
        return read(store)
    folders = [store] if manifest["kind"] == "run" else [store / name for name in plan["runs"]]
    runs = [_run(folder, keywords) for folder in folders]
    varied = BY_PARAMETER.get(plan.get("dimension"))
    leaders = runs[-1:] if varied else runs
    for run in leaders:
        _check(runner, run, keywords, varied).followers = [other for other in runs if other not in leaders]
    runner.tight_on_purpose |= {*runs} if manifest["kind"] in ("convergence", "comparison") else set()
    with runner:
        results: list[Result] = runner.finish(runs)
    if manifest["kind"] != "run":
        return read(store)
    return results[0]


def unfinished(path: Path, found: Any) -> str | None:
    """A line on what is missing, if `path` is the store of one run, whose last call asked for more than `found`."""
    if not isinstance(found, Result) or not path.is_dir() or (manifest := read_manifest(path)) is None:
        return None
    request = _stored_request(Store(path, manifest))
    if request is None or request["target"] or (wanted := len(request["trajectories"] or ())) <= found.trajectories:
        return None
    return f"The run is unfinished, with {found.trajectories} of {wanted} trajectories. Repeat its call to finish it."


def _begun(folder: Path) -> dict[str, Any]:
    if (manifest := read_manifest(folder)) is None:
        raise ValueError(f"the run {folder} was never begun: repeat the command that began its store")
    return manifest


def _job(folder: Path, others: Sequence[Path] = ()) -> tuple[Job, Store]:
    """The job of a stored run, which also records what the `others` do."""
    manifest, *rest = (_begun(own) for own in (folder, *others))
    observables = {name: entry for own in (*rest, manifest) for name, entry in own["settings"]["observables"].items()}
    settings = manifest["settings"] | {"observables": observables}
    names = stored_names(settings)
    if settings["noise"] is not None or "goes_on" in (settings["initial"] or {}) or not all(names.values()):
        raise ValueError(f"the store {folder} needs a function, noise or states that are not in it: repeat its call")
    return stored_job(settings, list(names)), Store(folder, manifest)


def _sampler(
    runner: Runner, store: Path, start: str, bond_dims: list[int], target: Any, keywords: dict[str, Any]
) -> Sampler:
    """Of the runs whose names begin with `start`. Format version 1 has only the `target` of the first call."""
    request = _job(store / (start + next(iter(members(bond_dims)[0]))))[1].last_request() or {}
    wanted = {"target": target, "pilot": PILOT, "most": None} | request.get("multilevel", {})
    keep_samples = keywords.get("keep_samples", request.get("keep_samples", True))

    def make(name: str, bond_dim: int, indices: range, is_paired: bool, first_round: int) -> Run:
        folder = store / (start + name)
        run = Run(_job(folder)[0], indices, folder, is_paired or bool(keep_samples), first_round=first_round)
        if bond_dim == bond_dims[-1]:
            _check(runner, run, keywords, "bond")
        return run

    target, most = keywords.get("target", wanted["target"]), keywords.get("trajectories", wanted["most"])
    return Sampler(make, bond_dims, target, wanted["pilot"], most)


def _check(runner: Runner, run: Run, keywords: dict[str, Any], varied: str | None) -> Check:
    """It gets the twins that its last call asked for, unless `check` is given. It leaves the `varied` alone."""
    folder = cast(Path, run._folder)
    last = (Store(folder, _begun(folder)).last_request() or {}).get("check", {})
    request = keywords.get("check", last.get("request", "auto"))
    return runner.check(run, request, [varied] if varied else last.get("left_alone", ()))


def _require_no_request(store: Path, keywords: dict[str, Any]) -> None:
    if chosen := keywords.keys() & {*REQUEST_KEYWORDS, "check"}:
        raise ValueError(f"the store {store} is that of solve, which chooses for itself: leave {min(chosen)} out")


def _solution(store: Path, plan: dict[str, Any], keywords: dict[str, Any]) -> Solution:
    _require_no_request(store, keywords)
    *others, first = (store / name for name in plan["runs"][: 1 + ("exact" in plan)])
    return solved(Setup({"store": store} | keywords), _job(first, others)[0], plan["tolerance"])


def _point(folder: Path) -> Run:
    """What stands for a point of a scan with a tolerance. It asks for the tolerance of its last call."""
    (job, point), begun = _job(folder), read_manifest(folder / SOLUTION)
    run = Run(job, 1, folder)
    run.request = {"tolerance": (begun["settings"] if begun else point.last_request() or {})["tolerance"]}
    return run


def _run(folder: Path, keywords: dict[str, Any]) -> Run:
    job, store = _job(folder)
    if keywords.keys() & {"trajectories", "target"}:
        request: dict[str, Any] = {"trajectories": None, "target": None, "keep_samples": True}
    else:
        request = _request(store)
    request |= {name: keywords[name] for name in REQUEST_KEYWORDS if name in keywords}
    timed = keywords.get("time_limit") is not None
    if request["trajectories"] is None and not request["target"] and not timed:
        raise ValueError(f"the store {folder} was run up to a time limit: add --time-limit, or --trajectories")
    trajectories = None if request.get("is_default") and not timed else request["trajectories"]
    return Run(job, trajectories, folder, request["keep_samples"], request["target"], timed, may_drop_samples=True)


def _stored_request(store: Store) -> dict[str, Any] | None:
    request = store.last_request()
    return request and request | {"trajectories": request["trajectories"] and range(*request["trajectories"])}


def _request(store: Store) -> dict[str, Any]:
    """Format version 1 does not say what was wanted. Its gaps are filled, from its first trajectory to its last."""
    if (request := _stored_request(store)) is not None:
        return request
    names = batch_files.listing(store.folder)
    span = range(names[0].first, max(name.last for name in names) + 1) if names else range(DEFAULT_TRAJECTORIES)
    if names:
        checks.warn(
            f"{store.folder} does not say how many trajectories were wanted: it is completed up to number {span[-1]}. "
            "Give --trajectories for more",
            UserWarning,
        )
    return {"trajectories": span, "target": None, "keep_samples": True}
