"""Carry out a description: check the output paths, run, print, and write the files."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import qsdmps
from qsdmps.cli import call, output
from qsdmps.cli.description import Description

_WORTH_KEEPING = 5.0  # seconds


class RunFailed(RuntimeError):
    """The input was sound, but the work went wrong."""


def perform(description: Description) -> None:
    carry_out(call.prepare(description), description)


def carry_out(function: Callable[..., Any], description: Description) -> None:
    """`function` is the call, which lacks only its executor. The description says where its result goes."""
    overwrite = description.get("overwrite", False)
    paths = [description[key].resolve() for key in ("output", "csv", "store") if key in description]
    if len(set(paths)) < len(paths):
        raise ValueError("output, csv and store must be different paths")
    for key in description.keys() & {"output", "csv"}:
        output.require_writable(description[key], overwrite)

    began = time.monotonic()
    with _executor(description.get("scheduler")) as executor:
        try:
            result = function(executor=executor)
        except BaseException as error:
            if any("recover()" in note for note in getattr(error, "__notes__", [])):
                _keep_unfinished(description, error)
                if isinstance(error, OSError):
                    raise RunFailed(error.strerror or error) from error
            raise
    try:
        if "output" in description:
            output.write(result, description["output"], overwrite)
        if "csv" in description:
            result.to_csv(description["csv"], overwrite=overwrite)
    except BaseException as error:
        kept = f"The result is {output.rescue(result, Path(), 'result')}"
        print(result)
        if not isinstance(error, Exception):
            print(f"qsdmps: {kept}", file=sys.stderr)
            raise
        reason = (error.strerror or error) if isinstance(error, OSError) else f"cannot write the output: {error!r}"
        raise RunFailed(f"{reason}. {kept}") from error
    print(result)
    for key in ("output", "csv"):
        if key in description:
            print(f"Wrote {description[key]}")
    is_kept = "store" in description or description.get("output", Path("none.csv")).suffix.lower() != ".csv"
    has_clicks = "clicks" in description.get("observables", ())  # neither the summary nor a table of means shows them
    if not is_kept and (has_clicks or time.monotonic() - began > _WORTH_KEEPING):
        print(f"The whole result is {output.rescue(result, Path(), 'qsdmps-result')}")


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('a scheduler needs Dask: run `pip install ".[cluster]"` in the qsdmps checkout') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except OSError as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client


def _keep_unfinished(description: Description, error: BaseException) -> None:
    if "store" in description and not isinstance(error, OSError):
        print(f"qsdmps: what has finished is in {description['store']}; the same command resumes", file=sys.stderr)
        return
    recovered, path = qsdmps.recover(), description.get("output", Path("qsdmps"))
    stem = f"{path.stem}-{'interrupted' if isinstance(error, KeyboardInterrupt) else 'failed'}"
    for result in recovered if isinstance(recovered, list) else [recovered]:
        print(f"qsdmps: a run of {result._count()} is {output.rescue(result, path.parent, stem)}", file=sys.stderr)
