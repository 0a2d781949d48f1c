"""The default step against an eighth of it, on the same noise; and what the check during a run says of longer steps."""

import dataclasses
import hashlib
import json
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import cyclopts
import numpy as np

import qsdmps as q
from experiments.accuracy.atlas_cases import CASES, Case
from experiments.manual import CALIBRATIONS, publish, table
from qsdmps.methods.base import Problem
from qsdmps.model.base import equation_of
from qsdmps.model.initial import Initial
from qsdmps.result.doubts import about_steps
from qsdmps.result.result import record_of

MEASURED = Path(__file__).with_suffix(".json")
ALLOWED = {"decay_rate": 1, "population": 1, "entropy": 2, "mutual_information": 2}  # per cent of the maximum
LONGER, WRONG = (2, 4, 8), 5  # a run at a longer step counts as wrong if it is off by this many per cent
LEAPS = {"population": (0.01, 0.05), "entropy": (0.1, 0.5)}  # close and apart, as shares of the largest mean


class Bias(NamedTuple):
    """The mean difference from the fine run at each time and its standard error, in per cent of the curve's maximum."""

    values: np.ndarray
    errors: np.ndarray

    @property
    def excess(self) -> float:
        """The most by which it ever passes two standard errors."""
        return float((abs(self.values) - 2 * self.errors).max())

    def __str__(self) -> str:
        largest = abs(self.values).argmax()
        return f"{self.values[largest]:z.1f} ± {self.errors[largest]:.1f}".replace("-", "−")


def biases(run: q.Result, fine: q.Result) -> dict[str, Bias]:
    found = {}
    for name in ALLOWED:
        gaps = 100 * (run.samples[name] - fine.samples[name]).values / (fine.mean[name].values.max() or 1)
        found[name] = Bias(gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps)))
    return found


def leaps(run: q.Result, fine: q.Result) -> int:
    """How many trajectories go from close to their twin to far apart within one output interval.

    A burst that merely comes a little earlier is no leap. So apart means outside the range of the twin's values at
    that output, the one before and the one after.
    """
    leapt = np.zeros(run.trajectories, bool)
    for name, (close, apart) in LEAPS.items():
        own, twin = (result.samples[name].values / (fine.mean[name].values.max() or 1) for result in (run, fine))
        nearby = np.stack([twin[:, :-2], twin[:, 1:-1], twin[:, 2:]])
        outside = abs(own[:, 1:-1] - own[:, 1:-1].clip(nearby.min(axis=0), nearby.max(axis=0)))
        leapt |= ((abs(own - twin)[:, :-2] < close) & (outside > apart)).any(axis=1)
    return int(leapt.sum())


def _label(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]


def simulate(case: Case, factor: float, stores: Path | None = None) -> q.Result:
    """With the default steps, or else at `factor` times the shortest of them. Eight of that part two outputs."""
    schedule = case.method.schedule(Problem(case.model, np.array([np.inf]), Initial.of(case.initial, case.model.n), ()))
    step = min(schedule.steps)
    method = case.method if factor == 1 else dataclasses.replace(case.method, dt=factor * step)
    keywords = {"trajectories": case.trajectories, "seed": 1, "initial": case.initial, "observables": list(ALLOWED)}
    keywords["check"] = False
    folder = _label(case.name, case.model.n, case.method, case.steps, step)
    store = stores and stores / folder / (_label(schedule) if factor == 1 else f"{factor:g}")
    return q.simulate(case.model, np.arange(8, case.steps + 1, 8) * step, method=method, store=store, **keywords)


class Trial(NamedTuple):
    """A run at a longer step. One that stops with an overflow is both wrong and flagged."""

    excess: float
    is_flagged: bool

    @classmethod
    def of(cls, case: Case, factor: int, fine: q.Result, stores: Path) -> "Trial":
        try:
            run = simulate(case, factor, stores)
        except FloatingPointError:
            return cls(np.inf, True)
        return cls(
            max(0, *(bias.excess for bias in biases(run, fine).values())), about_steps(record_of(run)) is not None
        )

    def __str__(self) -> str:
        text = f"{self.excess:.0f}" if np.isfinite(self.excess) else "overflow"
        return f"**{text}**" if self.is_flagged else text


