"""Small models with modes. Each case gives its model, its first state, its output times and QuTiP's means."""

from functools import cache

import numpy as np
import qutip

import qsdmps as q
from tests import mode_oracle
from tests.oracle import Oracle


def _cavities(model, plain, cavities, initial, times, channels=0, levels=7):
    letters = "eg" if model.atom is None else model.atom.levels
    lower = qutip.basis(len(letters), letters.index("g")) * qutip.basis(len(letters), letters.index("e")).dag()
    lowering = [qutip.expand_operator(lower, [len(letters)] * model.n, j) for j in range(model.n)]
    start = qutip.basis([len(letters)] * model.n, [letters.index(letter) for letter in initial])
    atoms = (*plain.draw(0).to_qutip(), channels)
    return model, initial, times, mode_oracle.with_cavities(atoms, lowering, cavities, start, times, levels)


def _beside(plain, cavities, initial, times, **keywords):
    built = [q.Cavity(g, decay, detuning=detuning, drive=drive) for g, decay, detuning, drive in cavities]
    return _cavities(plain.replace(cavities=built), plain, cavities, initial, times, **keywords)


def driven():
    plain = q.Ensemble(3, loss=0.3, detunings=[0.2, -0.4, 0])
    return _beside(plain, [([1, 0.6j, -0.8], 1.5, 0.7, 2.5)], "egg", [0, 0.7, 1.5], levels=14)


def lossless():
    return _beside(q.Ensemble(3), [([1, 0.7, 1.2], 0, 0.3, 0)], "eeg", [0, 0.6, 2])


def two_beside_a_guide():
    plain = q.Waveguide(2, phases=[1.5, 0.3], chirality=0.3)
    cavities = [([1, -0.5], 2, 0, lambda t: 1.5 * np.exp(2j * t)), (0.8, 0.5, -1, 0)]
    return _beside(plain, cavities, "eg", [0, 0.5, 1.2], channels=2, levels=6)


def lambda_atoms():
    atom = q.atoms.lambda_system()
    plain = q.Ensemble(2, atom=atom, controls=q.Control([2, 1], operator="es"))
    return _beside(plain, [([1, 0.8], 1, 0.2, 0)], "ss", [0, 1, 2], levels=4)


def in_free_space():
    plain = q.FreeSpace(q.lattice.chain(3, 0.3), interaction=q.PowerLaw(0.05, 3))
    return _beside(plain, [([1, 0.5, -1], 2, 0, 0)], "eeg", [0, 0.4, 1], channels=3, levels=4)


def _pulse(photons, shape, mode, times, **keywords):
    means = mode_oracle.under_fock_pulse(Oracle(2, **keywords), photons, mode, times)
    return q.Waveguide(2, source=q.Fock(photons, shape), **keywords), "gg", times, means


def gaussian_pair():
    def mode(t):
        return (4 / np.pi) ** 0.25 * np.exp(-2 * (t - 2) ** 2 + 0.8j * t)

    return _pulse(2, lambda t: 3 * mode(t), mode, [0, 1.8, 2.5], phases=[0, 1], chirality=0.6)


def square_photon():
    return _pulse(1, q.Pulse([0, 1], [2, 2]), lambda t: 1.0 * (t < 1), [0, 0.9, 1.5], chirality=1, loss=0.2)


CAVITIES = [driven, lossless, two_beside_a_guide, lambda_atoms, in_free_space]
CASES = {case.__name__: cache(case) for case in [*CAVITIES, gaussian_pair, square_photon]}
