"""How long the steps are at each time: short during a pulse, and long once the burst is over.

A schedule follows from the equation and the initial state by formulas. So all trajectories and bonds share it.

A burst time is ln n/(γΣg² |z|), where z is the inversion with which the atoms are left alone. The part of the rate that
chirality adds does not fade, because a chiral chain goes on ringing. On long chains the later factors shrink as
(`_LONG_CHAIN`/n)^(1/3), which keeps the measured error level.

A trajectory may shorten a step whose error it measures, but it never lengthens one. The measure does not see all that
a longer step costs: for 100 atoms after γt = 1, steps of twice the length pass it, and raise the entropy by 2 %.

The collective rate counts chirality only with exchange. Its factor F for fluctuating light is about n/4 from a Dicke
state or a cat state. On a chiral chain of over 100 atoms it is 1 + |χ| log₁₀(n/100), which holds up to 1000 at least.

Faint light shortens the steps by up to 32 times. Behind a thick chain, dephasing and a drive that turns in time leave
an error, which that keeps near 0.4 %, if the run records the transmitted light or anything that it can be read from.
The splitting makes stray pairs of photons: about 10⁻⁸ γ² from one excitation, as the sixth power of the step. So if an
MPS records pairs under a drive below 10⁻³ of an atom's decay rate, its step shrinks as the cube root of the drive.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qsdmps.model import drive
from qsdmps.model.equation import Equation
from qsdmps.model.initial import Initial
from qsdmps.model.rates import Changing, Rates, bandwidth, changing, rabi_rate
from qsdmps.model.site import EXCITED, GROUND
from qsdmps.model.terms import Driven, Energy, Local, Term

_AFTER_THE_BURST = ((3, 2), (4, 4), (8, 8), (20, 16))  # from so many burst times on, the rate counts so much less
_LONG_CHAIN = 50  # atoms, beyond which four times the step is too long
_OFF = 1e-6  # a drive counts as off below this share of both its peak and the model's rate
_FEWEST = 2  # longer steps that pay for the extra kick at their edge
_LEAK = 0.25  # how much the rate at which a source empties counts, as a Rabi frequency
_CLOSE = 1e-6  # of a step


class Piece(NamedTuple):
    """A time that is split into equal steps."""

    start: float
    end: float
    steps: int
    is_output: bool  # whether it ends on an output time


class Schedule(NamedTuple):
    """From `starts[k]` on, no step is longer than `steps[k]`. The first start is 0.

    Each step is then divided into `parts`. That shortens even those steps which close output times have cut short.
    """

    starts: tuple[float, ...]
    steps: tuple[float, ...]
    parts: int = 1

    @classmethod
    def uniform(cls, step: float) -> "Schedule":
        return cls((0.0,), (step,))

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "Schedule | None":
        """From the settings of a run. None if its method has no fixed steps."""
        if settings["time_step"] is None:
            return None
        entry = settings.get("schedule") or {"starts": [0.0], "steps": [settings["time_step"]]}
        return cls(tuple(entry["starts"]), tuple(entry["steps"]), settings.get("step_parts", 1))

    def settings(self) -> dict[str, Any]:
        lists = {"starts": list(self.starts), "steps": list(self.steps)}
        divided = {"step_parts": self.parts} if self.parts > 1 else {}
        return {"time_step": min(self.steps), "schedule": lists if len(self.steps) > 1 else None} | divided

    def refined(self, factor: int) -> "Schedule":
        return self._replace(steps=tuple(step / factor for step in self.steps))

    def _split(self, times: np.ndarray, start: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start, end and number of steps of each piece. A change that nearly meets an output time moves there."""
        changes, steps = np.array(self.starts[1:]), np.array(self.steps)
        marks = np.append(start, times)
        after = np.searchsorted(marks, changes).clip(1, len(times))
        gaps = np.minimum(changes - marks[after - 1], marks[after] - changes)
        ends = np.sort(np.append(times, changes[gaps > _CLOSE * np.minimum(steps[:-1], steps[1:])]))
        starts = np.append(start, ends[:-1])
        counts = step_counts(ends, steps[np.searchsorted(changes, (starts + ends) / 2)], start)
        return starts, ends, self.parts * counts

    def pieces(self, times: np.ndarray, start: float = 0.0) -> Iterator[Piece]:
        """From `start` to the last output time. Only an output at `start` itself has a piece without steps."""
        starts, ends, counts = self._split(times, start)
        columns = starts.tolist(), ends.tolist(), map(math.trunc, counts), np.isin(ends, times).tolist()
        return map(Piece, *columns)

    def total(self, times: np.ndarray, start: float = 0.0) -> float:
        """How many steps a trajectory takes."""
        return float(self._split(times, start)[2].sum())

    def longest(self, times: np.ndarray, start: float) -> float:
        """The longest step that is really taken. Close output times make the steps shorter than they may be."""
        starts, ends, counts = self._split(times, start)
        return float(((ends - starts) / counts.clip(1)).max())


