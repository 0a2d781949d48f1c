"""The JSON description of a run, which every file carries. Two runs with equal settings draw from one ensemble.

Equal means equal up to rounding, since another processor computes a user's numbers a little differently.
"""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.formats.marks import NOT_STORED, OUTDATED
from qsdmps.measure import fingerprint
from qsdmps.methods import catalog
from qsdmps.methods.base import Method
from qsdmps.model import catalog as models
from qsdmps.model import drive, networks, sampling
from qsdmps.model.base import keywords, plainest, to_settings

Settings = dict[str, Any]

_ROUNDING = 1e-12  # of the largest number in a list
_FOLLOWING = ("time_step", "schedule", "step_parts", "state_bond_dim", "asked", "restart")  # from the other settings


def difference(stored: Settings, given: Settings, ignore: tuple[str, ...] = ()) -> str | None:
    """Name the first setting in which two runs differ. The default steps are none, as a release may choose anew."""
    observables, others = _physical(stored), _physical(given)
    if set(observables) != set(others):
        return f"observables is {list(observables)}, not {list(others)}"
    ignore = (*ignore, *_FOLLOWING, "observables", "time_unit")
    if any(method in _methods(given) for method in _methods(stored)):
        ignore = (*ignore, "method")
    first, second = ({key: value for key, value in _complete(s).items() if key not in ignore} for s in (stored, given))
    changes = (_other_meaning(name, observables[name], others[name]) for name in observables)
    return first_difference("", first, second) or next(filter(None, changes), None)


def _other_meaning(name: str, first: Settings, second: Settings) -> str | None:
    if first.get(OUTDATED) != second.get(OUTDATED):
        return f"the observable {name!r} has another definition, since the old one {(first | second)[OUTDATED]}"
    prints = [entry["fingerprint"] for entry in (first, second) if "fingerprint" in entry]
    is_other = len(prints) == 1 or (len(prints) == 2 and NOT_STORED not in prints and fingerprint.differ(*prints))
    return f"the observable {name!r} is another function" if is_other or first["dims"] != second["dims"] else None


def warn_about_functions(stored: Settings, given: Settings) -> None:
    """Warn if two runs without a `difference` may still have recorded different functions under one name."""
    for name in (name for name, entry in given["observables"].items() if "fingerprint" in entry):
        prints = [run["observables"][name]["fingerprint"] for run in (stored, given)]
        if NOT_STORED in prints:
            reason = "cannot be compared, since its file holds too little of it"
        elif fingerprint.has_other_code(*prints):
            reason = "has changed its code, though not its values on the trial states"
        else:
            continue
        checks.warn(
            f"the function of the observable {name!r} {reason}. If it is not the one that made the earlier "
            "trajectories, run those again with a new store",
            UserWarning,
        )


def _methods(settings: Settings) -> list[Method]:
    """List the method of a run, and the one that it was chosen for. A call may give either."""
    return [catalog.from_settings(settings[key]) for key in ("method", "asked") if key in settings]


def _physical(settings: Settings) -> Settings:
    return {name: entry for name, entry in settings["observables"].items() if not entry["diagnostic"]}


def _complete(settings: Settings) -> Settings:
    """Return the settings with the defaults written out. The kind of model comes first, so it is compared first."""
    model = models.from_settings(settings["model"])
    defaults = {name: getattr(model, name) for name in keywords(model)}
    return settings | {
        "model": {"kind": settings["model"]["kind"]} | defaults | _with_plainest_atom(settings["model"]),
        "method": _methods(settings)[-1].settings(),
    }


def _same_drive(first: Any, second: Any) -> bool:
    a, b = (models.restored("drive", value) for value in (first, second))
    if isinstance(a, drive.Pulse) or isinstance(b, drive.Pulse):
        return isinstance(a, drive.Pulse) and isinstance(b, drive.Pulse) and sampling.are_alike(a, b)
    return _same_array(first, second)


def _same_samples(first: Any, second: Any) -> bool:
    """A function of time is sampled anew by each run."""
    return all(isinstance(value, dict) and "times" in value for value in (first, second)) and _same_drive(first, second)


def _same_array(first: Any, second: Any) -> bool:
    """Rounding may have given a real array an imaginary part."""
    a, b = (np.asarray(models.restored("", value)) for value in (first, second))
    return (
        a.shape == b.shape and {a.dtype.kind, b.dtype.kind} <= {*"ifc"} and abs(a - b).max() <= _ROUNDING * abs(a).max()
    )


def _same_network(first: Any, second: Any, up_to_phase: bool = False) -> bool:
    if first is None or second is None or len(first) != len(second):
        return False
    a, b = map(networks.tensors_from_settings, (first, second))
    return networks.distance(a, b, up_to_phase) < 1e-10


def _same_term(first: Any, second: Any) -> bool:
    """Two terms that are equal on the sites are one, whether they were given by site or by atom."""
    return _same_network(*(term["tensors"] if isinstance(term, dict) else term for term in (first, second)))


def _with_plainest_atom(model: Any) -> Any:
    """Return the settings of a model without an `excitation` of its atom that changes nothing."""
    if not (isinstance(model, dict) and isinstance(model.get("atom"), dict) and model["atom"]["excitation"]):
        return model
    return model | {"atom": to_settings(plainest(models.from_settings(model)))["atom"]}


_WRITTEN_IN_MANY_WAYS: dict[str, Callable[[Any, Any], bool]] = {
    "model.drive": _same_drive,
    "model.detunings": _same_samples,
    **dict.fromkeys(("model.decay", "model.exchange", "model.positions", "model.dipole"), _same_array),
    "model.hamiltonian": _same_term,
    "initial.mps": lambda first, second: _same_network(first, second, up_to_phase=True),
}


def first_difference(name: str, first: Any, second: Any, scale: float = 0.0) -> str | None:
    own = name.rpartition(".earlier.")[2]  # the settings of a run that is continued are compared as any others
    if first == second or (own.endswith(".envelope") and _same_samples(first, second)):
        return None
    if own in _WRITTEN_IN_MANY_WAYS and _WRITTEN_IN_MANY_WAYS[own](first, second):
        return None
    if own.startswith("model.atom.timed") and _same_samples(first, second):
        return None
    if any(isinstance(value, str) and value == NOT_STORED for value in (first, second)):
        return None
    if isinstance(first, dict) and isinstance(second, dict):
        found = (
            first_difference(f"{name}.{key}".lstrip("."), first.get(key), second.get(key)) for key in first | second
        )
        return next(filter(None, found), None)
    if isinstance(first, list) and isinstance(second, list):
        if len(first) != len(second):
            return f"{name} has {len(first)} entries, not {len(second)}"
        scale = max([scale, *(abs(value) for value in first if isinstance(value, float))])
        pairs = enumerate(zip(first, second, strict=True))
        return next(filter(None, (first_difference(f"{name}[{i}]", a, b, scale) for i, (a, b) in pairs)), None)
    is_computed = isinstance(first, float) and isinstance(second, numbers.Real)
    if is_computed and np.isclose(first, float(second), rtol=_ROUNDING, atol=_ROUNDING * scale / 100):
        return None
    return f"{name} is {checks.brief(first)}, not {checks.brief(second)}"


def series(settings: Settings) -> list[str]:
    """List the observables that are one number at each time."""
    return [name for name, entry in _physical(settings).items() if entry["dims"] == ["time"]]


def has_mean(settings: Settings, name: str) -> bool:
    """Tell whether that recorded observable can be averaged over trajectories, as states and clicks cannot."""
    return settings["observables"][name]["dims"][-1:] not in (["entry"], ["click"])
