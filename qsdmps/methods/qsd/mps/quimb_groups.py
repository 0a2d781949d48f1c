"""With a cutoff, the quimb engine takes each step in groups of trajectories whose bonds are about as large.

Rounding depends on the shapes of the arrays. So a trajectory's own bonds choose one of a few sizes for its arrays, and
that size alone says how many trajectories its group holds. Its bits then do not depend on its neighbours, and a library
that compiles meets only a few shapes. The arrays stay on the backend. Only the `ranks` come back, once in a step.
"""

from collections.abc import Iterator
from copy import copy
from itertools import pairwise

import numpy as np
from autoray import do, to_numpy

from qsdmps.measure.state import State
from qsdmps.methods.qsd.mps.backends import Array, Backend, fused
from qsdmps.methods.qsd.mps.bonds import SPARE
from qsdmps.methods.qsd.mps.quimb_mps import QuimbMPS
from qsdmps.methods.qsd.splitting import Engine, Noise, Rows, Step
from qsdmps.model.ports import Detector


class QuimbGroups(Engine):
    """`whole` keeps all trajectories between the steps. `counts` has the trajectories in a group of each size."""

    def __init__(self, whole: QuimbMPS, counts: dict[int, int], backend: Backend) -> None:
        self._whole, self._counts, self._place = whole, counts, backend.place

    def advance(self, step: Step) -> None:
        sizes, before = to_numpy(self._whole.ranks).max(axis=1) + SPARE, copy(self._whole)
        groups = list(self._groups(np.arange(len(sizes)), sizes))
        largest = max(size for size, _ in groups)
        for turn, (size, rows) in enumerate(groups):
            group = _taken(before, self._place(rows), size)
            group.advance(step._replace(noise=step.noise.take(rows)))
            self._put_back(group, rows, largest, is_first=turn == 0)

    def click(self, detector: Detector, is_clicking: np.ndarray) -> None:
        """A click at most doubles a bond."""
        sizes, nothing = 2 * to_numpy(self._whole.ranks).max(axis=1), Noise(np.zeros(0), np.zeros(0), [])
        for size, rows in self._groups(np.flatnonzero(is_clicking), sizes):
            group = _taken(self._whole, self._place(rows), size)
            jumps = {key: weights[rows] for key, weights in detector.jumps.items()}
            group.click(Detector(jumps, detector.field[rows]), is_clicking[rows])
            group.kick(nothing)
            self._put_back(group, rows, max(size, *(a.shape[3] for a in self._whole.psi)), is_first=False)

    def _groups(self, among: Rows, wanted: np.ndarray) -> Iterator[tuple[int, Rows]]:
        """Each trajectory gets at least the size that it wants. Some are repeated to fill the last group of a size."""
        sizes = np.array(sorted(self._counts))
        chosen = sizes[np.searchsorted(sizes[:-1], wanted[among])]
        for size in np.unique(chosen).tolist():
            members, count = among[chosen == size], self._counts[size]
            yield from ((size, rows) for rows in np.resize(members, (-(-len(members) // count), count)))

    def _put_back(self, group: QuimbMPS, rows: Rows, size: int, is_first: bool) -> None:
        """A sweep turns the chain round. So the first group lays the whole out anew, and the others fill it in."""
        whole, bonds = self._whole, group.limits.clip(max=size).tolist()
        seats = np.full(len(whole.ranks), -1)
        seats[rows] = np.arange(len(rows))
        seats = self._place(seats)

        def placed(old: Array, new: Array, bonds: tuple[int, int] | None = None) -> Array:
            return _picked(new, seats, bonds=bonds) if is_first else _merged(old, new, seats, bonds=bonds)

        whole.psi = list(map(placed, whole.psi, group.psi, pairwise(bonds)))
        whole.densities = list(map(placed, whole.densities, group.densities, zip(bonds, bonds, strict=True)))
        vars(whole).update({name: placed(getattr(whole, name), getattr(group, name)) for name in whole.CARRIED})
        whole.mirrored, whole.limits, whole.levels = group.mirrored, group.limits, group.levels

    def shifts(self) -> np.ndarray:
        return self._whole.shifts()

    def light(self) -> np.ndarray:
        return self._whole.light()

    def step_error(self) -> np.ndarray:
        return self._whole.step_error()

    def state(self) -> State:
        return self._whole.state()


def _taken(whole: QuimbMPS, rows: Array, size: int) -> QuimbMPS:
    group, bonds = copy(whole), whole.limits.clip(max=size).tolist()
    group.terms = whole.terms.take(rows)
    group.psi = [_picked(a, rows, bonds=(bonds[j], bonds[j + 1])) for j, a in enumerate(whole.psi)]
    group.densities = [_picked(a, rows, bonds=(d, d)) for a, d in zip(whole.densities, bonds, strict=True)]
    vars(group).update({name: _picked(getattr(whole, name), rows) for name in whole.CARRIED})
    return group


def _fitted(array: Array, bonds: tuple[int, int] | None) -> Array:
    """With `bonds`, the second and the last leg get these sizes, by losing or gaining zeros."""
    if bonds is None:
        return array
    array, widths = array[:, : bonds[0], ..., : bonds[1]], [(0, 0)] * array.ndim
    widths[1], widths[-1] = (0, bonds[0] - array.shape[1]), (0, bonds[1] - array.shape[-1])
    return do("pad", array, widths) if np.any(widths) else array


@fused
def _picked(whole: Array, rows: Array, bonds: tuple[int, int] | None = None) -> Array:
    """Those rows. Flattening them lays them out anew, since rounding also depends on the order in the memory."""
    group = _fitted(whole[rows], bonds)
    return do("reshape", do("reshape", group, (-1,)), group.shape)


@fused
def _merged(whole: Array, group: Array, seats: Array, bonds: tuple[int, int] | None = None) -> Array:
    """`seats` has each trajectory's row in the group, or −1 if it is not in it."""
    is_member = do("reshape", seats >= 0, (-1, *[1] * (whole.ndim - 1)))
    return do("where", is_member, _fitted(group, bonds)[seats], _fitted(whole, bonds))
