"""The master equation of one trajectory as sparse matrices on all pⁿ states.

They are built in SciPy, because QuTiP drops entries below 10⁻¹⁴ from a sum, whatever their unit.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qsdmps.model import networks
from qsdmps.model.site import Entries, from_entries
from qsdmps.model.sites import Sites
from qsdmps.model.terms import ChainTerm

Matrix = Any
"""In annotations: a SciPy sparse array."""


def on_atom(operator: np.ndarray, atom: int, n: int) -> Matrix:
    """An operator of one atom on n atoms."""
    from scipy.sparse import csr_array

    p = len(operator)
    rows, stride = np.arange(p**n), p ** (n - 1 - atom)
    levels = rows // stride % p
    columns = (rows - stride * levels)[:, None] + stride * np.arange(p)
    matrix = csr_array((operator[levels].ravel(), columns.ravel(), p * np.arange(p**n + 1)), shape=(p**n, p**n))
    matrix.eliminate_zeros()
    return matrix


def _total(terms: Iterable[Matrix]) -> Matrix:
    first, *others = terms
    return sum(others, first)


class SparseOperators:
    """For the sites that `Sites.take(k)` gives. Site j is the factor `places[j]` of the tensor product."""

    def __init__(self, sites: Sites, places: np.ndarray) -> None:
        self._sites, self._places = sites, places

    def placed(self, operators: np.ndarray) -> list[Matrix]:
        """One matrix for each site, from an operator for each or one for all."""
        n, each = self._sites.n, np.broadcast_to(operators, (self._sites.n, *operators.shape[-2:]))
        return [on_atom(operator, place, n) for operator, place in zip(each, self._places.tolist(), strict=True)]

    def summed(self, operators: np.ndarray) -> Matrix:
        return _total(self.placed(operators))

    def hamiltonian(self) -> Matrix:
        """All of H that has no envelope."""
        from scipy.sparse import csr_array

        sites = self._sites
        parts = [self.summed(sites.matrices(sites.energies))]
        for term in sites.pair_terms(lambda coupling: coupling.exchange):
            (first, second), (weights,) = map(self.placed, term.operators), term.as_matrix().weights
            parts += [weights[i, j] * (first[i] @ second[j]) for i, j in np.argwhere(weights).tolist()]
        for network in sites.equation.of_kind(ChainTerm):
            order, shape = np.argsort(self._places), [sites.levels] * 2 * sites.n
            entries = networks.to_vector([w.reshape(*w.shape[:2], -1) for w in network.operator.tensors])
            dense = entries.reshape(shape).transpose(*(2 * order), *(2 * order + 1))
            dense = (dense + dense.conj().transpose(np.roll(range(2 * sites.n), sites.n))) / 2
            dense = np.where(abs(dense) > 1e-15 * abs(dense).max(), dense, 0)  # rounding would fill the sparse matrix
            parts.append(csr_array(dense.reshape(parts[0].shape)))
        return _total(parts)

    def driven(self) -> list[Matrix]:
        """For each of the equation's envelopes f, the operator X in the term f X + h.c."""
        return [self.summed(self._sites.matrices([part])) for part in self._sites.driven]

    def of_entries(self, factors: Entries) -> Matrix:
        """Σ_j Σ_st factors[s, t][j] |s⟩⟨t|_j."""
        return self.summed(from_entries(factors, self._sites.levels))

    def of_channels(self, factors: Entries) -> list[Matrix]:
        """The jump operator of each channel, from entries such as `Sites.jumps`."""
        return list(map(self.summed, from_entries(factors, self._sites.levels)))

    def local_jumps(self) -> list[Matrix]:
        """Those of each local channel, on each atom whose rate is not 0."""
        jumps = []
        for operator, (rates,) in self._sites.local:
            placed = self.placed(np.multiply.outer(np.sqrt(rates), operator))
            jumps += [jump for jump, rate in zip(placed, rates, strict=True) if rate]
        return jumps
