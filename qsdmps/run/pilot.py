"""The runs that a check needs beside the user's own: the first trajectories of its seed, under other methods."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qsdmps.measure import selection
from qsdmps.measure.observables import DIAGNOSTIC, STATE, Observable
from qsdmps.methods import branching
from qsdmps.methods.base import Method
from qsdmps.model.base import equation_of
from qsdmps.model.networks import full_bonds
from qsdmps.result.record import Record
from qsdmps.result.result import record_of
from qsdmps.run import limits, twin_store
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.stopping import UNLIMITED, Indices
from qsdmps.run.store import Store

_GROWTH = 0.7  # under a cutoff, the bonds in use grow about as this power of their limit


def comparable(job: Job, also: Iterable[str] = ()) -> Job:
    """Cut a job down to the observables whose means can be compared between bond dimensions, and add `also`.

    States and clicks have no mean, so the usual observables and the counts stand in for them.
    """
    problem, model = job.problem, job.problem.model
    kept = [o for o in problem.observables if o.needs != DIAGNOSTIC and o.has_mean and _keeps_its_shape(o, job)]
    if not all(observable.has_mean for observable in problem.observables):
        also = [*also, *selection.defaults(job.method.usual, model), *["counts"] * problem.needs("counts")]
    if added := [name for name in also if all(name != observable.name for observable in problem.observables)]:
        kept += selection.select(added, job.method.usual, model)
    problem = dataclasses.replace(problem, observables=tuple(kept), schedule=job.method.schedule(problem))
    return dataclasses.replace(job, problem=problem)


def _keeps_its_shape(observable: Observable, job: Job) -> bool:
    """A user's function may return something for each direction of a bond, or fail on other bonds."""
    if observable.needs != STATE:
        return True
    model, limit = job.problem.model, job.method.bond_limit(job.problem.equation)
    others = (full_bonds(model.n, d, equation_of(model).levels) for d in (max(limit // 2, 1), 2 * limit))
    with suppress(ValueError, TypeError):
        return all(
            selection.sized(observable, bonds, equation_of(model).levels).sizes == observable.sizes for bonds in others
        )
    return False


def bonds_in_use(record: Record) -> float:
    """Find the size of the largest bond of a typical step, for estimates of the cost."""
    return float(np.sqrt(np.mean(record.moments.mean["bond_size"] ** 2)))


def cost(job: Job, method: Method, bonds: float) -> float:
    """Estimate the seconds for one trajectory under that method, if its cutoff keeps its bonds at that size."""
    if getattr(method, "cutoff", None):
        changes: dict[str, Any] = {"bond_dim": min(math.ceil(bonds), method.bond_limit(job.problem.equation))}
        method = dataclasses.replace(method, **changes)
    return branching.cost(method, job.problem)


class TwinRun(Run):
    """It serves a check, so whatever goes wrong with it must not cost the user's run."""

    is_twin = True

    def open(self) -> None:
        """A store that has become read-only is done without."""
        try:
            super().open()
        except OSError:
            self.folder = None

    def _require_writable(self, store: Store) -> None:
        try:
            store.require_writable()
        except OSError:
            self.store = self.folder = None


class Pilot:
    """Whichever trajectories the run itself takes, these are the first of its seed. So all parts of a run agree.

    Attributes:
        job: What all its runs record.
        indices: The trajectories that it may take.
        twin_runs: The run under each method that has been asked for.
    """

    def __init__(self, run: Run, also: Iterable[str] = ()) -> None:
        self.job = comparable(run.job, also)
        self._folder = None if run.store is None else run.store.folder / twin_store.FOLDER
        is_limited = run.job.earlier is not None or run.job.noise is not None
        self.indices = Indices.of(None, run.job, False) if is_limited else Indices(UNLIMITED)
        self.twin_runs: dict[Method, TwinRun] = {}
        self._records: dict[tuple[Method, int], Record] = {}
        self._costs: dict[tuple[Method, int], float] = {}

    def name(self, method: Method) -> str:
        """Name the run under that method. This is also the name of its folder in a store."""
        words = json.dumps([method.settings(), sorted(observable.name for observable in self.job.problem.observables)])
        return hashlib.sha256(words.encode()).hexdigest()[:12]

    def runs(self, methods: Sequence[Method], count: int) -> list[Run]:
        """Ask for so many trajectories under each method. Returns the runs that lack some."""
        for method in methods:
            if method not in self.twin_runs:
                folder = self._folder and self._folder / self.name(method)
                self.twin_runs[method] = TwinRun(self.job.with_method(method), self.indices, folder, first_round=1)
                self.twin_runs[method].cost = self.cost(method)
            self.twin_runs[method].extend_to(count)
        return [self.twin_runs[method] for method in methods if self.twin_runs[method].finished < count]

    def record(self, method: Method) -> Record | None:
        if (run := self.twin_runs.get(method)) is None or not run.finished:
            return None
        if (key := (method, run.finished)) not in self._records:
            self._records[key] = record_of(run.result())
        return self._records[key]

    def cost(self, method: Method) -> float:
        """Estimate the seconds for one trajectory. The cost is infinite for one that does not fit in memory."""
        if (key := (method, math.ceil(self._bonds(method)))) not in self._costs:
            fits = limits.worker_bytes(method, self.job.problem) <= limits.memory()
            self._costs[key] = cost(self.job, *key) if fits else math.inf
        return self._costs[key]

    def _bonds(self, method: Method) -> float:
        """Estimate the bonds in use. Under a cutoff, they follow from the finished run with the nearest cutoff."""
        model, cutoff = self.job.problem.model, getattr(method, "cutoff", None)
        known = [
            record for other in self.twin_runs if getattr(other, "cutoff", None) and (record := self.record(other))
        ]
        if not (cutoff and known):
            return method.bond_limit(equation_of(model))
        nearest = min(known, key=lambda record: abs(math.log(record.settings["method"]["cutoff"] / cutoff)))
        return (
            bonds_in_use(nearest)
            * (method.bond_limit(equation_of(model)) / nearest.method.bond_limit(equation_of(model))) ** _GROWTH
        )
