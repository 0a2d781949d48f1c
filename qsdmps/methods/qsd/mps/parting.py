"""With a cutoff, a trajectory whose bonds grow large leaves its group of lanes, and goes on alone.

A group works at the largest bonds of any of its trajectories. Those differ widely, in size and in where along the chain
they peak. Alone, a trajectory pays only for its own, but fills the registers well only if they are large. The two ways
round differently. So when it leaves follows from its own bonds alone, and its bits do not depend on its neighbours.
"""

from typing import Any

import numpy as np

from qsdmps.methods.qsd.mps.groups import Groups, Seats
from qsdmps.methods.qsd.mps.lane_mps import LaneMPS
from qsdmps.methods.qsd.splitting import Step
from qsdmps.model.ports import Detector


class PartingGroups(Groups):
    _engines: list[LaneMPS]

    def __init__(self, numbers: np.ndarray, *arguments: Any) -> None:
        """`numbers` are those of the trajectories. Of one that is repeated to fill a group, only the first counts."""
        super().__init__(*arguments)
        _, firsts, inverse = np.unique(numbers, return_index=True, return_inverse=True)
        self._seats = Seats(self._seats.rows, firsts[inverse])
        for engine, rows in zip(self._engines, self._seats.rows, strict=True):
            engine.vacate(self._seats.originals[rows] != rows)

    def advance(self, step: Step) -> None:
        super().advance(step)
        self._part()

    def click(self, detector: Detector, is_clicking: np.ndarray) -> None:
        super().click(detector, is_clicking)
        self._part()

    def _part(self) -> None:
        staying, leaving = [], []
        for engine, rows in zip(self._engines, self._seats.rows, strict=True):
            for lane in engine.outgrown():
                alone = rows[lane : lane + 1]
                leaving.append((self._start(alone, engine.lane(lane)), alone))
                engine.vacate(lane)
            if engine.is_taken.any():
                staying.append((engine, rows))
        if leaving:
            engines, all_rows = zip(*staying, *leaving, strict=True)
            self._engines, self._seats = list(engines), Seats(list(all_rows), self._seats.originals)
