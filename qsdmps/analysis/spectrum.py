"""The emission spectrum, from the heterodyne current."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model.base import equation_of, require_guide
from qsdmps.model.rates import fastest_line
from qsdmps.result import timegrid
from qsdmps.result.curves import Curves, require_curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays


def spectrum(
    result: Curves, frequencies: ArrayLike | None = None, *, window: tuple[float, float] | None = None
) -> Estimate[xr.DataArray]:
    r"""The spectrum of the light: the photons for each unit of angular frequency, to the right and to the left.

    .. math::

        S(\omega) = \frac{1}{2\pi} \iint \langle L^\dagger(t) L(t') \rangle\, e^{-i\omega (t - t')}\, dt\, dt'
        = \frac{1}{2\pi} \Big( \mathrm{E} \Big\lvert \int e^{i\omega t}\, dI \Big\rvert^2 - T \Big)

    I is the current of the detectors, and E is the mean over trajectories. T, the length of the window, is the shot
    noise. For a steady state in any model, `steady_light` is more precise.
    An atom detuned by δ shines at ω = δ. The input field of a drive is not in the spectrum.

    The current is known only at the output times, so these must resolve the light's frequencies. Summing it over an
    interval Δt dims a line by sinc²(ωΔt/2), which is divided out.

    Args:
        result: A run or a solution on a waveguide that recorded "current" and kept its samples.
        frequencies: The values of ω. By default, 101 of them up to a quarter of the sampling rate on either side.
        window: The first and the last time to use, such as those of a steady state. None takes all.

    Returns:
        An `Estimate` of two DataArrays over `frequency` and `channel`.

    Examples:
        >>> import numpy as np
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(2), np.linspace(0, 2, 11), observables=["current"], seed=1)
        >>> dict(q.spectrum(result, [-1, 0, 1]).mean.sizes)
        {'frequency': 3, 'channel': 2}
    """
    require_curves(result)
    require_guide("spectrum", result.model)
    result._require_built_in("current")
    if getattr(result._estimator.record.method, "detection", None) is not None:
        raise ValueError("spectrum needs the heterodyne record, got a run with homodyne detection")
    inside = timegrid.inside(result.times, window)
    if len(times := result.times[inside]) < 2:
        raise ValueError(f"the window must hold at least two output times, got {len(times)}")
    nyquist = np.pi / np.diff(times).max()
    omega = (
        np.linspace(-0.5, 0.5, 101) * nyquist
        if frequencies is None
        else checks.array("frequencies", frequencies, "a list")
    )
    if omega.ndim != 1 or not omega.size:
        raise ValueError(f"frequencies must be a list of numbers, got {checks.brief(frequencies)}")
    if abs(omega).max() > nyquist * (1 + 1e-9):
        checks.warn(f"frequencies beyond ±{nyquist:.3g} are aliased: record the current at finer times")
    elif (fastest := fastest_line(equation_of(result.model))) > nyquist:
        checks.warn(
            f"the model has light near the frequency {fastest:.3g}, which these output times fold into "
            f"±{nyquist:.3g}: record the current at finer times"
        )

    intervals = np.diff(times)
    dimming = np.sinc(np.outer(omega.clip(-nyquist, nyquist), intervals) / (2 * np.pi))
    waves = np.exp(0.5j * np.outer(omega, times[1:] + times[:-1])) / dimming
    shot_noise = (intervals / dimming**2).sum(axis=1, keepdims=True)

    def spectra(run: Record) -> Arrays:
        power = abs(waves @ np.diff(run.require_samples()["current"][:, inside], axis=1)) ** 2
        return {"": (power - shot_noise) / (2 * np.pi)}

    unit, parts = result._estimator.record.unit_attrs, result._estimator.averaged(spectra, ["current"])
    coords = {"frequency": ("frequency", omega, unit("1/time")), "channel": result.mean["channel"]}
    return Estimate(*(xr.DataArray(own[""], coords, list(coords), "spectrum", unit("time")) for own in parts))
