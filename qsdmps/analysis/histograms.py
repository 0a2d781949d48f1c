"""Probability densities over atoms and over pairs of atoms, with errors from the scatter between trajectories."""

from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from qsdmps.analysis.spins import Spins
from qsdmps.compiled.jit import inline, kernel
from qsdmps.measure.observables import NO_DIPOLE
from qsdmps.result.estimate import Estimate
from qsdmps.result.statistics import BLOCKS

Counter = Callable[[np.ndarray, np.ndarray, Spins], None]
"""Adds some trajectories to counts[block], given the block of each."""

_TURN = 2**32  # angles are integers, so that their differences wrap by a mask
_AXES = {
    "delta_xi": (-np.pi, r"$\Delta\xi$", "rad"),
    "delta_phi": (-np.pi, r"$\Delta\phi$", "rad"),
    "theta": (0.0, r"$\theta$", "rad"),
}


@inline
def _bin(difference: int, bins: int) -> int:
    return ((difference + _TURN // 2) & (_TURN - 1)) * bins >> 32


@kernel
def _count_joint(counts: np.ndarray, blocks: np.ndarray, xi: np.ndarray, phi: np.ndarray) -> None:
    """Pairs i > j. An atom with no azimuth has phi < 0."""
    bins = counts.shape[1]
    for k in range(len(xi)):
        for i in range(xi.shape[1]):
            for j in range(i if phi[k, i] >= 0 else 0):
                if phi[k, j] >= 0:
                    counts[blocks[k], _bin(xi[k, i] - xi[k, j], bins), _bin(phi[k, i] - phi[k, j], bins)] += 1


@kernel
def _count_apart(
    counts: np.ndarray, blocks: np.ndarray, positions: np.ndarray, phi: np.ndarray, near: float, far: float
) -> None:
    """Pairs with i to the right of j by a distance from `near` to `far`."""
    for k in range(len(phi)):
        first = 0
        for i in range(phi.shape[1]):
            while first < i and positions[k, i] - positions[k, first] > far:
                first += 1
            for j in range(first, i):
                if positions[k, i] - positions[k, j] < near:
                    break
                if min(phi[k, i], phi[k, j]) >= 0:
                    counts[blocks[k], _bin(phi[k, i] - phi[k, j], counts.shape[1])] += 1


def _integers(angles: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.rint(angles / (2 * np.pi) % 1 * _TURN), np.int64)


def _azimuths(spins: Spins) -> np.ndarray:
    return np.where(abs(spins.dipoles()) > NO_DIPOLE, _integers(-np.angle(spins.dipoles())), -1)


def count_joint(counts: np.ndarray, blocks: np.ndarray, spins: Spins) -> None:
    _count_joint(counts, blocks, _integers(spins.sites.positions), _azimuths(spins))


def count_apart(near: float, far: float, counts: np.ndarray, blocks: np.ndarray, spins: Spins) -> None:
    _count_apart(counts, blocks, np.ascontiguousarray(spins.sites.positions), _azimuths(spins), near, far)


def count_polar(counts: np.ndarray, blocks: np.ndarray, spins: Spins) -> None:
    theta, bins = np.arctan2(2 * abs(spins.dipoles()), 2 * spins.excitation() - 1), counts.shape[1]
    places = blocks[:, None] * bins + np.minimum((theta / np.pi * bins).astype(int), bins - 1)
    counts += np.bincount(places.ravel(), minlength=counts.size).reshape(counts.shape)


def counted(chunks: Iterable[list[Spins]], counter: Counter, shape: tuple[int, ...]) -> np.ndarray:
    """Counts (block, *shape), for the blocks that have a trajectory."""
    counts, done = np.zeros((BLOCKS, *shape), np.int64), 0
    for (spins,) in chunks:
        counter(counts, (done + np.arange(len(spins.sites))) % BLOCKS, spins)
        done += len(spins.sites)
    return counts[:done]


def angle_axis(name: str, bins: int) -> xr.DataArray:
    low, symbol, units = _AXES[name]
    return centres(name, np.linspace(low, np.pi, bins + 1), {"symbol": symbol, "units": units})


def centres(name: str, edges: np.ndarray, attrs: dict[str, str]) -> xr.DataArray:
    return xr.DataArray((edges[1:] + edges[:-1]) / 2, dims=name, name=name, attrs=attrs)


def ratio(counts: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Divide two sums over blocks, which are the first axis. Returns the ratio and its standard error."""
    blocks, share = len(counts), counts.sum(axis=0) / totals.sum(axis=0)
    scatter = ((counts - totals * share) ** 2).sum(axis=0) * blocks / (blocks - 1 or np.nan)
    return share, np.sqrt(scatter) / totals.sum(axis=0)


def density(counts: np.ndarray, *axes: xr.DataArray) -> Estimate:
    """Normalise counts (block, ...) on even bins."""
    parts = ratio(counts, counts.sum(axis=tuple(range(1, counts.ndim)), keepdims=True))
    area = np.prod([float(axis[1] - axis[0]) for axis in axes])
    coords = {axis.name: axis for axis in axes}
    return Estimate(*(xr.DataArray(part / area, coords, list(coords), "probability_density") for part in parts))


def of_samples(columns: list[np.ndarray], edges: list[np.ndarray]) -> np.ndarray:
    """Counts (block, ...) of one value, or one tuple of values, for each trajectory."""
    blocks = np.arange(len(columns[0])) % BLOCKS
    return np.histogramdd([blocks, *columns], [np.arange(blocks.max() + 2), *edges])[0]
