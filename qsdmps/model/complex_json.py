"""Complex arrays as JSON values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def written(values: ArrayLike) -> dict[str, Any]:
    array = np.asarray(values)
    return {"real": array.real.tolist(), "imag": array.imag.tolist()}


def read(entry: dict[str, Any]) -> np.ndarray:
    return np.array(entry["real"]) + 1j * np.array(entry["imag"])
