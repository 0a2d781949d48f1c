"""From a file to its table: separated cells, lists in brackets or JSON, XYZ, or `.npy`."""

import csv
import re
from dataclasses import replace
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from qsdmps.cli import headings, lists, table, text
from qsdmps.cli.table import Row, Table

_MARK = r"(#(?!N/A|[A-Z/0]+[!?])|%|//)"  # #N/A and #DIV/0! are a spreadsheet's errors, and no comments
_COMMENT = re.compile(rf'[\s,;"]*{_MARK}+')
_AFTER_A_NUMBER = re.compile(rf"(?<=[\dπ])\s+{_MARK}[^,;\t]*$|(?<=\d) +(?=#){_MARK}.*")
_EMPTY = re.compile(r'[\s,;"]*|(?=.*\|)(?=.*-[-:|])[\s|:-]*')  # or the rule of a Markdown table
_PROSE = re.compile(r"\D* (and|of|the|for|from|with) \D*")


def read(path: Path, names: tuple[str, ...]) -> list[Table]:
    """Each way in which the file can be read as a table whose columns may have those names."""
    if path.suffix.lower() == ".npy":
        return [lists.table_of(array(path).tolist(), ())]
    content = text.read(path)
    if re.fullmatch(r"(?=[^,]*,)\s*\[\s*-?\d+(,\d+)?([;\s]+-?\d+(,\d+)?)+\s*\]\s*", content):
        content = re.sub(r"[][]", "", content)  # decimal commas, as in [0,5; 1,25]
    if start := lists.START.search(content):
        above = content[: start.start()].split("\n")[:-1]
        return [_under_titles(lists.read(content[start.start() :], len(above) + 1, names), above, names)]
    if found := _xyz(content, path):
        return [found]
    return [reading for found in _separated(content, names) for reading in _with_column_numbers(found)]


def array(path: Path) -> np.ndarray:
    """The numbers in a `.npy` file."""
    try:
        values = np.load(path, allow_pickle=False)
    except (ValueError, EOFError):
        values = None
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "iufc":
        raise ValueError(f"{path} is not a whole .npy file of plain numbers")
    return np.atleast_1d(values if values.ndim == 2 else values.squeeze())


def _separated(content: str, names: tuple[str, ...]) -> list[Table]:
    """Where commas stand only between digits, as in `1,25`, they may part columns or be decimal marks."""
    import clevercsv

    lines: dict[int, str] = {}
    comments: dict[int, str] = {}
    for place, line in enumerate(content.split("\n"), 1):
        if mark := _COMMENT.match(line):
            comments[place] = line[mark.end() :].strip(' "')
        elif not _EMPTY.fullmatch(line) or (line == '""' and lines):  # that is how a lone missing value is written
            lines[place] = _AFTER_A_NUMBER.sub("", line).strip(" ").removeprefix("|")

    def found(separator: str) -> Table:
        rows, remarks = ([_row(*line, separator) for line in part.items()] for part in (lines, comments))
        return table.of_lines(rows, remarks, names, separator)

    sample = islice(filter(table.has_numbers, reversed(lines.values())), 20)
    dialect = clevercsv.Detector().detect("\n".join(line[:1000] for line in sample), delimiters=",;\t|")
    separator = (dialect and dialect.delimiter) or " "
    words = [word.strip('"') for line in lines.values() for word in line.split() if "," in word]
    words = list(dropwhile(lambda word: not table.DECIMAL_COMMA.fullmatch(word), words))  # those of the titles
    if separator != "," or not words or not all(map(table.DECIMAL_COMMA.fullmatch, words)):
        return [found(separator)]
    decimal = replace(found(" "), reading="commas as decimal marks (then use points)")
    _, _, second = " ".join(row.written for row in decimal.headers[-1:]).partition(",")
    if re.match(r"\S", second) and not headings.is_unit(second):  # the header has two names
        return [found(",")]
    last = decimal.rows[-1]
    if len(last.cells) > 1 and 0 not in last.numeric() and (second or not decimal.headers):
        raise ValueError(f"the comma in {last.place} may be a decimal mark, or may part two columns: add a header")
    if len(last.cells) > 1 or '"' in last.written:
        return [decimal]
    return [replace(found(","), reading="commas between the numbers (then put a space after each)"), decimal]


