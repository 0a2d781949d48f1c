"""The evolution between two jumps, dψ/dt = Kψ with K = −iH − ½ Σ L†L, by Taylor series.

A series is a polynomial in time. So the moment of the next jump is found on it, with no further product with K.

The physics is in the `Terms`, each kind of which has these functions for trajectory k:

    apply        out = (K + shift) psi, without the terms that have an envelope
    drive        out += the term of the envelope e, at the value omega, times psi
    weights      out = factor·psi, and returns its `Weights`
    jump_rates   the rate of each channel: the collective ones, and then the local ones by (kind, site)
    jump         out = the jump operator of a channel times psi, up to a factor, and returns the window of `out`
    follow       the window for the next step, if it moves between jumps too
    overflows    whether the last step has to be taken again, with one more sector in the window
    drain        psi *= kept^(m/2) for m photons in the source, and returns its squared norm

A counter behind driven atoms sees the field α = `input`·Ω of the drive too. Its jump operator is then α + L, and the
drive's part of K, which is α*L − αL†, becomes −αL† − |α|²/2. So `drive` then leaves out the half that lowers the atoms.

A source of photons leaks with the amplitude u/√w of `fock`, which diverges at a sharp end. So within a step, w keeps
the value that it had at the start: K then gains only −u a L†/√w, and `drain` makes up for the share that has been sent.
"""

import math
from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import by_kind, helper, inline
from qsdmps.methods.exact import any_terms, sparse_terms, spin_terms, symmetric_terms
from qsdmps.methods.exact.any_terms import AnyTerms
from qsdmps.methods.exact.ladder import Ladder, Weights, Window, rescale, scaled, states
from qsdmps.methods.exact.sparse_terms import SparseTerms
from qsdmps.methods.exact.spin_terms import SpinTerms
from qsdmps.methods.exact.symmetric_terms import SymmetricTerms

Terms = SpinTerms | AnyTerms | SymmetricTerms | SparseTerms

ORDER = 20
_TOLERANCE = 1e-8  # the size of each of the last two terms; the first one left out is far smaller
_LONGEST = 1e4  # times the shortest time of the model: a step in which the terms cannot overflow
_FAINTEST = 1e-100  # a weight that still gets all its digits

_MODULES = {SpinTerms: spin_terms, AnyTerms: any_terms, SymmetricTerms: symmetric_terms, SparseTerms: sparse_terms}
_apply, _drive, _weights, jump = (
    by_kind({kind: getattr(module, name) for kind, module in _MODULES.items()})
    for name in ("apply", "drive", "weights", "jump")
)


@helper
def _rates_by_jumping(
    op: Terms, rates: np.ndarray, out: np.ndarray, psi: np.ndarray, k: int, ladder: Ladder, at: Window
) -> None:
    for channel in range(len(rates)):
        rates[channel] = rescale(out, out, 1.0, ladder, jump(op, out, psi, channel, k, ladder, at))


@helper
def _stay(op: Terms, psi: np.ndarray, at: Window, margin: int, is_driven: bool) -> Window:
    return at


@helper
def _never(op: Terms, psi: np.ndarray, k: int, ladder: Ladder, at: Window) -> bool:
    return False


@helper
def _no_source(op: Terms, psi: np.ndarray, kept: float, leak: complex, ladder: Ladder, at: Window) -> float:
    return 1.0


_USUAL = {"jump_rates": _rates_by_jumping, "follow": _stay, "overflows": _never, "drain": _no_source}
jump_rates, follow, overflows, _drain = (
    by_kind({kind: getattr(module, name, usual) for kind, module in _MODULES.items()}) for name, usual in _USUAL.items()
)


class Ramp(NamedTuple):
    """During a step, envelope e is `amplitudes[e] + slopes[e]·(elapsed + t)`. That of the `source` is times `gain`."""

    amplitudes: np.ndarray
    slopes: np.ndarray
    elapsed: float
    source: int  # −1 if there is none
    gain: float


@helper
def _add_envelopes(
    op: Terms,
    out: np.ndarray,
    last: np.ndarray,
    before: np.ndarray,
    ramp: Ramp,
    h: float,
    k: int,
    ladder: Ladder,
    at: Window,
) -> None:
    """Their part of a term of the series: their values times the `last` term, and their slopes times that `before`."""
    for e in range(len(ramp.slopes)):
        omega, change = ramp.amplitudes[e] + ramp.slopes[e] * ramp.elapsed, h * ramp.slopes[e]
        if e == ramp.source:
            omega, change = ramp.gain * omega, ramp.gain * change
        if omega != 0j:
            _drive(op, out, last, omega, e, k, ladder, at)
        if change != 0j:
            _drive(op, out, before, change, e, k, ladder, at)


