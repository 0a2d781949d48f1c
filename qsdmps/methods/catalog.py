"""The list of methods: to rebuild one from a file or the command line, and to suggest one that can do a problem."""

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
    can_hold = method.obstacle(problem) is None and method.workload(problem).memory < _PRACTICAL_BYTES
    return can_hold and branching.cost(method, problem) < _PRACTICAL_SECONDS


def require_able(method: Method, problem: Problem) -> None:
    """Raise if the method cannot do the problem, and name those that can."""
    if (obstacle := method.obstacle(problem)) is None:
        return
    if others := " or ".join(repr(other) for other in SUGGESTIONS if is_practical(other, problem)):
        advice = f"use {others}"
    elif others := " or ".join(repr(other) for other in SUGGESTIONS if other.obstacle(problem) is None):
        advice = f"{others} could, but only with fewer atoms"
    else:
        advice = "no other method does all that this run asks for"
    raise ValueError(f"{method!r} cannot {obstacle}; {advice}")
