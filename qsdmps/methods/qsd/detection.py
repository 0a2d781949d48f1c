"""How the light is measured. That fixes the noise of a trajectory, and the record that an observer has of it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.measure.observables import Observable
from qsdmps.methods.base import Problem
from qsdmps.model import drive, optics
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Driven, Local

_FEW_COUNTED = 25  # atoms, up to which counters need no shorter steps
_COUNTING_WORK, _CLICK_WORK = 0.1, 2.0  # in steps: to find the rates of two channels in a step, and to make a click


class Heterodyne:
    """Both quadratures of each channel. This is what `detection=None` means."""

    dtype: type = complex  # of its noise and its record
    efficiency = 0.0  # the share of the light that goes to photon counters instead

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

    def obstacle(self, problem: Problem) -> str | None:
        """As in `Method.obstacle`."""
        counted = (observable.name for observable in problem.observables if observable.needs == "counts")
        return next((f"record {name!r} without detection=Counting()" for name in counted), None)

    def fluctuation(self, problem: Problem) -> float:
        """How much faster than heterodyne detection it can change a state."""
        return 1.0

    def stand_in(self) -> Detection:
        """The detection that compiles the same kernels on a miniature, which has fewer channels."""
        return None

    def work(self, problem: Problem, steps: float) -> float:
        """How many steps of heterodyne detection cost as much as so many of its own."""
        return steps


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

    def fluctuation(self, problem: Problem) -> float:
        """One quadrature takes all of the light's noise."""
        return 2.0

    def stand_in(self) -> Detection:
        return Homodyne()

    def obstacle(self, problem: Problem) -> str | None:
        if not (equation := problem.equation).guide:
            return "measure a quadrature without a waveguide, whose channels it needs"
        if self._factors.shape not in ((), (count := equation.channel_count,)):
            return f"take {self._factors.size} phases for the {count} channels of this model"
        return super().obstacle(problem)


@dataclass(frozen=True, repr=False)
class Counting:
    r"""A `detection` that puts a photon counter into each collective channel, and behind each cavity.

    .. math::

        \psi \to c_k \psi \ \text{ at the rate } \ \eta\, \lVert c_k \psi \rVert^2

    The counters see the real light. Behind a waveguide that is :math:`c_R = \alpha + L_R`, with the drive and the
    photons of a `Fock` source. A run can then record `counts` and `clicks`, as `Jumps` does. The light that the
    counters miss is measured by heterodyne detection, and local channels are not counted.

    The means of rates and populations are those of any other detection. The entanglement is not: in a burst it is far
    larger, and so needs larger bonds. With too small a bond, a trajectory can gain or lose a photon. Each click costs
    about two steps, so a bright drive is slow.

    Args:
        efficiency: η, the share of the photons that is counted. It is above 0, and at most 1.

    Examples:
        >>> import qsdmps as q
        >>> method = q.MPS(4, detection=q.Counting())
        >>> result = q.simulate(q.Waveguide(4), [20], method=method, observables=["counts"], trajectories=3, seed=1)
        >>> result.samples["counts"].sum("channel").values.tolist()
        [[4.0], [4.0], [4.0]]
    """

    efficiency: float = 1.0
    _first_wait: ClassVar[float] = 1.0

    def __post_init__(self) -> None:
        vars(self).update(efficiency=checks.positive("efficiency", self.efficiency))
        if self.efficiency > 1:
            raise ValueError(f"efficiency must be at most 1, as in 0.8 for 80 %, got {self.efficiency:g}")

    def __repr__(self) -> str:
        return f"Counting({f'efficiency={self.efficiency!r}' if self.efficiency < 1 else ''})"


class _AtOnce(Counting):
    """Its first clicks come at once, so that a short run compiles their kernels."""

    _first_wait = 0.0


class Photons(Heterodyne):
    """Photon counting, whose flow is in `counter`. Its Brownian paths are those of the light that is missed."""

    def __init__(self, detection: Counting) -> None:
        self.efficiency, self.first_wait = detection.efficiency, detection._first_wait

    def increments(self, brownian: np.ndarray) -> np.ndarray:
        return (1 - self.efficiency) ** 0.5 * brownian

    def obstacle(self, problem: Problem) -> str | None:
        if problem.needs("current"):
            return "record the current, which photon counters do not give"
        if problem.equation.reservoir.bath:
            return "count photons under a bath, whose own light it does not follow"
        return None

    def fluctuation(self, problem: Problem) -> float:
        """Counters leave the phase of the light open, so mean field takes nothing off the flow C.

        The factor is measured: with it, the step error of a burst and its tail stays level up to 200 atoms.
        """
        return max(self.efficiency**0.5 * problem.equation.bare.n / _FEW_COUNTED, 1) ** 0.6

    def stand_in(self) -> Detection:
        return _AtOnce()

    def work(self, problem: Problem, steps: float) -> float:
        clicks = self.efficiency * _photons(problem.bare)
        return steps + _COUNTING_WORK * problem.equation.channel_count / 2 * (steps + clicks) + _CLICK_WORK * clicks


def input_per_drive(problem: Problem) -> complex:
    """The field that the first counter sees of a drive Ω = 1. It is 0 if there is no drive that runs along a guide."""
    equation = problem.equation.bare
    is_seen = equation.guide and equation.cavity_decay is None and optics.has_ports(problem.model)
    return problem.input_per_drive if is_seen and drive.strength(equation.drive.envelope) else 0j


def _photons(problem: Problem) -> float:
    """Roughly how many leave in a trajectory: those that are there at first, that are sent in, and that are pumped."""
    equation, span = problem.equation, (problem.initial.time, float(problem.times[-1]))
    duration, per_drive = span[1] - span[0], abs(input_per_drive(problem))
    sent = per_drive**2 * drive.energy(equation.drive.envelope, *span)
    sent += sum(drive.energy(own.envelope, *span) / (own.decay or np.inf) for own in equation.cavities)
    unseen = equation.of_kind(Driven)[bool(per_drive) :]
    lifted = sum(equation.speed(term) * (drive.energy(term.envelope, *span) * duration) ** 0.5 for term in unseen)
    lifted += duration * sum(map(equation.speed, equation.of_kind(Local)))
    return sent + equation.n * (1 + lifted / 4) + (equation.source.photons if equation.source else 0)


Detection = Homodyne | Counting | None


def of(detection: Detection) -> Heterodyne:
    if isinstance(detection, Counting):
        return Photons(detection)
    return Heterodyne() if detection is None else Quadratures(detection)


def checked(detection: Any) -> Detection:
    """The argument `detection`, or what a file holds of it."""
    for kind in (Homodyne, Counting):
        if isinstance(detection, dict) and detection.keys() == {field.name for field in dataclasses.fields(kind)}:
            return kind(**detection)
    if not isinstance(detection, Detection):
        expected = "None, Homodyne(phase) or Counting(efficiency)"
        raise TypeError(f"detection must be {expected}, got {checks.brief(detection)}")
    return detection
