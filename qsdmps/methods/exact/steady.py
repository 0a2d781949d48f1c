"""The steady state of the master equation and the correlations of its light, by linear algebra."""

import json
import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from qsdmps.measure import delayed
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Method, Problem
from qsdmps.methods.exact import extent
from qsdmps.methods.exact.density import state_of
from qsdmps.methods.exact.extent import Bounded, Bounds
from qsdmps.methods.exact.liouvillian import Start, reachable
from qsdmps.methods.exact.open_system import OpenSystem
from qsdmps.methods.exact.relaxation import SLOWEST, Relaxation
from qsdmps.model import drive
from qsdmps.model.delays import FIRST_TOLERANCE
from qsdmps.model.sparse import Matrix

DRAWS = 4  # of the disorder, by which the master equation is judged
_STEPS = 6
_UNSETTLED = 1e-3  # of the rate, in the last of those steps
_LATEST: dict[Hashable, "SteadyState"] = {}  # so that a run finds those by which its timing was chosen


def seconds(unknowns: float) -> float:
    """Return the rough time that solving for so many takes."""
    return 0.02 + 2e-3 * unknowns + 5e-7 * unknowns**2


def cost(method: Method, problem: Problem) -> float:
    """The unknowns of a problem were counted with the first rows for its travel times, and twins have longer ones."""
    assert isinstance(method, Bounded) and problem.delays is not None
    bounds = _first_bounds(method, problem)
    first = bounds._replace(delay_tolerance=max(FIRST_TOLERANCE, bounds.delay_tolerance))
    growth = extent.states(problem.equation, bounds) / extent.states(problem.equation, first)
    return seconds((problem.delays.unknowns or 0) * growth**2)


def _first_bounds(method: Bounded, problem: Problem) -> Bounds:
    """They do not depend on the times, so every call arrives at the same ones."""
    bounds = method.expected_bounds(problem)
    return bounds._replace(photons=int(min(extent.FEWEST_PHOTONS, bounds.most)))


def state(method: Method, batch: Batch, most_unknowns: float = math.inf) -> "SteadyState":
    """Solve for the steady state of one trajectory, unless this process has just done that."""
    assert isinstance(method, Bounded) and batch.problem.delays is not None
    problem, delays, bounds = batch.problem, batch.problem.delays, _first_bounds(method, batch.problem)
    draw = batch.seed, int(batch.trajectories[0]), delays.port, delays.second_order
    key = problem.model, json.dumps(problem.initial.settings()), bounds, draw
    if key not in _LATEST or _LATEST[key].unknowns > most_unknowns:
        _LATEST[key] = SteadyState(batch, bounds, most_unknowns)
    if len(_LATEST) > DRAWS:
        del _LATEST[next(own for own in _LATEST if own != key)]
    return _LATEST[key]


def _stacked(matrix: Matrix) -> np.ndarray:
    return matrix.toarray().ravel("F").astype(complex)


