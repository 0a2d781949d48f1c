"""One run for each point of a grid of models."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.analysis.fits import Fit, fit_scaling
from qsdmps.model.base import Model, ModelValue, equation_of
from qsdmps.result import bias_words, display, doubts, summary
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.result import Result, record_of
from qsdmps.run import store
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.studies import grid, growth
from qsdmps.studies.allotment import PILOT
from qsdmps.studies.keywords import PerPoint, ScanKeywords
from qsdmps.studies.levels import Multilevel, members
from qsdmps.studies.multilevel import Sampler, sample
from qsdmps.studies.setup import Setup, require_free
from qsdmps.studies.solution import Solution
from qsdmps.studies.solve import checked_tolerance, side_by_side, whole_job
from qsdmps.studies.solver import Solver
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Point = Result | Multilevel | Solution
SOLUTION = "solution"  # in a scan with a tolerance, the folder of each point has that of its solution under this name

_CHOSEN_BY_SOLVE = ("method", "trajectories", "target", "check", "noise", "keep_samples")
_MOST_SHOWN = 4  # observables in a row of the summary


class Scan(Study):
    """The runs at all points of a grid, as `scan` returns them.

    `mean`, `stderr` and `error` have a dimension for each keyword of the grid, and then `time`. If the points differ in
    their times, `time` only counts the outputs, and the coordinate `t` holds each point's times. What a point lacks,
    such as the atoms of a larger model, is NaN.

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
        found = (_point(plan, place, runs) for place in range(len(plan["names"])))
        self._points: list[tuple[dict[str, Any], Point | None]] = list(zip(grid.points(self._grid), found, strict=True))
        self._finished = [run for _, run in self._points if run is not None]
        if not self._finished:
            raise ValueError("no point of this scan has finished trajectories on all of its levels yet")

    @classmethod
    def _of_solutions(cls, plan: Plan, solutions: Mapping[str, Solution]) -> Self:
        """Make the scan of a plan from the solutions of its points, by their names."""
        runs = {f"{point},{name}": run for point, solution in solutions.items() for name, run in solution._runs.items()}
        return cls(plan | {"solutions": {point: solution._plan for point, solution in solutions.items()}}, runs)

    def result(self, **point: float | str) -> Result | Multilevel | Solution:
        """Take the run at one point, as in `scan.result(n=50)`.

        Args:
            **point: The value of each keyword of the grid. For values that are not real numbers, give the text that
                labels them in `mean`. A number may differ from the grid's by rounding.

        Returns:
            The `Result` there, a `Multilevel` if the scan has `bond_dims`, or a `Solution` if it has a `tolerance`.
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
        data = grid.stacked(self._grid, [None if run is None else function(run) for _, run in self._points])
        return data.set_coords("t") if "t" in data and "time" in data.dims and data["time"].dtype.kind == "i" else data

    @cached_property
    def _estimate(self) -> Estimate:
        return self._gathered(lambda run: run._estimate._map(self._along_one_axis))

    @cached_property
    def budget(self) -> xr.Dataset:
        """The parts of `error`, as in a `Result`."""
        return self._over_grid(lambda run: self._along_one_axis(run.budget))

    @property
    def converged(self) -> xr.DataArray:
        """For a scan with a `tolerance`, whether each point has reached it."""
        if "solutions" not in self._plan:
            raise AttributeError("only a scan with a tolerance says whether it has converged")
        flags = self._over_grid(lambda run: xr.Dataset({"converged": float(cast(Solution, run).converged)}))
        return flags["converged"] == 1

    @property
    def _example(self) -> Curves:
        return self._finished[0]

    def _along_one_axis(self, data: xr.Dataset) -> xr.Dataset:
        """If the points differ in their times, `time` counts the outputs, and `t` holds the times."""
        if len({tuple(run.times) for run in self._finished}) == 1:
            return data
        return data.assign(t=data["time"].variable.to_base_variable()).assign_coords(time=range(data.sizes["time"]))

    def _gathered(self, function: Callable[[Point], Estimate]) -> Estimate:
        """Take an estimate from each point, and join them over the grid."""
        found = {run: function(run) for run in self._finished}
        parts = (
            {run: getattr(estimate, part) for run, estimate in found.items()} for part in ("mean", "stderr", "error")
        )
        return Estimate(*(self._over_grid(part.__getitem__) for part in parts))

    def peak(self) -> xr.Dataset:
        """Find the peak of the decay rate at each point. It warns where the output times do not resolve it.

        Returns:
            A Dataset over the grid, with the `rate`, the `time` and their errors, named as in a `Peak`.
        """
        for point, run in self._points:
            if run is not None:
                run._require_built_in("decay_rate")
                if reason := run._peak_doubt:
                    checks.warn(f"at {grid.in_words(point)}, {reason}")
        return self._over_grid(lambda run: xr.Dataset(vars(run._peak)))

    def scaled_peak(self) -> Estimate[xr.Dataset]:
        """Find the peaks in the units in which that of a large ordered array is constant.

        Returns:
            An `Estimate` of two Datasets over the grid, with `rate` in units of γn² and `time` in units of ln(n)/(γn).
        """

        def units(run: Point) -> xr.Dataset:
            n, gamma = run.model.n, equation_of(run.model).scales.gamma
            return xr.Dataset({"rate": gamma * n**2, "time": np.log(n) / (gamma * n)})

        peaks, scale = self.peak(), self._over_grid(units)
        parts = ({name: peaks[name + end] for name in ("rate", "time")} for end in ("", "_stderr", "_error"))
        estimate = Estimate(*(xr.Dataset(part) / scale for part in parts))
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
        found = self._gathered(lambda run: run.at(time)._map(lambda part: part.reset_coords("time")))
        return found._map(lambda part: part.set_coords("time"))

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
        units = np.array([equation_of(run.model).scales.gamma for run in runs]) * n**2
        rates, errors = (
            np.array([(top.rate, top.rate_stderr) for top in map(Curves.peak, runs)]).reshape(-1, 2).T / units
        )
        sampled = all(run._estimator.is_sampled for run in runs)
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
            at: A time or "peak", or a list of those. Each gets a row of panels. By default the rows are the peak, if
                the times resolve it, and the last time that all points reach.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.studies import plot_scan

        asked: Any = at
        if asked is None:
            has_peaks = self._example._has_built_in("decay_rate") and not any(run._peak_doubt for run in self._finished)
            asked = [*(["peak"] if has_peaks else []), min(run.times[-1] for run in self._finished)]
        moments = [asked] if np.ndim(asked) == 0 else list(asked)
        rows = {"at the peak" if isinstance(t, str) else f"at t = {t:.4g}": self.at(t) for t in moments}
        return plot_scan(rows, self._chosen(observables), self._grid, self._summary()[0])

    def _warnings(self) -> dict[str, type[Warning]]:
        found: dict[str, type[Warning]] = {}
        for point, run in ((point, run) for point, run in self._points if run is not None):
            reasons = doubts.warnings_of(record_of(run), run._estimator) if isinstance(run, Result) else run._warnings()
            found |= {f"at {grid.in_words(point)}, {reason}": category for reason, category in reasons.items()}
        return found

    def _summary(self) -> tuple[str, display.Rows]:
        """Make a row for each point, with the peak and the values at the last time."""
        first, names = self._finished[0], (self._chosen(None) or list(map(str, self._example.mean)))[:_MOST_SHOWN]
        has_peak = "decay_rate" in names and first._estimator.record.has_peak
        names = [name for name in names if not (has_peak and name == "decay_rate")]
        ends = {float(run.times[-1]) for run in self._finished}
        when = f"at t = {min(ends):g}" if len(ends) == 1 else "at the end"
        table = [[*(["peak rate"] if has_peak else []), *(f"{name} {when}" for name in names), "found from"]]
        for _, run in self._points:
            peak = (
                [summary.peak_in_words(run) + (" (not resolved)" if run._peak_doubt else "")]
                if run and has_peak
                else []
            )
            table.append(
                [*peak, *(summary.at_the_end(run, name) for name in names), _origin(run)] if run else ["nothing yet"]
            )
        rows = [("first model", repr(first.model))]
        rows += zip(["", *(grid.in_words(point) for point, _ in self._points)], display.aligned(table), strict=True)
        if any(run._estimator.record.is_random for run in self._finished):
            rows.append(("±", bias_words.about_errors(*(run._estimator for run in self._finished))))
        outcome = ""
        if isinstance(first, Solution):
            outcome = f", {'' if self.converged.all() else 'not '}converged to {100 * first.tolerance:g} %"
        return f"Scan over {' and '.join(self._grid)}{outcome}, seed {self.seed}", rows


def _origin(run: Point) -> str:
    return f"{run._count()} of {run.method!r}" if isinstance(run, Result) else run._count()


def _point(plan: Plan, place: int, runs: dict[str, Result]) -> Point | None:
    """Gather what the runs hold of the point at that place of the grid."""
    if (name := plan["names"][place]) is None or not {"bond_dims", "solutions"} & plan.keys():
        return runs.get(name or "")
    its_runs = {key.removeprefix(f"{name},"): run for key, run in runs.items() if key.startswith(f"{name},")}
    try:
        if "solutions" in plan:
            return Solution(plan["solutions"][name], its_runs) if name in plan["solutions"] else None
        names = [key for level in members(plan["bond_dims"][place]) for key in level]
        return Multilevel({"bond_dims": plan["bond_dims"][place], "runs": names, **plan["points"][place]}, its_runs)
    except ValueError:  # the store is still being filled
        return None


def scan(
    model: Model | Callable[..., Model],
    times: PerPoint[ArrayLike],
    *,
    over: Mapping[str, Iterable[ModelValue]],
    tolerance: PerPoint[float] | None = None,
    bond_dims: PerPoint[Iterable[int]] | None = None,
    pilot: PerPoint[int] | None = None,
    **keywords: Unpack[ScanKeywords],
) -> Scan:
    """Repeat a run for several values of the model's keywords. All runs share one seed and one pool of workers.

    Each combination of values is a point of the grid. `times`, `method`, `initial`, `trajectories`, `target`,
    `tolerance`, `bond_dims` and `pilot` may each be a function that is given a point's model, and returns the value for
    that point.

    Args:
        model: A model whose keywords are replaced, or a function of the keywords of `over` that makes one.
        times: The output times.
        over: Lists of values, such as `{"n": [10, 20, 50]}`. For a `Waveguide`, "theta" stands for
            `phases=Uniform(theta)`.
        tolerance: If given, each point is found by `solve`, to that share of each observable's maximum. The keywords
            are then those of `solve`.
        bond_dims: If given, each point is a `multilevel` estimate on these levels. That needs a `target`.
        pilot: As in `multilevel`.
        **keywords: Those of `simulate`.

    Returns:
        A `Scan`, whose `mean`, `stderr` and `error` have a dimension for each keyword of `over`.

    Examples:
        >>> import qsdmps as q
        >>> sizes = q.scan(q.Waveguide(2), [0, 0.1], over={"n": [2, 4, 8]}, method=q.Dicke())
        >>> sizes.mean["decay_rate"].sel(time=0).values.round(6).tolist()
        [2.0, 4.0, 8.0]
    """
    setup, values = Setup(keywords), grid.checked(over, model)
    fixed = [key for key in _CHOSEN_BY_SOLVE if key in keywords] + (["bond_dims"] if bond_dims else [])
    if tolerance is not None and fixed:
        raise ValueError(f"with a tolerance, each point chooses its method and trajectories: leave {fixed[0]} out")
    if bond_dims is None and pilot is not None:
        raise ValueError("pilot belongs to a multilevel scan: pass bond_dims too")
    if bond_dims is not None and setup.keywords["target"] is None:
        raise ValueError("a scan with bond_dims is a multilevel one, and needs a target such as {'entropy': 0.02}")
    plan: Plan = {"over": {name: grid.labels(name, given) for name, given in values.items()}}
    values, in_store = _with_stored_zeros(values, plan["over"], setup.stored_plan(Scan.kind))

    def make(name: str, point: dict[str, Any]) -> tuple[dict[str, Run], list[Sampler]]:
        here = grid.model_at(model, point)
        chosen = {key: _for(setup.keywords[key], here) for key in ("method", "initial", "trajectories", "target")}
        if tolerance is not None:
            job = whole_job(here, _for(times, here), setup, chosen["initial"])
            run = Run(job, 1, setup.folder and setup.folder / name)
            run.request = {"tolerance": checked_tolerance(_for(tolerance, here))}
            return {name: run}, []
        if bond_dims is None:
            return {name: setup.run(name, here, _for(times, here), stands_alone=True, **chosen)}, []
        levels = _for(bond_dims, here), PILOT if pilot is None else _for(pilot, here)
        sampler = Sampler.of(setup, here, _for(times, here), *levels, f"{name},", **chosen)
        return {f"{name},{level}": run for level, run in sampler.runs.items()}, [sampler]

    def rebuild(label: dict[str, Any]) -> list[Run]:
        try:
            with warnings.catch_warnings(action="ignore"):
                return list(make("point", grid.values_at(label, in_store, values))[0].values())
        except Exception:  # the user's functions need not know a point that the call has not asked for
            return []

    plan["names"] = [f"point-{place}" for place in range(len(grid.points(values)))]
    made = list(map(make, plan["names"], grid.points(values)))
    runs = {name: run for its_runs, _ in made for name, run in its_runs.items()}
    samplers = [sampler for _, its_samplers in made for sampler in its_samplers]
    plan |= {"bond_dims": [sampler.bond_dims for sampler in samplers]} if samplers else {}
    plan["runs"], notes = list(runs), {"points": [sampler.notes for sampler in samplers]} if samplers else {}
    plan |= {} if tolerance is None else {"solutions": {}}
    has_one_time_axis = len({tuple(run.job.problem.times) for run in runs.values()}) == 1
    require_free(
        [*values, *([] if has_one_time_axis else ["t"]), *(["source", "run"] if tolerance else [])], runs.values()
    )
    setup.begin(Scan.kind, plan | {"over": in_store}, runs.values(), notes, partial(growth.grow, rebuild=rebuild))
    if tolerance is not None:
        return solved_scan(setup.runner, plan, runs)
    if samplers:
        results = [run for study in sample(setup.runner, samplers) for run in study._runs.values()]
    else:
        with setup.runner as runner:
            results = runner.finish(list(runs.values()))
    return Scan(plan | notes, dict(zip(runs, results, strict=True)))


def solved_scan(runner: Runner, plan: Plan, points: dict[str, Run]) -> Scan:
    """The run of each point is never computed. It stands for the point in the store, and requests its tolerance."""
    solvers = []
    for run in points.values():
        folder = run.folder and run.folder / SOLUTION
        solvers.append(solver := Solver(runner, run.job, run.request["tolerance"], folder))
        if folder is not None:
            store.claim(folder, Solution.kind, {"seed": run.job.seed, **solver.plan()})
    found = Scan._of_solutions(plan, dict(zip(points, side_by_side(runner, solvers), strict=True)))
    for reason in found._doubts():
        checks.warn(reason)
    return found


def _with_stored_zeros(values: grid.Grid, labels: grid.Grid, stored: Plan | None) -> tuple[grid.Grid, grid.Grid]:
    """Return the values and their labels, with zero written as the store has it."""
    known = stored["over"] if stored else {}
    numeric = [key for key in labels if key in known and not isinstance(labels[key][0], str)]
    changed = {key: [grid.zero_as(value, known[key], labels[key]) for value in labels[key]] for key in numeric}
    return values | changed, labels | changed


def _for(value: Any, model: Any) -> Any:
    return value(model) if callable(value) and not isinstance(value, type) else value
