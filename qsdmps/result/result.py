"""`Result`: what a run gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.disk import PathLike
from qsdmps.late import xr
from qsdmps.measure.observables import STATE
from qsdmps.measure.stored_states import States
from qsdmps.methods.base import Method
from qsdmps.model.base import equation_of
from qsdmps.model.networks import full_bonds
from qsdmps.result import display, export, files, layout
from qsdmps.result.checker import DaskClient
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.estimator import Estimator
from qsdmps.result.record import Record
from qsdmps.result.settings import series
from qsdmps.result.statistics import Arrays, Moments
from qsdmps.result.summary import summary

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure

Value = TypeVar("Value", float, np.ndarray, "xr.DataArray")


class Result(Curves):
    """The trajectories of a run, with their means and errors. `simulate`, `load` and `merge` return one.

    Its numbers are xarray Datasets, which hold one array with named axes for each observable. Add `.values` to one of
    those to get a NumPy array.

    Attributes:
        trajectories (int): How many trajectories there are.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1, 0.2], trajectories=16, seed=1)
        >>> result.trajectories, result.seed, result.model
        (16, 1, Waveguide(4))
        >>> round(float(result.mean["population"].sel(time=0)), 6)
        1.0
        >>> result.stderr["population"].dims, result.samples["population"].dims
        (('time',), ('trajectory', 'time'))
        >>> figure = result.plot(["decay_rate", "population"])
        >>> result.save("run.h5")
        >>> result.to_csv("run.csv")
    """

    def __init__(self, record: Record) -> None:
        self._record, self.trajectories = record, record.trajectories

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self._record)

    @cached_property
    def method(self) -> Method:
        """The method of the run, with all that the run has chosen. With the same seed, it gives the same samples."""
        return self._record.method

    @property
    def seed(self) -> int | tuple[int, ...]:
        """The seed of the run. It is a tuple of seeds if runs with different ones were merged."""
        return self._record.seed

    @cached_property
    def samples(self) -> xr.Dataset:
        """Every trajectory's values, with the dimensions (trajectory, time, ...). It needs `keep_samples=True`."""
        return self._record.by_trajectory(self._record.physical(self._record.require_samples()))

    @cached_property
    def bias(self) -> Estimate[xr.Dataset] | None:
        """By how much the means are off because of the method's approximations, or None if the run has no twins.

        A twin is a trajectory computed again with one approximation changed. This is the best guess from all of them,
        in the form of `mean` and with its standard error. `budget` has a bound in its place.

        Examples:
            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(4), [0, 0.2], trajectories=16, seed=1, check=True)
            >>> float(abs(result.bias.mean["population"]).max()) < 0.01
            True
        """
        return None if self._record.twins is None else Estimate(*map(self._labelled, self._estimator.bias()))

    def checked(
        self,
        pairs: int | None = None,
        *,
        workers: int | None = None,
        executor: Executor | DaskClient | None = None,
        store: PathLike | None = None,
        progress: bool | None = None,
        time_limit: float | None = None,
    ) -> Result:
        """Compute twins for a run that has none, or too few. It warns if they find a bias.

        A file does not hold your functions, so the twins of a loaded result leave out the observables of your own.

        Args:
            pairs: How many trajectories get twins. None takes at least 8, as `check=True` does. Runs that were
                merged from several seeds get twins of the first seed.
            workers: As in `simulate`.
            executor: As in `simulate`.
            store: The store of this run, or a new folder. It keeps the twins, so that the same call resumes.
            progress: As in `simulate`.
            time_limit: As in `simulate`.

        Returns:
            A new `Result` with the same samples and means, and with a `bias` and a whole `error`.

        Examples:
            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(4), [0, 0.2], trajectories=16, seed=1, check=False)
            >>> result.bias is None, result.checked().bias is None
            (True, False)
        """
        assert self._record.checker is not None
        where = {"workers": workers, "executor": executor, "progress": progress, "time_limit": time_limit}
        return Result(self._record.checker(self._record, pairs, store, **where))

    @cached_property
    def diagnostics(self) -> xr.Dataset:
        """The means of what the method says about itself.

        For `MPS`, `bond_size` is the largest bond of a trajectory, `missed_weight` measures how much of the state the
        fullest bond leaves out, and `step_error` is the mean of `step_errors`.
        """
        return self._record.diagnostics()

    @cached_property
    def step_errors(self) -> xr.DataArray:
        """Each trajectory's measure of the error of its worst time step. It is NaN if the method has no such check."""
        return self._record.step_errors()

    @property
    def revisions(self) -> tuple[int, ...]:
        """The revisions of the integrator that computed the trajectories, the oldest first."""
        return self._record.revisions

    @property
    def states(self) -> States:
        """The wave functions, if the run recorded "state".

        `states[trajectory][time_index]` is a normalised matrix product state (MPS) of quimb.

        Examples:
            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(3), [0, 0.1], observables=["state"], trajectories=2, seed=1)
            >>> result.states[0][1].to_dense().shape
            (8, 1)
        """
        record = self._record
        if record.samples is None or not record.has_built_in(STATE):
            hint = "" if record.last_states() is None else ". Its last ones are in final_states"
            raise ValueError(f'the states were not recorded: add "state" to observables{hint}')
        return self._states(record.samples[STATE], np.where(self.times > 0, record.seeds[:, None], -1))

    @property
    def final_states(self) -> States:
        """The wave functions at the last time, if the run recorded "final_state" or "state".

        `final_states[trajectory]` is a normalised MPS of quimb.
        """
        if (rows := self._record.last_states()) is None:
            raise ValueError('the last states were not recorded: add "final_state" to observables')
        return self._states(rows, np.where(self.times[-1] > 0, self._record.seeds, -1))

    @cached_property
    def clicks(self) -> xr.Dataset:
        """Every photon that was counted, if the run recorded "clicks".

        It has the `trajectory`, the `time` and the `channel` of each `click`, sorted by trajectory and then by time. If
        runs of several seeds were merged, it has the `seed` too. A trajectory without a click does not appear.

        Examples:
            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(2), [20], method=q.Jumps(), observables=["clicks"], trajectories=3)
            >>> result.clicks["trajectory"].values.tolist()
            [0, 0, 1, 1, 2, 2]
        """
        return self._record.clicks()

    def _states(self, rows: np.ndarray, seeds: np.ndarray) -> States:
        return States(
            rows,
            full_bonds(self.model.n, self._record.settings["state_bond_dim"], equation_of(self.model).levels),
            seeds,
        )

    def select(self, mask: ArrayLike) -> Result:
        """Keep some of the trajectories.

        Args:
            mask: One boolean for each trajectory.

        Returns:
            A new `Result` of those trajectories where `mask` is true.

        Examples:
            Keep the brighter half.

            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(4), [0, 0.2], trajectories=16, seed=1)
            >>> rates = result.samples["decay_rate"].sel(time=0.2)
            >>> result.select(rates > rates.median()).trajectories
            8
        """
        keep, count = np.asarray(mask), self.samples.sizes["trajectory"]
        if keep.dtype != bool or keep.shape != (count,):
            given = f"{keep.dtype} values of the shape {keep.shape}"
            raise ValueError(f"mask must hold one boolean for each of the {count} trajectories, got {given}")
        if (
            isinstance(mask, xr.DataArray)
            and "trajectory" in mask.coords
            and (mask["trajectory"].values != self._record.numbers).any()
        ):
            raise ValueError("mask belongs to other trajectories than this result's, or has them in another order")
        if not keep.any():
            raise ValueError("mask must be true for at least one trajectory")
        return Result(self._record.where(keep))

    def jackknife(
        self, function: Callable[[xr.Dataset], Value], observables: str | Sequence[str] | None = None
    ) -> tuple[Value, Value]:
        """Compute a function of the means, such as a ratio, with its error.

        The error comes from the jackknife, which leaves out each block of trajectories in turn and sees how the value
        moves.

        Args:
            function: It is given a Dataset with the means of the `observables`.
            observables: The names that the function needs. None takes all that are one number at each time. Any other,
                such as "level_population", needs the samples.

        Returns:
            The value of the function, and its standard error.

        Examples:
            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(4), [0, 0.2], trajectories=16, seed=1)
            >>> share, error = result.jackknife(lambda mean: mean["rate_right"] / mean["decay_rate"])
            >>> share.values.round(6).tolist()
            [0.5, 0.5]
        """
        record = self._record
        plain, moments = series(record.settings), record.moments
        names = [observables] if isinstance(observables, str) else list(plain if observables is None else observables)
        self._require(*names)
        if any(name not in plain for name in names):
            moments = Moments.of({name: self.samples[name].values for name in names}, names)

        def of(means: Arrays) -> Value:
            labelled = record.labelled({name: means[name].copy() for name in names})
            for name in names:
                labelled[name].attrs.clear()  # a ratio would keep their units
            return function(labelled)

        try:
            value = of(record.moments.mean)
        except KeyError as missing:
            missing.add_note(f"jackknife gave the function only {names}: name those that it needs in `observables`")
            raise
        return value, moments.jackknifed(of)[1] if record.is_random else 0 * abs(value)

    def plot(self, observables: str | Sequence[str] | None = None, at: float | Literal["peak"] | None = None) -> Figure:
        """Plot the mean of each observable against time, with a band of its `error`.

        Args:
            observables: The names to show. None shows all.
            at: A time, or "peak", to show the values at that time alone.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.run import plot_run

        usual = [name for name in self.mean if not self._estimator.record.is_void(str(name))] or self.mean
        names = [observables] if isinstance(observables, str) else list(usual if observables is None else observables)
        self._require(*map(str, names))
        shown = self._estimate if at is None else self.at(at)
        title = f"{display.title_of(self.model)}\n{self.method!r}, {self._count()}"
        return plot_run(shown.mean[names], shown.error[names], title)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the whole result to one HDF5 file, which `qsdmps.load`, xarray and h5py all open.

        A file that exists is replaced only with `overwrite=True`.
        """
        files.write(path, layout.pack(self._estimator), overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = False, clicks: bool = False) -> None:
        """Write the means and their errors as a table for a spreadsheet, with one row for each time.

        With `clicks=True`, or if the run recorded clicks and nothing with a mean, there is a row for each click
        instead. A file that exists is replaced only with `overwrite=True`.
        """
        if checks.flag("clicks", clicks) or (self._record.has_built_in("clicks") and not self.mean):
            export.write_list(path, self.clicks, overwrite)
        else:
            export.write_csv(path, self.mean, self.stderr, self.error, overwrite)

    def __repr__(self) -> str:
        return display.as_text(*self._summary())

    def _repr_html_(self) -> str:
        return display.as_html(*self._summary())

    def _summary(self) -> tuple[str, display.Rows]:
        return summary(self)

    def _count(self) -> str:
        return self._record.count_in_words()


def record_of(result: Result) -> Record:
    """Return the record behind a result. It is no attribute, since those are a promise to users."""
    return result._record
