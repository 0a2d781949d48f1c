"""Text as people type and save it: encodings, and numbers such as 2pi, π/2 or 1e-3. Nothing is evaluated."""

import codecs
import math
import re
from pathlib import Path

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_NUMBER = re.compile(rf"([+-]?)({_DECIMAL})?( ?\*? ?pi)?(?: ?/ ?({_DECIMAL}))?", re.ASCII)
_COMPLEX = re.compile(rf"(?:([+-]?{_DECIMAL})(?=[+-]))?([+-]?)({_DECIMAL})? ?\*? ?(?:j|im?)", re.ASCII)
UNREADABLE = "\ufffd"
# Invisible marks go. The no-break space and the degree sign have the same byte in all Windows code pages for Europe.
_CLEANED = {0xFEFF: None, 0x200B: None, 0xA0: " ", 0xDCA0: " ", 0xDCB0: "°"}
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}  # as East Asian keyboards type
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain line ends and without the marks of Markdown.

    A legacy code page cannot be told from its bytes, so its letters become `UNREADABLE`. That does no harm in a
    comment or a header.
    """
    try:
        content = path.read_bytes()
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\x89HDF", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a spreadsheet, an archive or another binary file: save it as plain text")
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings and content.count(0) > len(content) / 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    text = content.decode(encodings[0] if encodings else "utf-8", "surrogateescape" if not encodings else "replace")
    if "\0" in text:
        raise ValueError("it is not text: save it as UTF-8")
    text = re.sub("[\udc80-\udcff]", UNREADABLE, text.translate(_CLEANED)).rstrip("\x1a")
    return _without_markdown(re.sub(r"\r+\n|\r", "\n", text))


def _without_markdown(text: str) -> str:
    """Text around a fenced block becomes comments, and a table gets tabs. Every line keeps its number."""
    lines = text.split("\n")
    if fences := [k for k, line in enumerate(lines) if re.fullmatch(r"\s*(```+|~~~+) *[\w+-]*\s*", line)]:
        if len(fences) != 2:
            raise ValueError(f"it must have one block between two lines of ```, and it has {len(fences)} such lines")
        for k in (*range(fences[0]), *range(fences[1] + 1, len(lines))):
            if re.search(r"\d", lines[k]) and not re.search("[A-Za-z]{2}", lines[k]):
                raise ValueError(f"line {k + 1} has numbers outside the block between the lines of ```")
            lines[k] = f"# {lines[k]}" * bool(lines[k].strip())
        lines[fences[0]], lines[fences[1]] = "#" * any(lines[: fences[0]]), ""
    if rules := [k for k, line in enumerate(lines) if "|" in line and re.fullmatch(r"[\s|:]*-[\s|:-]*", line)]:
        cells = (line.strip().removeprefix("|").removesuffix("|").split("|") for line in lines)
        lines = ["" if k in rules else "\t".join(map(str.strip, own)) for k, own in enumerate(cells)]
    return "\n".join(lines)


def _plain(text: str) -> str:
    """With plain digits, and with 2.5e-7 for 2.5×10^-7, 2.5·10⁻⁷ and Mathematica's 2.5*^-7 or 2.5`20.*^-7."""
    text = re.sub(r"[⁺⁻]?[⁰¹²³⁴-⁹]+", lambda raised: "^" + raised[0].translate(_RAISED), text.translate(_NARROW))
    text = re.sub(r"(?<=[\d.])``?[\d.]*", "", text).replace("*^", "e")
    text = re.sub(r"(?<=[\d.]) ?[*×·x] ?10\^(?:\(([+-]?\d+)\)|([+-]?\d+))", r"e\1\2", text)
    return re.sub(r"^(\s*[+-]?)10\^(?=[+-]?\d)", r"\g<1>1e", text)


def number(text: str) -> float | None:
    """The value of `[sign][decimal][pi][/decimal]` or of a product of such, or None for any other text."""
    text = _plain(text.lower())
    if len(factors := re.split(r"[*×·](?! ?(?:pi|π))|(?<=pi)[*×·]|(?<=π)[*×·]", text)) > 1:
        parts = [part for part in map(number, factors) if part is not None]
        return math.prod(parts) if len(parts) == len(factors) and math.isfinite(math.prod(parts)) else None
    match = _NUMBER.fullmatch(text.strip().replace("π", "pi"))
    if match is None or not (match[2] or match[3]):
        return None
    factor, divisor = (float((part or "1").replace("d", "e")) for part in (match[2], match[4]))
    value = factor * (math.pi if match[3] else 1) / divisor if divisor else math.inf
    return None if not math.isfinite(value) else -value if match[1] == "-" else value


def complex_number(text: str) -> complex | None:
    """The value of a real number, or of one written like 1+2j, (1-2j), 0.5i or -i. None for anything else."""
    if (real := number(text)) is not None:
        return real
    written = re.sub(r" *([+-]) *", r"\1", _plain(text.strip().lower())).replace("+-", "-")
    match = _COMPLEX.fullmatch(written[1:-1] if written[:1] + written[-1:] == "()" else written)
    if match is None:
        return None
    real, imaginary = number(match[1] or "0"), number(match[2] + (match[3] or "1"))
    return None if real is None or imaginary is None else complex(real, imaginary)
