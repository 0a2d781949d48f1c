"""A `Drift` as the tables of `field_kernels`, and the flows on single sites of one group of lanes."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.methods.qsd import field_kernels as kernels
from qsdmps.methods.qsd.drift import Drift
from qsdmps.methods.qsd.field_kernels import ALONE, BLOCK, EVERYWHERE, FROM_LEFT, FROM_RIGHT, Atoms, Flow, Kinds
from qsdmps.methods.qsd.splitting import Noise, Rows
from qsdmps.model import drive
from qsdmps.model.equation import Equation
from qsdmps.model.pairs import Diagonal, Field, Matrix
from qsdmps.model.site import entries, label, leak_factors, traceless

_ORDER = 9  # of the series of a kick, whose noise has no bound
_SMOOTH_ORDER = 5  # of the series of U and C, which is then exact to 10⁻¹⁰ in a default step
_MODE_ORDER = 16  # of all series of a mode, whose displacements reach the norm 2
_ONE = np.ones(1, complex)


class _Kind(NamedTuple):
    """Sites that are alike. `runs` are as in a `Flow`."""

    levels: int
    is_framed: bool
    runs: np.ndarray


def _kinds(equation: Equation) -> list[_Kind]:
    """The atoms come first, and then the source if there is one."""
    dimensions, is_framed = equation.dimensions, equation.is_framed
    is_atom = equation.spread(np.ones(equation.bare.n, bool))
    masks = [is_atom, ~is_atom & ~is_framed, *(is_framed & (dimensions == p) for p in np.unique(dimensions[is_framed]))]
    found = []
    for mask in (mask for mask in masks if mask.any()):
        edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
        runs = [(first, min(BLOCK, end - first)) for start, end in edges for first in range(start, end, BLOCK)]
        found.append(_Kind(int(dimensions[runs[0][0]]), bool(is_framed[runs[0][0]]), np.array(runs, np.uintp)))
    return found


class _Weights:
    """The rows of weights, which all flows share. They are numbered from the end, and equal ones are kept once."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def row(self, weights: np.ndarray) -> int:
        equal = (k for k, known in enumerate(self.arrays) if known is weights or _are_equal(known, weights))
        if (place := next(equal, len(self.arrays))) == len(self.arrays):
            self.arrays.append(weights)
        return -1 - place


def _are_equal(first: np.ndarray, second: np.ndarray) -> bool:
    return first[0, -1] == second[0, -1] and np.array_equal(first, second)


