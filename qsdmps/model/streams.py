"""The random numbers of a trajectory beside its Brownian path. Each use has a stream of its own.

Stores are extended with these numbers, so the number of a stream must never change.
"""

from enum import IntEnum, unique

import numpy as np

_FIRST_PARAMETERS = 6


@unique
class Stream(IntEnum):
    """Every use but the per-atom parameters. A new one takes a free number between 5 and `LATER_PARAMETERS`."""

    JITTER = 10
    CLOUD = 11
    LOCAL_CHANNELS = 50
    JUMPS = 100
    CLASSICAL_SPINS = 101
    THINNING = 200
    LATER_PARAMETERS = 1000


def of_parameter(place: int) -> int:
    """The stream of the parameter at that place of `PER_ATOM`. However many there are, none meets a `Stream`."""
    return place if place < _FIRST_PARAMETERS else Stream.LATER_PARAMETERS + place


def generator(seed: int, trajectory: int, stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(trajectory), int(stream))))
