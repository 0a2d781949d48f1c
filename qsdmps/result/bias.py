"""What the twins of a run show: whether it has a bias that matters, and how small a one they could have seen.

A value's *scale* is the most that its curve reaches from that time on. So a small value on the way up does not count,
and a faint tail does. Over delays, the scale is the most that the whole curve reaches.
A bias matters if it is above 2 % of the scale, and above two standard errors of the run.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from qsdmps.measure.observables import BUILT_IN
from qsdmps.model.initial import Initial
from qsdmps.result import rare_events
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays
from qsdmps.result.twins import Twins

ALLOWED = 0.02
SURE, LIKELY, POSSIBLE = 1e-3, 0.05, 1.0  # the chance that noise alone takes a mean so far, at one time

_ROUNDING = 1e-13  # of the size that an observable has in this run
_STRAY = 1e-10  # of its maximum; transmitted light is meant to fall so far
_PADDING = 1e-22  # of the effect of one excitation; the unused directions of a bond reach that
_ENTROPY_ROUNDING = 1e-11  # bits
_STRAY_PAIRS = 1e-6  # of the pairs that independent atoms with as many excitations would hold


def negligible(record: Record, name: str, largest: float) -> np.ndarray:
    """The size below which a value counts as zero, for an observable that reaches `largest` in this run.

    It is above the rounding of double precision, since the steps leave a trace of excitation where there should be
    none, and a trace of pairs where there is only one.
    """
    entry, effect = record.settings["observables"][name], rare_events.effect(record, name)
    if entry["units"] == "bit":
        return np.array(_ENTROPY_ROUNDING)
    has_pairs = rare_events.has_pairs(record, name)
    present = _excitations(record).clip(max=1) ** (1 + has_pairs)
    has_input = name in BUILT_IN and record.has_built_in(name) and BUILT_IN[name].has_input
    floor = max(
        (_ROUNDING if has_input else _STRAY) * largest, _ROUNDING * effect * present.max(), _PADDING * (effect or 1)
    )
    if not has_pairs:
        return np.array(floor)
    if "time" not in entry["dims"]:
        return np.array(max(floor, _STRAY_PAIRS * effect * present[-1]))
    return np.maximum(floor, _STRAY_PAIRS * effect * present).reshape(-1, *[1] * (len(entry["dims"]) - 1))


def _excitations(record: Record) -> np.ndarray:
    """At each output time. If nothing that was recorded tells, those of the start stand for all times."""
    if (found := rare_events.excitations(record)) is not None:
        return found
    first = (1 + Initial.from_settings(record.settings["initial"]).inversions(np.ones(1))).mean() * record.model.n / 2
    return np.full(len(record.times), first)


class Finding(NamedTuple):
    """One value that the twins dispute. `place` is its index in the observable's mean."""

    name: str
    place: tuple[int, ...]
    bias: complex
    stderr: float
    scale: float

    @property
    def share(self) -> float:
        return abs(self.bias) / self.scale


class Evidence:
    """The twins of a run beside its means. A study that knows these better passes its own `mean` and `stderr`."""

    def __init__(self, record: Record, twins: Twins, mean: Arrays | None = None, stderr: Arrays | None = None) -> None:
        self._record, self._twins = record, twins
        self._mean, self._stderr = mean or record.moments.mean, stderr or record.moments.stderr()
        self._bias, self._bias_stderr = twins.differences.mean, twins.differences.stderr()
        self._scales = {name: self._scale(name) for name, bias in self._bias.items() if bias.size}

    def _onwards(self, name: str, values: np.ndarray) -> np.ndarray:
        dims = self._record.settings["observables"][name]["dims"]
        if "delay" in dims:
            return np.full(values.shape, abs(values).max())
        return np.maximum.accumulate(abs(values)[::-1])[::-1] if "time" in dims else abs(values)

    def _scale(self, name: str) -> np.ndarray:
        """A curve that the twins find to be zero has no scale of its own. It takes that of the whole observable."""
        mean, effect = self._mean[name], rare_events.effect(self._record, name)
        floor = negligible(self._record, name, largest := float(abs(mean).max()))
        is_zero = ~self._onwards(name, abs(self._twins.tight[name]).max(axis=0) > floor)
        corrected = np.maximum(self._onwards(name, mean - self._bias[name]), self._onwards(name, self._stderr[name]))
        return np.where(is_zero, np.maximum(max(largest, effect), floor), np.fmax(corrected, floor))

    def _margin(self, name: str, chance: float) -> np.ndarray:
        """How far noise can take the bias. The more entries an observable has, the further one strays."""
        if chance >= POSSIBLE:
            return np.zeros(self._bias[name].shape)
        is_timed = "time" in self._record.settings["observables"][name]["dims"]
        entries = self._bias[name].size / (len(self._record.times) if is_timed else 1)
        return -stdtrit(max(len(self._twins) - 1, 1), chance / 2 / entries) * self._bias_stderr[name]

    def _findings(self, chance: float, strictness: float) -> Iterator[tuple[float, Finding]]:
        for name, scale in self._scales.items():
            size = abs(self._bias[name])
            stands_out = ~(strictness * size <= 2 * self._stderr[name])
            least = np.nan_to_num(stands_out * (size - self._margin(name, chance)))
            excess = least * (strictness * least > ALLOWED * scale) / scale.max()
            place = tuple(map(int, np.unravel_index(excess.argmax(), excess.shape)))
            if excess[place] > 0:
                values = self._bias[name][place].item(), float(self._bias_stderr[name][place]), float(scale[place])
                yield float(excess[place]), Finding(name, place, *values)

    def worst(self, chance: float = SURE, strictness: float = 1.0) -> Finding | None:
        """The largest bias that matters and that is not due to chance. With `strictness`, smaller ones matter too."""
        return max(self._findings(chance, strictness), default=(0, None), key=lambda pair: pair[0])[1]

    def disputed(self) -> list[str]:
        """The observables with a bias that matters and that is not due to chance."""
        return [found.name for _, found in self._findings(SURE, 1.0)]

    def least(self, name: str) -> np.ndarray:
        """The size that the bias of each value surely has. It is 0 for an observable that has no twins."""
        if name not in self._scales:
            return np.zeros(self._mean[name].shape)
        return np.nan_to_num(abs(self._bias[name]) - self._margin(name, SURE)).clip(0)

    def resolution(self) -> dict[str, float]:
        """The smallest bias that would have been found at every time, as a share of each observable's maximum.

        One that is always zero has no such share, as with an entropy in mean field.
        """
        found = {}
        for name, scale in self._scales.items():
            if abs(self._mean[name]).max() <= negligible(self._record, name, 0).min():
                continue
            visible = np.maximum(ALLOWED * scale + self._margin(name, SURE), 2 * self._stderr[name])
            found[name] = float(visible.max() / scale.max())
        return found
