"""From a description to atoms in free space, or to atoms that are given by their matrices."""

from typing import Any

import numpy as np

import qsdmps
from qsdmps import checks
from qsdmps.model.base import Model

_EVERYWHERE = ("n", "detunings", "loss", "pump", "dephasing", "drive", "atom")
_IN_FREE_SPACE = (*_EVERYWHERE, "dipole", "wavelength", "jitter", "gamma", "exchange", "drive_direction", "beam")
_KEYS = {  # what picks the kind of model, and what may go with that
    "lattice": (*_IN_FREE_SPACE, "shape", "spacing"),
    "positions": _IN_FREE_SPACE,
    "cloud": (*_IN_FREE_SPACE, "min_distance"),
    "decay_matrix": (*_EVERYWHERE, "exchange_matrix"),
}
_DIMENSIONS = {"chain": 1, "ring": 1, "square": 2, "triangular": 2, "cubic": 3}
_OF_A_WAVEGUIDE = (
    *_EVERYWHERE,
    "wavelength",
    "theta",
    "spacing",
    "phases",
    "couplings",
    "gamma",
    "exchange",
    "chirality",
    "cavity_decay",
    "bath_photons",
    "bath_pairs",
)


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def kind_of(keys: set[str]) -> str | None:
    """The key that picks the model, or None for a waveguide. A key that does not go with it is an error."""
    kind = next((key for key in _KEYS if key in keys), None)
    if not (stray := sorted(keys - {kind, "drive_until", *(_OF_A_WAVEGUIDE if kind is None else _KEYS[kind])})):
        return kind
    if kind is not None:
        raise ValueError(f"{_flag(stray[0])} does not go with {_flag(kind)}")
    owners = " or ".join(_flag(owner) for owner, own in _KEYS.items() if stray[0] in own)
    raise ValueError(f"{_flag(stray[0])} needs {owners}")


def along_a_guide(given: dict[str, Any], scanned: set[str]) -> dict[str, Any]:
    """On a waveguide, turn the lengths among these keys into phases."""
    is_line, keys = np.ndim(given.get("positions", 0)) == 1, {*given, *scanned}
    if not is_line and ("wavelength" not in keys or keys & _KEYS.keys()):
        return given
    if "wavelength" not in given or "spacing" in scanned:
        raise ValueError("lengths on a waveguide need one fixed --wavelength, and a scan takes its spacing as a phase")
    if not is_line and "spacing" not in given:
        raise ValueError("--wavelength needs --positions, --spacing or --lattice; --phases are always in radians")
    if is_line and (both := keys & {"phases", "theta", "spacing"}):
        raise ValueError(f"{_flag(min(both))} does not go with --positions")
    rest = {key: value for key, value in given.items() if key not in ("positions", "wavelength")}
    wavenumber = 2 * np.pi / checks.positive("wavelength", given["wavelength"])
    if not is_line:
        return rest | {"spacing": wavenumber * given["spacing"]}
    guide = qsdmps.Waveguide.from_positions(given["positions"], given["wavelength"])
    return rest | {"phases": np.asarray(guide.phases).tolist()}


def build(given: dict[str, Any], **point: Any) -> Model:
    """`point` holds the values of a scan."""
    keywords = given | point
    n, model = keywords.pop("n", None), None
    if "decay_matrix" in keywords:
        model = qsdmps.Emitters(keywords.pop("decay_matrix"), keywords.pop("exchange_matrix", 0), **keywords)
    elif "lattice" in keywords:
        lattice = (keywords.pop(key, None) for key in ("lattice", "shape", "spacing"))
        keywords["positions"] = _lattice(n, *lattice)
    elif "cloud" in keywords:
        if n is None:
            raise ValueError("a cloud needs --n, the number of its atoms")
        keywords["positions"] = qsdmps.Cloud(n, keywords.pop("cloud"), min_distance=keywords.pop("min_distance", 0))
    if "beam" in keywords:
        keywords["beam"] = qsdmps.Beam(keywords["beam"], direction=keywords.pop("drive_direction", (0, 0, 1)))
    built: Model = model or qsdmps.FreeSpace(**keywords)
    if n not in (None, built.n):
        raise ValueError(f"n is {n}, but the geometry has {built.n} atoms")
    return built


def _lattice(n: int | None, name: Any, shape: list[int] | None, spacing: Any) -> Any:
    dimensions = _DIMENSIONS[checks.choice("lattice", name, _DIMENSIONS)]
    example = "x".join(["4"] * dimensions)
    if spacing is None:
        raise ValueError("a lattice needs --spacing, the distance between neighbours")
    if shape is None:
        if n is None:
            raise ValueError(f"a lattice needs --n, or a --shape such as {example}")
        shape = [round(checks.integer("n", n, 1) ** (1 / dimensions))] * dimensions
        if shape[0] ** dimensions != n:
            raise ValueError(
                f"a {name} lattice with equal sides cannot have {n} atoms: give a --shape such as {example}"
            )
    if len(shape) != dimensions:
        raise ValueError(f"the shape of the lattice {name!r} must be like {example}, got {'x'.join(map(str, shape))}")
    return getattr(qsdmps.lattice, name)(*shape, spacing)
