"""How the atoms of one trajectory act on each other, for atoms with any number of levels.

Each atom has the operators B^α: first those that lower it, and then their adjoints in the same order. In them,

    L_k = Σ_jα ℓ^α_kj B^α_j,        H = Σ_αβ Σ_{i≠j} J^αβ_ij B^α_i B^β_j

Most of the matrices ℓ^α and J^αβ are zero, so they are kept in dicts that lack those. The noise of channel k obeys
dW_k² = u_k dt, where u = 0 for heterodyne detection. Between kicks of the noise, a trajectory then moves with

    −iH − ½ Σ_k (L_k†L_k + u_k L_k²) + Σ_k (⟨L_k⟩* + u_k ⟨L_k⟩) L_k
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from qsdmps.model import links
from qsdmps.model.links import Blocks, Links


def summed(parts: Iterable[tuple[tuple[int, int], np.ndarray]]) -> Blocks:
    blocks: Blocks = {}
    for key, matrix in parts:
        blocks[key] = blocks[key] + matrix if key in blocks else matrix
    return dict(sorted(blocks.items()))


def _apart(blocks: Blocks) -> Blocks:
    """Without the terms of one atom."""
    return {key: np.ascontiguousarray(matrix - np.diag(matrix.diagonal()), complex) for key, matrix in blocks.items()}


@dataclass(frozen=True, eq=False)
class Coupling:
    """Which blocks it has follows from the model alone, so all trajectories have the same ones.

    Attributes:
        operators: B, with the shape (α, p, p).
        emission: The channels in sets, one after another. Each set has ℓ^α for some α, with the shape (channel, site).
        exchange: J. The diagonals are not used.
        squares: u of each channel, or None if all are 0.
    """

    operators: np.ndarray
    emission: tuple[dict[int, np.ndarray], ...]
    exchange: Blocks
    squares: np.ndarray | None = None
    _compressed: dict[float, tuple[Links, Blocks]] = field(default_factory=dict, init=False)

    def adjoint(self, alpha: int) -> int:
        """The place of B^α†."""
        return (alpha + len(self.operators) // 2) % len(self.operators)

    @cached_property
    def channels(self) -> list[slice]:
        """The places of each set's channels among all."""
        ends = np.cumsum([len(next(iter(own.values()))) for own in self.emission]).tolist()
        return list(map(slice, [0, *ends], ends))

    @cached_property
    def factors(self) -> dict[int, np.ndarray]:
        """For some α, ℓ^α of all channels."""
        n = next(iter(self.emission[0].values())).shape[1]
        found: dict[int, np.ndarray] = {}
        for own, rows in zip(self.emission, self.channels, strict=True):
            for alpha, matrix in own.items():
                found.setdefault(alpha, np.zeros((self.channels[-1].stop, n), complex))[rows] = matrix
        return dict(sorted(found.items()))

    def jump_operators(self) -> np.ndarray:
        """The part of L_k on each site, with the shape (channel, site, p, p)."""
        return np.sum([np.multiply.outer(own, self.operators[alpha]) for alpha, own in self.factors.items()], axis=0)

    def _products(self) -> Iterator[tuple[int, np.ndarray, int, np.ndarray, slice]]:
        """Each two operators that share a set of channels, with their factors there and the places of that set."""
        for own, rows in zip(self.emission, self.channels, strict=True):
            yield from ((a, first, b, second, rows) for a, first in own.items() for b, second in own.items())

    @cached_property
    def _measured(self) -> Blocks:
        """The factors of B^α_i B^β_j in Σ_k L_k†L_k."""
        return summed(((self.adjoint(a), b), first.conj().T @ second) for a, first, b, second, _ in self._products())

    @cached_property
    def _squared(self) -> Blocks:
        """The same in Σ_k u_k L_k²."""
        if (squares := self.squares) is None:
            return {}
        return summed(((a, b), (first.T * squares[rows]) @ second) for a, first, b, second, rows in self._products())

    @cached_property
    def pairs(self) -> Blocks:
        """M, where Σ_αβ Σ_{i≠j} M^αβ_ij B^α_i B^β_j is the part of the generator that acts on two atoms.

        A block and its mirror image say the same, so only those with α ≥ β are there.
        """
        parts = [(key, -1j * matrix) for key, matrix in self.exchange.items()]
        parts += [(key, -matrix / 2) for key, matrix in (*self._measured.items(), *self._squared.items())]
        return _apart(summed(((a, b), matrix) if a >= b else ((b, a), matrix.T) for (a, b), matrix in parts))

    @cached_property
    def field(self) -> Blocks:
        """W, where the other atoms turn atom i by X − X† with X = Σ_αβ Σ_j W^αβ_ij ⟨B^β_j⟩ B^α.

        That is their exchange in mean field, and ½ Σ_k (⟨L_k⟩* L_k − h.c.) for their light. Every B^α here raises.
        """
        parts = [(key, -matrix / (2 + 0j)) for key, matrix in self._measured.items()]
        for (a, b), matrix in self.exchange.items():
            parts += [((a, b), -0.5j * matrix), ((b, a), -0.5j * matrix.T)]
        raises = len(self.operators) // 2
        flipped = (
            ((a, b), matrix) if a >= raises else ((self.adjoint(a), self.adjoint(b)), -matrix.conj())
            for (a, b), matrix in parts
        )
        return _apart(summed(flipped))

    @cached_property
    def own_decay(self) -> np.ndarray:
        """The terms of one atom in −½ Σ_k (L_k†L_k + u_k L_k²), with the shape (site, p, p)."""
        blocks = (*self._measured.items(), *self._squared.items())
        products = (np.multiply.outer(m.diagonal(), self.operators[a] @ self.operators[b]) for (a, b), m in blocks)
        return -0.5 * reduce(np.add, products)

    @cached_property
    def own_feedback(self) -> np.ndarray:
        """F with the shape (site, α, β), where an atom's own light acts back on it by Σ_αβ F^αβ ⟨B^β⟩ B^α."""
        blocks = (*self._measured.items(), *self._squared.items())
        found = np.zeros((len(blocks[0][1]), *[len(self.operators)] * 2), complex)
        for (a, b), matrix in blocks:
            found[:, b, a] += matrix.diagonal()
        return found

    def link_counts(self, tolerance: float) -> np.ndarray:
        """How many links `compressed` has at each bond. Numbers stand in for the operators, so this takes no memory."""
        return links.counts(links.of_blocks(self.pairs, np.ones((len(self.operators), 1, 1)), tolerance)[0])

    def compressed(self, tolerance: float) -> tuple[Links, Blocks]:
        """The links of `pairs`, and the blocks in their place for which those are exact. See `links.of_pairs`."""
        if tolerance not in self._compressed:
            self._compressed[tolerance] = links.of_blocks(self.pairs, self.operators, tolerance)
        return self._compressed[tolerance]
