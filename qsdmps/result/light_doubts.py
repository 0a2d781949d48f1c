"""Why the estimates of steady light may be wrong beyond their error bars."""

import numpy as np

from qsdmps.result import steady
from qsdmps.result.display import per_cent
from qsdmps.result.light import LightSamples
from qsdmps.result.settings import series

_TAIL = 0.01  # of a correlation. The peak of its spectrum is off by about as much if that is cut off.
_DRIFT = 0.002  # of the rate, from one window to the next
_ROUGH = 0.1  # of a correlation; all delays together give a curve that is some 16 times closer


def about_state(light: LightSamples) -> str | None:
    """The rate over the first window and over the last is known far better than that at their edges."""
    record = light.record
    if not light.rate(light.mean):
        return (
            "no light reaches this port. Atoms need a drive or a pump, and a dipole sends no light along its own axis"
        )
    change, noise = light.with_noise(lambda mean: mean["rate_late"][..., -1] / mean["rate_early"][..., -1] - 1)
    reason = None
    if abs(change) > np.fmax(noise, _DRIFT):
        reason = f"the rate changes by {per_cent(float(change))} % over the longest delay. Raise after"
    elif len(record.times) > 1 and (names := series(record.settings)):
        edges = record.by_trajectory({name: record.require_samples()[name] for name in names})
        reason = steady.doubt(edges, record.is_random, record.model)
    return reason and f"the state is not steady from t = {record.times[0]:g} on: {reason}"


def about_rounding(light: LightSamples) -> str | None:
    method = light.record.method
    least = 1e-11 if method.unravelling or light.is_solved else 1e-7
    least = 1e-5 if getattr(method, "precision", None) == "single" else least
    share, noise = light.with_noise(lambda mean: light.incoherent(mean)[..., 0] / light.rate(mean))
    if abs(share) + np.nan_to_num(noise) > least:
        return None
    return f"less than {least:g} of this light is incoherent, which is too little for {method!r} to resolve"


def about_record(light: LightSamples) -> str | None:
    """The whole run can show what the few trajectories that chose its delays did not."""
    if light.is_solved:
        return None
    last, noise = light.with_noise(lambda mean: light.shape(mean)[..., light.count * 9 // 10 : light.count])
    if (abs(last) - noise > _TAIL).any():
        return (
            f"the record ends before the correlations do: the incoherent part of g¹ is still {abs(last).max():.2g} "
            f"near τ = {light.delays[light.count - 1]:g}. So a narrow line is cut off"
        )
    if light.count < 5 or not light.is_smooth(light.shape, 2, _ROUGH):
        return "the record is too coarse for the spectrum, as g¹ changes too much from one delay to the next"
    return None
