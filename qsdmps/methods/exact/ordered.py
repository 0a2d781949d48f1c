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
from qsdmps.model.distributions import Distribution, PerAtom, Scipy, typical
from qsdmps.model.equation import Equation
from qsdmps.model.guided import Guided
from qsdmps.model.site import EXCITED
from qsdmps.model.sites import Sites
from qsdmps.model.terms import ChainTerm, Delay, OfModes

_TOLERANCE = 1e-5  # radians: a spacing typed with nine digits is still a wavelength


def disorder(problem: Problem) -> str | None:
    """What tells the atoms apart, in words. None if nothing does."""
    equation, initial = problem.equation, problem.initial
    if (guide := equation.guide) is None:
        return "no waveguide"
    if equation.of_kind(Delay):
        return "travel times"
    if misfit(equation, (ChainTerm, OfModes)):
        return "other atoms than those of two levels in a vacuum"
    if problem.needs(OPERATORS):
        return "an operator of your own"
    if any(port.cavity is None for port in problem.ports):
        return "ports of your own"
    if equation.of_kind(ChainTerm):
        return "a hamiltonian of your own"
    cavities = [cavity.weights for cavity in equation.cavities if cavity.weights]
    for name, (value, _) in equation.parameters.items():
        size = abs(value) if name == "couplings" and isinstance(value, np.ndarray) else value
        if name not in ("phases", *cavities) and _varies(size):
            return f"{name} that differ from atom to atom"
    if not _is_in_phase(guide):
        return "spacing and phases that do not put the atoms a multiple of π apart"
    if guide.chirality and guide.exchange and guide.n > 1:
        return "chirality, which makes the atoms upstream act on those downstream"
    if not all(_feeds_on_the_spin(equation, name) for name in cavities):
        return "a cavity whose couplings differ from those to the light"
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


def _feeds_on_the_spin(equation: Equation, weights: str) -> bool:
    """Whether a cavity with those couplings meets only S⁻."""
    if isinstance(value := equation.parameters[weights].value, Distribution):
        return False
    if equation.reservoir.is_dark and not isinstance(value, np.ndarray):
        return True
    sites = Sites.draw(equation, 0, [0])
    factors = (sites.weights(weights) * sites.directions)[0]
    return bool(abs(factors - factors[0]).max() <= _TOLERANCE * abs(factors[0]))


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
