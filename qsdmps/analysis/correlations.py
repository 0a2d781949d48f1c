"""Photon correlations at one time and at two."""

from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from qsdmps import checks
from qsdmps.model import drive
from qsdmps.model.base import cavities_of, equation_of
from qsdmps.model.optics import has_ports, own_ports, require_ports, rightward
from qsdmps.model.ports import STANDARD
from qsdmps.model.rates import undriven_rate
from qsdmps.result.curves import Curves, require_curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays, Moments

_PAIRS = (("right", "right"), ("left", "left"), ("right", "left"))
NEEDED = ["decay_rate", "rate_right", "rate_left", *(f"pair_rate_{a}_{b}" for a, b in _PAIRS)]
_RATES = {
    "right": ("rate_right",),
    "left": ("rate_left", "reflected"),
    "transmitted": ("transmitted", "rate_transmitted"),
}
_TRANSMITTED = ["transmitted", "pair_rate_transmitted_transmitted"]
_DARK = 1e-4  # of what a method resolves
_LABELS = {"units": "1", "symbol": "$g^{(2)}(t, t)$"}
_SCATTERED = 'Under a drive, "right" and the total are the light of the atoms alone'


def _rate_at(port: str, record: Record) -> str:
    """The name under which the rate at a port was recorded, or else its usual one."""
    names = _RATES.get(port, (f"rate_{port}",))
    return next(filter(record.has_built_in, names), names[0])


def _ports(record: Record) -> list[str]:
    return [*STANDARD, *(port.name for port in own_ports(record.model, None)), *record.settings.get("ports", ())]


def _sources(record: Record) -> dict[str, tuple[str, ...]]:
    """For each g² whose pair rate was recorded, the names of that and of the two rates."""
    sources = {
        f"g2_{a}_{b}": (f"pair_rate_{a}_{b}", _rate_at(a, record), _rate_at(b, record))
        for a, b in dict.fromkeys([*_PAIRS, *product(_ports(record), repeat=2)])
    }
    if not cavities_of(record.model):  # the flow into a cavity is in the decay rate, and not in the pair rate
        sources["g2_total"] = ("pair_rate", "decay_rate", "decay_rate")
    return {name: parts for name, parts in sources.items() if record.has_built_in(parts[0])}


def _ratios(sources: dict[str, tuple[str, ...]], is_all: bool, mean: Arrays) -> Arrays:
    """Right and left are all of the light only on a waveguide with one band."""
    ratios = {name: mean[pairs] / (mean[a] * mean[b]) for name, (pairs, a, b) in sources.items()}
    if is_all and all(f"g2_{a}_{b}" in sources for a, b in _PAIRS):
        pairs = mean["pair_rate_right_right"] + mean["pair_rate_left_left"] + 2 * mean["pair_rate_right_left"]
        ratios["g2_total"] = pairs / sum(mean[rate] for rate in sources["g2_right_left"][1:]) ** 2
    return ratios


def _unless_dark(record: Record, *rates: str) -> np.ndarray:
    """For each time, 1 if all those rates have light and else NaN. The spare directions of a bond fake a little."""
    floor = _DARK * record.method.resolution() * undriven_rate(equation_of(record.model))
    return np.where(np.all([abs(record.moments.mean[name]) > floor for name in rates], axis=0), 1, np.nan)


def _is_lit(result: Curves) -> bool:
    """Whether, at some output time, a detector to the right of the atoms would see the drive or the source too.

    A pulse that ends at an output time is over.
    """
    model = result.model
    is_open = has_ports(model) and equation_of(model).cavity_decay is None and bool(rightward(model)[0])
    source, times = equation_of(model).source, np.nextafter(result.times, np.inf)
    pulses = [equation_of(model).drive.envelope, *([source.mode] if source else [])]
    return is_open and any(drive.amplitude(pulse, times).any() for pulse in pulses)


def _usable_sources(result: Curves) -> dict[str, tuple[str, ...]]:
    record = result._estimator.record
    found = _sources(record)
    usable = {name: parts for name, parts in found.items() if all(map(record.has_built_in, parts))}
    needed = NEEDED if has_ports(result.model) else ["decay_rate", "pair_rate"]
    if equation_of(result.model).reservoir.is_dark:
        needed = ["rate_cavity0", "pair_rate_cavity0_cavity0"]
    lacking = sorted({part for parts in found.values() for part in parts if not record.has_built_in(part)})
    if not usable:
        advice = f"pass observables={needed}"
        if _is_lit(result):
            advice = (
                f"for the light behind the atoms, pass observables={_TRANSMITTED}. {_SCATTERED}: for that, {advice}"
            )
        missing = ", ".join(lacking) or "the rates and pair rates"
        raise ValueError(f"g2 needs {missing}, which this run did not record: {advice}")
    if left_out := sorted(found.keys() - usable.keys() - {"g2_total"}):  # the total may follow from its parts
        checks.warn(f"{', '.join(left_out)} is left out, as the run did not record {', '.join(lacking)}", UserWarning)
    if (
        _is_lit(result)
        and any("right" in name or "total" in name for name in usable)
        and not any("transmitted" in name for name in found)
    ):
        checks.warn(f"{_SCATTERED}. For the light that a detector behind them sees, record {_TRANSMITTED}", UserWarning)
    return usable


