"""What the figure scripts compute with: sizes for the quick mode, stores, and the rows of their tables."""

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

import qsdmps as q
from experiments.paper.tables import Row

PI = np.pi
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


@dataclass
class Lab:
    """Scripts that name the same run share its store. Those that go on to a tolerance stop at the `time_limit`."""

    stores: Path
    quick: bool
    time_limit: float = 3600
    rows: list[Row] = field(default_factory=list)

    def size(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    @property
    def precision(self) -> Any:
        """Single, unless compiling for it would take longer than the run."""
        return self.size("single", "double")

    def run(self, name: str, trajectories: Any = 1000) -> dict[str, Any]:
        """Keywords for `simulate` or a study."""
        return {"trajectories": self.size(trajectories, 32), "seed": 1, "store": self.stores / name}

    def record(self, quantity: str, value: Any, stderr: Any = "", **where: Any) -> None:
        self.rows.append({"quantity": quantity, **where, "value": value, "stderr": stderr})

    def record_curve(self, estimate: q.Estimate, curve: str = "", *, name: str = "", **columns: str) -> None:
        """A row for each of its points. The quantity is `name`, or else the estimate's own."""
        mean, stderr = estimate
        quantity, values, errors = name or str(mean.name), mean.values, stderr.values
        coordinates = {dim: mean[dim].values.tolist() for dim in mean.dims}
        for place in np.ndindex(mean.shape):
            where = {dim: coordinates[dim][k] for dim, k in zip(mean.dims, place, strict=True)}
            self.record(quantity, values[place], errors[place], curve=curve, **where, **columns)


def of(study: Any, name: str, **where: Any) -> q.Estimate:
    return q.Estimate(study.mean, study.stderr).pick(name, **where)


def bias(study: Any, name: str, **where: Any) -> q.Estimate:
    return q.Estimate(study.bias, study.bias_stderr).pick(name, **where)


def angle(value: float) -> str:
    """As a fraction of π."""
    ratio = Fraction(value / PI).limit_denominator(400)
    return (
        "0"
        if not ratio
        else f"{ratio.numerator if ratio.numerator > 1 else ''}π/{ratio.denominator}".removesuffix("/1")
    )
