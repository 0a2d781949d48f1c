"""What is left in memory of a call that was stopped."""

from collections.abc import Callable
from dataclasses import dataclass

from qsdmps import checks
from qsdmps.result.result import Result


@dataclass
class _Stop:
    """The last call that was stopped after a trajectory had finished, and what has happened since."""

    results: list[Callable[[], Result]]
    is_study: bool
    has_later_call: bool = False
    has_later_stop: bool = False


_last = _Stop([], False)


def note_call() -> None:
    _last.has_later_call = True


def note_stop(results: list[Callable[[], Result]], is_study: bool) -> None:
    """`results` make those of the runs that have finished a trajectory."""
    global _last
    if results:
        _last = _Stop(results, is_study)
    else:
        _last.has_later_stop = True


def recover(*, earlier: bool = False) -> Result | list[Result]:
    """Get back what had finished when the last call was stopped by Ctrl-C or by an error.

    It warns if you have made another call since then.

    Args:
        earlier: If the last call was stopped before it had finished anything, take the one that was stopped before it.

    Returns:
        A `Result` if that call made one run, as `simulate` does. For a study of several runs, it is a list with a
        `Result` for each run that had finished a trajectory.

    Raises:
        ValueError: If that call had finished no trajectory, or if none was stopped.

    Examples:
        >>> import qsdmps as q
        >>> try:  # doctest: +SKIP
        ...     result = q.simulate(q.Waveguide(50), [0, 0.1], trajectories=100_000)
        ... except KeyboardInterrupt:  # you have pressed Ctrl-C
        ...     result = q.recover()
    """
    if not _last.results:
        raise ValueError("there is nothing to recover: no call was stopped after a trajectory had finished")
    if _last.has_later_stop and not checks.flag("earlier", earlier):
        raise ValueError(
            "there is nothing to recover: the last call was stopped before a trajectory had finished. "
            "recover(earlier=True) returns what a call before it had finished"
        )
    results = [make() for make in _last.results]
    if _last.has_later_call and not earlier:
        checks.warn(f"this is what an earlier call had finished of {results[0].model!r}, not the last one", UserWarning)
    return results if _last.is_study else results[0]
