"""The check of a run, which comes before the bulk of its work. It chooses what the user has left open.

Each approximation gets a ladder of twins. One that shows a bias is tightened, if it is open, and all are measured anew.
The bond's ladder is dear, so it may end at the run's own bond. The others are taken at a small bond, where pairs are
cheap. Every decision follows from cost formulas and from results, so a run that resumes takes the same ones. Only a
time limit reads the clock.

A bias counts as sure if it passes the limit by its standard error times Student's t for a chance of 0.1 %, which is
shared among the entries of an observable. It is likely at 5 %, and a bond that is left open must pass at 40 %. A cheap
run, and a part of a job array, holds its bias below the standard error of `_MANY` trajectories. The first trajectories
of the run are themselves a rung, and are not computed again.
"""

import dataclasses
import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np

from qsdmps import checks
from qsdmps.methods.audit import UNSTABLE
from qsdmps.methods.base import Method
from qsdmps.methods.qsd.mps.method import MPS
from qsdmps.methods.tightening import APPROXIMATIONS
from qsdmps.result import doubts, scale
from qsdmps.result.bias import LIKELY, POSSIBLE, PROBABLE, SURE, Finding, Yardstick
from qsdmps.result.ladder import MANY_VALUES, Ladder
from qsdmps.result.record import Record
from qsdmps.result.twins import Notes, Twins
from qsdmps.run import limits, twin_store
from qsdmps.run.pilot import Pilot
from qsdmps.run.run import Run

CheckRequest: TypeAlias = Literal["auto"] | bool | int
"""Whether trajectories get twins, or how many of them."""
_Value = TypeVar("_Value")
Rounds = Generator[list[Run], None, _Value]
"""A procedure that yields the runs which it waits for, and goes on once they are finished."""

# All seconds are those of the cost formula, on one core. A recent processor is about three times as fast.
SECONDS, SHARE = 2.0, 0.1  # what one ladder may take beyond its least: so long, or that share of the run
_SECONDS_IF_LIKELY = 15.0  # the same, to settle a bias that is likely
_TO_CONFIRM = 1.0  # the share of the run that it may take to see a bias again, before the run pays for it
_CHEAP = 0.01  # for a trajectory; up to this, the choice does not depend on how many the run takes
_USUAL, _MANY = 100, 1000  # trajectories: what a part of a run budgets for, and the accuracy that it aims at
_FEWEST, _MOST = 8, 512  # pairs, unless the user names a number
_PILOT_BYTES = 2**24  # of the samples of one rung
_LONGEST_RUN, _LONGEST_TRAJECTORY = 7200.0, 30.0  # a tighter method must keep within one of these
_BRIEF_RUN = 60.0  # beyond this, single precision is worth its check, and mean field is not left
_SMALL_BOND = 4
_OF_MODES = ("levels", "delay")  # their twins are dear, since they need the run's own bond, so each takes one notch
_FAINT = 1e-3  # of an observable's maximum
_PARTS = 16  # of a step, beyond which a long run is taken not to converge


def checked_request(check: Any) -> str | bool | int:
    """Check the argument `check`, in which 0 means False."""
    if isinstance(check, bool | np.bool_):
        return bool(check)
    if isinstance(check, str):
        if check != "auto":
            raise ValueError(f'check must be "auto", True, False or a number of twins, got {checks.brief(check)}')
        return check
    return checks.integer("check", check, 0) or False


def _changed(method: Method, **parameters: Any) -> Method:
    return dataclasses.replace(method, **parameters)


def _power_of_two(count: float, least: int, most: int) -> int:
    return int(2 ** math.floor(math.log2(min(max(count, least), most))))


