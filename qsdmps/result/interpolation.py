"""How far a value between two output times may be off, and where the outputs are too far apart to tell."""

import math

import numpy as np

from qsdmps.model import drive
from qsdmps.model.base import Model, equation_of
from qsdmps.model.equation import Equation
from qsdmps.model.rates import Rates, changing, fastest_line
from qsdmps.result.timegrid import polynomial_weights, stencil, weights_at

_FEWEST = 5  # output times, from which the values themselves show how well a cubic fits
_ROUGH = 0.01  # of the values nearby; a curve that a cubic misses by more may hide anything between its outputs
_BURST = 2.5  # times (ln n + 1) over the collective rate; a burst is over by then


def rate_into_cavities(equation: Equation) -> float:
    """The collective rate of the atoms' decay into `cavities`: 4Σ|g|²/κ into a bad one, and 2√Σ|g|² into a good one."""
    total = 0.0
    for cavity in equation.direct_cavities:
        if squares := equation.n * float((abs(equation.typical(cavity.weights)) ** 2).mean()):
            total += 4 * squares / (cavity.decay + 2 * squares**0.5)
    return total


def rates(model: Model, start: float, end: float) -> tuple[float, float]:
    """The fastest rate at which a mean can change between those times, and that at which it can keep oscillating."""
    equation = equation_of(model)
    known, driven = Rates.of(equation), changing(equation)
    rabi = [drive.strength_within(term.envelope, start, end) * term.speed for term in driven]
    bandwidth = max(drive.bandwidth(term.envelope) * (rate > 0) for term, rate in zip(driven, rabi, strict=True))
    ringing = fastest_line(equation) + rabi[0] + bandwidth + known.added / 2
    modes = known.modes if equation.direct_cavities else 0.0
    fastest = known._replace(single=known.single / 4, added=known.added / 2, modes=modes).fastest(sum(rabi), bandwidth)
    return float(fastest), ringing + (0 if equation.guide else known.collective)


def miss(times: np.ndarray, time: float, values: np.ndarray, rate: float) -> np.ndarray:
    """A bound on the error of `weights_at`, for values whose first axis is the time.

    A cubic errs by the fourth derivative, which is taken from each five outputs nearby. With fewer outputs, the k-th
    derivative is taken to be the k-th power of the rate times the largest value, and the farthest output is left out
    to see what that changes.
    """
    near, around = stencil(times, time), np.sort(stencil(times, time, 3, 3))
    distances = time - times[near]
    if len(around) < _FEWEST:
        change = polynomial_weights(times, np.delete(near, abs(distances).argmax()), time) - weights_at(times, time)
        bound = abs(np.prod(rate * distances)) / math.factorial(len(near)) * abs(values[near]).max(axis=0)
        return bound + 2 * abs(np.tensordot(change, values, 1))
    differences, order = values[around], len(near)
    for k in range(1, order + 1):
        differences = (np.diff(differences, axis=0).T / (times[around[k:]] - times[around[:-k]])).T
    after = int(np.clip(np.searchsorted(times, time), 1, len(times) - 1))
    safety = 2 + min(rate * (times[after] - times[after - 1]), np.pi) ** 2
    return safety * abs(np.prod(distances)) * abs(differences).max(axis=0)


def is_smooth(times: np.ndarray, after: int, values: np.ndarray, errors: np.ndarray) -> bool:
    """Whether a cubic fits the values well, beyond their errors, in the gap before the output `after`."""
    middle = (times[after - 1] + times[after]) / 2
    near = stencil(times, middle, 2, 2)
    allowed = _ROUGH * abs(values[near]).max(initial=0) + np.nan_to_num(errors[near]).max(axis=0) / 2
    return len(times) >= _FEWEST and bool((miss(times, middle, values, 0) / 2 <= allowed).all())


def obstacle(model: Model, start: float, times: np.ndarray, after: int, rough: list[str]) -> str | None:
    """Why nothing can be said in the gap before the output `after`. `rough` are the curves that are not smooth there.

    The run began at `start`.
    """
    first, last = times[after - 1 : after + 1]
    fastest, ringing = rates(model, first, last)
    if (last - first) * fastest <= (np.pi if len(times) >= _FEWEST else 1) * (1 + 1e-9):
        return None
    collective = Rates.of(equation_of(model)).collective + rate_into_cavities(equation_of(model))
    is_early = model.n > 1 and (first - start) * collective < _BURST * (math.log(model.n) + 1)
    if is_early or len(times) < _FEWEST or (last - first) * ringing > np.pi:
        return f"the atoms can change within a time of {1 / fastest:.2g}"
    return f"{rough[0]} changes too much from one to the next" if rough else None


def through_the_burst(model: Model, times: np.ndarray) -> np.ndarray:
    """Even output times, with more among the first ones if they would not resolve a burst that starts there."""
    collective, gap = Rates.of(equation_of(model)).collective, times[1] - times[0]
    rate = collective / (1 + collective / (equation_of(model).cavity_decay or math.inf))
    rate += rate_into_cavities(equation_of(model))
    if (parts := math.ceil(gap * rate - 1e-6)) <= 1 or model.n == 1:
        return times
    places = np.arange(math.ceil(2 * _BURST * (math.log(model.n) + 1) / rate / gap * parts))
    finer = times[0] + gap * places[places % parts > 0] / parts
    return np.union1d(times, finer[finer < times[-1]])
