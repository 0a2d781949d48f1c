"""A reservoir that is known by two matrices. It has a channel for each atom, and a sum over pairs takes O(n²)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qsdmps.model.coupling import Coupling, ManyChannels, quadratic
from qsdmps.model.reservoir import Reservoir, Scales, Trajectories, Values
from qsdmps.model.site import as_matrices

_PILOT_DRAWS = 5


class Band(NamedTuple):
    """The transitions A^a that emit one kind of photon. Γ and J have the legs (site, a, site, b), as in

    H = Σ_iajb J_iajb A^a_i† A^b_j
    """

    operators: np.ndarray
    decay: np.ndarray
    exchange: np.ndarray

    def channels(self) -> ManyChannels:
        """The rows of the Hermitian root of Γ. Unlike its eigenvectors, they change little when Γ does."""
        rates, vectors = np.linalg.eigh(_flat(self.decay))
        roots = np.sqrt(np.where(rates > 1e-15 * len(rates) * rates[-1], rates, 0))
        root = np.ascontiguousarray((vectors * roots) @ vectors.conj().T, complex)
        return ManyChannels(self.operators, root.reshape(-1, *self.decay.shape[:2]), self.decay)

    def sizes(self) -> np.ndarray:
        """The norm of each operator."""
        return np.linalg.norm(self.operators, 2, axis=(1, 2))


@dataclass(frozen=True, eq=False)
class Radiation:
    """What one trajectory has drawn.

    Attributes:
        lighting: The complex factor with which the drive acts on each atom.
        points: The atoms' places, if they have any in space.
    """

    bands: tuple[Band, ...]
    lighting: np.ndarray
    points: np.ndarray | None = None

    @cached_property
    def coupling(self) -> Coupling:
        channels = tuple(band.channels() for band in self.bands)
        terms = [terms for band in self.bands for terms in quadratic(band.operators, band.exchange)]
        return Coupling(channels, channels, tuple(pair for pair, _ in terms), tuple(alone for _, alone in terms))

    @property
    def strongest_pair(self) -> float:
        """The largest |G_ij| of two atoms, where G = Γ + 2iJ."""
        is_apart, found = ~np.eye(len(self.lighting), dtype=bool)[:, None, :, None], 0.0
        for band in self.bands:
            sizes = band.sizes()
            found = max(found, (abs(band.decay + 2j * band.exchange) * is_apart * sizes[:, None, None] * sizes).max())
        return float(found)

    @property
    def collective_rate(self) -> float:
        """‖Γ‖ + 2‖J‖, which bounds ‖G‖."""
        return sum(band.sizes().max() ** 2 * (_norm(band.decay) + 2 * _norm(band.exchange)) for band in self.bands)

    @property
    def lone_decay(self) -> np.ndarray:
        """The fastest that each atom can decay when it is alone."""
        parts = [alone.part() for band in self.bands for _, alone in quadratic(band.operators, band.decay)]
        return np.linalg.eigvalsh(as_matrices(parts, parts[0][1].shape, len(parts[0][0]))[0])[:, -1]


@dataclass(frozen=True, eq=False)
class Radiated(Reservoir):
    """The chain takes the atoms in the order in which they are given. `radiation` takes a seed and a trajectory."""

    n: int
    bands: dict[str, int]
    radiation: Callable[[int, int], Radiation]
    draws_places: bool = False
    wavelength: float = 0.0

    has_matrices = True

    @cached_property
    def _first(self) -> Radiation:
        """That of every trajectory, unless they are drawn."""
        return self.radiation(0, 0)

    def _drawn(self, seed: int, trajectory: int) -> Radiation:
        return self.radiation(seed, trajectory) if self.draws_places and (seed, trajectory) != (0, 0) else self._first

    @cached_property
    def scales(self) -> Scales:
        """Of drawn matrices, the median one counts."""
        pilots = [self._drawn(0, k) for k in range(_PILOT_DRAWS if self.draws_places else 1)]
        collective, pair = np.median([(p.collective_rate, p.strongest_pair) for p in pilots], axis=0).tolist()
        decay = self._first.lone_decay
        return Scales(float(decay.mean()), decay, abs(self._first.lighting), collective, pair=pair)

    def place(self, seed: int, trajectories: Trajectories, values: Values) -> tuple[Values, tuple[Any, ...]]:
        drawn = tuple(self._drawn(seed, k) for k in trajectories)
        lighting = np.array([radiation.lighting for radiation in drawn])
        return values | {"positions": np.angle(lighting), "couplings": abs(lighting)}, drawn

    def couplings(self, values: Values, drawn: tuple[Any, ...]) -> tuple[Coupling, ...]:
        return tuple(radiation.coupling for radiation in drawn[: None if self.draws_places else 1])


def _flat(matrix: np.ndarray) -> np.ndarray:
    return matrix.reshape(matrix.shape[0] * matrix.shape[1], -1)


def _norm(hermitian: np.ndarray) -> float:
    return float(abs(np.linalg.eigvalsh(_flat(hermitian))).max()) if hermitian.any() else 0.0
