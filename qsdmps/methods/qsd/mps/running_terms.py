"""The operator of a sweep whose links run along the chain unchanged, as those of a waveguide do.

`tdvp` says what an environment is.
"""

import numpy as np

from qsdmps.compiled.blocks import ADD, SET, multiply_add
from qsdmps.compiled.jit import helper, shared
from qsdmps.compiled.lanes import LaneArray, flipped
from qsdmps.compiled.linalg import add_scaled
from qsdmps.compiled.products import GENERAL, close, multiply
from qsdmps.compiled.strips import strips
from qsdmps.methods.qsd.lane_links import RunningLinks
from qsdmps.methods.qsd.mps.sweeps import like
from qsdmps.methods.qsd.one_site import add_transformed


@helper
def _start(out: LaneArray, a: LaneArray, left: LaneArray, onsite: LaneArray) -> None:
    """out = (the finished terms on the left, and those of this site) · a. A bond matrix has no site terms.

    A multiple of the identity in C changes nothing, so two levels need only three entries.
    """
    multiply(out, left[-1], a, SET)
    if len(a) > 2:
        add_transformed(out, onsite, a)
    elif len(a) == 2:
        lower, lift, decay = onsite[1, 0], onsite[0, 1], onsite[0, 0] - onsite[1, 1]
        given, finished = strips(a), strips(out)
        for row in range(given.shape[1]):
            for column in range(given.shape[2]):
                e, g = given[0, row, column], given[1, row, column]
                finished[0, row, column] = multiply_add(multiply_add(finished[0, row, column], lift, g), decay, e)
                finished[1, row, column] = multiply_add(finished[1, row, column], lower, e)


@helper
def _link(
    terms: RunningLinks, j: int, linked: LaneArray, out: LaneArray, a: LaneArray, left: LaneArray, c: int
) -> None:
    """linked = (link c, opened on the left or here) · a. What closes here is added to `out`.

    Most links have one entry at each end, and those share a loop.
    """
    multiply(linked, left[c], a, SET)
    if len(a) == 1:
        return
    weights, levels, first, last = terms.weights[j], terms.levels, terms.opens[c, 0], terms.closes[c, 0]
    top = np.uintp(len(a) - 1)  # an entry beyond this level has the weight 0
    for e in range(last + np.uintp(1), terms.closes[c, 1]):
        if max(levels[e, 0], levels[e, 1]) <= top:
            add_scaled(out[levels[e, 0]], weights[e], linked[levels[e, 1]])
    opening, closing, given, finished, running = weights[first], weights[last], strips(a), strips(out), strips(linked)
    s, t = min(levels[first, 0], top), min(levels[first, 1], top)
    u, v = min(levels[last, 0], top), min(levels[last, 1], top)
    for row in range(given.shape[1]):
        for column in range(given.shape[2]):
            closed = multiply_add(finished[u, row, column], closing, running[v, row, column])
            running[s, row, column] = multiply_add(running[s, row, column], opening, given[t, row, column])
            finished[u, row, column] = closed
    for e in range(first + np.uintp(1), terms.opens[c, 1]):
        if max(levels[e, 0], levels[e, 1]) <= top:
            add_scaled(linked[levels[e, 0]], weights[e], a[levels[e, 1]])


@shared
def extend(terms: RunningLinks, j: int, new: LaneArray, a: LaneArray, left: LaneArray, scratch: LaneArray) -> None:
    finished, linked = like(scratch[0], a), like(scratch[1], a)
    _start(finished, a, left, terms.onsite[j])
    for c in range(len(left) - 1):
        _link(terms, j, linked, finished, a, left, c)
        close(new[c : c + 1], a, linked, GENERAL)
    close(new[-1:], a, finished, GENERAL)


@helper
def generate(
    terms: RunningLinks, j: int, out: LaneArray, a: LaneArray, left: LaneArray, right: LaneArray, scratch: LaneArray
) -> None:
    linked = like(scratch, a)
    _start(out, a, left, terms.onsite[j])
    for c in range(len(left) - 1):
        _link(terms, j, linked, out, a, left, c)
        multiply(flipped(out), right[c], flipped(linked), ADD)
    multiply(flipped(out), right[-1], flipped(a), ADD)
