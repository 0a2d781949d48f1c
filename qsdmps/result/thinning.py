"""Which trajectories `solve` repeats at a larger bond.

A larger bond changes most those trajectories that the smaller one held back, and each knows that from its own missed
weight. So a trajectory is repeated with a chance that grows with that weight. Its change is then divided by the chance,
which keeps the mean change free of bias.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.model import streams
from qsdmps.result.record import Record

_LEAST_CHANCE = 1 / 8  # so that no single change counts too much
_FIRST = 4  # so many trajectories are always repeated, so that no rung is empty
_SURE = 0.2  # the share of the trajectories that are held back enough to be repeated for sure


class Thinning(NamedTuple):
    """A rung chooses among the first `among` trajectories. From the missed `weight` on, it is sure to take one."""

    weight: float
    among: int


def _missed(record: Record) -> np.ndarray:
    assert record.samples is not None
    return record.samples["missed_weight"].max(axis=1)


def sure_weight(record: Record) -> float:
    """Find the missed weight in that run from which on a trajectory is sure to be repeated."""
    return float(np.quantile(_missed(record), 1 - _SURE))


class Candidates(NamedTuple):
    """Trajectories that a run might have taken, and the chance of each. It takes those whose `luck` is below that."""

    numbers: np.ndarray
    chances: np.ndarray
    luck: np.ndarray | None = None

    @classmethod
    def all_of(cls, numbers: np.ndarray) -> "Candidates":
        return cls(numbers, np.ones(len(numbers)))

    @property
    def is_chosen(self) -> np.ndarray:
        return self.chances > (0 if self.luck is None else self.luck)

    @property
    def chosen(self) -> np.ndarray:
        return self.numbers[self.is_chosen]

    def at(self, places: np.ndarray | slice) -> "Candidates":
        return Candidates(self.numbers[places], self.chances[places], None if self.luck is None else self.luck[places])

    def thinned(self, below: Record, thinning: Thinning) -> "Candidates":
        """Find the candidates for the next rung, where these are those of the run `below`.

        A trajectory has one number for its luck on all rungs, so each rung takes only what the one below it has.
        """
        eligible, seed, weight = self.at(slice(thinning.among)), below.settings["seed"], thinning.weight
        chances, missed = eligible.chances.copy(), _missed(below)[np.searchsorted(below.numbers, eligible.chosen)]
        wanted = np.sqrt(missed / weight).clip(_LEAST_CHANCE) if weight else 1
        chances[eligible.is_chosen] = np.minimum(chances[eligible.is_chosen], wanted)
        chances[:_FIRST] = 1
        if (luck := eligible.luck) is None:
            luck = np.array([streams.generator(seed, k, streams.Stream.THINNING).random() for k in eligible.numbers])
        return Candidates(eligible.numbers, chances, luck)

    def found_in(self, record: Record) -> "Candidates":
        """Keep the candidates that count, if that run was cut short. Where there is a choice, a gap ends them.

        Otherwise the trajectories that were not chosen would be there more often than their chance says.
        """
        is_missing = self.is_chosen & ~np.isin(self.numbers, record.numbers)
        return self.at(~is_missing if self.luck is None else is_missing.cumsum() == 0)
