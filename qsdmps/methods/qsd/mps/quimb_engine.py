"""The quimb engine as a choice of `MPS`: what it costs, and how a batch gets to it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Workload
from qsdmps.methods.matrix import matrix_bytes
from qsdmps.methods.qsd.mps import backends
from qsdmps.methods.qsd.mps.backends import Backend
from qsdmps.methods.qsd.mps.engines import SCALARS, Sweeping
from qsdmps.model.terms import ChainTerm

# The entries of a group's matrices for one site and level that keep a device busy, and the most trajectories in it.
# A processor gains nothing beyond them, but other libraries take longer than NumPy to start an operation.
_FILLING = {"numpy": (2**14, 8), "cpu": (2**17, 64), "gpu": (2**19, 1024)}
_MEMORY = 12e9  # the most bytes of a batch, so that it fits a graphics card of 16 GB
_SMALLEST = 8  # of the sizes for a cutoff; below that, starting the operations takes longer than their work


class Quimb(Sweeping):
    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        backend = Backend(self.ansatz.backend, SCALARS[self.ansatz.precision])
        return backend.computing(self._snapshots(batch, backend))

    def _snapshots(self, batch: Batch, backend: Backend) -> Iterator[Snapshot]:
        from qsdmps.methods.qsd.mps.dense_terms import DenseTerms
        from qsdmps.methods.qsd.mps.quimb_groups import QuimbGroups
        from qsdmps.methods.qsd.mps.quimb_mps import QuimbMPS

        sweeps = self.largest_bond > 1 or bool(self.problem.equation.of_kind(ChainTerm))
        drift = self.method.drift(batch, self.operator.tolerance if sweeps else None)
        terms = DenseTerms(drift, self.operator.each(drift.sites, np.arange(len(batch))) if sweeps else None, backend)
        engine = QuimbMPS(
            batch.sites, terms, self.plan, self.series(batch), backend, self.first_tensors(batch), batch.shifts
        )
        is_fixed = self.ansatz.cutoff is None
        yield from self.method.follow(engine if is_fixed else QuimbGroups(engine, self._counts, backend), batch)

    @cached_property
    def _counts(self) -> dict[int, int]:
        """How many trajectories go together, for each size to which bonds are padded. The largest count is the batch.

        Rounding may depend on these numbers, so they follow from the problem and the kind of device alone.
        """
        backends.require_installed(name := self.ansatz.backend)
        entries, most = _FILLING["gpu" if backends.is_on_gpu(name) else "numpy" if name == "numpy" else "cpu"]
        if self.problem.equation.draws_matrices and self.largest_bond > 1:
            most = 1  # each trajectory has an MPO of its own shape
        sizes = [self.largest_bond]
        while self.ansatz.cutoff is not None and sizes[-1] >= 2 * _SMALLEST:
            sizes.append(sizes[-1] // 2)
        # A batch fills a group of the second size. So the few trajectories with the largest bonds get a smaller one.
        counts = {size: min(max(entries // max(size, min(sizes[:2])) ** 2, 1), most) for size in sizes}
        while self._bytes(counts) > _MEMORY and max(counts.values()) > 1:
            counts = {size: max(count // 2, 1) for size, count in counts.items()}
        return counts

    def _bytes(self, counts: dict[int, int]) -> float:
        """A group holds its state, its environments and its MPO. The batch keeps its state at the last output too."""
        equation, batch, width = self.problem.equation, max(counts.values()), float(np.max(self.link_counts())) + 2
        p, copies = equation.levels, 1 if self.ansatz.cutoff is None else 2
        working = max(count * ((2 * p + 2 + width) * d * d + 4 * (p * width) ** 2) for d, count in counts.items())
        kept = batch * ((p + 1) * copies * self.largest_bond**2 + 20 * p * p)
        return 16.0 * (equation.n + 4) * (working + kept) + matrix_bytes(equation, batch)

    def workload(self) -> Workload:
        return Workload(self._bytes(self._counts), max(self._counts.values()))

    def cost(self) -> float:
        d, width = self.plan.limits[1:].astype(float), self.problem.equation.levels * (self.link_counts() + 2)
        return self.steps * float((1e-3 / self.workload().group + 5e-9 * width * d**3).sum())
