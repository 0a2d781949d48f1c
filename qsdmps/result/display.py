"""Numbers with errors, and summaries of a few rows for a terminal and for a notebook."""

import html
import math
import re

Rows = list[tuple[str, str]]


def with_error(value: complex, error: float) -> str:
    """`223.1 ± 1.4`: two digits of the error, and the value to match."""
    if isinstance(value, complex):
        return f"{value:.4g}" + (f" ± {error:.2g}" if error > 0 else "")
    if not (math.isfinite(error) and math.isfinite(value) and error > 1e-10 * abs(value)):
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
    """To two digits, and without the sign."""
    return f"{float(f'{100 * share:.2g}'):g}"


def listed(words: list[str], last: str) -> str:
    """`a, b and c`, with the word `last` before the last one."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def title_of(model: object) -> str:
    """A model as the title of a figure, which has no room for arrays. So it says how many atoms there are."""
    text, count = re.subn(r"^(\w+)\(<(\d+)[ ×\d]+array>", r"\1(\2 atoms", repr(model))
    return re.sub(r"=<[ ×\d]+array>", "=a matrix", text) if count else text


def as_text(title: str, rows: Rows) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join([title, *(f"  {label:{width}}  {text}".rstrip() for label, text in rows)])


def as_html(title: str, rows: Rows) -> str:
    left = 'style="text-align: left"'
    cells = (
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>" for label, text in rows
    )
    return f"<table><caption {left}><b>{html.escape(title)}</b></caption>{''.join(cells)}</table>"
