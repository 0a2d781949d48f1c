"""The twins of a run: some of its trajectories again, on the same disorder and noise, with tighter approximations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qsdmps.result.statistics import Arrays, Moments

Notes = dict[str, Any]
"""JSON values: the twins' `method`, the approximations that it has `tightened`, and a `remedy` after a failed check.

A remedy has the `causes` of the bias, a better `method`, and whether that one `passes`: None if it is untried.
"""


@dataclass(frozen=True, eq=False)
class Twins:
    """Pairs of a trajectory and its twin.

    Attributes:
        keys: The seed and the index of each pair.
        own: For each observable, the values of the trajectories, as an array (pair, time, ...).
        tight: The same of their twins.
    """

    keys: list[tuple[int, int]]
    own: Arrays
    tight: Arrays
    notes: Notes

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def differences(self) -> Moments:
        """The moments of trajectory minus twin."""
        return Moments.of({name: self.own[name] - values for name, values in self.tight.items()}, [])

    @property
    def causes(self) -> list[str]:
        """The approximations that were found to cause a bias, the worst first."""
        return (self.notes.get("remedy") or {}).get("causes", [])

    def among(self, keys: set[tuple[int, int]]) -> Twins | None:
        """The pairs of those trajectories, or None if there are none."""
        return self._taken([place for place, key in enumerate(self.keys) if key in keys])

    def _taken(self, places: list[int]) -> Twins | None:
        own, tight = ({name: values[places] for name, values in part.items()} for part in (self.own, self.tight))
        return replace(self, keys=[self.keys[place] for place in places], own=own, tight=tight) if places else None


def joined(parts: Sequence[Twins | None]) -> Twins | None:
    """Each pair once, in order. If the parts were tightened in different ways, the commonest way counts."""
    given = [part for part in parts if part is not None]
    if not given:
        return None
    alike = max(([other for other in given if _are_alike(part, other)] for part in given), key=_pairs)
    own, tight = (
        {name: np.concatenate([getattr(part, side)[name] for part in alike]) for name in alike[0].tight}
        for side in ("own", "tight")
    )
    notes = next((part.notes for part in alike if part.notes.get("remedy")), alike[0].notes)
    whole = Twins([key for part in alike for key in part.keys], own, tight, notes)
    places = {key: place for place, key in reversed(list(enumerate(whole.keys)))}
    return whole._taken([places[key] for key in sorted(places)])


def _are_alike(first: Twins, second: Twins) -> bool:
    same_notes = all(first.notes[key] == second.notes[key] for key in ("method", "tightened"))
    return same_notes and first.tight.keys() == second.tight.keys()


def _pairs(parts: list[Twins]) -> int:
    return sum(map(len, parts))
