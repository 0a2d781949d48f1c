"""What `MPS` and `Dense` share: they follow any `Equation` under any detection."""

import dataclasses
from typing import Self

from qsdmps.measure.observables import BRANCHES, MOMENTS
from qsdmps.methods.base import Method, Problem, WarmUp
from qsdmps.methods.matrix import matrix_seconds
from qsdmps.methods.qsd import detection as detections
from qsdmps.methods.qsd.detection import Heterodyne, Homodyne
from qsdmps.methods.stepping import Stepped
from qsdmps.model.base import (
    BEYOND_TWO_LEVELS,
    LOCAL_RATES,
    Model,
    has_running_sums,
    is_guide,
    is_two_level,
    matrix_bytes,
    terms,
)
from qsdmps.model.equation import Equation
from qsdmps.model.sites import Sites

_HOMODYNE_FLUCTUATION = 2.0  # one quadrature takes all of the light's noise


class Diffusion(Stepped):
    """A method with the field `detection`."""

    detection: Homodyne | None

    measures = MOMENTS | {"entanglement", "current", "state", "operators", BRANCHES}
    unravelling = "diffusion"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "detection", detections.checked(self.detection))

    @property
    def detector(self) -> Heterodyne:
        """What its `detection` does to the noise, the equation and the record."""
        return detections.of(self.detection)

    def keywords(self) -> frozenset[str]:
        return BEYOND_TWO_LEVELS | {*LOCAL_RATES, "drive"}

    def obstacle(self, problem: Problem) -> str | None:
        if problem.needs("current") and "bath_photons" in terms(problem.model):
            return "record the current under a bath, whose own noise it does not follow"
        if problem.has_total_pair_rate and not (is_guide(problem.model) or is_two_level(problem.model)):
            return "record 'pair_rate' without a waveguide, unless the atoms have two levels"
        return self.detector.obstacle(problem.model) or super().obstacle(problem)

    def _fluctuation(self, problem: Problem) -> float:
        return super()._fluctuation(problem) * (1 if self.detection is None else _HOMODYNE_FLUCTUATION)

    def takes_running_sums(self, model: Model) -> bool:
        """Whether the compiled engines have their short form for it, with two levels on a waveguide."""
        return has_running_sums(model) and self.detection is None

    def matrix_bytes(self, model: Model, trajectories: int) -> float:
        """As `base.matrix_bytes`. Under homodyne detection, a waveguide has matrices too."""
        return matrix_bytes(model, trajectories, has_matrices=not self.takes_running_sums(model))

    def matrix_seconds(self, model: Model, steps: float) -> float:
        """As `matrix.matrix_seconds`, for that many steps."""
        return matrix_seconds(model, steps, has_matrices=not self.takes_running_sums(model))

    def for_two_atoms(self) -> Self:
        """The same for a `miniature` model, whose channels are fewer."""
        return self if self.detection is None else dataclasses.replace(self, detection=Homodyne())  # type: ignore[call-arg]

    def warm_ups(self, problem: Problem) -> list[WarmUp]:
        return Stepped.warm_ups(self.for_two_atoms(), problem)

    def equation(self, sites: Sites) -> Equation:
        """That of those atoms under its detection."""
        return self.detector.equation(sites.equation)

    def compiled_equation(self, model: Model, sites: Sites) -> Equation | None:
        """As a `LaneEngine` takes it."""
        return None if self.takes_running_sums(model) else self.equation(sites)


def detector_of(method: Method) -> Heterodyne:
    """Any other method that follows a Brownian path follows a complex one."""
    return method.detector if isinstance(method, Diffusion) else Heterodyne()
