"""Spin order trajectory by trajectory: the two order parameters, and the asymmetry of the light."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from qsdmps import checks
from qsdmps.measure.observables import Observable, order
from qsdmps.measure.product import BlochVectors
from qsdmps.measure.snapshot import on_state
from qsdmps.measure.state import State
from qsdmps.model.base import equation_of, require_guide
from qsdmps.model.guided import LEFT, RIGHT
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Delay
from qsdmps.result.curves import Curves, require_curves
from qsdmps.result.result import Result, record_of


class Spins(BlochVectors):
    """The product state that has given Bloch vectors."""

    def __init__(self, sites: Sites, dipoles: np.ndarray, excitation: np.ndarray) -> None:
        super().__init__(sites)
        self._dipoles, self._excitation = dipoles, excitation

    def dipoles(self) -> np.ndarray:
        return self._dipoles

    def excitation(self) -> np.ndarray:
        return self._excitation


def _corrected(result: Curves, function: Callable[[Result], xr.Dataset]) -> xr.Dataset:
    """Values of each trajectory. In a solution each carries its share of the corrections, so their mean is right."""
    require_curves(result)
    plain = function(result if isinstance(result, Result) else Result(result._estimator.record))
    if not result._estimator.corrections:
        return plain
    numbers, samples, _ = result._estimator.corrected(
        lambda run: {str(k): v.values for k, v in function(Result(run)).items()}
    )
    variables = {name: (plain[name].dims, values, plain[name].attrs) for name, values in samples.items()}
    return xr.Dataset(variables, {"trajectory": numbers, "time": plain["time"]})


def recorded_spins(result: Result, outputs: list[int]) -> Iterator[list[Spins]]:
    """The recorded Bloch vectors at those outputs, a few trajectories at a time so that the copies stay small."""
    result._require_built_in("bloch")
    bloch, done = result.samples["bloch"].values, 0
    size = max(200_000 // (result.model.n * len(outputs)), 1)
    for seed, indices in record_of(result).indices.items():
        for start in range(0, len(indices), size):
            sites = Sites.draw(equation_of(result.model), seed, indices[start : start + size])
            vectors = (bloch[done : done + len(sites), output][:, sites.atoms] for output in outputs)
            yield [Spins(sites, (v[..., 0] - 1j * v[..., 1]) / 2, (1 + v[..., 2]) / 2) for v in vectors]
            done += len(sites)


def each_trajectory(result: Result, measure: Callable[[State], np.ndarray], outputs: list[int]) -> xr.DataArray:
    values = [np.stack([measure(spins) for spins in chunk], axis=1) for chunk in recorded_spins(result, outputs)]
    coords = {"trajectory": result.samples["trajectory"], "time": result.samples["time"][outputs]}
    return xr.DataArray(np.concatenate(values), coords, ("trajectory", "time"))


def _contrast(right: Any, left: Any) -> Any:
    return (right - left) / (right + left + (right + left == 0))


def bulk_contrast(boundary: int, state: State) -> np.ndarray:
    if state.sites.equation.of_kind(Delay):
        raise ValueError(
            "with travel_times, the light does not follow from the Bloch vectors of one moment: record rate_right and "
            "rate_left, and take the asymmetry without a boundary"
        )
    if 2 * boundary >= state.sites.n:
        raise ValueError(f"boundary must leave some of the {state.sites.n} atoms, got {boundary} at each end")
    inside = np.pad(np.ones(state.sites.n - 2 * boundary), boundary)
    return _contrast(*Spins(state.sites, inside * state.dipoles(), inside * state.excitation()).rates().T)


def bulk_asymmetry(boundary: int) -> Observable:
    """An observable that records `asymmetry(result, boundary)` during a run, so that it need not keep "bloch".

    Args:
        boundary: How many atoms to leave out at each end. It is at least 1.

    Returns:
        An entry for the list `observables` of `simulate`. It is recorded as `bulk_asymmetry_<boundary>`.

    Examples:
        >>> import qsdmps as q
        >>> recorded = [q.bulk_asymmetry(1)]
        >>> result = q.simulate(q.Waveguide(6), [0, 0.1], observables=recorded, trajectories=8, seed=1)
        >>> list(result.mean)
        ['bulk_asymmetry_1']
    """
    boundary = checks.integer("boundary", boundary, 1)
    definition = f"(R_R − R_L)/(R_R + R_L) from the Bloch vectors, without {boundary} atoms at each end"
    return Observable(
        f"bulk_asymmetry_{boundary}",
        "dipoles",
        "1",
        definition,
        on_state(partial(bulk_contrast, boundary)),
        needs_guide=True,
        needs_two_levels=True,
        is_nonlinear=True,
    )


def asymmetry(result: Curves, boundary: int = 0) -> xr.DataArray:
    r"""How much each trajectory favours one direction, from −1 (all light goes left) to 1 (all goes right).

    .. math::

        \frac{R_R - R_L}{R_R + R_L}

    :math:`R_R` and :math:`R_L` are the rates to the right and to the left. Where there is no light, the asymmetry is 0.

    Args:
        result: A run on a waveguide that kept its samples. It must have recorded "rate_right" and "rate_left", or
            "bloch". With a `boundary`, it needs "bloch" or `bulk_asymmetry(boundary)`. A solution will do too. Its
            values carry its corrections, so only their mean and their spread have a meaning.
        boundary: How many atoms to leave out at each end. The rates then come from the Bloch vectors, so they lack the
            correlations within a trajectory that bond dimensions above 1 hold.

    Returns:
        A DataArray over `trajectory` and `time`.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4, chirality=1), [0, 0.1], trajectories=8, seed=1)
        >>> round(float(q.asymmetry(result).mean()), 6)
        1.0
    """
    return _corrected(result, lambda run: asymmetry_at(run, boundary, None).to_dataset())["asymmetry"]


def asymmetry_at(result: Result, boundary: int, outputs: list[int] | None) -> xr.DataArray:
    require_guide("asymmetry", result.model)
    boundary, samples = checks.integer("boundary", boundary, 0), result.samples
    outputs = list(range(len(result.times))) if outputs is None else outputs
    if boundary == 0 and ("bloch" not in samples or result._has_built_in("rate_right", "rate_left")):
        result._require_built_in("rate_right", "rate_left")
        values = _contrast(samples["rate_right"], samples["rate_left"]).isel(time=outputs)
    elif f"bulk_asymmetry_{boundary}" in samples:
        values = samples[f"bulk_asymmetry_{boundary}"].isel(time=outputs)
    else:
        values = each_trajectory(result, partial(bulk_contrast, boundary), outputs)
    return values.rename("asymmetry").drop_attrs(deep=False)


def order_parameters(result: Curves) -> xr.Dataset:
    r"""How well the dipoles of each trajectory line up to emit to the right, or to the left.

    .. math::

        \frac1n \Big\lvert \sum_j e^{i(\varphi_j \pm \xi_j)} \Big\rvert

    Atom j has the position :math:`\xi_j`, and its dipole has the phase :math:`\varphi_j`. `order_right` has the upper
    sign. It is 1 for :math:`\varphi_j = -\xi_j`, the pattern that emits to the right.

    Args:
        result: A run on a waveguide that kept its samples. It must have recorded "bloch", or both "order_right" and
            "order_left". A solution will do too, as in `asymmetry`.

    Returns:
        A Dataset with `order_right` and `order_left` over `trajectory` and `time`.

    Examples:
        A pulse from the left lines the dipoles up to emit to the right.

        >>> import qsdmps as q
        >>> model, start = q.Waveguide(4, spacing=1), q.after_pulse(1)
        >>> result = q.simulate(model, [0, 0.1], initial=start, observables=["bloch"], trajectories=8, seed=1)
        >>> round(float(q.order_parameters(result)["order_right"].sel(time=0).mean()), 6)
        1.0
    """
    return _corrected(result, lambda run: order_parameters_at(run, None))


def order_parameters_at(result: Result, outputs: list[int] | None) -> xr.Dataset:
    require_guide("order_parameters", result.model)
    outputs = list(range(len(result.times))) if outputs is None else outputs
    channels = {"order_right": RIGHT, "order_left": LEFT}
    if result._has_built_in(*channels):
        return result.samples[list(channels)].isel(time=outputs)
    return xr.Dataset({name: each_trajectory(result, partial(order, k), outputs) for name, k in channels.items()})
