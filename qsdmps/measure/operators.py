"""A user's operator as an observable: a quimb MPO or a QuTiP operator, held as the tensors of an MPO."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsdmps.measure import fingerprint
from qsdmps.measure.observables import OPERATORS, Observable
from qsdmps.measure.snapshot import Moment, Snapshot
from qsdmps.model import networks, operators

_TRIALS = 8


@dataclass(frozen=True, eq=False)
class Expectation:
    """The `measure` of such an observable."""

    name: str
    tensors: tuple[np.ndarray, ...]
    is_hermitian: bool
    is_from_qutip: bool

    def __call__(self, snapshot: Snapshot, moment: Moment) -> np.ndarray:
        values = snapshot.state.expectation(self.name, self.tensors)
        return values.real if self.is_hermitian else values


def observable(name: str, operator: Any, order: np.ndarray, p: int) -> Observable:
    """`order` has the atom on each site."""
    tensors, is_hermitian = operators.checked(f"the operator {name!r}", operator, order, p)
    return Observable(
        name,
        OPERATORS,
        "unknown",
        "the expectation value of an operator, given by the user",
        Expectation(name, tuple(tensors), is_hermitian, hasattr(operator, "isoper")),
        dtype=float if is_hermitian else complex,
        fingerprint=fingerprint.of_values(_on_product_states(tensors)),
    )


def _on_product_states(tensors: Sequence[np.ndarray]) -> np.ndarray:
    atoms = np.random.default_rng(0).normal(size=(len(tensors), _TRIALS, 1, 1, tensors[0].shape[-1], 2)) @ [1, 1j]
    return networks.expectation(list(atoms / np.linalg.norm(atoms, axis=-1, keepdims=True)), tensors)
