"""The mean field of any `Equation`, by products of its n × n matrices with the atoms' means.

The flows N and U take the exact matrices. The flow C takes the compressed ones of its links, M̃, and is centred by them:

    C = Σ_{i≠j} M̃^αβ_ij (B^α_i − ⟨B^α_i⟩)(B^β_j − ⟨B^β_j⟩) + each atom's own decay, and the feedback of its own light

So the error of the compression touches the correlations alone.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import helper, kernel
from qsdmps.compiled.lanes import LaneArray, Layout, conj
from qsdmps.compiled.linalg import add_scaled, inner, scale
from qsdmps.methods.matrix import apply
from qsdmps.methods.qsd import one_site
from qsdmps.methods.qsd.meanfield import MeanField
from qsdmps.methods.qsd.step_error import note_turn
from qsdmps.model.coupling import Coupling
from qsdmps.model.equation import Equation
from qsdmps.model.links import Blocks


class _Products(NamedTuple):
    """For each block b: out[rows[b]] += matrices[b] · x[columns[b]]. Matrices that all lanes share stay plain ones."""

    rows: np.ndarray
    columns: np.ndarray
    matrices: np.ndarray


class _Work(NamedTuple):
    """The operators B, and working memory."""

    operators: np.ndarray
    means: LaneArray  # (α, site)
    factors: LaneArray  # (α, site): those of B^α in what acts on each site
    line: LaneArray  # (site,)
    small: LaneArray  # three p × p matrices


class MatrixField(MeanField):
    def __init__(self, equation: Equation, layout: Layout, tolerance: float | None) -> None:
        """`tolerance` is that of the links in C. With None, C has none, as for a product state."""
        self._equation, self._layout = equation, layout
        (n, p), count = equation.hamiltonian.shape[1:3], len(equation.operators)
        self._field = self._products(lambda own: own.field)
        self._absorption = self._products(lambda own: {(alpha, 0): matrix.T for alpha, matrix in own.factors.items()})
        self._linked = self._products(lambda own: {} if tolerance is None else equation.linked(own, tolerance))
        self._hamiltonian, self._driven = (self._pack(own) for own in (equation.hamiltonian, equation.driven))
        self._decay, self._feedback = (
            self._pack(equation.each(attrgetter(own))) for own in ("own_decay", "own_feedback")
        )
        means, factors, self._change, self._emitted = lanes.zeros((4, count, n), layout=layout)
        self._increment = lanes.zeros((1, equation.couplings[0].channels[-1].stop), layout=layout)
        line, small = (lanes.zeros(shape, layout=layout) for shape in ((n,), (3, p, p)))
        self._work = _Work(np.require(equation.operators, complex, ["C", "W"]), means, factors, line, small)

    def _pack(self, values: np.ndarray) -> LaneArray:
        return lanes.pack(values.astype(complex), self._layout)

    def _products(self, part: Callable[[Coupling], Blocks]) -> _Products:
        found = [part(own) for own in self._equation.couplings]
        matrices = np.array([list(own.values()) or np.zeros((0, 0, 0)) for own in found], complex)
        rows, columns = np.array(list(found[0]), np.intp).reshape(-1, 2).T.copy()
        return _Products(rows, columns, matrices[0] if self._equation.is_shared else self._pack(matrices))

    def kick_gates(self, gates: LaneArray, increments: np.ndarray) -> None:
        lanes.fill(self._increment[0], increments)
        _kick_gates(gates, self._absorption, self._increment, self._work)

    def rotation_gates(
        self, gates: LaneArray, atoms: LaneArray, tau: float, drives: np.ndarray, worst: LaneArray
    ) -> None:
        _rotation_gates(gates, atoms, self._field, self._hamiltonian, self._driven, drives, tau, worst, self._work)

    def open_correlation(self, onsite: LaneArray, atoms: LaneArray, lead: float) -> None:
        _correlation_terms(onsite, atoms, self._change, lead, self._decay, self._feedback, self._linked, self._work)

    def close_correlation(self, atoms: LaneArray, h: float) -> None:
        _close_correlation(self._emitted, self._change, atoms, h, self._work)

    def memory(self) -> list[LaneArray]:
        return [self._change, self._emitted]

    def light(self) -> np.ndarray:
        emitted, couplings = lanes.unpack(self._emitted), self._equation.couplings
        own = (couplings[min(lane, len(couplings) - 1)].factors for lane in range(len(emitted)))
        return np.array(
            [
                sum(m[:2] @ sums[alpha] for alpha, m in factors.items())
                for factors, sums in zip(own, emitted, strict=True)
            ]
        )


@helper
def _add_product(out: LaneArray, factor: float, matrix: np.ndarray, x: LaneArray, line: LaneArray) -> None:
    apply(line, factor, matrix, x)
    for j in range(len(out)):
        out[j] += line[j]


@helper
def _set_factors(products: _Products, x: LaneArray, work: _Work) -> None:
    scale(work.factors, 0.0, work.factors)
    for b in range(len(products.rows)):
        _add_product(work.factors[products.rows[b]], 1.0, products.matrices[b], x[products.columns[b]], work.line)


@helper
def _add_operators(out: LaneArray, j: int, work: _Work) -> None:
    """out += Σ_α factors[α, j] B^α."""
    for alpha in range(len(work.operators)):
        for s in range(len(out)):
            for t in range(len(out)):
                if work.operators[alpha, s, t] != 0:
                    out[s, t] = multiply_add(out[s, t], work.operators[alpha, s, t], work.factors[alpha, j])


@helper
def _set_means(j: int, density: LaneArray, work: _Work) -> None:
    for alpha in range(len(work.operators)):
        work.means[alpha, j] = one_site.expectation(work.operators[alpha], density)


@kernel
def _kick_gates(gates: LaneArray, absorption: _Products, increment: LaneArray, work: _Work) -> None:
    _set_factors(absorption, increment, work)
    for j in range(len(gates)):
        scale(work.small[0], 0.0, work.small[0])
        _add_operators(work.small[0], j, work)
        one_site.exponential(gates[j], work.small[0], work.small[1])


@helper
def _turning(out: LaneArray, j: int, own: LaneArray, tau: float, work: _Work) -> None:
    """out = τ (X − X†), where X is `own` plus the field of the other atoms."""
    half = work.small[2]
    scale(half, 1.0, own)
    _add_operators(half, j, work)
    for s in range(len(out)):
        for t in range(len(out)):
            out[s, t] = tau * (half[s, t] - conj(half[t, s]))


@kernel
def _rotation_gates(
    gates: LaneArray,
    atoms: LaneArray,
    field: _Products,
    hamiltonian: LaneArray,
    driven: LaneArray,
    drives: np.ndarray,
    tau: float,
    worst: LaneArray,
    work: _Work,
) -> None:
    """Until a gate is known, its place holds the atom's own part of X, which is −iH/2."""
    generator, middle, turns = work.small[0], work.small[1], 0.0
    for j in range(len(atoms)):
        scale(gates[j], -0.5j, hamiltonian[j])
        for e in range(len(drives)):
            add_scaled(gates[j], -1j * drives[e], driven[e, j])
        _set_means(j, atoms[j], work)
    _set_factors(field, work.means, work)
    for j in range(len(atoms)):
        _turning(generator, j, gates[j], tau / 2, work)
        one_site.times(work.small[2], generator, atoms[j])
        for s in range(len(middle)):
            for t in range(len(middle)):
                middle[s, t] = atoms[j, s, t] + work.small[2, s, t] + conj(work.small[2, t, s])
        _set_means(j, middle, work)
    _set_factors(field, work.means, work)
    for j in range(len(atoms)):
        _turning(generator, j, gates[j], tau, work)
        one_site.exponential(gates[j], generator, middle)
        one_site.turn(atoms[j], gates[j], middle)
        angle_squared = inner(generator, generator).real / 2
        turns += angle_squared * angle_squared
    note_turn(worst, turns / len(atoms))


