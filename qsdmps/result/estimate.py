"""Values with errors that are derived from a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.disk import PathLike
from qsdmps.late import xr
from qsdmps.result import display, estimate_files, export, files, timegrid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Values = TypeVar("Values", bound="xr.Dataset | xr.DataArray")

_HISTOGRAMS = [("probability", "count")], [("probability_density", "waiting_time")]  # a variable and its dimension


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Generic[Values]):
    """Values with their errors, as most analyses return them. It unpacks as `mean, stderr = estimate`.

    Attributes:
        mean (DataArray | Dataset): The values, as an xarray DataArray for one variable or a Dataset for several.
        stderr (DataArray | Dataset): Their standard errors, in the same form.
        error (DataArray | Dataset): Two standard errors plus the bound on the bias, which is what ± and the bands of
            a plot show. If you make an `Estimate` without it, it is twice `stderr`.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(2), [0, 0.5], method=q.Dicke())
        >>> estimate = q.Estimate(result.mean, result.stderr)
        >>> mean, stderr = estimate.pick("decay_rate", time=0).scaled(1 / 2)
        >>> round(float(mean), 6), float(stderr)
        (1.0, 0.0)
        >>> figure = estimate.plot("population")
        >>> estimate.save("estimate.h5")
        >>> estimate.to_csv("estimate.csv")
    """

    mean: Values
    stderr: Values
    error: Values = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.error is None:
            with xr.set_options(keep_attrs=True):
                object.__setattr__(self, "error", 2 * cast(Any, self.stderr))

    def __iter__(self) -> Iterator[Values]:
        return iter((self.mean, self.stderr))

    def __getitem__(self, place: int) -> Values:
        return (self.mean, self.stderr)[place]

    def __len__(self) -> int:
        return 2

    def _map(self, function: Callable[[Any], Any]) -> Estimate:
        """The `Estimate` whose three parts a function has picked from or rearranged, each in the same way."""
        return Estimate(function(self.mean), function(self.stderr), function(self.error))

    def pick(self, name: str | None = None, **where: ArrayLike | slice) -> Estimate:
        """Take one variable, or some coordinates, of both the values and the errors.

        Args:
            name: A variable of the Datasets. None keeps all.
            **where: Coordinates, such as `n=50`, as xarray's `sel` takes them.

        Returns:
            The smaller `Estimate`.
        """
        return self._map(lambda part: (part if name is None else part[name]).sel(where))

    def scaled(self, factor: complex | xr.DataArray) -> Estimate[Values]:
        """Return the `Estimate` times a number, or times a DataArray of numbers. The errors are scaled to match."""
        sizes = self._map(lambda part: part * abs(factor))
        return Estimate(cast(Any, self.mean) * factor, sizes.stderr, sizes.error)

    def draw(self, axes: Axes, **style: object) -> None:
        """Draw one variable into a figure of your own. If there are several, `pick` one first.

        Args:
            axes: The Matplotlib axes to draw on.
            **style: Matplotlib's keywords for a single curve. It gets an error band, or error bars if you give a
                `marker`.

        Examples:
            >>> import matplotlib.pyplot as plt
            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(2), [0, 0.5], method=q.Dicke())
            >>> figure, axes = plt.subplots()
            >>> q.Estimate(result.mean, result.stderr).pick("decay_rate").draw(axes, marker="o", label="two atoms")
        """
        from qsdmps.plot.run import draw

        if hasattr(self.mean, "data_vars"):
            raise ValueError(f"draw takes one variable: call pick(name) first, with one of {list(self.mean)}")
        draw(axes, cast(xr.DataArray, self.mean), cast(xr.DataArray, self.error), **style)

    def plot(self, observables: str | Sequence[str] | None = None, at: float | None = None) -> Figure:
        """Plot each variable in a panel.

        Args:
            observables: The names of the variables to show. None shows all.
            at: A time, to show the values at that time alone.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.counting import plot_histogram
        from qsdmps.plot.radiation import plot_far_field
        from qsdmps.plot.run import plot_run

        shown = self if at is None else self._at(at)
        mean, _, error = estimate_files.as_datasets(shown.mean, shown.stderr, shown.error)
        asked = [observables] if isinstance(observables, str) else observables or list(map(str, mean))
        names = [checks.choice("variable", name, map(str, mean)) for name in asked]
        if names == ["far_field"] and {*mean.dims} - {"time"} == {"direction"}:
            return plot_far_field(mean["far_field"], error["far_field"])
        if (arrays := [(name, *mean[name].dims) for name in names if mean[name].ndim]) in _HISTOGRAMS:
            numbers = {name: estimate_files.in_words(mean[name], error[name]) for name in names if not mean[name].ndim}
            return plot_histogram(mean[arrays[0][0]], error[arrays[0][0]], numbers)
        return plot_run(mean[names], error[names], "")

    def _at(self, time: float) -> Estimate:
        """An estimate knows nothing of its model. So between two of its times, the error spans both their values."""
        if "time" not in self.mean.dims or "t" in self.mean.coords:
            raise ValueError("at needs values over one list of times, which this estimate does not have")
        moment = timegrid.clipped("at", times := self.mean["time"].values, time)
        if (place := timegrid.output_at(times, moment)) is not None:
            return self._map(lambda part: part.isel(time=place))
        between, after = self._map(lambda part: part.interp(time=moment)), int(np.searchsorted(times, moment))
        change = abs(self.mean.isel(time=after, drop=True) - self.mean.isel(time=after - 1, drop=True))
        with xr.set_options(keep_attrs=True):
            return Estimate(between.mean, between.stderr, between.error + change)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one HDF5 file, which `qsdmps.load`, xarray and h5py all open.

        A file that exists is replaced only with `overwrite=True`.
        """
        files.write(path, estimate_files.pack(self.mean, self.stderr, self.error), overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the values and their errors, with a row for each point of the dimensions that all variables have.

        A file that exists is replaced only with `overwrite=True`.
        """
        mean, stderr, error = estimate_files.as_datasets(self.mean, self.stderr, self.error)
        shared = [dim for dim in next(iter(mean.values())).dims if all(dim in other.dims for other in mean.values())]
        export.write_csv(path, mean, stderr, error, overwrite, shared)

    def __repr__(self) -> str:
        return display.as_text(*estimate_files.summary(self.mean, self.error))

    def _repr_html_(self) -> str:
        return display.as_html(*estimate_files.summary(self.mean, self.error))


def over_trajectories(samples: Any, is_random: bool) -> Estimate:
    """The mean and its standard error, of a Dataset or a DataArray with the dimension `trajectory`."""
    count = samples.sizes["trajectory"]
    scale = (count - 1 or math.nan) ** -0.5 if is_random else 0.0
    with xr.set_options(keep_attrs=True):
        return Estimate(samples.mean("trajectory"), samples.std("trajectory") * scale)
