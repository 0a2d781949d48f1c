"""Atoms that share no light, unless it is that of a cavity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.model import drive
from qsdmps.model.base import Model, atom_of
from qsdmps.model.guided import Guided
from qsdmps.model.reservoir import Trajectories, Values


class Dark(Guided):
    """No reservoir: a guide into which nothing decays, so that every method can take it."""

    is_dark = True

    @property
    def wavelength(self) -> float:  # type: ignore[override]
        return 0.0

    def place(self, seed: int, trajectories: Trajectories, values: Values) -> tuple[Values, tuple[Any, ...]]:
        shape = len(trajectories), self.n
        return values | {"positions": np.zeros(shape), "couplings": np.ones(shape)}, ()


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Model):
    """A model of n atoms that have no positions and share no reservoir. Give them `cavities` or an `interaction`.

    Args:
        n: The number of atoms.
        detunings: The shift of each atom's frequency. Like the next three, it is a number, n numbers or a distribution.
            It may also be a function of time or a `Pulse`, the same for all atoms.
        loss: The rate at which each atom decays on its own.
        pump: The rate at which each atom is excited incoherently.
        dephasing: What is added to the decay rate of each dipole, as in `Waveguide`.
        drive: The Rabi frequency Ω, the same on every atom: a number, a function of time or a `Pulse`.
        hamiltonian: A Hermitian term of your own, as a QuTiP operator or a matrix product operator (MPO) of quimb.
        atom: An `Atom` with other levels than two.
        interaction: A real symmetric matrix V, as in `Waveguide`.
        controls: One `Control` or more, which address single atoms.
        cavities: One `Cavity` or more.

    Examples:
        >>> import qsdmps as q
        >>> q.Ensemble(20, loss=0.1, cavities=q.Cavity(0.5, decay=4))
        Ensemble(20, loss=0.1, cavities=(Cavity(0.5, decay=4)))
    """

    n: int

    def __post_init__(self) -> None:
        self._settle(checks.integer("n", self.n, 1), drive=drive.checked(self.drive))

    def _reservoir(self) -> Dark:
        return Dark(self.n, atom_of(self), 0.0, 0.0, 1.0, 0.0, 0.0, False, 0.0, 0.0)

    def _miniature(self, **keywords: Any) -> Ensemble:
        return Ensemble(2, **keywords)
