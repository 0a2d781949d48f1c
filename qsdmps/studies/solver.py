"""How `solve` gets to its tolerance.

It builds ladders on one cheap run, and climbs them in rounds. Each round adds a rung where a bias is too large or
where that is the cheaper way, and else trajectories. Every choice follows from the results so far, so a call that
resumes from a store makes the same ones.

From d = 16 on, a trajectory is repeated only with a chance, by which its change is then divided. That chance goes as
the square root of its missed weight. It is 1 for the fifth that miss the most, and at least 1/8. The step is halved
twice on a pilot, and if neither change stands out, only the first gets more pairs. If the change with the step or the
precision passes the tolerance, all ladders start anew from the better setting.
"""

from __future__ import annotations

import copy
import dataclasses
import importlib.util
import math
import time
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

import numpy as np

from qsdmps.measure.observables import DIAGNOSTIC
from qsdmps.methods import branching, catalog
from qsdmps.methods.base import Method, Problem
from qsdmps.methods.exact.dicke import Dicke
from qsdmps.methods.exact.master_equation import MasterEquation
from qsdmps.methods.qsd.mps.method import MPS
from qsdmps.methods.tightening import APPROXIMATIONS
from qsdmps.model.base import Model, equation_of
from qsdmps.model.terms import Delay
from qsdmps.result import doubts, thinning
from qsdmps.result.ladder import SLOWEST, Ladder, climb
from qsdmps.result.result import record_of
from qsdmps.run import limits, pilot, store
from qsdmps.run.check import Rounds
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.run.stopping import FIRST_ROUND, LONGEST_WAIT, UNLIMITED
from qsdmps.studies import allotment
from qsdmps.studies.solution import EXACT, Solution, thinnings
from qsdmps.studies.study import Plan

_FIRST_BOND, _FIRST_CUTOFF = 4, 5e-4
_MOST_TRAJECTORIES = 2**20
_FEW_ATOMS, _FINEST_IN_SINGLE = 8, 2e-3  # with so few atoms, or a finer tolerance, single precision does not pay
_FOR_BIAS = 0.5  # the share of the allowed error beyond which a further rung costs less than further trajectories
_WORTH_A_RUNG = 0.1  # the share of the allowed error that a bias must take, and of the cost that a rung must save
_STANDS_OUT = 4  # standard errors
_LONGEST_PILOT = 4 * 3600.0  # seconds by the cost formula, for the first trajectories of a further rung
_NOISIER = 8  # in the variance
_ZERO_FROM = 4096  # trajectories, from which a mean that does not stand out from its error counts as zero
_BRIEF = 1.0  # seconds by the cost formula, up to which an exact method is always worth it
_LARGE = {"precision": 0.25, "coupling": 0.25, "levels": 1.0, "delay": 1.0}  # of the allowed error, in a first change


def exact_methods(model: Model) -> list[Method]:
    """The methods that give the means of that model in one run, and that are installed.

    With travel times they err too, and only the ladders of trajectories count that.
    """
    if equation_of(model).is_disordered or equation_of(model).of_kind(Delay):
        return []
    return [Dicke(), MasterEquation()] if importlib.util.find_spec("qutip") else [Dicke()]


def _recording(job: Job, names: list[str], method: Method) -> Job:
    observables = tuple(observable for observable in job.problem.observables if observable.name in names)
    problem = dataclasses.replace(job.problem, observables=observables)
    return dataclasses.replace(job, problem=problem, asked=method).with_method(method, is_sized=True)


def _name(method: Any) -> str:
    words = [f"bond_dim={method.bond_dim}", method.precision, f"step_parts={method.step_parts or 1}"]
    words += [f"{name}={value}" for name in ("mode_levels", "delay_tolerance") if (value := getattr(method, name))]
    return ",".join(words + (["exact_coupling"] if method.mpo_tolerance == 0 else []))


