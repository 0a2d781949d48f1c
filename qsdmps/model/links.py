"""Long-range operators as links that run along the chain. This is an MPO without its two trivial bond states.

Site j has a block of p × p operators with the shape (1 + links on its left, 1 + links on its right, out, in):

    ┌ on this site     opens a link  ┐
    └ closes a link    passes one on ┘

The operator is the sum over all ways to open a link, pass it on and close it, plus the terms on single sites.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from qsdmps.model import networks

Links = list[np.ndarray]
Blocks = dict[tuple[int, int], np.ndarray]
"""For some pairs (α, β) of an atom's operators, an n × n matrix."""

_ROUNDING = 1e-13


def on_sites(operators: np.ndarray) -> Links:
    """Σ_j operators[j]."""
    return list(np.asarray(operators, complex)[:, None, None])


def running(opens: np.ndarray, closes: np.ndarray) -> Links:
    """Σ_c Σ_{i<j} opens[i, c] closes[j, c], from operators on one site."""
    n, count, p = opens.shape[:3]
    blocks = np.zeros((n, 1 + count, 1 + count, p, p), complex)
    blocks[:, 0, 1:], blocks[:, 1:, 0] = opens, closes
    blocks[:, range(1, 1 + count), range(1, 1 + count)] = np.eye(p)
    return _with_ends(list(blocks))


def passing(size: int, levels: int) -> np.ndarray:
    """The block of a site on which the operator does not act. `size` is 1 more than the links there."""
    return np.multiply.outer(np.diag(np.arange(size) > 0), np.eye(levels, dtype=complex))


def _with_ends(blocks: Links) -> Links:
    """No link enters the chain or leaves it."""
    blocks[0] = blocks[0][:1]
    blocks[-1] = blocks[-1][:, :1]
    return blocks


def of_pairs(matrix: np.ndarray, first: np.ndarray, second: np.ndarray, tolerance: float) -> tuple[Links, np.ndarray]:
    """Σ_{i<j} Σ_ab matrix[i, a, j, b] first[a]_i second[b]_j with few links, and the matrix for which those are exact.

    At each bond, the entries that reach across it form a rectangle. Its singular values below `tolerance` are dropped.
    `basis` holds the left singular vectors that are kept, and `ahead` is the rectangle in that basis.
    """
    (n, height, _, width), p = matrix.shape, first.shape[-1]
    blocks, kept = [], np.zeros(matrix.shape, complex)
    tolerance = max(tolerance, _ROUNDING * np.triu(abs(matrix).max(axis=(1, 3)), 1).max())
    basis, ahead = np.zeros((0, 0), complex), np.zeros((0, n * width), complex)
    for j in range(n):
        closes = ahead[:, :width]
        rectangle = np.vstack([matrix[j, :, j + 1 :].reshape(height, (n - j - 1) * width), ahead[:, width:]])
        vectors, sizes, _ = np.linalg.svd(rectangle, full_matrices=False)
        vectors = vectors[:, sizes > tolerance]
        opens, passes = vectors[:height], vectors[height:]
        block = np.zeros((1 + len(closes), 1 + vectors.shape[1], p, p), complex)
        block[0, 1:], block[1:, 0] = np.tensordot(opens.T, first, 1), np.tensordot(closes, second, 1)
        block[1:, 1:] = np.multiply.outer(passes, np.eye(p))
        blocks.append(block)
        kept[:j, :, j] = (basis @ closes).reshape(j, height, width)
        basis, ahead = np.vstack([basis @ passes, opens]), vectors.conj().T @ rectangle
    return blocks, kept


def of_blocks(blocks: Blocks, operators: np.ndarray, tolerance: float) -> tuple[Links, Blocks]:
    """Σ_αβ Σ_{i≠j} blocks[α, β][i, j] B^α_i B^β_j as in `of_pairs`, where B are the `operators`.

    Operators that never open or close the same link are compressed apart, which keeps the links' blocks sparse.
    """
    ordered: Blocks = {}  # by the operator on the left, and then that on the right
    for (a, b), matrix in blocks.items():
        for key, part in (((a, b), matrix), ((b, a), matrix.T)):
            ordered[key] = ordered.get(key, 0) + np.triu(part, 1)
    n, found = len(next(iter(blocks.values()))), []
    upper: Blocks = {}
    for firsts, seconds in _families(list(ordered)):
        parts = [[ordered.get((a, b), np.zeros((n, n))) for b in seconds] for a in firsts]
        own, kept = of_pairs(np.array(parts).transpose(2, 0, 3, 1), operators[firsts], operators[seconds], tolerance)
        found.append(own)
        upper |= {(a, b): kept[:, i, :, j] for i, a in enumerate(firsts) for j, b in enumerate(seconds)}
    keys = sorted({(max(key), min(key)) for key in upper})
    exact = {(a, b): upper.get((a, b), 0) + (upper[b, a].T if a != b and (b, a) in upper else 0) for a, b in keys}
    return joined(*found), {key: np.ascontiguousarray(matrix) for key, matrix in exact.items()}


