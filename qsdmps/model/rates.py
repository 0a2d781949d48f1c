"""The rates of an equation that a time step has to resolve. They are the same for every trajectory."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qsdmps.model import drive
from qsdmps.model.equation import Equation
from qsdmps.model.reservoir import Trajectories
from qsdmps.model.sites import Sites
from qsdmps.model.terms import ChainTerm, Driven, Energy, Interaction, Local

_PILOT_DRAWS = 5


class Rates(NamedTuple):
    """Each counts with a factor that gives it about the same step error.

    Attributes:
        collective: That of the atoms on each other.
        single: The fastest of an atom's own decay, its own energies and its local channels. It counts at all times.
        added: That of the other terms between atoms.
    """

    collective: float
    single: float
    added: float

    @classmethod
    def of(cls, equation: Equation, fluctuation: float = 1.0) -> "Rates":
        """`fluctuation` scales the collective rate."""
        sizes, local = equation.scales, sum(map(equation.speed, equation.of_kind(Local)))
        single = max(10 * sizes.decay.max(), 2 * _energy(equation), 4 * local)
        added = sum(4 * term.operator.rate for term in equation.of_kind(ChainTerm))
        added += 2 * interaction_rates(equation)[0]
        return cls(sizes.collective * (1 + sizes.lasting) * fluctuation, float(single), added)

    def fastest(self, rabi: ArrayLike = 0, bandwidth: ArrayLike = 0) -> np.ndarray:
        """While the driven terms turn an atom at the rate `rabi`, and change at the rate `bandwidth`."""
        return np.maximum(np.maximum(self.collective + np.multiply(2, rabi), self.single), bandwidth) + self.added


@lru_cache(4)
def interaction_rates(equation: Equation) -> tuple[float, float]:
    """By how much the interactions move the energies of one atom: all others together, and the strongest alone.

    If the atoms' places are drawn, the median trajectory counts.
    """
    if not equation.of_kind(Interaction):
        return 0.0, 0.0
    draws = range(_PILOT_DRAWS if equation.draws_matrices else 1)
    energies = Sites.draw(equation, 0, draws).interaction_energies()
    return float(np.median(energies.sum(axis=2).max(axis=1))), float(np.median(energies.max(axis=(1, 2))))


def strongest_pairs(equation: Equation, seed: int, trajectories: Trajectories) -> np.ndarray:
    """The rate of the two atoms that act on each other most strongly, in each of those trajectories."""
    each = (Sites.draw(equation, seed, [k]) for k in trajectories)
    pairs = ([2 * s.interaction_energies().max(), *(drawn.strongest_pair for drawn in s.drawn)] for s in each)
    return np.array(list(map(max, pairs)))


def _energy(equation: Equation) -> float:
    return sum(map(equation.speed, equation.of_kind(Energy)))


def rabi_rate(equation: Equation, is_steady: bool = False) -> float:
    """How fast the driven terms can turn an atom at their peaks. With `is_steady`, pulses do not count."""
    terms = (term for term in equation.of_kind(Driven) if not (is_steady and isinstance(term.envelope, drive.Pulse)))
    return sum(drive.strength(term.envelope) * equation.speed(term) for term in terms)


def bandwidth(equation: Equation) -> float:
    """How fast its fastest envelope changes."""
    return max(map(drive.bandwidth, equation.envelopes))


def fastest_rate(equation: Equation, fluctuation: float = 1.0) -> float:
    """The fastest rate at any time."""
    return float(Rates.of(equation, fluctuation).fastest(rabi_rate(equation), bandwidth(equation)))


def undriven_rate(equation: Equation) -> float:
    return float(Rates.of(equation).fastest())


def fastest_line(equation: Equation) -> float:
    """The frequency of a detuned atom's light, or of the sideband of a steady drive."""
    others = sum(drive.strength(term.envelope) * equation.speed(term) for term in equation.of_kind(Driven)[1:])
    return float(np.hypot(_energy(equation) + others, rabi_rate(equation, is_steady=True)))
