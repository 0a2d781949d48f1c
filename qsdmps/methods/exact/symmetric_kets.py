"""The observables of trajectories that stay in the symmetric states of an ordered array."""

import numpy as np

from qsdmps.measure.state import shannon, shared_information
from qsdmps.measure.vector import norm_squared
from qsdmps.methods.exact.ordered_state import Symmetric
from qsdmps.methods.exact.symmetric_terms import lowering_of
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites


class SymmetricKets(Symmetric):
    """`psi` has the shape (trajectory, excitations), and counts only within the `windows`."""

    def __init__(self, sites: Sites, psi: np.ndarray, windows: np.ndarray, has_pairs: bool) -> None:
        """Without `has_pairs`, nothing about two atoms may be asked of it."""
        number, self._lowering = np.arange(sites.n + 1.0), lowering_of(sites.n)
        self._kets = kets = np.where((windows[:, :1] <= number) & (number <= windows[:, 1:]), psi, 0)
        weights, lowered = kets.real**2 + kets.imag**2, self._lowered(kets)
        hops = kets.conj() * lowered
        values = {"excitation": (weights * number).sum(axis=1) / sites.n, "dipoles": hops.sum(axis=1) / sites.n}
        self._emission = norm_squared(lowered)
        if has_pairs:
            terms = weights * number * (number - 1), hops * number, kets.conj() * self._lowered(lowered)
            values["pairs"] = np.array([self._emission, *(term.sum(axis=1) for term in terms)])
        super().__init__(sites, values)

    def _lowered(self, kets: np.ndarray) -> np.ndarray:
        """Apply S⁻."""
        return np.roll(self._lowering * kets, -1, axis=1)

    def _applied(self, detector: Detector, kets: np.ndarray) -> np.ndarray:
        factor = detector.spin_factors[:, :1] * self.sites.directions[:, :1]
        return detector.field * kets + factor * self._lowered(kets)

    def population(self) -> np.ndarray:
        return self._values["excitation"]

    def excitation(self) -> np.ndarray:
        return np.repeat(self.population()[:, None], self.sites.n, axis=1)

    def rates(self) -> np.ndarray:
        channels = (Detector.of_channel(self.sites, k) for k in range(self.sites.channel_count))
        return np.stack([abs(own.spin_factors[:, 0]) ** 2 * self._emission for own in channels], axis=1)

    def rate(self, detector: Detector) -> np.ndarray:
        return norm_squared(self._applied(detector, self._kets))

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        return norm_squared(self._applied(second, self._applied(first, self._kets)))

    def mutual_information(self, site: int) -> np.ndarray:
        return shared_information(self._any_pair())

    def entropy(self, cut: int) -> np.ndarray:
        """Each side of the cut is in its own symmetric states, and the excitations divide as if they were drawn."""
        n, entropies = self.sites.n, []
        totals = np.add.outer(np.arange(cut + 1), np.arange(n - cut + 1))
        shares = np.exp((np.add.outer(_log_binomials(cut), _log_binomials(n - cut)) - _log_binomials(n)[totals]) / 2)
        for ket in self._kets:
            matrix = shares * ket[totals]
            is_one_sector = np.count_nonzero(ket) == 1
            entropies.append(shannon(norm_squared(matrix) if is_one_sector else np.linalg.svdvals(matrix) ** 2))
        return np.maximum(entropies, 0)


def _log_binomials(n: int) -> np.ndarray:
    from scipy.special import gammaln

    factorials = gammaln(np.arange(n + 1) + 1)
    return factorials[-1] - factorials - factorials[::-1]
