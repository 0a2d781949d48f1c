"""A study's store that takes more values than it began with: one more bond dimension, or more points of a scan.

Any number of processes may do so at once, without a lock. Each reads the latest plan, adds its points, and writes the
plan with the next number. Only one can create that file, and the others start again from it. A folder is not touched
before a plan on the disk has given it to its point.
"""

import os
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from qsdmps.result.settings import difference
from qsdmps.run import store
from qsdmps.run.run import Run
from qsdmps.studies.owners import Point
from qsdmps.studies.points import Points
from qsdmps.studies.study import Plan

Rebuild = Callable[[dict[str, Any]], list[Run]]
"""From the labels of a point that a call has not asked for to the runs that it would make there, if it can tell."""


def of_convergence(folder: Path, plan: Plan, runs: Sequence[Run]) -> list[str] | None:
    """As `grow`. The call must have a value in common with the store."""
    return grow(folder, plan, runs, lambda label: [])


def grow(folder: Path, plan: Plan, runs: Sequence[Run], rebuild: Rebuild) -> list[str] | None:
    """Make the store hold the runs of a call's plan, and mend it if need be.

    Returns:
        The name of each run's folder, or None if nothing shows that the call and the store are one study.
    """
    rebuilt = cache(lambda label: rebuild(dict(label)))
    while True:
        points, number = Points.of_store(folder)
        if not points.fits(plan):
            return None
        wishes, remaining = points.include(plan), iter(runs)
        stored_levels = [points.entries[point].levels.get("bond_dims") for point, _ in wishes]
        if stored_levels != plan.get("bond_dims", stored_levels):
            return None
        asked = [(point, list(islice(remaining, len(points.entries[point].endings)))) for point, _ in wishes]

        runs_at = partial(_runs_at, points, dict(asked), rebuilt)
        found = _recognized(points, runs_at)
        points.labels |= found
        points.settle()
        if not _vouch(folder, points, asked, runs_at):
            return None
        points.name_anew(wishes)
        if not points.have_changed() or store.extend_plan(folder, number + 1, _with_notes(points.plan(), plan)):
            break
    for run, point in found.items():
        store.write_label(folder / run, points.as_label(point))
    _begin(folder, points, asked)
    gather(folder, points)
    return [run for point, _ in asked for run in points.entries[point].runs()]


def gather(folder: Path, points: Points) -> None:
    """Where a run was begun in several folders, bring all its trajectories into the one that the plan names."""
    for run, spares in points.runs().items():
        for spare in spares if os.access(folder, os.W_OK) else []:
            store.absorb(folder / run, folder / spare)


def _runs_at(
    points: Points, asked: dict[Point, list[Run]], rebuilt: Callable[[Any], list[Run]], at: Point
) -> list[Run]:
    return asked.get(at) or rebuilt(tuple(points.as_label(at).items()))


def _with_notes(united: Plan, given: Plan) -> Plan:
    """The summary of a convergence study answers the question of the call that last made it grow."""
    return united | ({"question": given["question"]} if "question" in given else {})


def _recognized(points: Points, runs_at: Callable[[Point], list[Run]]) -> dict[str, Point]:
    """The points of the folders that have no label, where the call makes the very run that a folder holds."""

    def holds(run: str, point: Point) -> bool:
        name, own = run.partition(",")[0], zip(points.entries[point].endings, runs_at(point), strict=False)
        return any(name + ending == run and not difference(points.begun[run], made.settings) for ending, made in own)

    known = [point for point, entry in points.entries.items() if entry.claims]
    as_planned, elsewhere = {}, {}
    for run, claimants in points.claimants().items():
        if run in points.labels:
            continue
        if fitting := [point for point in claimants if holds(run, point)]:
            as_planned[run] = fitting[0]
        elif all(map(runs_at, claimants)):
            elsewhere[run] = next((point for point in known if holds(run, point)), None)
    if any(point is None and points.claimants()[run] for run, point in elsewhere.items()):
        return as_planned  # the call is another study, which may meet one of these runs by chance
    return as_planned | {run: point for run, point in elsewhere.items() if point is not None}


def _vouch(
    folder: Path, points: Points, asked: list[tuple[Point, list[Run]]], runs_at: Callable[[Point], list[Run]]
) -> bool:
    """Make sure that the call and the store agree where they meet. False if they do not meet.

    A call that has no point in common with the store is tried on one of the store's points.
    """
    shared = [(point, runs) for point, runs in asked if points.entries[point].name]
    if not shared:
        others = ((point, runs_at(point)) for point, entry in points.entries.items() if entry.name)
        shared = list(islice(((p, runs) for p, runs in others if len(runs) == len(points.entries[p].endings)), 1))
    for point, runs in shared:
        for (name, spares), run in zip(points.entries[point].runs().items(), runs, strict=True):
            for own in (name, *spares):
                store.require_same_run(folder / own, run.settings)
    _begin(folder, points, shared)
    return bool(shared) or any(points.entries[point].claims for point, _ in asked)


def _begin(folder: Path, points: Points, asked: list[tuple[Point, list[Run]]]) -> None:
    """Claim and label the folders of these points. Of two different studies that start at once, one ends here."""
    for point, runs in asked:
        for name, run in zip(points.entries[point].runs(), runs, strict=True):
            if name not in points.begun:
                store.claim(folder / name, "run", run.settings, run.request)
                store.require_same_run(folder / name, run.settings)
            store.write_label(folder / name, points.as_label(point))
