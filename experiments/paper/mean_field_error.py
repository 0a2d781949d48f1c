"""The error of QSDMF.

The error is the value by QSDMF minus that by MPS, on the same disorder and noise, at Θ = 2π. (a) The error of the decay
rate for n = 50, in per cent of the peak rate, against d = 20 on 1000 trajectories. (b) The errors of the decay rate and
of the excited population in the same runs, in per cent of their values at that time. In the grey span of (a) and (b),
d = 20 has itself [not converged](#bond_convergence), so the errors there are rough. (c) The error of the peak rate over
the number of atoms, against d = 6 on 400 trajectories. The line only joins the points. The paper has no such figure.
"""

import numpy as np

import qsdmps as q
from experiments.paper import marks, runs, style
from experiments.paper.lab import PI, Lab, bias
from experiments.paper.tables import Table


def compute(lab: Lab) -> None:
    study = runs.bond_dims(lab, "bond-dims", np.linspace(0, 1, 51), q.MPS())
    exact = study.mean.isel(bond_dim=-1, drop=True)
    error = bias(study, "decay_rate", bond_dim=1)
    lab.record_curve(error.scaled(100 / exact["decay_rate"].max()), name="% of the peak")
    for name in ("decay_rate", "population"):
        relative = bias(study, name, bond_dim=1).scaled(100 / exact[name])
        lab.record_curve(relative, name.replace("_", " "), name="% of itself")
    for n in lab.size([10, 20, 50, 100, 200, 400], [10, 20]):
        model, keywords = q.Waveguide(n, phases=q.Uniform(2 * PI)), lab.run(f"mean-field-{n}", 400)
        top = q.convergence(
            model, 0.7 * q.theory.burst_times(model, 15), bond_dims=[1, 6], observables=["decay_rate"], **keywords
        ).peak()
        percent = (float(100 * top[key][0] / top["rate"][1]) for key in ("bias", "bias_stderr"))
        lab.record("peak bias %", *percent, curve="", n=n)


def draw(table: Table) -> None:
    of_peak, of_itself, over_n = axes = style.panels(1, 3, 2.4)
    marks.band(of_peak, table.curves("% of the peak", "time")[""], **style.look(0))
    for index, (label, curve) in enumerate(table.curves("% of itself", "time").items()):
        marks.band(of_itself, curve, label, **style.look(index))
    marks.points(over_n, table.curves("peak bias %", "n")[""], linestyle="-", **style.look(0))
    for panel in (of_peak, of_itself):
        panel.axvspan(runs.CONVERGED_UNTIL, curve.x[-1], color="0.94", zorder=0, label="d = 20 has not converged")
    style.describe(of_peak, "time", "error [% of the peak rate]", "n = 50, against d = 20")
    style.describe(of_itself, "time", "error [% of the value]", "n = 50, against d = 20")
    style.describe(over_n, "n", "error of the peak rate [%]", "against d = 6")
    for panel in axes:
        style.zero_line(panel)
    style.legend(of_itself, of_peak)
