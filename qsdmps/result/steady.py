"""Means over the times of a steady state, and the signs that the state is not one.

These are the signs:

- From the first half of the times to the second, a value moves by more than 0.1 % and more than its error allows.
- A smaller drift is beyond the error, and dies away so slowly that it would add up to 0.1 %. That takes three times.
- Without disorder, each trajectory keeps a value of its own, as on the plateau of a subradiant state.
- Driven atoms are so nearly ordered that their subradiant states outlast the run, which noise would hide.
- The output times fall in step with a periodic drive.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.late import xr
from qsdmps.model import drive
from qsdmps.model.base import Model, equation_of
from qsdmps.model.dipoles import Dipoles, misfit
from qsdmps.model.sites import Sites
from qsdmps.result import timegrid
from qsdmps.result.display import with_error
from qsdmps.result.estimate import Estimate, over_trajectories
from qsdmps.result.record import Record
from qsdmps.result.statistics import as_rare

_NEGLIGIBLE = 1e-3  # of a value
_RESOLVED = 1e-7  # of a value: a smaller change may be the error of an integrator
_REMEMBERED = 0.95  # the correlation between a trajectory's early and late values
_FEWEST = 16  # trajectories from which that correlation is no chance
_IN_STEP = 0.7  # the share of an oscillation that survives the mean over the output times
_ORDERED = 1e-9  # of the collective rate: a slower leak is the rounding of an ordered array
_MOST_ATOMS = 1000  # whose matrices are quick to build
_CELLS = 2**14  # on which the periods of a drive are looked for


def steady(samples: xr.Dataset, after: Any, run: Record) -> tuple[Estimate, np.ndarray]:
    """The means over the output times from `after` on, and which those are.

    A trajectory's values at nearby times are correlated. Its mean over them is one independent sample.
    """
    times = samples["time"].values
    inside = timegrid.inside(
        times, (timegrid.clipped("after", times, max(checks.real("after", after), times[0])), times[-1])
    )
    if inside.sum() < 2:
        raise ValueError(f"after must leave two output times or more, got {after:g} with the last at {times[-1]:g}")
    lasting = [k for k, v in samples.items() if "time" in v.dims and not {"later_time", "channel"} & {*v.dims}]
    if not lasting:
        raise ValueError("this run recorded nothing that has a steady value")
    late = samples[lasting].isel(time=inside)
    if reason := doubt(late, run.is_random, run.model):
        checks.warn(reason)
    return over_trajectories(late.mean("time", keep_attrs=True), run.is_random), inside


def doubt(late: xr.Dataset, is_random: bool, model: Model) -> str | None:
    """The first sign that samples over (trajectory, time) are not those of a steady state."""
    means, times = over_trajectories(late.mean("time", keep_attrs=True), is_random), late["time"].values
    doubts = [_about_drift(late, means, is_random) or _about_creep(late, means, is_random)]
    doubts += [_about_periods(own, times) for own in equation_of(model).envelopes]
    if is_random and not equation_of(model).is_disordered:
        doubts += [_about_memory(late, means), _about_dark_states(model, float(times[-1]))]
    return next(filter(None, doubts), None)


def _floor(mean: xr.DataArray, share: float) -> float:
    """Below this, a change of that variable does not count."""
    return share * abs(mean.values).max(initial=0) + 1e-12 * (mean.attrs.get("units") in ("1", "bit"))


def _by_chance(error: np.ndarray, late: xr.Dataset) -> np.ndarray:
    """The more entries a variable has, the further one of them strays by chance."""
    return as_rare((3.5**2 + 2 * np.log(max(error.size, 1))) ** 0.5, late.sizes["trajectory"]) * error


def _parts(late: xr.Dataset, count: int) -> list[xr.Dataset]:
    """Each trajectory's means over equally many times, in `count` parts that end at the last time."""
    size = late.sizes["time"] // count
    return [late.isel(time=slice(-k * size, -(k - 1) * size or None)).mean("time") for k in range(count, 0, -1)]


