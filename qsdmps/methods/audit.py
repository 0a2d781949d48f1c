"""What is kept of every trajectory, even without its samples: which integrator made it, and how well it went."""

from collections.abc import Mapping
from typing import Any

import numpy as np

REVISION = 3
"""Raise it when a fault is mended that changes numbers, and describe the fault in `formats/faults.py`."""

KEY = "_audit"  # among the samples of a batch; no observable's name starts with "_"
ENTRY = np.dtype([("revision", "u1"), ("step_error", "<f4"), ("violation", "<f4")])
COLUMNS = ENTRY.names or ()

# Step errors. `experiments/accuracy/atlas.py` has the calibration.
STEP_ERROR_LIMIT = 2e-3  # of the mean over a run
UNSTABLE = 0.05  # of one trajectory whose steps have turned unstable
OVERFLOW = 1e6  # of one that has gone wrong altogether


def blank(count: int, revision: int = REVISION) -> np.ndarray:
    """Make entries in which nothing is measured, which is NaN."""
    return np.full(count, np.array((revision, np.nan, np.nan), ENTRY))


def from_columns(arrays: Mapping[Any, Any]) -> np.ndarray:
    """Undo `columns`."""
    return np.asarray(np.rec.fromarrays([arrays[name] for name in COLUMNS], dtype=ENTRY)).view(ENTRY)


def columns(entries: np.ndarray) -> dict[str, np.ndarray]:
    return {name: entries[name] for name in entries.dtype.names or ()}
