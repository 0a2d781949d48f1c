"""A state that is known by the averages which a deterministic method has already worked out."""

from collections.abc import Mapping

import numpy as np

from qsdmps.measure import pairs
from qsdmps.measure.state import State
from qsdmps.model.guided import LEFT, RIGHT
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites

PAIRS = ((RIGHT, RIGHT), (RIGHT, LEFT), (LEFT, LEFT))


class Averages(State):
    """Of one realization. `values` has an array for each name in `MOMENTS` that the run needs.

    The pair rates are those of a waveguide without a drive, and go by `PAIRS`. One number can stand for the excitation
    of every atom.
    """

    def __init__(self, sites: Sites, values: Mapping[str, np.ndarray]) -> None:
        super().__init__(sites)
        self._values = values

    def rates(self) -> np.ndarray:
        return self._values["rates"].real[None]

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        return self._values["pair_rates"].real[[PAIRS.index(tuple(sorted([first.channel or 0, second.channel or 0])))]]

    def coherence(self) -> np.ndarray:
        return self._values["coherence"].reshape(1, self.sites.n, self.sites.n)

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The values "pairs" are ⟨σᵘ_i σᵛ_j⟩, with the legs (i, u, j, v)."""
        atoms, n = pairs.one_atom(self.dipoles(), self.excitation()), self.sites.n
        blochs = np.einsum("jab,uba->ju", atoms[0], pairs.PAULI).real
        products = self._values["pairs"].real.reshape(n, 3, n, 3)[first, :, second]
        cumulants = products - blochs[first, :, None] * blochs[second, None]
        return pairs.from_cumulants(atoms[:, first], atoms[:, second], cumulants)

    def excitation(self) -> np.ndarray:
        return np.broadcast_to(self._values["excitation"].real, (1, self.sites.n))

    def dipoles(self) -> np.ndarray:
        return self._values["dipoles"][None]
