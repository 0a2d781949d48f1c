"""Initial states that are given as density matrices: one of all atoms, or one for each atom."""

from functools import reduce
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.model.sparse import Matrix

_ROUNDING = 1e-7  # of the largest entry
_NEGATIVE = 1e-3  # an eigenvalue that a solver's tolerance can leave, as QuTiP's default one does in a long run


def checked(matrix: np.ndarray) -> np.ndarray:
    """The density matrix with the trace 1, Hermitian, and without the small negative eigenvalues of a solver."""
    from scipy.linalg import LinAlgError, cholesky

    rho = checks.hermitian("initial", matrix, _ROUNDING)
    if not (trace := rho.trace().real) > 0:
        raise ValueError(f"initial must be a density matrix, whose trace is above 0, got the trace {trace:.3g}")
    try:
        cholesky(rho / trace + checks.rounding(matrix) * np.eye(len(rho)))
    except LinAlgError:
        weights, vectors = np.linalg.eigh(rho / trace)
        if weights[0] < -_NEGATIVE:
            raise ValueError(f"initial must be a density matrix, got the eigenvalue {weights[0]:.3g}") from None
        return (vectors * weights.clip(0)) @ vectors.conj().T / weights.clip(0).sum()
    return rho / trace


def ket(rho: np.ndarray, rounding: float) -> np.ndarray | None:
    """The state vector of a density matrix that is pure up to that rounding of each entry. None if it is mixed."""
    column = rho[:, largest := rho.diagonal().real.argmax()]
    vector = column / np.sqrt(column[largest].real)
    sizes = np.sqrt(abs(rho.diagonal()))
    return vector if (abs(rho - np.outer(vector, vector.conj())) <= rounding * np.outer(sizes, sizes)).all() else None


def of_vector(vector: np.ndarray) -> Matrix:
    """The sparse density matrix of a pure state."""
    from scipy.sparse import csr_array

    column = csr_array(vector[:, None])
    return column @ column.conj().T


def by_site(factors: tuple[np.ndarray, ...], order: np.ndarray, p: int) -> Matrix:
    """The product of factors that go by the atoms' numbers, as a matrix whose factor j is the atom `order[j]`."""
    from scipy.sparse import csr_array, kron

    whole: Any = reduce(lambda first, second: kron(first, second, "csr"), map(csr_array, factors))
    places = np.arange(whole.shape[0]).reshape([p] * len(order)).transpose(order).ravel()
    return whole[places][:, places]
