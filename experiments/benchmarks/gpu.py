"""The quimb engine on a graphics card or any other device: whether it is right there, and how fast."""

import time
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from typing import Literal

import numpy as np

import qsdmps as q
from experiments.benchmarks.timing import disordered, in_words, processor, run
from qsdmps.methods.qsd.mps import backends
from qsdmps.run.job import Job

_ATOMS, _STEPS = 50, 2
_ALLOWED = {"double": 1e-8, "single": 1e-4}  # differences from NumPy that the next lower precision would exceed
_TARGETS = {64: 30}  # times one core of the compiled engine, for a graphics card


def _best_backend() -> str:
    """The first installed library that finds a graphics card, or else the first that computes on a processor."""
    installed = [name for name in ("jax", "torch", "cupy") if find_spec(name)]
    if "jax" in installed and backends.is_on_gpu("jax"):
        return "jax"
    if "torch" in installed and import_module("torch").cuda.is_available():
        return "torch:cuda"
    if "cupy" in installed and import_module("cupy").is_available():
        return "cupy"
    return next((name for name in installed if name != "cupy"), "numpy")


def _agrees(backend: str, precision: str, cutoff: float | None) -> bool:
    """The bond is exact, so that rounding does not grow. With a cutoff, the groups pass from one size to the next."""
    methods = (q.MPS(16, cutoff=cutoff, precision=precision, engine="quimb", backend=b) for b in ("numpy", backend))
    names = ["bloch", "entropy"]
    plain, other = (run(8, method, [0.15], 16, observables=names).samples for method in methods)
    difference = np.max([abs(plain[name].values - other[name].values).max() for name in names])
    verdict = "right" if (agrees := bool(difference <= _ALLOWED[precision])) else "WRONG"
    print(f"{precision} precision, cutoff={cutoff}: {difference:.1e} from NumPy, {verdict}", flush=True)
    return agrees


def _job(method: q.MPS) -> tuple[Job, int]:
    """With the number of trajectories that a run takes at once."""
    job = Job.of(disordered(_ATOMS), method.dt * np.array([1, 1 + _STEPS]), method, 1, ["population"])
    return job, job.method.workload(job.problem).group


def _step_seconds(job: Job, count: int) -> float:
    """For one trajectory in a batch of so many. The step before the first output compiles, and is not timed."""
    clock = []
    for snapshot in job.method.evolve(job.batch(np.arange(count))):
        snapshot.step_error()  # which waits for the device
        clock.append(time.perf_counter())
    return (clock[1] - clock[0]) / _STEPS / count


def _time(backend: str, d: int, precision: str, seconds: float) -> None:
    """A graphics card starts with a run's batch, and a processor with one trajectory. More follow as time allows."""
    common = {"dt": 0.25 / _ATOMS, "precision": precision}
    core, (job, usual) = (
        _step_seconds(*_job(q.MPS(d, **common))),
        _job(q.MPS(d, engine="quimb", backend=backend, **common)),
    )
    target = f" The target for a graphics card is {_TARGETS[d]} times as fast." if d in _TARGETS else ""
    print(f"d = {d}: the compiled engine takes {in_words(core)}. A run takes batches of {usual}.{target}", flush=True)
    counts = (usual, usual // 4, 2 * usual, usual // 16) if backends.is_on_gpu(backend) else (1, 4, 16, 64)
    end, setup, step = time.perf_counter() + seconds, -np.inf, 0.0
    for count in counts:
        if (start := time.perf_counter()) + setup + (1 + _STEPS) * count * step < end:
            step = _step_seconds(job, count)
            setup = time.perf_counter() - start - (1 + _STEPS) * count * step
            print(f"  a batch of {count}: {in_words(step)}, {core / step:.3g} times as fast", flush=True)


def gpu(
    *, backend: str | None = None, precision: Literal["double", "single"] = "double", seconds: float | None = None
) -> None:
    """Check the quimb engine on a device against NumPy, and time its step beside one core of the compiled engine.

    Args:
        backend: Such as jax or torch:cuda:1. If you leave it out, the best one that is installed.
        precision: That of the timed steps. Both are checked.
        seconds: The time for each bond dimension, into which as many batch sizes are fitted as can be, and at least
            one. The default is 60 on a graphics card, and 15 on a processor.
    """
    backends.require_well_formed(backend := backend or _best_backend())
    backends.require_installed(backend)
    is_gpu = backends.is_on_gpu(backend)
    print(f"The backend {backend} computes on {'a graphics card beside ' if is_gpu else ''}{processor()}.")
    print("Spins and entropies of 8 atoms:", flush=True)
    if not all([_agrees(backend, *case) for case in product(_ALLOWED, (None, 1e-9))]):
        raise SystemExit(f"{backend} does not agree with NumPy, so it is not timed")
    print(f"A step of one trajectory of {_ATOMS} atoms, in {precision} precision:")
    for d in (20, 64, 128):
        _time(backend, d, precision, (60 if is_gpu else 15) if seconds is None else seconds)
