"""`Solution`: means with a complete error budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from qsdmps.checks import AccuracyWarning
from qsdmps.methods.schedule import Schedule
from qsdmps.methods.tightening import APPROXIMATIONS, SOURCES
from qsdmps.model.base import equation_of
from qsdmps.result import display, scale, summary
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.estimator import Estimator
from qsdmps.result.ladder import Ladder, recorded
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.thinning import Thinning
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXACT = "exact"  # the name of the run of an exact method


def thinnings(thinned: dict[str, dict[str, float]], rungs: list[str]) -> list[Thinning | None]:
    """How each of the rungs above the lowest chooses its trajectories, from a plan's entry "thinned"."""
    entries = map(thinned.get, rungs[1:])
    return [Thinning(entry["weight"], int(entry["count"])) if entry else None for entry in entries]


def _extrapolated(ladder: Ladder) -> Ladder:
    """Extrapolate as far as suits the observable that the top rung has changed by the largest share."""
    if not ladder.terms:
        return ladder
    top, first = ladder.terms[-1], ladder.pairings[0].finer.moments.mean

    def share(name: str) -> float:
        return float(abs(top.mean(name)).max(initial=0) / (abs(first[name]).max(initial=0) or np.inf))

    return ladder.extrapolated(max(top.samples, key=share))


