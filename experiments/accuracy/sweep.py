"""Count how often the default call of `simulate` is wrong, or warns, on random problems with an exact answer.

    python -m experiments.accuracy.sweep

Each finished problem is a line of `sweep.csv`, so the sweep resumes. Delete that file to begin afresh.
"""

import argparse
import csv
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import qsdmps as q
from experiments import manual
from experiments.accuracy.random_problems import Problem, problem

TABLE = Path(__file__).with_suffix(".csv")
PROBLEMS = 1000
WRONG = 0.05, 2  # a share of the scale, and a multiple of the `error`; a value must pass both
_PAIRS = 400  # on which a tighter method is compared
_ZERO = 1e-10  # of an observable's maximum: smaller exact values are not known well enough to set a scale
_KNOWN = 1e-6  # of its scale: how well an exact value is known
_ALWAYS_ZERO = 1e-6  # the scale of an observable that is zero throughout, in units of γ


class Outcome(NamedTuple):
    """What became of one problem.

    Attributes:
        off: The largest error that passes twice the `error`, as a share of its scale.
        cause: Why it is wrong, if it is. See `_cause`.
        covered: The share of the values that are within `error` of the exact ones.
        warning: The first words of the cause, if the call warns.
        trajectories: How many the run took.
    """

    number: int
    kind: str
    bond_dim: int
    step_parts: int
    off: float
    where: str
    cause: str
    covered: float
    warning: str
    trajectories: int


def _scale(truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The most that each exact curve reaches from each time on, and where that is zero."""
    scale = np.maximum.accumulate(abs(truth)[::-1])[::-1]
    is_zero = scale <= max(_ZERO * scale.max(), 1e-24)
    return np.where(is_zero, max(scale.max(), _ALWAYS_ZERO * is_zero.all()), scale), is_zero


def _worst(result: q.Result, exact: dict[str, np.ndarray], other: q.Result | None = None) -> tuple[float, str]:
    """The largest difference from the exact values, or from an `other` run, as a share of the exact scale."""
    worst = (0.0, "")
    for name, mean in result.mean.items():
        off = abs(mean.values - (exact[str(name)] if other is None else other.mean[name].values))
        noise = np.hypot(result.error[name].values, 0 if other is None else other.error[name].values)
        shares = off / _scale(exact[str(name)])[0] * (off > WRONG[1] * noise)
        place = np.unravel_index(shares.argmax(), shares.shape)
        worst = max(worst, (float(shares[place]), f"{name} at t = {result.times[place[0]]:.3g}"))
    return worst


def _covered(result: q.Result, exact: dict[str, np.ndarray]) -> float:
    """Values at the start and those that are zero do not count. The exact answer has a small error of its own."""
    flags = []
    for name, mean in result.mean.items():
        scale, is_zero = _scale(exact[str(name)])
        flags += (abs(mean.values - exact[str(name)]) <= result.error[name].values + _KNOWN * scale)[1:][
            ~is_zero[1:]
        ].tolist()
    return float(np.mean(flags or [True]))


def _cause(case: Problem, result: q.Result, exact: dict[str, np.ndarray]) -> str:
    """It is a bias if a far tighter method changes the mean of more trajectories."""

    def again(method: q.MPS) -> q.Result:
        keywords = case.keywords | {"method": method, "trajectories": _PAIRS}
        with warnings.catch_warnings(action="ignore"):
            return q.simulate(case.model, case.times, check=False, workers=1, progress=False, **keywords)

    chosen = result.method
    parts = 4 * (chosen.step_parts or 1)
    tight = q.MPS(2 * chosen.bond_dim, step_parts=parts, mpo_tolerance=0, detection=chosen.detection)
    return "bias" if _worst(again(chosen), exact, again(tight))[0] > WRONG[0] else "sampling"


def outcome(number: int) -> Outcome:
    with warnings.catch_warnings(action="ignore"):
        exact = (case := problem(number)).exact(case.times)
    with warnings.catch_warnings(record=True, action="always", category=q.AccuracyWarning) as caught:
        result = q.simulate(case.model, case.times, workers=1, progress=False, **case.keywords)
    said = [str(own.message).partition("), ")[2] for own in caught if issubclass(own.category, q.AccuracyWarning)]
    (off, where), method = _worst(result, exact), result.method.settings()
    is_wrong = off > WRONG[0]
    found = round(off, 3), *((where, _cause(case, result, exact)) if is_wrong else ("", ""))
    return Outcome(
        number,
        case.kind,
        method["bond_dim"],
        method["step_parts"],
        *found,
        round(_covered(result, exact), 3),
        "".join(said)[:60],
        result.trajectories,
    )


def finished() -> list[Outcome]:
    if not TABLE.exists():
        return []
    kinds = (int, str, int, int, float, str, str, float, str, int)
    with TABLE.open(newline="", encoding="utf-8") as file:
        return [
            Outcome(*(kind(cell) for kind, cell in zip(kinds, row, strict=True))) for row in [*csv.reader(file)][1:]
        ]


def counts(outcomes: list[Outcome]) -> list[object]:
    """The columns of the table."""
    causes, covered = [o.cause for o in outcomes], np.mean([o.covered for o in outcomes])
    chosen = sum(o.bond_dim > 20 for o in outcomes), sum(o.step_parts > 1 for o in outcomes)
    grown = sum(o.trajectories > 100 for o in outcomes)
    warned = sum(bool(o.warning) for o in outcomes)
    return [
        len(outcomes),
        *chosen,
        grown,
        causes.count("bias"),
        causes.count("sampling"),
        warned,
        f"{100 * covered:.1f} %",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--share", default="0/1", help="such as 1/2: every second problem, to run beside the other half"
    )
    first, stride = map(int, parser.parse_args().share.split("/"))
    if not TABLE.exists():
        TABLE.write_text(",".join(Outcome._fields) + "\n")
    for number in sorted({*range(first, PROBLEMS, stride)} - {o.number for o in finished()}):
        found = outcome(number)
        with TABLE.open("a", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow(found)
    outcomes = finished()
    kinds = {kind: [o for o in outcomes if o.kind == kind] for kind in sorted({o.kind for o in outcomes})}
    rows = [[kind.capitalize(), *counts(own)] for kind, own in (kinds | {"all": outcomes}).items()]
    header = ["", "Problems", "Chose d > 20", "Shortened the step", "Took more", "Wrong by a bias", "By sampling"]
    manual.publish("accuracy.md", "sweep", manual.table([*header, "Warned", "Values within `error`"], rows))


if __name__ == "__main__":
    main()
