"""A state that is known by the averages which a deterministic method has already worked out."""

from collections.abc import Mapping, Sequence

import numpy as np

from qsdmps.measure import pairs
from qsdmps.measure.state import State
from qsdmps.model.guided import LEFT, RIGHT
from qsdmps.model.ports import Detector
from qsdmps.model.site import EXCITED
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

    def total_pair_rate(self) -> np.ndarray:
        return self._values["total_pair_rate"].real if "total_pair_rate" in self._values else super().total_pair_rate()

    def coherence(self) -> np.ndarray:
        return self._values["coherence"].reshape(1, self.sites.n, self.sites.n)

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The values "pairs" are ⟨σᵘ_i σᵛ_j⟩, with the legs (i, u, j, v).

        Under a weak drive, the chance of two excitations is lost in their rounding. So it may come on its own.
        """
        atoms, n = pairs.one_atom(self.dipoles(), self.excitation()), self.sites.n
        blochs = np.einsum("jab,uba->ju", atoms[0], pairs.PAULI).real
        products = self._values["pairs"].real.reshape(n, 3, n, 3)[first, :, second]
        cumulants = products - blochs[first, :, None] * blochs[second, None]
        states = pairs.from_cumulants(atoms[:, first], atoms[:, second], cumulants)
        if (both := self._values.get("excitation_pairs")) is not None:
            states[..., EXCITED, EXCITED, EXCITED, EXCITED] = both.real.reshape(n, n)[first, second]
        return states

    def excitation_pairs(self) -> np.ndarray:
        if "excitation_pairs" not in self._values:
            return super().excitation_pairs()
        return self._values["excitation_pairs"].real.reshape(1, self.sites.n, self.sites.n)

    def atoms(self) -> np.ndarray:
        """The values "atoms" have the legs (row, column, site). Atoms of two levels need none."""
        if "atoms" not in self._values:
            return super().atoms()
        return np.moveaxis(self._values["atoms"].reshape(1, *[self.sites.levels] * 2, -1), -1, 1)

    def level_population(self) -> np.ndarray:
        if "atoms" not in self._values:
            return super().level_population()
        return self.atoms().diagonal(0, 2, 3).real.mean(axis=1)

    def expectation(self, name: str, operator: Sequence[np.ndarray]) -> np.ndarray:
        return self._values[f"operator {name}"]

    def excitation(self) -> np.ndarray:
        return np.broadcast_to(self._values["excitation"].real, (1, self.sites.n))

    def dipoles(self) -> np.ndarray:
        return self._values["dipoles"][None]
