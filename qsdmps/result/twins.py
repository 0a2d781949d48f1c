"""The twins of a run: some trajectories again, on the same disorder and noise, with other approximations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qsdmps.result.ladder import Ladder, recorded
from qsdmps.result.record import Record

Notes = dict[str, Any]
"""JSON values that say how the runs of twins belong together.

Under "ladders", each approximation has the names of its "rungs", the "place" of the run among them, and the number of
"pairs". Under "stops", each that the run could not tighten enough has the reason. "method" is that of the run.
"""


@dataclass(frozen=True, eq=False)
class Twins:
    """`rungs` has the runs that the notes name."""

    notes: Notes
    rungs: Mapping[str, Record]

    @cached_property
    def ladders(self) -> list[Ladder]:
        """The ladders that have at least one pair. A trajectory that has turned non-finite on a rung is left out."""
        found = []
        for approximation, entry in self.notes["ladders"].items():
            rungs = []
            for name in entry["rungs"]:
                if name not in self.rungs or (sound := _sound(self.rungs[name], entry["pairs"])) is None:
                    break
                rungs.append(sound)
            if len(rungs) > max(entry["place"], 1):
                found.append(Ladder.of(approximation, rungs, entry["place"]))
        return [ladder for ladder in found if ladder.pairings]

    @property
    def pairs(self) -> int:
        """The fewest pairs that any ladder has."""
        return min(ladder.pairs for ladder in self.ladders)

    def beside(self, approximation: str, rungs: Mapping[str, Record], place: int) -> Twins:
        """Return these twins with one more ladder, which a study has run for itself."""
        entry = {"rungs": list(rungs), "place": place, "pairs": max(rung.trajectories for rung in rungs.values())}
        return Twins(self.notes | {"ladders": self.notes["ladders"] | {approximation: entry}}, {**self.rungs, **rungs})


NONE = Twins({"ladders": {}, "stops": {}}, {})


def _sound(record: Record, count: int) -> Record | None:
    keep = np.arange(record.trajectories) < count
    for values in recorded(record).values():
        keep &= np.isfinite(values).reshape(len(values), -1).all(axis=1)
    return record if keep.all() else record.where(keep) if keep.any() else None
