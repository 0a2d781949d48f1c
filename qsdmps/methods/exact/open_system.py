"""One realization as sparse operators on the states within some `Bounds`: its atoms or their spin, and its modes."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import psutil

from qsdmps.methods.base import Batch
from qsdmps.methods.exact import extent, ordered
from qsdmps.methods.exact.extent import Bounds
from qsdmps.methods.exact.total_spin import TotalSpin
from qsdmps.model import mixtures
from qsdmps.model.basis import Basis, Elements
from qsdmps.model.extended import Extended
from qsdmps.model.ports import Detector
from qsdmps.model.site import annihilation
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import Matrix, SparseOperators

_REMEMBERED = 200  # operators; under a source, each output time has its own


class Stack(NamedTuple):
    """Some operators, whose means are `weights` @ ρ[columns, rows]."""

    weights: Matrix
    rows: np.ndarray
    columns: np.ndarray


class OpenSystem:
    """dρ/dt = −i[H + Σ_e (f_e X_e + h.c.), ρ] + Σ D[jumps]ρ, for the first trajectory of a batch, and its source.

    Attributes:
        sites: Those of the atoms and the modes.
        jumps: The collective ones come first.
        excitations: Their number in each state, without the source. See `Sites.excitations`.
        is_full: Whether a state has the top level of a cavity that names its levels, if more photons could come.
    """

    def __init__(self, batch: Batch, bounds: Bounds) -> None:
        self.bounds, self._problem, self._atoms = bounds, batch.problem, batch.sites.take(0)
        equation, self.source = batch.problem.equation, batch.problem.equation.source
        chain, self.allowed = bounds.chain(equation), bounds.allowed(equation)
        self.sites = batch.sites if chain is equation else Sites.draw(chain, batch.seed, batch.trajectories[:1])
        self._modes = chain.reservoir.mode_sites.tolist() if isinstance(chain, Extended) else []
        self._is_open = dict(zip(self._modes, extent.is_open(chain), strict=True))
        sites, self._remembered = self.sites.take(0), dict[Hashable, Any]()
        if bounds.is_ordered:
            self.operators: SparseOperators = TotalSpin(self._atoms, sites, self._with_spin)
        else:
            atoms = [j for j in range(chain.n) if j not in self._is_open]
            basis = self._basis(range(chain.n), extent.quanta(equation))
            self.operators = SparseOperators(sites, np.arange(chain.n), basis, atoms)
        self.basis, self.envelopes = self.operators.basis, chain.envelopes
        self.jumps = self.operators.of_channels(sites.channels) + self.operators.local_jumps()
        self.is_full = np.zeros(len(self.basis), bool)
        for place, cavity in enumerate(equation.cavities, bool(self.source)):
            if cavity.levels and cavity.levels <= bounds.most:
                self.is_full |= self.basis.levels[:, place] == cavity.levels - 1

    def _basis(self, sites: Iterable[int], of_atoms: np.ndarray) -> Basis:
        sites, sizes = list(sites), self.sites.equation.dimensions
        quanta = [np.arange(sizes[j]) if j in self._is_open else of_atoms for j in sites]
        open_sites = [place for place, j in enumerate(sites) if self._is_open.get(j)]
        return Basis(quanta, self.bounds.most, open_sites, self.bounds.photons)

    def _with_spin(self, modes: list[int], spin: np.ndarray) -> Basis:
        return self._basis([*modes, -1], spin)

    @property
    def is_cut(self) -> bool:
        """Whether more photons could come than it holds."""
        return any(self._is_open.values()) and self.bounds.photons < self.bounds.most

    def larger(self, batch: Batch, size: Callable[[Bounds], float]) -> "OpenSystem":
        """Return the same with more photons. `size` gives the bytes that the method needs within some bounds."""
        if size(bounds := self.bounds.raised()) > psutil.virtual_memory().total:
            raise ValueError(
                f"the modes hold over {self.bounds.photons} photons, which is too many for the memory: use MPS, "
                "which follows them from their mean field"
            )
        return OpenSystem(batch, bounds)

    @cached_property
    def no_jump(self) -> Matrix:
        """−iH − ½ Σ L†L, without the terms that have an envelope."""
        return sum((-(jump.conj().T @ jump) / 2 for jump in self.jumps), -1j * self.operators.hamiltonian())

    @cached_property
    def emission(self) -> Matrix:
        """The operator a of the source."""
        return self.basis.matrix([self.basis.product((0, annihilation(self.sites.levels)))])

    @cached_property
    def _of_modes(self) -> np.ndarray:
        return np.delete(self.basis.levels, self.operators.atoms, axis=1).astype(int)

    @cached_property
    def _is_first(self) -> np.ndarray:
        """Whether the source is full in each state, and all other modes are empty."""
        photons = self.source.photons if self.source else 0
        return (self._of_modes == photons * (np.arange(self._of_modes.shape[1]) == 0)).all(axis=1)

    def first_vector(self) -> np.ndarray:
        """Return the initial state, which must be pure."""
        if isinstance(self.operators, TotalSpin):
            spin = np.zeros(len(self.operators.excitations), complex)
            spin[: self._atoms.n + 1] = ordered.initial_amplitudes(self._problem, self._atoms)[::-1]
            return self._is_first * spin[self.basis.levels[:, -1]]
        return self._is_first * self.basis.amplitudes(self._problem.initial.tensors(self._atoms), self.operators.atoms)

    @cached_property
    def first_density(self) -> Matrix:
        if self._problem.initial.mixture is None:
            return mixtures.of_vector(self.first_vector())
        return self.operators.on_atoms(self._problem.initial.density(self._atoms)).multiply(self._is_first).tocsr()

    @cached_property
    def excitations(self) -> np.ndarray:
        photons, levels = self._of_modes[:, bool(self.source) :].sum(axis=1), self.basis.levels[:, self.operators.atoms]
        if isinstance(self.operators, TotalSpin):
            return photons + self.operators.excitations[levels[:, 0]]
        is_pure = self._problem.initial.mixture is None
        likeliest = abs(self.first_vector() if is_pure else self.first_density.diagonal()).argmax()
        is_excited = self._atoms.is_excited(levels[likeliest])
        return photons + is_excited[np.arange(self._atoms.n), levels].sum(axis=1)

    def _remember(self, key: Hashable, make: Callable[[], Any]) -> Any:
        found = self._remembered.pop(key) if key in self._remembered else make()
        self._remembered[key] = found
        if len(self._remembered) > _REMEMBERED:
            del self._remembered[next(iter(self._remembered))]
        return found

    def key(self, detector: Detector) -> Hashable:
        return tuple((entry, weights[0].tobytes()) for entry, weights in detector.jumps.items())

    def light(self, detector: Detector) -> Matrix:
        """Return the operator of a detector on the chain, without its `field`."""
        factors = {(0, 0): np.zeros(self.sites.n)} | {entry: weights[0] for entry, weights in detector.jumps.items()}
        return self._remember(self.key(detector), lambda: self.operators.of_entries(factors))

    def stack(self, key: Hashable, make: Callable[[], Iterable[Matrix | Elements]]) -> Stack:
        """Return the operators that `make` gives. It is called once for each key."""
        return self._remember(("stack", key), lambda: _stacked(make()))


def _stacked(operators: Iterable[Matrix | Elements]) -> Stack:
    from scipy.sparse import csr_array

    each = [own if isinstance(own, Elements) else _elements(own) for own in operators]
    values, rows, columns = map(np.concatenate, zip(*each, strict=True))
    ends = np.cumsum([0, *(len(own.values) for own in each)])
    return Stack(csr_array((values, np.arange(len(values)), ends), shape=(len(each), len(values))), rows, columns)


def _elements(matrix: Matrix) -> Elements:
    entries = matrix.tocsr().sorted_indices().tocoo()
    return Elements(entries.data, entries.row, entries.col)
