"""The QR factorisation of a site's tensor, by Gram–Schmidt.

A *column* is an array (level, row). For a lone trajectory, the columns are first copied into strips of their rows. The
same loops then serve, except that each sum over a column ends with `summed`.
"""

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import by_lanes, helper, inline, shared
from qsdmps.compiled.lanes import (
    LaneArray,
    Lanes,
    Layout,
    abs2,
    any_lane,
    below,
    conj,
    epsilon,
    flipped,
    make_complex,
    sqrt,
)
from qsdmps.compiled.linalg import scale
from qsdmps.compiled.strips import strips, summed


def scratch(levels: int, size: int, layout: Layout) -> LaneArray:
    """What `qr` needs for bonds up to that size: one column, and for a lone trajectory all the others too."""
    if layout.lanes > 1:
        return lanes.zeros((1, levels, size), layout=layout)
    width = lanes.width(layout.scalar)
    return lanes.zeros((size + 1, levels, -(-size // width)), layout=Layout(layout.scalar, width))


@inline
def _tiny(like: Lanes) -> float:
    """An amplitude that counts as none. Its square is still a normal number in that precision."""
    return 1e-15 if epsilon(like) > 1e-10 else 1e-40


@helper
def _weight(column: LaneArray, r: LaneArray) -> Lanes:
    """‖v‖² of a column v, with the lanes of r."""
    v, top, bottom = strips(column), 0.0, 0.0
    for s in range(0, v.shape[0], 2):
        t, is_second = (s + 1, 1.0) if s + 1 < v.shape[0] else (s, 0.0)
        for i in range(v.shape[1]):
            top += abs2(v[s, i])
            bottom += is_second * abs2(v[t, i])
    return summed(top + bottom, r)


@helper
def _project_out(columns: LaneArray, k: int, column: LaneArray, r: LaneArray, where: Lanes, noted: float) -> None:
    """Take from a column its parts along the first k `columns`, `where` that is 1. Add `noted` times them to r[:, k].

    Two columns and two levels go at once, which saves loads and lets their sums overlap. A last, odd one is paired with
    itself, and counts with the factor 0 the second time.
    """
    q, v = strips(columns), strips(column)
    zero = below(v[0, 0].real, v[0, 0].real)
    for x in range(0, k, 2):
        y, is_new = (x + 1, 1.0) if x + 1 < k else (x, 0.0)
        sum_x = sum_y = make_complex(zero, zero)
        for s in range(0, v.shape[0], 2):
            t, is_second = (s + 1, 1.0) if s + 1 < v.shape[0] else (s, 0.0)
            x0 = x1 = y0 = y1 = make_complex(zero, zero)
            for i in range(v.shape[1]):
                x0, x1 = multiply_add(x0, conj(q[x, s, i]), v[s, i]), multiply_add(x1, conj(q[x, t, i]), v[t, i])
                y0, y1 = multiply_add(y0, conj(q[y, s, i]), v[s, i]), multiply_add(y1, conj(q[y, t, i]), v[t, i])
            sum_x, sum_y = sum_x + (x0 + is_second * x1), sum_y + (y0 + is_second * y1)
        along_x, along_y = where * summed(sum_x, r), is_new * where * summed(sum_y, r)
        for s in range(v.shape[0]):
            for i in range(v.shape[1]):
                v[s, i] = multiply_add(multiply_add(v[s, i], -along_x, q[x, s, i]), -along_y, q[y, s, i])
        r[np.uintp(x), np.uintp(k)] += noted * along_x
        r[np.uintp(y), np.uintp(k)] += noted * along_y


@helper
def _make_up(fresh: LaneArray, plain: LaneArray, k: int, rank: Lanes) -> None:
    """An arbitrary column on the first `rank` rows. It is written entry by entry into `plain`, which may be `fresh`."""
    for s in range(len(plain)):
        for i in range(plain.shape[1]):
            label = (len(plain) * i + s + 1) * (k + 1)
            square = label * label
            plain[s, i] = make_complex(below(i, rank) * (square * 7919 % 1009 - 504.5),
                                       below(i, rank) * (square * label % 1013 - 506.5))  # fmt: skip
    scale(fresh, 1.0, plain)


@helper
def _orthonormalize(
    q: LaneArray, r: LaneArray, a: LaneArray, ranks: LaneArray, fresh: LaneArray, plain: LaneArray
) -> None:
    """`qr` on the columns q[k] and a[k], which may be the same memory."""
    for k in range(len(r)):
        v, used = a[k], below(k, ranks[1])
        for j in range(len(r)):
            r[j, k] = 0
        before = _weight(v, r)
        _project_out(q, k, v, r, used, 1.0)
        after = _weight(v, r)
        tiny, rounding = _tiny(after), 16 * epsilon(after)
        again = used * below(after, before / 2 + tiny * tiny)
        if any_lane(again):
            empty = used * below(after, rounding * rounding * before + tiny * tiny)
            if any_lane(empty):
                _make_up(fresh, plain, k, ranks[0])
                _project_out(q, k, fresh, r, empty, 0.0)
                factor, old, new = empty * tiny / sqrt(_weight(fresh, r) + (1 - empty)), strips(v), strips(fresh)
                for s in range(old.shape[0]):
                    for i in range(old.shape[1]):
                        old[s, i] = (1 - empty) * old[s, i] + factor * new[s, i]
            _project_out(q, k, v, r, again, 1.0)
            after = _weight(v, r)
        r[k, k] = size = sqrt(after)
        scale(q[k], used / (size + (1 - used)), v)


@inline
def _in_lanes(q: LaneArray, r: LaneArray, a: LaneArray, ranks: LaneArray, spare: LaneArray) -> None:
    fresh = spare[0, : len(a), : a.shape[1]]
    _orthonormalize(flipped(q.T), r, flipped(a.T), ranks, fresh, fresh)


@inline
def _alone(q: LaneArray, r: LaneArray, a: LaneArray, ranks: LaneArray, spare: LaneArray) -> None:
    given, found = flipped(a.T), flipped(q.T)
    columns = spare[:, : len(a), : strips(given).shape[2]]
    for k in range(len(r)):
        scale(columns[k], 1.0, given[k])
    _orthonormalize(columns, r, columns, ranks, columns[len(r)], given[0])
    for k in range(len(r)):
        scale(found[k], 1.0, columns[k])


_factor = by_lanes(_in_lanes, _alone)


@shared
def qr(q: LaneArray, r: LaneArray, a: LaneArray, ranks: LaneArray, spare: LaneArray) -> None:
    """Factor a[s] = q[s] r for each level s, with Σ_s q[s]† q[s] = 1. This overwrites a. `spare` is a `scratch`.

    A column that loses more than half its weight to the earlier ones is projected a second time, which is enough.
    Each lane uses only its first ranks[0] rows and ranks[1] columns; the rest is 0 in a, and stays 0 in q and r.
    A column that depends on the earlier ones gets an arbitrary new direction, with no weight.
    """
    _factor(q, r, a, ranks, spare)
