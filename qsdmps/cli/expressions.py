"""Numbers such as 2pi or 1+2i, lists and calls. Python's parser reads them, and nothing is executed."""

import ast
import cmath
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

Rules = Iterable[tuple[str, str]]
"""Regular expressions, each with its replacement."""

_QUOTED = r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'"""
_SPELLINGS = (
    (r"(?<=[\d.])``?[\d.]*", ""),  # Mathematica's marks of precision
    (r"\*\^|(?<=[\d.])d(?=[+-]?\d)", "e"),  # its exponent, and Fortran's
    (r"(?<=[\d.]) ?[*x] ?10\^(?:\(([+-]?\d+)\)|([+-]?\d+))", r"e\1\2"),
    (r"(?<![\w.])10\^(?=[+-]?\d)", "1e"),
    (r"(?<![\w.])0+(?=\d)", ""),
    (r"(?<=[\d.]) *(?=(?:pi|im?|j)\b)", "@"),  # a product without a sign
    (r"\blambda(?= *\()", "lambda_system"),  # Python reserves the short name
)
_SIGNS = str.maketrans({"−": "-", "π": "pi", "×": "*", "·": "*"})
_CONSTANTS = {"pi": math.pi, "i": 1j, "j": 1j, "im": 1j}
_OPERATORS: dict[type, Any] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: operator.mul,
    ast.Div: operator.truediv,
}
_TYPES = re.compile(r"(\w+\.)?(array|asarray|matrix|tensor|(float|int|complex)\d+)")  # as NumPy prints them


class Call(NamedTuple):
    """A name with its arguments, such as `normal(1, mean=2)`."""

    name: str
    by_place: list[Any]
    by_name: dict[str, Any]


def plain(text: str) -> str:
    """The text with plain digits, brackets and signs, and with 10^-7 for 10⁻⁷."""
    return unicodedata.normalize("NFKC", re.sub("[⁺⁻⁰¹²³⁴-⁹]+", r"^\g<0>", text)).translate(_SIGNS)


def rewritten(code: str, rules: Rules) -> str:
    """Apply the rules to all that is not in quotes."""
    for pattern, replacement in rules:

        def replaced(match: re.Match[str], replacement: str = replacement) -> str:
            return match[0] if match[0].startswith(("'", '"')) else match.expand(replacement)

        code = re.sub(f"{_QUOTED}|{pattern}", replaced, code, flags=re.IGNORECASE | re.MULTILINE)
    return code


def complex_number(text: str) -> complex | None:
    """The value of a finite number, which is a float unless it has an imaginary part. None for any other text."""
    found: Any = None
    with suppress(ValueError):
        found = float(text)
    if found is None and re.fullmatch(r"[\d\s.+*/()^`deijmpx-]+", plain(text).lower()):
        with suppress(ValueError):
            (found,) = values(text.strip())
    is_bracketed = isinstance(found, float) and re.fullmatch(r"\s*\(.*\)\s*", plain(text))  # negative, in accounts
    is_number = isinstance(found, float | complex) and not re.search("_|0x", text, re.IGNORECASE)
    return found if is_number and cmath.isfinite(found) and not is_bracketed else None


def number(text: str) -> float | None:
    """The value of a finite real number. None for any other text."""
    return found if isinstance(found := complex_number(text), float) else None


def value(given: Any) -> Any:
    """The number, list or `Call` that a text stands for. Other text, and what is no text, comes back as it is."""
    if not isinstance(given, str):
        return given
    if (found := complex_number(given)) is not None:
        return found
    with suppress(ValueError):
        (found,) = values(given.strip())
    return found if isinstance(found, list | Call) else given.strip()


def values(code: str) -> list[Any]:
    """The value of each statement: a number, a list, a dictionary or a `Call`. Whatever else is in it stays text."""
    try:
        with warnings.catch_warnings(action="ignore"):  # the parser warns of what is only doubtful as Python
            return [*map(_value, ast.parse(rewritten(plain(code), _SPELLINGS)).body)]
    except SyntaxError as error:
        raise ValueError(f"in line {error.lineno}, {error.msg.partition('. ')[0]}") from None
    except (RecursionError, MemoryError):
        raise ValueError("it is nested too deeply") from None


def _value(node: Any) -> Any:
    match node:
        case ast.Expr(inner):
            return _value(inner)
        case ast.Assign([ast.Name(name)], inner):
            return {name: _value(inner)}
        case ast.List(entries) | ast.Tuple(entries) | ast.Set(entries):
            return [*map(_value, entries)]
        case ast.Dict(keys, entries) if None not in keys:
            return _unique([(str(_value(key)), _value(entry)) for key, entry in zip(keys, entries, strict=True)])
        case ast.Call(ast.Name() | ast.Attribute(ast.Name()) as kind, [inner]) if _TYPES.fullmatch(ast.unparse(kind)):
            return _value(inner)
        case ast.Call(ast.Name(name), by_place, by_name):
            keywords = _unique([(str(given.arg).lower(), _value(given.value)) for given in by_name])
            return Call(name, [*map(_value, by_place)], keywords)
        case ast.Constant(str(words)):
            return words
    with suppress(ValueError, ArithmeticError):
        return _arithmetic(node)
    return ast.unparse(node)


def _arithmetic(node: ast.AST) -> complex:
    """A sum must be that of a complex number, so no date is a number. 1/2pi and 1/2/3 are refused as ambiguous."""
    match node:
        case ast.Constant(int(literal) | float(literal)) if not isinstance(literal, bool):
            return float(literal)
        case ast.Name(name) if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return _OPERATORS[type(sign)](_arithmetic(operand))
        case ast.BinOp(ast.BinOp(op=ast.Div()), ast.Div() | ast.MatMult()):
            pass
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            first, second = _arithmetic(left), _arithmetic(right)
            if isinstance(second, complex) or not isinstance(sign, ast.Add | ast.Sub):
                return _OPERATORS[type(sign)](first, second)
    raise ValueError


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"it has the key {max(keys, key=keys.count)!r} twice")
    return found
