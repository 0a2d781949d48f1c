"""The grid of a scan: its points, their models, and arrays over it."""

import inspect
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from qsdmps import checks
from qsdmps.measure.observables import DIMENSIONS
from qsdmps.model.base import Model, keywords
from qsdmps.model.distributions import Normal, Scipy, Uniform, is_scipys, per_atom

Grid = dict[str, list[Any]]

_ROUNDING = 1e-12


def checked(over: Any, model: Any) -> Grid:
    if not isinstance(over, Mapping) or not over:
        error = ValueError if isinstance(over, Mapping) else TypeError
        raise error(f"over must map model keywords to lists, such as {{'n': [10, 20, 50]}}, got {checks.brief(over)}")
    if not (isinstance(model, Model) or callable(model)):
        raise TypeError(
            f"model must be a model such as Waveguide(10), or a function that makes one, got {checks.brief(model)}"
        )
    grid = {}
    for name, values in over.items():
        if isinstance(model, Model):
            if name == "n" and name not in keywords(model):
                raise ValueError(f"n follows from the {keywords(model)[0]}: pass a function of n as the model")
            checks.choice("keyword in over", name, keywords(model) + ["theta"] * ("phases" in keywords(model)))
        elif not str(name).isidentifier() or name in (*DIMENSIONS, "t", "rate"):
            raise ValueError(f"over needs names for the model function's arguments that are not taken, got {name!r}")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"over[{name!r}] must be a list of values, got {checks.brief(values)}")
        grid[name] = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not grid[name]:
            raise ValueError(f"over[{name!r}] must have at least one value, got an empty list")
    if isinstance(model, Model) and {"theta", "phases"} <= grid.keys():
        raise ValueError("over may have theta or phases, not both: theta=Θ means phases=Uniform(Θ)")
    return grid


def points(grid: Grid) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def model_at(model: Any, point: dict[str, Any]) -> Model:
    if isinstance(model, Model):
        changes = dict(point)
        if "theta" in changes:
            changes["phases"] = Uniform(checks.real("theta", changes.pop("theta"), low=0))
        return model.replace(**changes)
    try:
        inspect.signature(model).bind(**point)
    except TypeError as error:
        raise TypeError(f"the model function must take the keywords of over, {list(point)}: {error}") from None
    return model(**point)


def labels(name: str, values: list[Any]) -> list[Any]:
    """Make coordinates for the values: the values themselves if they are real numbers, else their reprs."""
    if all(isinstance(value, numbers.Real) for value in values):
        found = list(values)
    else:
        found = [label(name, place, value) for place, value in enumerate(values)]
    if repeated := [label for place, label in enumerate(found) if label in found[:place]]:
        raise ValueError(f"over[{name!r}] must not repeat, got {repeated[0]} twice: pass each value once")
    for place, value in enumerate(found):
        if (twin := known_as(value, found[:place])) is not value:
            checks.warn(f"over[{name!r}] has {twin!r} and {value!r}, which differ only by rounding", UserWarning)
    return found


def known_as(value: Any, known: list[Any]) -> Any:
    """Find the label in `known` that is this one up to rounding, or else return it. Whole numbers must be equal."""
    if value in known:
        return known[known.index(value)]
    if not isinstance(value, int | float):
        return value
    near = (
        other
        for other in known
        if isinstance(other, int | float) and math.isclose(other, value, rel_tol=_ROUNDING) and (other % 1 or value % 1)
    )
    return min(near, key=lambda other: abs(other - value), default=value)


def zero_as(value: Any, known: list[Any], beside: Sequence[Any] = ()) -> Any:
    """Write zero as `known` has it. Steps of 0.1 from −0.3 arrive at 5.6e-17, which is zero beside the other values.

    A list that has both, `known` or the value's own list `beside`, means them to differ.
    """
    if value in known or not all(isinstance(other, int | float) for other in (value, *known)):
        return value
    nearest = min(known, key=abs)
    step = min((abs(other) for other in (*known, *beside) if other not in (value, nearest)), default=0)
    is_zero = 0 in (value, nearest) and nearest not in beside and abs(value - nearest) <= _ROUNDING * step
    return float(nearest) if is_zero else value


def values_at(point: dict[str, Any], labelled: Grid, values: Grid) -> dict[str, Any]:
    """Find the values behind a point's labels. A label that only describes a missing value raises KeyError."""
    found = {}
    for key, written in point.items():
        is_plain = not isinstance(written, str) or labelled[key] == [v for v in values[key] if isinstance(v, str)]
        found[key] = written if is_plain else dict(zip(labelled[key], values[key], strict=True))[written]
    return found


def in_words(point: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {f'{value:g}' if isinstance(value, float) else value}" for name, value in point.items())


def label(name: str, place: int, value: Any) -> str:
    if is_scipys(value):
        described = per_atom(name, value, 1)
        return f"{described!r} {place}" if isinstance(described, Scipy) and described.table else repr(described)
    if isinstance(value, Uniform | Normal):  # stores and programs know a point by this label, so it has no π
        text = value.written(with_pi=False)
    else:
        text = value if isinstance(value, str) else repr(value)
    return text if len(text) <= 40 and " at 0x" not in text and "<" not in text else f"{name} {place}"


def stacked(grid: Grid, parts: list[xr.Dataset | None]) -> xr.Dataset:
    """Make one Dataset over the grid from one for each point. What a point lacks is NaN."""
    blank = xr.full_like(next(part for part in parts if part is not None), np.nan)
    level: list[Any] = [blank if part is None else part for part in parts]
    axes = {dim: part[dim].variable for part in level for dim in part.indexes}
    level = [part.assign_coords({dim: axes[dim] for dim in axes.keys() - part.coords.keys()}) for part in level]
    for name, values in reversed(grid.items()):
        along, size = xr.DataArray(values, dims=name, name=name), len(values)
        level = [xr.concat(level[k : k + size], along, join="outer") for k in range(0, len(level), size)]
    return level[0]
