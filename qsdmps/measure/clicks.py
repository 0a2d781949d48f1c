"""The observable "clicks": when each photon was counted, and in which channel.

Trajectories differ in their number of clicks, and under a drive it has no bound. So the samples are an array of
objects, in which each trajectory has the bytes of its `CLICK`s in the order of time. Such an array is cut, sorted and
joined like any other samples. Only a file needs it `flattened`.
"""

from itertools import pairwise

import numpy as np

from qsdmps.measure.observables import Observable
from qsdmps.measure.snapshot import Moment, Snapshot

NAME = "clicks"
CLICK = np.dtype([("time", "<f8"), ("channel", "<i4")])


def by_trajectory(sizes: np.ndarray, times: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Make the samples from the clicks of one trajectory after another, of which each has so many."""
    clicks = np.rec.fromarrays([times, channels], dtype=CLICK).tobytes()
    ends = pairwise([0, *(CLICK.itemsize * np.cumsum(sizes)).tolist()])
    return np.fromiter((clicks[start:stop] for start, stop in ends), object, len(sizes))


def flattened(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Undo `by_trajectory`, and return its three arguments."""
    clicks = np.frombuffer(b"".join(samples.tolist()), CLICK)
    sizes = np.fromiter(map(len, samples), np.int64, len(samples)) // CLICK.itemsize
    return sizes, clicks["time"].copy(), clicks["channel"].copy()


def _measure(snapshot: Snapshot, moment: Moment) -> np.ndarray:
    assert snapshot.clicks is not None
    rows, times, channels = snapshot.clicks()
    order = np.lexsort((times, rows))
    return by_trajectory(np.bincount(rows, minlength=len(snapshot.state.sites)), times[order], channels[order])


_DEFINITION = "the time and the channel of each photon that was counted"
OBSERVABLE = Observable(NAME, "counts", "time", _DEFINITION, _measure, ("click",), (), object, timed=False)
