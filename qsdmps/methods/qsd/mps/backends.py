"""The array libraries in which the quimb engine computes."""

import importlib.util
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from qsdmps import checks


def require_well_formed(backend: Any) -> None:
    if not (isinstance(backend, str) and re.fullmatch(r"[a-z]\w*(:[\w:]+)?", backend)):
        raise ValueError(f'backend must be a name such as "jax" or "torch:cuda", got {checks.brief(backend)}')
    if ":" in backend and backend.partition(":")[0] not in ("torch", "jax"):
        raise ValueError(f"only the backends torch and jax take a device, got {backend!r}")


def require_installed(backend: str) -> None:
    if importlib.util.find_spec(library := backend.partition(":")[0]) is None:
        raise ImportError(
            f"the backend {library!r} is not installed: run `pip install {library}`, or leave backend out"
        )


@dataclass(frozen=True)
class Backend:
    """A library by its name in autoray, with a device after a colon if need be. `scalar` is the real type."""

    name: str
    scalar: type

    def put(self, values: np.ndarray) -> Any:
        """Those numbers as a complex array of the library."""
        from autoray import do

        (library, _, device), values = self.name.partition(":"), np.array(values, np.result_type(self.scalar, 1j))
        if library != "jax":
            return do("asarray", values, like=library, **({"device": device} if device else {}))
        jax = importlib.import_module("jax")
        if self.scalar is np.float64 and not jax.config.jax_enable_x64:  # it would round to single in silence
            jax.config.update("jax_enable_x64", True)
        platform, _, number = device.partition(":")
        return jax.device_put(values, jax.devices(platform or None)[int(number or 0)])


def contract(equation: str, *arrays: Any) -> Any:
    """As `einsum`, but by matrix products. Those are planned once for each equation and set of shapes."""
    return _expression(equation, *(tuple(array.shape) for array in arrays))(*arrays)


@lru_cache(4096)
def _expression(equation: str, *shapes: tuple[int, ...]) -> Callable[..., Any]:
    import cotengra

    return cotengra.einsum_expression(equation, *shapes, optimize="optimal")
