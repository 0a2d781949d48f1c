"""Where batches run: in this process, in local worker processes, or on an executor of the user's."""

import multiprocessing
import os
import time
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from typing import Any

from qsdmps import checks
from qsdmps.late import loky
from qsdmps.methods.base import Batch, Method
from qsdmps.methods.qsd.mps import backends
from qsdmps.run import compute
from qsdmps.run.cores import cores
from qsdmps.run.recording import Samples

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "PJRT_NPROC"), "1"
)  # the last is read by JAX
_ANSWER_SECONDS = 5.0  # for a Dask scheduler; a client that is being closed never answers


Pending = Future[Samples | None]


def is_loss(error: Exception) -> bool:
    """Tell whether a batch has failed for the loss of its worker or its executor, so that it can be tried again."""
    is_stopped = isinstance(error, BrokenExecutor | CancelledError | loky.process_executor.ShutdownExecutorError)
    return is_stopped or type(error).__name__ == "KilledWorker"  # which is Dask's


class Workers:
    """This process as the only worker, and the interface of the others."""

    def slots(self) -> int:
        """Count the batches that can run at once."""
        return 1

    def room(self) -> int:
        """Count the batches to hand over at a time."""
        return 1

    def submit(self, method: Method, batch: Batch, latest_start: float) -> Pending:
        """A batch whose turn comes after `latest_start`, on the calendar clock, may give None."""
        future: Pending = Future()
        future.set_result(compute.compute(method, batch))
        return future

    def are_working(self, futures: Iterable[Pending]) -> bool:
        """Tell whether there is any sign that these will be done."""
        return True

    def give_up(self, futures: Iterable[Pending]) -> None:
        """Withdraw these batches from an executor that outlives the call."""

    def revived(self, methods: Iterable[Method]) -> "Workers":
        """Return the workers that carry on with those methods, after a worker has died and broken the executor."""
        return self

    def close(self) -> None:
        """Stop at once, and leave no process behind."""


class _Pool(Workers):
    _executor: Executor

    def room(self) -> int:
        """A second batch waits for each worker."""
        return 2 * self.slots()

    def submit(self, method: Method, batch: Batch, latest_start: float) -> Pending:
        return self._executor.submit(compute.compute_packed, compute.pack(method, batch), latest_start)


class LocalWorkers(_Pool):
    _executor: "loky.ProcessPoolExecutor"

    def __init__(self, count: int) -> None:
        self._count = count
        self._executor = loky.ProcessPoolExecutor(
            count, initializer=compute.start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def slots(self) -> int:
        return self._count

    def revived(self, methods: Iterable[Method]) -> Workers:
        self.close()
        return LocalWorkers(self._count)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def local_count(wanted: int | None, methods: Iterable[Method]) -> int:
    """Count the processes of this machine that compute those methods, if the user has asked for `wanted`.

    By default there is one for each core. Processes would share a graphics card and its memory, so that gets one.
    """
    if _is_daemonic():
        return 1
    if wanted is not None:
        return wanted
    return 1 if any(backends.is_on_gpu(getattr(method, "backend", "numpy")) for method in methods) else cores()


def local(count: int) -> Workers:
    """Start so many worker processes, or take this process itself if it may not start any."""
    return Workers() if _is_daemonic() else LocalWorkers(count)


def _is_daemonic() -> bool:
    """Python lets no worker of `multiprocessing.Pool` or of Dask start processes. Its siblings use the other cores."""
    return multiprocessing.current_process().daemon


class ForeignWorkers(_Pool):
    """A `concurrent.futures.Executor` of the user's. Only its owner shuts it down, and may do so at any time."""

    def __init__(self, executor: Executor, slots: int | None) -> None:
        self._executor, self._slots = executor, slots
        self._has_begun = self._has_ended = False

    def slots(self) -> int:
        return self._slots or getattr(self._executor, "_max_workers", None) or cores()

    def submit(self, method: Method, batch: Batch, latest_start: float) -> Pending:
        """An executor that takes not even one batch is the caller's mistake, so only a later refusal is a loss."""
        try:
            future = super().submit(method, batch, latest_start)
        except Exception as error:
            self._has_ended = not self._is_reachable() or (self._has_begun and isinstance(error, RuntimeError))
            if self._has_ended:
                raise BrokenExecutor("the executor was shut down") from error
            raise
        self._has_begun = True
        return future

    def _is_reachable(self) -> bool:
        return True

    def give_up(self, futures: Iterable[Pending]) -> None:
        for future in futures if self._is_reachable() else ():
            future.cancel()

    def are_working(self, futures: Iterable[Pending]) -> bool:
        return any(future.running() for future in futures)

    def revived(self, methods: Iterable[Method]) -> Workers:
        return _taking_over("a worker died or the executor was shut down, and it cannot restart", self.slots(), methods)


def _taking_over(reason: str, most: int, methods: Iterable[Method]) -> Workers:
    checks.warn(f"{reason}: the run goes on with local workers", RuntimeWarning)
    return local(min(most, local_count(None, methods)))


class DaskWorkers(ForeignWorkers):
    """A Dask cluster, whose workers come and go. It may be restarted, or closed for good."""

    def __init__(self, client: Any, executor: Executor, slots: int | None) -> None:
        super().__init__(executor, slots)
        self._client, self._restarts = client, client.generation
        self._count = self._most = 0  # of the threads at the last answer, and at any
        if client.status in ("closing", "closed"):
            raise ValueError("executor must be a Dask client that is connected, got one that is closed")

    def _is_reachable(self) -> bool:
        stream = self._client.scheduler_comm
        return self._client.status == "running" and stream is not None and not stream.closed()

    def _threads(self) -> int:
        """A scheduler that does not answer may only be busy, so its last answer stands."""
        if not self._is_reachable():
            return 0
        with suppress(Exception):  # a client that is closing fails in many ways
            self._count = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        self._most = max(self._most, self._count)
        return self._count

    def slots(self) -> int:
        return self._slots or max(self._threads(), 1)

    def room(self) -> int:
        """An adaptive cluster adds a worker for every five seconds of work that wait, which is ten batches or more.

        The runner asks all the time, so a loss is noticed here. Dask never ends a batch that it was fetching just then.
        """
        if not self._is_reachable() or self._client.generation != self._restarts:
            raise BrokenExecutor("the Dask cluster was restarted or closed")
        return super().room() if self._slots else 256 + 32 * self.slots()

    def are_working(self, futures: Iterable[Pending]) -> bool:
        return self._threads() > 0

    def revived(self, methods: Iterable[Method]) -> Workers:
        while self._client.status == "connecting":  # it closes itself once its own timeout has passed
            time.sleep(0.1)
        if self._has_ended or not self._is_reachable():
            return _taking_over(
                "the Dask cluster or its client was closed", self._slots or self._most or cores(), methods
            )
        self._restarts = self._client.generation
        return self


def of_executor(executor: Any, slots: int | None) -> Workers:
    """Check the argument `executor`, which is a Dask client, the executor that one hands out, or any other."""
    if hasattr(executor, "get_executor"):
        return DaskWorkers(executor, executor.get_executor(pure=False), slots)
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask client, got {checks.brief(executor)}"
        )
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return DaskWorkers(client, executor, slots)
    return ForeignWorkers(executor, slots)
