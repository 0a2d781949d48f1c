"""Tables in JSON, or in lists as Python, NumPy, Mathematica and MATLAB print them."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from qsdmps import checks
from qsdmps.cli import expressions, headings, table
from qsdmps.cli.table import Row, Table

START = re.compile(
    r"""^[ \t]*(\w+\ *=\s*)?  # a name may come first
    (?!\[[^][,]*[sz]\])  # no unit, such as [1/ns]
    ([\w.]+\(\[ | [\[{]\s*([-+.\d\[{("'\#]|np\.) | \([-+.\d][^()]*,)  # array([, a list or an object, or a tuple
    """,
    re.MULTILINE | re.VERBOSE,
)
_AS_PYTHON = (
    (r"\(\*[\s\S]*?\*\)|(#|%|//).*|\\\n|^[ \t]+", ""),
    (r"(?<=[\d.]) +(?=[+-]\d+\.\d*(e[+-]?\d+)? *j|j)", ""),  # NumPy prints 1.  +0.j
)
_SPACES_AS_COMMAS = ((r"(?<=[\w.\]]) +(?=[-+]?[\w.\[])|(?<=\])\n(?=\[)", ","),)


def read(code: str, first_line: int, names: tuple[str, ...]) -> Table:
    """The table in the part of a file that begins with `START`. Its columns may have those names."""
    code = expressions.rewritten(code, _AS_PYTHON).strip().removesuffix(";")
    if re.search(r"[\s,[](\.\.\.|…|⋮)[\s,]", code):
        raise ValueError("it leaves numbers out with '...': save the whole array")
    if flat := re.fullmatch(r"(\w+ *= *)?\[([^][{(]*)\]", code):  # MATLAB ends a row with a semicolon or a new line
        rows = [row for row in re.split(r";|(?<!,)\n", flat[2]) if row.strip()]
        is_wrapped = ";" not in code and len(rows) > 1 and len(rows[0].split()) > max(len(rows[-1].split()), 3)
        inner = " ".join(rows) if is_wrapped or len(rows) < 2 else f"[{'],['.join(rows)}]"
        code = f"{flat[1] or ''}[{inner}]"
    if flat or "," not in code:
        code = expressions.rewritten(code, _SPACES_AS_COMMAS)
    try:
        statements = expressions.values("\n" * (first_line - 1) + code)
    except ValueError as error:
        raise ValueError(f"it is neither JSON nor lists in brackets: {error}") from None
    if len(statements) > 1 and all(isinstance(entry, list) and len(entry) == 1 for entry in statements[:-1]):
        statements = [entry[0] if len(entry) == 1 else entry for entry in statements]  # lines that end in commas
    return table_of(statements[0] if len(statements) == 1 else statements, names)


def table_of(value: Any, names: tuple[str, ...]) -> Table:
    """A list is a column, unless it holds rows: lists, or objects with the same keys."""
    if isinstance(value, list) and any(value) and all(isinstance(entry, dict) for entry in value):
        keys = dict.fromkeys(key for entry in value for key in entry)
        value = {key: [entry.get(key) for entry in value] for key in keys}
    if isinstance(value, dict) and value:
        return _of_object(value, names)
    if not isinstance(value, list) or not value or [] in value or {} in value:
        raise ValueError(f"it has {checks.brief(value)} in place of a list of numbers")
    if len(value) == 1 and isinstance(value[0], list) and isinstance(value[0][0], list | dict):
        return table_of(value[0], names)
    rows = _rows(entry if isinstance(entry, list) else [entry] for entry in value)
    if uneven := next((row for row in rows if len(row.cells) != len(rows[0].cells)), None):
        raise ValueError(f"{uneven} has {len(uneven.cells)} entries, and row 1 has {len(rows[0].cells)}")
    return Table(rows[1:], rows[0].cells) if len(rows) > 1 and rows[0].has_name(names) else Table(rows)


def _rows(lists: Iterable[Iterable[Any]]) -> list[Row]:
    cells = (["" if entry in (None, "null") else str(entry) for entry in entries] for entries in lists)
    return [Row(k, row, counted_in="row") for k, row in enumerate(cells, 1)]


def _of_object(entries: dict[str, Any], names: tuple[str, ...]) -> Table:
    """The lists of an object are the columns, unless one of them is the whole table."""
    lists = {key: value for key, value in entries.items() if isinstance(value, list | dict) and value}
    rest = [f"{key} = {value}" for key, value in entries.items() if key not in lists]
    if not lists:
        return Table(_rows([entries.values()]), [*entries])
    is_whole = names and not Row(0, [*lists]).has_name(names[1:])  # as in {"positions": …}, unlike {"x": …, "y": …}
    chosen = [key for key in lists if is_whole and headings.names(key, names[0])] or [*lists]
    if {"columns", "data"} <= lists.keys():  # as pandas writes it
        found = replace(table_of(lists["data"], ()), header=[*map(str, lists["columns"])])
    elif len(chosen) > 1:
        columns = [column if isinstance(column, dict) else dict(enumerate(column)) for column in lists.values()]
        labels = dict.fromkeys(label for column in columns for label in column)
        found = Table(_rows([label, *(column.get(label) for column in columns)] for label in labels), ["", *lists])
    elif (found := table_of(lists[chosen[0]], names)).header or len(found.rows[0].cells) > 1:
        found = replace(found, titles=[*found.titles, *chosen])
    else:
        found = replace(found, header=chosen)
    return replace(found, titles=[*rest, *found.titles], skipped=[*filter(table.has_numbers, rest), *found.skipped])