class Check:
    """Making one checks the request, and touches no file.

    Attributes:
        followers: Runs of a study that take this one's choice, but for the approximation that the study varies.
        beyond_mean_field: Further observables by which to judge mean field. With these, it is left where that is cheap.
        time_limit: In seconds of all cores together.
        is_late: Says whether half of the time limit has passed.
        twins: What it has measured, once it is done.
    """

    def __init__(self, run: Run, request: Any, left_alone: Iterable[str] = ()) -> None:
        """The approximations that are `left_alone` are those that a study varies itself."""
        self.run, self._request, self._left_alone = run, checked_request(request), {*left_alone}
        self.followers: Sequence[Run] = ()
        self.beyond_mean_field: Sequence[str] = ()
        self.time_limit, self.has_begun = math.inf, False
        self.is_late: Callable[[], bool] = lambda: False
        self.twins: Twins | None = None
        self._own, self._open = run.job.method, set(run.job.asked.left_open()) - self._left_alone
        self._notes: Notes = {"ladders": {}, "stops": {}}
        self._methods: dict[str, Method] = {}
        self._at_own_bond = {*_OF_MODES}  # the approximations for which a small bond does not stand in
        self._has_tried_single = False
        self._bond_ladder: Ladder | None = None
        self._above = 0  # rungs of the bond's ladder above the run's own, whatever they cost
        if self._request != "auto" or self._left_alone:
            run.request["check"] = {"request": self._request, "left_alone": sorted(self._left_alone)}
        if self._request is False:
            limits.require_feasible(self._unchecked(), run.job.problem)

    def _unchecked(self) -> Method:
        asked = self.run.job.asked
        return asked.guessed(self.run.job.problem, is_checked=False) if "bond" in asked.left_open() else asked

    def rounds(self) -> Rounds[None]:
        """Give the run and its followers their methods. Their stores must be open."""
        self._pilot, self.has_begun = Pilot(self.run, self.beyond_mean_field), True
        self._made = {*filter(self._makes, APPROXIMATIONS)}
        self._open |= {"bond"} if self.beyond_mean_field else set()
        stored = next(
            (self._like(choice, self.run) for run in (self.run, *self.followers) if (choice := run.choice())), None
        )
        if stored is None and self._request is False:
            stored = self._unchecked()
        elif stored is None:
            yield from self._choose()
        chosen = stored or self._chosen()
        cost = self._pilot.cost(self._own) if self._pilot.record(self._own) else None
        if self.run.adopt(chosen, cost) != chosen or stored is not None:  # another process may have been quicker
            self._own, self._open = self.run.job.method.guessed(self.run.job.problem), set()
            self._notes = {"ladders": {}, "stops": {}}
            if self._request is not False and not self._takes_stored_twins():
                yield from self._choose()
        for follower in self.followers:
            follower.adopt(self._like(self.run.job.method, follower))
        if self._notes["ladders"]:
            self._notes["method"] = self.run.job.method.settings()
            self.twins = found if (found := self._twins(self._notes)).ladders else None
        if self._notes["ladders"] and self.run.store is not None:
            twin_store.note(self.run.store.folder, self._notes)
        self.run.head_start = self._pilot.record(self._own)

    def salvage(self) -> Run | None:
        """Return the pilot under the best method so far, for a check that was stopped before it was done."""
        return self._pilot.twin_runs.get(self._own) if self.has_begun else None

    def _like(self, method: Method, run: Run) -> Method:
        """Adapt a chosen method to another run of the study, which keeps its own value of what is varied."""
        varied = [APPROXIMATIONS[name].parameter for name in self._left_alone] if self.followers else []
        return _changed(method, **{name: getattr(run.job.asked, name) for name in varied})

    def _chosen(self) -> Method:
        """A method whose first guesses all stand stays as the user wrote it, if it says which bond to take."""
        asked = self.run.job.asked
        if "bond" in asked.left_open():
            is_known = "bond" in self._notes["ladders"] or not self._makes("bond") or self._notes["stops"]
            return self._own if is_known else self._unchecked()
        return asked if self._own == self.run.job.method else self._own

    def _takes_stored_twins(self) -> bool:
        found = self.run.store and twin_store.stored(self.run.store.folder, self.run.job.method)
        if found and (type(self._request) is not int or found.pairs >= min(self._request, len(self._pilot.indices))):
            self.twins = found
        return self.twins is not None

    @property
    def _own_record(self) -> Record:
        """The pilot under the run's own method, once that has been computed."""
        return cast(Record, self._pilot.record(self._own))

    def _makes(self, approximation: str, method: Method | None = None) -> bool:
        method = method or self._own
        is_judged = approximation == "bond" and self._is_mean_field(method) and bool(self.beyond_mean_field)
        is_made = approximation in method.tightenings(self._pilot.job.problem) or is_judged
        return is_made and approximation not in self._left_alone

    def _is_mean_field(self, method: Method) -> bool:
        return method.is_mean_field(self._pilot.job.problem.equation)

    def _tightened(self, method: Method, approximation: str) -> Method:
        if approximation == "bond" and self._is_mean_field(method):
            return _changed(method, bond_dim=2)
        return method.tightened(self._pilot.job.problem, approximation)

    def _choose(self) -> Rounds[None]:
        """Go through the approximations until none has changed the method."""
        is_settled = not self._pilot.job.problem.observables or not self._made
        while not is_settled:
            self._try_single_precision()
            if not (yield from self._compute([self._own], self._own_pairs())):
                return
            if not all(np.isfinite(mean).all() for mean in self._own_record.moments.mean.values()):
                return  # the run itself will name the trajectory
            is_settled, self._notes["ladders"], self._bond_ladder = True, {}, None
            for approximation in filter(self._makes, self._order()):
                while (yield from self._settle_bond() if approximation == "bond" else self._settle(approximation)):
                    is_settled = False
                    may_need_bond = "bond" in self._open and self._makes("bond")
                    goes_on = approximation == "cutoff" or (approximation == "step" and not may_need_bond)
                    if not (goes_on and (yield from self._compute([self._own], self._own_pairs()))):
                        break
                if not is_settled:
                    break

    def _order(self) -> list[str]:
        """Bonds grow by a little in each step. So where they have room, long steps may be what holds them back."""
        first = (
            ["precision", "levels", "step"]
            if "cutoff" in self._open and self._makes("cutoff") and not self._is_full()
            else []
        )
        return list(dict.fromkeys([*first, *APPROXIMATIONS]))

    def _is_full(self) -> bool:
        """Tell whether a bond of the pilot has reached a limit that could be raised."""
        equation, used = self._pilot.job.problem.equation, self._own_record.require_samples()["bond_size"].max()
        return used >= (limit := self._own.bond_limit(equation)) and limit < self._own.exact_bond(equation)

    def _try_single_precision(self) -> None:
        """Switch to single precision when the trajectories have become dear. That is tried only once."""
        is_dear = self._pilot.cost(self._own) > _CHEAP or self._run_seconds(self._own) > _BRIEF_RUN
        if "precision" in self._open and not self._has_tried_single and self._makes("bond") and is_dear:
            self._own, self._has_tried_single = _changed(self._own, precision="single"), True

    def _settle(self, approximation: str) -> Rounds[bool]:
        """Return whether the method has changed. A bias at a small bond counts only if the run's own shows it too."""
        rungs, at_own = self._rungs(approximation), self._rungs(approximation, may_be_small=False)
        if not rungs or not (yield from self._is_biased(approximation, rungs)):
            return False
        seconds = self._seconds(at_own, _FEWEST)
        if rungs != at_own and seconds <= max(_TO_CONFIRM * self._run_seconds(self._own), _SECONDS_IF_LIKELY):
            self._at_own_bond.add(approximation)
            if not (yield from self._is_biased(approximation, at_own)):
                return False
        return self._tighten(approximation)

    def _is_biased(self, approximation: str, rungs: list[Method]) -> Rounds[bool]:
        """Add pairs while a difference is large but not sure."""
        pairs = self._side_pairs(rungs)
        while ladder := (yield from self._measure(approximation, rungs, 0, pairs)):
            if self._findings(ladder, SURE, is_strict=True) or self._shows_a_sign(approximation):
                return True
            is_likely = bool(self._findings(ladder, LIKELY))
            budget = max(self._budget(), _SECONDS_IF_LIKELY * is_likely)
            if not (self._findings(ladder, POSSIBLE) and self._can_double(rungs, pairs, budget)):
                return is_likely
            pairs *= 2
        return False

    def _shows_a_sign(self, approximation: str) -> bool:
        """Tell whether the run's own trajectories show what those at a small bond may not."""
        record = self._own_record
        if approximation == "step":
            return bool((record.audit["step_error"] > UNSTABLE).any())
        return approximation == "precision" and doubts.about_faint_light(record) is not None

    def _settle_bond(self) -> Rounds[bool]:
        """A bond that fails by the pace of the rungs below it is first compared with the one above."""
        is_open = "bond" in self._open
        while (rungs := self._bond_rungs()) and len(rungs) > 1:
            place, pairs = rungs.index(self._own), self._own_pairs()
            if not (ladder := (yield from self._measure("bond", rungs, place, pairs))):
                break
            self._bond_ladder = ladder
            if not (found := self._findings(ladder, PROBABLE if is_open else SURE, is_strict=is_open)):
                break
            if is_open and (yield from self._blames_the_step(found)):
                return True
            if place < len(rungs) - 1:
                return self._tighten("bond")
            above = self._tightened(self._own, "bond")
            if is_open and (reason := self._obstacle(above) or self._hopeless(ladder, found, above)):
                self._stop("bond", reason)
                break
            if not is_open and self._seconds([above], pairs) > max(self._run_seconds(self._own), _SECONDS_IF_LIKELY):
                break
            self._above = 1
        return False

    def _blames_the_step(self, found: list[Finding]) -> Rounds[bool]:
        """What long steps do to faint values depends on the bond, but a larger bond removes it only slowly."""
        mean, bond = self._own_record.moments.mean, self._bond_ladder
        if not self._makes("step") or any(finding.scale > _FAINT * abs(mean[finding.name]).max() for finding in found):
            return False
        self._bond_ladder = None
        self._at_own_bond.add("step")  # a small bond cannot hold the faint traces that long steps leave
        has_changed = yield from self._settle("step")
        self._bond_ladder = bond
        return has_changed

    def _tighten(self, approximation: str) -> bool:
        if approximation not in self._open:
            return False
        tighter = self._tightened(self._own, approximation)
        if approximation == "bond" and "cutoff" not in self._open:
            if not self._is_full():  # it is the user's cutoff that holds the bonds back
                return False
            tighter = _changed(tighter, cutoff=self.run.job.asked.settings()["cutoff"])
        elif approximation == "bond" and not self._is_full():
            tighter = _changed(tighter, bond_dim=self._own.settings()["bond_dim"])
        elif approximation == "levels" and "bond" in self._open and isinstance(tighter, MPS):
            tighter = tighter.roomy(self._pilot.job.problem)
        if reason := self._obstacle(tighter):
            self._stop(approximation, reason)
            return False
        self._own, self._above, self._notes["stops"] = tighter, 0, {}
        return True

    def _stop(self, approximation: str, reason: str) -> None:
        """Mean field is what its user expects, so only a bias that is sure is reported of it."""
        if not self.beyond_mean_field:
            self._notes["stops"][approximation] = reason

    def _obstacle(self, method: Method) -> str | None:
        """Say why the whole run cannot be afforded with that method."""
        problem, cost = self.run.job.with_method(method).problem, self._pilot.cost(method)
        kept = limits.kept_bytes(problem, self.run.first_round, self.run.keeps_samples)
        if reason := limits.beyond_reach(method, self._own, problem, kept):
            return reason
        if self._seconds([method], self._own_pairs()) > self.time_limit or self.is_late():
            return f"{method!r} would take too long for the time limit"
        is_slow = cost > max(_LONGEST_TRAJECTORY, 8 * self.run.cost) and self._run_seconds(method) > _LONGEST_RUN
        is_slow |= self._run_seconds(method) > _LONGEST_RUN / 10 and (method.settings().get("step_parts") or 1) > _PARTS
        is_slow |= not self.run.job.is_random and cost > max(SECONDS, 8 * self.run.cost)  # its twin costs far more
        is_for_many = bool(self.beyond_mean_field) and not self._is_mean_field(method)
        is_slow = is_slow or (is_for_many and self._run_seconds(method) > _BRIEF_RUN)
        return f"{method!r} would take too long" if is_slow else None

    def _hopeless(self, ladder: Ladder, found: list[Finding], above: Method) -> str | None:
        worst = max(found, key=lambda finding: finding.excess)
        is_dear = self._run_seconds(above) > _LONGEST_RUN / 10
        return limits.hopeless(ladder, worst.name, worst.excess) if is_dear else None

    def _bond_rungs(self) -> list[Method]:
        """Choose three rungs, unless the top is exact. They lie above the run's own as far as that is cheap."""
        rungs, problem, pairs = [self._own], self._pilot.job.problem, self._own_pairs()
        least = max(self._above, self._request is True and "bond" not in self._open)
        while len(rungs) < 3 and self._makes("bond", rungs[-1]):
            above = self._tightened(rungs[-1], "bond")
            if (seconds := self._seconds([above], pairs)) <= self._budget() or (
                len(rungs) <= least and seconds < math.inf
            ):
                rungs.append(above)
            elif isinstance(rungs[0], MPS) and (below := rungs[0].halved(problem)) is not None:
                rungs.insert(0, below)
            elif self._is_mean_field(self._own) or seconds == math.inf:
                break
            else:
                rungs.append(above)
        return rungs

    def _rungs(self, approximation: str, may_be_small: bool = True) -> list[Method]:
        """Choose the rungs for any approximation but the bond, at the largest bond that is cheap enough.

        The bond's ladder tightens the cutoff too, so that of the cutoff begins where that one ends.
        """
        start = self._bond_rungs()[-1] if approximation == "cutoff" else self._own
        is_lone = self._pilot.job.is_repeated and approximation == "step"  # one trajectory is cheap, and has no noise
        may_be_small &= approximation not in self._at_own_bond and not is_lone
        while self._makes(approximation, start):
            rungs = self._rungs_from(start, approximation)
            below = (
                start.halved(self._pilot.job.problem) if isinstance(start, MPS) and start.limit > _SMALL_BOND else None
            )
            if below is None or not may_be_small or self._seconds(rungs, 2 * _FEWEST) <= self._budget():
                return self._trimmed(rungs, approximation)
            start = _changed(below, cutoff=start.settings()["cutoff"]) if approximation == "cutoff" else below
        return []

    def _rungs_from(self, start: Method, approximation: str) -> list[Method]:
        if (removed := APPROXIMATIONS[approximation].removed) is not None:
            return [start, _changed(start, **removed)]
        finer = self._tightened(start, approximation)
        return [start, finer] if approximation in _OF_MODES else [start, finer, self._tightened(finer, approximation)]

    def _trimmed(self, rungs: list[Method], approximation: str) -> list[Method]:
        """A dear ladder takes one notch. One refinement can agree by chance, so a step needs many values for that."""
        if self._seconds(rungs, _FEWEST) <= max(self._budget(), _SECONDS_IF_LIKELY):
            return rungs
        values = sum(math.prod(shape) for shape, _ in self._pilot.job.problem.shapes().values())
        is_thin = approximation == "step" and values < MANY_VALUES
        return rungs if is_thin else [rungs[0], self._tightened(rungs[0], approximation)]

    def _seconds(self, methods: Sequence[Method], count: float) -> float:
        return sum(map(self._pilot.cost, methods)) * self._pilot.job.distinct(count)

    def _expected(self) -> float:
        """Estimate how many trajectories the run will have."""
        count = self.run.expected(self._pilot.record(self._own))
        return max(min(count, 3 * self.time_limit / self._pilot.cost(self._own)), 1)

    def _budgeted(self) -> float:
        """The parts of a run may differ in size, and must still choose alike."""
        return _USUAL if self.run.is_part and self.run.job.asked.left_open() & self._made else self._expected()

    def _run_seconds(self, method: Method) -> float:
        return self._seconds([method], self._budgeted())

    def _budget(self) -> float:
        least = min(SECONDS, self._seconds([self._own], 2 * _USUAL) + SECONDS / 10)
        return min(max(SHARE * self._run_seconds(self._own), least), SHARE * self.time_limit)

    def _limited(self, pairs: int) -> int:
        pairs = int(self._pilot.job.distinct(pairs))
        if type(self._request) is not int:
            pairs = min(
                pairs, _power_of_two(_PILOT_BYTES / max(self._pilot.job.problem.record_bytes(), 1), _FEWEST, _MOST)
            )
        return min(self._request if type(self._request) is int else pairs, len(self._pilot.indices))

    def _own_pairs(self) -> int:
        """Count the pilot's trajectories under the run's own method. The run reuses them, so they may be many."""
        count = self._budgeted()
        some = _power_of_two(max(SECONDS / self._pilot.cost(self._own), count / 3), _FEWEST, 32)
        return self._limited(max(some, _power_of_two(count / 7, _FEWEST, _MOST // 2)))

    def _side_pairs(self, rungs: list[Method]) -> int:
        each = sum(map(self._pilot.cost, rungs))
        least = _power_of_two(min(self._budget() / each, max(SECONDS / 10 / each, 2 * _FEWEST)), _FEWEST, 64)
        return self._limited(_power_of_two(SHARE * self._run_seconds(self._own) / each / 2, least, _MOST))

    def _can_double(self, rungs: list[Method], pairs: int, budget: float) -> bool:
        is_allowed = self._limited(2 * pairs) == 2 * pairs <= max(128, min(self._expected(), _MOST))
        return is_allowed and self._seconds(rungs, 2 * pairs) <= min(budget, self.time_limit / 2)

    def _compute(self, methods: list[Method], count: int) -> Rounds[bool]:
        """Compute so many trajectories under each method, and return whether the time limit has allowed that."""
        missing = [method for method in methods if self._pilot.record(method) is None]
        if missing and (self.is_late() or not self._seconds(missing, count) < self.time_limit):
            return False
        if runs := self._pilot.runs(methods, count):
            yield runs
        return all(self._pilot.record(method) is not None for method in methods)

    def _measure(self, approximation: str, rungs: list[Method], place: int, pairs: int) -> Rounds[Ladder | None]:
        if not (yield from self._compute(rungs, pairs)):
            return None
        named = {self._pilot.name(rung): rung for rung in rungs}
        self._methods |= named
        entry = self._notes["ladders"][approximation] = {"rungs": list(named), "place": place, "pairs": pairs}
        return next(iter(self._twins({"ladders": {approximation: entry}}).ladders), None)

    def _twins(self, notes: Notes) -> Twins:
        names = sorted({name for entry in notes["ladders"].values() for name in entry["rungs"]})
        records = {name: self._pilot.record(self._methods[name]) for name in names}
        return Twins(notes, {name: record for name, record in records.items() if record is not None})

    def _findings(self, ladder: Ladder, chance: float, is_strict: bool = False) -> list[Finding]:
        """Find the values whose bias passes 2 % and the standard error that the run will have.

        A part of a run counts as many trajectories, and so does a cheap run where the check `is_strict`.
        """
        record = self._own_record
        is_many = self.run.is_part or (is_strict and self._pilot.cost(self._own) <= _CHEAP)
        return _yardstick(record, max(self._expected(), _MANY if is_many else 1), self._bond_ladder).findings(
            ladder, chance
        )


def _yardstick(record: Record, count: float, bond: Ladder | None) -> Yardstick:
    """Make the yardstick for so many trajectories. A mean that may be zero is held to the noise of few."""
    mean, errors, noise = record.physical(record.moments.mean), record.moments.stderr(), {}
    for name, values in mean.items():
        is_clear = scale.onwards(record, name, abs(values) > 3 * errors[name]) > 0
        noise[name] = errors[name] * np.sqrt(record.trajectories / np.where(is_clear, count, min(count, _USUAL)))
    return Yardstick(record, mean, noise, bond)
