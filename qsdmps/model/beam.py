"""A focused beam of light in free space."""

from __future__ import annotations

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks


@dataclass(frozen=True, repr=False)
class Beam:
    r"""A paraxial Gaussian beam, for the keyword `beam` of `FreeSpace`.

    .. math::

        u(\mathbf{r}) = \frac{1}{s} \exp\Big( ikz - \frac{\rho^2}{w^2 s} \Big), \qquad s = 1 + \frac{2iz}{k w^2}

    Here z runs along the beam from its focus, and ρ is the distance from its axis. The light is polarised along the
    part of the dipole that is transverse to the beam. The drive on atom j is :math:`\Omega_j = \Omega u(\mathbf{r}_j)`.

    The beam gives free space the two ports of a waveguide: "right" is this mode, and "left" is the same mode running
    back. For a transverse dipole, :math:`L_R = \sqrt{\beta\gamma} \sum_j u(\mathbf{r}_j)^* \sigma^-_j` with
    :math:`\beta = 3\lambda^2 / (4\pi^2 w^2)`.

    Args:
        waist: w, the distance from the axis at which the field in the focus has fallen to 1/e. It is in the unit of
            the positions, and should be a wavelength or more.
        direction: Where the light goes.
        focus: The point at which the beam is narrowest.

    Examples:
        >>> import qsdmps as q
        >>> q.FreeSpace([[0, 0, 0]], dipole=(1, 0, 0), beam=q.Beam(2.5)).beam
        Beam(2.5)
    """

    waist: float
    _: KW_ONLY
    direction: ArrayLike = (0, 0, 1)
    focus: ArrayLike = (0, 0, 0)

    def __post_init__(self) -> None:
        if (focus := checks.array("focus", self.focus, "three real numbers")).shape != (3,):
            raise ValueError(f"focus must be three real numbers, got {checks.brief(self.focus)}")
        vars(self).update(waist=checks.positive("waist", self.waist))
        vars(self).update(direction=checks.unit_vector("direction", self.direction, float))
        vars(self).update(focus=tuple(focus.tolist()))

    def __repr__(self) -> str:
        return checks.as_call(self)


def mode(beam: Beam, points: np.ndarray, wavenumber: float) -> np.ndarray:
    """u at points with the shape (..., 3)."""
    offsets = points - np.asarray(beam.focus)
    along = (offsets * beam.direction).sum(axis=-1)
    across = (np.cross(offsets, np.asarray(beam.direction)) ** 2).sum(axis=-1)
    spread = 1 + 2j * along / (wavenumber * beam.waist**2)
    return np.exp(1j * wavenumber * along - across / (beam.waist**2 * spread)) / spread


def share(beam: Beam, wavenumber: float) -> float:
    """β, the share of its light that a transverse dipole at the focus sends into the beam."""
    return 3 / (wavenumber * beam.waist) ** 2


def to_settings(beam: Beam) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in dataclasses.asdict(beam).items()}
