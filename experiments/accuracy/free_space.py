"""Two arrays in free space that no exact method reaches: convergence in d, and the errors of the cheaper methods."""

import warnings
from pathlib import Path
from typing import Any

import cyclopts
import matplotlib.pyplot as plt
import numpy as np

import qsdmps as q
from experiments.manual import DOCS, publish, table
from experiments.paper.lab import COLORS
from qsdmps.result.display import with_error

ARRAYS = {"chain of 100": q.lattice.chain(100, 0.2), "6 × 6": q.lattice.square(6, 6, 0.2)}
TIMES, NAMES = np.linspace(0, 2, 21), ["decay_rate", "population", "entropy"]
BOND_DIMS, MPS = [1, 2, 4, 8, 16, 32, 64], q.MPS(precision="single")
LARGEST = {"chain of 100": (32, 32), "6 × 6": (64, 16)}  # the reference of the convergence study, and its pairs
DRAWN = 16  # the bond dimension of the figure, the same for both arrays
CHEAPER = {"QSDMF": q.QSDMF(), "DTWA": q.DTWA(), "Cumulants(2)": q.Cumulants(2)}


def computed(name: str, stores: Path) -> tuple[Any, dict[str, Any]]:
    """The convergence study, and the means of each method."""
    model, folder = q.FreeSpace(ARRAYS[name]), stores / str(len(ARRAYS[name]))
    keywords = {"method": MPS, "observables": NAMES, "seed": 1}
    (largest, pairs), errors = LARGEST[name], np.linspace(0.002, 0.0008, len(TIMES))
    dims = [d for d in BOND_DIMS if d <= largest]
    study = q.convergence(model, TIMES, bond_dims=dims, trajectories=pairs, store=folder / "bonds", **keywords)
    runs = {}
    for top in (d for d in dims[:-1] if d >= DRAWN):
        levels = {"bond_dims": dims[2 : dims.index(top) + 1], "target": {"population": errors}, "pilot": 512 // top}
        runs[f"MPS({top})"] = q.multilevel(model, TIMES, store=folder / f"levels-{top}", **levels, **keywords)
    for label, method in CHEAPER.items():
        runs[label] = q.simulate(model, TIMES, method=method, trajectories=4000, seed=1, store=folder / label)
    return study, runs


def _signed(value: Any, error: Any) -> str:
    return with_error(float(value), float(error)).replace("-", "−")


def bond_rows(name: str, study: Any) -> list[list[str]]:
    """At the last time, where the bond matters most."""
    mean, bias, error = (part.isel(time=-1) for part in (study.mean, study.bias, study.bias_stderr))
    shares = [100 * part / mean.isel(bond_dim=-1, drop=True) for part in (bias, error)]

    def cell(k: str, d: int) -> str:
        return _signed(*(share[k].sel(bond_dim=d) for share in shares)) if d < LARGEST[name][0] else ""

    return [[f"{name}, {k.replace('_', ' ')}", *(cell(k, d) for d in BOND_DIMS[:-1])] for k in NAMES]


def method_row(label: str, run: Any, n: int) -> list[str]:
    peak, last = run.peak(), run.at(TIMES[-1])
    scales = {"decay_rate": n, "population": 1, "entropy": 1}
    ends = (
        _signed(last.mean[k] / size, last.stderr[k] / size) if k in last.mean else "–" for k, size in scales.items()
    )
    cells = [_signed(peak.rate / n, peak.rate_stderr / n), *ends]
    return [label, *(cell if "±" in cell or cell == "–" else f"{float(cell.replace('−', '-')):.4g}" for cell in cells)]


def draw(row: Any, name: str, runs: dict[str, Any]) -> None:
    for panel, quantity in zip(row, NAMES, strict=True):
        for color, (label, run) in zip(COLORS, runs.items(), strict=False):
            if quantity in run.mean and (quantity != "entropy" or label not in CHEAPER):
                curve = q.Estimate(run.mean, run.stderr).pick(quantity)
                curve.draw(panel, color=color, label=label, linestyle="-" if label not in CHEAPER else "--")
        panel.set(title=name, yscale="linear" if quantity == "entropy" else "log")
    row[0].legend(frameon=False)


def main(stores: Path = Path("stores/free-space")) -> None:
    """Compute or resume the runs, and write the tables and the figure of docs/gallery/showcases.md."""
    plt.switch_backend("agg")
    warnings.simplefilter("ignore", q.BondWarning)  # the first table measures that
    _, axes = plt.subplots(len(ARRAYS), len(NAMES), figsize=(12, 6.4), layout="constrained")
    bonds, methods = [], []
    for row, name in zip(axes, ARRAYS, strict=True):
        study, runs = computed(name, stores)
        bonds += bond_rows(name, study)
        methods += [method_row(f"{name}, {label}", run, len(ARRAYS[name])) for label, run in runs.items()]
        draw(row, name, {label: runs[label] for label in (f"MPS({DRAWN})", *CHEAPER)})
    plt.savefig(DOCS / "pictures" / "two-arrays.png", dpi=100)
    publish(
        "gallery/showcases.md",
        "bonds",
        table(["Difference from the reference, %", *(f"d = {d}" for d in BOND_DIMS[:-1])], bonds),
    )
    header = ["", "Peak rate / γn", "Rate / γn at γt = 2", "Population at γt = 2", "Entropy at γt = 2"]
    publish("gallery/showcases.md", "methods", table(header, methods))


if __name__ == "__main__":
    cyclopts.run(main)
