"""`solve`: the convergence study that a user would make by hand, as one call.

It climbs the ladders of `ladders` in rounds. Each round adds a rung where a bias is too large, or else trajectories.
Every choice follows from the results so far, so a call that resumes from a store makes the same ones.
"""

from __future__ import annotations

import copy
import math
import time
from concurrent.futures import Executor
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.disk import PathLike
from qsdmps.measure.observables import DIAGNOSTIC
from qsdmps.measure.selection import Observables
from qsdmps.methods.qsd.mps.method import MPS
from qsdmps.methods.tightening import Setting
from qsdmps.model.base import Model, levels, terms
from qsdmps.model.networks import exact_bond
from qsdmps.model.ports import Ports
from qsdmps.result import doubts, rare_events
from qsdmps.result.result import Result, record_of
from qsdmps.result.settings import difference
from qsdmps.run import limits, store
from qsdmps.run.job import InitialState, Job, first_state
from qsdmps.run.run import Run
from qsdmps.run.stopping import FIRST_ROUND, LONGEST_WAIT, UNLIMITED
from qsdmps.run.twin_runs import with_setting
from qsdmps.run.workers import DaskClient
from qsdmps.studies import allotment, thinning
from qsdmps.studies.ladders import SOURCES, Term, Thinned, climb
from qsdmps.studies.multilevel import PILOT
from qsdmps.studies.setup import Setup, require_free
from qsdmps.studies.solution import Solution
from qsdmps.studies.study import Plan

_FIRST_BOND, _LARGEST_BOND = 4, 256
_CUTOFF = 0.004  # over d². Its error in a late entropy goes as its root, and so shrinks about as fast as the bond's
_MOST_PARTS = 64
_MOST_TRAJECTORIES = 2**20
_FEW_ATOMS, _FINEST_IN_SINGLE = 8, 2e-3  # with so few atoms, or a finer tolerance, single precision does not pay
_FINEST = 1e-9
_FOR_BIAS = 0.5  # the share of the allowed error beyond which a further rung costs less than further trajectories
_LONGEST_PILOT = 4 * 3600.0  # seconds by the cost formula, for the first trajectories of a further rung
_NOISIER = 8  # in the variance
_ZERO_FROM = 4096  # trajectories, from which a mean that does not stand out from its error counts as zero


def _name(setting: Setting) -> str:
    method: Any = setting.method
    words = [f"bond_dim={method.bond_dim}", method.precision, f"step_parts={setting.step_parts}"]
    return ",".join(words + ["exact_coupling"] * (method.mpo_tolerance == 0))


def _with_bond(setting: Setting, d: int, model: Model) -> Setting:
    """A bond that can hold any state has no cutoff."""
    method: Any = setting.method
    whole = exact_bond(model.n, levels(model))
    cutoff = float(f"{_CUTOFF / d**2:.1g}") if d < whole else None
    return setting._replace(
        method=MPS(min(d, whole), cutoff=cutoff, precision=method.precision, mpo_tolerance=method.mpo_tolerance)
    )


