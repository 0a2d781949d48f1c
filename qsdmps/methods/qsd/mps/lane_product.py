"""QSDMF for any mean field: the engine of a product state, with p amplitudes for each atom.

Two levels on a waveguide have the faster `product`, which takes many steps in one kernel.
"""

from functools import cached_property

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.jit import helper, kernel
from qsdmps.compiled.lanes import LaneArray, Layout, conj
from qsdmps.compiled.linalg import normalize, scale
from qsdmps.measure.chain import Chain
from qsdmps.measure.product import Amplitudes
from qsdmps.measure.state import State
from qsdmps.methods.qsd import one_site
from qsdmps.methods.qsd.lane_engine import LaneEngine
from qsdmps.methods.qsd.mps.groups import Seats
from qsdmps.methods.qsd.splitting import Tensors
from qsdmps.model.equation import Equation
from qsdmps.model.sites import Sites, TwoLevelSites


class LaneProduct(LaneEngine):
    """`amplitudes[j]` is the tensor of site j, with two bonds of size 1."""

    def __init__(self, sites: Sites, equation: Equation | None, layout: Layout, tensors: Tensors) -> None:
        super().__init__(sites, equation, layout, tolerance=None)
        self.amplitudes = self.pack(np.stack([tensor.transpose(0, 3, 1, 2) for tensor in tensors], 1).astype(complex))
        self._scratch = self.zeros((max(sites.levels, 3), sites.levels, sites.levels))
        self.measure()

    def measure(self) -> None:
        _measure(self.amplitudes, self.atoms)

    def apply_kicks(self, gates: LaneArray) -> None:
        self.apply_gates(gates)

    def apply_channels(self, outcomes: LaneArray, uniforms: LaneArray) -> None:
        _scatter(self.amplitudes, self.atoms, outcomes, uniforms, self._gates, self._scratch)

    def apply_gates(self, gates: LaneArray) -> None:
        _apply_gates(self.amplitudes, gates, self._scratch)

    def apply_flow(self, h: float) -> None:
        _flow(self.amplitudes, self.onsite, h, self._gates, self._scratch)


def state_of(sites: Sites, engines: list[LaneProduct], seats: Seats) -> State:
    """Two levels have closed forms for their observables. Other atoms are measured as an MPS with bonds of 1."""
    atoms = _LaneAtoms(sites, engines, seats)
    if isinstance(sites, TwoLevelSites):
        return atoms
    amplitudes = atoms.amplitudes.astype(complex)
    amplitudes /= np.linalg.norm(amplitudes, axis=-1, keepdims=True)
    return Chain(sites, list(amplitudes.swapaxes(0, 1)[..., None, None]))


class _LaneAtoms(Amplitudes):
    def __init__(self, sites: Sites, engines: list[LaneProduct], seats: Seats) -> None:
        super().__init__(sites)
        self._engines, self._seats = engines, seats

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return self._seats.joined(lanes.unpack(engine.amplitudes)[..., 0, 0] for engine in self._engines)


@kernel
def _measure(amplitudes: LaneArray, atoms: LaneArray) -> None:
    for j in range(len(atoms)):
        for s in range(atoms.shape[1]):
            for t in range(atoms.shape[1]):
                atoms[j, s, t] = amplitudes[j, s, 0, 0] * conj(amplitudes[j, t, 0, 0])


@helper
def _apply(amplitudes: LaneArray, gates: LaneArray, scratch: LaneArray) -> None:
    for j in range(len(gates)):
        one_site.transform(amplitudes[j], gates[j], scratch)
        normalize(amplitudes[j, :, 0])


@kernel
def _apply_gates(amplitudes: LaneArray, gates: LaneArray, scratch: LaneArray) -> None:
    _apply(amplitudes, gates, scratch)


@kernel
def _scatter(
    amplitudes: LaneArray,
    atoms: LaneArray,
    outcomes: LaneArray,
    uniforms: LaneArray,
    gates: LaneArray,
    scratch: LaneArray,
) -> None:
    _measure(amplitudes, atoms)
    for j in range(len(atoms)):
        one_site.draw(gates[j], outcomes[j], atoms[j], uniforms[j])
    _apply(amplitudes, gates, scratch)


@kernel
def _flow(amplitudes: LaneArray, onsite: LaneArray, h: float, gates: LaneArray, scratch: LaneArray) -> None:
    for j in range(len(onsite)):
        scale(scratch[0], h, onsite[j])
        one_site.exponential(gates[j], scratch[0], scratch[1])
    _apply(amplitudes, gates, scratch)
