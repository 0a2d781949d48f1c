"""The drive Ω(t): a constant, samples, or a function of time.

A run turns a function into samples before it starts. From then on the drive is data, which can be stored.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import complex_json

PASS_AGAIN = "pass the function again, with model.replace(drive=function)"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Pulse:
    """A `drive` that changes in time. It is straight between its samples, and 0 before the first and after the last.

    A run starts at t = 0, so it warns if the pulse begins earlier.

    Args:
        times: Two or more increasing times.
        amplitudes: The Rabi frequency Ω at each of them. It may be complex.

    Examples:
        A square pulse with the area ∫Ω dt = π inverts an atom.

        >>> import numpy as np
        >>> import qsdmps as q
        >>> q.Waveguide(4, drive=q.Pulse([0, 0.1], [10 * np.pi, 10 * np.pi])).drive
        <Pulse of 2 samples from t = 0 to 0.1, up to 31.4>
    """

    times: np.ndarray
    amplitudes: np.ndarray

    def __init__(self, times: ArrayLike, amplitudes: ArrayLike) -> None:
        times = checks.array("the times of a pulse", times, "a list of numbers")
        amplitudes = checks.array("the amplitudes of a pulse", amplitudes, "a list of numbers", complex)
        if times.ndim != 1 or len(times) < 2 or (np.diff(times) <= 0).any():
            raise ValueError(f"the times of a pulse must be two or more, increasing, got {checks.brief(times)}")
        if amplitudes.shape != times.shape:
            raise ValueError(
                f"a pulse must have an amplitude for each of its {len(times)} times, got {amplitudes.size}"
            )
        vars(self).update(times=times)
        vars(self).update(amplitudes=amplitudes)

    @cached_property
    def _areas(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(np.diff(self.times) * (self.amplitudes[1:] + self.amplitudes[:-1]) / 2)])

    def settings(self) -> dict[str, Any]:
        """Return the pulse as JSON values, as a file holds it."""
        return {
            "times": self.times.tolist(),
            "real": self.amplitudes.real.tolist(),
            "imag": self.amplitudes.imag.tolist(),
        }

    def __repr__(self) -> str:
        span = f"from t = {self.times[0]:g} to {self.times[-1]:g}"
        return f"<Pulse of {len(self.times)} samples {span}, up to {abs(self.amplitudes).max():.3g}>"


class Sampled(Pulse):
    """The samples that a run has taken of a function. Nothing is known of that function after the last of them."""

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"sampled": True}


Drive = complex | Pulse
DriveLike: TypeAlias = complex | Callable[[float], complex] | Pulse | tuple[ArrayLike, ArrayLike]
"""A Rabi frequency: a constant, a function of time, or a `Pulse` or its two arguments."""


def from_settings(settings: dict[str, Any]) -> Pulse:
    return (Sampled if settings.get("sampled") else Pulse)(settings["times"], complex_json.read(settings))


def to_settings(envelope: Any) -> Any:
    """A number or a `Pulse` as JSON values. A function that no run has sampled yet stands for itself."""
    if callable(envelope):
        return envelope
    return envelope.settings() if isinstance(envelope, Pulse) else complex_json.written(envelope)


def restored(settings: dict[str, Any]) -> Drive:
    """Undo `to_settings`."""
    return from_settings(settings) if "times" in settings else complex(complex_json.read(settings))


def checked(value: Any, name: str = "drive") -> Any:
    if isinstance(value, Pulse) or callable(value):
        return value
    if isinstance(value, tuple | list) and len(value) == 2 and np.ndim(value[0]):
        return Pulse(*value)
    expected = "a number, a function of time, or Pulse(times, amplitudes)"
    amplitude = checks.array(name, value, expected, complex)
    if amplitude.ndim:
        raise ValueError(f"{name} must be {expected}, got {checks.brief(value)}")
    return complex(amplitude) if amplitude.imag else float(amplitude.real)


def real(name: str, pulse: Pulse) -> Pulse:
    """The pulse without the rounding in its imaginary part. More than that is refused."""
    values = pulse.amplitudes
    if not values.imag.any():
        return pulse
    if abs(values.imag).max() > checks.rounding(values) * strength(pulse):
        raise ValueError(f"{name} must be real at every time")
    return type(pulse)(pulse.times, values.real)


def require_known(drive: Drive, time: float, keyword: str = "drive") -> None:
    """Refuse a time that lies beyond the samples of a function by more than rounding."""
    if isinstance(drive, Sampled) and time > drive.times[-1] * (1 + 1e-12):
        if keyword != "drive":
            raise ValueError(
                f"{keyword} holds a function that an earlier run sampled up to t = {drive.times[-1]:.12g}, so it is "
                f"not known at t = {time:.12g}: pass it again, with model.replace({keyword}=...)"
            )
        raise ValueError(
            f"the drive is a function that an earlier run sampled up to t = {drive.times[-1]:.12g}, so it is not known "
            f"at t = {time:.12g}: in Python, {PASS_AGAIN}. Or give a constant drive, such as 0"
        )


def area(pulse: Pulse, start: float, end: float) -> float:
    """∫|Ω| dt between two times."""
    return float(average(Pulse(pulse.times, abs(pulse.amplitudes)), start, end).real) * (end - start)


def energy(drive: Drive, start: float, end: float) -> float:
    """Roughly ∫|Ω|² dt between two times."""
    if not isinstance(drive, Pulse):
        return abs(drive) ** 2 * (end - start)
    return area(Pulse(drive.times, abs(drive.amplitudes) ** 2), start, end)


def amplitude(drive: Drive, times: Any) -> np.ndarray:
    """Ω at those times."""
    if not isinstance(drive, Pulse):
        return np.full(np.shape(times), drive, complex)
    near = slice(None)
    if isinstance(times, float):  # NumPy copies the samples that it is given, and an integrator asks very often
        near = slice(max((after := int(drive.times.searchsorted(times))) - 1, 0), after + 1)
    beyond = None if isinstance(drive, Sampled) else 0
    return np.interp(times, drive.times[near], drive.amplitudes[near], left=0, right=beyond)


def average(drive: Drive, starts: Any, ends: Any) -> np.ndarray:
    """The mean of Ω over each interval. It is exact, so a pulse keeps its area however its edges meet the steps."""
    if not isinstance(drive, Pulse):
        return amplitude(drive, starts)
    lengths = np.subtract(ends, starts)
    return (_area(drive, ends) - _area(drive, starts)) / np.where(lengths > 0, lengths, 1)


def _area(pulse: Pulse, times: Any) -> np.ndarray:
    times = np.clip(times, pulse.times[0], pulse.times[-1])
    k = np.searchsorted(pulse.times, times, side="right") - 1
    return pulse._areas[k] + (times - pulse.times[k]) * (pulse.amplitudes[k] + amplitude(pulse, times)) / 2


def strength(drive: Drive) -> float:
    """The largest |Ω|."""
    return float(abs(drive.amplitudes).max() if isinstance(drive, Pulse) else abs(drive))


def strength_within(drive: Drive, start: float, end: float) -> float:
    """The largest |Ω| between two times."""
    if not isinstance(drive, Pulse):
        return abs(drive)
    between = drive.amplitudes[slice(*np.searchsorted(drive.times, [start, end]))]
    return float(abs(np.append(between, [amplitude(drive, start), amplitude(drive, end)])).max())


def bandwidth(drive: Drive) -> float:
    """How fast Ω changes: its total variation over its area. For Ω e^{iΔt} that is Δ."""
    if not isinstance(drive, Pulse) or not drive.amplitudes.any():
        return 0.0
    return float(abs(np.diff(drive.amplitudes)).sum() / np.trapezoid(abs(drive.amplitudes), drive.times))


def support(pulse: Pulse, level: float) -> tuple[float, float]:
    """The times, from 0 on, before and after which |Ω| stays under `level`."""
    on = np.flatnonzero(abs(pulse.amplitudes) >= level)
    first, last = pulse.times[np.clip([on[0] - 1, on[-1] + 1], 0, len(pulse.times) - 1)].clip(0)
    return float(first), float(last)
