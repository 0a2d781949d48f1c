"""The terms of quantum jumps for `Dipoles`, on a `Ladder`. `no_jump` says what each function does."""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper
from qsdmps.methods.exact.ladder import Ladder, Weights, Window, below, links, lower, rescale, scaled, spins, states
from qsdmps.methods.guide import Guide
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.sites import Sites

LOSS, PUMP, DEPHASING = range(3)


class SpinTerms(NamedTuple):
    """K = constant + Σ_j onsite_j σ⁺_j σ⁻_j − Σ_j σ⁺_j (w_j E_right + w_j* E_left), and the drive.

    The E are the running sums of `guide`, here of operators, and taken before they pass atom j. The part of atom
    j's own light that they hold is made up for in `onsite`. Arrays go by trajectory.

    A coupling that is a matrix has no running sums. K then has Σ_ij hops_ij σ⁺_i σ⁻_j in their place.
    """

    w: np.ndarray
    onsite: np.ndarray
    constant: np.ndarray
    shortest: np.ndarray  # one over a bound on K
    lift: np.ndarray  # the largest factor with which the drive acts
    input: complex  # the field that the first counter sees of a drive Ω = 1
    guide: Guide
    hops: np.ndarray  # one matrix for each trajectory, one for all, or none
    emission: np.ndarray  # (trajectory, channel, site)
    local: np.ndarray  # (trajectory, kind, site): the rates of D[σ⁻], D[σ⁺] and D[σᶻ]
    excitation: np.ndarray  # this and the next are scratch, by site
    dipoles: np.ndarray

    @classmethod
    def of(cls, sites: Sites, strength: float, field: complex) -> "SpinTerms":
        atoms = Dipoles(sites)
        if sites.equation.guide:
            guide, hops, collective = Guide.of(sites.equation), np.zeros((0, 0, 0), complex), sites.n * atoms.decay
        else:
            guide, hops = Guide(*[0.0] * 6), -atoms.coupling / 2
            collective = abs(hops).sum(axis=2)
        (loss, pump, dephasing), alone = atoms.local_rates, (guide.right_upstream + guide.left_downstream)
        onsite = alone * sites.couplings**2 - (atoms.decay + loss - pump) / 2 - 1j * atoms.frequencies
        idle, sizes = pump / 2 + dephasing / 4, abs(onsite) + collective + strength * abs(atoms.phasors)
        # NumPy's order of summation follows the layout, which must not depend on the size of the batch.
        w, onsite, idle, sizes = map(np.ascontiguousarray, (atoms.phasors, onsite, idle, sizes))
        shortest = 1 / (sizes.sum(axis=1) + 1e-100)
        local = np.ascontiguousarray(np.stack([loss, pump, dephasing / 2], axis=1))
        jumps = np.array(atoms.emission, complex, order="C"), local, np.zeros(sites.n), np.zeros(sites.n, complex)
        return cls(w, onsite, -idle.sum(axis=1), shortest, abs(w).max(axis=1), field, guide, hops, *jumps)


@helper
def _hop(out: np.ndarray, psi: np.ndarray, onsite: np.ndarray, hops: np.ndarray, ladder: Ladder, at: Window) -> None:
    for s in states(ladder, below(at)):
        for link in links(ladder, s):
            row, total = hops[ladder.site[link]], onsite[ladder.site[link]] * psi[ladder.upper[link]]
            for other in links(ladder, s):
                total += row[ladder.site[other]] * psi[ladder.upper[other]]
            out[ladder.upper[link]] += total


@helper
def apply(op: SpinTerms, out: np.ndarray, psi: np.ndarray, shift: complex, k: int, ladder: Ladder, at: Window) -> None:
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
def drive(
    op: SpinTerms, out: np.ndarray, psi: np.ndarray, omega: complex, e: int, k: int, ladder: Ladder, at: Window
) -> None:
    """out −= (i/2) Σ_j (Ω w_j σ⁺_j + h.c.) psi. Under a drive the window holds every sector."""
    w = op.w[k]
    for s in states(ladder, below(at)):
        lifted, total = -0.5j * omega * psi[s], 0j
        for link in links(ladder, s):
            phasor, upper = w[ladder.site[link]], ladder.upper[link]
            out[upper] += phasor * lifted
            total += phasor.conjugate() * psi[upper]
        if op.input == 0j:
            out[s] -= 0.5j * omega.conjugate() * total


@helper
def weights(op: SpinTerms, out: np.ndarray, psi: np.ndarray, factor: float, ladder: Ladder, at: Window) -> Weights:
    """`rescale`, with the squared norm in three parts: of no excitation, of one, and of more."""
    return (
        rescale(out, psi, factor, ladder, (at[0], 0)),
        rescale(out, psi, factor, ladder, (max(at[0], 1), min(at[1], 1))),
        rescale(out, psi, factor, ladder, (min(max(at[0], 2), at[1] + 1), at[1])),
    )


@helper
def jump_rates(
    op: SpinTerms, rates: np.ndarray, out: np.ndarray, psi: np.ndarray, k: int, ladder: Ladder, at: Window
) -> None:
    local, n, count = op.local[k], len(op.excitation), op.emission.shape[1]
    for channel in range(count):
        rates[channel] = lower(out, psi, op.emission[k, channel], ladder, at)
    if local[LOSS].any() or local[PUMP].any():
        spins(op.excitation, op.dipoles, psi, ladder, at)
    for j in range(n):
        rates[count + LOSS * n + j] = local[LOSS, j] * op.excitation[j]
        rates[count + PUMP * n + j] = local[PUMP, j] * max(1 - op.excitation[j], 0) * (at[0] < n)
        rates[count + DEPHASING * n + j] = local[DEPHASING, j]


@helper
def _jump_locally(out: np.ndarray, psi: np.ndarray, kind: int, j: int, ladder: Ladder, at: Window) -> Window:
    """out = σ⁻_j psi, σ⁺_j psi or −σᶻ_j psi. Returns the window of `out`."""
    top = len(ladder.starts) - 2
    after = below(at) if kind == LOSS else (at[0] + 1, min(at[1] + 1, top)) if kind == PUMP else at
    for s in states(ladder, after):
        out[s] = psi[s] if kind == DEPHASING else 0
    for s in states(ladder, below(after if kind == PUMP else at)):
        for link in links(ladder, s):
            if ladder.site[link] == j:
                upper = ladder.upper[link]
                if kind == LOSS:
                    out[s] = psi[upper]
                else:
                    out[upper] = psi[s] if kind == PUMP else -psi[upper]
    return after


@helper
def jump(op: SpinTerms, out: np.ndarray, psi: np.ndarray, channel: int, k: int, ladder: Ladder, at: Window) -> Window:
    if channel < op.emission.shape[1]:
        lower(out, psi, op.emission[k, channel], ladder, at)
        return below(at)
    kind, j = divmod(channel - op.emission.shape[1], len(op.excitation))
    return _jump_locally(out, psi, kind, j, ladder, at)
