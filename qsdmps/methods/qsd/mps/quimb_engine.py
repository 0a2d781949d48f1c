"""The quimb engine as a choice of `MPS`: what it costs, and how a batch gets to it."""

from collections.abc import Iterator

import numpy as np

from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Workload
from qsdmps.methods.matrix import matrix_bytes
from qsdmps.methods.qsd.mps.backends import Backend
from qsdmps.methods.qsd.mps.engines import SCALARS, Sweeping
from qsdmps.model.terms import ChainTerm

_ENTRIES = 2**14  # of a batch's matrices for one site and level; beyond that, a larger batch gains nothing on a CPU


class Quimb(Sweeping):
    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        backend = Backend(self.ansatz.backend, SCALARS[self.ansatz.precision])
        return backend.computing(self._snapshots(batch, backend))

    def _snapshots(self, batch: Batch, backend: Backend) -> Iterator[Snapshot]:
        from qsdmps.methods.qsd.mps.dense_terms import DenseTerms
        from qsdmps.methods.qsd.mps.quimb_mps import QuimbMPS

        sweeps = self.largest_bond > 1 or bool(self.problem.equation.of_kind(ChainTerm))
        drift = self.method.drift(batch, self.operator.tolerance if sweeps else None)
        terms = DenseTerms(drift, self.operator.each(drift.sites, np.arange(len(batch))) if sweeps else None, backend)
        engine = QuimbMPS(batch.sites, terms, self.plan, self.series(batch), backend, self.first_tensors(batch))
        yield from self.method.follow(engine, batch)

    @property
    def _batch(self) -> int:
        """Its size is fixed, since rounding may depend on it. With a cutoff, each trajectory has bonds of its own."""
        if self.ansatz.cutoff is not None:
            return 1
        return min(max(_ENTRIES // self.largest_bond**2, 1), 8) * (1 if self.ansatz.backend == "numpy" else 8)

    def workload(self) -> Workload:
        equation, count = self.problem.equation, self._batch
        state = 16.0 * 10 * equation.levels * equation.n * self.largest_bond**2
        return Workload(count * (state + matrix_bytes(equation)), count)

    def cost(self) -> float:
        d, width = self.plan.limits[1:].astype(float), self.problem.equation.levels * (self.link_counts() + 2)
        return self.steps * float((1e-3 / self._batch + 5e-9 * width * d**3).sum())
