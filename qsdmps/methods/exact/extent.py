"""How many quanta the exact methods hold, and how many states that takes. Nothing here allocates them.

If nothing adds quanta, their first number bounds them all. The modes that name no `levels` also share a bound on their
photons. A run starts with a low one, watches the weight of the states that have reached it, and raises it in time.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from qsdmps.measure.observables import BRANCHES, DIAGNOSTIC, OPERATORS, Observable
from qsdmps.measure.snapshot import Moment, Snapshot
from qsdmps.methods.base import Method, Problem
from qsdmps.methods.exact.ladder import excitation_range
from qsdmps.methods.truncating import Truncating
from qsdmps.model import drive, rates
from qsdmps.model.equation import Equation
from qsdmps.model.extended import Extended, Truncation, extended, rows
from qsdmps.model.terms import ChainTerm, Delay, Driven, Energy, Interaction, Local, OfModes, Term

_AT_THE_BOUND = 1e-6
FEWEST_PHOTONS = 3
_FULL = 1e-3  # a weight in the top level of a cavity that names its `levels`
_TOP_LEVEL = "top_level_weight"
_HUGE = 1e60


class Bounds(NamedTuple):
    """At most `most` quanta in all, and `photons` in the open modes. With `is_ordered`, the atoms are one spin."""

    most: float
    photons: int
    is_ordered: bool
    delay_tolerance: float

    def chain(self, equation: Equation) -> Equation:
        """Return the equation in which each open mode can hold all those photons."""
        return extended(equation, Truncation(self.photons + 1, self.delay_tolerance))

    def allowed(self, equation: Equation) -> float:
        """Return the weight that may have all those photons, as a share of that with two excitations or more.

        Rows hold many states for each photon, and need not be exact beyond their own error.
        """
        return max(self.delay_tolerance / 4 if rows(equation, self.delay_tolerance) else 0, _AT_THE_BOUND)

    def raised(self) -> "Bounds":
        return self._replace(photons=int(min(self.photons + max(self.photons // 3, 1), self.most)))


def quanta(equation: Equation) -> np.ndarray:
    """Return the number of them in each level of an atom."""
    return equation.site.number.diagonal().real.round().astype(int).clip(0)


def has_gain(equation: Equation) -> bool:
    """Tell whether anything may add to the quanta of the atoms and the modes together."""
    change = np.subtract.outer(counts := quanta(equation), counts)
    acting = (term for term in equation.of_kind(Driven) if drive.strength(term.envelope))
    terms: list[Driven | Energy | Interaction] = [*acting, *equation.of_kind(Energy), *equation.of_kind(Interaction)]
    return bool(
        equation.reservoir.bath
        or equation.of_kind(ChainTerm)
        or any(drive.strength(cavity.envelope) for cavity in equation.cavities)
        or any(term.operator[change != 0].any() for term in terms)
        or any(jump[change > 0].any() for term in equation.of_kind(Local) for jump in term.jumps)
        or any(lowering[change != -1].any() for lowering in (equation.site.lowering, *equation.site.transitions))
    )


def _first_quanta(problem: Problem) -> float:
    equation, amplitudes = problem.equation, problem.initial.amplitudes
    if equation.site.is_spin:
        atoms = excitation_range(problem)[1]
    elif amplitudes is None or equation.n > 1000:
        atoms = equation.n * quanta(equation).max()
    else:
        atoms = ((amplitudes != 0) * quanta(equation)).max(axis=1).sum()
    return float(atoms + (equation.source.photons if equation.source else 0))


def _expected_photons(problem: Problem) -> float:
    """Estimate the most photons that the open modes hold on average: those of their drives, and those of the atoms."""
    equation, end = problem.equation, float(problem.times[-1])
    n, driven, fed, kept = equation.n, 0.0, 0.0, 0.0
    for cavity in (cavity for cavity in equation.cavities if cavity.levels is None):
        filling = min(end, 2 / max(cavity.decay, abs(cavity.detuning), 1e-300))
        area = drive.strength(pulse := cavity.envelope) * filling
        driven += (min(area, drive.area(pulse, 0.0, end)) if isinstance(pulse, drive.Pulse) else area) ** 2 / 4
        fed, kept = fed + (rates.couplings(equation, cavity)[1] * filling) ** 2 * (n + 2) / 4, max(kept, filling / 2)
    for delay in equation.of_kind(Delay):
        travel = min(float(delay.times[-1]), end)
        driven += (abs(delay.input_per_drive) * drive.strength(equation.drive.envelope)) ** 2 * travel
        fed, kept = fed + equation.scales.collective * (n + 2) / 4 * travel, max(kept, travel)
    rabi, local = rates.rabi_rate(equation), sum(map(equation.speed, equation.of_kind(Local)))
    absorbed = kept * (local + rabi * min(rabi * kept, 0.5)) if has_gain(equation) else 0
    return min(driven + min(fed, _first_quanta(problem) + n * min(absorbed, 2)), 1e9)


def is_open(chain: Equation) -> list[bool]:
    """Tell for each mode, from left to right, whether its levels are left to the method."""
    if not isinstance(chain, Extended):
        return []
    named = [False] * bool(chain.bare.source) + [cavity.levels is None for cavity in chain.bare.cavities]
    return named + [True] * (len(chain.reservoir.modes) - len(named))


def _choose(n: float, k: float) -> float:
    return math.exp(min(math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1), math.log(_HUGE)))


def states(equation: Equation, bounds: Bounds) -> float:
    """Count the states of the basis roughly, as far as 10⁶⁰."""
    chain, n, most = bounds._replace(photons=1).chain(equation), equation.n, bounds.most
    modes = zip(chain.reservoir.modes if isinstance(chain, Extended) else (), is_open(chain), strict=True)
    named = [mode.levels for mode, is_left in modes if not is_left]
    left = sum(is_open(chain)) - (bounds.is_ordered and equation.cavity_decay is not None)

    def fields(spare: float) -> float:
        each = _choose(min(bounds.photons, spare) + left, left) * math.prod(min(size, spare + 1) for size in named)
        return min(each, _choose(spare + left + len(named), left + len(named))) if spare < math.inf else each

    if most > 200:
        spin = (n / 2 + 1) ** 2 if equation.local_count else min(n, most) + 1
        return min((spin if bounds.is_ordered else float(equation.levels) ** min(n, 100)) * fields(most), _HUGE)
    excited = int(np.count_nonzero(quanta(equation)))
    resting, total = float(equation.levels - excited), 0.0
    for k in range(min(n, int(most)) + 1):
        spins = min(k, n - k) + 1 if equation.local_count else 1
        atoms = spins if bounds.is_ordered else _choose(n, k) * excited ** min(k, 50) * resting ** min(n - k, 100)
        total += min(atoms, _HUGE) * fields(most - k)
    return min(total, _HUGE)


def links(equation: Equation, bounds: Bounds) -> float:
    """Estimate to how many others H and the decay lead from one state."""
    sites = bounds._replace(photons=1).chain(equation).n
    if bounds.is_ordered:
        return 2.0 + 2 * (sites - equation.n)
    n, kinds = equation.n, len(equation.site.transitions)
    if equation.reservoir.is_dark and not equation.has_matrices:
        return 1.0 + n * kinds * (sites - n + 1)
    return 2.0 * sites + kinds * sites * min(bounds.most, n / 4 + min(bounds.photons, sites - n)) / 2


def mode_rate(equation: Equation, bounds: Bounds) -> float:
    """Estimate how fast the modes can change a state that has all their photons."""
    if not isinstance(chain := bounds._replace(photons=1).chain(equation), Extended):
        return 0.0
    each = zip(chain.reservoir.modes, is_open(chain), strict=True)
    return max((m.decay + abs(m.detuning)) * (bounds.photons if is_left else m.levels - 1) for m, is_left in each)


def building_bytes(problem: Problem, bounds: Bounds) -> float:
    """Estimate the size of what is built before it is cut down to the basis.

    That is a matrix for each site, the levels of the spin, and a mixed start or an operator on all states of the atoms.
    """
    equation, n = problem.equation, float(problem.equation.n)
    levels = max(equation.levels, (bounds.photons + 1) * equation.has_modes)
    total = 50 * n * levels**2 * (equation.channel_count + 1)
    if bounds.is_ordered:
        return total + 200 * ((n / 2 + 1) ** 2 if equation.local_count else n) * levels
    size, is_mixed = float(equation.levels) ** min(n, 100), problem.initial.mixture is not None
    return total + 100 * n * n + 40 * size * (size * is_mixed + 4 * n * problem.needs(OPERATORS))


def building_seconds(equation: Equation, bounds: Bounds) -> float:
    """Estimate the time for the operators, which goes into the pairs of sites."""
    pairs = 0 if bounds.is_ordered else float(bounds._replace(photons=1).chain(equation).n) ** 2
    return 0.03 + pairs * (1e-4 + 3e-8 * states(equation, bounds)) * (not equation.reservoir.is_dark)


def _top_level(snapshot: Snapshot, moment: Moment) -> np.ndarray:
    return snapshot.state.chain.fullest  # type: ignore[attr-defined]


class Bounded(Truncating):
    """An exact method. It finds the levels of the modes itself, so only its rows for travel times get twins."""

    mode_levels = None
    follows: ClassVar[tuple[type[Term], ...]] = (*Method.follows, OfModes)

    def _has_open_levels(self, equation: Equation) -> bool:
        return False

    def exact_bond(self, equation: Equation) -> int:
        """It hands out no state that has modes."""
        return Method.exact_bond(self, equation.bare)

    def left_open(self) -> frozenset[str]:
        return super().left_open() - {"levels"}

    def obstacle(self, problem: Problem) -> str | None:
        at_sides = any(o.needs == BRANCHES and o.needs_sides for o in problem.observables)
        at_sides |= problem.delays is not None and problem.delays.port.side is not None
        if at_sides and problem.equation.cavity_decay is not None:
            return 'find correlations in time together with cavities, other than at their ports such as "cavity0"'
        return super().obstacle(problem)

    @abstractmethod
    def is_ordered(self, problem: Problem) -> bool:
        """Tell whether it takes the total spin in place of the atoms."""

    def expected_bounds(self, problem: Problem) -> Bounds:
        """Estimate the bounds that a run will end with."""
        most = math.inf if has_gain(problem.equation) else max(_first_quanta(problem), 1)  # QuTiP needs two states
        mean = _expected_photons(problem)
        photons = min(mean + 5 * mean**0.5 + FEWEST_PHOTONS, most)
        return Bounds(most, int(photons), self.is_ordered(problem), self.truncation().delay_tolerance)

    def first_bounds(self, problem: Problem) -> Bounds:
        """Return the bounds that a run starts with."""
        bounds = self.expected_bounds(problem)
        return bounds._replace(photons=int(min(max(bounds.photons // 2, FEWEST_PHOTONS), bounds.most)))

    def diagnostics(self, problem: Problem) -> tuple[Observable, ...]:
        definition = "the largest weight so far in the top level of a cavity that names its levels"
        has_named = any(cavity.levels for cavity in problem.equation.cavities)
        return (Observable(_TOP_LEVEL, DIAGNOSTIC, "1", definition, _top_level),) if has_named else ()

    def doubt(self, mean: Mapping[str, np.ndarray]) -> str | None:
        if _TOP_LEVEL not in mean or (weight := mean[_TOP_LEVEL].max()) <= _FULL:
            return None
        return (
            f"a cavity has too few levels: its top one reaches a probability of {weight:.2g}. "
            f"Leave out its levels, and {self!r} takes as many as it needs"
        )
