"""The compiled MPS engine: its memory, and the order in which the kernels run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from qsdmps.compiled import factoring, lanes
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.measure.state import spectrum
from qsdmps.methods.audit import STEP_ERROR_LIMIT, UNSTABLE
from qsdmps.methods.qsd.lane_engine import LaneEngine
from qsdmps.methods.qsd.lane_field import FieldPlan
from qsdmps.methods.qsd.lane_links import LinkPlan, RunningLinks, packed_jumps
from qsdmps.methods.qsd.mps import any_terms, bonds, click_kernels, lane_bonds, sweeps, tdvp
from qsdmps.methods.qsd.mps.operator import Operator, is_running
from qsdmps.methods.qsd.splitting import Noise, Rows, Step, Tensors
from qsdmps.model.ports import Detector
from qsdmps.model.site import Entries

_TOLERATED = STEP_ERROR_LIMIT  # of one long step


class Lane(NamedTuple):
    """A trajectory between two steps, in one lane of some arrays: the tensors, and then the engine's `memory`."""

    arrays: list[LaneArray]
    place: int
    ranks: np.ndarray
    mirrored: bool


def _put(target: LaneArray, place: int, values: np.ndarray) -> None:
    """Write into one lane."""
    for part in target.dtype.names or ():
        target.view(np.ndarray)[part][..., place] = getattr(values, part)


@dataclass(frozen=True)
class Shared:
    """What the engines of a batch have in common. They take turns, so those that are alike share their scratch."""

    fields: FieldPlan
    plan: bonds.BondPlan
    series: tdvp.Series
    operator: Operator
    _scratch: dict[tuple[Any, ...], LaneArray] = field(default_factory=dict)

    @cached_property
    def links(self) -> LinkPlan:
        return LinkPlan(self.fields.drift.sites)

    def matrices(self, name: str, count: tuple[int, ...], size: int, layout: Layout) -> LaneArray:
        if (key := (name, count, size, layout)) not in self._scratch:
            self._scratch[key] = lanes.matrices(count, size, layout)
        return self._scratch[key]