@kernel
def _correlation_terms(
    onsite: LaneArray,
    atoms: LaneArray,
    change: LaneArray,
    lead: float,
    decay: LaneArray,
    feedback: LaneArray,
    linked: _Products,
    work: _Work,
) -> None:
    """At the means plus lead·change, which stay in `work.means`. `change` is left holding the means themselves."""
    centre, factors = work.means, work.factors
    for j in range(len(atoms)):
        _set_means(j, atoms[j], work)
        for alpha in range(len(centre)):
            centre[alpha, j], change[alpha, j] = centre[alpha, j] + lead * change[alpha, j], centre[alpha, j]
        for alpha in range(len(centre)):
            factors[alpha, j] = 0
            for beta in range(len(centre)):
                factors[alpha, j] = multiply_add(factors[alpha, j], feedback[j, alpha, beta], centre[beta, j])
    for b in range(len(linked.rows)):
        first, second = linked.rows[b], linked.columns[b]
        _add_product(factors[first], -1.0, linked.matrices[b], centre[second], work.line)
        _add_product(factors[second], -1.0, linked.matrices[b].T, centre[first], work.line)
    for j in range(len(atoms)):
        scale(onsite[j], 1.0, decay[j])
        _add_operators(onsite[j], j, work)


@kernel
def _close_correlation(emitted: LaneArray, change: LaneArray, atoms: LaneArray, h: float, work: _Work) -> None:
    """Integrate the means, and turn `change` from those before the correlation flow into what it did to them."""
    add_scaled(emitted, h, work.means)
    for j in range(len(atoms)):
        _set_means(j, atoms[j], work)
        for alpha in range(len(change)):
            change[alpha, j] = work.means[alpha, j] - change[alpha, j]
