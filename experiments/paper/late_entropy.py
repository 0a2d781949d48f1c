"""The late entropy at large bond dimensions.

One call of `solve` for each array gives the entropy at γt = 1 and Θ = 2π, with its whole error. The points show what
each doubling of the bond dimension adds to it. The paper has no such figure.
"""

import qsdmps as q
from experiments.paper import marks, style
from experiments.paper.lab import PI, Lab
from experiments.paper.tables import Table

_SECONDS = 41 * 60


def compute(lab: Lab) -> None:
    for n in lab.size([50, 100], [6, 8]):
        keywords = {"tolerance": lab.size(0.05, 0.3), "seed": 1, "store": lab.stores / f"late-entropy-{n}"}
        model = q.Waveguide(n, phases=q.Uniform(2 * PI))
        solution = q.solve(model, [1], observables=["entropy"], workers=1, time_limit=_SECONDS, **keywords)
        print(solution)
        lab.record("entropy", solution.mean["entropy"].item(), solution.error["entropy"].item(), curve="solve", n=n)
        ladder = solution._estimator.ladder("bond")
        for pairing, term in zip(ladder.pairings, ladder.terms, strict=True):
            change = term.mean("entropy").item(), term.stderr("entropy").item()
            lab.record("change", *change, curve=f"n = {n}", n=n, d=pairing.finer.method.bond_dim)


def draw(table: Table) -> None:
    (panel,) = style.panels(1, 1, 2.4)
    for index, (label, curve) in enumerate(table.curves("change", "d").items()):
        marks.points(panel, curve, label, linestyle="-", **style.look(index))
    panel.set_xscale("log", base=2)
    panel.set(xlabel="bond dimension d", ylabel="entropy gained from d/2 [bit]")
    panel.xaxis.set_major_formatter("{x:g}")
    style.zero_line(panel)
    style.legend(panel)
