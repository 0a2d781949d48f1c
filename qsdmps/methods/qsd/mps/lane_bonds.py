"""The cutoff of `bonds`, compiled. Sizes are lanes numbers here, so a comparison takes the place of each choice."""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper, inline, kernel
from qsdmps.compiled.lanes import LaneArray, Lanes, Layout, any_lane, below, corner
from qsdmps.methods.qsd import one_site
from qsdmps.methods.qsd.mps import bonds as plain
from qsdmps.model.sites import Sites


class Rule(NamedTuple):
    """The numbers of a `Cutoff`, and the operator that counts the excitations of each site."""

    cutoff: float
    rounding: float
    number: np.ndarray
    dark: float = plain.DARK
    spare: int = plain.SPARE

    @classmethod
    def of(cls, cutoff: float | None, layout: Layout, sites: Sites) -> "Rule | None":
        if cutoff is None:
            return None
        return cls(
            cutoff, plain.Cutoff(cutoff, layout.scalar).rounding, np.array(sites.equation.numbers, complex, order="C")
        )


@inline
def _larger(a: Lanes, b: Lanes) -> Lanes:
    is_less = below(a, b)
    return is_less * b + (1 - is_less) * a


@helper
def _allowed(atoms: LaneArray, brightest: LaneArray, rule: Rule) -> Lanes:
    """See `Cutoff.allowed`."""
    present = 0 * brightest[0]
    for j in range(len(atoms)):
        present += one_site.expectation(rule.number[j], atoms[j]).real
    present = -_larger(-present, 0 * present - 1)
    brightest[0] = _larger(brightest[0], present)
    light = _larger(present, rule.dark * brightest[0])
    return _larger(rule.cutoff * light * light, 0 * light + rule.rounding)


@helper
def _needed(density: LaneArray, size: int, allowed: Lanes) -> Lanes:
    """How many directions of a bond must stay, so that the rest weigh at most `allowed`.

    No SVD is needed: sweeping to and fro is the QR iteration, which sorts each bond's basis by weight.
    """
    tail = count = below(allowed, allowed)  # 0, even in a trajectory that has overflowed
    for k in range(size - 1, 0, -1):
        tail += density[k, k].real
        count += below(allowed, tail)
    return count + 1


@helper
def _raise(sizes: LaneArray, levels: np.ndarray) -> None:
    """Until no bond is more than the next times the `levels` of the site between them."""
    for j in range(1, len(sizes) - 1):
        while any_lane(sizes[j - 1] - levels[j - 1] * sizes[j]):
            sizes[j] += below(levels[j - 1] * sizes[j], sizes[j - 1])


@helper
def _extremes(size: Lanes) -> tuple[int, int]:
    """The least and the most of whole numbers in the lanes."""
    least = 0
    while not any_lane(below(size, least + 0.5)):
        least += 1
    most = least
    while any_lane(below(most + 0.5, size)):
        most += 1
    return least, most


@kernel
def resize(
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    ranks: LaneArray,
    limits: LaneArray,
    densities: LaneArray,
    atoms: LaneArray,
    brightest: LaneArray,
    rule: Rule,
    kept: LaneArray,
) -> None:
    """Set `ranks` and `bonds` anew, as `with_room` does, and zero the directions that go or are new.

    `kept` is scratch like `ranks`.
    """
    allowed = _allowed(atoms, brightest, rule)
    for j in range(len(bonds)):
        kept[j] = ranks[j]
        ranks[j] = -_larger(-_needed(densities[j], bonds[j], allowed) - rule.spare, -limits[j])
    _raise(ranks, levels)
    _raise(ranks[::-1], levels[::-1])
    sound = 1  # so many of the first directions of a bond are as they should be in every lane
    for j in range(1, len(bonds)):
        shrinks = below(ranks[j], kept[j])
        rows, sound = sound, _extremes(shrinks * ranks[j] + (1 - shrinks) * bonds[j])[0]
        kept[j], bonds[j] = shrinks * ranks[j] + (1 - shrinks) * kept[j], _extremes(ranks[j])[1]
        for row in range(bonds[j - 1]):
            for column in range(sound if row < rows else 0, bonds[j]):
                inside = below(row, kept[j - 1]) * below(column, kept[j])
                for s in range(levels[j - 1]):
                    tensors[j - 1, s, row, column] *= inside


@helper
def _clear_beyond(matrices: LaneArray, rows: int, columns: int) -> None:
    """Zero all but that corner of each."""
    for s in range(len(matrices)):
        for row in range(matrices.shape[1]):
            for column in range(columns if row < rows else 0, matrices.shape[2]):
                matrices[s, row, column] = 0


@kernel
def widen(
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    ranks: LaneArray,
    limits: LaneArray,
    densities: LaneArray,
    atoms: LaneArray,
    brightest: LaneArray,
    rule: Rule,
    is_clicking: LaneArray,
) -> None:
    """Raise the `ranks` of the lanes that are clicking, so that the directions in use can grow by a half.

    Nothing is dropped, and the new directions hold zeros. No bond passes the room that `tensors` have.
    """
    allowed, room = _allowed(atoms, brightest, rule), tensors.shape[2]
    for j in range(len(bonds)):
        wanted = needed = _needed(densities[j], bonds[j], allowed)
        for k in range(0, bonds[j], 2):
            wanted += below(k, needed)
        most = -_larger(-limits[j], 0 * needed - room)
        ranks[j] = _larger(ranks[j], -is_clicking[0] * _larger(-wanted - rule.spare, -most))
    _raise(ranks, levels)
    _raise(ranks[::-1], levels[::-1])
    rows = 1
    for j in range(1, len(bonds)):
        columns, bonds[j] = bonds[j], _extremes(ranks[j])[1]
        _clear_beyond(corner(tensors[j - 1], (levels[j - 1], bonds[j - 1], bonds[j])), rows, columns)
        _clear_beyond(corner(densities[j : j + 1], (bonds[j], bonds[j])), columns, columns)
        rows = columns
