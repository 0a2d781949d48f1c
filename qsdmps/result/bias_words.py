"""What the twins of a run have found, in words for warnings and summaries."""

import math

from qsdmps.measure import delayed
from qsdmps.methods import catalog
from qsdmps.methods.stepping import Stepped
from qsdmps.methods.tightening import APPROXIMATIONS
from qsdmps.model.base import has_local_channels
from qsdmps.result.bias import LIKELY, Evidence, Finding
from qsdmps.result.display import as_bias, listed, per_cent
from qsdmps.result.record import Record
from qsdmps.result.twins import Notes

HOW_TO_GET_THEM = "call result.checked() or `qsdmps check`, or pass check=True"
_OF_STEADY_LIGHT = "a small bias of g¹, g² or the linewidth: for that, repeat the call with a tighter method"
_MOST_NAMED = 8
_FAINT = 1e-4


def failure(record: Record, evidence: Evidence | None = None) -> str | None:
    """The reason for a warning, if the check has failed."""
    if (twins := record.twins) is None or (found := (evidence or Evidence(record, twins)).worst()) is None:
        return None
    return f"{len(twins)} twins show that {_described(record, found)}. {_remedy(twins.notes)}"


def _described(record: Record, found: Finding) -> str:
    values = record.labelled({found.name: record.moments.mean[found.name]})[found.name][found.place]
    where = [f"{dim} = {label.item()}" for dim, label in values.coords.items() if not str(dim).endswith("time")]
    when = [f"{label.item():.4g}" for dim, label in values.coords.items() if str(dim).endswith("time")]
    what = found.name + f"[{', '.join(where)}]" * bool(where) + f" at t = {' and '.join(when)}" * bool(when)
    size = as_bias(found.bias, found.stderr)
    level = found.scale / abs(record.moments.mean[found.name]).max(initial=found.scale)
    faint = f" (that is only {level:.0e} of its maximum)" * bool(level < _FAINT)
    onwards = " from then on" * bool(when)
    return f"{what} is off by {size}, which is {_per_cent(found.share)} of the most that it reaches{onwards}{faint}"


def _tightened(notes: Notes) -> str:
    return listed([APPROXIMATIONS[name] for name in notes["tightened"]], "or")


def _remedy(notes: Notes) -> str:
    if not (remedy := notes.get("remedy")):
        return f"The cause is {_tightened(notes)}: result.checked() or `qsdmps check` finds a better method"
    cause = f"The cause is {listed([APPROXIMATIONS[name] for name in remedy['causes']], 'together with')}"
    method = f"method=q.{catalog.from_settings(remedy['method']).written()}"
    if remedy["passes"]:
        return f"{cause}. This passes the check: {method}"
    if remedy["passes"] is None:
        return f"{cause}. This should do better, but was too costly to try: {method}"
    return f"{cause}. No method that was tried passes, so the true value may be far smaller, or 0. Best was {method}"


def rows(record: Record, evidence: Evidence | None = None) -> list[tuple[str, str]]:
    """For a summary: what was found, and what could have been."""
    if (twins := record.twins) is None:
        if not isinstance(record.method, Stepped):
            return [("twins", f"none, since {type(record.method).__name__} has no approximation to tighten")]
        if not record.physical(record.moments.mean):
            return [("twins", "none, since they compare means, and the run has recorded only states")]
        return [("twins", f"none, so the bias is not measured: {HOW_TO_GET_THEM}")]
    evidence = evidence or Evidence(record, twins)
    since = f" from t = {record.start:g} on" * bool(record.start)
    pairs = f"{len(twins)}, with a tighter {listed(twins.notes['tightened'][::-1], 'and')}{since}"
    if len(twins) == 1:
        return [("twins", f"{pairs}. One cannot tell a bias from chance")]
    raw = delayed.NAMES if "delays" in record.settings else ()  # these mean nothing to a user on their own
    limits = _limits(record)
    bias = "bias" + f" from {_tightened(twins.notes)}" * bool(limits)
    if disputed := evidence.disputed():
        names = dict.fromkeys("the correlations in time" if name in raw else name for name in disputed)
        outcome = f"They found a bias in {listed(list(names), 'and')}"
    elif suspect := evidence.worst(LIKELY):
        outcome = f"They suggest that {_described(record, suspect)}, and more of them would tell"
    else:
        outcome = f"They found no {bias} that matters"
    seen = [f"{_per_cent(share)} in {name}" for name, share in evidence.resolution().items() if name not in raw]
    found = [("twins", f"{pairs}. {outcome}")]
    found += [("they would see", f"a {bias} of {', '.join(seen[:_MOST_NAMED])}, of each maximum")] if seen else []
    return found + [("they cannot see", limit) for limit in limits + [_OF_STEADY_LIGHT] * bool(raw)]


def _limits(record: Record) -> list[str]:
    method, model = record.method, record.model
    if not method.unravelling:
        noise = ". With local channels, twins draw other noise and resolve less" * has_local_channels(model)
        return [f"the error of treating atoms as classical spins{noise}"]
    return ["the error of mean field itself, which can be far larger"] * (method.bond_limit(model) == 1 < model.n)


def _per_cent(share: float) -> str:
    return f"{per_cent(share)} %" if math.isfinite(share) else "any size"
