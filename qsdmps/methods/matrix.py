"""The light that each atom feels from the others when their coupling is a matrix, in O(n²)."""

from collections.abc import Callable

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import helper
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.model.base import Model, atom_of, channel_count, draws_coupling, has_running_sums, is_disordered, is_guide
from qsdmps.model.matrix_sites import Matrices, MatrixSites


def matrix_seconds(model: Model, steps: float, has_matrices: bool = False) -> float:
    """Roughly what the matrices and the noise of their channels add to a trajectory, unless it has running sums."""
    if has_running_sums(model) and not has_matrices:
        return 0.0
    n, blocks = float(model.n), len(atom_of(model).transitions)
    drawing = is_disordered(model) * (2e-4 * n + 4e-7 * n * n) if is_guide(model) else 0
    drawing += draws_coupling(model) * (3e-4 + 4e-7 * n * n + 5e-10 * n**3)
    return steps * (2e-5 + 3e-7 * channel_count(model) + 1e-9 * blocks * n * n) + blocks * drawing


def packed(sites: MatrixSites, part: Callable[[Matrices], np.ndarray], layout: Layout = lanes.DOUBLE) -> np.ndarray:
    """A matrix for one group of lanes. If they all share it, it stays a plain one, which takes far less memory."""
    if sites.is_shared:
        return np.require(part(sites.matrices[0]), complex, ["C", "W"])
    return lanes.pack(sites.each(part).astype(complex), layout)


@helper
def apply(out: LaneArray, factor: float, matrix: np.ndarray, x: LaneArray) -> None:
    """out = factor · matrix · x. Four rows go at once, so that their sums overlap."""
    last, zero = len(out) - 1, 0 * x[0]
    for i in range(0, len(out), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        rows, a, b, c, d = (matrix[i], matrix[j], matrix[k], matrix[m]), zero, zero, zero, zero
        for column in range(np.uintp(len(x))):
            a, b = multiply_add(a, rows[0][column], x[column]), multiply_add(b, rows[1][column], x[column])
            c, d = multiply_add(c, rows[2][column], x[column]), multiply_add(d, rows[3][column], x[column])
        out[i], out[j], out[k], out[m] = factor * a, factor * b, factor * c, factor * d
