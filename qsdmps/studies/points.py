"""The points that a study's store holds, and the folders that hold them.

A convergence study counts as a grid over one keyword. A point's runs lie in folders whose names start with the point's
name. Plans say which name a point was given, but in stores of version 0.2 two processes could take the same name. So
the folders have the last word: see `Points.settle`.
"""

from __future__ import annotations

import numbers
import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import chain, count, product
from pathlib import Path
from typing import Any

from qsdmps import checks
from qsdmps.result.settings import Settings
from qsdmps.run import batch_files, store
from qsdmps.studies import grid, owners
from qsdmps.studies.levels import members
from qsdmps.studies.owners import Point
from qsdmps.studies.study import Plan

GROWING = ("scan", "convergence")  # the kinds of study that take further points
_RUN_FOLDER = re.compile(r"point-\d+(,.+)?|(bond_dim|dt)=.+")
_PER_POINT = ("bond_dims", "points")  # what the plan of a multilevel scan lists for each point


def grid_of(plan: Plan) -> grid.Grid:
    return plan["over"] if "over" in plan else {plan["dimension"]: plan["values"]}


def point_names(plan: Plan) -> list[str | None]:
    """The name of each point of the grid, or None for a point that the study lacks."""
    return plan.get("names") or list(dict.fromkeys(map(_name_in, plan["runs"])))


def _name_in(run: str) -> str:
    return run.partition(",")[0]


@dataclass
class Entry:
    """What is known about one point.

    Attributes:
        endings: What follows the point's name in the names of its runs. That is nothing, unless it has levels.
        levels: Its part of the plan of a multilevel scan.
        claims: The names that plans have given it, from the first to the latest.
        name: The name under which its runs are, or are about to be.
        spares: Further names under which the same runs were begun.
    """

    endings: list[str]
    levels: Plan
    claims: list[str] = field(default_factory=list)
    name: str | None = None
    spares: list[str] = field(default_factory=list)

    def runs(self) -> dict[str, list[str]]:
        """The folder of each of its runs, with the spare folders of that run."""
        endings = self.endings if self.name else []
        return {f"{self.name}{ending}": [spare + ending for spare in self.spares] for ending in endings}


