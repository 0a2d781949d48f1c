"""QSDMF for dipoles on a waveguide: the memory of a batch of product states, and the loop around its kernel."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.measure.product import Amplitudes
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch
from qsdmps.methods.guide import Guide
from qsdmps.methods.qsd import step_error
from qsdmps.methods.qsd.mps.product_kernels import Steps, advance, measure
from qsdmps.methods.qsd.splitting import lead
from qsdmps.methods.schedule import Schedule
from qsdmps.methods.stepping import stretches
from qsdmps.model.dipoles import Dipoles, misfit
from qsdmps.model.equation import Equation
from qsdmps.model.sites import Sites

_SITE_STEPS = 2 * 10**7  # between two returns to Python: a fraction of a second


def fits(equation: Equation) -> bool:
    """Whether it has the form that the kernel follows under heterodyne detection."""
    return bool(equation.guide) and misfit(equation) is None and not equation.local_count


class _Atoms(Amplitudes):
    def __init__(self, sites: Sites, atoms: LaneArray, sums: np.ndarray) -> None:
        super().__init__(sites)
        self._lanes, self._sums = atoms, sums

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return lanes.unpack(self._lanes, grouped=True)

    def rates(self) -> np.ndarray:
        return self._sums[:, :2]

    def population(self) -> np.ndarray:
        return self._sums[:, 2]


def evolve(batch: Batch, schedule: Schedule, layout: Layout) -> Iterator[Snapshot]:
    sites, equation = batch.sites, batch.problem.equation
    pack, zeros = partial(lanes.pack, layout=layout, grouped=True), partial(lanes.zeros, layout=layout)
    guide, w, detunings = Guide.of(equation), pack(sites.phasors), pack(Dipoles(sites).frequencies)
    (groups, n), atoms = w.shape, pack(batch.first_amplitudes())
    change, middle, emitted, sums = zeros((groups, n)), zeros((n,)), zeros((groups, 2)), zeros((groups, 3), float)
    worst, previous = zeros((groups, 2), float), 0.0
    pieces = schedule.pieces(batch.problem.times, batch.problem.initial.time)
    for stretch in stretches(pieces, batch.paths, min(256, _SITE_STEPS // (layout.lanes * n) + 1)):
        leads = np.empty(len(stretch.lengths))
        for i, h in enumerate(stretch.lengths.tolist()):
            leads[i], previous = lead(h, previous), h or previous
        if len(leads):
            steps = Steps(stretch.lengths, leads, stretch.means(equation.drive.envelope))
            for group in zip(atoms, change, emitted, worst, w, detunings, pack(stretch.increments), strict=True):
                advance(*group, guide, steps, middle)
        if stretch.is_output:
            measure(sums, atoms, w, guide)
            yield Snapshot(
                _Atoms(sites, atoms, lanes.unpack(sums, grouped=True)),
                current=lanes.unpack(emitted, grouped=True) + stretch.noise.conj(),
                step_error=lambda: step_error.combined(lanes.unpack(worst, grouped=True)),
            )
