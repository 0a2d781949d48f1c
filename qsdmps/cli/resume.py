"""Finishing a store from what it says of itself, without the call that began it."""

from pathlib import Path
from typing import Any

from qsdmps import checks
from qsdmps.loading import read
from qsdmps.result.result import Result
from qsdmps.run import batch_files
from qsdmps.run.checking import stored_job, stored_names
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.run.simulate import warn_if_doubtful
from qsdmps.run.stopping import DEFAULT_TRAJECTORIES
from qsdmps.run.store import Store, read_manifest
from qsdmps.studies.growth import gather
from qsdmps.studies.levels import members
from qsdmps.studies.multilevel import PILOT, Sampler, sample
from qsdmps.studies.points import GROWING, Points, point_names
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
    if manifest["kind"] == "multilevel":
        return sample(runner, [_sampler(runner, store, "", plan["bond_dims"], plan["target"], keywords)])[0]
    if manifest["kind"] == "scan" and "bond_dims" in plan:
        points = zip(point_names(plan), plan["bond_dims"], plan["points"], strict=True)
        named = [(f"{name},", dims, notes["target"]) for name, dims, notes in points if name]
        sample(runner, [_sampler(runner, store, start, dims, target, keywords) for start, dims, target in named])
        return read(store)
    folders = [store] if manifest["kind"] == "run" else [store / name for name in plan["runs"]]
    runs = [_checked(runner, _run(folder, keywords), folder, keywords) for folder in folders]
    with runner:
        results: list[Result] = runner.finish(runs)
    if manifest["kind"] != "run":
        return read(store)
    warn_if_doubtful(results)
    return results[0]


def unfinished(path: Path, found: Any) -> str | None:
    """A line on what is missing, if `path` is the store of one run, whose last call asked for more than `found`."""
    if not isinstance(found, Result) or not path.is_dir() or (manifest := read_manifest(path)) is None:
        return None
    request = _stored_request(Store(path, manifest))
    if request is None or request["target"] or (wanted := len(request["trajectories"] or ())) <= found.trajectories:
        return None
    return f"The run is unfinished, with {found.trajectories} of {wanted} trajectories. Repeat its call to finish it."


def _job(folder: Path) -> tuple[Job, Store]:
    if (manifest := read_manifest(folder)) is None:
        raise ValueError(f"the run {folder} was never begun: repeat the command that began its store")
    settings = manifest["settings"]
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
        return _checked(runner, run, folder, keywords if bond_dim == bond_dims[-1] else {"check": False})

    target, most = keywords.get("target", wanted["target"]), keywords.get("trajectories", wanted["most"])
    return Sampler(make, bond_dims, target, wanted["pilot"], most)


def _checked(runner: Runner, run: Run, folder: Path, keywords: dict[str, Any]) -> Run:
    """It gets the twins that its last call asked for, unless `check` is given."""
    last = (Store(folder, read_manifest(folder) or {}).last_request() or {}).get("check", {})
    runner.check(run, keywords.get("check", last.get("request", "auto")), last.get("left_alone", ()))
    return run


def _solution(store: Path, plan: dict[str, Any], keywords: dict[str, Any]) -> Solution:
    if chosen := keywords.keys() & {*REQUEST_KEYWORDS, "check"}:
        raise ValueError(f"the store {store} is that of solve, which chooses for itself: leave {min(chosen)} out")
    job, setup = _job(store / plan["runs"][0])[0], Setup({"store": store} | keywords)
    return solved(setup, job, plan["tolerance"])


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
    return Run(job, request["trajectories"], folder, request["keep_samples"], request["target"], timed)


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
