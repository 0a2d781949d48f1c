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
from qsdmps.result import doubts
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.settings import series
from qsdmps.result.statistics import BLOCKS
from qsdmps.run import limits, stopping
from qsdmps.run.collect import MomentCollector, SampleCollector
from qsdmps.run.job import Job
from qsdmps.run.recording import Samples
from qsdmps.run.store import Request, Store

_BATCH_SECONDS = 0.5
_BATCH_BYTES = 2**24
_FORESEEN = 10_000  # trajectories that a run without an end is taken to reach
_GROWTH, _MOST_BY_DEFAULT, _SECONDS_BY_DEFAULT = 4, 25_600, 60.0  # of a default run that lacks its rare trajectories
_CHOSEN = ("method", "asked", "step_parts", "state_bond_dim")  # the settings that follow from the choice of a method


class Run:
    """Making one checks the arguments and touches no file. `Runner.finish` does the work, in rounds.

    Attributes:
        settings: They have the method that was asked for, until `adopt` gives them the chosen one.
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
    ) -> None:
        """With a `target`, or `timed` by the runner's limit, `trajectories` is the most that it takes.

        So it is with `first_round`, where the caller decides on later rounds through `extend_to`. If the call
        `may_drop_samples`, a lack of memory advises that. Such a run is paired with no other, so its default number of
        trajectories can grow.
        """
        self.job, self.settings, self._folder = job, job.settings(), folder
        self.settings |= {} if self.is_twin else {"method": job.asked.settings()}
        self.is_part = isinstance(trajectories, range)
        self.head_start: Record | None = None
        self.keeps_samples = checks.flag("keep_samples", keep_samples)
        if not keep_samples and (states := [o.name for o in job.problem.observables if o.is_state]):
            raise ValueError(f'keep_samples=False cannot go with the observable "{states[0]}", which has no mean')
        self._target = None if target is None else stopping.Target.of(target, job)
        self.indices = stopping.Indices.of(trajectories, job, timed or target is not None)
        self._is_open = target is not None or self.indices.is_unlimited
        self.first_round = min(len(self.indices), stopping.FIRST_ROUND) if self._is_open else len(self.indices)
        if first_round is not None:
            self.first_round, self._is_open = first_round, False
        is_default = trajectories is None and first_round is None and job.noise is None and job.earlier is None
        self._may_grow = is_default and may_drop_samples and not self._is_open
        self.request: Request = {
            "trajectories": self.indices.request(),
            "target": None if self._target is None else self._target.errors,
            "keep_samples": self.keeps_samples,
        } | ({"is_default": True} if self._may_grow else {})
        self._may_drop = may_drop_samples and keep_samples and not any(o.is_state for o in job.problem.observables)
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
        """How many trajectories it will have, unless a time limit ends it. A pilot tells what a target calls for."""
        if self._target is None:
            return min(len(self.indices), _FORESEEN) if self.is_part or self._is_open else len(self.indices)
        needed = 0 if pilot is None else np.nan_to_num(pilot.trajectories * self._target.shortfall(Result(pilot)))
        return min(max(needed, self.first_round), len(self.indices))

    def choice(self) -> Method | None:
        """The method that its store has settled on, if there is one."""
        if self.store is None or not self.store.has_choice:
            return None
        self.store.choose({})
        return catalog.from_settings(self.store.settings["method"])

    def adopt(self, method: Method, cost: float | None = None) -> Method:
        """Take that method, unless the store has settled on another. Returns the one that it has taken.

        `cost` is that of a trajectory, if a pilot knows it better than the formula does.
        """
        asked, job = self.job.asked, self.job.with_method(method, is_sized=self._has_bonds_of(method))
        settings = job.settings() | ({} if method == asked else {"asked": asked.settings()})
        if self.store is not None and asked.left_open():
            self.store.choose({key: settings[key] for key in _CHOSEN if key in settings})
            if (stored := catalog.from_settings(self.store.settings["method"])) != method:
                return self.adopt(stored)
        self.job, self.settings, self.cost = job, settings, cost or job.cost
        self._collector = self._new_collector()
        return method

    def _has_bonds_of(self, method: Method) -> bool:
        return method.bond_limit(self.job.problem.model) == self.job.method.bond_limit(self.job.problem.model)

    @property
    def wanted(self) -> int:
        return len(self._have)

    @property
    def finished(self) -> int:
        return int(np.count_nonzero(self._have))

    @property
    def seconds_to_go(self) -> float:
        """Those of this round, by the cost formula."""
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

    def open(self) -> str | None:
        """Open the store, and go on with the steps that it began with. Returns any doubt about what it holds."""
        if self._folder is None or self.store is not None:
            return None
        self.store = Store.open(self._folder, self.settings, self.request)
        if not self.store.has_choice:
            self._require_writable()
        if self.store is None:
            return None
        self.job = self.job.as_stored(self.store.settings)
        self.settings = self.job.settings() | {"method": self.settings["method"]}
        return doubts.about_revision(self.choice() or self.job.method, self.job.problem.model, self.store.revision)

    def next_round(self) -> bool:
        """Decide how many trajectories are wanted now, and take what the store has. False if the run is complete."""
        if self._may_grow and self.wanted and self._lacks_rare_trajectories():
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
                self._require_writable()
        self._take_head_start()
        return True

    def _lacks_rare_trajectories(self) -> bool:
        count = _GROWTH * self.wanted
        is_cheap = count <= _MOST_BY_DEFAULT and count * self.cost <= _SECONDS_BY_DEFAULT
        return is_cheap and self.job.is_random and doubts.about_sample(record_of(self.result())) is not None

    def _take_head_start(self) -> None:
        if (pilot := self.head_start) is None or not all(
            name in pilot.require_samples() for name in self.job.problem.shapes()
        ):
            return
        places = self.indices.places_of(pilot.numbers)
        is_new = (places >= 0) & (places < self.wanted)
        is_new[is_new] = ~self._have[places[is_new]]
        if is_new.any():
            samples = {name: pilot.require_samples()[name] for name in self.job.problem.shapes()} | {
                audit.KEY: pilot.audit
            }
            self.add(pilot.numbers[is_new], {name: values[is_new] for name, values in samples.items()})

    def _require_writable(self) -> None:
        assert self.store is not None
        self.store.require_writable()

    def _next_count(self) -> int:
        if not (self.wanted and self._is_open):
            return self.first_round
        return 2 * self.wanted if self._target is None else self._target.next_count(self.result())

    def batches(self, slots: int) -> Iterator[np.ndarray]:
        """The missing indices, in batches for `slots` workers. Each takes half a second, or is one group."""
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
        if not self.job.is_repeated:
            return self._add(indices, samples)
        missing = self.indices.at(np.flatnonzero(~self._have))
        for part in np.array_split(missing, math.ceil(len(missing) / BLOCKS)):
            self._add(part, {name: np.repeat(values[:1], len(part), axis=0) for name, values in samples.items()})

    def _sound(self, samples: Samples) -> dict[str, Any]:
        """For each observable, whether each trajectory is finite."""
        physical = {name: values for name, values in samples.items() if values.size and name != audit.KEY}
        return {name: np.isfinite(values).reshape(len(values), -1).all(axis=1) for name, values in physical.items()}

    def _add(self, indices: np.ndarray, samples: Samples) -> None:
        sound = self._sound(samples)
        good = np.all([np.ones(len(indices), bool), *sound.values()], axis=0)
        if good.any():
            piece = (indices, samples) if good.all() else (indices[good], {k: v[good] for k, v in samples.items()})
            self._keep(*piece)
        if not good.all():
            name = next(name for name, finite in sound.items() if not finite[good.argmin()])
            raise FloatingPointError(
                f"trajectory {indices[good.argmin()]} of seed {self.job.seed} turned non-finite in {name!r}. "
                "If that is not a function of your own, try a smaller dt."
            )

    def _keep(self, indices: np.ndarray, samples: Samples) -> None:
        self._collect(indices, samples)
        if self.store is not None:
            self.store.add((indices, samples))

    def _collect(self, indices: np.ndarray, samples: Samples) -> int:
        """Returns how many of them are wanted and new."""
        places = self.indices.places_of(indices)
        new = (places >= 0) & (places < self.wanted)
        new[new] = ~self._have[places[new]]
        self._collector.add(
            places[new], samples if new.all() else {name: values[new] for name, values in samples.items()}
        )
        self._have[places[new]], self._audit[places[new]] = True, samples[audit.KEY][new]
        return int(new.sum())

    def result(self) -> Result:
        """Of the trajectories that are in. There must be one."""
        indices = self.indices.at(np.flatnonzero(self._have))
        gathered = self._collector.gathered(self._have)
        record = Record(self.settings, {self.job.seed: indices}, self._audit[self._have], *gathered)
        record.model = self.job.problem.model  # a distribution of the user's own cannot be rebuilt from the settings
        record.job = self.job
        return Result(record)

    def warn_if_short(self, result: Result) -> None:
        if self._target is None or not self.job.is_random:
            return
        waiting = self._target.against_rare_events(record_of(result)) / result.trajectories if self._is_open else 0
        if not (factor := max(self._target.shortfall(result), waiting)) <= 1:
            needed = f": it needs about {math.ceil(result.trajectories * factor)}" if math.isfinite(factor) else ""
            checks.warn(f"the target was not met with {result.trajectories} trajectories{needed}")
