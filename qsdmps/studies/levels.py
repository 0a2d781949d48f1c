"""Multilevel Monte Carlo over the bond dimension (Giles):

    E[x at d_L] = E[x at d_0] + Σ_l E[x at d_l − x at d_(l−1)]

Each term has trajectories of its own. A difference of paired trajectories varies little, so the costly terms need few.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from qsdmps.methods.base import Method
from qsdmps.result import bias_words, display, doubts, summary
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.estimator import Estimator
from qsdmps.result.ladder import Ladder, Pairing
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.statistics import Arrays
from qsdmps.run.stopping import Target
from qsdmps.studies import allotment
from qsdmps.studies.paired import on_common_trajectories
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def members(bond_dims: list[int]) -> list[dict[str, int]]:
    """For each level, the names and bond dimensions of its runs; the finer one first."""
    return [
        {f"level={level},bond_dim={d}": d for d in bond_dims[max(level - 1, 0) : level + 1][::-1]}
        for level in range(len(bond_dims))
    ]


class Multilevel(Curves, Study):
    """The means at the largest bond dimension, as `multilevel` estimates them.

    `mean`, `stderr`, `error` and `budget` have the same form as those of a `Result`.

    Examples:
        >>> import qsdmps as q
        >>> study = q.multilevel(q.Waveguide(4), [0, 0.2], bond_dims=[1, 4], target={"decay_rate": 0.5}, seed=1)
        >>> study.method
        MPS(bond_dim=4)
        >>> study.levels["trajectories"].values.tolist()
        [128, 32]
        >>> figure = study.plot("decay_rate")
    """

    kind = "multilevel"

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        super().__init__(plan, runs)
        self._require_all_runs()
        levels = [on_common_trajectories([runs[name] for name in level]) for level in members(plan["bond_dims"])]
        self._first, self._finest = record_of(levels[0][0]), levels[-1][0]
        pairings = [Pairing.of(*map(record_of, level)) for level in levels[1:]]
        self._ladder = Ladder("bond", pairings, pairings[-1].finer)
        self._counts = np.array([level[0].trajectories for level in levels])
        self._costs = np.add(plan["costs"], [0, *plan["costs"][:-1]])
        self._target = Target(plan["target"])

    @cached_property
    def _estimator(self) -> Estimator:
        """The twins of the finest run stand for the whole estimate."""
        others = [ladder for ladder in self._finest._estimator.ladders if ladder.approximation != "bond"]
        return Estimator(self._first, [self._ladder, *others])

    @property
    def method(self) -> Method:
        """The method with the largest bond dimension."""
        return self._finest.method

    @property
    def last_correction(self) -> Estimate[xr.Dataset]:
        """What the largest bond dimension adds to the one before it.

        If the bond dimension doubles from level to level, this is a guide to what the estimate still lacks.
        """
        last = self._ladder.terms[-1]
        return Estimate(
            *(self._labelled({name: part(name) for name in last.samples}) for part in (last.mean, last.stderr))
        )

    def _count(self) -> str:
        counts, bond_dims = " + ".join(map(str, self._counts)), ", ".join(map(str, self._plan["bond_dims"]))
        return f"{counts} trajectories at d = {bond_dims}"

    def _in_targets(self, stderr: Arrays, count: int) -> np.ndarray:
        """The variance of one trajectory for every entry of the target's observables, in units of its square."""
        return count * np.concatenate(
            [[0.0], *(ratios.ravel() ** 2 for ratios in self._target.ratios(stderr).values())]
        )

    def _variance_of(self, run: Record) -> np.ndarray:
        return self._in_targets(run.moments.stderr(), run.trajectories)

    @cached_property
    def _variances(self) -> np.ndarray:
        """The variances of each level, in units of the target's square."""
        errors = ({name: term.stderr(name) for name in self._target.errors} for term in self._ladder.terms)
        return np.array([self._variance_of(self._first), *map(self._in_targets, errors, self._counts[1:])])

    def _next_counts(self, most: int) -> np.ndarray:
        if not (self._variances / self._counts[:, None]).sum(axis=0).max() > 1:
            return self._counts
        errors, levels = allotment.Errors.of_sampling(self._variances), list(range(len(self._counts)))
        return allotment.next_counts(errors, self._counts, self._costs, levels, most)

    @cached_property
    def levels(self) -> xr.Dataset:
        """A table of the levels, over `bond_dim`.

        It has their `trajectories`, the estimated `cost` of one in seconds, and the `variance` of one at the worst
        time, in units of the target's square.
        """
        table = {"trajectories": self._counts, "cost": self._costs, "variance": self._variances.max(axis=1)}
        return xr.Dataset({key: ("bond_dim", v) for key, v in table.items()}, {"bond_dim": self._plan["bond_dims"]})

    @property
    def work_saved(self) -> float:
        """How many times more work it would take to reach the target at the largest bond dimension alone.

        The work is estimated, and not timed. The estimate counts full bonds, so with a `cutoff` this can be up to twice
        too high.
        """
        # The finest run has too few trajectories to tell its variance. So that is summed over the levels, like a mean.
        changes = (self._variance_of(pair.finer) - self._variance_of(pair.coarser) for pair in self._ladder.pairings)
        plain = sum(changes, self._variances[0]).max()
        return float(max(plain, 1) * self._plan["costs"][-1] / (self._counts @ self._costs))

    def plot(self, observables: str | Sequence[str] | None = None) -> Figure:
        """Plot the estimate, and beside it the number of trajectories on each level.

        Args:
            observables: The names to show. Each must be one number at each time. None shows all of those, but for the
                two parts of the decay rate.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.studies import plot_multilevel

        title = f"{display.title_of(self.model)}\n{self._summary()[0]}"
        return plot_multilevel(self._estimate, self._chosen(observables), self.levels, title)

    def _tables(self) -> dict[str, xr.Dataset]:
        return super()._tables() | {"budget": self.budget, "levels": self.levels}

    def _warnings(self) -> dict[str, type[Warning]]:
        """Only the largest bond is meant to be large enough."""
        found: dict[str, type[Warning]] = {}
        for name, run in self._runs.items():
            is_finest = name == self._plan["runs"][-2]
            reasons = doubts.warnings_of(record_of(run), self._estimator if is_finest else None, is_finest)
            found |= {f"in the run {name}, {reason}": category for reason, category in reasons.items()}
        return found

    def _summary(self) -> tuple[str, display.Rows]:
        rows = [("model", repr(self.model))]
        shares = 100 * self._counts * self._costs / (self._counts @ self._costs)
        for level, count, share in zip(members(self._plan["bond_dims"]), self._counts, shares, strict=True):
            label = " − ".join(f"(d = {d})" for d in level.values())
            rows.append((label, f"{count} trajectories, {share:.0f} % of the work"))
        for name, ratios in self._target.ratios(self.stderr).items():
            error = self._target.errors[name]
            aim = f"{ratios.max():.2f} of its target at worst" if isinstance(error, list) else f"target {error:g}"
            rows.append((name, f"standard error up to {self.stderr[name].values.max(initial=0):.3g}, {aim}"))
        rows.append(("work saved", f"a factor of {self.work_saved:.3g} on plain sampling, by the cost model"))
        rows += [*summary.values(self), ("±", bias_words.about_errors(self._estimator))]
        return f"Multilevel estimate at d = {self._plan['bond_dims'][-1]}, seed {self.seed}", rows
