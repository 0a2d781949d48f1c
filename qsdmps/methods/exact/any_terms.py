"""The terms of quantum jumps for any `Equation`, on all pⁿ amplitudes. `no_jump` says what each function does."""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper
from qsdmps.methods.exact.ladder import Ladder, Weights, Window, scaled, states
from qsdmps.methods.qsd.dense_kernels import AnyPairs, add_on_site, generate_any, pair_moves
from qsdmps.model.site import from_entries
from qsdmps.model.sites import Sites


class AnyTerms(NamedTuple):
    """Arrays go by trajectory, and end with an operator for each site. `factors` may have one for all.

    Attributes:
        onsite: The terms of one atom in K. Those of two are `moves`, `factors` and `levels`, as in `AnyPairs`.
        driven: X in the term f X + h.c., for each envelope f.
        collective: The jump operator of each channel is the sum of these over the sites.
        local: For each kind of local channel, the jump operators of the sites.
        excitations: Their number in each basis state, counted up to 2.
    """

    onsite: np.ndarray
    moves: np.ndarray
    factors: np.ndarray
    levels: np.ndarray
    strides: np.ndarray
    driven: np.ndarray
    collective: np.ndarray
    local: np.ndarray
    excitations: np.ndarray
    shortest: np.ndarray  # one over a bound on K
    lift: np.ndarray  # the largest factor with which the drive acts
    input: complex  # the field that the first counter sees of a drive Ω = 1
    small: np.ndarray  # scratch for one operator

    @classmethod
    def of(cls, sites: Sites, strengths: list[float], excitations: np.ndarray, field: complex) -> "AnyTerms":
        """`strengths` are the largest sizes of the envelopes."""
        shape = (len(sites), 0, sites.n, sites.levels, sites.levels)
        jumps = [sites.matrices([(jump, np.sqrt(rates))]) for jump, rates in sites.local]
        local = np.stack(jumps, axis=1) if jumps else np.zeros(shape)
        parts = [term.part(-0.5) for term in sites.pair_terms(lambda coupling: coupling.damping)]
        parts += [(-1j * operator, weights) for operator, weights in sites.energies]
        onsite = sites.matrices(parts) - (local.conj().mT @ local).sum(axis=1) / 2
        (moves, factors), driven = pair_moves(sites), np.stack([sites.matrices([x]) for x in sites.driven], axis=1)
        bound = sum(abs(x).reshape(len(x), -1).sum(axis=1) for x in (onsite, factors, 2 * max(strengths) * driven))
        terms = onsite, factors, driven, from_entries(sites.channels, sites.levels), local
        onsite, factors, driven, collective, local = (np.array(own, complex, order="C") for own in terms)
        return cls(
            onsite=onsite,
            moves=moves,
            factors=factors,
            levels=(levels := sites.equation.dimensions),
            strides=levels.prod() // levels.cumprod(),
            driven=driven,
            collective=collective,
            local=local,
            excitations=excitations.clip(max=2).astype(np.uint8),
            shortest=1 / np.add(bound, 1e-100),
            lift=np.array(abs(sites.couplings).max(axis=1), float),
            input=field,
            small=np.zeros((sites.levels, sites.levels), complex),
        )


@helper
def _add(op: AnyTerms, out: np.ndarray, operator: np.ndarray, psi: np.ndarray, j: int) -> None:
    add_on_site(out, operator[: op.levels[j], : op.levels[j]], psi, op.strides[j])


@helper
def apply(op: AnyTerms, out: np.ndarray, psi: np.ndarray, shift: complex, k: int, ladder: Ladder, at: Window) -> None:
    for s in range(len(psi)):
        out[s] = shift * psi[s]
    generate_any(AnyPairs(op.onsite[k], op.moves, op.factors[k % len(op.factors)], op.levels), out, psi)


@helper
def drive(
    op: AnyTerms, out: np.ndarray, psi: np.ndarray, omega: complex, e: int, k: int, ladder: Ladder, at: Window
) -> None:
    has_adjoint = e > 0 or op.input == 0j
    for j in range(op.driven.shape[2]):
        for s in range(len(op.small)):
            for t in range(len(op.small)):
                adjoint = (omega * op.driven[k, e, j, t, s]).conjugate() if has_adjoint else 0j
                op.small[s, t] = -1j * (omega * op.driven[k, e, j, s, t] + adjoint)
        _add(op, out, op.small, psi, j)


@helper
def weights(op: AnyTerms, out: np.ndarray, psi: np.ndarray, factor: float, ladder: Ladder, at: Window) -> Weights:
    none = one = more = 0.0
    for s in states(ladder, at):
        out[s] = value = scaled(factor, psi[s])
        size, count = value.real**2 + value.imag**2, op.excitations[s]
        none, one, more = none + size * (count == 0), one + size * (count == 1), more + size * (count == 2)
    return none, one, more


@helper
def jump(op: AnyTerms, out: np.ndarray, psi: np.ndarray, channel: int, k: int, ladder: Ladder, at: Window) -> Window:
    collective, n = op.collective[k], op.local.shape[2]
    out[:] = 0
    if channel < len(collective):
        for j in range(n):
            _add(op, out, collective[channel, j], psi, j)
    else:
        kind, j = divmod(channel - len(collective), n)
        if op.local[k, kind, j].any():
            _add(op, out, op.local[k, kind, j], psi, j)
    return at
