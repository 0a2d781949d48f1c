"""The mean field's part in a step: the gates of the flows N and U, and the one-site terms of C."""

from abc import ABC, abstractmethod

import numpy as np

from qsdmps.compiled.lanes import LaneArray


class MeanField(ABC):
    """Of one group of lanes. Every array holds a p × p matrix for each site, and `atoms` are their density matrices."""

    @abstractmethod
    def kick_gates(self, gates: LaneArray, increments: np.ndarray) -> None:
        """exp Σ_k L_k dW_k on each site, for increments (trajectory, channel)."""

    @abstractmethod
    def rotation_gates(
        self, gates: LaneArray, atoms: LaneArray, tau: float, drives: np.ndarray, worst: LaneArray
    ) -> None:
        """The unitaries of the flow U over τ, with the field at its midpoint. It turns `atoms` as well."""

    @abstractmethod
    def open_correlation(self, onsite: LaneArray, atoms: LaneArray, lead: float) -> None:
        """The one-site operators that the flow C adds to the two-site part of the no-jump generator.

        They are the decay of a lone atom and the feedback of the measured light, less the mean field that the gates
        supply. All are taken at the atoms' means plus `lead` times what the last C changed.
        """

    @abstractmethod
    def close_correlation(self, atoms: LaneArray, h: float) -> None:
        """Note what the flow C over the time h has done to the atoms."""

    @abstractmethod
    def memory(self) -> list[LaneArray]:
        """All that it keeps from one step to the next."""

    @abstractmethod
    def light(self) -> np.ndarray:
        """See `Stepper.light`."""
