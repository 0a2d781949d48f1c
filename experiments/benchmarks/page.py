"""The tables and the figure of docs/performance.md. A row's `work` has two parts, with a semicolon between them."""

import matplotlib.pyplot as plt

from experiments.benchmarks.timing import Row
from experiments.manual import DOCS, publish, table

_PAGE = "performance.md"


def _number(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _draw(peers: list[Row]) -> None:
    rows = peers[::-1]
    _, axes = plt.subplots(figsize=(9, 0.55 * len(rows) + 0.8), layout="constrained")
    labels = [row.work.replace("; ", "\nbeside ").replace("`", "") for row in rows]
    bars = axes.barh(labels, [row.value for row in rows], color="#0072B2")
    axes.bar_label(bars, [_number(row.value) for row in rows], padding=4)
    axes.set(xscale="log", xlabel="times faster", xlim=(1, 3 * max(row.value for row in rows)))
    plt.savefig(DOCS / "performance.png", dpi=100)


def write(machines: list[str], costs: list[Row], peers: list[Row], factors: list[Row]) -> None:
    publish(_PAGE, "machine", machines)
    cells = {tuple(row.work.split("; ")): row.measured for row in costs}
    methods, sizes = (list(dict.fromkeys(own)) for own in zip(*cells, strict=True))
    rows = [[method, *(cells.get((method, n), "") for n in sizes)] for method in methods]
    publish(_PAGE, "costs", table(["Method", *sizes], rows))
    rows = [[*row.work.split("; "), *row.measured.split(" against "), _number(row.value)] for row in peers]
    publish(_PAGE, "peers", table(["Work", "Other program", "qsdmps takes", "The other takes", "Times faster"], rows))
    rows = [[*(row.work + "; ").split("; ")[:2], f"{_number(row.value)} {row.unit}"] for row in factors]
    publish(_PAGE, "factors", table(["Work", "Compared with", "Measured"], rows))
    _draw(peers)
