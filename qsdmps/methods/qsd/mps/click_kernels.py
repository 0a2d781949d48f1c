"""A click on an MPS, compiled: ψ → (field + L) ψ, cut back to given bonds. `transformed.after_photon` is its model.

Right of a bond, let R be the states of ψ, and R′ the same with their part of L applied. The new state is K R + K′ R′.
A first pass finds the overlaps of R and R′ at each bond, which give the density matrix on its left. The second pass
keeps the leading directions of each. It finds them by iteration from arbitrary ones, so it needs only products and QR.

The old directions would be a poor start. If the atoms hold a fixed number of excitations, an iteration from those
keeps how many directions each number has, and a click has to move them to lower numbers.
"""

import numpy as np

from qsdmps.compiled.blocks import ADD, SET
from qsdmps.compiled.factoring import qr
from qsdmps.compiled.jit import helper, kernel
from qsdmps.compiled.lanes import LaneArray, Lanes, conj, corner, flipped
from qsdmps.compiled.linalg import add_scaled, scale
from qsdmps.compiled.products import GENERAL, close, multiply
from qsdmps.methods.qsd.mps.sweeps import like, single, site, square, turn

SCRATCH_TENSORS = 8
_ITERATIONS = 2  # with these, about as little is lost as by the best cut


@kernel
def turn_all(tensors: LaneArray, levels: np.ndarray, bonds: np.ndarray, turns: LaneArray, scratch: LaneArray) -> None:
    """The unitaries that are due, where no kick follows that would apply them."""
    for j in range(len(tensors)):
        turn(site(tensors, levels, bonds, j), turns, j, scratch[0])


@helper
def _add_applied(out: LaneArray, share: float, weights: LaneArray, entries: np.ndarray, a: LaneArray) -> None:
    """out += share · (a site's part of L) a."""
    for e in range(len(entries)):
        if max(entries[e, 0], entries[e, 1]) < np.uintp(len(a)):
            add_scaled(out[entries[e, 0]], share * weights[e], a[entries[e, 1]])


@helper
def _times(out: LaneArray, a: LaneArray, matrix: LaneArray, how: int) -> None:
    """out[s] = a[s] · the corner of that matrix, or +=."""
    multiply(flipped(out), flipped(square(matrix, a.shape[2])), flipped(a), how)


@helper
def _overlaps(
    new: LaneArray,
    old: LaneArray,
    density: LaneArray,
    a: LaneArray,
    weights: LaneArray,
    entries: np.ndarray,
    scratch: LaneArray,
) -> None:
    """R′R† and R′R′† at the bond before the site `a`, from those and from RR†, the `density`, at the bond after it."""
    plain, once, twice, size = like(scratch[0], a), like(scratch[1], a), like(scratch[2], a), a.shape[1]
    _times(plain, a, density, SET)
    _times(once, a, old[0], SET)
    _times(twice, a, old[1], SET)
    _add_applied(once, 0.5, weights, entries, plain)
    for e in range(len(entries)):  # the Hermitian part of this is taken below
        if max(entries[e, 0], entries[e, 1]) < np.uintp(len(a)):
            add_scaled(twice[entries[e, 1]], 2 * conj(weights[e]), once[entries[e, 0]])
    _add_applied(once, 0.5, weights, entries, plain)
    close(flipped(single(new, size)), flipped(a), flipped(once), GENERAL)
    close(flipped(single(new[1:], size)), flipped(a), flipped(twice), GENERAL)
    for row in range(size):
        for column in range(row + 1):
            mean = 0.5 * (new[1, row, column] + conj(new[1, column, row]))
            new[1, row, column], new[1, column, row] = mean, conj(mean)


@helper
def _weigh(
    out: LaneArray, centre: LaneArray, tests: LaneArray, overlaps: LaneArray, density: LaneArray, scratch: LaneArray
) -> None:
    """out = the state's overlap with some test states on the right. Both have a part for R and one for R′."""
    size = out.shape[2]
    first, second, weighted = single(tests, size), single(tests[1:], size), single(scratch, size)
    close(weighted, single(overlaps, size), second, GENERAL)
    multiply(weighted, square(density, size), first, ADD)
    _times(out, centre[0], weighted[0], SET)
    multiply(weighted, square(overlaps[0], size), first, SET)
    multiply(weighted, square(overlaps[1], size), second, ADD)
    _times(out, centre[1], weighted[0], ADD)


@helper
def _replace(a: LaneArray, new: LaneArray, where: Lanes) -> None:
    for s in range(len(a)):
        scale(a[s], 1 - where, a[s])
        add_scaled(a[s], where, new[s])


@kernel
def click(
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    ranks: LaneArray,
    densities: LaneArray,
    weights: LaneArray,
    entries: np.ndarray,
    field: LaneArray,
    is_clicking: LaneArray,
    arbitrary: LaneArray,
    overlaps: LaneArray,
    scratch: LaneArray,
    spare: LaneArray,
) -> None:
    """Takes a left-canonical state with its `densities`, and leaves one. Only the lanes that are clicking change.

    L has the entry |s⟩⟨t| with (s, t) = entries[e] on site j with the factor weights[j, e]. `arbitrary` holds two
    matrices of random numbers, and `overlaps` is scratch with two for each bond.
    """
    n, carry, tests = len(tensors), scratch[4], scratch[5]
    overlaps[n, 0, 0, 0] = overlaps[n, 1, 0, 0] = 0
    for j in range(n - 1, 0, -1):
        a = site(tensors, levels, bonds, j)
        _overlaps(overlaps[j], overlaps[j + 1], densities[j + 1], a, weights[j], entries, scratch)
    carry[0, 0, 0], carry[1, 0, 0] = field[0], 1
    for j in range(n):
        a, left, right = site(tensors, levels, bonds, j), bonds[j], bonds[j + 1]
        centre, weighted, basis = corner(scratch, a.shape), like(scratch[2], a), like(scratch[3], a)
        for part in range(2):
            multiply(centre[part], square(carry[part], left), a, SET)
        _add_applied(centre[0], 1.0, weights[j], entries, centre[1])
        for iteration in range(_ITERATIONS):
            for part in range(2 if iteration else 0):
                close(single(tests[part:], right), centre[part], basis, GENERAL)
            _weigh(weighted, centre, tests if iteration else arbitrary, overlaps[j + 1], densities[j + 1], scratch[6])
            qr(basis, square(scratch[7, 0], right), weighted, ranks[j:], spare)
        for part in range(2):
            close(single(carry[part:], right), basis, centre[part], GENERAL)
        _replace(a, basis, is_clicking[0])
