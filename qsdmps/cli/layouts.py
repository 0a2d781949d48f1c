"""From a file to its table: separated cells, lists in brackets or JSON, XYZ, or `.npy`."""

import csv
import re
from dataclasses import replace
from itertools import dropwhile, islice, zip_longest
from pathlib import Path

import numpy as np

from qsdmps.cli import headings, lists, table, text
from qsdmps.cli.table import Row, Table

_MARK = r"(#(?!N/A|[A-Z/0]+[!?])|%|//|\(\*)"  # #N/A and #DIV/0! are a spreadsheet's errors, and no comments
_COMMENT = re.compile(rf'[\s,;"]*{_MARK}+')
_AFTER_A_NUMBER = re.compile(rf"(?<=[\dπ])\s+{_MARK}[^,;\t]*$|(?<=\d) +(?=#){_MARK}.*")
_EMPTY = re.compile(r'[\s,;"]*|(?=.*\|)(?=.*-[-:|])[\s|:-]*')  # or the rule of a Markdown table
_PROSE = re.compile(r"\D* (and|of|the|for|from|with) \D*")


def read(path: Path, names: tuple[str, ...], is_wide: bool) -> Table:
    """The table whose columns may have those names. If it `is_wide`, a single column would not do."""
    if path.suffix.lower() == ".npy":
        return lists.table_of(array(path).tolist(), ())
    content = text.read(path)
    if found := _xyz(content, path):
        return found
    if re.fullmatch(r"(?=[^,]*,)\s*\[\s*-?\d+(,\d+)?([;\s]+-?\d+(,\d+)?)+\s*\]\s*", content):
        content = re.sub(r"[][]", "", content)  # decimal commas, as in [0,5; 1,25]
    brackets = lists.START.search(content)
    lines: dict[int, str] = {}
    comments: dict[int, str] = {}
    for place, line in enumerate(content[: brackets.start() if brackets else None].split("\n"), 1):
        if mark := _COMMENT.match(line):
            comments[place] = line[mark.end() :].strip(' "')
        elif not _EMPTY.fullmatch(line) or (line == '""' and lines):  # that is how a lone missing value is written
            lines[place] = _AFTER_A_NUMBER.sub("", line).strip(" ").removeprefix("|")
    if brackets:
        found = lists.read(content[brackets.start() :], place, names)
        skipped = [*filter(table.has_numbers, lines.values()), *found.skipped]
        return _under(replace(found, skipped=skipped), dict(sorted((lines | comments).items())), names)
    found = _without_column_numbers(_separated(lines, names, is_wide), names)
    return _under(found, {place: line for place, line in comments.items() if place < found.rows[0].place}, names)


def array(path: Path) -> np.ndarray:
    """The numbers in a `.npy` file."""
    try:
        values = np.load(path, allow_pickle=False)
    except (ValueError, EOFError):
        values = None
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "iufc":
        raise ValueError(f"{path} is not a whole .npy file of plain numbers")
    return np.atleast_1d(values if values.ndim == 2 else values.squeeze())


def _under(found: Table, remarks: dict[int, str], names: tuple[str, ...]) -> Table:
    """The table with those further titles. The last of them may be its header, as NumPy writes one in a comment."""
    titles, first, widths = [*remarks.values()], found.rows[0], {len(row.cells) for row in found.rows}
    if titles and not Row(0, [*found.header]).has_name(names):
        separator = next((mark for mark in ",;\t" if mark in titles[-1]), " ")
        last = Row(0, titles[-1:]) if widths == {1} else _row(0, titles[-1], separator)
        is_meant = last.has_name(names) or (first.written and not found.header and not last.numeric())
        if is_meant and len(last.cells) in widths:
            header = [" ".join(words).strip() for words in zip_longest(last.cells, found.header, fillvalue="")]
            return replace(found, header=header, titles=[*titles[:-1], *found.titles])
    return replace(found, titles=[*titles, *found.titles])