class LaneMPS(LaneEngine):
    """`tensors` is always left-canonical, and runs along the chain in the direction of the last sweep.

    So do the `levels` of the sites, the bond sizes `ranks` of each trajectory, and `bonds`, the largest of them. They
    never pass `limits`.

    Attributes:
        mirrored: Whether the last sweep ran from right to left.
        is_taken: Whether each lane still holds its trajectory. The others run on, and mean nothing.
    """

    def __init__(self, shared: Shared, scalar: type, tensors: Tensors, rows: Rows, lane: Lane | None = None) -> None:
        """It starts from those `rows` of the batch's `tensors`, or takes over a `lane` of another engine."""
        super().__init__(shared.fields, rows, layout := Layout(scalar, len(rows)))
        sites, plan, self.mirrored = self.sites, shared.plan, lane is not None and lane.mirrored
        n, p, self._shared = sites.n, sites.levels, shared
        self.limits, self.levels = (self.along(own).copy() for own in (plan.limits, sites.equation.dimensions))
        self.is_taken, limit = np.ones(layout.lanes, bool), int(self.limits.max())
        self._largest = bonds.largest_in_lanes(limit, plan.cutoff) if layout.lanes > 1 else limit
        sizes = lane.ranks if lane else [1, *(a.shape[2] for a in tensors)]
        self.bonds = np.array(sizes)
        self._ranks, self._limits, self._kept = self.pack(np.array([[self.bonds, self.limits, self.bonds]], float))
        self._brightest, self._rule = self.zeros((1,), float), lane_bonds.Rule.of(plan.cutoff, layout, sites)
        self._size = min(max(self._largest, self.bonds.max()) + bonds.SPARE, limit)  # after one more kick
        self._operators, self._due = self._both_ways(), self._turns[:0]
        self.tensors, self.densities = self._matrices(n, p), self._matrices(n + 1)
        environments = shared.matrices("environments", (n + 2, self._operators[0][0].max()), self._size, layout)
        self._behind, self._environments = environments[0], environments[1:]
        if layout.lanes == 1:  # a sweep takes strips of their transposes
            self._environments = self._environments.swapaxes(2, 3)
        self._scratch = shared.matrices("tensors", (max(tdvp.SCRATCH_TENSORS, p + 1), p), self._size, layout)
        self._spare = factoring.scratch(p, self._size, layout)
        if lane:
            self._take_over(lane)
        else:
            for j, tensor in enumerate(tensors):
                lanes.fill(self.site(j), (tensor[rows] if len(tensor) > 1 else tensor).transpose(0, 3, 1, 2))
        self.measure()

    def memory(self) -> list[LaneArray]:
        return [*super().memory(), self._brightest]

    def _carried(self, size: int) -> list[LaneArray]:
        return [self.tensors[..., :size, :size], *self.memory()]

    def lane(self, place: int) -> Lane:
        """That trajectory as it is now."""
        return Lane(self._carried(self.bonds.max()), place, self.ranks[place], self.mirrored)

    def _take_over(self, lane: Lane) -> None:
        size = self.bonds.max()
        for target, source in zip(
            self._carried(size), [lane.arrays[0][..., :size, :size], *lane.arrays[1:]], strict=True
        ):
            lanes.take(target, source, lane.place)

    def advance(self, step: Step) -> None:
        """A long step is measured, and a trajectory for which it was too long takes it again in thirds.

        An unstable step that the thirds do not mend keeps its error, so that the trajectory starts again.
        """
        if step.thirds is None:
            return super().advance(step)
        before, earlier = self.lane(0), lanes.real_parts(self.worst).copy()
        before = before._replace(arrays=[array.copy(order="K") for array in before.arrays])
        lanes.real_parts(self.worst)[:], ranks, increments = 0, self.ranks, step.noise.collective.copy()
        self.drift(*step[:3])
        errors = self.step_error()
        for place in np.flatnonzero(self.is_taken & ~(errors <= _TOLERATED)).tolist():
            early, late = step.thirds()[self.rows[place], :, None]
            lane = before._replace(place=place, ranks=ranks[place])
            alone = LaneMPS(self._shared, self._layout.scalar, [], self.rows[place : place + 1], lane)
            alone._in_thirds(step, early, late)
            if errors[place] <= UNSTABLE or alone.step_error()[0] <= _TOLERATED:
                self._take_back(alone, place)
                increments[place] -= late[0]
        np.maximum(lanes.real_parts(self.worst), earlier, out=lanes.real_parts(self.worst))
        self.kick(step.noise._replace(collective=increments))

    def _in_thirds(self, step: Step, early: np.ndarray, late: np.ndarray) -> None:
        """The kicks of the light commute, so the first one can go back in time. The bonds keep their sizes.

        Three sweeps end in the direction of one, so that the trajectory fits among the others again.
        """
        self._rule = None
        for increments, lead in ((early, step.lead / 3), (-early, 0.5), (late, 0.5)):
            self.kick(Noise(increments, step.noise.local, [None]))
            self.drift(step.h / 3, lead, step.envelopes)

    def _take_back(self, alone: LaneMPS, place: int) -> None:
        """Among other lanes, a trajectory must have zeros beyond its own bonds. Alone, it has leftovers there."""
        size = min(alone._size, self._size)
        inside = np.arange(size) < alone.bonds[:, None]
        masks = (inside[:-1, None, :, None] & inside[1:, None, None]), inside[:, :, None] & inside[:, None]
        for target, source, mask in zip(
            (self.tensors, self.densities), (alone.tensors, alone.densities), masks, strict=True
        ):
            _put(target, place, np.zeros(1))
            _put(target[..., :size, :size], place, np.where(mask, lanes.unpack(source[..., :size, :size])[0], 0))
        for target, source in zip(*([e.atoms, e._turns, *e.memory()] for e in (self, alone)), strict=True):
            _put(target, place, lanes.unpack(source)[0])

    @property
    def ranks(self) -> np.ndarray:
        return lanes.real_parts(self._ranks).T.astype(int)

    def outgrown(self) -> list[int]:
        """The lanes whose trajectories should go on alone."""
        if self.bonds.max() <= self._largest:
            return []
        return np.flatnonzero(self.is_taken & (self.ranks.max(axis=1) > self._largest)).tolist()

    def vacate(self, lane: int | np.ndarray) -> None:
        """With a cutoff, the next kick cuts its bonds."""
        self.is_taken[lane], lanes.real_parts(self._limits)[:, lane] = False, 1

    def _matrices(self, *count: int) -> LaneArray:
        return lanes.matrices(count, self._size, self._layout)

    def _both_ways(self) -> Sequence[tuple[np.ndarray, tdvp.Terms]]:
        """`blocks` and `terms` of `tdvp`, for the chain and for its mirror image."""
        if not is_running(self.sites.equation):
            operators = self._shared.operator.each(self.sites, self.rows)
            return any_terms.both_ways(operators, self.onsite, self.sites.equation.dimensions, self._size, self._layout)
        terms = self._shared.links.packed(self.onsite, self.rows, self._layout)
        blocks = np.full(self.sites.n + 1, len(terms.opens) + 1)
        return [(blocks, terms), (blocks, terms.mirrored())]

    def opened_first(self) -> list[LaneArray]:
        forward, backward = (terms for _, terms in self._operators)
        if isinstance(forward, any_terms.SparseBlocks) and isinstance(backward, any_terms.SparseBlocks):
            return [forward.factors[: forward.starts[0, -1]], backward.factors[backward.starts[-1, 0] :]]
        return [cast(RunningLinks, forward).weights[0]]

    def site(self, j: int) -> LaneArray:
        return self.tensors[j, : self.levels[j], : self.bonds[j], : self.bonds[j + 1]]

    def density(self, bond: int) -> LaneArray:
        return self.densities[bond, : self.bonds[bond], : self.bonds[bond]]

    def along(self, by_site: LaneArray) -> LaneArray:
        """A view in the order of `tensors`."""
        return by_site[::-1] if self.mirrored else by_site

    def measure(self) -> None:
        sweeps.measure_spins(
            self.tensors, self.levels, self.bonds, self.along(self.atoms), self.densities, self._scratch
        )

    def apply_gates(self, gates: LaneArray) -> None:
        self._due = self.along(gates)

    def _turns_due(self) -> LaneArray:
        """For the pass that is about to apply them."""
        due, self._due = self._due, self._turns[:0]
        return due

    def apply_kicks(self, gates: LaneArray) -> None:
        """With a cutoff, directions that go are zeroed. The QR sweep of the kick then fills in the new ones."""
        if self._rule is not None:
            sizes, weights = (self.bonds, self._ranks, self._limits), (self.densities, self.atoms, self._brightest)
            lane_bonds.resize(self.tensors, self.levels, *sizes, *weights, self._rule, self._kept)
        both = self._turns_due(), self.along(gates)
        sweeps.kick(self.tensors, self.levels, self.bonds, *both, self._ranks, self._scratch, self._spare)

    def skip_kick(self) -> None:
        """With a cutoff, the bonds need the kick's sweep all the same."""
        if self._rule is None:
            click_kernels.turn_all(self.tensors, self.levels, self.bonds, self._turns_due(), self._scratch)
        else:
            self.apply_kicks(self._identities)

    @cached_property
    def _identities(self) -> LaneArray:
        return self.pack(np.tile(np.eye(self.sites.levels, dtype=complex), (1, self.sites.n, 1, 1)))

    @cached_property
    def _arbitrary(self) -> LaneArray:
        matrices = self._matrices(2)
        lanes.fill(matrices, np.random.default_rng(0).normal(size=(1, *matrices.shape, 2)) @ [1, 1j])
        return matrices

    def flux(self, jumps: Entries, fields: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
        return super().flux(jumps, fields, is_wanted & self._holds(is_wanted))

    def click(self, detector: Detector, is_clicking: np.ndarray) -> None:
        if self._holds(is_clicking):
            super().click(detector, is_clicking)

    def _holds(self, is_meant: np.ndarray) -> bool:
        """Whether one of those trajectories of the batch is still in its lanes."""
        return bool((is_meant[self.rows] & self.is_taken).any())

    def apply_click(self, weights: LaneArray, entries: np.ndarray, field: LaneArray, is_clicking: LaneArray) -> None:
        state = self.tensors, self.levels, self.bonds, self._ranks
        if self._rule is not None:
            brightest = self.pack(lanes.unpack(self._brightest))  # a copy, since only a kick may change it
            measured = self.densities, self.atoms, brightest
            lane_bonds.widen(*state, self._limits, *measured, self._rule, is_clicking)
        counts = {"overlaps": (self.sites.n + 1, 2), "click": (click_kernels.SCRATCH_TENSORS, self.sites.levels)}
        memory = (self._shared.matrices(*own, self._size, self._layout) for own in counts.items())
        operator = self.along(weights), entries, field, is_clicking
        click_kernels.click(*state, self.densities, *operator, self._arbitrary, *memory, self._spare)

    def apply_flow(self, h: float) -> None:
        operator, order = self._operators[self.mirrored], self._shared.series.order(h)
        tdvp.build_environments(
            self._environments, self.tensors, self.levels, self.bonds, self._turns_due(), *operator, self._scratch
        )
        self._mirror()
        memory = (self._behind, self._scratch, self._spare, self.worst)
        state = (self._environments[::-1], self.tensors, self.levels, self.bonds)
        tdvp.sweep(*state, *self._operators[self.mirrored], h, order, self._ranks, *memory)

    def _mirror(self) -> None:
        """`build_environments` has transposed the matrices of a lone trajectory."""
        self.tensors = self.tensors[::-1] if self._layout.lanes == 1 else self.tensors[::-1].swapaxes(2, 3)
        self.bonds, self._ranks, self.mirrored = self.bonds[::-1].copy(), self._ranks[::-1], not self.mirrored
        self.levels, self.limits, self._limits = self.levels[::-1].copy(), self.limits[::-1], self._limits[::-1]

    @cached_property
    def _own_light(self) -> tuple[LaneArray, np.ndarray]:
        return packed_jumps(self.sites.jumps, self.rows, self._layout)

    @cached_property
    def _rate_operators(self) -> tuple[Sequence[tuple[np.ndarray, any_terms.SparseBlocks]], LaneArray]:
        """With scratch for an environment."""
        couplings = self.sites.all_couplings
        operators = [couplings[k].rate_links for k in (self.rows if couplings[1:] else [0])]
        found = any_terms.both_ways(
            operators, self.zeros(self.onsite.shape), self.sites.equation.dimensions, self._size, self._layout
        )
        return found, self._matrices(int(found[0][0].max()))

    def decay_rate(self) -> np.ndarray:
        """For a coupling that is a matrix."""
        (operators, behind), mean = self._rate_operators, self.zeros((1,))
        tdvp.expectation(mean, self.tensors, self.levels, self.bonds, *operators[self.mirrored], behind, self._scratch)
        return lanes.unpack(mean)[:, 0].real

    def pair_moments(self, bra: int, ket: int) -> np.ndarray:
        moments, opened = self.zeros((self.sites.n, self.sites.n, *self.atoms.shape[1:])), self._matrices(self.sites.n)
        sweeps.measure_pairs(
            moments, self.tensors, self.levels, self.bonds, bra, ket, self.densities, opened, self._scratch
        )
        return lanes.unpack(moments)

    def rates(self, jumps: Entries | None = None) -> np.ndarray:
        """Those of the atoms' own light, or else of other jump operators that are given like `Sites.jumps`."""
        return self.measure_rates(*(self._own_light if jumps is None else packed_jumps(jumps, self.rows, self._layout)))

    def measure_rates(self, weights: LaneArray, entries: np.ndarray) -> np.ndarray:
        rates = self.zeros((weights.shape[1],), float)
        memory = self._shared.matrices("rates", rates.shape, self._size, self._layout), self._scratch
        sweeps.measure_rates(
            rates, self.tensors, self.levels, self.bonds, self.along(weights), entries, self.densities, *memory
        )
        return lanes.unpack(rates)

    def photon_overlaps(self, jumps: Entries) -> np.ndarray:
        """See `Chain._photon_overlaps`. The two operators are given like `Sites.jumps`."""
        weights, entries = packed_jumps(jumps, self.rows, self._layout)
        counts = {"photons": (16,), "mapped": (16, self.sites.levels)}
        blocks, mapped = (self._shared.matrices(*own, self._size, self._layout) for own in counts.items())
        lanes.fill(blocks[:, 0, 0], np.eye(1, 16))
        sweeps.measure_pair_rate(self.tensors, self.levels, self.bonds, self.along(weights), entries, blocks, mapped)
        return lanes.unpack(blocks[:, 0, 0]).reshape(-1, 4, 4)

    def neighbours(self, j: int) -> np.ndarray:
        """The state of the tensors j and j + 1."""
        states = self.zeros((self.sites.levels,) * 4)
        sweeps.measure_neighbours(states, self.site(j), self.site(j + 1), self.densities, j + 2, self._scratch)
        return lanes.unpack(states)

    def spectra(self, places: np.ndarray) -> np.ndarray:
        """The Schmidt weights of each trajectory at a bond of its own. Zeros before them fill up the largest limit.

        Each matrix is taken at its own size, so that the rounding does not depend on the other lanes.
        """
        sizes, width = self.ranks[np.arange(len(places)), places], self.limits.max()
        densities = lanes.pick(self.densities[:, : sizes.max(), : sizes.max()], places)
        weights = np.zeros((len(places), width))
        for size in np.unique(sizes[self.is_taken]).tolist():
            weights[sizes == size, width - size :] = spectrum(densities[sizes == size, :size, :size])
        return weights

    def last_weight(self, candidates: np.ndarray) -> np.ndarray:
        """See `State.last_weight`. The sweeps sort each bond's basis by weight, so the diagonals pick the bond."""
        own, last = np.arange(self._layout.lanes), self.ranks - 1
        diagonals = lanes.real_parts(self.densities)[np.arange(len(self.bonds)), last, last, own[:, None]]
        fullest = np.where(candidates[:, ::-1] if self.mirrored else candidates, diagonals, -np.inf).argmax(axis=1)
        return self.spectra(fullest)[own, -1 - last[own, fullest]]
