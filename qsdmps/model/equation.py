"""The master equation of some trajectories as data. The engines of quantum state diffusion know no other physics.

    H = Σ_j H_j + Σ_e Σ_j ( f_e(t) X_ej + h.c. ) + the exchange of the `Coupling`

The collective channels are those of the `Coupling`, and the local ones are in `methods/qsd/local.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qsdmps.model.coupling import Coupling
from qsdmps.model.links import Blocks, Links, counts


@dataclass(frozen=True, eq=False)
class Equation:
    """Every array goes by trajectory first, and ends with the two legs of an operator on one atom.

    Attributes:
        hamiltonian: H_j, with the shape (trajectory, site, p, p).
        driven: X, with the shape (trajectory, e, site, p, p). The envelopes f_e are those of `model.base.envelopes`.
        couplings: That of each trajectory, or just one if it `is_shared`. That follows from the model.
        known_links: Gives exact links of trajectory k, if the coupling has a form that needs no compression.
    """

    hamiltonian: np.ndarray
    driven: np.ndarray
    couplings: tuple[Coupling, ...]
    is_shared: bool
    known_links: Callable[[int], Links] | None = None

    @property
    def levels(self) -> int:
        return self.hamiltonian.shape[-1]

    @property
    def operators(self) -> np.ndarray:
        return self.couplings[0].operators

    def each(self, part: Callable[[Coupling], np.ndarray]) -> np.ndarray:
        """That array of every coupling, along a leading axis. It has the length 1 if all trajectories share one."""
        return np.array([part(coupling) for coupling in self.couplings])

    def links(self, k: int, tolerance: float) -> Links:
        """Of `Coupling.pairs` for `couplings[k]`, compressed by at most that rate."""
        return self.couplings[k].compressed(tolerance)[0] if self.known_links is None else self.known_links(k)

    def link_counts(self, k: int, tolerance: float) -> np.ndarray:
        """How many of those `links` cross each bond, without building them where they could be large."""
        if self.known_links is None and self.levels > 2:
            return self.couplings[k].link_counts(tolerance)
        return counts(self.links(k, tolerance))

    def linked(self, coupling: Coupling, tolerance: float) -> Blocks:
        """The blocks for which those links are exact."""
        return coupling.compressed(tolerance)[1] if tolerance and self.known_links is None else coupling.pairs
