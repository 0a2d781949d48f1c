"""The HDF5 container of results and studies: named xarray Datasets under one header. See `docs/files.md`."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qsdmps import disk
from qsdmps.formats import saved
from qsdmps.formats.header import header, version_of
from qsdmps.late import h5py, xr

_ASIDE = "__"  # starts the name of a group on the disk if a variable beside it has that name; no observable starts so
_DAMAGE = (OSError, KeyError, RuntimeError, OverflowError, ValueError)


@dataclass(frozen=True)
class Contents:
    """What a file holds. The group "" is the root."""

    kind: str
    settings: dict[str, Any]
    groups: dict[str, xr.Dataset]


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
        dataset.to_netcdf(
            buffer, mode=mode, group=_on_disk(name, contents) or None, engine="h5netcdf", encoding=encoding
        )
    disk.write(path, buffer.getbuffer(), overwrite)


def _on_disk(name: str, contents: Contents) -> str:
    """A group makes way for a user's observable of its name, since HDF5 has one set of names for both."""
    parts = name.split("/")
    parents = (contents.groups.get("/".join(parts[:depth]), ()) for depth in range(len(parts)))
    return "/".join(_ASIDE + part if part in parent else part for part, parent in zip(parts, parents, strict=True))


def _in_memory(name: str) -> str:
    """Undo `_on_disk`."""
    return "/".join(part.removeprefix(_ASIDE) for part in name.strip("/").split("/"))


def read(path: Path) -> Contents:
    """Read a file of any format, and return what it holds in today's."""
    with path.open("rb") as file:  # a Python file needs no lock, which some cluster file systems lack
        if file.read(8) != b"\x89HDF\r\n\x1a\n":
            raise ValueError(f"{path} is not a qsdmps file: it is not HDF5")
        try:
            with h5py.File(file, "r") as hdf5:
                found = dict(hdf5.attrs)
        except _DAMAGE as error:
            raise ValueError(f"{path} is damaged or cut short: {error}") from None
        version = version_of(path, found)
        try:
            file.seek(0)
            opened = xr.open_groups(file, engine="h5netcdf", decode_cf=False)
            groups = {_in_memory(name): dataset.load().drop_encoding() for name, dataset in opened.items()}
            for dataset in opened.values():
                dataset.close()
            kind = str(found["kind"])
            return Contents(kind, saved.upgrade(version, kind, json.loads(found["settings"]), groups), groups)
        except _DAMAGE as error:
            raise ValueError(f"{path} is damaged or cut short: {error}") from None
