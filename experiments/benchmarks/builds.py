"""Today's code beside earlier releases, which come from the git history, and beside itself compiled for AVX2 alone.

Each build runs in a process of its own, and they take turns.
"""

import compileall
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.benchmarks.timing import Row, command, faster, side_by_side, slower

ROOT, FIRST, SECOND, THIRD = Path(__file__).parents[2], "a4b67d7", "1d395f3", "762245b"
_GUIDE, _CHAIN = "q.Waveguide({}, phases=q.Uniform(2 * np.pi))", "q.FreeSpace(q.lattice.chain({}, 0.2))"
_ENOUGH = 60  # seconds, after which a case is not repeated
HASWELL = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+sse2,+sse3,+ssse3,+sse4.1,+sse4.2,+avx,+avx2,+fma"}


class Case(NamedTuple):
    """`model`, `method`, `times` and `keywords` are Python. A call's time is divided by `trajectories` and `steps`."""

    work: str
    model: str
    method: str
    times: str
    trajectories: int
    steps: int = 1
    target: float | None = None
    keywords: str = "unchecked"


def _steps(n: int, d: int, steps: int, trajectories: int, target: float | None, model: str = _GUIDE) -> Case:
    method, times = f"q.MPS({d}, dt=0.25 / {n})", f"[{steps} * 0.25 / {n}]"
    return Case(
        f"Step{' in free space' * (model == _CHAIN)}, n = {n}, d = {d}",
        model.format(n),
        method,
        times,
        trajectories,
        steps,
        target,
    )


CASES = (
    Case("Trajectory of the standard run", _GUIDE.format(50), "q.MPS(20)", "np.linspace(0, 1, 51)", 8, target=2),
    _steps(50, 20, 24, 8, 0.85),
    _steps(50, 4, 400, 16, 0.7),
    _steps(400, 1, 1600, 96, None),
)
TWO_LEVELS = (
    _steps(400, 1, 800, 96, 1.05),
    _steps(50, 4, 200, 16, 1.05),
    _steps(50, 20, 16, 8, 1.05),
    _steps(50, 20, 4, 8, 1.05, _CHAIN),
)
LOCAL = tuple(
    _steps(n, d, steps, count, 1 / (1 - lost), _GUIDE[:-1] + f", {terms})")._replace(work=f"Step with {terms}, d = {d}")
    for n, d, steps, count, lost in ((50, 8, 40, 8, 0.15), (400, 1, 200, 32, 0.4))
    for terms in ("loss=1", "dephasing=1", "loss=1, pump=1, dephasing=1")
)


def _whole(n: int, method: str, trajectories: int, target: float) -> Case:
    return Case(f"n = {n}, {method}", _GUIDE.format(n), f"q.{method}", "np.linspace(0, 1, 51)", trajectories, 1, target)


WHOLE = (
    _whole(50, "MPS(20)", 8, 1.25),
    _whole(50, "MPS(20, precision='single', cutoff=1e-5)", 64, 1.6),
    _whole(60, "MPS(64, precision='single', cutoff=1e-5)", 32, 2.5),
    _whole(100, "MPS(96, precision='single', cutoff=1e-5)", 16, 2.5),
)
_HUNDRED = _GUIDE.format(100), "q.MPS(64, cutoff=1e-5, precision='single')"
LATE = tuple(
    Case(f"n = 100, d = 64, up to γt = {end}", *_HUNDRED, f"np.linspace(0, {end}, 11)", 16, target=target)
    for end, target in ((1, 1.6), (4, 2.5))
)
THICK = Case(
    "A transmission of 10⁻⁶ behind 100 atoms",
    "q.Waveguide.from_beta(100, 0.0334, drive=1e-5)",
    "q.MPS(2)",
    "np.linspace(0, 20, 11)",
    trajectories=8,
    target=3,
    keywords="dict(initial='g', observables=['transmitted'], check=False)",
)
_FIFTY, _RATES = (_GUIDE.format(50), "q.MPS()"), "dict(observables=['decay_rate', 'rate_right', 'rate_left'])"
DEFAULTS = (
    Case("The default call up to γt = 1", *_FIFTY, "np.linspace(0, 1, 51)", 100, target=1.5, keywords="dict()"),
    Case("The rates alone up to γt = 0.3", *_FIFTY, "np.linspace(0, 0.3, 31)", 100, target=0.25, keywords=_RATES),
)
_TIMER = """
import sys, time, warnings
import numpy as np
import qsdmps as q
from qsdmps.run import runner
warnings.simplefilter("ignore")
runner._WORTH_A_PROCESS = np.inf  # the clock sees only this process
unchecked = dict(check=False) if hasattr(q, "solve") else dict()
for line in sys.stdin:
    model, method, times, count, keywords = [{cases}][int(line)]()
    q.simulate(model, [1e-4], method=method, trajectories=1, seed=1, workers=1, **unchecked)  # compiles
    start = time.process_time()
    q.simulate(model, times, method=method, trajectories=count, seed=1, workers=1, **keywords)
    print(time.process_time() - start, flush=True)
"""


