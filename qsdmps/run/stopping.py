"""How many trajectories a run takes: a given range, or as many as a target error or a time limit calls for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.late import xr
from qsdmps.measure.observables import DIAGNOSTIC, Observable
from qsdmps.result import tails
from qsdmps.result.light import LightSamples
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.run.job import Job

TargetErrors: TypeAlias = Mapping[str, ArrayLike]
"""The standard error wanted of each observable: one number, or one for each time."""

DEFAULT_TRAJECTORIES = 100
FIRST_ROUND = 128  # no target is believed on fewer trajectories, which might agree by chance
LONGEST_WAIT = 2**17  # trajectories that a target spends on waiting for a value which may never come
UNLIMITED = range(2**62)
_AT_THE_START = 1e-6  # of the largest target


class Indices:
    """The trajectories that a run may take, in rising order. A place is a position among them."""

    def __init__(self, numbers: range | np.ndarray) -> None:
        self._numbers = numbers
        self.is_unlimited = isinstance(numbers, range) and numbers == UNLIMITED

    @classmethod
    def of(cls, trajectories: Any, job: Job, open_ended: bool) -> "Indices":
        if isinstance(trajectories, Indices):
            return trajectories
        if job.earlier is None:
            return cls(_checked_range(trajectories, job, open_ended))
        numbers = job.earlier.numbers(trajectories)
        _checked_range(range(numbers[0], numbers[-1] + 1), job, False)
        return cls(numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def first(self, count: int) -> "Indices":
        return Indices(self._numbers[:count])

    def at(self, places: Any) -> Any:
        numbers = self._numbers
        return numbers.start + numbers.step * places if isinstance(numbers, range) else numbers[places]

    def places_of(self, indices: np.ndarray) -> np.ndarray:
        """Find the place of each index. It is negative for an index that the run may not take."""
        if isinstance(numbers := self._numbers, range):
            places, off_grid = np.divmod(indices - numbers.start, numbers.step)
            return np.where(off_grid == 0, places, -1)
        return np.where(np.isin(indices, numbers), np.searchsorted(numbers, indices), -1)

    def request(self) -> list[int] | None:
        """Write the indices as [start, stop, step] for a store, if they are a limited range."""
        numbers = self._numbers
        return (
            [numbers.start, numbers.stop, numbers.step]
            if isinstance(numbers, range) and not self.is_unlimited
            else None
        )


def _checked_range(trajectories: Any, job: Job, open_ended: bool) -> range:
    """Check the argument `trajectories`, and return the indices that it allows."""
    if trajectories is None:
        indices = (
            range(len(job.noise)) if job.noise is not None else UNLIMITED if open_ended else range(DEFAULT_TRAJECTORIES)
        )
    elif not isinstance(trajectories, range):
        indices = range(checks.integer("trajectories", trajectories, 1))
    elif not trajectories or trajectories.start < 0 or trajectories.step < 0:
        raise ValueError(f"trajectories must be a number or a rising range of indices from 0 up, got {trajectories}")
    else:
        indices = trajectories
    if indices[-1] > UNLIMITED[-1]:
        raise ValueError(f"trajectories must stay below 2**62, got {trajectories}")
    if job.noise is not None and indices[-1] >= len(job.noise):
        raise ValueError(f"noise has {len(job.noise)} trajectories, got trajectories={trajectories}")
    return indices if job.is_random else range(1)


@dataclass(frozen=True)
class Target:
    """The standard error wanted of some observables: one for all times, or one for each."""

    errors: dict[str, float | list[float]]

    @classmethod
    def of(cls, value: Any, job: Job) -> "Target":
        if not isinstance(value, Mapping) or not value:
            raise TypeError(
                f"target must map observables to errors, like {{'decay_rate': 1.0}}, got {checks.brief(value)}"
            )
        if job.problem.delays is not None:
            known = ["rate", "g1", "linewidth"] + ["g2"] * job.problem.delays.second_order
            names = [checks.choice("quantity in target", name, known) for name in value]
            return _LightTarget({name: checks.positive(f"target[{name!r}]", value[name]) for name in names})
        recorded = {
            observable.name: observable
            for observable in job.problem.observables
            if observable.has_mean and observable.needs != DIAGNOSTIC
        }
        names = [checks.choice("recorded observable in target", name, list(recorded)) for name in value]
        return cls({name: _checked_error(value[name], recorded[name], job.problem.times) for name in names})

    def ratios(self, stderr: Mapping[Any, Any]) -> dict[str, np.ndarray]:
        """Divide every error by its target."""
        return {
            name: np.asarray(stderr[name]).T / np.array(error) for name, error in self.errors.items()
        }  # time is first

    def shortfall(self, result: Any) -> float:
        """Find the factor by which the number of trajectories has to grow. It is at most 1 if the target is met."""
        return max(float(np.max(ratios, initial=0)) ** 2 for ratios in self.ratios(result.stderr).values())

    def against_outliers(self, record: Record) -> float:
        """Count the trajectories that make sure that no value which has yet to come matters beside the target."""
        ratios = self.ratios({name: tails.outlier(record, name) for name in self.errors})
        return max(float(np.max(ratio, initial=0)) for ratio in ratios.values()) / 2

    def next_count(self, result: Result) -> int:
        """Size the next round. That depends on the results alone, so a resumed run stops where any other would."""
        waiting = min(self.against_outliers(record_of(result)), LONGEST_WAIT)
        factor = max(self.shortfall(result), waiting / result.trajectories)
        if factor <= 1 or math.isnan(factor):
            return result.trajectories
        return 16 * math.ceil(result.trajectories * min(1.05 * factor, 4) / 16)


class _LightTarget(Target):
    """The standard errors wanted of the estimates of steady light."""

    def shortfall(self, result: Any) -> float:
        light = LightSamples(record_of(result))
        return max(
            float(np.max(light.estimate(getattr(light, name))[1] / error)) ** 2 for name, error in self.errors.items()
        )

    def against_outliers(self, record: Record) -> float:
        return 0.0


def _checked_error(value: Any, observable: Observable, times: np.ndarray) -> float | list[float]:
    """Another run's `stderr` will do as a list. Its zeros, as at t = 0, are raised just above the rounding error."""
    name = f"target[{observable.name!r}]"
    if not isinstance(value, list | tuple | np.ndarray | xr.DataArray) or not np.shape(np.asarray(value, object)):
        return checks.positive(name, value)
    errors = checks.array(name, value, expected := f"a number above 0, or one for each of the {len(times)} times")
    if errors.shape != times.shape or not observable.timed or errors.min() < 0 or not errors.any():
        raise ValueError(f"{name} must be {expected}, got {checks.brief(errors)}")
    if isinstance(value, xr.DataArray) and "time" in value.coords and not np.allclose(value["time"], times, atol=0):
        raise ValueError(f"{name} belongs to other times than this run: interpolate it, or pass its values")
    if not errors[times > 0].all():
        raise ValueError(f"{name} may be 0 only at t = 0, got {checks.brief(errors)}")
    return np.maximum(errors, _AT_THE_START * errors.max() * (times == 0)).tolist()
