"""Equations that have the form of two-level dipoles in a vacuum, for the methods and kernels that need that form.

    H = Σ_j δ_j σ⁺_j σ⁻_j + Σ_j ( Ω(t) w_j σ⁺_j/2 + h.c. ) + Σ_{i≠j} J_ij σ⁺_i σ⁻_j,        L_k = Σ_j ℓ_kj σ⁻_j

The local channels are D[σ⁻], D[σ⁺] and dephasing. Whether a term fits follows from its operators, not from its name.
"""

from functools import cached_property

import numpy as np

from qsdmps.model.equation import Equation
from qsdmps.model.pairs import Pair
from qsdmps.model.site import EXCITED, GROUND
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Energy, Local, Term, hermitian_form


def misfit(equation: Equation, ignored: tuple[type[Term], ...] = ()) -> str | None:
    """The name of something that keeps the equation from having that form, or None if it has it.

    The kinds of terms that are `ignored` do not count.
    """
    if not equation.site.is_spin:
        return "atom"
    others = (term for term in equation.terms[1:] if not isinstance(term, ignored))
    return equation.reservoir.bath or next((term.name for term in others if not _fits(term)), None)


def is_pumped(equation: Equation) -> bool:
    """Whether a local channel excites its atoms."""
    return any(jump[EXCITED, GROUND] for term in equation.of_kind(Local) for jump in term.jumps)


def _fits(term: Term) -> bool:
    if isinstance(term, Local):
        return all(_channel_rates(jump) is not None for jump in term.jumps)
    return isinstance(term, Energy) and not term.operator[GROUND, EXCITED]


def _channel_rates(jump: np.ndarray) -> tuple[float, float, float] | None:
    """The loss, the pump and the dephasing that it makes at the rate 1. None if it is none of those."""
    down, up = abs(jump[GROUND, EXCITED]) ** 2, abs(jump[EXCITED, GROUND]) ** 2
    if not (down or up):
        return None if hermitian_form(jump) is None else (0.0, 0.0, abs(jump[0, 0] - jump[1, 1]) ** 2 / 2)
    return (down, up, 0.0) if np.count_nonzero(jump) == 1 else None


class Dipoles:
    """Some `Sites` in that form. Arrays go by trajectory and site, as theirs do."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites

    @cached_property
    def phasors(self) -> np.ndarray:
        """w."""
        factor = 2 * self._sites.equation.drive.operator[EXCITED, GROUND]
        return self._sites.phasors if factor == 1 else factor * self._sites.phasors

    @cached_property
    def frequencies(self) -> np.ndarray:
        """δ, with what the coupling adds to an atom's own frequency."""
        terms = ((operator[0, 0] - operator[1, 1]) * weights for operator, weights in self._sites.energies)
        return self._summed([weights.real for weights in terms])

    @cached_property
    def local_rates(self) -> list[np.ndarray]:
        """The loss, the pump and the dephasing of each atom."""
        shares = [(_channel_rates(jump) or (0, 0, 0), rates) for jump, rates in self._sites.local]
        return [self._summed([kinds[k] * rates for kinds, rates in shares]) for k in range(3)]

    def _summed(self, weights: list[np.ndarray]) -> np.ndarray:
        return self._sites.spread_out(sum(weights, np.zeros((1, self._sites.n))))

    @cached_property
    def emission(self) -> np.ndarray:
        """ℓ, with the shape (..., channel, site)."""
        return next(iter(self._sites.jumps.values()))

    @cached_property
    def decay(self) -> np.ndarray:
        """Γ_jj, the rate at which an atom decays into those channels when it is alone."""
        terms = (term.part() for term in self._sites.pair_terms(lambda coupling: coupling.damping))
        return self._summed([(operator[EXCITED, EXCITED] * weights).real for operator, weights in terms])

    @cached_property
    def coupling(self) -> np.ndarray:
        """G = Γ + 2iJ between different atoms, with the shape (trajectory, site, site). One may stand for all."""
        return -2 * self.hopping(self._sites.pair_terms(lambda coupling: coupling.generator))

    @property
    def decay_matrix(self) -> np.ndarray:
        """Γ, with the same shape."""
        between = self.hopping(self._sites.pair_terms(lambda coupling: coupling.decay[0]))
        return between + np.atleast_2d(self.decay)[: len(between), None] * np.eye(self._sites.n)

    def hopping(self, terms: list[Pair]) -> np.ndarray:
        """The factors of σ⁺_i σ⁻_j in some terms of the coupling."""
        sides = [side for term in terms for side in (term, term.swapped())]
        found = (s.as_matrix().weights * c for s in sides if (c := s.operators[0][0, 1] * s.operators[1][1, 0]))
        return np.ascontiguousarray(sum(found, np.zeros((1, self._sites.n, self._sites.n), complex)))
