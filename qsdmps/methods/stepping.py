"""Methods that take fixed time steps, and the noise between the steps."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from qsdmps import checks
from qsdmps.methods.base import Batch, Method, Problem
from qsdmps.methods.schedule import Piece, Schedule, following
from qsdmps.model.drive import Drive, average
from qsdmps.model.rates import Rates, bandwidth, fastest_rate, rabi_rate, strongest_pairs, undriven_rate
from qsdmps.noise import LocalPaths, Paths

DEFAULT_STEP = 0.25  # in units of 1 / fastest_rate; the bias of the mean decay rate is under 1 % of its peak
LONGEST_STEP = 0.6
MOST_SHORTENING = 32  # of the steps for the sake of faint light; beyond that, the twins have to tell
_LEEWAY = 1.25  # how much faster than the typical one a trajectory may be before its steps are halved


class Stepped(Method):
    """A method with the fields `dt` and `step_parts`. Subclasses are frozen dataclasses with `repr=False`."""

    dt: float | None
    step_parts: int | None
    default_step: ClassVar[float] = DEFAULT_STEP

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dt is not None:
            vars(self).update(dt=checks.positive("dt", self.dt))
        if self.step_parts is not None:
            vars(self).update(step_parts=(parts := checks.integer("step_parts", self.step_parts, 1)))
            if parts & (parts - 1):
                raise ValueError(f"step_parts must be a power of two, such as 1, 2 or 4, got {parts}")

    def fluctuation(self, problem: Problem) -> float:
        """A state whose light fluctuates strongly is collapsed that much faster by its measurement."""
        return max(problem.initial.fluctuation, problem.equation.scales.ringing) if self.unravelling else 1

    def _rates(self, problem: Problem) -> Rates:
        """Those that the default steps resolve."""
        return Rates.of(problem.equation, self.fluctuation(problem))

    def schedule(self, problem: Problem) -> Schedule:
        return self._undivided(problem.bare)._replace(parts=self.step_parts or 1)

    def _undivided(self, problem: Problem) -> Schedule:
        if self.dt is not None:
            return Schedule.uniform(self.dt)
        if problem.schedule is not None:
            return problem.schedule._replace(parts=1)
        rates, end = self._rates(problem), float(problem.times[-1])
        if not rates.fastest():  # nothing but a drive could happen
            rate = fastest_rate(problem.equation)
            return Schedule.uniform(self.default_step / rate if rate else max(end, 1.0))
        initial = problem.initial if self.unravelling else None  # classical spins never come to rest
        return following(problem.equation, initial, rates, self.default_step, end)

    def _longest_step(self, problem: Problem) -> float:
        return self._undivided(problem.bare).longest(problem.times, problem.initial.time)

    def schedule_of(self, batch: Batch) -> Schedule:
        """The lengths of the steps for these trajectories."""
        return self.schedule(batch.problem).refined(batch.refinement)

    def refinements(self, batch: Batch) -> np.ndarray:
        """Powers of two. Two atoms that happen to be close exchange photons far faster than the typical ones."""
        equation = batch.problem.equation
        if not (equation.draws_matrices and (longest := self._longest_step(batch.problem))):
            return super().refinements(batch)
        resolved = _LEEWAY * max(undriven_rate(equation), self.default_step / longest)
        strongest = strongest_pairs(equation, batch.seed, batch.trajectories)
        return 2 ** np.ceil(np.log2(np.maximum(strongest / resolved, 1)))

    def can_retry(self, problem: Problem) -> bool:
        """A given `dt` stands."""
        return self.dt is None

    def tightenings(self, problem: Problem) -> dict[str, dict[str, Any]]:
        """Steps are divided, since a shorter `dt` would leave those that close output times have cut short."""
        return {"step": {"step_parts": 2 * (self.step_parts or 1)}}

    def left_open(self) -> frozenset[str]:
        return frozenset({"step"} if self.dt is None and self.step_parts is None else ())

    def guessed(self, problem: Problem, is_checked: bool = True) -> Self:
        return dataclasses.replace(self, step_parts=1) if "step" in self.left_open() else self  # type: ignore[call-arg]

    def steps(self, problem: Problem) -> float:
        """How many steps a trajectory takes."""
        return self.schedule(problem).total(problem.times, problem.initial.time)

    def _fastest(self, problem: Problem) -> float:
        """The fastest rate that a given `dt` has to resolve."""
        rates = Rates.of(equation := problem.equation, self.fluctuation(problem))._replace(
            modes=self._rates(problem).modes
        )
        return float(rates.fastest(rabi_rate(equation), bandwidth(equation)))

    def review(self, problem: Problem) -> None:
        rate = self._fastest(problem)
        if self.dt is not None and self._longest_step(problem) / (self.step_parts or 1) * rate > LONGEST_STEP:
            checks.warn(
                f"dt = {self.dt:g} is too large to be accurate: the model's fastest rate is {rate:g}. "
                f"Use dt = {self.default_step / rate:.3g} or less, or leave dt out."
            )

    def warm_ups(self, problem: Problem) -> list[Method]:
        return [dataclasses.replace(self, dt=None, step_parts=None)]  # type: ignore[call-arg]


def rounded_down(step: float) -> float:
    """To two digits, for advice."""
    unit = 10.0 ** (math.floor(math.log10(step)) - 1)
    return float(f"{math.floor(step / unit + 1e-9) * unit:.2g}")


class Stretch(NamedTuple):
    """For each i: a step of `lengths[i]`, unless that is 0, and then a kick with `increments[:, i]` and `local[i]`."""

    lengths: np.ndarray
    starts: np.ndarray  # the time at which each step begins
    kicked: np.ndarray  # (i, 2): from when to when each kick takes the noise
    increments: np.ndarray  # (trajectory, i, channel)
    local: np.ndarray  # (i, trajectory, channel, site)
    noise: np.ndarray  # W of the collective channels after the last kick
    is_output: bool  # whether the stretch ends on an output time

    def means(self, envelope: Drive) -> np.ndarray:
        """Those of an envelope over the first and the second half of each step, with the shape (i, 2)."""
        edges = self.starts[:, None] + self.lengths[:, None] * [0, 0.5, 1]
        return average(envelope, edges[:, :2], edges[:, 1:])


class _Kicks(NamedTuple):
    """Some kicks of one piece: their numbers in it, and the times up to which they take the noise."""

    piece: Piece
    numbers: np.ndarray
    times: np.ndarray


def _kicks(pieces: Iterable[Piece], longest: int) -> Iterator[list[_Kicks]]:
    """All kicks, in lists of at most `longest`. Finding the noise of many at once saves most of its bisections."""
    together: list[_Kicks] = []
    for piece in pieces:
        start, end, steps, _ = piece
        for first in range(0, steps + 1, longest):
            numbers = np.arange(first, min(first + longest, steps + bool(steps)))
            if sum(len(kicks.numbers) for kicks in together) + len(numbers) > longest:
                yield together
                together = []
            middles = start + (numbers + 0.5) * ((end - start) / max(steps, 1))
            together.append(_Kicks(piece, numbers, np.where(numbers < steps, middles, end)))
    yield together


def _gaps(kicks: _Kicks, shortest: float) -> np.ndarray:
    """How far each of its times is from any other. No step of the run is shorter than `shortest`."""
    (start, end, steps, _), numbers = kicks.piece, kicks.numbers
    inside = (end - start) / max(steps, 1) * np.where((numbers > 0) & (numbers < steps - 1), 1, 0.5)
    return np.where(numbers < steps, inside, LocalPaths.edge(end, shortest / 2))


def stretches(
    pieces: Iterable[Piece], paths: Paths, longest: int = 256, local: LocalPaths | None = None
) -> Iterator[Stretch]:
    """The steps, with a half kick on either side. Within a piece, neighbouring halves are one.

    A stretch has at most `longest` kicks, and one stretch ends on each output time.
    """
    pieces = list(pieces)
    shortest = min(((piece.end - piece.start) / piece.steps for piece in pieces if piece.steps), default=1.0)
    reached = paths.at(begin := np.array([pieces[0].start]))
    if local:
        local.increments(begin, np.array([local.edge(begin[0], shortest / 2)]))
    for together in _kicks(pieces, longest):
        times, first = np.concatenate([kicks.times for kicks in together]), 0
        reached = np.concatenate([reached[:, -1:], paths.at(times)], axis=1)
        increments, on_sites = np.diff(reached, axis=1), np.zeros((len(times), len(reached), 0, 0))
        if local:
            on_sites = local.increments(times, np.concatenate([_gaps(kicks, shortest) for kicks in together]))
        for (start, end, steps, is_output), numbers, _ in together:
            h, last = (end - start) / max(steps, 1), first + len(numbers)
            noise = increments[:, first:last], on_sites[first:last], reached[:, last]
            is_last = is_output and bool((numbers[-1:] == steps).all())
            kicked = start + h * (numbers[:, None] + [-0.5, 0.5]).clip(0, steps)
            yield Stretch(np.where(numbers > 0, h, 0.0), start + (numbers - 1) * h, kicked, *noise, is_last)
            first = last
