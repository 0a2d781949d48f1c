"""Observables of a state held as pⁿ amplitudes."""

from functools import cached_property

import numpy as np

from qsdmps.measure.state import AnyLevels, shared_information, von_neumann
from qsdmps.model.ports import Detector
from qsdmps.model.site import entries
from qsdmps.model.sites import Sites


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.conj().swapaxes(1, 2)


def _norm_squared(vectors: np.ndarray) -> np.ndarray:
    return (vectors.real**2 + vectors.imag**2).sum(axis=1)


class Vector(AnyLevels):
    """Normalised amplitudes (trajectory, pⁿ). Site 0 is the most significant digit."""

    def __init__(self, sites: Sites, amplitudes: np.ndarray) -> None:
        super().__init__(sites)
        self._amplitudes, self._p = amplitudes, sites.levels

    def _density(self, *sites: int) -> np.ndarray:
        """Of one site, or of two in increasing order."""
        count, gaps = len(self.sites), np.diff([-1, *sites]) - 1
        split = self._amplitudes.reshape(count, *(size for gap in gaps for size in (self._p**gap, self._p)), -1)
        kept = range(2, 2 * len(sites) + 1, 2)
        return _gram(np.moveaxis(split, kept, range(1, len(sites) + 1)).reshape(count, self._p ** len(sites), -1))

    @cached_property
    def _atoms(self) -> np.ndarray:
        return np.stack([self._density(j) for j in range(self.sites.n)], axis=1)

    def _applied(self, detector: Detector, vectors: np.ndarray) -> np.ndarray:
        result = np.ascontiguousarray(detector.field * vectors, complex)
        for j in range(self.sites.n):
            shape = (len(vectors), self._p**j, self._p, -1)
            for (s, t), factors in detector.jumps.items():
                result.reshape(shape)[:, :, s] += factors[:, j, None, None] * vectors.reshape(shape)[:, :, t]
        return result

    def rates(self) -> np.ndarray:
        channels = (Detector.of_channel(self.sites, k) for k in range(self.sites.channel_count))
        return np.stack(list(map(self.rate, channels)), axis=1)

    def rate(self, detector: Detector) -> np.ndarray:
        return _norm_squared(self._applied(detector, self._amplitudes))

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        return _norm_squared(self._applied(second, self._applied(first, self._amplitudes)))

    def coherence(self) -> np.ndarray:
        lowered = np.zeros((self.sites.n, *self._amplitudes.shape), complex)
        for j, vectors in enumerate(lowered):
            shape = (len(vectors), self._p**j, self._p, -1)
            for s, t, value in entries(self.sites.lowering):
                vectors.reshape(shape)[:, :, s] += value * self._amplitudes.reshape(shape)[:, :, t]
        return _gram(lowered.swapaxes(0, 1)).conj()

    def entropy(self, cut: int) -> np.ndarray:
        matrix = self._amplitudes.reshape(len(self.sites), self._p**cut, -1)
        return von_neumann(_gram(matrix if 2 * cut <= self.sites.n else matrix.swapaxes(1, 2)))

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        states = np.empty((len(self.sites), len(first), self._p**2, self._p**2), complex)
        for place, pair in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
            states[:, place] = self._density(*pair)
        return states.reshape(*states.shape[:2], *[self._p] * 4)

    def mutual_information(self, site: int) -> np.ndarray:
        return shared_information(self._density(site, site + 1).reshape(-1, *[self._p] * 4))

    def tensors(self) -> list[np.ndarray]:
        count, tensors, rest = len(self.sites), [], self._amplitudes[:, None]
        for _ in range(self.sites.n - 1):
            q, rest = np.linalg.qr(rest.reshape(count, self._p * rest.shape[1], -1))
            tensors.append(q.reshape(count, -1, self._p, q.shape[2]).swapaxes(2, 3))
        return [*tensors, rest[:, :, None]]
