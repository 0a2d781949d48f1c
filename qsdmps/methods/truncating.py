"""What the methods share that hold modes as sites: how far they follow them, and how a batch gets there and back."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Self

from qsdmps import checks
from qsdmps.measure.extended import ExtendedState, Framed
from qsdmps.measure.observables import STATE
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Method, Problem
from qsdmps.methods.tightening import rounded
from qsdmps.model import cavity, delays, extended
from qsdmps.model.equation import Equation
from qsdmps.model.extended import Extended, Truncation
from qsdmps.model.networks import exact_bond
from qsdmps.model.terms import Delay

_FIRST_LEVELS, _GENEROUS_LEVELS = 4, 6
_BEYOND_ANY_BOND = 100  # sites
_PARAMETERS = {"levels": "mode_levels", "delay": "delay_tolerance"}


class Truncating(Method):
    """A method with the fields `mode_levels` and `delay_tolerance`. Both are None in a model that needs neither."""

    mode_levels: int | None
    delay_tolerance: float | None

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(mode_levels=cavity.checked_levels("mode_levels", self.mode_levels))
        if self.delay_tolerance is not None:
            vars(self).update(delay_tolerance=checks.real("delay_tolerance", self.delay_tolerance, 1e-12, 1))

    def truncation(self) -> Truncation:
        """How far it follows the modes, with a first guess for what is left open."""
        return Truncation(self.mode_levels or _FIRST_LEVELS, self.delay_tolerance or delays.FIRST_TOLERANCE)

    def extended(self, equation: Equation) -> Equation:
        """The equation that it solves."""
        return extended.extended(equation.bare, self.truncation())

    def exact_bond(self, equation: Equation) -> int:
        if equation.n > _BEYOND_ANY_BOND or not equation.has_modes:
            return super().exact_bond(equation.bare)
        chain = self.extended(equation)
        return exact_bond(chain.n, chain.dimensions)

    def rows(self, equation: Equation) -> tuple[delays.Stretch, ...]:
        """The stretches of the guide that it follows as rows of modes."""
        return extended.rows(equation.bare, self.truncation().delay_tolerance)

    def obstacle(self, problem: Problem) -> str | None:
        if not (equation := problem.equation).has_modes:
            return super().obstacle(problem)
        if longest := next((row for row in self.rows(equation) if row.modes > delays.LONGEST_ROW), None):
            return (
                f"follow a travel time as long as {longest.time:g}, which takes a row of {longest.modes} modes "
                f"where the limit is {delays.LONGEST_ROW}"
            )
        if problem.needs(STATE) or problem.initial.continuation is not None:
            return f"store, go on from or hand out a state together with {equation.mode_terms[0].name}"
        if problem.has_total_pair_rate and equation.direct_cavities:
            return (
                "sum 'pair_rate' over the ports of a model with cavities: name two, as in 'pair_rate_cavity0_cavity0'"
            )
        return super().obstacle(problem)

    def _has_open_levels(self, equation: Equation) -> bool:
        return bool(self.rows(equation)) or any(own.levels is None for own in equation.cavities)

    def tightenings(self, problem: Problem) -> dict[str, dict[str, Any]]:
        """A notch of the delay changes the rows. If two leave them as they are, their error is negligible."""
        found, equation, (levels, tolerance) = super().tightenings(problem), problem.equation, self.truncation()
        if self._has_open_levels(equation) and self.bond_limit(equation) > 1 and levels < cavity.MOST_LEVELS:
            found["levels"] = {"mode_levels": min(levels + max(levels // 4 * 2, 2), cavity.MOST_LEVELS)}
        for finer in (rounded(tolerance / 4**notches) for notches in (1, 2)):
            if (rows := extended.rows(equation, finer)) != self.rows(equation):
                is_affordable = all(row.modes <= delays.LONGEST_ROW for row in rows)
                return found | {"delay": {"delay_tolerance": finer}} if is_affordable else found
        return found

    def left_open(self) -> frozenset[str]:
        return super().left_open() | {name for name, field in _PARAMETERS.items() if getattr(self, field) is None}

    def guessed(self, problem: Problem, is_checked: bool = True) -> Self:
        method, equation, found = super().guessed(problem, is_checked), problem.equation, dict[str, Any]()
        if self.mode_levels is None and "levels" in Truncating.tightenings(self, problem):
            found["mode_levels"] = _FIRST_LEVELS if is_checked else _GENEROUS_LEVELS
        if self.delay_tolerance is None and equation.of_kind(Delay):
            found["delay_tolerance"] = delays.FIRST_TOLERANCE
        return dataclasses.replace(method, **found)

    def settings(self) -> dict[str, Any]:
        """A model without modes leaves no trace of them."""
        found = super().settings().items()
        return {name: value for name, value in found if value is not None or name not in _PARAMETERS.values()}

    def with_modes(self, batch: Batch, evolve: Callable[[Batch], Iterator[Snapshot]]) -> Iterator[Snapshot]:
        """Evolve the batch under the `extended` equation, and show its states as those of atoms with modes."""
        if not isinstance(chain := self.extended(batch.problem.equation), Extended):
            yield from evolve(batch)
            return
        start = batch.fork or Framed(chain.with_first_modes(batch.first_tensors()), None)
        problem = batch.problem.under(chain)
        inner = dataclasses.replace(batch, problem=problem, whole=None, fork=start.state, shifts=start.shifts)
        for time, snapshot in zip(problem.times.tolist(), evolve(inner), strict=True):
            yield snapshot._replace(state=ExtendedState(batch.sites, snapshot.state, time, snapshot.shifts))
