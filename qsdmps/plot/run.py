"""The figure of one run."""

import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qsdmps import checks
from qsdmps.plot import style

_PAIRS = {"right_right": "right, right", "left_left": "left, left", "right_left": "right, left"}
_FAMILIES = (
    {"g2_total": "total"} | {f"g2_{ports}": label for ports, label in _PAIRS.items()},
    {"order_right": "right", "order_left": "left"},
    {"decay_rate": "total", "rate_right": "right", "rate_left": "left"},
    {f"pair_rate_{ports}": label for ports, label in _PAIRS.items()},
)


def plot_run(mean: xr.Dataset, error: xr.Dataset, title: str) -> Figure:
    """A panel for each variable. The rates share one, and so do the pair rates."""
    layout: dict[str, dict[str, str]] = {}
    for name in (str(name) for name, variable in mean.items() if variable.size):
        family = next((family for family in _FAMILIES if name in family and mean[name].ndim <= 1), {name: name})
        layout.setdefault(next(iter(family)) if len(family) > 1 else f"{name}/", {})[name] = family[name]
    if not layout:
        raise ValueError("there is nothing to plot: record an observable that has a mean, such as 'decay_rate'")
    if "time" in mean.coords and not mean["time"].ndim:
        title = f"{title}, at {style.moment(mean['time'])}".removeprefix(", ")
    figure, axes = style.panels(len(layout), title)
    for panel, (head, names) in zip(axes, layout.items(), strict=True):
        first = mean[next(iter(names))]
        if len(names) > 1:
            _curves(panel, {text: (mean[name], error[name]) for name, text in names.items()})
            panel.set_ylabel(style.label(first.rename(re.sub("(_right|_total)+$", "", head))))
        else:
            draw(panel, first, error[first.name])
    return style.finished(figure)


def _curves(panel: Axes, curves: dict[str, tuple[xr.DataArray, xr.DataArray]]) -> None:
    """Curves over one dimension; or single values, side by side."""
    if any(mean.dtype.kind == "c" for mean, _ in curves.values()):
        parts = (("Re", np.real), ("Im", np.imag))
        curves = {
            f"{tag} {text}": (m.copy(data=part(m.values)), e) for text, (m, e) in curves.items() for tag, part in parts
        }
    for index, (text, (mean, error)) in enumerate(curves.items()):
        if mean.ndim == 0:
            style.band(panel, [index], mean.values[None], error.values[None], index)
        else:
            _curve(panel, mean, error, index, label=style.plain(text), linestyle=("-", "--", ":")[index % 3])
    if mean.ndim == 0:
        panel.set_xticks(range(len(curves)), map(style.plain, curves))
        panel.set_xlim(-0.5, len(curves) - 0.5)
    elif len(curves) > 1:
        panel.legend(frameon=False)


def _is_numeric(coordinate: xr.DataArray) -> bool:
    """The number of a cavity is only its name."""
    return coordinate.dtype.kind in "iuf" and coordinate.name != "cavity"


def _curve(panel: Axes, mean: xr.DataArray, error: xr.DataArray, index: int, **line: Any) -> None:
    along = mean[mean.dims[0]]
    if _is_numeric(along):
        order = np.argsort(along.values, kind="stable")
        style.band(panel, along[order], mean[order], error[order], index, **line)
        if along.dtype.kind != "f":
            panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    else:
        names = [style.plain(str(value)) for value in along.values]
        style.band(panel, names, mean, error, index, **{"marker": "o", **line, "linestyle": "none"})
    panel.set_xlabel(style.label(along))


def _flattened(values: xr.DataArray) -> xr.DataArray:
    """The values over two dimensions: the time or else the first one, and all the other entries."""
    along = "time" if "time" in values.dims else values.dims[0]
    rows = values.transpose(along, ...).values.reshape(values.sizes[along], -1)
    return xr.DataArray(rows, {along: values[along].variable}, (along, "entry"), values.name, values.attrs)


def _is_matrix(values: xr.DataArray) -> bool:
    return bool({"other_atom", "other_axis", "column"} & {*values.dims})


