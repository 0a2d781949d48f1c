"""The light at a model's ports: which ports it has, the field of its drive there, and their detectors."""

from typing import Any

import numpy as np

from qsdmps.model import drive, ports
from qsdmps.model.base import Model, equation_of
from qsdmps.model.ports import Detector, Port
from qsdmps.model.site import by_entry
from qsdmps.model.sites import Sites


def has_ports(model: Model) -> bool:
    """Whether it has the `ports.STANDARD`."""
    return model._rightward() is not None


def require_ports(what: str, model: Model, how: str = "ports={'side': (1, 0, 0)} and 'rate_side'") -> None:
    """`how` shows the caller's way to a port of the user's own."""
    if not has_ports(model):
        raise ValueError(
            f"{what} needs a Waveguide, or FreeSpace with a beam: {type(model).__name__} has no sides. "
            f"You can name a direction or weights instead, as in {how}"
        )


def own_ports(model: Model, value: Any) -> tuple[Port, ...]:
    """Check the argument `ports`. Those of the model's cavities come first."""
    found = ports.checked(value, model.n)
    if found and equation_of(model).cavity_decay is not None:
        raise ValueError("ports of your own are not defined with cavity_decay: record rate_right and rate_left")
    for port in (port for port in found if port.direction is not None):
        model._review_direction(port)
    cavities = ports.of_cavities(len(equation_of(model).cavities))
    if taken := {port.name for port in cavities} & {port.name for port in found}:
        raise ValueError(f"a port of your own needs a new name, got {taken.pop()!r}, which a cavity has")
    return cavities + found


def rightward(model: Model) -> np.ndarray:
    """The amplitude with which each transition of the first band emits into the port "right", such as √γ_R."""
    amplitudes = model._rightward()
    assert amplitudes is not None
    return amplitudes


def input_per_drive(model: Model) -> complex:
    """The field α that a drive of Ω = 1 sends into the port "right". See `require_input`."""
    weights = model._drive_weights()
    return 0.5j * float(np.vdot(weights, weights).real) / float(abs(rightward(model) @ weights) or np.inf)


def input_field(model: Model, time: float) -> complex:
    """α, the field of the drive."""
    amplitude = complex(drive.amplitude(equation_of(model).drive.envelope, time))
    return amplitude * input_per_drive(model) if amplitude else 0j


def require_input(what: str, model: Model) -> None:
    """Refuse a drive that is not a field in the port "right", since it acts otherwise than that mode does."""
    if model.drive == 0:
        return
    amplitudes, weights = rightward(model), model._drive_weights()
    if not (overlap := abs(amplitudes @ weights)):
        raise ValueError(f"{what} needs a coupling to the right, since the input is Ω/(2√γ_R); got γ_R = 0")
    if overlap < (1 - 1e-10) * np.linalg.norm(amplitudes) * np.linalg.norm(weights):
        raise ValueError(
            f"{what} needs a drive that acts on all transitions in that mode, and here only the first is driven. "
            "Give the Atom its excitation, so that the drive acts on its whole band"
        )


def detector(model: Model, port: Port, sites: Sites, time: float) -> Detector:
    """The field at that port in those trajectories, at that time."""
    if port.cavity is not None:
        found = Detector({}, cavity=port.cavity)
    elif port.weights is None:
        found = model._detector(port, sites)
    else:
        factors = np.broadcast_to(np.take(port.weights, sites.atoms), sites.positions.shape)
        found = Detector(by_entry([(sites.lowering, factors)]))
    field = input_field(model, time) if port.has_input else 0j
    return found._replace(field=field, port=port.name, has_input=port.has_input)
