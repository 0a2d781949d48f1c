"""Paired runs, in which one approximation gets tighter from rung to rung.

Each rung repeats trajectories of the one below it, on the same disorder and noise, so even a small change stands out.
What the top rung still lacks is bounded by its own change, and by the pace at which the changes shrink. Where they
keep their direction, it lies on one side, and a solution goes on to the middle of that range.

The bound is the top change plus its standard error, times r/(1 − r), where r is the larger of the last two factors by
which the changes shrank. The noise of a bound and the one more trajectory of a top rung are sampling errors, so they
add in squares. A problem without chance is not extrapolated, since its values swing from bond to bond.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays
from qsdmps.result.thinning import Candidates, Thinning

_LEAST_REACH, _MOST_REACH = 0.5, 3.0
# Where one change cannot tell the pace. At an edge of the light, a row errs as one over its length, which a notch
# raises by at least a half.
_UNMEASURED_REACH = {"bond": _MOST_REACH, "delay": 2.0}
SLOWEST = 0.7  # changes that shrink by less than this factor have not begun to settle
MANY_VALUES = 8  # which do not all agree by chance
_FASTEST = 4  # a change that shrinks by more than this factor from one rung to the next may be small by chance
_ALIGNED = 0.8  # the cosine between two changes, over all values of an observable, from which they have one direction

Values = Callable[[Record], Arrays]
"""Gives arrays (trajectory, ...) for the trajectories of a record."""


def recorded(record: Record) -> Arrays:
    """The samples of the observables that have a mean."""
    assert record.samples is not None
    return record.physical(record.samples)


class Term(NamedTuple):
    """Values of some trajectories whose mean is a part of an estimate, such as the change that one rung makes.

    Attributes:
        numbers: The trajectories that it has, or might have had.
        samples: For each observable, an array (trajectory, ...). It is 0 for those that were not chosen.
        chances: The chances with which they were chosen, and by which the samples are divided.
    """

    numbers: np.ndarray
    samples: Arrays
    chances: np.ndarray

    def size(self, name: str) -> float:
        """The mean size of one trajectory's change, over all of its values. Squares would hang on a few large ones."""
        return float(np.linalg.norm(np.nan_to_num(abs(self.samples[name]).mean(axis=0))))

    def largest(self, name: str) -> np.ndarray:
        """The size of the largest change of any one trajectory."""
        return (abs(self.samples[name].T) * self.chances).T.max(axis=0)

    def mean(self, name: str) -> np.ndarray:
        return self.samples[name].mean(axis=0)

    def variance(self, name: str) -> np.ndarray:
        """The variance of one trajectory. It is infinite if there is no second one to tell."""
        values = self.samples[name]
        return values.var(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1:], np.inf)

    def stderr(self, name: str) -> np.ndarray:
        return np.sqrt(self.variance(name) / len(self.numbers))


def summed(terms: Sequence[Term], names: Sequence[str]) -> Term:
    """One value for each trajectory, whose mean and standard error are those of the sum of the terms' means.

    Terms share trajectories, so each trajectory's parts are added before they are squared. A term that lacks an
    observable adds nothing to it.
    """
    numbers = np.unique(np.concatenate([term.numbers for term in terms]))
    count, samples = len(numbers), {}
    for name in names:
        having = [term for term in terms if name in term.samples]
        samples[name] = np.repeat(np.sum([term.mean(name) for term in having], axis=0)[None], count, axis=0)
        for term in having:
            weight = math.sqrt(count * (count - 1) / (len(term.numbers) * (len(term.numbers) - 1) or 1))
            samples[name][np.searchsorted(numbers, term.numbers)] += weight * (term.samples[name] - term.mean(name))
    return Term(numbers, samples, np.ones(count))


