"""A figure's numbers as a CSV file. Each row has a quantity, where it was taken, a value and its standard error."""

import csv
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Row = dict[str, Any]


class Curve(NamedTuple):
    x: np.ndarray
    value: np.ndarray
    stderr: np.ndarray

    def scaled(self, factor: float) -> "Curve":
        return Curve(self.x, factor * self.value, factor * self.stderr)

    def part(self, which: slice | np.ndarray) -> "Curve":
        return Curve(*(column[which] for column in self))


class Density(NamedTuple):
    """A histogram of two variables that have the same bins: `value[i, j]` belongs to (centres[i], centres[j])."""

    centres: np.ndarray
    value: np.ndarray


def write(path: Path, rows: list[Row]) -> None:
    columns = [key for key in dict.fromkeys(key for row in rows for key in row) if key not in ("value", "stderr")]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*columns, "value", "stderr"], lineterminator="\n")
        writer.writeheader()
        writer.writerows({k: f"{v:.5g}" if isinstance(v, float) else v for k, v in row.items()} for row in rows)


def number_in(label: str) -> int:
    """25, for the curve "n = 25"."""
    return int(re.findall(r"\d+", label)[-1])


class Table:
    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self._rows = list(csv.DictReader((folder / f"{name}.csv").read_text(encoding="utf-8").splitlines()))

    def rows(self, quantity: str, **where: Any) -> list[dict[str, str]]:
        def matches(cell: str, wanted: Any) -> bool:
            return cell == wanted if isinstance(wanted, str) else bool(cell) and abs(float(cell) - wanted) < 1e-3

        wanted = {"quantity": quantity, **where}
        return [row for row in self._rows if all(matches(row[key], value) for key, value in wanted.items())]

    def value(self, quantity: str, **where: Any) -> tuple[float, float]:
        (row,) = self.rows(quantity, **where)
        return float(row["value"]), float(row["stderr"] or 0)

    def __call__(self, quantity: str, digits: int, **where: Any) -> str:
        """One value with its error, as text."""
        if not self.rows(quantity, **where):
            return "–"
        value, error = self.value(quantity, **where)
        return (f"{value:z.{digits}f}" + f" ± {error:.{digits}f}" * (error > 0)).replace("-", "−")

    def _columns(self, rows: list[dict[str, str]], *keys: str) -> dict[str, np.ndarray]:
        """For each curve, its distinct points as an array (key, point), sorted by the keys. Rows need all the keys."""
        points: dict[str, set[tuple[float, ...]]] = {}
        for row in rows:
            if all(row[key] for key in keys):
                points.setdefault(row["curve"], set()).add(tuple(float(row[key]) for key in keys))
        return {label: np.array(sorted(found)).T for label, found in points.items()}

    def curves(self, quantity: str, over: str, **where: Any) -> dict[str, Curve]:
        """The quantity along the column `over`, by the curves' labels."""
        found = self._columns(self.rows(quantity, **where), over, "value", "stderr")
        return {label: Curve(*columns) for label, columns in found.items()}

    def densities(self, first: str, second: str) -> dict[str, Density]:
        """The probability densities over two columns, by their labels."""
        found = self._columns(self.rows("probability_density"), first, second, "value")
        return {
            label: Density(centres := np.unique(x), values.reshape(len(centres), -1))
            for label, (x, _, values) in found.items()
        }
