"""The operators of the quantum regression theorem, as weighted sums of states that a method can evolve.

For a field a with δa = a − ⟨a⟩ and V = ⟨δa†δa⟩, correlations in time need δa ρ and a ρ a†. The first is no state. But

    (1 + ε δa) ρ (1 + ε δa)† = ρ + ε δa ρ + ε* ρ δa† + |ε|² δa ρ δa†

is one, and three phases of ε pick δa ρ out of it exactly, whatever its size.

Mean field holds neither of these, since they are entangled. It takes the product states exp(ε a) ψ, and finds both
operators as derivatives in ε, by differences.
"""

from typing import Any, NamedTuple

import numpy as np

from qsdmps.measure import transformed
from qsdmps.measure.state import State
from qsdmps.model.networks import amplitudes
from qsdmps.model.ports import Detector

TURNS = 3
SIZE = 0.5  # |ε| √V. A smaller one keeps a fork closer to its trajectory, but multiplies each chance difference.
_KICK_SIZE, _KICK_OF_ONE_ATOM = 0.3, 0.07  # the same for mean field, whose error goes as the square of either
_ROUNDING = 1e-15  # of a rate


class Fork(NamedTuple):
    """A state ρ′ that branches off from ρ. The weights go by trajectory.

    Attributes:
        start: As `State.start`.
        first: The weight of ρ′ − ρ in δa ρ, or None if it has none.
        second: The same in a ρ a† − ⟨a†a⟩ ρ.
    """

    start: Any
    first: np.ndarray | None = None
    second: np.ndarray | None = None


def count(is_product: bool, first_order: bool, second_order: bool) -> int:
    """How many forks `of` gives."""
    return 4 if is_product else first_order + second_order


def of(state: State, detector: Detector, turn: int | None, second_order: bool) -> list[Fork]:
    """The weights `first` give δa ρ as the mean over `TURNS` successive values of `turn`. None leaves those out."""
    found = _on_chain(state.chain, state.on_chain(detector), turn, second_order)
    return [fork._replace(start=state.framed(fork.start)) for fork in found]


def _on_chain(state: State, detector: Detector, turn: int | None, second_order: bool) -> list[Fork]:
    if state.is_product:
        return _kicked(state, detector)
    photon = [Fork(state.start_after(detector), second=state.rate(detector))] if second_order else []
    if turn is None:
        return photon
    mean, variance = _moments(state, detector)
    inverse = np.sqrt(variance) / SIZE * np.exp(-2j * np.pi * turn / TURNS)  # 1/ε
    return [Fork(state.start_after(detector._replace(field=inverse - mean)), (1 + SIZE**2) * inverse), *photon]


def _moments(state: State, detector: Detector) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the atoms' own part of the field, and V."""
    own = detector._replace(field=0j)
    mean, rate = state.amplitude(own), state.rate(own)
    return mean, np.maximum(rate - abs(mean) ** 2, _ROUNDING * abs(rate))


def _kicked(state: State, detector: Detector) -> list[Fork]:
    """As a function of ε, the normalised state has ∂_ε = δa ρ and ∂_ε ∂_ε* = δa ρ δa† − V ρ at ε = 0."""
    atoms = amplitudes(state.tensors())
    brightest = np.linalg.norm(transformed.lowered(atoms, detector), axis=-1).max(axis=1)
    inverse = np.maximum(np.sqrt(_moments(state, detector)[1]) / _KICK_SIZE, brightest / _KICK_OF_ONE_ATOM)
    mean, size = state.amplitude(detector), 1 / np.where(inverse > 0, inverse, np.inf)
    return [
        Fork(
            transformed.kicked(atoms, detector, size * phase),
            first=inverse / phase / 4,
            second=(inverse**2 + 2 * (mean.conj() * inverse / phase).real) / 4,
        )
        for phase in (1, 1j, -1, -1j)
    ]
