"""The kinds of terms from which a model builds its `Equation`.

A term holds no array of the size of the chain unless the user gave one. It names the per-atom parameter that has its
`weights`, and None stands for 1 on every atom. Its `name` is the keyword that a message blames for it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qsdmps.model import fock, networks
from qsdmps.model.drive import Pulse
from qsdmps.model.interaction import PowerLaw
from qsdmps.model.site import spread


@dataclass(frozen=True, eq=False)
class Term:
    name: str


@dataclass(frozen=True, eq=False)
class Energy(Term):
    """The term Σ_j w_j X_j of H, with a Hermitian operator X and real weights."""

    operator: np.ndarray
    weights: str | None = None

    @cached_property
    def speed(self) -> float:
        """How fast it can turn an atom that has the weight 1."""
        return spread(self.operator)


@dataclass(frozen=True, eq=False)
class Driven(Term):
    """The term Σ_j f(t) w_j X_j + h.c. of H. Its envelope f is a number, a `Pulse`, or a function to be sampled."""

    operator: np.ndarray
    envelope: Any
    weights: str | None = None

    @cached_property
    def speed(self) -> float:
        """How fast it can turn an atom that has the weight 1, when |f| = 1."""
        return max(spread(turned + turned.conj().T) for turned in (self.operator, 1j * self.operator))


@dataclass(frozen=True, eq=False)
class Local(Term):
    """The channels Σ_j w_j D[c_j], for each jump operator c among `jumps`. The weights are rates."""

    jumps: tuple[np.ndarray, ...]
    weights: str | None = None

    @cached_property
    def speed(self) -> float:
        """How fast it can change an atom that has the rate 1."""
        forms = [(jump, hermitian_form(jump)) for jump in self.jumps]
        decay = sum((jump.conj().T @ jump for jump, form in forms if form is None), 0 * self.jumps[0])
        return float(np.linalg.norm(decay, 2)) + sum(spread(form) ** 2 / 2 for _, form in forms if form is not None)


@dataclass(frozen=True, eq=False)
class Interaction(Term):
    """The term Σ_{i<j} V_ij X_i X_j of H, with a Hermitian operator X. A matrix V goes by the atoms' numbers."""

    operator: np.ndarray
    strengths: np.ndarray | PowerLaw


@dataclass(frozen=True, eq=False)
class ChainTerm(Term):
    """Any term of H, as a matrix product operator."""

    operator: networks.Term


@dataclass(frozen=True, eq=False)
class OfModes(Term):
    """A term that brings modes of light with it. `extended` turns those into sites."""


@dataclass(frozen=True, eq=False)
class Resonator(OfModes):
    """A cavity a, with the channel √κ a and the term δ a†a + (G a† + f/2 a† + h.c.) of H.

    G is Σ_j w_j A_j, for the operator A of `Site.lowering`. Its `levels` are None if a method is to choose them.
    """

    decay: float
    weights: str | None = None
    detuning: float = 0.0
    envelope: Any = 0.0
    levels: int | None = None


@dataclass(frozen=True, eq=False)
class Buffer(Resonator):
    """A cavity that stands between the atoms and a channel L of their guide, and takes its place. G is i√κ L/2."""

    channel: int = 0


@dataclass(frozen=True, eq=False)
class Source(OfModes):
    """So many photons that enter the first channel of a guide. Their shape is a `Pulse`, or a function to sample."""

    photons: int
    shape: Any

    @cached_property
    def mode(self) -> Pulse:
        """u(t)."""
        return fock.normalised(self.shape)

    @cached_property
    def leak(self) -> Pulse:
        """g(t), as in `fock`."""
        return fock.leak(self.mode)


@dataclass(frozen=True, eq=False)
class Delay(OfModes):
    """Light takes these times from the left end of a guide to each site. A drive Ω is its field `input_per_drive` Ω."""

    times: np.ndarray
    input_per_drive: complex


def hermitian_form(jump: np.ndarray) -> np.ndarray | None:
    """The Hermitian operator that makes the same channel as that jump operator, or None if it has none."""
    turned = jump * np.exp(-0.5j * np.angle(np.trace(jump @ jump)))
    return (turned + turned.conj().T) / 2 if abs(turned - turned.conj().T).max() <= 1e-14 * abs(jump).max() else None
