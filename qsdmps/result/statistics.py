"""Means, standard errors and resampling, in memory that does not grow with the number of trajectories."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]

BLOCKS = 64
"""The k-th trajectory falls into block k mod 64. Resampling blocks stands in for resampling trajectories."""

_RESAMPLES = 400


@dataclass(frozen=True, eq=False)
class Moments:
    """Of `count` trajectories: each variable's mean and Σ|x − mean|², and block sums of the plain time series."""

    count: int
    mean: Arrays
    squares: Arrays
    block_sums: Arrays  # (block, time)

    @classmethod
    def of(cls, samples: Arrays, series: list[str]) -> "Moments":
        """Summed 64 trajectories at a time and in order, so that the bits do not depend on how they arrived."""
        starts = range(0, len(next(iter(samples.values()))), BLOCKS)
        chunks = ({name: values[start : start + BLOCKS] for name, values in samples.items()} for start in starts)
        return reduce(cls.followed_by, (cls._of_chunk(chunk, series) for chunk in chunks))

    @classmethod
    def _of_chunk(cls, samples: Arrays, series: list[str]) -> "Moments":
        count, mean, squares, sums = len(next(iter(samples.values()))), {}, {}, {}
        for name, values in samples.items():
            mean[name] = values[0] + (values - values[0]).mean(axis=0)  # exact for a constant
            squares[name] = (abs(values - mean[name]) ** 2).sum(axis=0)
        for name in series:
            sums[name] = np.zeros((BLOCKS, *mean[name].shape), mean[name].dtype)
            sums[name][:count] = samples[name]
        return cls(count, mean, squares, sums)

    def followed_by(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque."""
        count, mean, squares = self.count + other.count, {}, {}
        for name, first in self.mean.items():
            step = other.mean[name] - first
            mean[name] = first + step * (other.count / count)
            squares[name] = (
                self.squares[name] + other.squares[name] + abs(step) ** 2 * (self.count * other.count / count)
            )
        sums = {
            name: own + np.roll(other.block_sums[name], self.count, axis=0) for name, own in self.block_sums.items()
        }
        return Moments(count, mean, squares, sums)

    def stderr(self) -> Arrays:
        """NaN for a single trajectory, which says nothing about its own error."""
        pairs = self.count * (self.count - 1) or np.nan
        return {name: np.sqrt(squares / pairs) for name, squares in self.squares.items()}

    def block_counts(self) -> np.ndarray:
        """The sizes of the blocks that are not empty."""
        return (self.count - np.arange(min(self.count, BLOCKS)) - 1) // BLOCKS + 1

    def bootstrap(self, name: str, stream: int = 0) -> np.ndarray:
        """Means of a series over blocks drawn with replacement, (resample, time).

        The draws depend on `stream` and the count alone, so paired runs are resampled in pairs.
        """
        counts = self.block_counts()
        blocks = len(counts)
        weights = np.random.default_rng(stream).multinomial(blocks, np.full(blocks, 1 / blocks), _RESAMPLES)
        means = weights @ self.block_sums[name][:blocks] / (weights @ counts)[:, None]
        return self.mean[name] + (means - self.mean[name]) * np.sqrt(blocks / max(blocks - 1, 1))

    def jackknife(self, function: Callable[[Arrays], Any]) -> Any:
        """The standard error of a function of the series' means, from leaving out one block at a time."""
        counts, full = self.block_counts(), function({name: self.mean[name] for name in self.block_sums})
        if len(counts) < 2:
            return abs(full) * np.nan
        totals, variance = {name: sums.sum(axis=0) for name, sums in self.block_sums.items()}, 0.0
        for block, size in enumerate(counts):
            rest = {name: (totals[name] - sums[block]) / (self.count - size) for name, sums in self.block_sums.items()}
            variance = variance + (self.count / size - 1) * abs(function(rest) - full) ** 2
        return (variance / len(counts)) ** 0.5


def as_rare(sigmas: float, count: int) -> float:
    """The standard errors by which a mean of `count` samples strays as rarely as a normal value does by `sigmas`."""
    from scipy.special import ndtr, stdtrit

    return float(-stdtrit(max(count - 1, 1), ndtr(-sigmas)))


def jackknifed(function: Callable[[Arrays], np.ndarray], samples: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """A function of the means of some samples, less its bias, and its standard error. It must bear a leading axis.

    Each block is left out in turn. One that holds a trajectory more than the others counts accordingly.
    """
    count = len(next(iter(samples.values())))
    whole = function({name: values.mean(axis=0) for name, values in samples.items()})
    if count < 2:
        return whole, np.full(whole.shape, np.nan)
    sizes = np.bincount(np.arange(count) % BLOCKS)
    rests = (
        [(total - values[k::BLOCKS].sum(axis=0)) / (count - size) for k, size in enumerate(sizes)]
        for values, total in ((v, v.sum(axis=0)) for v in samples.values())
    )
    changes = whole - function(dict(zip(samples, map(np.array, rests), strict=True)))
    ratios = (count / sizes).reshape(-1, *[1] * whole.ndim)
    shift = ((1 - 1 / ratios) * changes).sum(axis=0)
    return whole + shift, np.sqrt((((ratios - 1) * changes - shift) ** 2 / (ratios - 1)).mean(axis=0))
