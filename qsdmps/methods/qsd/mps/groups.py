"""Several groups of lanes in step with each other.

With small bonds, Python's work at each output time would cost more than the kernels. Groups that go together share it.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from qsdmps.measure.state import State
from qsdmps.methods.qsd.splitting import Engine, Tensors
from qsdmps.model.sites import Sites


class Seats:
    """Which trajectory is in which lane: `rows[group, lane]`."""

    def __init__(self, order: np.ndarray, width: int) -> None:
        self.rows, self._places = order.reshape(-1, width), np.argsort(order)

    def places(self, trajectories: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their groups and their lanes."""
        return np.divmod(self._places[trajectories], self.rows.shape[1])

    def joined(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """From an array for each group, in the order of the trajectories."""
        return np.concatenate(list(parts))[self._places]


class Groups(Engine):
    """`start` makes the engine of `width` trajectories, and `view` the state of them all from their engines."""

    def __init__(
        self,
        sites: Sites,
        width: int,
        start: Callable[..., Any],
        view: Callable[[Sites, list[Any], Seats], State],
        tensors: Tensors,
    ) -> None:
        self._sites, self._view, self._operators = sites, view, (np.empty(0), [np.empty(0)])
        self._seats, self._start = Seats(np.arange(len(sites)), width), start
        self._engines = [
            start(sites.take(rows), [a[rows] if len(a) > 1 else a for a in tensors]) for rows in self._seats.rows
        ]

    def kick(self, increments: np.ndarray) -> None:
        for engine, rows in zip(self._engines, self._seats.rows, strict=True):
            engine.kick(increments[rows])

    def scatter(self, operators: np.ndarray, uniforms: np.ndarray) -> None:
        if self._operators[0] is not operators:  # an engine packs them again unless they are the very same
            self._operators = operators, list(operators[self._seats.rows])
        for engine, part, rows in zip(self._engines, self._operators[1], self._seats.rows, strict=True):
            engine.scatter(part, uniforms[rows])

    def rotate(self, tau: float, drives: np.ndarray) -> None:
        for engine in self._engines:
            engine.rotate(tau, drives)

    def correlate(self, h: float, lead: float) -> None:
        for engine in self._engines:
            engine.correlate(h, lead)

    def light(self) -> np.ndarray:
        return self._seats.joined(engine.light() for engine in self._engines)

    def step_error(self) -> np.ndarray:
        return self._seats.joined(engine.step_error() for engine in self._engines)

    def state(self) -> State:
        return self._view(self._sites, self._engines, self._seats)
