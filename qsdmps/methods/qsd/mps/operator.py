"""The long-range part of the flow C: the links of the coupling, and those of the user's term. Both engines read it."""

from typing import NamedTuple

import numpy as np

from qsdmps.measure.observables import DIAGNOSTIC, Observable
from qsdmps.measure.snapshot import on_state
from qsdmps.measure.state import State
from qsdmps.methods.base import Problem
from qsdmps.model import links, networks
from qsdmps.model.base import is_guide, scales
from qsdmps.model.equation import Equation
from qsdmps.model.links import Links

DEFAULT_TOLERANCE = 1e-3
_DRIFT = 3e-3  # the default keeps tolerance × time below this, since an error of the coupling adds up over a run


def _unit(problem: Problem) -> float:
    sizes = scales(problem.model)
    return min(sizes.gamma, sizes.pair) or sizes.pair


def first_tolerance(problem: Problem) -> float:
    """The `mpo_tolerance` from which a run starts."""
    return float(DEFAULT_TOLERANCE / max(DEFAULT_TOLERANCE * _unit(problem) * problem.times[-1] / _DRIFT, 1))


class Operator(NamedTuple):
    """`tolerance` is the rate below which a link of the coupling is dropped."""

    term: networks.Term | None
    tolerance: float

    @classmethod
    def of(cls, problem: Problem, share: float | None) -> "Operator":
        """`share` is in units of an atom's decay rate, or of the strongest coupling of two atoms if that is less.

        A waveguide has few links, and keeps them all.
        """
        if is_guide(problem.model):
            return cls(problem.model.hamiltonian, 0.0)
        return cls(problem.model.hamiltonian, (first_tolerance(problem) if share is None else share) * _unit(problem))

    def with_term(self, coupling: Links) -> Links:
        return coupling if self.term is None else links.joined(coupling, links.scaled(links.of_term(self.term), -1j))

    def each(self, equation: Equation) -> list[Links]:
        """The links of each of its couplings."""
        return [self.with_term(equation.links(k, self.tolerance)) for k in range(len(equation.couplings))]

    def counts(self, equation: Equation, k: int = 0) -> np.ndarray:
        """How many links of its coupling k cross each bond."""
        own = equation.link_counts(k, self.tolerance)
        return own if self.term is None else own + links.counts(links.of_term(self.term))

    def diagnostic(self) -> Observable:
        definition = "the most links of the generator's MPO that cross one bond"
        return Observable("links", DIAGNOSTIC, "1", definition, on_state(self._most_links), timed=False)

    def _most_links(self, state: State) -> np.ndarray:
        return np.resize([links.counts(own).max() for own in self.each(state.sites.equation)], len(state.sites))