class _Solver:
    """The ladders of settings, and the run of each setting that has been tried."""

    def __init__(self, setup: Setup, job: Job, tolerance: float) -> None:
        self._setup, self._job, self._tolerance = setup, job, tolerance
        self._runs: dict[str, Run] = {}
        self._stops: dict[str, str] = {}  # for each source that can go no further, why
        self._thinned: Thinned = {}
        self._pace = 1.0  # the seconds of a worker that the last round took for each second of the cost formula
        self._start_from(Setting(job.method))

    def _start_from(self, base: Setting) -> None:
        problem = self._job.problem
        step, other = (base.tightened(problem, names) for names in (["step"], ["precision", "coupling"]))
        self._ladders = {"bond": [base], "step": [base, step], "other": list(dict.fromkeys([base, other]))}
        if "bond" in base.method.tightenings(problem):
            self._ladders["bond"].append(self._above("bond"))
        self._want(base, FIRST_ROUND)
        for rungs in self._ladders.values():
            self._want(rungs[-1], PILOT)

    def _above(self, source: str) -> Setting:
        top, problem = self._ladders[source][-1], self._job.problem
        if source == "step":
            return top.tightened(problem, ["step"])
        return _with_bond(top, 2 * top.method.bond_limit(problem.model), problem.model)

    def _want(self, setting: Setting, count: int) -> None:
        if (name := _name(setting)) not in self._runs:
            folder = self._setup.folder and self._setup.folder / name
            first = 0 if name in self._thinned else count
            self._runs[name] = Run(with_setting(self._job, setting), UNLIMITED, folder, first_round=first)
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
        rungs = list(map(_name, self._ladders["bond"]))
        records = {name: record_of(self._runs[name].result()) for name in rungs if self._runs[name].finished}
        for _, rung, candidates in climb(rungs, records, self._thinned) if records else ():
            if rung in self._thinned:
                self._runs[rung].extend_by_numbers(candidates.chosen)

    def _finish(self) -> dict[str, Result]:
        """The round's runs. A thinned rung may have to wait for the one below it."""
        runner, runs, began = self._setup.runner, list(self._runs.values()), time.monotonic()
        before = [run.finished - run.reused for run in runs]
        self._choose()
        while True:
            results = dict(zip(self._runs, runner.finish(runs), strict=True))
            self._choose()
            if not any(run.can_grow for run in runs):
                break
        computed = [(run, run.finished - run.reused - count) for run, count in zip(runs, before, strict=True)]
        if work := sum(self._cost(run) * count for run, count in computed if count):
            self._pace = (time.monotonic() - began) * runner.slots / work
        return results

    def plan(self) -> Plan:
        ladders = {source: list(map(_name, rungs)) for source, rungs in self._ladders.items()}
        costs = {name: self._cost(run) for name, run in self._runs.items()}
        thinned = {"thinned": copy.deepcopy(self._thinned)} if self._thinned else {}
        return {"tolerance": self._tolerance, "ladders": ladders, "runs": list(self._runs), "costs": costs} | thinned

    @staticmethod
    def _cost(run: Run) -> float:
        """Of one trajectory. With a cutoff, bonds that stay below their limit cost less."""
        if not run.finished:
            return run.cost
        sizes = record_of(run.result()).moments.mean["bond_size"]
        return run.cost * float(np.mean((sizes / run.job.method.bond_limit(run.job.problem.model)) ** 2).clip(0.05))

    def solve(self) -> Solution:
        runner, began = self._setup.runner, time.monotonic()
        with runner:
            while True:
                self._keep(self.plan())
                results = self._finish()
                solution, is_stored = (
                    Solution(self.plan(), results),
                    all(r.reused == r.wanted for r in self._runs.values()),
                )
                if (is_cut_short := runner.out_of_time and not is_stored) or not self._goes_on(solution):
                    break
        stop = "the time limit was reached" if is_cut_short else " and ".join(self._stops.values())
        plan = self.plan() | {"stop": stop or "the trajectories that it would take are too many"}
        self._keep(plan)
        return Solution(plan | {"seconds": time.monotonic() - began}, results)

    def _keep(self, plan: Plan) -> None:
        """A store's latest plan says how to read it. A call that only retraces its steps adds none."""
        if (folder := self._setup.folder) is None:
            return
        stored, plan = store.plans(folder), plan | {"seed": self._setup.seed}
        keys = ("tolerance", "ladders", "thinned", "stop")
        candidates = list(stored.values())[-1:] if "stop" in plan else stored.values()
        if not any(all(known.get(key) == plan.get(key) for key in keys) for known in candidates):
            try:
                store.extend_plan(folder, max(stored) + 1, plan)
            except OSError:  # a finished store may be read-only
                return

    def _goes_on(self, solution: Solution) -> bool:
        """Ask for the next round. False if none is needed, or none would help."""
        if self._has_changed_base(solution):
            return True
        allowed = {name: solution._allowed(name) for name in solution._short() if not self._is_zero(solution, name)}
        if not allowed:
            return False
        return self._has_climbed(solution, allowed) or self._has_grown(solution, allowed)

    def _is_zero(self, solution: Solution, name: str) -> bool:
        ladders = solution._ladders
        if (
            is_zero := len(ladders.base.numbers) >= _ZERO_FROM
            and (abs(ladders.mean[name]) <= 5 * ladders.stderr[name]).all()
        ):
            self._stops[name] = f"the mean of {name} cannot be told from zero, so it sets no scale"
        return bool(is_zero)

    def _has_changed_base(self, solution: Solution) -> bool:
        """The ladders correct small errors of the base. If one is large, they all start anew from a better one."""
        ladders, base = solution._ladders, self._ladders["bond"][0]

        def is_large(source: str, share: float) -> bool:
            changes = ladders.changes[source][:1]
            sure = ((abs(c.mean(k)) - 4 * c.stderr(k)) / solution._allowed(k) for c in changes for k in ladders.mean)
            return any(sizes.max(initial=0) > share for sizes in sure) or any(map(adds_noise, changes))

        def adds_noise(change: Term) -> bool:
            """Whether the base scatters far more than that rung does, and enough to matter."""
            own, tighter = ladders.record.moments, record_of(solution._runs[change.run]).moments
            spreads = (
                [part.squares[name].max(initial=0) / max(part.count - 1, 1) for part in (own, tighter)]
                + [solution._allowed(name) ** 2]
                for name in ladders.mean
            )
            return any(loose > max(_NOISIER * tight, allowed) for loose, tight, allowed in spreads)

        if is_large("other", 0.25) or (len(self._ladders["other"]) > 1 and doubts.about_faint_light(ladders.record)):
            self._start_from(self._ladders["other"][-1])
        elif base.step_parts < _MOST_PARTS / 2 and (is_large("step", 1) or doubts.about_steps(ladders.top("bond"))):
            self._start_from(self._ladders["step"][1])
        else:
            return False
        return True

    def _has_climbed(self, solution: Solution, allowed: dict[str, float]) -> bool:
        """Add a rung to the ladder with the largest bias, if the biases leave too little for sampling."""
        ladders, shares = solution._ladders, {}
        for source in (source for source in SOURCES if ladders.changes.get(source)):
            top = ladders.changes[source][-1]
            sizes = {name: (abs(top.mean(name)) - top.stderr(name)).clip(0) / unit for name, unit in allowed.items()}
            shares[source] = {name: ladders.reach(source, name) * size for name, size in sizes.items()}
        total = max(np.sum([own[name] for own in shares.values()], axis=0).max() for name in allowed)
        largest = {source: max(own[name].max() for name in allowed) for source, own in shares.items()}
        source = max(("bond", "step"), key=lambda source: largest.get(source, 0))
        if total <= _FOR_BIAS or (share := largest.get(source, 0)) < total / 3:
            return False
        rung = self._above(source)
        if reason := self._obstacle(solution, source, rung, share, list(allowed)):
            self._stops[source] = reason
            return False
        if source == "bond" and _name(rung) not in self._runs:
            self._thinned[_name(rung)] = {"weight": thinning.sure_weight(ladders.top("bond")), "count": 0}
        self._stops.pop(source, None)
        self._ladders[source].append(rung)
        self._want(rung, PILOT)
        return True

    def _obstacle(self, solution: Solution, source: str, rung: Setting, share: float, names: list[str]) -> str | None:
        """Why that rung is not worth computing."""
        job, top = with_setting(self._job, rung), self._runs[_name(self._ladders[source][-1])]
        d, seconds = (
            job.method.bond_limit(job.problem.model),
            job.cost * self._cost(top) / top.cost,
        )
        if rung.step_parts > _MOST_PARTS:
            return f"steps that are {_MOST_PARTS} times shorter than usual still change it"
        if source == "bond" and d > 8 * _FIRST_BOND and share > 1:
            last = [ratio for name in names for ratio in solution._ladders.ratios(source, name)[-1:]]
            ratio = 0.8 * min(max(last, default=0), 1)  # it tends to fall
            doublings = min(math.log(share) / -math.log(max(ratio, 0.1)), solution._ladders.doublings_left())
            if d / 2 * 2**doublings > 2 * _LARGEST_BOND:
                return f"the bond dimension does not converge: at this pace, even {_LARGEST_BOND} would not do"
        if d > _LARGEST_BOND or limits.worker_bytes(job.method, job.problem) > limits.memory():
            return f"the bond dimension has not converged, and {d} is too large to try"
        if PILOT * seconds > _LONGEST_PILOT:
            return f"the {source} has not converged, and {job.method!r} would take too long"
        is_stored = self._setup.folder is not None and (self._setup.folder / _name(rung)).exists()
        needed = min(solution._ladders.enough_above(source, name) for name in names)
        needed = max(needed, job.method.workload(job.problem).group / 4)  # a first batch may overrun the limit a little
        runner = self._setup.runner
        if needed * seconds * self._pace > runner.seconds_left * runner.slots and not is_stored:
            return f"the {source} has not converged, and {job.method!r} would take too long for the time limit"
        return None

    def _has_grown(self, solution: Solution, allowed: dict[str, float]) -> bool:
        ladders, costs = solution._ladders, solution._plan["costs"]
        names = [term.run for term in ladders.terms]
        rungs = {_name(rung): below for own in self._ladders.values() for below, rung in pairwise(own)}
        below = [names.index(_name(rungs[name])) if name in rungs else 0 for name in names]
        counts, errors = np.array([self._count(name) for name in names]), allotment.Errors.of(ladders, allowed)
        prices = np.array([costs[name] * self._runs[name].wanted for name in names]) / counts
        wanted = allotment.next_counts(errors, counts, prices, below, _MOST_TRAJECTORIES)
        rare = max(rare_events.enough_to_see(ladders.record, name, unit / 4) for name, unit in allowed.items())
        if rare > LONGEST_WAIT:
            self._stops["rare"] = "it rests on events that are too rare to be sampled"
        elif rare > wanted[0]:
            wanted[0] = min(rare, 4 * counts[0])
        if (
            (wanted <= counts).all() and not self._stops and errors.variances.any()
        ):  # the estimate of the errors is a little below the real ones
            wanted = np.minimum(16 * np.ceil(1.1 * counts / 16).astype(int), _MOST_TRAJECTORIES)
        for name, count in zip(names, wanted.tolist(), strict=True):
            self._extend(name, count)
        return any(self._count(name) > count for name, count in zip(names, counts, strict=True))


