"""From a description to its model. Which flags go with a model follows from the keywords of its class."""

import dataclasses
import inspect
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import qsdmps
from qsdmps import checks
from qsdmps.cli import measured
from qsdmps.cli.description import Description
from qsdmps.cli.flags import MODEL, OF_CAVITIES, PER_ATOM
from qsdmps.model.base import Model

_EXAMPLE = {"n": 8, "theta": 2 * math.pi}
_CLASSES = {"cavities": qsdmps.Cavity, "source": qsdmps.Fock}  # their flags give the arguments
_FOR_EACH_ATOM = (*PER_ATOM, "travel_times", "coupling")
_DIMENSIONS = {"chain": 1, "ring": 1, "square": 2, "triangular": 2, "cubic": 3}


def _lattice(lattice: str, spacing: float, n: int | None = None, shape: list[int] | None = None) -> list[Any]:
    dimensions = _DIMENSIONS[checks.choice("lattice", lattice, _DIMENSIONS)]
    example = "x".join(["4"] * dimensions)
    if shape is None:
        if n is None:
            raise ValueError(f"a lattice needs --n, or a --shape such as {example}")
        shape = [round(checks.integer("n", n, 1) ** (1 / dimensions))] * dimensions
        if math.prod(shape) != n:
            raise ValueError(f"a {lattice} lattice of equal sides cannot have {n} atoms: give a --shape like {example}")
    if len(shape) != dimensions:
        raise ValueError(f"the shape of a {lattice} lattice must be like {example}, got {'x'.join(map(str, shape))}")
    return [getattr(qsdmps.lattice, lattice)(*shape, spacing)]


# The flag that picks a model, its class, and a function from flags to the arguments of that class that have no name.
_MODELS: dict[str, tuple[Any, Callable[..., list[Any]]]] = {
    "lattice": (qsdmps.FreeSpace, _lattice),
    "positions": (qsdmps.FreeSpace, lambda positions: [positions]),
    "cloud": (qsdmps.FreeSpace, lambda cloud, n, min_distance=0: [qsdmps.Cloud(n, cloud, min_distance=min_distance)]),
    "decay_matrix": (qsdmps.Emitters, lambda decay_matrix, exchange_matrix=0: [decay_matrix, exchange_matrix]),
    "ensemble": (qsdmps.Ensemble, lambda ensemble, n: [n]),
    "n": (qsdmps.Waveguide, lambda n: [n]),
}


def as_flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _keys_of(kind: str) -> set[str]:
    model, leading = (inspect.signature(part).parameters for part in _MODELS[kind])
    keywords = {key for key, parameter in model.items() if parameter.kind is parameter.KEYWORD_ONLY}
    return {"n", *leading, *keywords, *(["theta"] if "phases" in keywords else [])}


def _kind(keys: set[str]) -> str:
    """The key that picks the model. A key that does not go with it is an error."""
    kind = next((key for key in _MODELS if key in keys), "n")
    if stray := min(keys - _keys_of(kind), default=None):
        if kind != "n":
            raise ValueError(f"{as_flag(stray)} does not go with {as_flag(kind)}")
        owners = [as_flag(other) for other in _MODELS if stray in _keys_of(other)]
        raise ValueError(f"{as_flag(stray)} needs {' or '.join(owners)}")
    return kind


def loaded(key: str, value: Any, n: int | None, description: Description) -> Any:
    """The value of a model's keyword, with the content of a file in place of its path."""
    if key in _CLASSES:
        if isinstance(value, list):
            return [loaded(key, entry, n, description) for entry in value]
        return _CLASSES[key](**{name: loaded(name, entry, n, description) for name, entry in value.items()})
    if not isinstance(value, Path):
        return value
    if not value.exists():
        drawn = dict.fromkeys((*PER_ATOM, "coupling"), "a finite number, a list, uniform(width), normal(std)")
        expected = (drawn | {"shape": "pulse(times, amplitudes)"}).get(key, "finite numbers")
        raise ValueError(f"{key} must be {expected} or a file, got {str(value)!r}, and there is no such file")
    time_unit = description.get("time_unit")
    if key in _FOR_EACH_ATOM:
        return measured.per_atom(value, key, n, time_unit)
    if key == "positions":
        return measured.positions(value, "wavelength" in {*description, *description.get("over", ())}, n)
    if key in ("drive", "shape"):
        return measured.pulse(value, time_unit, is_shape=key == "shape")
    return measured.matrix(value, key, time_unit)


def _given(description: Description, n: int | None) -> dict[str, Any]:
    keys = (key for key in MODEL if key in description and (key != "ensemble" or description[key]))
    return {key: loaded(key, description[key], n, description) for key in keys}


