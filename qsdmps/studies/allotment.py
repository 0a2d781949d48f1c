"""How many trajectories each term of an estimate should have, to reach an error at the least cost."""

import math
from typing import NamedTuple

import numpy as np

from qsdmps.result.estimator import Estimator
from qsdmps.result.ladder import Ladder, spread_in_time

PILOT = 32  # pairs with which a correction starts
_AIM = 0.97  # of the allowed error
_MOST_GROWTH = 4  # in one round, since variances from few trajectories are rough
_STEP = 1.05
_MOST_VALUES = 256  # of one observable; those with the largest errors stand for the rest
_GROUP = 16


class Errors(NamedTuple):
    """What the errors of some values depend on, in units of their allowed error. The last axis counts the values.

    Attributes:
        variances: The variance of one trajectory of each term.
        reaches: For each term, the factor with which its change bounds a bias. It is 0 but for the top of a ladder.
        sizes: The size of each term's change, less what noise adds to it.
        outliers: The size of a rare value that each term may lack.
    """

    variances: np.ndarray
    reaches: np.ndarray
    sizes: np.ndarray
    outliers: np.ndarray

    @classmethod
    def of(cls, estimator: Estimator, allowed: dict[str, float]) -> "Errors":
        """The terms are the estimator's run, and then its corrections."""
        parts = []
        for name, unit in allowed.items():
            worst = np.argsort(-estimator.error[name].ravel(), kind="stable")[:_MOST_VALUES]
            zero = np.zeros(estimator.mean[name].shape)
            rows = [[estimator.base().variance(name), zero, zero, estimator.outlier(name)]]
            for ladder in (ladder for ladder in estimator.ladders if ladder.terms):
                rows += [[term.variance(name), zero, zero, zero] for term in ladder.terms]
                size = ladder.last_size(name)
                size = spread_in_time(size) if estimator.record.is_timed(name) else size
                real = np.sqrt((size**2 - ladder.terms[-1].stderr(name) ** 2).clip(0))
                rows[-1][1:] = zero + ladder.reach(name), real, ladder.outlier(name)
            units = np.array([unit**2, 1, unit, unit])[:, None]
            parts.append(np.array(rows).reshape(len(rows), len(units), -1)[..., worst] / units)
        return cls(*np.concatenate(parts, axis=2).swapaxes(0, 1))

    @classmethod
    def of_sampling(cls, variances: np.ndarray) -> "Errors":
        """The errors that matter if the aim is a standard error of 1, whatever the biases are."""
        worst = variances[:, np.unique(np.argsort(-variances, axis=1)[:, :_MOST_VALUES])]
        return cls(worst / 4, *np.zeros((3, *worst.shape)))

    def expected(self, counts: np.ndarray) -> np.ndarray:
        """The error with so many trajectories. Noise enters a bound twice: in the measured change, and as its error."""
        squares, lacks = self.variances / counts[:, None], self.outliers / counts[:, None]
        bounds = self.reaches * (np.sqrt(self.sizes**2 + squares) + np.sqrt(squares) + lacks)
        return 2 * np.sqrt(squares.sum(axis=0)) + lacks.max(axis=0) + bounds.sum(axis=0)

    def least(self) -> np.ndarray:
        """The error that no number of trajectories removes."""
        return (self.reaches * self.sizes).sum(axis=0)


def _nested(numbers: np.ndarray, below: list[int]) -> np.ndarray:
    for term in reversed(range(1, len(numbers))):
        numbers[below[term]] = max(numbers[below[term]], numbers[term])
    return numbers


def needed(errors: Errors, counts: np.ndarray, costs: np.ndarray, below: list[int], most: int) -> np.ndarray:
    """Let that term grow which buys the most for its cost, until the errors are small enough.

    `below[k]` is the term whose trajectories term k repeats, and which must therefore have as many. Where a bias takes
    most of the allowed error, it is enough that sampling adds half as much again.
    """
    aims, wanted = np.maximum(_AIM, 1.5 * errors.least()), counts.astype(float)

    def excess(numbers: np.ndarray) -> float:
        return float(((errors.expected(numbers) / aims - 0.98).clip(0) ** 4).sum() ** 0.25)

    while (errors.expected(wanted) > aims).any() and (wanted < most).any():
        options = [
            _nested(np.where(np.arange(len(wanted)) == term, _STEP * wanted, wanted), below).clip(max=most)
            for term in np.flatnonzero(wanted < most)
        ]
        now = excess(wanted)
        wanted = max(options, key=lambda option: (now - excess(option)) / ((option - wanted) @ costs))
    return wanted


def next_counts(errors: Errors, counts: np.ndarray, costs: np.ndarray, below: list[int], most: int) -> np.ndarray:
    """The counts of the next round, on the way to those that are `needed`."""
    wanted = needed(errors, counts, costs, below, most)
    near = np.where(wanted > 2 * counts, 0.7 * wanted, wanted)  # so that the last round rests on better variances
    near *= min(1, (_MOST_GROWTH * counts / near).min())  # all alike, so that a call which is cut short is balanced
    return _nested(_GROUP * np.ceil(np.maximum(near, counts) / _GROUP - 1e-9), below).astype(int)


def enough_above(ladder: Ladder, name: str) -> float:
    """About how many trajectories a further rung needs. With fewer, it adds more noise than it removes bias.

    Its change is taken to be half that of the top, with half the variance, and must reach three standard errors.
    """
    top = ladder.terms[-1]
    sure = (ladder.last_size(name) - top.stderr(name)).ravel()
    if not (sure > 0).any():
        return math.inf
    place = sure.argmax()
    return float(18 * top.variance(name).ravel()[place] / sure[place] ** 2 * top.chances.mean())
