"""Observables of a product state, in O(n) on a waveguide and otherwise in O(n²)."""

from functools import cached_property

import numpy as np

from qsdmps.measure import pairs
from qsdmps.measure.state import State, with_diagonal
from qsdmps.model.matrix_sites import MatrixSites
from qsdmps.model.ports import Detector
from qsdmps.model.sites import EXCITED, GROUND, of_two_levels


class Uncorrelated(State):
    """Atoms that are independent of each other. Everything follows from `dipoles` and `excitation`."""

    def rates(self) -> np.ndarray:
        return self._rates_of(self.sites.emission)

    def _rate_of(self, detector: Detector) -> np.ndarray:
        return self._rates_of(detector.jumps[GROUND, EXCITED][:, None])[:, 0]

    def _rates_of(self, emission: np.ndarray) -> np.ndarray:
        m = self.dipoles()[:, None]
        incoherent = (abs(emission) ** 2 * (self.excitation()[:, None] - abs(m) ** 2)).sum(2)
        return incoherent + abs((emission * m).sum(2)) ** 2

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        """The moment of four operators as a sum over their cumulants, each of which is a sum over single atoms.

        An input field moves only the first cumulants, the means.
        """
        a, b, m = first.jumps[GROUND, EXCITED], second.jumps[GROUND, EXCITED], self.dipoles()
        aa, bb, mm, am, bm = abs(a) ** 2, abs(b) ** 2, abs(m) ** 2, a * m, b * m
        spread = self.excitation() - mm
        mean_a, mean_b = first.field + am.sum(1), second.field + bm.sum(1)
        cov_aa, cov_bb, cov_ab = ((weight * spread).sum(1) for weight in (aa, bb, a.conj() * b))
        third = mean_a.conj() * (am * bb * spread).sum(1) + mean_b.conj() * (bm * aa * spread).sum(1)
        return (
            abs(mean_a * mean_b - (am * bm).sum(1)) ** 2
            + cov_aa * abs(mean_b) ** 2
            + cov_bb * abs(mean_a) ** 2
            + 2 * (cov_ab * mean_a * mean_b.conj()).real
            + cov_aa * cov_bb
            + abs(cov_ab) ** 2
            - 4 * third.real
            + (aa * bb * spread * (4 * mm - 2 * spread)).sum(1)
        )

    def _fields(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The field Γm, the light m†Γm of the dipoles, and each atom's ⟨σ⁺σ⁻⟩ − |m|²."""
        m = self.dipoles()
        field = np.array(
            [own @ dipoles for own, dipoles in zip(of_two_levels(self.sites).decay_matrix, m, strict=True)]
        )
        return field, (m.conj() * field).real.sum(1), self.excitation() - abs(m) ** 2

    def decay_rate(self) -> np.ndarray:
        if not isinstance(self.sites, MatrixSites):
            return super().decay_rate()
        _, coherent, spread = self._fields()
        return coherent + (self.sites.decay * spread).sum(1)

    def total_pair_rate(self) -> np.ndarray:
        """The terms of `pair_rate`, each summed over both channels."""
        if not isinstance(self.sites, MatrixSites):
            return super().total_pair_rate()
        (field, coherent, spread), m, own = self._fields(), self.dipoles(), self.sites.decay
        each = zip(self.sites.decay_matrix, m * m, spread, strict=True)
        doubles = [(mm.conj() @ gamma**2 @ mm).real + s @ abs(gamma) ** 2 @ s for gamma, mm, s in each]
        singles = (
            2 * spread * abs(field) ** 2
            - 2 * ((m * field.conj()) ** 2).real
            - 8 * own * spread * (m * field.conj()).real
            + own**2 * spread * (4 * abs(m) ** 2 - 2 * spread)
        )
        return (coherent + (own * spread).sum(1)) ** 2 + singles.sum(1) + doubles

    def coherence(self) -> np.ndarray:
        m = self.dipoles()
        return with_diagonal(m.conj()[:, :, None] * m[:, None], self.excitation())

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        atoms = pairs.one_atom(self.dipoles(), self.excitation())
        return pairs.uncorrelated(atoms[:, first], atoms[:, second])

    def excitation_pairs(self) -> np.ndarray:
        return with_diagonal(self.excitation()[:, :, None] * self.excitation()[:, None], self.excitation())

    def _pauli_sums(self) -> np.ndarray:
        blochs = self._blochs()
        total = blochs.sum(axis=1)
        return total[:, :, None] * total[:, None] - blochs.swapaxes(1, 2) @ blochs

    def entropy(self, cut: int) -> np.ndarray:
        return np.zeros(len(self.sites))

    def schmidt_weights(self, cut: int) -> np.ndarray:
        return np.ones((len(self.sites), 1))

    def last_weight(self, bonds: np.ndarray) -> np.ndarray:
        return np.ones(len(self.sites))

    def bond_sizes(self) -> np.ndarray:
        return np.broadcast_to(1, (len(self.sites), self.sites.n + 1))

    def entropy_profile(self) -> np.ndarray:
        return np.zeros((len(self.sites), self.sites.n - 1))

    def mutual_information(self, site: int) -> np.ndarray:
        return np.zeros(len(self.sites))

    def mutual_information_matrix(self) -> np.ndarray:
        return np.zeros((len(self.sites), self.sites.n, self.sites.n))


class Amplitudes(Uncorrelated):
    """A pure product state."""

    @property
    def amplitudes(self) -> np.ndarray:
        """With the shape (trajectory, site, 2)."""
        raise NotImplementedError

    @cached_property
    def _spins(self) -> tuple[np.ndarray, np.ndarray]:
        e, g = self.amplitudes[..., 0], self.amplitudes[..., 1]
        return g.conj() * e, e.real**2 + e.imag**2

    def dipoles(self) -> np.ndarray:
        return self._spins[0]

    def excitation(self) -> np.ndarray:
        return self._spins[1]

    @property
    def is_product(self) -> bool:
        return self.sites.n > 1

    def tensors(self) -> list[np.ndarray]:
        return list(self.amplitudes.swapaxes(0, 1)[:, :, None, None])
