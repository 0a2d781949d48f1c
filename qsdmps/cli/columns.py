"""Which columns of a table are meant, and their numbers. What is ambiguous is named, never guessed."""

import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from qsdmps.cli import headings, layouts, table
from qsdmps.cli.table import Row, Table

_Value = TypeVar("_Value")
_SUMMARY = re.compile(r"(total|sum|mean|average|median|std|stdev|min|max)\W*", re.IGNORECASE)
_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}([,.'\s]\d{3})+([.,]\d+)?")
_DISGUISED = re.compile(r"(\w* *=)?[\s()\[\]{}]*[+\-−]?[\d.]+(e[+-]?\d+)?[\s()\[\]{};]*")


class _Unclear(ValueError):
    """A doubt about one reading of a file, which is no reason to take another."""


def read(path: Path, names: tuple[str, ...], take: Callable[[Table], tuple[_Value, str]]) -> _Value:
    """Read the keyword `names[0]` from the one reading of the file that makes sense, and say so on stderr.

    `take` gives the value of a table and words on it, or raises a ValueError.
    """
    taken = []
    faults: dict[str, str] = {}  # each with the reading that has it
    try:
        for found in layouts.read(path, names):
            try:
                taken.append((found, *take(found)))
            except _Unclear:
                raise
            except ValueError as error:
                faults.setdefault(str(error), found.reading.partition(" (")[0])
        if not taken:
            raise ValueError("; ".join(f"with {how}, {why}" if len(faults) > 1 else why for why, how in faults.items()))
        if len({words for _, _, words in taken}) > 1:
            readings = ", or with ".join(found.reading for found, _, _ in taken)
            raise ValueError(f"it may be read with {readings}")
    except ValueError as error:
        raise ValueError(f"cannot read {names[0]} from {path}: {error}") from None
    found, value, words = taken[0]
    print(f"qsdmps: read {names[0]} from {path}, {words}", file=sys.stderr)
    for line in found.skipped:
        print(f"qsdmps: {line[:60]!r} is left out, as it is no row of the table", file=sys.stderr)
    return value


def upright(found: Table, names: Sequence[str]) -> Table:
    """The table with a column for each of those names, if it has a row for each."""
    labels = Table([], [Row("", found.column(0) if len(found.rows) < 10 else [])])
    is_turned = all(len(labels.named(name)) == 1 and not found.named(name) for name in names)
    return found.transposed() if is_turned and len(found.rows[0].cells) > 1 else found


def named(found: Table, name: str) -> int | None:
    """The column of that name, if there is one. Nothing but its unit may stand between its name and its numbers."""
    if not (columns := found.named(name)):
        return None
    if len(columns) > 1:
        raise ValueError(f"it has several columns for {name}: {', '.join(repr(found.heading(k)) for k in columns)}")
    (column,) = columns
    for header in reversed(found.headers):
        if headings.names(header.cell(column), name):
            break
        if not headings.is_unit(header.cell(column)) and (header.cell(column) or len(header.cells) == 1):
            raise _no_number(header, column)
    for row in found.rows:
        if len(row.cells) > len(header.cells) and row.numeric() >= {column + 1, len(header.cells) - 1}:
            raise ValueError(f"{row.place} has {len(row.cells)} cells, which is more than the header has")
    return column


def numeric(found: Table, wanted: int | None) -> list[int]:
    """The columns with numbers. Row numbers are left out, unless the `wanted` count of columns needs them."""
    columns = sorted(set().union(*(row.numeric() for row in found.rows)))
    for row in found.rows:
        for k in (k for k, cell in enumerate(row.cells) if k not in columns and _DISGUISED.fullmatch(cell)):
            raise _no_number(row, k)
    is_numbered = len(columns) - 1 == wanted and len(found.rows) > 1 and table.is_index(found.column(columns[0]))
    return columns[1:] if is_numbered else columns


def numbers(found: Table, columns: Sequence[int], may_be_complex: bool = False) -> np.ndarray:
    """The numbers in those columns, with a row for each of the table's."""
    values = []
    for row in found.rows:
        if _SUMMARY.fullmatch(row.cells[0]):
            raise ValueError(f"{row.place} is a summary ({row.cells[0]!r}): remove it")
        for k in columns:
            if (value := table.number(row.cell(k))) is None or (isinstance(value, complex) and not may_be_complex):
                raise _no_number(row, k)
            values.append(value)
    _review_marks([(row, row.cell(k)) for row in found.rows for k in columns])
    return np.array(values).reshape(len(found.rows), len(columns))


def _review_marks(cells: list[tuple[Row, str]]) -> None:
    """In 1,250 the comma may be a decimal mark, or may set off the thousands. The other cells can tell which."""
    for mark, other in (",.", ".,"):
        marked = [(row, cell) for row, cell in cells if mark in cell]
        if marked and all(_GROUPED.fullmatch(cell) for _, cell in marked):
            row, cell = marked[0]
            if any(other in cell for _, cell in cells) or (mark == "," and ";" not in row.written):
                raise _Unclear(
                    f"in {row.place}, the {mark!r} of {cell!r} may set off the thousands: "
                    "save the numbers with decimal points, and without other marks"
                )


def _no_number(row: Row, column: int) -> ValueError:
    found = repr(cell[:40]) if (cell := row.cell(column)) else "an empty cell"
    hint = ": save it without marks between the thousands" if _GROUPED.fullmatch(cell) else ""
    kind = "finite" if table.number(cell) is None else "real"
    return ValueError(f"{row.place} has {found} in place of a {kind} number{hint}")


def span(values: np.ndarray, what: str) -> str:
    """Words on how many values there are, and on the first and the last."""
    first, last = (", ".join(f"{part:.10g}" for part in np.ravel(values[k])) for k in (0, -1))
    return f"{len(values)} {what}, the first {first} and the last {last}"
