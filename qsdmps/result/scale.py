"""The size beside which the error of a value is judged.

A value's *scale* is the most that its curve reaches from that time on. So a small value on the way up does not count,
and a faint tail does. Over delays, the scale is the most that the whole curve reaches.
"""

import numpy as np

from qsdmps.measure.observables import BUILT_IN
from qsdmps.result import rare_events
from qsdmps.result.record import Record

_ROUNDING = 1e-13  # of the size that an observable has in this run
_STRAY = 1e-10  # of its maximum; transmitted light is meant to fall so far
_PADDING = 1e-22  # of the effect of one excitation; the unused directions of a bond reach that
_ENTROPY_ROUNDING = 1e-11  # bits
_STRAY_PAIRS = 1e-6  # of the pairs that independent atoms with as many excitations would hold


def negligible(record: Record, name: str, largest: float) -> np.ndarray:
    """The size below which a value counts as zero, for an observable that reaches `largest` in this run.

    It is above the rounding of double precision, since the steps leave a trace of excitation where there should be
    none, and a trace of pairs where there is only one.
    """
    entry, effect = record.settings["observables"][name], rare_events.effect(record, name)
    if entry["units"] == "bit":
        return np.array(_ENTROPY_ROUNDING)
    has_pairs = rare_events.has_pairs(record, name)
    present = _excitations(record).clip(max=1) ** (1 + has_pairs)
    has_input = name in BUILT_IN and record.has_built_in(name) and BUILT_IN[name].has_input
    floor = max(
        (_ROUNDING if has_input else _STRAY) * largest, _ROUNDING * effect * present.max(), _PADDING * (effect or 1)
    )
    if not has_pairs:
        return np.array(floor)
    if "time" not in entry["dims"]:
        return np.array(max(floor, _STRAY_PAIRS * effect * present[-1]))
    return np.maximum(floor, _STRAY_PAIRS * effect * present).reshape(-1, *[1] * (len(entry["dims"]) - 1))


def _excitations(record: Record) -> np.ndarray:
    """At each output time. If nothing that was recorded tells, those of the start stand for all times."""
    if (found := rare_events.excitations(record)) is not None:
        return found
    return np.full(len(record.times), record.first_excitation().mean() * record.model.n)


def onwards(record: Record, name: str, values: np.ndarray) -> np.ndarray:
    """The largest size that each of those values of an observable reaches from its time on."""
    if "delay" in record.settings["observables"][name]["dims"]:
        return np.full(values.shape, abs(values).max())
    return np.maximum.accumulate(abs(values)[::-1])[::-1] if record.is_timed(name) else abs(values)


def of(record: Record, name: str, mean: np.ndarray) -> np.ndarray:
    """The scale of each mean. A curve that is zero has none of its own, and takes that of the whole observable."""
    floor, sizes = negligible(record, name, largest := float(abs(mean).max(initial=0))), onwards(record, name, mean)
    is_zero = onwards(record, name, abs(mean) > floor) == 0
    return np.fmax(np.where(is_zero, max(largest, rare_events.effect(record, name)), sizes), floor)
