"""The observables of a state that is held on the basis of an `OpenSystem`, as a density matrix or as kets."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from qsdmps.measure.extended import ExtendedState, Framed
from qsdmps.measure.state import AnyLevels, State
from qsdmps.methods.exact.open_system import OpenSystem, Stack
from qsdmps.methods.exact.ordered_state import Symmetric
from qsdmps.methods.exact.total_spin import TotalSpin
from qsdmps.model.basis import Elements
from qsdmps.model.extended import Extended
from qsdmps.model.operators import to_sparse
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import Matrix


class OnBasis(AnyLevels):
    """Its sites are the atoms and the modes. Of an ordered array it knows only the light.

    Attributes:
        fullest: For each trajectory, the largest weight so far of the states that are `OpenSystem.is_full`.
    """

    def __init__(self, system: OpenSystem, fullest: np.ndarray) -> None:
        super().__init__(system.sites)
        self.system, self.fullest, self._p = system, fullest, system.sites.equation.bare.levels

    def _traces(self, stack: Stack) -> np.ndarray:
        """Return the means with the shape (operator, trajectory)."""
        raise NotImplementedError

    def means(self, key: Hashable, make: Callable[[], Iterable[Matrix | Elements]]) -> np.ndarray:
        """Return those of the operators that `make` gives, with the shape (trajectory, operator)."""
        return np.ascontiguousarray(self._traces(self.system.stack(key, make)).T)

    def _channels(self) -> list[Matrix]:
        return self.system.operators.of_channels(self.sites.take(0).jumps)

    def rates(self) -> np.ndarray:
        return self.means("rates", lambda: (jump.conj().T @ jump for jump in self._channels())).real

    def total_pair_rate(self) -> np.ndarray:
        def operator() -> list[Matrix]:
            jumps = self._channels()
            total = sum(jump.conj().T @ jump for jump in jumps)
            return [sum(jump.conj().T @ total @ jump for jump in jumps)]

        return self.means("pair rate", operator)[:, 0].real

    def _moments(self, detector: Detector) -> np.ndarray:
        light = self.system.light(detector)
        return self.means(self.system.key(detector), lambda: [light, light.conj().T @ light]).T

    def amplitude(self, detector: Detector) -> np.ndarray:
        return detector.field + self._moments(detector)[0]

    def _rate_of(self, detector: Detector) -> np.ndarray:
        return self._moments(detector)[1].real

    def _densities(self, groups: list[tuple[int, ...]]) -> np.ndarray:
        """Return the density matrix of each group of atoms, with the legs (trajectory, group, *rows, *columns)."""
        size, p = len(groups[0]), self._p

        def operators() -> Iterable[Elements]:
            units = np.eye(p * p).reshape(p, p, p, p)
            for sites, entry in product(groups, np.ndindex(*[p] * 2 * size)):
                yield self.system.basis.product(*((j, units[entry[size + k], entry[k]]) for k, j in enumerate(sites)))

        return self.means(("densities", *groups), operators).reshape(-1, len(groups), *[p] * 2 * size)

    @cached_property
    def _atoms(self) -> np.ndarray:
        """Modes get zeros, and atoms only their own levels."""
        own = self._densities([(j,) for j in self.system.operators.atoms])
        found = np.zeros((len(own), self.sites.n, self._p, self._p), complex)
        found[:, self.system.operators.atoms] = own
        return found

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        if not len(first):
            return np.zeros((len(self.fullest), 0, *[self._p] * 4), complex)
        return self._densities(list(zip(first.tolist(), second.tolist(), strict=True)))

    def _products(self, name: str, operator: np.ndarray) -> np.ndarray:
        """Return ⟨X†_i X_j⟩ for an operator X of one atom, with the shape (trajectory, i, j)."""
        atoms, adjoint, basis = self.system.operators.atoms, operator.conj().T, self.system.basis
        pairs = ([(i, adjoint @ operator)] if i == j else [(j, operator), (i, adjoint)] for i in atoms for j in atoms)
        own = self.means(name, lambda: (basis.product(*factors) for factors in pairs))
        found = np.zeros((len(own), self.sites.n, self.sites.n), complex)
        found[:, np.c_[atoms], atoms] = own.reshape(-1, len(atoms), len(atoms))
        return found

    def coherence(self) -> np.ndarray:
        return self._products("coherence", self.sites.lowering)

    def excitation_pairs(self) -> np.ndarray:
        return self._products("excitation pairs", self.sites.number).real

    def expectation(self, name: str, operator: Sequence[np.ndarray]) -> np.ndarray:
        """It is the identity on the modes."""
        operators = self.system.operators
        tensors = [operator[j] for j in operators.atoms]
        return self.means(("operator", name), lambda: [operators.on_atoms(to_sparse(tensors))])[:, 0]


class _Ordered(Symmetric):
    """The atoms are known by the moments of their total spin, and the light is that of another state."""

    def __init__(self, sites: Sites, moments: np.ndarray, light: State) -> None:
        super().__init__(sites, {"excitation": moments[:, 0], "dipoles": moments[:, 1], "pairs": moments[:, 2:].T})
        self._light = light

    def excitation(self) -> np.ndarray:
        return np.repeat(self._values["excitation"].real[:, None], self.sites.n, axis=1)

    def rates(self) -> np.ndarray:
        return self._light.rates()

    def decay_rate(self) -> np.ndarray:
        return self._light.decay_rate()

    def amplitude(self, detector: Detector) -> np.ndarray:
        return self._light.amplitude(detector)

    def rate(self, detector: Detector) -> np.ndarray:
        return self._light.rate(detector)

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        return self._light.pair_rate(first, second)

    def photons(self) -> np.ndarray:
        return self._light.photons()

    @property
    def chain(self) -> State:
        return self._light.chain

    def on_chain(self, detector: Detector) -> Detector:
        return self._light.on_chain(detector)

    def start(self) -> Any:
        return self.chain.start()


def as_atoms(sites: Sites, state: OnBasis, time: float, leak: complex = 0j) -> State:
    """Return the state as the observables see it. The field of a source is its operator a times `leak`."""
    seen = ExtendedState(sites, state, time, None, leak) if isinstance(state.sites.equation, Extended) else state
    if not isinstance(spin := state.system.operators, TotalSpin):
        return seen
    return _Ordered(sites, state.means("spin", spin.moments), seen)


def unframed(fork: Any) -> Any:
    """Return the `start` of an `OnBasis` from that of the state that `as_atoms` has made of it."""
    return fork.state if isinstance(fork, Framed) else fork
