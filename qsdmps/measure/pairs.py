"""The states of two atoms. A pair's density matrix has the legs (..., a, b, a′, b′), and index 0 of each is |e⟩."""

import numpy as np

from qsdmps.model.site import LOWER, NUMBER, RAISE

PAULI = np.array([LOWER + RAISE, 1j * (LOWER - RAISE), 2 * NUMBER - np.eye(2)])


def one_atom(dipoles: np.ndarray, excitation: np.ndarray) -> np.ndarray:
    """Density matrices (..., 2, 2) from ⟨σ⁻⟩ and ⟨σ⁺σ⁻⟩."""
    return np.stack([excitation, dipoles, dipoles.conj(), 1 - excitation], axis=-1).reshape(*dipoles.shape, 2, 2)


def uncorrelated(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., :, None, :, None] * second[..., None, :, None, :]


def swapped(pairs: np.ndarray) -> np.ndarray:
    """The same states, with the second atom first."""
    return pairs.swapaxes(-4, -3).swapaxes(-2, -1)


def from_cumulants(first: np.ndarray, second: np.ndarray, cumulants: np.ndarray) -> np.ndarray:
    """From the two atoms' own states, and ⟨σᵘ σᵛ⟩ − ⟨σᵘ⟩⟨σᵛ⟩ with the shape (..., 3, 3)."""
    return uncorrelated(first, second) + np.einsum("...uv,uac,vbd->...abcd", cumulants, PAULI, PAULI) / 4


def rephased(pairs: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """With the amplitude of |e⟩ of each atom multiplied by a phase factor."""
    a, b = (np.stack([phase, np.ones_like(phase)], axis=-1) for phase in (first, second))
    factors = a[..., :, None] * b[..., None, :]
    return pairs * factors[..., None, None] * factors.conj()[..., None, None, :, :]


def pauli_products(pairs: np.ndarray) -> np.ndarray:
    """⟨σᵘ σᵛ⟩, with the shape (..., 3, 3)."""
    return np.einsum("...abcd,uca,vdb->...uv", pairs, PAULI, PAULI, optimize=True).real
