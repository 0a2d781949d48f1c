"""Compiled arithmetic on the p × p matrices of one atom. Two levels take shorter ways to the same results.

A density matrix has the entries ρ[s, t] = ψ_s ψ_t*.
"""

from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import helper, inline
from qsdmps.compiled.lanes import LaneArray, Lanes, corner
from qsdmps.compiled.linalg import scale
from qsdmps.compiled.strips import strips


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
