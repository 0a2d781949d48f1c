"""Bursts whose light has a memory, at sizes that no exact method reaches.

    python -m experiments.showcases.memory

Each case adds its rows to memory.csv, and is left out once it has them. All take about 25 minutes on one core.
"""

import csv
from pathlib import Path

import numpy as np

import qsdmps as q
from experiments import manual
from qsdmps.plot import style
from qsdmps.result.display import with_error

_TABLE = Path(__file__).with_suffix(".csv")
_NAMES = ["population", "decay_rate"]
_COLUMNS = ["case", "method", "time", *(name + part for name in _NAMES for part in ("", "_error"))]
_DISORDERED, _CLOUDS = q.Waveguide(50, phases=q.Uniform(2 * np.pi)), q.Waveguide(40)
CASES = {
    "κ = γn": (_DISORDERED.replace(cavity_decay=50), 24),
    "κ = 5γn": (_DISORDERED.replace(cavity_decay=250), 18),
    "Two clouds, γnτ = 1": (_CLOUDS.replace(travel_times=np.repeat([0, 1 / 40], 20)), 12),
}
"""Each model, and the last time in units of 1/γn."""


def _rows() -> list[dict[str, str]]:
    return list(csv.DictReader(_TABLE.read_text(encoding="utf-8").splitlines())) if _TABLE.exists() else []


def compute() -> None:
    done = {(row["case"], row["method"]) for row in _rows()}
    if not done:
        _TABLE.write_text(",".join(_COLUMNS) + "\n", encoding="utf-8")
    for seed, (case, (model, end)) in enumerate(CASES.items()):
        times, keywords = np.linspace(0, end / model.n, 25), {"observables": _NAMES, "seed": seed, "workers": 1}
        for method in ("DTWA" if model.cavity_decay else "No delay", "MPS"):
            if (case, method) in done:
                continue
            if method == "MPS":
                print(
                    result := q.solve(
                        model, times, tolerance=0.03, store=manual.STORES / "memory" / str(seed), **keywords
                    )
                )
            elif method == "DTWA":
                result = q.simulate(model, times, method=q.DTWA(), trajectories=10_000, **keywords)
            else:
                result = q.simulate(_CLOUDS, times, method=q.Dicke(), **keywords)
            columns = [times, *(own[name].values for name in _NAMES for own in (result.mean, result.error))]
            with _TABLE.open("a", newline="", encoding="utf-8") as file:
                rows = ([case, method, *(f"{value:.4g}" for value in values)] for values in np.transpose(columns))
                csv.writer(file, lineterminator="\n").writerows(rows)


def publish() -> None:
    lines = []
    for case, method in dict.fromkeys((row["case"], row["method"]) for row in _rows()):
        rows = [row for row in _rows() if (row["case"], row["method"]) == (case, method)]
        peak = max(rows, key=lambda row: float(row["decay_rate"]))
        values = (
            with_error(float(row[name]), float(row[f"{name}_error"]))
            for row, name in ((peak, "decay_rate"), (rows[-1], "population"))
        )
        lines.append([case, method, *values])
    head = ["Case", "Method", "Highest rate / γ", "Last population"]
    manual.publish("gallery/showcases.md", "memory", manual.table(head, lines))
    figure, panels = style.panels(len(CASES))
    for panel, (case, (model, _)) in zip(panels, CASES.items(), strict=True):
        rows = [row for row in _rows() if row["case"] == case]
        for color, method in zip(style.COLORS, reversed(dict.fromkeys(row["method"] for row in rows)), strict=False):
            own = [
                [float(row[name]) for name in ("time", "decay_rate", "decay_rate_error")]
                for row in rows
                if row["method"] == method
            ]
            times, rates, errors = np.transpose(own) * [[model.n], [model.n**-2], [model.n**-2]]
            panel.plot(times, rates, "-" if method == "MPS" else "--", color=color, label=method)
            panel.fill_between(times, rates - errors, rates + errors, color=color, alpha=0.25, linewidth=0)
        panel.set(xlabel="Time γnt", ylabel="Decay rate / γn²", title=case)
        panel.legend(frameon=False)
    manual.save_picture(figure, "memory.png")


if __name__ == "__main__":
    compute()
    publish()