class Solution(Curves, Study):
    """The answer of `solve`: means, and errors that hold every approximation as well as the sampling.

    `mean` and `stderr` have the same form as those of a `Result`. The mean includes the measured corrections for the
    bond dimension, the time step and the precision, and `stderr` includes their sampling errors.

    Attributes:
        tolerance (float): The error that was asked for, as a share of each observable's maximum.

    Examples:
        >>> import qsdmps as q
        >>> solution = q.solve(q.Waveguide(4), [0, 0.2, 0.4], tolerance=0.2, observables=["population"], seed=1)
        >>> solution.converged
        True
        >>> solution.budget["source"].values.tolist()
        ['sampling', 'step', 'bond', 'other']
        >>> figure = solution.plot()
        >>> solution.save("solution.h5")
    """

    kind = "solution"

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        super().__init__(plan, runs)
        self.tolerance = plan["tolerance"]
        self._firsts = [*([EXACT] if "exact" in plan else []), *plan["ladders"].get("bond", [])[:1]]
        if not all(name in runs for name in self._firsts):
            raise ValueError("this solution has no finished trajectory yet in its first run")

    @cached_property
    def _estimator(self) -> Estimator:
        records, ladders = {name: record_of(run) for name, run in self._runs.items()}, []
        for approximation, names in self._plan["ladders"].items():
            rungs = [records[name] for name in takewhile(records.__contains__, names)]
            ladders.append(Ladder.of(approximation, rungs, None, thinnings(self._plan.get("thinned", {}), names)))
        record = self._together(*map(records.__getitem__, self._firsts))
        if self._plan.get("extrapolates") and record.is_random:  # without noise, values swing from bond to bond
            ladders = [_extrapolated(ladder) if ladder.approximation == "bond" else ladder for ladder in ladders]
        return Estimator(record, ladders, self._plan.get("exact", ()))

    def _together(self, *runs: Record) -> Record:
        """The last of the runs, in which each trajectory also has the exact values of the other."""
        exact, base = runs[0], runs[-1]
        if exact is base:
            return base
        count, described = base.trajectories, exact.settings["observables"] | base.settings["observables"]
        samples = {name: np.broadcast_to(row, (count, *row.shape[1:])) for name, row in recorded(exact).items()}
        samples |= base.require_samples()
        names = list(dict.fromkeys([*self._plan["observables"], *samples]))
        settings = base.settings | {"observables": {name: described[name] for name in names}}
        record = Record(settings, base.indices, base.audit, {name: samples[name] for name in names})
        record.model = base.model
        return record

    def _allowed(self, name: str) -> float:
        """No error need be smaller than the rounding of an observable that is zero."""
        largest = float(abs(self._estimator.mean[name]).max(initial=0))
        return max(self.tolerance * largest, float(scale.negligible(self._estimator.record, name, largest).max()))

    def _worst(self, name: str) -> np.ndarray:
        """The budget of the value with the largest error, in units of what is allowed."""
        parts = self._estimator.budget(name).reshape(len(SOURCES), -1)
        return parts[:, parts.sum(axis=0).argmax()] / self._allowed(name) if parts.size else np.zeros(len(SOURCES))

    def _short(self) -> list[str]:
        return [name for name in self._estimator.mean if not self._worst(name).sum() <= 1]

    @property
    def converged(self) -> bool:
        """Whether `error` is within `tolerance` times each observable's maximum, at every time."""
        return not self._short()

    def at(self, time: float | Literal["peak"]) -> Estimate[xr.Dataset]:
        """Read the means and their whole errors at any time, as `Result.at` does.

        Args:
            time: A time from the first output time to the last, or "peak" for that of the largest decay rate.

        Returns:
            An `Estimate` without the dimension `time`. It unpacks as the mean and the whole `error`.
        """
        found = super().at(time)
        return replace(found, stderr=found.error)

    @cached_property
    def levels(self) -> xr.Dataset:
        """What `solve` chose, as a table over its runs.

        It has each run's `method`, its shortest `step`, its `trajectories`, the error that it `measures`, and its
        estimated `cost` in seconds of one core.
        """
        sources = {name: APPROXIMATIONS[key].source for key, names in self._plan["ladders"].items() for name in names}
        sources |= dict.fromkeys(self._firsts, "sampling") | {EXACT: "exact"}
        rows = [
            {
                "method": repr(run.method),
                "step": _shortest_step(record_of(run)),
                "trajectories": run.trajectories,
                "measures": sources.get(name, "nothing"),
                "cost": run.trajectories * self._plan["costs"].get(name, np.nan),
            }
            for name, run in self._runs.items()
        ]
        return xr.Dataset({key: ("run", [row[key] for row in rows]) for key in rows[0]}, {"run": list(self._runs)})

    def plot(self, observables: str | Sequence[str] | None = None) -> Figure:
        """Plot each mean with its whole error above, and the parts of that error below.

        Args:
            observables: The names to show. Each must be one number at each time. None shows all of those, but for the
                two parts of the decay rate.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.studies import plot_solution

        allowed = {name: self._allowed(name) for name in self._chosen(observables)}
        title = f"{display.title_of(self.model)}\n{self._summary()[0]}"
        return plot_solution(self._estimate, self.budget, allowed, title)

    def _tables(self) -> dict[str, xr.Dataset]:
        return super()._tables() | {"budget": self.budget, "levels": self.levels}

    def _shares(self, name: str) -> str:
        shares = self._worst(name) * self.tolerance
        shares = shares * (shares > 1e-3 * shares.max()) if np.isfinite(shares).all() else shares
        parts = ", ".join(f"{source} {display.per_cent(share)}" for source, share in zip(SOURCES, shares, strict=True))
        return f"up to {display.per_cent(shares.sum())} % ({parts}) of its maximum"

    def _count(self) -> str:
        """How it was found, in a few words."""
        methods, words = [record_of(self._runs[name]).method for name in self._firsts], []
        if "exact" in self._plan:
            words.append(f"{', '.join(self._plan['exact'])} by {methods[0]!r}")
        if (bond := self._estimator.ladder("bond")) is not None:
            largest = bond.top.method.bond_limit(equation_of(self.model))
            words.append(f"{self._estimator.record.count_in_words()}, with corrections up to d = {largest}")
        return "; ".join(words)

    def _summary(self) -> tuple[str, display.Rows]:
        took = f", in {display.duration(self._plan['seconds'])}" if "seconds" in self._plan else ""
        worst = max(self._estimator.mean, key=lambda name: self._worst(name).sum())
        errors = f"two standard errors plus a bound on the bias: for {worst}, {self._shares(worst)}"
        rows = [("model", repr(self.model)), ("found from", self._count() + took), *summary.values(self), ("±", errors)]
        outcome = "converged" if self.converged else "not converged"
        return f"Solution, {outcome} to {100 * self.tolerance:g} %, seed {self.seed}", rows

    def _warnings(self) -> dict[str, type[Warning]]:
        """The doubts about single runs are in the budget."""
        if not (short := self._short()):
            return {}
        name = max(short, key=lambda name: self._worst(name).sum())
        reason, seconds = self._plan.get("stop") or "it is unfinished: repeat its call", self._plan.get("seconds_to_go")
        ahead = f". To converge would still take about {display.duration(seconds)}" if seconds else ""
        return {f"not converged: the error of {name} is {self._shares(name)}, as {reason}{ahead}": AccuracyWarning}


def _shortest_step(record: Record) -> float:
    if (schedule := Schedule.from_settings(record.settings)) is None:
        return np.nan
    return min(min(schedule.steps) / schedule.parts, schedule.longest(record.times, 0.0) or np.inf)
