"""What it costs to count photons on an MPS, in steps of heterodyne detection at the same bonds."""

import time
from collections.abc import Iterator

import numpy as np

import qsdmps as q
from experiments.benchmarks.timing import Row, run, slower
from qsdmps.compiled import lanes

_ATOMS, _STEPS, _STEP = 50, 75, 0.0033  # the steps hold the burst, and are the default ones of `Counting`


class _Blind(q.Counting):
    """It finds the rates in every step, and never clicks."""

    _first_wait = np.inf


def _burst(d: int, detection: q.Counting | None, steps: int) -> tuple[float, float]:
    """The processor's seconds and the clicks of one trajectory."""
    method, start = q.MPS(d, dt=_STEP, detection=detection), time.process_time()
    count, names = (lanes.width() if d < 32 else 2), ["counts" if detection else "population"]
    found = run(_ATOMS, method, [steps * _STEP], count * (2 if d < 16 else 1), observables=names)
    return (time.process_time() - start) / found.trajectories, float(found.mean[names[0]].sum())


def counting() -> Iterator[Row]:
    """Trajectories that share a register all wait for a click in one of them, and that is part of its cost here."""
    for d in (8, 16, 64):
        runs = (None, 1), (None, _STEPS), (_Blind(), 1), (_Blind(), _STEPS), (q.Counting(), _STEPS)
        turns = np.array([[_burst(d, *own) for own in runs] for _ in range(3 if d < 32 else 2)])
        plain_start, plain, blind_start, blind, counted = turns[..., 0].min(axis=0).tolist()
        step, where = (plain - plain_start) / (_STEPS - 1), f"n = {_ATOMS}, d = {d}; a heterodyne step"
        yield slower(f"Step without a click, {where}", (blind - blind_start) / (_STEPS - 1), step, 1)
        yield slower(f"Click in a burst, {where}", (counted - blind) / turns[0, -1, 1], step, 2)
