"""What the compiled engines of entangled states share: one group of trajectories in vector lanes, and its mean field.

A lane is one slot of a vector register of the processor. Each holds one trajectory, so they all advance at once.
"""

from abc import abstractmethod
from functools import cached_property, partial

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.methods.qsd import step_error
from qsdmps.methods.qsd.field_kernels import Mixed
from qsdmps.methods.qsd.lane_field import FieldPlan, LaneField
from qsdmps.methods.qsd.splitting import Flows, Noise, Rows


class LaneEngine(Flows):
    """Subclasses hold the state. They keep `atoms`, the density matrix of each site, up to date through `measure`.

    Every array here goes by site, whichever way the last sweep ran.

    Attributes:
        sites: Those of the whole batch, of which it holds the trajectories `rows`.
        onsite: The terms of C on one site.
    """

    def __init__(self, plan: FieldPlan, rows: Rows, layout: Layout) -> None:
        self.pack, self.zeros = partial(lanes.pack, layout=layout), partial(lanes.zeros, layout=layout)
        self.sites, self.rows, self._field = plan.drift.sites, rows, LaneField(plan, rows, layout)
        self.atoms, kicks, self._turns, self.onsite = self.zeros((4, self.sites.n, *[self.sites.levels] * 2))
        self._kicked, self._turned, self._correlated = (Mixed(a, self.atoms) for a in (kicks, self._turns, self.onsite))
        self.worst, self._plan = self._field.worst, plan

    @abstractmethod
    def measure(self) -> None: ...

    @abstractmethod
    def apply_kicks(self, gates: LaneArray) -> None:
        """Any gate on each site, and normalise."""

    @abstractmethod
    def apply_gates(self, gates: LaneArray) -> None:
        """A unitary on each site. It may wait for the flow that follows, during which `gates` stay as they are."""

    @abstractmethod
    def apply_flow(self, h: float) -> None:
        """exp h(links + onsite), and normalise."""

    @abstractmethod
    def opened_first(self) -> list[LaneArray]:
        """Views of the factors of all terms that link the first site to another."""

    @cached_property
    def _of_source(self) -> list[tuple[LaneArray, np.ndarray]]:
        return [(factors, lanes.unpack(factors)) for factors in self.opened_first()]

    def weigh_source(self, leak: complex) -> None:
        """No light comes back to the source, so each of its links starts with a."""
        self._plan.weigh_source(leak)
        for factors, plain in self._of_source:
            lanes.fill(factors, leak * plain)

    def kick(self, noise: Noise) -> None:
        self._field.kick(self._kicked, noise)
        self.apply_kicks(self._kicked.vectors)
        self.measure()

    def rotate(self, tau: float, envelopes: np.ndarray, is_first: bool) -> None:
        self._field.rotate(self._turned, tau, envelopes, is_first)
        self.apply_gates(self._turns)

    def correlate(self, h: float, lead: float) -> None:
        self._field.open_correlation(self._correlated, h, lead)
        self.apply_flow(h)
        self.measure()
        self._field.close_correlation(self._correlated)

    def memory(self) -> list[LaneArray]:
        """All that it keeps from one step to the next, beside the state."""
        return self._field.memory()

    def light(self) -> np.ndarray:
        return self._field.light()

    def shifts(self) -> np.ndarray:
        return lanes.unpack(self._field.shifts)

    def step_error(self) -> np.ndarray:
        return step_error.combined(lanes.unpack(self.worst))
