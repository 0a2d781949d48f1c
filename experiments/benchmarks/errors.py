"""What it costs to know the error: the twins of the standard run, and `solve` beside the best plain run."""

import math
import time
from collections.abc import Iterator

import numpy as np

import qsdmps as q
from experiments.benchmarks.main_job import PLAIN, TIMES
from experiments.benchmarks.timing import Row, best, disordered, run, slower

_TOLERANCE = 0.05
_ENTANGLEMENT = ["entropy", "mutual_information"]
_CANDIDATES = [q.MPS(d, cutoff=cutoff, precision="single") for d in (48, 64) for cutoff in (1e-5, 2e-6)]


def twins() -> Iterator[Row]:
    """The twins are timed on their own, since they are far less than the noise between two whole runs."""
    run(4, PLAIN, [0.1])
    start = time.perf_counter()
    result = run(50, PLAIN, TIMES, 1000)
    whole = time.perf_counter() - start
    alone = best(lambda: result.checked(workers=1), 1)
    yield slower("The standard run with its twins; without them", whole + alone, whole, 1.05)


def _plain_seconds(method: q.MPS, reference: q.Result, times: np.ndarray) -> float:
    """What a run would take that knows its bias in advance, and has just enough trajectories for the rest."""
    start = time.perf_counter()
    result = run(50, method, times, reference.trajectories, observables=_ENTANGLEMENT)
    each, needed = (time.perf_counter() - start) / result.trajectories, 0.0
    for name in _ENTANGLEMENT:
        room = _TOLERANCE * reference.mean[name].max() - abs(result.mean[name] - reference.mean[name])
        spread = result.stderr[name] * result.trajectories**0.5
        needed = max(needed, float(((2 * spread / room) ** 2).max()) if (room > 0).all() else math.inf)
    return each * needed


def solving() -> Iterator[Row]:
    """Time the late entanglement of 50 atoms. The plain run is told its bias and its spread for nothing."""
    times, keywords = np.linspace(0, 1, 11), {"tolerance": _TOLERANCE, "observables": _ENTANGLEMENT, "workers": 1}
    q.solve(disordered(10), [0.01], **keywords | {"tolerance": 0.5})
    reference = run(50, q.MPS(128, cutoff=2e-7, precision="single"), times, 128, observables=_ENTANGLEMENT)
    seconds, method = min((_plain_seconds(method, reference, times), repr(method)) for method in _CANDIDATES)
    ours = np.median([best(lambda k=k: q.solve(disordered(50), times, seed=k, **keywords), 1) for k in (1, 2, 3)])
    label = f"`solve` for entropy and mutual information to 5 %, n = 50; the best plain run that gets there, {method}"
    yield slower(label, ours, seconds, 1)