class Pairing(NamedTuple):
    """Two runs of one seed, and the trajectories on which they are compared."""

    finer: Record
    coarser: Record
    candidates: Candidates

    @classmethod
    def of(cls, finer: Record, coarser: Record) -> Pairing:
        """The pairing of all trajectories that both runs have."""
        return cls(finer, coarser, Candidates.all_of(np.intersect1d(finer.numbers, coarser.numbers)))

    def change(self, values: Values = recorded) -> Term:
        """Finer minus coarser, trajectory by trajectory."""
        chosen, is_chosen, chances = self.candidates.chosen, self.candidates.is_chosen, self.candidates.chances
        here, there = (np.searchsorted(record.numbers, chosen) for record in (self.finer, self.coarser))
        finer, coarser, samples = values(self.finer), values(self.coarser), {}
        for name in (name for name in finer if name in coarser):
            changes = finer[name][here] - coarser[name][there]
            samples[name] = np.zeros((len(is_chosen), *changes.shape[1:]), changes.dtype)
            samples[name][is_chosen] = (changes.T / chances[is_chosen]).T
        return Term(self.candidates.numbers, samples, chances)


def climb(rungs: Sequence[Record], thinnings: Sequence[Thinning | None] = ()) -> Iterator[Candidates]:
    """For each of the rungs, the trajectories that the one above it may repeat. `thinnings` go with those above."""
    candidates = Candidates.all_of(rungs[0].numbers)
    for below, thinning in zip(rungs, [*thinnings, *[None] * len(rungs)], strict=False):
        candidates = candidates.found_in(below)
        yield (candidates := candidates if thinning is None else candidates.thinned(below, thinning))


def _stands_out(term: Term, name: str) -> bool:
    return bool(np.linalg.norm(term.mean(name)) > 2 * np.linalg.norm(term.stderr(name)))


def _ratio(lower: Term, upper: Term, name: str) -> float:
    """Single trajectories tell it best, unless pairs drift apart by chance. The means then give an upper limit."""
    before, last = lower.size(name), upper.size(name)
    (earlier, doubt), (later, spread) = (
        [np.linalg.norm(part) for part in (term.mean(name), term.stderr(name))] for term in (lower, upper)
    )
    of_means = (later + spread) / (earlier - doubt) if earlier > 2 * doubt else np.inf
    return float(min(last / before if before else float(last > 0), of_means))


def _missed(record: Record) -> np.ndarray:
    """The most weight that the bonds have missed up to each time. A bias stays when the entanglement has gone."""
    if not record.has_built_in("missed_weight"):
        return np.zeros(1)
    return np.maximum.accumulate(record.moments.mean["missed_weight"] * record.moments.mean["bond_size"])


class Bias(NamedTuple):
    """What a ladder says about the bias of one observable.

    Attributes:
        value: The best guess, with its sign.
        size: How large it seems to be, with all that the top rung may still lack.
        noise: The standard error of either.
    """

    value: np.ndarray
    size: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True, eq=False)
