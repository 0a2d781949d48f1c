"""A `Drift` as full arrays on a backend, as the quimb engine takes it. `quimb_mps` explains the names of the legs."""

from copy import copy
from typing import Any, Self

import numpy as np
from autoray import do

from qsdmps.methods.qsd.drift import Drift
from qsdmps.methods.qsd.mps.backends import Backend, contract
from qsdmps.model import links
from qsdmps.model.links import Links
from qsdmps.model.pairs import Diagonal, Field, Matrix, Running


class DenseTerms:
    """The names are those of `Drift`. An operator on each site has the legs (k, site, s, t).

    Attributes:
        driven: With the legs (k, envelope, site, s, t).
        generator: The MPO tensors (k, left, right, out, in) of the terms of C between sites. None for mean field.
    """

    def __init__(self, drift: Drift, operators: list[Links] | None, backend: Backend) -> None:
        sites, self._backend = drift.sites, backend
        self._count = len(sites)
        self.energies, self.decay = (self._put(sites.matrices(parts)) for parts in (drift.energies, drift.decay))
        self.driven = self._put(np.stack([sites.matrices([part]) for part in drift.driven], axis=1))
        self.mean_field, self.feedback = self._prepared(drift.mean_field), self._prepared(drift.feedback)
        self.emission = [
            (slice(first, first + weights.shape[1]), backend.put(value * operator), self._put(weights))
            for first, value, operator, weights in drift.emission
        ]
        self.local = [(self._put(sites.matrices([kick[:2]])), kick.is_real) for kick in drift.local]
        self.generator: list[Any] | None = None
        if operators is not None:
            tensors = [w[..., :p, :p] for w, p in zip(_alike(operators), sites.equation.dimensions, strict=True)]
            self.generator = list(map(self._put, tensors))
            self._corners = [backend.put(np.outer(np.eye(w.shape[1])[0], np.eye(w.shape[2])[-1])) for w in tensors]

    def _put(self, values: np.ndarray) -> Any:
        return self._backend.put(np.broadcast_to(values, (self._count, *values.shape[1:])))

    def _prepared(self, terms: Field) -> list[tuple[Any, ...]]:
        """Each term with its two operators and its weights on the backend."""
        weights = ((t.first.weights, t.second.weights) if isinstance(t, Running) else (t.weights,) for t in terms)
        each = zip(terms, weights, strict=True)
        return [(term, *map(self._backend.put, term.operators), *map(self._put, arrays)) for term, arrays in each]

    def take(self, rows: Any) -> Self:
        """The terms of some trajectories, whose places are an array of the backend."""
        part = copy(self)
        part.energies, part.decay, part.driven = self.energies[rows], self.decay[rows], self.driven[rows]
        part.mean_field, part.feedback = (
            [(*term[:3], *(weights[rows] for weights in term[3:])) for term in terms]
            for terms in (self.mean_field, self.feedback)
        )
        part.emission = [(channels, operator, weights[rows]) for channels, operator, weights in self.emission]
        part.local = [(operators[rows], is_real) for operators, is_real in self.local]
        part.generator = self.generator and [w[rows] for w in self.generator]
        return part

    def field(self, terms: list[tuple[Any, ...]], atoms: Any) -> Any:
        """What those terms do to each site, given the density matrices of all."""
        total = 0 * atoms
        for term, first, second, weights, *inner in terms:
            means = contract("st,kjts->kj", second, atoms)
            if isinstance(term, Matrix):
                factors = contract("kij,kj->ki", weights, means)
            elif isinstance(term, Diagonal):
                factors = weights * means
            else:
                so_far = do("cumsum", emitted := inner[0] * means, axis=1)
                factors = weights * (term.before * (so_far - emitted) + term.after * (so_far[:, -1:] - so_far))
            total = total + factors[:, :, None, None] * first
        return total

    def with_onsite(self, onsite: Any, leak: complex) -> list[Any]:
        """The generator plus an operator on each site. Such a term leads from "nothing yet" straight to "done".

        The links that the first site opens get the factor `leak`.
        """
        first, *others = self.generator or []
        if leak != 1:
            first = first * self._backend.put(np.array([1, *[leak] * (first.shape[2] - 2), 1])[:, None, None])
        parts = enumerate(zip([first, *others], self._corners, strict=True))
        return [
            w + own[:, :, None, None] * onsite[:, j, None, None, : w.shape[3], : w.shape[3]] for j, (w, own) in parts
        ]


def _alike(operators: list[Links]) -> list[np.ndarray]:
    """Their MPO tensors, stacked site by site. One that has fewer links than another gets zeros."""
    sizes = 1 + np.max([links.counts(operator) for operator in operators], axis=0)

    def padded(j: int, block: np.ndarray) -> np.ndarray:
        return np.pad(block, [(0, sizes[j] - len(block)), (0, sizes[j + 1] - block.shape[1]), (0, 0), (0, 0)])

    each = [links.to_tensors([padded(j, block) for j, block in enumerate(operator)]) for operator in operators]
    return [np.array(tensors) for tensors in zip(*each, strict=True)]
