"""Products of small matrices of lanes numbers. Any view will do as an argument: a slice, a transpose.

Their inner loops are in `blocks`. A single lane goes to BLAS.
"""

import numpy as np

from qsdmps.compiled.blocks import ADD, ONE_PASS_COLUMNS, SET, WIDE, Columns, one_pass, three_passes
from qsdmps.compiled.jit import helper, inline, view
from qsdmps.compiled.lanes import LaneArray, conj, gemm, lane_count

_LONG_ROW = 15  # entries, which is the room for a bond of 13


@inline
def _pays_to_pass_thrice(a: LaneArray) -> bool:
    """The two ways round differently. So this goes by the room in memory, not by what the other lanes fill of it."""
    return not WIDE and max(a.strides) >= _LONG_ROW * min(a.strides)


@helper
def _blas_product(out: LaneArray, a: LaneArray, b: LaneArray, how: int) -> None:
    """BLAS takes matrices that are stored column by column, or their transposes."""
    if out.strides[0] > out.strides[1]:
        out, a, b = out.T, b.T, a.T
    flags = (
        ord("T") if a.strides[0] > a.strides[1] else ord("N"),
        ord("T") if b.strides[0] > b.strides[1] else ord("N"),
    )
    item = min(out.strides)
    leads = max(a.strides) // item, max(b.strides) // item, max(out.strides) // item
    sizes = out.shape[0], out.shape[1], a.shape[1], leads[0], leads[1], leads[2]
    gemm(out, a, b, flags, sizes, 1.0 if how == ADD else 0.0)


@view
def _four(a: LaneArray, first: int) -> Columns:
    last = a.shape[1] - 1
    return a[:, first], a[:, min(first + 1, last)], a[:, min(first + 2, last)], a[:, min(first + 3, last)]


@view
def _two_of_each(a: LaneArray, first: int) -> Columns:
    second = min(first + 1, a.shape[2] - 1)
    return a[0, :, first], a[1, :, first], a[0, :, second], a[1, :, second]


@helper
def product(out: LaneArray, a: LaneArray, b: LaneArray, how: int, is_hermitian: bool) -> None:
    """out = a b, or out += a b. If `is_hermitian`, only the diagonal and what lies above it need to come out right."""
    if lane_count(a[0, 0]) == 1:
        _blas_product(out, a, b, how)
    elif _pays_to_pass_thrice(a):
        for j in range(0, out.shape[1], 4):
            rows = min(j + 4, len(out)) if is_hermitian else len(out)
            three_passes(_four(out, j), a, _four(b, j), out.shape[1] - j, rows, how)
    else:
        for j in range(0, out.shape[1], ONE_PASS_COLUMNS):
            rows = min(j + ONE_PASS_COLUMNS, len(out)) if is_hermitian else len(out)
            one_pass(_four(out, j), a, _four(b, j), rows, how)


@helper
def multiply(out: LaneArray, matrix: LaneArray, a: LaneArray, how: int) -> None:
    """out[s] = matrix · a[s], or +=, for a stack of matrices. They go two at a time, and then any that are left."""
    paired = 0 if lane_count(matrix[0, 0]) == 1 else len(a) - len(a) % 2
    for s in range(0, paired, 2):
        own, given = out[s:], a[s:]
        if _pays_to_pass_thrice(matrix):
            for j in range(0, out.shape[2], 2):
                three_passes(
                    _two_of_each(own, j), matrix, _two_of_each(given, j), 2 * (out.shape[2] - j), len(matrix), how
                )
        else:
            for j in range(0, out.shape[2], ONE_PASS_COLUMNS // 2):
                one_pass(_two_of_each(own, j), matrix, _two_of_each(given, j), len(matrix), how)
    for s in range(paired, len(a)):
        product(out[s], matrix, a[s], how, np.False_)


@helper
def close(out: LaneArray, a: LaneArray, b: LaneArray, is_hermitian: bool) -> None:
    """out = Σ_s a[s] · b[s]."""
    for s in range(len(a)):
        product(out, a[s], b[s], ADD if s else SET, is_hermitian)
    if is_hermitian:
        for j in range(len(out)):
            for i in range(j):
                out[j, i] = conj(out[i, j])
