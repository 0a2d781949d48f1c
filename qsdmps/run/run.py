"""A run in progress: which trajectories of a job are wanted, which are in, and where they go."""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.methods import audit, catalog
from qsdmps.methods.base import Method
from qsdmps.model.base import equation_of
from qsdmps.result import tails
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.settings import series
from qsdmps.result.statistics import BLOCKS
from qsdmps.run import limits, stopping
from qsdmps.run.collect import MomentCollector, SampleCollector
from qsdmps.run.job import Job
from qsdmps.run.recording import Samples, are_finite
from qsdmps.run.store import Request, Store

_BATCH_SECONDS = 0.5
_BATCH_BYTES = 2**24
_FORESEEN = 10_000  # trajectories that a run without an end is taken to reach
_GROWTH, _MOST_BY_DEFAULT, _SECONDS_BY_DEFAULT = 4, 25_600, 10.0  # of a default run that lacks its rare trajectories
_CHOSEN = ("method", "asked", "step_parts", "state_bond_dim")  # the settings that follow from the choice of a method


class Run:
    """Making one checks the arguments and touches no file. `Runner.finish` does the work, in rounds.

    Attributes:
        settings: They have the method that was asked for, until `adopt` gives them the chosen one.
        folder: Where its store is, or is going to be.
        reused: How many of its trajectories have come from its store.
        is_part: Whether it has a range of indices, and so may be merged with other parts.
        head_start: Trajectories that its check has already computed with its method.
    """

    is_twin = False

    def __init__(
        self,
        job: Job,
        trajectories: Any = None,
        folder: Path | None = None,
        keep_samples: bool = True,
        target: Any = None,
        timed: bool = False,
        first_round: int | None = None,
        may_drop_samples: bool = False,
        may_grow: bool = False,
    ) -> None:
        """The first five arguments are those of `simulate`.

        Args:
            timed: Whether the runner has a time limit. With that or a `target`, `trajectories` is only an upper limit.
            first_round: How many trajectories to begin with, if the caller decides on the rest through `extend_to`.
            may_drop_samples: Whether the call takes `keep_samples=False`, so that a lack of memory can advise it.
            may_grow: Whether the default number of trajectories may grow, where a mean rests on rare ones.
        """
        self.job, self.folder = job, folder
        self.settings = job.settings() | ({} if self.is_twin else {"method": job.asked.settings()})
        self.is_part = isinstance(trajectories, range)
        self.head_start: Record | None = None
        self.keeps_samples = checks.flag("keep_samples", keep_samples)
        raw = [observable.name for observable in job.problem.observables if not observable.has_mean]
        if raw and not keep_samples:
            raise ValueError(f'keep_samples=False cannot go with the observable "{raw[0]}", which has no mean')
        self._target = None if target is None else stopping.Target.of(target, job)
        self.indices = stopping.Indices.of(trajectories, job, timed or target is not None)
        self._is_open = target is not None or self.indices.is_unlimited
        self.first_round = min(len(self.indices), stopping.FIRST_ROUND) if self._is_open else len(self.indices)
        if first_round is not None:
            self.first_round, self._is_open = first_round, False
        is_default = trajectories is None and first_round is None and job.noise is None and job.earlier is None
        self._may_grow = may_grow and is_default and not self._is_open
        self.request: Request = {
            "trajectories": self.indices.request(),
            "target": None if self._target is None else self._target.errors,
            "keep_samples": self.keeps_samples,
        } | ({"is_default": True} if self._may_grow else {})
        self._may_drop = may_drop_samples and keep_samples and not raw
        limits.require_room(job.problem, self.first_round, keep_samples, self._may_drop)
        self.cost = job.cost
        self.store: Store | None = None
        self.reused = 0
        self._have = np.zeros(0, bool)  # for each place in `indices`, up to the end of this round
        self._audit = audit.blank(0)
        self._collector = self._new_collector()

    def _new_collector(self) -> SampleCollector | MomentCollector:
        problem = self.job.problem
        return SampleCollector(problem) if self.keeps_samples else MomentCollector(problem, series(self.settings))

    def expected(self, pilot: Record | None) -> float:
        """Estimate how many trajectories it will have without a time limit. A pilot tells what a target calls for."""
        if self._target is None:
            return min(len(self.indices), _FORESEEN) if self.is_part or self._is_open else len(self.indices)
        needed = 0 if pilot is None else np.nan_to_num(pilot.trajectories * self._target.shortfall(Result(pilot)))
        return min(max(needed, self.first_round), len(self.indices))

    def choice(self) -> Method | None:
        """Return the method that its store has settled on, if there is one."""
        if self.store is None or not self.store.has_choice:
            return None
        self.store.choose({})
        return catalog.from_settings(self.store.settings["method"])

    def adopt(self, method: Method, cost: float | None = None) -> Method:
        """Take that method, unless the store has settled on another. Returns the one that it has taken.

        `cost` is that of a trajectory, if a pilot knows it better than the formula does.
        """
        asked, model = self.job.asked, self.job.problem.model
        job = self.job.with_method(
            method, is_sized=method.bond_limit(equation_of(model)) == self.job.method.bond_limit(equation_of(model))
        )
        settings = job.settings() | ({} if method == asked else {"asked": asked.settings()})
        if self.store is not None and asked.left_open():
            self.store.choose({key: settings[key] for key in _CHOSEN if key in settings})
            if (stored := catalog.from_settings(self.store.settings["method"])) != method:
                return self.adopt(stored)
        self.job, self.settings, self.cost = job, settings, cost or job.cost
        self._collector = self._new_collector()
        return method

    @property
    def wanted(self) -> int:
        return len(self._have)

    @property
    def finished(self) -> int:
        return int(np.count_nonzero(self._have))

    @property
    def seconds_to_go(self) -> float:
        """The time that the rest of this round takes, by the cost formula."""
        return self.cost * self.job.distinct(self.wanted - self.finished)

    @property
    def can_grow(self) -> bool:
        """Whether `extend_to` has asked for trajectories that are still to come."""
        return min(self.first_round, len(self.indices)) > self.wanted

    def reseed(self, seed: int) -> None:
        """Take up the seed with which another process has just begun the store."""
        self.job, self.settings["seed"] = dataclasses.replace(self.job, seed=seed), seed

    def extend_to(self, count: int) -> None:
        """Want that many trajectories, whatever the target says."""
        self.first_round, self._is_open = max(count, self.wanted), False

    def extend_by_numbers(self, numbers: np.ndarray) -> None:
        """Want just these trajectories, which begin with all that it has wanted so far."""
        self.indices = stopping.Indices(numbers)
        self.extend_to(len(numbers))

    def open(self) -> None:
        """Open the store, and go on with the steps that it began with."""
        if self.folder is None or self.store is not None:
            return
        store = Store.open(self.folder, self.settings, self.request)
        if not store.has_choice:
            store.require_writable()
        self.store, self.job = store, self.job.as_stored(store.settings)
        self.settings = self.job.settings() | {"method": self.settings["method"]}

    def next_round(self) -> bool:
        """Decide how many trajectories are wanted now, and take what the store has. False if the run is complete."""
        if self._may_grow and self.wanted and self._needs_more():
            self.indices = stopping.Indices(range(_GROWTH * self.wanted))
            self.first_round = len(self.indices)
        before, count = self.wanted, min(self._next_count(), len(self.indices))
        if count == before:
            return False
        if before and 2 * limits.kept_bytes(self.job.problem, count, self.keeps_samples) > limits.memory():
            advice = "pass keep_samples=False" if self._may_drop else limits.smaller_records(self.job.problem)
            checks.warn(f"stopped at {before} trajectories, as more would not fit in memory: {advice}", RuntimeWarning)
            self.indices = self.indices.first(before)
            return False
        self._collector.reserve(count)
        self._have = np.concatenate([self._have, np.zeros(count - before, bool)])
        self._audit = np.concatenate([self._audit, audit.blank(count - before)])
        if self.store is not None:
            for piece in self.store.pieces(self.indices.at(before), self.indices.at(count - 1), repair=True):
                self.reused += self._collect(*piece)
            if not self._have.all():
                self._require_writable(self.store)
        self._take_head_start()
        return True

    def _needs_more(self) -> bool:
        count = _GROWTH * self.wanted
        is_cheap = count <= _MOST_BY_DEFAULT and count * self.cost <= _SECONDS_BY_DEFAULT
        return is_cheap and self.job.is_random and tails.is_too_small(record_of(self.result()))

    def _take_head_start(self) -> None:
        pilot, names = self.head_start, self.job.problem.shapes().keys()
        if pilot is None or not names <= pilot.require_samples().keys():
            return
        if (is_new := self._is_missing(pilot.numbers)).any():
            samples = {name: pilot.require_samples()[name] for name in names} | {audit.KEY: pilot.audit}
            self.add(pilot.numbers[is_new], _rows(samples, is_new))

    def _require_writable(self, store: Store) -> None:
        store.require_writable()

    def _next_count(self) -> int:
        if not (self.wanted and self._is_open):
            return self.first_round
        return 2 * self.wanted if self._target is None else self._target.next_count(self.result())

    def batches(self, slots: int) -> Iterator[np.ndarray]:
        """Split the missing indices into batches for `slots` workers. Each takes half a second, or is one group."""
        missing, problem = np.flatnonzero(~self._have), self.job.problem
        missing = missing[:1] if self.job.is_repeated else missing
        workload = self.job.method.workload(problem)
        group = workload.group
        most = min(_BATCH_SECONDS / self.cost, _BATCH_BYTES / max(problem.record_bytes(), 1))
        size = group * max(min(int(most / group), math.ceil(len(missing) / slots / group)), 1)
        if workload.is_divisible and len(missing):  # an equal number of batches for each worker
            size = math.ceil(len(missing) / (slots * math.ceil(len(missing) / size / slots)))
        for start in range(0, len(missing), size):
            yield self.indices.at(missing[start : start + size])

    def add(self, indices: np.ndarray, samples: Samples) -> None:
        """Take in a finished batch. Its sound trajectories are kept even if another one is an error."""
        if self.job.earlier is not None:
            samples = self.job.earlier.with_earlier_clicks(indices, samples)
        if not self.job.is_repeated:
            return self._add(indices, samples)
        missing = self.indices.at(np.flatnonzero(~self._have))
        for part in np.array_split(missing, math.ceil(len(missing) / BLOCKS)):
            self._add(part, {name: np.repeat(values[:1], len(part), axis=0) for name, values in samples.items()})

    def _add(self, indices: np.ndarray, samples: Samples) -> None:
        """A twin that has turned non-finite is kept as it is, and later left out of the pairs."""
        checked = {} if self.is_twin else {name: values for name, values in samples.items() if name != audit.KEY}
        finite = {name: are_finite(values) for name, values in checked.items()}
        is_sound = np.logical_and.reduce([np.ones(len(indices), bool), *finite.values()])
        if is_sound.any():
            self._collect(*(piece := (indices[is_sound], _rows(samples, is_sound))))
            if self.store is not None:
                self.store.add(piece)
        if not is_sound.all():
            name = next(name for name, flags in finite.items() if not flags[is_sound.argmin()])
            raise FloatingPointError(
                f"trajectory {indices[is_sound.argmin()]} of seed {self.job.seed} turned non-finite in {name!r}. "
                "If that is not a function of your own, try a smaller dt."
            )

    def _is_missing(self, indices: np.ndarray) -> np.ndarray:
        """Tell for each of these trajectories whether it is wanted in this round, and not yet in."""
        places = self.indices.places_of(indices)
        is_missing = (places >= 0) & (places < self.wanted)
        is_missing[is_missing] = ~self._have[places[is_missing]]
        return is_missing

    def _collect(self, indices: np.ndarray, samples: Samples) -> int:
        """Take in those of the trajectories that are missing, and return their number."""
        is_new = self._is_missing(indices)
        places, samples = self.indices.places_of(indices[is_new]), _rows(samples, is_new)
        self._collector.add(places, samples)
        self._have[places], self._audit[places] = True, samples[audit.KEY]
        return len(places)

    def result(self) -> Result:
        """Make the result of the trajectories that are in. There must be one."""
        indices = self.indices.at(np.flatnonzero(self._have))
        gathered = self._collector.gathered(self._have)
        record = Record(self.settings, {self.job.seed: indices}, self._audit[self._have], *gathered)
        record.model = self.job.problem.model  # a distribution of the user's own cannot be rebuilt from the settings
        return Result(record)

    def warn_if_short(self, result: Result) -> None:
        if self._target is None or not self.job.is_random:
            return
        waiting = self._target.against_outliers(record_of(result)) / result.trajectories if self._is_open else 0
        if not (factor := max(self._target.shortfall(result), waiting)) <= 1:
            needed = f": it needs about {math.ceil(result.trajectories * factor)}" if math.isfinite(factor) else ""
            checks.warn(f"the target was not met with {result.trajectories} trajectories{needed}")


def _rows(samples: Samples, keep: np.ndarray) -> Samples:
    """Take some trajectories out of a batch. A whole batch is not copied, since it can be large."""
    return samples if keep.all() else {name: values[keep] for name, values in samples.items()}
