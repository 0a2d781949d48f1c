"""What all figures share: colours, labels, error bands and the grid of panels."""

import math
import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

_UNITS = {
    "1/time": r"$\gamma$",
    "1/time^2": r"$\gamma^2$",
    "time": r"$1/\gamma$",
    "time^0.5": r"$\gamma^{-1/2}$",
}


def _is_latex(text: str) -> bool:
    if not is_math_text(text):
        return False
    try:
        MathTextParser("path").parse(text.replace("\n", " "))
    except ValueError:
        return False
    return True


def plain(text: str) -> str:
    """A user's text. What stands between two dollar signs is set as LaTeX, if matplotlib can read it."""
    return text if _is_latex(text) else text.replace("$", r"\$")


def label(variable: Any) -> str:
    """An axis label for an xarray variable.

    A model whose rates are not in units of a γ marks its variables with `unit_of_rates`, and they show no such unit.
    """
    name, unit = str(variable.name), variable.attrs.get("units", "1")
    name = variable.attrs.get("symbol", name if _is_latex(name) else plain(name.replace("_", " ")))
    shown = _UNITS.get(unit) or plain(unit.replace("^2", "²").replace("^0.5", "$^{1/2}$"))
    is_bare = unit in ("1", "unknown") or (unit in _UNITS and "unit_of_rates" in variable.attrs)
    return name if is_bare else f"{name} [{shown}]"


def moment(time: Any) -> str:
    """One value of the coordinate `time`, as in "t = 4 ns"."""
    unit = time.attrs.get("units", "time")
    return f"t = {float(time):.4g}" + ("" if unit == "time" else f" {plain(unit)}")


def spread(count: int, most: int = 5) -> list[int]:
    """A few of so many places, evenly apart."""
    return np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int)).tolist()


def band(axes: Axes, x: Any, mean: Any, error: Any, index: int = 0, **line: Any) -> None:
    """A curve with its error on either side, in the colour number `index`."""
    x, mean, error = (np.asarray(values) for values in (x, mean, error))
    color = line.pop("color", COLORS[index % len(COLORS)])
    if len(x) == 1 or "marker" in line:
        line = {"marker": "o", "markersize": 4, "capsize": 2, **line}
        axes.errorbar(x, mean, error, color=color, **line)
        return
    axes.plot(x, mean, color=color, **line)
    axes.fill_between(x, mean - error, mean + error, color=color, alpha=0.25, linewidth=0)


def curves_in(axes: Axes) -> int:
    """How many curves with errors it has: each brought one band, or one set of bars."""
    return len(axes.collections)


def log_ticks(axes: Axes, values: Any) -> None:
    """A logarithmic x axis, with plain numbers at the values themselves if they are few."""
    axes.set_xscale("log")
    if len(values) <= 7:
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.set_xticks([], minor=True)


def panels(count: int, title: str = "", columns: int | None = None) -> tuple[Figure, list[Axes]]:
    """A pyplot figure with `count` panels, so that `plt.show()` shows it."""
    columns = columns or (count if count <= 3 else 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(max(4.2 * columns, 5.5), 3.0 * rows + 0.5), layout="constrained")
    lines = (part for line in title.splitlines() for part in textwrap.wrap(line, max(52 * columns, 66)))
    if title:
        figure.suptitle(plain("\n".join(lines)), fontsize="medium")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def finished(figure: Figure) -> Figure:
    """Hand a figure to the user. A notebook shows the returned one, so it must not show pyplot's copy as well."""
    if "inline" in plt.get_backend():
        plt.close(figure)
    return figure
