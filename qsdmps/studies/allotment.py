"""How many trajectories each run of `solve` should have, to meet the tolerance at the least cost."""

from typing import NamedTuple

import numpy as np

from qsdmps.studies.ladders import Ladders

_AIM = 0.97  # of the allowed error
_MOST_GROWTH = 4  # in one round, since variances from few trajectories are rough
_STEP = 1.05
_MOST_VALUES = 256  # of one observable; those with the largest errors stand for the rest
_GROUP = 16


class Errors(NamedTuple):
    """What the errors of some values depend on, in units of their allowed error. The last axis counts the values.

    Attributes:
        variances: Of one trajectory of each term.
        reaches: For each term, the factor with which its change bounds a bias. It is 0 but for the top of a ladder.
        sizes: The size of each term's change, less what noise adds to it.
        outliers: See `Ladders.outlier`.
    """

    variances: np.ndarray
    reaches: np.ndarray
    sizes: np.ndarray
    outliers: np.ndarray

    @classmethod
    def of(cls, ladders: Ladders, allowed: dict[str, float]) -> "Errors":
        tops = {terms[-1].run: source for source, terms in ladders.changes.items() if terms}
        parts = []
        for name, unit in allowed.items():
            worst = np.argsort(-ladders.budget(name).sum(axis=0).ravel(), kind="stable")[:_MOST_VALUES]
            rows = []
            for term in ladders.terms:
                reach = ladders.reach(tops[term.run], name) if term.run in tops else 0.0
                size = ladders.spread_in_time(name, abs(term.mean(name)))
                real = np.sqrt((size**2 - term.stderr(name) ** 2).clip(0))
                own = term.variance(name) / unit**2, reach + 0 * size, real / unit, ladders.outlier(term, name) / unit
                rows.append([part.ravel()[worst] for part in own])
            parts.append(np.array(rows))
        return cls(*np.concatenate(parts, axis=2).swapaxes(0, 1))

    def expected(self, counts: np.ndarray) -> np.ndarray:
        """The error with so many trajectories. Noise enters a bound twice: in the measured change, and as its error."""
        squares, lacks = self.variances / counts[:, None], self.outliers / counts[:, None]
        bounds = self.reaches * (np.sqrt(self.sizes**2 + squares) + np.sqrt(squares) + lacks)
        return 2 * np.sqrt(squares.sum(axis=0)) + lacks.max(axis=0) + bounds.sum(axis=0)

    def least(self) -> np.ndarray:
        """The error that no number of trajectories removes."""
        return (self.reaches * self.sizes).sum(axis=0)


def next_counts(errors: Errors, counts: np.ndarray, costs: np.ndarray, below: list[int], most: int) -> np.ndarray:
    """Let that term grow which buys the most for its cost, until the errors are small enough.

    `below[k]` is the term whose trajectories term k repeats, and which must therefore have as many. Where a bias takes
    most of the allowed error, it is enough that sampling adds half as much again.
    """
    aims, wanted = np.maximum(_AIM, 1.5 * errors.least()), counts.astype(float)

    def excess(numbers: np.ndarray) -> float:
        return float(((errors.expected(numbers) / aims - 0.98).clip(0) ** 4).sum() ** 0.25)

    def nested(numbers: np.ndarray) -> np.ndarray:
        for term in reversed(range(1, len(numbers))):
            numbers[below[term]] = max(numbers[below[term]], numbers[term])
        return numbers

    while (errors.expected(wanted) > aims).any() and (wanted < most).any():
        options = [
            nested(np.where(np.arange(len(wanted)) == term, _STEP * wanted, wanted)).clip(max=most)
            for term in np.flatnonzero(wanted < most)
        ]
        now = excess(wanted)
        wanted = max(options, key=lambda option: (now - excess(option)) / ((option - wanted) @ costs))
    near = np.where(wanted > 2 * counts, 0.7 * wanted, wanted)  # so that the last round rests on better variances
    near *= min(1, (_MOST_GROWTH * counts / near).min())  # all alike, so that a call which is cut short is balanced
    return nested(_GROUP * np.ceil(np.maximum(near, counts) / _GROUP - 1e-9)).astype(int)
