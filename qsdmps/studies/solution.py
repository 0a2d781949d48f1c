"""`Solution`: means with a complete error budget."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from qsdmps.methods.schedule import Schedule
from qsdmps.model.base import Model
from qsdmps.result import bias, display, doubts
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.statistics import Arrays, Moments
from qsdmps.studies.ladders import SOURCES, Ladders
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution(Study, Curves):
    """The answer of `solve`: means, and errors that hold every approximation as well as the sampling.

    `mean` and `stderr` have the same form as those of a `Result`. The mean includes the measured corrections for the
    bond dimension, the time step and the precision, and `stderr` includes their sampling errors. The errors of
    `peak()` are standard errors too, and `at("peak")` has the whole ones.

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
        if plan["ladders"]["bond"][0] not in runs:
            raise ValueError("this solution has no finished trajectory yet in its first run")
        records = {name: record_of(run) for name, run in runs.items()}
        self._ladders = Ladders(plan["ladders"], records, plan.get("thinned", {}))
        self._record, self.tolerance = self._ladders.record, plan["tolerance"]

    @property
    def model(self) -> Model:
        """The model of the runs."""
        return self._record.model

    @property
    def times(self) -> np.ndarray:
        """The output times."""
        return self._record.times

    @cached_property
    def _estimate(self) -> Estimate:
        return Estimate(self._record.labelled(self._ladders.mean), self._record.labelled(self._ladders.stderr))

    @cached_property
    def _budgets(self) -> Arrays:
        return {name: self._ladders.budget(name) for name in self._ladders.mean}

    @cached_property
    def budget(self) -> xr.Dataset:
        """The parts of `error`, along the dimension `source`.

        "sampling" is two standard errors, and a little for rare values that the sample may lack. "step"
        and "bond" bound what the shortest step and the largest bond still
        miss, and the latter includes the cutoff. "other" does so for the precision and the compression of the coupling.
        """
        return self._record.labelled(self._budgets, "source").assign_coords(source=list(SOURCES))

    @cached_property
    def error(self) -> xr.Dataset:
        """Two standard errors plus the bound on the bias. It is meant to cover the exact value in 95 % of all runs."""
        return self._record.labelled({name: parts.sum(axis=0) for name, parts in self._budgets.items()})

    def _allowed(self, name: str) -> float:
        """No error need be smaller than the rounding of an observable that is zero."""
        largest = float(abs(self._ladders.mean[name]).max(initial=0))
        return max(self.tolerance * largest, float(bias.negligible(self._record, name, largest).max()))

    def _worst(self, name: str) -> np.ndarray:
        """The budget of the value with the largest error, in units of what is allowed."""
        parts = self._budgets[name].reshape(len(SOURCES), -1)
        return parts[:, parts.sum(axis=0).argmax()] / self._allowed(name) if parts.size else np.zeros(len(SOURCES))

    def _short(self) -> list[str]:
        return [name for name in self._budgets if not self._worst(name).sum() <= 1]

    @property
    def converged(self) -> bool:
        """Whether `error` is within `tolerance` times each observable's maximum, at every time."""
        return not self._short()

    def at(self, time: float | Literal["peak"]) -> Estimate[xr.Dataset]:
        """Read the means and their whole errors at any time, by interpolation between the output times.

        Args:
            time: A time from the first output time to the last, or "peak" for that of the largest decay rate.

        Returns:
            An `Estimate` without the dimension `time`. Its second part is the whole `error`, not a standard error.
        """
        mean, error = super().at(time).mean, self.error
        before = int(np.searchsorted(self.times, moment := float(mean["time"]), side="right")) - 1
        around = error.isel(time=slice(max(before, 0), before + 1 + (moment > self.times[before])))
        return Estimate(mean, around.max("time", keep_attrs=True).assign_coords(time=mean["time"]))

    @property
    def _is_sampled(self) -> bool:
        return all(len(term.numbers) > 1 for term in self._ladders.terms)

    def _bootstrap(self, name: str) -> np.ndarray:
        parts = (Moments.of({name: term.samples[name]}, [name]) for term in self._ladders.terms)
        return np.sum([part.bootstrap(name, stream) for stream, part in enumerate(parts)], axis=0)

    @cached_property
    def levels(self) -> xr.Dataset:
        """What `solve` chose, as a table over its runs.

        It has each run's `method`, its shortest `step`, its `trajectories`, the error that it `measures`, and its
        estimated `cost` in seconds of one core.
        """
        sources = {term.run: source for source, terms in self._ladders.changes.items() for term in terms}
        rows = [
            {
                "method": repr(run.method),
                "step": _shortest_step(record_of(run)),
                "trajectories": run.trajectories,
                "measures": sources.get(name, "sampling" if name == self._ladders.base.run else "nothing"),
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
        return plot_solution(Estimate(self.mean, self.error), self.budget, allowed, title)

    def _tables(self) -> dict[str, xr.Dataset]:
        return super()._tables() | {"error": self.error, "budget": self.budget, "levels": self.levels}

    def _whole_errors(self) -> xr.Dataset:
        return self.error

    def _shares(self, name: str) -> str:
        shares = self._worst(name) * self.tolerance
        shares = shares * (shares > 1e-3 * shares.max()) if np.isfinite(shares).all() else shares
        parts = ", ".join(f"{source} {display.per_cent(share)}" for source, share in zip(SOURCES, shares, strict=True))
        return f"{display.per_cent(shares.sum())} % ({parts})"

    def _summary(self) -> tuple[str, display.Rows]:
        rows, end = [("model", repr(self.model))], len(self.times) - 1
        for name in self._budgets:
            mean, error, text = self._ladders.mean[name], self.error[name].values, f"error up to {self._shares(name)}"
            values = {
                label: f"{display.with_error(mean[end][at].item(), float(error[end][at]))} at t = {self.times[end]:g}"
                for label, (own, at) in self._record.curves().items()
                if own == name
            }
            rows += [(name, f"{values[name]}; {text}")] if name in values else [(name, text), *values.items()]
        for method, step, count, source, _ in zip(*(column.values for column in self.levels.values()), strict=True):
            label = {"sampling": "first run", "nothing": "left behind"}.get(source, f"{source} correction")
            rows.append((label, f"{count} trajectories of {method}, steps from {step:.3g}"))
        took = f"; this call took {self._plan['seconds']:.3g} s" if "seconds" in self._plan else ""
        rows.append(("cost", f"about {float(self.levels['cost'].sum()):.2g} s of one core by the cost formula{took}"))
        outcome = "converged" if self.converged else "not converged"
        return f"Solution, {outcome} to {100 * self.tolerance:g} %, seed {self.seed}", rows

    def _twin_rows(self) -> display.Rows:
        return []

    def _doubts(self) -> list[str]:
        """The doubts about single runs are in the budget."""
        found = list(filter(None, [doubts.about_age(self._record)]))
        if short := self._short():
            name = max(short, key=lambda name: self._worst(name).sum())
            reason = self._plan.get("stop") or "it is unfinished: repeat its call"
            found.append(
                f"not converged: the error of {name} is up to {self._shares(name)} of its maximum, as {reason}"
            )
        return found


def _shortest_step(record: Record) -> float:
    schedule = Schedule.from_settings(record.settings)
    assert schedule is not None
    return min(min(schedule.steps) / schedule.parts, schedule.longest(record.times, 0.0) or np.inf)
