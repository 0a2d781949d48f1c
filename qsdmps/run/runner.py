"""The loop that hands batches to workers and takes them back. One runner serves all the runs of a call."""

import itertools
import math
import signal
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.compiled.jit import Announcer, announcing
from qsdmps.result import doubts
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.run import limits, recovery
from qsdmps.run.check import Check, Rounds
from qsdmps.run.checking import Finished
from qsdmps.run.compute import one_thread
from qsdmps.run.job import Job
from qsdmps.run.progress import Progress
from qsdmps.run.recording import warm_up
from qsdmps.run.run import Run
from qsdmps.run.store import store_folder
from qsdmps.run.workers import Pending, Workers, is_loss, local, local_count, of_executor

Task = tuple[Run, np.ndarray]

_WORTH_A_POOL = 3.0  # seconds of work; starting workers takes about one
_WORTH_A_PROCESS = 60.0  # seconds for a trajectory; one of its kernel calls could keep this process from hearing Ctrl-C
_MOST_DEATHS = 3  # in a row, with no batch finished in between
_PATIENCE = 5.0  # seconds past the time limit without a sign of a worker
_LAST_PATIENCE = 120.0  # the same with such signs, but without any batch, and beyond 20 times a batch's due time


class Runner:
    """Use it in a `with` block, which ends the workers. `finish` may be called many times in it.

    Attributes:
        warns: Whether the end of that block gives the warnings about each run.
        tight_on_purpose: The runs whose bonds a study has made small, so that this needs no warning.
        pace: The seconds of a worker that the last round took for each second of the cost formula.
    """

    warns, pace = True, 1.0

    def __init__(self, workers: Any = None, executor: Any = None, progress: Any = None, time_limit: Any = None) -> None:
        self._count = None if workers is None else checks.integer("workers", workers, 1)
        self._workers = Workers() if executor is None else of_executor(executor, self._count)
        self._progress, self._compiler = Progress(progress), Announcer()
        self._time_limit = math.inf if time_limit is None else checks.positive("time_limit", time_limit)
        self._began = time.monotonic()
        self._runs: list[Run] = []
        self._results: dict[Run, Result] = {}  # the latest of each run
        self._checks: dict[Run, Check] = {}
        self._twins: list[Run] = []
        self.tight_on_purpose: set[Run] = set()
        self._running: dict[Pending, Task] = {}
        self._stack, self._deaths = ExitStack(), 0
        self._last_sign = self._last_batch = self._deadline
        recovery.note_call()

    def check(self, run: Run, request: Any, left_alone: Iterable[str] = ()) -> Check:
        """Have `finish` begin with the check of that run. See `Check`."""
        self._checks[run] = check = Check(run, request, left_alone)
        if self._time_limit < math.inf:  # counting the cores reads several files
            check.time_limit = self._time_limit * (self._count or local_count(None, [run.job.method]))
            check.is_late = lambda: self.seconds_left < self._time_limit / 2
        return check

    def check_of(self, run: Run) -> Check:
        return self._checks[run]

    @property
    def _deadline(self) -> float:
        """Compiling does not count against the time limit."""
        return self._began + self._time_limit + self._compiler.seconds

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
        self._stack.enter_context(announcing(self._compiler))
        self._stack.enter_context(one_thread())
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        with self._stack, _uninterrupted():
            self._stack.callback(self._stop)
            if error is not None:
                self._rescue(error)
        if error is None:
            self._progress.say_reused(self._runs)
        if error is None and self.warns:
            self._warn()

    def _rescue(self, error: BaseException) -> None:
        """Keep what has finished, and say on the error where it is."""
        for future in self._done():
            with suppress(Exception):
                self._take(future)
        pilots = [self._checks[run].salvage() for run in self._runs if run in self._checks and not run.finished]
        begun = [run for run in (*self._runs, *pilots) if run is not None and run.finished]
        recovery.note_stop([partial(self._result, run) for run in begun], len(self._runs) > 1)
        if finished := sum(run.finished for run in begun):
            error.add_note(f"{finished} trajectories had finished: qsdmps.recover() returns them.")
        for store in (run.store for run in (*self._runs, *self._twins) if run.store is not None):
            try:
                store.flush()
            except OSError as failure:
                error.add_note(f"The last of them are not in the store: {failure}")

    def _warn(self) -> None:
        for run, result in self._results.items():
            found = doubts.warnings_of(record_of(result), bonds=run not in self.tight_on_purpose)
            for reason, category in found.items():
                checks.warn(f"for {result.model.n} atoms and {result.method!r}, {reason}", category)

    def _stop(self) -> None:
        self._progress.close()
        self._workers.give_up(self._running)
        self._workers.close()

    def finish(self, runs: Sequence[Run]) -> list[Result]:
        """Check and complete the runs, side by side on one pool. Past the time limit, each gets at least one batch."""
        self._open(runs)
        self.follow([check.rounds() for run in runs if (check := self._checks.get(run)) and not check.has_begun])
        self._complete(runs)
        for run in runs:
            self._results[run] = self._result(run)
            run.warn_if_short(self._results[run])
        return [self._results[run] for run in runs]

    def follow(self, procedures: Sequence[Rounds[Any]]) -> None:
        """Take the procedures to their ends side by side, each by one round at a time."""
        while procedures:
            wanted = {procedure: next(procedure, None) for procedure in procedures}
            procedures = [procedure for procedure, runs in wanted.items() if runs is not None]
            self._open(runs := [run for procedure in wanted.values() for run in procedure or ()])
            self._complete(runs)

    def _open(self, runs: Sequence[Run]) -> None:
        for run in runs:
            run.open()
        self._runs += [run for run in runs if not run.is_twin and run not in self._runs]
        self._twins += [run for run in runs if run.is_twin and run not in self._twins]

    def _complete(self, runs: Sequence[Run]) -> None:
        active = [run for run in runs if run.next_round()]
        while active:
            self._work(active)
            active = [run for run in active if not self.out_of_time and run.next_round()]
        if not all(run.finished or run.is_twin for run in runs):
            raise RuntimeError("the time limit has passed, and there is no worker to compute a first batch")

    def _result(self, run: Run) -> Result:
        record = record_of(run.result()).with_twins(self._checks[run].twins if run in self._checks else None)
        record.checker = TwinMaker(run.job)
        return Result(record)

    def _work(self, runs: list[Run]) -> None:
        if not (runs := [run for run in runs if run.finished < run.wanted]):
            self._flush(math.inf)
            return
        self._prepare(runs)
        began, planned = time.monotonic() - self._compiler.seconds, sum(run.seconds_to_go for run in runs)
        self._hand_out(runs)
        self._flush(math.inf)
        if done := planned - sum(run.seconds_to_go for run in runs):
            self.pace = (time.monotonic() - self._compiler.seconds - began) * self.slots / done

    def _hand_out(self, runs: list[Run]) -> None:
        # Runs advance in step, so that a study which is cut short has the same share of each.
        slots = self._workers.slots()
        batches = {run: list(run.batches(slots)) for run in runs}
        shares = [(k / len(parts), run, part) for run, parts in batches.items() for k, part in enumerate(parts)]
        shares.sort(key=lambda share: (share[0], -share[1].cost))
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
                wait(self._running, timeout=0.5, return_when=FIRST_COMPLETED)
                for future in self._done():
                    self._take(future)
                self._flush(0.0)
                self._progress.show(self._runs)
            except Exception as error:
                if not is_loss(error):
                    raise
                queue.extendleft(self._revive(error))
                started = {run for run in runs if run.finished or run.is_twin}

    def _workers_are_gone(self) -> bool:
        """Past the time limit, give up on batches that nobody is computing."""
        if not (self.out_of_time and self._running):
            return False
        now, due = time.monotonic(), max(run.cost * len(indices) for run, indices in self._running.values())
        if self._workers.are_working(self._running):
            self._last_sign = now
        if now < self._last_sign + _PATIENCE and now < self._last_batch + _LAST_PATIENCE + 20 * due:
            return False
        self._workers.give_up(self._running)
        checks.warn(
            f"the time limit has passed and the workers are gone: {len(self._running)} batches are given up",
            RuntimeWarning,
        )
        self._running = {}
        return True

    def _prepare(self, runs: list[Run]) -> None:
        """Say how long it will take, compile, start workers if the work is worth it, and tell the progress bar."""
        seconds, is_alone = sum(run.seconds_to_go for run in runs), type(self._workers) is Workers
        count = self._local_count(runs, seconds) if is_alone else self._workers.slots()
        self._progress.expect(min(seconds / count, self.seconds_left), count)
        self._progress.say_reused(self._runs, only_once=True)
        for run in runs:
            warm_up(run.job.method, run.job.problem)
        if is_alone and (count > 1 or any(run.cost > _WORTH_A_PROCESS for run in runs)):
            self._workers = local(count)
        self._progress.begin(self._runs, [run for run in runs if run.is_twin])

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

    def _done(self) -> list[Pending]:
        """List the batches that have ended. `wait` would miss those that the owner of an executor has cancelled."""
        return [future for future in self._running if future.done()]

    def _take(self, future: Pending) -> None:
        samples = future.result()
        with _uninterrupted():
            run, indices = self._running.pop(future)
            if samples is not None:
                run.add(indices, samples)
        self._deaths, self._last_batch = 0, max(time.monotonic(), self._deadline)

    def _flush(self, ahead: float) -> None:
        for run in (*self._runs, *self._twins):
            if run.store is not None:
                run.store.flush_if_due(ahead)

    def _revive(self, error: Exception) -> list[Task]:
        """Replace the workers, and return the batches that were lost with them."""
        for future in self._done():
            if not future.cancelled() and future.exception() is None:
                self._take(future)
        self._workers.give_up(self._running)
        lost, self._running, self._deaths = list(self._running.values()), {}, self._deaths + 1
        if self._deaths > _MOST_DEATHS:
            message = f"workers died {self._deaths} times in a row. They may be out of memory: try fewer workers."
            raise RuntimeError(message) from error
        self._workers = self._workers.revived([run.job.method for run in self._runs])
        return lost[::-1]


@dataclass(frozen=True)
class TwinMaker:
    """The `Checker` of a record. The job that has made it can hold what settings cannot, such as a user's functions."""

    job: Job | None = None

    def __call__(self, record: Record, pairs: Any, store: Any, **where: Any) -> Record:
        runner, request = Runner(**where), True if pairs is None else checks.integer("pairs", pairs, 1)
        runner.check(run := Finished(record, self.job, store_folder(store)), request)
        with runner:
            return record_of(runner.finish([run])[0])

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy leaves the job behind, as a user's function in it may not bear being copied."""
        return TwinMaker, ()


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
