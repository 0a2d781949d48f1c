"""Exact means for long chains that hold one or two excitations, or that a very weak probe runs through.

It uses nothing of qsdmps but a model's matrices. With A = −iJ − Γ/2 and the atoms' own terms on its diagonal:

- Two excitations have symmetric amplitudes ψ_ij with an empty diagonal, and dψ/dt = Aψ + ψAᵀ off the diagonal.
- One has the density matrix dρ/dt = Aρ + ρA† + ψ Γᵀ ψ†, whose last term is the first photon leaving.
- A weak probe gives the dipoles dm/dt = Am − iΩw/2.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import qsdmps as q

Means = dict[str, np.ndarray]


def _matrices(model: q.Waveguide) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, and Γ without and with the loss."""
    atoms = model.draw(0)
    lossy = atoms.decay + np.diag(np.broadcast_to(model.loss, model.n))
    return -1j * (atoms.exchange + np.diag(atoms.detunings)) - lossy / 2, atoms.decay, lossy


def _of_coherence(coherence: np.ndarray, decay: np.ndarray) -> Means:
    """From ⟨σ⁺_j σ⁻_i⟩ with the shape (time, i, j)."""
    excitation = np.einsum("tii->ti", coherence).real
    rate = np.einsum("ij,tji->t", decay, coherence).real
    return {"excitation": excitation, "population": excitation.mean(axis=1), "decay_rate": rate}


def one(model: q.Waveguide, times: np.ndarray, amplitudes: np.ndarray) -> Means:
    generator, decay, _ = _matrices(model)
    states = np.array([expm(generator * time) @ amplitudes for time in times]) / np.linalg.norm(amplitudes)
    return _of_coherence(states[:, :, None] * states[:, None].conj(), decay)


def two(model: q.Waveguide, times: np.ndarray, first: int, second: int) -> Means:
    """From two excited atoms."""
    (generator, decay, lossy), n = _matrices(model), model.n
    apart = 1 - np.eye(n)

    def change(time: float, flat: np.ndarray) -> np.ndarray:
        psi, rho = flat.reshape(2, n, n)
        moved, drifted = generator @ psi, generator @ rho
        return np.ravel([(moved + moved.T) * apart, drifted + drifted.conj().T + psi @ lossy.T @ psi.conj().T])

    start = np.zeros((2, n, n), complex)
    start[0, first, second] = start[0, second, first] = 1
    found = solve_ivp(change, (0, times[-1]), start.ravel(), "DOP853", times, rtol=1e-9, atol=1e-13)
    psi, rho = found.y.T.reshape(len(times), 2, n, n).swapaxes(0, 1)
    pairs = (psi.conj() * (decay @ psi @ decay.T)).sum(axis=(1, 2)).real
    return _of_coherence(rho + psi @ psi.conj().swapaxes(1, 2), decay) | {"pair_rate": pairs}


def probed(model: q.Waveguide, times: np.ndarray) -> Means:
    """From the ground state, to the lowest order in a constant drive. Some loss must keep A from being singular."""
    (generator, decay, _), atoms = _matrices(model), model.draw(0)
    w, rate = atoms.couplings * np.exp(1j * atoms.positions), model.gamma * (1 + model.chirality) / 2
    steady = np.linalg.solve(generator, 0.5j * model.drive * w)
    dipoles = np.array([steady - expm(generator * time) @ steady for time in times])
    field = 0.5j * model.drive / rate**0.5 + rate**0.5 * dipoles @ w.conj()
    return _of_coherence(dipoles[:, :, None] * dipoles[:, None].conj(), decay) | {"transmitted": abs(field) ** 2}
