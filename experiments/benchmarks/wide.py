"""Every feature once, small and large, through Python and the command line. It shows where the time goes.

The models are plain ones of a user, on which no step or kernel was tuned. Times are those of the processor, so that
other jobs on the machine matter little. The small size is run twice, and the first run pays for imports and compiling.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import qsdmps as q
from experiments.benchmarks import builds
from experiments.benchmarks.timing import Row, command

_TIMES = np.linspace(0, 0.6, 25)
_ALONE = {"seed": 7, "workers": 1, "progress": False}


def _guide(n: int, **terms: Any) -> q.Waveguide:
    return q.Waveguide(n, spacing=1.3, phases=q.Normal(0.7), chirality=0.3, **terms)


def _chain(n: int) -> q.FreeSpace:
    return q.FreeSpace(q.lattice.chain(n, 0.27))


def _ising(n: int) -> q.Waveguide:
    import quimb.tensor as qtn

    return _guide(n, hamiltonian=qtn.MPO_ham_ising(n, j=3, bx=1))


def _run(
    n: int, method: Any = None, model: Callable[[int], Any] = _guide, trajectories: int = 16, **keywords: Any
) -> q.Result:
    keywords = _ALONE | {"check": False} | keywords
    return q.simulate(model(n), _TIMES, method=method or q.MPS(5), trajectories=trajectories, **keywords)


def _recording(*names: Any, **keywords: Any) -> Callable[[int], q.Result]:
    return partial(_run, observables=list(names), **keywords)


def _with_operator(n: int) -> q.Result:
    return _run(n, observables=[{"energy": _ising(n).hamiltonian.mpo()}])


def _stored(n: int) -> Any:
    _run(n, q.QSDMF(), trajectories=100 * n, store=(folder := tempfile.mkdtemp(dir=".")))
    return q.load(folder)


def _counted(n: int, model: Callable[[int], Any]) -> Any:
    result = _run(n, q.Jumps(), model, observables=["population", "clicks"])
    return q.counting_statistics(result), q.waiting_times(result)


_RUNS: dict[str, tuple[Callable[[int], Any], int, int]] = {
    "The default call": (lambda n: repr(q.simulate(_guide(n), _TIMES, **_ALONE)), 3, 9),
    "MPS(5)": (_run, 5, 45),
    "MPS(40), one trajectory": (partial(_run, method=q.MPS(40), trajectories=1), 5, 13),
    "MPS(40) with a cutoff": (partial(_run, method=q.MPS(40, cutoff=1e-5)), 5, 23),
    "MPS(5), engine quimb": (partial(_run, method=q.MPS(5, engine="quimb")), 5, 13),
    "QSDMF": (partial(_run, method=q.QSDMF()), 5, 900),
    "Dense": (partial(_run, method=q.Dense()), 5, 11),
    "Jumps": (partial(_run, method=q.Jumps()), 5, 11),
    "Clicks of Jumps": (partial(_counted, model=_guide), 5, 11),
    "Clicks of ordered atoms": (partial(_counted, model=q.Waveguide), 5, 900),
    "Clicks of driven ordered atoms": (partial(_counted, model=lambda n: q.Waveguide(n, drive=n)), 5, 45),
    "MasterEquation": (partial(_run, method=q.MasterEquation(), trajectories=1), 3, 7),
    "Dicke": (partial(_run, method=q.Dicke(), model=q.Waveguide, trajectories=1), 5, 900),
    "DTWA": (partial(_run, method=q.DTWA()), 5, 900),
    "Cumulants": (partial(_run, method=q.Cumulants(2), trajectories=2), 5, 45),
    "Free space": (partial(_run, model=_chain), 5, 45),
    "Λ atoms": (partial(_run, model=partial(_guide, atom=q.atoms.lambda_system())), 5, 45),
    "Drive, loss and dephasing": (partial(_run, model=partial(_guide, drive=2, loss=0.4, dephasing=0.3)), 5, 45),
    "A hamiltonian": (partial(_run, model=_ising), 5, 45),
    "Pair rates": (_recording("pair_rate"), 5, 45),
    "Pair rates in free space": (_recording("pair_rate", model=_chain), 5, 13),
    "Pairs at two times": (_recording("two_time_right_left"), 5, 13),
    "Coherence": (_recording("coherence"), 5, 45),
    "All entropies": (_recording("entropy_profile", "mutual_information_matrix"), 5, 45),
    "An operator": (_with_operator, 5, 45),
    "A function of the state": (_recording({"norm": lambda state: state.norm()}, trajectories=4), 5, 23),
    "States": (_recording("state"), 5, 45),
    "A store, written and loaded": (_stored, 5, 45),
    "steady_light": (lambda n: q.steady_light(q.Waveguide(n, spacing=1.3, drive=1.7), **_ALONE).g2(), 2, 4),
    "convergence": (lambda n: repr(q.convergence(_guide(n), _TIMES, bond_dims=[2, 3, 5], **_ALONE)), 5, 13),
    "scan": (lambda n: repr(q.scan(_guide(n), _TIMES, over={"loss": [0, 1, 2]}, method=q.MPS(3), **_ALONE)), 5, 13),
    "solve": (lambda n: repr(q.solve(_guide(n), _TIMES, observables=["population"], tolerance=0.05, **_ALONE)), 5, 13),
}
"""For each name, a function of the number of atoms, and the small and the large number."""

_ANALYSED = ["decay_rate", "rate_right", "rate_left", "population", "pair_rate", "current", "coherence", "pair_state"]
_ANALYSED += ["spin", "spin_products", "mutual_information_matrix", "bloch", "position"]


@cache
def _result(n: int, seed: int = 7) -> q.Result:
    return _run(n, q.MPS(2), trajectories=8 * n, observables=_ANALYSED, seed=seed)


_USES: dict[str, Callable[[q.Result], Any]] = {
    "save": lambda result: result.save("run.h5", overwrite=True),
    "load and print": lambda result: repr(q.load("run.h5")),
    "merge": lambda result: q.merge([result, _result(result.model.n, 8)]).error,
    "to_csv": lambda result: result.to_csv("run.csv", overwrite=True),
    "plot": lambda result: plt.close(result.plot("decay_rate")),
    "at": lambda result: result.at(0.31),
    "steady": lambda result: result.steady(0.3),
    "g2": q.g2,
    "spectrum": q.spectrum,
    "pair_entanglement": q.pair_entanglement,
    "spin_squeezing": q.spin_squeezing,
    "by_distance": q.by_distance,
    "order_parameters": q.order_parameters,
}
_COMMANDS = (
    "--help",
    "run --n 5 --overwrite -o small.h5",
    "run --n 45 --spacing 1.3 --bond-dim 5 --trajectories 16 --workers 1",
    "converge --n 5 --trajectories 16",
    *(
        f"{name} {file}"
        for name in ("show", "export --overwrite", "plot --overwrite")
        for file in ("small.h5", "run.h5")
    ),
    "g2 run.h5",
)
_IMPORTS = ("import qsdmps", "from qsdmps import simulate", "from qsdmps import *")


def _processor_seconds() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def _row(work: str, size: str, function: Callable[..., Any], *arguments: Any) -> Row:
    start = _processor_seconds()
    function(*arguments)
    return Row(work, size, _processor_seconds() - start, "s")


def wide() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for work, (function, *sizes) in _RUNS.items():
            function(sizes[0])
            yield from (_row(work, f"n = {n}", function, n) for n in sizes)
        for use in _USES.values():
            use(_result(5))
        for n in (5, 23):
            result, _ = _result(n), _result(n, 8)
            yield from (_row(work, f"n = {n}", use, result) for work, use in _USES.items())
        for line in _COMMANDS:
            yield _row(f"qsdmps {line}", "a new process", command(line))
        for line in _IMPORTS:
            yield _row(line, "a new process", partial(subprocess.run, [sys.executable, "-c", line], check=True))
    yield from builds.small_command()
