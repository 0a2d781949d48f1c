"""What surrounds the engine: starting up, workers, the store, and multilevel sampling."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import qsdmps as q
from experiments.benchmarks.timing import Row, best, command, disordered, faster, peak_memory, run, side_by_side, slower

TIMES = np.linspace(0, 1, 51)


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        small = command("run", env=os.environ | {"NUMBA_CACHE_DIR": cache})
        yield Row("The first small `qsdmps run`, which compiles", "an empty cache", best(small, 1), "s", 60, False)
        yield Row("A later one", "8 atoms, 32 trajectories", best(small), "s", 4, False)
    yield Row("`qsdmps --help`", "", best(command("--help")), "s", 1, False)


def workers() -> Iterator[Row]:
    two, one = (best(lambda count=count: run(50, q.MPS(20), TIMES, 160, workers=count), 1) for count in (2, 1))
    yield faster("160 trajectories of the standard run on two workers; one worker", two, one, 1.7)


def _stored(root: str, *arguments: object) -> Path:
    run(50, *arguments, store=(folder := Path(tempfile.mkdtemp(dir=root))))
    return folder


def store() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as root:
        kept, plain = side_by_side(
            lambda: _stored(root, q.MPS(20), TIMES), lambda: run(50, q.MPS(20), TIMES), repeats=6
        )
    yield slower("With a store; without. d = 20", kept, plain, 1.05)


def large_store() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as root:
        stored, folders = partial(_stored, root, q.QSDMF(), TIMES), []
        kept, plain = side_by_side(lambda: stored(10**4), lambda: run(50, q.QSDMF(), TIMES, 10**4))
        yield slower("With a store; without. d = 1", kept, plain, 1.2)
        many, few = side_by_side(  # equally long, or the short one would find the quieter spell
            lambda: folders.append(stored(10**5)), lambda: [stored(10**4) for _ in range(10)], repeats=2
        )
        yield slower(f"10⁵ trajectories, stored in {len(list(folders[0].iterdir()))} files; 10⁴", many, few / 10, 11)


def multilevel() -> Iterator[Row]:
    """Plain sampling is timed on 16 trajectories, and scaled to the number that the variance of the rate calls for."""
    times, keywords, found = TIMES[:11], {"seed": 1, "workers": 1, "check": False, "observables": ["decay_rate"]}, []
    pilot = run(50, q.MPS(4), times, 400, **keywords)
    target = 0.003 * pilot.peak().rate
    needed = pilot.trajectories * (pilot.stderr["decay_rate"].max().item() / target) ** 2
    plain = best(lambda: run(50, q.MPS(20), times, 16, **keywords), 1) / 16 * needed
    levels = {"bond_dims": [1, 4, 20], "target": {"decay_rate": target}}
    ours = best(lambda: found.append(q.multilevel(disordered(50), times, **levels, **keywords)), 1)
    yield faster(
        f"Multilevel to 0.3 % of the peak, pilot included; {needed:.0f} trajectories at d = 20", ours, plain, 20
    )


def ordering() -> Iterator[Row]:
    def analysed() -> None:
        model = disordered(400)
        study = q.spin_ordering(model, q.theory.burst_times(model), trajectories=50_000, seed=1, workers=1)
        study.plot()
        study.asymmetry(boundary=20)

    yield Row("Spin ordering, n = 400", "50,000 trajectories", peak_memory(analysed)[1] / 1e9, "GB", 2, False)
