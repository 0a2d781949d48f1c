"""How long the steps are at each time: short during a pulse, and long once the burst is over.

A schedule follows from the model and the initial state by formulas. So all trajectories and bond dimensions share it.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qsdmps.model import drive
from qsdmps.model.base import Model, changed_keywords, envelope, is_two_level, scales
from qsdmps.model.initial import Initial
from qsdmps.model.rates import Rates

_AFTER_THE_BURST = ((3, 2), (4, 4))  # after that many burst times, the collective rate counts as so many times slower
_LONG_CHAIN = 50  # atoms, beyond which four times the step is too long
_OFF = 1e-6  # a drive counts as off below this share of both its peak and the model's rate
_FEWEST = 2  # longer steps that pay for the extra kick at their edge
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


def following(model: Model, initial: Initial | None, rates: Rates, share: float, end: float) -> Schedule:
    """Steps of `share` over the fastest rate at each time. Without `initial`, they do not lengthen after the burst."""
    if not isinstance(pulse := envelope(model), drive.Pulse):
        starts, steps = np.zeros(1), share / rates.fastest([abs(pulse)])
    else:
        starts, steps = _through_a_pulse(pulse, rates, share)
    slower = [share / float(_faded(rates, model, by).fastest()) for _, by in _AFTER_THE_BURST]
    if initial is not None and (burst := _last_burst(model, initial)) is not None:
        for (waits, _), step in zip(_AFTER_THE_BURST, slower, strict=True):
            start = slower[-1] * math.ceil((burst.start + waits * burst.time) / slower[-1] - _CLOSE)
            starts, steps = np.append(starts[starts < start], start), np.append(steps[starts < start], step)
    is_new = np.append(True, (np.diff(steps) != 0) & (starts[1:] < end))
    return Schedule(tuple(starts[is_new].tolist()), tuple(steps[is_new].tolist()))


def _faded(rates: Rates, model: Model, by: float) -> Rates:
    """After the burst.

    A chiral chain keeps ringing, so the part of the rate that chirality adds does not fade. And the error of a late
    step h was measured to go as n (γn h)³, so a long chain gains less.
    """
    by = min(by, max(4 * (_LONG_CHAIN / model.n) ** (1 / 3), 1))
    lasting = scales(model).lasting
    return rates._replace(collective=rates.collective * (1 / by + lasting) / (1 + lasting))


def _through_a_pulse(pulse: drive.Pulse, rates: Rates, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Starts and steps. These are the undriven step over powers of 2, down to that of the pulse as a whole.

    A step takes the exact mean of Ω. So a change that is faster than the pulse's bandwidth, as in a tail or at a zero,
    errs only together with the atoms' own motion, and counts with the geometric mean of the two rates.
    """
    starts = np.append(0.0, pulse.times[pulse.times > 0])
    inside = (starts >= pulse.times[0]) & (starts < pulse.times[-1])
    ends = np.append(starts[1:], starts[-1] * 2 + 1)
    first, last = (drive.amplitude(pulse, edges) * inside for edges in (starts, ends))
    strengths, bandwidth, own = np.maximum(abs(first), abs(last)), drive.bandwidth(pulse), float(rates.fastest())
    changes = abs(last - first) / (ends - starts) / np.maximum(strengths, _off(pulse, own))
    allowed = share / rates.fastest(strengths, np.minimum(changes, np.maximum(bandwidth, np.sqrt(changes * own))))
    shortest, free = share / float(rates.fastest(drive.strength(pulse), bandwidth)), share / own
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


def _last_burst(model: Model, initial: Initial) -> _Burst | None:
    """None if something keeps exciting the atoms, if their coupling stays fast, if they are not of two
    levels, or if the model has changed.

    The collective field grows or fades at the rate γΣg² |z|, where z is the inversion, and takes ln n of those times.
    Where z is unknown or close to 0, only its quantum spread of 1/√n counts.
    """
    if not is_two_level(model) or (initial.continuation is not None and not initial.continuation.is_unchanged):
        return None
    sizes, pulse = scales(model), envelope(model)
    rate, start, inversions = sizes.collective, 0.0, initial.inversions(sizes.lift)
    is_steady = not isinstance(pulse, drive.Pulse) and pulse != 0
    if is_steady or not rate or not sizes.fades or {"pump", "hamiltonian"} & {*changed_keywords(model)}:
        return None
    if isinstance(pulse, drive.Pulse) and drive.strength(pulse):
        first, start = drive.support(pulse, _off(pulse, rate))
        area = float(abs(drive.average(pulse, 0, start))) * start
        is_sudden = (start - first) * Rates.of(model).fastest() < 1 and (inversions == -1).all()
        inversions = -np.cos(area * sizes.lift) if is_sudden else np.zeros(1)
    inversion = max(abs(inversions.mean()) - inversions.std(), model.n**-0.5)
    return _Burst(start, math.log(model.n) / (rate * inversion))
