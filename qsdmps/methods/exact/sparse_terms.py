"""The terms of quantum jumps as the sparse matrices of an `OpenSystem`. `no_jump` says what each function does.

The sectors of the `Ladder` are the numbers of photons in the open modes. A trajectory's window has those that it has
needed so far, so its numbers do not depend on how many more the basis holds.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper
from qsdmps.methods.exact.any_terms import weights as weights
from qsdmps.methods.exact.ladder import Ladder, Window, rescale, scaled, states
from qsdmps.methods.exact.open_system import OpenSystem
from qsdmps.model import drive as drives
from qsdmps.model.guided import RIGHT
from qsdmps.model.rates import fastest_rate

_STEADY, _EMISSION, _DRIVEN = range(3)  # the first matrices


class SparseTerms(NamedTuple):
    """All trajectories share these matrices: K, the source's a, the factors of each f and f* in K, and the jumps."""

    ends: np.ndarray  # (matrix, row + 1): where the rows lie in the next two
    columns: np.ndarray
    values: np.ndarray
    first_jump: int
    excitations: np.ndarray  # their number in each state, counted up to 2
    in_source: np.ndarray  # the photons of each state that are still to come
    leak: np.ndarray  # one number: the factor of the source's a in the first channel, at the end of the last step
    most: int  # the sector beyond which there is nothing
    allowed: float  # as in `Bounds`, for the top sector of a window
    is_full: np.ndarray
    fullest: np.ndarray  # for each trajectory, the largest weight so far of the states that are `is_full`
    shortest: np.ndarray  # about the shortest time of the model, for each trajectory
    lift: np.ndarray  # about the factor with which the drive acts, for each trajectory
    input: complex  # the field that the first counter sees of a drive Ω = 1

    @classmethod
    def of(cls, system: OpenSystem, field: complex, fullest: np.ndarray) -> "SparseTerms":
        """A counter that sees both a source and the drive needs that drive to be constant."""
        equation, light, nothing = system.sites.equation.bare, system.jumps[RIGHT], system.basis.matrix([])
        driven = [-1j * own for lift in system.operators.driven() for own in (lift, lift.conj().T)]
        driven[1] = driven[1] - np.conj(field) * light
        if system.source:
            seen = np.conj(field * drives.amplitude(equation.drive.envelope, 0.0))
            driven += [-(light.conj().T @ system.emission) - complex(seen) * system.emission, nothing]
        listed = [system.no_jump, system.emission if system.source else nothing, *driven, *system.jumps]
        matrices = [matrix.tocsr().sorted_indices() for matrix in listed]
        offsets = np.cumsum([0, *(matrix.nnz for matrix in matrices[:-1])])
        return cls(
            ends=(np.array([matrix.indptr for matrix in matrices]) + offsets[:, None]).astype(np.uint64),
            columns=np.concatenate([matrix.indices for matrix in matrices]).astype(np.uint32),
            values=np.concatenate([matrix.data for matrix in matrices]).astype(complex),
            first_jump=_DRIVEN + len(driven),
            excitations=system.excitations.clip(max=2).astype(np.uint8),
            in_source=(system.basis.levels[:, 0] * bool(system.source)).astype(np.int64),
            leak=np.zeros(1, complex),
            most=int(min(system.bounds.most, 2**62) if system.is_cut else system.basis.photons[-1]),
            allowed=system.allowed,
            is_full=system.is_full,
            fullest=fullest,
            shortest=np.full(len(fullest), 1 / (fastest_rate(equation) + 1e-100)),
            lift=np.full(len(fullest), float(abs(equation.scales.lift).max())),
            input=complex(field),
        )


@helper
def _add(op: SparseTerms, out: np.ndarray, matrix: int, factor: complex, psi: np.ndarray, end: int) -> None:
    """Add a multiple of that matrix times psi, on the states before `end`."""
    ends = op.ends[matrix]
    if ends[0] == ends[end]:
        return
    for row in range(end):
        total = 0j
        for place in range(ends[row], ends[row + 1]):
            if op.columns[place] >= end:
                break
            total += op.values[place] * psi[op.columns[place]]
        out[row] += factor * total


@helper
def apply(
    op: SparseTerms, out: np.ndarray, psi: np.ndarray, shift: complex, k: int, ladder: Ladder, at: Window
) -> None:
    for s in states(ladder, at):
        out[s] = shift * psi[s]
    _add(op, out, _STEADY, 1 + 0j, psi, np.int64(ladder.starts[at[1] + 1]))


@helper
def drive(
    op: SparseTerms, out: np.ndarray, psi: np.ndarray, omega: complex, e: int, k: int, ladder: Ladder, at: Window
) -> None:
    end = np.int64(ladder.starts[at[1] + 1])
    _add(op, out, _DRIVEN + 2 * e, omega, psi, end)
    _add(op, out, _DRIVEN + 2 * e + 1, omega.conjugate(), psi, end)


@helper
def jump(op: SparseTerms, out: np.ndarray, psi: np.ndarray, channel: int, k: int, ladder: Ladder, at: Window) -> Window:
    end = np.int64(ladder.starts[at[1] + 1])
    out[:end] = 0
    _add(op, out, op.first_jump + channel, 1 + 0j, psi, end)
    if channel == RIGHT:
        _add(op, out, _EMISSION, op.leak[0], psi, end)
    return at


@helper
def drain(op: SparseTerms, psi: np.ndarray, kept: float, leak: complex, ladder: Ladder, at: Window) -> float:
    op.leak[0], root = leak, kept**0.5
    for s in states(ladder, at):
        psi[s] = scaled(root ** op.in_source[s], psi[s])
    return max(rescale(psi, psi, 1.0, ladder, at), 1e-300)


@helper
def overflows(op: SparseTerms, psi: np.ndarray, k: int, ladder: Ladder, at: Window) -> bool:
    """A step that stands also counts towards `fullest`."""
    more = full = 0.0
    for s in states(ladder, at):
        size = psi[s].real ** 2 + psi[s].imag ** 2
        more, full = more + size * (op.excitations[s] == 2), full + size * op.is_full[s]
    if at[1] < op.most and rescale(psi, psi, 1.0, ladder, (at[1], at[1])) > op.allowed * more + 1e-100:
        return True
    op.fullest[k] = max(op.fullest[k], full)
    return False
