"""Spin ordering at one time, most often that of the peak."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.analysis import histograms, spins
from qsdmps.analysis.histograms import angle_axis, centres, density
from qsdmps.compiled.jit import announcing
from qsdmps.methods.qsd.mps.method import QSDMF
from qsdmps.model.base import Model, require_guide
from qsdmps.result import bias_words, display, timegrid
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.statistics import Arrays, Moments
from qsdmps.run.run import Run
from qsdmps.run.store import read_manifest
from qsdmps.studies.keywords import SimulateKeywords
from qsdmps.studies.setup import Setup
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RECORDED = ["decay_rate", "rate_right", "rate_left", "population", "bloch", "position"]
_JUDGED = ("order_right", "order_left")  # beside what is recorded, these tell whether mean field will do
_LARGEST_PILOT = 4000


class SpinOrdering(Study):
    """How the atoms' dipoles are ordered at one time, as `spin_ordering` returns it.

    φ and θ are the azimuth and the polar angle of an atom's Bloch vector, and ξ is its position. Their differences Δφ
    and Δξ between two atoms lie between −π and π. Each distribution is an `Estimate` of a probability density, on
    `bins` even bins along each axis. `mean`, `stderr` and `error` are those of `samples`.

    Attributes:
        time (float): The time that is analysed.
        result (Result): The run that holds the Bloch vectors.

    Examples:
        >>> import qsdmps as q
        >>> study = q.spin_ordering(q.Waveguide(10, phases=q.Uniform(6)), at=0.2, trajectories=16, seed=1)
        >>> dict(study.joint(bins=5).mean.sizes)
        {'delta_xi': 5, 'delta_phi': 5}
        >>> study.polar_angle().mean.dims
        ('theta',)
        >>> correlation, error = study.rate_correlation()
    """

    kind = "spin_ordering"

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        super().__init__(plan, runs)
        if "spins" not in runs:
            raise ValueError("this study has no finished trajectory with Bloch vectors yet")
        self.result, self._outputs = runs["spins"], [plan["output"]]
        self.time = float(self.result.times[plan["output"]])

    def _counted(self, counter: histograms.Counter, bins: int, axes: int = 1) -> np.ndarray:
        shape = (checks.integer("bins", bins, 2),) * axes
        with announcing():
            counts = histograms.counted(spins.recorded_spins(self.result, self._outputs), counter, shape)
        if not counts.any():
            raise ValueError(
                f"no pair of atoms qualifies at t = {self.time:g}: both need a dipole, and the right distance"
            )
        return counts

    def joint(self, bins: int = 61) -> Estimate[xr.DataArray]:
        """Return the density p(Δξ, Δφ) of all pairs of atoms, over `delta_xi` and `delta_phi`."""
        counts = self._counted(histograms.count_joint, bins, 2)
        return density(counts + counts[:, ::-1, ::-1], angle_axis("delta_xi", bins), angle_axis("delta_phi", bins))

    def phase_difference(
        self, distance: float | None = None, *, width: float = 0.1, bins: int = 61
    ) -> Estimate[xr.DataArray]:
        r"""Find how the phases of two dipoles differ.

        Args:
            distance: If given, only pairs with :math:`\xi_i - \xi_j` near this distance count, and Δφ is
                :math:`\varphi_i - \varphi_j`. The distance is not reduced modulo 2π. None takes all pairs.
            width: The pairs lie within `distance` ± `width`/2.
            bins: The number of bins.

        Returns:
            The density p(Δφ), over `delta_phi`.
        """
        if distance is None:
            counts = self._counted(partial(histograms.count_apart, 0.0, math.inf), bins)
            return density(counts + counts[:, ::-1], angle_axis("delta_phi", bins))
        middle, half = checks.real("distance", distance, low=0), checks.positive("width", width) / 2
        counts = self._counted(partial(histograms.count_apart, middle - half, middle + half), bins)
        return density(counts, angle_axis("delta_phi", bins))

    def polar_angle(self, bins: int = 60) -> Estimate[xr.DataArray]:
        """Return the density p(θ) of single atoms, over `theta`. An excited atom has θ = 0."""
        return density(self._counted(histograms.count_polar, bins), angle_axis("theta", bins))

    @cached_property
    def rates(self) -> xr.Dataset:
        """The rates :math:`R_R` and :math:`R_L` of each trajectory, as `rate_right` and `rate_left`."""
        self.result._require_built_in("rate_right", "rate_left")
        return self.result.samples[["rate_right", "rate_left"]].isel(time=self._outputs[0])

    def joint_rates(self, bins: int = 30) -> Estimate[xr.DataArray]:
        """Return the density :math:`p(R_R, R_L)` of the trajectories, over `rate_right` and `rate_left`."""
        columns = [values.values for values in self.rates.values()]
        edges = np.histogram_bin_edges(np.append(columns, 0), checks.integer("bins", bins, 2))
        axes = (centres(str(name), edges, record_of(self.result).unit_attrs("1/time")) for name in self.rates)
        return density(histograms.of_samples(columns, [edges, edges]), *axes)

    def rate_correlation(self) -> tuple[float, float]:
        """Return Pearson's correlation of the right and the left rate over trajectories, and its standard error."""
        right, left = (values.values - values.values.mean() for values in self.rates.values())
        samples = {"r": right, "l": left, "rl": right * left, "rr": right**2, "ll": left**2}

        def pearson(mean: Arrays) -> np.ndarray:
            spreads = (mean["rr"] - mean["r"] ** 2) * (mean["ll"] - mean["l"] ** 2)
            return (mean["rl"] - mean["r"] * mean["l"]) / np.sqrt(spreads)

        moments = Moments.of(samples, list(samples))
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(pearson(moments.mean)), float(moments.jackknifed(pearson)[1])

    def asymmetry(self, boundary: int = 0, *, bins: int = 40) -> Estimate[xr.DataArray]:
        """Return the density of :math:`(R_R - R_L)/(R_R + R_L)`, with `boundary` atoms left out at each end."""
        values = spins.asymmetry_at(self.result, boundary, self._outputs).values[:, 0].clip(-1, 1)
        edges = np.linspace(-1, 1, checks.integer("bins", bins, 2) + 1)
        return density(histograms.of_samples([values], [edges]), centres("asymmetry", edges, {}))

    @cached_property
    def samples(self) -> xr.Dataset:
        """Each trajectory's `order_right`, `order_left` and `asymmetry`, and the absolute value `asymmetry_size`."""
        return self._samples_of(self.result)

    def _samples_of(self, run: Result) -> xr.Dataset:
        contrast = spins.asymmetry_at(run, 0, self._outputs)
        return spins.order_parameters_at(run, self._outputs).assign(asymmetry=contrast, asymmetry_size=abs(contrast))

    @cached_property
    def _estimate(self) -> Estimate:
        def values(run: Record) -> Arrays:
            return {str(name): variable.values for name, variable in self._samples_of(Result(run)).items()}

        like = self.samples.isel(trajectory=0, drop=True)
        return Estimate(*(like.copy(data=part) for part in self.result._estimator.averaged(values, ["bloch"])))

    def plot(self) -> Figure:
        """Plot each distribution in a panel, and return the Matplotlib figure."""
        from qsdmps.plot.studies import plot_densities

        densities = [self.joint(), self.phase_difference(), self.polar_angle(), self.asymmetry()]
        if self.result._has_built_in("rate_right", "rate_left"):
            densities.insert(1, self.joint_rates())
        return plot_densities(densities, f"{self.result.model!r}\n{self._summary()[0]}")

    def _summary(self) -> tuple[str, display.Rows]:
        rows = [("model", repr(self.result.model)), ("method", repr(self.result.method))]
        rows += [(str(k), display.with_error(v.item(), self.error[k].item())) for k, v in self.mean.items()]
        if self.result._has_built_in("rate_right", "rate_left"):
            correlation, stderr = self.rate_correlation()
            rows.append(("rate correlation", display.with_error(correlation, 2 * stderr)))
        rows.append(("±", bias_words.about_errors(self.result._estimator)))
        return f"Spin ordering at t = {self.time:.4g}, {self.result._count()}, seed {self.seed}", rows


