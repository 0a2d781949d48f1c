"""The check of a run: how many of its trajectories get twins, and what is computed once those show a bias.

Every decision follows from cost formulas and from results, and never from a clock. So a run that resumes from its store
takes the same ones.
"""

import math
from collections.abc import Callable, Generator, Iterable
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from qsdmps import checks
from qsdmps.measure.observables import DIAGNOSTIC
from qsdmps.methods.tightening import APPROXIMATIONS, Setting
from qsdmps.result import bias, doubts, twins
from qsdmps.result.bias import Evidence, Finding
from qsdmps.result.record import Record
from qsdmps.result.result import record_of
from qsdmps.result.statistics import Arrays
from qsdmps.result.twins import Notes, Twins
from qsdmps.run import limits, remedies, twin_store
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.stopping import Indices
from qsdmps.run.twin_runs import TwinRun, folder_name, with_setting

CheckRequest: TypeAlias = Literal["auto"] | bool | int
"""Whether trajectories get twins, or how many of them."""
_Value = TypeVar("_Value")
Rounds = Generator[list[Run], None, _Value]
"""A procedure that yields the runs which it waits for, and goes on once they are finished."""

FEWEST, _MOST = 8, 128  # pairs, unless the user names a number
SECONDS = 3.0  # that twins may always take, by the cost formula
SHARE = 0.15  # of the run's cost that they may take
_SHARE_ON_A_HUNCH = 0.05  # the same while a large difference is not even likely to be real
_SECONDS_IF_LIKELY = 15.0  # that they may always take to settle a bias that is likely
_REMEDY_SHARE, _REMEDY_SECONDS = 1.0, 30.0  # the same for trying better methods, once the check has failed
_REMEDIES = 4
_STRICTNESS = 2.0  # by so much a method that is advised passes the check


def checked_request(check: Any) -> str | bool | int:
    """The argument `check`. 0 means False."""
    if isinstance(check, bool | np.bool_):
        return bool(check)
    if isinstance(check, str):
        if check != "auto":
            raise ValueError(f'check must be "auto", True, False or a number of twins, got {checks.brief(check)}')
        return check
    return checks.integer("check", check, 0) or False


