"""The random numbers of a trajectory beside its Brownian path. Each use has a stream of its own.

Stores are extended with these numbers, so the number of a stream must never change.
"""

from enum import IntEnum, unique

import numpy as np


@unique
class Stream(IntEnum):
    """Every use but the per-atom parameters, which name their own streams. Those have the numbers from 0 to 5."""

    JITTER = 10
    CLOUD = 11
    LOCAL_CHANNELS = 51
    JUMPS = 100
    CLASSICAL_SPINS = 101
    CLICKS = 102
    THINNING = 200


def generator(seed: int, trajectory: int, stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(trajectory), int(stream))))
