"""QSDMF on a waveguide: the memory of a batch of product states, and the loop around its kernel."""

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
from qsdmps.methods.qsd.local import Channels
from qsdmps.methods.qsd.mps.product_kernels import Steps, advance, measure
from qsdmps.methods.qsd.splitting import lead
from qsdmps.methods.schedule import Schedule
from qsdmps.methods.stepping import stretches
from qsdmps.model.base import envelope, has_local_channels
from qsdmps.model.guide_sites import on_guide
from qsdmps.model.sites import Sites

_SITE_STEPS = 2 * 10**7  # between two returns to Python: a fraction of a second


class _Atoms(Amplitudes):
    def __init__(self, sites: Sites, atoms: LaneArray, sums: np.ndarray) -> None:
        super().__init__(sites)
        self._atoms, self._sums = atoms, sums

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return lanes.unpack(self._atoms, grouped=True)

    def rates(self) -> np.ndarray:
        return self._sums[:, :2]

    def population(self) -> np.ndarray:
        return self._sums[:, 2]


def evolve(batch: Batch, schedule: Schedule, layout: Layout) -> Iterator[Snapshot]:
    sites, guide, model = batch.sites, Guide.of(on_guide(batch.sites)), batch.problem.model
    pack, zeros = partial(lanes.pack, layout=layout, grouped=True), partial(lanes.zeros, layout=layout)
    w, detunings = pack(sites.phasors), pack(sites.detunings)
    groups, n = w.shape
    atoms = pack(batch.first_amplitudes())
    change, middle, emitted, sums = zeros((groups, n)), zeros((n,)), zeros((groups, 2)), zeros((groups, 3), float)
    worst = zeros((groups, 2), float)
    pieces = list(schedule.pieces(batch.problem.times, batch.problem.initial.time))
    channels = Channels(batch, pieces, schedule.parts) if has_local_channels(model) else None
    tables = uniforms = zeros((groups, 0, 0, 0), float)
    longest, previous = channels.longest if channels else min(256, _SITE_STEPS // (layout.lanes * n) + 1), 0.0
    for stretch in stretches(pieces, batch.paths, longest):
        leads = np.empty(len(stretch.lengths))
        for i, h in enumerate(stretch.lengths.tolist()):
            leads[i], previous = lead(h, previous), h or previous
        if len(leads):
            durations, places = np.unique(stretch.durations, return_inverse=True)
            if channels:
                tables = pack(np.stack([channels.table(duration / 2) for duration in durations], axis=1))
                uniforms = pack(channels.uniforms(len(leads)))
            steps, increments = (
                Steps(stretch.lengths, leads, stretch.drives(envelope(model)), places),
                pack(stretch.increments),
            )
            for group in zip(atoms, change, emitted, worst, w, detunings, increments, tables, uniforms, strict=True):
                advance(*group, guide, steps, middle)
        if stretch.is_output:
            measure(sums, atoms, w, guide)
            yield Snapshot(
                _Atoms(sites, atoms, lanes.unpack(sums, grouped=True)),
                current=lanes.unpack(emitted, grouped=True) + stretch.noise.conj(),
                step_error=lambda: step_error.combined(lanes.unpack(worst, grouped=True)),
            )
