"""The maximum of a mean curve, between its output times."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from qsdmps.result.timegrid import neighbours


@dataclass(frozen=True)
class Peak:
    """The top of the burst, as `Result.peak` returns it. The errors come from resampling the trajectories.

    Attributes:
        rate: The largest mean decay rate.
        time: The time at which it is reached.
        rate_stderr: The standard error of `rate`.
        time_stderr: The standard error of `time`.
        rate_error: The whole error of `rate`, with its bias and its interpolation. It is infinite if the output times
            do not resolve the peak.
        time_error: The same for `time`.

    Examples:
        >>> import numpy as np
        >>> import qsdmps as q
        >>> peak = q.simulate(q.Waveguide(10), np.linspace(0, 0.5, 21), method=q.Dicke()).peak()
        >>> round(peak.rate, 1), round(peak.time, 2), peak.rate_stderr
        (22.8, 0.21, 0.0)
    """

    rate: float
    time: float
    rate_stderr: float
    time_stderr: float
    rate_error: float
    time_error: float


def _around_top(times: np.ndarray, values: np.ndarray) -> tuple[list[int], int, list[int]]:
    """The place of the largest value, and up to two places on each side of it, the nearest first.

    They keep a quarter of the widest spacing within the peak, whose reach is where it has first fallen by a twentieth.
    """
    top = int(values.argmax())
    distances = abs(times - times[top])
    reach = distances[values < values[top] - abs(values[top]) / 20].min(initial=times[-1] - times[0])
    gap = np.diff(times.clip(times[top] - reach, times[top] + reach)).max(initial=0) / 4
    return neighbours(times, top, -1, gap, 2), top, neighbours(times, top, 1, gap, 2)


def _is_resolved(values: np.ndarray, before: int, top: int, after: int) -> bool:
    return bool(values[before] + values[after] >= 1.4 * values[top] and values[[before, after]].min() > values[top] / 2)


def _is_even(times: np.ndarray) -> bool:
    return bool(np.diff(times).max() <= 4 * np.diff(times).min())


def refine(times: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """(value, time) at the top of the polynomial through the largest value and up to two neighbours on each side."""
    earlier, top, later = _around_top(times, values)
    if not (earlier and later):
        return float(values[top]), float(times[top])
    near, closest = [*earlier[::-1], top, *later], [earlier[0], top, later[0]]
    if not (_is_even(times[closest]) or _is_resolved(values, *closest)):  # a parabola would shoot far up into the gap
        return float(values[top]), float(times[top])
    if not _is_even(times[near]):  # a high degree would swing
        near = closest
    span = times[later[0]] - times[earlier[0]]
    x = (times[near] - times[top]) / span
    fit = np.linalg.solve(polynomial.polyvander(x, len(x) - 1), values[near])
    turns = polynomial.polyroots(polynomial.polyder(fit)).real
    candidates = np.append(turns.clip(*(times[closest[::2]] - times[top]) / span), 0.0)
    heights = polynomial.polyval(candidates, fit)
    return float(heights.max()), float(times[top] + span * candidates[heights.argmax()])


def doubt(times: np.ndarray, mean: np.ndarray, is_hidden: bool = False) -> str | None:
    """Why the output times may not show the true peak. It `is_hidden` if nothing can be read between them there."""
    earlier, top, later = _around_top(times, mean)
    if not later:
        return f"the decay rate is largest at the edge of the time window, t = {times[top]:g}: run to later times"
    if not earlier:
        advice = "either there is no burst, or it needs earlier and finer times"
        return f"the decay rate is largest at the edge of the time window, t = {times[top]:g}: {advice}"
    if is_hidden or not _is_resolved(mean, earlier[0], top, later[0]):
        return f"the output times are too far apart to resolve the peak near t = {times[top]:g}: add times, or --points"
    return None
