"""The compiled engines of `MPS`. Each says which problems it takes, what they cost, and how it computes them."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.measure.observables import BRANCHES
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Problem, WarmUp, Workload
from qsdmps.methods.qsd import splitting
from qsdmps.methods.qsd.mps import bonds, product
from qsdmps.methods.qsd.mps.groups import Groups
from qsdmps.methods.qsd.mps.lane_chain import LaneChain
from qsdmps.methods.qsd.mps.lane_mps import Lane, LaneMPS, Shared
from qsdmps.methods.qsd.mps.lane_product import LaneProduct, state_of
from qsdmps.methods.qsd.mps.operator import Operator
from qsdmps.methods.qsd.mps.parting import PartingGroups
from qsdmps.methods.qsd.mps.tdvp import Series
from qsdmps.methods.qsd.splitting import Tensors
from qsdmps.model import links
from qsdmps.model.base import draw_sites, has_local_channels, is_guide, levels, miniature, scales
from qsdmps.model.matrix_sites import MatrixSites
from qsdmps.model.rates import Rates
from qsdmps.model.sites import Sites

if TYPE_CHECKING:
    from qsdmps.methods.qsd.mps.method import MPS

SCALARS = {"double": np.float64, "single": np.float32}


@dataclass(frozen=True)
class Choice(ABC):
    """One engine for one problem. Its methods are those of `Method`."""

    method: MPS
    problem: Problem

    @abstractmethod
    def accepts(self) -> bool: ...

    @abstractmethod
    def evolve(self, batch: Batch) -> Iterator[Snapshot]: ...

    @abstractmethod
    def workload(self) -> Workload: ...

    @abstractmethod
    def cost(self) -> float: ...

    def warm_ups(self) -> list[WarmUp]:
        small = dataclasses.replace(self.method, bond_dim=min(self.method.limit, 2), dt=None, step_parts=None)
        return [(small.for_two_atoms(), miniature(self.problem.model))]

    @property
    def is_mean_field(self) -> bool:
        """Whether each atom moves on its own in the field of the others, so that no sweep is needed."""
        return self.method.bond_limit(self.problem.model) == 1 and self.problem.model.hamiltonian is None

    @property
    def steps(self) -> float:
        """Those of a trajectory. An output counts as a quarter of one."""
        return self.method.steps(self.problem) + len(self.problem.times) / 4

    def layout(self, count: int | None = None) -> lanes.Layout:
        """For that many trajectories, or for a full group."""
        scalar = SCALARS[self.method.precision or "double"]
        return lanes.Layout(scalar, min(count or lanes.width(scalar), lanes.width(scalar)))


class _Product(Choice):
    def accepts(self) -> bool:
        return self.method.engine == "compiled" and self.is_mean_field

    def _workload(self, groups: float) -> Workload:
        model, count = self.problem.model, self.layout().lanes * int(groups)
        memory = 63.0 * levels(model) ** 2 * model.n * count
        return Workload(memory + self.method.matrix_bytes(model, count), self.layout().lanes, int(groups))

    def cost(self) -> float:
        model = self.problem.model
        site = (2e-8 if has_local_channels(model) else 6e-9) * (levels(model) / 2) ** 3
        own = (self.steps + len(self.problem.times)) * (1e-6 + site * model.n)
        return 3e-5 + self.method.matrix_seconds(model, self.steps) + own


class GuideProduct(_Product):
    """Mean field for two levels on a waveguide."""

    def accepts(self) -> bool:
        return super().accepts() and self.method.takes_running_sums(self.problem.model)

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        return product.evolve(batch, self.method.schedule_of(batch), self.layout(len(batch)))

    def workload(self) -> Workload:
        return self._workload(np.clip(20_000 // self.problem.model.n, 1, 64))


class AnyProduct(_Product):
    """Mean field for any equation."""

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        method, layout = self.method, self.layout(len(batch))

        def start(sites: Sites, tensors: Tensors) -> LaneProduct:
            return LaneProduct(sites, method.equation(sites), layout, tensors)

        grouped = partial(Groups, batch.sites, layout.lanes, start, state_of)
        return splitting.evolve(grouped, batch, method.schedule_of(batch), batch.first_tensors(), method.detector)

    def workload(self) -> Workload:
        return self._workload(np.clip(400 // self.problem.model.n, 1, 8))


class Sweeping(Choice):
    """What the engines share that sweep along an MPS."""

    @property
    def plan(self) -> bonds.BondPlan:
        return bonds.BondPlan.of(self.problem.model, self.method.limit, self.method.cutoff)

    @property
    def operator(self) -> Operator:
        return Operator.of(self.problem, self.method.mpo_tolerance)

    def series(self, batch: Batch) -> Series:
        """No step counts as short in cat-like states, or if it had to be refined."""
        model = self.problem.model
        if scales(model).ringing > 1 or batch.refinement > 1:
            return Series()
        return Series.of(model.n, float(Rates.of(model, self.method._fluctuation(self.problem)).fastest()))

    def first_tensors(self, batch: Batch) -> Tensors:
        """Fixed bonds get their full size at the start."""
        tensors = batch.first_tensors()
        if self.method.cutoff is not None:
            return tensors
        return bonds.padded(tensors, self.plan.limits, bonds.PADDING[self.method.precision or "double"])

    def link_counts(self) -> np.ndarray | None:
        """The links at each bond of a typical trajectory. None for a waveguide's, which have kernels of their own."""
        model, operator = self.problem.model, self.operator
        if not self.method.takes_running_sums(model):
            return operator.counts(self.method.equation(draw_sites(model, 0, [0])))
        return None if operator.term is None else 2 + links.counts(links.of_term(operator.term))

    def pair_rate_seconds(self) -> float:
        """At one output time. Without a waveguide, the total takes two layers of the links of Γ; see `photon_pairs`."""
        problem, d = self.problem, self.plan.limits[1:].astype(float)
        if not problem.needs("pair_rates"):
            return 0.0
        names = [o.name for o in problem.observables if o.needs == "pair_rates"]
        if is_guide(problem.model) or "pair_rate" not in names:
            return (len(names) + 2 * ("pair_rate" in names)) * float((1.5e-5 + 2e-8 * d**3).sum())
        sites = draw_sites(problem.model, 0, [0])
        counts = links.counts(sites.matrices[0].decay_links) if isinstance(sites, MatrixSites) else self.link_counts()
        width = np.asarray(counts)[1:] + 2.0
        return float((2e-4 + (width * d) ** 2 * (1e-7 + 2e-9 * d + 3e-9 * width)).sum())


