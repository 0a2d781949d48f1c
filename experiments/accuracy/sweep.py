"""Count the silent errors and the false alarms of `simulate` on random problems with an exact answer.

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
from experiments.accuracy.random_problems import problem
from qsdmps.result import doubts
from qsdmps.result.record import Record
from qsdmps.result.result import record_of

TABLE = Path(__file__).with_suffix(".csv")
PROBLEMS = 520
WRONG, NOTABLE = (0.05, 4), (0.02, 3)  # a share of the scale, and standard errors; a value must pass both
_MORE = 32  # times the trajectories, to tell whether a silent error is a bias
_ZERO = 1e-10  # of an observable's maximum: smaller exact values are not known well enough to set a scale
_ALWAYS_ZERO = 1e-6  # the scale of an observable that is zero throughout, in units of γ


class Outcome(NamedTuple):
    """`error` is the largest one that passes four standard errors, as a share of its scale."""

    number: int
    kind: str
    error: float
    where: str
    is_notable: bool
    unchecked: str  # the warning with check=False
    checked: str  # and by default
    twins: int
    is_chance: bool  # whether a silent error goes away with many more trajectories


def _errors(result: q.Result, exact: dict[str, np.ndarray], sigmas: float) -> tuple[float, str]:
    """The scale of a value is the most that its exact curve reaches from that time on."""
    worst = (0.0, "")
    for name, mean in result.mean.items():
        truth = exact[str(name)]
        scale = np.maximum.accumulate(abs(truth)[::-1])[::-1]
        is_zero = scale <= max(_ZERO * scale.max(), 1e-24)
        scale = np.where(is_zero, max(scale.max(), _ALWAYS_ZERO * is_zero.all()), scale)
        off = abs(mean.values - truth)
        shares = off / scale * (off > sigmas * result.stderr[name].values)
        place = np.unravel_index(shares.argmax(), shares.shape)
        worst = max(worst, (float(shares[place]), f"{name} at t = {result.times[place[0]]:.3g}"))
    return worst


def _alarm(record: Record) -> str:
    """What warns about that run, if anything does."""
    reasons = doubts.warnings_of(record, bonds=True)
    return "twins" if any("twins show" in reason for reason in reasons) else "proxy" * bool(reasons)


def outcome(number: int) -> Outcome:
    """The samples do not depend on `check`, so the run without its twins is that with `check=False`."""
    with warnings.catch_warnings(action="ignore"):
        case = problem(number)
        exact, result = case.exact(case.times), q.simulate(case.model, case.times, workers=1, **case.keywords)
    unchecked, checked = _alarm(record_of(result).with_twins(None)), _alarm(record_of(result))
    (error, where), is_notable = _errors(result, exact, WRONG[1]), _errors(result, exact, NOTABLE[1])[0] > NOTABLE[0]
    twins, is_chance = len(record_of(result).twins or ()), False
    if error > WRONG[0] and not checked:
        keywords = case.keywords | {"trajectories": _MORE * result.trajectories, "check": False, "workers": 1}
        with warnings.catch_warnings(action="ignore"):
            is_chance = _errors(q.simulate(case.model, case.times, **keywords), exact, WRONG[1])[0] <= WRONG[0]
    shown = float(f"{error:.3g}"), where * (error > 0)
    return Outcome(number, case.kind, *shown, is_notable, unchecked, checked, twins, is_chance)


def finished() -> list[Outcome]:
    if not TABLE.exists():
        return []
    kinds = (int, str, float, str, "True".__eq__, str, str, int, "True".__eq__)
    with TABLE.open(newline="") as file:
        return [
            Outcome(*(kind(cell) for kind, cell in zip(kinds, row, strict=True))) for row in [*csv.reader(file)][1:]
        ]


def counts(outcomes: list[Outcome]) -> list[int]:
    """The columns of the table."""
    wrong, right = [o for o in outcomes if o.error > WRONG[0]], [o for o in outcomes if not o.is_notable]
    silent = [sum(not o.unchecked for o in wrong), sum(not o.checked for o in wrong), sum(o.is_chance for o in wrong)]
    return [
        len(outcomes),
        len(wrong),
        *silent,
        sum(bool(o.unchecked) for o in right),
        sum(bool(o.checked) for o in right),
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
        with TABLE.open("a", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(found)
    outcomes = finished()
    kinds = {kind: [o for o in outcomes if o.kind == kind] for kind in sorted({o.kind for o in outcomes})}
    rows = [[kind.capitalize(), *counts(own)] for kind, own in (kinds | {"all": outcomes}).items()]
    header = ["", "Problems", "Wrong", "Silent, `check=False`", "Silent, by default", "Of those, by chance"]
    manual.publish("accuracy.md", "sweep", manual.table([*header, "False alarms, `check=False`", "By default"], rows))


if __name__ == "__main__":
    main()
