"""From a description to the library call that it means."""

import dataclasses
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import qsdmps
from qsdmps import checks
from qsdmps.cli import geometry, measured, resume, values
from qsdmps.cli.description import Description
from qsdmps.methods.base import Method
from qsdmps.methods.catalog import METHODS
from qsdmps.model.base import Model
from qsdmps.model.waveguide import Waveguide
from qsdmps.result.interpolation import through_the_burst
from qsdmps.result.result import record_of
from qsdmps.run.store import read_manifest

_STUDY_KEYS = {
    "run": (),
    "convergence": ("bond_dims", "dts", "tolerance", "window"),
    "solve": ("tolerance",),
    "multilevel": ("bond_dims", "pilot"),
    "scan": ("over", "tolerance", "bond_dims", "pilot"),
    "compare": ("methods",),
    "spin_ordering": ("at",),
    "steady_light": ("after", "port", "second_order"),
}
_COMMANDS = {"converge": "convergence", "ordering": "spin_ordering"}
_CHOSEN_BY_SOLVE = {"method", *values.METHOD, *resume.REQUEST_KEYWORDS, "check"}
_EXAMPLE = {"n": 8, "theta": 2 * math.pi}
_EXAMPLE_TRAJECTORIES = 32
_BESIDE_THE_RUN = {
    "store",
    "output",
    "csv",
    "overwrite",
    "scheduler",
    "check",
    *resume.RUNNER_KEYWORDS,
    *resume.REQUEST_KEYWORDS,
}


def study_kind(description: Description) -> str:
    """The study that is named, or else the first one whose keys are there."""
    implied = next((kind for kind, keys in _STUDY_KEYS.items() if description.keys() & keys), "run")
    implied = "scan" if "over" in description else "multilevel" if "pilot" in description else implied
    named = values.key_name(description.get("study", implied))
    kind = checks.choice("study", _COMMANDS.get(named, named), _STUDY_KEYS)
    for owner, keys in _STUDY_KEYS.items():
        if stray := [key for key in keys if key in description and key not in _STUDY_KEYS[kind]]:
            raise ValueError(f"{stray[0]} belongs to the study {owner!r}, and this is {kind!r}")
    return kind


def prepare(description: Description) -> Callable[..., Any]:
    """The call, which lacks only its executor."""
    kind = study_kind(description)
    keywords = {key: description[key] for key in (*values.RUN, *values.STUDY) if key in description}
    beside = _BESIDE_THE_RUN | ({"study"} if kind in ("solve", "steady_light") else set())
    if "store" in description and description.keys() <= beside and read_manifest(description["store"]):
        return partial(resume.resume, **keywords)
    earlier = _earlier(description.get("initial"))
    if kind == "run" and earlier is None and not description.keys() & {*values.MODEL, "target", "time_limit"}:
        keywords.setdefault("trajectories", _EXAMPLE_TRAJECTORIES)
    required = {"multilevel": ("bond_dims", "target"), "scan": ("over",), "compare": ("methods",)}
    if missing := [key for key in required.get(kind, ()) if key not in description]:
        raise ValueError(f"{kind} needs --{missing[0].replace('_', '-')}; see --help")
    is_solved = kind == "solve" or (kind == "scan" and "tolerance" in description)
    if is_solved and (chosen := description.keys() & _CHOSEN_BY_SOLVE):
        raise ValueError(f"solve chooses the method and the trajectories itself: leave {min(chosen)} out")
    if kind == "convergence" and "dts" not in keywords:
        keywords.setdefault("bond_dims", [1, 2, 4, 8])
    for fixed in ("bond_dim", "dt"):
        if fixed in description and f"{fixed}s" in keywords:
            raise ValueError(f"the study varies {fixed} over {fixed}s, so leave {fixed} out")

    model = _model(description) if earlier is None else _changed(earlier.model, description)
    times = _times(description, 0.0 if earlier is None or kind == "steady_light" else float(earlier.times[-1]), kind)
    if kind == "steady_light" and len(description.get("ports", ())) == 1:
        keywords.setdefault("port", *description["ports"])
    keywords["initial"] = _letters(description) if earlier is None else earlier
    parameters = {key: description[key] for key in values.METHOD if key in description}
    if kind == "solve":
        return partial(qsdmps.solve, model, times(model), **keywords)
    if kind == "compare":
        if "method" in description:
            raise ValueError("compare takes methods, not method")
        keywords["methods"] = _methods(description["methods"], parameters)
    elif is_solved or (kind in ("spin_ordering", "steady_light") and not parameters and "method" not in description):
        pass  # the study chooses
    elif earlier is not None and "method" not in description:
        if stray := parameters.keys() - {field.name for field in dataclasses.fields(earlier.method)}:
            raise ValueError(f"{min(stray)} is not a parameter of {earlier.method!r}")
        keywords["method"] = dataclasses.replace(record_of(earlier).asked, **parameters)
    else:
        default = "qsdmf" if kind == "spin_ordering" and parameters.keys() <= {"dt"} else "mps"
        (keywords["method"],) = _methods([description.get("method", default)], parameters)
    if kind == "scan":
        scanned = keywords["over"].items()
        keywords["over"] = {key: [_loaded(key, v, None, description) for v in given] for key, given in scanned}
        return partial(qsdmps.scan, model, times, **keywords)
    function = qsdmps.simulate if kind == "run" else getattr(qsdmps, kind)
    return partial(function, model, times(model), **keywords)


def _letters(description: Description) -> str | None:
    """Their case matters only for an atom that has capitals among its own."""
    letters, own = description.get("initial"), getattr(description.get("atom"), "levels", "")
    return letters.lower() if letters and own == own.lower() else letters


