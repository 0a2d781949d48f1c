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
from qsdmps.measure.state import State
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
_OF_LINES = {
    "line_frequencies": ("1/time", "frequencies that lie close together where the spectrum has a line"),
    "line_heights": ("1", "the spectrum of the incoherent light at those frequencies"),
}
NAMES = (*_FIRST_ORDER, *_OF_THIRDS, *_SECOND_ORDER, *_OF_LINES)
NODES = 1024  # of those frequencies


class Delays(NamedTuple):
    """What is recorded of the steady light.

    Attributes:
        values: The delays, which start at 0.
        reach: The longest of them that counts for the spectrum, if not all do. Later ones would only add noise.
        unknowns: If the master equation is solved for its steady state, the number of entries of ρ.
    """

    port: Port
    values: np.ndarray
    second_order: bool
    reach: float | None = None
    unknowns: int | None = None

    def settings(self) -> dict[str, Any]:
        given = {name: value for name, value in self._asdict().items() if value is not None}
        return given | {"port": self.port.name, "values": self.values.tolist()}

    @classmethod
    def from_settings(cls, settings: dict[str, Any], ports: tuple[Port, ...]) -> "Delays":
        known = STANDARD | {port.name: port for port in ports}
        return cls(**settings)._replace(port=known[settings["port"]], values=np.array(settings["values"]))

    def observables(self, others: tuple[Observable, ...]) -> tuple[Observable, ...]:
        """Those that it adds to a run which records the `others` at the edges of its windows."""
        described = _FIRST_ORDER | _OF_THIRDS | (_SECOND_ORDER if self.second_order else {})
        described |= _OF_LINES if self.unknowns else {}
        axes: dict[str, Any] = {name: {} for name in _OF_THIRDS} | {name: {"node": NODES} for name in _OF_LINES}
        for other in others:
            if other.name in (*described, "delay", "node") or other.needs in ("current", "counts"):
                raise ValueError(f"steady_light cannot record {other.name!r}: leave it out, or give yours another name")
        return tuple(
            Observable(
                name,
                BRANCHES,
                *words,
                partial(_recorded, name),
                dims=tuple(sizes := axes.get(name, {"delay": len(self.values)})),
                sizes=tuple(sizes.values()),
                dtype=complex if name.startswith("amplitude") else float,
                timed=False,
                has_input=self.port.has_input,
            )
            for name, words in described.items()
        )


def _recorded(name: str, snapshot: Snapshot, moment: Moment) -> np.ndarray:
    assert snapshot.delayed is not None
    return snapshot.delayed[name]


class Window(NamedTuple):
    """a, R and the two second terms, each with the shape (trajectory, delay)."""

    amplitudes: np.ndarray
    rates: np.ndarray
    first: np.ndarray
    second: np.ndarray


def window(state: State, detector: Detector, turn: int, second_order: bool, follow: Follow) -> tuple[Window, Snapshot]:
    """Follow a state and its forks through one window. Also return the snapshot at its end."""

    def watched(start: Any, amplitude: bool, rate: bool) -> tuple[Any, Any, Snapshot]:
        amplitudes, rates = [], []
        for snapshot in follow(start):
            amplitudes += [snapshot.state.amplitude(detector)] if amplitude else []
            rates += [snapshot.state.rate(detector)] if rate else []
        return np.array(amplitudes).T, np.array(rates).T, snapshot

    branches = forks.of(state, detector, turn % forks.TURNS, second_order)
    amplitudes, rates, last = watched(state.start(), True, True)
    first, second = np.zeros(amplitudes.shape, complex), np.zeros(rates.shape)
    for fork in branches:
        own_amplitudes, own_rates, _ = watched(
            fork.start, fork.first is not None, second_order and fork.second is not None
        )
        if fork.first is not None:
            first += fork.first[:, None] * (own_amplitudes - amplitudes).conj()
        if second_order and fork.second is not None:
            second += fork.second[:, None] * (own_rates - rates)
    return Window(amplitudes, rates, first, second), last


def means(delays: Delays, windows: list[Window]) -> dict[str, np.ndarray]:
    """Return the value of each observable over the delays, from successive windows."""
    amplitudes, rates, first, second = (np.stack(own, axis=1) for own in zip(*windows, strict=True))
    centre, thirds = _mean(_mean(amplitudes))[:, None], np.split(amplitudes, 3, axis=1)
    early, late, product = _lagged(delays.values, amplitudes - centre[:, None])
    values = [
        centre + early,
        centre + late,
        product - late.conj() * early + _mean(first),
        *_lagged(delays.values, rates),
    ]
    found = dict(zip((*_FIRST_ORDER, "rate_product"), values, strict=True))
    found |= {"amplitude_first": _mean(_mean(thirds[0])), "amplitude_last": _mean(_mean(thirds[2]))}
    product = _mean(rates[..., :1] * rates)
    return found | {"window_product": product, "window_pairs": product + _mean(second)}


def _lagged(delays: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the means of x(t), x(t + τ) and x(t + τ)* x(t) over the start times t, each by (trajectory, delay).

    Any output can be a start time if the delays are evenly spaced. Otherwise only the starts of the windows are.
    """
    if np.ptp(gaps := np.diff(delays)) > 1e-6 * gaps[0]:
        return _mean(curves[..., :1] + 0 * curves), _mean(curves), _mean(curves.conj() * curves[..., :1])
    lines = np.concatenate([curves[..., :-1].reshape(len(curves), -1), curves[:, -1, -1:]], axis=1)
    powers = (abs(np.fft.fft(line, 2 * len(line))) ** 2 for line in lines)
    products = np.array([np.fft.ifft(power)[: len(delays)].conj() for power in powers])
    counts = lines.shape[1] - np.arange(len(delays))
    early, late = (own.cumsum(axis=1)[:, counts - 1] / counts for own in (lines, lines[:, ::-1]))
    return early, late, (products if np.iscomplexobj(lines) else products.real) / counts


def _mean(values: np.ndarray) -> np.ndarray:
    """Over the second axis, in an order of summation that does not depend on the number of trajectories."""
    return np.ascontiguousarray(np.moveaxis(values, 1, -1)).mean(axis=-1)
