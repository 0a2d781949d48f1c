"""An interaction between the atoms that no light carries, such as that of Rydberg states."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import atom_terms, complex_json

if TYPE_CHECKING:
    from qsdmps.model.atom import LocalOperator


@dataclass(frozen=True, repr=False)
class PowerLaw:
    r"""An `interaction` that falls off with the distance r of two atoms, in wavelengths.

    .. math::

        V_{ij} = \text{strength} / r_{ij}^{\text{exponent}}

    It follows the positions that each trajectory draws.

    Args:
        strength: The energy of two atoms that are one wavelength apart.
        exponent: It is 6 for the van der Waals force, and 3 for dipoles.

    Examples:
        >>> import qsdmps as q
        >>> q.Waveguide(4, spacing=2, interaction=q.PowerLaw(0.01, 6))
        Waveguide(4, spacing=2, interaction=PowerLaw(0.01, 6))
    """

    strength: float
    exponent: float

    def __post_init__(self) -> None:
        strength, exponent = checks.real("strength", self.strength), checks.real("exponent", self.exponent, low=0)
        vars(self).update(strength=strength, exponent=exponent)

    def __repr__(self) -> str:
        return f"PowerLaw({checks.rounded(self.strength)}, {checks.rounded(self.exponent)})"


InteractionLike: TypeAlias = "ArrayLike | PowerLaw | tuple[ArrayLike | PowerLaw, LocalOperator] | None"
"""A real symmetric matrix V or a `PowerLaw`, perhaps with the operator of one atom through which it acts."""


def strengths(law: PowerLaw, points: np.ndarray) -> np.ndarray:
    """V for points in wavelengths, with the shape (trajectory, site, axis). Its diagonal is 0."""
    distances = np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
    is_apart = ~np.eye(points.shape[1], dtype=bool)
    if law.exponent and not distances[:, is_apart].all():
        raise ValueError("a PowerLaw needs atoms at different places, and two are at one: give a spacing or phases")
    return law.strength * is_apart / np.where(is_apart, distances, 1) ** law.exponent


def parts(value: Any) -> tuple[Any, Any]:
    """V and the operator, which is None if it is not given."""
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    has_operator = is_pair and (isinstance(value[0], PowerLaw) or np.ndim(np.asarray(value[0], object)) == 2)
    return (value[0], value[1]) if has_operator else (value, None)


def checked(value: Any, n: int, levels: str) -> Any:
    """The keyword `interaction`, for n atoms with those levels."""
    matrix, operator = parts(value)
    if not (matrix is None or isinstance(matrix, PowerLaw)):
        matrix = checks.array("interaction", matrix, expected := f"a real symmetric {n} × {n} matrix, or a PowerLaw")
        if matrix.shape != (n, n):
            raise ValueError(f"interaction must be {expected}, got the shape {matrix.shape}")
        if (gaps := abs(matrix - matrix.T)).max() > checks.rounding(matrix, 1e-9) * abs(matrix).max():
            i, j = divmod(int(gaps.argmax()), n)
            raise ValueError(
                f"interaction must be symmetric, got {matrix[i, j]:g} at [{i}, {j}] and {matrix[j, i]:g} at [{j}, {i}]"
            )
    if operator is None:
        return matrix
    name = "the operator of the interaction"
    return matrix, checks.hermitian(name, atom_terms.matrix(name, operator, levels))


def to_settings(value: Any) -> dict[str, Any]:
    matrix, operator = parts(value)
    found = dict(vars(matrix)) if isinstance(matrix, PowerLaw) else {"matrix": matrix.tolist()}
    return found if operator is None else found | {"operator": complex_json.written(operator)}


def from_settings(settings: dict[str, Any]) -> Any:
    matrix = settings["matrix"] if "matrix" in settings else PowerLaw(settings["strength"], settings["exponent"])
    return (matrix, complex_json.read(settings["operator"])) if "operator" in settings else matrix
