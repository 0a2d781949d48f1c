"""The state of an ordered array, known by the moments of its total spin S⁻ and its number of excitations N."""

import numpy as np

from qsdmps.measure import pairs
from qsdmps.measure.state import with_diagonal
from qsdmps.methods.exact.averages import Averages


class Symmetric(Averages):
    """`values` has "dipoles", which is ⟨S⁻⟩/n, and "pairs": ⟨S⁺S⁻⟩, ⟨N(N − 1)⟩, ⟨N S⁻⟩ and ⟨S⁻S⁻⟩.

    Each may have a last axis for several trajectories.
    """

    def dipoles(self) -> np.ndarray:
        return self.sites.directions * np.reshape(self._values["dipoles"], (-1, 1))

    def _any_pair(self) -> np.ndarray:
        """Return the state of two atoms in each trajectory, in the frame of the light, where all pairs are alike."""
        n, excited, m = self.sites.n, self.excitation()[:, 0], np.ravel(self._values["dipoles"])
        zero = np.zeros_like(excited)
        moments = self._values["pairs"].reshape(4, -1) - [n * excited, zero, zero, zero]  # without terms of one atom
        swap, both, watched, double = moments / max(n * (n - 1), 1)
        one, none = excited - both, 1 - 2 * excited + both
        upper = [[both, watched, watched, double], [zero, one, swap, m - watched], [zero, zero, one, m - watched]]
        matrix = np.ascontiguousarray(np.moveaxis(np.array([*upper, [zero, zero, zero, none]], complex), -1, 0))
        return (matrix + np.triu(matrix, 1).conj().mT).reshape(-1, 2, 2, 2, 2)

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        u = self.sites.directions
        return pairs.rephased(self._any_pair()[:, None], u[:, first], u[:, second])

    def coherence(self) -> np.ndarray:
        u, swap = self.sites.directions, self._any_pair()[:, 1, 0, 0, 1]
        return with_diagonal(swap[:, None, None] * u.conj()[:, :, None] * u[:, None], self.excitation())

    def excitation_pairs(self) -> np.ndarray:
        both = self._any_pair()[:, 0, 0, 0, 0].real
        return with_diagonal(np.multiply.outer(both, np.ones((self.sites.n, self.sites.n))), self.excitation())

    def _pauli_sums(self) -> np.ndarray:
        return self.sites.n * (self.sites.n - 1) * np.array(list(map(pairs.pauli_products, self._any_pair())))