class _Tables:
    """Those of one `Flow`, for a whole batch. If it `is_unitary`, it takes terms X, and its generator is X − X†."""

    def __init__(self, weights: _Weights, order: int, is_unitary: bool = False) -> None:
        self._weights, self._order, self._is_unitary = weights, order, is_unitary
        self.means: dict[object, int] = {}
        self._factors: dict[bytes, int] = {}
        self._reads: list[tuple[int, int, int, complex]] = []
        self._increments: list[tuple[int, int, int, complex]] = []
        self._sums: list[tuple[complex, ...]] = []
        self._products: list[tuple[int, int]] = []
        self._matrices: list[np.ndarray] = []
        self._writes: list[tuple[int, int, int, int, bool, complex]] = []

    def add_part(self, operator: np.ndarray, weights: np.ndarray, envelope: int = 0) -> None:
        """A term that does not depend on the state. `envelope` is its place among those that the kernel gets."""
        self._write(operator, self._weights.row(weights), envelope)

    def add_field(self, terms: Field, constant: int = 0) -> None:
        """`constant` is the place of the envelope that is always 1."""
        for term in terms:
            target, source = self.factor(term.operators[0], constant), self.mean(term.operators[1])
            if isinstance(term, Matrix):
                self.add_product(target, source, term.weights)
            elif isinstance(term, Diagonal):
                self.add_sum(target, term.weights, term.weights, source, ALONE, 1)
            else:
                self.add_sum(target, term.first.weights, term.second.weights, source, FROM_LEFT, term.before)
                self.add_sum(target, term.first.weights, term.second.weights, source, FROM_RIGHT, term.after)

    def add_sum(
        self, target: int, outer: np.ndarray, inner: np.ndarray, source: int, kind: int, value: complex
    ) -> None:
        if value:
            self._sums.append((target, self._weights.row(outer), self._weights.row(inner), source, kind, value))

    def add_product(self, target: int, source: int, matrices: np.ndarray) -> None:
        self._products.append((target, source))
        self._matrices.append(matrices)

    def mean(self, operator: np.ndarray) -> int:
        """The row of its means."""
        if (key := label(operator)) not in self.means:
            self.means[key] = len(self.means)
            self._reads += [(self.means[key], *entry) for entry in entries(operator)]
        return self.means[key]

    def increments(self, channels: range) -> int:
        """The row of the increments of those collective channels. With none, the caller fills it."""
        if channels not in self.means:
            self.means[channels] = len(self.means)
            self._increments += [(self.means[channels], place, channel, 1) for place, channel in enumerate(channels)]
        return self.means[channels]

    def factor(self, operator: np.ndarray, constant: int = 0) -> int:
        """The row of its factors, counted from the first such row."""
        if (key := label(operator)) not in self._factors:
            self._factors[key] = len(self._factors)
            self._write(operator, self._factors[key], constant)
        return self._factors[key]

    def _write(self, operator: np.ndarray, row: int, envelope: int) -> None:
        for s, t, value in entries(traceless(operator) if self._is_unitary else operator):
            self._writes.append((s, t, row, envelope, False, value))
            if self._is_unitary:
                self._writes.append((t, s, row, envelope, True, -value.conjugate()))

    @property
    def scratch_rows(self) -> int:
        """One more than the means and the factors holds the product of a matrix."""
        return len(self.means) + len(self._factors) + 1

    def finished(self, total_rows: int, kind: _Kind, is_of_atoms: bool) -> Flow:
        """The flow of that kind of site without its lanes. `FieldPlan.flows` fills those in."""
        p = kind.levels
        reads = [line for line in self._reads if max(line[1:3]) < p] + self._increments * is_of_atoms
        own_writes = [line for line in self._writes if max(line[:2]) < p]
        pattern = sorted({write[:2] for write in own_writes})
        order = _series_order(pattern, p, self._order if is_of_atoms else _MODE_ORDER)
        if p == 2 and order > 1:
            pattern = list(product(range(2), repeat=2))  # type: ignore[arg-type]

        def row(place: complex) -> complex:
            return place + (total_rows if place.real < 0 else len(self.means))

        sums = [(row(target), row(outer), row(inner), *rest) for target, outer, inner, *rest in self._sums]
        writes = [(row(place), pattern.index((s, t)), *rest) for s, t, place, *rest in own_writes]
        products = _split([(row(target), source, 1) for target, source in self._products], 2)[0]
        starts = np.searchsorted([s for s, _ in pattern], range(p + 1)).astype(np.uintp)
        tables = *_split(reads, 3), *_split(sums, 5), products, _ONE, *_split(writes, 4)
        columns = np.array([t for _, t in pattern], np.uintp)
        return Flow(
            _ONE, len(self.means), self.scratch_rows - 1, *tables, starts, columns, order, kind.runs, p, _ONE, _ONE
        )

    def matrices(self, rows: Rows | None, layout: Layout) -> np.ndarray:
        """Those of some trajectories in lanes, or with None the plain ones that all share."""
        if rows is None:
            return np.array([matrices[0] for matrices in self._matrices] or np.zeros((0, 0, 0)), complex, order="C")
        found = [_of_rows(matrices, rows) for matrices in self._matrices] or [np.zeros((1, 0, 0))]
        return lanes.pack(np.stack(np.broadcast_arrays(*found), axis=1).astype(complex), layout)


def _split(lines: Sequence[tuple[complex, ...]], width: int) -> tuple[np.ndarray, np.ndarray]:
    """A table of places, and the values that end its lines."""
    table = np.array(lines, complex).reshape(len(lines), width + 1)
    return table[:, :width].real.astype(np.uintp, order="C"), table[:, width].copy()