def _described(method: q.MPS) -> str:
    extras = ["single"] * (method.precision == "single")
    return ", ".join([str(method.bond_dim), *extras, *([f"cutoff {method.cutoff:g}"] if method.cutoff else [])])


def measure(case: Case, stores: Path) -> dict[str, Any]:
    fine, run = simulate(case, 1 / 8, stores), simulate(case, 1, stores)
    found, longer = biases(run, fine), [Trial.of(case, factor, fine, stores) for factor in LONGER]
    setting = [case.name, case.model.n, _described(case.method), f"{run.times[-1]:.2g}", case.trajectories]
    marked = [f"{bias}{' (!)' * int(bias.excess > ALLOWED[name])}" for name, bias in found.items()]
    return {
        "row": [*setting, *marked, f"{1e3 * run.diagnostics['step_error'].item():.2f}", *map(str, longer)],
        "holds": all(bias.excess <= ALLOWED[name] for name, bias in found.items()),
        "warns": about_steps(record_of(run)) is not None,
        "leaps": 0 if equation_of(case.model).local_count else leaps(run, fine),  # other steps draw other local events
        "flags_of_wrong": [trial.is_flagged for trial in longer if trial.excess > WRONG],
        "flags_of_right": [trial.is_flagged for trial in longer if trial.excess <= WRONG],
    }


def _resolution(cases: list[dict[str, Any]]) -> list[str]:
    """How far the pairs bound each difference: by its largest size plus two standard errors."""
    rows = []
    for place, name in enumerate(ALLOWED, 5):
        cells = np.array([re.findall(r"[\d.]+", case["row"][place]) for case in cases], float)
        counts = np.histogram(cells @ [1, 2], [0, 2.001, 5.001, 10.001, np.inf])[0]
        rows.append([name.replace("_", " ").capitalize(), *counts, sum("!" in case["row"][place] for case in cases)])
    return table(
        ["Cases whose error is", "Within 2 %", "Within 5 %", "Within 10 %", "Less well known", "Too large"], rows
    )


def _counts(cases: list[dict[str, Any]]) -> list[str]:
    wrong, right = ([flag for case in cases for flag in case[name]] for name in ("flags_of_wrong", "flags_of_right"))
    rows = [
        ["At the default step", len(cases), sum(case["warns"] for case in cases)],
        [f"At 2, 4 or 8 times that step, and off by over {WRONG} %", len(wrong), sum(wrong)],
        ["At those steps, and not so", len(right), sum(right)],
    ]
    return table(["Runs", "Count", "Warned of their steps"], rows)


def main(stores: Path = Path("stores/atlas")) -> None:
    """Compute the cases that atlas.json lacks, and write their summary into README.md in this folder.

    To check a change of the integrator, delete that file and the stores. Each case prints its setting, the largest
    difference of each observable in per cent, its step error in units of 10⁻³, and the most by which a run at each
    longer step is surely off. Stars mark those that warned. With local channels the runs are hardly paired.
    """
    warnings.simplefilter("ignore", q.AccuracyWarning)  # the table says which runs warn
    measured, cases = json.loads(MEASURED.read_text()) if MEASURED.exists() else {}, []
    for case in CASES:
        key = f"{case.name}; n={case.model.n}; d={_described(case.method)}; {case.trajectories} × {case.steps} steps"
        if key not in measured:
            measured[key] = measure(case, stores)
            lines = [json.dumps(dict([item]), ensure_ascii=False)[1:-1] for item in measured.items()]
            MEASURED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        cases.append(measured[key])
        print(*cases[-1]["row"], f"{cases[-1]['leaps']} leaps", sep=" | ", flush=True)
    publish(CALIBRATIONS, "atlas", [*_resolution(cases), "", *_counts(cases)])


if __name__ == "__main__":
    cyclopts.run(main)
