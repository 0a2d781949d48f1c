"""The inner loops of a matrix product. A block of the result stays in registers while the summed index runs.

Gauss's trick forms a complex product from three real ones in place of four. With 32 registers, `one_pass` holds its
three sums for a block of 2 × 4. With 16 they would not fit, so that block is 2 × 2 and plain. `three_passes` is the
other way out, which pays for larger matrices: it takes the three sums one after another, for a block of 3 × 4.
A lone trajectory goes `by_strips`, with a block of four rows of one strip.

A block that overhangs repeats the last row or column. The indices are unsigned, or Numba would test for negative ones.
With `is_conj`, the left factor is conjugated.
"""

import numpy as np

from qsdmps.compiled.jit import helper, inline
from qsdmps.compiled.lanes import REGISTERS, LaneArray, Lanes, below, conj, make_complex
from qsdmps.compiled.strips import Strips, line, spread, strip_width, strips

Three = tuple[Lanes, Lanes, Lanes]
Rows = tuple[np.uintp, np.uintp, np.uintp]
Columns = tuple[LaneArray, LaneArray, LaneArray, LaneArray]

# What a product does. They are not literals, for each of which Numba would compile it again.
SET, ADD = np.int8(0), np.int8(1)
TRIANGULAR = np.int8(2)  # SET, where the left factor is zero below its diagonal

WIDE, NARROW = REGISTERS >= 32, REGISTERS < 32
ONE_PASS_COLUMNS = 4 if WIDE else 2


