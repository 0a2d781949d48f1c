"""How many trajectories each term of an estimate should have, to reach an error at the least cost."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qsdmps.result.estimator import Estimator
from qsdmps.result.ladder import Ladder, Term

PILOT = 32  # pairs with which a correction starts
_AIM = 0.97  # of the allowed error
_MOST_GROWTH = 4  # in one round, since variances from few trajectories are rough
_STEP = 1.05
_MOST_VALUES = 256  # of one observable; those with the largest errors stand for the rest
_GROUP = 16
_LEAST_LEFT = 0.25  # of a variance, beside covariances, which are rough


def _with_covariances(terms: list[Term], name: str, places: np.ndarray) -> np.ndarray:
    """The variance of one trajectory of each term, for the values at those places.

    Terms share trajectories. Their covariance averages out over those of the larger one, so it counts as part of that.
    """
    deviations = [(term.samples[name] - term.mean(name)).reshape(len(term.numbers), -1)[:, places] for term in terms]
    alone = np.array([term.variance(name).ravel()[places] for term in terms])
    variances = alone.copy()
    for larger, smaller in combinations(sorted(range(len(terms)), key=lambda k: -len(terms[k].numbers)), 2):
        _, here, there = np.intersect1d(terms[larger].numbers, terms[smaller].numbers, return_indices=True)
        products = (deviations[larger][here].conj() * deviations[smaller][there]).real
        variances[larger] += 2 * products.sum(axis=0) / len(terms[smaller].numbers)
    return np.maximum(variances, _LEAST_LEFT * alone)


class Errors(NamedTuple):
    """What the errors of some values depend on, in units of their allowed error. The axes are (term, value).

    Attributes:
        variances: What one trajectory of each term adds to the variance of the estimate, and to that of a bound.
        biases: The bound on what is still to come above each term. It is 0 but for the top of a ladder.
        outliers: The size of a rare value that each term may lack.
    """

    variances: np.ndarray
    biases: np.ndarray
    outliers: np.ndarray

    @classmethod
    def of(cls, estimator: Estimator, allowed: dict[str, float]) -> "Errors":
        """The terms are the estimator's run, and then its corrections."""
        terms, parts = [estimator.base(), *estimator.corrections], []
        for name, unit in allowed.items():
            worst = np.argsort(-estimator.error[name].ravel(), kind="stable")[:_MOST_VALUES]
            variances = _with_covariances(terms, name, worst)
            (biases, outliers), top = np.zeros((2, *variances.shape)), 0
            outliers[0] = estimator.outlier(name).ravel()[worst]
            for ladder in (ladder for ladder in estimator.ladders if ladder.terms):
                top += len(ladder.terms)
                variances[top] += ladder.bias(name).noise.ravel()[worst] ** 2 * len(terms[top].numbers)
                biases[top] = ladder.real_size(name, estimator.record.is_timed(name)).ravel()[worst]
                outliers[top] = ladder.outlier(name).ravel()[worst]
            parts.append([variances / unit**2, biases / unit, outliers / unit])
        return cls(*np.concatenate(parts, axis=2))

    @classmethod
    def of_sampling(cls, variances: np.ndarray) -> "Errors":
        """The errors that matter if the aim is a standard error of 1, whatever the biases are."""
        worst = variances[:, np.unique(np.argsort(-variances, axis=1)[:, :_MOST_VALUES])]
        return cls(worst / 4, *np.zeros((2, *worst.shape)))

    def climbed(self, top: int, ratio: float, onward: float) -> "Errors":
        """The errors to expect with one more term, a rung above the term `top` whose change is `ratio` times as large.

        A tighter rung changes fewer trajectories rather than each by less, so its variance falls by that ratio too. It
        takes over the extrapolation by `onward` and the bound.
        """
        variances, biases, outliers = (np.vstack([part, part[top]]) for part in self)
        variances[-1], biases[-1] = ratio * variances[top], ratio * biases[top]
        variances[top] /= (1 + onward) ** 2 + onward**2
        biases[top] = outliers[top] = 0
        return Errors(variances, biases, outliers)

    def expected(self, counts: np.ndarray) -> np.ndarray:
        """The error with so many trajectories."""
        squares, lacks = (1 / counts) @ self.variances, counts[1:] ** -2.0 @ self.outliers[1:] ** 2
        return 2 * np.sqrt(squares + lacks) + self.outliers[0] / counts[0] + self.least()

    def least(self) -> np.ndarray:
        """The error that no number of trajectories removes."""
        return self.biases.sum(axis=0)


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
