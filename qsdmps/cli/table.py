"""A table of cells: which lines are its titles, its header and its rows, and the numbers in its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from qsdmps.cli import expressions, headings

DECIMAL_COMMA = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")
_MEANT_AS_A_NUMBER = re.compile(
    r"[+-]?(nan|inf|infinity|n/?a|null|none|#\S+)|.{0,8}\d*[.,]\d+\W*\w{0,4}|\d\w*|[\W\d]*\d[\W\de]*", re.IGNORECASE
)
_DISGUISED = re.compile(r"(\w* *=)?[\s()\[\]{}]*[+\-−]?[\d.]+(e[+-]?\d+)?[\s()\[\]{};]*")
_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}([,.'\s]\d{3})+([.,]\d+)?")
_SUMMARY = re.compile(r"(total|sum|mean|average|median|std|stdev|min|max)\W*", re.IGNORECASE)


def number(cell: str) -> complex | None:
    return expressions.complex_number(cell.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell) else cell)


def is_meant_as_a_number(cell: str) -> bool:
    return bool(Row(0, [cell]).numeric() or _MEANT_AS_A_NUMBER.fullmatch(cell))


def has_numbers(line: str) -> bool:
    """Whether any stand alone in it, unlike the digits of a name or a date."""
    return bool(Row(0, re.split(r"[\s,;:=|\"'()\[\]{}]+", line)).numeric())


def is_index(cells: Sequence[str]) -> bool:
    """Whether the cells count from 0 or from 1."""
    first = number(cells[0]) if cells else None
    return first in (0, 1) and all(number(cell) == k for k, cell in enumerate(cells, int(first == 1)))


class Row(NamedTuple):
    """The cells of a line, with its whole text. It prints as its place, such as "line 3"."""

    place: int
    cells: list[str]
    written: str = ""
    counted_in: str = "line"

    def __str__(self) -> str:
        return f"{self.counted_in} {self.place}"

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def numeric(self) -> set[int]:
        """The columns in which it has numbers. A lone imaginary unit is a heading."""
        cells = (cell if cell.lower() not in ("i", "j", "im") else "" for cell in self.cells)
        return {k for k, cell in enumerate(cells) if number(cell) is not None}

    def has_name(self, names: Sequence[str]) -> bool:
        return not self.numeric() and any(headings.names(cell, name) for cell in self.cells for name in names)

    def is_of_units(self) -> bool:
        units = [cell for cell in self.cells if cell]
        return units not in ([], ["-"]) and all(
            headings.is_unit(cell) and number(cell.strip("([])")) is None for cell in units
        )

    def no_number(self, column: int) -> ValueError:
        found = repr(cell[:40]) if (cell := self.cell(column)) else "an empty cell"
        hint = ": save it without marks between the thousands" if _GROUPED.fullmatch(cell) else ""
        return ValueError(f"{self} has {found} in place of a {'real' if number(cell) else 'finite'} number{hint}")


@dataclass(frozen=True)
class Table:
    """The `header` has the words above each column. `titles` are all other lines above the rows, and comments.

    `skipped` are those of the titles that hold numbers and are no comments.
    """

    rows: list[Row]
    header: Sequence[str] = ()
    titles: Sequence[str] = ()
    skipped: Sequence[str] = ()

    def column(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def heading(self, column: int) -> str:
        """The words above a column, and the unit that may stand beside each of its numbers."""
        beside = {cell if headings.is_bare_unit(cell) else "" for cell in set(self.column(column + 1))}
        if len(beside) > 1:
            raise ValueError(f"{max(beside)!r} stands beside only some numbers of column {column + 1}: use one unit")
        return " ".join([*self.header[column : column + 1], *beside]).strip()

    def named(self, name: str) -> int | None:
        """The column of that name, if there is one."""
        if not (columns := [k for k, words in enumerate(self.header) if headings.names(words, name)]):
            return None
        if len(columns) > 1:
            raise ValueError(f"it has several columns for {name}: {', '.join(repr(self.header[k]) for k in columns)}")
        for row in self.rows:
            if len(row.cells) > len(self.header) and row.numeric() >= {columns[0] + 1, len(self.header) - 1}:
                raise ValueError(f"{row} has {len(row.cells)} cells, which is more than the header has")
        return columns[0]

    def numeric(self, wanted: int | None) -> list[int]:
        """The columns with numbers. Row numbers are left out, unless the `wanted` count of columns needs them."""
        columns = sorted(set().union(*(row.numeric() for row in self.rows)))
        for row in self.rows:
            for k in (k for k, cell in enumerate(row.cells) if k not in columns and _DISGUISED.fullmatch(cell)):
                raise row.no_number(k)
        is_numbered = len(columns) - 1 == wanted and len(self.rows) > 1 and is_index(self.column(columns[0]))
        return columns[1:] if is_numbered else columns

    def numbers(self, columns: Sequence[int], may_be_complex: bool = False) -> np.ndarray:
        """The numbers in those columns, with a row for each of the table's."""
        values = []
        for row in self.rows:
            if _SUMMARY.fullmatch(row.cells[0]):
                raise ValueError(f"{row} is a summary ({row.cells[0]!r}): remove it")
            for k in columns:
                if (value := number(row.cell(k))) is None or (isinstance(value, complex) and not may_be_complex):
                    raise row.no_number(k)
                values.append(value)
        _require_clear_marks([(row, row.cell(k)) for row in self.rows for k in columns])
        return np.array(values).reshape(len(self.rows), len(columns))

    def transposed(self, is_labelled: bool) -> "Table":
        """The table whose columns are this one's rows. If they have labels, those become its header."""
        columns = zip_longest(*(row.cells for row in self.rows), fillvalue="")
        rows = [Row(k, [*cells], self.rows[0].written, "column") for k, cells in enumerate(columns, 1)]
        header = rows.pop(0).cells if is_labelled else [" ".join(self.header)]
        return replace(self, rows=rows, header=header, titles=[*self.titles, " ".join(self.header)])


