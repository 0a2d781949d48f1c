"""A mode of light that the atoms share, and that keeps its photons for a while."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import complex_json, distributions
from qsdmps.model import drive as drives
from qsdmps.model.distributions import Distribution, PerAtom
from qsdmps.model.drive import DriveLike

MOST_LEVELS = 64


@dataclass(frozen=True, eq=False, repr=False)
class Cavity:
    r"""A mode a of light between two mirrors, for the keyword `cavities` of a model. It starts empty.

    .. math::

        H = \Delta\, a^\dagger a + \sum_j \big( g_j a^\dagger \sigma^-_j + \text{h.c.} \big)
        + \Big( \frac{E}{2} a^\dagger + \text{h.c.} \Big), \qquad L = \sqrt\kappa\, a

    The light that leaves cavity k is the port "cavity<k>", and the observable `photons` counts the light inside.

    Args:
        coupling: :math:`g_j`, as one number, one complex number for each atom, or a distribution.
        decay: κ, the rate at which a photon leaves.
        detuning: Δ, the shift of its frequency.
        drive: E, as a number, a function of time or a `Pulse`.
        levels: How many numbers of photons it holds, from 0 on. `MPS` and `Dense` count them from its mean field, so a
            few levels hold many photons. If you leave it out, the run chooses it.

    Examples:
        An excited atom hands its quantum to a cavity without loss within the time π/2g.

        >>> import numpy as np
        >>> import qsdmps as q
        >>> model = q.Ensemble(1, cavities=q.Cavity(coupling=1))
        >>> q.simulate(model, [np.pi / 2]).mean["photons"].values.round(3).tolist()
        [[1.0]]
    """

    coupling: PerAtom | ArrayLike
    decay: float = 0.0
    _: KW_ONLY
    detuning: float = 0.0
    drive: DriveLike = 0.0
    levels: int | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            coupling=_checked_coupling(self.coupling),
            decay=checks.real("the decay of a cavity", self.decay, low=0),
            detuning=checks.real("the detuning of a cavity", self.detuning),
            drive=drives.checked(self.drive, "the drive of a cavity"),
            levels=checked_levels("the levels of a cavity", self.levels),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cavity) and to_settings(self) == to_settings(other)

    def __hash__(self) -> int:
        return hash((self.decay, self.detuning))

    def __repr__(self) -> str:
        given = (name for name in ("decay", "detuning", "drive", "levels") if getattr(self, name))
        shown = (f"{name}={checks.rounded(getattr(self, name))}" for name in given)
        return f"Cavity({', '.join([checks.rounded(self.coupling), *shown])})"


def checked_levels(name: str, levels: Any) -> int | None:
    """The number of levels of a mode, or None if it is left open."""
    if levels is not None and checks.integer(name, levels, 2) > MOST_LEVELS:
        raise ValueError(f"{name} must be at most {MOST_LEVELS}, got {levels}. Leave it out, and the run chooses it")
    return None if levels is None else int(levels)


def _checked_coupling(value: Any) -> Any:
    name = "the coupling of a cavity"
    if isinstance(value, Distribution) or distributions.is_scipys(value):
        return distributions.per_atom(name, value, 1)
    values = checks.array(name, value, expected := "one number, one for each atom, or a distribution", complex)
    if values.ndim > 1:
        raise ValueError(f"{name} must be {expected}, got the shape {values.shape}")
    values = values if values.imag.any() else values.real
    return values if values.ndim else values.item()


def checked(value: Any, n: int) -> tuple[Cavity, ...]:
    """The keyword `cavities`, for n atoms."""
    cavities = [value] if isinstance(value, Cavity) else value
    if not (isinstance(cavities, list | tuple) and all(isinstance(cavity, Cavity) for cavity in cavities)):
        raise TypeError(f"cavities must be a Cavity or a list of them, got {checks.brief(value)}")
    for coupling in (cavity.coupling for cavity in cavities):
        if isinstance(coupling, np.ndarray) and len(coupling) != n:
            raise ValueError(f"the coupling of a cavity must have {n} numbers, one for each atom, got {len(coupling)}")
    return tuple(cavities)


def to_settings(cavity: Cavity) -> dict[str, Any]:
    coupling: Any = cavity.coupling
    written = coupling.settings() if isinstance(coupling, Distribution) else complex_json.written(coupling)
    return vars(cavity) | {"coupling": written, "drive": drives.to_settings(cavity.drive)}


def from_settings(settings: dict[str, Any]) -> Cavity:
    read = distributions.from_settings if "distribution" in settings["coupling"] else complex_json.read
    values: dict[str, Any] = {"coupling": read(settings["coupling"]), "drive": drives.restored(settings["drive"])}
    return Cavity(**settings | values)
