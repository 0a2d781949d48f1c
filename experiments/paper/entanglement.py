"""Entanglement over time.

MPS runs with the bond dimensions d = 1 to 20 follow n = 50 atoms at Θ = 2π, with 1000 trajectories each, in single
precision. The run with d = 1 is QSDMF, which has no entanglement. (a) The decay rate per atom hardly depends on d, so
the curves cover each other. Only d = 1 stands out, by 3 % at the peak. (b) The entropy between the two halves of the
array. (c) The mutual information of the two atoms at the centre. The dotted line marks the time of the highest rate.
Arrows mark lower limits: after γt = 0.3, a [bond dimension above 20](#bond_convergence) gives higher values. This is
Fig. 13(a, b) of the paper.
"""

import numpy as np

import qsdmps as q
from experiments.paper import marks, runs, style
from experiments.paper.lab import Lab, of
from experiments.paper.tables import Table

TIMES = np.concatenate([np.arange(0, 48) / 200, np.arange(12, 51) / 50])  # closer together during the burst


def compute(lab: Lab) -> None:
    for d, run in runs.bond_dims(lab, "entanglement", TIMES, q.MPS(precision=lab.precision)).results.items():
        lab.record_curve(of(run, "decay_rate").scaled(1 / run.model.n), f"d = {d}")
        lab.record_curve(of(run, "entropy"), f"d = {d}")
        lab.record_curve(of(run, "mutual_information"), f"d = {d}")


def draw(table: Table) -> None:
    axes, (*_, rate) = style.panels(1, 3, 2.4), table.curves("decay_rate", "time").values()
    for panel, name in zip(axes, ("decay_rate", "entropy", "mutual_information"), strict=True):
        for index, (label, curve) in enumerate(table.curves(name, "time").items()):
            marks.band(panel, curve, label, **style.look(index))
        panel.axvline(rate.x[rate.value.argmax()], color="gray", linestyle=":", label="peak", zorder=1)
        style.describe(panel, "time", "rate per atom" if name == "decay_rate" else name)
        if name != "decay_rate":
            marks.lower_limits(panel, curve.part(curve.x > runs.CONVERGED_UNTIL).part(slice(4, None, 10)))
    style.legend(*axes)
