"""What follows from the clicks of photon counters: how many there are, and how long one waits for the next."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.analysis import histograms
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.statistics import BLOCKS, Arrays, jackknifed
from qsdmps.result.tails import UNSEEN

Channels: TypeAlias = "str | int | Sequence[str | int] | None"
"""A label such as "right", an index, or a list of them. None is all channels."""

_SHOWN = 0.99  # the share of the waiting times that the bins cover, unless their edges are given


def counting_statistics(
    result: Result, channel: Channels | Mapping[str | int, int] = None, window: ArrayLike | None = None
) -> Estimate[xr.Dataset]:
    r"""The distribution of the number N of clicks in a trajectory, with its mean, its variance and Mandel's Q.

    .. math::

        Q = \frac{\langle N^2 \rangle - \langle N \rangle^2}{\langle N \rangle} - 1

    Q is 0 for a laser, and below 0 for light that is more regular. It is NaN if there was no click. Each trajectory
    gives one N. The `error` is two standard errors and an allowance for what is too rare to have come. It does not
    hold a bias of the method, since twins do not record clicks.

    Args:
        result: A run that recorded "clicks".
        channel: Whose clicks are added up: a label such as "right", an index, or a list of them. None takes all. A dict
            gives each channel a whole number as its weight, so `{"right": 1, "left": -1}` is right minus left.
        window: The times (start, end) between which clicks count. None is from 0 to the last time.

    Returns:
        An `Estimate` of `probability` along `count`, and of `mean`, `variance` and `mandel_q`. A difference, or any
        other weighted sum, has no `mandel_q`.

    Examples:
        Four excited atoms give four photons, and each goes either way.

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [20], method=q.Jumps(), observables=["clicks"], seed=1)
        >>> q.counting_statistics(result).mean["probability"].values.tolist()
        [0.0, 0.0, 0.0, 0.0, 1.0]
        >>> figure = q.counting_statistics(result, {"right": 1, "left": -1}).plot()
    """
    record = _record("counting_statistics", result)
    weights = _weights(record, channel)
    places, _, channels = _clicks(record, weights, _window(record, window))
    counts, size = np.bincount(places, weights[channels], record.trajectories).astype(int), record.trajectories
    lowest, centre = min(counts.min(), 0), counts.mean()
    probability = np.bincount(counts - lowest) / size

    def moments(means: Arrays) -> np.ndarray:
        mean, variance = centre + means["offset"], means["square"] - means["offset"] ** 2
        return np.array([mean, variance, variance / mean - 1])

    with np.errstate(divide="ignore", invalid="ignore"):
        values, errors = jackknifed(moments, {"offset": counts - centre, "square": (counts - centre) ** 2})
        rare = UNSEEN / size * abs(weights).max() ** np.array([1, 2, 0]) / [1, 1, centre]
    names = ["mean", "variance"] + ["mandel_q"] * bool(np.isin(weights, (0, 1)).all())

    def labelled(distribution: np.ndarray, numbers: np.ndarray) -> xr.Dataset:
        variables: dict[str, Any] = {"probability": ("count", distribution)} | dict(zip(names, numbers, strict=False))
        return xr.Dataset(variables, {"count": lowest + np.arange(len(distribution))})

    spread = np.sqrt(probability * (1 - probability) / (size - 1 or np.nan))
    whole = labelled(2 * spread + UNSEEN / size, 2 * errors + rare)
    return Estimate(labelled(probability, values), labelled(spread, errors), whole)


def waiting_times(
    result: Result, channel: Channels = None, bins: int | ArrayLike = 40, *, window: ArrayLike | None = None
) -> Estimate[xr.DataArray]:
    """The probability density w(τ) that, after a click, the next one comes a time τ later.

    A run ends, so a plain histogram of the gaps would lack long ones. Here a bin looks only at the clicks that came
    early enough for the whole bin to lie within the run. Its value is the share of those whose next click falls into
    the bin, divided by its width. It is NaN if there is no such click. For steady light this is the mean of w(τ) over
    the bin, however short the run is. If the light changes, it is also a mean over the times of those clicks.

    The area is the chance that another click follows at all. That is 1 for steady light. It is (n − 1)/n for a burst of
    n clicks, whose last one has no successor.

    The errors come from the scatter between trajectories, since the gaps within one are not independent. The `error`
    is two standard errors and an allowance for three more gaps in the bin. It does not hold a bias of the method.

    Args:
        result: A run that recorded "clicks".
        channel: A label such as "right", an index, or a list of them. These count as one detector, and the clicks of
            the others are ignored. None takes all.
        bins: The edges of the bins, or a number of equal bins that cover 99 % of the gaps.
        window: The times (start, end) between which clicks count. None is from 0 to the last time.

    Returns:
        An `Estimate` along `waiting_time`, which has the centres of the bins. Its coordinate `width` has their widths.

    Examples:
        Of two excited atoms, the second emits at the rate 2γ. So 0.5 × (1 − e⁻²) = 0.43 of all clicks are followed by
        another within 1/γ.

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(2), [20], method=q.Jumps(), observables="clicks", trajectories=1000, seed=1)
        >>> round(q.waiting_times(result, bins=[0, 1]).mean.item(), 1)
        0.4
        >>> figure = q.waiting_times(result).plot()
    """
    record = _record("waiting_times", result)
    if isinstance(channel, Mapping):
        raise TypeError(f"channel must be a label, an index or a list of them, got {checks.brief(channel)}")
    start, end = _window(record, window)
    places, times, _ = _clicks(record, _weights(record, channel), (start, end))
    gaps = np.where(np.diff(places, append=-1) == 0, np.diff(times, append=end), np.inf)
    edges, blocks = _edges(bins, gaps[gaps < np.inf]), places % BLOCKS
    shape = min(record.trajectories, BLOCKS), len(edges)

    def counted(blocks: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.bincount(blocks * shape[1] + columns, minlength=shape[0] * shape[1]).reshape(shape)

    seen = np.searchsorted(edges[1:], end - times, side="right")  # how many bins fit between a click and the end
    hit = np.searchsorted(edges, gaps, side="right") - 1
    is_hit = (hit >= 0) & (hit < seen)
    chances = counted(blocks, seen)[:, :0:-1].cumsum(axis=1)[:, ::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        share, stderr = histograms.ratio(counted(blocks[is_hit], hit[is_hit])[:, :-1], chances)
        whole = 2 * stderr + UNSEEN / chances.sum(axis=0)
    unit = record.unit_attrs("time")
    coords = {
        "waiting_time": histograms.centres("waiting_time", edges, unit),
        "width": ("waiting_time", np.diff(edges), unit),
    }
    described = "waiting_time", "probability_density", record.unit_attrs("1/time")
    return Estimate(*(xr.DataArray(part / np.diff(edges), coords, *described) for part in (share, stderr, whole)))


def _record(function: str, result: Any) -> Record:
    if not isinstance(result, Result):
        raise TypeError(f"{function} needs one run, such as a result of simulate, got a {type(result).__name__}")
    record_of(result).require_clicks()
    return record_of(result)


def _weights(record: Record, channel: Any) -> np.ndarray:
    """Check the argument `channel`, and return what a click in each channel counts."""
    labels = list(map(str, record.channel_labels))
    if channel is None:
        return np.ones(len(labels), int)
    named = list(channel) if isinstance(channel, Iterable) and not isinstance(channel, str) else [channel]
    weights = np.zeros(len(labels), int)
    for entry in named:
        if isinstance(entry, str):
            index = labels.index(checks.choice("channel", entry, labels))
        elif (index := checks.integer("a channel that is no label", entry, 0)) >= len(labels):
            raise ValueError(f"channel must be an index below {len(labels)}, or a label; got {index}")
        if weights[index]:
            raise ValueError(f"channel names {labels[index]!r} twice")
        is_weighed = isinstance(channel, Mapping)
        weights[index] = checks.integer("the weight of a channel", channel[entry], -1000) if is_weighed else 1
    if not weights.any():
        raise ValueError(f"channel must name at least one channel that counts, got {checks.brief(channel)}")
    return weights


def _window(record: Record, window: Any) -> tuple[float, float]:
    last = float(record.times[-1])
    if window is None:
        return 0.0, last
    ends = checks.array("window", window, expected := f"two times (start, end) with 0 ≤ start < end ≤ {last:g}")
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] <= last * (1 + checks.rounding(ends)):
        raise ValueError(f"window must be {expected}, got {checks.brief(window)}")
    return float(ends[0]), min(float(ends[1]), last)


def _clicks(record: Record, weights: np.ndarray, window: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Return the place of the trajectory, the time and the channel of each click that counts."""
    sizes, times, channels = record.require_clicks()
    counts = (weights[channels] != 0) & (times > window[0]) & (times <= window[1])
    return np.repeat(np.arange(len(sizes)), sizes)[counts], times[counts], channels[counts]


def _edges(bins: Any, gaps: np.ndarray) -> np.ndarray:
    if not isinstance(bins, Iterable):
        count = checks.integer("bins", bins, 1)
        if not gaps.any():
            raise ValueError("no trajectory has two such clicks, so there is no waiting time: make the run longer")
        return np.linspace(0, np.quantile(gaps[gaps > 0], _SHOWN, method="higher") * (1 + 1e-9), count + 1)
    edges = checks.array("bins", bins, expected := "a number of bins, or their increasing edges, none below 0")
    if edges.ndim != 1 or len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise ValueError(f"bins must be {expected}, got {checks.brief(bins)}")
    return edges
