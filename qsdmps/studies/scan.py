"""One run for each point of a grid of models."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.analysis.fits import Fit, fit_scaling
from qsdmps.model.base import Model, ModelValue, scales
from qsdmps.result import display, files, peak
from qsdmps.result.bias import Evidence
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.run.run import Run
from qsdmps.run.simulate import warn_if_doubtful
from qsdmps.studies import grid, growth
from qsdmps.studies.keywords import PerPoint, ScanKeywords
from qsdmps.studies.levels import Multilevel, members
from qsdmps.studies.multilevel import PILOT, Sampler, sample
from qsdmps.studies.points import Points, point_names
from qsdmps.studies.setup import Setup, require_free
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Point = Result | Multilevel


class Scan(Study):
    """The runs at all points of a grid, as `scan` returns them.

    `mean` and `stderr` have a dimension for each keyword of the grid, and then `time`. If the points differ in their
    times, `time` only counts the outputs, and the coordinate `t` holds each point's times. What a point lacks, such as
    the atoms of a larger model, is NaN.

    Examples:
        >>> import qsdmps as q
        >>> sizes = q.scan(q.Waveguide(10), q.theory.burst_times, over={"n": [10, 20, 40]}, method=q.Dicke())
        >>> sizes.result(n=20).model
        Waveguide(20)
        >>> sizes.scaled_peak().mean["rate"].values.round(2).tolist()
        [0.23, 0.21, 0.2]
        >>> round(sizes.fit().r0, 1)
        0.2
        >>> sizes.at("peak").mean["population"].dims
        ('n',)
        >>> figure = sizes.plot("decay_rate", at="peak")
    """

    kind = "scan"

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        super().__init__(plan, runs)
        self._grid: grid.Grid = plan["over"]
        found = _multilevels(plan, runs) if "bond_dims" in plan else (runs.get(n or "") for n in point_names(plan))
        self._points: list[tuple[dict[str, Any], Point | None]] = list(zip(grid.points(self._grid), found, strict=True))
        self._finished = [run for _, run in self._points if run is not None]
        if not self._finished:
            raise ValueError("no point of this scan has finished trajectories on all of its levels yet")

    @classmethod
    def _from_contents(cls, contents: files.Contents) -> Self:
        """Version 0.2 could save a scan in which two points have the same runs. Those go to the point that they fit."""
        found = super()._from_contents(contents)
        points = Points([found._plan], {name: record_of(run).settings for name, run in found._runs.items()}, {})
        if all(len(claimants) == 1 for claimants in points.claimants().values()):
            return found
        points.settle()
        checks.warn("this scan was saved with one run under two labels: it is shown only where it fits", RuntimeWarning)
        return cls(points.plan(), {name: run for name, run in found._runs.items() if name in points.runs()})

    def result(self, **point: float | str) -> Result | Multilevel:
        """Take the run at one point, as in `scan.result(n=50)`.

        Args:
            **point: The value of each keyword of the grid. For values that are not real numbers, give the text that
                labels them in `mean`. A number may differ from the grid's by rounding.

        Returns:
            The `Result` there, or a `Multilevel` if the scan has `bond_dims`.
        """
        if len(found := self._matching(point)) != 1:
            raise ValueError(f"pass one finished point of the grid {self._grid}, got {point}")
        return found[0]

    def _matching(self, fixed: dict[str, Any]) -> list[Point]:
        for name in fixed:
            checks.choice("dimension of the scan", name, self._grid)
        fixed = {k: grid.known_as(grid.zero_as(value, self._grid[k]), self._grid[k]) for k, value in fixed.items()}
        return [run for point, run in self._points if run is not None and all(point[k] == fixed[k] for k in fixed)]

    def _over_grid(self, function: Callable[[Point], xr.Dataset]) -> xr.Dataset:
        return grid.stacked(self._grid, [None if run is None else function(run) for _, run in self._points])

    @cached_property
    def _estimate(self) -> Estimate:
        return self._gathered(lambda run: Estimate(run.mean, run.stderr))

    def _gathered(self, function: Callable[[Point], Estimate]) -> Estimate:
        """Datasets over time from each point, joined over the grid."""
        found = {run: function(run) for run in self._finished}
        if len({tuple(run.times) for run in self._finished}) == 1:
            return Estimate(
                self._over_grid(lambda run: found[run].mean), self._over_grid(lambda run: found[run].stderr)
            )

        def counted(data: xr.Dataset) -> xr.Dataset:
            return data.assign(t=data["time"].variable.to_base_variable()).assign_coords(time=range(data.sizes["time"]))

        parts = (
            self._over_grid(lambda run: counted(found[run].mean)),
            self._over_grid(lambda run: counted(found[run].stderr)),
        )
        return Estimate(*(part.set_coords("t") for part in parts))

    def peak(self) -> xr.Dataset:
        """Find the peak of the decay rate at each point. It warns where the output times do not resolve it.

        Returns:
            A Dataset over the grid, with `rate`, `time`, `rate_stderr` and `time_stderr`.
        """
        for point, run in self._points:
            if run is not None:
                run._require("decay_rate")
                if reason := peak.doubt(run.times, run.mean["decay_rate"].values):
                    checks.warn(f"at {grid.in_words(point)}, {reason}")
        return self._over_grid(lambda run: xr.Dataset(vars(run._peak)))

    def scaled_peak(self) -> Estimate[xr.Dataset]:
        """Find the peaks in the units in which that of a large ordered array is constant.

        Returns:
            An `Estimate` of two Datasets over the grid, with `rate` in units of γn² and `time` in units of ln(n)/(γn).
        """

        def units(run: Point) -> xr.Dataset:
            n, gamma = run.model.n, scales(run.model).gamma
            return xr.Dataset({"rate": gamma * n**2, "time": np.log(n) / (gamma * n)})

        peaks, scale = self.peak(), self._over_grid(units)
        errors = peaks[["rate_stderr", "time_stderr"]].rename(rate_stderr="rate", time_stderr="time")
        estimate = Estimate(peaks[["rate", "time"]] / scale, errors / scale)
        estimate.mean["rate"].attrs["symbol"] = r"$R_\star/(\gamma n^2)$"
        estimate.mean["time"].attrs["symbol"] = r"$t_\star \gamma n/\ln n$"
        return estimate

    def at(self, time: float | Literal["peak"]) -> Estimate[xr.Dataset]:
        """Read every observable at one time.

        Args:
            time: A time that all points reach, or "peak" for each point's own peak.

        Returns:
            An `Estimate` of two Datasets over the grid.
        """
        found = {run: run.at(time) for run in self._finished}
        parts = (self._over_grid(lambda run, k=k: found[run][k].reset_coords("time")) for k in range(2))  # type: ignore[misc]
        return Estimate(*(part.set_coords("time") for part in parts))

    def fit(
        self, exponent: float | None = 1.0, *, smallest: int = 1, largest: float = np.inf, **fixed: float | str
    ) -> Fit:
        r"""Fit peak rate / (γn²) = :math:`r_0 + r_1 n^{-\text{exponent}}`, to find the limit r₀ for many atoms.

        The points share their noise, so the errors come from resampling the trajectories of all points together.

        Args:
            exponent: None fits it as well.
            smallest: The smallest n to use.
            largest: The largest n to use.
            **fixed: A value for each other keyword of the grid, so that one run is left for each n.

        Returns:
            A `Fit` with the parameters and their errors.
        """
        runs = [run for run in self._matching(fixed) if smallest <= run.model.n <= largest]
        n = np.array([run.model.n for run in runs])
        if len(set(n)) < len(n):
            raise ValueError(
                f"fit needs one run for each n: pass a value for the other dimensions of {list(self._grid)}"
            )
        units = np.array([scales(run.model).gamma for run in runs]) * n**2
        rates, errors = (
            np.array([(top.rate, top.rate_stderr) for top in map(Curves.peak, runs)]).reshape(-1, 2).T / units
        )
        sampled = all(run._is_sampled for run in runs)
        resampled = np.transpose([run._resampled_peaks[:, 0] for run in runs]) / units if sampled else None
        return fit_scaling(n, rates, errors if sampled else None, exponent=exponent, resampled=resampled)

    def plot(
        self,
        observables: str | Sequence[str] | None = None,
        at: float | Literal["peak"] | Sequence[float | Literal["peak"]] | np.ndarray | None = None,
    ) -> Figure:
        """Plot observables along the first keyword of the grid.

        Args:
            observables: The names to show. Each must be one number at each time. None shows all of those, but for the
                two parts of the decay rate.
            at: A time or "peak", or a list of those. Each gets a row of panels. By default the rows are the peak, and
                the last time that all points reach.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.studies import plot_scan

        asked: Any = at
        if asked is None:
            asked = ["peak"] * ("decay_rate" in self.mean) + [min(run.times[-1] for run in self._finished)]
        moments = [asked] if np.ndim(asked) == 0 else list(asked)
        rows = {"at the peak" if isinstance(t, str) else f"at t = {t:.4g}": self.at(t) for t in moments}
        return plot_scan(rows, self._chosen(observables), self._grid, self._summary()[0])

    def _point_with(self, record: Record) -> tuple[dict[str, Any], Point | None]:
        def runs_of(point: Point | None) -> Iterable[Result]:
            return point._runs.values() if isinstance(point, Multilevel) else [point] if point else []

        return next((pair for pair in self._points if record in map(record_of, runs_of(pair[1]))), ({}, None))

    def _evidence(self, record: Record) -> Evidence | None:
        _, point = self._point_with(record)
        return point._evidence(record) if isinstance(point, Multilevel) else super()._evidence(record)

    def _title_of(self, name: str) -> str:
        return grid.in_words(self._point_with(record_of(self._runs[name]))[0]) or name

    def _summary(self) -> tuple[str, display.Rows]:
        first = self._finished[0]
        rows = [("first model", repr(first.model)), ("method", repr(first.method))]
        for point, run in self._points:
            text = "nothing yet" if run is None else run._count()
            if run is not None and "decay_rate" in run.mean:
                top = run._peak
                text += f", peak rate {display.with_error(top.rate, top.rate_stderr)}"
                text += f" at t = {display.with_error(top.time, top.time_stderr)}"
                text += " (not resolved by the times)" * bool(peak.doubt(run.times, run.mean["decay_rate"].values))
            rows.append((grid.in_words(point), text))
        return f"Scan over {' and '.join(self._grid)}, seed {self.seed}", rows