class Compiled(Sweeping):
    """An MPS in lanes."""

    def accepts(self) -> bool:
        return self.method.engine == "compiled"

    @property
    def _in_lanes(self) -> int:
        return bonds.largest_in_lanes(self.method.bond_limit(self.problem.model), self.method.cutoff)

    @property
    def _starts_alone(self) -> bool:
        return self._in_lanes >= self.method._alone_from

    @property
    def _parts(self) -> bool:
        return self._in_lanes < self.method.bond_limit(self.problem.model)

    def warm_ups(self) -> list[WarmUp]:
        """A lone trajectory has kernels of its own."""
        needed = []
        for small, model in super().warm_ups():
            if not self._starts_alone:
                needed.append((small, model))
            if self._starts_alone or self._parts:
                needed.append((cast("MPS", small)._alone(), model))
        return needed

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        method, layout = self.method, self.layout(len(batch))
        shared = Shared(self.plan, self.series(batch), self.operator)

        def start(sites: Sites, tensors: Tensors | Lane) -> LaneMPS:
            equation = method.compiled_equation(self.problem.model, sites)
            return LaneMPS(sites, equation, layout._replace(lanes=len(sites)), shared, tensors)

        grouped = partial(PartingGroups, batch.trajectories, batch.sites, layout.lanes, start, LaneChain)
        return splitting.evolve(grouped, batch, method.schedule_of(batch), self.first_tensors(batch), method.detector)

    def workload(self) -> Workload:
        model, counts = self.problem.model, self.link_counts()
        n, p, d = model.n, levels(model), self.method.bond_limit(model)
        group = 1 if self._starts_alone else self.layout().lanes
        most = 2 if counts is None else int(counts.max())
        # So few groups go together that they take no more memory than one group of 50 atoms at d = 20.
        groups = int(np.clip(25_000 // (max(n, 20) * (d + 2) ** 2 * max(most // 2, 1)), 1, 8))
        held = (1 + most) / (group if self._parts else 1)  # lone trajectories share their environments
        entries = (2 + 2 * p + held) * d * (d + 2) + 10 * p * p + (0 if counts is None else (2 * p * (most + 1)) ** 2)
        memory = 16.0 * min(group, lanes.width()) * groups * (n + 4) * entries * (1 + 3 * self.problem.needs(BRANCHES))
        memory += 56.0 * p**4 * n * n * group * groups * self.problem.has_all_pairs
        return Workload(memory + self.method.matrix_bytes(model, group * groups), group, groups, self._parts)

    def cost(self) -> float:
        model, plan, outputs = self.problem.model, self.plan, len(self.problem.times)
        d, sweeps = plan.typical_sizes()[1:], self.steps * len(plan.shares)
        sites = (1e-7 + 8e-8 * d**2 + 1.3e-8 * d**3) * levels(model) / 2
        if (counts := self.link_counts()) is not None:
            sites = sites * (counts[1:] + 2) / 4 + 1e-9 * (counts[1:] * d) ** 2
        sweep = 5e-6 + float(sites.sum()) * (1 + self.problem.has_all_pairs * model.n * outputs / (15 * sweeps))
        recording = outputs * (5e-5 + self.pair_rate_seconds())
        own = sweeps * sweep * (0.55 if self.method.precision == "single" else 1)
        return 1e-5 * model.n + self.method.matrix_seconds(model, self.steps) + recording + own
