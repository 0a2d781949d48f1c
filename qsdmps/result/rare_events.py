"""What a sample may have missed: events so rare that none has happened yet, and that so add nothing to its spread.

An event with the chance p in each trajectory moves a mean by p times its effect. A sample of N cannot rule out a
chance of about 1/N. The effect is taken to be that of one excitation.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from qsdmps.methods.exact.master_equation import MasterEquation
from qsdmps.model import distributions
from qsdmps.model.atom import local_jumps
from qsdmps.model.base import Model, atom_of, equation_of
from qsdmps.result.record import Record

_WELL_SAMPLED = 30  # events in the whole sample
_FEW = 5  # trajectories
_SCATTERED, _GONE = 0.05, 1e-9  # a mean with that share of error, and that share left one output later, has died out
_MOST_TRAJECTORIES = 1e8  # that a user could be advised to take
_RATES: tuple[str, ...] = ("decay_rate", "reflected", "rate_left", "rate_right")
_WATCHED: tuple[str, ...] = (
    "population",
    "excitation",
    "coherence",
    "excitation_pairs",
    *_RATES,
    "pair_rate",
    "pair_rate_left_left",
    "pair_rate_right_right",
    "pair_rate_right_left",
)


class Event(NamedTuple):
    name: str
    chance: float  # how many a trajectory has on average, or at most if not `is_known`
    excitations: float  # how many it adds or takes
    is_known: bool = True
    only_takes: bool = False  # whether it changes a value by no more than that value itself


def _mean(value: distributions.PerAtom) -> float:
    return float(distributions.typical(value).mean())


def _one_atoms_rate(model: Model) -> float:
    return float(equation_of(model).scales.decay.mean())


def excitations(record: Record) -> np.ndarray | None:
    """Roughly how many atoms are excited at each output time, from whatever was recorded."""
    mean, model = (
        {name: values for name, values in record.moments.mean.items() if record.has_built_in(name)},
        record.model,
    )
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


def _events(record: Record) -> Iterator[Event]:
    model, times, unravelling = record.model, record.times, record.method.unravelling
    if any(distributions.is_discrete(value) for value, _ in equation_of(model).parameters.values()):
        yield Event("a rare value of the disorder", 1, 1, is_known=False)
    if unravelling is None:
        return

    def integral(curve: np.ndarray) -> float:
        return float(curve[0] * times[0] + np.trapezoid(curve, times))

    found = excitations(record)
    excited = np.full(len(times), model.n) if found is None else found * (found > record.method.resolution())
    dwell, present, is_known = integral(excited), min(float(excited.max()), 1), found is not None
    yield Event("a lost photon", _mean(model.loss) * dwell, present, is_known, only_takes=True)
    yield Event("a pumped atom", _mean(model.pump) * model.n * times[-1], 1)
    if channels := local_jumps(atom_of(model)):
        rate = sum(np.linalg.norm(jump, 2) ** 2 for jump in channels)
        yield Event("a jump in the atom's own channels", float(rate * model.n * times[-1]), 1, is_known=False)
    if unravelling == "diffusion":
        yield Event("an atom that dephasing finds excited", _mean(model.dephasing) * dwell, 1, is_known)
        return
    yield Event("a dephased atom", _mean(model.dephasing) / 2 * model.n * times[-1], present)
    if record.has_built_in("decay_rate"):
        yield Event("a counted photon", integral(record.moments.mean["decay_rate"]), present)
    else:
        yield Event("a counted photon", _one_atoms_rate(model) * dwell, present, is_known=False)


def effect(record: Record, name: str) -> float:
    """Roughly how much one excitation changes that observable."""
    unit, rate = record.settings["observables"][name]["units"], _one_atoms_rate(record.model)
    if unit == "unknown":
        return float(abs(record.moments.mean[name]).max(initial=0)) or 1.0
    return 1 / record.model.n if name == "population" else {"1/time": rate, "1/time^2": rate**2}.get(unit, 1.0)


def enough_for(record: Record, name: str, error: float) -> float:
    """How many trajectories it takes until no unseen event can move that observable by more than `error`."""
    return _enough(((event, event.excitations * effect(record, name)) for event in _events(record)), error)


def _enough(shifts: Iterable[tuple[Event, float]], error: float) -> float:
    """The same for events that each move a trajectory's value by so much."""
    counts = [0.0]
    for event, shift in shifts:
        if event.chance * shift > error:
            counts.append(min(shift / error, _WELL_SAMPLED / event.chance if event.is_known else np.inf))
    return max(counts)


