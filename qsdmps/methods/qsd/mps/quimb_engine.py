"""The quimb engine as a choice of `MPS`: what it costs, and how a batch gets to it."""

from collections.abc import Iterator
from functools import partial

from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, WarmUp, Workload
from qsdmps.methods.qsd import splitting
from qsdmps.methods.qsd.mps.backends import Backend
from qsdmps.methods.qsd.mps.dense_terms import DenseTerms
from qsdmps.methods.qsd.mps.engines import SCALARS, Sweeping
from qsdmps.model.base import atom_of, levels, matrix_bytes

_ENTRIES = 2**14  # of a batch's matrices for one site and level; beyond that, a larger batch gains nothing on a CPU


class Quimb(Sweeping):
    def accepts(self) -> bool:
        return self.method.engine == "quimb"

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        backend = Backend(self.method.backend, SCALARS[self.method.precision or "double"])
        return backend.computing(self._snapshots(batch, backend))

    def _snapshots(self, batch: Batch, backend: Backend) -> Iterator[Snapshot]:
        from qsdmps.methods.qsd.mps.quimb_mps import QuimbMPS

        method = self.method
        terms = DenseTerms(method.equation(batch.sites), None if self.is_mean_field else self.operator, backend)
        start = partial(QuimbMPS, batch.sites, terms, self.plan, self.series(batch), backend)
        schedule = method.schedule_of(batch)
        yield from splitting.evolve(start, batch, schedule, self.first_tensors(batch), method.detector)

    def warm_ups(self) -> list[WarmUp]:
        return []

    @property
    def _batch(self) -> int:
        """Its size is fixed, since rounding may depend on it. With a cutoff, each trajectory has bonds of its own."""
        if self.method.cutoff is not None:
            return 1
        is_numpy, d = self.method.backend == "numpy", self.method.bond_limit(self.problem.model)
        return min(max(_ENTRIES // d**2, 1), 8) * (1 if is_numpy else 8)

    def workload(self) -> Workload:
        model, count = self.problem.model, self._batch
        state = 16.0 * 10 * levels(model) * model.n * self.method.bond_limit(model) ** 2
        pairs = 16.0 * 3 * (2 * len(atom_of(model).transitions) * model.n) ** 2
        return Workload(count * (state + pairs) + matrix_bytes(model, count, has_matrices=True), count)

    def cost(self) -> float:
        d, counts = self.plan.limits[1:].astype(float), self.link_counts()
        width = levels(self.problem.model) * (4 if counts is None else counts[1:] + 2)
        return self.steps * len(self.plan.shares) * float((1e-3 / self._batch + 5e-9 * width * d**3).sum())