def _earlier(initial: Any) -> qsdmps.Result | None:
    if not isinstance(initial, Path):
        return None
    if not initial.exists():
        raise ValueError(f"initial must be letters, such as 'e' or 'g', or a saved run, and there is no file {initial}")
    if not isinstance(found := qsdmps.load(initial), qsdmps.Result):
        raise ValueError(f"initial must be a single run, and {initial} holds a {type(found).__name__}")
    return found


def _changed(model: Model, description: Description) -> Model:
    """The model of a run that goes on, with the flags that are given in place of its own."""
    given = {key: _loaded(key, description[key], model.n, description) for key in values.MODEL if key in description}
    if "drive_until" in given:
        raise ValueError("drive_until counts from t = 0, so it does not go with a run that goes on")
    if "theta" in given:
        given["phases"] = qsdmps.Uniform(checks.real("theta", given.pop("theta"), low=0))
    return model.replace(**given)


def _loaded(key: str, value: Any, n: int | None, description: Description) -> Any:
    """The value of a model keyword, with a file's content in place of its path."""
    if not isinstance(value, Path):
        return value
    if not value.exists():
        expected = "a finite number, a list, uniform(width), normal(std) or a file"
        expected = "a file" if key in values.ARRAYS else "a finite number or a file" if key == "drive" else expected
        raise ValueError(f"{key} must be {expected}, got {str(value)!r}, and there is no such file")
    time_unit = description.get("time_unit")
    if key == "positions":
        return measured.positions(value, "wavelength" in {*description, *description.get("over", ())}, n)
    if key == "drive":
        return measured.pulse(value, time_unit)
    if key in values.ARRAYS:
        return measured.matrix(value, key, time_unit)
    return measured.per_atom(value, key, n, time_unit)


def _model(description: Description) -> Any:
    """For a scan without a waveguide, it is a function that makes the model."""
    n = checks.integer("n", description["n"], 1) if "n" in description else None
    given = {key: _loaded(key, description[key], n, description) for key in values.MODEL if key in description}
    scanned = description.get("over", {})
    given = geometry.along_a_guide(given, {*scanned})
    fixed = {"phases" if key == "theta" else key for key in given} - {"n"}
    if both := fixed & {"phases" if key == "theta" else key for key in scanned}:
        raise ValueError(f"{both.pop()} is both fixed and scanned: give it once")
    kind = geometry.kind_of({*given, *scanned})
    if "drive_until" in given:
        if not isinstance(given.get("drive"), float):
            raise ValueError("drive_until needs a fixed drive that is a number")
        end = checks.positive("drive_until", given.pop("drive_until"))
        given["drive"] = qsdmps.Pulse([0, end], [given["drive"]] * 2)
    if kind is not None:
        return partial(geometry.build, given) if scanned else geometry.build(given)
    given = given or ({} if scanned else _EXAMPLE)
    sizes = [len(value) for value in given.values() if isinstance(value, list)] + scanned.get("n", [])
    model: dict[str, Any] = {"n": sizes[0] if sizes else _EXAMPLE["n"]} | given
    if "theta" in model:
        model["phases"] = qsdmps.Uniform(checks.real("theta", model.pop("theta"), low=0))
    return Waveguide(**model)


def _times(description: Description, start: float, kind: str) -> Callable[[Model], Any]:
    points = checks.integer("points", description.get("points", 51), 2)
    if points > 10**7:
        raise ValueError(f"points must be at most 10 million, got {points}")
    if description.get("times") == "burst":
        return partial(qsdmps.theory.burst_times, points=points)
    if "times" in description:
        if "points" in description:
            raise ValueError("give a list of times or points, not both")
        return lambda model: description["times"]
    end = checks.positive("t_max", description.get("t_max", 1.0))
    if end <= start:
        raise ValueError(f"t_max counts from the first start, so it must be later than {start:g}, got {end:g}")
    if kind == "steady_light" and not description.keys() & {"t_max", "points"}:
        return lambda model: None
    if "points" in description or kind == "steady_light":
        return lambda model: np.linspace(start, end, points)
    return lambda model: through_the_burst(model, np.linspace(start, end, points))


def _methods(names: list[str], parameters: dict[str, Any]) -> list[Method]:
    """Each method takes those of the parameters that it has. `mps:8` and `cumulants:3` set their first one."""
    known = {re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower(): kind for name, kind in METHODS.items()}
    spellings = {name.replace("-", ""): name for name in known}
    methods, unused = [], set(parameters)
    for written in names:
        name, _, first = written.partition(":")
        name = checks.choice("method", spellings.get(re.sub("[-_ ]", "", name), name), [*known, "qsdmf"])
        kind, fixed = (known["mps"], {"bond_dim": 1}) if name == "qsdmf" else (known[name], {})
        fields = [field for field in dataclasses.fields(kind) if field.name not in fixed]
        if first and not fields:
            raise ValueError(f"{name} takes no parameter, got {written!r}")
        if first:
            fixed[fields[0].name] = values.METHOD[fields[0].name](fields[0].name, first)
        own = {field.name: parameters[field.name] for field in fields if field.name in parameters.keys() - fixed.keys()}
        if lacking := [f.name for f in fields if f.default is dataclasses.MISSING and f.name not in own | fixed]:
            raise ValueError(f"{name} needs --{lacking[0]}")
        methods.append(kind(**own, **fixed))
        unused -= own.keys()
    if unused:
        raise ValueError(f"{min(unused)} is not a parameter of {' or '.join(names)}")
    return methods
