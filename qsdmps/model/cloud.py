"""Atoms at random places in a Gaussian cloud."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks

_MOST_NEIGHBOURS = 1.0  # within `min_distance` of an atom, on average, before any is moved
_MOST_CHANCE = 0.5  # that two given atoms are so close
_SAMPLE = 100_000  # pairs of atoms, on which those two are measured


@dataclass(frozen=True, repr=False)
class Cloud:
    """A Gaussian cloud of atoms, in place of the `positions` of `FreeSpace`. Each trajectory draws its own.

    The atoms are numbered along the widest axis, which keeps most neighbours close together in a matrix product state.

    Args:
        n: The number of atoms.
        widths: The standard deviations along x, y and z, in the unit of the model's `wavelength`.
        min_distance: No two atoms are closer than this. One that would be is drawn again, which widens a dense cloud
            a little. Close pairs need very short time steps, so a tenth of a wavelength can save most of the time.

    Examples:
        >>> import qsdmps as q
        >>> model = q.FreeSpace(q.Cloud(50, (0.5, 0.5, 5), min_distance=0.1))
        >>> model.draw(seed=1).positions.shape
        (50, 3)
    """

    n: int
    widths: ArrayLike
    _: KW_ONLY
    min_distance: float = 0.0

    def __post_init__(self) -> None:
        widths = checks.array("widths", self.widths, expected := "three standard deviations")
        if widths.shape != (3,) or widths.min() < 0 or not widths.any():
            raise ValueError(f"widths must be {expected}, none below 0 and not all 0, got {checks.brief(self.widths)}")
        vars(self).update(n=checks.integer("n", self.n, 1))
        vars(self).update(widths=tuple(widths.tolist()))
        vars(self).update(min_distance=checks.real("min_distance", self.min_distance, low=0))
        if self.min_distance and self.n > 1 and self.min_distance > (most := _largest_distance(self.n, widths)):
            raise ValueError(
                f"min_distance = {self.min_distance:g} cannot be met by {self.n} atoms with the widths "
                f"{checks.rounded(self.widths)}, as so many would have to move that the cloud is no longer Gaussian. "
                f"Take less than about {most:.2g}, a wider cloud or fewer atoms"
            )

    def __repr__(self) -> str:
        return checks.as_call(self)


def _largest_distance(n: int, widths: np.ndarray) -> float:
    """Two atoms are as far apart as one point is from the centre of a cloud that is √2 times as wide."""
    distances = np.linalg.norm(2**0.5 * widths * np.random.default_rng(0).standard_normal((_SAMPLE, 3)), axis=1)
    return float(np.quantile(distances, min(_MOST_NEIGHBOURS / (n - 1), _MOST_CHANCE)))


def drawn(cloud: Cloud, generator: np.random.Generator) -> np.ndarray:
    """The places, with the shape (n, 3). Of two atoms that are too close, the later one is drawn again."""
    from scipy.spatial import KDTree

    widths, points, again = np.asarray(cloud.widths), np.zeros((cloud.n, 3)), np.arange(cloud.n)
    while len(again):
        points[again] = widths * generator.standard_normal((len(again), 3))
        again = np.unique(KDTree(points).query_pairs(cloud.min_distance, output_type="ndarray")[:, 1])
    return points[np.argsort(points[:, widths.argmax()])]


def to_settings(cloud: Cloud) -> dict[str, Any]:
    return {"n": cloud.n, "widths": np.asarray(cloud.widths).tolist(), "min_distance": cloud.min_distance}
