"""The master equation of one trajectory as sparse matrices on a `Basis`.

They are built in SciPy, because QuTiP drops entries below 10⁻¹⁴ from a sum, whatever their unit.
"""

from collections.abc import Iterator

import numpy as np

from qsdmps.model import networks
from qsdmps.model.basis import Basis, Elements
from qsdmps.model.basis import Matrix as Matrix
from qsdmps.model.site import Entries, from_entries
from qsdmps.model.sites import Sites
from qsdmps.model.terms import ChainTerm


class SparseOperators:
    """For the sites that `Sites.take(k)` gives. Site j is the factor `places[j]` of the basis.

    By default the basis has all states. A source of photons is left out of H and of the channels, as it is a pulse.

    Attributes:
        atoms: The factors that are atoms, in rising order.
    """

    def __init__(
        self, sites: Sites, places: np.ndarray, basis: Basis | None = None, atoms: list[int] | None = None
    ) -> None:
        self.basis = basis or Basis([np.zeros(sites.levels, int)] * sites.n)
        self._sites, self._places, self.atoms = sites, places.tolist(), atoms or list(range(sites.n))
        self._is_steady = np.arange(sites.n) >= bool(sites.equation.bare.source)

    def summed(self, operators: np.ndarray) -> Matrix:
        """Return the sum of an operator for each site."""
        each = zip(self._places, operators, strict=True)
        return self.basis.matrix(self.basis.product(factor) for factor in each if factor[1].any())

    def on_atoms(self, matrix: Matrix) -> Matrix:
        """Return a matrix on all states of the atoms as one on the basis."""
        return self.basis.widened(matrix, self.atoms)

    def hamiltonian(self) -> Matrix:
        """All of H that has no envelope."""
        from scipy.sparse import csr_array

        sites, n, p = self._sites, len(self.atoms), self._sites.equation.bare.levels
        total = self.summed(sites.matrices(sites.energies)) + self._exchange()
        for network in sites.equation.of_kind(ChainTerm):
            order = np.argsort(np.take(self._places, self.atoms))
            entries = networks.to_vector([w.reshape(*w.shape[:2], -1) for w in network.operator.tensors])
            dense = entries.reshape([p] * 2 * n).transpose(*(2 * order), *(2 * order + 1))
            dense = (dense + dense.conj().transpose(np.roll(range(2 * n), n))) / 2
            dense = np.where(abs(dense) > 1e-15 * abs(dense).max(), dense, 0)  # rounding would fill the sparse matrix
            total = total + self.on_atoms(csr_array(dense.reshape(p**n, p**n)))
        return total

    def _exchange(self) -> Matrix:
        return self.basis.matrix(self._pairs())

    def _pairs(self) -> Iterator[Elements]:
        for term in self._sites.pair_terms(lambda coupling: coupling.exchange):
            (first, second), (weights,) = term.operators, term.as_matrix().weights
            for i, j in np.argwhere(weights * np.outer(self._is_steady, self._is_steady)).tolist():
                yield self.basis.product((self._places[j], second), (self._places[i], weights[i, j] * first))

    def driven(self) -> list[Matrix]:
        """For each of the equation's envelopes f, the operator X in the term f X + h.c."""
        return [self.summed(self._sites.matrices([part])) for part in self._sites.driven]

    def of_entries(self, factors: Entries) -> Matrix:
        """Σ_j Σ_st factors[s, t][j] |s⟩⟨t|_j."""
        return self.summed(from_entries(factors, self._sites.levels))

    def of_channels(self, factors: Entries) -> list[Matrix]:
        """The jump operator of each channel, from entries such as `Sites.jumps`."""
        return list(map(self.summed, from_entries(factors, self._sites.levels) * self._is_steady[:, None, None]))

    def local_jumps(self) -> list[Matrix]:
        """Those of each local channel, on each atom whose rate is not 0."""
        return [
            self.basis.matrix([self.basis.product((place, rate**0.5 * operator))])
            for operator, (rates,) in self._sites.local
            for place, rate in zip(self._places, rates, strict=True)
            if rate
        ]
