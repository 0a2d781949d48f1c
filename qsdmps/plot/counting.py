"""The histograms of photon counters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qsdmps.plot import style


def plot_histogram(mean: xr.DataArray, error: xr.DataArray, numbers: dict[str, str]) -> Figure:
    """Draw a distribution as bars, with some `numbers` that describe it above them."""
    figure, (axes,) = style.panels(1)
    heights, errors, along = mean.values, error.values, mean[mean.dims[0]]
    is_count = "width" not in mean.coords
    shown = heights > 0 if is_count else np.isfinite(heights)
    widths = 0.8 if is_count else mean["width"].values[shown]
    bars: dict[str, Any] = {"color": style.COLORS[5], "ecolor": style.COLORS[0], "error_kw": {"linewidth": 1}}
    axes.bar(along.values[shown], heights[shown], widths, yerr=errors[shown], **bars)
    if is_count:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    if numbers:
        lines = (f"{name} = {value}".replace("mandel_q", "Mandel's Q") for name, value in numbers.items())
        axes.set_title("\n".join(lines), fontsize="medium", loc="left")
    axes.set(xlabel=style.label(along), ylabel=style.label(mean), ylim=(0, None))
    return style.finished(figure)