class SteadyState:
    """The state that the atoms of one trajectory end in, from their start. Their model must be constant.

    Attributes:
        unknowns: How many entries of ρ had to be solved for.
        unit: The rate in whose units a `Relaxation` counts.
        rate: That of the light at the port. It is 0 if rounding is all that is left.
        has_settled: False if the light still changes at a rate that is too slow to be resolved.
    """

    def __init__(self, batch: Batch, bounds: Bounds, most_unknowns: float) -> None:
        assert batch.problem.delays is not None
        self._second_order, self._start = batch.problem.delays.second_order, Start.of(OpenSystem(batch, bounds))
        before, self._rho = self._solve(most_unknowns)
        while self._start.with_state(self._rho).overflows:
            self._start = self._start.larger(batch)
            before, self._rho = self._solve(most_unknowns)
        port = batch.problem.detector(batch.problem.delays.port, batch.sites, 0.0)
        port = state_of(batch.sites, self._start, 0.0).on_chain(port)
        self._field = (own := self._start.system.light(port)) + port.field * self._one
        self._flux = self._field.conj().T @ self._field
        rate, change = (float((self._flux @ rho).trace().real) for rho in (self._rho, self._rho - before))
        self.rate = rate if rate > 2 * abs(change) else 0.0
        self.has_settled = not self.rate or abs(change) < _UNSETTLED * rate
        mean = (own @ self._rho).trace()
        self._amplitude, self._deviation = mean + port.field, own - mean * self._one

    def _solve(self, most_unknowns: float) -> list[Matrix]:
        """Return the last two of the long steps."""
        from scipy.sparse import csr_array, eye_array

        start, values = self._start, [complex(drive.amplitude(own, 0.0)) for own in self._start.envelopes]
        factors = [1, *(part for value in values for part in (value.real, value.imag))]
        generator: Matrix = sum(factor * own for factor, own in zip(factors, start.generators, strict=True) if factor)
        self.unit = float(abs(generator).sum(axis=1).max()) or 1.0
        self._generator, self._one = generator / self.unit, eye_array(start.rho.shape[0], format="csr")
        self.unknowns = len(kept := reachable([self._generator], _stacked(start.rho)))
        if self.unknowns > most_unknowns:
            raise ValueError(f"the steady state has over {most_unknowns:g} unknowns")
        return [csr_array(rho.reshape(start.rho.shape, order="F")) for rho in self._long_steps(kept)[-2:]]

    def _long_steps(self, kept: np.ndarray) -> list[np.ndarray]:
        """Take implicit steps that outlast every decay. They keep what is conserved, so the start decides on that.

        Each solves for a change of ρ, and so mends the rounding of the one before: faint entries keep their digits.
        """
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        states, trace = [_stacked(self._start.rho)], _stacked(self._one)
        generator = self._generator[kept][:, kept].astype(complex)
        factors = splu((SLOWEST * eye_array(len(kept)) - generator).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        for _ in range(_STEPS):
            rho = states[-1].copy()
            rho[kept] += factors.solve(generator @ rho[kept])
            states.append(rho / (trace @ rho))
        return states

    def _relaxation(self, state: Matrix, *operators: Matrix) -> Relaxation:
        """Follow those operators from that state. Each entry is counted in units of the size that it can reach."""
        from scipy.sparse import diags_array

        start, roots = _stacked(state), abs(self._rho.diagonal()) ** 0.5 + 1e-50
        kept = reachable([self._generator], start + (not start.any()))
        generator, start, sizes = self._generator[kept][:, kept], start[kept], np.outer(roots, roots).ravel()[kept]
        sizes, links = np.minimum(sizes * max((abs(start) / sizes).max(), 1), 1), abs(generator)
        for _ in range(100):  # an entry that ends small may still be large on the way
            sizes = np.maximum(sizes, links @ sizes)
        outputs = np.array([_stacked(operator.T)[kept] * sizes for operator in operators])
        return Relaxation(diags_array(1 / sizes) @ generator @ diags_array(sizes), start / sizes, outputs)

    def approach(self) -> Relaxation:
        """Return how the rates of photons and of pairs relax from the start, in units of their steady values."""
        pairs, rate = self._field.conj().T @ self._flux @ self._field, self.rate or np.inf
        most = max((pairs @ self._rho).trace().real, rate**2)
        return self._relaxation(self._start.rho - self._rho, self._flux / rate, pairs / most)

    @cached_property
    def correlations(self) -> tuple[Relaxation, Relaxation]:
        """How g¹ and g² relax. The latter is 0 if it is not wanted."""
        field, change, share = self._field, self._deviation, 1 / (self.rate or np.inf)
        after_photon = (field @ self._rho @ field.conj().T * share - self._rho) * self._second_order
        first = self._relaxation(change @ self._rho * share**0.5, change.conj().T * share**0.5)
        return first, self._relaxation(after_photon, self._flux * share)

    def snapshot(self, batch: Batch) -> Snapshot:
        """Return the state, with all that steady light records. What lasts of g¹ counts as coherent."""
        assert batch.problem.delays is not None
        delays, rho, rate, lines = batch.problem.delays, self._rho, self.rate, self.correlations
        (first,), (second,) = (own.at(delays.values * self.unit) for own in lines)
        pairs = (self._flux @ self._field @ rho @ self._field.conj().T).trace().real
        coherent = 1 - first[0].real if first[0].real < 1 - SLOWEST else 0
        amplitude = (rate * coherent) ** 0.5 * np.exp(1j * np.angle(self._amplitude))
        excess = pairs - rate**2 * (1 + second[0] - second).real
        window = amplitude + 0 * first, rate + 0 * excess, rate * first, excess
        omega, heights = lines[0].spectrum(delayed.NODES)
        found = delayed.means(delays, [delayed.Window(*(own[None] for own in window))] * 3)
        found |= {"line_frequencies": omega[None] * self.unit, "line_heights": heights[None] * rate / self.unit}
        return Snapshot(state_of(batch.sites, self._start.with_state(rho), 0.0), delayed=found)
