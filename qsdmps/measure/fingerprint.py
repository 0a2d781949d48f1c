"""Telling a user's function from another one, in another process and on another processor.

A function is known by its values on a few fixed states. Each value comes with its own rounding error, which is found by
nudging the state. So 10⁻¹⁹ differs from 2·10⁻¹⁹, while a value that is nothing but rounding differs from none.
"""

import hashlib
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from qsdmps.model import networks

Fingerprint = dict[str, Any]
Function = Callable[[Any], Any]

_TRIALS = ((1.0, 1.0), (0.1, 0.3), (0.3, 4.0))  # what damps the further directions of a bond, and what scales |g⟩
_NUDGE, _MARGIN = 1e-14, 1e3
_MOST_VALUES = 8  # of one trial; a longer array is known by as many sums


def trial_state(bonds: np.ndarray, levels: int, trial: int = 0, nudge: float = 0.0) -> Any:
    """A fixed state with no symmetry. The trials run from highly entangled to nearly a product."""
    generator, shaker, tensors = np.random.default_rng(trial), np.random.default_rng(len(_TRIALS)), []
    damping, ground = _TRIALS[trial]
    for left, right in pairwise(bonds):
        scales = np.outer(np.where(np.arange(left), damping, 1), [1] + [ground] * (levels - 1)).reshape(-1, 1)
        matrix = scales * (generator.normal(size=(levels * left, right, 2)) @ [1, 1j])
        isometry, _ = np.linalg.qr(matrix * (1 + nudge * shaker.normal(size=matrix.shape)))
        tensors.append(isometry.reshape(left, levels, right).swapaxes(1, 2))
    return networks.to_mps(tensors)


def of(function: Function, bonds: np.ndarray, levels: int, first: np.ndarray) -> Fingerprint:
    """`first` is its value on the first trial state. A function need not bear the others."""
    values, moves = [], []
    for trial in range(len(_TRIALS)):
        value = _condensed(first) if trial == 0 else _tried(function, trial_state(bonds, levels, trial))
        nudged = (_tried(function, trial_state(bonds, levels, trial, sign * _NUDGE)) for sign in (1, -1))
        values.append(value.tolist())
        moves += [0 * value, *(abs(other - value) for other in nudged if other.shape == value.shape)]
    # A nudge can leave the rounding as it was, so each value gets the largest move in any trial.
    errors = [(_MARGIN * np.max([m for m in moves if len(m) == len(value)], axis=0)).tolist() for value in values]
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    code = hashlib.sha256(repr(list(_ingredients(function))).encode()).hexdigest()[:16]
    return {"values": values, "errors": errors, "python": python, "code": code}


def _tried(function: Function, state: Any) -> np.ndarray:
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        return _condensed(np.asarray(function(state)))
    return np.zeros(0)


def _condensed(value: np.ndarray) -> np.ndarray:
    entries = np.nan_to_num(value.astype(complex).ravel(), posinf=0, neginf=0)
    if len(entries) > _MOST_VALUES:
        entries = np.cos(np.outer(np.arange(1, _MOST_VALUES + 1), np.arange(len(entries)) + 0.5)) @ entries
    return np.concatenate([entries.real, entries.imag])


def _ingredients(function: Any) -> Iterator[Any]:
    """The instructions of a Python function, and the numbers that it refers to."""
    code = function if isinstance(function, types.CodeType) else getattr(function, "__code__", None)
    if code is None:
        return
    yield code.co_code, code.co_names
    numbers = [*code.co_consts, *(getattr(function, "__defaults__", None) or ())]
    numbers += [getattr(function, "__globals__", {}).get(name) for name in code.co_names]
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # a cell that has no value yet
            numbers.append(cell.cell_contents)
    yield [f"{number:.9g}" for number in numbers if isinstance(number, float)]
    for constant in code.co_consts:
        yield from _ingredients(constant)


def differ(first: Fingerprint, second: Fingerprint) -> bool:
    """Tell whether two fingerprints are certain to be those of different functions."""
    if len(first["values"]) != len(second["values"]):
        return True
    trials = zip(first["values"], second["values"], first["errors"], second["errors"], strict=True)
    return any(len(a) != len(b) or not np.allclose(a, b, 1e-9, np.add(*errors)) for a, b, *errors in trials)


def has_other_code(first: Fingerprint, second: Fingerprint) -> bool:
    """Tell whether the functions were written differently. That can be seen only within one version of Python."""
    return first["python"] == second["python"] and first["code"] != second["code"]


def of_values(values: np.ndarray) -> Fingerprint:
    """For an operator, which has no code, and whose values on some fixed states are known to rounding."""
    numbers = _condensed(values)
    errors = np.full(len(numbers), 1e-10 * abs(values).max())
    return {"values": [numbers.tolist()], "errors": [errors.tolist()], "python": "", "code": ""}
