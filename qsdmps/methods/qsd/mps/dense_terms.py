"""An `Equation` as full arrays on a backend, as the quimb engine takes it."""

from typing import Any

import numpy as np

from qsdmps.methods.qsd.mps.backends import Backend
from qsdmps.methods.qsd.mps.operator import Operator
from qsdmps.model import links
from qsdmps.model.coupling import Coupling
from qsdmps.model.equation import Equation
from qsdmps.model.links import Blocks, Links


class DenseTerms:
    """The names are those of `Equation` and `Coupling`. All but `operators` and `squares` have the trajectory first.

    Attributes:
        emission: ℓ, with the legs (trajectory, channel, α, site).
        pairs: M with the legs (trajectory, α, i, β, j). It is symmetric, so it holds each pair of atoms twice.
        linked_pairs: The same for the compressed M of the `generator`.
        generator: The MPO tensors (trajectory, left, right, out, in) of the terms on two atoms, and of the user's term.
            None for mean field, which needs neither.
    """

    def __init__(self, equation: Equation, operator: Operator | None, backend: Backend) -> None:
        count, first = len(equation.hamiltonian), equation.couplings[0]

        def put(values: np.ndarray) -> Any:
            return backend.put(np.broadcast_to(values, (count, *values.shape[1:])))

        self.operators = backend.put(equation.operators)
        self.squares = backend.put(np.zeros(first.channels[-1].stop) if first.squares is None else first.squares)
        self.hamiltonian, self.driven = put(equation.hamiltonian), put(equation.driven)
        self.emission, self.own_decay = put(equation.each(_emission)), put(equation.each(lambda own: own.own_decay))
        self.pairs = self.linked_pairs = put(equation.each(lambda own: _symmetric(own, own.pairs)))
        self.generator: list[Any] | None = None
        if operator is None:
            return
        if tolerance := operator.tolerance:
            self.linked_pairs = put(equation.each(lambda own: _symmetric(own, equation.linked(own, tolerance))))
        tensors = _alike(operator.each(equation))
        self.generator = list(map(put, tensors))
        self._corners = [backend.put(np.outer(np.eye(w.shape[1])[0], np.eye(w.shape[2])[-1])) for w in tensors]

    def with_onsite(self, onsite: Any) -> list[Any]:
        """The generator plus an operator on each site. Such a term leads from "nothing yet" straight to "done"."""
        parts = enumerate(zip(self.generator or (), self._corners, strict=True))
        return [w + corner[:, :, None, None] * onsite[:, j, None, None] for j, (w, corner) in parts]


def _emission(coupling: Coupling) -> np.ndarray:
    absent = 0 * next(iter(coupling.factors.values()))
    return np.stack([coupling.factors.get(alpha, absent) for alpha in range(len(coupling.operators))], axis=1)


def _symmetric(coupling: Coupling, blocks: Blocks) -> np.ndarray:
    matrix = np.zeros((len(coupling.operators), len(coupling.own_decay)) * 2, complex)
    for (a, b), block in blocks.items():
        matrix[a, :, b] += block
        matrix[b, :, a] += block.T
    return matrix


def _alike(operators: list[Links]) -> list[np.ndarray]:
    """Their MPO tensors, stacked site by site. One that has fewer links than another gets zeros."""
    sizes = 1 + np.max([links.counts(own) for own in operators], axis=0)

    def padded(j: int, block: np.ndarray) -> np.ndarray:
        return np.pad(block, [(0, sizes[j] - len(block)), (0, sizes[j + 1] - block.shape[1]), (0, 0), (0, 0)])

    each = [links.to_tensors([padded(j, block) for j, block in enumerate(own)]) for own in operators]
    return [np.array(tensors) for tensors in zip(*each, strict=True)]