def _series_order(pattern: list[tuple[int, int]], levels: int, most: int) -> int:
    """The highest power, up to `most`, of a matrix with those entries that need not be 0."""
    reached, order = set(range(levels)), 0
    while order < most and (reached := {s for s, t in pattern if t in reached}):
        order += 1
    return order


def _of_rows(weights: np.ndarray, rows: Rows) -> np.ndarray:
    return weights if len(weights) == 1 else weights[rows]


def _of_source(flows: list[Flow]) -> list[tuple[np.ndarray, ...]]:
    """The values of their reads and their writes, each with a copy, and with the row and the column of each entry."""
    found: list[tuple[np.ndarray, ...]] = []
    for flow in flows:
        rows, written = np.repeat(np.arange(flow.levels), np.diff(flow.starts.astype(int))), flow.writes[:, 1]
        found.append((flow.read_values, flow.read_values.copy(), flow.reads[:, 1], flow.reads[:, 2]))
        found.append((flow.write_values, flow.write_values.copy(), rows[written], flow.columns[written]))
    return found


class FieldPlan:
    """The tables of all flows. They are written once for a batch, and each group of lanes takes its own weights."""

    def __init__(self, drift: Drift, has_record: bool, shifts: np.ndarray | None) -> None:
        """If it `has_record`, the light in the channels is integrated over time. `shifts` are those at the start."""
        self.shifts = shifts
        self.drift, self.has_record, self._weights = drift, has_record, _Weights()
        self.correlation = _Tables(self._weights, _SMOOTH_ORDER)
        self.correlation.add_field(drift.feedback)
        for part in drift.decay:
            self.correlation.add_part(*part)
        self._tables = [self._rotation(), self.correlation, self._collective_kick()]
        for local in drift.local:
            self._tables.append(kick := _Tables(self._weights, _ORDER))
            kick.add_sum(kick.factor(local.operator), local.weights, local.weights, kick.increments(range(0)), ALONE, 1)
        self._total_rows = max(tables.scratch_rows for tables in self._tables) + len(self._weights.arrays)
        self._kinds = _kinds(drift.sites.equation)
        self._flows = [
            [own.finished(self._total_rows, kind, not k) for k, kind in enumerate(self._kinds)] for own in self._tables
        ]
        self._of_source = _of_source([kinds[1] for kinds in self._flows]) if drift.sites.equation.bare.source else []
        self._shared = [] if drift.sites.equation.draws_matrices else self._matrices(None, lanes.DOUBLE)

    def weigh_source(self, leak: complex) -> None:
        """Let the source's operator a stand for that multiple of it, in the flows of all groups."""
        for values, plain, rows, columns in self._of_source:
            values[:] = plain * leak_factors(leak, rows, columns)

    def _rotation(self) -> _Tables:
        drift, envelopes = self.drift, self.drift.sites.equation.envelopes
        tables = _Tables(self._weights, _SMOOTH_ORDER, is_unitary=True)
        tables.add_field(drift.mean_field, len(envelopes))
        for operator, weights in drift.energies:
            tables.add_part(-0.5j * operator, weights, len(envelopes))
        for place, (operator, weights) in enumerate(drift.driven):
            if drive.strength(envelopes[place]):
                tables.add_part(-1j * operator, weights, place)
        return tables

    def _collective_kick(self) -> _Tables:
        tables, n = _Tables(self._weights, _ORDER), self.drift.sites.n
        for first, value, operator, weights in self.drift.emission:
            if weights.shape[1] == 1 and value:
                source = tables.increments(range(first, first + 1))
                tables.add_sum(tables.factor(operator), weights[:, 0], weights[:, 0], source, EVERYWHERE, value)
            for start in range(0, weights.shape[1] * (weights.shape[1] > 1), n):
                part = value * weights[:, start : start + n].mT
                source = tables.increments(range(first + start, first + start + part.shape[2]))
                tables.add_product(
                    tables.factor(operator), source, np.pad(part, [(0, 0), (0, 0), (0, n - part.shape[2])])
                )
        return tables

    def _matrices(self, rows: Rows | None, layout: Layout) -> list[np.ndarray]:
        return [tables.matrices(rows, layout) for tables in self._tables]

    def flows(self, rows: Rows, layout: Layout, shifts: LaneArray) -> list[Kinds]:
        """U, C, the collective kick and each local one, for those trajectories of the batch."""
        sites = self.drift.sites
        packed = lanes.zeros((self._total_rows, sites.n), layout=layout)
        for target, weights in zip(packed[::-1], self._weights.arrays, strict=False):
            lanes.fill(target, _of_rows(weights, rows))
        entries = max(len(flow.columns) for kinds in self._flows for flow in kinds)
        block, found = lanes.zeros((entries + 2 * sites.levels, int(BLOCK)), layout=layout), list[Kinds]()
        for kinds, matrices in zip(self._flows, self._shared or self._matrices(rows, layout), strict=True):
            frames = (shifts if kind.is_framed and not found else shifts[:0] for kind in self._kinds)
            each = zip(kinds, frames, strict=True)
            found.append(tuple(own._replace(rows=packed, matrices=matrices, shifts=a, block=block) for own, a in each))
        return found


