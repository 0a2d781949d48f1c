"""QSDMF for any equation: the engine of a product state, with p amplitudes for each atom.

Dipoles on a waveguide with no local channels have the faster `product`, which takes many steps in one kernel.
"""

from functools import cached_property

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import kernel
from qsdmps.compiled.lanes import LaneArray, Layout, abs2, conj
from qsdmps.measure.product import Amplitudes
from qsdmps.methods.qsd import step_error
from qsdmps.methods.qsd.field_kernels import Pure
from qsdmps.methods.qsd.lane_field import FieldPlan, LaneField
from qsdmps.methods.qsd.lane_links import packed_jumps
from qsdmps.methods.qsd.mps.groups import Seats
from qsdmps.methods.qsd.splitting import Flows, Noise, Rows
from qsdmps.model.sites import Sites


class LaneProduct(Flows):
    """One group of lanes. It starts from `amplitudes` with the shape (trajectory, site, level)."""

    def __init__(self, plan: FieldPlan, rows: Rows, layout: Layout, amplitudes: np.ndarray) -> None:
        self._plan, self._sites, self._rows, self._layout = plan, plan.drift.sites, rows, layout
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

    def weigh_source(self, leak: complex) -> None:
        self._plan.weigh_source(leak)

    def shifts(self) -> np.ndarray:
        return lanes.unpack(self._field.shifts)

    def step_error(self) -> np.ndarray:
        return step_error.combined(lanes.unpack(self._field.worst))

    @cached_property
    def _own_light(self) -> tuple[LaneArray, np.ndarray]:
        return packed_jumps(self._sites.jumps, self._rows, self._layout)

    def rates(self) -> np.ndarray:
        """See `State.rates`."""
        rates = lanes.zeros((self._sites.channel_count,), float, self._layout)
        _measure_rates(rates, self.atoms.vectors, *self._own_light)
        return lanes.unpack(rates)


class LaneAtoms(Amplitudes):
    """The state of several such groups, as the observables see it."""

    def __init__(self, sites: Sites, engines: list[LaneProduct], seats: Seats) -> None:
        super().__init__(sites)
        self._engines, self._seats = engines, seats

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return self._seats.joined(lanes.unpack(engine.atoms.vectors)[..., 0] for engine in self._engines)

    @cached_property
    def _rates(self) -> np.ndarray:
        return self._seats.joined(engine.rates() for engine in self._engines)

    def rates(self) -> np.ndarray:
        return self._rates


@kernel
def _measure_rates(rates: LaneArray, vectors: LaneArray, weights: LaneArray, levels: np.ndarray) -> None:
    """Each atom's own variance of L_k, plus the square of the summed means. The entries come sorted by their rows."""
    for k in range(len(rates)):
        variance, total = 0.0, 0 * vectors[0, 0, 0]
        for j in range(np.uintp(len(vectors))):
            mean = lowered = 0 * vectors[j, 0, 0]
            for e in range(len(levels)):
                lowered = multiply_add(lowered, weights[j, k, e], vectors[j, levels[e, 1], 0])
                if e + 1 == len(levels) or levels[e + 1, 0] != levels[e, 0]:
                    mean = multiply_add(mean, conj(vectors[j, levels[e, 0], 0]), lowered)
                    variance, lowered = variance + abs2(lowered), 0 * lowered
            variance, total = variance - abs2(mean), total + mean
        rates[k] = variance + abs2(total)
