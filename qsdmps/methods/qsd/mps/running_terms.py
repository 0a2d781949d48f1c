"""The operator of a sweep for two levels on a waveguide, whose links run along the chain unchanged:

    C = Σ_j onsite_j + Σ_c Σ_{i<j} opens[i, c] closes[j, c] σ^∓_i σ^±_j

`tdvp` says what an environment is.
"""

from typing import NamedTuple

from qsdmps.compiled.blocks import ADD, SET
from qsdmps.compiled.jit import helper, shared
from qsdmps.compiled.lanes import LaneArray, flipped
from qsdmps.compiled.products import GENERAL, close, multiply
from qsdmps.compiled.strips import strips
from qsdmps.methods.qsd.mps.sweeps import like


class Running(NamedTuple):
    """Link c opens by taking an atom out of the state (c + parity) % 2, and closes by putting one into it."""

    onsite: LaneArray
    opens: LaneArray
    closes: LaneArray
    parity: int

    def mirrored(self) -> "Running":
        return Running(self.onsite[::-1], self.closes[::-1], self.opens[::-1], 1 - self.parity)


@helper
def _start(out: LaneArray, a: LaneArray, left: LaneArray, onsite: LaneArray) -> None:
    """out = (the finished terms on the left, and those of this site) · a. A bond matrix has no site terms."""
    multiply(out, left[-1], a, SET)
    if len(a) > 1:
        lower, lift, decay = onsite[1, 0], onsite[0, 1], onsite[0, 0].real
        given, finished = strips(a), strips(out)
        for row in range(given.shape[1]):
            for column in range(given.shape[2]):
                e, g = given[0, row, column], given[1, row, column]
                finished[0, row, column] += lift * g + decay * e
                finished[1, row, column] += lower * e


@helper
def _link(terms: Running, j: int, linked: LaneArray, out: LaneArray, a: LaneArray, left: LaneArray, c: int) -> None:
    """linked = (link c, opened on the left or here) · a. What closes here is added to `out`."""
    multiply(linked, left[c], a, SET)
    if len(a) > 1:
        source = (c + terms.parity) % 2
        opening, closing = terms.opens[j, c], terms.closes[j, c]
        given, finished, running = strips(a), strips(out), strips(linked)
        for row in range(given.shape[1]):
            for column in range(given.shape[2]):
                passed = running[1 - source, row, column]
                finished[source, row, column] += closing * passed
                running[1 - source, row, column] = passed + opening * given[source, row, column]


@shared
def extend(terms: Running, j: int, new: LaneArray, a: LaneArray, left: LaneArray, scratch: LaneArray) -> None:
    finished, linked = like(scratch[0], a), like(scratch[1], a)
    _start(finished, a, left, terms.onsite[j])
    for c in range(len(left) - 1):
        _link(terms, j, linked, finished, a, left, c)
        close(new[c : c + 1], a, linked, GENERAL)
    close(new[-1:], a, finished, GENERAL)


@helper
def generate(
    terms: Running, j: int, out: LaneArray, a: LaneArray, left: LaneArray, right: LaneArray, scratch: LaneArray
) -> None:
    linked = like(scratch, a)
    _start(out, a, left, terms.onsite[j])
    for c in range(len(left) - 1):
        _link(terms, j, linked, out, a, left, c)
        multiply(flipped(out), right[c], flipped(linked), ADD)
    multiply(flipped(out), right[-1], flipped(a), ADD)
