"""The correlations of steady light over some delays τ, as each trajectory records them.

From the start of its steady state, a trajectory goes through *windows* that are as long as the longest delay. Write
a(t) for its own mean of the field, and R(t) for that of a†a. Then

    ⟨a†(t + τ) a(t)⟩ = E[ a(t + τ)* a(t) + tr a† e^{ℒτ}(δa ρ) ]
    ⟨a†(t) a†(t + τ) a(t + τ) a(t)⟩ = E[ R(t) R(t + τ) + tr a†a e^{ℒτ}(a ρ a† − R ρ) ]

The first terms cost nothing, and are averaged over every start time. The second ones come from `forks`, which start
with each window and meet the same noise as the trajectory. So most of their randomness cancels.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qsdmps.measure import forks
from qsdmps.measure.observables import BRANCHES, Observable
from qsdmps.measure.snapshot import Moment, Snapshot
from qsdmps.model.ports import STANDARD, Detector, Port

Follow = Callable[[Any], Iterator[Snapshot]]
"""Evolves a start through one window, and gives a snapshot at each delay."""

_FIRST_ORDER = {
    "amplitude_early": ("time^-0.5", "the mean of ⟨a⟩ over the start times t"),
    "amplitude_late": ("time^-0.5", "its mean over the times t + delay"),
    "amplitude_covariance": ("1/time", "⟨a†(t + delay) a(t)⟩ less the product of those two means"),
    "rate_early": ("1/time", "the mean of ⟨a†a⟩ over the start times t"),
    "rate_late": ("1/time", "its mean over the times t + delay"),
}
_OF_THIRDS = {
    "amplitude_first": ("time^-0.5", "the mean of ⟨a⟩ over the first third of the windows"),
    "amplitude_last": ("time^-0.5", "its mean over the last third"),
}
_SECOND_ORDER = {
    "rate_product": ("1/time^2", "the mean of ⟨a†a⟩(t) ⟨a†a⟩(t + delay) over the start times t"),
    "window_product": ("1/time^2", "its mean over the starts of the windows"),
    "window_pairs": ("1/time^2", "⟨a†(t) a†a(t + delay) a(t)⟩ over the starts of the windows"),
}
NAMES = (*_FIRST_ORDER, *_OF_THIRDS, *_SECOND_ORDER)


class Delays(NamedTuple):
    """What is asked of the steady light. `values` start at 0."""

    port: Port
    values: np.ndarray
    second_order: bool

    def settings(self) -> dict[str, Any]:
        return {"port": self.port.name, "values": self.values.tolist(), "second_order": self.second_order}

    @classmethod
    def from_settings(cls, settings: dict[str, Any], ports: tuple[Port, ...]) -> "Delays":
        known = STANDARD | {port.name: port for port in ports}
        return cls(known[settings["port"]], np.array(settings["values"]), settings["second_order"])

    def observables(self, others: tuple[Observable, ...]) -> tuple[Observable, ...]:
        """Those that it adds to a run which records the `others` at the edges of its windows."""
        described = _FIRST_ORDER | _OF_THIRDS | (_SECOND_ORDER if self.second_order else {})
        for other in others:
            if other.name in (*described, "delay") or other.needs in ("current", "counts"):
                raise ValueError(f"steady_light cannot record {other.name!r}: leave it out, or give yours another name")
        return tuple(
            Observable(
                name,
                BRANCHES,
                *words,
                partial(_recorded, name),
                dims=() if name in _OF_THIRDS else ("delay",),
                sizes=() if name in _OF_THIRDS else self.values.shape,
                dtype=complex if name.startswith("amplitude") else float,
                timed=False,
                has_input=self.port.has_input,
            )
            for name, words in described.items()
        )


def _recorded(name: str, snapshot: Snapshot, moment: Moment) -> np.ndarray:
    assert snapshot.delayed is not None
    return snapshot.delayed[name]


class Correlator:
    """Gathers the windows of some trajectories. Each has a, R and the two second terms, by (trajectory, delay)."""

    def __init__(self, delays: Delays, detector: Detector) -> None:
        self._delays, self._detector = delays, detector
        self._windows: list[tuple[np.ndarray, ...]] = []

    def window(self, snapshot: Snapshot, follow: Follow) -> Snapshot:
        """From the snapshot at its start to that at its end."""
        state, detector, second_order = snapshot.state, self._detector, self._delays.second_order
        branches = forks.of(state, detector, len(self._windows) % forks.TURNS, second_order)
        amplitudes, rates, last = self._watched(follow(state.start()), True, True)
        first, second = np.zeros(amplitudes.shape, complex), np.zeros(rates.shape)
        for fork in branches:
            wanted = fork.first is not None, second_order and fork.second is not None
            own_amplitudes, own_rates, _ = self._watched(follow(fork.start), *wanted)
            if fork.first is not None:
                first += fork.first[:, None] * (own_amplitudes - amplitudes).conj()
            if second_order and fork.second is not None:
                second += fork.second[:, None] * (own_rates - rates)
        self._windows.append((amplitudes, rates, first, second))
        return last

    def _watched(self, snapshots: Iterator[Snapshot], amplitude: bool, rate: bool) -> tuple[Any, Any, Snapshot]:
        """Those of the two curves that are wanted, and the last snapshot."""
        amplitudes, rates = [], []
        for snapshot in snapshots:
            amplitudes += [snapshot.state.amplitude(self._detector)] if amplitude else []
            rates += [snapshot.state.rate(self._detector)] if rate else []
        return np.array(amplitudes).T, np.array(rates).T, snapshot

    def _lagged(self, curves: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each delay, the values (trajectory, start time) at t and at t + τ.

        Any output can be a start time if the delays are evenly spaced. Otherwise only the starts of the windows are.
        """
        gaps, count = np.diff(self._delays.values), curves.shape[2]
        if np.ptp(gaps) > 1e-6 * gaps[0]:
            yield from ((curves[..., 0], curves[..., k]) for k in range(count))
            return
        line = np.concatenate([curves[..., :-1].reshape(len(curves), -1), curves[:, -1, -1:]], axis=1)
        yield from ((line[:, : line.shape[1] - k], line[:, k:]) for k in range(count))

    def means(self) -> dict[str, np.ndarray]:
        """The value of each observable of `Delays`."""
        amplitudes, rates, first, second = (np.stack(own, axis=1) for own in zip(*self._windows, strict=True))
        columns = []
        for (a, later), (r, later_r) in zip(self._lagged(amplitudes), self._lagged(rates), strict=True):
            early, late = _mean(a), _mean(later)
            covariance = _mean((later - late[:, None]).conj() * (a - early[:, None]))
            columns.append((early, late, covariance, _mean(r), _mean(later_r), _mean(r * later_r)))
        curves = (np.stack(own, axis=1) for own in zip(*columns, strict=True))
        found = dict(zip((*_FIRST_ORDER, "rate_product"), curves, strict=True))
        found["amplitude_covariance"] += _mean(first)
        thirds, product = np.split(amplitudes, 3, axis=1), _mean(rates[..., :1] * rates)
        found |= {"amplitude_first": _mean(_mean(thirds[0])), "amplitude_last": _mean(_mean(thirds[2]))}
        return found | {"window_product": product, "window_pairs": product + _mean(second)}


def _mean(values: np.ndarray) -> np.ndarray:
    """Over the second axis, in an order of summation that does not depend on the number of trajectories."""
    return np.ascontiguousarray(np.moveaxis(values, 1, -1)).mean(axis=-1)
