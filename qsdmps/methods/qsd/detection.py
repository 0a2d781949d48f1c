"""How the light is measured. That fixes the noise of a trajectory, and the record that an observer has of it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.measure.observables import Observable
from qsdmps.model.equation import Equation
from qsdmps.model.sites import Sites


class Heterodyne:
    """Both quadratures of each channel. This is what `detection=None` means."""

    dtype: type = complex  # of its noise and its record

    def recording(self, observable: Observable) -> Observable:
        """The same observable, described as this detection gives it."""
        return observable

    def watching(self, plain: Sites) -> Sites:
        """The same atoms, with the squares of the noise that it makes. See `Coupling`."""
        return plain

    def increments(self, brownian: np.ndarray) -> np.ndarray:
        """The factors of L_k in a kick, from those increments of the complex Brownian paths."""
        return brownian

    def record(self, light: np.ndarray, brownian: np.ndarray) -> np.ndarray:
        """The integrated current of the first channels, from ∫⟨L_k⟩ dt and the paths."""
        return light + brownian[:, : light.shape[1]].conj()

    def obstacle(self, equation: Equation) -> str | None:
        """As in `Method.obstacle`."""
        return None


@dataclass(frozen=True, repr=False)
class Homodyne:
    r"""A `detection` that measures one quadrature of the light in each channel of a waveguide.

    .. math::

        d\psi = \Big[ -iH - \tfrac12 \sum_k \big( L_k^\dagger L_k - x_k c_k + \tfrac14 x_k^2 \big) \Big] \psi\, dt
        + \sum_k \big( c_k - \tfrac12 x_k \big) \psi\, dW_k

    Here :math:`c_k = e^{-i\varphi_k} L_k`, and :math:`x_k = \langle c_k + c_k^\dagger \rangle` is the quadrature.
    The noise is real, and so is the `current`. The means of rates and populations are those of any other detection.
    The entanglement is not: it is usually far larger, and so needs larger bonds.

    Args:
        phase: φ, as one number or one for each channel. The channels are right and left, band after band.

    Examples:
        >>> import qsdmps as q
        >>> q.MPS(8, detection=q.Homodyne(phase=0.5))
        MPS(bond_dim=8, detection=Homodyne(phase=0.5))
    """

    phase: ArrayLike = 0.0

    def __post_init__(self) -> None:
        phases = checks.array("phase", self.phase, expected := "one number, or one for each channel")
        if phases.ndim > 1 or not phases.size:
            raise ValueError(f"phase must be {expected}, got {checks.brief(self.phase)}")
        vars(self).update(phase=tuple(phases.tolist()) if phases.ndim else float(phases))

    def __repr__(self) -> str:
        return f"Homodyne({f'phase={self.phase!r}' if np.any(self.phase) else ''})"


class Quadratures(Heterodyne):
    """Homodyne detection. Its real paths are √2 times the real parts of the complex ones."""

    dtype = float

    def __init__(self, detection: Homodyne) -> None:
        self._factors = np.exp(-1j * np.asarray(detection.phase))

    def recording(self, observable: Observable) -> Observable:
        definition = "homodyne record from 0: ∫ ⟨exp(−iφ) L_k + h.c.⟩ dt + dW_k"
        is_record = observable.needs == "current"
        return dataclasses.replace(observable, definition=definition, dtype=float) if is_record else observable

    def watching(self, plain: Sites) -> Sites:
        squares = np.broadcast_to(self._factors**2, plain.equation.channel_count)
        return dataclasses.replace(plain, squares=tuple(squares.tolist()))

    def increments(self, brownian: np.ndarray) -> np.ndarray:
        return 2**0.5 * self._factors * brownian.real

    def record(self, light: np.ndarray, brownian: np.ndarray) -> np.ndarray:
        count = light.shape[1]
        return 2 * (np.resize(self._factors, count) * light).real + 2**0.5 * brownian[:, :count].real

    def obstacle(self, equation: Equation) -> str | None:
        if not equation.guide:
            return "measure a quadrature without a waveguide, whose channels it needs"
        if self._factors.shape not in ((), (count := equation.channel_count,)):
            return f"take {self._factors.size} phases for the {count} channels of this model"
        return None


def of(detection: Homodyne | None) -> Heterodyne:
    return Heterodyne() if detection is None else Quadratures(detection)


def checked(detection: Any) -> Homodyne | None:
    """The argument `detection`, or what a file holds of it."""
    if isinstance(detection, dict) and detection.keys() == {"phase"}:
        return Homodyne(**detection)
    if not (detection is None or isinstance(detection, Homodyne)):
        raise TypeError(f"detection must be None or Homodyne(phase), got {checks.brief(detection)}")
    return detection
