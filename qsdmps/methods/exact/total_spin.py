"""The operators of an ordered array on the states of its total spin, beside those of its modes."""

from collections.abc import Callable

import numpy as np

from qsdmps.model.basis import Basis
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.extended import Extended
from qsdmps.model.site import EXCITED, GROUND, as_matrices, leak_factors
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import Matrix, SparseOperators
from qsdmps.model.terms import Buffer


class TotalSpin(SparseOperators):
    """The last factor of its basis is the spin. That is n/2, unless local channels lead to shorter ones.

    Both cavities of `cavity_decay` are fed by S⁻, so they are multiples of one bright mode, and share one factor.

    Attributes:
        excitations: Their number in each level of the spin.
    """

    def __init__(self, atoms: Sites, sites: Sites, basis_of: Callable[[list[int], np.ndarray], Basis]) -> None:
        """`basis_of` gets the sites of the modes that need a factor, and the quanta of the spin."""
        from scipy.sparse import csr_array, diags_array

        self._array, n, modes = atoms, atoms.n, sites.n - atoms.n
        spins = np.arange(n / 2, -0.25, -1).tolist() if atoms.equation.local_count else [n / 2]
        j, m = np.concatenate([np.broadcast_arrays(spin, np.arange(spin, -spin - 0.5, -1)) for spin in spins], axis=1)
        self._j, self._m, self.excitations = j, m, (m + n / 2).astype(int)
        self._lower = csr_array(diags_array(np.sqrt((j + m) * (j - m + 1))[:-1], offsets=-1))
        self._number = csr_array(diags_array(m + n / 2))
        places, self._shares = np.arange(modes), np.ones(modes, complex)
        if isinstance(sites.equation, Extended) and atoms.equation.cavity_decay is not None:
            is_buffer = [isinstance(cavity, Buffer) for cavity in atoms.equation.cavities]
            buffers, feeds = sites.equation.reservoir.cavity_sites[is_buffer], Dipoles(atoms).emission[:, 0]
            places[buffers], self._shares[buffers] = buffers[0], feeds / (np.linalg.norm(feeds) or 1)
        kept, places = np.unique(places, return_inverse=True)
        super().__init__(sites, places, basis_of(kept.tolist(), self.excitations), [len(kept)])

    def summed(self, operators: np.ndarray) -> Matrix:
        """The first atom stands for all."""
        modes, entries = len(self._places), np.indices(operators.shape[1:])
        each = zip(self._places, self._shares, operators[:modes], strict=True)
        factors = ((place, leak_factors(share, *entries) * operator) for place, share, operator in each)
        atom, u = operators[modes], self._array.directions[0]
        spin = atom[GROUND, EXCITED] * u * self._lower + atom[EXCITED, GROUND] * u.conj() * self._lower.T
        spin = spin + (atom[EXCITED, EXCITED] - atom[GROUND, GROUND]) * self._number
        return self.basis.matrix(map(self.basis.product, factors)) + self.on_atoms(spin)

    def _exchange(self) -> Matrix:
        """That among the atoms vanishes, and only that with the cavities is left."""
        sites, total = self._sites, self.basis.matrix([])
        for term in sites.pair_terms(lambda coupling: coupling.exchange):
            term = term.swapped() if term.second.is_adjoint else term  # lowering first stays within the basis
            if term.first.span != term.second.span:
                parts = ((wave.operator, wave.weights[0] * self._is_steady) for wave in (term.first, term.second))
                first, second = (self.summed(as_matrices([part], (sites.n,), sites.levels)) for part in parts)
                total = total + term.before * (first @ second)
        return total

    def local_jumps(self) -> list[Matrix]:
        return list(map(self.on_atoms, _local_jumps(self._array, self._j, self._m)))

    def moments(self) -> list[Matrix]:
        """Return the operators of "excitation", "dipoles" and the four "pairs" of `Symmetric`."""
        lower, number, n = self._lower, self._number, self._array.n
        pairs = lower.T @ lower, number @ number - number, number @ lower, lower @ lower
        return list(map(self.on_atoms, [number / n, lower / n, *pairs]))


def _local_jumps(sites: Sites, j: np.ndarray, m: np.ndarray) -> list[Matrix]:
    """The local channels of equal atoms on the states |j, m⟩, each of which stands for all its copies.

    An operator on one atom changes j by −1, 0 or +1. These three outcomes do not interfere, so each is a jump of its
    own. The rates are those of Shammah et al., Phys. Rev. A 98, 063815; QuTiP holds them in single precision only.
    """
    from scipy.sparse import csr_array

    half, places, jumps = sites.n / 2, np.arange(len(j)), []
    some = j.clip(0.5)  # j = 0 has no weight where this divides
    shares = [
        (half + j + 1) / (2 * some * (2 * j + 1)),
        (half + 1) / (2 * some * (j + 1)),
        (half - j) / (2 * (j + 1) * (2 * j + 1)),
    ]
    loss, pump, dephasing = (rates[0] for rates in Dipoles(sites).local_rates)
    channels = (  # the rate, the change of m, and the weights for j − 1, j and j + 1
        (loss, -1, [(j + m) * (j + m - 1), (j + m) * (j - m + 1), (j - m + 1) * (j - m + 2)]),
        (pump, 1, [(j - m) * (j - m - 1), (j - m) * (j + m + 1), (j + m + 1) * (j + m + 2)]),
        (2 * dephasing, 0, [(j + m) * (j - m), m * m, (j + m + 1) * (j - m + 1)]),
    )
    for rate, raised, weights in channels:
        for lengthened, share, weight in zip((-1, 0, 1), shares, weights, strict=True):
            if (possible := rate * share * weight > 0).any():
                spin, height = j[possible] + lengthened, m[possible] + raised
                targets = np.searchsorted(-j, -spin) + (spin - height).astype(int)
                signs = np.sign(m) if raised == lengthened == 0 else 1  # that jump is m itself
                amplitudes = (signs * np.sqrt((rate * share * weight).clip(0)))[possible]
                jumps.append(csr_array((amplitudes, (targets, places[possible])), shape=(len(j), len(j))))
    return jumps
