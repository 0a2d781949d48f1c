"""What an `Equation` asks of the light that its atoms share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qsdmps.model.coupling import Coupling

Trajectories = Sequence[int] | np.ndarray
Values = dict[str, np.ndarray]
"""Per-atom parameters by their names, each with the shape (trajectory, site)."""


class Scales(NamedTuple):
    """The sizes of a reservoir's coupling, for choosing steps and for estimates. They hold for a typical trajectory.

    Attributes:
        gamma: The decay rate of a standard atom.
        decay: Equally likely values of the rate at which an atom decays when it is alone.
        lift: Equally likely values of the factor with which the drive acts on an atom.
        collective: The rate at which the atoms act on each other.
        lasting: What a one-way exchange adds to that rate, as a share of it. It does not fade after the burst.
        ringing: By what factor the light of a trajectory can fluctuate more than that of a product state.
        fades: Whether the collective rate matters less once the burst is over.
        pair: The strongest coupling |G_ij| of two atoms, if the coupling is a matrix.
    """

    gamma: float
    decay: np.ndarray
    lift: np.ndarray
    collective: float
    lasting: float = 0.0
    ringing: float = 1.0
    fades: bool = False
    pair: float = 0.0


class Reservoir(ABC):
    """The light that the atoms share, band by band. It also says where they are, and in what order the chain has them.

    Attributes:
        bands: The number of channels in each band, by its name.
        bath: The name of the keyword through which light enters at random, if any does.
        has_matrices: Whether its pair terms are matrices. Otherwise they are running sums.
        draws_places: Whether trajectories differ in where their atoms are.
        is_dark: Whether there is no such light, so that its channels are there only for the form.
        wavelength: That of the model, in the unit of `Sites.points`. It is 0 if the atoms have no places.
    """

    n: int
    bands: dict[str, int]
    bath: str | None = None
    has_matrices = draws_places = is_dark = False
    wavelength = 0.0

    @property
    def order(self) -> np.ndarray:
        """The atom on each site."""
        return np.arange(self.n)

    @property
    def channel_count(self) -> int:
        """That of the master equation and its noise."""
        return sum(self.bands.values())

    @property
    def labels(self) -> list[Any]:
        """Those of the channels into which the atoms emit."""
        return list(range(sum(self.bands.values())))

    @property
    @abstractmethod
    def scales(self) -> Scales: ...

    @abstractmethod
    def place(self, seed: int, trajectories: Trajectories, values: Values) -> tuple[Values, tuple[Any, ...]]:
        """From the parameters by atom to those by site, with the "positions" and the "couplings" of `Sites`.

        Also returns whatever else it draws, with one entry for each trajectory or with none.
        """

    @abstractmethod
    def couplings(self, values: Values, drawn: tuple[Any, ...]) -> tuple[Coupling, ...]:
        """From what `place` has given: one that holds all those trajectories, or one for each."""
