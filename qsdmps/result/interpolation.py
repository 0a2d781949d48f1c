"""How far a value between two output times may be off, and where the outputs are too far apart to tell."""

import math

import numpy as np

from qsdmps.model import drive
from qsdmps.model.base import Model, envelope, is_guide
from qsdmps.model.rates import Rates, fastest_line
from qsdmps.result.timegrid import polynomial_weights, stencil, weights_at

_FEWEST = 5  # output times, from which the values themselves show how well a cubic fits
_ROUGH = 0.01  # of the values nearby; a curve that a cubic misses by more may hide anything between its outputs
_BURST = 2.5  # times (ln n + 1) over the collective rate; a burst is over by then


def rates(model: Model, start: float, end: float) -> tuple[float, float]:
    """The fastest rate at which a mean can change between those times, and that at which it can keep oscillating."""
    own, pulse = Rates.of(model), envelope(model)
    strength = drive.strength_within(pulse, start, end)
    bandwidth = drive.bandwidth(pulse) if strength else 0.0
    ringing = fastest_line(model) + strength * own.coupling + bandwidth + own.added / 2
    fastest = own._replace(single=own.single / 4, added=own.added / 2).fastest(strength, bandwidth)
    return float(fastest), ringing + (0 if is_guide(model) else own.collective)


def miss(times: np.ndarray, time: float, values: np.ndarray, rate: float) -> np.ndarray:
    """A bound on the error of `weights_at`, for values whose first axis is the time.

    A cubic is compared with the quartics through one more time on either side. With too few times for that, the k-th
    derivative is taken to be the k-th power of the rate times the largest value.
    """
    near = stencil(times, time)
    wider = [more for sides in ((2, 1), (1, 2), (1, 3), (3, 1)) if len(more := stencil(times, time, *sides)) == _FEWEST]
    if not wider:
        return abs(np.prod(rate * (time - times[near]))) / math.factorial(len(near)) * abs(values[near]).max(axis=0)
    changes = np.array([polynomial_weights(times, more, time) - weights_at(times, time) for more in wider])
    after = int(np.clip(np.searchsorted(times, time), 1, len(times) - 1))
    safety = 2 + min(rate * (times[after] - times[after - 1]), np.pi) ** 2
    return safety * abs(np.tensordot(changes, values, 1)).max(axis=0)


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
    is_early = (first - start) * Rates.of(model).collective < _BURST * (math.log(model.n) + 1) * (model.n > 1)
    if is_early or len(times) < _FEWEST or (last - first) * ringing > np.pi:
        return f"the atoms can change within a time of {1 / fastest:.2g}"
    return f"{rough[0]} changes too much from one to the next" if rough else None


def through_the_burst(model: Model, times: np.ndarray) -> np.ndarray:
    """Even output times, with more among the first ones if they would not resolve a burst that starts there."""
    collective, gap = Rates.of(model).collective, times[1] - times[0]
    rate = collective / (1 + collective / (model.cavity_decay or math.inf))
    if (parts := math.ceil(gap * rate - 1e-6)) <= 1 or model.n == 1:
        return times
    places = np.arange(math.ceil(2 * _BURST * (math.log(model.n) + 1) / rate / gap * parts))
    finer = times[0] + gap * places[places % parts > 0] / parts
    return np.union1d(times, finer[finer < times[-1]])
