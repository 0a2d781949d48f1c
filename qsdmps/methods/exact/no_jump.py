"""The evolution between two jumps, dψ/dt = Kψ with K = −iH − ½ Σ L†L, by Taylor series.

A series is a polynomial in time. So the moment of the next jump is found on it, with no further product with K.
"""

import math
from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper, inline
from qsdmps.methods.exact.ladder import Ladder, Window, below, links, states
from qsdmps.methods.guide import Guide
from qsdmps.model.guide_sites import on_guide
from qsdmps.model.matrix_sites import MatrixSites
from qsdmps.model.sites import Sites, of_two_levels

Weights = tuple[float, float, float]

ORDER = 20
_TOLERANCE = 1e-8  # the size of each of the last two terms; the first one left out is far smaller
_LONGEST = 1e4  # times the shortest time of the model
_FAINTEST = 1e-100  # a weight that still gets all its digits


class Generator(NamedTuple):
    """K = constant + Σ_j onsite_j σ⁺_j σ⁻_j − Σ_j σ⁺_j (w_j E_right + w_j* E_left), and the drive.

    The E are the running sums of `guide`, here of operators, and taken before they pass atom j. The part of atom
    j's own light that they hold is made up for in `onsite`. Arrays go by trajectory.

    A coupling that is a matrix has no running sums. K then has Σ_ij hops_ij σ⁺_i σ⁻_j in their place.
    """

    w: np.ndarray
    onsite: np.ndarray
    constant: np.ndarray
    longest: np.ndarray  # a step for which the terms cannot overflow
    lift: np.ndarray  # the amplitude that a drive of Ω = 1 gives at the least
    guide: Guide
    hops: np.ndarray  # one matrix for each trajectory, one for all, or none

    @classmethod
    def of(cls, sites: Sites, strength: float) -> "Generator":
        sites = of_two_levels(sites)
        if isinstance(sites, MatrixSites):
            guide, hops = Guide(*[0.0] * 6), np.array([-own.cross / 2 for own in sites.distinct()])
            collective = abs(hops).sum(axis=2)
        else:
            guide, hops, collective = Guide.of(on_guide(sites)), np.zeros((0, 0, 0), complex), sites.n * sites.decay
        own = (guide.right_upstream + guide.left_downstream) * sites.couplings**2
        onsite = own - (sites.decay + sites.loss - sites.pump) / 2 - 1j * sites.frequencies
        idle = sites.pump / 2 + sites.dephasing / 4
        sizes = abs(onsite) + collective + strength * abs(sites.couplings)
        # NumPy's order of summation follows the layout, which must not depend on the size of the batch.
        w, onsite, idle, sizes = map(np.ascontiguousarray, (sites.phasors, onsite, idle, sizes))
        shortest = 1 / (sizes.sum(axis=1) + 1e-100)
        return cls(w, onsite, -idle.sum(axis=1), _LONGEST * shortest, abs(w).max(axis=1) * shortest, guide, hops)


@inline
def scaled(factor: float, value: complex) -> complex:
    """Two products, where Numba would make `factor` complex and take four."""
    return complex(factor * value.real, factor * value.imag)


@helper
def _hop(out: np.ndarray, psi: np.ndarray, onsite: np.ndarray, hops: np.ndarray, ladder: Ladder, at: Window) -> None:
    for s in states(ladder, below(at)):
        for link in links(ladder, s):
            row, total = hops[ladder.site[link]], onsite[ladder.site[link]] * psi[ladder.upper[link]]
            for other in links(ladder, s):
                total += row[ladder.site[other]] * psi[ladder.upper[other]]
            out[ladder.upper[link]] += total


@helper
def _apply(out: np.ndarray, psi: np.ndarray, shift: complex, op: Generator, k: int, ladder: Ladder, at: Window) -> None:
    """out = (K + shift) psi for trajectory k, without the drive. The sums run over the links of each state below."""
    w, onsite, guide = op.w[k], op.onsite[k], op.guide
    right_step, left_step = guide.right_downstream - guide.right_upstream, guide.left_upstream - guide.left_downstream
    shift += op.constant[k]
    for s in states(ladder, at):
        out[s] = shift * psi[s]
    if len(op.hops):
        _hop(out, psi, onsite, op.hops[k % len(op.hops)], ladder, at)
        return
    for s in states(ladder, below(at)):
        even = odd = 0j
        for link in links(ladder, s):
            phasor, value = w[ladder.site[link]], psi[ladder.upper[link]]
            even, odd = even + scaled(phasor.real, value), odd + scaled(phasor.imag, value)
        odd = complex(-odd.imag, odd.real)
        right, left = scaled(guide.right_upstream, even - odd), scaled(guide.left_downstream, even + odd)
        for link in links(ladder, s):
            j, upper = ladder.site[link], ladder.upper[link]
            phasor, value, net = w[j], psi[upper], right - left
            field = scaled(phasor.real, right + left) + scaled(phasor.imag, complex(-net.imag, net.real))
            out[upper] += onsite[j] * value - field
            even, odd = scaled(phasor.real, value), scaled(phasor.imag, complex(-value.imag, value.real))
            right, left = right + scaled(right_step, even - odd), left + scaled(left_step, even + odd)


