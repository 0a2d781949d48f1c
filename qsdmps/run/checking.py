"""The job of a run that was stored, and a finished run as a check sees it."""

from pathlib import Path

import numpy as np

from qsdmps.formats import local_events
from qsdmps.measure import delayed, selection
from qsdmps.methods import catalog
from qsdmps.methods.base import Method
from qsdmps.model import catalog as models
from qsdmps.model import ports
from qsdmps.model.initial import Initial
from qsdmps.model.optics import own_ports
from qsdmps.result.record import Record
from qsdmps.result.result import Result
from qsdmps.result.settings import Settings, has_mean
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.stopping import Indices
from qsdmps.run.store import Store


class Finished(Run):
    """The trajectories of one seed of a record, which lack nothing but their twins."""

    def __init__(self, record: Record, job: Job | None, folder: Path | None) -> None:
        """`job` is the one that has made the record, if that is still known."""
        local_events.require_none(record.settings, "this run", "today's twins say nothing about it")
        if not record.method.tightenings(record.problem()):
            raise ValueError(
                f"{record.method!r} has no approximation that a twin could tighten: compare() it with another"
            )
        if not record.physical(record.moments.mean):
            raise ValueError("twins compare means, and this run has recorded only states or clicks")
        if job is None or job.seed not in record.indices:
            job = _rebuilt_job(record)
        job = job.as_stored(record.settings).with_method(record.method)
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
        if self.folder is not None:
            self.store = Store.claimed(self.folder, self.settings)

    def next_round(self) -> bool:
        return False

    def result(self) -> Result:
        return Result(self._record)


def stored_job(settings: Settings, observables: list[str]) -> Job:
    """Rebuild the job of a stored run that `is_self_contained`, with those of its observables."""
    model = models.from_settings(settings["model"])
    method = catalog.from_settings(settings.get("asked") or settings["method"])
    initial, unit = Initial.from_settings(settings["initial"]), settings.get("time_unit")
    light = ports.from_settings(settings.get("ports", {})), settings.get("delays")
    job = Job.of(model, settings["times"], method, settings["seed"], observables, initial, None, unit, *light)
    return job.as_stored(settings)


def is_self_contained(settings: Settings) -> bool:
    """Tell whether a run neither replays noise nor goes on from another run. No file holds what those need."""
    return settings["noise"] is None and "goes_on" not in (settings["initial"] or {})


def stored_names(settings: Settings) -> dict[str, bool]:
    """List the observables that a stored run was asked for, and tell whether each can be rebuilt from its name."""
    known = selection.named(
        own_ports(models.from_settings(settings["model"]), ports.from_settings(settings.get("ports", {})))
    )
    added = delayed.NAMES if "delays" in settings else ()
    return {
        name: name in known and "fingerprint" not in entry
        for name, entry in settings["observables"].items()
        if not (entry["diagnostic"] or name in added)
    }


def _rebuilt_job(record: Record) -> Job:
    settings = record.settings | {"seed": next(iter(record.indices))}
    if not is_self_contained(settings):
        raise ValueError(
            "twins of this run need its noise or its first states, which a file does not hold: "
            "repeat its call with check=True"
        )
    names = [name for name, known in stored_names(settings).items() if known and has_mean(settings, name)]
    if not names:
        raise ValueError("a file does not hold your own observables, and this run has no others: repeat its call")
    return stored_job(settings, names)
