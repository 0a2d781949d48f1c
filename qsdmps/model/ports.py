"""Ports: the places where light is detected. The field at each is a number plus a sum of terms on single atoms.

The drive is the field α = iΩ/(2√γ_R) in the port "right". So "transmitted" is α + L_R, "right" is L_R, and "left" is
L_L. The user's own ports have no such input.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import complex_json
from qsdmps.model.guided import LEFT, RIGHT
from qsdmps.model.site import Entries
from qsdmps.model.sites import Sites

Ports: TypeAlias = "Mapping[str, ArrayLike | Mapping[str, ArrayLike]] | None"
"""Ports of your own, by name. Each is a direction, or `{"weights": c}` with a number for each atom."""


class Port(NamedTuple):
    """It has one of `side`, `direction`, `weights` and `cavity`. The weights go by the atoms' numbers."""

    name: str
    side: int | None = None
    has_input: bool = False
    direction: tuple[float, ...] | None = None
    weights: tuple[complex, ...] | None = None
    cavity: int | None = None

    @property
    def symbol(self) -> str:
        """Its field, for the definition of an observable."""
        own = f"L_{self.name if self.side is None else 'RL'[self.side]}"
        return f"(α + {own})" if self.has_input else own


STANDARD = {port.name: port for port in (Port("right", RIGHT), Port("left", LEFT), Port("transmitted", RIGHT, True))}
"""Those of a waveguide, and of a beam."""
_TAKEN = (*STANDARD, "reflected", "incident", "total")


class Detector(NamedTuple):
    """The field at a port in some trajectories, at one time: `field` + Σ_j Σ_st jumps[s, t][:, j] |s⟩⟨t|_j.

    Attributes:
        field: One number, or one for each trajectory.
        channel: Its place in `Sites.jumps`, if it is one of those. A method may then know its rate already.
        cavity: If it sees a cavity and not the atoms, the number of that.
        has_input: Whether it also sees the light that comes in, and so that of a source.
    """

    jumps: Entries
    field: Any = 0j
    channel: int | None = None
    port: str = ""
    cavity: int | None = None
    has_input: bool = False

    @property
    def spin_factors(self) -> np.ndarray:
        """The factors of σ⁻, for atoms of two levels, whose light has no other entry."""
        return next(iter(self.jumps.values()))

    @classmethod
    def of_channel(cls, sites: Sites, channel: int) -> Detector:
        return cls({key: own[..., channel, :] for key, own in sites.jumps.items()}, channel=channel)


def of_cavities(count: int) -> tuple[Port, ...]:
    return tuple(Port(f"cavity{k}", cavity=k) for k in range(count))


def checked(value: Any, n: int) -> tuple[Port, ...]:
    """The argument `ports`, for n atoms."""
    if value is None:
        return ()
    if not isinstance(value, Mapping):
        raise TypeError(f'ports must be a dict such as {{"axial": (0, 0, 1)}}, got {checks.brief(value)}')
    return tuple(_checked(name, entry, n) for name, entry in value.items())


def _checked(name: Any, value: Any, n: int) -> Port:
    if not (isinstance(name, str) and re.fullmatch(r"\w+", name)):
        raise ValueError(f"the name of a port must be letters, digits or '_', got {checks.brief(name)}")
    if name in _TAKEN:
        raise ValueError(f"a port of your own needs a new name, got {name!r}, which is taken")
    if not isinstance(value, Mapping):
        direction = checks.unit_vector(f"the direction of the port {name!r}", value, float)
        return Port(name, direction=tuple(np.real(direction).tolist()))
    if value.keys() != {"weights"}:
        raise ValueError(f'the port {name!r} must be a direction or {{"weights": c}}, got the keys {list(value)}')
    weights = checks.array(label := f"the weights of the port {name!r}", value["weights"], f"{n} numbers", complex)
    if weights.shape != (n,) or not weights.any():
        raise ValueError(f"{label} must be {n} numbers that are not all zero, got {checks.brief(value['weights'])}")
    return Port(name, weights=tuple(weights.tolist()))


def to_settings(ports: tuple[Port, ...]) -> dict[str, Any]:
    return {
        port.name: list(port.direction or ()) if port.weights is None else complex_json.written(port.weights)
        for port in ports
        if port.cavity is None
    }


def from_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """As the argument `ports`."""
    return {
        name: {"weights": complex_json.read(entry)} if isinstance(entry, dict) else entry
        for name, entry in settings.items()
    }
