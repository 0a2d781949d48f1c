"""The compiled engines of `MPS`. Each says what a problem costs it, and how it computes a batch."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.measure.observables import BRANCHES
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Problem, Workload
from qsdmps.methods.matrix import matrix_bytes, matrix_seconds
from qsdmps.methods.qsd.diffusion import Diffusion
from qsdmps.methods.qsd.lane_links import link_count
from qsdmps.methods.qsd.mps import bonds, product
from qsdmps.methods.qsd.mps.groups import Groups
from qsdmps.methods.qsd.mps.lane_chain import LaneChain
from qsdmps.methods.qsd.mps.lane_mps import LaneMPS, Shared
from qsdmps.methods.qsd.mps.lane_product import LaneAtoms, LaneProduct
from qsdmps.methods.qsd.mps.operator import Operator, is_running
from qsdmps.methods.qsd.mps.parting import PartingGroups
from qsdmps.methods.qsd.mps.tdvp import Series
from qsdmps.methods.qsd.splitting import Rows, Tensors
from qsdmps.model import links
from qsdmps.model.networks import full_bonds
from qsdmps.model.rates import Rates
from qsdmps.model.sites import Sites

_FEW_LEVELS = 4
SCALARS = {"double": np.float64, "single": np.float32}


class Ansatz(NamedTuple):
    """The parameters of `MPS` with which an engine holds a state.

    Attributes:
        alone_from: With such bonds from the start, each trajectory is computed alone.
    """

    bond_dim: int
    cutoff: float | None
    precision: str
    mpo_tolerance: float | None
    backend: str
    alone_from: int


@dataclass(frozen=True)
class Choice(ABC):
    """One engine for one problem. `method` gives the steps and the detection. Its own methods are those of `Method`."""

    method: Diffusion
    ansatz: Ansatz
    problem: Problem

    @abstractmethod
    def evolve(self, batch: Batch) -> Iterator[Snapshot]: ...

    @abstractmethod
    def workload(self) -> Workload: ...

    @abstractmethod
    def cost(self) -> float: ...

    @property
    def largest_bond(self) -> int:
        return min(self.ansatz.bond_dim, self.method.exact_bond(self.problem.equation))

    @property
    def steps(self) -> float:
        """Those of a trajectory. An output counts as a quarter of one."""
        return self.method.detector.work(self.problem, self.method.steps(self.problem)) + len(self.problem.times) / 4

    def layout(self, count: int | None = None) -> lanes.Layout:
        """For that many trajectories, or for a full group."""
        scalar = SCALARS[self.ansatz.precision]
        return lanes.Layout(scalar, min(count or lanes.width(scalar), lanes.width(scalar)))


class Product(Choice):
    """Mean field for any equation."""

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        plan, layout, amplitudes = (
            self.method.field_plan(batch, None),
            self.layout(len(batch)),
            batch.first_amplitudes(),
        )

        def start(rows: Rows) -> LaneProduct:
            return LaneProduct(plan, rows, layout, amplitudes[rows])

        return self.method.follow(Groups(batch.sites, layout.lanes, start, LaneAtoms), batch)

    def _groups(self) -> int:
        return int(np.clip((400 if self.problem.equation.has_matrices else 2000) // self.problem.equation.n, 1, 8))

    def _site_seconds(self) -> float:
        equation = self.problem.equation
        return 1e-8 * (equation.levels + len(equation.site.transitions) + equation.local_count)

    def workload(self) -> Workload:
        equation, count = self.problem.equation, self.layout().lanes * self._groups()
        memory = 63.0 * equation.levels**2 * equation.n * count
        return Workload(memory + matrix_bytes(equation, count), self.layout().lanes, self._groups())

    def cost(self) -> float:
        stepping = (self.steps + len(self.problem.times)) * (1e-6 + self._site_seconds() * self.problem.equation.n)
        return 3e-5 + matrix_seconds(self.problem.equation, self.steps) + stepping


class DipoleProduct(Product):
    """Mean field for an equation that `product.fits`."""

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        return product.evolve(batch, self.method.schedule_of(batch), self.layout(len(batch)))

    def _groups(self) -> int:
        return int(np.clip(20_000 // self.problem.equation.n, 1, 64))

    def _site_seconds(self) -> float:
        return 6e-9


class Sweeping(Choice):
    """What the engines share that sweep along an MPS."""

    @property
    def plan(self) -> bonds.BondPlan:
        equation = self.problem.equation
        return bonds.BondPlan(full_bonds(equation.n, self.ansatz.bond_dim, equation.dimensions), self.ansatz.cutoff)

    @property
    def operator(self) -> Operator:
        return Operator.of(self.problem, self.ansatz.mpo_tolerance)

    def series(self, batch: Batch) -> Series:
        """No step counts as short in cat-like states, or if it had to be refined.

        Nor does it with modes, unless they are cavities of few levels. Their couplings grow with their photons.
        """
        equation, bare = self.problem.equation, self.problem.bare.equation
        has_fast_modes = equation.has_modes and (equation.levels > _FEW_LEVELS or bare.mode_terms != bare.cavities)
        if equation.scales.ringing > 1 or has_fast_modes or batch.refinement > 1:
            return Series()
        return Series.of(equation.n, float(Rates.of(equation, self.method.fluctuation(self.problem)).fastest()))

    def first_tensors(self, batch: Batch) -> Tensors:
        """Fixed bonds get their full size at the start."""
        tensors = batch.first_tensors()
        if self.ansatz.cutoff is not None:
            return tensors
        return bonds.padded(tensors, self.plan.limits, bonds.PADDING[self.ansatz.precision])

    def link_counts(self) -> np.ndarray | int:
        """The links at each bond after the first, in a typical trajectory. Running ones are the same on any chain."""
        if is_running(equation := self.problem.equation):
            return link_count(equation)
        return self.operator.counts(Sites.draw(equation, 0, [0]))[0, 1:]

    def pair_rate_seconds(self) -> float:
        """At one output time. With matrices, the total takes two layers of the links of Γ; see `photon_pairs`."""
        problem, d = self.problem, self.plan.limits[1:].astype(float)
        names = [o.name for o in problem.observables if o.needs == "pair_rates"]
        if not (problem.has_total_pair_rate and problem.equation.reservoir.has_matrices):
            return (len(names) + 2 * problem.has_total_pair_rate) * float((1.5e-5 + 2e-8 * d**3).sum())
        width = links.counts(Sites.draw(problem.equation, 0, [0]).all_couplings[0].decay_links)[1:] + 2.0
        return float((2e-4 + (width * d) ** 2 * (1e-7 + 2e-9 * d + 3e-9 * width)).sum())


class Compiled(Sweeping):
    """An MPS in lanes."""

    @property
    def starts_alone(self) -> bool:
        return bonds.largest_in_lanes(self.largest_bond, self.ansatz.cutoff) >= self.ansatz.alone_from

    @property
    def parts(self) -> bool:
        """Whether a trajectory may leave its lanes."""
        return bonds.largest_in_lanes(self.largest_bond, self.ansatz.cutoff) < self.largest_bond

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        layout, operator = self.layout(len(batch)), self.operator
        shared = Shared(self.method.field_plan(batch, operator.tolerance), self.plan, self.series(batch), operator)
        start = partial(LaneMPS, shared, layout.scalar, self.first_tensors(batch))
        return self.method.follow(PartingGroups(batch.trajectories, batch.sites, layout.lanes, start, LaneChain), batch)

    def workload(self) -> Workload:
        equation, most = self.problem.equation, int(np.max(self.link_counts()))
        n, p, d = equation.n, equation.levels, self.largest_bond
        group = 1 if self.starts_alone else self.layout().lanes
        # So few groups go together that they take no more memory than one group of 50 atoms at d = 20.
        groups = int(np.clip(25_000 // (max(n, 20) * (d + 2) ** 2 * max(most // 2, 1)), 1, 8))
        held = (1 + most) / (group if self.parts else 1)  # lone trajectories share their environments
        held += 2 * bool(self.method.detector.efficiency)  # the overlaps of a click
        blocks = 0 if is_running(equation) else (2 * p * (most + 1)) ** 2
        entries = (2 + 2 * p + held) * d * (d + 2) + 10 * p * p + blocks
        memory = 16.0 * min(group, lanes.width()) * groups * (n + 4) * entries * (1 + 3 * self.problem.needs(BRANCHES))
        memory += 56.0 * p**4 * n * n * group * groups * self.problem.has_all_pairs
        return Workload(memory + matrix_bytes(equation, group * groups), group, groups, self.parts)

    def cost(self) -> float:
        equation, outputs, counts = self.problem.equation, len(self.problem.times), self.link_counts()
        d, steps = self.plan.typical_sizes()[1:], self.steps
        sites = (1e-7 + 8e-8 * d**2 + 1.3e-8 * d**3) * equation.dimensions / 2 * (counts + 2) / 4
        if not is_running(equation):
            sites = sites + 1e-9 * (counts * d) ** 2
        sweep = 5e-6 + float(sites.sum()) * (1 + self.problem.has_all_pairs * equation.n * outputs / (15 * steps))
        recording = outputs * (5e-5 + self.pair_rate_seconds())
        sweeping = steps * sweep * (0.55 if self.ansatz.precision == "single" else 1)
        return 1e-5 * equation.n + matrix_seconds(equation, steps) + recording + sweeping
