"""The HDF5 container of results and studies: named xarray Datasets under one header. See `docs/files.md`."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from qsdmps import disk
from qsdmps._version import __version__
from qsdmps.model.old_settings import upgraded

FORMAT_VERSION = 4


@dataclass(frozen=True)
class Contents:
    """What a file holds. The group "" is the root."""

    kind: str
    settings: dict[str, Any]
    groups: dict[str, xr.Dataset]


def header(kind: str) -> dict[str, Any]:
    return {"format": "qsdmps", "format_version": FORMAT_VERSION, "kind": kind, "qsdmps_version": __version__}


def check_header(path: Path, found: Any) -> None:
    if not isinstance(found, Mapping) or str(found.get("format")) != "qsdmps" or "format_version" not in found:
        raise ValueError(f"{path} is not a qsdmps file")
    version = np.ravel(found["format_version"])  # netCDF keeps a number as a list of one
    if version.shape != (1,) or version.dtype.kind not in "iu":
        raise ValueError(f"{path} is damaged: its format version is {found['format_version']!r}")
    if version[0] > FORMAT_VERSION:
        raise ValueError(
            f"{path} has the newer format version {version[0]}: "
            f"this is qsdmps {__version__}, which reads up to version {FORMAT_VERSION}. Upgrade qsdmps."
        )


def write(path: disk.PathLike, contents: Contents, overwrite: bool) -> None:
    """The file is built in memory, since HDF5 does not recover from a write that fails."""
    path = disk.as_path("path", path)
    disk.require_writable(path, overwrite)
    disk.warn_if_misnamed(path, "HDF5")
    root = contents.groups[""].assign_attrs(header(contents.kind), settings=json.dumps(contents.settings))
    buffer = io.BytesIO()
    for name, dataset in (contents.groups | {"": root}).items():
        mode: Any = "a" if buffer.getbuffer().nbytes else "w"
        encoding = {variable: {"_FillValue": None} for variable in dataset.variables}
        buffer.seek(0)
        dataset.to_netcdf(buffer, mode=mode, group=name or None, engine="h5netcdf", encoding=encoding)
    disk.write(path, buffer.getbuffer(), overwrite)


def read(path: Path) -> Contents:
    import h5py

    with path.open("rb") as file:  # a Python file needs no lock, which some cluster file systems lack
        if file.read(8) != b"\x89HDF\r\n\x1a\n":
            raise ValueError(f"{path} is not a qsdmps file: it is not HDF5")
        try:
            with h5py.File(file, "r") as hdf5:
                found = dict(hdf5.attrs)
        except (OSError, KeyError, RuntimeError, OverflowError) as error:
            raise ValueError(f"{path} is damaged or cut short: {error}") from None
        check_header(path, found)
        try:
            file.seek(0)
            opened = xr.open_groups(file, engine="h5netcdf", decode_cf=False)
            groups = {name.strip("/"): dataset.load().drop_encoding() for name, dataset in opened.items()}
            for dataset in opened.values():
                dataset.close()
            return Contents(str(found["kind"]), json.loads(found["settings"], object_hook=upgraded), groups)
        except (OSError, KeyError, RuntimeError, OverflowError, ValueError) as error:
            raise ValueError(f"{path} is damaged or cut short: {error}") from None
