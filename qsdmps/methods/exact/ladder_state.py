"""The observables of states on a `Ladder`."""

from functools import cached_property

import numpy as np

from qsdmps.measure.state import State
from qsdmps.measure.vector import Vector
from qsdmps.methods.exact import jump_kernels
from qsdmps.methods.exact.jump_kernels import Walkers
from qsdmps.methods.exact.ladder import Ladder, displaced, tensor_order
from qsdmps.model.sites import Sites


class OnLadder(State):
    def __init__(self, sites: Sites, walkers: Walkers, ladder: Ladder, scratch: np.ndarray) -> None:
        super().__init__(sites)
        self._walkers, self._ladder, self._scratch = walkers, ladder, scratch

    def _light(self, *channels: int) -> np.ndarray:
        out, jumps = np.empty(len(self.sites)), np.ascontiguousarray(self.sites.emission[:, channels])
        jump_kernels.measure_light(out, jumps, self._walkers, self._ladder, self._scratch)
        return out

    @cached_property
    def _rates(self) -> np.ndarray:
        return np.stack([self._light(channel) for channel in range(self.sites.emission.shape[1])], axis=1)

    @cached_property
    def _spins(self) -> tuple[np.ndarray, np.ndarray]:
        excitation, dipoles = (np.empty((len(self.sites), self.sites.n), kind) for kind in (float, complex))
        jump_kernels.measure_spins(excitation, dipoles, self._walkers, self._ladder)
        return excitation, dipoles

    def rates(self) -> np.ndarray:
        return self._rates

    def pair_rate(self, first: int, second: int) -> np.ndarray:
        return self._light(first, second)

    def displaced_pair_rate(self, first: int, second: int, alpha: complex, beta: complex) -> np.ndarray:
        ladder, rates = self._ladder, []
        for psi, (low, top), jumps in zip(self._walkers.psi, self._walkers.windows, self.sites.emission, strict=True):
            vector = psi[: ladder.starts[top + 1]].copy()
            vector[: ladder.starts[low]] = 0
            for field, channel in ((alpha, first), (beta, second)):
                vector = displaced(vector, field, jumps[channel], ladder, top)
            rates.append((vector.real**2 + vector.imag**2).sum())
        return np.array(rates)

    def coherence(self) -> np.ndarray:
        out = np.zeros((len(self.sites), self.sites.n, self.sites.n), complex)
        jump_kernels.measure_coherence(out, self._walkers, self._ladder)
        return out

    @cached_property
    def _pairs(self) -> np.ndarray:
        out = np.zeros((len(self.sites), self.sites.n, self.sites.n, 4, 4), complex)
        jump_kernels.measure_pairs(out, self._walkers, self._ladder, *np.zeros((2, self.sites.n), complex))
        out[..., 3, 3] = 1 - out[..., :3, :3].trace(0, 3, 4)
        return out

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._pairs[:, first, second].reshape(len(self.sites), len(first), 2, 2, 2, 2)

    def excitation(self) -> np.ndarray:
        return self._spins[0]

    def dipoles(self) -> np.ndarray:
        return self._spins[1]

    def tensors(self) -> list[np.ndarray]:
        starts, vectors = self._ladder.starts, np.zeros((len(self.sites), 2**self.sites.n), complex)
        places = tensor_order(self.sites.n, len(starts) - 2)
        for vector, psi, (lowest, highest) in zip(vectors, self._walkers.psi, self._walkers.windows, strict=True):
            window = slice(starts[lowest], starts[highest + 1])
            vector[places[window]] = psi[window]
        return Vector(self.sites, vectors).tensors()
