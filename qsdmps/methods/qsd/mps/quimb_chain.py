"""The state of the quimb engine, as the observables see it."""

from functools import cached_property

import numpy as np
from autoray import to_numpy

from qsdmps.measure.chain import Chain
from qsdmps.methods.qsd.mps.backends import Array
from qsdmps.model.sites import Sites


class QuimbChain(Chain):
    """Takes the arrays of `QuimbMPS`, and fetches from the backend only those that an observable asks for.

    They are padded to the limits, so that NumPy's rounding does not depend on the bonds of the other trajectories.
    """

    def __init__(
        self,
        sites: Sites,
        limits: np.ndarray,
        psi: list[Array],
        densities: list[Array],
        atoms: Array,
        ranks: Array,
        mirrored: bool,
    ) -> None:
        super().__init__(sites, (), mirrored)
        self._limits, self._ranks, self._own_atoms = limits, ranks, atoms
        self._arrays = {"psi": list(psi), "densities": list(densities)}
        self._fetched: dict[tuple[str, int], np.ndarray] = {}

    def _padded(self, name: str, place: int, *legs: int) -> np.ndarray:
        if (name, place) not in self._fetched:
            values = to_numpy(self._arrays[name][place])
            self._fetched[name, place] = full = np.zeros((len(values), *legs), complex)
            full[*map(slice, values.shape)] = values
        return self._fetched[name, place]

    def _tensor(self, j: int) -> np.ndarray:
        return self._padded("psi", j, self._limits[j], self.sites.levels, self._limits[j + 1]).swapaxes(1, 2)

    def _density(self, bond: int) -> np.ndarray:
        return self._padded("densities", bond, self._limits[bond], self._limits[bond])

    @cached_property
    def _atoms(self) -> np.ndarray:
        return to_numpy(self._own_atoms).astype(complex)

    def bond_sizes(self) -> np.ndarray:
        return to_numpy(self._ranks).astype(int)[:, self._order]

    @property
    def is_product(self) -> bool:
        return self.sites.n > 1 and self._limits.max() == 1
