"""Files with positions or with a matrix: text or `.npy`. What is ambiguous is named, never guessed."""

import re
import sys
from pathlib import Path

import numpy as np

from qsdmps import checks
from qsdmps.cli import headings, layouts, measured, table, text
from qsdmps.cli.table import Row, Table


def is_one_column(path: Path, n: int | None = None) -> bool:
    """Whether a file of positions has one number for each atom."""
    try:
        if path.suffix.lower() == ".npy":
            shape = measured.load_array(path).shape
            return sum(size > 1 for size in shape) < 2 and shape != (1, 3)
        found = layouts.read(path, "positions", n)
    except ValueError as error:
        raise ValueError(f"cannot read positions from {path}: {error}") from None
    width = max(len(row.cells) for row in found.rows)
    numeric = [k for k in range(width) if any(table.number(cell) is not None for cell in table.column(found.rows, k))]
    headed = [found.heading(k) for k in range(width)]
    if sum(headings.names_axis(heading, axis) for heading in headed for axis in "xyz") > 1:
        return False
    if any(headings.names(heading, "positions") for heading in headed):
        return True
    if len(found.rows) == 1:
        return len(numeric) != 3
    return len(numeric) < 2 or (len(numeric) == 2 and table.is_index(table.column(found.rows, numeric[0])))


def positions(path: Path, has_wavelength: bool) -> np.ndarray:
    """One row of x, y and z for each atom. It says on stderr what it has read."""
    try:
        if path.suffix.lower() == ".npy":
            values, where = _npy(path, "iuf"), "its array"
        else:
            values, where = _three_columns(layouts.read(path, "positions"), has_wavelength)
        if values.shape[1] != 3:
            raise ValueError(f"it has the shape {values.shape}, not (n, 3)")
    except ValueError as error:
        raise ValueError(f"cannot read positions from {path}: {error}") from None
    first, last = (f"({', '.join(f'{part:.10g}' for part in values[k])})" for k in (0, -1))
    _say(f"positions from {path}, {where}: {len(values)} atoms, the first at {first} and the last at {last}")
    return values


def matrix(path: Path, name: str) -> np.ndarray:
    """A square matrix, real or complex. Its rows and columns may have labels."""
    try:
        values = _npy(path, "iufc") if path.suffix.lower() == ".npy" else _square(text.read(path), name)
        if len(values) != values.shape[1]:
            raise ValueError(f"it has {len(values)} rows of {values.shape[1]} numbers, and a matrix must be square")
    except ValueError as error:
        raise ValueError(f"cannot read {name} from {path}: {error}") from None
    first, last = (f"{entry if entry.imag else entry.real:.10g}" for entry in (values[0, 0], values[-1, -1]))
    _say(f"{name} from {path}: {len(values)} × {len(values)} values, the first {first} and the last {last}")
    return values


def _say(what: str) -> None:
    print(f"qsdmps: read {what}", file=sys.stderr)


def _npy(path: Path, kinds: str) -> np.ndarray:
    values = measured.load_array(path)
    if values.ndim != 2 or not values.size or values.dtype.kind not in kinds:
        raise ValueError(f"it must hold a table of {'numbers' if 'c' in kinds else 'real numbers'}")
    return values


def _three_columns(found: Table, has_wavelength: bool) -> tuple[np.ndarray, str]:
    width = max(len(row.cells) for row in (*found.rows, *found.headers[-1:]))
    named = [[k for k in range(width) if headings.names_axis(found.heading(k), axis)] for axis in "xyz"]
    if any(named) and [len(places) for places in named] != [1, 1, 1]:
        raise ValueError("its header must name one column each for x, y and z")
    columns = [places[0] for places in named] if any(named) else _unnamed_columns(found, width)
    for axis, column in zip("xyz", columns, strict=True):
        measured.require_whole_rows(found, column, axis)
    headings.review_lengths([found.heading(column) for column in columns], found.titles, has_wavelength)
    values = np.array(measured.values_of(found.rows, columns))
    if found.usual_unit and not has_wavelength:
        advice = "give --wavelength in the unit of the file"
        checks.warn(
            f"such a file is usually in {found.usual_unit}, but it is read in wavelengths: {advice}", UserWarning
        )
    if len(values) == 1 and not any(named) and found.rows[0].counted_in == "line":
        checks.warn("one row is read as one atom in free space: for three on a waveguide, write a column", UserWarning)
    return values, f"columns {', '.join(str(column + 1) for column in columns)}{measured.left_out(found)}"


def _unnamed_columns(found: Table, width: int) -> list[int]:
    """The three with numbers, apart from row numbers."""
    cells = {k: table.column(found.rows, k) for k in range(width)}
    numeric = [k for k in cells if any(table.number(cell) is not None for cell in cells[k])]
    measured.review_others(found, numeric)
    if len(numeric) == 4 and table.is_index(cells[numeric[0]]):
        numeric = numeric[1:]
    if len(numeric) != 3:
        raise ValueError(f"it has {len(numeric)} columns of numbers; expected three, or columns headed x, y and z")
    names = {re.sub(r"^(v|var|col|column) ?\d$", "", found.heading(k), flags=re.IGNORECASE) for k in numeric}
    if len(names - {""}) > 1:  # R, MATLAB and Excel number the columns that have no names
        raise ValueError("its columns have other names than x, y and z")
    return numeric


def _entry(cell: str) -> complex | None:
    real = table.number(cell)
    return text.complex_number(cell) if real is None else real


def _plain_rows(content: str) -> list[Row]:
    lines, _ = table.lines_of(content)
    last = lines[max(lines)] if lines else ""
    separator = next((mark for mark in ";\t," if mark in last), " ")
    rows = [Row(place, table.cells_of(line, separator)) for place, line in lines.items()]
    while rows and all(_entry(cell) is None for cell in rows[0].cells):
        del rows[0]
    if not rows:
        raise ValueError("it has no numbers")
    return rows


def _square(content: str, name: str) -> np.ndarray:
    if (found := layouts.nested(content, name)) is None:
        rows = _without_labels(_plain_rows(content))
    else:
        rows = found.rows
        measured.left_out(found)
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise ValueError(f"{row.place} has {len(row.cells)} cells, and {rows[0].place} {len(rows[0].cells)}")
        for cell in (cell for cell in row.cells if _entry(cell) is None):
            measured.value(row, cell)
    measured.review_marks([(row, cell) for row in rows for cell in row.cells])
    return np.array([[_entry(cell) for cell in row.cells] for row in rows])


def _without_labels(rows: list[Row]) -> list[Row]:
    """Labels are text, or the numbers of the rows and columns. Those count only if the rest is square."""
    head, n = rows[0].cells, len(rows) - 1
    if n and table.is_index(head[-n:]) and (len(head) == n or (len(head) == n + 1 and _entry(head[0]) is None)):
        rows = rows[1:]
    labels = table.column(rows, 0)
    is_labelled = table.is_index(labels) or all(_entry(label) is None for label in labels)
    if is_labelled and all(len(row.cells) == len(rows) + 1 for row in rows):
        return [Row(row.line, row.cells[1:]) for row in rows]
    return rows