@inline
def photons_in(first: complex, change: complex, time: float) -> float:
    """∫|α|² dt over that time, for a field α that starts at `first` and changes at the rate `change`."""
    return time * (abs(first + change * time / 2) ** 2 + abs(change * time) ** 2 / 12)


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
def _advanced(
    op: Terms, out: np.ndarray, terms: np.ndarray, x: float, h: float, ramp: Ramp, ladder: Ladder, at: Window
) -> float:
    """out = the state after the share x of a step h. Returns its squared norm."""
    size, e = _evaluate(out, terms, x, ladder, at), ramp.source
    if e < 0:
        return size
    first, change = ramp.gain * (ramp.amplitudes[e] + ramp.slopes[e] * ramp.elapsed), ramp.gain * ramp.slopes[e]
    kept = max(1 - photons_in(first, change, h * x), 1e-30)
    return _drain(op, out, kept, (first + change * h * x) / kept**0.5, ladder, at)


@helper
def step(
    psi: np.ndarray,
    span: float,
    hazard: float,
    ramp: Ramp,
    op: Terms,
    k: int,
    ladder: Ladder,
    at: Window,
    terms: np.ndarray,
) -> tuple[float, float]:
    """Evolve psi for `span` at most, and only until −log ‖ψ‖² reaches `hazard`.

    Returns the time taken and the hazard that is left, which is 0 if it is time to jump. psi stays normalised, and
    `terms[0]` keeps the value that it had.
    """
    shortest, omega, slope = op.shortest[k], ramp.amplitudes[0] + ramp.slopes[0] * ramp.elapsed, ramp.slopes[0]
    lift = op.lift[k] * shortest * (abs(omega) + abs(slope) * min(span, shortest))
    yardsticks = _yardsticks(_weights(op, terms[0], psi, 1.0, ladder, at), lift)
    _apply(op, terms[1], psi, 0j, k, ladder, at)
    _add_envelopes(op, terms[1], psi, psi, ramp, 0.0, k, ladder, at)
    mean = 0j  # the series is that of K − ⟨K⟩, which is much shorter
    for s in states(ladder, at):
        mean += psi[s].conjugate() * terms[1, s]
    for s in states(ladder, at):
        terms[1, s] -= mean * psi[s]
    rate, h = -2 * mean.real, min(span, _LONGEST * shortest)
    field, change = op.input * omega, op.input * slope
    if (rate + abs(field) ** 2) * h > 1.25 * hazard:
        h = 1.25 * hazard / (rate + abs(field) ** 2)

    order, reach, size = 1, 0.0, _relative(_weights(op, terms[1], terms[1], h, ladder, at), yardsticks)
    while order < ORDER and reach < 1:
        order, term = order + 1, terms[order + 1]
        _apply(op, term, terms[order - 1], -mean, k, ladder, at)
        _add_envelopes(op, term, terms[order - 1], terms[order - 2], ramp, h, k, ladder, at)
        before, size = size, _relative(_weights(op, term, term, h / order, ladder, at), yardsticks)
        if max(before, size) <= _TOLERANCE**2:
            reach = 1.0
        elif order == ORDER:
            reach = (_TOLERANCE**2 / max(before, size)) ** (0.5 / (order - 1))

    x, size = reach, _advanced(op, psi, terms[: order + 1], reach, h, ramp, ladder, at)
    left = hazard - rate * h * x - photons_in(field, change, h * x) + math.log(size)
    if left <= 0:  # the Illinois form of regula falsi
        other, left_there = 0.0, hazard
        for _ in range(100):
            if abs(left) < 1e-10:
                break
            guess = x - left * (x - other) / (left - left_there)
            size = _advanced(op, psi, terms[: order + 1], guess, h, ramp, ladder, at)
            found = hazard - rate * h * guess - photons_in(field, change, h * guess) + math.log(size)
            other, left_there = (x, left) if found * left < 0 else (other, left_there / 2)
            x, left = guess, found
        left = 0.0
    rescale(psi, psi, size**-0.5, ladder, at)
    return h * x, left
