"""Files with one measured number for each atom: text or `.npy`. What is ambiguous is named, never guessed."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qsdmps import checks
from qsdmps.cli import headings, layouts, table
from qsdmps.cli.table import Row, Table

_SUMMARY = re.compile(r"(total|sum|mean|average|median|std|stdev|min|max)\W*", re.IGNORECASE)
_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}([,.' ]\d{3})+([.,]\d+)?")


def read(path: Path, name: str, n: int | None = None) -> list[float]:
    """The numbers for the model keyword `name`. It says on stderr what it has read.

    Knowing n settles some files that could be read in two ways.
    """
    try:
        if path.suffix.lower() == ".npy":
            values, where = _read_npy(path)
        else:
            values, where = _read_table(found := layouts.read(path, name, n), name)
            where += left_out(found)
        if n is not None and len(values) != n:
            raise ValueError(f"it has {len(values)} numbers, but n is {n}")
    except ValueError as error:
        raise ValueError(f"cannot read {name} from {path}: {error}") from None
    span = f"{len(values)} values, the first {values[0]:.10g} and the last {values[-1]:.10g}"
    print(f"qsdmps: read {name} from {path}, {where}: {span}", file=sys.stderr)
    return values


def load_array(path: Path) -> np.ndarray:
    try:
        values = np.load(path, allow_pickle=False)
    except (ValueError, EOFError):
        values = None
    if not isinstance(values, np.ndarray):
        raise ValueError("it is not a whole .npy file of plain numbers")
    return values


def _read_npy(path: Path) -> tuple[list[float], str]:
    values = load_array(path)
    is_list = values.size and np.squeeze(values).ndim <= 1
    if not is_list or values.dtype.kind not in "iuf":
        raise ValueError("it must hold one row or one column of real numbers")
    return values.astype(float).ravel().tolist(), "its array"


def _read_table(found: Table, name: str) -> tuple[list[float], str]:
    width = max(len(row.cells) for row in (*found.rows, *found.headers[-1:]))
    named = [k for k in range(width) if any(headings.names(cell, name) for cell in table.column(found.headers, k))]
    if len(found.rows) == 1 and (len(named) != 1 or not _has_names_for(found, found.rows[0])):
        return _read_row(found, name)
    column = named[0] if len(named) == 1 else _unnamed_column(found, name)
    require_whole_rows(found, column, name)
    headings.review(heading := found.heading(column), found.titles, name)
    return [own for (own,) in values_of(found.rows, [column])], f"column {column + 1}" + f" ({heading!r})" * bool(
        heading
    )


def _has_names_for(found: Table, row: Row) -> bool:
    return any(len(header.cells) >= len(row.cells) for header in found.headers)


def _read_row(found: Table, name: str) -> tuple[list[float], str]:
    """All values side by side, perhaps after a label."""
    (row,) = found.rows
    has_label = bool(re.fullmatch(r"[^\d]+", row.cells[0])) and not table.is_meant_as_a_number(row.cells[0])
    has_label &= table.number(row.cells[0]) is None and (len(row.cells) > 2 or headings.names(row.cells[0], name))
    words = [*row.cells[:has_label], *(cell for header in found.headers for cell in header.cells)]
    headings.review(" ".join(words), found.titles, name)
    return values_of([row], range(has_label, len(row.cells)))[0], f"the row in {row.place}"


def _unnamed_column(found: Table, name: str) -> int:
    """The only column with numbers, or the one beside the row numbers."""
    widths = [len(row.cells) for row in found.rows]
    columns = {k: table.column(found.rows, k) for k in range(max(widths))}
    numeric = [k for k, cells in columns.items() if any(table.number(cell) is not None for cell in cells)]
    review_others(found, numeric)
    if len(numeric) == 2 and table.is_index(columns[numeric[0]]):
        return numeric[1]
    if len(numeric) == 1 and not (max(widths) > 1 and table.is_index(columns[numeric[0]])):
        return numeric[0]
    cells = f"rows have {min(widths)} to {max(widths)}" if min(widths) < max(widths) else f"rows of {max(widths)}"
    size = f"its {cells} cells" if min(widths) < max(widths) else f"it has {len(widths)} {cells} cells"
    raise ValueError(f"{size}; expected one row, one column of numbers, or a column headed {name!r}")


def require_whole_rows(found: Table, column: int, name: str) -> None:
    """Nothing between the column's name and its numbers may be a row, and no row may be shifted or be a summary."""
    cells = table.column(found.headers, column)
    named = next((k for k, cell in enumerate(cells) if headings.names(cell, name)), len(cells))
    for header, cell in list(zip(found.headers, cells, strict=True))[named + 1 :]:
        if not (headings.names(cell, name) or table.is_unit(cell)):
            value(header, cell)
    width = len(found.headers[named].cells) if named < len(cells) else None
    for row in found.rows:
        if _SUMMARY.fullmatch(row.cells[0]):
            raise ValueError(f"{row.place} is a summary ({row.cells[0]!r}), not an atom: remove it")
        if width and len(row.cells) > width and table.number(table.column([row], column + 1)[0]) is not None:
            raise ValueError(f"its rows have {width} to {len(row.cells)} cells: {row.place} has more than the header")


