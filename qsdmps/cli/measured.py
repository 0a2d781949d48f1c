"""Files with one number for each atom, with positions, with a matrix or with a pulse."""

import re
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import qsdmps
from qsdmps import checks
from qsdmps.cli import columns, headings, layouts, table
from qsdmps.cli.flags import PER_ATOM
from qsdmps.cli.table import Row, Table


def per_atom(path: Path, name: str, n: int | None = None, time_unit: str | None = None) -> list[float]:
    """The numbers for the model keyword `name`. Knowing n settles some files that could be read in two ways."""

    def take(found: Table) -> tuple[list[float], str]:
        values, heading, where = _one_column(found, name, n)
        if not headings.names(heading, name) and any(headings.names(heading, other) for other in PER_ATOM):
            raise ValueError(f"its only numbers stand under {heading!r}: head them {name!r} if they are meant")
        factor = headings.factor(heading, found.titles, name, time_unit)
        return (factor * values).tolist(), f"{where}{_times(factor)}: {columns.span(factor * values, 'values')}"

    return columns.read(path, (name,), take)


def _times(factor: float) -> str:
    return "" if factor == 1 else f", times {factor:.6g}"


def _one_column(found: Table, name: str, n: int | None) -> tuple[np.ndarray, str, str]:
    """The values of a row or a column, the words above them, and where they are."""
    found = columns.upright(found, [name])
    first = found.rows[0]
    if len(found.rows) == 1 and (len(found.named(name)) != 1 or len(found.headers[-1].cells) < len(first.cells)):
        labels = first.cells[:1] if len(first.cells) > 2 and re.fullmatch(r"[^\W\d]\D*", first.cells[0]) else []
        labels = [label for label in labels if table.number(label) is None and not table.is_meant_as_a_number(label)]
        heading = " ".join([*labels, *(cell for header in found.headers for cell in header.cells)])
        values, where = columns.numbers(found, range(len(labels), len(first.cells)))[0], f"the row in {first.place}"
    else:
        column = _only_column(found, name)
        values, heading = columns.numbers(found, [column])[:, 0], found.heading(column)
        where = f"column {column + 1} ({heading!r})" if heading else f"column {column + 1}"
        if first.written == "0" and not heading and all("." in cell for cell in found.column(column)[1:]):
            if n is None and len(values) > 1:
                checks.warn("the first 0 is read as a value: remove it if it is the header of pandas", UserWarning)
            values = values[1:] if n == len(values) - 1 else values
    if n not in (None, len(values)):
        raise ValueError(f"it has {len(values)} numbers, but n is {n}")
    return values, heading, where


def _only_column(found: Table, name: str) -> int:
    """The column of that name, or else the only one with numbers, apart from row numbers."""
    if (column := columns.named(found, name)) is not None:
        return column
    numeric, width = columns.numeric(found, 1), max(len(row.cells) for row in found.rows)
    is_only_counting = width > 1 and numeric == [0] and table.is_index(found.column(0))
    if len(numeric) == 1 and not is_only_counting:
        return numeric[0]
    if not numeric:
        columns.numbers(found, [0])  # which names the first cell that is no number
    odd = next((row for row in found.rows if len(row.cells) != len(found.rows[-1].cells)), None)
    size = f"{odd.place} is {odd.written[:40]!r}" if odd else f"it has {len(found.rows)} rows of {width} cells"
    raise ValueError(f"{size}; expected one row, one column of numbers, or a column headed {name!r}")


def positions(path: Path, has_wavelength: bool, n: int | None = None) -> np.ndarray:
    """A row of x, y and z for each atom in free space, or one length for each atom on a waveguide."""

    def take(found: Table) -> tuple[np.ndarray, str]:
        found = columns.upright(found, "xyz")
        if places := _axes(found):
            values, names = columns.numbers(found, places), [found.heading(k) for k in places]
            where = f"columns {', '.join(str(k + 1) for k in places)}"
            if len(values) == 1 and not any(names) and found.rows[0].written:
                checks.warn("one row is read as one atom: for three on a waveguide, write a column", UserWarning)
        else:
            values, heading, where = _one_column(found, "positions", n)
            names = [heading]
        is_xyz = path.suffix.lower() == ".xyz"
        headings.require_one_length(names, [headings.XYZ, *found.titles] if is_xyz else found.titles, has_wavelength)
        return values, f"{where}: {columns.span(values, 'atoms')}"

    return columns.read(path, ("positions", "x", "y", "z"), take)


