"""Classical spins on a waveguide, with or without the buffers of `cavity_decay`."""

import math

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.methods.base import Batch
from qsdmps.methods.guide import Guide
from qsdmps.methods.semiclassical import spin_kernels
from qsdmps.methods.semiclassical.ensemble import Classical, Ensemble, Sampler
from qsdmps.methods.semiclassical.spin_kernels import Buffers, Modes, Spins
from qsdmps.model import drive
from qsdmps.model.sites import Sites


class GuideEnsemble(Ensemble):
    def __init__(self, batch: Batch, sampler: Sampler) -> None:
        super().__init__(batch, sampler)
        (groups, n), self._guide = self.spins.m.shape, Guide.of(batch.problem.equation)
        self._middle, self._sums = lanes.zeros((n,)), lanes.zeros((groups, 3), float)
        kappa, shape = batch.problem.equation.cavity_decay or 0.0, (groups, 2)
        self.buffers = Buffers(lanes.zeros(shape), lanes.zeros(shape, float), lanes.zeros(shape, float), kappa)
        if kappa:
            lanes.fill(self.buffers.fields, math.sqrt(kappa / 2) * self._normals(1, 2)[:, 0], grouped=True)
            spin_kernels.start_sources(
                self.spins, self.buffers, self.modes, self._guide, complex(drive.amplitude(self._drive, 0))
            )

    def _advance(self, h: float, edges: np.ndarray, increments: np.ndarray) -> None:
        steps = self._steps(h, edges, increments)
        if x := self.buffers.kappa * h / 2:
            # The mean of e^{−κ(h − s)/2} over the step, and its variance, give the joint law of the two integrals.
            mean = -math.expm1(-x) / x
            variance = max(-math.expm1(-2 * x) / (2 * x) - mean**2, 0)
            filtered = mean * increments + math.sqrt(h * variance) * self._normals(*increments.shape[1:])
            lag = (math.exp(-x), mean - math.exp(-x), 1 - mean)
            steps = steps._replace(filtered=lanes.pack(filtered, grouped=True), lag=lag)
        spin_kernels.advance(self.spins, self.buffers, self.modes, steps, self._guide, self._middle)

    def _state(self) -> Classical:
        spin_kernels.measure(self._sums, self.spins, self._guide)
        sums = lanes.unpack(self._sums, grouped=True)
        rates = lanes.unpack(self.buffers.flows, grouped=True) if self.buffers.kappa else sums[:, :2]
        return _Summed(self._batch.sites, self.spins, self.modes, self.buffers, rates, sums[:, 2])


class _Summed(Classical):
    """With the sums that the kernel has taken."""

    def __init__(
        self, sites: Sites, spins: Spins, modes: Modes, buffers: Buffers, rates: np.ndarray, population: np.ndarray
    ) -> None:
        super().__init__(sites, spins, modes)
        self._buffers, self._rates, self._population = buffers, rates, population

    def photons(self) -> np.ndarray:
        if not (kappa := self._buffers.kappa):
            return super().photons()
        return np.hstack([super().photons(), abs(lanes.unpack(self._buffers.fields, grouped=True)) ** 2 / kappa - 0.5])

    def rates(self) -> np.ndarray:
        return self._rates

    def population(self) -> np.ndarray:
        return self._population
