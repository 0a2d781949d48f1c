"""Means and errors, or clicks, as a CSV table."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from qsdmps import checks, disk
from qsdmps.late import xr

Column = tuple[str, list[object]]


def write_csv(
    path: disk.PathLike,
    mean: xr.Dataset,
    stderr: xr.Dataset,
    error: xr.Dataset,
    overwrite: bool,
    rows: list[Any] | None = None,
) -> None:
    """Write a row for each time and each point of a study, and a column for each number recorded there.

    By default, `rows` are the dimension "time" and those before it.
    A further dimension goes into the column's name, as in `excitation[atom=3]`. Each column of means is followed by
    its `_stderr` and its `_error`.
    """
    errors = {"_stderr": stderr, "_error": error}
    _write(path, _distinct(list(_columns(mean, errors, _up_to_time(mean) if rows is None else rows))), overwrite)


def write_list(path: disk.PathLike, table: xr.Dataset, overwrite: bool) -> None:
    """Write a Dataset of one dimension, with a column for each variable."""
    _write(path, [(str(name), values.values.tolist()) for name, values in table.items()], overwrite)


def _write(path: disk.PathLike, table: list[Column], overwrite: bool) -> None:
    path = disk.as_path("path", path)
    disk.require_writable(path, overwrite)
    disk.warn_if_misnamed(path, "CSV")
    names, columns = zip(*table, strict=True)
    text = io.StringIO()
    lines = [names, *zip(*columns, strict=True)]
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in lines)
    disk.write(path, text.getvalue().encode(), overwrite)


def _up_to_time(mean: xr.Dataset) -> list[Any]:
    timed = next((variable.dims for variable in mean.values() if "time" in variable.dims), ("time",))
    return list(timed[: timed.index("time") + 1])


def _columns(mean: xr.Dataset, errors: dict[str, xr.Dataset], dims: list[Any]) -> Iterator[tuple[Column, bool]]:
    """Yield each column, and whether its name is one that qsdmps made."""
    rows = {dim: mean.sizes[dim] for dim in dims}

    def columns(values: xr.DataArray, others: list[Any]) -> list[list[object]]:
        """One for each place along the `others` dimensions."""
        sizes = {dim: values.sizes[dim] for dim in others}
        table = values.variable.set_dims(sizes | rows).transpose(*sizes, *rows).values
        return table.reshape(math.prod(sizes.values()), math.prod(rows.values())).tolist()

    for name in dict.fromkeys([*rows, *mean.coords]):
        if name in mean.coords and set(mean[name].dims) <= set(rows):
            yield (str(name), columns(mean[name], [])[0]), False
    for name, variable in mean.items():
        others = [dim for dim in variable.dims if dim not in rows]
        parts = {"_real": variable.real, "_imag": variable.imag} if variable.dtype.kind == "c" else {"": variable}
        parts |= {end: error[name] for end, error in errors.items()}
        tables = {part: columns(values, others) for part, values in parts.items()}
        places = product(*([f"[{dim}={label}]" for label in variable[dim].values] for dim in others))
        for k, place in enumerate(map("".join, places)):
            for part, table in tables.items():
                yield (f"{name}{part}{place}", table[k]), bool(part or place)


def _distinct(columns: list[tuple[Column, bool]]) -> list[Column]:
    """A user's name that is also that of another column, such as `decay_rate_stderr`, gets a number."""
    taken: dict[str, int] = {}
    for place in sorted(range(len(columns)), key=lambda place: not columns[place][1]):
        name = wanted = columns[place][0][0]
        count = 1
        while name in taken:
            count += 1
            name = f"{wanted} ({count})"
        if name != wanted:
            checks.warn(f"two columns would be called {wanted!r}: yours is written as {name!r}", UserWarning)
        taken[name] = place
    return [(name, columns[place][0][1]) for name, place in sorted(taken.items(), key=lambda item: item[1])]


def _as_text(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
