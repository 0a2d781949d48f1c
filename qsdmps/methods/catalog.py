"""The list of methods: to rebuild one from a file or the command line, and to suggest one that can do a problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qsdmps import checks
from qsdmps.methods import branching
from qsdmps.methods.base import Method, Problem
from qsdmps.methods.exact.dicke import Dicke
from qsdmps.methods.exact.jumps import Jumps
from qsdmps.methods.exact.master_equation import MasterEquation
from qsdmps.methods.qsd.dense import Dense
from qsdmps.methods.qsd.mps.method import MPS
from qsdmps.methods.semiclassical.cumulants import Cumulants
from qsdmps.methods.semiclassical.dtwa import DTWA, SphericalDTWA

SUGGESTIONS: tuple[Method, ...] = (
    MPS(),
    Dense(),
    Jumps(),
    MasterEquation(),
    Dicke(),
    DTWA(),
    SphericalDTWA(),
    Cumulants(2),
)
METHODS: dict[str, type[Method]] = {type(method).__name__: type(method) for method in SUGGESTIONS}

_PRACTICAL_BYTES, _PRACTICAL_SECONDS = 2**34, 86400.0


def from_settings(settings: dict[str, Any]) -> Method:
    parameters = dict(settings)
    return METHODS[checks.choice("method", parameters.pop("name"), METHODS)](**parameters)


def is_practical(method: Method, problem: Problem) -> bool:
    """Whether it can do the problem on an ordinary machine, so that it may be advised."""
    method = method if method.obstacle(problem) else method.guessed(problem)
    can_hold = method.obstacle(problem) is None and method.workload(problem).memory < _PRACTICAL_BYTES
    return can_hold and branching.cost(method, problem) < _PRACTICAL_SECONDS


def require_able(method: Method, problem: Problem, asked_of: Callable[[Method], Problem | None]) -> None:
    """Raise if the method cannot do the problem, and name those that would take the same call.

    `asked_of` gives the problem that the call would put to each, since the usual observables depend on the method.
    """
    if (obstacle := method.obstacle(problem)) is None:
        return
    problems = {other: own for other in SUGGESTIONS if (own := asked_of(other)) is not None}
    if others := [other for other, own in problems.items() if is_practical(other, own)]:
        advice = f"use {' or '.join(map(repr, others))}"
    elif any(other.obstacle(own) is None for other, own in problems.items()):
        advice = "other methods could, but only with fewer atoms"
    else:
        advice = _with_fewer_observables(problems) or "no other method does all that this run asks for"
    raise ValueError(f"{method!r} cannot {obstacle}; {advice}")


def _with_fewer_observables(problems: dict[Method, Problem]) -> str | None:
    for method, problem in problems.items():
        kept = tuple(own for own in problem.observables if not method.obstacle(replace(problem, observables=(own,))))
        if kept and is_practical(method, replace(problem, observables=kept)):
            left_out = [own.name for own in problem.observables if own not in kept]
            return f"without the observables {left_out}, use {method!r}"
    return None
