"""Loss, pump and dephasing, unravelled into events on single atoms.

Over a time τ, the exact channel of a two-level atom has five Kraus operators:

    √down σ⁻,    √up σ⁺,    √(found·(1 − down)) |e⟩⟨e|,    √(found·(1 − up)) |g⟩⟨g|,
    √(1 − found) diag(√(1 − down), √(1 − up)).

The first two are a lost and a pumped photon. Dephasing is the next two: the environment finds out the atom's level.
In the last, nothing happens. None of them grows a bond. Other atoms have those of `any_channels`.

The channels act before and after each kick. Each such time is a *slot*, and has one uniform random number for each
atom. An event happens if that number is small.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import chain, repeat

import numpy as np

from qsdmps.compiled.jit import inline
from qsdmps.compiled.lanes import LaneArray, Lanes, below
from qsdmps.methods.base import Batch
from qsdmps.methods.qsd import any_channels
from qsdmps.methods.schedule import Piece
from qsdmps.model.atom import is_spin
from qsdmps.model.sites import EXCITED, GROUND
from qsdmps.model.streams import Stream

Outcome = tuple[Lanes, Lanes, Lanes, Lanes]  # a real 2 × 2 matrix, row by row

Numbers = Callable[[int], np.ndarray]
"""Gives the random numbers of the next so many slots, with the shape (trajectory, slot, site)."""


class Channels:
    """The chances and the random numbers of a batch. They are the same for every engine and bond dimension."""

    def __init__(self, batch: Batch, pieces: list[Piece], parts: int) -> None:
        """`pieces` are those that the batch will go through, with each step divided into so many `parts`."""
        self._sites = batch.sites
        self._numbers: Numbers = partial(_drawn, batch.streams(Stream.LOCAL_CHANNELS, 0), batch.sites.n)
        for level in range(parts.bit_length() - 1):
            steps = [piece.steps * 2**level // parts for piece in pieces]
            self._numbers = _Halved(self._numbers, batch.streams(Stream.LOCAL_CHANNELS, 0, level), batch.sites.n, steps)
        self._table = lru_cache(4)(self._computed)
        self._operators = lru_cache(4)(self._kraus)
        self.longest = int(np.clip(10**6 // (len(batch) * batch.sites.n), 1, 256))  # kicks whose numbers fit in memory

    def uniforms(self, kicks: int) -> np.ndarray:
        """The next random numbers, with the shape (trajectory, kick, before or after it, site)."""
        return self._numbers(2 * kicks).reshape(len(self._sites), kicks, 2, self._sites.n)

    def table(self, tau: float) -> np.ndarray:
        """(down, up, found, √(1 − down), √(1 − up)), with the shape (trajectory, site, 5)."""
        return self._table(float(f"{tau:.12e}"))  # even output times differ in their last bits

    def operators(self, tau: float) -> np.ndarray:
        """The Kraus operators over the time τ, with the shape (trajectory, site, outcome, p, p)."""
        return self._operators(float(f"{tau:.12e}"))

    def _kraus(self, tau: float) -> np.ndarray:
        sites = self._sites
        if is_spin(sites.atom) and not sites.atom.channels:
            return kraus(self._table(tau))
        return any_channels.kraus(sites, tau)

    def _computed(self, tau: float) -> np.ndarray:
        loss, pump = self._sites.loss, self._sites.pump
        total = loss + pump
        share = -np.expm1(-total * tau) / np.where(total > 0, total, 1)
        down, up = loss * share, pump * share
        stay_e, stay_g = np.sqrt((1 - down).clip(1e-30)), np.sqrt((1 - up).clip(1e-30))
        coherence = np.exp(-(total / 2 + self._sites.dephasing) * tau)
        return np.stack([down, up, (1 - coherence / (stay_e * stay_g)).clip(0), stay_e, stay_g], axis=-1)


def _drawn(generators: list[np.random.Generator], n: int, slots: int) -> np.ndarray:
    return np.array([generator.random((slots, n)) for generator in generators])


class _Halved:
    """The numbers for halved steps, which bring about the same events as those for whole steps.

    Most slots become two. Their numbers are independent and uniform, and the smaller one is 1 − √(1 − u) for the old
    number u. So where u was below an event's chance, one of them is below the halved chance.
    """

    def __init__(self, whole: Numbers, generators: list[np.random.Generator], n: int, steps: list[int]) -> None:
        """`steps` are the whole ones of each piece."""
        self._whole, self._spare = whole, partial(_drawn, generators, 2 * n)
        self._splits = chain.from_iterable(map(_splits, steps))
        self._waiting = np.zeros((len(generators), 0, n))

    def __call__(self, slots: int) -> np.ndarray:
        splits, found = [], self._waiting.shape[1]
        while found < slots:
            splits.append(next(self._splits))
            found += 1 + splits[-1]
        old, (side, share) = self._whole(len(splits)), np.split(self._spare(len(splits)), 2, axis=2)
        is_split = np.array(splits, bool)
        smaller = -np.expm1(np.log1p(-old) / 2)
        larger = smaller + share * (1 - smaller)
        first = np.where(is_split[:, None], np.where(side < 0.5, smaller, larger), old)
        both = np.stack([first, np.where(side < 0.5, larger, smaller)], axis=2)
        new = both[:, np.stack([np.ones_like(is_split), is_split], axis=1)]
        numbers, self._waiting = np.split(np.concatenate([self._waiting, new], axis=1), [slots], axis=1)
        return numbers


def _splits(steps: int) -> Iterator[bool]:
    """Whether each slot of a piece becomes two. The second and the second last already last half of a halved step."""
    return chain([True, False], repeat(True, 2 * steps - 2), [False, True]) if steps else iter(())


def kraus(table: np.ndarray) -> np.ndarray:
    """The five operators of each atom, in the order in which `draw` goes through them."""
    down, up, found, stay_e, stay_g = np.moveaxis(table, -1, 0)
    operators = np.zeros((*down.shape, 5, 2, 2), complex)
    operators[..., 0, GROUND, EXCITED], operators[..., 1, EXCITED, GROUND] = np.sqrt(down), np.sqrt(up)
    for level, stay in ((EXCITED, stay_e), (GROUND, stay_g)):
        operators[..., 2 + level, level, level] = np.sqrt(found) * stay
        operators[..., 4, level, level] = np.sqrt(1 - found) * stay
    return operators


@inline
def draw(table: LaneArray, excited: Lanes, ground: Lanes, uniform: Lanes) -> Outcome:
    """The operator that acts, up to its norm, on an atom with these weights in its two levels."""
    down, up, found = table[0], table[1], table[2]
    place, edge = uniform * (excited + ground), down * excited
    first = below(place, edge)
    edge += up * ground
    second = below(place, edge)
    edge += found * (1 - down) * excited
    third = below(place, edge)
    fourth = below(place, edge + found * (1 - up) * ground)
    return third - second + (1 - fourth) * table[3], second - first, first, fourth - third + (1 - fourth) * table[4]


@inline
def scattered(outcome: Outcome, e: Lanes, g: Lanes) -> tuple[Lanes, Lanes]:
    return outcome[0] * e + outcome[1] * g, outcome[2] * e + outcome[3] * g
