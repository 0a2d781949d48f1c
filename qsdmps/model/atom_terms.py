"""Checks the operators and the Hamiltonian of one atom, whether they come as letters, as matrices or from QuTiP."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.model import drive, sampling

Timed = tuple[np.ndarray, Any]
"""A matrix and its envelope, which is a `Pulse` or a function of time."""

_NAME = "the hamiltonian of an atom"
_FUNCTION_ROUNDING = 1e-11  # of the largest value; a phase of some thousand turns keeps no more digits
_SAMPLED = 10 * sampling.TOLERANCE  # the same for samples, which passed the stricter check as functions


def _is_evolving(value: Any) -> bool:
    """Whether it is a QobjEvo of QuTiP."""
    return hasattr(value, "isconstant")


def unsized(name: str, value: Any) -> Any:
    """Two letters stay as they are, and any other operator becomes a square matrix."""
    expected = 'a square matrix, a QuTiP operator or two letters such as "eg"'
    if isinstance(value, str):
        if len(value) != 2:
            raise ValueError(f"{name} must be {expected}, got {value!r}")
        return value
    if _is_evolving(value):
        if not value.isconstant:
            raise TypeError(f"{name} must not depend on time, got a QobjEvo. Only the hamiltonian of an atom may")
        value = value(0)
    found = checks.array(name, value.full() if hasattr(value, "isoper") else value, expected, complex)
    if found.ndim != 2 or len(found) != found.shape[1]:
        raise ValueError(f"{name} must be {expected}, got an array of the shape {found.shape}")
    return found


def matrix(name: str, value: Any, levels: str) -> np.ndarray:
    """The operator as a matrix on those levels."""
    p, value = len(levels), unsized(name, value)
    if isinstance(value, str):
        if unknown := [letter for letter in value if letter not in levels]:
            raise ValueError(f"{name} has the unknown letter {unknown[0]!r}: the levels are {levels!r}")
        return np.outer(*np.eye(p, dtype=complex)[[levels.index(value[1]), levels.index(value[0])]])
    if len(value) != p:
        raise ValueError(f"{name} must be {p} × {p} for the levels {levels!r}, got {len(value)} × {len(value)}")
    return value


def _is_timed(term: Any) -> bool:
    """Whether it is a pair of an operator and its factor. After a QuTiP operator, text is a formula in t."""
    if not (isinstance(term, list | tuple) and len(term) == 2):
        return False
    operator, factor = term
    if isinstance(factor, str):
        return hasattr(operator, "isoper") and not (len(factor) == 2 and factor.isalnum())
    return isinstance(factor, drive.Pulse) or (callable(factor) and not hasattr(factor, "isoper"))


def terms(value: Any, levels: str) -> tuple[np.ndarray | Timed, ...]:
    """The argument `hamiltonian` as constant matrices and `Timed` terms. A list of rows is one matrix."""
    if isinstance(value, numbers.Number) and value == 0:
        return ()
    is_list = isinstance(value, list | tuple) and not _is_timed(value)
    is_rows = is_list and any(
        isinstance(row, list | tuple | np.ndarray) and any(map(np.isscalar, row)) and not _is_timed(row)
        for row in value
    )
    given = value if is_list and not is_rows else [value]
    return tuple(_checked(part, levels) for term in given for part in _parts(term, levels))


def _parts(term: Any, levels: str) -> list[Any]:
    """A QobjEvo falls into its terms. One that holds a function with operators as values has a term for each entry."""
    if not _is_evolving(term):
        return [term]
    matrix(_NAME, term(0), levels)
    parts = term.to_list()
    if all(hasattr(part[0] if isinstance(part, list) else part, "isoper") for part in parts):
        return parts
    units = np.eye(len(levels))
    entries = product(range(len(levels)), repeat=2)
    return [(np.outer(units[i], units[j]), partial(_entry, term, i, j)) for i, j in entries]


def _entry(operator: Any, row: int, column: int, time: float) -> complex:
    return operator(time).full()[row, column]


def _checked(term: Any, levels: str) -> np.ndarray | Timed:
    if not _is_timed(term):
        found = matrix(_NAME, term, levels)
        is_hermitian = (abs(found - found.conj().T) <= checks.hermitian_slack(found)).all()
        return (found + found.conj().T) / 2 if is_hermitian else found
    operator, factor = term
    if hasattr(operator, "isoper") and not isinstance(factor, drive.Pulse):
        import qutip

        try:
            factor = qutip.coefficient(factor)
        except Exception as error:
            raise ValueError(f"QuTiP cannot read the coefficient {checks.brief(factor)} in {_NAME}: {error}") from error
    return matrix(_NAME, operator, levels), factor


def require_hermitian(constant: np.ndarray, timed: Sequence[Timed], pulses: Sequence[drive.Pulse]) -> None:
    """Refuse a sum that is not Hermitian at some time of the `pulses`, which are the envelopes or their samples.

    A function is asked for its own values. So only rounding is excused, and no weak term hides beside a strong one.
    """
    times = np.unique(np.concatenate([[0.0], *(pulse.times for pulse in pulses)]))
    if not any(callable(envelope) for _, envelope in timed):
        times = np.union1d(times, (times[1:] + times[:-1]) / 2)
    factors, slack = [np.ones(len(times))], checks.hermitian_slack(constant)
    for operator, envelope in timed:
        if callable(envelope):
            factors.append(sampling.values("atom", envelope, times))
            share = checks.rounding(factors[-1], _FUNCTION_ROUNDING)
        else:
            factors.append(drive.amplitude(envelope, times))
            share = _SAMPLED if isinstance(envelope, drive.Sampled) else checks.rounding(envelope.amplitudes)
        slack = slack + abs(factors[-1]).max() * (share + checks.rounding(operator)) * abs(operator).max()
    operators, values = np.array([constant, *(operator for operator, _ in timed)]), np.array(factors)
    for i, j in np.argwhere(np.triu(operators.any(axis=0) | operators.any(axis=0).T)).tolist():
        gaps = abs(operators[:, i, j] @ values - (operators[:, j, i] @ values).conj())
        if gaps.max() > slack[i, j]:
            found = checks.mismatch(np.tensordot(values[:, gaps.argmax()], operators, 1), i, j)
            when = f" at t = {times[gaps.argmax()]:g}" if timed else ""
            raise ValueError(f"{_NAME} must be Hermitian, got {found}{when}: add the adjoint term")
