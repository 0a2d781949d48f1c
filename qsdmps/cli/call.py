"""From a description to the call of the library that it means."""

import dataclasses
import inspect
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import qsdmps
from qsdmps import checks
from qsdmps.cli import flags, models, values
from qsdmps.cli.description import Description
from qsdmps.cli.flags import STUDIES
from qsdmps.methods.base import Method
from qsdmps.methods.catalog import METHODS
from qsdmps.model.base import Model
from qsdmps.result.interpolation import through_the_burst
from qsdmps.result.result import record_of
from qsdmps.run.store import read_manifest

_EXAMPLE_TRAJECTORIES = 32
_CHOSEN_BY_SOLVE = {*flags.METHOD, *flags.REQUEST_KEYWORDS, "check"}
_BESIDE_THE_RUN = {"store", "scheduler", "check", *flags.OUTPUT, *flags.RUNNER_KEYWORDS, *flags.REQUEST_KEYWORDS}


def _study(description: Description) -> str:
    """The study that is named, like its command or like its function, or else the one that the keys imply."""
    implied = next((kind for kind, study in STUDIES.items() if description.keys() & study.keys), "run")
    implied = "scan" if "over" in description else "multilevel" if "pilot" in description else implied
    named = values.key_name(description.get("study", implied))
    kind = checks.choice("study", {study.function: kind for kind, study in STUDIES.items()}.get(named, named), STUDIES)
    for other, study in STUDIES.items():
        if stray := [key for key in study.keys if key in description and key not in STUDIES[kind].keys]:
            raise ValueError(f"{stray[0]} belongs to the study {other!r}, and this is {kind!r}")
    return kind


def prepare(description: Description) -> Callable[..., Any]:
    """Return the call, which lacks only its executor."""
    kind = _study(description)
    function = getattr(qsdmps, STUDIES[kind].function)
    keywords = {key: description[key] for key in (*flags.RUN, *flags.STUDY) if key in description}
    beside = _BESIDE_THE_RUN | ({"study"} if kind in ("solve", "steady_light") else set())
    if "store" in description and description.keys() <= beside and read_manifest(description["store"]):
        from qsdmps.cli.resume import resume  # it imports every study

        return partial(resume, **keywords)
    for key, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and parameter.default is parameter.empty and key not in keywords:
            raise ValueError(f"{kind} needs {models.as_flag(key)}; see --help")

    earlier = _earlier(description.get("initial"))
    if kind == "run" and earlier is None and not description.keys() & {*flags.MODEL, "target", "time_limit"}:
        keywords.setdefault("trajectories", _EXAMPLE_TRAJECTORIES)
    if kind == "converge" and "dts" not in keywords:
        is_counted = isinstance(description.get("detection"), qsdmps.Counting)  # which mean field cannot do
        keywords.setdefault("bond_dims", [2, 4, 8, 16] if is_counted else [1, 2, 4, 8])
    if kind == "steady_light" and len(description.get("ports", ())) == 1:
        keywords.setdefault("port", *description["ports"])
    for fixed in ("bond_dim", "dt"):
        if fixed in description and f"{fixed}s" in keywords:
            raise ValueError(f"the study varies {fixed} over {fixed}s, so leave {fixed} out")
    keywords |= _method_keywords(description, kind, earlier)
    keywords["initial"] = _letters(description) if earlier is None else earlier

    model = models.described(description) if earlier is None else models.changed(earlier.model, description)
    times = _times(description, 0.0 if earlier is None or kind == "steady_light" else float(earlier.times[-1]), kind)
    if kind != "scan":
        return partial(function, model, times(model), **keywords)
    grid = keywords.pop("over").items()
    over = {key: [models.loaded(key, value, None, description) for value in given] for key, given in grid}
    return partial(function, model, times, over=over, **keywords)


def _letters(description: Description) -> str | None:
    """The letters of the start. Their case matters only for an atom that has capitals among its levels."""
    letters, levels = description.get("initial"), getattr(description.get("atom"), "levels", "")
    return letters.lower() if letters and levels == levels.lower() else letters


def _earlier(initial: Any) -> qsdmps.Result | None:
    if not isinstance(initial, Path):
        return None
    if not initial.exists():
        raise ValueError(f"initial must be letters, such as 'e' or 'g', or a saved run, and there is no file {initial}")
    if not isinstance(found := qsdmps.load(initial), qsdmps.Result):
        raise ValueError(f"initial must be a single run, and {initial} holds a {type(found).__name__}")
    return found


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
    if kind == "steady_light" and not description.keys() & {"t_max", "points"}:
        return lambda model: None
    end = checks.positive("t_max", description.get("t_max", 1.0))
    if end <= start:
        raise ValueError(f"t_max counts from the first start, so it must be later than {start:g}, got {end:g}")
    if "points" in description or kind == "steady_light":
        return lambda model: np.linspace(start, end, points)
    return lambda model: through_the_burst(model, np.linspace(start, end, points))


def _method_keywords(description: Description, kind: str, earlier: qsdmps.Result | None) -> dict[str, Any]:
    """The keyword `method` or `methods` of the call. It has neither where the study chooses for itself."""
    parameters = {key: description[key] for key in flags.METHOD if key in description}
    name = parameters.pop("method", None)
    if kind == "solve" or (kind == "scan" and "tolerance" in description):
        if chosen := description.keys() & _CHOSEN_BY_SOLVE:
            raise ValueError(f"solve chooses the method and the trajectories itself: leave {min(chosen)} out")
        return {}
    if kind == "compare":
        if name is not None:
            raise ValueError("compare takes methods, not method")
        return {"methods": _methods(description["methods"], parameters)}
    if name is None and kind in ("ordering", "steady_light") and not parameters:
        return {}
    if name is None and earlier is not None:
        if stray := parameters.keys() - {field.name for field in dataclasses.fields(earlier.method)}:
            raise ValueError(f"{min(stray)} is not a parameter of {earlier.method!r}")
        return {"method": dataclasses.replace(record_of(earlier).asked, **parameters)}
    default = "qsdmf" if kind == "ordering" and parameters.keys() <= {"dt"} else "mps"
    return {"method": _methods([default if name is None else name], parameters)[0]}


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
            fixed[fields[0].name] = flags.METHOD[fields[0].name].read(fields[0].name, first)
        taken = {field.name: parameters[field.name] for field in fields if field.name in parameters.keys() - fixed}
        if lacking := [f.name for f in fields if f.default is dataclasses.MISSING and f.name not in taken | fixed]:
            raise ValueError(f"{name} needs --{lacking[0]}")
        methods.append(kind(**taken, **fixed))
        unused -= taken.keys()
    if unused:
        raise ValueError(f"{min(unused)} is not a parameter of {' or '.join(names)}")
    return methods
