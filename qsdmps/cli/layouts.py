"""The table in a text file, whichever way it is laid out: as JSON, in brackets, as an XYZ file, or in plain rows."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsdmps.cli import brackets, headings, table, text
from qsdmps.cli.table import Row, Table

_DECIMAL_COMMAS = re.compile(r"(?=[^,]*,)\s*\[\s*-?\d+(,\d+)?([;\s]+-?\d+(,\d+)?)+\s*\]\s*")  # as in [0,5; 1,25]
_KEYED = re.compile(r"""[\s\[]*\{\s*["']""")


def read(path: Path, name: str, n: int | None = None) -> Table:
    """The table for the model keyword `name`. Knowing that there are n values settles some ambiguous files."""
    content = text.read(path)
    if _DECIMAL_COMMAS.fullmatch(content):
        content = re.sub(r"[][]", "", content)
    return _by_axes(nested(content, name) or _xyz(content, path) or table.find(content, n))


def nested(content: str, name: str) -> Table | None:
    """The table of a file that holds JSON or lists in brackets. None for any other."""
    lines = content.split("\n")
    comments = [line for line in lines if line.lstrip().startswith(("#", "//"))]
    if (value := _json("\n".join("" if line in comments else line for line in lines))) is not None:
        above = comments
    elif (found := brackets.find(content)) is not None:
        above, value = found
    else:
        return None
    listed, above = _of_value(value, name), [line.strip() for line in above if line.strip()]
    unread = [line for line in above if table.comment(line) is None and table.numbers_in(line)]
    headers = listed.headers or _header_among(above, len(listed.rows[0].cells), name)
    return replace(listed, titles=above + listed.titles, headers=headers, unread=unread + listed.unread)


def _header_among(lines: list[str], width: int, name: str) -> list[Row]:
    """The last line with a word for each column. A comment counts only if it names what is wanted."""
    for line in reversed(lines):
        words = table.comment(line) or line
        cells = [words] if width == 1 else table.cells_of(words, "," if "," in words else " ")
        is_naming = any(headings.names(cell, name) or headings.names_axis(cell, "x") for cell in cells)
        if len(cells) == width and not table.numbers_in(words) and (is_naming or words == line):
            return [Row(0, cells)]
    return []


def _json(content: str) -> Any:
    """With the numbers as they are written. A file may also have one object on each line."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_unique)
    rest, values = content.strip(), []
    if not rest.startswith(("[", "{")):
        return None
    try:
        place = len(content) - len(content.lstrip())
        while place < len(content.rstrip()):
            value, place = decoder.raw_decode(content, place)
            values.append(value)
            place = len(content) - len(content[place:].lstrip())
    except RecursionError:
        raise ValueError("its lists are nested too deeply for a table") from None
    except json.JSONDecodeError as error:
        if _KEYED.match(rest):
            raise ValueError(f"it is not valid JSON: {error}") from None
        return None
    if not all(isinstance(value, list | dict) for value in values):
        return None
    return values[0] if len(values) == 1 else values


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"it has the key {max(keys, key=keys.count)!r} twice")
    return dict(pairs)


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | dict)


def _of_value(value: Any, name: str) -> Table:
    """A list is a column, unless it holds rows: lists, or objects with the same keys."""
    if isinstance(value, dict):
        return _of_object(value, name)
    if value and all(isinstance(entry, dict) for entry in value):
        keys = list(dict.fromkeys(key for entry in value for key in entry))
        return _of_object({key: [entry.get(key) for entry in value] for key in keys}, name, is_table=True)
    if len(value) == 1 and isinstance(value[0], list) and any(map(_is_nested, value[0])):
        return _of_value(value[0], name)
    rows = [entry if isinstance(entry, list) else [entry] for entry in value]
    if rows and all(isinstance(cell, str) and re.fullmatch(r"\D+", cell) for cell in rows[0]):
        is_header = not any(table.is_meant_as_a_number(cell) or table.number(cell) is not None for cell in rows[0])
        if is_header and len(rows[0]) > 1 and all(text.complex_number(cell) is None for cell in rows[0]):
            return _of_rows(rows[1:], rows[0])
    return _of_rows(rows, [])


def _of_object(entries: dict[str, Any], name: str, is_table: bool = False) -> Table:
    """Its lists are the columns, unless one of them is the whole table. What else it holds is left unread."""
    lists = {key: value for key, value in entries.items() if _is_nested(value)}
    if not lists:
        return _of_rows([list(entries.values())], list(entries))
    chosen = [key for key in lists if headings.names(key, name.removesuffix("_matrix"))] or list(lists)
    if {"columns", "data"} <= lists.keys():  # as pandas writes it
        found, chosen = _of_rows(lists["data"], lists["columns"]), ["columns", "data", "index"]
    elif len(chosen) == 1:
        found = _of_value(lists[chosen[0]], name)
        is_column = not found.headers and len(found.rows[0].cells) == 1
        found = replace(found, titles=[*found.titles, *chosen], headers=[Row(0, chosen)] * is_column or found.headers)
    else:
        found, chosen = _of_columns(lists), list(lists)
    rest = [f"{key} = {value}" for key, value in entries.items() if key not in chosen and not _is_nested(value)]
    unread = [line for line in rest if table.numbers_in(line)] + [key for key in lists if key not in chosen]
    return replace(found, titles=[*rest, *found.titles], unread=[*found.unread, *unread * (not is_table)])


def _of_columns(columns: dict[str, Any]) -> Table:
    """Lists, or objects from the label of a row to its cell."""
    cells = [own if isinstance(own, dict) else dict(enumerate(own)) for own in columns.values()]
    labels = list(dict.fromkeys(label for own in cells for label in own))
    rows = [[own.get(label) for own in cells] for label in labels]
    if labels == ["x", "y", "z"]:  # so each is an atom
        return _of_rows(list(map(list, zip(*rows, strict=True))), labels)
    is_numbered = all(isinstance(own, dict) for own in columns.values()) and table.is_index(list(columns))
    return _of_rows(rows, [] if is_numbered else list(columns), is_whole=False)


def _of_rows(rows: Any, names: Any, is_whole: bool = True) -> Table:
    """A cell that is no number is kept as text, and is an error only if its column is read."""
    if not rows or not all(isinstance(row, list) and row for row in rows):
        raise ValueError("it has a list without numbers")
    for place, row in enumerate(rows, 1):
        if is_whole and any(map(_is_nested, row)):
            raise ValueError("its lists are nested too deeply for a table")
        if len(row) != len(rows[0]):
            raise ValueError(f"row {place} has {len(row)} entries, and row 1 has {len(rows[0])}")
    written = [["" if cell is None else str(cell).strip("'\" ") for cell in row] for row in rows]
    header = [str(name).strip("'\" ") for name in names]
    headers = [Row(0, header)] if header and not (is_whole and len(rows) > 1 and table.is_index(header)) else []
    return Table([], headers, [Row(place, cells, "row") for place, cells in enumerate(written, 1)])


def _xyz(content: str, path: Path) -> Table | None:
    """The chemists' format: the number of atoms, a line of comment, and for each atom its element, x, y and z."""
    count, *lines = content.strip("\n").split("\n")
    rows = [Row(place, line.split()) for place, line in enumerate(lines, 2) if line.strip()]

    def is_atom(row: Row) -> bool:
        return len(row.cells) >= 3 and all(text.number(cell) is not None for cell in row.cells[:4][-3:])

    if not re.fullmatch(r"\s*\d+\s*", count) or not rows or not (is_atom(rows[-1]) or path.suffix.lower() == ".xyz"):
        return None
    has_comment = rows[0].line == 2 and len(rows) != int(count)
    if has_comment and is_atom(rows[0]) and len(rows[0].cells) == len(rows[-1].cells):
        raise ValueError(
            f"line 2 of an XYZ file is a comment, but here it is an atom beside the {int(count)} announced"
        )
    atoms = rows[has_comment:]
    if any(row.cells == count.split() for row in atoms):
        raise ValueError("it is an XYZ file with several frames: keep one")
    if len(atoms) != int(count) or not (has_comment or rows[0].line > 2 or len(rows[0].cells) == len(rows[-1].cells)):
        raise ValueError(f"it is an XYZ file that announces {int(count)} atoms, but it does not have that many rows")
    width = max(len(row.cells) for row in atoms)
    names = ["x", "y", "z"] if width == 3 else ["element", "x", "y", "z", *[""] * (width - 4)]
    return Table(lines[:has_comment], [Row(0, names)], atoms, usual_unit="ångström" if width > 3 else None)


def _by_axes(found: Table) -> Table:
    """Three rows that are labelled x, y and z hold an atom in each column."""
    labels = table.column(found.rows, 0)
    if len(labels) != 3 or not all(any(headings.names_axis(label, axis) for label in labels) for axis in "xyz"):
        return found
    width = max(len(row.cells) for row in found.rows)
    rows = [Row(k + 1, table.column(found.rows, k), "column") for k in range(1, width)]
    return replace(found, headers=[Row(0, labels)], rows=rows)
