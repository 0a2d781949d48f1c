"""The command: each figure's script computes a table, and then draws its picture from that table alone."""

import csv
import os
import warnings
from pathlib import Path

import cyclopts

import qsdmps as q
from experiments.benchmarks.timing import processor
from experiments.paper import FIGURES, report, script, style, tables
from experiments.paper.lab import Lab

ROOT = Path(__file__).parents[2]


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def compute(name: str, lab: Lab) -> list[tables.Row]:
    """A figure's rows, and its cost: the sum over all runs of its script that added trajectories to a store."""
    before, start = set(lab.stores.rglob("batch-*")), cpu_seconds()
    script(name).compute(lab)
    with (lab.stores / "seconds.csv").open("a+", newline="") as ledger:
        if set(lab.stores.rglob("batch-*")) - before:
            csv.writer(ledger).writerow([name, cpu_seconds() - start])
        ledger.seek(0)
        spent = sum(float(seconds) for spender, seconds in csv.reader(ledger) if spender == name)
    lab.record("core seconds", spent, curve=processor())
    return lab.rows


def main(
    *names: str,
    quick: bool = False,
    redraw: bool = False,
    stores: Path = ROOT / "stores",
    time_limit: float = Lab.time_limit,
) -> None:
    """Compute figures, or finish them from their stores, and write their tables and pictures.

    Args:
        names: Scripts in experiments/paper. By default, all.
        quick: A few small trajectories, to see that everything runs. The output goes to STORES/quick, not to docs.
        redraw: Compute nothing, and draw the pictures from the tables that are there.
        stores: Where the trajectories are kept.
        time_limit: The seconds after which late_entropy stops and writes what it has. The same command resumes.
    """
    if unknown := set(names) - set(FIGURES.split()):
        raise SystemExit(f"unknown figure {unknown.pop()!r}; expected some of: {', '.join(FIGURES.split())}")
    stores = stores / ("quick" if quick else "paper")
    output = stores / "reproduction" if quick else ROOT / "docs" / "reproduction"
    output.mkdir(parents=True, exist_ok=True)
    style.use()
    warnings.simplefilter("ignore", q.AccuracyWarning if quick else q.BondWarning)  # bond_convergence measures that
    for name in names or FIGURES.split():
        table, picture = output / f"{name}.csv", output / f"{name}.png"
        if not redraw:
            tables.write(table, compute(name, Lab(stores, quick, time_limit)))
        elif not table.exists():
            print(f"Skipped {name}, which has no table: run it without --redraw", flush=True)
            continue
        script(name).draw(tables.Table(output, name))
        style.save(picture, dpi=80 if quick else 200)
        print(f"Wrote {picture}", flush=True)
    if not quick and all((output / f"{name}.csv").exists() for name in FIGURES.split()):
        report.write(output)


if __name__ == "__main__":
    cyclopts.run(main)