def spin_ordering(
    source: Result | Model,
    times: ArrayLike | None = None,
    *,
    at: float | Literal["peak"] = "peak",
    **keywords: Unpack[SimulateKeywords],
) -> SpinOrdering:
    """Find how the dipoles on a waveguide order at the peak of the burst, or at another time.

    Args:
        source: A result that recorded "bloch", or a model. For a result, `at` must be one of its output times, and
            "peak" takes the one nearest to the peak. For a model, a new run records the Bloch vectors at that time
            alone, which takes far less memory.
        times: For a model, the times within which the peak is first found, on up to 4000 trajectories. With a number
            for `at`, they are not needed.
        at: A time, or "peak".
        **keywords: For a model, those of `simulate`. The default method is `QSDMF()`. Where a larger bond is
            cheap, the run compares it with mean field, and takes it if they differ.

    Returns:
        A `SpinOrdering`, with the distributions of the dipoles' angles.

    Examples:
        >>> import qsdmps as q
        >>> study = q.spin_ordering(q.Waveguide(10, phases=q.Uniform(6)), at=0.2, trajectories=16, seed=1)
        >>> study.time, list(study.mean)
        (0.2, ['order_right', 'order_left', 'asymmetry', 'asymmetry_size'])
    """
    at_peak = isinstance(at, str) and checks.choice("time for at", at, ["peak"])
    moment = 0.0 if at_peak else checks.real("at", at, low=0)
    if isinstance(source, Result | Model):
        require_guide("spin_ordering", source.model if isinstance(source, Result) else source)
    if isinstance(source, Result):
        if times is not None or keywords:
            raise TypeError("with a result, spin_ordering takes only at=...: pass a model to make a new run")
        source._require_built_in("bloch", *["decay_rate"] * bool(at_peak))
        if at_peak and (reason := source._peak_doubt) and len(source.times) > 1:
            raise ValueError(f"the peak is not resolved: {reason}")
        output = (
            abs(source.times - source._peak.time).argmin()
            if at_peak
            else timegrid.required_output("at", source.times, at)
        )
        return SpinOrdering({"output": int(output), "runs": ["spins"]}, {"spins": source})

    if at_peak and times is None:
        raise ValueError("times must span the burst, so that the peak can be found; or pass a time as at=...")
    if keywords.get("noise") is not None:
        raise ValueError('to replay noise, call simulate with observables=["decay_rate", "bloch"] and pass its result')
    extra: Any = keywords.pop("observables", None) or []
    setup = Setup(
        {
            "method": QSDMF(),
            **keywords,
            "observables": _RECORDED + ([extra] if isinstance(extra, str | dict) else list(extra)),
        }
    )
    if setup.keywords["keep_samples"] is False:
        raise ValueError("spin ordering is read from samples, so keep_samples must be True")

    def spins_at(time: float) -> Run:
        run = setup.run("spins", source, [time])
        setup.runner.check_of(run).beyond_mean_field = () if "method" in keywords else _JUDGED
        return run

    runs = [spins_at(moment)]
    stored = read_manifest(setup.folder) if setup.folder else None
    pilot = (stored or {}).get("settings", {}).get("pilot") or min(max(runs[0].first_round, 100), _LARGEST_PILOT)
    if at_peak:  # the same pilot for every range of trajectories, and when a store is extended
        changes: dict[str, Any] = {"observables": ["decay_rate"], "trajectories": pilot, "target": None}
        changes |= {} if "bond" in setup.keywords["method"].left_open() else {"check": False}
        runs.append(setup.run("peak", source, times, **changes))
    plan: Plan = {"output": 0, "at": at if at_peak else moment, "runs": ["peak", "spins"] if at_peak else ["spins"]}
    setup.begin(SpinOrdering.kind, plan, runs, {"pilot": pilot})
    with setup.runner as runner:
        results = {"peak": runner.finish(runs[1:])[0]} if at_peak else {}
        run = spins_at(_peak_time(results["peak"], setup)) if at_peak else runs[0]
        return SpinOrdering(plan, results | {"spins": runner.finish([run])[0]})


def _peak_time(pilot: Result, setup: Setup) -> float:
    """A store goes on at the time that it has, even if this release or processor finds a slightly different one."""
    top = pilot.peak()
    if setup.folder is None or (stored := read_manifest(setup.folder / "spins")) is None:
        return top.time
    (time,) = stored["settings"]["times"]
    if abs(time - top.time) > 2 * top.time_stderr + 1e-3 * top.time:
        checks.warn(f"this store holds the spins at t = {time:.4g}, but the peak is at {top.time:.4g}: use a new one")
    return float(time)
