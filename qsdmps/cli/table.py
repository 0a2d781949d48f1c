"""A table of cells, and which of a file's lines are its titles, its header and its rows."""

import re
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import NamedTuple

from qsdmps.cli import expressions, headings

DECIMAL_COMMA = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")
_MEANT_AS_A_NUMBER = re.compile(
    r"[+-]?(nan|inf|infinity|n/?a|null|none|#\S+)|.{0,8}\d*[.,]\d+\W*\w{0,4}|\d\w*|[\W\d]*\d[\W\de]*", re.IGNORECASE
)


class Row(NamedTuple):
    """`place` is where a message finds it, as in "line 3", and `written` is its whole text."""

    place: str
    cells: list[str]
    written: str = ""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def numeric(self) -> set[int]:
        """The columns in which it has numbers. A lone imaginary unit is a heading."""
        cells = (cell if cell.lower() not in ("i", "j", "im") else "" for cell in self.cells)
        return {k for k, cell in enumerate(cells) if number(cell) is not None}


@dataclass(frozen=True)
class Table:
    """One reading of a file.

    Attributes:
        headers: The lines above the rows that have a cell for each column. `titles` are the others, and comments.
        skipped: What holds numbers, but is neither a row nor a comment.
        reading: What was assumed, if the file can be read in another way too.
    """

    rows: list[Row]
    headers: list[Row] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    reading: str = ""

    def column(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def heading(self, column: int) -> str:
        """The words above a column, and the unit that may stand beside each of its numbers."""
        beside = {cell if headings.is_bare_unit(cell) else "" for cell in set(self.column(column + 1))}
        if len(beside) > 1:
            raise ValueError(f"{max(beside)!r} stands beside only some numbers of column {column + 1}: use one unit")
        return " ".join([*(header.cell(column) for header in self.headers), *beside]).strip()

    def named(self, name: str) -> list[int]:
        """The columns that have that name, in the lowest line of the header that has it."""
        found = ([k for k, cell in enumerate(row.cells) if headings.names(cell, name)] for row in self.headers[::-1])
        return next(filter(None, found), [])

    def transposed(self) -> "Table":
        """The table whose header is this one's first column."""
        header, *rows = map(list, zip_longest(*(row.cells for row in self.rows), fillvalue=""))
        titles = [*self.titles, *(" ".join(row.cells) for row in self.headers)]
        return replace(self, rows=numbered(rows, "column", 2), headers=[Row("column 1", header)], titles=titles)


def numbered(rows: list[list[str]], counted_in: str = "row", first: int = 1) -> list[Row]:
    return [Row(f"{counted_in} {k}", cells) for k, cells in enumerate(rows, first)]


def number(cell: str) -> complex | None:
    return expressions.complex_number(cell.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell) else cell)


def is_meant_as_a_number(cell: str) -> bool:
    return bool(_MEANT_AS_A_NUMBER.fullmatch(cell))


def has_numbers(line: str) -> bool:
    """Whether any stand alone in it, unlike the digits of a name or a date."""
    return bool(Row("", re.split(r"[\s,;:=|\"'()\[\]{}]+", line)).numeric())


def is_index(cells: list[str]) -> bool:
    """Whether they count from 0 or from 1."""
    first = number(cells[0]) if cells else None
    return first in (0, 1) and all(number(cell) == k for k, cell in enumerate(cells, int(first == 1)))


