"""Terms that act on two sites, in the form that is cheapest for them.

Each term names its two operators. A `Running` one is a product of two weights, so that every sum over its pairs of
sites takes O(n). A `Matrix` has any weights, and takes O(n²). A term can also be read from one side, as a *field*: its
first operator then acts on each site, with the means of its second operator on the others.

Weights have the trajectory as their first axis. It has the length 1 if all trajectories share them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from qsdmps.model import links
from qsdmps.model.links import Links
from qsdmps.model.site import Parts, label

_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Wave:
    """The operator Σ_j weights[:, j] operator_j, such as the light that runs to the right. Its name identifies it.

    Its weights are 0 beyond the first and the last site of its `span`.
    """

    name: str
    operator: np.ndarray
    weights: np.ndarray
    is_adjoint: bool = False
    span: tuple[int, int] = (0, 2**62)

    @property
    def key(self) -> tuple[bool, str]:
        return self.is_adjoint, self.name

    @cached_property
    def adjoint(self) -> Wave:
        return Wave(self.name, self.operator.conj().T, self.weights.conj(), not self.is_adjoint, self.span)


@dataclass(frozen=True, eq=False)
class Running:
    """The term Σ_i first_i ( before Σ_{j<i} second_j + after Σ_{j>i} second_j ), for the parts of two waves."""

    first: Wave
    second: Wave
    before: complex
    after: complex

    @property
    def key(self) -> tuple[object, ...]:
        return "running", self.first.key, self.second.key

    @property
    def operators(self) -> tuple[np.ndarray, np.ndarray]:
        return self.first.operator, self.second.operator

    def swapped(self) -> Running:
        """The same operator, seen from its other side."""
        return Running(self.second, self.first, self.after, self.before)

    def adjoint(self) -> Running:
        return Running(self.first.adjoint, self.second.adjoint, self.before.conjugate(), self.after.conjugate())

    def scaled(self, factor: complex) -> Running:
        return Running(self.first, self.second, factor * self.before, factor * self.after)

    def plus(self, other: Running) -> Running:
        """Exchange cancels the decay upstream. That must be exact, or the links would double."""
        both = (self.before, other.before), (self.after, other.after)
        return Running(self.first, self.second, *(a + b if abs(a + b) > _ROUNDING * abs(a) else 0j for a, b in both))

    def trimmed(self) -> Running:
        """Without a side on which the second wave has no site, since that would cost a link."""
        (start, end), (other_start, other_end) = self.first.span, self.second.span
        return replace(self, before=self.before * (other_start < end), after=self.after * (other_end > start))

    def stacked(self, terms: Sequence[Running]) -> Running:
        """From the same term of several trajectories."""
        first = replace(self.first, weights=np.concatenate([term.first.weights for term in terms]))
        second = replace(self.second, weights=np.concatenate([term.second.weights for term in terms]))
        return replace(self, first=first, second=second)

    def as_matrix(self) -> Matrix:
        is_before = np.tri(self.first.weights.shape[1], k=-1)
        products = self.first.weights[:, :, None] * self.second.weights[:, None]
        return Matrix(*self.operators, products * (self.before * is_before + self.after * is_before.T))


@dataclass(frozen=True, eq=False)
class _Weighted:
    """A term that lists its weights."""

    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray

    @property
    def key(self) -> tuple[object, ...]:
        return type(self).__name__, label(self.first), label(self.second)

    @property
    def operators(self) -> tuple[np.ndarray, np.ndarray]:
        return self.first, self.second

    def swapped(self) -> Self:
        """The same weights, seen from the second operator."""
        return type(self)(self.second, self.first, self.weights.swapaxes(1, -1))

    def adjoint(self) -> Self:
        return type(self)(self.first.conj().T, self.second.conj().T, self.weights.conj())

    def scaled(self, factor: complex) -> Self:
        return replace(self, weights=factor * self.weights)

    def plus(self, other: Self) -> Self:
        return replace(self, weights=self.weights + other.weights)

    def stacked(self, terms: Sequence[Self]) -> Self:
        """From the same term of several trajectories."""
        return replace(self, weights=np.concatenate([term.weights for term in terms]))


class Matrix(_Weighted):
    """The term Σ_{i≠j} weights[:, i, j] first_i second_j. The diagonal of the weights is 0."""

    def as_matrix(self) -> Matrix:
        return self


class Diagonal(_Weighted):
    """The term Σ_j weights[:, j] first_j second_j, which a product of two sums has beside its pairs of sites."""

    def part(self, factor: complex = 1) -> tuple[np.ndarray, np.ndarray]:
        """That multiple of it, as one of some `Parts`."""
        return factor * self.first @ self.second, self.weights


Pair = Running | Matrix
Field = Sequence[Running | Matrix | Diagonal]
"""Terms that are read from one side."""

_Term = TypeVar("_Term", bound="Running | Matrix | Diagonal")


def apart(weights: np.ndarray) -> np.ndarray:
    """A stack of matrices without their diagonals."""
    return np.where(np.eye(weights.shape[-1], dtype=bool), 0j, weights)


def merged(terms: Iterable[_Term]) -> list[_Term]:
    """Add up the terms that have the same two operators. What is left follows from the model, not from its weights."""
    found: dict[object, _Term] = {}
    for term in terms:
        found[term.key] = found[term.key].plus(term) if term.key in found else term  # type: ignore[arg-type, assignment]
    trimmed: list[Any] = [term.trimmed() if isinstance(term, Running) else term for term in found.values()]
    return [term for term in trimmed if not isinstance(term, Running) or term.before or term.after]


def summed(terms: Iterable[Pair]) -> list[Pair]:
    """As `merged`, for terms of an operator, in which it does not matter which side is the first."""
    return merged(max(term, term.swapped(), key=lambda side: side.key) for term in terms)


def from_both_sides(terms: Iterable[Pair]) -> list[Pair]:
    """The mean field of an operator."""
    return [side for term in terms for side in (term, term.swapped())]


def stacked(lists: Sequence[Sequence[_Term]]) -> list[_Term]:
    """The terms of several trajectories, from a list for each."""
    return list(lists[0]) if len(lists) == 1 else [terms[0].stacked(terms) for terms in zip(*lists, strict=True)]


class Link(NamedTuple):
    """The term Σ_{i<j} opens_i closes_j."""

    opens: Parts
    closes: Parts


def running_links(terms: Sequence[Running]) -> list[Link]:
    """Their sum with the fewest links. Gauss's elimination finds those, and keeps each to as few waves as it can."""
    waves = {wave.key: wave for term in terms for wave in (term.first, term.second)}
    factors, places = np.zeros((len(waves), len(waves)), complex), list(waves)
    for term in terms:
        first, second = places.index(term.first.key), places.index(term.second.key)
        factors[first, second] += term.after
        factors[second, first] += term.before

    def parts(shares: np.ndarray) -> Parts:
        return [(c * wave.operator, wave.weights) for c, wave in zip(shares, waves.values(), strict=True) if c]

    found = []
    while factors.any():
        row, column = np.unravel_index(abs(factors).argmax(), factors.shape)
        opens, closes = factors[:, column] / factors[row, column], factors[row]
        found.append(Link(parts(opens), parts(closes)))
        rest = factors - np.outer(opens, closes)
        factors = np.where(abs(rest) > _ROUNDING * abs(factors), rest, 0)
    return found


def compressed(terms: Sequence[Matrix], tolerance: float) -> tuple[Links, list[Matrix]]:
    """The links of their sum in one trajectory, and the terms for which those are exact. See `links.of_pairs`."""
    operators = {label(operator): operator for term in terms for operator in term.operators}
    places, basis = list(operators), np.array(list(operators.values()))
    blocks = {(places.index(label(t.first)), places.index(label(t.second))): t.weights[0] for t in terms}
    found, exact = links.of_blocks(blocks, basis, tolerance)
    return found, [Matrix(basis[a], basis[b], matrix[None]) for (a, b), matrix in exact.items()]


def link_counts(terms: Sequence[Matrix], tolerance: float) -> np.ndarray:
    """How many links `compressed` has at each bond. Numbers stand in for the operators, so this takes no memory."""
    places = list({label(operator): None for term in terms for operator in term.operators})
    number = {key: np.array([[place + 1.0]]) for place, key in enumerate(places)}
    numbered = [Matrix(number[label(term.first)], number[label(term.second)], term.weights) for term in terms]
    return links.counts(compressed(numbered, tolerance)[0])
