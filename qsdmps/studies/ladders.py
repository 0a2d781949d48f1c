"""The estimate of `solve`, and its error by source.

A *ladder* is a list of runs in which one approximation gets tighter from rung to rung. All ladders start from one base
run. The estimate is the base's mean plus the mean change from each rung to the next, as in multilevel sampling. A rung
repeats the first trajectories of the one below it, or those that `thinning` chooses among them. What the top rung still
lacks is bounded by its own change.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qsdmps.model.base import levels
from qsdmps.result import rare_events
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays
from qsdmps.studies.thinning import Candidates

SOURCES = ("sampling", "step", "bond", "other")
_LEAST_REACH, _MOST_REACH = 0.5, 3.0
_ROUNDING = {"single": 1e-5, "double": 1e-12}  # of an observable's maximum

Thinned = dict[str, dict[str, float]]
"""For each rung that takes only some trajectories: the "weight" and the "count" of `Candidates.thinned`."""


class Term(NamedTuple):
    """The base run, or the change that one rung makes.

    Attributes:
        run: The name of that run.
        numbers: The trajectories that it and the rung below it have, or might have had.
        samples: For each observable, an array (trajectory, time, ...). It is 0 for those that were not chosen.
        chances: Those with which they were chosen, and by which the samples are divided.
    """

    run: str
    numbers: np.ndarray
    samples: Arrays
    chances: np.ndarray

    def size(self, name: str) -> float:
        """The mean size of one trajectory's change, over all of its values. Squares would hang on a few large ones."""
        return float(np.linalg.norm(abs(self.samples[name]).mean(axis=0)))

    def largest(self, name: str) -> np.ndarray:
        """The size of the largest change of any one trajectory."""
        return (abs(self.samples[name].T) * self.chances).T.max(axis=0)

    def mean(self, name: str) -> np.ndarray:
        return self.samples[name].mean(axis=0)

    def variance(self, name: str) -> np.ndarray:
        """Of one trajectory. It is infinite if there is no second one to tell."""
        values = self.samples[name]
        return values.var(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1:], np.inf)

    def stderr(self, name: str) -> np.ndarray:
        return np.sqrt(self.variance(name) / len(self.numbers))


def _change(run: str, finer: Record, coarser: Record, candidates: Candidates) -> Term:
    assert finer.samples is not None and coarser.samples is not None
    here, there = (np.searchsorted(record.numbers, candidates.chosen) for record in (finer, coarser))
    samples, is_chosen = {}, candidates.is_chosen
    for name, values in finer.physical(finer.samples).items():
        changes = values[here] - coarser.samples[name][there]
        samples[name] = np.zeros((len(is_chosen), *changes.shape[1:]), changes.dtype)
        samples[name][is_chosen] = (changes.T / candidates.chances[is_chosen]).T
    return Term(run, candidates.numbers, samples, candidates.chances)


def _ratio(lower: Term, upper: Term, name: str) -> float:
    """Single trajectories tell it best, unless pairs drift apart by chance. The means then give an upper limit."""
    before, last = lower.size(name), upper.size(name)
    (earlier, doubt), (later, spread) = (
        [np.linalg.norm(part) for part in (term.mean(name), term.stderr(name))] for term in (lower, upper)
    )
    of_means = (later + spread) / (earlier - doubt) if earlier > 2 * doubt else np.inf
    return float(min(last / before if before else float(last > 0), of_means))


def climb(rungs: list[str], records: dict[str, Record], thinned: Thinned) -> Iterator[tuple[str, str, Candidates]]:
    """For each rung of a ladder, the one below it and its candidates, as far as the rungs below have trajectories."""
    candidates = Candidates.all_of(records[rungs[0]].numbers)
    for below, rung in pairwise(rungs):
        if below not in records:
            return
        candidates = candidates.found_in(records[below])
        if rung in thinned:
            candidates = candidates.thinned(records[below], thinned[rung]["weight"], int(thinned[rung]["count"]))
        yield below, rung, candidates


