"""With a cutoff, trajectories of like bonds share a group.

A group of lanes works at the largest bonds of any of them, and those differ widely. So the trajectories of a batch are
sorted into new groups whenever the work that this would have saved has grown to the price of moving them. Lanes never
interact, so that changes no bit of any trajectory.
"""

import numpy as np

from qsdmps.methods.qsd.mps.groups import Groups, Seats
from qsdmps.methods.qsd.mps.lane_mps import LaneMPS, Moved

_SMALL = 3  # what a bond's work is besides its d³, as a further size
_MOVING = 0.5  # the price of it, in steps
_BUILDING = 1e5  # the further price of each new group, in d³


def _work(ranks: np.ndarray) -> np.ndarray:
    """Of a step, for bonds along the last axis."""
    return ((ranks + _SMALL) ** 3.0).sum(axis=-1)


class SortedGroups(Groups):
    _engines: list[LaneMPS]
    _wasted = 0.0

    def kick(self, increments: np.ndarray) -> None:
        """After a kick, nothing is left of the step but the state and the engines' `memory`."""
        super().kick(increments)
        ranks, rows = self._seats.joined(engine.ranks for engine in self._engines), self._seats.rows
        order = np.argsort(_work(ranks), kind="stable").reshape(rows.shape)
        now, best = (_work(ranks[own].max(axis=1)).sum() for own in (rows, order))
        self._wasted += max(now - best, 0)
        if self._wasted > _MOVING * now + _BUILDING * len(rows):
            self._wasted = 0.0
            self._reseat(order)
        elif any(engine.is_cramped for engine in self._engines):
            self._reseat(rows)

    def _reseat(self, order: np.ndarray) -> None:
        engines, rows = [], []
        for wanted in order:
            groups, lanes = self._seats.places(wanted)
            if np.ptp(groups) == 0 and not self._engines[groups[0]].is_cramped:
                engines.append(self._engines[groups[0]])
                rows.append(self._seats.rows[groups[0]])
            else:
                seated = [(self._engines[group], lane) for group, lane in zip(groups, lanes, strict=True)]
                engines.append(self._start(self._sites.take(wanted), Moved(seated)))
                rows.append(wanted)
        self._engines, self._seats = engines, Seats(np.concatenate(rows), order.shape[1])
        self._operators = np.empty(0), []
