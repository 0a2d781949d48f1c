import json
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

import cyclopts
import matplotlib.pyplot as plt
from threadpoolctl import threadpool_info, threadpool_limits

from experiments.benchmarks import atoms, builds, engine, errors, geometry, main_job, other_methods, running
from experiments.benchmarks.timing import Row, processor
from experiments.manual import DOCS, publish
from qsdmps.compiled import lanes

RECORD = Path(__file__).with_name("measured.json")
BENCHMARKS = (
    *(main_job.fastest_peer, main_job.main_job, main_job.fast_errors, main_job.pulse),
    *(engine.cutoff, engine.steps, engine.qutip_trajectory, other_methods.methods, engine.scaling, engine.whole_burst),
    *(errors.twins, errors.solving, atoms.atoms, atoms.quimb_engine),
    *(engine.pair_matrix, geometry.free_space, geometry.against_mcsolve),
    *(running.start_up, running.workers, running.store, running.large_store, running.multilevel, running.ordering),
)
AGAINST_RELEASES = builds.builds, builds.two_levels, builds.whole_runs
"""These run only by name, and are only printed."""


def line(row: Row) -> str:
    target = "" if row.target is None else f"{'≥' if row.higher else '≤'} {row.target:g}"
    missed = row.target is not None and (row.value < row.target if row.higher else row.value > row.target)
    value = f"**{float(f'{row.value:.3g}'):g}** {row.unit}"
    return f"| {row.work} | {row.measured} | {value} | {target}{', missed' if missed else ''} |"


def hardware() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "quimb", "qutip", "physics-tenpy"))
    blas = " and ".join(sorted({pool["architecture"] for pool in threadpool_info() if pool.get("architecture")}))
    machine = f"{processor()}, {lanes.width()} doubles in a register, BLAS kernels for {blas or 'an unknown processor'}"
    return f"{machine}. Python {platform.python_version()}, {packages}."


def draw(rows: list[Row]) -> None:
    rows = [row for row in reversed(rows) if row.unit == "times faster"]
    _, axes = plt.subplots(figsize=(10, 0.5 * len(rows) + 1), layout="constrained")
    axes.barh([row.work.replace("; ", "\nbeside ") for row in rows], [row.value for row in rows], color="#0072B2")
    for place, row in enumerate(rows):
        axes.text(1.2 * max(row.value, row.target or 0), place, f"{float(f'{row.value:.3g}'):g}", va="center")
    axes.plot(
        [row.target for row in rows], range(len(rows)), "|", color="#E69F00", markersize=18, mew=3, label="target"
    )
    axes.set(xscale="log", xlabel="times faster", xlim=(1, 5 * max(row.value for row in rows)))
    axes.tick_params(axis="y", labelsize="small")
    axes.legend(frameon=False, loc="lower right")
    plt.savefig(DOCS / "performance.png", dpi=100)


def report(rows_by_machine: dict[str, list[Row]]) -> None:
    header = ["| Work; and what it is beside | Measured | Result | Target |", "|---|---|---|---|"]
    tables = [[machine, "", *header, *map(line, rows), ""] for machine, rows in rows_by_machine.items()]
    publish("performance.md", "measured", [text for table in tables for text in table][:-1])
    draw([row for rows in rows_by_machine.values() for row in rows])


def main(*names: str) -> None:
    """Measure everything, on an otherwise idle machine, and write the table and figure of docs/performance.md.

    Args:
        names: Only these benchmarks. The others keep their rows, under the machine that measured them.
    """
    known = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    every = known | {benchmark.__name__: benchmark for benchmark in AGAINST_RELEASES}
    if set(names) - every.keys():
        raise SystemExit(f"expected some of: {', '.join(every)}")
    plt.switch_backend("agg")
    warnings.simplefilter("ignore")  # about tight bonds, and the peers' own
    measured = json.loads(RECORD.read_text(encoding="utf-8"))
    with threadpool_limits(1):
        for name in names or known:
            machine, rows = hardware(), [row._replace(value=float(f"{row.value:.3g}")) for row in every[name]()]
            if name in known:
                measured[name] = {"machine": machine, "rows": rows}
            print(*map(line, rows), sep="\n", flush=True)
            RECORD.write_text(json.dumps(measured, ensure_ascii=False, indent=1), encoding="utf-8")
    if missing := known.keys() - measured.keys():
        raise SystemExit(f"the table still needs: {' '.join(sorted(missing))}")
    rows_by_machine: dict[str, list[Row]] = {}
    for name in known:
        rows_by_machine.setdefault(measured[name]["machine"], []).extend(Row(*row) for row in measured[name]["rows"])
    report(rows_by_machine)


if __name__ == "__main__":
    cyclopts.run(main)
