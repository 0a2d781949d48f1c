"""Observables of a state held as 2ⁿ amplitudes."""

from functools import cached_property

import numpy as np

from qsdmps.measure.state import State, shared_information, von_neumann
from qsdmps.model.sites import EXCITED, GROUND, Sites


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.conj().swapaxes(1, 2)


def _norm_squared(vectors: np.ndarray) -> np.ndarray:
    return (vectors.real**2 + vectors.imag**2).sum(axis=1)


class Vector(State):
    """Normalised amplitudes (trajectory, 2ⁿ). Site 0 is the most significant bit."""

    def __init__(self, sites: Sites, amplitudes: np.ndarray) -> None:
        super().__init__(sites)
        self._amplitudes = amplitudes

    def _density(self, *sites: int) -> np.ndarray:
        """Of one site, or of two in increasing order."""
        count, gaps = len(self.sites), np.diff([-1, *sites]) - 1
        split = self._amplitudes.reshape(count, *(size for gap in gaps for size in (2**gap, 2)), -1)
        kept = range(2, 2 * len(sites) + 1, 2)
        return _gram(np.moveaxis(split, kept, range(1, len(sites) + 1)).reshape(count, 2 ** len(sites), -1))

    @cached_property
    def _atoms(self) -> np.ndarray:
        return np.stack([self._density(j) for j in range(self.sites.n)], axis=1)

    def excitation(self) -> np.ndarray:
        return self._atoms[..., EXCITED, EXCITED].real

    def dipoles(self) -> np.ndarray:
        return self._atoms[..., EXCITED, GROUND]

    def _lowered(self, channel: int, vectors: np.ndarray) -> np.ndarray:
        lowered = np.zeros(vectors.shape, complex)
        for j in range(self.sites.n):
            shape, factor = (len(vectors), 2**j, 2, -1), self.sites.emission[:, channel, j, None, None]
            lowered.reshape(shape)[:, :, GROUND] += factor * vectors.reshape(shape)[:, :, EXCITED]
        return lowered

    def rates(self) -> np.ndarray:
        channels = range(self.sites.emission.shape[1])
        return np.stack([_norm_squared(self._lowered(channel, self._amplitudes)) for channel in channels], axis=1)

    def pair_rate(self, first: int, second: int) -> np.ndarray:
        return _norm_squared(self._lowered(second, self._lowered(first, self._amplitudes)))

    def displaced_pair_rate(self, first: int, second: int, alpha: complex, beta: complex) -> np.ndarray:
        once = alpha * self._amplitudes + self._lowered(first, self._amplitudes)
        return _norm_squared(beta * once + self._lowered(second, once))

    def coherence(self) -> np.ndarray:
        count, n = len(self.sites), self.sites.n
        lowered = np.zeros((n, count, 2**n), complex)
        for j, vectors in enumerate(lowered):
            vectors.reshape(count, 2**j, 2, -1)[:, :, GROUND] = self._amplitudes.reshape(count, 2**j, 2, -1)[
                :, :, EXCITED
            ]
        return _gram(lowered.swapaxes(0, 1)).conj()

    def entropy(self, cut: int) -> np.ndarray:
        matrix = self._amplitudes.reshape(len(self.sites), 2**cut, -1)
        return von_neumann(_gram(matrix if 2 * cut <= self.sites.n else matrix.swapaxes(1, 2)))

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        states = np.empty((len(self.sites), len(first), 4, 4), complex)
        for place, pair in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
            states[:, place] = self._density(*pair)
        return states.reshape(*states.shape[:2], 2, 2, 2, 2)

    def mutual_information(self, site: int) -> np.ndarray:
        return shared_information(self._density(site, site + 1).reshape(-1, 2, 2, 2, 2))

    def tensors(self) -> list[np.ndarray]:
        count, tensors, rest = len(self.sites), [], self._amplitudes[:, None]
        for _ in range(self.sites.n - 1):
            q, rest = np.linalg.qr(rest.reshape(count, 2 * rest.shape[1], -1))
            tensors.append(q.reshape(count, -1, 2, q.shape[2]).swapaxes(2, 3))
        return [*tensors, rest[:, :, None]]
