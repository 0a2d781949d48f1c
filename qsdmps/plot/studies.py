"""The figures of the studies."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qsdmps.plot import style
from qsdmps.plot.run import draw


class Values(Protocol):
    """Means with their errors, such as an `Estimate`."""

    @property
    def mean(self) -> Any: ...

    @property
    def error(self) -> Any: ...


class _Series(NamedTuple):
    """An observable that is one number at each time, or the part of one that belongs to a cavity."""

    name: str
    cavity: int | None = None

    def of(self, data: xr.Dataset) -> xr.DataArray:
        if self.cavity is None:
            return data[self.name]
        return data[self.name].isel(cavity=self.cavity, drop=True).rename(f"{self.name} in cavity {self.cavity}")


def _series(names: Iterable[str], mean: xr.Dataset) -> list[_Series]:
    cavities = {name: range(mean.sizes["cavity"]) if "cavity" in mean[name].dims else [None] for name in names}
    return [_Series(name, cavity) for name, each in cavities.items() for cavity in each]


def _rows_of_panels(rows: int, names: list[_Series], title: str) -> tuple[Figure, list[Axes]]:
    if not names:
        raise ValueError("there is nothing to plot: record an observable that is one number at each time")
    return style.panels(rows * len(names), title, columns=len(names))


def plot_paired(
    estimate: Values, bias: Values, names: list[str], labels: list[str], reference: int, title: str, trend: Any
) -> Figure:
    """A `trend` has the bias of each observable in per cent, over the values of a convergence study."""
    time, shown = estimate.mean["time"], _series(names, estimate.mean)
    figure, axes = _rows_of_panels(2 if trend is None else 3, shown, title)
    for series, top, bottom in zip(shown, axes, axes[len(shown) :], strict=False):
        mean, error, difference, noise = map(series.of, (estimate.mean, estimate.error, bias.mean, bias.error))
        for place, text in enumerate(labels):
            style.band(top, time, mean[place].real, error[place], place, label=text)
            if place != reference:
                style.band(bottom, time, difference[place].real, noise[place], place)
        bottom.axhline(0, color="black", linewidth=0.6)
        top.set(xlabel=style.label(time), ylabel=style.label(mean))
        bottom.set(xlabel=style.label(time), ylabel=style.label(mean.rename("difference")))
        bottom.set_title(f"against {labels[reference]}", fontsize="medium")
    axes[0].legend(frameon=False)
    for series, panel in zip(shown, axes[2 * len(shown) :], strict=False):
        _trend(panel, trend, series.name)
    return style.finished(figure)


def _trend(panel: Axes, trend: xr.Dataset, name: str) -> None:
    (along,) = trend[name].dims
    shares = trend[name].where(trend[name] > 1e-8)  # an exact bond has no place on this axis
    panel.plot(trend[along], shares, color=style.COLORS[0], marker="o", markersize=4)
    panel.axhline(trend.attrs["tolerance"], color="black", linestyle="--", linewidth=0.8, label="tolerance")
    style.log_ticks(panel, trend[along].values)
    label = "bond dimension d" if along == "bond_dim" else "time step"
    panel.set(xlabel=label, ylabel="bound on the bias [% of the maximum]", yscale="log")
    panel.legend(frameon=False)


def plot_multilevel(estimate: Values, names: list[str], levels: xr.Dataset, title: str) -> Figure:
    figure, axes = style.panels(len(names) + 1, title)
    for name, panel in zip(names, axes, strict=False):
        draw(panel, estimate.mean[name], estimate.error[name])
    bars = axes[-1].bar([str(d) for d in levels["bond_dim"].values], levels["trajectories"], color=style.COLORS[0])
    axes[-1].bar_label(bars)
    axes[-1].set(xlabel="bond dimension of the level", ylabel="trajectories", yscale="log", ylim=(1, None))
    return style.finished(figure)


def plot_solution(estimate: Values, budget: xr.Dataset, allowed: dict[str, float], title: str) -> Figure:
    time, shown = estimate.mean["time"], _series(allowed, estimate.mean)
    figure, axes = _rows_of_panels(2, shown, title)
    for series, top, bottom in zip(shown, axes, axes[len(shown) :], strict=False):
        draw(top, series.of(estimate.mean).real, series.of(estimate.error))
        parts = series.of(budget).where(np.isfinite, 0)
        bottom.stackplot(time, parts, labels=parts["source"].values, colors=style.COLORS)
        bottom.axhline(allowed[series.name], color="black", linestyle="--", linewidth=0.8, label="tolerance")
        bottom.set(xlabel=style.label(time), ylabel=style.label(series.of(estimate.mean).rename("error")))
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return style.finished(figure)


def _points(panel: Axes, x: list[Any], mean: np.ndarray, error: np.ndarray, index: int, text: str) -> None:
    numeric = all(type(value) in (int, float) for value in x)
    order = np.argsort(x) if numeric else np.arange(len(x))
    along = np.array(x if numeric else [style.plain(str(value)) for value in x])[order]
    style.band(panel, along, mean[order].real, error[order], index, marker="os^Dv<>p"[index % 8], label=text)
    if numeric and 0 < 8 * min(x) <= max(x):
        style.log_ticks(panel, x)
    elif all(type(value) is int for value in x):
        panel.locator_params(axis="x", integer=True, min_n_ticks=1)


def plot_scan(rows: Mapping[str, Values], names: list[str], grid: dict[str, list[Any]], title: str) -> Figure:
    shown = _series(names, next(iter(rows.values())).mean)
    figure, axes = _rows_of_panels(len(rows), shown, title)
    first, *others = grid
    for panel, ((when, estimate), series) in zip(axes, product(rows.items(), shown), strict=True):
        for index, places in enumerate(product(*(range(len(grid[dim])) for dim in others))):
            where = dict(zip(others, places, strict=True))
            values = (grid[dim][place] for dim, place in where.items())
            text = ", ".join(
                f"{dim} = {f'{v:.4g}' if isinstance(v, float) else v}" for dim, v in zip(where, values, strict=True)
            )
            mean, error = (series.of(part).isel(where).values for part in (estimate.mean, estimate.error))
            _points(panel, grid[first], mean, error, index, style.plain(text))
        panel.set(xlabel=first, ylabel=style.label(series.of(estimate.mean)))
        panel.set_title(when, fontsize="medium")
    if others:
        axes[0].legend(frameon=False)
    return style.finished(figure)


def plot_densities(densities: Sequence[Values], title: str) -> Figure:
    figure, axes = style.panels(len(densities), title)
    for panel, estimate in zip(axes, densities, strict=True):
        draw(panel, estimate.mean, estimate.error)
        if estimate.mean.ndim == 1:
            panel.set_ylim(bottom=0)
    return style.finished(figure)
