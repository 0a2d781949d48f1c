"""A basis sorted by the number of excitations, and the links between its sectors. Nothing here needs all 2ⁿ states.

Within a sector, the state whose excited sites are c_1 < c_2 < … has the rank Σ_i C(c_i, i). A vector is indexed by
the whole basis, but only its `window`, the sectors from the lowest to the highest in use, is ever read.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper, inline, kernel
from qsdmps.methods.base import Problem
from qsdmps.model.site import EXCITED, GROUND

Window = tuple[int, int]
Weights = tuple[float, float, float]
"""A squared norm in three parts: of no excitation, of one, and of more."""


class Ladder(NamedTuple):
    """Links first[s] … first[s + 1] lead up from state s, by exciting `site[link]`, to the state `upper[link]`."""

    starts: np.ndarray  # the first state of each sector, and then the number of states
    first: np.ndarray
    upper: np.ndarray
    site: np.ndarray


@lru_cache(maxsize=1)
def ladder_of(n: int, top: int) -> Ladder:
    """The states of n atoms with up to `top` excitations."""
    binomials = np.array([[math.comb(j, k) for k in range(top + 1)] for j in range(n + 1)], np.int64)
    sizes = binomials[n]
    first = np.concatenate([[0], np.repeat(n - np.arange(top), sizes[:-1]).cumsum()]).astype(np.uint64)
    ladder = Ladder(np.concatenate([[0], sizes.cumsum()]), first, *np.empty((2, int(first[-1])), np.uint32))
    _link(ladder, binomials, np.empty(top + 1, np.int64))
    return ladder


def without_links(starts: np.ndarray) -> Ladder:
    """Make the sectors of a basis whose terms need no links. One that is not sorted is a single sector."""
    return Ladder(starts, np.zeros(1, np.uint64), *np.empty((2, 0), np.uint32))


@kernel
def _link(ladder: Ladder, binomials: np.ndarray, excited: np.ndarray) -> None:
    n, link = len(binomials) - 1, 0
    for k in range(len(excited) - 1):
        for i in range(k):
            excited[i] = i
        excited[k] = n
        for _ in range(binomials[n, k]):
            rank, i = 0, 0  # of the other excitations, when the new one lies below excited[i]
            for above in range(k):
                rank += binomials[excited[above], above + 2]
            for j in range(n):
                if j == excited[i]:
                    rank += binomials[j, i + 1] - binomials[j, i + 2]
                    i += 1
                else:
                    ladder.upper[link], ladder.site[link] = ladder.starts[k + 1] + rank + binomials[j, i + 1], j
                    link += 1
            i = 0
            while i < k - 1 and excited[i] + 1 == excited[i + 1]:
                excited[i] = i
                i += 1
            excited[i] += 1


def excitation_range(problem: Problem) -> Window:
    """The fewest and the most excitations that the initial state has."""
    initial, n = problem.initial, problem.equation.n
    if initial.area is not None or initial.continuation is not None:
        return 0, n
    if initial.mixture is not None:
        excited = [
            round(math.log2(len(rho))) - np.bitwise_count(np.flatnonzero(rho.diagonal())) for rho in initial.mixture
        ]
        return sum(int(own.min()) for own in excited), sum(int(own.max()) for own in excited)
    if initial.mps is None:
        if initial.amplitudes is None:
            return n, n
        excited, ground = np.count_nonzero(initial.amplitudes, axis=0).tolist()
        return n - ground, excited
    lowest, edges = 0, np.ones((1, 1, 1), complex)  # (excitations − lowest, ket, bra)
    for tensor in initial.mps:
        ground, excited = (tensor[..., s].T @ edges @ tensor[..., s].conj() for s in (GROUND, EXCITED))
        edges = np.concatenate([ground, 0 * ground[:1]]) + np.concatenate([0 * excited[:1], excited])
        present = np.flatnonzero(np.einsum("kaa->k", edges).real > 1e-14)
        lowest, edges = lowest + int(present[0]), edges[present[0] : present[-1] + 1]
    # Beside the ground state, one and two excitations make all the light, however small their weights are.
    return lowest, max(lowest + len(edges) - 1, min(n, 2) if lowest == 0 else 0)


def amplitudes(tensors: list[np.ndarray], top: int) -> np.ndarray:
    """An MPS in this basis. In a sector, the states whose last site is excited come after those where it is not."""
    sectors = [np.ones((int(k == 0), 1), complex) for k in range(top + 1)]
    for tensor in tensors:
        lifted = [sectors[0][:0], *sectors]
        sectors = [
            np.concatenate([same @ tensor[..., GROUND], below @ tensor[..., EXCITED]])
            for same, below in zip(sectors, lifted, strict=False)
        ]
    return np.concatenate(sectors)[:, 0]


def displaced(psi: np.ndarray, field: complex, factors: np.ndarray, ladder: Ladder, top: int) -> np.ndarray:
    """(field + Σ_j factors_j σ⁻_j) psi, for a vector on the sectors from 0 to `top`."""
    out = field * psi
    for k in range(top):
        start, stop = ladder.starts[k : k + 2]
        up = slice(ladder.first[start], ladder.first[stop])
        out[start:stop] += (factors[ladder.site[up]] * psi[ladder.upper[up]]).reshape(stop - start, -1).sum(axis=1)
    return out


def tensor_order(n: int, top: int) -> np.ndarray:
    """The place of each state among all 2ⁿ, where site 0 is the most significant bit and a 0 bit is |e⟩."""
    sectors = [np.zeros(int(k == 0), np.int64) for k in range(top + 1)]
    for _ in range(n):
        pairs = zip(sectors, [sectors[0][:0], *sectors], strict=False)
        sectors = [np.concatenate([2 * same + GROUND, 2 * below + EXCITED]) for same, below in pairs]
    return np.concatenate(sectors)


@inline
def states(ladder: Ladder, window: Window) -> range:
    return range(np.uint64(ladder.starts[window[0]]), np.uint64(ladder.starts[window[1] + 1]))


@inline
def below(window: Window) -> Window:
    """The window after one excitation is taken away. It is empty below the ground state."""
    return max(window[0] - 1, 0), window[1] - 1


@inline
def links(ladder: Ladder, state: int) -> range:
    return range(ladder.first[state], ladder.first[state + np.uint64(1)])


@inline
def scaled(factor: float, value: complex) -> complex:
    """Two products, where Numba would make `factor` complex and take four."""
    return complex(factor * value.real, factor * value.imag)


@helper
def rescale(out: np.ndarray, psi: np.ndarray, factor: float, ladder: Ladder, at: Window) -> float:
    """out = factor·psi. Returns its squared norm."""
    size = 0.0
    for s in states(ladder, at):
        out[s] = value = scaled(factor, psi[s])
        size += value.real**2 + value.imag**2
    return size


@helper
def lower(out: np.ndarray, psi: np.ndarray, factors: np.ndarray, ladder: Ladder, window: Window) -> float:
    """out = Σ_j factors_j σ⁻_j psi, in the window `below`. Returns its squared norm."""
    size = 0.0
    for s in states(ladder, below(window)):
        total = 0j
        for link in links(ladder, s):
            total += factors[ladder.site[link]] * psi[ladder.upper[link]]
        out[s] = total
        size += total.real**2 + total.imag**2
    return size


@helper
def spins(excitation: np.ndarray, dipoles: np.ndarray, psi: np.ndarray, ladder: Ladder, window: Window) -> None:
    """⟨σ⁺σ⁻⟩ and ⟨σ⁻⟩ of each site."""
    excitation[:] = 0
    dipoles[:] = 0
    for s in states(ladder, below(window)):
        for link in links(ladder, s):
            value = psi[ladder.upper[link]]
            excitation[ladder.site[link]] += value.real**2 + value.imag**2
    for s in states(ladder, (window[0], window[1] - 1)):
        for link in links(ladder, s):
            dipoles[ladder.site[link]] += psi[s].conjugate() * psi[ladder.upper[link]]
