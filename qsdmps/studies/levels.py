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
from qsdmps.model.base import Model
from qsdmps.result import display
from qsdmps.result.bias import Evidence
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.statistics import Arrays
from qsdmps.run.stopping import Target
from qsdmps.studies.paired import difference, on_common_trajectories
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def members(bond_dims: list[int]) -> list[dict[str, int]]:
    """For each level, the names and bond dimensions of its runs; the finer one first."""
    return [
        {f"level={level},bond_dim={d}": d for d in bond_dims[max(level - 1, 0) : level + 1][::-1]}
        for level in range(len(bond_dims))
    ]


class Multilevel(Study, Curves):
    """The means at the largest bond dimension, as `multilevel` estimates them.

    `mean` and `stderr` have the same form as those of a `Result`.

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
        self._terms = [level[0] if len(level) == 1 else difference(*level) for level in levels]
        self._pairs, self._finest = levels[1:], levels[-1][0]
        self._counts = np.array([term.trajectories for term in self._terms])
        self._costs = np.add(plan["costs"], [0, *plan["costs"][:-1]])
        self._target = Target(plan["target"])

    @property
    def model(self) -> Model:
        """The model of the runs."""
        return self._finest.model

    @property
    def method(self) -> Method:
        """The method with the largest bond dimension."""
        return self._finest.method

    @property
    def times(self) -> np.ndarray:
        """The output times."""
        return self._finest.times

    @property
    def last_correction(self) -> Estimate[xr.Dataset]:
        """What the largest bond dimension adds to the one before it.

        If the bond dimension doubles from level to level, this is a guide to what the estimate still lacks.
        """
        return self._terms[-1]._estimate

    @property
    def _is_sampled(self) -> bool:
        return bool((self._counts > 1).all())

    def _bootstrap(self, name: str) -> np.ndarray:
        return np.sum(
            [record_of(term).moments.bootstrap(name, level) for level, term in enumerate(self._terms)], axis=0
        )

    def _count(self) -> str:
        return (
            f"{' + '.join(map(str, self._counts))} trajectories at d = {', '.join(map(str, self._plan['bond_dims']))}"
        )

    @cached_property
    def _estimate(self) -> Estimate:
        with xr.set_options(keep_attrs=True):
            first, *rest = self._terms
            variance = sum((term.stderr**2 for term in rest), first.stderr**2)
            return Estimate(sum((term.mean for term in rest), first.mean), variance**0.5)

    def _yardstick(self) -> tuple[Arrays, Arrays]:
        mean, stderr = ({str(name): values.values for name, values in part.items()} for part in self._estimate)
        return mean, stderr

    def _evidence(self, record: Record) -> Evidence | None:
        return None if record.twins is None else Evidence(record, record.twins, *self._yardstick())

    def _variances(self, run: Result) -> np.ndarray:
        """Of one trajectory, for every entry of the target's observables, in units of the target's square."""
        parts = [ratios.ravel() ** 2 for ratios in self._target.ratios(run.stderr).values()]
        return run.trajectories * np.concatenate([[0.0], *parts])

    def _next_counts(self) -> np.ndarray:
        """N_l ∝ √(V_l / C_l), scaled to meet the target everywhere. No level grows more than eightfold at once."""
        variances = np.array([self._variances(term) for term in self._terms])
        if (variances / self._counts[:, None]).sum(axis=0).max() <= 1:
            return self._counts
        shares = np.sqrt(variances.max(axis=1) / self._costs)
        scale = (self._counts / shares.clip(1e-300)).min()
        while (variances / np.maximum(scale * shares, self._counts)[:, None]).sum(axis=0).max() > 0.97:
            scale *= 1.02
        return np.maximum(16 * np.ceil(np.minimum(scale * shares, 8 * self._counts) / 16), self._counts).astype(int)

    @cached_property
    def levels(self) -> xr.Dataset:
        """A table of the levels, over `bond_dim`.

        It has their `trajectories`, the estimated `cost` of one in seconds, and the `variance` of one at the worst
        time, in units of the target's square.
        """
        variances = [self._variances(term).max() for term in self._terms]
        table = {"trajectories": self._counts, "cost": self._costs, "variance": variances}
        return xr.Dataset({key: ("bond_dim", v) for key, v in table.items()}, {"bond_dim": self._plan["bond_dims"]})

    @property
    def work_saved(self) -> float:
        """How many times more work it would take to reach the target at the largest bond dimension alone.

        The work is estimated, and not timed. The estimate counts full bonds, so with a `cutoff` this can be up to twice
        too high.
        """
        # The finest run has too few trajectories to tell its variance. So that is summed over the levels, like a mean.
        changes = (self._variances(finer) - self._variances(coarser) for finer, coarser in self._pairs)
        plain = sum(changes, self._variances(self._terms[0])).max()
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

        names = self._chosen(observables)
        return plot_multilevel(
            self._estimate, names, self.levels, f"{display.title_of(self.model)}\n{self._summary()[0]}"
        )

    def _tables(self) -> dict[str, xr.Dataset]:
        return super()._tables() | {"levels": self.levels}

    def _summary(self) -> tuple[str, display.Rows]:
        rows = [("model", repr(self.model))]
        for level, (count, cost) in zip(
            members(self._plan["bond_dims"]), zip(self._counts, self._costs, strict=True), strict=True
        ):
            share = 100 * count * cost / (self._counts @ self._costs)
            rows.append(
                (" − ".join(f"(d = {d})" for d in level.values()), f"{count} trajectories, {share:.0f} % of the work")
            )
        for name, ratios in self._target.ratios(self.stderr).items():
            error = self._target.errors[name]
            aim = f"{ratios.max():.2f} of its target at worst" if isinstance(error, list) else f"target {error:g}"
            rows.append((name, f"standard error up to {self.stderr[name].values.max(initial=0):.3g}, {aim}"))
        rows.append(("work saved", f"a factor of {self.work_saved:.3g} on plain sampling, by the cost model"))
        return f"Multilevel estimate at d = {self._plan['bond_dims'][-1]}, seed {self.seed}", rows