class LaneField:
    """The flows on single sites, for one group of lanes. Each acts on some `field_kernels.Atoms`.

    Attributes:
        worst: See `step_error`.
        shifts: α of each site, as in `Snapshot`. It is empty if no site has a frame.
    """

    def __init__(self, plan: FieldPlan, rows: Rows, layout: Layout) -> None:
        self._plan, self._rows, sites = plan, rows, plan.drift.sites
        self.shifts = lanes.zeros((sites.n * sites.equation.has_modes,), layout=layout)
        if plan.shifts is not None:
            lanes.fill(self.shifts, plan.shifts[rows])
        self._rotation, self._correlation, self._kick, *self._local = plan.flows(rows, layout, self.shifts)
        self._change = lanes.zeros((self._correlation[0].means, sites.n), layout=layout)
        self._integrals = lanes.zeros((self._correlation[0].means * plan.has_record, sites.n), layout=layout)
        self._increments = lanes.zeros((sites.equation.channel_count,), layout=layout)
        self._first_row = tuple(self._kick[0].rows[0].view(np.ndarray)[part] for part in ("real", "imag"))
        self.worst = lanes.zeros((2,), float, layout)

    def kick(self, atoms: Atoms, noise: Noise) -> None:
        lanes.fill(self._increments, noise.collective)
        for turn, channel in enumerate(noise.order):
            flow = self._kick if channel is None else self._local[channel]
            if channel is not None:
                kernels.place_noise(*self._first_row, noise.local, channel, self._plan.drift.local[channel].is_real)
            kernels.kick(atoms, flow, self._increments, _ONE, turn == 0, turn == len(noise.order) - 1)

    def rotate(self, atoms: Atoms, tau: float, envelopes: np.ndarray, is_first: bool) -> None:
        """Nothing reads the atoms' density matrices after the second half of a step, so that half leaves them."""
        kernels.rotate(atoms, self._rotation, tau, envelopes, self.worst, is_first)

    def open_correlation(self, atoms: Atoms, h: float, lead: float) -> None:
        kernels.open_correlation(atoms, self._correlation, self._change, self._integrals, h, lead, _ONE)

    def close_correlation(self, atoms: Atoms) -> None:
        kernels.close_correlation(atoms, self._correlation, self._change)

    def memory(self) -> list[LaneArray]:
        """All that it keeps from one step to the next."""
        return [self.worst, self._change, self._integrals, self.shifts]

    def light(self) -> np.ndarray:
        """See `Stepper.light`. The feedback has read the adjoint of each operator that emits."""
        integrals, places = lanes.unpack(self._integrals).conj(), self._plan.correlation.means
        light = np.zeros((len(integrals), 2), complex)
        for channel, value, operator, weights in self._plan.drift.emission:
            if channel < 2 and value:
                means = integrals[:, places[label(operator.conj().T)]]
                light[:, channel] += value * (_of_rows(weights[:, 0], self._rows) * means).sum(axis=1)
        return light
