"""What a result needs of the code that runs trajectories, which lies above it. Whoever makes a result supplies it."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from qsdmps.result.record import Record


class DaskClient(Protocol):
    """A `distributed.Client`."""

    def get_executor(self) -> Executor: ...


class Checker(Protocol):
    def __call__(self, record: Record, pairs: Any, store: Any, **where: Any) -> Record:
        """Return the record with new twins. The arguments are those of `Result.checked`."""
