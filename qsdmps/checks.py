"""Checks of user input. Each error names the argument, what was expected and what was given."""

import dataclasses
import difflib
import inspect
import math
import numbers
import reprlib
import warnings
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

SINGLE_ROUNDING = 2e-6
"""The share of its size by which a few operations in single precision can move a number."""


class AccuracyWarning(UserWarning):
    """Warns that a result may be less accurate than its error bars suggest. Its message says why.

    Examples:
        Turn it into an error, so that a script cannot miss it.

        >>> import warnings
        >>> import qsdmps as q
        >>> with warnings.catch_warnings(action="error", category=q.AccuracyWarning):
        ...     q.simulate(q.Waveguide(4), [0, 1], method=q.MPS(4, dt=1))  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        qsdmps.checks.AccuracyWarning: dt = 1 is too large to be accurate...
    """


class BondWarning(AccuracyWarning):
    """Warns that the bond dimension is too small for what was recorded, most often an entropy.

    It is a kind of `AccuracyWarning`. `convergence` shows which bond dimension is enough.

    Examples:
        Silence it where you use a small bond dimension on purpose.

        >>> import warnings
        >>> import qsdmps as q
        >>> with warnings.catch_warnings(action="ignore", category=q.BondWarning):
        ...     result = q.simulate(q.Waveguide(8), [0, 0.3], method=q.MPS(2), trajectories=16, seed=1)
    """


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn, and blame the first frame outside this package."""
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def brief(value: Any) -> str:
    """A repr that fits in a one-line message."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return " ".join(reprlib.repr(value).split())


def rounded(value: Any, is_angle: bool = False) -> str:
    """A value for a repr or a title, with six digits at most. An angle is written as a fraction of π if it is one."""
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"<{' × '.join(map(str, value.shape))} array>"
    if isinstance(value, np.ndarray | tuple):
        parts = [rounded(entry, is_angle) for entry in (value[:6] if isinstance(value, tuple) else value[:6].tolist())]
        parts += ["..."] if len(value) > 6 else []
        return f"({', '.join(parts)})" if isinstance(value, tuple) else f"[{', '.join(parts)}]"
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return f"{value:.6g}" if value.real else f"{value.imag:.6g}j"
    if not isinstance(value, float):
        return repr(value)
    share = Fraction(value / math.pi).limit_denominator(64) if is_angle and abs(value) < 1e3 else Fraction(0)
    if not share or abs(share * math.pi - value) > 1e-9 * abs(value):
        return f"{value:.6g}"
    top = {1: "", -1: "-"}.get(share.numerator, share.numerator)
    return f"{top}π/{share.denominator}".removesuffix("/1")


def as_call(value: Any) -> str:
    """A dataclass as the call that makes it, without the keywords that have their defaults."""
    given = [(field, getattr(value, field.name)) for field in dataclasses.fields(value)]
    changed = [(field, rounded(argument)) for field, argument in given if argument != field.default]
    shown = (f"{field.name}={text}" if field.kw_only else text for field, text in changed)
    return f"{type(value).__name__}({', '.join(shown)})"


def integer(name: str, value: Any, minimum: int) -> int:
    message = f"{name} must be an integer of at least {minimum}, got {brief(value)}"
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) <= 2**53
    if isinstance(value, bool) or not (is_whole or isinstance(value, numbers.Integral)):
        raise TypeError(message)
    if int(value) < minimum:
        raise ValueError(message)
    return int(value)


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    bounds = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}" if low > -math.inf else ""
    message = f"{name} must be a finite real number{bounds}, got {brief(value)}"
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    number = float(value)
    nearest = min(max(number, low), high)
    if not math.isfinite(number) or (nearest != number and abs(nearest - number) > rounding(number, 0) * abs(nearest)):
        raise ValueError(message)
    return nearest


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {brief(value)}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def array(name: str, value: Any, expected: str, dtype: type = float) -> np.ndarray:
    """A finite, read-only copy of `value`. Text, booleans and stray imaginary parts are refused."""
    message = f"{name} must be {expected}, got {brief(value)}"
    try:
        values = np.asarray(value)
    except ValueError:
        raise ValueError(message) from None
    if values.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        raise TypeError(message)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, got {values[~np.isfinite(values)].flat[0]} in {brief(value)}")
    values = values.astype(dtype)
    values.setflags(write=False)
    return values


def rounding(values: Any, double: float = 1e-12) -> float:
    """The share of the largest of these numbers that may be rounding: `double`, unless they are of single precision.

    That is read from the digits, because a list or a QuTiP object does not keep the type. Such numbers fit into single
    precision exactly, and yet are short neither in binary nor in decimal, as 2⁻³⁰ and 10⁷ are.
    """
    numbers = np.ravel(np.asarray(values, complex)).view(float)
    with np.errstate(over="ignore"):
        singles = numbers.astype(np.float32)
    if (singles != numbers).any():
        return double
    distinct = np.unique(singles[singles.view(np.uint32) % 2**12 > 0])
    some = distinct[:: len(distinct) // 100 + 1]
    return SINGLE_ROUNDING if (some.astype(str).astype(float) != some).any() else double


def hermitian_slack(matrix: np.ndarray, double: float = 1e-12) -> np.ndarray:
    """How far each entry may be from that of the adjoint. A large entry elsewhere excuses nothing but its rounding."""
    return SINGLE_ROUNDING * abs(matrix) + rounding(matrix, double) * abs(matrix).max()


def mismatch(matrix: np.ndarray, row: int, column: int) -> str:
    """In words, an entry that keeps a matrix from being Hermitian."""
    places = dict.fromkeys([(row, column), (column, row)])
    return " and ".join(
        f"{matrix[i, j] if matrix[i, j].imag else matrix[i, j].real:.10g} at [{i}, {j}]" for i, j in places
    )


def hermitian(name: str, matrix: np.ndarray, double: float = 1e-12) -> np.ndarray:
    """The matrix without the rounding by which it differs from its adjoint. A larger difference is refused."""
    excess = abs(matrix - matrix.conj().T) - hermitian_slack(matrix, double)
    if excess.max() > 0:
        row, column = sorted(divmod(int(excess.argmax()), len(matrix)))
        raise ValueError(f"{name} must be Hermitian, got {mismatch(matrix, row, column)}")
    return (matrix + matrix.conj().T) / 2


def unit_vector(name: str, value: Any, kind: type) -> tuple[complex, ...]:
    expected = "three numbers" if kind is complex else "three real numbers"
    vector = array(name, value, expected, kind)
    if vector.shape != (3,) or not vector.any():
        raise ValueError(f"{name} must be {expected} that are not all zero, got {brief(value)}")
    length = math.hypot(*abs(vector))
    vector = vector if abs(length - 1) < 1e-14 else vector / length
    return tuple((vector if vector.imag.any() else vector.real).tolist())


def times(value: Any) -> np.ndarray:
    expected = "a list of increasing times, none below 0"
    values = array("times", value, expected)
    if values.ndim != 1 or values.size == 0 or values[0] < 0:
        raise ValueError(f"times must be {expected}, got {brief(value)}")
    if (back := np.flatnonzero(np.diff(values) <= 0)).size:
        raise ValueError(f"times must be increasing, got {values[back[0] + 1]:g} after {values[back[0]]:g}")
    return values


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """`value` if it is one of `options`; otherwise an error that suggests the nearest."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    near = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    raise ValueError(f"unknown {name} {brief(value)}{hint}; expected one of {', '.join(options)}")
