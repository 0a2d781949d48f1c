"""When the light is steady, and how fine and how long a record its correlations need.

The master equation tells that itself. Otherwise some trajectories go ahead as scouts. What they decide follows from the
seed and from cost formulas, so the same call decides alike.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from qsdmps.measure import forks
from qsdmps.methods.exact import ordered, steady
from qsdmps.model.atom import ground_level, number
from qsdmps.model.base import atom_of, equation_of
from qsdmps.model.initial import Initial
from qsdmps.model.rates import fastest_rate
from qsdmps.result import light_doubts
from qsdmps.result.light import Function, LightSamples
from qsdmps.result.result import Result, record_of
from qsdmps.result.statistics import as_rare
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner

_CLOSE = 0.01  # of the light: a smaller difference from the steady state does not count
_MARGIN = 3  # by which `after` outlasts the time that this takes
_FAINT = 0.005  # of a correlation: less than this need not be resolved
_ENDED = 5e-4  # of a correlation. A weak line that is narrow can be the highest, and must have died away too.
_FEWEST_DELAYS, _MOST_DELAYS = 32, 2048
_FEWEST, _USUAL, _MOST = 8, 32, 512  # scouts
_SECONDS = 10.0  # of the cost formula: what one run of scouts may take, unless it is short
_SHORT = 64.0  # lifetimes of an atom
_OCTAVES, _IN_AN_OCTAVE = 8, 8  # output times


class Timing(NamedTuple):
    """What a search has found.

    Attributes:
        delays: Those at which g¹ and g² are reported.
        step: The longest gap between the delays of the record. None records just the `delays`.
        reach, unknowns: As in `Delays`.
        unsteady: Why the state is not steady from `after` on.
        hidden: Why the spectrum may lack a line.
        refusal: Why there is no spectrum.
    """

    after: float | None = None
    delays: list[float] | None = None
    step: float | None = None
    reach: float | None = None
    unknowns: int | None = None
    unsteady: str | None = None
    hidden: str | None = None
    refusal: str | None = None

    def record(self) -> np.ndarray:
        """Return the delays to record. They are evenly spaced, and meet the user's own where that costs little."""
        delays = np.union1d([0.0], self.delays or [])
        if self.step is None or self.reach is None:
            return delays
        gap = float(np.diff(delays)[-1])
        step = gap * 2.0 ** np.clip(0, *np.floor(np.log2(self.step / gap)) - [2, 0])
        return step * np.arange(math.ceil(max(delays[-1], self.reach) / step - 1e-9) + 1)


def solved(job: Job, given: Timing) -> Timing:
    """Complete the timing from the steady states of a job that solves for them."""
    memory, first, last = 0.0, math.inf, 0.0
    for draw in range(steady.DRAWS if job.is_random else 1):
        state = steady.state(job.method, job.batch(np.array([draw])))
        if not state.has_settled:
            raise ValueError("these atoms relax too slowly for their steady state to be told from rounding")
        times, gaps = state.approach().course()
        memory = max(memory, times[abs(gaps).max(axis=0) > _CLOSE].max(initial=0) / state.unit)
        for times, (curve,) in (own.course() for own in state.correlations if given.delays is None):
            size = abs(curve).max()
            first = min(first, times[abs(curve - curve[0]) >= 0.1 * size][0] / state.unit if size else math.inf)
            last = max(last, times[abs(curve) > _FAINT * min(size, 1)].max(initial=1) / state.unit)
    if given.delays is None:
        count = math.ceil(last / (step := _power_of_two(min(first, last / 100))))
        spread = step * np.arange(count + 1) if count <= _MOST_DELAYS else np.geomspace(step, last + step, 512) - step
        given = given._replace(delays=spread.tolist())
    if given.after is None:
        return given._replace(after=float(f"{_MARGIN * memory:.2g}"))
    reason = f"the light takes until about t = {memory:.2g} to settle. The values are those of the steady state itself"
    return given._replace(unsteady=reason if memory > given.after else None)


def _power_of_two(value: float) -> float:
    return 2.0 ** math.floor(math.log2(value))


def _stride(light: LightSamples, curves: Sequence[Function]) -> int:
    """Return by what factor the delays can be thinned out. What that misses shows more clearly at twice the factor."""
    stride = 2
    while len(light.delays) > stride * _FEWEST_DELAYS and all(
        light.is_smooth(curve, stride, _FAINT) and light.is_smooth(curve, 2 * stride, 10 * _FAINT) for curve in curves
    ):
        stride *= 2
    return stride // 2


