"""Trajectories of quantum jumps on the basis of an `OpenSystem`, as the observables and the branches see them."""

from typing import NamedTuple

import numpy as np

from qsdmps.measure.state import State, shannon
from qsdmps.methods.exact.on_basis import OnBasis, as_atoms
from qsdmps.methods.exact.open_system import OpenSystem, Stack
from qsdmps.model import drive, fock
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites


class KetStart(NamedTuple):
    """Normalised amplitudes (trajectory, state), with the `windows` and the `fullest` of `SparseTerms`."""

    system: OpenSystem
    psi: np.ndarray
    windows: np.ndarray
    fullest: np.ndarray


def _norm_squared(kets: np.ndarray) -> np.ndarray:
    """Add from the first state on, so that the zeros of a larger basis change no bit."""
    return (kets.real**2 + kets.imag**2).cumsum(axis=1)[:, -1]


class Kets(OnBasis):
    def __init__(self, start: KetStart) -> None:
        super().__init__(start.system, start.fullest)
        self._start, self._psi = start, start.psi

    def _traces(self, stack: Stack) -> np.ndarray:
        kets = np.ascontiguousarray(self._psi.T)
        (a, b), (c, d) = ((kets.real[own], kets.imag[own]) for own in (stack.rows, stack.columns))
        return stack.weights @ (a * c + b * d + 1j * (a * d - b * c))  # NumPy's complex product rounds by position

    def _applied(self, detector: Detector, kets: np.ndarray) -> np.ndarray:
        field = np.reshape(detector.field, (-1, 1))
        return field.real * kets + field.imag * (1j * kets) + (self.system.light(detector) @ kets.T).T

    def rate(self, detector: Detector) -> np.ndarray:
        return _norm_squared(self._applied(detector, self._psi))

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        return _norm_squared(self._applied(second, self._applied(first, self._psi)))

    def entropy(self, cut: int) -> np.ndarray:
        left, entropies = self.system.basis.codes_of(range(cut)), []
        for ket in self._psi:
            sides = (codes[ket != 0] for codes in (left, self.system.basis.codes - left))
            rows, columns = (np.unique(codes, return_inverse=True)[1] for codes in sides)
            matrix = np.zeros((rows.max() + 1, columns.max() + 1), complex)
            matrix[rows, columns] = ket[ket != 0]
            entropies.append(shannon(np.linalg.svdvals(matrix) ** 2))
        return np.maximum(entropies, 0)

    def start(self) -> KetStart:
        return KetStart(self.system, *(np.array(own) for own in self._start[1:]))

    def start_after(self, detector: Detector) -> KetStart:
        """Where there is no light, any state will do."""
        sizes = _norm_squared(kets := self._applied(detector, self._psi))[:, None] ** 0.5
        return self.start()._replace(psi=np.where(sizes > 0, kets / sizes.clip(1e-300), self._psi))


def state_of(sites: Sites, start: KetStart, time: float) -> State:
    """Return those trajectories as the observables see them at that time."""
    source, leak = start.system.source, 0j
    if source and (left := float(fock.to_come(source.mode, time))):
        leak = complex(drive.amplitude(source.mode, time)) / left**0.5
    return as_atoms(sites, Kets(start), time, leak)
