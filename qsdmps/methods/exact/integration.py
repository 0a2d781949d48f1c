"""QuTiP's integrator on the entries of ρ, in any unit of time and with all the digits of faint light.

The integrator's tolerance is absolute. But under a weak drive, or late in a decay, the rates and pair rates come from
entries far below it. So ρ is split into blocks, by whether its row and its column have no excitation, one, or more, and
each block is evolved in units of its own size. Time is counted in units of the model's fastest rate.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from qsdmps.methods.exact.breakpoints import breakpoints, inside
from qsdmps.model import drive
from qsdmps.model.equation import Equation
from qsdmps.model.rates import undriven_rate
from qsdmps.model.realization import import_qutip
from qsdmps.model.sparse import Matrix

_OPTIONS = {
    "method": "vern7",
    "atol": 1e-12,
    "rtol": 1e-9,
    "nsteps": 10**9,
    "interpolate": False,
    "normalize_output": False,
}
_BLOCKS = 9
_LONGEST = 4.0  # between two looks at the sizes, in units of the fastest rate: no block shrinks by more than e⁻⁸
_DRIFT = 30.0  # the factor by which a size may move before the integrator gets new units
_FAINTEST = 1e-100


class _Sizes:
    """How large each block is, or is about to become."""

    def __init__(self, generators: list[Matrix], blocks: np.ndarray) -> None:
        self._members = [np.flatnonzero(blocks == block) for block in range(_BLOCKS)]
        self._links = np.zeros((len(generators) // 2 + 1, _BLOCKS, _BLOCKS))
        for links, generator in zip(self._links, generators[::2], strict=True):  # without envelopes, and with each at 1
            entries = generator.tocoo()
            np.maximum.at(links, (blocks[entries.row], blocks[entries.col]), abs(entries.data))

    def ahead(self, rho: np.ndarray, interval: float, strengths: list[float]) -> np.ndarray:
        sizes = np.array([abs(rho[members]).max(initial=_FAINTEST) for members in self._members])
        shares = np.minimum(interval * np.tensordot([1, *strengths], self._links, 1), 1)
        for _ in range(4):  # the steps from the ground state to two excitations on either side of ρ
            sizes = np.maximum(sizes, (shares * sizes).max(axis=1))
        return sizes


def _reachable(clock: float) -> float:
    """That time with a last bit of 0, so that t + (clock − t) never rounds to beyond it.

    After such an overshoot, QuTiP 5.3 interpolates from stages that it has not allocated, and the process crashes.
    """
    return float((np.float64(clock).view(np.int64) & ~1).view(np.float64))


class Stops(NamedTuple):
    """The `times` at which the integrator stops after it has set out at `begin`. It starts anew at the `corners`."""

    begin: float
    times: Iterator[float]
    corners: set[float]
    rate: float  # in whose units it counts the time


def stops(equation: Equation, pulses: list[Any], begin: float, outputs: np.ndarray, seconds: float) -> Stops:
    """`seconds` is how long it may take. Stops about a second apart let Ctrl-C through."""
    end = float(outputs[-1])
    rate = max(undriven_rate(equation), 1 / (end or 1))
    corners = {t for own in pulses for t in breakpoints(own, end).tolist() if t > begin}
    count = math.ceil(max(seconds, rate * (end - begin) / _LONGEST, 1))
    even = (begin + (end - begin) * k / count for k in range(1, count))
    return Stops(begin, heapq.merge(sorted({*outputs.tolist(), *corners}), even), corners, rate)


def solve(
    stops: Stops, generators: list[Matrix], pulses: list[Any], rho: np.ndarray, blocks: np.ndarray
) -> Iterator[tuple[float, np.ndarray]]:
    """Each stop, with the entries `rho` there. They form no matrix, so QuTiP evolves them as a vector under iℒ.

    Args:
        generators: Those of a `Start`.
        pulses: The envelopes of those that depend on time.
        blocks: 3 × the excitations of each entry's column + those of its row, both counted up to 2.
    """
    from scipy.sparse import csr_matrix, diags_array

    qutip, (begin, times, corners, rate) = import_qutip(), stops
    sizes, units, span = _Sizes(generators, blocks), np.zeros(_BLOCKS), [begin, begin]

    def amplitude(pulse: Any, clock: float) -> complex:
        if span[1] - span[0] < 1e-8 * span[1]:  # on so steep an edge, the rounding of the clock would look like noise
            return inside(pulse, (span[0] + span[1]) / 2, *span)
        return inside(pulse, clock / rate, *span)

    def factor(pulse: Any, phase: complex) -> Callable[[float], float]:
        return lambda t: (phase * amplitude(pulse, t)).real

    def solver_in(scales: np.ndarray) -> Any:
        scaled = (diags_array(1j / rate / scales) @ generator @ diags_array(scales) for generator in generators)
        fixed, *driven = (qutip.Qobj(csr_matrix(matrix)) for matrix in scaled)
        factors = [factor(own, phase) for own in pulses for phase in (1, -1j)]
        terms = [fixed, *map(list, zip(driven, factors, strict=True))]
        return qutip.SESolver(qutip.QobjEvo(terms, compress=False), options=_OPTIONS)

    must_start = True
    for stop in times:
        span[:] = span[1], stop
        must_start |= span[0] in corners
        if stop - span[0] > 1e-13 * stop:  # the integrator cannot take a step of a few bits
            wanted = sizes.ahead(rho, stop - span[0], [drive.strength_within(own, *span) for own in pulses])
            if (wanted > _DRIFT * units).any() or (units > _DRIFT * wanted).any():
                units, scales, must_start = wanted, wanted[blocks], True
                solver = solver_in(scales)
            if must_start:
                solver.start(qutip.Qobj((rho / scales)[:, None]), rate * span[0])
            rho, must_start = solver.step(_reachable(rate * stop)).full()[:, 0] * scales, False
        yield stop, rho
