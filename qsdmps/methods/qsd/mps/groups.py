"""Several groups of lanes in step with each other.

With small bonds, Python's work at each output time would cost more than the kernels. Groups that go together share it.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from qsdmps.measure.state import State
from qsdmps.methods.qsd.splitting import Engine, Step
from qsdmps.model.ports import Detector
from qsdmps.model.site import Entries
from qsdmps.model.sites import Sites


class Seats:
    """Which trajectory is in which lane: `rows[group][lane]`. One that stands in several groups lives in the last.

    A trajectory that only fills up a group is taken from the one that it repeats, which `originals` names.
    """

    def __init__(self, rows: list[np.ndarray], originals: np.ndarray) -> None:
        self.rows, self.originals, listed = rows, originals, np.concatenate(rows)
        found, from_end = np.unique(listed[::-1], return_index=True)
        self._places = len(listed) - 1 - from_end[np.searchsorted(found, originals)]

    def joined(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """From an array for each group, in the order of the trajectories."""
        return np.concatenate(list(parts))[self._places]


class Groups(Engine):
    """`start` makes the engine of `width` trajectories from their rows, and `view` the state of them all."""

    def __init__(
        self,
        sites: Sites,
        width: int,
        start: Callable[..., Any],
        view: Callable[[Sites, list[Any], Seats], State],
    ) -> None:
        self._sites, self._start, self._view = sites, start, view
        self._seats = Seats(list(np.arange(len(sites)).reshape(-1, width)), np.arange(len(sites)))
        self._engines = [start(rows) for rows in self._seats.rows]

    def advance(self, step: Step) -> None:
        """Each group takes the whole step while its state is in the processor's cache."""
        for engine, rows in zip(self._engines, self._seats.rows, strict=True):
            engine.advance(Step(*step[:3], step.noise.take(slice(rows[0], rows[-1] + 1)), *step[4:]))

    def flux(self, jumps: Entries, fields: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
        return self._seats.joined(engine.flux(jumps, fields, is_wanted) for engine in self._engines)

    def click(self, detector: Detector, is_clicking: np.ndarray) -> None:
        for engine in self._engines:
            engine.click(detector, is_clicking)

    def light(self) -> np.ndarray:
        return self._seats.joined(engine.light() for engine in self._engines)

    def shifts(self) -> np.ndarray:
        return self._seats.joined(engine.shifts() for engine in self._engines)

    def step_error(self) -> np.ndarray:
        return self._seats.joined(engine.step_error() for engine in self._engines)

    def state(self) -> State:
        return self._view(self._sites, self._engines, self._seats)
