"""Quantum state diffusion on the full state vector."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray
from qsdmps.measure.snapshot import Snapshot
from qsdmps.measure.vector import Vector
from qsdmps.methods.base import Batch, Problem, Workload
from qsdmps.methods.qsd import dense_kernels, splitting
from qsdmps.methods.qsd.detection import Detection
from qsdmps.methods.qsd.diffusion import Diffusion
from qsdmps.methods.qsd.lane_engine import LaneEngine
from qsdmps.methods.qsd.lane_field import FieldPlan
from qsdmps.methods.qsd.lane_links import LinkPlan, link_count
from qsdmps.model.equation import Equation
from qsdmps.model.extended import Extended
from qsdmps.model.networks import to_vector
from qsdmps.model.rates import fastest_rate


@dataclass(frozen=True, repr=False)
class Dense(Diffusion):
    """The trajectories of `MPS`, on the same noise, with all amplitudes. For about 16 two-level atoms or fewer.

    No bond dimension limits the entanglement, so it serves as a check of `MPS`.

    Args:
        dt: The longest time step, as in `MPS`.
        detection: How the light is measured, as in `MPS`.
        step_parts: Into how many parts each step is divided, as in `MPS`.
        mode_levels, delay_tolerance: How far cavities and travel times are followed, as in `MPS`.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dense(), trajectories=8, seed=1)
        >>> round(float(result.mean["decay_rate"][0]), 6)
        4.0
    """

    dt: float | None = None
    _: KW_ONLY
    detection: Detection = None
    step_parts: int | None = None
    mode_levels: int | None = None
    delay_tolerance: float | None = None

    def evolve_chain(self, batch: Batch) -> Iterator[Snapshot]:
        return self.follow(_LaneVector(batch, self.field_plan(batch, 0.0)), batch)

    def cost(self, problem: Problem) -> float:
        equation = self.extended(problem.equation)
        size = equation.n * _amplitudes(equation) * (max(equation.n / 8, 1) if equation.has_matrices else 1)
        per_output = 2.5e-7 if problem.needs("pair_rates") and equation.reservoir.has_matrices else 1e-8
        stepping = self.detector.work(problem, self.steps(problem)) * (1e-5 + 3e-9 * equation.levels * size)
        return stepping + len(problem.times) * (1e-4 + per_output * size)

    def workload(self, problem: Problem) -> Workload:
        equation = self.extended(problem.equation)
        vectors = 11 + (0 if equation.has_matrices else link_count(equation))
        return Workload(16.0 * vectors * lanes.width() * _amplitudes(equation), lanes.width())


def _amplitudes(equation: Equation) -> float:
    return float(equation.dimensions.prod(dtype=float)) if equation.n < 150 else 2.0**150


class _LaneVector(LaneEngine, splitting.Engine):
    def __init__(self, batch: Batch, plan: FieldPlan) -> None:
        super().__init__(plan, np.arange(len(batch)), lanes.DOUBLE)
        self._psi = lanes.pack(to_vector(batch.first_tensors()))
        self._levels = self.sites.equation.dimensions
        self._scratch, self._pairs = lanes.zeros((3, len(self._psi))), self._pair_terms()
        self._norm_bound = fastest_rate(batch.problem.equation) * batch.refinement * batch.sites.n / 4
        if isinstance(chain := self.sites.equation, Extended):
            self._norm_bound += sum(
                (own.levels - 1) * (own.decay / 2 + abs(own.detuning)) for own in chain.reservoir.modes
            )
        self.measure()

    def _pair_terms(self) -> dense_kernels.Pairs:
        if self.sites.equation.has_matrices:
            moves, factors = dense_kernels.pair_moves(self.sites)
            return dense_kernels.AnyPairs(self.onsite, moves, self.pack(factors), self._levels)
        links = LinkPlan(self.sites).packed(self.onsite, self.rows, lanes.DOUBLE)
        return dense_kernels.RunningPairs(links, lanes.zeros((len(self._psi), len(links.opens))), self._levels)

    def opened_first(self) -> list[LaneArray]:
        return [
            self._pairs.factors[:, :1]
            if isinstance(self._pairs, dense_kernels.AnyPairs)
            else self._pairs.links.weights[0]
        ]

    def measure(self) -> None:
        dense_kernels.measure_atoms(self._psi, self._levels, self.atoms)

    def apply_kicks(self, gates: LaneArray) -> None:
        self.apply_gates(gates)

    def apply_gates(self, gates: LaneArray) -> None:
        dense_kernels.apply_gates(self._psi, self._levels, gates, self._scratch)

    def apply_flow(self, h: float) -> None:
        parts = int(h * self._norm_bound / 2) + 1  # keeps the Taylor series stable on every state
        for _ in range(parts):
            dense_kernels.flow(self._psi, self._pairs, h / parts, self._scratch, self.worst)

    def measure_rates(self, weights: LaneArray, entries: np.ndarray) -> np.ndarray:
        rates = lanes.zeros((weights.shape[1],), float)
        dense_kernels.measure_rates(rates, self._psi, self._levels, weights, entries, self._scratch)
        return lanes.unpack(rates)

    def apply_click(self, weights: LaneArray, entries: np.ndarray, field: LaneArray, is_clicking: LaneArray) -> None:
        dense_kernels.click(self._psi, self._levels, weights, entries, field, is_clicking, self._scratch)

    def state(self) -> Vector:
        return Vector(self.sites, np.ascontiguousarray(lanes.unpack(self._psi)))
