"""Why a result may be wrong beyond its error bars, in words for warnings, summaries and files."""

import numpy as np

from qsdmps.checks import AccuracyWarning, BondWarning
from qsdmps.formats import faults
from qsdmps.methods.audit import STEP_ERROR_LIMIT, UNSTABLE
from qsdmps.methods.exact.master_equation import MasterEquation
from qsdmps.methods.schedule import Schedule
from qsdmps.methods.stepping import DEFAULT_STEP, rounded_down
from qsdmps.model import drive
from qsdmps.model.base import Model, equation_of
from qsdmps.model.rates import fastest_rate
from qsdmps.result import bias_words, scale
from qsdmps.result.bias import PROBABLE
from qsdmps.result.display import listed
from qsdmps.result.estimator import Estimator
from qsdmps.result.record import Record

_AIM = STEP_ERROR_LIMIT / 8
_MOST_NAMED = 8
_UNPHYSICAL = 1e-3  # a probability, or a share of the largest rate
_PROBABILITIES = ("population", "excitation")
_RATES = ("decay_rate", "rate_right", "rate_left", "reflected", "transmitted")


def about_steps(record: Record) -> str | None:
    """One trajectory that has blown up lifts the mean step error as much as many that are a little off."""
    errors = record.step_errors()
    if not (mean := record.mean_step_error) > STEP_ERROR_LIMIT:
        return None
    places = np.argsort(-errors.values, kind="stable")[: int((errors > STEP_ERROR_LIMIT).sum())]
    names = [
        f"{errors['trajectory'].values[k]}" + f" of seed {record.seeds[k]}" * (len(record.indices) > 1)
        for k in places[:_MOST_NAMED]
    ]
    more = f" and {len(places) - _MOST_NAMED} more" * (len(places) > _MOST_NAMED)
    parts = record.settings.get("step_parts", 1)
    step = Schedule.uniform(record.settings["time_step"]).longest(record.times, record.start) / parts
    lengths = f"{step:.3g}" + " and longer" * bool(record.settings.get("schedule"))
    return (
        f"the means cannot be trusted: steps of {lengths} were too long for "
        f"{'trajectory' if len(places) == 1 else 'trajectories'} {', '.join(names)}{more} "
        f"(the mean step error is {mean:.2g}, and the limit {STEP_ERROR_LIMIT:g}). "
        f"Run again with dt = {_better_step(step, mean, record.model):.2g}"
    )


def _better_step(step: float, error: float, model: Model) -> float:
    """The error grows as the cube of the step until a trajectory blows up, at about 1."""
    return rounded_down(min(step * (_AIM / min(error, 1)) ** (1 / 3), DEFAULT_STEP / fastest_rate(equation_of(model))))


def about_bonds(record: Record) -> str | None:
    """Only the times after 0 count, since no bond has cut the initial state."""
    later, described = record.times > 0, record.settings["observables"]
    means = {name: mean[later] for name, mean in record.moments.mean.items() if "time" in described[name]["dims"]}
    return record.method.doubt(means) if later.any() else None


def about_age(record: Record) -> str | None:
    return faults.warning(record.settings, record.revisions[0])


def about_range(record: Record) -> str | None:
    """An approximate method can leave the physical states. With cavities, a rate may rightly be negative."""
    advice = f"{record.method!r} has left the physical states, and cannot be trusted on this model"
    means, errors = record.moments.mean, record.moments.stderr()
    names = [
        *(_PROBABILITIES if record.model.atom is None else ()),
        *(("photons",) if equation_of(record.model).cavities else _RATES),
    ]
    has_errors = record.trajectories >= 30 or not record.is_random
    for name in (name for name in names if record.has_built_in(name) and has_errors):
        mean, margin = means[name], 5 * errors[name] if record.is_random else 0
        if name in _PROBABILITIES:
            beyond = np.maximum(-mean, mean - 1) - margin - _UNPHYSICAL
        else:
            beyond = -mean - margin - _UNPHYSICAL * max(abs(mean).max(), equation_of(record.model).scales.gamma)
        if beyond.max() > 0:
            return f"{name} reaches {mean.flat[beyond.argmax()]:.2g}: {advice}"
    if (violation := np.fmax.reduce(record.audit["violation"])) > _UNPHYSICAL:
        return f"a probability of one atom reaches {-violation:.2g}: {advice}"
    return None


def _is_probed(record: Record) -> bool:
    """Whether faint light is what the run is about. Atoms that were never excited, or have decayed, are simply dark."""
    equation, end = equation_of(record.model), record.times[-1]
    envelopes = equation.drive.envelope, *(cavity.envelope for cavity in equation.cavities)
    is_driven = any(drive.strength_within(envelope, 0, end) * end > 0 for envelope in envelopes)
    return bool(is_driven or 0 < record.first_excitation().max() < 0.01)


def about_faint_light(record: Record) -> str | None:
    excitations = scale.excitations(record) if _is_probed(record) else None
    has_pairs = record.model.n > 1 and any(
        entry["units"] == "1/time^2" for entry in record.settings["observables"].values()
    )
    if excitations is None or not 0 < excitations.max() ** (1 + has_pairs) < record.method.resolution():
        return None
    ways = ["double precision"] * (record.settings["method"].get("precision") == "single") + ["a stronger probe"]
    ways += ["MasterEquation()"] * record.suits(MasterEquation(), "pair_rate" if has_pairs else "decay_rate")
    return (
        f"the atoms hold only about {excitations.max():.1g} excitations, which is too few for {record.method!r} to "
        f"resolve their {'pair rates' if has_pairs else 'light'}: use {listed(ways, 'or')}"
    )


def warnings_of(record: Record, estimator: Estimator | None = None, bonds: bool = True) -> dict[str, type[Warning]]:
    """All that a finished run warns about, each with its category.

    What the twins have measured takes the place of the rough signs that guess the same. A study may judge the run
    beside an `estimator` of its own, and may leave out the sign of tight `bonds`.
    """
    estimator, ladders = estimator or Estimator(record), record.twins.ladders if record.twins else []
    failures, measured = bias_words.failures(estimator, record), {own.approximation: own for own in ladders}
    is_stable = record.settings["method"].get("dt") is None and not (record.audit["step_error"] > UNSTABLE).any()
    if bonds and "bond" in measured:
        is_given = "bond" not in record.asked.left_open()
        bonds = is_given and bool(bias_words.findings(estimator, measured["bond"], PROBABLE, 1.0))
    found = dict(failures.values()) | {
        None if "step" in failures or ("step" in measured and is_stable) else about_steps(record): AccuracyWarning,
        about_range(record): AccuracyWarning,
        None if "precision" in failures else about_faint_light(record): AccuracyWarning,
        about_bonds(record) if bonds and "bond" not in failures else None: BondWarning,
    }
    return {reason: category for reason, category in found.items() if reason}


def all_of(estimator: Estimator) -> list[str]:
    return list(filter(None, [about_age(estimator.record), *warnings_of(estimator.record, estimator)]))