def _seconds(timer: subprocess.Popen[str], place: int) -> float:
    print(place, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


@contextmanager
def _checked_out(release: str) -> Iterator[str]:
    archive = subprocess.run(["git", "archive", release, "qsdmps"], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)
        yield folder


def _timed(cases: Sequence[Case], release: str, *settings: dict[str, str]) -> Iterator[tuple[Case, np.ndarray]]:
    """The seconds of that release, and of today's code under each of those settings of the environment."""
    calls = ", ".join(f"lambda: ({c.model}, {c.method}, {c.times}, {c.trajectories}, {c.keywords})" for c in cases)
    with ExitStack() as stack:
        old = stack.enter_context(_checked_out(release))
        command = [sys.executable, "-c", _TIMER.format(cases=calls)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        timers = [
            stack.enter_context(subprocess.Popen(command, cwd=folder, env=os.environ | extra, text=True, **pipes))
            for folder, extra in ((old, {}), *((ROOT, own) for own in settings))
        ]
        for place, case in enumerate(cases):
            turns: list[list[float]] = []
            while len(turns) < (3 if case.steps == 1 else 8) and np.sum(turns) < _ENOUGH:
                turns.append([_seconds(timer, place) for timer in timers])
            yield case, np.min(turns, axis=0) / (case.steps * case.trajectories)


def builds() -> Iterator[Row]:
    for case, (before, now, narrow) in _timed(CASES, FIRST, {}, HASWELL):
        yield (faster if case.steps == 1 else slower)(f"{case.work}; the first release", now, before, case.target)
        yield slower("The same compiled for Haswell; for this processor", narrow, now, None)


def whole_runs() -> Iterator[Row]:
    for case, (before, now) in _timed(WHOLE, SECOND, {}):
        yield faster(f"{case.work}; version 0.2", now, before, case.target)


def fewer_steps() -> Iterator[Row]:
    for case, (before, now) in _timed((THICK, *LATE), THIRD, {}):
        yield faster(f"{case.work}; version 0.3", now, before, case.target)


def default_calls() -> Iterator[Row]:
    for case, (before, now) in _timed(DEFAULTS, THIRD, {}):
        yield slower(f"{case.work}, for each of 100 trajectories; version 0.3", now, before, case.target)


def first_call() -> Iterator[Row]:
    """The README's first example, each time in a new process with an empty cache, on one core."""
    example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[0]
    script = f"import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n{example}"

    def started(folder: str | Path) -> None:
        with tempfile.TemporaryDirectory() as cache:
            variables = os.environ | {"NUMBA_CACHE_DIR": cache, "MPLBACKEND": "agg"}
            subprocess.run([sys.executable, "-c", script], cwd=folder, env=variables, check=True, capture_output=True)

    with _checked_out(SECOND) as old:
        before, now = side_by_side(partial(started, old), partial(started, ROOT), repeats=2)
    yield faster("The README's example from an empty cache; version 0.2", now, before, 2)


def small_command() -> Iterator[Row]:
    """Both have their kernels in the cache, and their Python compiled as an installation does it."""
    compileall.compile_dir(ROOT / "qsdmps", quiet=1)
    with _checked_out(THIRD) as old:
        before, now = side_by_side(*(command("run --n 4", cwd=folder) for folder in (old, ROOT)), repeats=5)
    yield slower("A warm `qsdmps run --n 4`; version 0.3", now, before, 0.5)


def two_levels() -> Iterator[Row]:
    for case, (before, now) in _timed(TWO_LEVELS, THIRD, {}):
        yield slower(f"{case.work}; version 0.3", now, before, case.target)


def local_channels() -> Iterator[Row]:
    for case, (before, now) in _timed(LOCAL, THIRD, {}):
        yield slower(f"{case.work}; version 0.3", now, before, case.target)
