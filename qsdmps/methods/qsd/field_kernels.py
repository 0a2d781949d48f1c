"""The flows on single sites, compiled, for any levels and any terms. `lane_field` writes their tables.

A `Flow` gives the generator G_j of each site in three passes. All numbers that go by site are rows of one array:

    the state  ──reads──▶  rows of means  ──sums, products──▶  rows of factors  ──writes──▶  the entries of G

Only those entries of G are formed that can differ from 0, for a block of sites that stays in the processor's cache.
Atoms and modes have different entries. So each kind of site has a `Flow` of its own, and they all share the rows.
"""

import math
from typing import NamedTuple

import numpy as np

from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import by_kind, helper, inline, kernel
from qsdmps.compiled.lanes import LaneArray, Lanes, abs2, conj, sqrt
from qsdmps.methods.matrix import apply
from qsdmps.methods.qsd.step_error import note_turn

BLOCK = np.uintp(16)
ALONE, FROM_LEFT, FROM_RIGHT, EVERYWHERE = range(4)
"""What a sum takes of its source row: the same site, the sites before it, those after it, or the row's first entry."""


class Flow(NamedTuple):
    """Each table has a line for each of its terms, and the array after it has their constant factors.

    Attributes:
        rows: The means, then the factors, and at the end the weights of the terms.
        means, factors: Where the rows of each end.
        reads: (row, s, t) for a mean of the entry |s⟩⟨t|. In a kick, (row, site, channel) for an increment.
        sums: (target, outer weights, inner weights, source, kind) for target += outer · Σ inner · source.
        products: (target, source) for target += matrix · source. Matrices that all lanes share stay plain ones.
        writes: (row, entry of G, envelope, whether the row and the envelope are conjugated).
        starts, columns: The entries of row s of G are those from starts[s] to starts[s + 1], in these columns.
        order: That of the series for exp G.
        runs: (first site, number of sites) for each block of the sites of its kind.
        levels: Those of these sites.
        shifts: In the flow U of modes that have a frame, α of each site. Otherwise it is empty.
        block: Scratch, with a row for each entry of G and two for each level.
    """

    rows: LaneArray
    means: int
    factors: int
    reads: np.ndarray
    read_values: np.ndarray
    sums: np.ndarray
    sum_values: np.ndarray
    products: np.ndarray
    matrices: np.ndarray
    writes: np.ndarray
    write_values: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    order: int
    runs: np.ndarray
    levels: int
    shifts: LaneArray
    block: LaneArray


Kinds = tuple[Flow, ...]
"""One flow for each kind of site. The atoms come first."""


class Pure(NamedTuple):
    """A product state, on which a flow acts at once. `vectors[j, :, 0]` are the amplitudes of site j."""

    vectors: LaneArray


class Mixed(NamedTuple):
    """The density matrix ρ[s, t] = ψ_s ψ_t* of each site. A flow acts on the columns of the gates in `vectors`."""

    vectors: LaneArray
    atoms: LaneArray


Atoms = Pure | Mixed


@inline
def _pure_entry(state: Pure, j: int, s: int, t: int) -> Lanes:
    return state.vectors[j, s, 0] * conj(state.vectors[j, t, 0])


@inline
def _mixed_entry(state: Mixed, j: int, s: int, t: int) -> Lanes:
    return state.atoms[j, s, t]


_entry = by_kind({Pure: _pure_entry, Mixed: _mixed_entry})


@helper
def _clear(rows: LaneArray, first: int, beyond: int, size: int) -> None:
    for row in range(np.uintp(first), np.uintp(beyond)):
        for j in range(np.uintp(size)):
            rows[row, j] = 0


@inline
def _run(flow: Flow, r: int) -> range:
    return range(flow.runs[r, 0], flow.runs[r, 0] + flow.runs[r, 1])


@helper
def _read(state: Atoms, kinds: Kinds) -> None:
    rows = kinds[0].rows
    _clear(rows, np.intp(0), kinds[0].means, np.uintp(rows.shape[1]))
    for flow in kinds:
        for e in range(len(flow.reads)):
            row, s, t, value = flow.reads[e, 0], flow.reads[e, 1], flow.reads[e, 2], flow.read_values[e]
            for r in range(len(flow.runs)):
                for j in _run(flow, r):
                    rows[row, j] = multiply_add(rows[row, j], value, _entry(state, j, t, s))
                if len(flow.shifts) and s + t == 1:  # ⟨a⟩ = α + ⟨b⟩
                    for j in _run(flow, r):
                        rows[row, j] += value * (flow.shifts[j] if t else conj(flow.shifts[j]))