@inline
def multiply_add(total: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """total + a·b in four fused operations."""
    return make_complex(total.real + a.real * b.real - a.imag * b.imag, total.imag + a.real * b.imag + a.imag * b.real)


@inline
def _begin(value: Lanes, zero: Lanes) -> Three:
    return (value.real, zero, value.real + value.imag) if WIDE else (value.real, value.imag, zero)


@inline
def _gather(sums: Three, a: Lanes, b: Lanes) -> Three:
    if WIDE:
        return sums[0] + a.real * b.real, sums[1] + a.imag * b.imag, sums[2] + (a.real + a.imag) * (b.real + b.imag)
    total = multiply_add(make_complex(sums[0], sums[1]), a, b)
    return total.real, total.imag, sums[2]


@inline
def _total(sums: Three) -> Lanes:
    return make_complex(sums[0] - sums[1], sums[2] - sums[0] - sums[1]) if WIDE else make_complex(sums[0], sums[1])


@inline
def _conj_if(is_conj: bool, z: Lanes) -> Lanes:
    return conj(z) if is_conj else z


@inline
def one_pass(out: Columns, a: LaneArray, b: Columns, rows: int, how: int, is_conj: bool) -> None:
    """The first `rows` entries of out[c] = a b[c]. It takes only the first `ONE_PASS_COLUMNS`."""
    zero, row = below(a[0, 0].real, a[0, 0].real), 0
    while row < rows:
        i, j = np.uintp(row), np.uintp(row + 1 if row + 1 < rows else row)
        i0 = i1 = i2 = i3 = j0 = j1 = j2 = j3 = (zero, zero, zero)
        if how == ADD:
            i0, i1 = _begin(out[0][i], zero), _begin(out[1][i], zero)
            j0, j1 = _begin(out[0][j], zero), _begin(out[1][j], zero)
            if WIDE:
                i2, i3 = _begin(out[2][i], zero), _begin(out[3][i], zero)
                j2, j3 = _begin(out[2][j], zero), _begin(out[3][j], zero)
        for place in range(row if how == TRIANGULAR else 0, a.shape[1]):
            k = np.uintp(place)
            x, y, b0, b1 = _conj_if(is_conj, a[i, k]), _conj_if(is_conj, a[j, k]), b[0][k], b[1][k]
            i0, j0, i1, j1 = _gather(i0, x, b0), _gather(j0, y, b0), _gather(i1, x, b1), _gather(j1, y, b1)
            if WIDE:
                b2, b3 = b[2][k], b[3][k]
                i2, j2, i3, j3 = _gather(i2, x, b2), _gather(j2, y, b2), _gather(i3, x, b3), _gather(j3, y, b3)
        out[0][i], out[1][i], out[0][j], out[1][j] = _total(i0), _total(i1), _total(j0), _total(j1)
        if WIDE:
            out[2][i], out[3][i], out[2][j], out[3][j] = _total(i2), _total(i3), _total(j2), _total(j3)
        row += 2


@inline
def _more(sums: Three, x: Three, y: Lanes) -> Three:
    return sums[0] + x[0] * y, sums[1] + x[1] * y, sums[2] + x[2] * y


@inline
def _both(z: Lanes) -> Lanes:
    return z.real + z.imag


@inline
def _put(column: LaneArray, rows: Rows, real: Three, imag: Three, how: int, is_tall: bool) -> None:
    x, y, z = make_complex(real[0], imag[0]), make_complex(real[1], imag[1]), make_complex(real[2], imag[2])
    if how == ADD:
        x, y, z = x + column[rows[0]], y + column[rows[1]], z + column[rows[2]]
    column[rows[0]], column[rows[1]] = x, y
    if is_tall:
        column[rows[2]] = z


@inline
def _of_rows(a: LaneArray, rows: Rows, k: np.uintp, is_conj: bool) -> Three:
    return _conj_if(is_conj, a[rows[0], k]), _conj_if(is_conj, a[rows[1], k]), _conj_if(is_conj, a[rows[2], k])


@inline
def _block(
    out: Columns, a: LaneArray, b: Columns, columns: int, rows: Rows, how: int, is_conj: bool, is_tall: bool
) -> None:
    """With s = Σ a′(b′ + b″), the real part is s − Σ (a′ + a″) b″, and the imaginary part is s + Σ (a″ − a′) b′."""
    (i, j, m), zero = rows, below(a[0, 0].real, a[0, 0].real)
    first, last = np.intp(i) if how == TRIANGULAR else 0, a.shape[1]
    s0 = s1 = s2 = s3 = (zero, zero, zero)
    for place in range(first, last):
        k = np.uintp(place)
        x = a[i, k].real, a[j, k].real, a[m, k].real
        s0, s1 = _more(s0, x, _both(b[0][k])), _more(s1, x, _both(b[1][k]))
        s2, s3 = _more(s2, x, _both(b[2][k])), _more(s3, x, _both(b[3][k]))
    r0, r1, r2, r3 = s0, s1, s2, s3
    for place in range(first, last):
        k = np.uintp(place)
        u, v, w = _of_rows(a, rows, k, is_conj)
        x = -_both(u), -_both(v), -_both(w)
        r0, r1 = _more(r0, x, b[0][k].imag), _more(r1, x, b[1][k].imag)
        r2, r3 = _more(r2, x, b[2][k].imag), _more(r3, x, b[3][k].imag)
    for place in range(first, last):
        k = np.uintp(place)
        u, v, w = _of_rows(a, rows, k, is_conj)
        x = u.imag - u.real, v.imag - v.real, w.imag - w.real
        s0, s1 = _more(s0, x, b[0][k].real), _more(s1, x, b[1][k].real)
        s2, s3 = _more(s2, x, b[2][k].real), _more(s3, x, b[3][k].real)
    _put(out[0], rows, r0, s0, how, is_tall)
    if columns > 1:  # a repeated column must not be added twice
        _put(out[1], rows, r1, s1, how, is_tall)
    if columns > 2:
        _put(out[2], rows, r2, s2, how, is_tall)
    if columns > 3:
        _put(out[3], rows, r3, s3, how, is_tall)


@inline
def three_passes(out: Columns, a: LaneArray, b: Columns, columns: int, rows: int, how: int, is_conj: bool) -> None:
    """The first `rows` entries of out[c] = a b[c], for the first `columns` values of c."""
    row = 0
    while rows - row == 3 or rows - row > 4:
        _block(out, a, b, columns, (np.uintp(row), np.uintp(row + 1), np.uintp(row + 2)), how, is_conj, np.True_)
        row += 3
    while row < rows:
        second = np.uintp(min(row + 1, rows - 1))
        _block(out, a, b, columns, (np.uintp(row), second, second), how, is_conj, np.False_)
        row += 2


@inline
def _finish(out: Strips, row: int, strip: int, sums: Three, sign: float, how: int) -> None:
    total = _total(sums)
    total = make_complex(total.real, sign * total.imag)
    out[row, strip] = total + out[row, strip] if how == ADD else total


@helper
def by_strips(out: LaneArray, a: LaneArray, b: LaneArray, how: int, side: int, conj_a: bool, conj_b: bool) -> None:
    """out = a b for a lone trajectory. With `side` = ±1, only the diagonal and what lies above or below it are needed.

    Each strip of b is first copied into a `line`. Conjugating that, and then the result, is the same as conjugating a.
    """
    target, source = strips(out), strips(b)
    panel, width = line(source, len(b)), strip_width(source)
    zero = below(source[0, 0].real, source[0, 0].real)
    sign = -1.0 if conj_a else 1.0
    for strip in range(target.shape[1]):
        for place in range(len(b)):
            panel[place] = _conj_if(conj_a != conj_b, source[place, strip])
        rows = min(len(out), width * (strip + 1)) if side > 0 else len(out)
        for row in range(width * strip if side < 0 else 0, rows, 4):
            a0, a1, a2, a3 = a[row], a[min(row + 1, rows - 1)], a[min(row + 2, rows - 1)], a[min(row + 3, rows - 1)]
            s0 = s1 = s2 = s3 = (zero, zero, zero)
            for place in range(row if how == TRIANGULAR else 0, len(b)):
                k, y = np.uintp(place), panel[place]
                s0, s1 = _gather(s0, spread(a0[k], source), y), _gather(s1, spread(a1[k], source), y)
                s2, s3 = _gather(s2, spread(a2[k], source), y), _gather(s3, spread(a3[k], source), y)
            _finish(target, row, strip, s0, sign, how)
            if row + 1 < rows:
                _finish(target, row + 1, strip, s1, sign, how)
            if row + 2 < rows:
                _finish(target, row + 2, strip, s2, sign, how)
            if row + 3 < rows:
                _finish(target, row + 3, strip, s3, sign, how)
