"""Does the line of pumped atoms on a two-way guide narrow as their number grows?

    python -m experiments.showcases.laser

Each run adds a row to laser.csv, and is left out once it has one. Together they take a little over an hour on one core.
"""

import csv
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import qsdmps as q
from experiments import manual
from qsdmps.plot import style
from qsdmps.result.display import with_error

_TABLE = Path(__file__).with_suffix(".csv")
_COLUMNS = ["series", "n", "method", "trajectories", "width", "width_error", "rate", "rate_error", "seconds"]
_SIZES = 10, 20, 30, 50, 70, 100


class Series(NamedTuple):
    spacing: float
    pump: float  # for each atom
    span: float  # the longest delay at n = 10
    shrinking: float  # the power of n by which it falls


SERIES = {
    "w = n/5": Series(2 * np.pi / 3, 1 / 5, 3.5, 0.45),
    "w = n/15": Series(2 * np.pi / 3, 1 / 15, 7, 0.55),
    "one mode, w = n/2": Series(0, 1 / 2, 3.5, -0.25),
}


def _runs() -> Iterator[tuple[str, int, str, q.MPS | q.Jumps | q.MasterEquation, int]]:
    main, weak, one_mode = SERIES
    for series, sizes in {main: _SIZES, weak: _SIZES, one_mode: (10, 30, 100)}.items():
        yield from ((series, n, "d = 1", q.QSDMF(), 512 if series == one_mode else 2048) for n in sizes)
    yield main, 10, "exact", q.Jumps(), 4096
    yield main, 100, "d = 1, half the step", q.QSDMF(dt=0.00125), 2048
    yield from ((main, n, "d = 4", q.MPS(4, precision="single"), 1024) for n in _SIZES)
    yield from ((weak, n, "d = 4", q.MPS(4, precision="single"), 512) for n in (10, 30))
    yield from ((one_mode, n, "exact", q.MasterEquation(), 1) for n in (10, 30, 50))
    yield from ((main, n, "d = 8", q.MPS(8, precision="single"), 10240 // (n // 5 + 8)) for n in (10, 30, 100))
    yield one_mode, 100, "exact", q.MasterEquation(), 1
    yield one_mode, 30, "d = 4", q.MPS(4, precision="single"), 1024


def _rows() -> list[dict[str, str]]:
    return list(csv.DictReader(_TABLE.read_text(encoding="utf-8").splitlines())) if _TABLE.exists() else []


def compute() -> None:
    done = {(row["series"], int(row["n"]), row["method"]) for row in _rows()}
    if not done:
        _TABLE.write_text(",".join(_COLUMNS) + "\n", encoding="utf-8")
    for seed, (name, n, label, method, count) in enumerate(_runs()):
        if (name, n, label) in done:
            continue
        series, start = SERIES[name], time.process_time()
        span = series.span * (10 / n) ** series.shrinking
        light = q.steady_light(
            q.Waveguide(n, spacing=series.spacing, pump=series.pump * n),
            np.linspace(0, span, 41),
            after=min(span, 7 / math.sqrt(series.pump * n)),
            method=method,
            second_order=False,
            trajectories=count,
            seed=seed,
            workers=1,
            check=False,
            progress=False,
            store=manual.STORES / "laser" / str(seed),
        )
        values = (f"{float(value):.5g}" for value in (*light.linewidth(), *light.rate))
        print(row := [name, n, label, count, *values, round(time.process_time() - start)])
        with _TABLE.open("a", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow(row)


def publish() -> None:
    found: dict[tuple[str, str], dict[int, tuple[float, float]]] = {}
    for row in _rows():
        width = float(row["width"]), float(row["width_error"])
        found.setdefault((row["series"], row["method"]), {})[int(row["n"])] = width
    found = dict(sorted(found.items(), key=lambda item: (list(SERIES).index(item[0][0]), item[0][1])))
    lines = [[*key, *(with_error(*own[n]) if n in own else "" for n in _SIZES)] for key, own in found.items()]
    manual.publish(
        "gallery/showcases.md", "laser", manual.table(["Pump", "Method", *(f"n = {n}" for n in _SIZES)], lines)
    )
    figure, panels = style.panels(len(SERIES))
    markers = {"d = 1": "o:", "d = 4": "s-", "d = 8": "D", "exact": "x"}
    for (series, method), own in found.items():
        if method in markers:
            panel, (widths, errors) = panels[list(SERIES).index(series)], np.transpose(list(own.values()))
            look = {"color": style.COLORS[list(markers).index(method)], "markerfacecolor": "none", "markersize": 8}
            panel.errorbar(list(own), widths, errors, fmt=markers[method], label=method, **look)
    for panel, series in zip(panels, SERIES, strict=True):
        panel.set(xlabel="Atoms n", ylabel="Linewidth / γ", xlim=(0, 105), title=series)
        panel.legend(frameon=False)
    manual.save_picture(figure, "laser.png")


if __name__ == "__main__":
    compute()
    publish()
