"""The files of a store. The name of each says which trajectories it spans, and carries a digest of its bytes."""

import hashlib
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qsdmps import disk
from qsdmps.formats import stores
from qsdmps.formats.header import header, version_of
from qsdmps.late import h5py
from qsdmps.measure import clicks
from qsdmps.run.recording import Samples

Piece = tuple[np.ndarray, Samples]  # trajectory indices, and their samples

_PATTERN = re.compile(r"batch-(\d+)-(\d+)-([0-9a-f]{16})\.h5")
_CLICKS = ("_click_numbers", "_click_times", "_click_channels")  # the arrays of `clicks.flattened`


class Name(NamedTuple):
    first: int
    last: int
    digest: str
    path: Path


def is_batch_file(path: Path) -> bool:
    return _PATTERN.fullmatch(path.name) is not None


def listing(folder: Path) -> list[Name]:
    matches = ((_PATTERN.fullmatch(path.name), path) for path in disk.listing(folder))
    return sorted(Name(int(match[1]), int(match[2]), match[3], path) for match, path in matches if match)


def _digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def join(pieces: list[Piece]) -> Piece:
    """Join pieces in the order of their indices, and take each trajectory once."""
    indices, order = np.unique(np.concatenate([piece[0] for piece in pieces]), return_index=True)
    return indices, {name: np.concatenate([piece[1][name] for piece in pieces])[order] for name in pieces[0][1]}


def write(folder: Path, run_id: str, piece: Piece) -> Path:
    (indices, samples), buffer = piece, io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(header("batch"), run_id=run_id)
        for name, values in {"trajectory": indices, **samples}.items():
            if values.dtype == object:
                file.update(zip(_CLICKS, clicks.flattened(values), strict=True))
            else:
                file[name] = values
    path = folder / f"batch-{indices[0]:09d}-{indices[-1]:09d}-{_digest(buffer.getbuffer())}.h5"
    if not disk.holds(path, buffer.getbuffer()):
        disk.write(path, buffer.getbuffer())
    return path


def read(name: Name) -> tuple[str, Piece] | None:
    """Read the run's id and the trajectories, or None if the bytes are not those that were written."""
    content = disk.read(name.path)
    if _digest(content) != name.digest:
        return None
    with h5py.File(io.BytesIO(content), "r") as file:
        samples = stores.batch(version_of(name.path, dict(file.attrs)), {key: file[key][()] for key in file})
        if _CLICKS[0] in samples:
            samples[clicks.NAME] = clicks.by_trajectory(*map(samples.pop, _CLICKS))
        return file.attrs["run_id"], (samples.pop("trajectory"), samples)
