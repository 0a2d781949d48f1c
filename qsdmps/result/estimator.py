"""The one estimator behind every result: the means of a run, and the ladders that correct them or bound their bias.

A run has ladders of twins, which leave its means alone. A solution and a multilevel estimate add the change of every
rung to the means of a cheap run. A convergence study is one ladder, with a result on each rung.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from qsdmps.methods import audit
from qsdmps.methods.tightening import APPROXIMATIONS, SOURCES
from qsdmps.result import scale, tails
from qsdmps.result.ladder import Ladder, Term, Values, recorded, summed
from qsdmps.result.record import Record
from qsdmps.result.statistics import BLOCKS, Arrays, Moments

_ROUNDING = {"single": 1e-5, "double": 1e-12}  # of a value's scale
_OF_AN_INTEGRATOR = 1e-6  # the same for a method that chooses its steps as it goes
_CHUNK = 4 * BLOCKS  # trajectories whose derived values are held at once

Errors = tuple[Any, Any, Any]
"""Means, their standard errors and their whole errors, as arrays or as `Arrays`."""


class Estimator:
    """`record` is the run whose means are judged or corrected. Its observables that are `exact` need no ladder.

    Attributes:
        corrections: The terms that are added to the run's means.
    """

    def __init__(self, record: Record, ladders: Sequence[Ladder] | None = None, exact: Collection[str] = ()) -> None:
        """Without `ladders`, it takes those of the run's twins."""
        self.record, self._exact = record, exact
        self.ladders = list(ladders if ladders is not None else record.twins.ladders if record.twins else [])
        self._applied = [ladder for ladder in self.ladders if ladder.place is None and ladder.pairings]
        self.corrections = [term for ladder in self._applied for term in ladder.corrections]
        self._budgets: Arrays = {}

    def ladder(self, approximation: str) -> Ladder | None:
        return next((ladder for ladder in self.ladders if ladder.approximation == approximation), None)

    def base(self, values: Values = recorded) -> Term:
        """The run's own trajectories, as the first term of the estimate."""
        return Term(self.record.numbers, values(self.record), np.ones(self.record.trajectories))

    def _corrections_of(self, name: str) -> list[Term]:
        return [term for term in self.corrections if name in term.samples]

    @cached_property
    def mean(self) -> Arrays:
        base = self.record.physical(self.record.moments.mean)
        return {name: sum((term.mean(name) for term in self._corrections_of(name)), base[name]) for name in base}

    @cached_property
    def stderr(self) -> Arrays:
        """A run that has not kept its samples shares no trajectory with its corrections."""
        errors = self.record.physical(self.record.moments.stderr())
        for name, alone in errors.items():
            terms = self._corrections_of(name)
            if not self.record.is_random or name in self._exact:
                errors[name] = np.zeros_like(alone)
            elif any(len(term.numbers) < 2 for term in terms):
                errors[name] = np.full(alone.shape, np.inf)
            elif terms and self.record.samples is None:
                errors[name] = np.hypot(alone, summed(terms, [name]).stderr(name))
            elif terms:
                errors[name] = summed([self.base(), *terms], [name]).stderr(name)
        return errors

    @property
    def is_sampled(self) -> bool:
        """Whether every part of the estimate has more than one trajectory to resample."""
        return self.record.trajectories > 1 and all(len(term.numbers) > 1 for term in self.corrections)

    def bootstrap(self, name: str) -> np.ndarray:
        """Resampled means of an observable that depends on time alone, (resample, time)."""
        parts = [Moments.of({name: term.samples[name]}, [name]) for term in self._corrections_of(name)]
        return np.sum([part.bootstrap(name, k) for k, part in enumerate([self.record.moments, *parts])], axis=0)

    def outlier(self, name: str) -> np.ndarray:
        """See `tails.outlier`. A skewed sample has too small a mean and too small a spread just when it lacks one."""
        if name not in self._outliers:
            self._outliers[name] = tails.outlier(self.record, name)
        return self._outliers[name]

    @cached_property
    def _outliers(self) -> Arrays:
        return {}

    def _sampling(self, name: str) -> np.ndarray:
        """Two standard errors, and one more trajectory, which is an outlier."""
        if not self.record.is_random or name in self._exact:
            return self.stderr[name]
        return 2 * self.stderr[name] + self.outlier(name) / self.record.trajectories

    def _rounding(self, name: str) -> np.ndarray:
        settings, mean = self.record.settings, self.mean[name]
        is_stepped = settings["time_step"] is not None and name not in self._exact
        share = _ROUNDING[settings["method"].get("precision") or "double"] if is_stepped else _OF_AN_INTEGRATOR
        floor = scale.negligible(self.record, name, float(abs(mean).max(initial=0)))
        return share * scale.onwards(self.record, name, mean) + floor / 2

    @cached_property
    def _sources(self) -> set[str]:
        """The sources of bias that the run's method has in this problem."""
        return {APPROXIMATIONS[key].source for key in self.record.method.tightenings(self.record.problem())}

    def unmeasured(self, name: str) -> list[str]:
        """The sources of bias about which nothing is known for that observable."""
        made = set() if name in self._exact else self._sources
        measured = {APPROXIMATIONS[ladder.approximation].source for ladder in self.ladders if ladder.has(name)}
        return [source for source in SOURCES if source in made - measured]

    def budget(self, name: str) -> np.ndarray:
        """The error of each value, with a leading axis for the `SOURCES`. A bias that is not measured is NaN."""
        if name not in self._budgets:
            parts, is_timed = np.zeros((len(SOURCES), *self.mean[name].shape)), self.record.is_timed(name)
            parts[0], parts[-1] = self._sampling(name), self._rounding(name)
            for ladder in (ladder for ladder in self.ladders if ladder.has(name)):
                source = SOURCES.index(APPROXIMATIONS[ladder.approximation].source)
                parts[source] += ladder.bound(name, is_timed, self.stderr[name])
            parts[[SOURCES.index(source) for source in self.unmeasured(name)]] = np.nan
            self._budgets[name] = parts
        return self._budgets[name]

    @cached_property
    def error(self) -> Arrays:
        budgets = {name: self.budget(name) for name in self.mean}
        return {name: parts[0] + np.nansum(parts[1:], axis=0) for name, parts in budgets.items()}

    def bias(self) -> tuple[Arrays, Arrays]:
        """The best guess of the bias of each observable that the ladders have, and its standard error."""
        measured = [ladder for ladder in self.ladders if ladder.terms]
        found = {name: [ladder.bias(name) for ladder in measured if ladder.has(name)] for name in self.mean}
        found = {name: parts for name, parts in found.items() if parts}
        return (
            {name: np.sum([part.value for part in parts], axis=0) for name, parts in found.items()},
            {name: np.linalg.norm([part.noise for part in parts], axis=0) for name, parts in found.items()},
        )

    def corrected(self, values: Values = recorded, needs: Sequence[str] = ()) -> Term:
        """A value for each trajectory that carries its share of the corrections, so that their mean is the estimate.

        `needs` are the observables that `values` reads.
        """
        ladders = (ladder.comparing(values) for ladder in self._applied if ladder.has(*needs))
        terms = [term for ladder in ladders for term in ladder.corrections]
        base = self.base(values)
        return summed([base, *terms], list(base.samples)) if terms else base

    @cached_property
    def as_run(self) -> Record:
        """The estimate as if it were one run, for what is a function of the means."""
        if not self.corrections:
            return self.record
        numbers, samples, _ = self.corrected()
        described = {name: self.record.settings["observables"][name] for name in samples}
        indices = dict.fromkeys(self.record.indices, numbers)
        run = Record(self.record.settings | {"observables": described}, indices, audit.blank(len(numbers)), samples)
        run.model = self.record.model
        return run

    def _bounds(self, values: Values, needs: Sequence[str], stderr: Arrays) -> Arrays:
        ladders = [ladder.comparing(values) for ladder in self.ladders if ladder.has(*needs)]
        return {name: np.asarray(sum(each.bound(name, stderr=stderr[name]) for each in ladders)) for name in stderr}

    def _chunks(self) -> Iterator[Record]:
        places = np.arange(self.record.trajectories) // _CHUNK
        return (self.record.where(places == chunk) for chunk in range(places[-1] + 1))

    def averaged(self, values: Values, needs: Sequence[str]) -> Errors:
        """The estimate of values that are derived from each trajectory."""
        self.record.require_samples()
        parts = [self.corrected(values, needs).samples] if self.corrections else map(values, self._chunks())
        moments = reduce(Moments.followed_by, (Moments.of(part, []) for part in parts))
        stderr = moments.stderr()
        if not self.record.is_random:
            stderr = {name: np.zeros_like(values) for name, values in stderr.items()}
        bounds = self._bounds(values, needs, stderr)
        return moments.mean, stderr, {name: 2 * stderr[name] + bounds[name] for name in stderr}

    def of_means(self, function: Callable[[Arrays], np.ndarray], moments: Moments, values: Values = recorded) -> Errors:
        """The estimate of a function of the means, less the bias that noise gives it. It must bear a leading axis.

        `moments` are those of the `values` of `as_run`, with block sums of all that the function needs.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            mean, stderr = moments.jackknifed(function)
        stderr = stderr if self.record.is_random else np.zeros(stderr.shape)
        means = {name: moments.mean[name] for name in moments.block_sums}
        return mean, stderr, self.whole_error(function, means, stderr, values)

    def whole_error(
        self, function: Callable[[Arrays], np.ndarray], mean: Arrays, stderr: np.ndarray, values: Values = recorded
    ) -> np.ndarray:
        """The whole error of a function of the means, from its standard error. It must bear a leading axis.

        `mean` holds the means of what `values` gives, which are by default the observables of those names. The ladders
        compare how far each trajectory pulls the function.
        """

        def pull(record: Record) -> Arrays:
            samples = values(record)
            return {"": BLOCKS * function({name: mean[name] + (samples[name] - mean[name]) / BLOCKS for name in mean})}

        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * stderr + self._bounds(pull, list(mean.keys() & self.mean.keys()), {"": stderr})[""]