def _row(place: int, line: str, separator: str) -> Row:
    if line.count('"') % 2 and re.search(r'[,;\t]"[^"]*$|^"[^"]*$', line):
        raise ValueError(f"line {place} has a quoted cell that runs over several lines: keep each row on one line")
    if separator == " " and _PROSE.fullmatch(line):
        return Row(f"line {place}", [line], line)
    code = line
    if separator == " ":  # a unit in brackets belongs to the name before it
        code = re.sub(r"(?<=[^\W\d]) ?([(\[][^])]*[])]|/ ?\S+)", lambda unit: unit[0].replace(" ", "\xa0"), line)
        code = " ".join(re.split(r"[ \t]+", code.strip()))
    try:
        (cells,) = csv.reader([code], delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise ValueError(f"in line {place}, {error}") from None
    cells = [cell.replace("\xa0", " ").strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return Row(f"line {place}", cells, line)


def _with_column_numbers(found: Table) -> list[Table]:
    """pandas heads columns that have no names with 0, 1, 2. It writes all other numbers with a decimal point."""
    head, rest = found.rows[0], replace(found, rows=found.rows[1:])
    numbers = head.cells[1:] if head.cells[0] == "" else head.cells
    has_header = any(len(header.cells) > 1 for header in found.headers)
    if has_header or not rest.rows or not numbers or numbers != [str(k) for k in range(len(numbers))]:
        return [found]
    if all(len(row.cells) == len(numbers) + 1 for row in rest.rows) and table.is_index(rest.column(0)):
        return [rest]
    if len(numbers) > 2 and all(re.search(r"[.,]|\d[eE]", cell) for row in rest.rows for cell in row.cells):
        return [rest]
    if len(numbers) == 1 or (len(numbers) != 3 and table.is_index(found.column(0))):
        return [found]
    as_row = f"{head.place} as a row (then write its 0 as 0.0)"
    as_header = f"{head.place} as the header of pandas (then remove it)"
    return [replace(found, reading=as_row), replace(rest, reading=as_header)]


def _xyz(content: str, path: Path) -> Table | None:
    """The chemists' format: the number of atoms, a line of comment, and for each atom its element, x, y and z."""
    count, *lines = content.strip("\n").split("\n")
    atoms = [Row(f"line {k}", line.split()) for k, line in enumerate(lines, 2) if line.strip()]
    is_named = path.suffix.lower() == ".xyz"
    if not (count.strip().isdecimal() and atoms and (is_named or len(atoms[-1].numeric()) > 2)):
        return None
    if lines[0].strip() and not (
        len(atoms[0].cells) == len(atoms[-1].cells) and atoms[0].numeric() == atoms[-1].numeric()
    ):
        del atoms[0]
    if len(atoms) != int(count):
        raise ValueError(f"it is an XYZ file that announces {int(count)} atoms in one frame, and has {len(atoms)} rows")
    width = max((len(atom.cells) for atom in atoms), default=0)
    header = ["x", "y", "z"] if width == 3 else ["element", "x", "y", "z", *[""] * (width - 4)]
    return Table(atoms, [Row("", header)], [headings.XYZ] if width > 3 else [])


def _under_titles(found: Table, above: list[str], names: tuple[str, ...]) -> Table:
    """The table of some lists, with what the lines above them say. The last of those may be a header."""
    words = [re.sub(r"^(#|%|//|\(\*)+", "", line).strip() for line in above if line.strip()]
    header = _row(len(above), words[-1], "," if "," in words[-1] else " ") if words else Row("", [])
    is_header = len(header.cells) == len(found.rows[0].cells) and any(map(Table([], [header]).named, names))
    skipped = [line for line in above if not _COMMENT.match(line) and table.has_numbers(line)]
    headers = found.headers or ([header] if is_header else [])
    return Table(found.rows, headers, words + found.titles, skipped + found.skipped)
