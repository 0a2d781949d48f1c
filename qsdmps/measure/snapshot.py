"""What a method shows at one output time, and how an observable reads that."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qsdmps.measure.state import State
from qsdmps.model.base import Model

Clicks = tuple[np.ndarray, np.ndarray, np.ndarray]
"""For each click, in any order: its row in the batch, its time, and the index of its channel."""


class Snapshot(NamedTuple):
    """A method gives those parts that its `measures` promise.

    Attributes:
        current: The heterodyne record so far, with the shape (trajectory, channel).
        counts: The jumps so far, with the shape (trajectory, channel).
        branch: Evolves a `State.start` from the first of some times, and gives a snapshot at each of them.
        delayed: At the end of a run for steady light, `delayed.means`.
        step_error: Gives that of each trajectory so far.
        violation: How far the state is from any physical one, if the method can leave those.
        shifts: Where modes are sites and are held as b = a − α, this is α with the shape (trajectory, site).
        clicks: Gives all clicks since the start of this batch. A method that measures "counts" gives both.
    """

    state: State
    current: np.ndarray | None = None
    counts: np.ndarray | None = None
    branch: Callable[[Any, np.ndarray], Iterator["Snapshot"]] | None = None
    delayed: dict[str, np.ndarray] | None = None
    step_error: Callable[[], np.ndarray] | None = None
    violation: float | None = None
    shifts: np.ndarray | None = None
    clicks: Callable[[], Clicks] | None = None


class Moment(NamedTuple):
    """Where in a run a snapshot is taken: at `times[output]`."""

    times: np.ndarray
    output: int
    model: Model

    @property
    def time(self) -> float:
        return self.times[self.output]


Measure = Callable[[Snapshot, Moment], np.ndarray]
"""Gives an array with the trajectory first."""


def on_state(function: Callable[[State], np.ndarray]) -> Measure:
    """For the many observables that need nothing but the state."""
    return partial(_on_state, function)


def _on_state(function: Callable[[State], np.ndarray], snapshot: Snapshot, moment: Moment) -> np.ndarray:
    return function(snapshot.state)
