"""From a method's snapshots to the samples of a batch."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qsdmps.measure import selection
from qsdmps.measure.snapshot import Moment
from qsdmps.methods import audit, branching
from qsdmps.methods.base import Batch, Method, Problem, Starts, Workload
from qsdmps.methods.qsd.diffusion import detector_of
from qsdmps.model.base import miniature
from qsdmps.model.initial import Initial

Samples = dict[str, np.ndarray]
"""For each observable, an array (trajectory, time, ...), or as in `measure.clicks`.

Under `audit.KEY`, there is an entry for each trajectory.
"""

_WARM: set[tuple[Method, str]] = set()  # what this process has already compiled
_RETRIES = 4
_FINEST = 256  # a trajectory that needs still shorter steps would stall the run, so it is marked as wrong instead


def empty(problem: Problem, count: int) -> Samples:
    return {name: np.empty((count, *shape), dtype) for name, (shape, dtype) in problem.shapes().items()}


def put(samples: Samples, name: str, place: Any, values: np.ndarray) -> None:
    """Write into a record, which turns complex if need be: a user's function may be real on some states only."""
    if values.dtype.kind == "c" and samples[name].dtype.kind != "c":
        if values.imag.any():
            samples[name] = samples[name].astype(complex)
        else:
            values = values.real
    samples[name][place] = values


def are_finite(values: np.ndarray) -> np.ndarray:
    """Tell for each trajectory whether its record is sound. One that has overflowed has NaN in place of its clicks."""
    if values.dtype == object:
        return np.array([isinstance(clicks, bytes) for clicks in values], bool)
    return np.asarray(np.isfinite(values).all(axis=tuple(range(1, values.ndim))))


def record(method: Method, batch: Batch) -> Samples:
    """Evolve a batch of any size and record its observables.

    How long a step may be depends on the state, which no schedule can foresee. So the rare trajectory whose steps turn
    unstable starts again with halved ones, until it passes the check. It follows the same noise each time.
    """
    samples = empty(batch.problem, len(batch)) | {audit.KEY: audit.blank(len(batch))}
    refinements, errors = method.refinements(batch), samples[audit.KEY]["step_error"]
    is_due = np.ones(len(batch), bool)
    for retry in range(1 + _RETRIES * method.can_retry(batch.problem)):
        _record_due(method, batch, samples, is_due, refinements * 2**retry)
        is_due &= errors > (audit.STEP_ERROR_LIMIT if retry else audit.UNSTABLE)
        is_due &= refinements * 2**retry < _FINEST
        if not is_due.any():
            break
    if batch.starts is not None:
        _carry_over(method, batch, batch.starts, samples)
    return samples


def _record_due(method: Method, batch: Batch, samples: Samples, is_due: np.ndarray, refinements: np.ndarray) -> None:
    for places, refinement in _calls(method.workload(batch.problem), is_due, refinements):
        rows = np.unique(places)
        try:
            _record_part(method, batch.take(places, int(min(refinement, _FINEST))), samples, rows)
        except np.linalg.LinAlgError:  # how a library may answer an overflow; the runner then names the trajectory
            if len(places) > 1:
                raise
            for observable in batch.problem.observables:
                samples[observable.name][rows] = np.nan
            samples[audit.KEY]["step_error"][rows] = audit.OVERFLOW
        if refinement > _FINEST:
            samples[audit.KEY]["step_error"][rows] = audit.OVERFLOW


def _carry_over(method: Method, batch: Batch, starts: Starts, samples: Samples) -> None:
    """A trajectory that goes on keeps its past: its record of the light, and any doubt about its steps."""
    entries = samples[audit.KEY]
    entries["revision"] = np.minimum(entries["revision"], starts.audit["revision"])
    entries["step_error"] = np.fmax(entries["step_error"], starts.audit["step_error"])
    if any(observable.name == observable.needs == "counts" for observable in batch.problem.observables):
        samples["counts"] += starts.counts[:, None]
    if batch.problem.needs("current"):
        brownian = batch.paths.at(np.array([batch.problem.initial.time]))[:, 0]
        samples["current"] += (starts.current - detector_of(method).record(0 * starts.current, brownian))[:, None]


def _calls(workload: Workload, is_due: np.ndarray, refinements: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """Trajectories go together only if they take the same steps."""
    for refinement in np.unique(refinements[is_due]).tolist():
        alike = np.flatnonzero(is_due & (refinements == refinement))
        yield from ((alike[places], refinement) for places in _parts(workload, len(alike)))


def _parts(workload: Workload, count: int) -> Iterator[np.ndarray]:
    """Yield the places in a batch that go to each call of `evolve`. The last one is repeated to fill its group."""
    capacity = workload.group * workload.groups
    for start in range(0, count, capacity):
        size = min(capacity, count - start)
        yield start + np.arange(size + -size % workload.group).clip(max=size - 1)


def _record_part(method: Method, batch: Batch, samples: Samples, rows: np.ndarray) -> None:
    problem, count, entries = batch.problem, len(rows), samples[audit.KEY]
    for output, snapshot in enumerate(branching.evolve(method, batch)):
        moment = Moment(problem.times, output, problem.model)
        for observable in problem.observables:
            if observable.timed or output == len(problem.times) - 1:
                place = (rows, output) if observable.timed else rows
                put(samples, observable.name, place, observable.measure(snapshot, moment)[:count])
        if snapshot.violation is not None:
            entries["violation"][rows] = np.fmax(entries["violation"][rows], snapshot.violation)
    if snapshot.step_error is not None:
        entries["step_error"][rows] = snapshot.step_error()[:count]


def warm_up(method: Method, problem: Problem) -> None:
    """Compile the kernels, so that the workers find them in the cache."""
    model = miniature(problem.model)
    for stand_in in method.warm_ups(problem):
        if (key := (stand_in, repr(model))) not in _WARM:
            small = Problem(model, np.array([1e-3]), Initial(), selection.select(None, method.usual, model))
            record(stand_in, Batch(small, 0, np.arange(1)))
            _WARM.add(key)