def review_others(found: Table, numeric: list[int]) -> None:
    """Where no header says which columns to read, the others must not hold numbers in disguise."""
    for k in (k for k in range(max(len(row.cells) for row in found.rows)) if k not in numeric):
        cells = table.column(found.rows, k)
        for row, cell in zip(found.rows, cells, strict=True):
            if re.fullmatch(r"(\w* *=)?[\s()\[\]{}]*[+\-−]?[\d.]+(e[+-]?\d+)?[\s()\[\]{};]*", cell):
                value(row, cell)
        if not found.heading(k) and all(re.search(r"\d[.,]\d", cell) for cell in cells):
            checks.warn(f"column {k + 1}, which begins with {cells[0]!r}, is left out as text", UserWarning)


def left_out(found: Table) -> str:
    """Words on the numbers that were not read. It warns of those that could be a row, or a setting."""
    wanted = len(table.numbers_in(" ".join(found.rows[-1].cells)))
    for line in found.unread:
        numbers = table.numbers_in(line)
        is_like_a_row = len(numbers) >= wanted and (len(numbers) > 2 or any("." in number for number in numbers))
        if is_like_a_row or re.match(r"\W*(wavelength|lambda|scale|factor)", line, re.IGNORECASE):
            checks.warn(f"the numbers in {line[:60]!r} are not read, as they are no row of the table", UserWarning)
    for doubt in found.doubts:
        checks.warn(doubt, UserWarning)
    return f", without {', '.join(repr(line[:40]) for line in found.unread)}" * bool(found.unread)


def values_of(rows: list[Row], columns: Sequence[int]) -> list[list[float]]:
    cells = [(row, table.column([row], k)[0]) for row in rows for k in columns]
    values = [value(row, cell) for row, cell in cells]
    review_marks(cells)
    return [values[k : k + len(columns)] for k in range(0, len(values), len(columns))]


def review_marks(cells: list[tuple[Row, str]]) -> None:
    """In 1,250 the comma may be a decimal mark, or may set off the thousands. The other cells can tell which."""
    for mark, other in (",.", ".,"):
        marked = [(row, cell) for row, cell in cells if mark in cell]
        if not marked or not all(_GROUPED.fullmatch(cell) for _, cell in marked):
            continue
        doubt = f"in {marked[0][0].place}, the {mark!r} of {marked[0][1]!r} may set off the thousands"
        if any(other in cell for _, cell in cells):
            raise ValueError(f"{doubt}, as other cells have a {other!r}: save the numbers without such marks")
        if mark == ",":
            checks.warn(f"{doubt}, but it is read as a decimal mark", UserWarning)


def value(row: Row, cell: str) -> float:
    if (number := table.number(cell)) is None:
        found = repr(cell[:40]) if cell else "an empty cell"
        hint = ": save it without marks between the thousands" * bool(_GROUPED.fullmatch(cell))
        raise ValueError(f"{row.place} has {found} in place of a finite number{hint}")
    return number
