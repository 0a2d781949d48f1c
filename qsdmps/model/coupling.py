"""How the atoms of some trajectories act on each other: their collective channels, and the pair terms of H.

The noise of channel k obeys dW_k² = u_k dt, where u = 0 for heterodyne detection. Between kicks of the noise, a
trajectory then moves with

    −iH − ½ Σ_k (L_k†L_k + u_k L_k²) + Σ_k (⟨L_k⟩* + u_k ⟨L_k⟩) L_k
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from qsdmps.model import links, pairs
from qsdmps.model.links import Links
from qsdmps.model.pairs import Diagonal, Link, Matrix, Pair, Running, Wave
from qsdmps.model.site import Entries, as_matrices, by_entry

_RATE_TOLERANCE = 1e-8  # of the largest entry of Γ

Factors = list[tuple[complex, np.ndarray, np.ndarray]]
"""The parts of some jump operators: a number, an operator, and its weights (trajectory, channel, site)."""


class OneChannel(NamedTuple):
    """The jump operator Σ c·wave over its `waves`, which are pairs (c, wave). Its products are `Running`."""

    waves: tuple[tuple[complex, Wave], ...]

    @property
    def size(self) -> int:
        return 1

    @property
    def factors(self) -> Factors:
        return [(c, wave.operator, wave.weights[:, None]) for c, wave in self.waves]

    def products(self, square: complex | None = None) -> Iterator[tuple[Pair, Diagonal]]:
        """The terms of L†L, or else of u L² for that u."""
        for (a, first), (b, second) in product(self.waves, repeat=2):
            factor, first = (np.conj(a) * b, first.adjoint) if square is None else (square * a * b, first)
            if factor:
                alone = Diagonal(first.operator, second.operator, factor * first.weights * second.weights)
                yield Running(first, second, complex(factor), complex(factor)), alone


class ManyChannels(NamedTuple):
    """The jump operators L_k = Σ_aj roots[k, j, a] operators[a]_j of one trajectory, whose products are matrices."""

    operators: np.ndarray
    roots: np.ndarray
    decay: np.ndarray  # Γ = ℓ†ℓ, with the legs (site, a, site, b)

    @property
    def size(self) -> int:
        return len(self.roots)

    @property
    def factors(self) -> Factors:
        return [(1, operator, self.roots[None, ..., a]) for a, operator in enumerate(self.operators)]

    def products(self, square: complex | None = None) -> Iterator[tuple[Pair, Diagonal]]:
        """The terms of Σ_k L_k†L_k. Such channels are measured in both quadratures."""
        assert square is None
        return quadratic(self.operators, self.decay)


Channels = OneChannel | ManyChannels


def quadratic(operators: np.ndarray, matrix: np.ndarray) -> Iterator[tuple[Pair, Diagonal]]:
    """The terms of Σ matrix[i, a, j, b] operators[a]_i† operators[b]_j."""
    for (a, first), (b, second) in product(enumerate(operators.conj().mT), enumerate(operators)):
        block = matrix[None, :, a, :, b]
        yield Matrix(first, second, pairs.apart(block)), Diagonal(first, second, block.diagonal(0, 1, 2))


def jump_entries(channels: Sequence[Channels]) -> Entries:
    """The entries of all their jump operators. The weights have the shape (trajectory, channel, site)."""
    each = [by_entry((c * operator, weights) for c, operator, weights in some.factors) for some in channels]
    count, n = max(len(part[2]) for some in channels for part in some.factors), channels[0].factors[0][2].shape[2]
    blanks = [np.zeros((count, some.size, n)) for some in channels]
    return {
        key: np.concatenate([found.get(key, 0) + blank for found, blank in zip(each, blanks, strict=True)], axis=1)
        for key in sorted({key for found in each for key in found} or {(0, 0)})
    }


@dataclass(frozen=True, eq=False)
class Coupling:
    """Which terms it has follows from the model alone, so all trajectories have the same ones.

    Attributes:
        channels: Those of the master equation, in which a bath mixes L and L†. They are in the order of the noise.
        light: The atoms' own light, whatever the bath.
        exchange: The terms of H on two sites.
        shifts: The terms of H on one site that come with those.
        squares: u of each of the `channels`, or None if all are 0.
    """

    channels: tuple[Channels, ...]
    light: tuple[Channels, ...]
    exchange: tuple[Pair, ...]
    shifts: tuple[Diagonal, ...] = ()
    squares: tuple[complex, ...] | None = None
    _compressed: dict[float, tuple[Links, list[Matrix]]] = field(default_factory=dict, init=False)

    @cached_property
    def _measured(self) -> list[tuple[Pair, Diagonal]]:
        """The terms of Σ_k L_k†L_k."""
        return [terms for some in self.channels for terms in some.products()]

    @cached_property
    def _damping(self) -> list[tuple[Pair, Diagonal]]:
        """The terms of Σ_k (L_k†L_k + u_k L_k²)."""
        squared = zip(self.channels, self.squares or (), strict=False)
        return self._measured + [terms for some, square in squared for terms in some.products(square)]

    @cached_property
    def generator(self) -> list[Pair]:
        """The terms on two sites of −iH − ½ Σ_k (L_k†L_k + u_k L_k²)."""
        damping = (pair.scaled(-0.5) for pair, _ in self._damping)
        return pairs.summed([*(pair.scaled(-1j) for pair in self.exchange), *damping])

    @cached_property
    def damping(self) -> list[Diagonal]:
        """The terms on one site of Σ_k (L_k†L_k + u_k L_k²). Read from their other side, they are its feedback."""
        return pairs.merged(alone for _, alone in self._damping)

    @cached_property
    def own_decay(self) -> list[Diagonal]:
        """The terms on one site of Σ_k L_k†L_k alone."""
        return pairs.merged(alone for _, alone in self._measured)

    @cached_property
    def mean_field(self) -> list[Pair]:
        """The field X, where the other atoms turn each atom by X − X†.

        That is their exchange in mean field, and ½ Σ_k (⟨L_k⟩* L_k − h.c.) for their light. A term T of X says the
        same as −T†, so the two are merged.
        """
        terms = [pair.scaled(-0.5j) for pair in pairs.from_both_sides(self.exchange)]
        terms += [pair.scaled(-0.5) for pair, _ in self._measured]
        return pairs.merged(max(term, term.adjoint().scaled(-1), key=lambda form: form.key) for term in terms)

    @cached_property
    def matrices(self) -> list[Matrix]:
        """Those terms of the `generator` that are matrices. They belong to one trajectory, or all share them."""
        return [term for term in self.generator if isinstance(term, Matrix)]

    @cached_property
    def running_links(self) -> list[Link]:
        """The other terms of the `generator`."""
        return pairs.running_links([term for term in self.generator if isinstance(term, Running)])

    def _compress(self, tolerance: float) -> tuple[Links, list[Matrix]]:
        if tolerance not in self._compressed:
            self._compressed[tolerance] = pairs.compressed(self.matrices, tolerance)
        return self._compressed[tolerance]

    def linked(self, tolerance: float) -> list[Pair]:
        """The `generator` after its matrices are compressed by at most that rate."""
        if not (tolerance and self.matrices):
            return self.generator
        return [*(term for term in self.generator if isinstance(term, Running)), *self._compress(tolerance)[1]]

    def links(self, trajectory: int, tolerance: float, shape: tuple[int, int]) -> Links:
        """Of `linked`, in one of its trajectories. `shape` has the numbers of sites and of levels."""
        running = links_of_running(self.running_links, trajectory, *shape)
        return links.joined(running, self._compress(tolerance)[0]) if self.matrices else running

    def link_counts(self, tolerance: float, n: int) -> np.ndarray:
        """How many of those `links` cross each bond, without building them where they could be large."""
        counts = np.pad(np.full(n - 1, len(self.running_links)), 1)
        if not self.matrices:
            return counts
        if len(self.matrices[0].first) > 2 and tolerance not in self._compressed:
            return counts + pairs.link_counts(self.matrices, tolerance)
        return counts + links.counts(self._compress(tolerance)[0])

    @cached_property
    def decay(self) -> tuple[list[Matrix], list[Diagonal]]:
        """The terms on two sites and on one site of Σ_k L_k†L_k, for the atoms' own light."""
        terms = [terms for some in self.light for terms in some.products()]
        return pairs.merged(pair.as_matrix() for pair, _ in terms), pairs.merged(alone for _, alone in terms)

    @cached_property
    def decay_links(self) -> Links:
        """That operator in one trajectory."""
        return self._with_own_decay(self.decay[0])

    @cached_property
    def rate_links(self) -> Links:
        """An operator whose mean has the same real part. It leaves out the terms with i > j, and half of the links."""
        return self._with_own_decay([Matrix(*term.operators, 2 * np.triu(term.weights)) for term in self.decay[0]])

    def _with_own_decay(self, terms: list[Matrix]) -> Links:
        alone = self.decay[1]
        on_sites = as_matrices([term.part() for term in alone], alone[0].weights.shape, len(alone[0].first))[0]
        between = pairs.compressed(terms, _RATE_TOLERANCE * max(abs(term.weights).max() for term in alone))[0]
        return links.joined(between, links.on_sites(on_sites))


def links_of_running(found: Sequence[Link], trajectory: int, n: int, levels: int) -> Links:
    """Their sum in one trajectory."""
    ends = np.zeros((2, n, len(found), levels, levels), complex)
    for c, link in enumerate(found):
        for end, parts in zip(ends, link, strict=True):
            end[:, c] = as_matrices([(o, weights[trajectory % len(weights)]) for o, weights in parts], (n,), levels)
    return links.running(*ends)
