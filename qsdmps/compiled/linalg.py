"""Sums, norms and QR of small matrices of lanes numbers. Any view will do as an argument: a slice, a transpose."""

from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import helper, inline
from qsdmps.compiled.lanes import LaneArray, Lanes, abs2, any_lane, below, conj, epsilon, make_complex, sqrt


@inline
def _tiny(like: Lanes) -> float:
    """An amplitude that counts as none. Its square is still a normal number in that precision."""
    return 1e-15 if epsilon(like) > 1e-10 else 1e-40


@helper
def add_scaled(out: LaneArray, factor: Lanes, a: LaneArray) -> None:
    """out += factor · a."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] += factor * a[i, j]


@helper
def adjoint(out: LaneArray, a: LaneArray) -> None:
    """out = a†."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = conj(a[j, i])


@helper
def inner(a: LaneArray, b: LaneArray) -> Lanes:
    """tr(a† b)."""
    total = 0j
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            total += conj(a[i, j]) * b[i, j]
    return total


@helper
def scale(out: LaneArray, factor: Lanes, a: LaneArray) -> None:
    """out = factor · a."""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j] = factor * a[i, j]


@helper
def normalize(a: LaneArray) -> None:
    scale(a, 1 / sqrt(inner(a, a).real), a)


@inline
def _weight(v: LaneArray) -> Lanes:
    """‖v‖² of a column of a tensor."""
    top = bottom = 0.0
    for s in range(0, len(v), 2):
        t, is_second = min(s + 1, len(v) - 1), 1.0 if s + 1 < len(v) else 0.0
        for i in range(v.shape[1]):
            top += abs2(v[s, i])
            bottom += is_second * abs2(v[t, i])
    return top + bottom


@helper
def _project_out(q: LaneArray, k: int, v: LaneArray, overlaps: LaneArray, where: Lanes) -> None:
    """Take from v its parts along the first k columns of q, and add their sizes to `overlaps`, `where` that is 1.

    Two columns and two levels go at once, which saves loads and lets their sums overlap. A last, odd one is paired with
    itself, and counts with the factor 0 the second time.
    """
    zero = make_complex(0 * where, 0 * where)
    for j in range(0, k, 2):
        x, y = q[:, :, j], q[:, :, min(j + 1, k - 1)]
        along_x = along_y = zero
        for s in range(0, len(v), 2):
            t, is_second = min(s + 1, len(v) - 1), 1.0 if s + 1 < len(v) else 0.0
            x0 = x1 = y0 = y1 = zero
            for i in range(q.shape[1]):
                x0, x1 = multiply_add(x0, conj(x[s, i]), v[s, i]), multiply_add(x1, conj(x[t, i]), v[t, i])
                y0, y1 = multiply_add(y0, conj(y[s, i]), v[s, i]), multiply_add(y1, conj(y[t, i]), v[t, i])
            along_x, along_y = along_x + (x0 + is_second * x1), along_y + (y0 + is_second * y1)
        along_x, along_y = where * along_x, where * along_y if j + 1 < k else zero
        for s in range(len(v)):
            for i in range(q.shape[1]):
                v[s, i] = multiply_add(multiply_add(v[s, i], -along_x, x[s, i]), -along_y, y[s, i])
        overlaps[j] += along_x
        overlaps[j + 1] += along_y


@helper
def qr(q: LaneArray, r: LaneArray, a: LaneArray, ranks: LaneArray, spare: LaneArray) -> None:
    """Factor a[s] = q[s] r for each level s, with Σ_s q[s]† q[s] = 1, by Gram–Schmidt. This overwrites a.

    A column that loses more than half its weight to the earlier ones is projected a second time, which is enough.
    Each lane uses only its first ranks[0] rows and ranks[1] columns; the rest is 0 in a, and stays 0 in q and r.
    A column that depends on the earlier ones gets an arbitrary new direction, with no weight.
    `spare` is scratch of the shape (p + 1, at least the larger bond).
    """
    rows, columns = a.shape[1:]
    for k in range(columns):
        v, overlaps, used = a[:, :, k], r[:, k], below(k, ranks[1])
        for j in range(columns):
            overlaps[j] = 0
        before = _weight(v)
        _project_out(q, k, v, overlaps, used)
        after = _weight(v)
        again = used * below(after, before / 2 + _tiny(after) ** 2)
        if any_lane(again):
            empty = used * below(after, (16 * epsilon(before)) ** 2 * before + _tiny(after) ** 2)
            if any_lane(empty):
                _replace_empty(q, k, v, empty, ranks[0], spare[:-1, :rows], spare[-1])
            _project_out(q, k, v, overlaps, again)
            after = _weight(v)
        overlaps[k] = size = sqrt(after)
        factor = used / (size + (1 - used))
        scale(q[:, :, k], factor, v)


@helper
def _replace_empty(
    q: LaneArray, k: int, v: LaneArray, empty: Lanes, rank: Lanes, fresh: LaneArray, unused: LaneArray
) -> None:
    for s in range(len(v)):
        for i in range(fresh.shape[1]):
            label = (len(v) * i + s + 1) * (k + 1)
            fresh[s, i] = below(i, rank) * complex(label**2 * 7919 % 1009 - 504.5, label**3 % 1013 - 506.5)
    _project_out(q, k, fresh, unused, empty)
    factor = empty * _tiny(empty) / sqrt(_weight(fresh) + (1 - empty))
    for s in range(len(v)):
        for i in range(fresh.shape[1]):
            v[s, i] = (1 - empty) * v[s, i] + factor * fresh[s, i]