def g2(result: Curves) -> Estimate[xr.Dataset]:
    r"""How much more often two photons leave together than by chance. It is above 1 for bunched light.

    .. math::

        g^2(t, t) = \frac{\langle L_a^\dagger L_b^\dagger L_b L_a \rangle}
        {\langle L_a^\dagger L_a \rangle \langle L_b^\dagger L_b \rangle}

    The photons leave at the ports a and b. Each value is a ratio of means, and is NaN where there is no light. Under a
    drive, a detector behind the atoms sees the port "transmitted". The port "right" and `g2_total` leave the drive out.

    Args:
        result: A run or a solution that recorded rates and pair rates.
            For any model, "decay_rate" and "pair_rate" give `g2_total`.
            For two ports, "rate_right", "rate_left" and "pair_rate_right_left" give `g2_right_left`, and so on.
            So "transmitted" and "pair_rate_transmitted_transmitted" give `g2_transmitted_transmitted`.
            A model with `cavities` has ports such as "cavity0", and no `g2_total`.

    Returns:
        An `Estimate` of two Datasets over `time`. They hold `g2_<a>_<b>` for each pair rate that the run recorded
        along with its rates, and `g2_total` if it recorded what that needs.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dicke(), observables=["decay_rate", "pair_rate"])
        >>> round(float(q.g2(result).mean["g2_total"][0]), 6)
        1.5
    """
    require_curves(result)
    estimator, sources = result._estimator, _usable_sources(result)
    record, is_all = estimator.as_run, equation_of(result.model).channel_labels == ["right", "left"]
    needed = {name: record.moments.block_sums[name] for parts in sources.values() for name in parts}

    def ratios(mean: Arrays) -> np.ndarray:
        return np.stack(list(_ratios(sources, is_all, mean).values()), axis=-1)

    with np.errstate(divide="ignore", invalid="ignore"):
        values = _ratios(sources, is_all, record.moments.mean)
    each = {name: _unless_dark(record, *parts[1:]) for name, parts in sources.items()}
    lit = np.array([each.get(name, np.fmax.reduce(list(each.values()))) for name in values])  # a total needs any light
    errors = estimator.of_means(ratios, replace(record.moments, block_sums=needed))
    like = xr.Dataset({name: ("time", ratio, _LABELS) for name, ratio in values.items()}, {"time": result.mean["time"]})
    parts = np.array(list(values.values())), *(part.T for part in errors[1:])
    return Estimate(*(like.copy(data=dict(zip(values, lit * part, strict=True))) for part in parts))


def g2_two_time(result: Curves, first: str = "right", second: str | None = None) -> Estimate[xr.DataArray]:
    """The correlation g²(t₁, t₂) of a photon at the time t₁ with one at the time t₂.

    Args:
        result: A run or a solution that recorded `two_time_<first>_<second>` and `rate_<port>` at each of the two
            ports, and kept its samples. For a steady state, `steady_light` costs far less.
        first: The port where the photon at t₁ leaves: "right", "left", "transmitted", which includes the drive, or one
            of your own.
        second: The port of the photon at t₂. None takes `first`.

    Returns:
        An `Estimate` of two DataArrays over `time` (t₁) and `later_time` (t₂). Entries with t₂ < t₁ are NaN, unless the
        run recorded the ports in the reverse order too.

    Examples:
        >>> import qsdmps as q
        >>> recorded = ["two_time_right_right", "rate_right"]
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], observables=recorded, trajectories=16, seed=1)
        >>> round(float(q.g2_two_time(result).mean.sel(time=0, later_time=0)), 4)
        1.5
    """
    require_curves(result)
    estimator, record = result._estimator, result._estimator.as_run
    a, b = (checks.choice("port", port, _ports(record)) for port in (first, second or first))
    if {a, b} & {*STANDARD}:
        how = "first='side', for a run with that name in its ports"
        require_ports(f"g2_two_time at the port {min({a, b} & {*STANDARD})!r}", result.model, how)
    names = [f"two_time_{a}_{b}", *(_rate_at(port, record) for port in (a, b))]
    if names[0] not in result.mean and "right" in (a, b) and _is_lit(result):
        raise ValueError(
            f"this run did not record {names[0]}: pass observables={list(dict.fromkeys(names))}. {_SCATTERED}: "
            'for the light behind them, take the port "transmitted"'
        )
    result._require_built_in(*dict.fromkeys(names))
    back, samples = f"two_time_{b}_{a}", record.require_samples()
    needed = {name: samples[name] for name in (*names, back) if name in samples}

    def ratio(mean: Arrays) -> np.ndarray:
        reverse = mean[back].swapaxes(-2, -1) if back in mean else np.nan
        pairs = np.where(result.times[:, None] <= result.times, mean[names[0]], reverse)
        return pairs / (mean[names[1]][..., :, None] * mean[names[2]][..., None, :])

    _, stderr, error = estimator.of_means(ratio, moments := Moments.of(needed, list(needed)))
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = ratio(moments.mean)
    like = result.mean[names[0]].rename(f"g2_{a}_{b}").drop_attrs(deep=False).assign_attrs(symbol="$g^{(2)}(t_1, t_2)$")
    lit = np.outer(*(_unless_dark(record, name) for name in names[1:]))
    return Estimate(*(like.copy(data=lit * part) for part in (mean, stderr, error)))
