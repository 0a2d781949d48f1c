"""Reading a run between its output times, however these are spaced and in whatever precision they were given."""

from typing import Any

import numpy as np

from qsdmps import checks

_SLACK = 2e-7  # relative: a time in single precision still means the decimal that was typed


def clipped(name: str, times: np.ndarray, time: Any) -> float:
    """A time within the output times. One that misses their ends only by rounding is moved onto them."""
    time = checks.real(name, time)
    if not times[0] * (1 - _SLACK) - 1e-12 * times[-1] <= time <= times[-1] * (1 + _SLACK):
        raise ValueError(f"{name} must lie within the output times, {times[0]:g} to {times[-1]:g}, got {time:g}")
    return float(np.clip(time, times[0], times[-1]))


def output_at(times: np.ndarray, time: float) -> int | None:
    """The place of the output time that is this one up to rounding, if there is one."""
    nearest = int(abs(times - time).argmin())
    return nearest if abs(times[nearest] - time) <= _SLACK * time + 1e-12 * times[-1] else None


def required_output(name: str, times: np.ndarray, time: Any) -> int:
    """The place of that output time, for what cannot be interpolated."""
    if (place := output_at(times, moment := clipped(name, times, time))) is None:
        before, after = times[np.searchsorted(times, moment) - 1 :][:2]
        raise ValueError(f"{name} must be an output time, such as {before:g} or {after:g}, got {moment:g}")
    return place


def inside(times: np.ndarray, window: Any) -> np.ndarray:
    """Which of the times lie in the window (first, last). None takes all."""
    ends = times[[0, -1]] if window is None else checks.array("window", window, "two times, (first, last)")
    if ends.shape != (2,):
        raise ValueError(f"window must be two times, (first, last), got {checks.brief(window)}")
    slack = _SLACK * times + 1e-12 * times[-1]
    found = (times >= ends[0] - slack) & (times <= ends[1] + slack)
    if not found.any():
        raise ValueError(f"window must hold an output time, from {times[0]:g} to {times[-1]:g}, got {window}")
    return found


def neighbours(times: np.ndarray, place: int, side: int, gap: float, count: int) -> list[int]:
    """Up to `count` places before (`side` = −1) or after (+1) this one, each at least `gap` beyond the last.

    A polynomial through two times that nearly coincide would magnify the smallest error in their values.
    """
    found = []
    for _ in range(count):
        if side > 0:
            place = max(int(np.searchsorted(times, times[place] + gap)), place + 1)
        else:
            place = min(int(np.searchsorted(times, times[place] - gap, side="right")), place) - 1
        if not 0 <= place < len(times):
            break
        found.append(place)
    return found


def stencil(times: np.ndarray, time: float, earlier: int = 1, later: int = 1) -> np.ndarray:
    """The places of the two output times around that time, and of up to so many more before and after them."""
    if len(times) == 1:
        return np.zeros(1, int)
    after = int(np.clip(np.searchsorted(times, time), 1, len(times) - 1))
    gap = (times[after] - times[after - 1]) / 4
    before, beyond = neighbours(times, after - 1, -1, gap, earlier), neighbours(times, after, 1, gap, later)
    return np.array([*before, after - 1, after, *beyond])


def polynomial_weights(times: np.ndarray, near: np.ndarray, time: float) -> np.ndarray:
    """w such that w @ curve is the value at `time` of the polynomial through the outputs at the places `near`."""
    weights = np.zeros(len(times))
    for k in near:
        others = times[near[near != k]]
        weights[k] = np.prod((time - others) / (times[k] - others))
    return weights


def weights_at(times: np.ndarray, time: float) -> np.ndarray:
    """w such that w @ curve is the curve at `time`, by a cubic through two output times on either side."""
    return polynomial_weights(times, stencil(times, time), time)


def weights_before(times: np.ndarray, time: float) -> np.ndarray:
    """`weights_at` for a function of two times, with a column for each later time. It ends where the two meet."""
    weights = np.zeros((len(times), len(times)))
    for later in np.flatnonzero(times * (1 + _SLACK) >= time):
        weights[: later + 1, later] = weights_at(times[: later + 1], time)
    return weights
