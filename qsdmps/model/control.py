"""Fields that address single atoms."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import atom_terms, complex_json, drive
from qsdmps.model.atom import LocalOperator
from qsdmps.model.drive import DriveLike


@dataclass(frozen=True, eq=False, repr=False)
class Control:
    r"""A field that acts on each atom with a weight of its own, for the keyword `controls` of a model.

    .. math::

        H = \sum_j w_j f(t) X_j + \text{h.c.}

    It does not travel with the light, so it is no part of "incident" or "transmitted".

    Args:
        weights: :math:`w_j`, as one complex number for each atom, or one for all.
        envelope: f, as a number, a function of time or a `Pulse`.
        operator: X, as a matrix, a QuTiP operator or two letters. None is σ⁺/2, so that w f is a Rabi frequency.

    Examples:
        A π pulse excites the second of three atoms.

        >>> import numpy as np
        >>> import qsdmps as q
        >>> model = q.Waveguide(3, gamma=0, controls=q.Control([0, 1, 0], q.Pulse([0, 1], [np.pi, np.pi])))
        >>> result = q.simulate(model, [1], initial="g", observables=["excitation"])
        >>> result.mean["excitation"].values.round(3).tolist()
        [[0.0, 1.0, 0.0]]
    """

    weights: ArrayLike
    envelope: DriveLike = 1.0
    _: KW_ONLY
    operator: LocalOperator | None = None

    def __post_init__(self) -> None:
        weights = checks.array("weights", self.weights, expected := "one number, or one for each atom", complex)
        if weights.ndim > 1:
            raise ValueError(f"weights must be {expected}, got the shape {weights.shape}")
        operator = None if self.operator is None else atom_terms.unsized("the operator of a control", self.operator)
        weights = weights if weights.imag.any() else weights.real
        vars(self).update(weights=weights, envelope=drive.checked(self.envelope, "envelope"), operator=operator)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Control) and to_settings(self) == to_settings(other)

    def __hash__(self) -> int:
        return hash(np.shape(self.weights))

    def __repr__(self) -> str:
        shown = [checks.rounded(np.asarray(self.weights)[()]), checks.rounded(self.envelope)]
        if self.operator is not None:
            shown.append(f"operator={checks.rounded(self.operator)}")
        return f"Control({', '.join(shown)})"


def checked(value: Any, n: int, levels: str) -> tuple[Control, ...]:
    """The keyword `controls`, for n atoms with those levels."""
    controls = [value] if isinstance(value, Control) else value
    if not (isinstance(controls, list | tuple) and all(isinstance(control, Control) for control in controls)):
        raise TypeError(f"controls must be a Control or a list of them, got {checks.brief(value)}")
    for control in controls:
        if np.shape(control.weights) not in ((), (n,)):
            raise ValueError(f"a control must have {n} weights, one for each atom, got {np.size(control.weights)}")
        if control.operator is not None:
            atom_terms.matrix("the operator of a control", control.operator, levels)
    return tuple(controls)


def to_settings(control: Control) -> dict[str, Any]:
    envelope = drive.to_settings(control.envelope)
    is_matrix = isinstance(control.operator, np.ndarray)
    operator = complex_json.written(np.asarray(control.operator)) if is_matrix else control.operator
    return {"weights": complex_json.written(control.weights), "envelope": envelope, "operator": operator}


def from_settings(settings: dict[str, Any]) -> Control:
    envelope, operator = settings["envelope"], settings["operator"]
    return Control(
        complex_json.read(settings["weights"]),
        drive.restored(envelope),
        operator=complex_json.read(operator) if isinstance(operator, dict) else operator,
    )
