"""The operator of a sweep for any MPO, whose links may mix and change from site to site.

`tdvp` says what an environment is. A site's block of `links` is a sparse matrix on (link, level of the atom). It takes
the site tensor with each link that arrives, and gives it with each link that leaves. That costs r²d² for r links,
beside the r·d³ of the products.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.blocks import ADD, SET, multiply_add
from qsdmps.compiled.jit import helper, inline, shared
from qsdmps.compiled.lanes import LaneArray, Lanes, Layout, below, flipped, make_complex
from qsdmps.compiled.linalg import add_scaled, scale
from qsdmps.compiled.products import GENERAL, close, multiply
from qsdmps.compiled.strips import Strips, strips
from qsdmps.methods.qsd.mps.sweeps import like
from qsdmps.methods.qsd.one_site import add_transformed
from qsdmps.model import links
from qsdmps.model.links import Links


class SparseBlocks(NamedTuple):
    """The blocks of all sites, row by row. As in a block, place 0 stands for no link and place c + 1 for link c.

    Attributes:
        onsite: The terms of C on one site.
        starts: The output p·place + level of site j sums the entries from starts[j, output] to the next start.
            Here p is the number of levels of that site.
        sources: The input, p·place + level, of each entry.
        factors: Its value.
        carried: Scratch, with a matrix for each input and p more.
    """

    onsite: LaneArray
    starts: np.ndarray
    sources: np.ndarray
    factors: LaneArray
    carried: LaneArray


def both_ways(
    operators: Sequence[Links], onsite: LaneArray, levels: np.ndarray, size: int, layout: Layout
) -> list[tuple[np.ndarray, SparseBlocks]]:
    """`blocks` and `terms` of `tdvp`, for the chain and for its mirror image, with bonds up to that size.

    There is an operator for each lane, or one for all. A lane that has fewer links than another gets zeros.
    """
    blocks = 1 + np.max([links.counts(own) for own in operators], axis=0)
    most, p = int(blocks.max()), onsite.shape[1]
    padded = np.zeros((len(operators), len(onsite), most, most, p, p), complex)
    for lane, own in zip(padded, operators, strict=True):
        for place, block in zip(lane, own, strict=True):
            place[: len(block), : block.shape[1]] = block
    carried = lanes.matrices((p * most + p,), size, layout)
    forward, backward = _sparse(padded, levels, layout), _sparse(padded[:, ::-1].swapaxes(2, 3), levels[::-1], layout)
    return [
        (blocks, SparseBlocks(onsite, *forward, carried)),
        (blocks[::-1].copy(), SparseBlocks(onsite[::-1], *backward, carried)),
    ]


def _sparse(padded: np.ndarray, levels: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray, LaneArray]:
    (n, most), p = padded.shape[1:3], padded.shape[4]
    rows, is_there = padded.transpose(0, 1, 3, 4, 2, 5), np.arange(p) < levels[:, None]
    is_used = rows.any(axis=0) & is_there[:, None, :, None, None] & is_there[:, None, None, None]
    places, own = np.divmod(np.arange(most * p + 1), levels[:, None])
    outputs = most * p * np.arange(n)[:, None] + np.minimum(p * places + own, most * p)
    starts, (site, _, _, place, level) = np.append(0, is_used.sum(axis=(3, 4)).cumsum())[outputs], is_used.nonzero()
    return (
        starts.astype(np.uintp),
        (levels[site] * place + level).astype(np.uintp),
        lanes.pack(rows[:, is_used], layout),
    )


@inline
def _four_sums(
    terms: SparseBlocks, carried: Strips, entries: range, rows: tuple[int, ...], k: int, zero: Lanes
) -> Lanes:
    a = b = c = d = zero
    for entry in entries:
        factor, m = terms.factors[entry], terms.sources[entry]
        a, b = multiply_add(a, factor, carried[m, rows[0], k]), multiply_add(b, factor, carried[m, rows[1], k])
        c, d = multiply_add(c, factor, carried[m, rows[2], k]), multiply_add(d, factor, carried[m, rows[3], k])
    return a, b, c, d


@helper
def _gather(terms: SparseBlocks, j: int, out: LaneArray, place: int) -> None:
    """out = what leaves site j in that place, from what `_arrive` has left in `carried`. Four rows go at once."""
    carried, target = strips(terms.carried[:, : out.shape[1], : out.shape[2]]), strips(out)
    nought, last = below(carried[0, 0, 0].real, carried[0, 0, 0].real), out.shape[1] - 1
    for s in range(len(out)):
        entries = range(terms.starts[j, len(out) * place + s], terms.starts[j, len(out) * place + s + 1])
        for a in range(0, last + 1, 4):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            for k in range(target.shape[2]):
                sums = _four_sums(terms, carried, entries, (a, b, c, d), k, make_complex(nought, nought))
                target[s, a, k], target[s, b, k], target[s, c, k], target[s, d, k] = sums


@helper
def _add(out: LaneArray, part: LaneArray) -> None:
    """A product that adds would round `out` even where it adds zero, and so make a lane depend on its neighbours."""
    for s in range(len(out)):
        add_scaled(out[s], 1.0, part[s])


@helper
def _arrive(terms: SparseBlocks, j: int, finished: LaneArray, a: LaneArray, left: LaneArray) -> None:
    """Put into `carried` each link from the left times a, and into `finished` all that ends on this site or before."""
    add_transformed(finished, terms.onsite[j], a)
    for s in range(len(a)):
        scale(like(terms.carried, a)[s], 1.0, a[s])
    for c in range(len(left) - 1):
        multiply(like(terms.carried[len(a) * (c + 1) :], a), left[c], a, SET)
    closed = like(terms.carried[-len(a) :], a)
    _gather(terms, j, closed, np.intp(0))
    _add(finished, closed)


@shared
def extend(terms: SparseBlocks, j: int, new: LaneArray, a: LaneArray, left: LaneArray, scratch: LaneArray) -> None:
    finished, linked = like(scratch[0], a), like(scratch[1], a)
    multiply(finished, left[-1], a, SET)
    _arrive(terms, j, finished, a, left)
    for c in range(len(new) - 1):
        _gather(terms, j, linked, c + 1)
        close(new[c : c + 1], a, linked, GENERAL)
    close(new[-1:], a, finished, GENERAL)


@helper
def generate(
    terms: SparseBlocks, j: int, out: LaneArray, a: LaneArray, left: LaneArray, right: LaneArray, scratch: LaneArray
) -> None:
    linked, part, is_site = like(scratch, a), like(terms.carried[-len(a) :], a), len(a) > 1
    multiply(out, left[-1], a, SET)
    if is_site:
        _arrive(terms, j, out, a, left)
    for c in range(len(right) - 1):
        if is_site:
            _gather(terms, j, linked, c + 1)
        else:
            multiply(linked, left[c], a, SET)
        multiply(flipped(part), right[c], flipped(linked), SET)
        _add(out, part)
    multiply(flipped(out), right[-1], flipped(a), ADD)
