"""Quantum state diffusion on the full state vector."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray
from qsdmps.measure.snapshot import Snapshot
from qsdmps.measure.vector import Vector
from qsdmps.methods.base import Batch, Problem, Workload
from qsdmps.methods.qsd import dense_kernels, splitting
from qsdmps.methods.qsd.detection import Homodyne
from qsdmps.methods.qsd.diffusion import Diffusion
from qsdmps.methods.qsd.lane_engine import LaneEngine
from qsdmps.model.base import Model, is_guide, levels
from qsdmps.model.equation import Equation
from qsdmps.model.guide_sites import on_guide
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

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dense(), trajectories=8, seed=1)
        >>> round(float(result.mean["decay_rate"][0]), 6)
        4.0
    """

    dt: float | None = None
    _: KW_ONLY
    detection: Homodyne | None = None
    step_parts: int | None = None

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        start = partial(_LaneVector, batch, self.compiled_equation(batch.problem.model, batch.sites))
        return splitting.evolve(start, batch, self.schedule_of(batch), batch.first_tensors(), self.detector)

    def cost(self, problem: Problem) -> float:
        model = problem.model
        size = model.n * _amplitudes(model) * (1 if self.takes_running_sums(model) else max(model.n / 8, 1))
        per_output = 2.5e-7 if problem.needs("pair_rates") and not is_guide(model) else 1e-8
        return self.steps(problem) * (1e-5 + 3e-9 * levels(model) * size) + len(problem.times) * (
            1e-4 + per_output * size
        )

    def workload(self, problem: Problem) -> Workload:
        return Workload(16.0 * 13 * lanes.width() * _amplitudes(problem.model), lanes.width())


def _amplitudes(model: Model) -> float:
    return float(levels(model)) ** min(model.n, 150)


class _LaneVector(LaneEngine, splitting.Engine):
    def __init__(self, batch: Batch, equation: Equation | None, tensors: splitting.Tensors) -> None:
        super().__init__(batch.sites, equation, lanes.DOUBLE, tolerance=0.0)
        self._psi = lanes.pack(to_vector(tensors))
        self._scratch, self._small = lanes.zeros((3, len(self._psi))), lanes.zeros((2, *self.atoms.shape[1:]))
        self._pairs = self._running_pairs() if equation is None else self._any_pairs(equation)
        self._norm_bound = fastest_rate(batch.problem.model) * batch.refinement * batch.sites.n / 4
        self.measure()

    def _any_pairs(self, equation: Equation) -> dense_kernels.Pairs:
        moves, factors = dense_kernels.pair_moves(equation)
        return dense_kernels.AnyPairs(moves, self.pack(factors))

    def _running_pairs(self) -> dense_kernels.Pairs:
        opens, closes = map(self.pack, on_guide(self.sites).running_links())
        return dense_kernels.RunningPairs(opens, closes, lanes.zeros((opens.shape[1], len(self._psi))))

    def measure(self) -> None:
        dense_kernels.measure_atoms(self._psi, self.atoms)

    def apply_kicks(self, gates: LaneArray) -> None:
        self.apply_gates(gates)

    def apply_channels(self, outcomes: LaneArray, uniforms: LaneArray) -> None:
        dense_kernels.scatter(self._psi, outcomes, uniforms, self.mirrored, self._small, self._scratch)

    def apply_gates(self, gates: LaneArray) -> None:
        dense_kernels.apply_gates(self._psi, gates, self._scratch)

    def apply_flow(self, h: float) -> None:
        self.mirrored = not self.mirrored  # only so that local channels are drawn in the order of `MPS`
        parts = int(h * self._norm_bound / 2) + 1  # keeps the Taylor series stable on every state
        for _ in range(parts):
            dense_kernels.flow(self._psi, self.onsite, self._pairs, h / parts, self._scratch, self.worst)

    def state(self) -> Vector:
        return Vector(self.sites, np.ascontiguousarray(lanes.unpack(self._psi)))
