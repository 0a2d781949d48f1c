"""`load`: whatever qsdmps has saved or stored."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from qsdmps import checks, disk
from qsdmps.disk import PathLike
from qsdmps.result import doubts, estimate_files, files, layout
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.run import batch_files, twin_store
from qsdmps.run.runner import TwinMaker
from qsdmps.run.store import MANIFEST, read_manifest, record_in
from qsdmps.studies.comparison import Comparison
from qsdmps.studies.convergence import Convergence
from qsdmps.studies.levels import Multilevel
from qsdmps.studies.ordering import SpinOrdering
from qsdmps.studies.scan import SOLUTION, Scan
from qsdmps.studies.solution import Solution
from qsdmps.studies.steady_light import SteadyLight

_STUDIES: dict[str, Any] = {
    study.kind: study for study in (Comparison, Convergence, Multilevel, Scan, Solution, SpinOrdering, SteadyLight)
}


def load(
    path: PathLike,
) -> Result | Estimate | Scan | Convergence | Comparison | Multilevel | Solution | SpinOrdering | SteadyLight:
    """Read a saved result, study or estimate, or what a store holds so far, even while its run goes on.

    It warns if the trajectories come from a revision of the integrator that has since been found at fault.

    Args:
        path: A file that `save` has written, or a folder that was given as `store`.

    Returns:
        An object of the class that was saved or stored, such as a `Result` or a `Scan`.

    Examples:
        >>> import qsdmps as q
        >>> q.simulate(q.Waveguide(2), [0, 0.5], method=q.Dicke()).save("pair.h5")
        >>> q.load("pair.h5").model
        Waveguide(2)
    """
    found = read(disk.as_path("path", path))
    if isinstance(found, Estimate):
        return found
    runs = [found] if isinstance(found, Result) else found._runs.values()
    if reason := next(filter(None, map(doubts.about_age, map(record_of, runs))), None):
        checks.warn(f"in {path}, {reason}")
    return found


def read(path: Path) -> Any:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if path.is_dir():
        return _load_store(path)
    if batch_files.is_batch_file(path) or path.name == MANIFEST:
        raise ValueError(f"{path} is only a part of a store: load its folder")
    contents = files.read(path)
    try:
        if contents.kind == estimate_files.KIND:
            return Estimate(*estimate_files.unpack(contents))
        if contents.kind == "result":
            return _result(layout.unpack(contents))
        study, runs = _study(path, contents.kind), layout.unpack_runs(contents)
        return study(contents.settings["plan"], {name: _result(record) for name, record in runs.items()})
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None


def _result(record: Record) -> Result:
    record.checker = TwinMaker()
    return Result(record)


def _study(path: Path, kind: str) -> Any:
    if kind not in _STUDIES:
        raise ValueError(f"{path} holds a {kind!r}, which this version of qsdmps cannot load")
    return _STUDIES[kind]


def _load_store(folder: Path) -> Any:
    if (manifest := read_manifest(folder)) is None:
        raise ValueError(f"{folder} is not a qsdmps store: it has no {MANIFEST}")
    is_run, plan = manifest["kind"] == "run", manifest["settings"]
    if "solutions" in plan:
        return _solved_scan(folder, plan)
    runs = {}
    for name in ["."] if is_run else plan["runs"]:
        if record := record_in(folder / name):
            runs[name] = _result(record.with_twins(twin_store.stored(folder / name, record.method)))
    if not runs:
        raise ValueError(f"the store {folder} holds no finished trajectory yet")
    return runs["."] if is_run else _study(folder, manifest["kind"])(plan, runs)


def _solved_scan(folder: Path, plan: dict[str, Any]) -> Scan:
    solutions = {}
    for name in plan["runs"]:
        with suppress(ValueError):  # that point has no finished trajectory yet
            solutions[name] = _load_store(folder / name / SOLUTION)
    return Scan._of_solutions(plan, solutions)
