"""Today's code beside the first release, which comes from the git history, and beside itself compiled for AVX2 alone.

Each build runs in a process of its own, and they take turns.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.benchmarks.timing import Row, faster, slower

ROOT, RELEASE = Path(__file__).parents[2], "a4b67d7"
HASWELL = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+sse2,+sse3,+ssse3,+sse4.1,+sse4.2,+avx,+avx2,+fma"}


class Case(NamedTuple):
    """`method` and `times` are Python. A call's time is divided by `trajectories` and `steps`."""

    work: str
    n: int
    method: str
    times: str
    trajectories: int
    steps: int = 1
    target: float | None = None


def _steps(n: int, d: int, steps: int, trajectories: int, target: float | None) -> Case:
    method, times = f"q.MPS({d}, dt=0.25 / {n})", f"[{steps} * 0.25 / {n}]"
    return Case(f"Step, n = {n}, d = {d}", n, method, times, trajectories, steps, target)


CASES = (
    Case("Trajectory of the main job", 50, "q.MPS(20)", "np.linspace(0, 1, 51)", 8, target=2),
    _steps(50, 20, 24, 8, 0.85),
    _steps(50, 4, 400, 16, 0.7),
    _steps(400, 1, 1600, 96, None),
)
_TIMER = """
import sys, time, warnings
import numpy as np
import qsdmps as q
warnings.simplefilter("ignore")
unchecked = dict(check=False) if hasattr(q, "solve") else dict()
for line in sys.stdin:
    n, method, times, count = [{cases}][int(line)]
    model, start = q.Waveguide(n, phases=q.Uniform(2 * np.pi)), time.process_time()
    q.simulate(model, times, method=method, trajectories=count, seed=1, workers=1, **unchecked)
    print(time.process_time() - start, flush=True)
""".format(cases=", ".join(f"({case.n}, {case.method}, {case.times}, {case.trajectories})" for case in CASES))


def _seconds(timer: subprocess.Popen[str], place: int) -> float:
    print(place, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def builds() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASE, "qsdmps"], cwd=ROOT, check=True, capture_output=True).stdout
    with ExitStack() as stack:
        old = stack.enter_context(tempfile.TemporaryDirectory())
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        command, pipes = [sys.executable, "-c", _TIMER], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        timers = [
            stack.enter_context(subprocess.Popen(command, cwd=folder, env=os.environ | extra, text=True, **pipes))
            for folder, extra in ((old, {}), (ROOT, {}), (ROOT, HASWELL))
        ]
        for place, case in enumerate(CASES):
            turns = [[_seconds(timer, place) for timer in timers] for _ in range(3 if case.steps == 1 else 8)]
            before, now, narrow = np.min(turns, axis=0) / (case.steps * case.trajectories)
            yield (faster if case.steps == 1 else slower)(f"{case.work}; the first release", now, before, case.target)
            yield slower("The same compiled for Haswell; for this processor", narrow, now, None)