def _by_distance(panel: Axes, mean: xr.DataArray, error: xr.DataArray) -> None:
    """A curve for each of a few times, or for each point of a scan."""
    (dim,) = {*mean.dims} - {"distance"}
    places = style.spread(mean.sizes[dim], 5 if dim == "time" else 8)
    names = [
        style.moment(mean[dim][k]) if dim == "time" else f"{dim} = {checks.rounded(mean[dim][k].item())}"
        for k in places
    ]
    _curves(panel, {name: (mean[{dim: k}], error[{dim: k}]) for name, k in zip(names, places, strict=True)})


def _reduced(panel: Axes, mean: xr.DataArray, error: xr.DataArray) -> list[xr.DataArray]:
    """What a panel shows of a variable: two dimensions at most."""
    parts = [mean, error]
    if mean.name == "bloch" and "axis" in mean.dims and mean.ndim > 2:
        parts = [values.sel(axis="z", drop=True).rename("⟨σᶻ⟩") for values in parts]
    elif "time" in mean.dims and (_is_matrix(mean) or ("distance" in mean.dims and mean.ndim > 2)):
        panel.set_title("at the last time" if "t" in mean.coords else style.moment(mean["time"][-1]), fontsize="medium")
        parts = [values.isel(time=-1, drop=True) for values in parts]
    if mean.name == "mutual_information_matrix" and "distance" not in mean.dims:
        parts = [values.rename("mutual_information") for values in parts]
    return parts if parts[0].ndim <= 2 else list(map(_flattened, parts))


def _legend_dimension(mean: xr.DataArray) -> Any:
    """Which of two dimensions gets a curve for each of its values. None if they are too many."""
    named = [dim for dim in mean.dims if not _is_numeric(mean[dim])]
    others = [dim for dim in mean.dims if dim not in ("time", "frequency")]
    few = [dim for dim in others if mean.sizes[dim] <= (8 if dim == mean.dims[0] else 4)]
    candidates = named or ([] if mean.name == "probability_density" else few)
    return min(
        candidates or [dim for dim in mean.dims if mean.sizes[dim] == 1], key=mean.sizes.__getitem__, default=None
    )


def draw(panel: Axes, mean: xr.DataArray, error: xr.DataArray, **line: Any) -> None:
    """One variable: as curves if they are few, else in colour. `line` styles a single curve."""
    mean, error = _reduced(panel, mean, error)
    if mean.ndim == 1 and mean.dtype.kind != "c":
        _curve(panel, mean, error, style.curves_in(panel), **line)
    elif mean.ndim <= 1:
        _curves(panel, {"": (mean, error)})
    elif "distance" in mean.dims:
        _by_distance(panel, mean, error)
    elif not _is_matrix(mean) and (dim := _legend_dimension(mean)) is not None:
        keys = (f"{key:g}" if isinstance(key, float) else key for key in mean[dim].values.tolist())
        _curves(panel, {f"{dim} {key}": (mean[{dim: i}], error[{dim: i}]) for i, key in enumerate(keys)})
    else:
        _colours(panel, mean)
        return
    panel.set_ylabel(style.label(mean))


def _colours(panel: Axes, mean: xr.DataArray) -> None:
    mean = mean.isel({dim: np.argsort(mean[dim].values, kind="stable") for dim in mean.dims if _is_numeric(mean[dim])})
    (x, y), values = (mean[dim] for dim in mean.dims), mean.values.real.T
    # A density with one narrow spike would hide all else, so the colours stop short of it.
    top = np.quantile(values[values > 0], 0.98) if mean.name == "probability_density" and (values > 0).any() else None
    places = (along if _is_numeric(along) else range(along.size) for along in (x, y))
    mesh = panel.pcolormesh(*places, values, shading="nearest", cmap="viridis", vmax=top, rasterized=True)
    label = f"Re {style.label(mean)}" if mean.dtype.kind == "c" else style.label(mean)
    panel.figure.colorbar(mesh, ax=panel, label=label, extend="neither" if top is None else "max")
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=x.dtype.kind == "i"))
    panel.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=y.dtype.kind == "i"))
    for axis, along in ((panel.xaxis, x), (panel.yaxis, y)):
        if not _is_numeric(along):
            axis.set_ticks(range(along.size), map(str, along.values))
    panel.set(xlabel=style.label(x), ylabel=style.label(y))