def _without_needless_cutoff(method: Any, model: Model) -> Method:
    """A bond that can hold any state is the top of its ladder."""
    is_whole = method.bond_dim >= (whole := method.exact_bond(equation_of(model)))
    bond = method.bond_dim if equation_of(model).has_modes else whole  # more levels may need the room
    return dataclasses.replace(method, bond_dim=bond, cutoff=None) if is_whole else method


def _first_method(problem: Problem, tolerance: float) -> Method:
    is_single = problem.model.n > _FEW_ATOMS and tolerance >= _FINEST_IN_SINGLE
    method: Method = MPS(_FIRST_BOND, cutoff=_FIRST_CUTOFF, precision="single" if is_single else "double")
    while method.bond_limit(problem.equation) < problem.initial.bond_dim:
        method = method.tightened(problem, "bond")
    return cast(MPS, _without_needless_cutoff(method, problem.model)).roomy(problem)


class Solver:
    """The ladders of methods, and the run of each method that has been tried. Making one touches no file.

    Attributes:
        solution: What it has found, once its `rounds` are over.
    """

    solution: Solution

    def __init__(self, runner: Runner, job: Job, tolerance: float, folder: Path | None) -> None:
        """`job` records all that is wanted. Its method does not count."""
        self._runner, self._tolerance, self._folder, self._seed = runner, tolerance, folder, job.seed
        self._names = [observable.name for observable in job.problem.observables if observable.needs != DIAGNOSTIC]
        self._runs: dict[str, Run] = {}
        self._ladders: dict[str, list[Method]] = {}
        self._stops: dict[str, str] = {}  # for each source that can go no further, why
        self._thinned: dict[str, dict[str, float]] = {}
        self._is_step_on_trial = False
        base = _first_method(job.problem, tolerance)
        method, self._exact = self._exact_part(job, base)
        if method is not None:
            self._runs[EXACT] = Run(_recording(job, self._exact, method), 1, folder and folder / EXACT)
        self._job = _recording(job, [name for name in self._names if name not in self._exact], base)
        if len(self._exact) < len(self._names):
            self._start_from(base)

    def _exact_part(self, job: Job, base: Method) -> tuple[Method | None, list[str]]:
        """An exact method and the observables that it can record, if it gets those sooner than sampling would.

        A store goes on in the way that it has begun.
        """
        stored = self._folder and store.read_manifest(self._folder)
        begun = stored["settings"].get("exact", []) if stored and stored["kind"] == Solution.kind else None
        nonlinear = {observable.name for observable in job.problem.observables if observable.is_nonlinear}
        options, linear = [], [name for name in self._names if name not in nonlinear]
        for method in exact_methods(job.problem.model):
            able = [name for name in linear if not method.obstacle(_recording(job, [name], base).problem)]
            problem = _recording(job, names := [name for name in able if begun is None or name in begun], base).problem
            if names and catalog.is_practical(method, problem):
                options.append((-len(names), branching.cost(method, problem), method, names))
        if not options:
            return None, []
        _, seconds, method, names = min(options, key=lambda option: option[:2])
        sampling = branching.cost(base, job.problem) * job.distinct(max(self._tolerance**-2, FIRST_ROUND))
        is_cheaper = seconds < max(sampling * (3 if names == self._names else 1), _BRIEF)
        return (method, names) if is_cheaper or begun else (None, [])

    @property
    def runs(self) -> list[Run]:
        return list(self._runs.values())

    def _start_from(self, base: Method) -> None:
        """One refinement of the step can agree with it by chance, so there are two from the start."""
        base, problem = self._as_stored(base), self._job.problem
        made, self._ladders = base.tightenings(problem), {"bond": [base], "step": [base]}
        for approximation in ("step", "step", *(name for name in ("bond", "levels", "delay") if name in made)):
            self._ladders.setdefault(approximation, [base])
            self._ladders[approximation].append(self._above(approximation))
        for approximation in (name for name in ("precision", "coupling") if name in made):
            removed = APPROXIMATIONS[approximation].removed or {}
            self._ladders[approximation] = [base, self._as_stored(dataclasses.replace(base, **removed))]
        self._want(base, FIRST_ROUND)
        for rung in (rung for rungs in self._ladders.values() for rung in rungs[1:]):
            self._want(rung, allotment.PILOT)
        self._is_step_on_trial = True

    def _as_stored(self, method: Method) -> Method:
        """A rung of a store keeps the cutoff that it has."""
        manifest = self._folder and store.read_manifest(self._folder / _name(method))
        return catalog.from_settings(manifest["settings"]["method"]) if manifest else method

    def _above(self, approximation: str) -> Method:
        tighter = self._ladders[approximation][-1].tightened(self._job.problem, approximation)
        return self._as_stored(_without_needless_cutoff(tighter, self._job.problem.model))

    def _want(self, method: Method, count: int) -> None:
        if (name := _name(method)) not in self._runs:
            job = dataclasses.replace(self._job, asked=method, seed=self._seed).with_method(method)
            first = 0 if name in self._thinned else count
            self._runs[name] = Run(job, UNLIMITED, self._folder and self._folder / name, first_round=first)
        self._extend(name, count)

    def _count(self, name: str) -> int:
        """The trajectories that a run is to have, or to choose from."""
        run = self._runs[name]
        return int(self._thinned[name]["count"]) if name in self._thinned else min(run.first_round, len(run.indices))

    def _extend(self, name: str, count: int) -> None:
        if name in self._thinned:
            self._thinned[name]["count"] = max(count, self._count(name))
        else:
            self._runs[name].extend_to(max(count, self._count(name)))

    def _choose(self) -> None:
        """Give each thinned rung those of its trajectories that the rung below it has got to."""
        names = list(map(_name, self._ladders.get("bond", ())))
        records = [record_of(self._runs[name].result()) for name in names if self._runs[name].finished]
        climbed = climb(records, thinnings(self._thinned, names)) if self._thinned and records else ()
        for name, candidates in zip(names[1:], climbed, strict=False):
            if name in self._thinned:
                self._runs[name].extend_by_numbers(candidates.chosen)

    def plan(self) -> Plan:
        ladders = {approximation: list(map(_name, rungs)) for approximation, rungs in self._ladders.items()}
        plan = {"tolerance": self._tolerance, "ladders": ladders, "runs": list(self._runs), "observables": self._names}
        plan["extrapolates"] = True
        plan["costs"] = {name: self._cost(run) for name, run in self._runs.items()}
        optional = {"thinned": self._thinned, "exact": self._exact}
        return plan | {key: copy.deepcopy(entry) for key, entry in optional.items() if entry}

    @staticmethod
    def _cost(run: Run) -> float:
        """The cost of one trajectory. With a cutoff, bonds that stay below their limit cost less."""
        if not (run.finished and isinstance(run.job.method, MPS)):
            return run.cost
        return pilot.cost(run.job, run.job.method, pilot.bonds_in_use(record_of(run.result())))

    def rounds(self) -> Rounds[None]:
        """Its store must have been claimed, and its runs must have the store's seed."""
        began, self._seed = time.monotonic(), self.runs[0].job.seed
        while True:
            self._keep(self.plan())
            self._choose()
            while any(run.can_grow for run in self.runs):  # a thinned rung may have to wait for the one below it
                yield self.runs
                self._choose()
            results = {name: run.result() for name, run in self._runs.items() if run.finished}
            solution, is_stored = Solution(self.plan(), results), all(run.reused == run.wanted for run in self.runs)
            if (is_cut_short := self._runner.out_of_time and not is_stored) or not self._goes_on(solution):
                break
        stop = "the time limit was reached" if is_cut_short else " and ".join(self._stops.values())
        usual = "the trajectories that it would take are too many" if self._ladders else "the exact method is no closer"
        plan = self.plan() | {"stop": stop or usual}
        self._keep(plan := plan | {"seconds_to_go": self._seconds_to_go(solution)})
        self.solution = Solution(plan | {"seconds": time.monotonic() - began}, results)

    def _keep(self, plan: Plan) -> None:
        """A store's latest plan says how to read it. A call that only retraces its steps adds none."""
        if self._folder is None:
            return
        stored, plan = store.plans(self._folder), plan | {"seed": self._seed}
        keys = ("tolerance", "ladders", "thinned", "stop")
        candidates = list(stored.values())[-1:] if "stop" in plan else stored.values()
        if not any(all(known.get(key) == plan.get(key) for key in keys) for known in candidates):
            try:
                store.extend_plan(self._folder, max(stored) + 1, plan)
            except OSError:  # a finished store may be read-only
                return

    def _goes_on(self, solution: Solution) -> bool:
        """Ask for the next round. False if none is needed, or none would help."""
        if self._ladders and (self._has_changed_base(solution) or self._has_cleared_step(solution)):
            return True
        allowed = self._open_errors(solution)
        return bool(allowed) and (self._has_climbed(solution, allowed) or self._has_grown(solution, allowed))

    def _open_errors(self, solution: Solution) -> dict[str, float]:
        """What is allowed for each observable that more work could bring within the tolerance."""
        short = (name for name in solution._short() if name not in self._exact and not self._is_zero(solution, name))
        return {name: solution._allowed(name) for name in short}

    def _is_zero(self, solution: Solution, name: str) -> bool:
        estimator = solution._estimator
        is_faint = (abs(estimator.mean[name]) <= 5 * estimator.stderr[name]).all()
        if is_zero := estimator.record.trajectories >= _ZERO_FROM and is_faint:
            self._stops[name] = f"the mean of {name} cannot be told from zero, so it sets no scale"
        return bool(is_zero)

    def _has_changed_base(self, solution: Solution) -> bool:
        """The ladders correct small errors of the base. If one is large, they all start anew from a better one."""
        estimator = solution._estimator
        allowed = {name: solution._allowed(name) for name in self._names if name not in self._exact}

        def is_large(ladder: Ladder | None, share: float) -> bool:
            """Whether the first change is, or whether the base scatters so much more than that rung that it matters."""
            if ladder is None or not ladder.terms:
                return False
            change, runs = ladder.terms[0], [rung.moments for rung in (estimator.record, ladder.pairings[0].finer)]
            for name, unit in allowed.items():
                loose, tight = (run.squares[name].max(initial=0) / max(run.count - 1, 1) for run in runs)
                sure = (abs(change.mean(name)) - _STANDS_OUT * change.stderr(name)).max(initial=0)
                if sure > share * unit or loose > max(_NOISIER * tight, unit**2):
                    return True
            return False

        is_faint, bond = doubts.about_faint_light(estimator.record), estimator.ladder("bond")
        causes = [name for name, share in _LARGE.items() if is_large(estimator.ladder(name), share)]
        causes += ["precision"] if is_faint and "precision" in self._ladders else []
        is_rough = is_large(estimator.ladder("step"), 1) or (bond is not None and doubts.about_steps(bond.top))
        if is_rough and not limits.beyond_reach(self._above("step"), self._ladders["step"][0], self._job.problem):
            causes.append("step")
        if causes:
            self._start_from(cast(MPS, self._ladders[causes[0]][1]).roomy(self._job.problem))
        return bool(causes)

    def _has_cleared_step(self, solution: Solution) -> bool:
        """If the pilots of both refinements of the step show nothing that matters, the second gets no more."""
        was_on_trial, self._is_step_on_trial = self._is_step_on_trial, False
        ladder = solution._estimator.ladder("step")
        if not (was_on_trial and solution._estimator.record.is_random and ladder is not None):
            return False
        for term in ladder.terms:
            for name in term.samples:
                noise = np.maximum(_STANDS_OUT * term.stderr(name), _WORTH_A_RUNG * solution._allowed(name))
                if (abs(term.mean(name)) > noise).any():
                    return False
        self._ladders["step"].pop()
        return True

    def _bias_shares(self, solution: Solution, allowed: dict[str, float]) -> dict[str, dict[str, np.ndarray]]:
        """For each ladder and observable, the share of the allowed error that its bias takes beyond doubt.

        A bond nearly always has a bias. The others mostly have none, so theirs must stand out further from its noise.
        """
        ladders = (ladder for ladder in solution._estimator.ladders if ladder.terms)

        def sure(ladder: Ladder, name: str) -> np.ndarray:
            bias = ladder.bias(name)
            return (bias.size - (1 if ladder.approximation == "bond" else 2.5) * bias.noise).clip(0)

        return {own.approximation: {name: sure(own, name) / unit for name, unit in allowed.items()} for own in ladders}

    def _has_climbed(self, solution: Solution, allowed: dict[str, float]) -> bool:
        """Add a rung to the ladder with the largest bias, if the biases leave too little for sampling.

        Otherwise add one to the bond's ladder, if that saves time.
        """
        shares = self._bias_shares(solution, allowed)
        total = max(np.sum([share[name] for share in shares.values()], axis=0).max() for name in allowed)
        largest = {(key, name): share[name].max() for key, share in shares.items() for name in allowed}
        source, name = max(largest, key=largest.__getitem__, default=("", ""))
        ladder = solution._estimator.ladder(source)
        if ladder is None or total <= _FOR_BIAS or largest[source, name] < total / 3:
            return self._has_climbed_to_save(solution, allowed)
        hopeless = limits.hopeless(ladder, name, largest[source, name]) if source == "bond" else None
        if reason := hopeless or self._obstacle(ladder, self._above(source), list(allowed)):
            self._stops[source] = reason
            return False
        self._climb(ladder)
        return True

    def _has_climbed_to_save(self, solution: Solution, allowed: dict[str, float]) -> bool:
        """A further rung of the bond leaves more of the error to sampling. Add it if it saves more than it costs."""
        ladder = solution._estimator.ladder("bond")
        if ladder is None or len(ladder.terms) < 2 or ladder.is_exact or not solution._estimator.is_sampled:
            return False
        (names, below, counts, prices), top = self._terms(solution), len(ladder.terms)
        errors = allotment.Errors.of(solution._estimator, allowed)
        if errors.biases[top].max() < _WORTH_A_RUNG or top < len(self._ladders["bond"]) - 1:
            return False
        staying = allotment.needed(errors, counts, prices, below, _MOST_TRAJECTORIES) @ prices
        ratio = min(max(ladder.ratios(name)[-1] for name in allowed), SLOWEST)
        lower, upper = (solution._plan["costs"][name] for name in names[top - 1 : top + 1])
        spent, prices = counts @ prices, np.append(prices, prices[top] * max(upper / lower, 2))
        errors, counts = errors.climbed(top, ratio, ladder.onward), np.append(counts, allotment.PILOT)
        climbing = allotment.needed(errors, counts, prices, [*below, top], _MOST_TRAJECTORIES) @ prices
        saves = climbing - spent < (1 - _WORTH_A_RUNG) * (staying - spent)
        if not saves or self._obstacle(ladder, self._above("bond"), list(allowed)):
            return False
        self._climb(ladder)
        return True

    def _climb(self, ladder: Ladder) -> None:
        rung = self._above(source := ladder.approximation)
        if source == "bond" and _name(rung) not in self._runs:
            self._thinned[_name(rung)] = {"weight": thinning.sure_weight(ladder.top), "count": 0}
        self._stops.pop(source, None)
        self._ladders[source].append(rung)
        self._want(rung, allotment.PILOT)

    def _obstacle(self, ladder: Ladder, rung: Method, names: list[str]) -> str | None:
        """Why that rung is not worth computing."""
        source, job = ladder.approximation, self._job.with_method(rung)
        top = self._runs[_name(self._ladders[source][-1])]
        seconds, runner = job.cost * self._cost(top) / top.cost, self._runner
        if reason := limits.beyond_reach(rung, top.job.method, job.problem):
            return reason
        if job.distinct(allotment.PILOT) * seconds > _LONGEST_PILOT:
            return f"the {source} has not converged, and {rung!r} would take too long"
        is_stored = self._folder is not None and (self._folder / _name(rung)).exists()
        needed = min(allotment.enough_above(ladder, name) for name in names)
        needed = max(needed, rung.workload(job.problem).group / 4)  # a first batch may overrun the limit a little
        if needed * seconds * runner.pace > runner.seconds_left * runner.slots and not is_stored:
            return f"the {source} has not converged, and {rung!r} would take too long for the time limit"
        return None

    def _terms(self, solution: Solution) -> tuple[list[str], list[int], np.ndarray, np.ndarray]:
        """For each term: its run, the term whose trajectories it repeats, its count, and the cost of one more."""
        ladders = solution._estimator.ladders
        climbed = (self._ladders[ladder.approximation][: len(ladder.terms) + 1] for ladder in ladders)
        under = {_name(rung): _name(below) for rungs in climbed for below, rung in pairwise(rungs)}
        names = [_name(self._ladders["bond"][0]), *under]
        counts = np.array([self._count(name) for name in names])
        prices = np.array([solution._plan["costs"][name] * self._runs[name].wanted for name in names]) / counts
        return names, [names.index(under.get(name, name)) for name in names], counts, prices

    def _has_grown(self, solution: Solution, allowed: dict[str, float]) -> bool:
        names, below, counts, prices = self._terms(solution)
        errors = allotment.Errors.of(solution._estimator, allowed)
        wanted = allotment.next_counts(errors, counts, prices, below, _MOST_TRAJECTORIES)
        if any(
            solution._estimator.outlier(name).max(initial=0) > LONGEST_WAIT * unit for name, unit in allowed.items()
        ):
            self._stops["rare"] = "it rests on trajectories that are too rare to be sampled"
        if (wanted <= counts).all() and not self._stops and errors.variances.any():  # the allotment is a little hopeful
            wanted = np.minimum(16 * np.ceil(1.1 * counts / 16).astype(int), _MOST_TRAJECTORIES)
        for name, count in zip(names, wanted.tolist(), strict=True):
            self._extend(name, count)
        return any(self._count(name) > count for name, count in zip(names, counts, strict=True))

    def _seconds_to_go(self, solution: Solution) -> float | None:
        """Roughly how long the same workers would need to reach the tolerance. None if nothing tells.

        Each further rung of the bond is taken to cost four times as much as the one below it, on half its trajectories.
        """
        if not (allowed := self._open_errors(solution)) or not solution._estimator.is_sampled:
            return None
        (names, below, _, prices), errors = self._terms(solution), allotment.Errors.of(solution._estimator, allowed)
        done = np.array([self._count(name) * self._runs[name].finished / self._runs[name].wanted for name in names])
        share = _FOR_BIAS / np.maximum(errors.least(), _FOR_BIAS)  # of the biases, once further rungs are in
        wanted = allotment.needed(errors._replace(biases=errors.biases * share), done, prices, below, 2**40)
        seconds, bond = float((wanted - done) @ prices), solution._estimator.ladder("bond")
        if bond is not None and bond.terms and not bond.is_exact:
            shares = self._bias_shares(solution, allowed)["bond"]
            rungs = max(limits.doublings(bond, name, shares[name].max() / _FOR_BIAS) for name in allowed)
            top = len(bond.terms)
            seconds += wanted[top] * prices[top] * (2 ** (math.ceil(min(rungs, 30)) + 1) - 2)
        return seconds * self._runner.pace / self._runner.slots
