"""The late entropy at large bond dimensions.

One call of `scan` gives (a) the entropy and (b) the mutual information at γt = 1 and Θ = 2π. The bars are their whole
errors. (c) What each doubling of the bond dimension adds to the entropy. The paper has no such figure.
"""

import qsdmps as q
from experiments.paper import marks, style
from experiments.paper.lab import PI, Lab
from experiments.paper.tables import Table
from qsdmps.studies.solution import Solution

NAMES = ["entropy", "mutual_information"]


def compute(lab: Lab) -> None:
    """A call that reaches its time limit records what it has, and the next one goes on from the store."""
    sizes = lab.size([10, 20, 50, 100], [6, 8])
    scan = q.scan(
        q.Waveguide(sizes[0], phases=q.Uniform(2 * PI)),
        [1],
        over={"n": sizes},
        tolerance=lab.size(0.07, 0.3),
        observables=NAMES,
        seed=1,
        store=lab.stores / "late-entropy",
        time_limit=lab.time_limit,
        workers=1,
    )
    print(scan)
    for n in sizes:
        solution = scan.result(n=n)
        assert isinstance(solution, Solution)
        lab.record("converged", int(solution.converged), curve="solve", n=n)
        for name in NAMES:
            lab.record(name, solution.mean[name].item(), solution.error[name].item(), curve="solve", n=n)
        _record_rungs(lab, solution, n)


def _record_rungs(lab: Lab, solution: Solution, n: int) -> None:
    """Record the first run and each change: how many trajectories it has and chose from, and its sums over those."""
    estimator = solution._estimator
    rungs = [("first run", estimator.record, estimator.base())]
    for ladder in estimator.ladders:
        pairs = zip(ladder.pairings, ladder.terms, strict=True)
        rungs += [(ladder.approximation, pairing.finer, term) for pairing, term in pairs]
    for label, run, term in rungs:
        where = {"curve": label, "n": n, "d": run.settings["method"]["bond_dim"]}
        lab.record("trajectories", run.trajectories, **where)
        lab.record("candidates", len(term.numbers), **where)
        for name in NAMES:
            lab.record(f"sum of {name}", float(term.samples[name].sum()), **where)
            lab.record(f"sum of squares of {name}", float((term.samples[name] ** 2).sum()), **where)
        if label == "bond":
            change = term.mean("entropy").item(), term.stderr("entropy").item()
            lab.record("change", *change, **where | {"curve": f"n = {n}"})


def draw(table: Table) -> None:
    *solved, panel = style.panels(1, 3, 2.4)
    for name, own in zip(NAMES, solved, strict=True):
        marks.points(own, table.curves(name, "n")["solve"], linestyle="-", **style.look(0))
        style.describe(own, "n", name)
    for index, (label, curve) in enumerate(table.curves("change", "d").items()):
        marks.points(panel, curve, label, linestyle="-", **style.look(index))
    panel.set_xscale("log", base=2)
    panel.set(xlabel="bond dimension d", ylabel="entropy gained from d/2 [bit]")
    panel.xaxis.set_major_formatter("{x:g}")
    style.zero_line(panel)
    style.legend(panel)
