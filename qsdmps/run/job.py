"""A job: the checked arguments of one run. It fixes every trajectory, whoever computes it and when."""

import dataclasses
import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.measure import selection
from qsdmps.measure.delayed import Delays
from qsdmps.measure.observables import BRANCHES, DIAGNOSTIC, STATE
from qsdmps.measure.operators import Expectation
from qsdmps.methods import branching, catalog
from qsdmps.methods.base import Batch, Method, Problem
from qsdmps.methods.qsd.diffusion import detector_of
from qsdmps.methods.schedule import Schedule
from qsdmps.model.base import Model, equation_of, review, to_settings
from qsdmps.model.initial import Initial, OneExcitation
from qsdmps.model.networks import Network, full_bonds
from qsdmps.model.optics import own_ports, require_input
from qsdmps.model.ports import to_settings as ports_to_settings
from qsdmps.model.start import first_state
from qsdmps.model.terms import ChainTerm, Resonator
from qsdmps.result.result import Result, record_of
from qsdmps.result.settings import Settings
from qsdmps.run import driving, duration, limits, replay
from qsdmps.run.going_on import Earlier, restart

if TYPE_CHECKING:
    from qutip import Qobj

InitialState: TypeAlias = "str | ArrayLike | Qobj | Sequence[Qobj] | Network | Initial | OneExcitation | Result | None"
"""Letters, amplitudes, kets, a quimb MPS, `after_pulse`, `one_excitation` or a result. None excites every atom."""

_GROUP = 8
_TRIAL_BOND = 20  # of the states by which a user's function is known while the bond is open; stores rely on it


@dataclass(frozen=True, eq=False)
class Job:
    """`asked` is the user's method. In `method`, what that leaves open is a first guess, until a check has chosen."""

    problem: Problem
    method: Method
    asked: Method
    seed: int
    noise: np.ndarray | None
    earlier: Earlier | None = None
    time_unit: str | None = None

    @classmethod
    def of(
        cls,
        model: Any,
        times: Any,
        method: Any,
        seed: int,
        observables: Any = None,
        initial: Any = None,
        noise: Any = None,
        time_unit: Any = None,
        ports: Any = None,
        delays: dict[str, Any] | None = None,
    ) -> "Job":
        """Check the arguments of `simulate` that say what is computed. This does no real work.

        `delays` are as `Delays.settings` gives them.
        """
        if not isinstance(model, Model):
            raise TypeError(f"model must be a Waveguide, FreeSpace, Emitters or Ensemble, got {checks.brief(model)}")
        if not isinstance(method, Method):
            raise TypeError(f"method must be a method such as MPS() or QSDMF(), got {checks.brief(method)}")
        own = own_ports(model, ports)
        chosen = tuple(map(detector_of(method).recording, selection.select(observables, method.usual, model, own)))
        light = None if delays is None else Delays.from_settings(delays, own)
        chosen += () if light is None else light.observables(chosen)
        times = checks.times(times)
        limits.require_model_fits(model)
        review(model, float(times[-1]))
        earlier = Earlier(record_of(initial)) if isinstance(initial, Result) else None
        model = driving.prepared(model, times, earlier)
        if earlier is None:
            problem = Problem(model, times, first_state(initial, model), chosen, ports=own, delays=light)
            problem = dataclasses.replace(problem, restart=restart(initial, problem.initial, seed))
        else:
            problem = Problem(model, times, earlier.initial(model, times), chosen, ports=own, delays=light)
            earlier.require_usable(problem, method, seed)
            time_unit = time_unit or earlier.record.settings.get("time_unit")
        catalog.require_able(method, problem, partial(_asked_of, problem, observables is None, noise is not None))
        asked, method = method, method.guessed(problem)
        _require_detectable(problem)
        limits.require_feasible(method, problem)
        duration.review(method, problem)
        if any(observable.needs == STATE for observable in chosen):
            d = _TRIAL_BOND if "bond" in asked.left_open() else method.bond_limit(equation_of(model))
            bonds = full_bonds(model.n, d, p := equation_of(model).levels)
            problem = dataclasses.replace(problem, observables=tuple(selection.sized(o, bonds, p) for o in chosen))
        noise, unit = replay.checked(noise, method, problem), _checked_unit(time_unit)
        job = cls(problem, method, asked, checks.integer("seed", seed, 0), noise, earlier, unit)
        method.review(problem)
        _review_numbering(problem)
        return job.with_method(method, is_sized="bond" not in asked.left_open())

    def with_method(self, method: Method, is_sized: bool = False) -> "Job":
        """The same job under another method. A user's function keeps the fingerprint that it has."""
        problem, model = self.problem, self.problem.model
        observables = [observable for observable in problem.observables if observable.needs != DIAGNOSTIC]
        for place, own in enumerate(observables):
            if own.needs == STATE and not is_sized:
                sized = selection.sized(
                    own, full_bonds(model.n, method.bond_limit(equation_of(model)), p := equation_of(model).levels), p
                )
                observables[place] = dataclasses.replace(sized, fingerprint=own.fingerprint)
        problem = dataclasses.replace(problem, observables=tuple(observables))
        problem = dataclasses.replace(problem, observables=problem.observables + method.diagnostics(problem))
        selection.require_distinct(problem.observables)
        return dataclasses.replace(self, problem=problem, method=method)

    def as_stored(self, settings: Settings) -> "Job":
        """The job with the steps and the noise that a stored run began with, since a release may choose them anew."""
        stored: dict[str, Any] = {"schedule": Schedule.from_settings(settings), "restart": settings.get("restart")}
        return dataclasses.replace(self, problem=dataclasses.replace(self.problem, **stored))

    @cached_property
    def is_repeated(self) -> bool:
        """Whether all trajectories are the same, since no light leaves the atoms and nothing is drawn."""
        problem, model = self.problem, self.problem.model
        is_closed = not (
            equation_of(model).scales.decay.any() or equation_of(model).local_count or equation_of(model).is_disordered
        )
        is_closed &= all(isinstance(term, Resonator) and not term.decay for term in problem.equation.mode_terms)
        shows_noise = problem.needs("current") or problem.needs(BRANCHES) or self.earlier is not None
        return self.method.unravelling == "diffusion" and is_closed and not shows_noise

    def distinct(self, count: float) -> float:
        """How many trajectories' cost it takes to get so many. One alone costs about as much as a group."""
        return min(count, _GROUP) if self.is_repeated else count if self.is_random else min(count, 1)

    @property
    def is_random(self) -> bool:
        return self.method.is_random or self.problem.equation.is_disordered

    @property
    def cost(self) -> float:
        """Rough seconds for one trajectory."""
        return branching.cost(self.method, self.problem)

    def batch(self, trajectories: np.ndarray) -> Batch:
        noise = None if self.noise is None else self.noise[trajectories]
        starts = None if self.earlier is None else self.earlier.starts(trajectories)
        return Batch(self.problem, self.seed, trajectories, noise, starts=starts)

    def settings(self) -> Settings:
        problem, noise, schedule = self.problem, self.noise, self.method.schedule(self.problem)
        has_states = any(observable.is_state for observable in problem.observables)
        return {
            "model": to_settings(problem.model),
            "method": self.method.settings(),
            "seed": self.seed,
            "times": problem.times.tolist(),
            "observables": {observable.name: observable.settings() for observable in problem.observables},
            "initial": problem.initial.settings(),
            "noise": None if noise is None else f"{noise.shape}, sha256 {hashlib.sha256(noise.tobytes()).hexdigest()}",
            **({"time_step": None} if schedule is None else schedule.settings()),
            "state_bond_dim": self.method.bond_limit(problem.equation) if has_states else None,
            "random": self.is_random,
            **({"ports": own} if (own := ports_to_settings(problem.ports)) else {}),
            **({} if problem.delays is None else {"delays": problem.delays.settings()}),
            **({} if problem.restart is None else {"restart": problem.restart}),
            **({} if self.time_unit is None else {"time_unit": self.time_unit}),
        }


