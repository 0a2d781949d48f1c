"""Numbers such as 2pi or 1+2i, lists and arguments. Python's parser reads them, and nothing is executed."""

import ast
import cmath
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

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
    value: Any = None
    with suppress(ValueError):
        value = float(text)
    if value is None and re.fullmatch(r"[\d\s.+*/()^`deijmpx-]+", plain(text).lower()):
        with suppress(ValueError):
            (value,) = values(text.strip())
    is_bracketed = isinstance(value, float) and re.fullmatch(r"\s*\(.*\)\s*", plain(text))  # negative, in accounts
    is_number = isinstance(value, float | complex) and not re.search("_|0x", text, re.IGNORECASE)
    return value if is_number and cmath.isfinite(value) and not is_bracketed else None


def number(text: str) -> float | None:
    """The value of a finite real number. None for any other text."""
    return value if isinstance(value := complex_number(text), float) else None


def values(code: str) -> list[Any]:
    """The value of each statement: a number, a list or a dictionary. Whatever else stands in it stays text."""
    return [_value(statement) for statement in _statements(code)]


def arguments(code: str) -> tuple[list[Any], dict[str, Any]]:
    """The values of arguments such as `(1, rates=[2, 1])`: those without names, and those with names."""
    match _statements(f"function{code}"):
        case [ast.Expr(ast.Call(ast.Name(), by_place, by_name))]:
            return [*map(_value, by_place)], _unique([(str(given.arg), _value(given.value)) for given in by_name])
    raise ValueError("they must stand in one pair of brackets")


def _statements(code: str) -> list[ast.stmt]:
    try:
        with warnings.catch_warnings(action="ignore"):  # the parser warns of what is only doubtful as Python
            return ast.parse(rewritten(plain(code), _SPELLINGS)).body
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
        case ast.Constant(str(words)):
            return words
    try:
        with suppress(ValueError, ArithmeticError):
            return _arithmetic(node)
        return ast.unparse(node)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _arithmetic(node: ast.AST) -> complex:
    """A sum must be that of a complex number, so no date is a number. 1/2pi and 1/2/3 are refused as ambiguous."""
    match node:
        case ast.Constant(int(value) | float(value)) if not isinstance(value, bool):
            return float(value)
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
