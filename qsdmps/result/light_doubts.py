"""Why the estimates of steady light may be wrong beyond their error bars."""

import numpy as np

from qsdmps.model.base import equation_of
from qsdmps.model.rates import fastest_line
from qsdmps.result import steady
from qsdmps.result.display import per_cent
from qsdmps.result.light import LightSamples
from qsdmps.result.record import Record
from qsdmps.result.settings import series
from qsdmps.result.statistics import BLOCKS, as_rare

_TAIL = 0.01  # of a correlation. The peak of its spectrum is off by about as much if that is cut off.
_DRIFT = 0.002  # of the rate, from one window to the next
_ROUGH = 0.1  # of a correlation; all delays together give a curve that is some 16 times closer
_SURE = 3.5  # standard errors


def _sure(record: Record) -> float:
    return as_rare(_SURE, min(record.trajectories, BLOCKS))


def about_drift(record: Record, light: LightSamples) -> str | None:
    """The rate over the first window and over the last is known far better than that at their edges."""
    assert record.samples is not None
    change, error = light.estimate(lambda mean: mean["rate_late"][..., -1] / mean["rate_early"][..., -1] - 1)
    if abs(change) > np.fmax(_sure(record) * error, _DRIFT):
        reason = f"the rate changes by {per_cent(float(change))} % over the longest delay. Raise after"
    else:
        edges = record.by_trajectory({name: record.samples[name] for name in series(record.settings)})
        reason = steady.doubt(edges, record.is_random, record.model) or "" if edges else ""
    return f"the state is not steady from t = {record.times[0]:g} on: {reason}" if reason else None


def about_darkness(light: LightSamples) -> str | None:
    if light.rate()[0]:
        return None
    return "no light reaches this port. Atoms need a drive or a pump, and a dipole sends no light along its own axis"


def about_rounding(record: Record, light: LightSamples) -> str | None:
    if reason := about_darkness(light):
        return reason
    method = record.settings["method"]
    least = 1e-5 if method.get("precision") == "single" else 1e-11 if record.method.unravelling else 1e-7
    share, error = light.incoherent_share()
    if abs(share) + np.nan_to_num(error) > least:
        return None
    return f"less than {least:g} of this light is incoherent, which is too little for {record.method!r} to resolve"


def about_tails(record: Record, light: LightSamples) -> str | None:
    """Over the last tenth of the delays. Under disorder, g² need not end at 1."""
    curves = {} if about_rounding(record, light) else {"the incoherent part of g¹": light.shape()}
    if record.settings["delays"]["second_order"] and not equation_of(record.model).is_disordered:
        g2, error = light.g2()
        curves["g² − 1"] = (g2 - 1) / (scale := max(abs(g2 - 1).max(), 1)), error / scale
    is_late = light.delays >= 0.9 * light.delays[-1]
    for name, (values, errors) in curves.items():
        if (abs(values) - _sure(record) * errors > _TAIL)[is_late].any():
            return (
                f"the delays end before the correlations do: {name} is still {abs(values[is_late]).max():.2g} near "
                f"τ = {light.delays[-1]:g}. The spectrum and the linewidth need longer delays"
            )
    return None


def about_spacing(record: Record, light: LightSamples) -> str | None:
    """Every second delay should give the others roughly. Only a line whose period fits the gaps hides from that."""
    from scipy.interpolate import CubicSpline

    delays, (shape, errors) = light.delays, light.shape()
    advice = "the delays are too far apart for the spectrum"
    if (fastest := fastest_line(equation_of(record.model))) * np.diff(delays).min() > np.pi:
        return f"{advice}, as the model has light near the frequency {fastest:.3g}: take more of them"
    if len(delays) > 4:
        misses = abs(CubicSpline(delays[::2], np.nan_to_num(shape[::2]), extrapolate=False)(delays) - shape)
        if not (misses - _sure(record) * errors > _ROUGH).any():
            return None
    return f"{advice}, as g¹ changes too much from one to the next: take more of them"
