"""Finding the table in a text file: its separator, its header and its rows.

Lines above the table may say anything. From its first row on, every line that is neither empty nor a comment is a row.
"""

import csv
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from qsdmps.cli import text

_MARK = r"(?:#|%|//)"
_COMMENT = re.compile(rf'[\s,;"]*{_MARK}+')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|VALUE!|DIV/0!|REF!|NUM!|NAME\?)")
_DECIMAL_COMMA = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")
_MEANT_AS_A_NUMBER = re.compile(
    r"[+-]?(nan|inf|infinity|n/?a|null|none)|.{0,8}\d*[.,]\d+\W*\w{0,4}|\d\w*|[\W\d]*\d[\W\de]*", re.IGNORECASE
)
_MISSING = '""'  # how a missing value is written in a single column


class Row(NamedTuple):
    line: int
    cells: list[str]
    counted_in: str = "line"

    @property
    def place(self) -> str:
        return f"{self.counted_in} {self.line}"


@dataclass(frozen=True)
class Table:
    """What a file holds.

    Attributes:
        headers: The lines above the rows that have a cell for each column. `titles` are the others.
        unread: What holds numbers, but is neither a row nor a comment.
        doubts: How else the file could be meant.
        usual_unit: That of lengths in this kind of file, if it has one.
    """

    titles: list[str]
    headers: list[Row]
    rows: list[Row]
    unread: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    usual_unit: str | None = None

    def heading(self, place: int) -> str:
        return " ".join(column(self.headers, place)).strip()


def number(cell: str) -> float | None:
    return text.number(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)


def numbers_in(line: str) -> list[str]:
    """Those that stand alone, unlike the digits of a name or a date."""
    return [
        word for word in re.split(r"[\s,;:=\"'()\[\]{}]+", line) if re.search(r"\d", word) and number(word) is not None
    ]


def comment(line: str) -> str | None:
    """The words of a line that is a comment. None for any other line."""
    return line[start.end() :].strip(' "') if (start := _COMMENT.match(line)) else None


def find(content: str, n: int | None) -> Table:
    """Knowing that there are n values settles some ambiguous cases."""
    lines, comments = lines_of(content)
    separator = _separator(lines, n)
    rows = [Row(place, cells_of(line, separator)) for place, line in lines.items()]
    start = next((k for k, row in enumerate(rows) if any(number(cell) is not None for cell in row.cells)), None)
    if start is None:
        written = next((f", as line {k} is {line[:40]!r}" for k, line in lines.items() if numbers_in(line)), "")
        raise ValueError(f"it has no numbers{' in cells of their own' * bool(written)}{written}")
    start = _after_preamble(rows, start, lines, separator)
    body, above = rows[start:], rows[:start]
    earlier = {place: line for place, line in comments.items() if place < body[0].line}
    if earlier and max(earlier) > max((row.line for row in above), default=0):  # NumPy writes its header as a comment
        above.append(Row(max(earlier), cells_of(earlier[max(earlier)], separator)))
    headers = _headers(above, body, separator, comments)
    while (
        headers
        and headers[-1].line in lines
        and _is_a_row(headers[-1], body, separator in lines[headers[-1].line].strip())
    ):
        body.insert(0, headers.pop())
    taken = {row.line for row in (*headers, *body)}
    titles = [line for place, line in (earlier | lines).items() if place not in taken]
    unread = [line for place, line in lines.items() if place < body[0].line and numbers_in(line)]
    doubts: list[str] = []
    if not any(header.line in lines for header in headers):
        body, doubts = _without_column_numbers(body, n)
    return Table(titles, headers, body, unread, doubts)


def _without_column_numbers(rows: list[Row], n: int | None) -> tuple[list[Row], list[str]]:
    """pandas heads columns that have no names with 0, 1, 2. It writes all other numbers with a decimal point."""
    head, rest = rows[0], rows[1:]
    names = head.cells[head.cells[:1] == [""] :]
    if not rest or names != [str(k) for k in range(len(names))]:
        return rows, []
    if all(len(row.cells) == len(names) + 1 for row in rest) and is_index(column(rest, 0)):
        return rest, []
    cells = [cell for row in rest for cell in row.cells]
    has_points = all(re.search(r"[.,]|\d[eE]", cell) for cell in cells)
    if len(names) == 1:
        if has_points and n == len(rest):
            return rest, []
        doubt = f"the 0 in {head.place} is read as a value. If it is the header of pandas, remove it; if not, write 0.0"
        return rows, [doubt] * (has_points and n is None)
    if len(names) in (2, 4) and is_index(column(rows, 0)):  # its 0 is the number of the row
        return rows, []
    if has_points:
        return rest, []
    raise ValueError(
        f"{head.place} may be an atom, or the numbers that pandas gives to columns: "
        "if it is an atom, write its 0 as 0.0, and if not, remove it"
    )