@helper
def _running_sum(target: LaneArray, outer: LaneArray, inner: LaneArray, source: LaneArray, value: complex) -> None:
    total = 0 * source[0]
    for j in range(np.uintp(len(target))):
        target[j] = multiply_add(target[j], outer[j], value * total)
        total += inner[j] * source[j]


@helper
def _respond(flow: Flow) -> None:
    """From the means to the factors."""
    rows, n = flow.rows, np.uintp(flow.rows.shape[1])
    _clear(rows, flow.means, flow.factors, n)
    for e in range(len(flow.sums)):
        target, outer, inner = rows[flow.sums[e, 0]], rows[flow.sums[e, 1]], rows[flow.sums[e, 2]]
        source, kind, value = rows[flow.sums[e, 3]], flow.sums[e, 4], flow.sum_values[e]
        if kind == FROM_LEFT:
            _running_sum(target, outer, inner, source, value)
        elif kind == FROM_RIGHT:
            _running_sum(target[::-1], outer[::-1], inner[::-1], source[::-1], value)
        elif kind == ALONE:
            for j in range(n):
                target[j] = multiply_add(target[j], outer[j], source[j])
        else:
            increment = value * source[0]
            for j in range(n):
                target[j] = multiply_add(target[j], outer[j], increment)
    for e in range(len(flow.products)):
        target, line = rows[flow.products[e, 0]], rows[flow.factors]
        apply(line, 1.0, flow.matrices[e], rows[flow.products[e, 1]])
        for j in range(n):
            target[j] += line[j]


@helper
def _write(flow: Flow, first: int, size: int, time: float, envelopes: np.ndarray) -> None:
    """Put time · G of that many sites into the block."""
    rows, block = flow.rows, flow.block
    _clear(block, np.intp(0), len(flow.columns), size)
    for e in range(len(flow.writes)):
        row, entry, envelope = flow.writes[e, 0], flow.writes[e, 1], envelopes[flow.writes[e, 2]]
        if flow.writes[e, 3]:
            value = time * flow.write_values[e] * envelope.conjugate()
            for b in range(size):
                block[entry, b] = multiply_add(block[entry, b], value, conj(rows[row, first + b]))
        else:
            value = time * flow.write_values[e] * envelope
            for b in range(size):
                block[entry, b] = multiply_add(block[entry, b], value, rows[row, first + b])


@helper
def _evolve_two_levels(vectors: LaneArray, block: LaneArray, first: int, size: int) -> None:
    """Without its trace, G² is a number. The series in that is exact to 10⁻¹⁰ up to the norm 0.45."""
    for b in range(size):
        half, upper, lower = 0.5 * (block[0, b] - block[3, b]), block[1, b], block[2, b]
        square = multiply_add(half * half, upper, lower)
        even = 1 + square * (1 / 2 + square * (1 / 24 + square * (1 / 720 + square * (1 / 40320))))
        odd = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880))))
        half, upper, lower, j = odd * half, odd * upper, odd * lower, first + b
        for c in range(np.uintp(min(vectors.shape[2], 2))):
            e, g = vectors[j, 0, c], vectors[j, 1, c]
            vectors[j, 0, c] = multiply_add((even + half) * e, upper, g)
            vectors[j, 1, c] = multiply_add((even - half) * g, lower, e)


@inline
def _add_row(out: LaneArray, base: LaneArray, x: LaneArray, flow: Flow, s: int, share: float, size: int) -> None:
    """out = base + share · (row s of G) · x, for each site of the block. Two entries go at once."""
    block, columns, e, beyond, one = flow.block, flow.columns, flow.starts[s], flow.starts[s + np.uintp(1)], np.uintp(1)
    if e == beyond:
        for b in range(size):
            out[b] = base[b]
    while e < beyond:
        first, source = block[e], x[columns[e]]
        if e + one < beyond:
            second, other = block[e + one], x[columns[e + one]]
            for b in range(size):
                out[b] = base[b] + share * multiply_add(first[b] * source[b], second[b], other[b])
        else:
            for b in range(size):
                out[b] = base[b] + share * (first[b] * source[b])
        e, base = e + np.uintp(2), out


@helper
def _evolve(vectors: LaneArray, flow: Flow, first: int, size: int) -> None:
    """Apply exp G of the block, up to a factor. Horner's rule sums its series, which ends early if G is nilpotent."""
    block, p, entries = flow.block, np.uintp(flow.levels), np.uintp(len(flow.columns))
    if p == 2 and flow.order > 1:
        _evolve_two_levels(vectors, block, first, size)
        return
    for c in range(np.uintp(min(vectors.shape[2], flow.levels))):
        given, old, new = vectors[first:, :, c].T, block[entries:], block[entries + p :]
        for order in range(flow.order, 0, -1):
            for s in range(p):
                _add_row(new[s], given[s], given if order == flow.order else old, flow, s, 1 / order, size)
            old, new = new, old
        for s in range(p * np.uintp(flow.order > 0)):
            for b in range(size):
                given[s, b] = old[s, b]


