"""The quimb engine as a choice of `MPS`: what it costs, and how a batch gets to it."""

from collections.abc import Iterator
from functools import partial

from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, WarmUp, Workload
from qsdmps.methods.qsd import splitting
from qsdmps.methods.qsd.mps.engines import Sweeping


class Quimb(Sweeping):
    def accepts(self) -> bool:
        return self.method.engine == "quimb"

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        from qsdmps.methods.qsd.mps.quimb_mps import QuimbMPS

        method = self.method
        start = partial(
            QuimbMPS, batch.sites, method.equation(batch.sites), self.plan, self.series(batch), self.operator
        )
        return splitting.evolve(start, batch, method.schedule_of(batch), self.first_tensors(batch), method.detector)

    def warm_ups(self) -> list[WarmUp]:
        return []

    def workload(self) -> Workload:
        return Workload(16.0 * 20 * self.problem.model.n * self.method.bond_limit(self.problem.model) ** 2)

    def cost(self) -> float:
        return self.steps * float((3e-3 + 1e-7 * self.plan.limits[1:] ** 3.0).sum())