class Check:
    """Making one checks the request, and touches no file.

    Attributes:
        served: The runs whose cost sets what the twins may cost. A study may add its others.
        yardstick: Gives the means and errors beside which a bias is judged, if a study knows better ones than the run.
    """

    def __init__(self, run: Run, request: Any, left_alone: Iterable[str] = ()) -> None:
        """The approximations that are `left_alone` are those that a study varies itself."""
        self.run, self._request, self.served = run, checked_request(request), [run]
        self.yardstick: Callable[[], tuple[Arrays, Arrays]] | None = None
        self.time_limit = math.inf  # in seconds of one core
        self._own, self._left_alone = Setting(run.job.method, run.job.problem.step_parts), {*left_alone}
        self._runs: dict[Setting, TwinRun] = {}
        self._pairs, self._is_settled = 0, False
        self._remedy: Notes | None = None
        if self._request != "auto" or self._left_alone:
            run.request["check"] = {"request": self._request, "left_alone": sorted(self._left_alone)}
        if self._request not in ("auto", False) and self.is_possible:
            limits.require_feasible(self._twin_job.method, self._twin_job.problem)

    def _approximations(self, setting: Setting) -> list[str]:
        made = setting.method.tightenings(self.run.job.problem).keys() - self._left_alone
        return [name for name in APPROXIMATIONS if name in made]

    def _twin_of(self, setting: Setting) -> Setting:
        return setting.tightened(self.run.job.problem, self._approximations(setting))

    @cached_property
    def _twin_job(self) -> Job:
        return with_setting(self.run.job, self._twin_of(self._own))

    @property
    def is_possible(self) -> bool:
        if not (self._request and self._approximations(self._own)):
            return False
        return any(observable.needs != DIAGNOSTIC for observable in self._twin_job.problem.observables)

    @property
    def has_begun(self) -> bool:
        return self._pairs > 0

    def _budget(self, share: float, least: float) -> float:
        seconds = sum(run.cost * run.wanted for run in self.served)
        return min(max(share * seconds, least), share * self.time_limit)

    def _cost(self, setting: Setting) -> float:
        """Of one trajectory. It is infinite for one that does not fit in memory."""
        job = with_setting(self.run.job, setting)
        fits = (
            limits.worker_bytes(job.method, job.problem) + self._pairs * job.problem.record_bytes() <= limits.memory()
        )
        return job.cost if fits else math.inf

    def _affords(self, pairs: int, share: float, least: float) -> bool:
        budget = self._budget(share, least)
        return pairs * self.run.cost <= budget and pairs * self._cost(self._twin_of(self._own)) <= budget

    def _run_of(self, setting: Setting, count: int) -> TwinRun:
        if setting not in self._runs:
            folder = None if self.run.store is None else self.run.store.folder / twin_store.FOLDER
            self._runs[setting] = TwinRun(with_setting(self.run.job, setting), self._indices(), folder)
        self._runs[setting].extend_to(count)
        return self._runs[setting]

    def _indices(self) -> Indices:
        return self.run.indices.first(self._request if type(self._request) is int else _MOST)

    def _needed(self, *settings: Setting) -> list[Run]:
        """The run's own trajectories are computed again only if their samples were not kept."""
        others = (setting for setting in settings if setting != self._own or not self.run.keeps_samples)
        return [self._run_of(setting, self._pairs) for setting in others]

    def first_runs(self) -> list[Run]:
        """Those that go on the workers together with the run, for as many trajectories as it wants by now."""
        if self._request is False:
            return []
        pairs = min(self._request if type(self._request) is int else FEWEST, self.run.wanted)
        if pairs <= self._pairs or not self.is_possible:
            return []
        if self._request == "auto" and not self._affords(pairs, SHARE, SECONDS):
            return []
        self._pairs = pairs
        return self._needed(self._own, self._twin_of(self._own))

    def _paired(self, record: Record, setting: Setting, tighter: Setting) -> Twins | None:
        """Of the trajectories that are finished and finite under both settings."""
        own, tight = self._record_of(record, setting), self._record_of(record, tighter)
        return twin_store.paired(own, tight, self._notes(), self._indices().at(np.arange(self._pairs)))

    def _record_of(self, record: Record, setting: Setting) -> Record | None:
        if setting == self._own and self.run.keeps_samples:
            return record
        return record_of(run.result()) if (run := self._runs.get(setting)) and run.finished else None

    def _notes(self) -> Notes:
        method = self._twin_job.method.settings()
        return {"method": method, "tightened": self._approximations(self._own), "remedy": self._remedy}

    def twins(self, record: Record) -> Twins | None:
        """Those that are in, with any that the run had before."""
        own = self._paired(record, self._own, self._twin_of(self._own)) if self._pairs else None
        return twins.joined([own, record.twins])

    def keep_notes(self) -> None:
        """Tell the store which of its further runs are the twins, and what they led to."""
        if self._pairs and self.run.store is not None:
            own = {"folder": folder_name(self._twin_job), "remedy": self._remedy if self._is_settled else None}
            twin_store.note(self.run.store.folder, self._notes() | own)

    def evidence(self, record: Record) -> Evidence | None:
        found = self.twins(record)
        return None if found is None else Evidence(record, found, *(self.yardstick() if self.yardstick else ()))

    def follow_up(self, record: Record) -> Rounds[None]:
        """Add pairs while a difference is large but not yet sure. If one is sure, find its cause and a remedy."""
        while evidence := self.evidence(record):
            if found := evidence.worst():
                yield from self._find_remedy(record, found)
                self._is_settled = True
                return
            pairs = min(2 * self._pairs, _MOST, self.run.finished)
            budget = (SHARE, _SECONDS_IF_LIKELY) if evidence.worst(bias.LIKELY) else (_SHARE_ON_A_HUNCH, SECONDS)
            is_open = type(self._request) is not int and pairs > self._pairs and evidence.worst(bias.POSSIBLE)
            if not (is_open and self._affords(pairs, *budget)):
                return
            self._pairs = pairs
            yield self._needed(self._own, self._twin_of(self._own))

    def _causes(self, record: Record, setting: Setting, found: Finding) -> Rounds[list[str]]:
        """The approximations are tightened one after another, so that their shares of the bias sum to one."""
        names = self._approximations(setting)
        ladder = [setting.tightened(self.run.job.problem, names[:k]) for k in range(len(names) + 1)]
        yield self._needed(*ladder)
        rungs = [self._paired(record, *ladder[k : k + 2]) for k in range(len(names))]
        changes = [rung.differences.mean[found.name][found.place] if rung else 0 for rung in rungs]
        return remedies.main_causes(dict(zip(names, changes, strict=True)), found)

    def _find_remedy(self, record: Record, found: Finding | None) -> Rounds[None]:
        """Tighten what causes the bias, and try the new method against twins of its own, until one passes."""
        setting, budget = self._own, self._budget(_REMEDY_SHARE, _REMEDY_SECONDS)
        causes: list[str] = []
        remedy: Any = {}
        for _ in range(_REMEDIES):
            causes = ["bond"] if found is None else (yield from self._causes(record, setting, found))
            setting = Setting(remedies.better(setting.method, self.run.job.problem, causes, found))
            remedy = {"causes": remedy.get("causes", causes), "method": setting.method.settings(), "passes": None}
            self._remedy = remedy
            if (budget := budget - self._pairs * (self._cost(setting) + self._cost(self._twin_of(setting)))) < 0:
                return
            yield self._needed(setting, self._twin_of(setting))
            pairs, tried = self._paired(record, setting, self._twin_of(setting)), self._record_of(record, setting)
            if pairs is None or tried is None:
                return
            found = Evidence(tried, pairs, stderr=record.moments.stderr()).worst(strictness=_STRICTNESS)
            remedy["passes"] = found is None and not ("bond" in causes and doubts.about_bonds(tried))
            if remedy["passes"]:
                return
