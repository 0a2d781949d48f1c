"""Recorded states. Each is one row of numbers, so that it is stored like any other observable.

The row holds the tensors from left to right, each of the shape (bonds[j], bonds[j + 1], p) and padded with zeros.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from qsdmps.measure import transformed
from qsdmps.model import networks

SEED_MARK = "_qsdmps_seed"  # an attribute of a state that is handed out: the seed of the noise that made it


def row_length(bonds: np.ndarray, levels: int) -> int:
    return int(levels * bonds[:-1] @ bonds[1:])


def _views(rows: np.ndarray, bonds: np.ndarray) -> list[np.ndarray]:
    p = rows.shape[-1] // row_length(bonds, 1)
    pieces = np.split(rows, np.cumsum(p * bonds[:-1] * bonds[1:])[:-1], axis=-1)
    return [piece.reshape(*rows.shape[:-1], *size, p) for piece, size in zip(pieces, pairwise(bonds), strict=True)]


def to_rows(tensors: list[np.ndarray], bonds: np.ndarray) -> np.ndarray:
    rows = np.zeros((len(tensors[0]), row_length(bonds, tensors[0].shape[3])), complex)
    for view, tensor in zip(_views(rows, bonds), tensors, strict=True):
        view[:, : tensor.shape[1], : tensor.shape[2]] = tensor
    return rows


def left_canonical(rows: np.ndarray, bonds: np.ndarray) -> list[np.ndarray]:
    """Tensors (trajectory, left, right, physical) from which an engine can go on. The padding gets directions."""
    return transformed.left_canonical(_views(rows, bonds))


def from_row(row: np.ndarray, bonds: np.ndarray) -> Any:
    """A quimb MPS that owns its numbers, without the padding."""
    tensors = _views(row, bonds)
    used = [a.any(axis=(0, 2)) | b.any(axis=(1, 2)) for a, b in pairwise(tensors)]
    sizes = pairwise([1, *(np.flatnonzero(mask)[-1] + 1 for mask in used), 1])
    return networks.to_mps([a[:left, :right].copy() for a, (left, right) in zip(tensors, sizes, strict=True)])


class States(Sequence[Any]):
    """`states[trajectory][time_index]` is a normalised quimb MPS, built when it is asked for."""

    def __init__(self, rows: np.ndarray, bonds: np.ndarray, seeds: np.ndarray) -> None:
        """`seeds` has the seed of each state, or −1 for one at t = 0."""
        self._rows, self._bonds, self._seeds = rows, bonds, seeds

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple) and len(index) >= self._rows.ndim:
            raise IndexError(f"states have the indices (trajectory, time), got {index}")
        rows = self._rows[index]
        if rows.ndim > 1:
            return States(rows, self._bonds, self._seeds[index])
        state = from_row(rows, self._bonds)
        setattr(state, SEED_MARK, self._seeds[index])
        return state

    def __repr__(self) -> str:
        return f"<{' × '.join(map(str, self._rows.shape[:-1]))} matrix product states>"
