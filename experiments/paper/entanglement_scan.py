"""Entanglement over the number of atoms.

MPS runs in single precision at Θ = 2π give the excited population (left), the entropy between the two halves of the
array (middle) and the mutual information of the two atoms at the centre (right). The lines only join the points.

(a–c) The values at the peak of the burst, with d = 20 and 512 trajectories. (d–f) The values at γt = 1, as multilevel
estimates at d = 40. Arrows mark those that are not converged in d, and so are lower limits. The squares are
[values by `solve`](#late_entropy) with their whole errors. (g–i) The change from d = 20 to 40, in per cent. The
first two rows extend Fig. 13(c, d) of the paper.
"""

import numpy as np
import xarray as xr

import qsdmps as q
from experiments.paper import marks, style
from experiments.paper.lab import PI, Lab
from experiments.paper.tables import Table

NAMES = ("population", "entropy", "mutual_information")
ENTROPY_ERRORS = {10: 0.01, 20: 0.015, 30: 0.02, 50: 0.03, 100: 0.048, 200: 0.042}  # each is under 4 % of the entropy
MODEL = q.Waveguide(1, phases=q.Uniform(2 * PI))
MOMENTS = ("at the peak", "at γt = 1", "at γt = 1, from d = 20 to 40")
UNCONVERGED_FROM = 50  # from this n on, the values at γt = 1 are lower limits


def at_the_peak(lab: Lab) -> q.Estimate:
    over, method = {"n": lab.size([*ENTROPY_ERRORS, 400], [10, 14])}, q.MPS(20, cutoff=1e-6, precision=lab.precision)
    keywords = {"over": over, "method": method, **lab.run("entanglement-peak", 512)}
    return q.scan(MODEL, lambda model: 0.7 * q.theory.burst_times(model, 21), **keywords).at("peak")


def late(lab: Lab) -> tuple[q.Estimate, q.Estimate]:
    """The values at γt = 1, and in per cent of those, the change from half the bond dimension."""
    sizes, method = lab.size(list(ENTROPY_ERRORS), [10, 20]), q.MPS(precision=lab.precision)
    levels = {"bond_dims": lab.size([5, 10, 20, 40], [2, 4]), "target": lambda m: {"entropy": ENTROPY_ERRORS[m.n]}}
    scan = q.scan(MODEL, [1], over={"n": sizes}, method=method, **levels, **lab.run("entanglement-late", None))
    corrections = zip(*(scan.result(n=n).last_correction for n in sizes), strict=True)
    means, errors = (100 * xr.concat(parts, scan.mean["n"]) / scan.mean for parts in corrections)
    return scan.at(1), q.Estimate(means.isel(time=0), errors.isel(time=0))


def compute(lab: Lab) -> None:
    for moment, values in zip(MOMENTS, (at_the_peak(lab), *late(lab)), strict=True):
        for name in NAMES:
            lab.record_curve(values.pick(name), moment)


def draw(table: Table) -> None:
    axes, titles = style.panels(3, 3, 2.1), ("at the peak, d = 20", "at γt = 1", "at γt = 1, d = 20 → 40")
    for name, column in zip(NAMES, axes.T, strict=True):
        curves, labels = table.curves(name, "n"), (name, name, f"change of\n{name.replace('_', ' ')} [%]")
        for panel, moment, y, title in zip(column, MOMENTS, labels, titles, strict=True):
            marks.points(panel, curves[moment], linestyle="-", **style.look(0))
            style.describe(panel, "n", y, title)
        style.zero_line(column[-1])
    for name, panel in zip(NAMES, axes[1], strict=True):
        curve = table.curves(name, "n")["at γt = 1"]
        solved = Table(table.folder, "late_entropy").curves(name, "n").get("solve", curve.part(slice(0)))
        marks.lower_limits(panel, curve.part((curve.x >= UNCONVERGED_FROM) & ~np.isin(curve.x, solved.x)))
        if solved.x.size:
            marks.points(panel, solved, "solve", **style.look(1))
    style.key(axes[1, 1], "MPS", **style.look(0))
    style.legend(*axes.flat)
