"""Quantum state diffusion on the full state vector."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray
from qsdmps.measure.snapshot import Snapshot
from qsdmps.measure.vector import Vector
from qsdmps.methods.base import Batch, Problem, Workload
from qsdmps.methods.qsd import dense_kernels, splitting
from qsdmps.methods.qsd.lane_engine import LaneEngine
from qsdmps.methods.stepping import Stepped
from qsdmps.model.base import has_ports
from qsdmps.model.guide_sites import on_guide
from qsdmps.model.matrix_sites import MatrixSites
from qsdmps.model.networks import to_vector
from qsdmps.model.rates import fastest_rate
from qsdmps.model.sites import Sites


@dataclass(frozen=True, repr=False)
class Dense(Stepped):
    """The trajectories of `MPS`, on the same noise, with all 2ⁿ amplitudes. For about 16 atoms or fewer.

    No bond dimension limits the entanglement, so it serves as a check of `MPS`.

    Args:
        dt: The longest time step, as in `MPS`.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dense(), trajectories=8, seed=1)
        >>> round(float(result.mean["decay_rate"][0]), 6)
        4.0
    """

    dt: float | None = None

    measures = splitting.PURE_STATE
    unravelling = "diffusion"

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        tensors = batch.first_tensors()
        return splitting.evolve(partial(_LaneVector, batch), batch, self.schedule_of(batch), tensors)

    def keywords(self) -> frozenset[str]:
        return splitting.OPEN_KEYWORDS

    def cost(self, problem: Problem) -> float:
        size = problem.model.n * 2.0 ** min(problem.model.n, 200)
        size *= 1 if has_ports(problem.model) else max(problem.model.n / 8, 1)
        per_output = 2.5e-7 if problem.needs("pair_rates") and not has_ports(problem.model) else 1e-8
        return self.steps(problem) * (1e-5 + 6e-9 * size) + len(problem.times) * (1e-4 + per_output * size)

    def workload(self, problem: Problem) -> Workload:
        return Workload(16.0 * 13 * lanes.width() * 2.0 ** min(problem.model.n, 200), lanes.width())


def _pair_amplitudes(sites: Sites) -> tuple[np.ndarray, ...]:
    """The fields of `dense_kernels.Pairs`."""
    none = np.zeros((len(sites), sites.n, 0), complex)
    if isinstance(sites, MatrixSites):
        return none, none, sites.each(lambda own: -own.cross / 2)
    return *on_guide(sites).running_links(), none


class _LaneVector(LaneEngine):
    def __init__(self, batch: Batch, tensors: splitting.Tensors) -> None:
        super().__init__(batch.sites)
        self._psi = lanes.pack(to_vector(tensors))
        self._pairs = dense_kernels.Pairs(*map(self.pack, _pair_amplitudes(batch.sites)))
        self._scratch = lanes.zeros((3 + self._pairs.opens.shape[1], len(self._psi)))
        self._norm_bound = fastest_rate(batch.problem.model) * batch.refinement * batch.sites.n / 4
        self.measure()

    def measure(self) -> None:
        dense_kernels.measure_spins(self._psi, self.m, self.excitation)

    def apply_kicks(self, sizes: LaneArray) -> None:
        dense_kernels.kick(self._psi, sizes)

    def apply_channels(self, table: LaneArray, uniforms: LaneArray) -> None:
        dense_kernels.scatter(self._psi, table, uniforms, self.mirrored)

    def apply_gates(self, gates: LaneArray) -> None:
        dense_kernels.apply_gates(self._psi, gates)

    def apply_flow(self, h: float) -> None:
        self.mirrored = not self.mirrored  # only so that local channels are drawn in the order of `MPS`
        parts = int(h * self._norm_bound / 2) + 1  # keeps the Taylor series stable on every state
        for _ in range(parts):
            dense_kernels.flow(self._psi, self.onsite, self._pairs, h / parts, self._scratch, self.worst)

    def state(self) -> Vector:
        return Vector(self.sites, np.ascontiguousarray(lanes.unpack(self._psi)))