def step_counts(times: np.ndarray, dt: float | np.ndarray, start: float) -> np.ndarray:
    """Into how many equal steps, none longer than dt, the interval before each of the times is split."""
    intervals = np.diff(times, prepend=start)
    return np.maximum(np.ceil(intervals / dt - 1e-9), intervals > 0)


def following(equation: Equation, initial: Initial | None, rates: Rates, share: float, end: float) -> Schedule:
    """Steps of `share` over the fastest rate at each time. Without `initial`, they do not lengthen after the burst."""
    starts, steps = _through_pulses(equation, rates, share)
    if initial is not None and (burst := _last_burst(equation, initial)) is not None:
        lasting = [term for term in equation.of_kind(Driven) if not _raises(term)]
        rabi = sum(drive.strength(term.envelope) * equation.speed(term) for term in lasting)
        changes = max((drive.bandwidth(term.envelope) for term in lasting), default=0)
        slower = [share / float(_faded(rates, equation, by).fastest(rabi, changes)) for _, by in _AFTER_THE_BURST]
        for (waits, _), step in zip(_AFTER_THE_BURST, slower, strict=True):
            start = slower[1] * math.ceil((burst.start + waits * burst.time) / slower[1] - _CLOSE)
            starts, steps = np.append(starts[starts < start], start), np.append(steps[starts < start], step)
    is_new = np.append(True, (np.diff(steps) != 0) & (starts[1:] < end))
    return Schedule(tuple(starts[is_new].tolist()), tuple(steps[is_new].tolist()))


def trusted_step(equation: Equation, rates: Rates, share: float) -> float:
    """The longest step that suits every trajectory. The later stages after a burst suit only most of their steps."""
    rate = float(_faded(rates, equation, _AFTER_THE_BURST[1][1]).fastest())
    return (1 + _CLOSE) * share / rate if rate else np.inf


def _faded(rates: Rates, equation: Equation, by: float) -> Rates:
    """The rates after the burst.

    A chiral chain keeps ringing, so the part of the rate that chirality adds does not fade. And the error of a late
    step h was measured to go as n (γn h)³, so a long chain gains less.
    """
    by = min(by, max(max(by, 4) * (_LONG_CHAIN / equation.n) ** (1 / 3), 1))
    lasting = equation.scales.lasting
    return rates._replace(collective=rates.collective * (1 / by + lasting) / (1 + lasting))


