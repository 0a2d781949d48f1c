"""`solve`: the convergence study that a user would make by hand, as one call. `solver` does the work."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.disk import PathLike
from qsdmps.measure.observables import DIAGNOSTIC
from qsdmps.measure.selection import Observables
from qsdmps.methods.qsd.mps.method import MPS
from qsdmps.model.base import Model
from qsdmps.model.ports import Ports
from qsdmps.result.checker import DaskClient
from qsdmps.result.result import Result
from qsdmps.result.settings import difference
from qsdmps.run import pilot, store
from qsdmps.run.job import InitialState, Job
from qsdmps.run.runner import Runner
from qsdmps.studies.setup import Setup, require_free
from qsdmps.studies.solution import Solution
from qsdmps.studies.solver import Solver

_FINEST = 1e-9


def checked_tolerance(tolerance: Any) -> float:
    if (tolerance := checks.positive("tolerance", tolerance)) >= 1:
        raise ValueError(f"tolerance is a share, so write {tolerance / 100:g} for {tolerance:g} %; got {tolerance:g}")
    if tolerance < _FINEST:
        raise ValueError(f"tolerance must be at least {_FINEST:g}, which is close to the rounding; got {tolerance:g}")
    return tolerance


def whole_job(model: Any, times: Any, setup: Setup, initial: Any) -> Job:
    """The job of all that is wanted."""
    if isinstance(initial, Result):
        raise ValueError("solve cannot go on from a result, whose own error it does not know: start it from t = 0")
    given = setup.keywords
    job = Job.of(
        model, times, MPS(), setup.seed, given["observables"], initial, None, given["time_unit"], given["ports"]
    )
    recorded = {observable.name for observable in job.problem.observables if observable.needs != DIAGNOSTIC}
    if unfit := recorded - {observable.name for observable in pilot.comparable(job).problem.observables}:
        raise ValueError(f"solve averages over bond dimensions, so {min(unfit)!r} must have a mean of one fixed shape")
    return job


def solve(
    model: Model,
    times: ArrayLike,
    *,
    tolerance: float = 0.02,
    observables: Observables = None,
    initial: InitialState = None,
    seed: int | None = None,
    store: PathLike | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | DaskClient | None = None,
    progress: bool | None = None,
    time_unit: str | None = None,
    ports: Ports = None,
) -> Solution:
    """Compute the means of a model to a tolerance, with an error that holds every approximation.

    It chooses the bond dimensions, the cutoff, the precision, the time step and the numbers of trajectories, and it
    measures what each of them leaves out. Where an exact method is cheaper for the observables that are linear in the
    density matrix, it takes that. If it cannot reach the tolerance, it warns, says how long that would still take, and
    returns what it has.

    Args:
        model: The model, as in `simulate`.
        times: The output times.
        tolerance: The error that you accept, as a share of each observable's maximum. So 0.02 means 2 %. Half the
            tolerance takes at least four times as long.
        observables: What to record, as in `simulate`. Each must reach the tolerance, so name only those that you need.
        initial: The state at t = 0, as in `simulate`.
        seed: Fixes the disorder and the noise. None takes the seed of the store, or draws a new one.
        store: A folder for finished trajectories. The same call resumes from it, and so does one with another
            tolerance.
        time_limit: Seconds after which no further batch of trajectories starts. Compiling does not count.
        workers: As in `simulate`.
        executor: As in `simulate`.
        progress: As in `simulate`.
        time_unit: As in `simulate`.
        ports: As in `simulate`.

    Returns:
        A `Solution`, with the `mean` of each observable, its whole `error`, and whether it has `converged`.

    Examples:
        >>> import qsdmps as q
        >>> solution = q.solve(q.Waveguide(6), [0, 0.2, 0.4], tolerance=0.1, observables=["population"], seed=1)
        >>> solution.converged, float(solution.error["population"].max()) < 0.1
        (True, True)
    """
    tolerance = checked_tolerance(tolerance)
    where = {"store": store, "time_limit": time_limit, "workers": workers, "executor": executor, "progress": progress}
    what = {"observables": observables, "initial": initial, "seed": seed, "time_unit": time_unit, "ports": ports}
    setup = Setup(what | where)
    return solved(setup, whole_job(model, times, setup, initial), tolerance)


def solved(setup: Setup, job: Job, tolerance: float) -> Solution:
    """The solution of a `whole_job`, in the store of the setup."""
    if (stored := setup.stored_plan(Solution.kind)) and setup.folder:
        _require_same_problem(setup.folder, stored["runs"], job)
    solver = Solver(setup.runner, job, tolerance, setup.folder)
    require_free(["source", "run"], solver.runs)
    setup.begin(Solution.kind, {}, solver.runs, solver.plan())
    (solution,) = side_by_side(setup.runner, [solver])
    for reason in solution._doubts():
        checks.warn(reason)
    return solution


def side_by_side(runner: Runner, solvers: Sequence[Solver]) -> list[Solution]:
    """Take all to their tolerances on one pool."""
    with runner:
        runner.follow([solver.rounds() for solver in solvers])
    return [solver.solution for solver in solvers]


def _require_same_problem(folder: Path, runs: list[str], job: Job) -> None:
    """The observables are shared out among the stored runs."""
    begun = [manifest["settings"] for name in runs if (manifest := store.read_manifest(folder / name))]
    for settings in begun:
        observables = {name: entry for run in begun for name, entry in run["observables"].items()}
        given = job.settings() | ({} if len(begun) == len(runs) else {"observables": observables})
        if reason := difference(settings | {"observables": observables}, given, ignore=("method", "seed", "random")):
            raise ValueError(f"the store {folder} holds a different study: there, {reason}. Choose another folder.")
