"""What every result shows of its estimator: errors, the peak, values at any time, and those of a steady state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from qsdmps import checks
from qsdmps.late import xr
from qsdmps.methods.tightening import SOURCES
from qsdmps.model.base import Model
from qsdmps.result import interpolation, peak, steady
from qsdmps.result.estimate import Estimate
from qsdmps.result.estimator import Estimator
from qsdmps.result.peak import Peak
from qsdmps.result.statistics import Arrays
from qsdmps.result.timegrid import clipped, output_at, weights_at, weights_before


class Curves(ABC):
    @property
    @abstractmethod
    def _estimator(self) -> Estimator: ...

    @property
    def model(self) -> Model:
        """The model of the run."""
        return self._estimator.record.model

    @property
    def times(self) -> np.ndarray:
        """The output times."""
        return self._estimator.record.times

    def _labelled(self, arrays: Arrays, *leading: str) -> xr.Dataset:
        return self._estimator.record.labelled({name: values.copy() for name, values in arrays.items()}, *leading)

    @cached_property
    def mean(self) -> xr.Dataset:
        """The mean of each observable."""
        return self._labelled(self._estimator.mean)

    @cached_property
    def stderr(self) -> xr.Dataset:
        """The standard errors of `mean`. They are 0 where nothing is random, and NaN for a single random trajectory."""
        return self._labelled(self._estimator.stderr)

    @cached_property
    def error(self) -> xr.Dataset:
        """Two standard errors plus the bound on the bias. It is meant to cover the exact value in 95 % of all runs."""
        return self._labelled(self._estimator.error)

    @cached_property
    def budget(self) -> xr.Dataset:
        """The parts of `error`, along the dimension `source`.

        "sampling" is two standard errors, and a little for rare values that the sample may lack. "step" and "bond"
        bound the bias of the time step and of the bond dimension with its cutoff. "other" does so for the rounding and
        the compression of the coupling. A part that was not measured is NaN, and `error` then lacks it.
        """
        parts = {name: self._estimator.budget(name) for name in self._estimator.mean}
        return self._labelled(parts, "source").assign_coords(source=list(SOURCES))

    @property
    def _estimate(self) -> Estimate:
        return Estimate(self.mean, self.stderr, self.error)

    def _require(self, *names: str) -> None:
        if missing := [name for name in names if name not in self._estimator.mean]:
            raise ValueError(f"this run did not record {', '.join(missing)}: pass observables={list(names)}")

    def _has_built_in(self, *names: str) -> bool:
        """Tell whether all these were recorded, and none is a user's own observable under the same name."""
        return all(map(self._estimator.record.has_built_in, names))

    def _require_built_in(self, *names: str) -> None:
        self._require(*names)
        if taken := [name for name in names if not self._has_built_in(name)]:
            raise ValueError(f"this needs the built-in {taken[0]}, but the run has recorded your own under that name")

    def peak(self) -> Peak:
        """Find the maximum of the mean decay rate, also between output times. It warns if these do not resolve it.

        Returns:
            A `Peak`, with the `rate`, the `time` and their errors.

        Examples:
            >>> import numpy as np
            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(10), np.linspace(0, 0.5, 21), method=q.Dicke())
            >>> round(result.peak().rate, 1)
            22.8
        """
        self._require_built_in("decay_rate")
        if reason := self._peak_doubt:
            checks.warn(reason)
        return self._peak

    @cached_property
    def _peak_doubt(self) -> str | None:
        mean = self._estimator.mean["decay_rate"]
        is_hidden = self._obstacle(peak.refine(self.times, mean)[1], ["decay_rate"]) is not None
        return peak.doubt(self.times, mean, is_hidden)

    @cached_property
    def _peak(self) -> Peak:
        estimator = self._estimator
        mean, stderr = estimator.mean["decay_rate"], estimator.stderr["decay_rate"]
        rate, time = peak.refine(self.times, mean)
        spread = self._resampled_peaks.std(axis=0) if estimator.is_sampled else np.full(2, stderr[0])  # 0 or NaN
        shift = peak.refine(self.times, mean - estimator.bias()[0].get("decay_rate", 0))[1] - time
        errors = 2 * spread + [self._beyond_sampling("decay_rate", time) + self._miss("decay_rate", time), abs(shift)]
        is_lost = self._peak_doubt and self.times[0] < time < self.times[-1]
        return Peak(rate, time, *map(float, spread), *map(float, np.full(2, np.inf) if is_lost else errors))

    @cached_property
    def _resampled_peaks(self) -> np.ndarray:
        return np.array([peak.refine(self.times, curve) for curve in self._estimator.bootstrap("decay_rate")])

    def _obstacle(self, time: float, names: list[str]) -> str | None:
        """Why those observables are not known at that time."""
        if output_at(times := self.times, time) is not None:
            return None
        estimator, after = self._estimator, int(np.searchsorted(times, time))
        record, mean, error = estimator.record, estimator.mean, estimator.error
        curves = (name for name in names if record.is_timed(name) and not record.has_two_times(name))
        rough = [name for name in curves if not interpolation.is_smooth(times, after, mean[name], error[name])]
        if reason := interpolation.obstacle(record.model, record.start, times, after, rough):
            gap = f"the output times {times[after - 1]:g} and {times[after]:g}"
            return f"{gap} are too far apart to read t = {time:g} between them, as {reason}: add that time to the run"
        return None

    def _beyond_sampling(self, name: str, time: float) -> np.ndarray:
        """What the whole error adds to two standard errors, at the outputs around that time."""
        rest = self._estimator.error[name] - 2 * self._estimator.stderr[name]
        if not self._estimator.record.is_timed(name):
            return rest
        output, after = output_at(self.times, time), int(np.searchsorted(self.times, time))
        return rest[after - 1 : after + 1].max(axis=0) if output is None else rest[output]

    def _miss(self, name: str, time: float) -> np.ndarray | float:
        """The error of interpolating an observable. A function of two times is known only up to the later one."""
        times, values, after = self.times, self._estimator.mean[name], int(np.searchsorted(self.times, time))
        if output_at(times, time) is not None or not self._estimator.record.is_timed(name):
            return 0.0
        rate = interpolation.rates(self.model, times[after - 1], times[after])[0]
        if not self._estimator.record.has_two_times(name):
            return interpolation.miss(times, time, values, rate)
        known = (interpolation.miss(times[: k + 1], time, values[: k + 1, k], rate) for k in range(after, len(times)))
        return np.array([*[0.0] * after, *known])

    def at(self, time: float | Literal["peak"]) -> Estimate[xr.Dataset]:
        """Read the means and errors at any time.

        Between two output times it interpolates, and the errors include that of the interpolation.

        Args:
            time: A time from the first output time to the last, or "peak" for that of the largest decay rate. At the
                peak, the errors of the observables that depend on time alone include that of the peak's time.

        Returns:
            An `Estimate` of Datasets without the dimension `time`.

        Raises:
            ValueError: If the output times around that time are too far apart to tell what lies between them.

        Examples:
            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(1), [0, 0.1, 0.2, 0.3], method=q.Dicke())
            >>> round(float(result.at(0.15).mean["population"]), 3)
            0.861
        """
        at_peak = isinstance(time, str) and checks.choice("time", time, ["peak"])
        if at_peak:
            self._require_built_in("decay_rate")
        moment = self._peak.time if at_peak else clipped("time", self.times, time)
        if reason := self._obstacle(moment, list(self._estimator.mean)):
            raise ValueError(reason)
        if at_peak:
            self.peak()
        weights = xr.DataArray(weights_at(self.times, moment), dims="time")

        def read(values: xr.DataArray) -> xr.DataArray:
            if "later_time" in values.dims:
                return values.dot(xr.DataArray(weights_before(self.times, moment), dims=values.dims), dim="time")
            return values.dot(weights) if "time" in values.dims else values.copy()

        mean, stderr = (data.map(read).drop_vars("time", errors="ignore") for data in (self.mean, self.stderr))
        error, resampled = stderr.copy(deep=True), None
        if at_peak and self._estimator.is_sampled:
            resampled = np.array([weights_at(self.times, moment) for moment in self._resampled_peaks[:, 1]])
        for name in self._estimator.mean:
            mean[name].attrs = stderr[name].attrs = error[name].attrs = self.mean[name].attrs
            noise, miss = abs(stderr[name].values), self._miss(name, moment)
            if resampled is not None and self.mean[name].dims == ("time",):
                noise = (resampled * self._estimator.bootstrap(name)).sum(axis=1).std()
            stderr[name].values = np.hypot(noise, miss / 2)
            error[name].values = 2 * noise + miss + self._beyond_sampling(name, moment)
        label = xr.DataArray(moment, attrs=self.mean["time"].attrs)
        return Estimate(mean, stderr, error)._map(lambda part: part.assign_coords(time=label))

    def steady(self, after: float) -> Estimate[xr.Dataset]:
        """Average over the times of a steady state. It warns if the values still drift.

        Each trajectory is averaged over time first, so the errors count that nearby times are correlated.

        Args:
            after: The output times from this one on are used. There must be two or more.

        Returns:
            An `Estimate` of Datasets without the dimension `time`.

        Examples:
            An atom that is pumped as fast as it decays is excited half of the time.

            >>> import qsdmps as q
            >>> result = q.simulate(q.Waveguide(1, pump=1), [0, 8, 9, 10], method=q.MasterEquation())
            >>> round(float(result.steady(after=8).mean["population"]), 4)
            0.5
        """
        run = self._estimator.as_run
        found, inside = steady.steady(run.by_trajectory(run.physical(run.require_samples())), after, run)
        error = found.error.copy(deep=True)
        for name in map(str, error):
            mean, stderr = {name: self._estimator.mean[name]}, found.stderr[name].values
            error[name].values = self._estimator.whole_error(lambda m, k=name: m[k][:, inside].mean(1), mean, stderr)  # type: ignore[misc]
        return replace(found, error=error)


def require_curves(result: object) -> None:
    """Refuse what is neither a run, nor a solution, nor a multilevel estimate."""
    if not isinstance(result, Curves):
        raise TypeError(f"result must come from simulate, solve, multilevel or load, got {checks.brief(result)}")
