"""From a drive that is a function of time to its samples."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.model.drive import Pulse, Sampled, amplitude

TOLERANCE = 1e-5  # of the largest amplitude
_GRID = 4096  # intervals on which a function is first looked at
_PROBES = 8 * _GRID  # times in between, at which the samples are checked
_NAMES = {"drive": "drive", "detunings": "detunings", "atom": "an envelope in the hamiltonian of an atom"}
_ADVICE = "If it has pulses shorter than 1/30000 of the run, give it as Pulse(times, amplitudes)"


def sampled(function: Callable[[float], Any], times: np.ndarray, keyword: str = "drive") -> Sampled:
    """Samples up to the last of `times`, made finer wherever a straight line misses the function.

    No grid finds every pulse, so it warns at any sign that there is more than it has seen.
    """
    values, end = partial(_values, _NAMES[keyword], function), float(times[-1]) or 1.0
    early = end / _GRID * np.geomspace(1e-6, 1, 200)  # a short pulse is most often at the start
    grid = np.unique(np.concatenate([np.linspace(0, end, _GRID + 1), early, times]))
    pulse, probes = _refined(values, grid, end), (np.arange(_PROBES) + 0.382) * (end / _PROBES)
    there = values(probes)
    missed = abs(there - amplitude(pulse, probes)) > 100 * TOLERANCE * max(
        abs(there).max(), abs(pulse.amplitudes).max()
    )
    if missed.any():
        checks.warn(
            f"the {keyword} function has a feature near t = {probes[missed][0]:.6g} that its first {_GRID} samples "
            f"missed. It is now included, but there may be others. {_ADVICE}"
        )
        return _refined(values, np.union1d(grid, probes[missed]), end)
    if keyword == "drive" and not pulse.amplitudes.any():
        checks.warn(f"the drive function is 0 at every time that was sampled up to {end:g}: no drive acts. {_ADVICE}")
    return pulse


def _values(name: str, function: Callable[[float], Any], times: np.ndarray) -> np.ndarray:
    try:
        given = [function(t) for t in times.tolist()]
    except Exception as error:
        raise ValueError(f"{name} must be a function of one time, got one that raised {error!r}") from error
    found = checks.array(f"the values of {name}", given, "numbers", complex)
    if found.shape != times.shape:
        raise ValueError(f"{name} must return one number for a time, got {checks.brief(given[0])}")
    return found


def _refined(values: Callable[[np.ndarray], np.ndarray], grid: np.ndarray, end: float) -> Sampled:
    found, doubtful = values(grid), np.arange(len(grid) - 1)
    while len(doubtful) and len(grid) < 64 * _GRID:
        middles = (grid[doubtful] + grid[doubtful + 1]) / 2
        there = values(middles)
        missed = abs(there - (found[doubtful] + found[doubtful + 1]) / 2) > TOLERANCE * abs(found).max()
        missed &= middles - grid[doubtful] > 1e-12 * end
        places = doubtful[missed] + 1
        grid, found = np.insert(grid, places, middles[missed]), np.insert(found, places, there[missed])
        doubtful = ((places + np.arange(len(places)))[:, None] + [-1, 0]).ravel()
    flat = np.concatenate([[False], (found[1:-1] == found[:-2]) & (found[1:-1] == found[2:]), [False]])
    return Sampled(grid[~flat], found[~flat])


def seems_sampled(pulse: Pulse) -> bool:
    """Whether it has the uneven times that `sampled` gives, and ends while it is on. Older files have no other sign."""
    if pulse.times[0] != 0 or abs(pulse.amplitudes[-1]) <= TOLERANCE * abs(pulse.amplitudes).max():
        return False
    halvings = np.log2(pulse.times[-1] / _GRID / np.diff(pulse.times))
    is_bisected = (halvings > -0.5) & (abs(halvings - halvings.round()) < 1e-3)
    is_at_a_jump = halvings > 26  # where the bisection gives up
    return bool(np.ptp(halvings) > 0.5 and (is_bisected.sum() > 16 or (is_bisected & is_at_a_jump).any()))


def are_alike(first: Pulse, second: Pulse) -> bool:
    """Whether they could be samples of one function, taken on two processors.

    Those agree to rounding where they share a time. Rounding also decides some of the times, within the tolerance.
    """
    height, slack = abs(first.amplitudes).max(), 1e-14 * abs(first.times).max()
    for own, other in ((first, second), (second, first)):
        places = np.arange(len(other.times))
        nearest = np.interp(own.times, other.times, places).round().astype(int)
        is_shared = abs(other.times[nearest] - own.times) <= slack
        gaps = abs(own.amplitudes - np.where(is_shared, other.amplitudes[nearest], amplitude(other, own.times)))
        if not is_shared[[0, -1]].all() or (gaps > height * np.where(is_shared, 1e-11, 2 * TOLERANCE)).any():
            return False
    return True
