"""Right minus left counts in the burst of 50 disordered atoms, on the same trajectories at growing bonds.

    python -m experiments.showcases.right_minus_left

It writes right_minus_left.csv for the notebook on counting, and resumes from the folder `stores`. That takes about
eight minutes on one core.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import qsdmps as q
from experiments import manual

MODEL, END = q.Waveguide(50, phases=q.Uniform(2 * np.pi)), 0.3
RUNS = {8: (None, 800), 16: (None, 800), 32: (2e-5, 800), 64: (4e-6, 48)}  # the cutoff and the trajectories of each d


def main() -> None:
    columns = {}
    for d, (cutoff, count) in RUNS.items():
        method = q.MPS(d, cutoff=cutoff, precision="single", detection=q.Counting())
        keywords = {"seed": 1, "workers": 1, "check": False, "store": manual.STORES / "right-minus-left" / str(d)}
        run = q.simulate(MODEL, [END], method=method, observables=["counts"], trajectories=count, **keywords)
        right, left = run.samples["counts"].values[:, 0].T
        columns[d] = pd.Series(right - left, dtype="Int64")
        pd.DataFrame(columns).to_csv(Path(__file__).with_suffix(".csv"), index_label="trajectory", lineterminator="\n")


if __name__ == "__main__":
    main()
