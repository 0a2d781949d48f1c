"""The density matrix of `MasterEquation`, as the observables and the branches see it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qsdmps.methods.exact.averages import Averages
from qsdmps.methods.exact.open_system import OpenSystem
from qsdmps.methods.exact.ordered_state import Symmetric
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import Matrix


class Start(NamedTuple):
    """A sparse density matrix, with all that evolves it. `generators` are those of `open_system.generators`."""

    system: OpenSystem
    generators: list[Matrix]
    is_ordered: bool
    rho: Matrix


class Density(Averages):
    """The light at a port comes from ρ itself, since the field of the drive changes from time to time."""

    def __init__(self, sites: Sites, values: Mapping[str, np.ndarray], start: Start) -> None:
        super().__init__(sites, values)
        self._start = start

    def _field(self, detector: Detector) -> Matrix:
        from scipy.sparse import eye_array

        own = self._start.system.ports[detector.port]
        return own + np.ravel(detector.field)[0] * eye_array(own.shape[0], format="csr")

    def _weight(self, operator: Matrix) -> np.ndarray:
        """tr O ρ O†."""
        return np.array([(operator @ self._start.rho).multiply(operator.conj()).sum().real])

    def amplitude(self, detector: Detector) -> np.ndarray:
        return detector.field + np.array([self._start.system.ports[detector.port].multiply(self._start.rho.T).sum()])

    def _rate_of(self, detector: Detector) -> np.ndarray:
        return self._weight(self._start.system.ports[detector.port])

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        return self._weight(self._field(second) @ self._field(first))

    def start(self) -> Start:
        return self._start

    def start_after(self, detector: Detector) -> Start:
        """Where there is no light, any state will do."""
        rho = (field := self._field(detector)) @ self._start.rho @ field.conj().T
        return self._start._replace(rho=rho / weight) if (weight := rho.trace().real) > 0 else self._start


class SymmetricDensity(Density, Symmetric):
    """That of an ordered array."""
