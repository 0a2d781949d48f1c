"""The compiled MPS engine: its memory, and the order in which the kernels run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.measure.state import spectrum
from qsdmps.methods.qsd.lane_engine import LaneEngine
from qsdmps.methods.qsd.mps import any_terms, bonds, sweeps, tdvp
from qsdmps.methods.qsd.mps.operator import Operator
from qsdmps.methods.qsd.mps.running_terms import Running
from qsdmps.methods.qsd.splitting import Tensors
from qsdmps.model.equation import Equation
from qsdmps.model.guide_sites import on_guide
from qsdmps.model.matrix_sites import MatrixSites
from qsdmps.model.sites import Sites

MOVED_FROM = 48  # with a lower limit, one group fits the processor's cache, and that gains more than sorting
_LEAST_ROOM = 13  # with less, `products` would round in another way


class Moved(NamedTuple):
    """Trajectories that come from other engines, as the engine and the lane of each."""

    seats: list[tuple[LaneMPS, int]]


class LaneMPS(LaneEngine):
    """`tensors` is always left-canonical, and runs along the chain in the direction of the last sweep.

    So do `ranks`, the bond sizes of each trajectory, and `bonds`, the largest of them. They never pass `limits`.
    """

    def __init__(
        self,
        sites: Sites,
        equation: Equation | None,
        layout: Layout,
        plan: bonds.BondPlan,
        series: tdvp.Series,
        operator: Operator,
        start: Tensors | Moved,
    ) -> None:
        super().__init__(sites, equation, layout, operator.tolerance)
        if layout.lanes == 1:
            lanes.link_blas()
        self.limits, self._shares, self._series = plan.limits, plan.shares, series
        self._cutoff = None if plan.cutoff is None else bonds.Cutoff(plan.cutoff, layout.scalar)
        if isinstance(start, Moved):
            self._set_ranks(np.array([engine.ranks[lane] for engine, lane in start.seats]))
        else:
            self._set_ranks(np.tile([1] + [tensor.shape[2] for tensor in start], (layout.lanes, 1)))
        self._layout = layout
        self._size = self._room()
        self._operators = self._both_ways(equation, operator)
        n, p, blocks = sites.n, sites.levels, int(self._operators[0][0].max())
        self.tensors, self.densities = self._matrices(n, p), self._matrices(n + 1)
        self._environments, self._lefts = self._matrices(n + 1, blocks), self._matrices(2, blocks)
        self._scratch = self._matrices(max(tdvp.SCRATCH_TENSORS, p + 2), p)
        self._spare, self._small = self.zeros((p + 1, self._size)), self.zeros((2, p, p))
        if isinstance(start, Moved):
            self._take_over(start)
        else:
            for j, tensor in enumerate(start):
                lanes.fill(self.site(j), tensor.transpose(0, 3, 1, 2))
        self.measure()

    def _room(self) -> int:
        """The largest bond that its memory holds. A snug fit keeps more of the matrices in the processor's cache."""
        wanted = max(int(self.bonds.max()) * 5 // 4 + 3 * bonds.SPARE, _LEAST_ROOM)
        limit = int(self.limits.max())
        return min(wanted, limit) if self._layout.lanes > 1 and limit >= MOVED_FROM else limit

    @property
    def is_cramped(self) -> bool:
        """Whether the next kick could need more room."""
        return self._size < min(self.bonds.max() + bonds.SPARE, self.limits.max())

    def _take_over(self, moved: Moved) -> None:
        assert self._cutoff is not None
        self._cutoff.brightest = np.zeros(len(moved.seats))
        for source in dict.fromkeys(engine for engine, _ in moved.seats):
            assert source._cutoff is not None
            places, own = np.transpose([(k, lane) for k, (engine, lane) in enumerate(moved.seats) if engine is source])
            used = np.s_[..., : (size := source.ranks[own].max()), :size]
            for target, values in zip(
                [self.tensors[used], *self.memory()], [source.tensors[used], *source.memory()], strict=True
            ):
                lanes.move(target, places, values, own)
            self._cutoff.brightest[places], self.mirrored = source._cutoff.brightest[own], source.mirrored
        bonds.keep(self.tensors, self.bonds, self._lane_ranks, 0 * self.bonds)  # stale entries lay beyond their bonds

    def _matrices(self, *count: int) -> LaneArray:
        return lanes.matrices(count, self._size, self._layout)

    def _both_ways(self, equation: Equation | None, operator: Operator) -> Sequence[tuple[np.ndarray, tdvp.Terms]]:
        """`blocks` and `terms` of `tdvp`, for the chain and for its mirror image."""
        if equation is not None:
            return any_terms.both_ways(operator.each(equation), self.onsite, self._size, self._layout)
        sites = on_guide(self.sites)
        if operator.term is not None:
            each = [operator.with_term(sites.take(k).generator_links(0)) for k in range(len(sites))]
            return any_terms.both_ways(each, self.onsite, self._size, self._layout)
        opens, closes = map(self.pack, sites.running_links())
        blocks, terms = np.full(sites.n + 1, opens.shape[1] + 1), Running(self.onsite, opens, closes, 0)
        return [(blocks, terms), (blocks, terms.mirrored())]

    def _set_ranks(self, ranks: np.ndarray) -> None:
        self.ranks, self.bonds, self._lane_ranks = ranks, ranks.max(axis=0), self.pack(ranks)

    def site(self, j: int) -> LaneArray:
        return self.tensors[j, :, : self.bonds[j], : self.bonds[j + 1]]

    def density(self, bond: int) -> LaneArray:
        return self.densities[bond, : self.bonds[bond], : self.bonds[bond]]

    def along(self, by_site: LaneArray) -> LaneArray:
        """A view in the order of `tensors`."""
        return by_site[::-1] if self.mirrored else by_site

    def measure(self) -> None:
        sweeps.measure_spins(self.tensors, self.bonds, self.along(self.atoms), self.densities, self._scratch)

    def apply_kicks(self, gates: LaneArray) -> None:
        if self._cutoff is not None:
            self._resize(self._cutoff)
        sweeps.kick(self.tensors, self.bonds, self.along(gates), self._lane_ranks, self._scratch, self._spare)

    def _resize(self, cutoff: bonds.Cutoff) -> None:
        """Directions that go are zeroed. The QR sweep of the kick then fills in the new ones."""
        excitation = (lanes.unpack(self.atoms) * self.sites.number.T).real.sum(axis=(2, 3))
        needed, allowed = self.zeros(self.bonds.shape, float), cutoff.allowed(excitation)
        bonds.count_needed(needed, self.densities, self.bonds, self.pack(allowed[:, None]))
        before, ranks = self.ranks, bonds.with_room(lanes.unpack(needed).clip(1), self.limits, self.sites.levels)
        self._set_ranks(ranks)
        sound = np.where(ranks < before, ranks, before.max(axis=0)).min(axis=0)
        bonds.keep(self.tensors, self.bonds, self.pack(np.minimum(before, ranks)), sound)

    def apply_channels(self, outcomes: LaneArray, uniforms: LaneArray) -> None:
        drawn, memory = (self.along(outcomes), self.along(uniforms)), (self._scratch, self._spare, self._small)
        sweeps.scatter(self.tensors, self.bonds, *drawn, self.densities, self._lane_ranks, *memory)

    def apply_gates(self, gates: LaneArray) -> None:
        sweeps.apply_gates(self.tensors, self.bonds, self.along(gates), self._scratch)

    def apply_flow(self, h: float) -> None:
        for share in self._shares:
            self._sweep(share * h)

    def _sweep(self, h: float) -> None:
        operator = self._operators[self.mirrored]
        tdvp.build_environments(self._environments, self.tensors, self.bonds, *operator, self._scratch)
        self._mirror()
        memory = (self._lefts, self._scratch, self._spare, self.worst)
        state = (self._environments[::-1], self.tensors, self.bonds)
        tdvp.sweep(*state, *self._operators[self.mirrored], h, self._series.order(h), self._lane_ranks, *memory)

    def _mirror(self) -> None:
        self.tensors, self.bonds = self.tensors[::-1].swapaxes(2, 3), self.bonds[::-1].copy()
        self.ranks, self._lane_ranks, self.mirrored = self.ranks[:, ::-1], self._lane_ranks[::-1], not self.mirrored

    @cached_property
    def _emission(self) -> LaneArray:
        return self.pack(on_guide(self.sites).emission)

    @cached_property
    def _rate_operators(self) -> tuple[Sequence[tuple[np.ndarray, any_terms.SparseBlocks]], LaneArray]:
        """With scratch for their environments."""
        assert isinstance(self.sites, MatrixSites)
        operators = [own.rate_links for own in self.sites.distinct()]
        found = any_terms.both_ways(operators, self.zeros(self.onsite.shape), self._size, self._layout)
        return found, self._matrices(2, int(found[0][0].max()))

    def decay_rate(self) -> np.ndarray:
        """For a coupling that is a matrix."""
        (operators, lefts), mean = self._rate_operators, self.zeros((1,))
        tdvp.expectation(mean, self.tensors, self.bonds, *operators[self.mirrored], lefts, self._scratch)
        return lanes.unpack(mean)[:, 0].real

    def pair_moments(self, bra: int, ket: int) -> np.ndarray:
        moments, opened = self.zeros((self.sites.n, self.sites.n, *self.atoms.shape[1:])), self._matrices(self.sites.n)
        sweeps.measure_pairs(moments, self.tensors, self.bonds, bra, ket, self.densities, opened, self._scratch)
        return lanes.unpack(moments)

    def rates(self, emission: LaneArray | None = None) -> np.ndarray:
        """Of two-level atoms, in the one or two channels (channel, site) that are given, or else in a waveguide's."""
        emission = self.along((self._emission if emission is None else emission).T).T
        rates = self.zeros((len(emission),), float)
        sweeps.measure_rates(rates, self.tensors, self.bonds, emission, self.densities, self._scratch)
        return lanes.unpack(rates)

    def last_weight(self, candidates: np.ndarray) -> np.ndarray:
        """See `State.last_weight`. The sweeps sort each bond's basis by weight, so the diagonals pick the bond."""
        own = np.arange(self._layout.lanes)
        diagonals = lanes.unpack(self.densities.diagonal(0, 1, 2)).real
        last = np.take_along_axis(diagonals, self.ranks[..., None] - 1, axis=2)[..., 0]
        fullest = np.where(candidates[:, ::-1] if self.mirrored else candidates, last, -np.inf).argmax(axis=1)
        sizes, densities = self.ranks[own, fullest], lanes.unpack(self.densities[fullest])[own, own]
        is_used = np.arange(densities.shape[-1]) < sizes[:, None]
        return spectrum(np.where(is_used[:, None] & is_used[..., None], densities, 0))[own, -sizes]
