"""Libraries that take longer to import than a small run takes, and that it does not need.

Each is imported when one of its names is first used. So a file that names it in annotations must postpone those.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class _Late:
    """Python's own lazy modules stand in `sys.modules`, where any search of that table wakes them."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._module), name)


if TYPE_CHECKING:
    import h5py
    import loky
    import tqdm
    import xarray as xr
else:
    h5py, loky, tqdm, xr = map(_Late, ("h5py", "loky", "tqdm", "xarray"))

__all__ = ["h5py", "loky", "tqdm", "xr"]
