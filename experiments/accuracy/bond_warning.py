"""Calibrates the warning about small bonds: the entropy that MPS lacks against Dense, beside its diagnostics."""

import warnings
from functools import partial
from itertools import pairwise

import numpy as np

import qsdmps as q

TIMES = np.linspace(0, 1.5, 16)
MODELS = {
    "n = 10, Θ = 2π": (q.Waveguide(10, phases=q.Uniform(2 * np.pi)), None),
    "n = 14, Θ = 2π": (q.Waveguide(14, phases=q.Uniform(2 * np.pi)), None),
    "n = 14, Θ = π/2": (q.Waveguide(14, phases=q.Uniform(np.pi / 2)), None),
    "n = 12, lattice, half filled": (q.Waveguide(12, spacing=1.0), "eg" * 6),
    "n = 12, ordered": (q.Waveguide(12), None),
}
METHODS = {
    "fixed bonds": [q.MPS(d) for d in (2, 3, 4, 6, 8, 12, 16, 24)],
    "with cutoff": [*(q.MPS(24, cutoff=10.0**-k) for k in range(2, 7)), q.MPS(6, cutoff=1e-6)],
}
EDGES = [0, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, np.inf]


def strains_and_errors(run: q.Result, exact: q.Result) -> np.ndarray:
    """For the run cut off at each output time. The error is in per cent of the largest entropy so far."""
    strain = np.maximum.accumulate((run.diagnostics["missed_weight"] * run.diagnostics["bond_size"]).values)
    gap = np.maximum.accumulate(abs(run.mean["entropy"] - exact.mean["entropy"]).values)
    return np.stack([strain[1:], 100 * gap[1:] / np.maximum.accumulate(exact.mean["entropy"].values)[1:]])


if __name__ == "__main__":
    warnings.simplefilter("ignore", q.BondWarning)
    points: dict[str, list[np.ndarray]] = {kind: [] for kind in METHODS}
    for model, initial in MODELS.values():
        simulate = partial(q.simulate, model, TIMES, initial=initial, trajectories=32, seed=1, check=False)
        exact = simulate(method=q.Dense())
        for kind, methods in METHODS.items():
            points[kind] += [strains_and_errors(simulate(method=method), exact) for method in methods]
    for kind, found in points.items():
        strains, errors = np.hstack(found)
        for low, high in pairwise(EDGES):
            if len(some := errors[(strains >= low) & (strains < high)]):
                figures = f"median {np.median(some):.2f} %, worst {some.max():.2f} %"
                print(f"{kind}, {low:g} to {high:g}: {len(some)} cases; {figures}")
