"""The light that each atom feels from the others when their coupling is a matrix, in O(n²)."""

import numpy as np

from qsdmps.compiled.blocks import multiply_add
from qsdmps.compiled.jit import helper
from qsdmps.compiled.lanes import LaneArray
from qsdmps.model.equation import Equation


def matrix_seconds(equation: Equation, steps: float) -> float:
    """Roughly what its n × n matrices and the noise of their channels add to a trajectory with that many steps."""
    if not equation.has_matrices:
        return 0.0
    n, blocks, reservoir = float(equation.n), len(equation.site.transitions), equation.reservoir
    drawing = equation.draws_matrices * (3e-4 + 4e-7 * n * n + 5e-10 * n**3)
    return steps * (2e-5 + 3e-7 * reservoir.channel_count + 1e-9 * blocks * n * n) + blocks * drawing


def matrix_bytes(equation: Equation, trajectories: int = 1) -> float:
    """Roughly what those matrices and that noise take, for that many trajectories at once."""
    if not equation.has_matrices:
        return 0.0
    reservoir, blocks = equation.reservoir, len(equation.site.transitions) ** 2
    matrices = (250.0 + 250.0 * trajectories * equation.draws_matrices) * blocks * equation.n**2
    return matrices + 2e4 * trajectories * reservoir.channel_count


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
