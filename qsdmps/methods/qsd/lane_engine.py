"""What the compiled engines share: one group of trajectories in vector lanes, and its mean field.

A lane is one slot of a vector register of the processor. Each holds one trajectory, so they all advance at once.
"""

from abc import abstractmethod
from functools import partial

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.methods.qsd import step_error
from qsdmps.methods.qsd.guide_field import GuideField
from qsdmps.methods.qsd.matrix_field import MatrixField
from qsdmps.methods.qsd.meanfield import MeanField
from qsdmps.methods.qsd.splitting import Flows
from qsdmps.model.equation import Equation
from qsdmps.model.guide_sites import on_guide
from qsdmps.model.sites import Sites


class LaneEngine(Flows):
    """Subclasses hold the state. They keep `atoms`, the density matrix of each site, up to date through `measure`.

    Every array here goes by site, whichever way the last sweep ran.
    """

    def __init__(self, sites: Sites, equation: Equation | None, layout: Layout, tolerance: float | None) -> None:
        """Without an `equation`, it takes the running sums of a waveguide. `tolerance` is that of `MatrixField`."""
        self.pack, self.zeros = partial(lanes.pack, layout=layout), partial(lanes.zeros, layout=layout)
        self.sites, self.mirrored = sites, False  # whether the last sweep ran from right to left
        self._field: MeanField = (
            GuideField(on_guide(sites), layout) if equation is None else MatrixField(equation, layout, tolerance)
        )
        self.atoms, self._gates, self._turns, self.onsite = self.zeros((4, sites.n, sites.levels, sites.levels))
        self._uniforms = self.zeros((sites.n,), float)
        self._packed = np.empty(0), np.empty(0)  # the last Kraus operators, and their outcomes in lanes
        self.worst = self.zeros((2,), float)  # see `step_error`

    @abstractmethod
    def measure(self) -> None: ...

    @abstractmethod
    def apply_kicks(self, gates: LaneArray) -> None:
        """Any gate on each site, and normalise."""

    @abstractmethod
    def apply_channels(self, outcomes: LaneArray, uniforms: LaneArray) -> None:
        """See `Flows.scatter`. The outcomes of each site are those of `one_site.draw`."""

    @abstractmethod
    def apply_gates(self, gates: LaneArray) -> None:
        """A unitary on each site. It may wait for the flow that follows, during which `gates` stay as they are."""

    @abstractmethod
    def apply_flow(self, h: float) -> None:
        """exp h(links + onsite), and normalise. See `MeanField.open_correlation`."""

    def kick(self, increments: np.ndarray) -> None:
        self._field.kick_gates(self._gates, increments)
        self.apply_kicks(self._gates)
        self.measure()

    def scatter(self, operators: np.ndarray, uniforms: np.ndarray) -> None:
        if self._packed[0] is not operators:
            sizes = abs(operators).max(axis=(-2, -1), keepdims=True)
            outcomes = operators / np.where(sizes > 0, sizes, 1), operators.conj().mT @ operators
            self._packed = operators, self.pack(np.stack(outcomes, axis=-3))
        lanes.fill(self._uniforms, uniforms)
        self.apply_channels(self._packed[1], self._uniforms)
        self.measure()

    def rotate(self, tau: float, drives: np.ndarray) -> None:
        self._field.rotation_gates(self._turns, self.atoms, tau, drives, self.worst)
        self.apply_gates(self._turns)

    def correlate(self, h: float, lead: float) -> None:
        self._field.open_correlation(self.onsite, self.atoms, lead)
        self.apply_flow(h)
        self.measure()
        self._field.close_correlation(self.atoms, h)

    def memory(self) -> list[LaneArray]:
        """All that it keeps from one step to the next, beside the state."""
        return [self.worst, *self._field.memory()]

    def light(self) -> np.ndarray:
        return self._field.light()

    def step_error(self) -> np.ndarray:
        return step_error.combined(lanes.unpack(self.worst))
