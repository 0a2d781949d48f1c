"""Compiled passes along a chain of MPS tensors: gates, the noise kick, and what is measured at every step.

`tensors[j, s]` is the matrix of site j for its level s < `levels[j]`. Only its corner `bonds[j] × bonds[j + 1]` is
used, and lane k fills just `ranks[j] × ranks[j + 1]` of that. Every sweep runs in one direction. For the other, the
caller passes mirrored views.
"""

import numpy as np

from qsdmps.compiled.blocks import SET, TRIANGULAR
from qsdmps.compiled.factoring import qr
from qsdmps.compiled.jit import helper, kernel, view
from qsdmps.compiled.lanes import LaneArray, abs2, conj, corner, flipped
from qsdmps.compiled.linalg import add_scaled, inner, normalize
from qsdmps.compiled.products import GENERAL, HERMITIAN, close, multiply
from qsdmps.methods.qsd import one_site


@view
def site(tensors: LaneArray, levels: np.ndarray, bonds: np.ndarray, j: int) -> LaneArray:
    return corner(tensors[j], (levels[j], bonds[j], bonds[j + 1]))


@view
def like(scratch: LaneArray, a: LaneArray) -> LaneArray:
    """The corner of a scratch tensor that has the shape of `a`."""
    return corner(scratch, a.shape)


@view
def square(room: LaneArray, size: int) -> LaneArray:
    return corner(room, (size, size))


@view
def single(room: LaneArray, size: int) -> LaneArray:
    """The first square matrix of a stack, as a stack of one."""
    return corner(room, (1, size, size))


@view
def _weighted(scratch: LaneArray, a: LaneArray, densities: LaneArray, bond: int) -> LaneArray:
    """a[s] times the density matrix of that bond on its right, held in `scratch`."""
    out = like(scratch, a)
    multiply(flipped(out), flipped(square(densities[bond], a.shape[2])), flipped(a), SET)
    return out


@helper
def _set_atom(density: LaneArray, a: LaneArray, weighted: LaneArray) -> None:
    """From a site's tensor, and the same times the density matrix of the bond on its right."""
    for s in range(len(a)):
        density[s, s] = inner(a[s], weighted[s]).real
        for t in range(s + 1, len(a)):
            density[s, t] = inner(a[t], weighted[s])
            density[t, s] = conj(density[s, t])


@helper
def turn(a: LaneArray, turns: LaneArray, j: int, scratch: LaneArray) -> None:
    """The unitary that is due on site j, unless `turns` is empty. Any canonical form survives.

    The pass that comes next applies it, which saves a pass of its own through the memory.
    """
    if len(turns):
        one_site.transform(a, turns[j], scratch)


@kernel
def kick(
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    turns: LaneArray,
    gates: LaneArray,
    ranks: LaneArray,
    scratch: LaneArray,
    spare: LaneArray,
) -> None:
    """Any gate on each site, after its `turn`. Takes any gauge; leaves the state left-canonical and normalised."""
    carry = scratch[1, 0]
    carry[0, 0] = 1
    for j in range(len(tensors)):
        a = site(tensors, levels, bonds, j)
        kicked, r = like(scratch[0], a), square(carry, bonds[j + 1])
        multiply(kicked, square(carry, bonds[j]), a, TRIANGULAR)
        turn(kicked, turns, j, scratch[2])
        one_site.transform(kicked, gates[j], scratch[2])
        qr(a, r, kicked, ranks[j:], spare)
        normalize(r)


@kernel
def measure_spins(
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    atoms: LaneArray,
    densities: LaneArray,
    scratch: LaneArray,
) -> None:
    """The density matrix of each atom of a left-canonical state, and that of all that lies left of each bond.

    densities[j] = Σ_s A_j[s] densities[j + 1] A_j[s]†
    """
    densities[len(tensors), 0, 0] = 1
    for j in range(len(tensors) - 1, -1, -1):
        a = site(tensors, levels, bonds, j)
        weighted = _weighted(scratch[0], a, densities, j + 1)
        close(flipped(single(densities[j:], bonds[j])), flipped(a), flipped(weighted), HERMITIAN)
        _set_atom(atoms[j], a, weighted)


