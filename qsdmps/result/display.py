"""Numbers with errors, and summaries of a few rows for a terminal and for a notebook."""

import html
import math
import re
from itertools import zip_longest

Rows = list[tuple[str, str]]

_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
_UNSHOWN = 1e-5  # of a value, of which six digits then stand alone


def with_error(value: complex, error: float) -> str:
    """`223.1 ± 1.4`: two digits of the error, and the value to match."""
    if isinstance(value, complex):
        return f"{value:.4g}" + (f" ± {error:.2g}" if error > _UNSHOWN * abs(value) else "")
    if error == math.inf:
        return f"{value:.3g} ± ∞"
    if not (math.isfinite(error) and math.isfinite(value) and error > _UNSHOWN * abs(value)):
        return f"{value:.6g}"
    decimals = 1 - math.floor(math.log10(error))
    if -4 <= decimals <= 7:
        return " ± ".join(f"{round(number, decimals):.{max(decimals, 0)}f}" for number in (value, error))
    exponent = math.floor(math.log10(max(abs(value), error)))
    value, error, decimals = value / 10.0**exponent, error / 10.0**exponent, decimals + exponent
    return f"({value:.{decimals}f} ± {error:.{decimals}f})e{exponent}"


def as_bias(value: complex, error: float) -> str:
    """As `with_error`, but a value that is known far better than anyone needs gets three digits."""
    return with_error(value, error) if error > 1e-3 * abs(value) else f"{value:.3g}"


def per_cent(share: float) -> str:
    """A share in per cent, to two digits and without the sign %."""
    return f"{float(f'{100 * share:.2g}'):g}"


def duration(seconds: float) -> str:
    """A duration to two digits, in a unit that suits it."""
    unit, size = next((unit for unit in _UNITS if seconds > 1.5 * unit[1]), _UNITS[-1])
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def listed(words: list[str], last: str) -> str:
    """`a, b and c`, with the word `last` before the last one."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def title_of(model: object) -> str:
    """A model as the title of a figure, which has no room for arrays. So it says how many atoms there are."""
    text, count = re.subn(r"^(\w+)\(<(\d+)[ ×\d]+array>", r"\1(\2 atoms", repr(model))
    return re.sub(r"=<[ ×\d]+array>", "=a matrix", text) if count else text


def aligned(table: list[list[str]]) -> list[str]:
    """The rows of a table as lines, with each column as wide as its widest cell."""
    widths = [max(map(len, column)) for column in zip_longest(*table, fillvalue="")]
    return ["   ".join(map(str.ljust, row, widths)) for row in table]


def as_text(title: str, rows: Rows) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join([title, *(f"  {label:{width}}  {text}".rstrip() for label, text in rows)])


def as_html(title: str, rows: Rows) -> str:
    left = 'style="text-align: left"'
    cells = (
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>" for label, text in rows
    )
    return f"<table><caption {left}><b>{html.escape(title)}</b></caption>{''.join(cells)}</table>"
