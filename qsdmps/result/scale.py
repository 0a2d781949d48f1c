"""The size beside which the error of a value is judged.

A value's *scale* is the most that its curve reaches from that time on. So a small value on the way up does not count,
and a faint tail does. Over delays, the scale is the most that the whole curve reaches.
"""

import numpy as np

from qsdmps.measure.observables import BUILT_IN
from qsdmps.model.base import Model, equation_of
from qsdmps.result.interpolation import rate_into_cavities
from qsdmps.result.record import Record

_ROUNDING = 1e-13  # of the size that an observable has in this run
_STRAY = 1e-10  # of its maximum; transmitted light is meant to fall so far
_PADDING = 1e-22  # of the effect of one excitation; the unused directions of a bond reach that
_ENTROPY_ROUNDING = 1e-11  # bits
_STRAY_PAIRS = 1e-6  # of the pairs that independent atoms with as many excitations would hold
_PASSING = 1e-8  # of the quanta that swing between atoms and cavities, as either runs empty; a flow goes as its root
_RATES = ("decay_rate", "reflected", "rate_left", "rate_right")


def _one_atoms_rate(model: Model) -> float:
    equation = equation_of(model)
    return float(equation.scales.decay.mean()) + rate_into_cavities(equation) / model.n or equation.scales.gamma


def excitations(record: Record) -> np.ndarray | None:
    """Roughly how many atoms are excited at each output time, from whatever was recorded."""
    mean = {name: values for name, values in record.moments.mean.items() if record.has_built_in(name)}
    model = record.model
    if "population" in mean or "excitation" in mean:
        return abs(model.n * mean["population"] if "population" in mean else mean["excitation"].sum(axis=1))
    if matrices := [mean[name] for name in ("coherence", "excitation_pairs") if name in mean]:
        return abs(matrices[0].trace(0, 1, 2))
    if (rates := [abs(mean[name]) for name in _RATES if name in mean]) and _one_atoms_rate(model):
        return np.minimum(np.max(rates, axis=0) / _one_atoms_rate(model), model.n)
    return None


def has_pairs(record: Record, name: str) -> bool:
    """Whether that observable needs two excitations."""
    is_of_atoms = name.startswith(("excitation_pairs", "pair_state")) and record.has_built_in(name)
    return is_of_atoms or record.settings["observables"][name]["units"] == "1/time^2"


def effect(record: Record, name: str) -> float:
    """Roughly how much one excitation changes that observable."""
    unit, rate = record.settings["observables"][name]["units"], _one_atoms_rate(record.model)
    if unit == "unknown":
        return float(abs(record.moments.mean[name]).max(initial=0)) or 1.0
    return 1 / record.model.n if name == "population" else {"1/time": rate, "1/time^2": rate**2}.get(unit, 1.0)


def negligible(record: Record, name: str, largest: float) -> np.ndarray:
    """The size below which a value counts as zero, for an observable that reaches `largest` in this run.

    It is above the rounding of double precision, since the steps leave a trace of excitation where there should be
    none, and a trace of pairs where there is only one.
    """
    entry, unit = record.settings["observables"][name], effect(record, name)
    if entry["units"] == "bit":
        return np.array(_ENTROPY_ROUNDING)
    needs_two = has_pairs(record, name)
    present = _excitations(record).clip(max=1) ** (1 + needs_two)
    has_input = name in BUILT_IN and record.has_built_in(name) and BUILT_IN[name].has_input
    floor = max(
        (_ROUNDING if has_input else _STRAY) * largest, _ROUNDING * unit * present.max(), _PADDING * (unit or 1)
    )
    if equation_of(record.model).cavities and record.is_timed(name) and not needs_two:
        share = _PASSING**0.5 if name in ("decay_rate", "band_rate") else _PASSING
        return np.maximum(floor, share * unit * _quanta(record).clip(max=1)).reshape(
            -1, *[1] * (len(entry["dims"]) - 1)
        )
    if not needs_two:
        return np.array(floor)
    if "time" not in entry["dims"]:
        return np.array(max(floor, _STRAY_PAIRS * unit * present[-1]))
    return np.maximum(floor, _STRAY_PAIRS * unit * present).reshape(-1, *[1] * (len(entry["dims"]) - 1))


def _quanta(record: Record) -> np.ndarray:
    """Those of the atoms and the cavities together, at each output time."""
    return _excitations(record) + (
        abs(record.moments.mean["photons"]).sum(axis=1) if record.has_built_in("photons") else 0
    )


def _excitations(record: Record) -> np.ndarray:
    """At each output time. If nothing that was recorded tells, those of the start stand for all times."""
    if (found := excitations(record)) is not None:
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
    return np.fmax(np.where(is_zero, max(largest, effect(record, name)), sizes), floor)