def _axes(found: Table) -> list[int] | None:
    """The columns of x, y and z. None if the table has one length for each atom."""
    named = [column for axis in "xyz" if (column := columns.named(found, axis)) is not None]
    if len(set(named)) == 3:
        return named
    if len(named) > 1:
        raise ValueError("its header must name one column each for x, y and z")
    numeric = columns.numeric(found, 3) if not found.named("positions") else []
    if len(columns.numeric(found, 1) if numeric else []) < 2 or (len(found.rows) == 1 and len(numeric) != 3):
        return None
    if len(numeric) != 3:
        raise ValueError(f"it has {len(numeric)} columns of numbers; expected three, or columns headed x, y and z")
    names = {re.sub(r"^(v|var|col|column)? ?\d(\.0)?$", "", found.heading(k), flags=re.IGNORECASE) for k in numeric}
    if len(names - {""}) > 1:  # R, MATLAB and Excel number the columns that have no names
        raise ValueError("its columns have other names than x, y and z")
    return numeric


def matrix(path: Path, name: str, time_unit: str | None = None) -> np.ndarray:
    """A square matrix, real or complex. Its rows and columns may have labels."""
    if path.suffix.lower() == ".npy" and (values := layouts.array(path)).shape == (len(values),) * 2:
        print(f"qsdmps: read {name} from {path}: {columns.span(values.ravel(), 'values')}", file=sys.stderr)
        return values  # as a table, a million entries would take seconds

    def take(found: Table) -> tuple[np.ndarray, str]:
        rows = _without_labels(found.rows)
        for row in (row for row in rows if len(row.cells) != len(rows[0].cells)):
            raise ValueError(f"{row.place} has {len(row.cells)} cells, and {rows[0].place} {len(rows[0].cells)}")
        if len(rows) != len(rows[0].cells):
            raise ValueError(f"it has {len(rows)} rows of {len(rows[0].cells)} cells, and a matrix must be square")
        values = columns.numbers(replace(found, rows=rows), range(len(rows)), may_be_complex=True)
        above = [*found.titles, *(cell for row in (*found.headers, found.rows[0]) for cell in row.cells)]
        factor = headings.factor("", above, name, time_unit)
        size = f"{len(values)} × {len(values)}{_times(factor)}"
        return factor * values, f"{size}: {columns.span(factor * values.ravel(), 'values')}"

    return columns.read(path, (name,), take)


def _without_labels(rows: list[Row]) -> list[Row]:
    """Labels are text, or the numbers of the rows and columns. Those count only if the rest is square."""
    head, n = rows[0].cells, len(rows) - 1
    if (
        n > 1
        and table.is_index(head[-n:])
        and (len(head) == n or (len(head) == n + 1 and table.number(head[0]) is None))
    ):
        rows = rows[1:]
    labels = [row.cells[0] for row in rows]
    is_labelled = table.is_index(labels) or all(table.number(label) is None for label in labels)
    if is_labelled and all(len(row.cells) == len(rows) + 1 for row in rows):
        return [row._replace(cells=row.cells[1:]) for row in rows]
    return rows


def pulse(path: Path, time_unit: str | None = None) -> "qsdmps.Pulse":
    """Times and Rabi frequencies. Those may be complex, or have a column for their imaginary part or their phase."""
    return columns.read(path, ("drive", "time"), partial(_pulse, time_unit=time_unit))


def _pulse(found: Table, time_unit: str | None) -> tuple["qsdmps.Pulse", str]:
    found = columns.upright(found, ["time", "drive"])
    places = {name: k for name in ("time", "drive", "imag", "phases") if (k := columns.named(found, name)) is not None}
    if missing := [name for name in ("time", "drive") if name not in places]:
        wanted = len(places) + 1 if "time" in places else None  # times such as 0, 1, 2 are no row numbers
        others = [k for k in columns.numeric(found, wanted) if k not in places.values()]
        if len(others) != len(missing):
            raise ValueError("it must have two columns of numbers, or columns headed time and amplitude")
        places |= dict(zip(missing, others, strict=True))

    def column(name: str) -> np.ndarray:
        if name not in places:
            return np.zeros(1)
        factor = headings.factor(found.heading(places[name]), found.titles, name, time_unit)
        return factor * columns.numbers(found, [places[name]], may_be_complex=name == "drive")[:, 0]

    times, amplitudes = column("time"), (column("drive") + 1j * column("imag")) * np.exp(1j * column("phases"))
    if len(early := np.flatnonzero(np.diff(times) <= 0)):
        raise ValueError(f"the time in {found.rows[early[0] + 1].place} is not later than the one before")
    where = ", ".join(f"{name} in column {k + 1}" for name, k in places.items())
    summary = f"{where}: {columns.span(times, 'times')}, up to the Rabi frequency {abs(amplitudes).max():.10g}"
    return qsdmps.Pulse(times, amplitudes), summary
