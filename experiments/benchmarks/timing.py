"""Clocks, and the row that a benchmark gives."""

import dataclasses
import platform
import re
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import qsdmps as q
from qsdmps.compiled import lanes


class Row(NamedTuple):
    """`value` is to be at least `target` if `higher`, and otherwise at most."""

    work: str
    measured: str
    value: float
    unit: str
    target: float | None = None
    higher: bool = True


def processor() -> str:
    with suppress(OSError, TypeError):
        return re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    return platform.processor() or platform.machine()


def in_words(seconds: float) -> str:
    scale, unit = next(pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "")) if seconds >= pair[0])
    return f"{float(f'{seconds / scale:.3g}'):g} {unit}" if scale else f"{seconds * 1e9:.3g} ns"


def faster(work: str, ours: float, peer: float, target: float | None) -> Row:
    return Row(work, f"{in_words(ours)} against {in_words(peer)}", peer / ours, "times faster", target)


def slower(work: str, ours: float, peer: float, target: float | None) -> Row:
    return Row(work, f"{in_words(ours)} against {in_words(peer)}", ours / peer, "times as long", target, False)


def best(function: Callable[[], Any], repeats: int = 2) -> float:
    """The shortest of some runs, which is the one least disturbed."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def side_by_side(*functions: Callable[[], Any], repeats: int = 3) -> list[float]:
    """`best` of each, taking turns, so that a slow spell of the machine hits all alike."""
    return np.min([[best(function, 1) for function in functions] for _ in range(repeats)], axis=0).tolist()


def in_turns(*measurements: Callable[[], float]) -> list[float]:
    """Likewise for functions that time themselves. Those take differences, which err both ways: hence the median."""
    return np.median([[measurement() for measurement in measurements] for _ in range(3)], axis=0).tolist()


def disordered(n: int) -> q.Waveguide:
    return q.Waveguide(n, phases=q.Uniform(2 * np.pi))


def run(n: int, method: Any, times: Any, trajectories: int = lanes.width(), **keywords: Any) -> q.Result:
    """By default, one group of lanes on one core."""
    return q.simulate(
        disordered(n),
        times,
        method=method,
        trajectories=trajectories,
        **{"seed": 1, "workers": 1, "check": False} | keywords,
    )


def step_seconds(n: int, method: Any, steps: int, trajectories: int = lanes.width(), repeats: int = 3) -> float:
    """For one trajectory, noise included: the difference between a long run and a short one."""
    method = dataclasses.replace(method, dt=0.25 / n)

    def lasting(count: int) -> Callable[[], Any]:
        return lambda: run(n, method, [count * 0.25 / n], trajectories, observables=["population"])

    lasting(1)()
    short, long = side_by_side(lasting(1), lasting(1 + steps), repeats=repeats)
    return (long - short) / steps / trajectories


def peak_memory(function: Callable[[], Any]) -> tuple[Any, float]:
    """What it returns, and the most bytes that it held. Kernels allocate nothing, so Python sees them all."""
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def command(line: str, **options: Any) -> Callable[[], Any]:
    return lambda: subprocess.run(
        [sys.executable, "-m", "qsdmps", *line.split()], check=True, capture_output=True, **options
    )
