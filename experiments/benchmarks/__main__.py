import json
import platform
import warnings
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import cyclopts
import matplotlib.pyplot as plt
from threadpoolctl import threadpool_info, threadpool_limits

from experiments.benchmarks import (
    atoms,
    builds,
    counting,
    engine,
    errors,
    geometry,
    gpu,
    main_job,
    modes,
    other_methods,
    page,
    running,
    terms,
    wide,
)
from experiments.benchmarks.timing import Row, processor
from qsdmps.compiled import lanes

RECORD = Path(__file__).with_name("measured.json")
TABLES = {
    "costs": (main_job.costs,),
    "peers": (
        main_job.fastest_peer,
        main_job.plain_loop,
        other_methods.jumps,
        other_methods.dtwa,
        modes.delay,
    ),
    "factors": (
        atoms.atoms,
        terms.terms,
        modes.cavity_step,
        geometry.free_space,
        atoms.quimb_engine,
        running.workers,
        running.start_up,
    ),
}
"""The benchmarks behind each table of docs/performance.md."""
OTHERS = (
    *(main_job.fast_errors, main_job.observables, main_job.pulse, errors.twins, errors.solving),
    *(engine.cutoff, engine.steps, engine.scaling, engine.whole_burst, engine.pair_matrix, other_methods.large_runs),
    *(engine.qutip_trajectory, geometry.long_chain, geometry.against_mcsolve, other_methods.clicks, counting.counting),
    *(running.store, running.large_store, running.multilevel, running.ordering, other_methods.steady_delays),
    *(
        builds.builds,
        builds.two_levels,
        builds.local_channels,
        terms.growth,
        builds.fewer_steps,
        builds.whole_runs,
        builds.default_calls,
        builds.first_call,
        builds.small_command,
        wide.wide,
    ),
)
"""These run only by name, and are only printed."""


def line(row: Row) -> str:
    missed = row.target is not None and (row.value < row.target if row.higher else row.value > row.target)
    target = (
        ""
        if row.target is None
        else f" (target {'≥' if row.higher else '≤'} {row.target:g}{', missed' if missed else ''})"
    )
    return f"{row.work}: {row.measured}: {row.value:g} {row.unit}{target}"


def hardware() -> str:
    peers = {"physics-tenpy": "tenpy", "QwaveMPS": "QwaveMPS"}
    names = ["numpy", "numba", "quimb", "qutip", *(name for name, module in peers.items() if find_spec(module))]
    packages = ", ".join(f"{name} {version(name)}" for name in names)
    return f"{processor()}, {lanes.width()} doubles in a register. Python {platform.python_version()}, {packages}."


def blas_kernels() -> str:
    """The processor that the kernels of linear algebra were written for, on which the peers' times depend."""
    return " and ".join(sorted({pool["architecture"] for pool in threadpool_info() if pool.get("architecture")}))


def _distinct(machines: list[str]) -> list[str]:
    """One that lists more packages stands for another that is otherwise the same."""
    parts = {own: {*own.removesuffix(".").split(", ")} for own in machines}
    return [own for own in parts if not any(parts[own] < other for other in parts.values())]


def main(*names: str) -> None:
    """Measure on an otherwise idle machine, and write the tables and the figure of docs/performance.md.

    Leave OPENBLAS_CORETYPE unset, because code for an older processor slows the peers and flatters the ratios.

    Args:
        names: Only these benchmarks. The others keep their rows. A wrong name lists them all.
    """
    shown = {benchmark.__name__: benchmark for own in TABLES.values() for benchmark in own}
    every = shown | {benchmark.__name__: benchmark for benchmark in OTHERS}
    if set(names) - every.keys():
        raise SystemExit(f"expected some of: {', '.join(every)}")
    plt.switch_backend("agg")
    warnings.simplefilter("ignore")  # about tight bonds, and the peers' own
    measured, machine = json.loads(RECORD.read_text(encoding="utf-8")), hardware()
    with threadpool_limits(1):
        for name in names or shown:
            rows = []
            for row in every[name]():
                rows.append(row._replace(value=float(f"{row.value:.3g}")))
                print(line(rows[-1]), flush=True)
            if name in shown:
                measured[name] = {"machine": machine, "blas": blas_kernels(), "rows": rows}
                RECORD.write_text(json.dumps(measured, ensure_ascii=False, indent=1), encoding="utf-8")
    if names and shown.keys().isdisjoint(names):
        return
    if missing := shown.keys() - measured.keys():
        raise SystemExit(f"the page still needs: {' '.join(sorted(missing))}")
    tables = {mark: [Row(*row) for own in TABLES[mark] for row in measured[own.__name__]["rows"]] for mark in TABLES}
    page.write(_distinct([measured[name]["machine"] for name in shown]), **tables)


if __name__ == "__main__":
    app = cyclopts.App(default_command=main)
    app.command(gpu.gpu)
    app()
