"""`extrapolated()` beside `Dense`, on the same noise. It writes the table of README.md in this folder."""

import warnings
from pathlib import Path

import cyclopts
import numpy as np

import qsdmps as q
from experiments.manual import CALIBRATIONS, publish, table

NAMES, PAIRS = ["decay_rate", "population", "entropy", "mutual_information"], 64
CASES = {
    "Θ = 2π, n = 14": (q.Waveguide(14, phases=q.Uniform(2 * np.pi)), 2, None),
    "Lattice π/2, n = 12": (q.Waveguide(12, spacing=np.pi / 2), 2, None),
    "χ = 1, n = 13": (q.Waveguide(13, chirality=1), 1.5, None),
    "Driven, lattice 1, n = 12": (q.Waveguide(12, spacing=1, drive=3), 2, "g"),
    "Free space, chain at 0.15 λ, n = 12": (q.FreeSpace(q.lattice.chain(12, 0.15)), 2, None),
    "Free space, 3 × 4 at 0.2 λ": (q.FreeSpace(q.lattice.square(3, 4, 0.2)), 2, None),
}


def shares(found: q.Estimate, largest: q.Result, exact: q.Result) -> list[float]:
    """Over the values that the largest bond misses by more than 0.1 % of their maximum and two paired errors."""
    closer, covered, by_doubt = [], [], []
    for name in NAMES:
        gaps, miss = largest.samples[name] - exact.samples[name], abs(found.mean[name] - exact.mean[name])
        bias = abs(gaps.mean("trajectory"))
        counts = bias > np.maximum(2 * gaps.std("trajectory") / PAIRS**0.5, 1e-3 * exact.mean[name].max())
        added = np.sqrt((found.stderr[name] ** 2 - largest.stderr[name] ** 2).clip(0))
        for part, holds in (
            (closer, miss < bias),
            (covered, miss <= 2 * found.stderr[name]),
            (by_doubt, miss <= 2 * added),
        ):
            part += holds[counts].values.tolist()
    return [len(closer), *map(sum, (closer, covered, by_doubt))]


def main(stores: Path = Path("stores/extrapolation")) -> None:
    warnings.simplefilter("ignore", q.AccuracyWarning)
    rows = {}
    for place, (label, (model, end, initial)) in enumerate(CASES.items()):
        times, keywords = (
            np.linspace(0, end, 11),
            {"observables": NAMES, "trajectories": PAIRS, "seed": 1, "initial": initial},
        )
        exact = q.simulate(model, times, method=q.Dense(), store=stores / f"{place}d", **keywords)
        for dims in ([2, 4, 8], [4, 8, 16]):
            study = q.convergence(model, times, bond_dims=dims, store=stores / str(place), **keywords)
            rows[label, dims[-1]] = shares(study.extrapolated(), study.results[dims[-1]], exact)
            print(label, dims[-1], *rows[label, dims[-1]])
    header = [
        "Values",
        "Closer to `Dense` than before",
        "Within two standard errors",
        "The same without the sampling error",
    ]
    publish(CALIBRATIONS, "extrapolation", table(header, [np.sum(list(rows.values()), axis=0).tolist()]))


if __name__ == "__main__":
    cyclopts.run(main)
