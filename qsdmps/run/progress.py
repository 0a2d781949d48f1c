"""What a call says on stderr while it works: a bar where someone watches, and else a line now and then."""

import sys
import time
from collections.abc import Sequence
from typing import Any

from qsdmps import checks
from qsdmps.late import tqdm
from qsdmps.result.display import duration
from qsdmps.run.run import Run

_WORTH_AN_ESTIMATE = 600.0  # seconds
_BETWEEN_LINES = 60.0  # seconds


class Progress:
    """`wanted` is the argument `progress`."""

    def __init__(self, wanted: Any) -> None:
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._has_bar = is_watched if wanted is None else checks.flag("progress", wanted)
        self._has_lines = wanted is None and not is_watched
        self._began = self._last_line = time.monotonic()
        self._bar: Any = None
        self._twins: Sequence[Run] = ()
        self._said_reused = 0

    def expect(self, seconds: float, workers: int) -> None:
        if seconds > _WORTH_AN_ESTIMATE:
            _say(f"the estimated time is roughly {duration(seconds)} on {workers} worker{'s' if workers > 1 else ''}")

    def say_reused(self, runs: Sequence[Run], only_once: bool = False) -> None:
        if (reused := sum(run.reused for run in runs)) > self._said_reused and not (only_once and self._said_reused):
            self._said_reused = reused
            _say(f"{reused} of {sum(run.wanted for run in runs)} trajectories are taken from the store")

    def begin(self, runs: Sequence[Run], twins: Sequence[Run]) -> None:
        """A round begins. If it is one of a check, it computes these `twins`."""
        self._twins, total = twins, sum(max(run.wanted, min(run.first_round, len(run.indices))) for run in runs)
        if self._bar is None and self._has_bar:
            finished = sum(run.finished for run in runs)
            self._bar = tqdm.tqdm(total=total, initial=finished, unit=" trajectories", smoothing=0)
        if self._bar is not None:
            self._bar.total = total
            self._bar.set_postfix_str(f"checking {twins[-1].job.method!r}" if twins else "")

    def show(self, runs: Sequence[Run]) -> None:
        if self._bar is not None:
            self._bar.update(sum(run.finished for run in runs) - self._bar.n)
        if self._has_lines and (now := time.monotonic()) >= self._last_line + _BETWEEN_LINES:
            self._last_line, counted = now, self._twins or runs
            done = f"{sum(run.finished for run in counted)} of {sum(run.wanted for run in counted)}"
            what = f"twins for the check of {self._twins[-1].job.method!r}" if self._twins else "trajectories"
            _say(f"{done} {what} after {duration(now - self._began)}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _say(words: str) -> None:
    if sys.stderr is not None:
        tqdm.tqdm.write(f"qsdmps: {words}", file=sys.stderr)
        sys.stderr.flush()
