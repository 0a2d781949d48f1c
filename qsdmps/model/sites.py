"""The coefficients of the master equation, site by site. Every method reads the physics from here."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import attrgetter
from typing import Self

import numpy as np

from qsdmps.model import atom as atoms
from qsdmps.model.atom import TWO_LEVELS, Atom
from qsdmps.model.equation import Equation
from qsdmps.model.light import Light, Radiation
from qsdmps.model.links import Links

EXCITED, GROUND = 0, 1
LOWER = np.array([[0, 0], [1, 0]], complex)
RAISE = LOWER.T
NUMBER = RAISE @ LOWER
SIGMA_Z = np.diag([1, -1]).astype(complex)
LADDER = np.array([LOWER, RAISE])

Jumps = dict[tuple[int, int], np.ndarray]
"""For each entry |s⟩⟨t| that the jump operators L_k have, its factors with the shape (..., channel, site)."""


def entries(operator: np.ndarray) -> list[tuple[int, int, complex]]:
    """The row, the column and the value of each entry of a matrix that is not 0."""
    return [(s, t, operator[s, t]) for s, t in np.argwhere(operator).tolist()]


def two_level_light(emission: np.ndarray, exchange: np.ndarray, points: np.ndarray | None = None) -> Light:
    """From ℓ in L_k = Σ_j ℓ_kj σ⁻_j, and J in H = Σ_ij J_ij σ⁺_i σ⁻_j."""
    return Light(LOWER[None], (Radiation((0,), emission[..., None], exchange[:, None, :, None]),), points=points)


@dataclass(frozen=True, eq=False)
class Sites(ABC):
    """The atoms in the order of the MPS. Arrays have the shape (trajectory, site), or (site,) after `take(k)`.

    A subclass says how the atoms are coupled, in the form that is cheapest for its geometry.

    Attributes:
        atoms: The user's number for the atom on each site. It is the same in every trajectory.
        positions: ξ = k·r, how far along the driving light each atom lies.
        couplings: g, the size of the factor with which that light acts.
        is_swept: Whether the model's `detunings` are a function of time. Those here are then 0.
        drive_weights: The factor with which the drive raises each transition of the first band.
    """

    atoms: np.ndarray
    positions: np.ndarray
    detunings: np.ndarray
    couplings: np.ndarray
    loss: np.ndarray
    pump: np.ndarray
    dephasing: np.ndarray
    atom: Atom = field(default=TWO_LEVELS, kw_only=True)
    is_swept: bool = field(default=False, kw_only=True)
    drive_weights: tuple[complex, ...] = field(default=(1,), kw_only=True)

    @property
    def n(self) -> int:
        return len(self.atoms)

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, trajectories: int | slice | np.ndarray) -> Self:
        arrays = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return dataclasses.replace(self, **{name: a[trajectories] for name, a in arrays.items() if np.ndim(a) == 2})

    def _stacked(self, arrays: list[np.ndarray]) -> np.ndarray:
        """From one for each trajectory, or one that all share and that is then not copied."""
        values = np.array(arrays)
        return values[0] if self.positions.ndim == 1 else np.broadcast_to(values, (len(self), *values.shape[1:]))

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
        return bool(self.loss.any() or self.pump.any() or self.dephasing.any() or self.atom.channels)

    @property
    def levels(self) -> int:
        return len(self.atom.levels)

    @cached_property
    def lowering(self) -> np.ndarray:
        """The operator A of the transition that is driven, which is σ⁻ in an atom of two levels."""
        return atoms.lit_lowering(self.atom, self.drive_weights)

    @property
    def number(self) -> np.ndarray:
        """The operator N that counts the quanta of an atom."""
        return atoms.number(self.atom)

    @property
    @abstractmethod
    def lights(self) -> tuple[Light, ...]:
        """That of each trajectory, or just one if all share it."""

    @property
    @abstractmethod
    def emission(self) -> np.ndarray:
        """ℓ[..., k, j], the factor of the first transition on site j in the jump operator L_k of its band."""

    @property
    @abstractmethod
    def jumps(self) -> Jumps:
        """The atoms' own light in every band, whatever the bath."""

    @property
    def points(self) -> np.ndarray:
        """In free space, where the atoms are, with the shape (..., site, 3)."""
        raise NotImplementedError

    @property
    def channel_count(self) -> int:
        """Those of `jumps`."""
        return next(iter(self.jumps.values())).shape[-2]

    @property
    def shares_light(self) -> bool:
        """Whether the model gives all trajectories the same `Light`, however few of them there are here."""
        return False

    def _known_links(self) -> Callable[[int], Links] | None:
        """See `Equation.known_links`."""
        return None

    @property
    def energy(self) -> np.ndarray:
        """What a detuning multiplies: N less its mean, which is σᶻ/2 for two levels."""
        return self.number - np.trace(self.number) / self.levels * np.eye(self.levels)

    @property
    def local_channels(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The rates on each site and the jump operators of loss, pump and dephasing, and then of the atom's own."""
        usual = [(self.loss, jump) for jump in atoms.loss_jumps(self.atom)]
        usual += [(self.pump, jump) for jump in atoms.pump_jumps(self.atom)] + [(2 * self.dephasing, self.energy)]
        return usual + [(np.ones(self.loss.shape), own) for own in atoms.local_jumps(self.atom)]

    def excitations(self, start: np.ndarray) -> np.ndarray:
        """For each of the pⁿ basis states, how many atoms are not at rest. Integrators keep the digits of each number.

        At rest are the levels that cannot emit. If an atom is mostly in one of those at the `start`, then just that
        one is. `start` holds the amplitude or the probability of each basis state.
        """
        is_dark, counts = abs(atoms.lowerings(self.atom)).sum(axis=(0, 1)) == 0, np.zeros(1, int)
        for first in np.unravel_index(abs(start).argmax(), [self.levels] * self.n):
            counts = np.add.outer(counts, np.arange(self.levels) != first if is_dark[first] else ~is_dark).ravel()
        return counts

    @property
    def own_hamiltonian(self) -> np.ndarray:
        """The constant terms of each atom, with the shape (..., site, p, p). The coupling's shifts are not in it."""
        return np.multiply.outer(self.detunings, self.energy) + atoms.constant_hamiltonian(self.atom)

    @property
    def driven(self) -> np.ndarray:
        """X of `Equation`, with the shape (..., e, site, p, p)."""
        lift = np.multiply.outer(self.phasors / 2, atoms.combined(self.atom, np.conj(self.drive_weights)).conj().T)
        alike = [matrix / 2 for matrix, _ in atoms.timed_terms(self.atom)] + [self.energy / 2] * self.is_swept
        return np.stack([lift, *(np.broadcast_to(matrix, lift.shape) for matrix in alike)], axis=-4)

    @cached_property
    def equation(self) -> Equation:
        """It goes by the trajectory, so it is not for the sites that `take(k)` gives."""
        hamiltonian = self.own_hamiltonian + np.array([light.shifts for light in self.lights])
        couplings = tuple(light.coupling for light in self.lights)
        return Equation(hamiltonian, self.driven, couplings, self.shares_light, self._known_links())


@dataclass(frozen=True, eq=False)
class AnySites(Sites):
    """Atoms with any levels in any light. `own_lights` has an entry for each trajectory, even if they `are_shared`."""

    own_lights: tuple[Light, ...]
    are_shared: bool

    def _each(self, part: Callable[[Light], np.ndarray]) -> np.ndarray:
        return self._stacked([part(light) for light in self.lights])

    @property
    def points(self) -> np.ndarray:
        return self._each(attrgetter("points"))

    @cached_property
    def emission(self) -> np.ndarray:
        return self._each(lambda light: light.bands[0].emission[..., 0])

    @cached_property
    def jumps(self) -> Jumps:
        used = entries(abs(atoms.lowerings(self.atom)).sum(axis=0))
        return {(s, t): self._each(partial(Light.factors, row=s, column=t)) for s, t, _ in used}

    def take(self, trajectories: int | slice | np.ndarray) -> Self:
        places = np.atleast_1d(np.arange(len(self.own_lights))[trajectories])
        return dataclasses.replace(super().take(trajectories), own_lights=tuple(self.own_lights[k] for k in places))

    @property
    def shares_light(self) -> bool:
        return self.are_shared

    @property
    def lights(self) -> tuple[Light, ...]:
        return self.own_lights[:1] if self.are_shared else self.own_lights


class TwoLevelSites(Sites):
    """Atoms of two levels in a vacuum, with L_k = Σ_j ℓ_kj σ⁻_j. Their coupling is the matrices Γ = ℓ†ℓ and J."""

    @property
    def jumps(self) -> Jumps:
        return {(GROUND, EXCITED): self.emission}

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

    @abstractmethod
    def generator_links(self, tolerance: float) -> Links:
        """Of one trajectory: −½ Σ_{i≠j} G_ij σ⁺_i σ⁻_j with G = Γ + 2iJ, compressed by at most that rate."""

    @abstractmethod
    def exchange_links(self) -> Links:
        """Of one trajectory: Σ_{i≠j} J_ij σ⁺_i σ⁻_j, exactly."""


def of_two_levels(sites: Sites) -> TwoLevelSites:
    """For code that a run reaches only with such atoms."""
    assert isinstance(sites, TwoLevelSites)
    return sites
