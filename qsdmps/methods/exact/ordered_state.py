"""The state of an ordered array, known by the moments of its total spin S⁻ and its number of excitations N."""

import numpy as np

from qsdmps.measure import pairs
from qsdmps.measure.state import with_diagonal
from qsdmps.methods.exact.averages import Averages


class Symmetric(Averages):
    """`values` has "dipoles", which is ⟨S⁻⟩/n, and "pairs": ⟨S⁺S⁻⟩, ⟨N(N − 1)⟩, ⟨N S⁻⟩ and ⟨S⁻S⁻⟩."""

    def dipoles(self) -> np.ndarray:
        return self.sites.directions * self._values["dipoles"]

    def _any_pair(self) -> np.ndarray:
        """In the frame of the light, where all pairs are alike."""
        n, excited, m = self.sites.n, self.excitation()[0, 0], np.ravel(self._values["dipoles"])[0]
        moments = self._values["pairs"] - [n * excited, 0, 0, 0]  # without the terms of one atom
        swap, both, watched, double = moments / max(n * (n - 1), 1)
        one, none = excited - both, 1 - 2 * excited + both
        upper = np.array([[both, watched, watched, double], [0, one, swap, m - watched], [0, 0, one, m - watched]])
        matrix = np.vstack([upper, [0, 0, 0, none]]).astype(complex)
        return (matrix + np.triu(matrix, 1).conj().T).reshape(2, 2, 2, 2)

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return pairs.rephased(self._any_pair(), self.sites.directions[:, first], self.sites.directions[:, second])

    def coherence(self) -> np.ndarray:
        u = self.sites.directions
        return with_diagonal(self._any_pair()[1, 0, 0, 1] * u.conj()[:, :, None] * u[:, None], self.excitation())

    def excitation_pairs(self) -> np.ndarray:
        return with_diagonal(
            np.full((1, self.sites.n, self.sites.n), self._any_pair()[0, 0, 0, 0].real), self.excitation()
        )

    def _pauli_sums(self) -> np.ndarray:
        return self.sites.n * (self.sites.n - 1) * pairs.pauli_products(self._any_pair())[None]
