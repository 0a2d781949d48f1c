"""An `Estimate` as a file, a table and a summary."""

from __future__ import annotations

from typing import Any

import numpy as np

from qsdmps.late import xr
from qsdmps.result import display, files

KIND = "estimate"
_MOST_ROWS = 12
_GROUPS = ("", "stderr", "error")


def as_dataset(part: Any) -> xr.Dataset:
    if isinstance(part, xr.Dataset):
        return part
    return xr.DataArray(part).to_dataset(name=getattr(part, "name", None) or "value")


def as_datasets(mean: Any, *errors: Any) -> list[xr.Dataset]:
    """Turn the parts of an estimate into Datasets, whose variables have the names of the means."""
    data = as_dataset(mean)
    if isinstance(mean, xr.Dataset):
        return [data, *errors]
    return [data, *(own.rename(dict(zip(own, data, strict=True))) for own in map(as_dataset, errors))]


def pack(mean: Any, stderr: Any, error: Any) -> files.Contents:
    form = {"array": not isinstance(mean, xr.Dataset), "named": getattr(mean, "name", None) is not None}
    return files.Contents(KIND, form, dict(zip(_GROUPS, as_datasets(mean, stderr, error), strict=True)))


def unpack(contents: files.Contents) -> list[Any]:
    groups, settings = contents.groups, contents.settings
    parts = [groups[name].drop_attrs(deep=False) for name in _GROUPS if name in groups]
    for place, part in enumerate(parts):  # netCDF keeps the further coordinates of a variable as an attribute
        others = {name for variable in part.values() for name in variable.attrs.pop("coordinates", "").split()}
        parts[place] = part.set_coords(others)
    if not settings["array"]:
        return parts
    arrays = [next(iter(part.values())) for part in parts]
    return arrays if settings["named"] else [array.rename(None) for array in arrays]


def summary(mean: Any, error: Any) -> tuple[str, display.Rows]:
    """Show single values in full, a short curve point by point, and anything else by its range."""
    means, errors = as_datasets(mean, error)
    rows = [(str(name), _span(values)) for name, values in means.coords.items()]
    for name, values in means.items():
        unit = "" if (units := values.attrs.get("units", "1")) in ("1", "unknown") else f" [{units}]"
        rows.append((f"{name}{unit}", in_words(values, errors[name])))
    return "Estimate", rows or [("", "nothing")]


def in_words(values: xr.DataArray, error: xr.DataArray, most: int = _MOST_ROWS) -> str:
    """Show up to `most` values one by one, and more by their range."""
    if values.size > most or values.ndim > 1:
        return f"over {', '.join(map(str, values.dims))}: {_extremes(values, error)}"
    pairs = zip(values.values.ravel().tolist(), error.values.ravel().tolist(), strict=True)
    return ", ".join(display.with_error(*pair) for pair in pairs)


def _span(coordinate: xr.DataArray) -> str:
    shown = [f"{value:.4g}" if isinstance(value, float) else str(value) for value in coordinate.values.ravel().tolist()]
    return ", ".join(shown) if len(shown) <= _MOST_ROWS else f"{len(shown)} values from {shown[0]} to {shown[-1]}"


def _extremes(values: xr.DataArray, error: xr.DataArray) -> str:
    numbers = abs(values.values) if values.dtype.kind == "c" else values.values
    if np.isnan(numbers).all():
        return "no values"
    ends = (
        display.with_error(float(numbers.flat[k]), error.values.flat[k])
        for k in (np.nanargmin(numbers), np.nanargmax(numbers))
    )
    return ("in size between " if values.dtype.kind == "c" else "between ") + " and ".join(ends)
