"""What a worker does. It imports little, so that workers start fast."""

import math
import os
import signal
import sys
import threading
import time
from contextlib import AbstractContextManager, suppress
from functools import lru_cache

import cloudpickle
import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from qsdmps.methods.base import Batch, Method
from qsdmps.run.recording import Samples, record


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is made again only when the number of imported `modules` has changed."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, since workers share the cores and more threads could change the last bits."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


def compute(method: Method, batch: Batch) -> Samples:
    """A trajectory that overflows is reported by its number when it comes back, so NumPy need not warn."""
    with one_thread(), np.errstate(all="ignore"):
        return record(method, batch)


def pack(method: Method, batch: Batch) -> bytes:
    """Make a task for any executor, even one that cannot send a user's lambda. It is never written to a file."""
    return cloudpickle.dumps((method, batch))


def compute_packed(task: bytes, latest_start: float = math.inf) -> Samples | None:
    """Compute a task, or return None if its turn has come after that time of the calendar clock."""
    return compute(*cloudpickle.loads(task)) if time.time() <= latest_start else None


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, however it dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        wait_for_end(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def wait_for_end(pid: int) -> None:
    """Watch the process itself, since on Windows `os.getppid()` goes on naming a parent that has died."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.3)
