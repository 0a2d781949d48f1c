"""The approximations of a method, and the same method with some of them tightened."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

from qsdmps.methods.base import Method, Problem

APPROXIMATIONS = {
    "precision": "single precision",
    "coupling": "the compression of the coupling (mpo_tolerance)",
    "cutoff": "the cutoff",
    "bond": "the bond dimension",
    "step": "the time step",
}
"""Each with its name in a sentence. They go from the cheapest to tighten to the dearest."""


class Setting(NamedTuple):
    """A method, and into how many parts it divides each of its steps."""

    method: Method
    step_parts: int = 1

    def tightened(self, problem: Problem, approximations: Iterable[str]) -> "Setting":
        """Those that the method does not make are passed over."""
        known = self.method.tightenings(problem)
        chosen = [name for name in approximations if name in known]
        parameters = {key: value for name in chosen for key, value in known[name].items()}
        return Setting(dataclasses.replace(self.method, **parameters), self.step_parts * (1 + ("step" in chosen)))