def _separated(lines: dict[int, str], names: tuple[str, ...], is_wide: bool) -> Table:
    """Where commas stand only between digits, as in `1,25`, they may part columns or be decimal marks."""
    import clevercsv

    def split_at(separator: str) -> Table:
        return table.of_lines([_row(*line, separator) for line in lines.items()], names, separator == " ")

    sample = islice(filter(table.has_numbers, reversed(lines.values())), 20)
    dialect = clevercsv.Detector().detect("\n".join(line[:1000] for line in sample), delimiters=",;\t|")
    separator = (dialect and dialect.delimiter) or " "
    words = [word.strip('"') for line in lines.values() for word in line.split() if "," in word]
    words = list(dropwhile(lambda word: not table.DECIMAL_COMMA.fullmatch(word), words))  # those of the titles
    if separator != "," or not words or not all(map(table.DECIMAL_COMMA.fullmatch, words)):
        return split_at(separator)
    decimal = split_at(" ")
    last, (first, _, second) = decimal.rows[-1], " ".join(decimal.header).partition(",")
    second = "" if headings.is_unit(second.strip()) else second
    if re.match(r"\S", second) or (is_wide and len(last.cells) == 1):
        return split_at(",")
    if len(last.cells) > 1:
        is_unclear = 0 not in last.numeric() and len(last.numeric()) == 1 and (second or not decimal.header)
    else:
        is_counted = table.is_index([cell.partition(",")[0] for cell in decimal.column(0)]) or len(decimal.rows) == 1
        is_unclear = '"' not in last.written and (is_counted or (second and Row(0, [first, second]).has_name(names)))
    if is_unclear:
        raise ValueError(
            f"the comma in {last} may be a decimal mark, or may part two columns: "
            "use decimal points, or put a space after each comma"
        )
    return decimal


def _row(place: int, line: str, separator: str) -> Row:
    if line.count('"') % 2 and re.search(r'[,;\t]"[^"]*$|^"[^"]*$', line):
        raise ValueError(f"line {place} has a quoted cell that runs over several lines: keep each row on one line")
    if separator == " " and _PROSE.fullmatch(line):
        return Row(place, [line], line)
    code = line
    if separator == " ":  # a unit in brackets belongs to the name before it
        code = re.sub(r"(?<=[^\W\d]) ?([(\[][^])]*[])]|/ ?\S+)", lambda unit: unit[0].replace(" ", "\xa0"), line)
        code = " ".join(re.split(r"[ \t]+", code.strip()))
    try:
        (cells,) = csv.reader([code], delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise ValueError(f"in line {place}, {error}") from None
    cells = [cell.replace("\xa0", " ").strip() for cell in cells] or [""]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return Row(place, cells, line)


def _without_column_numbers(found: Table, names: tuple[str, ...]) -> Table:
    """pandas heads columns that have no names with 0, 1, 2. It writes all other numbers with a decimal point."""
    head, rest = found.rows[0], replace(found, rows=found.rows[1:])
    numbers = head.cells[1:] if head.cells[0] == "" else head.cells
    if len(found.header) > 1 or not rest.rows or numbers != [str(k) for k in range(max(len(numbers), 1))]:
        return found
    if all(len(row.cells) == len(numbers) + 1 for row in rest.rows) and table.is_index(rest.column(0)):
        return rest
    has_points = all(re.search(r"[.,]|\d[eE]", cell) for row in rest.rows for cell in row.cells)
    if has_points and (len(numbers) > 2 or (len(numbers) == 2 and table.number(rest.rows[0].cells[0]) == 0)):
        return rest
    if (has_points and len(numbers) == 2) or (len(numbers) == 3 and "x" in names):
        raise ValueError(f"{head} may be a row (then write its 0 as 0.0), or the header of pandas (then remove it)")
    return found


def _xyz(content: str, path: Path) -> Table | None:
    """The chemists' format: the number of atoms, a line of comment, and for each atom its element, x, y and z."""
    count, *lines = content.strip("\n").split("\n")
    atoms = [Row(k, line.split()) for k, line in enumerate(lines, 2) if line.strip()]
    is_named = path.suffix.lower() == ".xyz"
    if not (count.strip().isdecimal() and atoms and (is_named or len(atoms[-1].numeric()) > 2)):
        return None
    if lines[0].strip() and (len(atoms[0].cells), atoms[0].numeric()) != (len(atoms[-1].cells), atoms[-1].numeric()):
        del atoms[0]
    if len(atoms) != int(count):
        raise ValueError(f"it is an XYZ file that announces {int(count)} atoms in one frame, and has {len(atoms)} rows")
    if (width := max((len(atom.cells) for atom in atoms), default=0)) == 3:
        return Table(atoms, [*"xyz"])
    return Table(atoms, ["element", *"xyz", *[""] * (width - 4)], [headings.XYZ])
