"""Writing a result or a study as a store, for when no single file can be written."""

from pathlib import Path
from typing import Any, cast

import numpy as np

from qsdmps.methods import audit
from qsdmps.result.result import Result, record_of
from qsdmps.result.settings import Settings
from qsdmps.result.statistics import Arrays
from qsdmps.run import batch_files, twin_store
from qsdmps.run.store import claim


def dump(found: Any, folder: Path) -> None:
    """Write a result or a study into a new store. Each run must have its samples, and a single seed."""
    if not isinstance(found, Result):
        if found._plan.get("solutions"):
            raise ValueError("a store of a scan with a tolerance needs the calls of its points")
        claim(folder, found.kind, {"seed": found.seed, **found._plan})
        for name, run in found._runs.items():
            dump(run, folder / name)
        return
    record = record_of(found)
    if record.samples is None:
        raise ValueError("a store holds samples, and this result has none")
    _write(folder, record.settings, record.indices[cast(int, found.seed)], record.samples | {audit.KEY: record.audit})
    if (twins := record.twins) is not None:
        for name, rung in twins.rungs.items():
            samples = rung.require_samples() | {audit.KEY: rung.audit}
            _write(folder / twin_store.FOLDER / name, rung.settings, rung.numbers, samples)
        twin_store.note(folder, twins.notes | {"method": record.settings["method"]})


def _write(folder: Path, settings: Settings, indices: np.ndarray, samples: Arrays) -> None:
    batch_files.write(folder, claim(folder, "run", settings)["run_id"], (indices, samples))
