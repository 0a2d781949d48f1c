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
    """The mean and Σ|x − mean|² of each variable over `count` trajectories, and the block sums of the time series."""

    count: int
    mean: Arrays
    squares: Arrays
    block_sums: Arrays  # (block, time)

    @classmethod
    def of(cls, samples: Arrays, series: list[str]) -> "Moments":
        """Sum 64 trajectories at a time and in order, so that the bits do not depend on how they arrived."""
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
        sums = {name: self.block_sums[name] + np.roll(more, self.count, 0) for name, more in other.block_sums.items()}
        return Moments(count, mean, squares, sums)

    def stderr(self) -> Arrays:
        """It is NaN for a single trajectory, which says nothing about its own error."""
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

    def jackknifed(self, function: Callable[[Arrays], Any]) -> tuple[Any, Any]:
        """Return a function of the series' means, less the bias that noise gives it, and its standard error.

        Each block is left out in turn. One that holds a trajectory more than the others counts accordingly.
        """
        whole = function({name: self.mean[name] for name in self.block_sums})
        if self.count < 2:
            return whole, abs(whole) * np.nan
        totals, pulls = {name: sums.sum(axis=0) for name, sums in self.block_sums.items()}, []
        for block, size in enumerate(self.block_counts()):
            rest = {name: (totals[name] - sums[block]) / (self.count - size) for name, sums in self.block_sums.items()}
            pulls.append((size, (self.count / size - 1) * (whole - function(rest))))
        shift = sum(size * pull for size, pull in pulls) / self.count
        variance = sum(size * abs(pull - shift) ** 2 / (self.count - size) for size, pull in pulls) / len(pulls)
        return whole + shift, variance**0.5


def as_rare(sigmas: float, count: int) -> float:
    """The standard errors by which a mean of `count` samples strays as rarely as a normal value does by `sigmas`."""
    from scipy.special import ndtr, stdtrit

    return float(-stdtrit(max(count - 1, 1), ndtr(-sigmas)))


def jackknifed(function: Callable[[Arrays], Any], samples: Arrays) -> tuple[Any, Any]:
    """Return a function of the means of some samples and its standard error, as `Moments.jackknifed` does."""
    return Moments.of(samples, list(samples)).jackknifed(function)
