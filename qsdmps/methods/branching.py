"""Runs in which other states branch off from each trajectory, for correlations in time.

A branch is the method's own run from another state, so no engine knows of them.
"""

import dataclasses
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from qsdmps.measure import delayed, forks
from qsdmps.measure.delayed import Delays
from qsdmps.measure.observables import BRANCHES
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Method, Problem
from qsdmps.methods.exact import steady

_START_SECONDS = 1e-4  # of a branch, for each atom


def evolve(method: Method, batch: Batch) -> Iterator[Snapshot]:
    """As `Method.evolve`, with the parts of a snapshot that need branches."""
    if not batch.problem.needs(BRANCHES):
        return method.evolve(batch)
    tree, delays = _Tree(method, batch), batch.problem.delays
    return map(tree.joined, method.evolve(batch) if delays is None else tree.through_windows(delays))


class _Tree:
    """A batch and its branches. They all take the steps of the whole run, and share their step error."""

    def __init__(self, method: Method, batch: Batch) -> None:
        problem = dataclasses.replace(batch.problem, schedule=method.schedule(batch.problem))
        self._method, self._batch = method, dataclasses.replace(batch, problem=problem, whole=batch)
        self._worst = np.full(len(batch), np.nan)

    def _step_error(self, snapshot: Snapshot) -> np.ndarray:
        return self._worst if snapshot.step_error is None else np.fmax(self._worst, snapshot.step_error())

    def _followed(self, batch: Batch) -> Iterator[Snapshot]:
        for snapshot in self._method.evolve(batch):
            yield snapshot
        self._worst = self._step_error(snapshot)

    def _branch(self, start: Any, times: np.ndarray) -> Iterator[Snapshot]:
        return self._followed(self._batch.branch(start, times))

    def joined(self, snapshot: Snapshot) -> Snapshot:
        return snapshot._replace(branch=self._branch, step_error=partial(self._step_error, snapshot))

    def through_windows(self, delays: Delays) -> Iterator[Snapshot]:
        """The trajectory itself starts anew with each window, so that it meets the same random events as its forks."""
        batch, problem = self._batch, self._batch.problem
        if delays.unknowns:
            yield steady.state(self._method, batch).snapshot(batch)
            return
        port, windows = problem.detector(delays.port, batch.sites, problem.times[-1]), []
        (snapshot,) = deque(self._followed(dataclasses.replace(batch, problem=_up_to(problem, problem.times[:1]))), 1)
        for turn, start in enumerate(problem.times[:-1]):
            yield snapshot
            follow = partial(self._branch, times=start + delays.values)
            window, snapshot = delayed.window(snapshot.state, port, turn, delays.second_order, follow)
            windows.append(window)
        yield snapshot._replace(delayed=delayed.means(delays, windows))


def _up_to(problem: Problem, times: np.ndarray) -> Problem:
    return dataclasses.replace(problem, times=times)


def cost(method: Method, problem: Problem) -> float:
    """As `Method.cost`, with the branches."""
    if problem.delays is not None and problem.delays.unknowns:
        return steady.cost(method, problem)
    equation, outputs, plain = problem.equation, len(problem.times), method.cost(problem)
    if not problem.needs(BRANCHES):
        return plain
    is_product, start = method.bond_limit(equation) == 1 < equation.n, _START_SECONDS * equation.n
    two_times = sum("later_time" in observable.dims for observable in problem.observables)
    seconds = two_times * (forks.count(is_product, False, True) + is_product) * outputs * (plain / 2 + start)
    if (delays := problem.delays) is None:
        return seconds + plain
    copies = (outputs - 1) * (1 + forks.count(is_product, True, delays.second_order))
    window = method.cost(_up_to(problem, problem.initial.time + delays.values)) + start
    return seconds + method.cost(_up_to(problem, problem.times[:1])) + copies * window