def of_lines(lines: list[Row], comments: list[Row], names: tuple[str, ...], separator: str) -> Table:
    """Find the table whose columns may have those names. From its first row on, every line is a row."""
    if not (numeric := next(filter(None, (line.numeric() for line in reversed(lines))), None)):
        written = [f", as {line.place} is {line.written[:40]!r}" for line in lines if has_numbers(line.written)]
        raise ValueError(f"it has no numbers in cells of their own{written[0]}" if written else "it has no numbers")
    start = _first_row(lines, numeric, names)
    while start and _is_mistyped(lines[start - 1], lines[start], numeric, separator):
        start -= 1
    above, rows = lines[:start], lines[start:]
    widths = range(min(len(row.cells) for row in rows), max(len(row.cells) for row in rows) + 1)
    comments = [row for row in comments if _line(row) < _line(rows[0])]
    candidates = above
    if comments and not (above and _line(above[-1]) > _line(comments[-1])):  # NumPy writes its header as a comment
        is_naming = _has_name(comments[-1], names) or not any(_has_name(row, names) for row in above[-2:])
        if is_naming and (len(comments[-1].cells) in widths or widths.stop == 2):
            candidates = comments[-1:]
    headers: list[Row] = []
    for row in reversed(candidates):
        row = row._replace(cells=[row.written]) if widths.stop == 2 and separator == " " else row
        is_prose = len(row.cells) < min(widths.start, 2) or (separator == " " and len(row.cells) >= widths.stop)
        if is_prose or row.numeric() or (headers and _line(row) < _line(headers[0]) - 1):
            break
        headers.insert(0, row)
    places = {row.place for row in headers}
    titles = [row.written for row in (*comments, *above) if row.place not in places]
    skipped = [row.written for row in above if has_numbers(row.written) and not _has_name(row, names)]
    return Table(rows, headers, titles, skipped)


def _line(row: Row) -> int:
    return int(row.place.split()[-1])


def _has_name(line: Row, names: tuple[str, ...]) -> bool:
    return not line.numeric() and any(headings.names(cell, name) for cell in line.cells for name in names)


def _first_row(lines: list[Row], numeric: set[int], names: tuple[str, ...]) -> int:
    """Where the rows begin, if the last of them has numbers in the columns `numeric`.

    A title may hold a number too, as in `Run 3` or `Temperature,4.2`. It is told by its shape, or by a header below it.
    """
    start = 0
    for k, line in enumerate(lines):
        if _has_name(line, names):
            start = k + 1
        elif len(found := line.numeric()) == len(line.cells) >= len(numeric) or (start and found >= numeric):
            break
    width = len(lines[-1].cells)
    if start and len(lines[start - 1].cells) >= width > 1:  # under a header, only units are no row
        for k in range(start, len(lines)):
            if lines[k].numeric() or not any(map(headings.is_unit, lines[k].cells)):
                return k
    for k in (k for k in range(start, len(lines) - 1) if lines[k].numeric()):
        line, found, has_gap = lines[k], lines[k].numeric(), _line(lines[k + 1]) > _line(lines[k]) + 1
        if 0 in found or is_meant_as_a_number(line.cells[0]):
            return k
        if has_gap and found == numeric and len(line.cells) == width:
            raise ValueError(f"{line.place} may be a title or a row: start a title with #, or add a header")
        is_set_apart = (has_gap or not lines[k + 1].numeric()) if 0 in numeric else has_gap and len(line.cells) != width
        has_data = (
            found >= numeric or (len(found) > 1 and found < numeric) or re.search(r"\d[.,]\d", " ".join(line.cells))
        )
        if (has_data or len(line.cells) == width) and not is_set_apart:
            return k
    return max(k for k, line in enumerate(lines) if line.numeric())


def _is_mistyped(line: Row, below: Row, numeric: set[int], separator: str) -> bool:
    """Whether a line without numbers, just above the first of them, is a row whose number is mistyped or missing."""
    cells = [line.cell(k) for k in numeric]
    is_of_units = len(line.cells) > 1 and all(headings.is_unit(cell) for cell in line.cells if cell)
    has_cells = separator != " " and separator in line.written and _line(below) == _line(line) + 1
    is_missing = not any(cells if has_cells else line.cells) or ("-" in cells and not is_of_units)
    return not line.numeric() and (is_missing or any(map(is_meant_as_a_number, cells)))
