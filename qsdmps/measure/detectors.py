"""The light that detectors see, with the input field included.

The drive is a field α = iΩ/(2√γ_R) from the left. What leaves to the right is α + L_R, and to the left L_L.
"""

import numpy as np

from qsdmps.measure.snapshot import Moment, Snapshot
from qsdmps.measure.state import State
from qsdmps.model import drive
from qsdmps.model.guide_sites import LEFT, RIGHT, GuideSites
from qsdmps.model.sites import AnySites, Jumps

PORTS = {"right": "rate_right", "left": "rate_left", "transmitted": "transmitted"}
"""Where a photon can be detected, and the observable of its rate. "right" is the atoms' light without the input."""


def _channel(port: str) -> int:
    return LEFT if port == "left" else RIGHT


def _input_field(state: State, moment: Moment, port: str = "transmitted") -> complex:
    """The part of α that a port sees."""
    amplitude = complex(drive.amplitude(moment.drive, moment.time)) if port == "transmitted" else 0j
    assert isinstance(state.sites, GuideSites | AnySites)
    return 0.5j * amplitude / state.sites.gamma_right**0.5 if amplitude else 0j


def incident(snapshot: Snapshot, moment: Moment) -> np.ndarray:
    return np.full(len(snapshot.state.sites), abs(_input_field(snapshot.state, moment)) ** 2)


def _rate(port: str, state: State, field: complex) -> np.ndarray:
    rate = state.rates()[:, _channel(port)]
    if not field:
        return rate
    return (
        rate + abs(field) ** 2 + 2 * (np.conj(field) * (state.sites.emission[:, RIGHT] * state.dipoles()).sum(1)).real
    )


def transmitted(snapshot: Snapshot, moment: Moment) -> np.ndarray:
    return _rate("transmitted", snapshot.state, _input_field(snapshot.state, moment))


def pair_rate(first: str, second: str, snapshot: Snapshot, moment: Moment) -> np.ndarray:
    """⟨a† b† b a⟩ for the fields a and b at two ports."""
    state, channels = snapshot.state, (_channel(first), _channel(second))
    fields = _input_field(state, moment, first), _input_field(state, moment, second)
    return state.displaced_pair_rate(*channels, *fields) if any(fields) else state.pair_rate(*channels)


def lost(state: State) -> np.ndarray:
    return (state.sites.loss * state.excitation()).sum(axis=1)


def two_time(first: str, second: str, snapshot: Snapshot, moment: Moment) -> np.ndarray:
    """⟨a†(t) b†(t′) b(t′) a(t)⟩ for all output times t′ from now on, by the quantum regression theorem.

    The trajectory branches: a photon is taken from it, and the new state goes on under the same noise.
    """
    state, branch = snapshot.state, snapshot.branch
    assert branch is not None
    emission = {key: factors[:, _channel(first)] for key, factors in state.sites.jumps.items()}
    field = _input_field(state, moment, first)
    rates = np.zeros((len(state.sites), len(moment.times)))
    for output, later in enumerate(branch(_after_photon(state.tensors(), emission, field)), moment.output):
        later_field = _input_field(state, moment._replace(output=output), second)
        rates[:, output] = _rate(second, later.state, later_field)
    return _rate(first, state, field)[:, None] * rates


def _after_photon(tensors: list[np.ndarray], emission: Jumps, field: complex) -> list[np.ndarray]:
    """(field + L) ψ for one channel's L, normalised, left-canonical, and cut back to the bonds of ψ."""
    doubled = []
    for j, a in enumerate(tensors):
        count, left, right, p = a.shape
        wide = np.zeros((count, 2, left, p, 2, right), complex)  # (trajectory, done?, left, physical, done?, right)
        wide[:, 0, :, :, 0] = wide[:, 1, :, :, 1] = a.swapaxes(2, 3)
        for (s, t), factors in emission.items():
            wide[:, 0, :, s, 1] += factors[:, j, None, None] * a[..., t]
        doubled.append(wide.reshape(count, 2 * p * left, 2 * right))
    carry = np.array([[0], [1]])
    for j in reversed(range(len(tensors))):
        q, r = np.linalg.qr((doubled[j] @ carry).reshape(count, doubled[j].shape[1] // p, -1).swapaxes(1, 2))
        doubled[j], carry = q.swapaxes(1, 2), r.swapaxes(1, 2)
    carry, result = np.array([[1, field]]) @ carry, []
    for a, block in zip(tensors, doubled, strict=True):
        centre = np.nan_to_num(carry @ block).reshape(count, p * a.shape[1], -1)
        basis = np.linalg.eigh(centre @ centre.conj().swapaxes(1, 2))[1][:, :, ::-1][:, :, : a.shape[2]]
        result.append(basis.reshape(count, a.shape[1], p, -1).swapaxes(2, 3))
        carry = basis.conj().swapaxes(1, 2) @ centre
    return result
