"""Compiled arithmetic on the p × p matrices of one atom. Two levels take shorter ways to the same results.

A density matrix has the entries ρ[s, t] = ψ_s ψ_t*.
"""

from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import helper, inline
from qsdmps.compiled.lanes import LaneArray, Lanes, below, conj, corner
from qsdmps.compiled.linalg import scale
from qsdmps.compiled.strips import strips

EXPONENTIAL_ORDER = 9  # of the series, which is then exact to 10⁻¹⁰ up to the norm 0.45


@helper
def times(out: LaneArray, a: LaneArray, b: LaneArray) -> None:
    """out = a b."""
    for s in range(len(a)):
        for t in range(len(a)):
            total = a[s, 0] * b[0, t]
            for k in range(1, len(a)):
                total = multiply_add(total, a[s, k], b[k, t])
            out[s, t] = total


@helper
def remove_trace(a: LaneArray) -> None:
    """A multiple of the identity in a generator changes only the norm and the phase."""
    trace = a[0, 0]
    for s in range(1, len(a)):
        trace += a[s, s]
    for s in range(len(a)):
        a[s, s] -= trace / len(a)


@helper
def exponential(out: LaneArray, x: LaneArray, scratch: LaneArray) -> None:
    """out = exp x, up to a factor. It takes the trace out of x."""
    remove_trace(x)
    if len(x) == 2:
        square = x[0, 0] * x[0, 0] + x[0, 1] * x[1, 0]  # x² is this number times the identity
        even = 1 + square * (1 / 2 + square * (1 / 24 + square * (1 / 720 + square * (1 / 40320))))
        odd = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880))))
        out[0, 0], out[1, 1] = even + odd * x[0, 0], even - odd * x[0, 0]
        out[0, 1], out[1, 0] = odd * x[0, 1], odd * x[1, 0]
        return
    scale(scratch, 1.0, x)
    for order in range(EXPONENTIAL_ORDER, 0, -1):
        scale(out, 1 / order, scratch)
        for s in range(len(x)):
            out[s, s] += 1
        if order > 1:
            times(scratch, x, out)


@helper
def transform(a: LaneArray, gate: LaneArray, scratch: LaneArray) -> None:
    """a[s] ← Σ_t gate[s, t] a[t], for a stack of matrices. `scratch` is a stack that is at least as large."""
    if len(a) == 2:
        first, second, third, fourth = gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1]
        x = strips(a)
        for i in range(x.shape[1]):
            for j in range(x.shape[2]):
                e, g = x[0, i, j], x[1, i, j]
                x[0, i, j], x[1, i, j] = multiply_add(first * e, second, g), multiply_add(third * e, fourth, g)
        return
    for s in range(len(a)):
        scale(corner(scratch, a.shape)[s], 1.0, a[s])
        scale(a[s], 0.0, a[s])
    add_transformed(a, gate, scratch)


@helper
def add_transformed(out: LaneArray, gate: LaneArray, a: LaneArray) -> None:
    """out[s] += Σ_t gate[s, t] a[t]."""
    target, source = strips(out), strips(corner(a, out.shape))
    for s in range(len(out)):
        for t in range(len(out)):
            factor = gate[s, t]
            for i in range(target.shape[1]):
                for j in range(target.shape[2]):
                    target[s, i, j] = multiply_add(target[s, i, j], factor, source[t, i, j])


@inline
def expectation(operator: LaneArray, density: LaneArray) -> Lanes:
    """tr(operator ρ). The operator may be a plain matrix."""
    total = 0 * density[0, 0]
    for s in range(len(density)):
        for t in range(len(density)):
            total = multiply_add(total, operator[s, t], density[t, s])
    return total


@helper
def turn(density: LaneArray, gate: LaneArray, scratch: LaneArray) -> None:
    """ρ ← gate ρ gate†."""
    times(scratch, gate, density)
    for s in range(len(gate)):
        for t in range(len(gate)):
            total = scratch[s, 0] * conj(gate[t, 0])
            for k in range(1, len(gate)):
                total = multiply_add(total, scratch[s, k], conj(gate[t, k]))
            density[s, t] = total


@helper
def draw(out: LaneArray, outcomes: LaneArray, density: LaneArray, uniform: Lanes) -> None:
    """out = the first Kraus operator K at which the summed chances pass `uniform`. ρ need not be normalised.

    outcomes[k] holds K up to its norm, and K†K.
    """
    place = edge = taken = 0 * uniform
    for s in range(len(density)):
        place += uniform * density[s, s].real
    scale(out, 0.0, outcomes[0, 0])
    for k in range(len(outcomes)):
        edge += expectation(outcomes[k, 1], density).real
        passed = below(place, edge) if k < len(outcomes) - 1 else 1 + 0 * edge
        chosen = passed * (1 - taken)
        taken += chosen
        for s in range(len(density)):
            for t in range(len(density)):
                out[s, t] += chosen * outcomes[k, 0, s, t]
