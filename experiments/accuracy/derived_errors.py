"""How often two standard errors of `steady`, `by_distance` and `pair_entanglement` cover the truth.

It writes the table of README.md in this folder. The truth is `MasterEquation`, or for the mutual information of
trajectories the mean of all seeds together.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import qsdmps as q
from experiments.manual import CALIBRATIONS, publish, table

SEEDS = 200


def runs(model: Any, times: Any, **keywords: Any) -> tuple[list[q.Result], q.Result]:
    linear = [name for name in keywords["observables"] if "information" not in name]
    exact = q.simulate(model, times, method=q.MasterEquation(), **keywords | {"observables": linear})
    each = {"method": q.MPS(4), "trajectories": 100, "workers": 1}
    return [q.simulate(model, times, seed=seed, **each, **keywords) for seed in range(SEEDS)], exact


def covered(estimates: list[q.Estimate], truth: Any) -> str:
    return f"{100 * np.mean([abs(mean - truth) <= 2 * stderr for mean, stderr in estimates]):.1f} %"


def rows() -> Iterator[list[str]]:
    model = q.Waveguide(3, spacing=1, drive=2, loss=1)
    sampled, exact = runs(model, np.linspace(4, 7, 7), initial="g", observables=["decay_rate", "population"])
    with warnings.catch_warnings(record=True, action="always") as alarms:
        found = [run.steady(4) for run in sampled]
    for name, truth in exact.mean.mean("time").items():
        yield [f"`steady`, {name.replace('_', ' ')} of 3 driven atoms", covered([e.pick(name) for e in found], truth)]
    yield ["Its false warnings of a drift", f"{len(alarms)} of {SEEDS}"]

    names = ["mutual_information_matrix", "excitation_pairs", "pair_state"]
    sampled, exact = runs(q.Waveguide(4, spacing=0.7), [0.2, 0.5, 1, 1.6, 2.5], observables=names)
    for name, whole in zip(names[:2], (q.merge(sampled), exact), strict=True):
        found = [q.by_distance(run, name) for run in sampled]
        yield [f"`by_distance`, `{name}` of 4 atoms", covered(found, q.by_distance(whole, name).mean)]

    pairs = {"4 excited atoms": (sampled, exact)}
    pairs["2 atoms, one excited"] = runs(
        q.Waveguide(2, spacing=0.4), [0.05, 0.3, 1], initial="eg", observables=names[2:]
    )
    pairs["2 driven atoms"] = runs(q.Waveguide(2, drive=1.5), [0.5, 1, 1.5, 2], initial="g", observables=names[2:])
    for label, (sampled, exact) in pairs.items():
        found, truth = list(map(q.pair_entanglement, sampled)), q.pair_entanglement(exact).mean
        is_entangled = truth["concurrence"] > 1e-6
        parts = {"mutual information": ("mutual_information", truth["time"])}
        parts |= {"concurrence above 0": ("concurrence", truth["time"][is_entangled])}
        parts |= {"concurrence of 0": ("concurrence", truth["time"][~is_entangled])}
        for words, (name, times) in parts.items():
            if len(times):
                share = covered([e.pick(name, time=times) for e in found], truth[name].sel(time=times))
                yield [f"`pair_entanglement` of {label}, {words}", share]


if __name__ == "__main__":
    publish(CALIBRATIONS, "coverage", table(["Estimate", "Covered"], rows()))
