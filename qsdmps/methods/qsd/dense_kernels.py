"""The three flows of `splitting` on pⁿ amplitudes in lanes. Site 0 is the most significant digit of their index.

The *stride* of a site is the distance between two amplitudes that differ by one level on that site alone.
`levels` has their number for each site. Operators are as large as the largest, and a site takes their corner.
`add_on_site` and `generate_any` also take plain complex numbers, as `Jumps` has them.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import by_kind, helper, inline, kernel
from qsdmps.compiled.lanes import LaneArray, abs2, conj, corner, sqrt
from qsdmps.methods.qsd.lane_links import RunningLinks
from qsdmps.methods.qsd.step_error import note_balance
from qsdmps.model.pairs import from_both_sides
from qsdmps.model.sites import Sites

_TAYLOR_ORDER = 4


class RunningPairs(NamedTuple):
    """Terms whose links run along the chain. `opened[:, c]` is a vector for link c."""

    links: RunningLinks
    opened: LaneArray
    levels: np.ndarray


class AnyPairs(NamedTuple):
    """Any terms. Entry k takes the sites i < j from the levels moves[k, :2] to the levels moves[k, 2:].

    It does so with the factor factors[k, i, j].
    """

    onsite: LaneArray
    moves: np.ndarray
    factors: LaneArray
    levels: np.ndarray


Pairs = RunningPairs | AnyPairs


def pair_moves(sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """The moves that the generator's terms on two sites make, and their summed factors. One trajectory may be all."""
    factors: dict[tuple[int, ...], np.ndarray] = {}
    for term in from_both_sides(sites.pair_terms(lambda coupling: coupling.generator)):
        entries, weights = np.einsum("us,vt->stuv", *term.operators), term.as_matrix().weights
        for move in map(tuple, np.argwhere(entries).tolist()):
            factors[move] = factors.get(move, 0) + entries[move] * weights
    stacked = np.stack(np.broadcast_arrays(*factors.values()), axis=1) if factors else np.zeros((1, 0, 0, 0), complex)
    return np.array(list(factors), np.intp).reshape(-1, 4), stacked


@inline
def _is_a_bit(levels: int, stride: int) -> bool:
    return levels == 2 and stride & (stride - 1) == 0


@inline
def _pair(bit: int, k: int) -> tuple[int, int]:
    """The k-th pair of basis states that differ in that bit alone."""
    first = 2 * k - (k & (bit - 1))
    return first, first + bit


@helper
def _normalize(psi: LaneArray) -> None:
    total = 0.0
    for i in range(len(psi)):
        total += abs2(psi[i])
    scale = 1 / sqrt(total)
    for i in range(len(psi)):
        psi[i] *= scale


