"""With a cutoff, the quimb engine takes each step in groups of trajectories whose bonds are about as large.

Rounding depends on the shapes of the arrays. So a trajectory's own bonds choose one of a few sizes for its arrays, and
that size alone says how many trajectories its group holds. Its bits then do not depend on its neighbours, and a library
that compiles meets only a few shapes. The arrays stay on the backend. Only the `ranks` come back, once in a step.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np
from autoray import do, to_numpy

from qsdmps.measure.state import State
from qsdmps.methods.qsd.mps.backends import Array, Backend, fused
from qsdmps.methods.qsd.mps.bonds import SPARE
from qsdmps.methods.qsd.mps.quimb_mps import QuimbMPS
from qsdmps.methods.qsd.splitting import Engine, Rows, Step


class QuimbGroups(Engine):
    """`whole` keeps all trajectories between the steps. `counts` has the trajectories in a group of each size."""

    def __init__(self, whole: QuimbMPS, counts: dict[int, int], backend: Backend) -> None:
        self._whole, self._counts, self._place = whole, counts, backend.place

    def advance(self, step: Step) -> None:
        groups = list(self._groups())
        largest = max(size for size, _ in groups)
        for size, rows in groups:
            group = self._taken(self._place(rows), size)
            group.advance(step._replace(noise=step.noise.take(rows)))
            self._put_back(group, rows, largest)
        self._whole.mirrored = group.mirrored

    def _groups(self) -> Iterator[tuple[int, Rows]]:
        """A size has room for what the next kick may add. Trajectories are repeated to fill the last group of each."""
        sizes = np.array(sorted(self._counts))
        chosen = sizes[np.searchsorted(sizes[:-1], to_numpy(self._whole.ranks).max(axis=1) + SPARE)]
        for size in np.unique(chosen).tolist():
            members, count = np.flatnonzero(chosen == size), self._counts[size]
            yield from ((size, rows) for rows in np.resize(members, (-(-len(members) // count), count)))

    def _taken(self, rows: Array, size: int) -> QuimbMPS:
        whole, group, bonds = self._whole, copy(self._whole), self._whole.limits.clip(max=size).tolist()
        group.terms = whole.terms.take(rows)
        group.psi = [_picked(a, rows, bonds=(bonds[j], bonds[j + 1])) for j, a in enumerate(whole.psi)]
        group.densities = [_picked(a, rows, bonds=(d, d)) for a, d in zip(whole.densities, bonds, strict=True)]
        vars(group).update({name: _picked(getattr(whole, name), rows) for name in whole.CARRIED})
        return group

    def _put_back(self, group: QuimbMPS, rows: Rows, size: int) -> None:
        """The limits are symmetric, so a group that has swept to the other end still fits."""
        whole, bonds = self._whole, self._whole.limits.clip(max=size).tolist()
        seats = np.full(len(whole.ranks), -1)
        seats[rows] = np.arange(len(rows))
        seats = self._place(seats)
        for j, a in enumerate(group.psi):
            whole.psi[j] = _merged(whole.psi[j], a, seats, bonds=(bonds[j], bonds[j + 1]))
        for j, a in enumerate(group.densities):
            whole.densities[j] = _merged(whole.densities[j], a, seats, bonds=(bonds[j], bonds[j]))
        for name in whole.CARRIED:
            setattr(whole, name, _merged(getattr(whole, name), getattr(group, name), seats))

    def light(self) -> np.ndarray:
        return self._whole.light()

    def step_error(self) -> np.ndarray:
        return self._whole.step_error()

    def state(self) -> State:
        return self._whole.state()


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
