"""The array libraries in which the quimb engine computes."""

import importlib.util
import re
from typing import Any

from qsdmps import checks


def require_well_formed(backend: Any) -> None:
    if not (isinstance(backend, str) and re.fullmatch(r"[a-z]\w*(:[\w:]+)?", backend)):
        raise ValueError(f'backend must be a name such as "jax" or "torch:cuda", got {checks.brief(backend)}')


def require_installed(backend: str) -> None:
    if importlib.util.find_spec(library := backend.partition(":")[0]) is None:
        raise ImportError(
            f"the backend {library!r} is not installed: run `pip install {library}`, or leave backend out"
        )
