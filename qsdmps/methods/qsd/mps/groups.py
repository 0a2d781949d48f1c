"""Several groups of lanes in step with each other.

With small bonds, Python's work at each output time would cost more than the kernels. Groups that go together share it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qsdmps.measure.state import State
from qsdmps.methods.qsd.splitting import Engine, Flows, Tensors
from qsdmps.model.sites import Sites


class Groups(Engine):
    """`start` makes the engine of `width` trajectories, and `view` the state of them all from their engines."""

    def __init__(
        self,
        sites: Sites,
        width: int,
        start: Callable[[Sites, Tensors], Flows],
        view: Callable[[Sites, list[Any]], State],
        tensors: Tensors,
    ) -> None:
        self._sites, self._view, self._operators = sites, view, (np.empty(0), [np.empty(0)])
        self._rows = [slice(first, first + width) for first in range(0, len(sites), width)]
        self._engines = [
            start(sites.take(rows), [a[rows] if len(a) > 1 else a for a in tensors]) for rows in self._rows
        ]

    def kick(self, increments: np.ndarray) -> None:
        for engine, rows in zip(self._engines, self._rows, strict=True):
            engine.kick(increments[rows])

    def scatter(self, operators: np.ndarray, uniforms: np.ndarray) -> None:
        if self._operators[0] is not operators:  # an engine packs them again unless they are the very same
            self._operators = operators, [operators[rows] for rows in self._rows]
        for engine, part, rows in zip(self._engines, self._operators[1], self._rows, strict=True):
            engine.scatter(part, uniforms[rows])

    def rotate(self, tau: float, drives: np.ndarray) -> None:
        for engine in self._engines:
            engine.rotate(tau, drives)

    def correlate(self, h: float, lead: float) -> None:
        for engine in self._engines:
            engine.correlate(h, lead)

    def light(self) -> np.ndarray:
        return np.concatenate([engine.light() for engine in self._engines])

    def step_error(self) -> np.ndarray:
        return np.concatenate([engine.step_error() for engine in self._engines])

    def state(self) -> State:
        return self._view(self._sites, self._engines)
