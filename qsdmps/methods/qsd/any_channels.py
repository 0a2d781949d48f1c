"""The Kraus operators of the local channels of any atom, from its exact evolution in them.

That evolution is ρ → Σ_k K_k ρ K_k†. Its Choi matrix Σ_k vec(K_k) vec(K_k)† has many factorisations, each of which is
another measurement. Cholesky's is taken, with a diagonal entry first. Its first operator is then the one in which
nothing happens, and the others are close to the jump operators. It also changes little when the rates do.
"""

import numpy as np
from scipy.linalg import expm

from qsdmps.model.atom import local_jumps, loss_jumps, pump_jumps
from qsdmps.model.sites import Sites

_ROUNDING = 1e-14  # of a chance


def _dissipator(jump: np.ndarray) -> np.ndarray:
    """D[jump], as a matrix on the rows of ρ laid end to end."""
    decay, one = jump.conj().T @ jump, np.eye(len(jump))
    return np.kron(jump, jump.conj()) - (np.kron(decay, one) + np.kron(one, decay.T)) / 2


def kraus(sites: Sites, tau: float) -> np.ndarray:
    """With the shape (trajectory, site, outcome, p, p). In the last outcome nothing happens."""
    p, rates = sites.levels, np.stack([sites.loss, sites.pump, 2 * sites.dephasing], axis=-1)
    distinct, places = np.unique(rates.reshape(-1, 3), axis=0, return_inverse=True)
    kinds = loss_jumps(sites.atom), pump_jumps(sites.atom), [sites.number], local_jumps(sites.atom)
    *parts, own = (sum(map(_dissipator, jumps), np.zeros((p * p, p * p))) for jumps in kinds)
    evolutions = expm(tau * (np.einsum("rk,kab->rab", distinct, parts) + own))
    rest = evolutions.reshape(-1, p, p, p, p).swapaxes(2, 3).reshape(-1, p * p, p * p)
    columns = []
    for entry in range(p * p):
        weight = rest[:, entry, entry].real[:, None]
        columns.append(rest[:, :, entry] * (weight > _ROUNDING) / np.sqrt(weight.clip(_ROUNDING)))
        rest = rest - columns[-1][:, :, None] * columns[-1][:, None].conj()
    operators = np.stack([column for column in columns[1:] if column.any()] + columns[:1], axis=1)
    return operators[places.ravel()].reshape(*rates.shape[:2], -1, p, p)