def _rare(record: Record, name: str) -> Iterator[tuple[Event, np.ndarray]]:
    """The events that the sample may have seen seldom or never, with what each does to a trajectory's values."""
    mean, is_timed = abs(record.moments.mean[name]), "time" in record.settings["observables"][name]["dims"]
    so_far = (record.times / (record.times[-1] or 1)).reshape(-1, *[1] * (mean.ndim - 1)) if is_timed else 1
    for event in _events(record):
        if event.chance and (not event.is_known or event.chance * record.trajectories < _WELL_SAMPLED):
            added = event.excitations * effect(record, name) * _partner(record, name)
            yield event, so_far * (np.minimum(added, mean) if event.only_takes else np.full(mean.shape, added))


def unseen(record: Record, name: str) -> np.ndarray:
    """The most by which such events could move each mean of that observable."""
    shifts = [min(event.chance, 1 / record.trajectories) * shift for event, shift in _rare(record, name)]
    return np.max([np.zeros(record.moments.mean[name].shape), *shifts], axis=0)


def enough_to_see(record: Record, name: str, error: float) -> float:
    """How many trajectories it takes until `unseen` is at most that error."""
    return _enough(((event, shift.max(initial=0)) for event, shift in _rare(record, name)), error)


def thin_tail(record: Record) -> tuple[str, float] | None:
    """An observable that cannot be negative, and the time from which its mean rests on a few trajectories or none.

    If k of them carry a mean, its standard error is about 1/√k of it. The sample then lacks the rarer ones that carry
    the true mean later on, and its error bar cannot know of them.
    """
    if record.trajectories < _WELL_SAMPLED or not record.method.unravelling:
        return None
    means, errors, found = record.moments.mean, record.moments.stderr(), []
    for name, entry in record.settings["observables"].items():
        is_positive = entry["units"] in ("1/time", "1/time^2") or name in ("population", "excitation")
        if (
            not (is_positive and record.has_built_in(name) and can_be_lit(record, name))
            or entry["dims"][:1] != ["time"]
            or "later_time" in entry["dims"]
        ):
            continue
        mean, error = (abs(part[name]).reshape(len(record.times), -1).sum(axis=1) for part in (means, errors))
        is_fading = np.append(False, (error > _SCATTERED * mean)[:-1] & (mean[1:] < _GONE * mean[:-1]))
        is_thin = (is_fading | (error * _FEW**0.5 > mean)) & (np.append(0, mean[:-1]) + mean > _GONE * mean.max())
        if is_thin.any() and mean.max() > record.method.resolution() * effect(record, name):
            found.append((name, float(record.times[is_thin.argmax()])))
    return min(found, key=lambda pair: pair[1], default=None)


def _partner(record: Record, name: str) -> float:
    """A pair rate feels one more excitation only with the chance that there is another."""
    found = excitations(record) if record.settings["observables"][name]["units"] == "1/time^2" else None
    return 1.0 if found is None else min(float(found.max()), 1)


def _way_out(record: Record, event: Event, name: str) -> str:
    is_in_reach = _WELL_SAMPLED / event.chance <= _MOST_TRAJECTORIES
    more = (
        "Take many more trajectories than that"
        if is_in_reach
        else "Make that event more likely, or leave its cause out"
    )
    return more + ", or use MasterEquation()" * record.suits(MasterEquation(), name)


def can_be_lit(record: Record, name: str) -> bool:
    """Whether that observable can differ from zero in this model at all."""
    model = record.model
    dark_side = {1: ("left", "reflected"), -1: ("right",)}.get(getattr(model, "chirality", 0), ())
    needs_two = "pair_rate" in name and "transmitted" not in name
    return not (needs_two and model.n == 1) and not {*name.split("_")} & {*dark_side}


def doubt(record: Record) -> str | None:
    """If an event has probably not happened at all, and would move a mean by far more than its error."""
    errors, means = record.moments.stderr(), record.moments.mean
    for event in _events(record):
        if not event.is_known:
            continue
        none = np.exp(-event.chance * record.trajectories)  # the chance that the sample has none
        for name in (name for name in _WATCHED if record.has_built_in(name) and can_be_lit(record, name)):
            shift = event.chance * event.excitations * effect(record, name) * _partner(record, name)
            if none > 0.05 and none * shift > 3 * errors[name].max() and shift > 1e-3 * abs(means[name]).max():
                return (
                    f"the error bars miss a rare event: {event.name} comes once in about {1 / event.chance:.2g} "
                    f"trajectories, and can move {name} by about {shift:.1g}. {_way_out(record, event, name)}"
                )
    return None
