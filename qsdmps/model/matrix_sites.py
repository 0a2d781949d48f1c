"""A coupling that is known by its two matrices. It has a channel for each atom, and a sum over pairs takes O(n²)."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Self

import numpy as np

from qsdmps.model import links
from qsdmps.model.light import Light, hermitian_root
from qsdmps.model.links import Links
from qsdmps.model.sites import LADDER, LOWER, NUMBER, RAISE, TwoLevelSites, two_level_light

_RATE_TOLERANCE = 1e-8  # of the largest entry of Γ


@dataclass(frozen=True, eq=False)
class Matrices:
    """Γ and J of one trajectory, and what follows from them. `points` are the atoms' places, if they have any."""

    decay: np.ndarray
    exchange: np.ndarray
    points: np.ndarray | None = None

    @cached_property
    def emission(self) -> np.ndarray:
        return hermitian_root(self.decay)

    @cached_property
    def cross(self) -> np.ndarray:
        """G = Γ + 2iJ between different atoms."""
        coupling = np.ascontiguousarray(self.decay + 2j * self.exchange)
        np.fill_diagonal(coupling, 0)
        return coupling

    @cached_property
    def light(self) -> Light:
        return two_level_light(self.emission, self.exchange, self.points)

    @cached_property
    def rate_links(self) -> Links:
        """Of an operator whose mean has the real part Σ_ij Γ_ij ⟨σ⁺_i σ⁻_j⟩. That takes half the links of the sum."""
        tolerance = _RATE_TOLERANCE * abs(self.decay).max()
        upper, _ = links.of_pairs(2 * self.decay[:, None, :, None], RAISE[None], LOWER[None], tolerance)
        return links.joined(upper, self._own_decay())

    @cached_property
    def decay_links(self) -> Links:
        """Σ_ij Γ_ij σ⁺_i σ⁻_j."""
        return links.joined(_hopping(self.decay, _RATE_TOLERANCE * abs(self.decay).max()), self._own_decay())

    def _own_decay(self) -> Links:
        return links.on_sites(np.multiply.outer(self.decay.diagonal(), NUMBER))


def _hopping(matrix: np.ndarray, tolerance: float) -> Links:
    """Σ_{i≠j} matrix[i, j] σ⁺_i σ⁻_j, as in `links.of_pairs`."""
    return links.of_blocks({(1, 0): matrix}, LADDER, tolerance)[0]


@dataclass(frozen=True, eq=False)
class MatrixSites(TwoLevelSites):
    """`matrices` has an entry for each trajectory. If `is_shared`, the model does not draw them, and all are one."""

    matrices: tuple[Matrices, ...]
    is_shared: bool

    def take(self, trajectories: int | slice | np.ndarray) -> Self:
        places = np.atleast_1d(np.arange(len(self.matrices))[trajectories])
        return dataclasses.replace(super().take(trajectories), matrices=tuple(self.matrices[k] for k in places))

    def distinct(self) -> tuple[Matrices, ...]:
        """Those of each trajectory, or just one if all share it."""
        return self.matrices[:1] if self.is_shared else self.matrices

    def each(self, part: Callable[[Matrices], np.ndarray]) -> np.ndarray:
        """That array of every trajectory. A shared one is not copied."""
        return self._stacked([part(own) for own in self.distinct()])

    @property
    def points(self) -> np.ndarray:
        return self.each(attrgetter("points"))

    @cached_property
    def emission(self) -> np.ndarray:
        return self.each(lambda own: own.emission)

    @cached_property
    def decay(self) -> np.ndarray:
        return self.each(lambda own: own.decay.diagonal().real)

    @cached_property
    def shifts(self) -> np.ndarray:
        return self.each(lambda own: own.exchange.diagonal().real)

    @cached_property
    def decay_matrix(self) -> np.ndarray:
        return self.each(lambda own: own.decay)

    @cached_property
    def exchange_matrix(self) -> np.ndarray:
        return self.each(lambda own: own.exchange)

    @property
    def shares_light(self) -> bool:
        return self.is_shared

    @property
    def lights(self) -> tuple[Light, ...]:
        return tuple(own.light for own in self.distinct())

    def generator_links(self, tolerance: float) -> Links:
        return self.matrices[0].light.coupling.compressed(tolerance)[0]

    def exchange_links(self) -> Links:
        return _hopping(self.matrices[0].exchange, 0)
