"""What a third level costs, and what the readable engine does."""

from collections.abc import Iterator
from functools import partial

import qsdmps as q
from experiments.benchmarks.timing import Row, disordered, in_turns, side_by_side, slower, step_seconds

_STEP = 1e-3


def _lambda_step(steps: int) -> float:
    model = disordered(50).replace(atom=q.atoms.lambda_system((2, 1)))
    keywords = {"method": q.MPS(20, dt=_STEP), "observables": ["population"], "workers": 1, "check": False}
    run = partial(q.simulate, model, trajectories=8, seed=1, **keywords)
    run([_STEP])
    short, long = side_by_side(partial(run, [_STEP]), partial(run, [(1 + steps) * _STEP]), repeats=2)
    return (long - short) / steps / 8


def atoms() -> Iterator[Row]:
    three, two = in_turns(partial(_lambda_step, 8), partial(step_seconds, 50, q.MPS(20), 16, repeats=2))
    yield slower("Step of Λ atoms, n = 50, d = 20; two levels", three, two, 3.5)


def quimb_engine() -> Iterator[Row]:
    for d, steps, count, target in ((20, 4, 8, 4), (64, 1, 4, 2.5)):
        readable = partial(step_seconds, 50, q.MPS(d, engine="quimb"), steps, count, repeats=1)
        ours, compiled = in_turns(readable, partial(step_seconds, 50, q.MPS(d), 2 * steps, repeats=1))
        yield slower(f"Step of the quimb engine on NumPy, n = 50, d = {d}; the compiled engine", ours, compiled, target)
