"""The ordered array: atoms that the light cannot tell apart, so that only their total spin matters.

That needs equal atoms a multiple of half a wavelength apart. With u_j = ±e^{iξ_j}, the sign being that of g_j, both
channels are then multiples of S⁻ = Σ_j u_j* σ⁻_j, and the exchange of photons vanishes.
"""

import math

import numpy as np

from qsdmps import checks
from qsdmps.measure.observables import OPERATORS
from qsdmps.methods.base import Problem
from qsdmps.model.dipoles import misfit
from qsdmps.model.distributions import PerAtom, Scipy, typical
from qsdmps.model.guided import Guided
from qsdmps.model.site import EXCITED
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Buffer, ChainTerm

_TOLERANCE = 1e-5  # radians: a spacing typed with nine digits is still a wavelength


def disorder(problem: Problem) -> str | None:
    """What tells the atoms apart, in words. None if nothing does."""
    equation, initial = problem.equation, problem.initial
    if (guide := equation.guide) is None:
        return "no waveguide"
    if misfit(equation, (ChainTerm, Buffer)):
        return "other atoms than those of two levels in a vacuum"
    if problem.needs(OPERATORS):
        return "an operator of your own"
    if problem.ports:
        return "ports of your own"
    if equation.of_kind(ChainTerm):
        return "a hamiltonian of your own"
    for name, (value, _) in equation.parameters.items():
        if name != "phases" and _varies(abs(value) if name == "couplings" and isinstance(value, np.ndarray) else value):
            return f"{name} that differ from atom to atom"
    if not _is_in_phase(guide):
        return "spacing and phases that do not put the atoms a multiple of π apart"
    if guide.chirality and guide.exchange and guide.n > 1:
        return "chirality, which makes the atoms upstream act on those downstream"
    if initial.mixture is not None:
        return "a mixed initial state"
    if initial.bond_dim > 1:
        return "an entangled initial state"
    if initial.mps is not None or (initial.amplitudes is not None and initial.amplitudes[:, EXCITED].any()):
        excited, ground = _aligned(problem, Sites.draw(equation, 0, [0]).take(0)).T
        own, first = excited * ground[0], ground * excited[0]  # a weak excitation still has to be the same
        if (abs(own - first) > _TOLERANCE * (abs(own) + abs(first)) + 1e-15).any():
            return "an initial state that differs from atom to atom"
    return None


def _varies(value: PerAtom) -> bool:
    """A few quantiles can miss the rare values of a discrete distribution."""
    return isinstance(value, Scipy) or bool(np.ptp(typical(value)))


def _is_in_phase(guide: Guided) -> bool:
    spacing = guide.wavenumber * guide.spacing
    if isinstance(guide.phases, np.ndarray):
        positions = np.arange(guide.n) * spacing + guide.wavenumber * guide.phases
        rounding = max(checks.rounding(guide.phases), checks.rounding(guide.spacing)) * abs(positions).max()
        return bool(abs(np.sin(positions - positions[0])).max() <= max(_TOLERANCE, rounding / 10))
    allowed = max(_TOLERANCE / max(guide.n - 1, 1), checks.rounding(guide.spacing) * abs(spacing) / 10)
    return not _varies(guide.phases) and (guide.n == 1 or abs(math.remainder(spacing, math.pi)) <= allowed)


def _aligned(problem: Problem, sites: Sites) -> np.ndarray:
    excited, ground = problem.initial.product(sites).T
    return np.stack([excited * sites.directions.conj(), ground], axis=1)


def initial_amplitudes(problem: Problem, sites: Sites) -> np.ndarray:
    """The initial state on the symmetric states with k = 0 … n excitations."""
    from scipy.special import gammaln, xlogy

    (excited, ground), n, k = _aligned(problem, sites)[0], sites.n, np.arange(sites.n + 1)
    logs = xlogy(k, abs(excited)) + xlogy(n - k, abs(ground)) - (gammaln(k + 1) + gammaln(n - k + 1)) / 2
    sizes = np.exp(logs - logs.max())
    return sizes / np.linalg.norm(sizes) * np.exp(1j * k * np.angle(excited * ground.conj()))
