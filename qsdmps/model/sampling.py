"""From a drive that is a function of time to its samples."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qsdmps import checks
from qsdmps.model.drive import Pulse, Sampled, amplitude, strength

TOLERANCE = 1e-5  # of the size that a function has around each time
_GRID = 4096  # intervals on which a function is first looked at
_PROBES = 8 * _GRID  # times in between, at which the samples are checked
_MOST = 64 * _GRID  # samples, beyond which none is added
_AROUND = 8  # intervals on either side that count as near a time
_FAINTEST = 1e-9  # of the largest amplitude: a fainter part counts as having that size
_RIPPLE = 1e-3  # of what changes on top of a far larger constant
_NOISE = 2e-7  # of its size: what a function in single precision is known to
_ALIKE = 5e-3  # of the largest amplitude nearby: how far the faint tails of two sets of samples may differ
_JUMP = 1e-12  # of its time: how well a jump is placed
_NAMES = {
    "controls": "the envelope of a control",
    "cavities": "the drive of a cavity",
    "source": "the shape of a source",
    "drive": "drive",
    "detunings": "detunings",
    "atom": "an envelope in the hamiltonian of an atom",
}
_ADVICE = "If it has pulses shorter than 1/30000 of the run, give it as Pulse(times, amplitudes)"


def sampled(function: Callable[[float], Any], times: np.ndarray, keyword: str = "drive") -> Sampled:
    """Samples up to the last of `times`, made finer wherever a straight line misses the function.

    No grid finds every pulse, so it warns at any sign that there is more than it has seen.
    """
    at, end = partial(values, keyword, function), float(times[-1]) or 1.0
    early = end / _GRID * np.geomspace(1e-6, 1, 200)  # a short pulse is most often at the start
    grid = np.unique(np.concatenate([np.linspace(0, end, _GRID + 1), early, times]))
    (pulse, is_whole), probes = _refined(at, grid), (np.arange(_PROBES) + 0.382) * (end / _PROBES)
    there = at(probes)
    missed = abs(there - amplitude(pulse, probes)) > 100 * TOLERANCE * _Surroundings(pulse).size(probes, there)
    if missed.any() and not is_whole:
        checks.warn(
            f"the {keyword} function changes too often for {len(pulse.times)} samples, which miss it by over 0.1 % "
            f"near t = {probes[missed][0]:.6g}. Work in a frame that turns with it, or split the run into shorter ones"
        )
    elif missed.any():
        checks.warn(
            f"the {keyword} function has a feature near t = {probes[missed][0]:.6g} that its first {_GRID} samples "
            f"missed. It is now included, but there may be others. {_ADVICE}"
        )
        return _refined(at, np.union1d(grid, probes[missed]))[0]
    if keyword == "drive" and not pulse.amplitudes.any():
        checks.warn(f"the drive function is 0 at every time that was sampled up to {end:g}: no drive acts. {_ADVICE}")
    return pulse


def values(keyword: str, function: Callable[[float], Any], times: np.ndarray) -> np.ndarray:
    """The checked values at those times of a function that the keyword of a model holds."""
    name = _NAMES[keyword]
    try:
        given = [function(t) for t in times.tolist()]
    except Exception as error:
        raise ValueError(f"{name} must be a function of one time, got one that raised {error!r}") from error
    found = checks.array(f"the values of {name}", given, "numbers", complex)
    if found.shape != times.shape:
        raise ValueError(f"{name} must return one number for a time, got {checks.brief(given[0])}")
    return found


def _windows(entries: np.ndarray) -> np.ndarray:
    """Each entry with its neighbours, along a new last axis."""
    return sliding_window_view(np.pad(entries, _AROUND, "reflect"), 2 * _AROUND + 1)


class _Surroundings:
    """What a pulse is like near each time. These are medians, which neither a short spike nor a zero moves.

    Tolerances are shares of these, so a weak part of a pulse keeps its digits however strong another part is.
    """

    def __init__(self, pulse: Pulse) -> None:
        self._grid = np.linspace(pulse.times[0], pulse.times[-1], _GRID + 1)
        near = _windows(amplitude(pulse, self._grid))
        self._sizes = np.maximum(np.median(abs(near), axis=1), _FAINTEST * strength(pulse))
        self._levels = np.median(near.real, axis=1) + 1j * np.median(near.imag, axis=1)
        self._ripples = np.median(abs(near - self._levels[:, None]), axis=1)

    def size(self, times: np.ndarray, there: np.ndarray) -> np.ndarray:
        """The size of the pulse near those times, at which it has the values `there`."""
        return np.maximum(abs(there), np.interp(times, self._grid, self._sizes))

    def tolerance(self, times: np.ndarray, there: np.ndarray) -> np.ndarray:
        """By how much a straight line may miss those values."""
        level, ripple = (np.interp(times, self._grid, part) for part in (self._levels, self._ripples))
        size = self.size(times, there)
        return np.clip(_RIPPLE * np.maximum(abs(there - level), ripple), _NOISE * size, TOLERANCE * size)


def _refined(at: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> tuple[Sampled, bool]:
    """The samples, and whether they meet the tolerance."""
    found, doubtful = at(grid), np.arange(len(grid) - 1)
    near = _Surroundings(Sampled(grid, found))
    while len(doubtful) and len(grid) < _MOST:
        middles = (grid[doubtful] + grid[doubtful + 1]) / 2
        there = at(middles)
        missed = abs(there - (found[doubtful] + found[doubtful + 1]) / 2) > near.tolerance(middles, there)
        missed &= middles - grid[doubtful] > _JUMP * middles.clip(1e-6 * grid[-1])
        places = doubtful[missed] + 1
        grid, found = np.insert(grid, places, middles[missed]), np.insert(found, places, there[missed])
        doubtful = ((places + np.arange(len(places)))[:, None] + [-1, 0]).ravel()
    flat = np.concatenate([[False], (found[1:-1] == found[:-2]) & (found[1:-1] == found[2:]), [False]])
    return Sampled(grid[~flat], found[~flat]), not len(doubtful)


def outline(pulse: Pulse, share: float) -> np.ndarray:
    """The places of the samples that give the pulse to that share of its size near each time.

    This is Douglas and Peucker's method, on all spans at once. Long spans are also halved, which bounds the rounds.
    """
    times, amplitudes = pulse.times, pulse.amplitudes
    allowed = (share * _Surroundings(pulse).size(times, amplitudes)).clip(np.finfo(float).tiny)
    corners = np.array([0, len(times) - 1])
    while True:
        misses = abs(amplitudes - np.interp(times, times[corners], amplitudes[corners]))
        misses[misses <= allowed] = 0
        if not (worst := np.maximum.reduceat(misses, corners[:-1])).any():
            return corners
        lengths = np.diff(corners)
        places = np.flatnonzero((misses[:-1] > 0) & (misses[:-1] == np.repeat(worst, lengths)))
        halves = (corners[:-1] + lengths // 2)[(worst > 0) & (lengths > _GRID // 16)]
        corners = np.unique(np.concatenate([corners, places, halves]))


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
        between = np.minimum(2 * TOLERANCE * height, _ALIKE * _heights(own) + _FAINTEST * TOLERANCE * height)
        within = np.searchsorted(other.times, own.times).clip(1, len(other.times) - 1)
        gaps[~is_shared & (np.diff(other.times)[within - 1] < 4 * _JUMP * abs(other.times).max())] = 0  # inside a jump
        if not is_shared[[0, -1]].all() or (gaps > np.where(is_shared, 1e-11 * height, between)).any():
            return False
    return True


def _heights(pulse: Pulse) -> np.ndarray:
    """The largest amplitude near each sample."""
    grid = np.linspace(pulse.times[0], pulse.times[-1], _GRID + 1)
    heights, places = abs(amplitude(pulse, grid)), np.searchsorted(grid, pulse.times).clip(max=_GRID)
    np.maximum.at(heights, places, abs(pulse.amplitudes))
    return _windows(heights).max(axis=1)[places]