def _through_pulses(equation: Equation, rates: Rates, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Starts and steps. These are the step without pulses over powers of 2, down to that of all pulses at their peaks.

    A step takes the exact mean of each envelope. So a change that is faster than a pulse's bandwidth, as in a tail or
    at a zero, errs only together with the atoms' own motion, and counts with the geometric mean of the two rates.
    """
    pulsed, leaking = [term for term in changing(equation) if isinstance(term.envelope, drive.Pulse)], 0.0
    if source := equation.source:
        emptying = drive.Pulse(source.leak.times, abs(source.leak.amplitudes) ** 2)
        pulsed, leaking = (
            [*pulsed, Changing(emptying, _LEAK * source.photons)],
            _LEAK * source.photons * drive.strength(emptying),
        )
    starts = np.unique(np.concatenate([[0.0], *(term.envelope.times.clip(0) for term in pulsed)]))
    ends, steady = np.append(starts[1:], starts[-1] * 2 + 1), rabi_rate(equation, is_steady=True)
    rabi, changes, calm = np.full(len(starts), steady), np.zeros(len(starts)), float(rates.fastest(steady))
    for term in pulsed:
        pulse = term.envelope
        inside = (starts >= pulse.times[0]) & (starts < pulse.times[-1])
        first, last = (drive.amplitude(pulse, edges) * inside for edges in (starts, ends))
        strengths = np.maximum(abs(first), abs(last))
        relative = abs(last - first) / (ends - starts) / np.maximum(strengths, _off(pulse, calm))
        felt = np.minimum(relative, np.maximum(drive.bandwidth(pulse), np.sqrt(relative * calm)))
        rabi, changes = rabi + strengths * term.speed, np.maximum(changes, felt)
    allowed, free = share / rates.fastest(rabi, changes), share / calm
    shortest = share / float(rates.fastest(rabi_rate(equation) + leaking, bandwidth(equation)))
    steps = np.full(len(starts), shortest)
    for halvings in range(max(math.floor(math.log2(free / shortest / 1.5)), 0), -1, -1):
        step = free / 2**halvings
        begins, stops = np.flatnonzero(np.diff(allowed >= 0.99 * step, prepend=False, append=False)).reshape(-1, 2).T
        for begin, stop in zip(begins, stops, strict=True):
            if stop == len(starts) or ends[stop - 1] - starts[begin] >= _FEWEST * step:
                steps[begin:stop] = step
    return starts, steps


def _off(pulse: drive.Pulse, rate: float) -> float:
    return _OFF * min(drive.strength(pulse) or rate, rate)


class _Burst(NamedTuple):
    start: float  # from when the atoms are left alone
    time: float  # about how long they then take to radiate


def _raises(term: Term) -> bool:
    """Whether it may excite atoms of two levels."""
    if isinstance(term, Local):
        return any(jump[EXCITED, GROUND] for jump in term.jumps)
    if isinstance(term, Energy | Driven):
        is_on = isinstance(term, Energy) or drive.strength(term.envelope) > 0
        return is_on and bool(term.operator[EXCITED, GROUND] or term.operator[GROUND, EXCITED])
    return True


def _last_burst(equation: Equation, initial: Initial) -> _Burst | None:
    """None unless atoms of two levels are left to decay, their coupling then fades, and the model has not changed.

    The collective field grows or fades at the rate γΣg² |z|, where z is the inversion, and takes ln n of those times.
    Where z is unknown or close to 0, only its quantum spread of 1/√n counts.
    """
    has_changed = initial.continuation is not None and not initial.continuation.is_unchanged
    if has_changed or not equation.site.is_spin or equation.reservoir.bath:
        return None
    sizes, raising = equation.scales, list(filter(_raises, equation.terms))
    pulsed = [term for term in raising if isinstance(term, Driven) and isinstance(term.envelope, drive.Pulse)]
    if len(pulsed) < len(raising) or not sizes.collective or not sizes.fades:
        return None
    start, inversions = 0.0, initial.inversions(sizes.lift)
    if pulsed:
        spans = np.array([drive.support(term.envelope, _off(term.envelope, sizes.collective)) for term in pulsed])
        start = float(spans.max())
        is_sudden = np.ptp(spans) * Rates.of(equation).fastest() < 1 and (inversions == -1).all()
        lift = sum(drive.average(term.envelope, 0, start) * start * term.operator for term in pulsed)
        area = 2 * abs(lift[EXCITED, GROUND] + lift[GROUND, EXCITED].conjugate())  # type: ignore[index]
        is_known = is_sudden and len({term.weights for term in pulsed}) == 1
        inversions = -np.cos(area * abs(equation.typical(pulsed[0].weights))) if is_known else np.zeros(1)
    inversion = max(abs(inversions.mean()) - inversions.std(), equation.n**-0.5)
    return _Burst(start, math.log(equation.n) / (sizes.collective * inversion))
