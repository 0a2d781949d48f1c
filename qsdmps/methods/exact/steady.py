"""The steady state of the master equation and the correlations of its light, by linear algebra."""

import numpy as np

from qsdmps.measure import delayed
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch
from qsdmps.methods.exact.density import Density, Start, SymmetricDensity
from qsdmps.methods.exact.master_equation import _reachable, _start
from qsdmps.methods.exact.relaxation import SLOWEST, Relaxation
from qsdmps.model import drive
from qsdmps.model.sparse import Matrix

_STEPS = 6
_UNSETTLED = 1e-3  # of the rate, in the last of those steps


def unknowns(batch: Batch) -> int:
    """Return how many entries of ρ have to be solved for."""
    start, generator = _equation(batch)
    return len(_reachable([generator], _stacked(start.rho)))


def seconds(unknowns: int) -> float:
    """Return the rough time that solving for so many takes."""
    return 0.02 + 2e-3 * unknowns + 5e-7 * unknowns**2


def _equation(batch: Batch) -> tuple[Start, Matrix]:
    acting = {e: own for e, own in enumerate(batch.problem.equation.envelopes) if drive.strength(own)}
    start = _start(batch.problem, batch.sites.take(0), list(acting))
    factors = [1, *(part for own in acting.values() for part in (own.real, own.imag))]
    return start, sum(factor * own for factor, own in zip(factors, start.generators, strict=True) if factor)


def _stacked(matrix: Matrix) -> np.ndarray:
    return matrix.toarray().ravel("F").astype(complex)


class SteadyState:
    """The state that the atoms of one trajectory end in, from their start. Their model must be constant.

    Attributes:
        unit: The rate in whose units a `Relaxation` counts.
        rate: That of the light at the port. It is 0 if rounding is all that is left.
        has_settled: False if the light still changes at a rate that is too slow to be resolved.
    """

    def __init__(self, batch: Batch) -> None:
        from scipy.sparse import csr_array, eye_array

        assert batch.problem.delays is not None
        self._batch, self._delays = batch, batch.problem.delays
        self._start, generator = _equation(batch)
        self.unit = float(abs(generator).sum(axis=1).max()) or 1.0
        self._generator, self._one = generator / self.unit, eye_array(self._start.rho.shape[0], format="csr")
        port = batch.problem.detector(self._delays.port, batch.sites, 0.0)
        self._field = (own := self._start.system.ports[port.port]) + port.field * self._one
        self._flux = self._field.conj().T @ self._field
        *_, before, self._rho = (csr_array(rho.reshape(own.shape, order="F")) for rho in self._long_steps())
        rate, change = (float((self._flux @ rho).trace().real) for rho in (self._rho, self._rho - before))
        self.rate = rate if rate > 2 * abs(change) else 0.0
        self.has_settled = not self.rate or abs(change) < _UNSETTLED * rate
        mean = (own @ self._rho).trace()
        self._amplitude, self._deviation = mean + port.field, own - mean * self._one

    def _long_steps(self) -> list[np.ndarray]:
        """Take implicit steps that outlast every decay. They keep what is conserved, so the start decides on that.

        Each solves for a change of ρ, and so mends the rounding of the one before: faint entries keep their digits.
        """
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        states, trace = [_stacked(self._start.rho)], _stacked(self._one)
        kept = _reachable([self._generator], states[0])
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
        kept = _reachable([self._generator], start + (not start.any()))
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

    def correlations(self) -> tuple[Relaxation, Relaxation]:
        """Return how g¹ and g² relax. The latter is 0 if it is not wanted."""
        field, change, share = self._field, self._deviation, 1 / (self.rate or np.inf)
        after_photon = (field @ self._rho @ field.conj().T * share - self._rho) * self._delays.second_order
        first = self._relaxation(change @ self._rho * share**0.5, change.conj().T * share**0.5)
        return first, self._relaxation(after_photon, self._flux * share)

    def snapshot(self) -> Snapshot:
        """Return the state, with all that steady light records. What lasts of g¹ counts as coherent."""
        start, rho, rate, lines = self._start, self._rho, self.rate, self.correlations()
        (first,), (second,) = (own.at(self._delays.values * self.unit) for own in lines)
        pairs = (self._flux @ self._field @ rho @ self._field.conj().T).trace().real
        coherent = 1 - first[0].real if first[0].real < 1 - SLOWEST else 0
        amplitude = (rate * coherent) ** 0.5 * np.exp(1j * np.angle(self._amplitude))
        excess = pairs - rate**2 * (1 + second[0] - second).real
        window = amplitude + 0 * first, rate + 0 * excess, rate * first, excess
        omega, heights = lines[0].spectrum(delayed.NODES)
        found = delayed.means(self._delays, [delayed.Window(*(own[None] for own in window))] * 3)
        found |= {"line_frequencies": omega[None] * self.unit, "line_heights": heights[None] * rate / self.unit}
        means = {
            name: np.array([own.multiply(rho.T).sum() for own in listed])
            for name, listed in start.system.observables.items()
        }
        state = (SymmetricDensity if start.is_ordered else Density)(self._batch.sites, means, start._replace(rho=rho))
        return Snapshot(state, delayed=found)
