"""The README's standard run at d = 20: beside TeNPy and a plain quimb loop, at other sizes, and with other options."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np

import qsdmps as q
from experiments.benchmarks import peers, tenpy_loop
from experiments.benchmarks.timing import Row, best, disordered, faster, in_words, run, side_by_side, slower
from qsdmps.run.job import Job

TIMES, NAMES = np.linspace(0, 1, 51), ["decay_rate", "population", "entropy", "mutual_information"]
PLAIN, FAST = q.MPS(20), q.MPS(20, precision="single", cutoff=1e-5)


def _reference() -> q.Result:
    """The standard run's 1000 trajectories. They are computed once, and kept in a store."""
    return run(50, PLAIN, TIMES, 1000, workers=None, store=Path(__file__).parents[2] / "stores" / "main-job")


@cache
def _seconds(method: q.MPS, n: int) -> float:
    """Those of one trajectory, to two digits. They are measured once, so that all tables agree."""
    run(4, method, [0.1])
    run(16, method, [1e-4])  # a large bond has kernels of its own
    count = {1: 1024, 4: 64}.get(method.limit, 16)
    return float(f"{best(partial(run, n, method, TIMES, count), 2 if method.limit < 20 else 1) / count:.2g}")


def fastest_peer() -> Iterator[Row]:
    """One whole trajectory of the peer. The length of a step does not change its cost, so all are equally long."""
    (share, krylov), outputs = tenpy_loop.matched(), len(TIMES) - 1
    steps = max(round(share * PLAIN.steps(Job.of(disordered(50), TIMES, PLAIN, 1).problem)), outputs)
    noise = np.random.default_rng(1).normal(0, np.sqrt(1 / steps / 2), (steps, 2, 2)) @ [1, 1j]
    peer = best(lambda: list(tenpy_loop.Loop(tenpy_loop.phasors(50), 20, krylov).run(1, noise, outputs)), 1)
    yield faster("Trajectory of the standard run; a loop around TeNPy", _seconds(PLAIN, 50), peer, None)


def plain_loop() -> Iterator[Row]:
    loop = np.median([peers.plain_quimb(50, 20) for _ in range(3)]) / peers.PAPER_STEP
    yield faster("Trajectory of the standard run; a plain loop with quimb", _seconds(PLAIN, 50), loop, 1600)


def costs() -> Iterator[Row]:
    adaptive = (q.MPS(d, precision="single", cutoff=1e-5) for d in (20, 64))
    for method in (q.QSDMF(), q.MPS(4), q.MPS(8), PLAIN, *adaptive):
        label = f"`{method!r}`".replace("bond_dim=", "")
        for n in (25, 50, 100):
            yield Row(f"{label}; n = {n}", in_words(_seconds(method, n)), _seconds(method, n), "s")


def observables() -> Iterator[Row]:
    run(4, PLAIN, [0.1])
    plain, bare = side_by_side(
        lambda: run(50, PLAIN, TIMES, 8), lambda: run(50, PLAIN, [1], 8, observables=["population"])
    )
    yield slower("Default observables at 51 times; none, d = 20", plain / 8, bare / 8, 1.15)


def fast_errors() -> Iterator[Row]:
    """Nothing is timed here."""
    reference, fast = _reference(), run(50, FAST, TIMES, 1000, workers=None)
    for name in NAMES:
        gaps = 100 * (fast.samples[name] - reference.samples[name]).values / reference.mean[name].values.max()
        worst = gaps[:, abs(gaps.mean(axis=0)).argmax()]
        work = f"Largest error of the {name.replace('_', ' ')} in single precision with cutoff = 10⁻⁵"
        measured = f"1000 pairs, ± {worst.std(ddof=1) / len(worst) ** 0.5:.2f} %"
        yield Row(work, measured, abs(worst.mean()), "% of its maximum", 1.5, False)


def pulse() -> Iterator[Row]:
    model = q.Waveguide(50, phases=q.Uniform(2 * np.pi), drive=q.Pulse([0, 1e-3], [1e3 * np.pi] * 2))
    driven, sudden = side_by_side(
        lambda: q.simulate(
            model, TIMES, method=PLAIN, initial="g" * 50, trajectories=8, seed=1, workers=1, check=False
        ),
        lambda: run(50, PLAIN, TIMES, 8, initial=q.after_pulse(np.pi)),
        repeats=2,
    )
    yield slower("The standard run with a π pulse of 1/1000 of the run; from `after_pulse`", driven / 8, sudden / 8, 2)
