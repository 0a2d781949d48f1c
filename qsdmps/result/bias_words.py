"""What the ladders of a result have found, in words for warnings and summaries."""

import numpy as np

from qsdmps.checks import AccuracyWarning, BondWarning
from qsdmps.measure import delayed
from qsdmps.methods.tightening import APPROXIMATIONS
from qsdmps.model.base import equation_of
from qsdmps.result.bias import PROBABLE, SURE, Finding, Yardstick
from qsdmps.result.display import as_bias, listed, per_cent
from qsdmps.result.estimator import Estimator
from qsdmps.result.ladder import Ladder
from qsdmps.result.record import Record
from qsdmps.result.twins import NONE

_FAINT = 1e-4
_UNNAMED = 1e-5  # a smaller share of bias is rounding


def findings(estimator: Estimator, ladder: Ladder, chance: float = SURE, errors: float = 2.0) -> list[Finding]:
    """The values whose bias passes so many standard errors, and 2 % of their scale."""
    noise = {name: errors * stderr for name, stderr in estimator.stderr.items()}
    return Yardstick(estimator.record, estimator.mean, noise, estimator.ladder("bond")).findings(ladder, chance)


def failures(estimator: Estimator, record: Record) -> dict[str, tuple[str, type[Warning]]]:
    """For each approximation that the twins of that run dispute, the reason for a warning, and its category."""
    found: dict[str, tuple[str, type[Warning]]] = {}
    twins = record.twins or NONE
    for ladder in twins.ladders:
        stop = twins.notes["stops"].get(key := ladder.approximation)
        if disputed := findings(estimator, ladder, *((PROBABLE, 1.0) if stop else ())):
            others = list(dict.fromkeys(_name(record, finding.name) for finding in disputed))[1:]
            also = f". There is a bias in {listed(others, 'and')} too" if others else ""
            cause = f"The cause is {_cause(record, key)}. {_advice(record, key, stop)}"
            reason = f"{ladder.pairs} twins show that {_described(record, disputed[0])}{also}. {cause}"
            found[key] = reason, BondWarning if key == "bond" else AccuracyWarning
    return {"precision": found["precision"]} if "precision" in found else found  # its noise upsets every other ladder


def _name(record: Record, name: str) -> str:
    """What steady light records of each trajectory means nothing to a user on its own."""
    return "the correlations in time" if "delays" in record.settings and name in delayed.NAMES else name


def _described(record: Record, found: Finding) -> str:
    values = record.labelled({found.name: record.moments.mean[found.name]})[found.name][found.place]
    where = [f"{dim} = {label.item()}" for dim, label in values.coords.items() if not str(dim).endswith("time")]
    when = [f"{label.item():.4g}" for dim, label in values.coords.items() if str(dim).endswith("time")]
    what = found.name + (f"[{', '.join(where)}]" if where else "") + (f" at t = {' and '.join(when)}" if when else "")
    level = found.scale / abs(record.moments.mean[found.name]).max(initial=found.scale)
    faint = f" (that is only {level:.0e} of its maximum)" if level < _FAINT else ""
    most = f"the most that it reaches{' from then on' if when else ''}{faint}"
    return f"{what} is off by {as_bias(found.bias, 2 * found.stderr)}, which is {per_cent(found.share)} % of {most}"


def _cause(record: Record, approximation: str) -> str:
    has_cutoff = approximation == "bond" and record.settings["method"].get("cutoff")
    words, parameter = APPROXIMATIONS[approximation][:2]
    if approximation in ("levels", "delay"):  # their words do not tell the parameter
        return f"{words} ({parameter}={record.settings['method'].get(parameter)})"
    return words + (" or the cutoff" if has_cutoff else "")


def _advice(record: Record, approximation: str, stop: str | None) -> str:
    if stop:
        return f"The run could not do better, as {stop}. Its error allows for that"
    if advice := (record.twins or NONE).notes.get("advice"):
        return advice
    if approximation in record.asked.left_open():
        return "The run chose it on fewer trajectories, or without a check. Give a tighter one, or take a new store"
    asked = record.asked.settings()
    keywords = {"step": ("dt", "step_parts"), "bond": ("bond_dim", "cutoff"), "cutoff": ("bond_dim", "cutoff")}
    fixing = keywords.get(approximation, [APPROXIMATIONS[approximation].parameter])
    return f"Leave {listed([key for key in fixing if asked[key] is not None], 'and')} out to get it right"


def about_errors(*estimators: Estimator) -> str:
    """What ± means in a summary of those results, how much of it is bias, and what it leaves out."""
    lacking = {source for run in estimators for name in run.mean for source in run.unmeasured(name)}
    shares = [
        (float(np.nansum(run.budget(name)[1:], axis=0).max() / size), _name(run.record, name))
        for run in estimators
        for name, mean in run.mean.items()
        if run.ladders and (size := abs(mean).max(initial=0)) > 2 * run.error[name].min(initial=0) and size > 1e-10
    ]
    source = " from twins" if all(run.record.twins for run in estimators) else ""
    words = [f"two standard errors plus a bound on the bias{source}"]
    if shares and (worst := max(shares))[0] > _UNNAMED:
        words.append(f"which is up to {per_cent(worst[0])} % of the maximum of {worst[1]}")
    if lacking:
        how = "result.checked(), `qsdmps check` or check=True"
        words = [f"two standard errors, without the bias that {how} would measure"]
    return ", ".join(words) + _left_out(estimators[0])


def _left_out(estimator: Estimator) -> str:
    record = bond.top if (bond := estimator.ladder("bond")) else estimator.record
    method, equation = record.method, equation_of(record.model)
    if not method.unravelling:
        return "" if method.is_exact else f". It lacks the error of {type(method).__name__} itself"
    return ". It lacks the error of mean field itself" if method.is_mean_field(equation) else ""
