"""An `Equation` with its random parameters drawn: the coefficients of some trajectories, site by site."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qsdmps.model import interaction, pairs
from qsdmps.model.coupling import Coupling, jump_entries
from qsdmps.model.equation import LIGHTING, Equation
from qsdmps.model.links import Links
from qsdmps.model.reservoir import Trajectories, Values
from qsdmps.model.site import Entries, Parts, as_matrices, spread
from qsdmps.model.terms import Driven, Energy, Interaction, Local


@dataclass(frozen=True, eq=False)
class Sites:
    """The atoms in the order of the chain. Arrays have the shape (trajectory, site), or (site,) after `take(k)`.

    The weights of `Parts` and of pair terms always keep the axis of the trajectory, which may have the length 1.

    Attributes:
        atoms: The user's number for the atom on each site. It is the same in every trajectory.
        drawn: What else the reservoir has drawn for each trajectory.
        squares: u of each channel, as in `Coupling`.
    """

    equation: Equation
    atoms: np.ndarray
    values: Values
    drawn: tuple[Any, ...]
    squares: tuple[complex, ...] | None = None

    @classmethod
    def draw(cls, equation: Equation, seed: int, trajectories: Trajectories) -> Sites:
        """Those of trajectory k depend on (seed, k) alone."""
        placed = equation.reservoir.place(seed, trajectories, equation.values(seed, trajectories))
        return cls(equation, equation.reservoir.order, *placed)

    def take(self, trajectories: int | slice | np.ndarray) -> Sites:
        places = np.atleast_1d(np.arange(len(self.drawn))[trajectories]) if self.drawn else ()
        values = {name: value[trajectories] for name, value in self.values.items()}
        return dataclasses.replace(self, values=values, drawn=tuple(self.drawn[k] for k in places))

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def n(self) -> int:
        return len(self.atoms)

    @property
    def levels(self) -> int:
        return self.equation.levels

    @property
    def lowering(self) -> np.ndarray:
        return self.equation.site.lowering

    @property
    def number(self) -> np.ndarray:
        return self.equation.site.number

    @property
    def positions(self) -> np.ndarray:
        """ξ = k·r, how far along the driving light each atom lies."""
        return self.values["positions"]

    @property
    def couplings(self) -> np.ndarray:
        """g, the size of the factor with which that light acts."""
        return self.values["couplings"]

    @cached_property
    def phasors(self) -> np.ndarray:
        """w_j = g_j e^{iξ_j}, which are the weights `LIGHTING`."""
        return self.couplings * np.exp(1j * self.positions)

    @cached_property
    def directions(self) -> np.ndarray:
        """u_j = ±e^{iξ_j}, the phase of w_j. The total spin in the frame of the light is S⁻ = Σ_j u_j* σ⁻_j."""
        return np.copysign(1, self.couplings) * np.exp(1j * self.positions)

    @property
    def points(self) -> np.ndarray:
        """Where the atoms are, with the shape (..., site, axis). A waveguide has one axis."""
        if not self.drawn:
            return self.positions[..., None]
        return self.spread_out(np.array([drawn.points for drawn in self.drawn]))

    def by_atom(self, values: np.ndarray, axis: int = -1) -> np.ndarray:
        """Reorder an axis from sites to the user's numbering."""
        return np.take(values, self._site_of_atom, axis)

    @cached_property
    def _site_of_atom(self) -> np.ndarray:
        return np.argsort(self.atoms)

    def spread_out(self, weights: np.ndarray) -> np.ndarray:
        """From the weights of a term to an array like those of these sites. Shared weights are not copied."""
        return weights[0] if self.positions.ndim == 1 else np.broadcast_to(weights, (len(self), *weights.shape[1:]))

    def weights(self, name: str | None) -> np.ndarray:
        """Those that a term names."""
        if name is None:
            return np.ones((1, self.n))
        return np.atleast_2d(self.phasors if name == LIGHTING else self.values[name])

    def matrices(self, parts: Parts) -> np.ndarray:
        """Their sum as a matrix for each site, with the shape (..., site, p, p)."""
        return as_matrices([(o, self.spread_out(w)) for o, w in parts], self.positions.shape, self.levels)

    def _strengths(self, term: Interaction) -> np.ndarray:
        """V by site, with the shape (trajectory, site, site). One trajectory stands for all unless they differ."""
        if not isinstance(term.strengths, interaction.PowerLaw):
            return pairs.apart(term.strengths[np.ix_(self.atoms, self.atoms)][None])
        points = self.points.reshape(-1, *self.points.shape[-2:])[: None if self.equation.draws_matrices else 1]
        return interaction.strengths(term.strengths, points / self.equation.reservoir.wavelength)

    def interaction_energies(self) -> np.ndarray:
        """By how much each atom can move the energies of each other one, with the shape (trajectory, site, site)."""
        terms = self.equation.of_kind(Interaction)
        return sum((abs(self._strengths(term)) * spread(term.operator) ** 2 for term in terms), np.zeros((1, 1, 1)))

    @cached_property
    def all_couplings(self) -> tuple[Coupling, ...]:
        """One that holds all these trajectories, or one for each if they differ in their matrices."""
        terms = self.equation.of_kind(Interaction)
        if terms and self.equation.draws_matrices and self.positions.ndim > 1:
            return tuple(self.take(k).all_couplings[0] for k in range(len(self)))
        found = self.equation.reservoir.couplings(self.values, self.drawn)
        if not terms and self.squares is None:
            return found  # so that a shared one keeps what it has worked out
        added = [pairs.Matrix(term.operator, term.operator, self._strengths(term) / 2) for term in terms]
        return tuple(dataclasses.replace(c, exchange=(*c.exchange, *added), squares=self.squares) for c in found)

    def pair_terms(self, part: Callable[[Coupling], Sequence[Any]]) -> list[Any]:
        """Those terms of the coupling, with the weights of all these trajectories."""
        return pairs.stacked([part(coupling) for coupling in self.all_couplings])

    def links(self, trajectory: int, tolerance: float) -> Links:
        """Those of `Coupling.generator` in one trajectory, compressed by at most that rate."""
        coupling = self.all_couplings[trajectory % len(self.all_couplings)]
        return coupling.links(trajectory, tolerance, (self.n, self.levels))

    @property
    def energies(self) -> Parts:
        """The terms of H on one site that do not change in time."""
        return self.atom_energies + [term.part() for term in self.equation.mode_energies]

    @property
    def atom_energies(self) -> Parts:
        shifts = [term.part() for term in self.pair_terms(lambda coupling: coupling.shifts)]
        return [(term.operator, self.weights(term.weights)) for term in self.equation.of_kind(Energy)] + shifts

    @property
    def driven(self) -> Parts:
        """For each of the equation's envelopes f, the sum X in the term f X + h.c."""
        return [(term.operator, self.weights(term.weights)) for term in self.equation.of_kind(Driven)]

    @property
    def local(self) -> Parts:
        """The jump operator of each local channel, with its rates."""
        return [(jump, self.weights(term.weights)) for term in self.equation.of_kind(Local) for jump in term.jumps]

    def _entries(self, part: Callable[[Coupling], Sequence[Any]]) -> Entries:
        each = [jump_entries(part(coupling)) for coupling in self.all_couplings]
        joined = {key: np.concatenate([found[key] for found in each]) for key in each[0]} if each[1:] else each[0]
        return {key: self.spread_out(weights) for key, weights in joined.items()}

    @cached_property
    def jumps(self) -> Entries:
        """The atoms' own light in every band, whatever the bath. The weights have the shape (..., channel, site)."""
        return self._entries(lambda coupling: coupling.light)

    @cached_property
    def channels(self) -> Entries:
        """The same for the collective channels of the master equation, in which a bath mixes L and L†."""
        is_plain = self.equation.reservoir.bath is None and not self.equation.has_modes
        return self.jumps if is_plain else self._entries(lambda coupling: coupling.channels)

    @property
    def channel_count(self) -> int:
        """That of `jumps`."""
        return sum(self.equation.reservoir.bands.values())

    def is_excited(self, first: Sequence[int] | np.ndarray) -> np.ndarray:
        """Whether an atom is not at rest in each level, with the shape (site, level). `first` is where each starts.

        At rest are the levels that cannot emit. If an atom starts in one of those, then just that one is.
        """
        is_dark, first = abs(self.equation.site.transitions).sum(axis=(0, 1)) == 0, np.reshape(first, (-1, 1))
        return np.where(is_dark[first], np.arange(self.levels) != first, ~is_dark)

    def excitations(self, start: np.ndarray) -> np.ndarray:
        """For each of the pⁿ basis states, how many atoms are not at rest. Integrators keep the digits of each number.

        `start` holds the amplitude or the probability of each basis state.
        """
        counts = np.zeros(1, int)
        for is_excited in self.is_excited(np.array(np.unravel_index(abs(start).argmax(), [self.levels] * self.n))):
            counts = np.add.outer(counts, is_excited).ravel()
        return counts
