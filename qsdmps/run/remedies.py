"""From a bias that twins have found to its causes, and to a method that should not have it."""

import dataclasses
import math
from typing import Any

import numpy as np

from qsdmps.methods.base import Method, Problem
from qsdmps.methods.stepping import MOST_SHORTENING, rounded_down
from qsdmps.methods.tightening import Setting
from qsdmps.model.base import levels
from qsdmps.model.networks import exact_bond
from qsdmps.result.bias import Finding

_NOTABLE = 0.25  # of the bias
_AIM = 0.004  # of the scale


def main_causes(changes: dict[str, complex], found: Finding) -> list[str]:
    """The approximations whose tightening has changed the disputed value the most, the worst first."""
    shares = {name: float(np.real(change / found.bias)) for name, change in changes.items()}
    ranked = sorted(shares, key=lambda name: -shares[name])
    return ranked[:1] + [name for name in ranked[1:] if shares[name] >= _NOTABLE]


def better(method: Method, problem: Problem, causes: list[str], found: Finding | None) -> Method:
    """A bond doubles. A step gets as short as the bias calls for, which goes as its square."""
    changes: dict[str, Any] = {}
    if "bond" in causes:
        model = problem.model
        changes["bond_dim"] = min(2 * method.bond_limit(model), exact_bond(model.n, levels(model)))
    if "step" in causes and found is not None and (schedule := method.schedule(problem)) is not None:
        step = min(*schedule.steps, schedule.longest(problem.times, problem.initial.time))
        shortening = math.sqrt(4 / 3 * found.share / _AIM)  # half the step shows three quarters of the error
        changes["dt"] = rounded_down(step / min(max(shortening, 2), MOST_SHORTENING))
    return dataclasses.replace(Setting(method).tightened(problem, causes).method, **changes)