@helper
def _drive(out: np.ndarray, psi: np.ndarray, omega: complex, w: np.ndarray, ladder: Ladder, at: Window) -> None:
    """out −= (i/2) Σ_j (Ω w_j σ⁺_j + h.c.) psi. Under a drive the window holds every sector."""
    if omega == 0:
        return
    for s in states(ladder, below(at)):
        lifted, total = -0.5j * omega * psi[s], 0j
        for link in links(ladder, s):
            phasor, upper = w[ladder.site[link]], ladder.upper[link]
            out[upper] += phasor * lifted
            total += phasor.conjugate() * psi[upper]
        out[s] -= 0.5j * omega.conjugate() * total


@helper
def rescale(out: np.ndarray, psi: np.ndarray, factor: float, ladder: Ladder, at: Window) -> float:
    """out = factor·psi. Returns its squared norm."""
    size = 0.0
    for s in states(ladder, at):
        out[s] = value = scaled(factor, psi[s])
        size += value.real**2 + value.imag**2
    return size


@helper
def _weights(out: np.ndarray, psi: np.ndarray, factor: float, ladder: Ladder, at: Window) -> Weights:
    """`rescale`, with the squared norm in three parts: of no excitation, of one, and of more."""
    return (
        rescale(out, psi, factor, ladder, (at[0], 0)),
        rescale(out, psi, factor, ladder, (max(at[0], 1), min(at[1], 1))),
        rescale(out, psi, factor, ladder, (min(max(at[0], 2), at[1] + 1), at[1])),
    )


@inline
def _yardsticks(weights: Weights, lift: float) -> Weights:
    """What each part of a term is measured against: the weight that it has, or is about to get from the drive.

    Under a weak drive, the rates and pair rates come from parts that are far below the tolerance of the whole.
    """
    one = min(max(weights[1] + weights[2], lift * lift, _FAINTEST), 1.0)
    return 1.0, one, min(max(weights[2], one * lift * lift, _FAINTEST), 1.0)


@inline
def _relative(weights: Weights, yardsticks: Weights) -> float:
    return weights[0] + weights[1] / yardsticks[1] + weights[2] / yardsticks[2]


@helper
def _evaluate(out: np.ndarray, terms: np.ndarray, x: float, ladder: Ladder, at: Window) -> float:
    """out = Σ_p xᵖ terms[p]. Returns its squared norm."""
    rescale(out, terms[-1], 1.0, ladder, at)
    for p in range(len(terms) - 2, -1, -1):
        term = terms[p]
        for s in states(ladder, at):
            out[s] = scaled(x, out[s]) + term[s]
    return rescale(out, out, 1.0, ladder, at)


@helper
def step(
    psi: np.ndarray,
    span: float,
    hazard: float,
    omega: complex,
    slope: complex,
    op: Generator,
    k: int,
    ladder: Ladder,
    at: Window,
    terms: np.ndarray,
) -> tuple[float, float]:
    """Evolve psi under the drive Ω + slope·t, for `span` at most, and only until −log ‖ψ‖² reaches `hazard`.

    Returns the time taken and the hazard that is left, which is 0 if it is time to jump. psi stays normalised.
    """
    lift = op.lift[k] * (abs(omega) + abs(slope) * min(span, op.longest[k] / _LONGEST))
    yardsticks = _yardsticks(_weights(terms[0], psi, 1.0, ladder, at), lift)
    _apply(terms[1], psi, 0j, op, k, ladder, at)
    _drive(terms[1], psi, omega, op.w[k], ladder, at)
    mean = 0j  # the series is that of K − ⟨K⟩, which is much shorter
    for s in states(ladder, at):
        mean += psi[s].conjugate() * terms[1, s]
    for s in states(ladder, at):
        terms[1, s] -= mean * psi[s]
    rate, h = -2 * mean.real, min(span, op.longest[k])
    if rate * h > 1.25 * hazard:
        h = 1.25 * hazard / rate

    order, reach, size = 1, 0.0, _relative(_weights(terms[1], terms[1], h, ladder, at), yardsticks)
    while order < ORDER and reach < 1:
        order, term = order + 1, terms[order + 1]
        _apply(term, terms[order - 1], -mean, op, k, ladder, at)
        _drive(term, terms[order - 1], omega, op.w[k], ladder, at)
        _drive(term, terms[order - 2], h * slope, op.w[k], ladder, at)
        before, size = size, _relative(_weights(term, term, h / order, ladder, at), yardsticks)
        if max(before, size) <= _TOLERANCE**2:
            reach = 1.0
        elif order == ORDER:
            reach = (_TOLERANCE**2 / max(before, size)) ** (0.5 / (order - 1))

    x, size = reach, _evaluate(psi, terms[: order + 1], reach, ladder, at)
    left = hazard - rate * h * x + math.log(size)
    if left <= 0:  # the Illinois form of regula falsi
        other, left_there = 0.0, hazard
        for _ in range(100):
            if abs(left) < 1e-10:
                break
            guess = x - left * (x - other) / (left - left_there)
            size = _evaluate(psi, terms[: order + 1], guess, ladder, at)
            found = hazard - rate * h * guess + math.log(size)
            other, left_there = (x, left) if found * left < 0 else (other, left_there / 2)
            x, left = guess, found
        left = 0.0
    rescale(psi, psi, size**-0.5, ladder, at)
    return h * x, left
