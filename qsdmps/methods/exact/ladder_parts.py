"""Parts of a state on a `Ladder`: the two sides of a cut, and a pair of sites. Neither needs all 2ⁿ amplitudes."""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np

from qsdmps.measure.state import spectrum
from qsdmps.methods.exact.ladder import Ladder, Window


@lru_cache(256)
def _block_starts(n: int, cut: int, left: int, right: int) -> np.ndarray:
    """The states with so many excitations on each side of the cut lie in runs, one for each state on the right."""
    sites = np.array(list(combinations(range(cut, n), right)), np.intp).reshape(math.comb(n - cut, right), right)
    ranks = np.array([[math.comb(j, left + i + 1) for i in range(right)] for j in range(n)], np.int64)
    return sum(math.comb(n, k) for k in range(left + right)) + ranks[sites, np.arange(right)].sum(axis=1)


def _block(psi: np.ndarray, n: int, cut: int, left: int, right: int) -> np.ndarray:
    """The amplitudes as a matrix (state of the right side, state of the left side)."""
    return psi[_block_starts(n, cut, left, right)[:, None] + np.arange(math.comb(cut, left))]


def _narrow(block: np.ndarray) -> np.ndarray:
    """The same in a basis of the left side that is no larger than it has to be."""
    return np.transpose(np.linalg.qr(block.T, mode="r")) if block.shape[1] > len(block) else block


def schmidt_weights(psi: np.ndarray, n: int, cut: int, window: Window) -> np.ndarray:
    """Of a vector that is zero below its window. With a fixed number of excitations, each block stands alone."""
    (low, top), lefts = window, range(max(window[0] - (n - cut), 0), min(window[1], cut) + 1)
    if low == top:
        blocks = (_narrow(_block(psi, n, cut, left, top - left)) for left in lefts)
        return np.concatenate([spectrum(block.conj().T @ block) for block in blocks])
    columns = [
        _narrow(np.concatenate([_block(psi, n, cut, left, right) for right in range(min(top - left, n - cut) + 1)]))
        for left in lefts
    ]
    return spectrum(np.block([[a[: len(b)].conj().T @ b[: len(a)] for b in columns] for a in columns]))


def pair_places(ladder: Ladder, first: int, second: int) -> np.ndarray:
    """For each state of the other sites, its places with the pair in ee, eg, ge and gg, or else the basis's size."""
    size, raised = int(ladder.starts[-1]), []
    for site in (first, second):
        links = np.flatnonzero(ladder.site == site)
        raised.append(np.full(size + 1, size))
        raised[-1][np.searchsorted(ladder.first, links.astype(np.uint64), side="right") - 1] = ladder.upper[links]
    both_down = np.flatnonzero((raised[0] < size) & (raised[1] < size))
    return np.stack([raised[1][raised[0][both_down]], raised[0][both_down], raised[1][both_down], both_down])
