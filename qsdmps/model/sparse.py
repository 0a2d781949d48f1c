"""The master equation of one trajectory as sparse matrices on all pⁿ states.

They are built in SciPy, because QuTiP drops entries below 10⁻¹⁴ from a sum, whatever their unit.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qsdmps.model import networks
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Jumps, Sites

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
    """For the sites that `Sites.take(k)` gives. Factor j of the tensor product is atom j."""

    def __init__(self, sites: Sites) -> None:
        self._sites, self._light = sites, sites.lights[0]

    def placed(self, operators: np.ndarray) -> list[Matrix]:
        """One matrix for each site, from an operator for each or one for all."""
        n, each = self._sites.n, np.broadcast_to(operators, (self._sites.n, *operators.shape[-2:]))
        return [on_atom(own, atom, n) for own, atom in zip(each, self._sites.atoms.tolist(), strict=True)]

    def summed(self, operators: np.ndarray) -> Matrix:
        return _total(self.placed(operators))

    def hamiltonian(self, term: networks.Term | None) -> Matrix:
        """All of H that has no envelope."""
        from scipy.sparse import csr_array

        sites, coupling = self._sites, self._light.coupling
        parts, placed = (
            [self.summed(sites.own_hamiltonian + self._light.shifts)],
            [*map(self.placed, coupling.operators)],
        )
        for (a, b), matrix in coupling.exchange.items():
            parts += [matrix[i, j] * (placed[a][i] @ placed[b][j]) for i, j in np.argwhere(matrix).tolist() if i != j]
        if term is not None:
            order, shape = np.argsort(sites.atoms), [sites.levels] * 2 * sites.n
            dense = np.asarray(term.mpo().to_dense()).reshape(shape).transpose(*order, *(order + sites.n))
            dense = (dense + dense.conj().transpose(np.roll(range(2 * sites.n), sites.n))) / 2
            dense = np.where(abs(dense) > 1e-15 * abs(dense).max(), dense, 0)  # rounding would fill the sparse matrix
            parts.append(csr_array(dense.reshape(parts[0].shape)))
        return _total(parts)

    def driven(self) -> list[Matrix]:
        """Σ_j X_ej of `Equation`, for each envelope."""
        return [self.summed(operators) for operators in self._sites.driven]

    def collective_jumps(self) -> list[Matrix]:
        """Those of the `Coupling`, in which a bath mixes L and L†."""
        return [self.summed(operators) for operators in self._light.coupling.jump_operators()]

    def of_entries(self, factors: Jumps) -> Matrix:
        """Σ_j Σ_st factors[s, t][j] |s⟩⟨t|_j."""
        operators = np.zeros((self._sites.n, self._sites.levels, self._sites.levels), complex)
        for (s, t), own in factors.items():
            operators[:, s, t] = own
        return self.summed(operators)

    def own_light(self) -> list[Matrix]:
        """The L_k of `Sites.jumps`."""
        return [self.of_entries(Detector.of_channel(self._sites, k).jumps) for k in range(self._sites.channel_count)]

    def local_jumps(self) -> list[Matrix]:
        """Those of loss, pump and dephasing whose rates are not 0, and then the atom's own channels."""
        jumps = []
        for rates, operator in self._sites.local_channels:
            placed = self.placed(np.multiply.outer(np.sqrt(rates), operator)) if rates.any() else []
            jumps += [jump for jump, rate in zip(placed, rates, strict=False) if rate]
        return jumps
