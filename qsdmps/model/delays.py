"""The time that light takes along a guide, as rows of modes.

The Padé approximant of a delay e^{−sτ} of an even order m is a product of m factors (s + p*)/(s − p). Each is a mode
with the decay −2 Re p and the detuning Im p, through which the light passes. So a stretch of the guide is a row of m
modes for each direction. A very short stretch would make very fast modes, so atoms that are close act at once.

Both errors go by the product of a time and the bandwidth Γ of the light. For two atoms, a row was measured to move the
populations by about 0.008 (Γτ)^1.4/m².
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from qsdmps import checks

FIRST_TOLERANCE = 4e-3
LONGEST_ROW = 48


class Stretch(NamedTuple):
    """A part of the guide, which lies before the atom on the site `before`. It takes that many modes each way."""

    before: int
    time: float
    modes: int

    @property
    def poles(self) -> np.ndarray:
        return _poles(self.modes) / self.time


@cache
def _poles(order: int) -> np.ndarray:
    """For τ = 1. The denominator of the approximant is a Bessel polynomial of s/2."""
    from scipy.signal import besselap

    poles = 2 * besselap(order, norm="delay")[1]
    return poles[np.lexsort((poles.imag, abs(poles.imag).round(9)))]


def stretches(times: np.ndarray, bandwidth: float, tolerance: float) -> tuple[Stretch, ...]:
    """For atoms that the light reaches at those rising times. Each row errs by about the tolerance.

    Atoms are joined as long as that drops a delay of at most a 1 % share of 1/Γ, at the first tolerance. A group counts
    by its share of the atoms, and stands at their mean time.
    """
    negligible, found, first, reached = 0.01 * (tolerance / FIRST_TOLERANCE) ** 0.5 / bandwidth, [], 0, 0.0
    while first < len(times):
        dropped = (times[first:] - times[first]) * np.arange(1, len(times) - first + 1) / len(times)
        beyond = first + int(np.searchsorted(dropped, negligible, "right"))
        beyond = int(np.searchsorted(times, times[beyond - 1], "right"))
        if (time := float(times[first:beyond].mean()) - reached) > negligible:
            order = math.sqrt(0.008 * (bandwidth * time) ** 1.4 / tolerance)
            found.append(Stretch(first, time, 2 * math.ceil(order / 2)))
            reached += time
        first = beyond
    return tuple(found)


def checked(value: Any, n: int, order: np.ndarray) -> np.ndarray | None:
    """The keyword `travel_times`. `order` has the atoms from left to right."""
    if value is None:
        return None
    times = checks.array("travel_times", value, expected := f"{n} times, one for each atom")
    if times.shape != (n,):
        raise ValueError(f"travel_times must be {expected}, got {checks.brief(value)}")
    if times.min() < 0:
        raise ValueError(f"travel_times count from the left end, so they must not be negative, got {times.min():g}")
    if (falls := np.flatnonzero(np.diff(times[order]) < 0)).size:
        left, right = order[falls[0]], order[falls[0] + 1]
        raise ValueError(
            f"travel_times must not fall from left to right: atom {right} lies to the right of atom {left}, "
            f"and has the time {times[right]:g} against {times[left]:g}"
        )
    return times
