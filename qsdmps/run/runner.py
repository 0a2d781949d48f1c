"""The loop that hands batches to workers and takes them back. One runner serves all the runs of a call."""

import itertools
import math
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from qsdmps import checks
from qsdmps.compiled.jit import announcing
from qsdmps.result import doubts
from qsdmps.result.result import Result, record_of
from qsdmps.run import limits, recovery
from qsdmps.run.check import Check
from qsdmps.run.compute import one_thread
from qsdmps.run.recording import warm_up
from qsdmps.run.run import Run
from qsdmps.run.workers import LocalWorkers, Pending, Workers, local, local_count, of_executor

Task = tuple[Run, np.ndarray]

_WORTH_A_POOL = 3.0  # seconds of work; starting workers takes about one
_WORTH_A_PROCESS = 60.0  # seconds for a trajectory; one of its kernel calls could keep this process from hearing Ctrl-C
_MOST_DEATHS = 3  # in a row, with no batch finished in between
_WORTH_AN_ESTIMATE = 600.0  # seconds
_PATIENCE = 5.0  # seconds past the time limit without a sign of a worker
_LAST_PATIENCE = 120.0  # the same with such signs, but without any batch, and beyond 20 times a batch's due time


class Runner:
    """Use it in a `with` block, which ends the workers. `finish` may be called many times in it.

    Attributes:
        warns: Whether the end of that block gives the warnings about each run.
    """

    warns = True

    def __init__(self, workers: Any = None, executor: Any = None, progress: Any = None, time_limit: Any = None) -> None:
        self._count = None if workers is None else checks.integer("workers", workers, 1)
        self._workers = Workers() if executor is None else of_executor(executor, self._count)
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._progress = watched if progress is None else checks.flag("progress", progress)
        self._time_limit = math.inf if time_limit is None else checks.positive("time_limit", time_limit)
        self._deadline = time.monotonic() + self._time_limit
        self._runs: list[Run] = []
        self._results: dict[Run, Result] = {}  # the latest of each run
        self._checks: dict[Run, Check] = {}
        self._twins: list[Run] = []
        self._said_reused = 0
        self._running: dict[Pending, Task] = {}
        self._bar: Any = None
        self._stack, self._deaths = ExitStack(), 0
        self._last_sign = self._last_batch = self._deadline
        recovery.note_call()

    def check(self, run: Run, request: Any, left_alone: Iterable[str] = ()) -> Check:
        """Have `finish` compute twins of that run. See `Check`."""
        self._checks[run] = check = Check(run, request, left_alone)
        if self._time_limit < math.inf:  # counting the cores reads several files
            check.time_limit = self._time_limit * (self._count or local_count(None, [run.job.method]))
        return check

    def check_of(self, run: Run) -> Check:
        return self._checks[run]

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def slots(self) -> int:
        """How many batches can be computed at once, when the work is worth starting all workers."""
        return max(self._workers.slots(), local_count(self._count, [run.job.method for run in self._runs]))

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left < 0

    def __enter__(self) -> "Runner":
        self._stack.enter_context(announcing())
        self._stack.enter_context(one_thread())
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        with self._stack, _uninterrupted():
            self._stack.callback(self._stop)
            if error is not None:
                self._rescue(error)
        if error is None:
            self._say_reused()
        if error is None and self.warns:
            self._warn()

    def _rescue(self, error: BaseException) -> None:
        """Keep what has finished, and say on the error where it is."""
        for future in [future for future in self._running if future.done()]:
            with suppress(Exception):
                self._take(future)
        recovery.note_stop([partial(self._result, run) for run in self._runs if run.finished], len(self._runs) > 1)
        if finished := sum(run.finished for run in self._runs):
            error.add_note(f"{finished} trajectories had finished: qsdmps.recover() returns them.")
        for store in (run.store for run in (*self._runs, *self._twins) if run.store is not None):
            try:
                store.flush()
            except OSError as failure:
                error.add_note(f"The last of them are not in the store: {failure}")

    def _warn(self) -> None:
        for run, result in self._results.items():
            evidence = self._checks[run].evidence(record_of(result)) if run in self._checks else None
            for reason, category in doubts.warnings_of(record_of(result), evidence).items():
                checks.warn(f"for {result.model.n} atoms and {result.method!r}, {reason}", category)

    def _say_reused(self) -> None:
        if (reused := sum(run.reused for run in self._runs)) > self._said_reused:
            self._said_reused, wanted = reused, sum(run.wanted for run in self._runs)
            tqdm.write(f"qsdmps: {reused} of {wanted} trajectories are taken from the store", file=sys.stderr)

    def _stop(self) -> None:
        if self._bar is not None:
            self._bar.close()
        if not isinstance(self._workers, LocalWorkers):
            for future in self._running:
                future.cancel()
        self._workers.close()

    def finish(self, runs: Sequence[Run], is_last: bool = True) -> list[Result]:
        """Complete the runs, side by side on one pool. Past the time limit, each gets at least one batch.

        Their checks go beyond the first twins only if this `is_last`, so that the runs will not be extended again.
        """
        for reason in dict.fromkeys(filter(None, [run.open() for run in runs])):
            checks.warn(f"in this store, {reason}")
        self._runs += [run for run in runs if run not in self._runs]
        own_checks = [self._checks[run] for run in runs if run in self._checks]
        active = [run for run in runs if run.next_round()]
        while active := active + self._begun([twin for check in own_checks for twin in check.first_runs()], own_checks):
            self._work(active)
            active = [run for run in active if not (self.out_of_time or run.is_twin) and run.next_round()]
        if not all(run.finished for run in runs):
            raise RuntimeError("the time limit has passed, and there is no worker to compute a first batch")
        if is_last:
            self._follow_up(own_checks)
        for run in runs:
            self._results[run] = self._result(run)
            run.warn_if_short(self._results[run])
        return [self._results[run] for run in runs]

    def _result(self, run: Run) -> Result:
        record = record_of(run.result())
        return Result(record.with_twins(self._checks[run].twins(record)) if run in self._checks else record)

    def _begun(self, twins: list[Run], own_checks: list[Check]) -> list[Run]:
        """Those runs of twins, with their stores open and with what these have."""
        for twin in twins:
            twin.open()
            twin.next_round()
        self._twins += [twin for twin in twins if twin not in self._twins]
        for check in own_checks:
            check.keep_notes()
        return twins

    def _follow_up(self, own_checks: list[Check]) -> None:
        """The checks advance side by side, each by one round at a time."""
        rounds = [check.follow_up(record_of(check.run.result())) for check in own_checks if check.has_begun]
        while rounds and not self.out_of_time:
            wanted = {own: next(own, None) for own in rounds}
            rounds = [own for own, twins in wanted.items() if twins is not None]
            self._work(self._begun([twin for twins in wanted.values() for twin in twins or ()], own_checks))

    def _work(self, runs: list[Run]) -> None:
        if not (runs := [run for run in runs if run.finished < run.wanted]):
            return
        self._prepare(runs)
        # Runs advance in step, so that a study which is cut short has the same share of each.
        slots = self._workers.slots()
        batches = {run: list(run.batches(slots)) for run in runs}
        shares = [(k * (not run.is_twin), run, part) for run in runs for k, part in _by_share(batches[run])]
        shares.sort(key=lambda share: (share[0], share[1].is_twin, -share[1].cost))  # twins are dear, so they go early
        queue = deque((run, indices) for _, run, indices in shares)
        started = {run for run in runs if run.finished or run.is_twin}
        while queue or self._running:
            if self.out_of_time:
                queue = deque({run: (run, indices) for run, indices in reversed(queue) if run not in started}.values())
            try:
                if self._workers_are_gone():
                    break
                room = self._workers.room()
                while queue and len(self._running) < room:
                    self._submit(queue[0], is_first=queue[0][0] not in started)
                    started.add(queue.popleft()[0])
                for future in wait(self._running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    self._take(future)
                self._flush(0.0)
            except Exception as error:
                if not (isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"):
                    raise
                queue.extendleft(self._revive(error))
                started = {run for run in runs if run.finished or run.is_twin}
        self._flush(math.inf)

    def _workers_are_gone(self) -> bool:
        """Past the time limit, give up on batches that nobody is computing."""
        if not (self.out_of_time and self._running):
            return False
        now, due = time.monotonic(), max(run.cost * len(indices) for run, indices in self._running.values())
        if self._workers.are_working(self._running):
            self._last_sign = now
        if now < self._last_sign + _PATIENCE and now < self._last_batch + _LAST_PATIENCE + 20 * due:
            return False
        for future in self._running:
            future.cancel()
        checks.warn(
            f"the time limit has passed and the workers are gone: {len(self._running)} batches are given up",
            RuntimeWarning,
        )
        self._running = {}
        return True

    def _prepare(self, runs: list[Run]) -> None:
        """Say how long it will take, compile, start workers if the work is worth it, and tell the progress bar."""
        seconds = sum(run.cost * (run.wanted - run.finished) for run in runs)
        is_alone = type(self._workers) is Workers
        count = self._local_count(runs, seconds) if is_alone else self._workers.slots()
        if (expected := min(seconds / count, self.seconds_left)) > _WORTH_AN_ESTIMATE:
            workers = f"{count} {'worker' if count == 1 else 'workers'}"
            print(
                f"qsdmps: the estimated time is roughly {_duration(expected)} on {workers}", file=sys.stderr, flush=True
            )
        if not self._said_reused:
            self._say_reused()
        for run in runs:
            warm_up(run.job.method, run.job.problem)
        if is_alone and (count > 1 or any(run.cost > _WORTH_A_PROCESS for run in runs)):
            self._workers = local(count)
        wanted, finished = sum(run.wanted for run in self._runs), sum(run.finished for run in self._runs)
        if self._bar is None:
            self._bar = tqdm(
                total=wanted, initial=finished, unit=" trajectories", smoothing=0, disable=not self._progress
            )
        self._bar.total, self._bar.n = wanted, finished
        self._bar.set_postfix_str("computing twins" * all(run.is_twin for run in runs))

    def _local_count(self, runs: list[Run], seconds: float) -> int:
        is_worth_it = self._count or seconds > _WORTH_A_POOL
        count = local_count(self._count, [run.job.method for run in runs]) if is_worth_it else 1
        fit = limits.memory() // max(limits.worker_bytes(run.job.method, run.job.problem) + 2e8 for run in runs)
        return max(int(min(count, fit, sum(len(list(itertools.islice(run.batches(count), count))) for run in runs))), 1)

    def _submit(self, task: Task, is_first: bool) -> None:
        """A batch that is still waiting at the time limit is skipped, unless it is the first of its run."""
        run, indices = task
        if type(self._workers) is Workers:
            self._flush(run.cost * len(indices))
        latest_start = math.inf if is_first else time.time() + self.seconds_left
        self._running[self._workers.submit(run.job.method, run.job.batch(indices), latest_start)] = task

    def _take(self, future: Pending) -> None:
        samples = future.result()
        with _uninterrupted():
            run, indices = self._running.pop(future)
            if samples is not None:
                run.add(indices, samples)
                self._bar.update(0 if run.is_twin else len(indices))
        self._deaths, self._last_batch = 0, max(time.monotonic(), self._deadline)

    def _flush(self, ahead: float) -> None:
        for run in (*self._runs, *self._twins):
            if run.store is not None:
                run.store.flush_if_due(ahead)

    def _revive(self, error: Exception) -> list[Task]:
        """Replace the workers, and return the batches that were lost with them."""
        for future in [future for future in self._running if future.done() and future.exception() is None]:
            self._take(future)
        lost, self._running, self._deaths = list(self._running.values()), {}, self._deaths + 1
        if self._deaths > _MOST_DEATHS:
            message = f"workers died {self._deaths} times in a row. They may be out of memory: try fewer workers."
            raise RuntimeError(message) from error
        self._workers = self._workers.revived()
        return lost[::-1]


def _duration(seconds: float) -> str:
    unit, size = ("days", 86400) if seconds > 2 * 86400 else ("hours", 3600) if seconds > 5400 else ("minutes", 60)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def _by_share(batches: list[np.ndarray]) -> Iterator[tuple[float, np.ndarray]]:
    return ((place / len(batches), indices) for place, indices in enumerate(batches))


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C until the block is done."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if held:
        handler(*held[0])
