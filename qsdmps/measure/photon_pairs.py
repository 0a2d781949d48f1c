"""The rate of photon pairs from an MPS, summed over all channels, for a coupling that is a matrix:

    Σ_kl ⟨L_k† L_l† L_l L_k⟩ = ⟨ :R²: ⟩,    R = Σ_ij Γ_ij σ⁺_i σ⁻_j

The colons put every σ⁺ to the left of every σ⁻. On one site, each operator is a sum of the four (σ⁺)^p (σ⁻)^q. In
an ordered product their powers add, and a power of 2 gives zero.
"""

from collections.abc import Iterable
from itertools import product

import numpy as np

from qsdmps.model.site import EXCITED, GROUND

_POWERS = tuple(product((0, 1), repeat=2))


def _by_powers(w: np.ndarray) -> dict[tuple[int, ...], np.ndarray]:
    """An MPO tensor as the factor of each (σ⁺)^p (σ⁻)^q."""
    e, g = EXCITED, GROUND
    return {(0, 0): w[..., g, g], (1, 0): w[..., e, g], (0, 1): w[..., g, e], (1, 1): w[..., e, e] - w[..., g, g]}


def ordered_square(state: Iterable[np.ndarray], operator: Iterable[np.ndarray]) -> float:
    """⟨:R²:⟩ from the tensors (physical, left, right) of one state, and those of the MPO of R."""
    block = np.ones((1, 1, 1, 1), complex)  # (bond of the first R, of the second R, bra, ket)
    for a, w in zip(state, operator, strict=True):
        e, g = (a[level].conj().T for level in (EXCITED, GROUND))
        up, down = block @ a[EXCITED], block @ a[GROUND]
        number = e @ up
        seen = {(0, 0): number + g @ down, (1, 0): e @ down, (0, 1): g @ up, (1, 1): number}
        factors, size = _by_powers(w), a.shape[2]
        block = np.zeros((w.shape[1], w.shape[1], size, size), complex)
        for p, q in _POWERS:
            seconds = ((r, s) for r, s in _POWERS if p + r < 2 and q + s < 2)
            half = sum(factors[r, s].T @ seen[p + r, q + s].reshape(len(w), len(w), -1) for r, s in seconds)
            block += np.tensordot(factors[p, q].T, half, 1).reshape(block.shape)
    return float(block.real.item())