def _require_clear_marks(cells: list[tuple[Row, str]]) -> None:
    """In 1,250 the comma may be a decimal mark, or may set off the thousands. The other cells can tell which."""
    for mark, other in (",.", ".,"):
        marked = [(row, cell) for row, cell in cells if mark in cell]
        if marked and all(_GROUPED.fullmatch(cell) for _, cell in marked):
            row, cell = marked[0]
            if any(other in cell for _, cell in cells) or (mark == "," and ";" not in row.written):
                raise ValueError(
                    f"in {row}, the {mark!r} of {cell!r} may set off the thousands: "
                    "save the numbers with decimal points, and without other marks"
                )


def of_lines(lines: list[Row], names: Sequence[str], is_spaced: bool) -> Table:
    """Find the table whose columns may have those names. From its first row on, every line is a row."""
    if not (last := next((line for line in reversed(lines) if line.numeric()), None)):
        written = [f", as {line} is {line.written[:40]!r}" for line in lines if has_numbers(line.written)]
        raise ValueError(f"it has no numbers in cells of their own{written[0]}" if written else "it has no numbers")
    if is_spaced:  # words that cannot be a heading for each column are one cell
        width = max(len(line.cells) for line in lines if line.numeric() >= last.numeric())
        lines = [
            line._replace(cells=[line.written]) if len(line.cells) > width and not line.numeric() else line
            for line in lines
        ]
    start = _below_the_names(lines, last, names) or _first_row(lines, last)
    titles: list[Row] = lines[:start]
    header: list[Row] = []
    while titles and not titles[-1].numeric() and len(titles[-1].cells) >= min(len(last.cells), 2):
        is_complete = not all(line.is_of_units() for line in header)
        if is_complete and (len(last.cells) == 1 or titles[-1].place < header[-1].place - 1):
            break
        header.append(titles.pop())
    header.sort(key=lambda line: (not line.has_name(names), line.is_of_units()))  # a heading begins with its name
    words = [" ".join(cells).strip() for cells in zip_longest(*(line.cells for line in header), fillvalue="")]
    skipped = [line.written for line in lines[:start] if has_numbers(line.written) and not line.has_name(names)]
    return Table(lines[start:], words, [line.written for line in titles], skipped)


def _below_the_names(lines: list[Row], last: Row, names: Sequence[str]) -> int:
    """Where the rows begin under a line that names a column, and under its units. It is 0 if no line does so."""
    start, numeric = 0, last.numeric()
    for k, (line, below) in enumerate(pairwise(lines), 1):
        if len(line.numeric()) == len(line.cells) >= len(numeric) or (start and line.numeric() >= numeric):
            break
        is_like_a_header = len(line.cells) > 1 if len(last.cells) > 1 else below.place == line.place + 1
        if (line.has_name(names) and is_like_a_header) or (line.is_of_units() and start == k - 1 > 0):
            start = k
    return start


def _first_row(lines: list[Row], last: Row) -> int:
    """Where the rows begin if no header says so. The first of them may have a number that is mistyped or missing."""
    numeric, start = last.numeric(), lines.index(last)
    for k, (line, below) in enumerate(pairwise(lines[: start + 1])):
        is_whole = line.numeric() >= numeric and below.place == line.place + 1
        if is_whole or (line.numeric() and is_meant_as_a_number(line.cells[0])):
            start = k
            break
        if line.numeric() == numeric and len(line.cells) == len(last.cells):
            raise ValueError(f"{line} may be a title or a row: start a title with #, or add a header")
    while start and _is_damaged(lines[start - 1], lines[start], numeric):
        start -= 1
    return start


def _is_damaged(line: Row, below: Row, numeric: set[int]) -> bool:
    """Whether the line above a row is a row too, though it lacks a number in some of the columns `numeric`."""
    cells, is_adjacent = [line.cell(k) for k in numeric], below.place == line.place + 1
    count = sum(is_meant_as_a_number(cell) or cell == "-" for cell in cells if not line.is_of_units())
    is_missing = not any(cells) and line.cells != [line.written]
    has_decimals = line.numeric() and re.search(r"\d[.,]\d", " ".join(line.cells))
    if len(line.cells) == len(below.cells) and count:
        return is_adjacent or count == len(cells) or 0 not in numeric
    return is_adjacent and bool(is_missing or has_decimals or count >= min(len(cells), 2))
