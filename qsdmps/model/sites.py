"""The coefficients of the master equation, site by site. Every method reads the physics from here."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qsdmps.model.coupling import Coupling
from qsdmps.model.equation import Equation
from qsdmps.model.links import Links

EXCITED, GROUND = 0, 1
LOWER = np.array([[0, 0], [1, 0]], complex)
RAISE = LOWER.T
NUMBER = RAISE @ LOWER
SIGMA_Z = np.diag([1, -1]).astype(complex)
LADDER = np.array([LOWER, RAISE])


def two_level_coupling(emission: np.ndarray, exchange: np.ndarray) -> Coupling:
    """From ℓ in L_k = Σ_j ℓ_kj σ⁻_j, and J in H = Σ_ij J_ij σ⁺_i σ⁻_j."""
    return Coupling(LADDER, {0: emission}, {(1, 0): exchange})


@dataclass(frozen=True, eq=False)
class Sites(ABC):
    """The atoms in the order of the MPS. Arrays have the shape (trajectory, site), or (site,) after `take(k)`.

    A subclass says how the atoms are coupled, in the form that is cheapest for its geometry.

    Attributes:
        atoms: The user's number for the atom on each site. It is the same in every trajectory.
        positions: ξ = k·r, how far along the driving light each atom lies.
        couplings: g, the size of the factor with which that light acts.
    """

    atoms: np.ndarray
    positions: np.ndarray
    detunings: np.ndarray
    couplings: np.ndarray
    loss: np.ndarray
    pump: np.ndarray
    dephasing: np.ndarray

    @property
    def n(self) -> int:
        return len(self.atoms)

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, trajectories: int | slice | np.ndarray) -> Self:
        arrays = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return dataclasses.replace(self, **{name: a[trajectories] for name, a in arrays.items() if np.ndim(a) == 2})

    def by_atom(self, values: np.ndarray, axis: int = -1) -> np.ndarray:
        """Reorder an axis from sites to the user's numbering."""
        return np.take(values, self._site_of_atom, axis)

    @cached_property
    def _site_of_atom(self) -> np.ndarray:
        return np.argsort(self.atoms)

    @cached_property
    def phasors(self) -> np.ndarray:
        """w_j = g_j e^{iξ_j}."""
        return self.couplings * np.exp(1j * self.positions)

    @cached_property
    def directions(self) -> np.ndarray:
        """u_j = ±e^{iξ_j}, the phase of w_j. The total spin in the frame of the light is S⁻ = Σ_j u_j* σ⁻_j."""
        return np.copysign(1, self.couplings) * np.exp(1j * self.positions)

    @cached_property
    def has_local_channels(self) -> bool:
        return bool(self.loss.any() or self.pump.any() or self.dephasing.any())

    @property
    @abstractmethod
    def emission(self) -> np.ndarray:
        """ℓ[..., k, j] in the jump operators L_k = Σ_j ℓ_kj σ⁻_j. The decay matrix is Γ = ℓ†ℓ."""

    @property
    @abstractmethod
    def decay(self) -> np.ndarray:
        """Γ_jj, the rate at which an atom decays into those channels when it is alone."""

    @property
    def shifts(self) -> np.ndarray:
        """J_jj, by which the coupling moves an atom's own frequency."""
        return np.zeros(self.detunings.shape)

    @property
    def frequencies(self) -> np.ndarray:
        return self.detunings + self.shifts

    @property
    @abstractmethod
    def decay_matrix(self) -> np.ndarray:
        """Γ, with the shape (..., site, site)."""

    @property
    @abstractmethod
    def exchange_matrix(self) -> np.ndarray:
        """J, in H = Σ_ij J_ij σ⁺_i σ⁻_j."""

    def _own_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """`Equation.hamiltonian` and `Equation.driven`."""
        return np.multiply.outer(self.frequencies / 2, SIGMA_Z), np.multiply.outer(self.phasors[:, None] / 2, RAISE)

    @property
    @abstractmethod
    def equation(self) -> Equation:
        """Of all its trajectories. Unlike the fields here, it does not assume two levels."""

    @abstractmethod
    def generator_links(self, tolerance: float) -> Links:
        """Of one trajectory: −½ Σ_{i≠j} G_ij σ⁺_i σ⁻_j with G = Γ + 2iJ, compressed by at most that rate."""

    @abstractmethod
    def exchange_links(self) -> Links:
        """Of one trajectory: Σ_{i≠j} J_ij σ⁺_i σ⁻_j, exactly."""
