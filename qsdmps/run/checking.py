"""Twins for a run that is already finished."""

from pathlib import Path
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.measure import delayed, selection
from qsdmps.methods import catalog
from qsdmps.methods.base import Method
from qsdmps.model import catalog as models
from qsdmps.model import ports
from qsdmps.model.initial import Initial
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.settings import Settings, is_built_in, is_state
from qsdmps.run import store
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.run.simulate import store_folder
from qsdmps.run.stopping import Indices


class _Finished(Run):
    """The trajectories of one seed of a record, which lack nothing."""

    def __init__(self, record: Record, job: Job, folder: Path | None) -> None:
        numbers = record.indices[job.seed]
        if job.earlier is not None:  # of parts that were merged, it knows the states of the first
            numbers = np.intersect1d(numbers, job.earlier.record.numbers)
        super().__init__(job, Indices(numbers), folder, first_round=0)
        self._record, self._have = record, np.ones(len(numbers), bool)
        self.settings, self.is_part = record.settings | {"seed": job.seed}, False

    def expected(self, pilot: Record | None) -> float:
        return self._record.trajectories

    def choice(self) -> Method:
        return self._record.method

    def adopt(self, method: Method, cost: float | None = None) -> Method:
        return method

    def open(self) -> None:
        if self._folder is not None:
            self.store = store.Store(self._folder, store.claim(self._folder, "run", self.settings))
            store.require_same_run(self._folder, self.settings)

    def next_round(self) -> bool:
        return False

    def result(self) -> Result:
        return Result(self._record)


def stored_job(settings: Settings, observables: list[str]) -> Job:
    """The job of a stored run, with those of its observables. It must neither replay noise nor go on from a run."""
    model = models.from_settings(settings["model"])
    method = catalog.from_settings(settings.get("asked") or settings["method"])
    initial, unit = Initial.from_settings(settings["initial"]), settings.get("time_unit")
    light = ports.from_settings(settings.get("ports", {})), settings.get("delays")
    job = Job.of(model, settings["times"], method, settings["seed"], observables, initial, None, unit, *light)
    return job.as_stored(settings)


def stored_names(settings: Settings) -> dict[str, bool]:
    """The observables that a stored run was asked for, and whether each can be rebuilt from its name."""
    own = ports.checked(ports.from_settings(settings.get("ports", {})), settings["model"]["n"])
    known, added = selection.named(own), delayed.NAMES if "delays" in settings else ()
    asked = (name for name, entry in settings["observables"].items() if not (entry["diagnostic"] or name in added))
    return {name: name in known and is_built_in(settings, name) for name in asked}


def _job_of(record: Record) -> Job:
    """The one that made it, or else what its settings say. Either takes the steps that the record was made with."""
    job, settings = record.job, record.settings
    if job is None or job.seed not in record.indices:
        if settings["noise"] is not None or "goes_on" in (settings["initial"] or {}):
            raise ValueError(
                "twins of this run need its noise or its first states, which a file does not hold: "
                "repeat its call with check=True"
            )
        names = [name for name, known in stored_names(settings).items() if known and not is_state(settings, name)]
        if not names:
            raise ValueError("a file does not hold your own observables, and this run has no others: repeat its call")
        job = stored_job(settings | {"seed": next(iter(record.indices))}, names)
    return job.as_stored(settings).with_method(record.method)


def checked(record: Record, pairs: Any, folder: Any, *where: Any) -> Record:
    """See `Result.checked`. `where` are the arguments of a `Runner`."""
    runner, request = Runner(*where), True if pairs is None else checks.integer("pairs", pairs, 1)
    if not record.method.tightenings(record.problem()):
        raise ValueError(f"{record.method!r} has no approximation that a twin could tighten: compare() it with another")
    if not record.physical(record.moments.mean):
        raise ValueError("twins compare means, and this run has recorded only states")
    runner.check(run := _Finished(record, _job_of(record), store_folder(folder)), request)
    with runner:
        (result,) = runner.finish([run])
    return record_of(result)