def _with_disorder(keywords: dict[str, Any]) -> dict[str, Any]:
    if "theta" in keywords:
        keywords["phases"] = qsdmps.Uniform(checks.real("theta", keywords.pop("theta"), low=0))
    return keywords


def changed(model: Model, description: Description) -> Model:
    """The model of a run that goes on, with the flags that are given in place of its own."""
    if "drive_until" in description:
        raise ValueError("drive_until counts from t = 0, so it does not go with a run that goes on")
    return model.replace(**_with_disorder(_given(description, model.n)))


def described(description: Description) -> Any:
    """The model. For a scan without a waveguide or over a part of the cavities, it is a function of each point."""
    scanned = description.get("over", {})
    n = checks.integer("n", description["n"], 1) if "n" in description else None
    given = _along_a_guide(_given(description, n) or ({} if scanned else dict(_EXAMPLE)), {*scanned})
    fixed, varied = ({"phases" if key == "theta" else key for key in keys} for keys in (given, scanned))
    if both := fixed & varied - {"n"}:
        raise ValueError(f"{min(both)} is both fixed and scanned: give it once")
    if "drive_until" in given:
        if not isinstance(given.get("drive"), int | float | complex):
            raise ValueError("drive_until needs a fixed drive that is a number")
        given["drive"] = qsdmps.Pulse(
            [0, checks.positive("drive_until", given.pop("drive_until"))], [given["drive"]] * 2
        )
    kind, of_cavities = _kind({*given, *scanned} - OF_CAVITIES.keys()), scanned.keys() & OF_CAVITIES
    if of_cavities and "cavities" not in given:
        raise ValueError(f"a scan over {min(of_cavities)} needs --cavities")
    if kind in ("n", "ensemble"):
        given = {"n": [*_lengths(given), *scanned.get("n", []), _EXAMPLE["n"]][0]} | given
    return partial(_built, kind, **given) if of_cavities or (scanned and kind != "n") else _built(kind, **given)


def _lengths(given: dict[str, Any]) -> list[int]:
    """Those of the lists that have a number for each atom."""
    lists = [*map(given.get, _FOR_EACH_ATOM), *(cavity.coupling for cavity in _cavities(given))]
    return [len(values) for values in lists if isinstance(values, list | np.ndarray)]


def _cavities(keywords: dict[str, Any]) -> list[Any]:
    return found if isinstance(found := keywords.get("cavities", []), list) else [found]


def _built(kind: str, **keywords: Any) -> Model:
    (model, leading), n = _MODELS[kind], keywords.get("n")
    parameters = inspect.signature(leading).parameters
    if missing := [key for key, given in parameters.items() if given.default is given.empty and key not in keywords]:
        raise ValueError(f"{as_flag(kind)} needs {as_flag(missing[0])}")
    arguments = leading(**{key: keywords.pop(key) for key in parameters if key in keywords})
    keywords.pop("n", None)
    if changes := {name: keywords.pop(key) for key, name in OF_CAVITIES.items() if key in keywords}:
        keywords["cavities"] = [dataclasses.replace(cavity, **changes) for cavity in _cavities(keywords)]
    if "beam" in keywords:
        keywords["beam"] = qsdmps.Beam(keywords["beam"], direction=keywords.pop("drive_direction", (0, 0, 1)))
    built = model(*arguments, **_with_disorder(keywords))
    if n not in (None, built.n):
        raise ValueError(f"n is {n}, but the geometry has {built.n} atoms")
    return built


def _along_a_guide(given: dict[str, Any], scanned: set[str]) -> dict[str, Any]:
    """On a waveguide, turn the lengths among these keys into phases."""
    keys, is_line = {*given, *scanned}, "positions" in given and np.array(given["positions"], object).ndim < 2
    if not is_line and ("wavelength" not in keys or keys & _MODELS.keys() - {"n"}):
        return given
    if "wavelength" not in given or "spacing" in scanned:
        raise ValueError("lengths on a waveguide need one fixed --wavelength, and a scan takes its spacing as a phase")
    if not is_line and "spacing" not in given:
        raise ValueError("--wavelength needs --positions, --spacing or --lattice; --phases are always in radians")
    if is_line and (both := keys & {"phases", "theta", "spacing"}):
        raise ValueError(f"{as_flag(min(both))} does not go with --positions")
    wavelength = checks.positive("wavelength", given.pop("wavelength"))
    if not is_line:
        return given | {"spacing": 2 * np.pi / wavelength * given["spacing"]}
    guide = qsdmps.Waveguide.from_positions(np.ravel(given.pop("positions")), wavelength)
    return given | {"phases": np.asarray(guide.phases).tolist()}
