"""The density matrix of `MasterEquation`, as the observables and the branches see it."""

import numpy as np

from qsdmps.measure.state import State
from qsdmps.methods.exact.liouvillian import Start
from qsdmps.methods.exact.on_basis import OnBasis, as_atoms
from qsdmps.methods.exact.open_system import Stack
from qsdmps.model import drive
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import Matrix


class Density(OnBasis):
    def __init__(self, start: Start) -> None:
        super().__init__(start.system, np.array([start.fullest]))
        self._start = start

    def _traces(self, stack: Stack) -> np.ndarray:
        entries = self._start.rho[stack.columns, stack.rows] if len(stack.rows) else np.zeros(0)
        return (stack.weights @ entries)[:, None]

    def field(self, detector: Detector) -> Matrix:
        from scipy.sparse import eye_array

        own = self.system.light(detector)
        return own + np.ravel(detector.field)[0] * eye_array(own.shape[0], format="csr")

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        both = self.field(second) @ self.field(first)
        return np.array([(both @ self._start.rho).multiply(both.conj()).sum().real])

    def start(self) -> Start:
        return self._start

    def start_after(self, detector: Detector) -> Start:
        """Where there is no light, any state will do."""
        rho = (field := self.field(detector)) @ self._start.rho @ field.conj().T
        return self._start._replace(rho=rho / weight) if (weight := rho.trace().real) > 0 else self._start


def state_of(sites: Sites, start: Start, time: float) -> State:
    """Return that density matrix as the observables see it at that time."""
    source = start.system.source
    return as_atoms(sites, Density(start), time, complex(drive.amplitude(source.mode, time)) if source else 0j)
