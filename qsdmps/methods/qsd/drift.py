"""The terms of an equation, sorted into the three flows of `splitting`. Every engine reads the physics from here.

The flows N and U take the exact coupling. The flow C takes the compressed one of its links, M̃, and is centred by it:

    C = Σ_{i≠j} M̃_ij (X_i − ⟨X_i⟩)(Y_j − ⟨Y_j⟩) + each atom's own decay, and the feedback of its own light

So the error of the compression touches the correlations alone.

Behind a thick chain, the light is a small difference between the drive and the atoms' field, and any error of the
dipoles drowns it. So a *balanced* drift centres each atom's own decay too, as −½ (A† − ⟨A†⟩)(A − ⟨A⟩), and moves the
rotation that is left into U. Then C leaves weakly driven dipoles alone, and their steady state is one of U at any step.

A local channel c diffuses like the light, with a Brownian path for each atom, so that no part of it is a rare event.
It adds c dW to N, and −½ c†c + ⟨c⟩* c to C. A Hermitian one is instead a random phase, exp(−i c dW) with a real dW,
since measuring it would give the trajectories' weights heavy tails.

The drift of modes is balanced, and their detunings are centred in the same way. Then N and C are the same for a and for
b = a − α, with any number α, and U only displaces a. So an engine holds b, and moves α in its place. After each half of
U it also moves ⟨b⟩ into α, so that b holds only the fluctuations of the light, and a few levels do.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.model import pairs
from qsdmps.model.coupling import Coupling
from qsdmps.model.pairs import Diagonal, Field
from qsdmps.model.site import Parts
from qsdmps.model.sites import Sites
from qsdmps.model.terms import hermitian_form


class Emission(NamedTuple):
    """A part of the jump operators from the channel `first` on. Its weights go by (trajectory, channel, site)."""

    first: int
    factor: complex
    operator: np.ndarray
    weights: np.ndarray


class LocalKick(NamedTuple):
    """The gate exp(operator · weights · dW) on each site. If it `is_real`, it takes only the real part of dW."""

    operator: np.ndarray
    weights: np.ndarray
    is_real: bool


class Drift:
    """`tolerance` is that of the links in C. With None, C has no links, as for a product state.

    `counted` is the share of the light that goes to photon counters. It takes that share of ⟨L_k⟩* L_k out of C.

    Attributes:
        emission, local: The terms of N.
        energies, driven, mean_field: Those of U, as in `Sites` and `Coupling`.
        decay, feedback: The terms of C on one site: those that are constant, and those that follow the means.
    """

    def __init__(self, sites: Sites, tolerance: float | None, is_balanced: bool = False, counted: float = 0.0) -> None:
        self.sites, self.tolerance = sites, tolerance
        self.energies, self.driven = sites.atom_energies, sites.driven
        self.mean_field: Field = sites.pair_terms(lambda coupling: coupling.mean_field)
        self.emission = _emission(sites)
        self.local: list[LocalKick] = []
        lost: list[Diagonal] = []
        for jump, rates in sites.local:
            if (hermitian := hermitian_form(jump)) is None:
                self.local.append(LocalKick(jump, np.sqrt(rates), False))
                lost.append(Diagonal(jump.conj().T, jump, rates))
            else:
                self.local.append(LocalKick(-1j * hermitian, np.sqrt(2 * rates), True))
        damping = pairs.merged(sites.pair_terms(lambda coupling: coupling.damping) + lost)
        self.decay: Parts = [term.part(-0.5) for term in damping]
        linked = [] if tolerance is None else sites.pair_terms(lambda coupling: coupling.linked(tolerance))
        centring = pairs.from_both_sides(term.scaled(-1) for term in linked)
        alone = [term.swapped() for term in damping]
        if is_balanced or sites.equation.has_modes:
            own_field = [term.scaled(-0.5) for term in pairs.merged(sites.pair_terms(lambda c: c.own_decay) + lost)]
            self.mean_field = [*self.mean_field, *own_field]
            alone += [part for term in own_field for part in (term.scaled(-1), term.adjoint())]
        for term in sites.equation.mode_energies:
            self.decay.append(term.part(-1j))
            self.mean_field = [*self.mean_field, term.scaled(-1j)]
            alone += [term.scaled(1j), term.swapped().scaled(1j)]
        self.feedback: Field = [*pairs.merged(alone), *centring]
        if counted:
            light = sites.pair_terms(_seen_light)
            self.feedback = pairs.merged([*self.feedback, *(term.scaled(-counted) for term in light)])


def _seen_light(coupling: Coupling) -> Field:
    """The field Σ_k ⟨L_k⟩* L_k."""
    return pairs.merged(term.swapped() for some in coupling.channels for terms in some.products() for term in terms)


def _emission(sites: Sites) -> list[Emission]:
    found, first = [], 0
    for channels in zip(*(coupling.channels for coupling in sites.all_couplings), strict=True):
        for parts in zip(*(some.factors for some in channels), strict=True):
            weights = np.concatenate([part[2] for part in parts]) if parts[1:] else parts[0][2]
            found.append(Emission(first, parts[0][0], parts[0][1], weights))
        first += channels[0].size
    return found
