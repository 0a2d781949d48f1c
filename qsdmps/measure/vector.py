"""Observables of a state held as pⁿ amplitudes."""

import math
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from qsdmps.measure.state import AnyLevels, shared_information, von_neumann
from qsdmps.model.ports import Detector
from qsdmps.model.site import entries, padded
from qsdmps.model.sites import Sites


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.conj().swapaxes(1, 2)


def norm_squared(vectors: np.ndarray) -> np.ndarray:
    return (vectors.real**2 + vectors.imag**2).sum(axis=1)


class Vector(AnyLevels):
    """Normalised amplitudes (trajectory, pⁿ). Site 0 is the most significant digit. Sites may differ in levels."""

    def __init__(self, sites: Sites, amplitudes: np.ndarray) -> None:
        super().__init__(sites)
        self._amplitudes, self._levels = amplitudes, sites.equation.dimensions.tolist()

    def _split(self, vectors: np.ndarray, j: int) -> np.ndarray:
        """A view with the legs (trajectory, the sites before j, site j, those after it)."""
        return vectors.reshape(len(vectors), math.prod(self._levels[:j]), self._levels[j], -1)

    def _density(self, *sites: int) -> np.ndarray:
        """Of one site, or of two in increasing order."""
        sizes = [
            own for a, b in pairwise([-1, *sites]) for own in (math.prod(self._levels[a + 1 : b]), self._levels[b])
        ]
        count, kept = len(self.sites), range(2, 2 * len(sites) + 1, 2)
        split = np.moveaxis(self._amplitudes.reshape(count, *sizes, -1), kept, range(1, len(sites) + 1))
        return _gram(split.reshape(count, math.prod(sizes[1::2]), -1))

    @cached_property
    def _atoms(self) -> np.ndarray:
        return np.stack([padded(self._density(j), self.sites.levels) for j in range(self.sites.n)], axis=1)

    def _applied(self, detector: Detector, vectors: np.ndarray) -> np.ndarray:
        result = np.ascontiguousarray(np.reshape(detector.field, (-1, 1)) * vectors, complex)
        for (j, levels), ((s, t), factors) in product(enumerate(self._levels), detector.jumps.items()):
            if max(s, t) < levels:
                self._split(result, j)[:, :, s] += factors[:, j, None, None] * self._split(vectors, j)[:, :, t]
        return result

    def rates(self) -> np.ndarray:
        channels = (Detector.of_channel(self.sites, k) for k in range(self.sites.channel_count))
        return np.stack(list(map(self.rate, channels)), axis=1)

    def rate(self, detector: Detector) -> np.ndarray:
        return norm_squared(self._applied(detector, self._amplitudes))

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        return norm_squared(self._applied(second, self._applied(first, self._amplitudes)))

    def coherence(self) -> np.ndarray:
        lowered = np.zeros((self.sites.n, *self._amplitudes.shape), complex)
        for j, vectors in enumerate(lowered):
            for s, t, value in entries(self.sites.lowering[: self._levels[j], : self._levels[j]]):
                self._split(vectors, j)[:, :, s] += value * self._split(self._amplitudes, j)[:, :, t]
        return _gram(lowered.swapaxes(0, 1)).conj()

    def entropy(self, cut: int) -> np.ndarray:
        matrix = self._amplitudes.reshape(len(self.sites), math.prod(self._levels[:cut]), -1)
        return von_neumann(_gram(matrix if matrix.shape[1] <= matrix.shape[2] else matrix.swapaxes(1, 2)))

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        p = self.sites.equation.bare.levels
        states = np.empty((len(self.sites), len(first), p**2, p**2), complex)
        for place, pair in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
            states[:, place] = self._density(*pair)
        return states.reshape(*states.shape[:2], *[p] * 4)

    def mutual_information(self, site: int) -> np.ndarray:
        return shared_information(self._density(site, site + 1).reshape(-1, *self._levels[site : site + 2] * 2))

    def tensors(self) -> list[np.ndarray]:
        count, tensors, rest = len(self.sites), [], self._amplitudes[:, None]
        for p in self._levels[:-1]:
            q, rest = np.linalg.qr(rest.reshape(count, p * rest.shape[1], -1))
            tensors.append(q.reshape(count, -1, p, q.shape[2]).swapaxes(2, 3))
        return [*tensors, rest[:, :, None]]
