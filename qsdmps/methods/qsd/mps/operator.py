"""The long-range part of the flow C: the links of the coupling, and those of the user's term. Both engines read it."""

from typing import NamedTuple

import numpy as np

from qsdmps.measure.observables import DIAGNOSTIC, Observable
from qsdmps.measure.snapshot import on_state
from qsdmps.measure.state import State
from qsdmps.methods.base import Problem
from qsdmps.model import links
from qsdmps.model.equation import Equation
from qsdmps.model.links import Links
from qsdmps.model.rates import interaction_rates
from qsdmps.model.sites import Sites
from qsdmps.model.terms import ChainTerm

DEFAULT_TOLERANCE = 1e-3
_DRIFT = 3e-3  # the default keeps tolerance × time below this, since an error of the coupling adds up over a run


def _unit(problem: Problem) -> float:
    pair = max(problem.equation.scales.pair, interaction_rates(problem.equation)[1])
    return min(problem.equation.scales.gamma, pair) or pair


def first_tolerance(problem: Problem) -> float:
    """The `mpo_tolerance` from which a run starts."""
    return float(DEFAULT_TOLERANCE / max(DEFAULT_TOLERANCE * _unit(problem) * problem.times[-1] / _DRIFT, 1))


def is_running(equation: Equation) -> bool:
    """Whether all its links run along the chain unchanged. Those have kernels of their own."""
    return not (equation.has_matrices or equation.of_kind(ChainTerm))


class Operator(NamedTuple):
    """`tolerance` is the rate below which a link of a matrix is dropped."""

    tolerance: float

    @classmethod
    def of(cls, problem: Problem, share: float | None) -> "Operator":
        """`share` is in units of an atom's decay rate, or of the strongest coupling of two atoms if that is less."""
        return cls((first_tolerance(problem) if share is None else share) * _unit(problem))

    def each(self, sites: Sites, rows: np.ndarray) -> list[Links]:
        """The links of each of those trajectories, or of one that stands for them all."""
        added = [links.scaled(term, -1j) for term in sites.equation.term_links()]
        differ = sites.equation.draws_matrices or sites.equation.has_modes or not sites.equation.reservoir.has_matrices
        return [links.joined(sites.links(k, self.tolerance), *added) for k in rows[: None if differ else 1].tolist()]

    def counts(self, sites: Sites) -> np.ndarray:
        """How many links cross each bond, with the shape (trajectory, bond). One trajectory may stand for all."""
        added = sum(map(links.counts, sites.equation.term_links()))
        return np.array([coupling.link_counts(self.tolerance, sites.n) for coupling in sites.all_couplings]) + added

    def diagnostic(self) -> Observable:
        definition = "the most links of the generator's MPO that cross one bond"
        return Observable("links", DIAGNOSTIC, "1", definition, on_state(self._most_links), timed=False)

    def _most_links(self, state: State) -> np.ndarray:
        return np.resize(self.counts(state.chain.sites).max(axis=1), len(state.sites))