def _families(keys: list[tuple[int, int]]) -> list[tuple[list[int], list[int]]]:
    """The first and the second operators of those terms, in groups that share none."""
    groups: list[tuple[set[int], set[int]]] = []
    for a, b in keys:
        touched = [group for group in groups if a in group[0] or b in group[1]]
        groups = [group for group in groups if group not in touched]
        groups.append(({a}.union(*(group[0] for group in touched)), {b}.union(*(group[1] for group in touched))))
    return [(sorted(firsts), sorted(seconds)) for firsts, seconds in groups]


@lru_cache(maxsize=4)
def of_term(term: networks.Term) -> Links:
    """Any MPO, in whatever gauge, less its multiple of the identity. No link is kept that it does not need.

    Each product of traceless operators in it opens on its first site that is not the identity, and closes on its last.
    """
    p = term.tensors[0].shape[-1]
    traces = [tensor.trace(0, 2, 3) / p for tensor in term.tensors]
    rights = [np.ones(1)]
    for trace in reversed(traces[1:]):
        rights.append(trace @ rights[-1])
    left, blocks = np.ones(1), []
    for tensor, trace, right in zip(term.tensors, traces, reversed(rights), strict=True):
        block = np.zeros((1 + len(left), 1 + len(right), p, p), complex)
        traceless = tensor - np.multiply.outer(trace, np.eye(p))
        block[0, 1:], block[1:, 0] = np.tensordot(left, traceless, 1), np.tensordot(right, traceless, (0, 1))
        block[0, 0], block[1:, 1:] = np.tensordot(left, block[1:, 0], 1), tensor
        blocks.append(block)
        left = left @ trace
    return _fewest(_with_ends(blocks), 10 * _ROUNDING * term.rate)


def _fewest(blocks: Links, tolerance: float) -> Links:
    """Make the operators that open the links orthonormal, and then drop the links that close with no weight."""
    p = blocks[0].shape[-1]
    for j in range(len(blocks) - 1):
        block, following = blocks[j], blocks[j + 1]
        q, r = np.linalg.qr(np.moveaxis(block[:, 1:], 1, -1).reshape(p * p * len(block), -1) / p**0.5)
        blocks[j] = np.concatenate([block[:, :1], np.moveaxis(p**0.5 * q.reshape(len(block), p, p, -1), -1, 1)], axis=1)
        blocks[j + 1] = np.concatenate([following[:1], np.tensordot(r, following[1:], 1)])
    for j in range(len(blocks) - 1, 0, -1):
        block, before = blocks[j], blocks[j - 1]
        u, sizes, v = np.linalg.svd(block[1:].reshape(-1, p * p * block.shape[1]) / p**0.5, full_matrices=False)
        keep = sizes > tolerance
        rows = np.where(abs(v[keep]) > _ROUNDING / 10, p**0.5 * v[keep], 0)
        blocks[j] = np.concatenate([block[:1], rows.reshape(-1, *block.shape[1:])])
        weighted = np.einsum("lrst,rk->lkst", before[:, 1:], u[:, keep] * sizes[keep])
        blocks[j - 1] = np.concatenate([before[:, :1], weighted], axis=1)
    return blocks


def joined(*operators: Links) -> Links:
    """Their sum. The links of each stay apart from those of the others."""
    blocks = []
    for parts in zip(*operators, strict=True):
        height, width = (1 + sum(part.shape[axis] - 1 for part in parts) for axis in (0, 1))
        block, rows, columns = np.zeros((height, width, *parts[0].shape[2:]), complex), slice(1), slice(1)
        for part in parts:
            rows = slice(rows.stop, rows.stop + len(part) - 1)
            columns = slice(columns.stop, columns.stop + part.shape[1] - 1)
            block[0, 0] += part[0, 0]
            block[0, columns], block[rows, 0], block[rows, columns] = part[0, 1:], part[1:, 0], part[1:, 1:]
        blocks.append(block)
    return blocks


def scaled(links: Links, factor: complex) -> Links:
    return [np.concatenate([factor * block[:1], block[1:]]) for block in links]


def mirrored(links: Links) -> Links:
    """For the chain read from its other end."""
    return [block.swapaxes(0, 1) for block in reversed(links)]


def counts(links: Links) -> np.ndarray:
    """The number of links at each of the n + 1 bonds."""
    return np.array([len(block) - 1 for block in links] + [0])


def to_tensors(links: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The MPO. Its bond has the states "nothing yet", one for each link, and "done"."""
    tensors = []
    for block in links:
        tensor = np.zeros((len(block) + 1, block.shape[1] + 1, *block.shape[2:]), complex)
        tensor[:-1, 1:-1], tensor[:-1, -1] = block[:, 1:], block[:, 0]
        tensor[0, 0] = tensor[-1, -1] = np.eye(block.shape[2])
        tensors.append(tensor)
    tensors[0] = tensors[0][:1]
    tensors[-1] = tensors[-1][:, -1:]
    return tensors


def to_mpo(*operators: Links) -> Any:
    """Their sum, for quimb."""
    return networks.to_mpo(to_tensors(joined(*operators)))
