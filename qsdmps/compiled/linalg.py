"""Sums and norms of small matrices of lanes numbers. Any view will do as an argument: a slice, a transpose."""

from qsdmps.compiled.jit import helper
from qsdmps.compiled.lanes import LaneArray, Lanes, conj, sqrt
from qsdmps.compiled.strips import strips, summed


@helper
def add_scaled(out: LaneArray, factor: Lanes, a: LaneArray) -> None:
    """out += factor · a."""
    target, source = strips(out), strips(a)
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] += factor * source[i, j]


@helper
def inner(a: LaneArray, b: LaneArray) -> Lanes:
    """tr(a† b)."""
    first, second, total = strips(a), strips(b), 0j
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            total += conj(first[i, j]) * second[i, j]
    return summed(total, a)


@helper
def scale(out: LaneArray, factor: Lanes, a: LaneArray) -> None:
    """out = factor · a."""
    target, source = strips(out), strips(a)
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = factor * source[i, j]


@helper
def normalize(a: LaneArray) -> Lanes:
    """Returns the norm that it had."""
    norm = sqrt(inner(a, a).real)
    scale(a, 1 / norm, a)
    return norm
