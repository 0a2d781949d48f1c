"""The README's main job beside TeNPy and a plain quimb loop: as it stands, by the fastest call, and by levels."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qsdmps as q
from experiments.benchmarks import peers, tenpy_loop
from experiments.benchmarks.timing import Row, best, disordered, faster, run, side_by_side, slower
from qsdmps.run.job import Job

TIMES, NAMES = np.linspace(0, 1, 51), ["decay_rate", "population", "entropy", "mutual_information"]
PLAIN, FAST = q.MPS(20), q.MPS(20, precision="single", cutoff=1e-5)


def _reference() -> q.Result:
    """The main job's 1000 trajectories. They are computed once, and kept in a store."""
    return run(50, PLAIN, TIMES, 1000, workers=None, store=Path(__file__).parents[2] / "stores" / "main-job")


def fastest_peer() -> Iterator[Row]:
    """One whole trajectory of the peer. The length of a step does not change its cost, so all are equally long."""
    (share, krylov), outputs = tenpy_loop.matched(), len(TIMES) - 1
    steps = max(round(share * PLAIN.steps(Job.of(disordered(50), TIMES, PLAIN, 1).problem)), outputs)
    noise = np.random.default_rng(1).normal(0, np.sqrt(1 / steps / 2), (steps, 2, 2)) @ [1, 1j]
    run(4, PLAIN, [0.1])
    ours = best(lambda: run(50, PLAIN, TIMES, 8)) / 8
    peer = best(lambda: list(tenpy_loop.Loop(tenpy_loop.phasors(50), 20, krylov).run(1, noise, outputs)), 1)
    yield faster("Trajectory of the main job; a loop around TeNPy", ours, peer, None)


def main_job() -> Iterator[Row]:
    target, loops = _reference().stderr[NAMES], [peers.plain_quimb(50, 20)]
    for method in (PLAIN, FAST):
        run(4, method, [0.1])
    plain, bare, fast = side_by_side(
        lambda: run(50, PLAIN, TIMES, 8),
        lambda: run(50, PLAIN, [1], 8, observables=["population"]),
        lambda: run(50, FAST, TIMES, 48),
    )
    loops.append(peers.plain_quimb(50, 20))
    keywords = {"bond_dims": [8, 20], "target": target, "method": FAST, "seed": 1, "workers": 1, "check": False}
    levels = best(lambda: q.multilevel(disordered(50), TIMES, **keywords), 1)
    loop = np.median([*loops, peers.plain_quimb(50, 20)]) / peers.PAPER_STEP
    yield faster("Trajectory of the main job; a plain quimb loop", plain / 8, loop, 1600)
    yield faster("The same in single precision with cutoff = 10⁻⁵", fast / 48, loop, 6000)
    yield faster("Its error bars by multilevel, pilot included; 1000 plain loops", levels, 1000 * loop, 10_000)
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
    yield slower("The main job with a π pulse of 1/1000 of the run; from `after_pulse`", driven / 8, sudden / 8, 2)