@kernel
def measure_rates(
    rates: LaneArray,
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    weights: LaneArray,
    entries: np.ndarray,
    densities: LaneArray,
    blocks: LaneArray,
    scratch: LaneArray,
) -> None:
    """⟨L_k†L_k⟩ of a left-canonical state, given the densities of `measure_spins`.

    L_k has the entry |s⟩⟨t| with (s, t) = entries[e] on site j with the factor weights[j, k, e]. `blocks[k]` is the
    part of L_k on the sites left of j, in their basis.
    """
    for k in range(len(rates)):
        blocks[k, 0, 0], rates[k] = 0, 0
    for j in range(len(tensors)):
        a, left, right = site(tensors, levels, bonds, j), bonds[j], bonds[j + 1]
        weighted, moved = _weighted(scratch[1], a, densities, j + 1), like(scratch[2], a)
        for k in range(len(rates)):
            multiply(moved, square(blocks[k], left), a, SET)
            for e in range(len(entries)):  # what earlier entries have added counts as coming before this one
                s, t, factor = entries[e, 0], entries[e, 1], weights[j, k, e]
                if max(s, t) >= np.uintp(len(a)):
                    continue
                rates[k] += 2 * (conj(factor) * inner(weighted[t], moved[s])).real
                rates[k] += abs2(factor) * inner(a[t], weighted[t]).real
                add_scaled(moved[s], factor, a[t])
            close(single(blocks[k:], right), a, moved, GENERAL)


@helper
def _emit(mapped: LaneArray, a: LaneArray, weights: LaneArray, entries: np.ndarray) -> None:
    """Let a site emit each photon that is still missing in a block of `measure_pair_rate`, in ket and bra."""
    for turn in range(4):
        photon, is_ket = (turn if turn < 2 else 3 - turn), turn < 2
        bit = (1 << photon) * (1 if is_ket else 4)
        for e in range(len(entries)):
            s, t, factor = entries[e, 0], entries[e, 1], weights[photon, e]
            for block in range(16 * (max(s, t) < np.uintp(len(a)))):
                if block & bit and is_ket:
                    add_scaled(like(mapped[block], a)[s], factor, like(mapped[block - bit], a)[t])
                elif block & bit:
                    add_scaled(like(mapped[block], a)[t], conj(factor), like(mapped[block - bit], a)[s])


@kernel
def measure_pair_rate(
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    weights: LaneArray,
    entries: np.ndarray,
    blocks: LaneArray,
    mapped: LaneArray,
) -> None:
    """Carry the overlaps of ψ, L_0 ψ, L_1 ψ and L_1 L_0 ψ along the chain, for operators as in `measure_rates`.

    `blocks[4·bra + ket]` is that of the sites so far, where the bits of bra and ket say which photons have left.
    """
    for j in range(len(tensors)):
        a = site(tensors, levels, bonds, j)
        for block in range(16):
            multiply(like(mapped[block], a), square(blocks[block], bonds[j]), a, SET)
        _emit(mapped, a, weights[j], entries)
        for block in range(16):
            close(single(blocks[block:], bonds[j + 1]), a, like(mapped[block], a), GENERAL)


@kernel
def measure_pairs(
    out: LaneArray,
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    bra: int,
    ket: int,
    densities: LaneArray,
    opened: LaneArray,
    scratch: LaneArray,
) -> None:
    """out[i, j, u, v] = ⟨ |bra⟩⟨ket|_i |u⟩⟨v|_j ⟩ for all i < j, given the densities of `measure_spins`.

    `opened[i]` is the operator of site i in the basis of the sites left of j.
    """
    for j in range(len(tensors)):
        a, left, right = site(tensors, levels, bonds, j), bonds[j], bonds[j + 1]
        moved, closed = _weighted(scratch[0], a, densities, j + 1), square(scratch[1:], left)
        for u in range(len(a)):
            for v in range(len(a)):
                close(flipped(closed[u, v : v + 1]), flipped(a[v : v + 1]), flipped(moved[u : u + 1]), GENERAL)
        for i in range(j):
            for u in range(len(a)):
                for v in range(len(a)):
                    out[i, j, u, v] = inner(closed[u, v], square(opened[i], left))
            multiply(moved, square(opened[i], left), a, SET)
            close(single(opened[i:], right), a, moved, bra == ket)
        if max(bra, ket) < len(a):
            close(single(opened[j:], right), a[bra : bra + 1], a[ket : ket + 1], GENERAL)


@kernel
def measure_neighbours(
    out: LaneArray, first: LaneArray, second: LaneArray, densities: LaneArray, bond: int, scratch: LaneArray
) -> None:
    """out[s, t, u, v] = ⟨s t|ρ|u v⟩ of two neighbouring sites, which have that `bond` of `densities` on their right."""
    weighted, both = (
        _weighted(scratch[0], second, densities, bond),
        corner(scratch[1:], (len(second), first.shape[1], second.shape[2])),
    )
    for s in range(len(first)):
        multiply(both[0], first[s], weighted, SET)
        for u in range(len(first)):
            multiply(both[1], first[u], second, SET)
            for t in range(len(second)):
                for v in range(len(second)):
                    out[s, t, u, v] = inner(both[1, v], both[0, t])