def _first_job(model: Any, times: Any, setup: Setup, tolerance: float) -> Job:
    given = setup.keywords
    if isinstance(given["initial"], Result):
        raise ValueError("solve cannot go on from a result, whose own error it does not know: start it from t = 0")
    method, initial = MPS(), given["initial"]
    if isinstance(model, Model):
        limits.require_model_fits(model)
        d = max(_FIRST_BOND, first_state(initial, model).bond_dim)
        precision: Any = "single" if model.n > _FEW_ATOMS and tolerance >= _FINEST_IN_SINGLE else "double"
        method = _with_bond(Setting(MPS(precision=precision)), d, model).method  # type: ignore[assignment]
        if unknown := {*terms(model)} - method.keywords():
            raise ValueError(
                f"solve follows matrix product states, which cannot do a model with {min(unknown)}: use simulate"
            )
    job = Job.of(
        model, times, method, setup.seed, given["observables"], initial, None, given["time_unit"], given["ports"]
    )
    recorded = {o.name for o in job.problem.observables if o.needs != DIAGNOSTIC}
    larger = with_setting(job, _with_bond(Setting(method), 2 * method.bond_dim, job.problem.model))
    if unfit := recorded - {o.name for o in larger.problem.observables}:
        raise ValueError(f"solve averages over bond dimensions, so {min(unfit)!r} must have a mean of one fixed shape")
    return job