@helper
def _predict(state: Atoms, flow: Flow, first: int, size: int) -> None:
    """Move the means by those of Gρ + ρG†."""
    rows, block, one = flow.rows, flow.block, np.uintp(1)
    for r in range(len(flow.reads)):
        row, s, t, value = flow.reads[r, 0], flow.reads[r, 1], flow.reads[r, 2], flow.read_values[r]
        for b in range(size):
            j, total = first + b, 0j
            for e in range(flow.starts[t], flow.starts[t + one]):
                total = multiply_add(total, block[e, b], _entry(state, j, flow.columns[e], s))
            for e in range(flow.starts[s], flow.starts[s + one]):
                total = multiply_add(total, conj(block[e, b]), _entry(state, j, t, flow.columns[e]))
            rows[row, j] = multiply_add(rows[row, j], value, total)


@helper
def _move_frames(state: Atoms, flow: Flow, first: int, size: int) -> None:
    """U only displaces a mode, so α takes that. In its place, the block gets the displacement that moves ⟨b⟩ into α.

    Any displacement is a change of the frame. So a large one is left in part, and its series stays exact.
    In few levels, a displacement by x moves ⟨b⟩ only by x ⟨[b, b†]⟩. α takes just that, or it would run away once the
    top level fills.
    """
    block, p = flow.block, np.uintp(flow.levels)
    for b in range(size):
        j, mean = first + b, 0 * block[0, 0]
        for s in range(np.uintp(1), p):
            mean = multiply_add(mean, math.sqrt(s), _entry(state, j, s, s - np.uintp(1)))
        commutator = 1 - flow.levels * _entry(state, j, p - np.uintp(1), p - np.uintp(1)).real
        mean = mean * (commutator / sqrt(1 + flow.levels * abs2(mean) * commutator * commutator))
        for s in range(p):
            for e in range(flow.starts[s], flow.starts[s + np.uintp(1)]):
                t = flow.columns[e]
                if s == 1 and t == 0:
                    flow.shifts[j] += block[e, b] + commutator * mean
                block[e, b] = (math.sqrt(t) * (t == s + 1)) * conj(mean) - (math.sqrt(s) * (s == t + 1)) * mean


@helper
def _leave_as_it_is(state: Atoms, flow: Flow) -> None:
    pass


@helper
def _reset_gates(state: Mixed, flow: Flow) -> None:
    gates, p = state.vectors, np.uintp(flow.levels)
    for r in range(len(flow.runs)):
        for j in _run(flow, r):
            for s in range(p):
                for t in range(p):
                    gates[j, s, t] = 1.0 if s == t else 0.0


@inline
def _turn_atom(gate: LaneArray, atom: LaneArray, line: LaneArray, p: int) -> None:
    """ρ ← gate ρ gate†."""
    for is_second in (False, True):
        for t in range(p):
            for s in range(p):
                line[s] = conj(atom[t, s]) if is_second else atom[s, t]
            for s in range(p):
                total = 0j
                for u in range(p):
                    total = multiply_add(total, gate[s, u], line[u])
                if is_second:
                    atom[t, s] = conj(total)
                else:
                    atom[s, t] = total


@helper
def _turn_atoms(state: Mixed, flow: Flow) -> None:
    for r in range(len(flow.runs)):
        for j in _run(flow, r):
            _turn_atom(state.vectors[j], state.atoms[j], flow.block[:, 0], np.uintp(flow.levels))


@helper
def _normalize(state: Pure, flow: Flow) -> None:
    vectors = state.vectors
    for j in range(np.uintp(len(vectors))):
        total = 0.0
        for s in range(np.uintp(vectors.shape[1])):
            total += abs2(vectors[j, s, 0])
        factor = 1 / sqrt(total)
        for s in range(np.uintp(vectors.shape[1])):
            vectors[j, s, 0] *= factor


_before_a_flow = by_kind({Pure: _leave_as_it_is, Mixed: _reset_gates})
_after_a_turn = by_kind({Pure: _leave_as_it_is, Mixed: _turn_atoms})
_after_any_gates = by_kind({Pure: _normalize, Mixed: _leave_as_it_is})


@helper
def _exponentiate(state: Atoms, flow: Flow, time: float, envelopes: np.ndarray) -> None:
    for r in range(len(flow.runs)):
        _write(flow, flow.runs[r, 0], flow.runs[r, 1], time, envelopes)
        _evolve(state.vectors, flow, flow.runs[r, 0], flow.runs[r, 1])


