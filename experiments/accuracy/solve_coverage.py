"""How often the error of `solve` covers the mean of `Dense` at a quarter of the default step, and how wide it is.

A chain that is too long for `Dense` takes a large bond dimension instead, and so tests the error of the bond alone.

    python -m experiments.accuracy.solve_coverage

The exact means are kept in `solve_coverage.json` as they come in, since they take the longest. All runs resume.
"""

import json
import re
from pathlib import Path

import numpy as np

import qsdmps as q
from experiments.manual import STORES, publish, table
from qsdmps.model.base import Model, equation_of
from qsdmps.model.rates import fastest_rate

EXACT = Path(__file__).with_suffix(".json")
NAMES = ["decay_rate", "population", "entropy", "mutual_information"]
TIMES, TOLERANCE, SEEDS = np.linspace(0.12, 0.6, 5), 0.1, 50
CASES = {  # each with the trajectories of its exact mean
    "Lattice 1, χ = 0.5, n = 10": (q.Waveguide(10, spacing=1, chirality=0.5), 8000),
    "Lattice π/2, drive 4, loss 0.5, n = 10": (q.Waveguide(10, spacing=np.pi / 2, drive=4, loss=0.5), 8000),
    "Free space, chain at 0.2 λ, n = 11": (q.FreeSpace(q.lattice.chain(11, 0.2)), 4000),
    "Θ = 2π, n = 14": (q.Waveguide(14, phases=q.Uniform(2 * np.pi)), 3000),
    "Θ = 2π, n = 40": (q.Waveguide(40, phases=q.Uniform(2 * np.pi)), 2000),
}


def exact_method(model: Model) -> q.Dense | q.MPS:
    return (
        q.Dense(dt=0.25 / 4 / fastest_rate(equation_of(model)))
        if model.n <= 14
        else q.MPS(128, cutoff=1e-8, precision="single")
    )


def store(label: str, run: str) -> Path:
    return STORES / "solve-coverage" / re.sub(r"\W+", "-", label) / run


def exact(label: str) -> np.ndarray:
    known = json.loads(EXACT.read_text(encoding="utf-8")) if EXACT.exists() else {}
    if label not in known:
        model, count = CASES[label]
        keywords = {"observables": NAMES, "trajectories": count, "seed": 10**6, "check": False}
        run = q.simulate(model, TIMES, method=exact_method(model), store=store(label, "exact"), **keywords)
        known[label] = [[float(f"{value:.6g}") for value in run.mean[name].values] for name in NAMES]
        EXACT.write_text(json.dumps(known, ensure_ascii=False), encoding="utf-8")
    return np.array(known[label])


def measured(label: str) -> tuple[np.ndarray, np.ndarray]:
    """For each seed and value: whether it is covered, and its error over twice the root mean square of what is off."""
    model, keywords = CASES[label][0], {"tolerance": TOLERANCE, "observables": NAMES}
    found = [q.solve(model, TIMES, seed=k, store=store(label, f"seed-{k}"), **keywords) for k in range(SEEDS)]
    off = abs(np.array([solution.mean.to_array() for solution in found]) - exact(label))
    errors = np.array([solution.error.to_array() for solution in found])
    return off <= errors, errors / (2 * np.sqrt((off**2).mean(axis=0)))


def main() -> None:
    found = {label: measured(label) for label in CASES}
    found["All"] = tuple(np.concatenate(parts) for parts in zip(*found.values(), strict=True))
    rows = [
        [label, covered.size, f"{100 * covered.mean():.1f} %", f"{np.median(width):.2f}"]
        for label, (covered, width) in found.items()
    ]
    publish("accuracy.md", "solve", table(["Model", "Values", "Covered", "Width"], rows))


if __name__ == "__main__":
    main()
