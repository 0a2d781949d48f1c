"""The spectrum of a correlation that is known at some delays, and the width of its highest line.

Curves have the delay as their last axis. Between the delays they are cubic splines, and beyond the last they are 0.
"""

import numpy as np
from numpy.polynomial import legendre

_ORDERS = np.arange(4)
_NODES, _WEIGHTS = legendre.leggauss(len(_ORDERS))
_PROJECTION = legendre.legvander(_NODES, _ORDERS[-1]) * _WEIGHTS[:, None] * (_ORDERS + 0.5)  # (node, order)
_MOST_ENTRIES = 2**21  # of a table over frequencies and delays
_MOST_FREQUENCIES = 8192


def spectrum(delays: np.ndarray, curves: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """(1/π) Re ∫ C(τ) e^{−iωτ} dτ. Each piece is integrated exactly, so no frequency is folded into another.

    On a piece from −1 to 1, the Legendre polynomial P_k gives 2 (−i)^k j_k(x) with the spherical Bessel function j_k.
    """
    from scipy.interpolate import CubicSpline
    from scipy.special import spherical_jn

    halves, middles = np.diff(delays) / 2, (delays[1:] + delays[:-1]) / 2
    values = CubicSpline(delays, np.nan_to_num(curves), axis=-1)(middles[:, None] + halves[:, None] * _NODES)
    pieces = (values @ _PROJECTION * 2 * halves[:, None] * (-1j) ** _ORDERS).reshape(*curves.shape[:-1], -1)
    sizes, places = np.unique((halves / halves.max()).round(12) * halves.max(), return_inverse=True)
    parts = []
    for own in np.array_split(frequencies, 1 + len(frequencies) * len(delays) // _MOST_ENTRIES):
        x = np.outer(own, sizes)[..., None]
        bessels = spherical_jn(_ORDERS, abs(x)) * np.where(x < 0, -1, 1) ** _ORDERS
        waves = bessels[:, places] * np.exp(-1j * np.outer(own, middles))[..., None]
        parts.append((pieces @ waves.reshape(len(own), -1).T).real / np.pi)
    return np.concatenate(parts, axis=-1) + 0 * curves[..., :1].real  # a curve without light stays NaN


def between(knots: np.ndarray, curves: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the splines through those curves at other places. A curve without light stays NaN."""
    from scipy.interpolate import CubicSpline

    is_inside = abs(places - places.clip(knots[0], knots[-1])) <= 1e-6 * (knots[-1] - knots[-2])
    return CubicSpline(knots, np.nan_to_num(curves), axis=-1)(places) * is_inside + 0 * curves[..., :1]


def resolved(delays: np.ndarray) -> np.ndarray:
    """The frequencies that those delays resolve, so finely that a spline through a spectrum is smooth."""
    highest = np.pi / np.median(np.diff(delays))
    return np.linspace(-highest, highest, 1 + 2 * min(round(4 * highest * delays[-1] / np.pi), _MOST_FREQUENCIES // 2))


def width(frequencies: np.ndarray, heights: np.ndarray) -> float:
    """From half the height of the highest line on one side to the same on the other. NaN if it never falls that far."""
    from scipy.interpolate import CubicSpline

    if not np.isfinite(heights).all() or heights.max() <= 0:
        return np.nan
    curve, place = CubicSpline(frequencies, heights, extrapolate=False), frequencies[top := heights.argmax()]
    near = np.interp(top + np.linspace(-1, 1, 65), np.arange(len(frequencies)), frequencies)
    crossings = curve.solve(np.nanmax(curve(near)) / 2)
    below, above = crossings[crossings < place], crossings[crossings > place]
    return float(above[0] - below[-1]) if len(below) and len(above) else np.nan
