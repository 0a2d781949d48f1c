"""What the compiled engines of entangled states share: one group of trajectories in vector lanes, and its mean field.

A lane is one slot of a vector register of the processor. Each holds one trajectory, so they all advance at once.
"""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.methods.qsd import step_error
from qsdmps.methods.qsd.field_kernels import Mixed
from qsdmps.methods.qsd.lane_field import FieldPlan, LaneField
from qsdmps.methods.qsd.lane_links import packed_jumps
from qsdmps.methods.qsd.splitting import Flows, Noise, Rows
from qsdmps.model.ports import Detector
from qsdmps.model.site import Entries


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
        self._layout = layout
        self._counted: tuple[Entries, Any] = {}, ()  # the last jump operators of `flux`, plain and in lanes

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
    def measure_rates(self, weights: LaneArray, entries: np.ndarray) -> np.ndarray:
        """⟨L_k†L_k⟩ with the shape (trajectory, channel), for operators from `packed_jumps`."""

    @abstractmethod
    def apply_click(self, weights: LaneArray, entries: np.ndarray, field: LaneArray, is_clicking: LaneArray) -> None:
        """field + L in the lanes that are clicking, and normalise. The weights of L have the shape (site, entry)."""

    def skip_kick(self) -> None:
        """Do what else `apply_kicks` would have done."""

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
        if noise.order:
            self._field.kick(self._kicked, noise)
            self.apply_kicks(self._kicked.vectors)
        else:
            self.skip_kick()
        self.measure()

    def flux(self, jumps: Entries, fields: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
        """As `Engine.flux`, from the arrays of the whole batch, for its own rows."""
        if not is_wanted[self.rows].any():
            return np.zeros((len(self.rows), fields.shape[1]))
        if self._counted[0] is not jumps:
            self._counted = jumps, packed_jumps(jumps, self.rows, self._layout)
        rates, fields = self.measure_rates(*self._counted[1]), fields[self.rows]
        if not fields.any():
            return rates
        atoms = lanes.unpack(self.atoms)[:, None]
        means = sum((weights[self.rows] * atoms[..., t, s]).sum(axis=2) for (s, t), weights in jumps.items())
        return rates + (fields.conj() * (fields + 2 * means)).real

    def click(self, detector: Detector, is_clicking: np.ndarray) -> None:
        """As `Engine.click`, from the arrays of the whole batch. Measuring gives the other lanes what they had."""
        jumps = {key: weights[:, None] for key, weights in detector.jumps.items()}
        weights, entries = packed_jumps(jumps, self.rows, self._layout)
        numbers = (self.pack(values[self.rows, None]) for values in (detector.field + 0j, is_clicking + 0.0))
        self.apply_click(weights[:, 0], entries, *numbers)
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
