"""The rates of an equation that a time step has to resolve. They are the same for every trajectory."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qsdmps.model import drive
from qsdmps.model.equation import Equation
from qsdmps.model.reservoir import Trajectories
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Buffer, ChainTerm, Driven, Energy, Interaction, Local, Resonator

_PILOT_DRAWS = 5


class Rates(NamedTuple):
    """Each counts with a factor that gives it about the same step error.

    Attributes:
        collective: That of the atoms on each other.
        single: The fastest of an atom's own decay, its own energies and its local channels. It counts at all times.
        added: That of the other terms between atoms.
        modes: That of the cavities, and of their exchange with the atoms.
    """

    collective: float
    single: float
    added: float
    modes: float = 0.0

    @classmethod
    def of(cls, equation: Equation, fluctuation: float = 1.0) -> "Rates":
        """`fluctuation` scales the collective rate."""
        equation = equation.bare
        sizes, local = equation.scales, sum(map(equation.speed, equation.of_kind(Local)))
        single = max(10 * sizes.decay.max(), 2 * _energy(equation), 4 * local)
        added = sum(4 * term.operator.rate for term in equation.of_kind(ChainTerm))
        added += 2 * interaction_rates(equation)[0]
        return cls(sizes.collective * (1 + sizes.lasting) * fluctuation, float(single), added, _cavity_rate(equation))

    def fastest(self, rabi: ArrayLike = 0, bandwidth: ArrayLike = 0) -> np.ndarray:
        """While the driven terms turn an atom at the rate `rabi`, and change at the rate `bandwidth`."""
        shared = max(self.collective, self.modes) + np.multiply(2, rabi)
        return np.maximum(np.maximum(shared, self.single), bandwidth) + self.added


class Changing(NamedTuple):
    """An envelope, and how fast it can turn an atom while it has the size 1."""

    envelope: Any
    speed: float


def changing(equation: Equation) -> list[Changing]:
    """The drive comes first. That of a cavity acts through the field that it builds up, and a source like a drive."""
    equation = equation.bare
    found = [Changing(term.envelope, equation.speed(term)) for term in equation.of_kind(Driven)]
    for cavity in (cavity for cavity in equation.cavities if cavity.envelope != 0):
        strongest, together = couplings(equation, cavity)
        width = max(abs(cavity.decay / 2 + 1j * cavity.detuning), together)
        found.append(Changing(cavity.envelope, strongest and strongest / width))
    if source := equation.source:
        found.append(Changing(source.mode, 2 * (source.photons * equation.scales.decay.max()) ** 0.5))
    return found


def couplings(equation: Equation, cavity: Resonator) -> tuple[float, float]:
    """The largest |g_j| of a cavity, and √Σ|g_j|²."""
    if isinstance(cavity, Buffer):
        squares = cavity.decay * equation.scales.decay / 8
    else:
        squares = (abs(equation.typical(cavity.weights)) * np.linalg.norm(equation.site.lowering, 2)) ** 2
    return float(squares.max() ** 0.5), float((equation.n * squares.mean()) ** 0.5)


def _cavity_rate(equation: Equation) -> float:
    if not (cavities := equation.cavities):
        return 0.0
    strongest, together = np.transpose([couplings(equation, cavity) for cavity in cavities])
    alone = max(cavity.decay / 2 + abs(cavity.detuning) for cavity in cavities)
    return float(max(2 * np.linalg.norm(together) + alone, 8 * strongest.max()))


def light_bandwidth(equation: Equation) -> float:
    """How fast the light in the reservoir can change."""
    known, local = Rates.of(equation), sum(map(equation.speed, equation.of_kind(Local)))
    atoms = equation.scales.collective + _energy(equation) + local + (known.added + known.modes) / 2
    return atoms + rabi_rate(equation) + bandwidth(equation) or 1.0


@lru_cache(4)
def interaction_rates(equation: Equation) -> tuple[float, float]:
    """By how much the interactions move the energies of one atom: all others together, and the strongest alone.

    If the atoms' places are drawn, the median trajectory counts.
    """
    if not (equation := equation.bare).of_kind(Interaction):
        return 0.0, 0.0
    draws = range(_PILOT_DRAWS if equation.draws_matrices else 1)
    energies = Sites.draw(equation, 0, draws).interaction_energies()
    return float(np.median(energies.sum(axis=2).max(axis=1))), float(np.median(energies.max(axis=(1, 2))))


def strongest_pairs(equation: Equation, seed: int, trajectories: Trajectories) -> np.ndarray:
    """The rate of the two atoms that act on each other most strongly, in each of those trajectories."""
    each = (Sites.draw(equation.bare, seed, [k]) for k in trajectories)
    pairs = ([2 * s.interaction_energies().max(), *(drawn.strongest_pair for drawn in s.drawn)] for s in each)
    return np.array(list(map(max, pairs)))


def _energy(equation: Equation) -> float:
    return sum(map(equation.speed, equation.of_kind(Energy)))


def rabi_rate(equation: Equation, is_steady: bool = False) -> float:
    """How fast the driven terms can turn an atom at their peaks. With `is_steady`, pulses do not count."""
    terms = (term for term in changing(equation) if not (is_steady and isinstance(term.envelope, drive.Pulse)))
    return sum(drive.strength(term.envelope) * term.speed for term in terms)


def bandwidth(equation: Equation) -> float:
    """How fast its fastest envelope changes."""
    return max(drive.bandwidth(term.envelope) for term in changing(equation))


def fastest_rate(equation: Equation) -> float:
    """The fastest rate at any time."""
    return float(Rates.of(equation).fastest(rabi_rate(equation), bandwidth(equation)))


def undriven_rate(equation: Equation) -> float:
    return float(Rates.of(equation).fastest())


def fastest_line(equation: Equation) -> float:
    """The frequency of a detuned atom's light, or of the sideband of a steady drive."""
    others = sum(drive.strength(term.envelope) * term.speed for term in changing(equation)[1:])
    others += _cavity_rate(equation) * (equation.cavity_decay is None) / 2
    return float(np.hypot(_energy(equation) + others, rabi_rate(equation, is_steady=True)))