class Ladders:
    """`names` lists the runs of each source's ladder, from the base on. A rung without trajectories ends its ladder.

    Attributes:
        changes: For each source, the term of each rung above the base.
    """

    def __init__(self, names: dict[str, list[str]], records: dict[str, Record], thinned: Thinned) -> None:
        self._records, self.record = records, records[base := names["bond"][0]]
        assert self.record.samples is not None
        numbers = self.record.numbers
        self.base = Term(base, numbers, self.record.physical(self.record.samples), np.ones(len(numbers)))
        self.changes: dict[str, list[Term]] = {source: [] for source in names}
        self._is_needless = {source: len(rungs) == 1 for source, rungs in names.items()}
        for source, rungs in names.items():
            for below, rung, candidates in climb(rungs, records, thinned):
                if rung not in records or not len((found := candidates.found_in(records[rung])).chosen):
                    break
                self.changes[source].append(_change(rung, records[rung], records[below], found))
        self.terms = [self.base, *(term for terms in self.changes.values() for term in terms)]
        self.mean: Arrays = {
            name: np.sum([term.mean(name) for term in self.terms], axis=0) for name in self.base.samples
        }
        self.stderr = {name: self._stderr(name) for name in self.mean}

    def top(self, source: str) -> Record:
        return self._records[self.changes[source][-1].run] if self.changes[source] else self.record

    def _stderr(self, name: str) -> np.ndarray:
        """The terms share trajectories, so each trajectory's parts are summed before they are squared."""
        if min(len(term.numbers) for term in self.terms) < 2:
            return np.full(self.mean[name].shape, np.inf)
        numbers = np.unique(np.concatenate([term.numbers for term in self.terms]))
        parts = np.zeros((len(numbers), *self.mean[name].shape), self.mean[name].dtype)
        for term in self.terms:
            count = len(term.numbers)
            parts[np.searchsorted(numbers, term.numbers)] += (term.samples[name] - term.mean(name)) / (
                count * (count - 1)
            ) ** 0.5
        return np.sqrt((abs(parts) ** 2).sum(axis=0))

    def doublings_left(self) -> float:
        """From the top bond to the exact one."""
        model = self.record.model
        return round(model.n // 2 * math.log2(levels(model)) - math.log2(self.top("bond").method.bond_limit(model)), 9)

    def ratios(self, source: str, name: str) -> list[float]:
        """By what factor the change has shrunk at each rung from the second on."""
        return [_ratio(lower, upper, name) for lower, upper in pairwise(self.changes[source])]

    def reach(self, source: str, name: str) -> float:
        """How many times the change of the top rung may still be to come, if they shrink geometrically.

        A top rung that is too small by chance also seems to shrink too fast. So the ratio before it counts too.
        """
        if ratios := self.ratios(source, name)[-2:]:
            reach = float(np.clip(max(ratios) / max(1 - max(ratios), 1e-9), _LEAST_REACH, _MOST_REACH))
        else:
            reach = _MOST_REACH if source == "bond" else _LEAST_REACH
        return min(reach, 2 * self.doublings_left()) if source == "bond" else reach

    def enough_above(self, source: str, name: str) -> float:
        """About how many trajectories a further rung needs. With fewer, it adds more noise than it removes bias.

        Its change is taken to be half that of the top, with half the variance, and must reach three standard errors.
        """
        top = self.changes[source][-1]
        sure = (abs(top.mean(name)) - top.stderr(name)).ravel()
        if not (sure > 0).any():
            return math.inf
        place = sure.argmax()
        return float(18 * top.variance(name).ravel()[place] / sure[place] ** 2 * top.chances.mean())

    def spread_in_time(self, name: str, values: np.ndarray) -> np.ndarray:
        """A change that passes through zero at one time says nothing there, so its neighbours count too."""
        if "time" not in self.record.settings["observables"][name]["dims"]:
            return values
        padded = np.concatenate([values[:1], values, values[-1:]])
        return np.maximum(values, (padded[:-2] + padded[2:]) / 2)

    def outlier(self, term: Term, name: str) -> np.ndarray:
        """The size of a rare value that the term's sample may lack.

        A skewed sample has too small a mean and too small a standard error just when it lacks its rare large values.
        For the base, that is one more like its most extreme one. A larger bond changes a few trajectories by far more
        than the rest, and its top rung has the fewest. So the rung below tells it how large a change can be.
        """
        if term is self.base:
            return abs(term.samples[name] - term.mean(name)).max(axis=0)
        if (last := self.changes["bond"][-2:]) and term is last[-1]:
            return np.max([own.largest(name) for own in last], axis=0)
        return np.zeros(self.mean[name].shape)

    def _lack(self, term: Term, name: str) -> np.ndarray:
        return self.outlier(term, name) / len(term.numbers)

    def _bound(self, source: str, name: str) -> np.ndarray:
        if not self.changes[source]:
            is_exact = self._is_needless[source] and (source != "bond" or not self.doublings_left())
            return np.full(self.mean[name].shape, 0 if is_exact else np.inf)
        top, reach = self.changes[source][-1], self.reach(source, name)
        size = self.spread_in_time(name, abs(top.mean(name))) + top.stderr(name) + self._lack(top, name)
        return reach * size if reach else np.zeros(size.shape)

    def rounding(self, name: str) -> float:
        return _ROUNDING[self.record.settings["method"]["precision"]] * float(abs(self.mean[name]).max(initial=0))

    def budget(self, name: str) -> np.ndarray:
        """The error of each value, with a leading axis for the `SOURCES`.

        Sampling also counts one more trajectory: an `outlier`, or one with an event that has not been seen.
        """
        lack = np.max([self._lack(term, name) for term in self.terms], axis=0)
        sampling = 2 * self.stderr[name] + np.maximum(rare_events.unseen(self.record, name), lack)
        step, bond, other = (self._bound(source, name) for source in SOURCES[1:])
        return np.stack([sampling, step, bond, other + self.rounding(name)])
