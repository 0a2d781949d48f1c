"""What `MPS` and `Dense` share: they follow any `Equation` under any detection."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from qsdmps.measure.observables import BRANCHES, MOMENTS
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Method, Problem
from qsdmps.methods.qsd import detection as detections
from qsdmps.methods.qsd import splitting
from qsdmps.methods.qsd.detection import Counting, Detection, Heterodyne
from qsdmps.methods.qsd.drift import Drift
from qsdmps.methods.qsd.lane_field import FieldPlan
from qsdmps.methods.schedule import Schedule, trusted_step
from qsdmps.methods.stepping import MOST_SHORTENING, Stepped
from qsdmps.methods.truncating import Truncating
from qsdmps.model.rates import Rates
from qsdmps.model.terms import Buffer, Delay, OfModes, Source


class Diffusion(Truncating, Stepped):
    """A method with the field `detection`."""

    detection: Detection

    measures = MOMENTS | {"entanglement", "current", "counts", "state", "operators", "photons", BRANCHES}
    follows = (*Stepped.follows, OfModes)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(detection=detections.checked(self.detection))

    @property
    def detector(self) -> Heterodyne:
        """What its `detection` does to the noise, the equation and the record."""
        return detections.of(self.detection)

    @property
    def unravelling(self) -> str:  # type: ignore[override]
        """The kind of its trajectories: "jumps" if photons are counted, and otherwise "diffusion"."""
        return "jumps" if isinstance(self.detection, Counting) else "diffusion"

    @property
    def replays(self) -> bool:  # type: ignore[override]
        """No Brownian path says when a counter clicks."""
        return not isinstance(self.detection, Counting)

    def obstacle(self, problem: Problem) -> str | None:
        equation = problem.equation
        if problem.needs("current") and equation.reservoir.bath:
            return "record the current under a bath, whose own noise it does not follow"
        passing = [term.name for term in equation.terms if isinstance(term, Buffer | Source | Delay)]
        if problem.needs("current") and passing:
            return f"record the current together with {passing[0]}"
        if problem.has_total_pair_rate and equation.reservoir.has_matrices and not equation.site.is_spin:
            return "record 'pair_rate' without a waveguide, unless the atoms have two levels"
        return self.detector.obstacle(problem) or super().obstacle(problem)

    def fluctuation(self, problem: Problem) -> float:
        return super().fluctuation(problem) * self.detector.fluctuation(problem)

    def is_balanced(self, problem: Problem) -> bool:
        """Whether the light behind a thick chain needs a balanced `Drift`, which costs a little more."""
        return problem.bare.probe_steps.plain * float(super()._rates(problem).fastest()) < self.default_step

    def _rates(self, problem: Problem) -> Rates:
        rates = super()._rates(problem)
        probe = min(self.default_step / problem.bare.probe_steps.balanced, MOST_SHORTENING * float(rates.fastest()))
        return rates._replace(single=max(rates.single, probe))

    def _mode_rate(self, problem: Problem) -> float:
        """What its levels and rows ask of the steps. The series of C must stay stable on every level."""
        if not problem.equation.has_modes:
            return 0.0
        levels, cavities = self.truncation().levels, problem.equation.bare.cavities
        rates = [abs(own.decay / 2 + 1j * own.detuning) * ((own.levels or levels) - 1) / 4 for own in cavities]
        rates += [-2 * row.poles.real.min() * max((levels - 1) / 5, 1) for row in self.rows(problem.equation)]
        return float(max(rates, default=0))

    def _fastest(self, problem: Problem) -> float:
        return max(super()._fastest(problem), self._mode_rate(problem))

    def schedule(self, problem: Problem) -> Schedule:
        """Fast modes divide the steps, so that runs with other levels and rows share the undivided ones."""
        schedule = super().schedule(problem)
        if self.dt is not None or not (rate := self._mode_rate(problem)):
            return schedule
        return schedule._replace(
            parts=schedule.parts * math.ceil(self._longest_step(problem) * rate / self.default_step or 1)
        )

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        return self.with_modes(batch, self.evolve_chain)

    @abstractmethod
    def evolve_chain(self, batch: Batch) -> Iterator[Snapshot]:
        """As `evolve`, for an equation in which all modes are sites."""

    def warm_ups(self, problem: Problem) -> list[Method]:
        detection = self.detector.stand_in()
        return [dataclasses.replace(self, dt=None, step_parts=None, detection=detection, mode_levels=None)]  # type: ignore[call-arg]

    def drift(self, batch: Batch, tolerance: float | None) -> Drift:
        """The terms of the three flows under its detection."""
        detector = self.detector
        return Drift(detector.watching(batch.sites), tolerance, self.is_balanced(batch.problem), detector.efficiency)

    def field_plan(self, batch: Batch, tolerance: float | None) -> FieldPlan:
        """The same, as the compiled engines take them."""
        return FieldPlan(self.drift(batch, tolerance), batch.problem.needs("current"), batch.shifts)

    def _trusted(self, problem: Problem) -> float:
        """A given `dt` stands."""
        return np.inf if self.dt else trusted_step(problem.equation, self._rates(problem), self.default_step)

    def has_long_steps(self, problem: Problem) -> bool:
        """Whether some of its steps may have to be taken in thirds."""
        return self.schedule(problem).longest(problem.times, problem.initial.time) > self._trusted(problem)

    def follow(self, engine: splitting.Engine, batch: Batch) -> Iterator[Snapshot]:
        """Take an engine that holds the start of the batch through its output times."""
        return splitting.evolve(engine, batch, self.schedule_of(batch), self.detector, self._trusted(batch.problem))


def detector_of(method: Method) -> Heterodyne:
    """Any other method that follows a Brownian path follows a complex one."""
    return method.detector if isinstance(method, Diffusion) else Heterodyne()