def solve(
    model: Model,
    times: ArrayLike,
    *,
    tolerance: float = 0.02,
    observables: Observables = None,
    initial: InitialState = None,
    seed: int | None = None,
    store: PathLike | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | DaskClient | None = None,
    progress: bool | None = None,
    time_unit: str | None = None,
    ports: Ports = None,
) -> Solution:
    """Compute the means of a model to a tolerance, with an error that holds every approximation.

    It chooses the bond dimensions, the cutoff, the precision, the time step and the numbers of trajectories, and it
    measures what each of them leaves out. If it cannot reach the tolerance, it warns and returns what it has.

    Args:
        model: The model, as in `simulate`.
        times: The output times.
        tolerance: The error that you accept, as a share of each observable's maximum. So 0.02 means 2 %. Half the
            tolerance takes at least four times as long.
        observables: What to record, as in `simulate`. Each must reach the tolerance, so name only those that you need.
        initial: The state at t = 0, as in `simulate`.
        seed: Fixes the disorder and the noise. None takes the seed of the store, or draws a new one.
        store: A folder for finished trajectories. The same call resumes from it, and so does one with another
            tolerance.
        time_limit: Seconds after which no further batch of trajectories starts.
        workers: As in `simulate`.
        executor: As in `simulate`.
        progress: As in `simulate`.
        time_unit: As in `simulate`.
        ports: As in `simulate`.

    Returns:
        A `Solution`, with the `mean` of each observable, its whole `error`, and whether it has `converged`.

    Examples:
        >>> import qsdmps as q
        >>> solution = q.solve(q.Waveguide(6), [0, 0.2, 0.4], tolerance=0.1, observables=["population"], seed=1)
        >>> solution.converged, float(solution.error["population"].max()) < 0.1
        (True, True)
    """
    if (tolerance := checks.positive("tolerance", tolerance)) >= 1:
        raise ValueError(f"tolerance is a share, so write {tolerance / 100:g} for {tolerance:g} %; got {tolerance:g}")
    if tolerance < _FINEST:
        raise ValueError(f"tolerance must be at least {_FINEST:g}, which is close to the rounding; got {tolerance:g}")
    where = {"store": store, "time_limit": time_limit, "workers": workers, "executor": executor, "progress": progress}
    what = {"observables": observables, "initial": initial, "seed": seed, "time_unit": time_unit, "ports": ports}
    setup = Setup(what | where)
    return solved(setup, _first_job(model, times, setup, tolerance), tolerance)


def solved(setup: Setup, job: Job, tolerance: float) -> Solution:
    """From the job of the first run."""
    solver = _Solver(setup, job, tolerance)
    require_free(["source", "run"], solver._runs.values())
    if (stored := setup.stored_plan(Solution.kind)) and setup.folder:
        _require_same_problem(setup.folder, stored, job)
    setup.begin(Solution.kind, {}, solver._runs.values(), solver.plan())
    solver._job = next(iter(solver._runs.values())).job  # with the seed of the store
    setup.runner.warns = False
    solution = solver.solve()
    for reason in solution._doubts():
        checks.warn(reason)
    return solution


def _require_same_problem(folder: Any, plan: Plan, job: Job) -> None:
    for manifest in filter(None, (store.read_manifest(folder / name) for name in plan["runs"])):
        if reason := difference(manifest["settings"], job.settings(), ignore=("method", "step_parts", "seed")):
            raise ValueError(f"the store {folder} holds a different study: there, {reason}. Choose another folder.")
