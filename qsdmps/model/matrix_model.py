"""What the models share whose coupling is a pair of matrices."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from qsdmps.model.base import Model, Scales, Trajectories, is_two_level
from qsdmps.model.light import Light
from qsdmps.model.matrix_sites import Matrices, MatrixSites
from qsdmps.model.sites import Sites

_PILOT_DRAWS = 5


class MatrixModel(Model):
    """A subclass gives the matrices of a trajectory. The MPS takes the atoms in the order in which they are given."""

    cavity_decay = None
    _is_guide = False

    @abstractmethod
    def _matrices(self, seed: int, trajectory: int) -> Matrices: ...

    @abstractmethod
    def _light(self, seed: int, trajectory: int) -> Light:
        """In place of `_matrices`, if the atoms are not of two levels."""

    @abstractmethod
    def _lighting(self, points: np.ndarray | None) -> np.ndarray:
        """The complex factor with which the drive acts on each atom, if the atoms are at those places."""

    def _draw(self, seed: int, trajectory: int) -> Any:
        return self._matrices(seed, trajectory) if is_two_level(self) else self._light(seed, trajectory)

    @cached_property
    def _first(self) -> Any:
        """Those of every trajectory, unless they are drawn."""
        return self._draw(0, 0)

    def _drawn(self, seed: int, trajectories: Trajectories) -> tuple[Any, ...]:
        is_own = [self._draws_coupling and (seed, k) != (0, 0) for k in trajectories]
        return tuple(self._draw(seed, k) if own else self._first for k, own in zip(trajectories, is_own, strict=True))

    def _sites(self, seed: int, trajectories: Trajectories) -> Sites:
        drawn, is_shared = self._drawn(seed, trajectories), not self._draws_coupling
        phasors = np.array([self._lighting(own.points) for own in drawn])
        arrays = {"atoms": self._order(), "positions": np.angle(phasors), "couplings": abs(phasors)}
        arrays |= self._per_atom(seed, trajectories)
        if is_two_level(self):
            return MatrixSites(**arrays, matrices=drawn, is_shared=is_shared)  # type: ignore[arg-type]
        return self._any_sites(list(drawn), is_shared, **arrays)

    def _measured(self) -> Scales:
        """Of drawn matrices, the median one counts."""
        sizes = [_sizes(own) for own in self._drawn(0, range(_PILOT_DRAWS if self._draws_coupling else 1))]
        collective, pair = np.median([own[:2] for own in sizes], axis=0).tolist()
        decay = sizes[0][2]
        return Scales(float(decay.mean()), decay, abs(self._lighting(self._first.points)), collective, pair=pair)

    def _pair_rates(self, seed: int, trajectories: Trajectories) -> np.ndarray:
        return np.array([_strongest_pair(self._drawn(seed, [k])[0]) for k in trajectories])


def _strongest_pair(drawn: Matrices | Light) -> float:
    if isinstance(drawn, Matrices):
        return float(abs(drawn.cross).max())
    sizes = np.linalg.norm(drawn.coupling.operators, 2, axis=(1, 2))
    return max(float(2 * sizes[a] * sizes[b] * abs(block).max()) for (a, b), block in drawn.coupling.pairs.items())


def _sizes(drawn: Matrices | Light) -> tuple[float, float, np.ndarray]:
    """The collective rate ‖Γ‖ + 2‖J‖, which bounds ‖G‖; the strongest pair; and the fastest decay of each lone atom."""
    if isinstance(drawn, Matrices):
        return _norm(drawn.decay) + 2 * _norm(drawn.exchange), _strongest_pair(drawn), drawn.decay.diagonal().real
    collective = 0.0
    for band in drawn.bands:
        size, strength = len(band.emission), np.linalg.norm(drawn.lowerings[[*band.places]], 2, axis=(1, 2)).max() ** 2
        decay = _norm(band.emission.reshape(size, size)) ** 2
        collective += strength * (decay + 2 * _norm(band.exchange.reshape(size, size)))
    return collective, _strongest_pair(drawn), np.linalg.eigvalsh(-2 * drawn.coupling.own_decay)[:, -1]


def _norm(hermitian: np.ndarray) -> float:
    return float(abs(np.linalg.eigvalsh(hermitian)).max()) if hermitian.any() else 0.0
