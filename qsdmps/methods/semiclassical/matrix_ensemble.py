"""Classical spins whose coupling is a matrix: the step of `spin_kernels` in O(n²)."""

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.jit import kernel
from qsdmps.compiled.lanes import LaneArray
from qsdmps.methods.base import Batch
from qsdmps.methods.guide import halfway
from qsdmps.methods.matrix import apply
from qsdmps.methods.semiclassical.ensemble import Classical, Ensemble, Sampler
from qsdmps.methods.semiclassical.spin_kernels import Modes, Spins, Steps, exchange, precessed, relax


class MatrixEnsemble(Ensemble):
    def __init__(self, batch: Batch, sampler: Sampler) -> None:
        super().__init__(batch, sampler)
        sites, atoms = batch.sites, self._atoms
        coupling = atoms.coupling + atoms.decay[: len(atoms.coupling), None] * np.eye(sites.n)
        matrices = coupling, atoms.emission[: len(coupling)].conj().mT
        if sites.equation.draws_matrices:
            self._matrices = list(zip(*(lanes.pack(each, grouped=True) for each in matrices), strict=True))
        else:  # plain matrices take far less memory
            self._matrices = [tuple(np.array(each[0], complex, order="C") for each in matrices)]
        self._scratch = lanes.zeros((3, sites.n))

    def _advance(self, h: float, edges: np.ndarray, increments: np.ndarray) -> None:
        steps = self._steps(h, edges, increments)
        for group in range(len(self.spins.m)):
            _advance(self.spins, self.modes, steps, group, *self._matrices[group % len(self._matrices)], self._scratch)

    def _state(self) -> Classical:
        return Classical(self._batch.sites, self.spins, self.modes)


@kernel
def _advance(
    spins: Spins, modes: Modes, steps: Steps, g: int, coupling: np.ndarray, absorption: np.ndarray, scratch: LaneArray
) -> None:
    """The steps of group g. `coupling` is G with Γ_jj on its diagonal, and `absorption` is ℓ†."""
    m, z, w, detunings, h = spins.m[g], spins.z[g], spins.w[g], spins.detunings[g], steps.h
    outside, b, middle, is_local = scratch[0], scratch[1], scratch[2], spins.coins.shape[1] > 0
    for i in range(len(steps.drives)):
        if is_local:
            relax(spins, g)
        if len(modes.kept):
            exchange(spins, modes, g, i, h)
        apply(outside, 0.5**0.5 / h, absorption, steps.increments[g, i])
        apply(b, 0.5, coupling, m)
        for j in range(len(m)):
            outside[j] += 0.5j * steps.drives[i] * w[j]
            middle[j] = halfway(m[j], z[j], b[j] + outside[j], detunings[j], h)
        apply(b, 0.5, coupling, middle)
        for j in range(len(m)):
            m[j], z[j] = precessed(m[j], z[j], b[j] + outside[j], detunings[j], h)
        if len(modes.kept):
            exchange(spins, modes, g, i, h)
        if is_local:
            relax(spins, g)