@helper
def _measure(density: LaneArray, psi: LaneArray, stride: int) -> None:
    p = len(density)
    if _is_a_bit(p, stride):
        coherence, upper, lower = 0j, 0.0, 0.0
        for k in range(len(psi) // 2):
            e, g = _pair(stride, k)
            coherence += conj(psi[g]) * psi[e]
            upper += abs2(psi[e])
            lower += abs2(psi[g])
        density[0, 0], density[0, 1], density[1, 0], density[1, 1] = upper, coherence, conj(coherence), lower
        return
    for s in range(p):
        for t in range(s, p):
            total = 0j
            for block in range(0, len(psi), p * stride):
                for i in range(block, block + stride):
                    total += psi[i + s * stride] * conj(psi[i + t * stride])
            density[s, t], density[t, s] = total, conj(total)


@helper
def add_on_site(out: LaneArray, operator: LaneArray, psi: LaneArray, stride: int) -> None:
    p = len(operator)
    for s in range(p):
        for t in range(p):
            factor = operator[s, t]
            for block in range(0, len(psi), p * stride):
                for i in range(block, block + stride):
                    out[i + s * stride] += factor * psi[i + t * stride]


@helper
def _transform(psi: LaneArray, gate: LaneArray, stride: int, copy: LaneArray) -> None:
    if _is_a_bit(len(gate), stride):
        first, second, third, fourth = gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1]
        for k in range(len(psi) // 2):
            e, g = _pair(stride, k)
            psi[e], psi[g] = multiply_add(first * psi[e], second, psi[g]), multiply_add(third * psi[e], fourth, psi[g])
        return
    for i in range(len(psi)):
        copy[i], psi[i] = psi[i], 0
    add_on_site(psi, gate, copy, stride)


@kernel
def measure_atoms(psi: LaneArray, levels: np.ndarray, atoms: LaneArray) -> None:
    stride = len(psi)
    for j, p in enumerate(levels):
        stride //= p
        _measure(corner(atoms[j], (p, p)), psi, stride)


@kernel
def apply_gates(psi: LaneArray, levels: np.ndarray, gates: LaneArray, scratch: LaneArray) -> None:
    stride = len(psi)
    for j, p in enumerate(levels):
        stride //= p
        _transform(psi, corner(gates[j], (p, p)), stride, scratch[0])
    _normalize(psi)


@inline
def _generate_on_site(pairs: RunningPairs, out: LaneArray, psi: LaneArray, j: int, first: int, stride: int) -> None:
    """For the p amplitudes from `first` on that differ in site j alone."""
    (onsite, weights, levels, opens, closes), opened, p = pairs.links, pairs.opened, np.uintp(pairs.levels[j])
    for s in range(p):
        total = out[first + s * stride]
        for t in range(p):
            total = multiply_add(total, onsite[j, s, t], psi[first + t * stride])
        out[first + s * stride] = total
    for c in range(np.uintp(len(opens))):
        for e in range(closes[c, 0], closes[c, 1]):
            target, source = first + levels[e, 0] * stride, first + levels[e, 1] * stride
            if max(levels[e, 0], levels[e, 1]) < p:
                out[target] = multiply_add(out[target], weights[j, e], opened[source, c])
        for e in range(opens[c, 0], opens[c, 1]):
            target, source = first + levels[e, 0] * stride, first + levels[e, 1] * stride
            if max(levels[e, 0], levels[e, 1]) < p:
                opened[target, c] = multiply_add(opened[target, c], weights[j, e], psi[source])


@helper
def _generate_running(pairs: RunningPairs, out: LaneArray, psi: LaneArray) -> None:
    """`opened[:, c]` is the running sum of link c's openings, applied to psi."""
    size = np.uintp(len(psi))
    for i in range(size):
        for c in range(np.uintp(pairs.opened.shape[1])):
            pairs.opened[i, c] = 0
    stride = size
    for j in range(np.uintp(len(pairs.links.onsite))):
        p = np.uintp(pairs.levels[j])
        stride //= p
        for block in range(np.uintp(0), size, p * stride):
            for first in range(block, block + stride):
                _generate_on_site(pairs, out, psi, j, first, stride)


@helper
def generate_any(pairs: AnyPairs, out: LaneArray, psi: LaneArray) -> None:
    short = len(psi)
    for j, p in enumerate(pairs.levels):
        short, long = short // p, len(psi)
        add_on_site(out, pairs.onsite[j, :p, :p], psi, short)
        for i, q in enumerate(pairs.levels[:j]):
            long //= q
            for k in range(len(pairs.moves)):
                move, factor = pairs.moves[k], pairs.factors[k, i, j]
                if max(move[0], move[2]) >= q or max(move[1], move[3]) >= p:
                    continue
                source, target = move[0] * long + move[1] * short, move[2] * long + move[3] * short
                for outer in range(0, len(psi), q * long):
                    for middle in range(outer, outer + long, p * short):
                        for place in range(middle, middle + short):
                            out[place + target] += factor * psi[place + source]


_generate = by_kind({RunningPairs: _generate_running, AnyPairs: generate_any})


@kernel
def flow(psi: LaneArray, pairs: Pairs, h: float, scratch: LaneArray, worst: LaneArray) -> None:
    """psi ← exp h(C − ⟨C⟩) psi, normalised. `slope` is the derivative of that series, h(C − ⟨C⟩) psi at the end."""
    term, image, slope, mean = psi, scratch[0], scratch[2], 0j
    for order in range(1, _TAYLOR_ORDER + 1):
        for i in range(len(psi)):
            image[i] = 0
        _generate(pairs, image, term)
        if order == 1:
            for i in range(len(psi)):
                mean += conj(psi[i]) * image[i]
                slope[i] = 0
        for i in range(len(psi)):
            scratch[1, i] = h / order * (image[i] - mean * term[i])
            psi[i] += scratch[1, i]
            slope[i] += order * scratch[1, i]
        term = scratch[1]
    weight = drift = 0.0
    for i in range(len(psi)):
        weight += abs2(psi[i])
        drift += (conj(psi[i]) * slope[i]).real
    note_balance(worst, sqrt(weight), drift / weight)
    _normalize(psi)


@helper
def _emitted(out: LaneArray, psi: LaneArray, levels: np.ndarray, weights: LaneArray, entries: np.ndarray) -> None:
    """out = L psi. L has the entry |s⟩⟨t| with (s, t) = entries[e] on site j with the factor weights[j, e]."""
    size = stride = np.uintp(len(psi))
    for i in range(size):
        out[i] = 0
    for j in range(len(levels)):
        p = np.uintp(levels[j])
        stride //= p
        for e in range(len(entries)):
            if max(entries[e, 0], entries[e, 1]) >= p:
                continue
            target, source, factor = entries[e, 0] * stride, entries[e, 1] * stride, weights[j, e]
            for block in range(np.uintp(0), size, p * stride):
                for i in range(block, block + stride):
                    out[i + target] = multiply_add(out[i + target], factor, psi[i + source])


@kernel
def measure_rates(
    rates: LaneArray, psi: LaneArray, levels: np.ndarray, weights: LaneArray, entries: np.ndarray, scratch: LaneArray
) -> None:
    """‖L_k psi‖², where L_k has the weights[:, k]."""
    for k in range(len(rates)):
        _emitted(scratch[0], psi, levels, weights[:, k], entries)
        total = 0.0
        for i in range(len(psi)):
            total += abs2(scratch[0, i])
        rates[k] = total


@kernel
def click(
    psi: LaneArray,
    levels: np.ndarray,
    weights: LaneArray,
    entries: np.ndarray,
    field: LaneArray,
    is_clicking: LaneArray,
    scratch: LaneArray,
) -> None:
    """psi ← (field + L) psi, normalised, in the lanes that are clicking."""
    new = scratch[0]
    _emitted(new, psi, levels, weights, entries)
    for i in range(len(psi)):
        new[i] += field[0] * psi[i]
    _normalize(new)
    for i in range(len(psi)):
        psi[i] = is_clicking[0] * new[i] + (1 - is_clicking[0]) * psi[i]