@kernel
def kick(state: Atoms, kinds: Kinds, increments: LaneArray, one: np.ndarray, is_first: bool, is_last: bool) -> None:
    """One factor of N. The increments of a local channel stand in its row already. `one` is an array of a single 1."""
    shared = kinds[0]
    for e in range(len(shared.reads)):
        shared.rows[shared.reads[e, 0], shared.reads[e, 1]] = increments[shared.reads[e, 2]]
    _respond(shared)
    for flow in kinds:
        if is_first:
            _before_a_flow(state, flow)
        _exponentiate(state, flow, 1.0, one)
    if is_last:
        _after_any_gates(state, shared)


@helper
def _fourth_powers(flow: Flow, size: int) -> Lanes:
    """Of the angles by which the block turns its sites."""
    total = 0 * flow.block[0, 0].real
    for b in range(size):
        angle_squared = 0 * flow.block[0, b].real
        for e in range(np.uintp(len(flow.columns))):
            angle_squared += 0.5 * abs2(flow.block[e, b])
        total += angle_squared * angle_squared
    return total


@kernel
def rotate(state: Atoms, kinds: Kinds, tau: float, envelopes: np.ndarray, worst: LaneArray, turns_atoms: bool) -> None:
    """U over the time τ, with the field at its midpoint. `envelopes` end with a 1, for the terms that have none."""
    fourth_powers = 0.0
    _read(state, kinds)
    _respond(kinds[0])
    for flow in kinds:
        for r in range(len(flow.runs)):
            _write(flow, flow.runs[r, 0], flow.runs[r, 1], tau / 2, envelopes)
            _predict(state, flow, flow.runs[r, 0], flow.runs[r, 1])
    _respond(kinds[0])
    for kind, flow in enumerate(kinds):
        _before_a_flow(state, flow)
        for r in range(len(flow.runs)):
            first, size = flow.runs[r, 0], flow.runs[r, 1]
            _write(flow, first, size, tau, envelopes)
            if len(flow.shifts):
                _move_frames(state, flow, first, size)
            _evolve(state.vectors, flow, first, size)
            if kind == 0:
                fourth_powers += _fourth_powers(flow, size)
        if turns_atoms:
            _after_a_turn(state, flow)
    note_turn(worst, fourth_powers / kinds[0].rows.shape[1])


@helper
def _hand_over(state: Mixed, flow: Flow, h: float, one: np.ndarray) -> None:
    """G itself goes into `vectors`, for the engine to add to its links."""
    for r in range(len(flow.runs)):
        first, size = flow.runs[r, 0], flow.runs[r, 1]
        _write(flow, first, size, 1.0, one)
        for s in range(np.uintp(len(flow.starts) - 1)):
            for e in range(flow.starts[s], flow.starts[s + np.uintp(1)]):
                for b in range(size):
                    state.vectors[first + b, s, flow.columns[e]] = flow.block[e, b]


_correlate = by_kind({Pure: _exponentiate, Mixed: _hand_over})


@kernel
def open_correlation(
    state: Atoms, kinds: Kinds, change: LaneArray, integrals: LaneArray, h: float, lead: float, one: np.ndarray
) -> None:
    """The terms of C on one site, at the means plus lead · change. `change` is left holding the means themselves."""
    rows = kinds[0].rows
    _read(state, kinds)
    for row in range(np.uintp(len(change))):
        for j in range(np.uintp(rows.shape[1])):
            rows[row, j], change[row, j] = rows[row, j] + lead * change[row, j], rows[row, j]
    for row in range(np.uintp(len(integrals))):
        for j in range(np.uintp(rows.shape[1])):
            integrals[row, j] += h * rows[row, j]
    _respond(kinds[0])
    for flow in kinds:
        _correlate(state, flow, h, one)
    _after_any_gates(state, kinds[0])


@kernel
def close_correlation(state: Atoms, kinds: Kinds, change: LaneArray) -> None:
    """Turn `change` from the means before the flow C into what it did to them."""
    rows = kinds[0].rows
    _read(state, kinds)
    for row in range(np.uintp(len(change))):
        for j in range(np.uintp(rows.shape[1])):
            change[row, j] = rows[row, j] - change[row, j]


@kernel
def place_noise(real: np.ndarray, imag: np.ndarray, noise: np.ndarray, channel: int, is_real: bool) -> None:
    """As `lanes.fill`, which would take longer than a kick. The two parts have the shape (site, lane)."""
    last = np.uintp(len(noise) - 1)
    for j in range(np.uintp(len(real))):
        for lane in range(np.uintp(real.shape[1])):
            value = noise[lane if lane < len(noise) else last, channel, j]
            real[j, lane], imag[j, lane] = value.real, 0.0 if is_real else value.imag
