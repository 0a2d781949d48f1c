"""The observables of states on a `Ladder`."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qsdmps.measure.state import State, shannon
from qsdmps.measure.vector import Vector
from qsdmps.methods.exact import jump_kernels
from qsdmps.methods.exact.jump_kernels import Walkers
from qsdmps.methods.exact.ladder import Ladder, Window, displaced, tensor_order
from qsdmps.methods.exact.ladder_parts import pair_places, schmidt_weights
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites


class OnLadder(State):
    def __init__(self, sites: Sites, walkers: Walkers, ladder: Ladder, scratch: np.ndarray) -> None:
        super().__init__(sites)
        self._walkers, self._ladder, self._scratch = walkers, ladder, scratch

    def _light(self, *factors: np.ndarray) -> np.ndarray:
        """‖… L_1 L_0 ψ‖², from the factors (trajectory, site) of σ⁻ in each L."""
        out, jumps = np.empty(len(self.sites)), np.array(np.stack(factors, axis=1), complex, order="C")
        jump_kernels.measure_light(out, jumps, self._walkers, self._ladder, self._scratch)
        return out

    def _vectors(self) -> Iterator[tuple[np.ndarray, Window]]:
        """Each trajectory's state, with zeros below its window and nothing above it."""
        for psi, (low, top) in zip(self._walkers.psi, self._walkers.windows.tolist(), strict=True):
            vector = psi[: self._ladder.starts[top + 1]].copy()
            vector[: self._ladder.starts[low]] = 0
            yield vector, (low, top)

    @cached_property
    def _rates(self) -> np.ndarray:
        return np.stack([self._light(own) for own in Dipoles(self.sites).emission.swapaxes(0, 1)], axis=1)

    @cached_property
    def _spins(self) -> tuple[np.ndarray, np.ndarray]:
        excitation, dipoles = (np.empty((len(self.sites), self.sites.n), kind) for kind in (float, complex))
        jump_kernels.measure_spins(excitation, dipoles, self._walkers, self._ladder)
        return excitation, dipoles

    def rates(self) -> np.ndarray:
        return self._rates

    def _rate_of(self, detector: Detector) -> np.ndarray:
        return self._light(detector.spin_factors)

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        if not (first.field or second.field):
            return self._light(first.spin_factors, second.spin_factors)
        rates = []
        for k, (vector, (_, top)) in enumerate(self._vectors()):
            for detector in (first, second):
                vector = displaced(vector, detector.field, detector.spin_factors[k], self._ladder, top)
            rates.append((vector.real**2 + vector.imag**2).sum())
        return np.array(rates)

    def entropy(self, cut: int) -> np.ndarray:
        weights = (schmidt_weights(vector, self.sites.n, cut, window) for vector, window in self._vectors())
        return np.array([shannon(own) for own in weights])

    def _pair(self, first: int, second: int) -> np.ndarray:
        """The density matrices (trajectory, 4, 4) of two sites, but for the weight of |gg⟩."""
        places, found = pair_places(self._ladder, first, second), []
        for vector, _ in self._vectors():
            four = np.append(vector, 0)[places.clip(max=len(vector))]
            found.append(four @ four.conj().T)
        return np.array(found)

    def coherence(self) -> np.ndarray:
        out = np.zeros((len(self.sites), self.sites.n, self.sites.n), complex)
        jump_kernels.measure_coherence(out, self._walkers, self._ladder)
        return out

    @cached_property
    def _pairs(self) -> np.ndarray:
        out = np.zeros((len(self.sites), self.sites.n, self.sites.n, 4, 4), complex)
        jump_kernels.measure_pairs(out, self._walkers, self._ladder, *np.zeros((2, self.sites.n), complex))
        return out

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        states = self._pair(first[0], second[0])[:, None] if len(first) == 1 else self._pairs[:, first, second]
        states[..., 3, 3] = 1 - states[..., :3, :3].trace(0, 2, 3)
        return states.reshape(len(self.sites), len(first), 2, 2, 2, 2)

    def excitation(self) -> np.ndarray:
        return self._spins[0]

    def dipoles(self) -> np.ndarray:
        return self._spins[1]

    def tensors(self) -> list[np.ndarray]:
        whole = np.zeros((len(self.sites), 2**self.sites.n), complex)
        places = tensor_order(self.sites.n, len(self._ladder.starts) - 2)
        for amplitudes, (vector, _) in zip(whole, self._vectors(), strict=True):
            amplitudes[places[: len(vector)]] = vector
        return Vector(self.sites, whole).tensors()