def _asked_of(problem: Problem, is_usual: bool, replays: bool, method: Method) -> Problem | None:
    """The problem that the same call would put to another method. None if that would refuse the call's noise."""
    if replays and not method.replays:
        return None
    if not is_usual:
        return problem
    return dataclasses.replace(problem, observables=selection.select(None, method.usual, problem.model, problem.ports))


def new_seed() -> int:
    return secrets.randbits(48)


def _checked_unit(unit: Any) -> str | None:
    if unit is not None and not (isinstance(unit, str) and unit.strip() and unit.isprintable()):
        raise TypeError(f'time_unit must be a label such as "ns", got {checks.brief(unit)}')
    return unit


def _require_detectable(problem: Problem) -> None:
    model = problem.model
    for observable in problem.observables:
        name = observable.name
        is_outside = observable.has_input or (name == "reflected" and observable.needs_sides)
        if is_outside and equation_of(model).cavity_decay is not None:
            raise ValueError(f"{name} is not defined with cavity_decay: record rate_right and rate_left")
        if is_outside and equation_of(model).reservoir.bath:
            raise ValueError(f"{name} is not defined under a bath, whose own light is not followed: record the rates")
        if observable.has_input:
            require_input(name, model)


def _review_numbering(problem: Problem) -> None:
    """Lists go by the atoms' numbers, and networks by position. That matters only if the two differ."""
    model, initial = problem.model, problem.initial
    by_position = {
        "the MPS given as initial": initial.mps is not None and not (initial.is_from_vector or initial.continuation),
        "the MPO given as hamiltonian": any(
            term.operator.atoms is None for term in equation_of(model).of_kind(ChainTerm)
        ),
        **{f"the MPS of the observable {o.name!r}": True for o in problem.observables if o.needs == STATE and o.timed},
        **{
            f"the operator {o.name!r}": not o.measure.is_from_qutip
            for o in problem.observables
            if isinstance(o.measure, Expectation)
        },
    }
    used = [words for words, is_used in by_position.items() if is_used]
    if used and (np.diff(order := equation_of(model).reservoir.order) < 0).any():
        checks.warn(
            f"the atoms' positions are not sorted, and the sites of {' and '.join(used)} are numbered by position: "
            f"from left to right they hold the atoms {checks.brief(order)}. "
            "Sort the positions to make the two agree",
            UserWarning,
        )
