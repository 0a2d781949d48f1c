"""One site of the chain: its levels, its named operators, and sums of operators on single sites."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

EXCITED, GROUND = 0, 1
LOWER = np.array([[0, 0], [1, 0]], complex)
RAISE = LOWER.T
NUMBER = RAISE @ LOWER
SIGMA_Z = np.diag([1, -1]).astype(complex)

Parts = list[tuple[np.ndarray, np.ndarray]]
"""The sum Σ_j w_j X_j over some pairs (X, w) of an operator and its weights. The weights end with the site."""

Entries = dict[tuple[int, int], np.ndarray]
"""The same sum, as the weights of each entry |s⟩⟨t| that it has."""


class Site(NamedTuple):
    """What observables and integrators need to know of an atom. Its dynamics is in the terms of an `Equation`.

    Attributes:
        letters: One for each level.
        lowering: The operator of the transition that is driven, which is σ⁻ in an atom of two levels.
        number: The operator N that counts its quanta.
        transitions: The operator of each transition, with the shape (transition, p, p).
        is_spin: Whether it has the levels "eg", with σ⁻ as its one transition and σ⁺σ⁻ as its N.
    """

    letters: str
    lowering: np.ndarray
    number: np.ndarray
    transitions: np.ndarray
    is_spin: bool


def entries(operator: np.ndarray) -> list[tuple[int, int, complex]]:
    """The row, the column and the value of each entry of a matrix that is not 0."""
    return [(s, t, value) for s, row in enumerate(operator.tolist()) for t, value in enumerate(row) if value]


def by_entry(parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> Entries:
    """Turn `Parts` into `Entries`."""
    found: Entries = {}
    for operator, weights in parts:
        for s, t, value in entries(operator):
            found[s, t] = found[s, t] + value * weights if (s, t) in found else value * weights
    return found


def from_entries(factors: Entries, levels: int) -> np.ndarray:
    """Turn `Entries`, of which there is at least one, into a matrix for each site."""
    matrices = np.zeros(
        (*np.broadcast_shapes(*(weights.shape for weights in factors.values())), levels, levels), complex
    )
    for (s, t), weights in factors.items():
        matrices[..., s, t] = weights
    return matrices


def as_matrices(parts: Parts, shape: tuple[int, ...], levels: int) -> np.ndarray:
    """Turn `Parts` into a matrix for each site. `shape` is that of the weights."""
    return from_entries(by_entry([(np.eye(1), np.zeros(shape)), *parts]), levels)


def traceless(operator: np.ndarray) -> np.ndarray:
    """The operator less its multiple of the identity, which in a generator changes only the norm and the phase."""
    return operator - operator.trace() / len(operator) * np.eye(len(operator))


def spread(hermitian: np.ndarray) -> float:
    """The distance from the lowest eigenvalue of a matrix to the highest."""
    return float(np.ptp(np.linalg.eigvalsh(hermitian)))


def padded(operators: np.ndarray, levels: int) -> np.ndarray:
    """The same matrices on so many levels, with zeros for the new ones."""
    return np.pad(operators, [(0, 0)] * (operators.ndim - 2) + [(0, levels - operators.shape[-1])] * 2)


def annihilation(levels: int) -> np.ndarray:
    """The operator a of a mode whose level is its number of photons."""
    return np.diag(np.sqrt(np.arange(1, levels)) + 0j, 1)


def leak_factors(leak: complex, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """What becomes of the entries |row⟩⟨column| of a, a†, a†a and a² if a is multiplied by that number."""
    lowered = np.subtract(columns, rows, dtype=int, casting="unsafe")
    return np.where(lowered == 0, abs(leak) ** 2, np.where(lowered > 0, leak, np.conj(leak)) ** abs(lowered))


def label(operator: np.ndarray) -> bytes:
    """A key that equal operators share."""
    return (operator + 0j).tobytes()
