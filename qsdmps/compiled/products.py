"""Products of small matrices of lanes numbers. Any view will do as an argument: a slice, a transpose.

Their inner loops are in `blocks`.
"""

import numpy as np

from qsdmps.compiled.blocks import ADD, NARROW, ONE_PASS_COLUMNS, SET, Columns, by_strips, one_pass, three_passes
from qsdmps.compiled.jit import by_lanes, helper, inline, shared, view
from qsdmps.compiled.lanes import LaneArray, conj

HERMITIAN, GENERAL = np.True_, np.False_  # not literals, for each of which Numba would compile a function again
_LONG_ROW = 15  # entries, which is the room for a bond of 13


@view
def _column(a: LaneArray, place: int) -> LaneArray:
    """The columns of a stack of matrices are counted side by side. A place beyond the last one repeats that."""
    last = len(a) * a.shape[2] - 1
    inside = np.uint32(place if place < last else last)
    return a[inside % np.uint32(len(a)), :, inside // np.uint32(len(a))]


@view
def _four(a: LaneArray, first: int) -> Columns:
    return _column(a, first), _column(a, first + 1), _column(a, first + 2), _column(a, first + 3)


@inline
def _in_lanes(out: LaneArray, matrix: LaneArray, a: LaneArray, how: int, is_hermitian: bool, is_conj: bool) -> None:
    """The two ways round differently. So the choice goes by the room in memory, not by what other lanes fill of it."""
    columns, rows = len(a) * a.shape[2], out.shape[1]
    if NARROW:  # noqa: SIM102 (Numba leaves out what a constant alone rules out)
        if max(matrix.strides) >= _LONG_ROW * min(matrix.strides):
            for j in range(0, columns, 4):
                needed = j + 4 if is_hermitian and j + 4 < rows else rows
                three_passes(_four(out, j), matrix, _four(a, j), columns - j, needed, how, is_conj)
            return
    for j in range(0, columns, ONE_PASS_COLUMNS):
        needed = j + ONE_PASS_COLUMNS if is_hermitian and j + ONE_PASS_COLUMNS < rows else rows
        one_pass(_four(out, j), matrix, _four(a, j), needed, how, is_conj)


@helper
def _alone(out: LaneArray, matrix: LaneArray, a: LaneArray, how: int, is_hermitian: bool, is_conj: bool) -> None:
    """Strips run along the memory of the result. If that is down its columns, the transposed product is formed."""
    for s in range(len(a)):
        if out.strides[1] > out.strides[2]:
            by_strips(out[s], matrix, a[s], how, 1 if is_hermitian else 0, is_conj, np.False_)
        else:
            by_strips(out[s].T, a[s].T, matrix.T, ADD if how == ADD else SET, -int(is_hermitian), np.False_, is_conj)


_product = by_lanes(_in_lanes, _alone)


@shared
def multiply(out: LaneArray, matrix: LaneArray, a: LaneArray, how: int) -> None:
    """out[s] = matrix · a[s], or +=, for a stack of matrices."""
    _product(out, matrix, a, how, GENERAL, np.False_)


@shared
def close(out: LaneArray, a: LaneArray, b: LaneArray, is_hermitian: bool) -> None:
    """out[0] = Σ_s a[s]† · b[s]. If that `is_hermitian`, only what lies on and above the diagonal is summed."""
    for s in range(len(a)):
        _product(out, a[s].T, b[s : s + 1], ADD if s else SET, is_hermitian, np.True_)
    if is_hermitian:
        for j in range(np.uintp(out.shape[1])):
            for i in range(j):
                out[0, j, i] = conj(out[0, i, j])
