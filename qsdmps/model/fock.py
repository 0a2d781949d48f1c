"""A pulse with an exact number of photons.

It is the light of a mode that starts with those photons, and leaks them with the amplitude

    g(t) = u(t) / √w(t),        w(t) = 1 − ∫₀ᵗ |u|²

where w is the share of the pulse that is still to come (Kiilerich and Mølmer, Phys. Rev. Lett. 123, 123604).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import drive, sampling
from qsdmps.model.cavity import MOST_LEVELS
from qsdmps.model.drive import Pulse

_LEFT_OVER = 1e-10  # the share of a pulse that is never sent
_FASTEST = 2000  # |g|² times the length of the pulse; it would grow without bound at a sharp end
_REACHES = 4 ** np.arange(1, 7)  # how far a function is followed, in units of the run's last time


@dataclass(frozen=True, eq=False, repr=False)
class Fock:
    r"""A pulse of exactly so many photons, for the keyword `source` of a `Waveguide`. It comes in from the left.

    All photons are in one mode u(t), with :math:`\int_0^\infty \lvert u \rvert^2 dt = 1`. They arrive at the rate
    :math:`k \lvert u \rvert^2`, which is the observable `incident`.

    Args:
        photons: k, their number.
        shape: A `Pulse` or a function of time, to which u is proportional. It may be complex. A function is followed
            until it has died out, even beyond the last output time.

    Examples:
        The best Gaussian photon excites a chiral atom with a probability of 80 %.

        >>> import numpy as np
        >>> import qsdmps as q
        >>> photon = q.Fock(1, lambda t: np.exp(-0.533 * (t - 4) ** 2))
        >>> model = q.Waveguide(1, chirality=1, source=photon)
        >>> result = q.simulate(model, [5], initial="g", method=q.MasterEquation())
        >>> round(result.mean["population"].item(), 2)
        0.8
    """

    photons: int
    shape: Pulse | Callable[[float], complex] | tuple[ArrayLike, ArrayLike]

    def __post_init__(self) -> None:
        if (photons := checks.integer("photons", self.photons, 1)) >= MOST_LEVELS:
            raise ValueError(f"photons must be at most {MOST_LEVELS - 1}, got {photons}: use a drive for bright light")
        shape = self.shape if np.isscalar(self.shape) else drive.checked(self.shape, "the shape of a source")
        if not (isinstance(shape, Pulse) or callable(shape)):
            raise TypeError(f"the shape of a source must be a Pulse or a function of time, got {checks.brief(shape)}")
        if isinstance(shape, Pulse):
            normalised(shape)
        vars(self).update(photons=photons, shape=shape)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fock) and to_settings(self) == to_settings(other)

    def __hash__(self) -> int:
        return self.photons

    def __repr__(self) -> str:
        return f"Fock({self.photons}, {checks.rounded(self.shape)})"


def to_settings(source: Fock) -> dict[str, Any]:
    return {"photons": source.photons, "shape": drive.to_settings(source.shape)}


def from_settings(settings: dict[str, Any]) -> Fock:
    return Fock(settings["photons"], drive.from_settings(settings["shape"]))


def sampled(function: Callable[[float], complex], times: np.ndarray) -> Pulse:
    """The whole of a shape, since its norm counts even if the run ends earlier."""
    for reach in _REACHES * (float(times[-1]) or 1.0):
        grid = np.linspace(0, reach, 2**14 + 1)
        ahead = np.cumsum(abs(sampling.values("source", function, grid[::-1])) ** 2)[::-1]
        if ahead[len(grid) // 2] < _LEFT_OVER * ahead[0]:
            end = grid[(ahead <= _LEFT_OVER**2 * ahead[0]).argmax() or -1]
            found = sampling.sampled(function, np.array([end]), "source")
            return Pulse(found.times, found.amplitudes)
        if not ahead[0] and reach > _REACHES[1] * times[-1]:
            raise ValueError(f"the shape of a source must have a norm, and it is 0 at every time up to {reach:g}")
    raise ValueError(f"the shape of a source must die out, so that it has a norm, and it lasts until t = {reach:g}")


def normalised(shape: Pulse) -> Pulse:
    """u(t), from t = 0 on."""
    times = np.unique(shape.times.clip(0))
    if len(times) < 2 or not (amplitudes := drive.amplitude(shape, times)).any():
        raise ValueError("the shape of a source must have a norm, and it is 0 at every time from t = 0 on")
    amplitudes = amplitudes / abs(amplitudes).max()
    return Pulse(times, amplitudes / _weights(times, amplitudes).sum() ** 0.5)


def _weights(times: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """∫|u|² over each straight piece."""
    first, last = amplitudes[:-1], amplitudes[1:]
    return np.diff(times) * (abs(first + last) ** 2 / 4 + abs(first - last) ** 2 / 12)


def to_come(mode: Pulse, times: ArrayLike) -> np.ndarray:
    """w at those times, for a `normalised` shape."""
    given = np.clip(times, mode.times[0], mode.times[-1])
    knots = np.union1d(mode.times, given)
    ahead = np.append(np.cumsum(_weights(knots, drive.amplitude(mode, knots))[::-1])[::-1], 0)
    return ahead[np.searchsorted(knots, given)]


def leak(mode: Pulse) -> Pulse:
    """g(t), for a `normalised` shape. It has more samples wherever w falls by over 2 % between two."""
    fastest, times = (
        _FASTEST * _weights(mode.times, abs(mode.amplitudes) ** 2).sum(),
        mode.times,
    )  # 1/∫|u|⁴ is its length
    for _ in range(60):
        ahead, amplitudes = to_come(mode, times), drive.amplitude(mode, times)
        is_over = (ahead <= _LEFT_OVER) | (abs(amplitudes) ** 2 >= fastest * ahead)
        last = int(is_over.argmax())
        is_coarse = np.flatnonzero(ahead[1 : last + 1] < 0.98 * ahead[:last])
        if not is_coarse.size:
            break
        times = np.union1d(times, (times[is_coarse] + times[is_coarse + 1]) / 2)
    amplitudes = amplitudes[:last] / ahead[:last] ** 0.5
    drained = times[last - 1] + np.log(ahead[last - 1] / _LEFT_OVER) / abs(amplitudes[-1]) ** 2
    return Pulse(np.append(times[:last], max(drained, times[last])), np.append(amplitudes, amplitudes[-1]))
