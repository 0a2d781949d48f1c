"""QSDMF for any equation: the engine of a product state, with p amplitudes for each atom.

Dipoles on a waveguide with no local channels have the faster `product`, which takes many steps in one kernel.
"""

from functools import cached_property

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import Layout
from qsdmps.measure.product import Amplitudes
from qsdmps.methods.qsd import step_error
from qsdmps.methods.qsd.field_kernels import Pure
from qsdmps.methods.qsd.lane_field import FieldPlan, LaneField
from qsdmps.methods.qsd.mps.groups import Seats
from qsdmps.methods.qsd.splitting import Flows, Noise, Rows
from qsdmps.model.sites import Sites


class LaneProduct(Flows):
    """One group of lanes. It starts from `amplitudes` with the shape (trajectory, site, level)."""

    def __init__(self, plan: FieldPlan, rows: Rows, layout: Layout, amplitudes: np.ndarray) -> None:
        self._field = LaneField(plan, rows, layout)
        self.atoms = Pure(lanes.pack(amplitudes[..., None].astype(complex), layout))

    def kick(self, noise: Noise) -> None:
        self._field.kick(self.atoms, noise)

    def rotate(self, tau: float, envelopes: np.ndarray, is_first: bool) -> None:
        self._field.rotate(self.atoms, tau, envelopes, is_first)

    def correlate(self, h: float, lead: float) -> None:
        self._field.open_correlation(self.atoms, h, lead)
        self._field.close_correlation(self.atoms)

    def light(self) -> np.ndarray:
        return self._field.light()

    def step_error(self) -> np.ndarray:
        return step_error.combined(lanes.unpack(self._field.worst))


class LaneAtoms(Amplitudes):
    """The state of several such groups, as the observables see it."""

    def __init__(self, sites: Sites, engines: list[LaneProduct], seats: Seats) -> None:
        super().__init__(sites)
        self._engines, self._seats = engines, seats

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return self._seats.joined(lanes.unpack(engine.atoms.vectors)[..., 0] for engine in self._engines)