class Ladder:
    """The rungs of one of the `APPROXIMATIONS`.

    Attributes:
        pairings: Each rung above the lowest, with the one below it.
        top: The highest rung.
        place: The rung that makes this approximation as the judged result does. None says that the result has been
            corrected by all the changes, and so stands for the top.
        values: What is compared of each trajectory.
        onward: How many times the change of the top rung is added once more, for the rungs that were not computed.
            All observables share it, so that what is linear in them stays so.
    """

    approximation: str
    pairings: Sequence[Pairing]
    top: Record
    place: int | None = None
    values: Values = recorded
    onward: float = 0.0
    _biases: dict[str, Bias] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls, approximation: str, rungs: Sequence[Record], place: int | None, thinnings: Sequence[Thinning | None] = ()
    ) -> Ladder:
        """A rung that has none of the trajectories below it ends the ladder."""
        pairings = []
        for (coarser, finer), candidates in zip(pairwise(rungs), climb(rungs, thinnings), strict=False):
            if not len((found := candidates.found_in(finer)).chosen):
                break
            pairings.append(Pairing(finer, coarser, found))
        return cls(approximation, pairings, rungs[len(pairings)], place)

    def comparing(self, values: Values) -> Ladder:
        return replace(self, values=values)

    @cached_property
    def terms(self) -> list[Term]:
        return [pairing.change(self.values) for pairing in self.pairings]

    @cached_property
    def corrections(self) -> list[Term]:
        """The terms as they are added to a mean."""
        if not self.onward:
            return self.terms
        *lower, top = self.terms
        return [*lower, top._replace(samples={name: (1 + self.onward) * x for name, x in top.samples.items()})]

    def extrapolated(self, name: str) -> Ladder:
        """Go on by half of what may still be to come for that observable, if its direction is known."""
        return replace(self, onward=self.reach(name) / 2) if self._keeps_direction(name).any() else self

    def _keeps_direction(self, name: str) -> np.ndarray:
        """Whether the last two changes of each value agree in sign, as they do in the observable as a whole."""
        if len(self.terms) < 2:
            return np.array(False)
        before, last = (term.mean(name) for term in self.terms[-2:])
        products = (before.conj() * last).real
        return (products > 0) & (products.sum() > _ALIGNED * np.linalg.norm(before) * np.linalg.norm(last))

    @property
    def pairs(self) -> int:
        """The fewest trajectories on which any change was measured."""
        return min((len(pairing.candidates.numbers) for pairing in self.pairings), default=0)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the top rung does without this approximation."""
        return self.approximation not in self.top.method.tightenings(self.top.problem())

    @property
    def is_below_top(self) -> bool:
        """Whether the bias is measured against a tighter rung, and not only judged by the pace of looser ones."""
        return self.place is not None and self.place < len(self.pairings)

    def has(self, *names: str) -> bool:
        rungs = [self.top, *(pairing.coarser for pairing in self.pairings)]
        return all(name in rung.settings["observables"] for rung in rungs for name in names)

    def ratios(self, name: str) -> list[float]:
        """The factors by which the change has shrunk at each rung from the third on.

        Under a tight bond, pairs drift apart by chance however short their steps are. The mean still converges, at
        least in proportion to the step. So a solution believes a slower pace only of a change that stands out.
        """
        is_known = self.approximation == "step" and self.place is None
        return [
            min(_ratio(lower, upper, name), 1 / 2 if is_known and not _stands_out(upper, name) else np.inf)
            for lower, upper in pairwise(self.terms)
        ]

    def reach(self, name: str) -> float:
        """How many times the change of the top rung may still be to come, if they shrink geometrically.

        A top rung that is too small by chance also seems to shrink too fast. So the ratio before it counts too.
        """
        if self.is_exact:
            return 0.0
        if ratios := self.ratios(name)[-2:]:
            return float(np.clip(max(ratios) / max(1 - max(ratios), 1e-9), _LEAST_REACH, _MOST_REACH))
        return _UNMEASURED_REACH.get(self.approximation, _LEAST_REACH)

    def leeway(self, name: str) -> np.ndarray | float:
        """How many times the change of the top rung lies between the estimate and the far end of the `reach`."""
        reach, onward = self.reach(name), self.onward
        return np.where(self._keeps_direction(name), max(reach - onward, onward), reach + onward) if onward else reach

    def shrinking(self, name: str) -> np.ndarray:
        """By what factor the change of each value has shrunk at the top rung, trajectory by trajectory."""
        if len(self.terms) < 2:
            return np.full(self.terms[-1].mean(name).shape, 1 / 2)
        before, last = (abs(term.samples[name]).mean(axis=0) for term in self.terms[-2:])
        return last / np.where(before > 0, before, np.inf)

    def still_to_come(self, name: str) -> np.ndarray | float:
        """The best guess at what `reach` bounds, for each value.

        The bias of a bond is nearly proportional to the weight that it has missed, which tells its pace better than
        the changes do.
        """
        ratio = self.shrinking(name)
        if self.approximation == "bond" and self.values is recorded and self.top.is_timed(name):
            finer, coarser = map(_missed, self.pairings[-1][:2])
            if len(coarser) == len(ratio) and coarser.any():
                ratio = (finer / np.where(coarser > 0, coarser, np.inf)).reshape(-1, *[1] * (ratio.ndim - 1))
        ratio = ratio.clip(max=SLOWEST)
        return 0.0 if self.is_exact else ratio / (1 - ratio)

    def last_size(self, name: str) -> np.ndarray:
        """The size of the top rung's change. One agreement may be chance, so the change before it sets a floor.

        A bond can rightly converge all at once, so there many values that agree are believed.
        """
        size, before = abs(self.terms[-1].mean(name)), self.terms[-2:-1]
        if self.approximation == "bond" and size.size >= MANY_VALUES:
            return size
        return np.max([size, *((abs(term.mean(name)) - term.stderr(name)) / _FASTEST for term in before)], axis=0)

    def outlier(self, name: str) -> np.ndarray:
        """The size of a rare change that the top rung's sample may lack.

        A larger bond changes a few trajectories by far more than the rest, and its top rung has the fewest. So the rung
        below tells it how large a change can be.
        """
        largest = np.max([term.largest(name) for term in self.terms[-2:]], axis=0)
        return largest if self.approximation == "bond" else np.zeros_like(largest)

    def bias(self, name: str) -> Bias:
        """What the ladder says about that observable, which takes a rung above the lowest. It is found only once."""
        if name not in self._biases:
            found = self._bias(name)
            self._biases[name] = found if self.top.is_random else found._replace(noise=np.zeros(found.size.shape))
        return self._biases[name]

    def _bias(self, name: str) -> Bias:
        top, leeway, size = self.terms[-1], self.leeway(name), self.last_size(name)
        size, doubt = (leeway * size, leeway * top.stderr(name)) if np.any(leeway) else np.zeros((2, *size.shape))
        if not (above := [] if self.place is None else self.terms[self.place :]):
            return Bias((self.onward - self.still_to_come(name)) * top.mean(name), size, doubt)
        measured = summed(above, [name])
        return Bias(-measured.mean(name), abs(measured.mean(name)) + size, measured.stderr(name) + doubt)

    def least(self, name: str, chance: float) -> np.ndarray:
        """The size that the bias has, unless noise has taken it further than it does with that chance at one time.

        The more entries an observable has, the further one of them strays. The chance 1 allows nothing for noise.
        """
        bias = self.bias(name)
        entries = bias.size.size / (len(bias.size) if self.top.is_timed(name) else 1)
        return bias.size + (stdtrit(max(self.pairs - 1, 1), chance / 2 / entries) * bias.noise if chance < 1 else 0)

    def real_size(self, name: str, is_timed: bool) -> np.ndarray:
        """The size of the bias that no number of trajectories would remove. Noise adds to the square of a size."""
        bias = self.bias(name)
        return np.sqrt(((spread_in_time(bias.size) if is_timed else bias.size) ** 2 - bias.noise**2).clip(0))

    def bound(self, name: str, is_timed: bool = False, stderr: np.ndarray | float = 0.0) -> np.ndarray | float:
        """The most that this approximation is likely to bias the result. It is infinite while nothing tells.

        If the changes are part of the result, then what is chance in the bound is one more sampling error of it. So
        that adds in squares to the result's `stderr`, and the bound holds what two standard errors gain by it.
        """
        if not self.terms or (self.place or 0) > len(self.terms):
            return 0.0 if self.is_exact else np.inf
        bias, lack = self.bias(name), self.outlier(name) / len(self.terms[-1].numbers)
        if self.place is None:
            known = np.where(np.isfinite(stderr), stderr, 0)
            return self.real_size(name, is_timed) + 2 * (np.sqrt(known**2 + bias.noise**2 + lack**2) - known)
        lack = (self.reach(name) + self.is_below_top) * lack
        return (spread_in_time(bias.size) if is_timed else bias.size) + bias.noise + lack


def spread_in_time(sizes: np.ndarray) -> np.ndarray:
    """A change that passes through zero at one time says nothing there, so its neighbours count too."""
    padded = np.concatenate([sizes[:1], sizes, sizes[-1:]])
    return np.maximum(sizes, np.sqrt(padded[:-2] * padded[2:]))