def _multilevels(plan: Plan, runs: dict[str, Result]) -> Iterator[Multilevel | None]:
    for point, bond_dims, notes in zip(point_names(plan), plan["bond_dims"], plan["points"], strict=True):
        if point is None:
            yield None
            continue
        names = [name for level in members(bond_dims) for name in level]
        own = {name: runs[f"{point},{name}"] for name in names if f"{point},{name}" in runs}
        try:
            yield Multilevel({"bond_dims": bond_dims, "runs": names, **notes}, own)
        except ValueError:  # the store is still being filled
            yield None


def scan(
    model: Model | Callable[..., Model],
    times: PerPoint[ArrayLike],
    *,
    over: Mapping[str, Iterable[ModelValue]],
    bond_dims: PerPoint[Iterable[int]] | None = None,
    pilot: PerPoint[int] | None = None,
    **keywords: Unpack[ScanKeywords],
) -> Scan:
    """Repeat a run for several values of the model's keywords. All runs share one seed and one pool of workers.

    Each combination of values is a point of the grid. `times`, `method`, `initial`, `trajectories`, `target`,
    `bond_dims` and `pilot` may each be a function that is given a point's model, and returns the value for that point.

    Args:
        model: A model whose keywords are replaced, or a function of the keywords of `over` that makes one.
        times: The output times.
        over: Lists of values, such as `{"n": [10, 20, 50]}`. For a `Waveguide`, "theta" stands for
            `phases=Uniform(theta)`.
        bond_dims: If given, each point is a `multilevel` estimate on these levels. That needs a `target`.
        pilot: As in `multilevel`.
        **keywords: Those of `simulate`.

    Returns:
        A `Scan`, whose `mean` and `stderr` have a dimension for each keyword of `over`.

    Examples:
        >>> import qsdmps as q
        >>> sizes = q.scan(q.Waveguide(2), [0, 0.1], over={"n": [2, 4, 8]}, method=q.Dicke())
        >>> sizes.mean["decay_rate"].sel(time=0).values.round(6).tolist()
        [2.0, 4.0, 8.0]
    """
    setup, values = Setup(keywords), grid.checked(over, model)
    if bond_dims is None and pilot is not None:
        raise ValueError("pilot belongs to a multilevel scan: pass bond_dims too")
    if bond_dims is not None and setup.keywords["target"] is None:
        raise ValueError("a scan with bond_dims is a multilevel one, and needs a target such as {'entropy': 0.02}")
    plan: Plan = {"over": {name: grid.labels(name, given) for name, given in values.items()}}
    values, in_store = _with_stored_zeros(values, plan["over"], setup.stored_plan(Scan.kind))

    def make(name: str, point: dict[str, Any]) -> tuple[dict[str, Run], list[Sampler]]:
        here = grid.model_at(model, point)
        own = {key: _for(setup.keywords[key], here) for key in ("method", "initial", "trajectories", "target")}
        if bond_dims is None:
            return {name: setup.run(name, here, _for(times, here), **own)}, []
        levels = _for(bond_dims, here), PILOT if pilot is None else _for(pilot, here)
        sampler = Sampler.of(setup, here, _for(times, here), *levels, f"{name},", **own)
        return {f"{name},{level}": run for level, run in sampler.runs.items()}, [sampler]

    def rebuild(label: dict[str, Any]) -> list[Run]:
        try:
            with warnings.catch_warnings(action="ignore"):
                return list(make("point", grid.values_at(label, in_store, values))[0].values())
        except Exception:  # the user's functions need not know a point that the call has not asked for
            return []

    plan["names"] = [f"point-{place}" for place in range(len(grid.points(values)))]
    made = list(map(make, plan["names"], grid.points(values)))
    runs = {name: run for own, _ in made for name, run in own.items()}
    samplers = [sampler for _, own in made for sampler in own]
    plan |= {"bond_dims": [sampler.bond_dims for sampler in samplers]} if samplers else {}
    plan["runs"], notes = list(runs), {"points": [sampler.notes for sampler in samplers]} if samplers else {}
    has_one_time_axis = len({tuple(run.job.problem.times) for run in runs.values()}) == 1
    require_free([*values, *([] if has_one_time_axis else ["t"])], runs.values())
    stored_notes = notes | {"sets_keywords": isinstance(model, Model)}
    setup.begin(
        Scan.kind, plan | {"over": in_store}, runs.values(), stored_notes, partial(growth.grow, rebuild=rebuild)
    )
    if samplers:
        results = [run for study in sample(setup.runner, samplers) for run in study._runs.values()]
    else:
        with setup.runner as runner:
            results = runner.finish(list(runs.values()))
        warn_if_doubtful(results)
    return Scan(plan | notes, dict(zip(runs, results, strict=True)))


def _with_stored_zeros(values: grid.Grid, labels: grid.Grid, stored: Plan | None) -> tuple[grid.Grid, grid.Grid]:
    """The values and their labels, with zero written as the store has it."""
    known = stored["over"] if stored else {}
    numeric = [key for key in labels if key in known and not isinstance(labels[key][0], str)]
    changed = {key: [grid.zero_as(value, known[key], labels[key]) for value in labels[key]] for key in numeric}
    return values | changed, labels | changed


def _for(value: Any, model: Any) -> Any:
    return value(model) if callable(value) and not isinstance(value, type) else value