class Search:
    """Sends out the scouts of a run, on a runner of their own. `job_of` makes its job anew, with other keywords."""

    def __init__(self, run: Run, job_of: Callable[..., Job], runner: Runner) -> None:
        assert run.job.problem.delays is not None
        self._job, self._job_of, self._runner, self._asked = run.job, job_of, runner, run.job.problem.delays
        self._model, self._rate = run.job.problem.model, f"rate_{self._asked.port.name}"
        self._step = _power_of_two(1 / (fastest_rate(equation_of(self._model)) or 1))  # no light is faster
        self._least = int(np.clip(run.first_round, _FEWEST, _USUAL))
        runner.warns = False

    def timing(self, given: Timing) -> Timing:
        """Complete the timing. If the starts never meet, it is that of the plateau."""
        end = 128 * self._step if given.after is None else max(2 * given.after, self._step)
        memory, own_memory = self._memory(end)
        while given.after is None and memory > end / 4 and self._affords(self._job_of([2 * end]), end):
            memory, own_memory = self._memory(end := 2 * end)
        if given.after is None:
            wait = min(_MARGIN * (memory if memory < end else own_memory), end)
            given = given._replace(after=self._job.problem.initial.time + wait)
        reason = (
            f"the light from two different starts has not met by t = {end / 2:g}. So the atoms need a later after, as "
            "subradiant or shelved ones can, or they have several steady states"
        )
        return self._recorded(given._replace(unsteady=reason if memory > end else None), memory)

    def _affords(self, job: Job, duration: float) -> bool:
        is_cheap = job.cost * (_USUAL if job.is_random else 1) <= _SECONDS
        return (is_cheap or duration * equation_of(self._model).scales.gamma <= _SHORT) and not self._runner.out_of_time

    def _run(self, jobs: list[Job], count: int) -> list[Result]:
        return self._runner.finish([Run(job, count) for job in jobs])

    def _other_starts(self, population: float) -> list[Initial]:
        """Return two starts with about as many quanta as the steady state, whose dipoles cancel in the mean.

        Every second atom is spread over all its levels, which breaks any symmetry. Only an ordered array that is known
        to stay in its symmetric states keeps to those.
        """
        model, size = self._model, 3 * max(population, 0) ** 0.5
        if ordered.disorder(self._job.problem) is None and not (
            equation_of(model).local_count and self._job.method.is_random
        ):
            return [Initial(area=sign * 2 * math.atan(size)) for sign in (1, -1)]
        holds_quanta, rng = number(atom := atom_of(model)).diagonal() != 0, np.random.default_rng(0)
        spread = np.exp(2j * np.pi * rng.random((model.n, len(holds_quanta))))
        spread[1::2] = np.arange(len(holds_quanta)) == ground_level(atom)
        starts = (spread * np.where(holds_quanta, sign * size or 1, 1) for sign in (1, -1))
        return [Initial(own / np.linalg.norm(own, axis=1, keepdims=True)) for own in starts]

    def _memory(self, end: float) -> tuple[float, float]:
        """Return from when on the light is the same after any start, and from when on it stays the same after its own.

        All starts meet the same noise, and their light is compared in its means over octaves of time.
        """
        times = end * 2 ** np.linspace(-_OCTAVES, 0, _OCTAVES * _IN_AN_OCTAVE + 1)[1:]
        job = self._job_of(times, observables=[self._rate, "population"])
        count = _USUAL if 3 * _USUAL * job.cost < _SECONDS else _FEWEST
        while True:
            (own,) = self._run([job], count)
            starts = self._other_starts(float(own.mean["population"][-_IN_AN_OCTAVE:].mean()))
            others = self._run([self._job_of(times, observables=[self._rate], initial=one) for one in starts], count)
            rates = xr.align(*(run.samples[self._rate] for run in (own, *others)))
            light, first, second = np.reshape(rates, (3, -1, _OCTAVES, _IN_AN_OCTAVE)).mean(axis=-1)
            changes = np.array([(first + second) / 2 - light, light - light[:, -1:]]) / (light[:, -1].mean() or 1)
            gaps, noise = abs(changes.mean(axis=1)), changes.std(axis=1) / max(len(light) - 1, 1) ** 0.5
            is_apart = gaps > np.maximum(as_rare(3.5, len(light)) * noise, _CLOSE)
            is_vague = noise[0, -1] > 2 * _CLOSE and (count < self._least or 12 * count * job.cost < _SECONDS)
            is_suspect = gaps[0, -1] > max(2 * noise[0, -1], _CLOSE) and count <= self._least
            if is_apart[0, -1] or count == _MOST or not (is_vague or is_suspect):
                break
            count *= 4
        ends = np.append(times[_IN_AN_OCTAVE - 1 : -1 : _IN_AN_OCTAVE], math.inf)
        both, alone = (ends[octaves].max(initial=ends[0] / 2) for octaves in (is_apart.any(axis=0), is_apart[1]))
        return float(both), float(alone)

    def _recorded(self, given: Timing, memory: float) -> Timing:
        """Lengthen a record until its correlations have ended, and thin it out as far as they stay smooth."""
        step, length, refusal = self._step, 2 * _FEWEST_DELAYS * self._step, None
        while True:
            job = self._record_job(given.after, step, length)
            count = int(np.clip(_power_of_two(_SECONDS / 4 / job.cost), self._least, _MOST // 4))
            light = LightSamples(record_of(self._run([job], count)[0]))
            curves = [] if light_doubts.about_rounding(light) else [light.shape]
            curves += [light.bunching] if self._asked.second_order else []
            step *= _stride(light, curves)
            reach = max([_FEWEST_DELAYS * self._step, *(light.end_of(curve, _FAINT, _ENDED) for curve in curves)])
            if reach <= (length := 2 * length):
                break
            is_asked = given.delays is not None and length <= given.delays[-1]
            longer = self._record_job(given.after, step, length)
            if length / step > _MOST_DELAYS or not (is_asked or self._affords(longer, length / 2)):
                reach = length / 2
                refusal = (
                    f"the correlations last beyond τ = {reach:g}, which is too long to follow in steps of {step:g}"
                )
                break
        reach = float(np.clip(memory / 2, reach, 2 * reach) if memory < math.inf else reach)
        if memory > 2 * reach:
            given = given._replace(
                hidden=f"the atoms remember their start for far longer than the correlations stand out from the noise, "
                f"which is up to τ = {reach:.3g}. So the spectrum may lack a narrow line"
            )
        step = min(step, _power_of_two(reach / _FEWEST_DELAYS))
        delays = given.delays or (step * np.arange(math.ceil(reach / step) + 1)).tolist()
        return given._replace(delays=delays, step=step, reach=reach, refusal=refusal)

    def _record_job(self, after: Any, step: float, length: float) -> Job:
        delays: dict[str, Any] = self._asked._replace(values=np.arange(0, length + step / 2, step)).settings()
        return self._job_of(after + length * np.arange(forks.TURNS + 1), delays=delays)