class Points:
    """All points that the plans of a store mention.

    Attributes:
        begun: The settings in each folder whose run has begun.
        labels: The point of each folder that is known for certain.
    """

    def __init__(self, plans: list[Plan], begun: dict[str, Settings], labels: dict[str, dict[str, Any]]) -> None:
        self._plans, self.begun = plans, begun
        self.grid: grid.Grid = {key: [] for key in grid_of(plans[0])}
        self.entries: dict[Point, Entry] = {}
        for plan in plans:
            self._latest = self.include(plan)
            for point, name in self._latest:
                self.entries[point].claims.append(name)
        self.labels = {run: self._point(label) for run, label in labels.items() if run in begun}
        self._owners: dict[str, Point | None] = {}

    @classmethod
    def of_store(cls, folder: Path) -> tuple[Points, int]:
        """What a store holds now, and the number of its latest plan.

        The plans are read last, so that they mention every folder that was seen.
        """
        paths = sorted(path for path in folder.iterdir() if _RUN_FOLDER.fullmatch(path.name))
        labels = {path.name: label for path in paths if (label := store.read_label(path))}
        begun = {path.name: own["settings"] for path in paths if (own := store.read_manifest(path))}
        plans = store.plans(folder)
        return cls(list(plans.values()), begun, labels), max(plans)

    def _point(self, label: dict[str, Any]) -> Point:
        return tuple(grid.known_as(label.get(key), values) for key, values in self.grid.items())

    def fits(self, plan: Plan) -> bool:
        """Whether a plan varies the same things in the same way."""
        other = grid_of(plan)
        return (
            list(other) == list(self.grid)
            and all((kind in plan) == (kind in self._plans[0]) for kind in ("bond_dims", "solutions"))
            and all(isinstance(other[key][0], str) == isinstance(self.grid[key][0], str) for key in other)
        )

    def include(self, plan: Plan) -> list[tuple[Point, str]]:
        """Take up the points of a plan, and return them with the names that they have there."""
        axes = []
        for key, values in grid_of(plan).items():
            known = {value: value for value in self.grid[key]}
            for value in (value for value in values if value not in known):
                known[value] = grid.known_as(value, list(known.values()))
            axes.append([known[value] for value in values])
            self.grid[key] = _united(self.grid[key], list(dict.fromkeys(axes[-1])))
        found = []
        for place, (point, name) in enumerate(zip(product(*axes), point_names(plan), strict=True)):
            if name is not None:
                levels = {key: plan[key][place] for key in _PER_POINT if key in plan}
                if point not in self.entries:
                    self.entries[point] = Entry(_endings(levels), levels)
                found.append((point, name))
        return found

    def claimants(self) -> dict[str, list[Point]]:
        """For each begun folder, the points to which a plan has given it."""
        found: dict[str, list[Point]] = {run: [] for run in self.begun}
        for point, entry in self.entries.items():
            for name, ending in product(dict.fromkeys(entry.claims), entry.endings):
                found.get(name + ending, []).append(point)
        return found

    def settle(self) -> None:
        """Give each point the name under which its runs really are.

        A point that has not begun keeps the name that it was given, unless another point was given that one too.
        """
        known = [point for point, entry in self.entries.items() if entry.claims]
        by_keywords = self._plans[0].get("sets_keywords", False)
        self._owners = owners.of(self.begun, self.labels, self.claimants(), list(self.grid), known, by_keywords)
        held, claimed = defaultdict(list), defaultdict(set)
        for run, owner in self._owners.items():
            held[owner].append(_name_in(run))
        for point, entry in self.entries.items():
            for name in entry.claims:
                claimed[name].add(point)
        for point, entry in self.entries.items():
            homes = [name for name in dict.fromkeys(entry.claims[::-1] + held[point]) if name in held[point]]
            homes = [name for name in homes if self._holders(name, entry) == {point}]
            free = [name for name in entry.claims[-1:] if claimed[name] == {point} and not self._holders(name, entry)]
            entry.name, entry.spares = next(iter(homes + free), None), homes[1:]

    def _holders(self, name: str, entry: Entry) -> set[Point | None]:
        return {self._owners[name + ending] for ending in entry.endings if name + ending in self._owners}

    def name_anew(self, wishes: list[tuple[Point, str]]) -> None:
        """Give a name to each of these points that has none: the one that it wishes for, or else the first free one."""
        taken = {*map(_name_in, self.begun), *(name for entry in self.entries.values() for name in entry.claims)}
        numbered = (f"point-{place}" for place in count())
        for point, wish in wishes:
            if (entry := self.entries[point]).name is None:
                entry.name = next(name for name in chain([wish], numbered) if name not in taken)
                taken.add(entry.name)

    def runs(self) -> dict[str, list[str]]:
        """The folder of each run of the study, with the spare folders of that run."""
        return {run: spares for entry in self.entries.values() for run, spares in entry.runs().items()}

    def have_changed(self) -> bool:
        """Whether the latest plan lacks something, or has something wrong."""
        return dict(self._latest) != {point: entry.name for point, entry in self.entries.items() if entry.name}

    def plan(self) -> Plan:
        """The plan that holds all points that have a name."""
        latest, named = self._plans[-1], {point: entry for point, entry in self.entries.items() if entry.name}
        if "dimension" in latest:
            points = sorted(named, reverse=latest["dimension"] == "dt")
            runs = [named[point].name for point in points]
            return latest | {"values": [value for (value,) in points], "reference": len(runs) - 1, "runs": runs}
        entries = [named.get(point) for point in product(*self.grid.values())]
        runs = [run for entry in entries if entry for run in entry.runs()]
        levels = {key: [entry and entry.levels[key] for entry in entries] for key in _PER_POINT if key in latest}
        return latest | {"over": self.grid, "names": [entry and entry.name for entry in entries], "runs": runs} | levels

    def warn_if_mixed_up(self, folder: Path) -> None:
        """Say which points are not where the latest plan has them, and which trajectories have no point."""
        lacking = [point for point, _ in self._latest if self.entries[point].name is None]
        used = {name for run, spares in self.runs().items() for name in (run, *spares)}
        strays = [run for run in self.begun if run not in used and batch_files.listing(folder / run)]
        faults = [f"nothing is known to belong to {grid.in_words(self.as_label(point))}" for point in lacking]
        faults += [f"the folder {run} is left out, as it is not known which point it holds" for run in strays]
        if faults:
            checks.warn(
                f"the store {folder} has folders that do not match its plan, so {'; '.join(faults)}. "
                "Repeat the calls that filled it: they mend it, and compute only what is missing",
                RuntimeWarning,
            )

    def as_label(self, point: Point) -> dict[str, Any]:
        return dict(zip(self.grid, point, strict=True))


def _endings(levels: Plan) -> list[str]:
    return [f",{name}" for level in members(levels["bond_dims"]) for name in level] if levels else [""]


def _united(stored: list[Any], given: list[Any]) -> list[Any]:
    """In the order of a list that has all values. If there is none, numbers are sorted."""
    values = list(dict.fromkeys(stored + given))
    if len(values) == len(given):
        return given
    return sorted(values) if len(values) > len(stored) and all(isinstance(v, numbers.Real) for v in values) else values
