"""The command line. It only parses, and calls the library, which it imports late so that `--help` is quick."""

import atexit
import gc
import os
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 on success, 1 if the work failed, 2 for bad input, and 130 when stopped.

    Without `arguments`, it takes those of the process, which it then treats as its own.
    """
    if arguments is None:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a run uses no more, and idle threads spin as they start
        atexit.register(gc.freeze)  # a last search for garbage would take a tenth of a small run
        gc.set_threshold(200_000)  # and so would the searches during its imports
    from qsdmps.cli.app import execute

    return execute(arguments)
