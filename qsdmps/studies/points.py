"""The points in the plan of a study that can grow. A convergence study counts as a grid over one keyword.

Each point has a name, with which the folders of its runs start.
"""

import numbers
from collections.abc import Iterable, Iterator
from itertools import chain, count, product
from typing import Any, NamedTuple

from qsdmps.studies import grid
from qsdmps.studies.levels import members
from qsdmps.studies.study import Plan

Point = tuple[Any, ...]
"""A label for each keyword of the grid."""

_PER_POINT = ("bond_dims", "points")  # what the plan of a multilevel scan lists for each point


class Entry(NamedTuple):
    """The name of a point, and its part of the plan of a multilevel scan, which is empty in other studies."""

    name: str
    levels: Plan

    def runs(self) -> list[str]:
        """List the folders of the point's runs."""
        if not self.levels:
            return [self.name]
        return [f"{self.name},{run}" for level in members(self.levels["bond_dims"]) for run in level]


def _grid_of(plan: Plan) -> grid.Grid:
    return plan["over"] if "over" in plan else {plan["dimension"]: plan["values"]}


def _entries(plan: Plan, axes: Iterable[list[Any]]) -> Iterator[tuple[Point, Entry]]:
    """Go through the points that a plan has, with the labels of `axes` in place of its own."""
    names = plan["names" if "over" in plan else "runs"]
    for place, (point, name) in enumerate(zip(product(*axes), names, strict=True)):
        if name is not None:
            yield point, Entry(name, {key: plan[key][place] for key in _PER_POINT if key in plan})


class Points:
    """The points of a store's plan, to which those of a call can be added."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.grid = plan, dict(_grid_of(plan))
        self.entries = dict(_entries(plan, self.grid.values()))

    def _fits(self, plan: Plan) -> bool:
        """Tell whether a plan varies the same things in the same way."""
        other = _grid_of(plan)
        return (
            list(other) == list(self.grid)
            and all((kind in plan) == (kind in self._plan) for kind in ("bond_dims", "solutions"))
            and all(isinstance(other[key][0], str) == isinstance(self.grid[key][0], str) for key in other)
        )

    def include(self, plan: Plan) -> list[Point] | None:
        """Add the new points of a plan, and return all its points. Return None if it is that of another study.

        A new point keeps its name if that is free, and otherwise gets the first free one.
        """
        if not self._fits(plan):
            return None
        axes = {key: [grid.known_as(value, self.grid[key]) for value in axis] for key, axis in _grid_of(plan).items()}
        self.grid = {key: _united(self.grid[key], list(dict.fromkeys(axis))) for key, axis in axes.items()}
        taken, numbered = {entry.name for entry in self.entries.values()}, (f"point-{place}" for place in count())
        given = list(_entries(plan, axes.values()))
        for point, entry in given:
            if point not in self.entries:
                taken.add(name := next(name for name in chain([entry.name], numbered) if name not in taken))
                self.entries[point] = entry._replace(name=name)
            elif self.entries[point].runs() != entry._replace(name=self.entries[point].name).runs():
                return None
        return [point for point, _ in given]

    def plan(self) -> Plan:
        """Make the plan that holds all points."""
        if "dimension" in self._plan:
            points = sorted(self.entries, reverse=self._plan["dimension"] == "dt")
            runs = [self.entries[point].name for point in points]
            return self._plan | {"values": [value for (value,) in points], "reference": len(runs) - 1, "runs": runs}
        entries = [self.entries.get(point) for point in product(*self.grid.values())]
        lists = {key: [entry and entry.levels[key] for entry in entries] for key in _PER_POINT if key in self._plan}
        lists["names"] = [entry and entry.name for entry in entries]
        lists["runs"] = [run for entry in entries if entry for run in entry.runs()]
        return self._plan | {"over": self.grid} | lists


def _united(stored: list[Any], given: list[Any]) -> list[Any]:
    """Unite two lists in the order of the one that has all values. If neither has, numbers are sorted."""
    values = list(dict.fromkeys(stored + given))
    if len(values) == len(given):
        return given
    return sorted(values) if len(values) > len(stored) and all(isinstance(v, numbers.Real) for v in values) else values