def lines_of(content: str) -> tuple[dict[int, str], dict[int, str]]:
    """The lines with content, and those that are comments, each by its number. A comment may also follow a number."""
    lines: dict[int, str] = {}
    comments: dict[int, str] = {}
    for place, line in enumerate(content.split("\n"), 1):
        if _SPREADSHEET_ERROR.search(line):
            raise ValueError(f"line {place} has a spreadsheet error in place of a number")
        if (words := comment(line)) is not None:
            comments[place] = words
            continue
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):
            raise ValueError(f"line {place} has a quoted cell that runs over several lines: keep each row on one line")
        if after_number := re.search(rf'(?<=[\dπ])[\s,;]+"?{_MARK}[^,;\t]*$|(?<=\d) +#.*', line):
            line = line[: after_number.start()]
        line = line.strip(" ")
        if line.strip(',;\t" ') or (line == _MISSING and lines):
            lines[place] = line.replace(",\t", ", ")
    return lines, comments


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit in brackets belongs to the name before it
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: ?[(\[][^])]*[])]| / ?\S+)?', line)]
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: dict[int, str], n: int | None) -> str:
    """The character that sets a number apart in the most lines. If it is not a comma, a comma is a decimal mark."""

    def split_by(separator: str) -> list[int]:
        found = ((place, cells_of(line, separator)) for place, line in lines.items() if separator in line)
        return [place for place, cells in found if any(number(cell) is not None for cell in cells)]

    commas = split_by(",")
    best = max(";\t", key=lambda separator: len(split_by(separator)))
    if len(split_by(best)) >= max(len(commas), 1):
        return best
    if not commas:
        return " " if any(number(word) is not None for line in lines.values() for word in line.split()) else ","
    body = [line for place, line in lines.items() if place >= commas[0]]
    words = [word.strip('"') for line in body for word in line.split()]
    if not all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word):
        return ","
    header = lines.get(commas[0] - 1, "")
    if all(map(_DECIMAL_COMMA.fullmatch, words)):
        return _columns_or_decimals(body, header, n)
    if "," in header:
        return ","
    if all("," in line for line in body) and not header:
        raise ValueError("its commas may be decimal marks, or may part the columns: add a header, or use points")
    return " "


def _columns_or_decimals(body: list[str], header: str, n: int | None) -> str:
    """For lines such as `1,25`, which hold nothing but digits and commas between them."""
    is_pair = all(line.count(",") == 1 and len(line.split()) == 1 and '"' not in line for line in body)
    names = cells_of(header, ",")
    is_numbered = is_index([line.partition(",")[0] for line in body])
    if is_pair and len(names) == 2 and not is_unit(names[1]):
        if is_numbered:
            return ","
    elif is_pair and len(body) == 1:
        if n is None:
            raise ValueError(f"{body[0]!r} may be two numbers, or one with a decimal comma: give n")
        return " " if n == 1 else ","
    elif not (is_pair and is_numbered):
        return " "
    raise ValueError("its commas may be decimal marks, or may part two columns: use decimal points")


def _after_preamble(rows: list[Row], start: int, lines: dict[int, str], separator: str) -> int:
    """The first row of the table. A title may hold a number too, as in `Run 3` or `Temperature,4.2`."""
    last = rows[-1].cells

    def fits(row: Row) -> bool:
        pattern = [number(cell) is not None for cell in row.cells]
        return pattern[0] or (len(row.cells) >= len(last) and pattern[: len(last)] == numeric)

    numeric = [number(cell) is not None for cell in last]
    for place in range(start, len(rows) - 1):
        row, line = rows[place], lines[rows[place].line]
        if not any(number(cell) is not None for cell in row.cells):
            continue
        is_set_apart = any(
            later.line > before.line + 1 or all(number(cell) is None for cell in later.cells)
            for before, later in zip(rows[place:], rows[place + 1 : place + 8], strict=False)
        )
        is_prose = separator == " " and not re.search(r"\d[.,]\d", line)
        if fits(row) or not (is_prose or (is_set_apart and len(row.cells) != len(last))):
            return place
    return len(rows) - 1 if any(numeric) else start


def _headers(above: list[Row], body: list[Row], separator: str, comments: dict[int, str]) -> list[Row]:
    """The lines just above the body that have its width. Those of a single column may have any number of words."""
    width = min(len(row.cells) for row in body)
    headers: list[Row] = []
    for row in reversed(above):
        if separator == " " and max(len(row.cells) for row in body) == 1:
            row = Row(row.line, [" ".join(row.cells)])
        if headers and (row.line < headers[-1].line - 1 or row.line in comments):
            break
        if len(row.cells) < min(width, 2) and headers:
            break
        headers.append(row)
    return headers[::-1]


def _is_a_row(row: Row, body: list[Row], has_separator: bool) -> bool:
    """Whether a line without a number is a row whose number is mistyped or missing."""
    places = range(max(len(other.cells) for other in body))
    cells = [column([row], k)[0] for k in places if any(number(cell) is not None for cell in column(body, k))]
    return any(map(is_meant_as_a_number, cells)) or (has_separator and not any(cells))


def column(rows: list[Row], place: int) -> list[str]:
    return [row.cells[place] if place < len(row.cells) else "" for row in rows]


def is_meant_as_a_number(cell: str) -> bool:
    return bool(_MEANT_AS_A_NUMBER.fullmatch(cell))


def is_index(cells: list[str]) -> bool:
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def is_unit(cell: str) -> bool:
    """Whether a cell under a column's name gives its unit."""
    units = r"m?rad(ians?)?|deg(rees?)?|°|pi|π|[nuµμmc]?m|[kmg]?hz|gamma|γ0?|1?/[nuµμm]?s|a\.?u\.?|-+|–"
    return bool(re.fullmatch(rf"[(\[].*[)\]]|(in )?({units})", cell, re.IGNORECASE))
