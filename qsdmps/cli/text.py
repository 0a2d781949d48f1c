"""The text of a file, however it was saved."""

import io
import re
from pathlib import Path

UNREADABLE = "\ufffd"
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_INVISIBLE = {0: None, 0xFEFF: None, 0x200B: None, 0xA0: " "}


def read(path: Path, code_page: str = "cp1252") -> str:
    """The text of a file in Unicode, or else in that code page, with plain line ends.

    A few letters among numbers cannot tell one code page from another. That of western Europe has µ, ° and Å.
    """
    import chardet

    try:
        content = path.read_bytes()
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    known = [*_UNICODE, code_page]
    found = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=known, no_match_encoding=code_page)
    if (encoding := found["encoding"]) is None:
        raise ValueError("it is a spreadsheet, an archive or another binary file: save it as plain text")
    return _unfenced(io.TextIOWrapper(io.BytesIO(content), encoding, "replace").read().translate(_INVISIBLE))


def _unfenced(text: str) -> str:
    """Turn what surrounds a block of Markdown into comments, so that every line keeps its number."""
    lines = text.split("\n")
    if not (fences := [k for k, line in enumerate(lines) if re.fullmatch(r"\s*(```+|~~~+) *[\w+-]*\s*", line)]):
        return text
    if len(fences) != 2:
        raise ValueError(f"it must have one block between two lines of ```, and it has {len(fences)} such lines")
    for k in (*range(fences[0] + 1), *range(fences[1], len(lines))):
        if re.search(r"\d", lines[k]) and not re.search("[A-Za-z]{2}", lines[k]):
            raise ValueError(f"line {k + 1} has numbers outside the block between the lines of ```")
        lines[k] = "#" if k in fences else f"# {lines[k]}"
    return "\n".join(lines)
