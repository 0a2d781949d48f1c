"""The master equation of an `OpenSystem` as matrices on ρ, stacked by columns, and the state that it starts from.

A source of photons with the shape u adds u [aρ, L†] + h.c., where L is the light to the right (Baragiola et al., Phys.
Rev. A 86, 013811). Its site then only keeps count: the trace over it gives the state of the rest, and its field is u a.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from qsdmps.methods.base import Batch, Problem
from qsdmps.methods.exact import extent
from qsdmps.methods.exact.extent import Bounds
from qsdmps.methods.exact.open_system import OpenSystem
from qsdmps.model import drive, rates
from qsdmps.model.equation import Equation
from qsdmps.model.guided import RIGHT
from qsdmps.model.sparse import Matrix
from qsdmps.model.terms import ChainTerm


class Start(NamedTuple):
    """A sparse density matrix, with all that evolves it.

    Attributes:
        generators: The part without an envelope, and then the factors of Re f and Im f for each f in `envelopes`.
        fullest: The largest weight so far of the states that are `OpenSystem.is_full`.
    """

    system: OpenSystem
    generators: list[Matrix]
    envelopes: list[drive.Drive]
    rho: Matrix
    fullest: float = 0.0

    @classmethod
    def of(cls, system: OpenSystem) -> "Start":
        generators, envelopes = [_liouvillian(system.no_jump, system.jumps)], []
        for envelope, lift in zip(system.envelopes, system.operators.driven(), strict=True):
            if drive.strength(envelope):
                generators += [_liouvillian(-1j * (own + own.conj().T), []) for own in (lift, 1j * lift)]
                envelopes.append(envelope)
        if system.source:
            generators += [_cascade(factor * system.emission, system.jumps[RIGHT]) for factor in (1, 1j)]
            envelopes.append(system.source.mode)
        return cls(system, generators, envelopes, system.first_density)

    def with_state(self, rho: Matrix) -> "Start":
        fullest = max(self.fullest, rho.diagonal().real @ self.system.is_full) if self.system.is_full.any() else 0.0
        return self._replace(rho=rho, fullest=fullest)

    @property
    def overflows(self) -> bool:
        """Whether too much of its state has reached the bound on the photons."""
        if not (system := self.system).is_cut:
            return False
        weights, is_top = abs(self.rho.diagonal()), system.basis.photons == system.bounds.photons
        return weights[is_top].sum() > system.allowed * weights[system.excitations > 1].sum() + 1e-100

    def larger(self, batch: Batch) -> "Start":
        """Return the same state, with room for more photons."""
        system = self.system.larger(batch, partial(memory, batch.problem))
        rho = self.rho.copy()
        rho.resize(len(system.basis), len(system.basis))
        return Start.of(system)._replace(rho=rho, fullest=self.fullest)


def _liouvillian(no_jump: Matrix, jumps: list[Matrix]) -> Matrix:
    """In SciPy, because QuTiP drops entries below 10⁻¹⁴, whatever their unit."""
    from scipy.sparse import eye_array, kron

    identity = eye_array(no_jump.shape[0])
    total = kron(identity, no_jump, "csr") + kron(no_jump.conj(), identity, "csr")
    for jump in jumps:
        total = total + kron(jump.conj(), jump, "csr")
    return total


def _cascade(field: Matrix, light: Matrix) -> Matrix:
    from scipy.sparse import kron

    return (
        _liouvillian(-light.conj().T @ field, []) + kron(light.conj(), field, "csr") + kron(field.conj(), light, "csr")
    )


def entries(equation: Equation, bounds: Bounds) -> tuple[float, float]:
    """Estimate how many numbers the generators hold, and how many of them a step uses."""
    states, n = extent.states(equation, bounds), equation.n
    bond = max((len(tensor) for term in equation.of_kind(ChainTerm) for tensor in term.operator.tensors), default=0)
    is_coherent = bond or not equation.site.is_spin or equation.reservoir.bath
    is_coherent = is_coherent or any(drive.strength(term.envelope) for term in rates.changing(equation))
    sectors = 1.0 if is_coherent else min(n, bounds.most) + 1
    if bounds.is_ordered:
        stored = states**2 * (4 + 2 * extent.links(equation, bounds) + 2 * equation.local_count)
        return stored, stored / sectors / (max(3 * n / 8, 1) if equation.local_count else 1)
    lowered = 0 if equation.reservoir.is_dark else min(bounds.most, n / 2 + 1) ** 2
    stored = states**2 * (2 * extent.links(equation, bounds) + lowered + 4 * n * bond + n * equation.local_count / 4)
    return stored + bool(bond) * float(equation.levels) ** min(2 * n, 100), stored / sectors**0.5


def memory(problem: Problem, bounds: Bounds) -> float:
    return 2e8 + 80 * entries(problem.equation, bounds)[0] + extent.building_bytes(problem, bounds)


def reachable(generators: list[Matrix], start: np.ndarray) -> np.ndarray:
    """The entries of ρ that ever differ from 0. Without a drive, most never do."""
    from scipy.sparse.csgraph import breadth_first_order

    links = sum(generator.astype(bool) for generator in generators).T.tocsr()  # type: ignore[union-attr]
    size, sources = len(start), np.flatnonzero(start)
    # One more node, from which the search sets out, leads to every entry of the initial state.
    rows = (np.concatenate([links.indices, sources]), np.append(links.indptr, links.nnz + len(sources)))
    graph = type(links)((np.ones(len(rows[0])), *rows), shape=(size + 1, size + 1))
    return np.sort(breadth_first_order(graph, size, return_predecessors=False)[1:])
