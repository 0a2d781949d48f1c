"""Dicke's rate equations for the ordered array."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from qsdmps.compiled.jit import kernel
from qsdmps.measure.observables import MOMENTS
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Method, Problem, Workload
from qsdmps.methods.exact import ordered
from qsdmps.methods.exact.averages import PAIRS
from qsdmps.methods.exact.ordered_state import Symmetric
from qsdmps.model.dipoles import Dipoles, misfit
from qsdmps.model.equation import Equation
from qsdmps.model.terms import Local

_TICKS = 600.0  # on average, in one series: e⁶⁰⁰ is still a double
_NOTHING = 1e-100


@dataclass(frozen=True, repr=False)
class Dicke(Method):
    r"""The exact decay of equal atoms that are a multiple of half a wavelength apart. For up to some 10⁴ atoms.

    .. math::

        \frac{dp_k}{dt} = \gamma g^2 (r_{k+1} p_{k+1} - r_k p_k), \qquad r_k = k (n - k + 1)

    :math:`p_k` is the probability of k excitations. The atoms start all excited, or all in one state.

    >>> import qsdmps as q
    >>> result = q.simulate(q.Waveguide(2), [0, 0.5], method=q.Dicke())
    >>> result.mean["decay_rate"].values.round(4).tolist()
    [2.0, 1.4715]
    """

    measures = MOMENTS
    is_random = False
    replays = False

    def misfit(self, equation: Equation) -> str | None:
        acting = [equation.drive] * (equation.drive.envelope != 0) + equation.of_kind(Local)
        return misfit(equation) or next((term.name for term in acting), None)

    def obstacle(self, problem: Problem) -> str | None:
        if (obstacle := super().obstacle(problem)) is not None:
            return obstacle
        reason = ordered.disorder(problem)
        return None if reason is None else f"do a model that is not the ordered one: it has {reason}"

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        sites, times = batch.sites.take(0), batch.problem.times
        atoms = Dipoles(sites)
        n, k = sites.n, np.arange(sites.n + 1.0)
        r, channels = k * (n - k + 1), abs(atoms.emission[:, 0]) ** 2
        amplitudes, clock = ordered.initial_amplitudes(batch.problem, sites), atoms.decay[0] * times

        turns = np.exp(1j * (np.angle(amplitudes[1:] @ amplitudes[:-1].conj()) - atoms.frequencies[0] * times))
        bands = [_band(amplitudes, r, offset, clock) for offset in range(3)]
        lowered = np.sqrt(r[1:])
        for turn, p, single, double in zip(turns, *bands, strict=True):
            pairs = [
                p @ r,
                p @ (k * (k - 1)),
                turn * single @ (k[:-1] * lowered),
                turn**2 * double @ (lowered[1:] * lowered[:-1]),
            ]
            values = {
                "rates": channels * (p @ r),
                "pair_rates": channels[np.array(PAIRS)].prod(axis=1) * (p[1:] @ (r[1:] * r[:-1])),
                "excitation": p @ k / n,
                "dipoles": turn * (single @ lowered) / n,
                "pairs": np.array(pairs),
            }
            yield Snapshot(Symmetric(batch.sites, values))

    def warm_ups(self, problem: Problem) -> list[Method]:
        return [self]

    def cost(self, problem: Problem) -> float:
        n, decay = float(problem.equation.n), problem.equation.scales.decay[0]
        ticks = min(decay * float(problem.times[-1]) * n * n / 4, 60 * n)
        return 0.002 + (2 * ticks + 30 * len(problem.times)) * (1e-6 + 4e-10 * n)

    def workload(self, problem: Problem) -> Workload:
        return Workload(500.0 * problem.equation.n)


def _band(amplitudes: np.ndarray, r: np.ndarray, offset: int, times: np.ndarray) -> Iterator[np.ndarray]:
    """|ρ_{k+offset,k}| at each time. These cascade like the populations, and share one phase."""
    upper, lower = slice(offset, None), slice(len(r) - offset)
    if not (start := abs(amplitudes[upper] * amplitudes[lower])).any():
        return repeat(start, len(times))
    return _cascade(start, (r[upper] + r[lower]) / 2, np.sqrt(r[upper] * r[lower])[1:], times)


def _cascade(start: np.ndarray, losses: np.ndarray, gains: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
    """Solve dy_k/dt = gains_k y_{k+1} − losses_k y_k by uniformization.

    A clock ticks at random, at the fastest rate, and each tick moves a share of y_{k+1} to y_k. So y(t) is a mean
    over the Poisson number of ticks. No term is negative, so even the small entries keep their digits.
    """
    y, fastest = start, losses.max()
    stays, arrivals = 1 - losses / fastest, gains / fastest
    for interval in np.diff(times, prepend=0):
        left = fastest * interval
        while left > 0:
            if y[losses > 0].sum() < _NOTHING:
                y = np.where(losses > 0, 0, y)
                break
            ticks = min(left, _TICKS)
            counts = np.arange(1, ticks + 10 * ticks**0.5 + 15)
            weights = np.concatenate([[1], np.cumprod(ticks / counts)])
            before, y, left = y.copy(), np.zeros_like(y), left - ticks
            _average(y, before, stays, arrivals, weights / weights.sum())
        yield y


@kernel
def _average(out: np.ndarray, y: np.ndarray, stays: np.ndarray, arrivals: np.ndarray, weights: np.ndarray) -> None:
    """out += Σ_i weights_i × (y after i ticks). A floor far below rounding keeps out the slow subnormal numbers."""
    for weight in weights:
        if weight > _NOTHING:
            for k in range(len(y)):
                out[k] += weight * y[k]
        for k in range(len(arrivals)):
            y[k] = stays[k] * y[k] + arrivals[k] * y[k + 1] + 1e-200
        y[-1] = stays[-1] * y[-1] + 1e-200
