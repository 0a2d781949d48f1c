"""A study's store that takes more values than it began with: one more bond dimension, or more points of a scan.

Any number of processes may do so at once, without a lock. Each reads the latest plan, adds its points, and writes the
plan with the next number. Only one can create that file, and the others start again from it. A folder is not touched
before a plan on the disk has given it to its point.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from qsdmps.run import store
from qsdmps.run.run import Run
from qsdmps.studies.points import Point, Points
from qsdmps.studies.study import Plan

Rebuild = Callable[[dict[str, Any]], list[Run]]
"""From the labels of a point that a call has not asked for to the runs that it would make there, if it can tell."""


def of_convergence(folder: Path, plan: Plan, runs: Sequence[Run]) -> list[str] | None:
    """Grow the store of a convergence study. The call must have a value in common with it."""
    return grow(folder, plan, runs, lambda label: [])


def grow(folder: Path, plan: Plan, runs: Sequence[Run], rebuild: Rebuild) -> list[str] | None:
    """Make the store hold the runs of a call's plan.

    The call and the store must agree where they meet. A call that has no point in common with the store is tried on
    one of the store's points.

    Returns:
        The name of each run's folder, or None if nothing shows that the call and the store are one study.
    """
    while True:
        number, latest = store.plans(folder).popitem()
        points, remaining = Points(latest), iter(runs)
        stored = dict(points.entries)
        if (given := points.include(plan)) is None:
            return None
        asked = [(point, list(islice(remaining, len(points.entries[point].runs())))) for point in given]
        rebuilt = ((point, rebuild(dict(zip(points.grid, point, strict=True)))) for point in stored)
        usable = ((point, made) for point, made in rebuilt if len(made) == len(stored[point].runs()))
        if not (shared := [(point, made) for point, made in asked if point in stored] or list(islice(usable, 1))):
            return None
        _begin(folder, points, shared)
        # The summary of a convergence study answers the question of the call that last made it grow.
        grown = points.plan() | {key: plan[key] for key in plan.keys() & {"question"}}
        if points.entries == stored or store.extend_plan(folder, number + 1, grown):
            break
    _begin(folder, points, [(point, made) for point, made in asked if point not in stored])
    return [name for point in given for name in points.entries[point].runs()]


def _begin(folder: Path, points: Points, asked: Iterable[tuple[Point, list[Run]]]) -> None:
    """Claim the folders of these points. Those that have begun come first, so that another study claims none."""
    runs = [pair for point, made in asked for pair in zip(points.entries[point].runs(), made, strict=True)]
    for name, run in sorted(runs, key=lambda pair: not (folder / pair[0] / store.MANIFEST).exists()):
        store.Store.claimed(folder / name, run.settings, run.request)
