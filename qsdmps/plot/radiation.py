"""The figure of a far field."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qsdmps.plot import style

_MOST_CURVES = 5


def plot_far_field(mean: xr.DataArray, error: xr.DataArray) -> Figure:
    """Polar curves if the directions lie in a plane. Otherwise a map of the sphere, when it is brightest."""
    units = np.stack([mean[axis].values for axis in "xyz"], axis=1)
    mean, error = (part if "time" in part.dims else part.expand_dims("time") for part in (mean, error))
    plane = _plane(units)
    return style.finished(_sphere(units, mean) if plane is None else _polar(units, plane, mean, error))


def _plane(units: np.ndarray) -> np.ndarray | None:
    """Two unit vectors that span the directions: axes, if possible."""
    for pair in ([0, 1], [0, 2], [1, 2]):
        if abs(np.delete(units, pair, axis=1)).max() < 1e-9:
            return np.eye(3)[pair]
    normal = np.linalg.eigh(units.T @ units)[1][:, 0]
    return np.array([units[0], np.cross(normal, units[0])]) if abs(units @ normal).max() < 1e-6 else None


def _name(vector: np.ndarray) -> str:
    return "xyz"[vector.argmax()] if vector.max() == 1 else f"({', '.join(f'{part + 0:.2f}' for part in vector)})"


def _polar(units: np.ndarray, plane: np.ndarray, mean: xr.DataArray, error: xr.DataArray) -> Figure:
    figure, panel = plt.subplots(figsize=(6.5, 5), layout="constrained", subplot_kw={"projection": "polar"})
    angles = np.arctan2(*(plane @ units.T)[::-1]) % (2 * np.pi)
    order = np.argsort(angles, kind="stable")
    gaps = np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)
    order = np.roll(order, -1 - int(gaps.argmax()))  # an arc starts after its gap
    is_closed = len(order) > 4 and gaps.max() < 3 * np.median(gaps)
    order = np.append(order, order[0]) if is_closed else order
    along = angles[order[0]] + np.append(0, (np.diff(angles[order]) % (2 * np.pi)).cumsum())
    for index, k in enumerate(_chosen_times(mean)):
        label = style.moment(mean["time"][k])
        style.band(panel, along, mean.values[k, order], error.values[k, order], index, label=label)
    panel.set_ylim(bottom=0)
    panel.yaxis.set_major_locator(MaxNLocator(4))
    panel.set_title(f"{style.label(mean)}; 0° is {_name(plane[0])}, 90° is {_name(plane[1])}", fontsize="medium")
    figure.legend(frameon=False, loc="outside right center")
    return figure


def _chosen_times(mean: xr.DataArray) -> list[int]:
    """The brightest, and others that are spread evenly."""
    count, brightest = mean.sizes["time"], int(mean.values.max(axis=1).argmax())
    if count <= _MOST_CURVES:
        return list(range(count))
    return sorted({brightest, *style.spread(count, _MOST_CURVES - 1)})


def _sphere(units: np.ndarray, mean: xr.DataArray) -> Figure:
    figure, panel = plt.subplots(figsize=(7.5, 4), layout="constrained", subplot_kw={"projection": "hammer"})
    at = mean[int(mean.values.max(axis=1).argmax())]
    longitudes, latitudes = np.arctan2(units[:, 1], units[:, 0]), np.arcsin(units[:, 2].clip(-1, 1))
    dots = panel.scatter(longitudes, latitudes, min(6e4 / len(units), 150), at.values, linewidths=0, rasterized=True)
    figure.colorbar(dots, label=style.label(mean), shrink=0.7)
    panel.set_title(f"{style.moment(at['time'])}; x is at the centre, and z is up", fontsize="medium")
    panel.set(xticks=[], yticks=[])
    return figure
