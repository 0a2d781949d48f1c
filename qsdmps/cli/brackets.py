"""Lists in brackets, as Python, NumPy, Mathematica, MATLAB and Julia print them. Nothing is evaluated."""

import re
from collections.abc import Iterator
from typing import Any

from qsdmps.cli import text

_CLOSING = {"[": "]", "{": "}", "(": ")"}
_CALL = r"(?:\w+\.)?(?:array|asarray|matrix|tensor)(?=\()"
_START = re.compile(rf"^[ \t]*(?:([A-Za-z_]\w*) *=\s*)?(?={_CALL}|[\[{{(])", re.MULTILINE)
_COMMENT = re.compile(r"(?:#|%|//).*|\(\*[\s\S]*?\*\)")
_DEEPEST = 8


def find(content: str) -> tuple[list[str], list[Any]] | None:
    """The lines above the lists, and the lists, whose entries are text. None if the file does not end in lists."""
    code = _COMMENT.sub(lambda comment: re.sub(".", " ", comment[0]), content)
    for start in _START.finditer(code):
        rest = code[start.end() :]
        if re.match(r"[^\])}]*\d", rest):  # and not a unit such as [nm]
            lists, above = _lists(_plain(rest)), content[: start.start()].replace("(*", "#").split("\n")
            return None if lists is None else ([*above, start[1] or ""], lists)
    return None


def _plain(code: str) -> str:
    """Without the names of types, and with NumPy's `1. +0.j` as one word."""
    code = re.sub(r"\w+\.(?:float|int|complex)\d+\(([^()]*)\)", r"\1", code.replace("\\\n", ""))
    code = re.sub(rf"{_CALL}|,\s*dtype=[\w.]+", "", code)
    return re.sub(r"(?<=[\d.]) +(?=[+-]\d+\.\d*(?:e[+-]?\d+)? *j|j)", "", code)


def _lists(code: str) -> list[Any] | None:
    tokens, found = iter(re.findall(r"[\[\]{}(),;\n]|[^\[\]{}(),;\n]+", code)), []
    for token in tokens:
        if token in _CLOSING:
            found.append(_group(token, tokens, 1))
        elif token.strip(" \t\n,;"):
            return None
    if any(isinstance(entry, str) for entry in found):
        return None
    return found[0] if len(found) == 1 else found


def _group(opening: str, tokens: Iterator[str], depth: int) -> Any:
    if depth > _DEEPEST:
        raise ValueError("its lists are nested too deeply for a table")
    parts: list[Any] = []
    for token in tokens:
        if token == _CLOSING[opening]:
            break
        if token in _CLOSING.values():
            raise ValueError(f"a {opening!r} is closed by a {token!r}")
        if token in _CLOSING or token.strip(" \t"):
            parts.append(_group(token, tokens, depth + 1) if token in _CLOSING else token.strip(" \t"))
    else:
        raise ValueError(f"a {opening!r} is never closed: the file may be cut short")
    inner = [part for part in parts if part != "\n"]
    if opening == "(" and len(inner) == 1:  # no list: the brackets of a call, or of a complex number
        if isinstance(inner[0], list):
            return inner[0]
        if text.complex_number(inner[0]) is not None or len(inner[0].split()) == 1:
            return f"({inner[0]})"
    return _entries(parts, has_rows=depth == 1)


def _entries(parts: list[Any], has_rows: bool) -> list[Any]:
    """Commas part the entries, or else spaces. As in MATLAB, a semicolon or the end of a line may end a row."""
    rows: list[list[Any]] = [[]]
    has_commas, last = "," in parts, ","
    for part in parts:
        if part == ";" or (part == "\n" and last != ","):
            rows.append([])
        elif part == "," and last == ",":
            rows[-1].append("")
        elif part not in (",", "\n"):
            rows[-1] += [part] if has_commas or isinstance(part, list) else part.split()
        last = last if part == "\n" else part
    rows = [row for row in rows if row]
    flat = [entry for row in rows for entry in row]
    if any(entry in ("...", "…", "⋮") for entry in flat):
        raise ValueError("it leaves numbers out with '...': save the whole array")
    if any(isinstance(entry, list) for entry in flat) or len(rows) < 2:
        return flat
    is_wrapped = len({*map(len, rows[:-1])}) == 1 and len(rows[0]) > max(len(rows[-1]), 3)  # a long line of NumPy's
    return flat if ";" not in parts and (is_wrapped or not has_rows) else rows