def _about_drift(late: xr.Dataset, means: Estimate, is_random: bool) -> str | None:
    first = late.isel(time=slice(late.sizes["time"] // 2)).mean("time")
    change, drifting = over_trajectories(_parts(late, 2)[1] - first, is_random), []
    for name, mean in means.mean.items():
        size, error = abs(change.mean[name].values), change.stderr[name].values
        if (excess := size - np.maximum(_by_chance(error, late), _floor(mean, _NEGLIGIBLE))).max(initial=0) > 0:
            worst = excess.argmax()
            drifting.append(
                f"{name} by {with_error(change.mean[name].values.flat[worst].item(), 2 * error.flat[worst])}"
            )
    if not drifting:
        return None
    return (
        f"the values still drift after t = {float(late['time'][0]):g}. From the first half of those times to the "
        f"second, these change: {', '.join(drifting)}. Start later, or run longer"
    )


def _about_creep(late: xr.Dataset, means: Estimate, is_random: bool) -> str | None:
    """A small drift adds up if it lasts. Its speed at the end, and the rate at which that falls, say how far it goes.

    Only the later parts count, as the first may still hold a fast decay. What oscillates does not keep its direction.
    """
    if (count := min(late.sizes["time"], 6)) < 3:
        return None
    parts = _parts(late.assign(_clock=late["time"]), count)[-4:]
    clock, creeping = np.array([part["_clock"] for part in parts]), []
    changes = [over_trajectories((b - a).drop_vars("_clock"), is_random) for a, b in pairwise(parts)]
    for name, mean in means.mean.items():
        moves, errors = (np.array([np.ravel(own[side][name]) for own in map(tuple, changes)]) for side in (0, 1))
        is_sure = (abs(moves) > np.maximum(_by_chance(errors, late), _floor(mean, _RESOLVED))).all(axis=0)
        is_sure &= ((moves[1:] * moves[:-1].conj()).real > 0).all(axis=0)
        before, last = abs(moves[-2:, is_sure]) / np.diff(clock)[-2:, None]
        fading = np.log(before / last) / ((clock[-1] - clock[-3]) / 2)
        if (last > fading * _floor(mean, _NEGLIGIBLE)).any():
            creeping.append(f"{name} at {last.max():.2g} for each unit of time")
    if not creeping:
        return None
    return (
        f"the values still drift after t = {float(late['time'][0]):g}, slowly but without dying away: "
        f"{', '.join(creeping)}. This may be a plateau far from the steady state, as with subradiant atoms. "
        "Run much longer"
    )


def _about_memory(late: xr.Dataset, means: Estimate) -> str | None:
    """Noise hides a slow drift. But on a plateau each trajectory keeps a value of its own, instead of roaming."""
    start, end = late["time"].values[[0, -1]]
    if late.sizes["trajectory"] < _FEWEST or end - start < end / 5:
        return None
    first, *_, last = _parts(late, min(late.sizes["time"], 3))
    for name, mean in means.mean.items():
        a, b = (part[name] - part[name].mean("trajectory") for part in (first, last))
        shared, own, other = ((x * y.conj()).real.mean("trajectory").values for x, y in ((a, b), (a, a), (b, b)))
        is_spread = np.minimum(own, other) > _floor(mean, 0.1) ** 2
        if (is_spread & (shared > _REMEMBERED * np.sqrt(own * other)) & (other > own / 2)).any():
            return (
                f"each trajectory keeps its own {name} from t = {start:g} to {end:g}, so the atoms have not forgotten "
                "their start. This may be a plateau far from the steady state, as with subradiant atoms. "
                "Run much longer, or compare with another initial state"
            )
    return None


def _about_dark_states(model: Model, end: float) -> str | None:
    """Driven atoms that are nearly ordered leave their symmetric states so rarely that no trajectory may have done so.

    The rate of that is about the decay of all that the drive does not reach, plus the golden rule for the coupling of
    what it reaches to the rest.
    """
    equation = equation_of(model)
    if misfit(equation) or not 1 < model.n <= _MOST_ATOMS or not drive.amplitude(equation.drive.envelope, end):
        return None
    atoms, matrices = Dipoles(Sites.draw(equation, 0, [0]).take(0)), model.draw(0)
    order = np.ix_(matrices.order, matrices.order)
    bright = atoms.phasors / (np.linalg.norm(atoms.phasors) or 1)
    if not (collective := np.vdot(bright, matrices.decay[order] @ bright).real) > 0:
        return None
    moved = matrices.exchange[order] @ bright + matrices.detunings[matrices.order] * bright
    mixing = np.linalg.norm(moved - np.vdot(bright, moved) * bright)
    leak = sum(atoms.local_rates, atoms.decay).sum() - collective + 4 * mixing**2 / collective
    if not _ORDERED * collective < leak < 1 / end:
        return None
    return (
        f"the atoms are so nearly ordered that their subradiant states take a time of {1 / leak:.1g} or more to fill "
        f"or to empty, and the run ends at {end:g}. This may be a plateau far from the steady state. Run much longer"
    )


def _about_periods(pulse: drive.Drive, times: np.ndarray) -> str | None:
    """The atoms follow each strong line in the spectrum of the drive, and twice the strongest one."""
    if not isinstance(pulse, drive.Pulse):
        return None
    edges = np.linspace(times[0], times[-1], _CELLS + 1)
    values, window = drive.average(pulse, edges[:-1], edges[1:]), np.hanning(_CELLS)
    heights = abs(np.fft.fft(window * (values - np.average(values, weights=window)), 16 * _CELLS)) / window.sum()
    cycles = abs(np.fft.fftfreq(len(heights), 1 / _CELLS))  # from the first of the times to the last
    is_line = (heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1)) & (cycles > 1.9)
    is_line &= heights > max(heights.max() / 4, _NEGLIGIBLE * abs(values).max())
    lines = cycles[is_line][np.argsort(-heights[is_line])[:32]]
    for line in [*lines, *2 * lines[:1]]:
        if abs(np.exp(2j * np.pi * line * (times - times[0]) / np.ptp(times)).mean()) > _IN_STEP:
            return (
                f"the output times fall in step with the drive, which has a period of {np.ptp(times) / lines[0]:.3g}. "
                "Their mean is then that of a few points in the cycle, and not of the whole. "
                "Take many output times in each period"
            )
    return None
