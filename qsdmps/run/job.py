"""A job: the checked arguments of one run. It fixes every trajectory, whoever computes it and when."""

import dataclasses
import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.measure import selection
from qsdmps.measure.delayed import Delays
from qsdmps.measure.observables import STATE
from qsdmps.measure.operators import Expectation
from qsdmps.methods import branching, catalog
from qsdmps.methods.base import Batch, Method, Problem
from qsdmps.methods.qsd.diffusion import detector_of
from qsdmps.model.base import (
    Model,
    is_disordered,
    levels,
    own_ports,
    require_input,
    review,
    site_order,
    terms,
    to_settings,
)
from qsdmps.model.initial import Initial, OneExcitation
from qsdmps.model.networks import Network, full_bonds
from qsdmps.model.ports import to_settings as ports_to_settings
from qsdmps.model.start import first_state
from qsdmps.result.result import Result, record_of
from qsdmps.result.settings import Settings
from qsdmps.run import driving, duration, limits, replay
from qsdmps.run.going_on import Earlier, warn_if_replayed

if TYPE_CHECKING:
    from qutip import Qobj

InitialState: TypeAlias = "str | ArrayLike | Qobj | Sequence[Qobj] | Network | Initial | OneExcitation | Result | None"
"""Letters, amplitudes, kets, a quimb MPS, `after_pulse`, `one_excitation` or a result. None excites every atom."""


@dataclass(frozen=True, eq=False)
class Job:
    problem: Problem
    method: Method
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
            raise TypeError(f"model must be a Waveguide, FreeSpace or Emitters, got {checks.brief(model)}")
        if not isinstance(method, Method):
            raise TypeError(f"method must be a method such as MPS(bond_dim=20) or QSDMF(), got {checks.brief(method)}")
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
            warn_if_replayed(initial, seed)
        else:
            problem = Problem(model, times, earlier.initial(model, times), chosen, ports=own, delays=light)
            earlier.require_usable(problem, method, seed)
            time_unit = time_unit or earlier.record.settings.get("time_unit")
        catalog.require_able(method, problem)
        _require_detectable(problem)
        limits.require_feasible(method, problem)
        duration.review(method, problem)
        if any(observable.needs == STATE for observable in chosen):
            bonds = full_bonds(model.n, method.bond_limit(model), p := levels(model))
            problem = dataclasses.replace(problem, observables=tuple(selection.sized(o, bonds, p) for o in chosen))
        problem = dataclasses.replace(problem, observables=problem.observables + method.diagnostics(problem))
        noise, unit = replay.checked(noise, method, problem), _checked_unit(time_unit)
        job = cls(problem, method, checks.integer("seed", seed, 0), noise, earlier, unit)
        method.review(problem)
        _review_numbering(problem)
        return job

    @property
    def is_random(self) -> bool:
        return self.method.is_random or is_disordered(self.problem.model)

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
            "state_bond_dim": self.method.bond_limit(problem.model) if has_states else None,
            "random": self.is_random,
            **({"ports": ports_to_settings(problem.ports)} if problem.ports else {}),
            **({} if problem.delays is None else {"delays": problem.delays.settings()}),
            **({} if self.time_unit is None else {"time_unit": self.time_unit}),
        }


def new_seed() -> int:
    return secrets.randbits(48)


def _checked_unit(unit: Any) -> str | None:
    if unit is not None and not (isinstance(unit, str) and unit.strip() and unit.isprintable()):
        raise TypeError(f'time_unit must be a label such as "ns", got {checks.brief(unit)}')
    return unit


def _require_detectable(problem: Problem) -> None:
    model = problem.model
    for observable in problem.observables:
        name, has_input = observable.name, observable.has_input
        if (has_input or name == "reflected") and model.cavity_decay is not None:
            raise ValueError(f"{name} is not defined with cavity_decay: record rate_right and rate_left")
        if (has_input or name == "reflected") and "bath_photons" in terms(model):
            raise ValueError(f"{name} is not defined under a bath, whose own light is not followed: record the rates")
        if has_input:
            require_input(name, model)


def _review_numbering(problem: Problem) -> None:
    """Lists go by the atoms' numbers, and networks by position. That matters only if the two differ."""
    model, initial = problem.model, problem.initial
    by_position = {
        "the MPS given as initial": initial.mps is not None and not (initial.is_from_vector or initial.continuation),
        "the MPO given as hamiltonian": model.hamiltonian is not None and model.hamiltonian.atoms is None,
        **{f"the MPS of the observable {o.name!r}": True for o in problem.observables if o.needs == STATE and o.timed},
        **{
            f"the operator {o.name!r}": not o.measure.is_from_qutip
            for o in problem.observables
            if isinstance(o.measure, Expectation)
        },
    }
    used = [words for words, is_used in by_position.items() if is_used]
    if used and (np.diff(order := site_order(model)) < 0).any():
        checks.warn(
            f"the atoms' positions are not sorted, and the sites of {' and '.join(used)} are numbered by position: "
            f"from left to right they hold the atoms {checks.brief(order)}. "
            "Sort the positions to make the two agree",
            UserWarning,
        )
