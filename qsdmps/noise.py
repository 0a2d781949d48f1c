"""Brownian paths: W(t) for each channel of the light, complex, with E|W(t)|² = t.

A path is a function of (seed, trajectory, t) and nothing else, so that runs with different steps, bond dimensions or
output times can be compared path by path. It is never stored. W is built at the powers of two, outwards from t = 1,
and then by bisection down to t, each midpoint from a Brownian bridge whose random number is a hash of its place.
That works in any unit of time.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from qsdmps.compiled.jit import helper, inline, kernel

_DEPTH = 30  # bisections; below t / 2³⁰ the path is a straight line
_TOGETHER = 64  # paths that are bisected side by side, as they all take the same turns
_LEAVES, _HALF_RANGE = 2.0 ** (_DEPTH + 1), 2.0**31
_ROOT = np.int64(0)  # not a literal, for which Numba would compile `_draw` again
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Paths(Protocol):
    def at(self, times: np.ndarray) -> np.ndarray:
        """W at increasing times, with the shape (trajectory, time, channel)."""


class _Memory(NamedTuple):
    """Working memory. The last axis counts paths."""

    ends: np.ndarray  # at each level, W at both ends of the last time's interval, which the next time mostly shares
    normals: np.ndarray
    bits: np.ndarray
    logarithms: np.ndarray


class Brownian:
    """The paths of some trajectories of the run with `seed`."""

    def __init__(self, seed: int, trajectories: np.ndarray, channels: int = 2) -> None:
        """The channels come in pairs, each of which has its own offset for the keys."""
        streams = 2 * np.array(trajectories, np.uint64)[:, None, None] + np.arange(2, dtype=np.uint64)
        offsets = np.random.SeedSequence(seed).generate_state((channels + 1) // 2, np.uint64)
        self._keys, self._shape = _mix.py_func(offsets[:, None] + streams * _GOLDEN).ravel(), (len(streams), channels)

    def at(self, times: np.ndarray) -> np.ndarray:
        (count, channels), values = self._shape, np.empty((len(self._keys) // 2, len(times), 2), complex)
        ends = np.empty((_DEPTH + 1, 2, _TOGETHER), complex)
        memory = _Memory(ends, *(np.empty(_TOGETHER, kind) for kind in (complex, np.uint64, float)))
        _sample(values, self._keys, np.array(times, float), memory)
        return values.reshape(count, -1, len(times), 2).swapaxes(1, 2).reshape(count, len(times), -1)[..., :channels]


class Replay:
    """Paths through given increments (trajectory, step, channel) on an even grid up to `end`, straight in between."""

    def __init__(self, increments: np.ndarray, end: float) -> None:
        self._values = np.concatenate([np.zeros_like(increments[:, :1]), increments.cumsum(axis=1)], axis=1)
        self._steps, self._end = increments.shape[1], end

    def at(self, times: np.ndarray) -> np.ndarray:
        place = np.asarray(times) * (self._steps / self._end if self._end else 0.0)
        step = np.minimum(place.astype(int), self._steps - 1)
        share = (place - step)[:, None]
        return (1 - share) * self._values[:, step] + share * self._values[:, step + 1]


@inline
def _mix(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _in_square(bits: np.uint64) -> complex:
    x, y = np.int64(bits >> np.uint64(32)), np.int64(bits & np.uint64(0xFFFFFFFF))
    return complex((x + 0.5) / _HALF_RANGE - 1, (y + 0.5) / _HALF_RANGE - 1)


@inline
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def _scaled(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@inline
def _tried_again(bits: np.uint64) -> np.uint64:
    """The same bits if their point lies inside the unit circle, and otherwise the next ones."""
    following = _mix(bits + _GOLDEN)
    return bits if _square(_in_square(bits)) < 1 else following


@helper
def _draw(normals: np.ndarray, keys: np.ndarray, exponent: int, node: int, memory: _Memory) -> None:
    """Each path's complex normal number, E|z|² = 1, at one node of one octave. Marsaglia's polar method."""
    place = _mix(np.uint64(((exponent + 2048) << 32) + node) * _GOLDEN)
    bits, logarithms = memory.bits, memory.logarithms
    for k in range(len(keys)):  # three tries without a branch, so that this loop runs in vector registers
        bits[k] = _tried_again(_tried_again(_mix((keys[k] ^ place) + _GOLDEN)))
    for k in range(len(keys)):
        while _square(_in_square(bits[k])) >= 1:
            bits[k] = _tried_again(bits[k])
        logarithms[k] = math.log(_square(_in_square(bits[k])))
    for k in range(len(keys)):
        point = _in_square(bits[k])
        normals[k] = _scaled(point, math.sqrt(-logarithms[k] / _square(point)))


@helper
def _octave(ends: np.ndarray, keys: np.ndarray, exponent: int, memory: _Memory) -> None:
    """Put into `ends` W at 2^(exponent − 1) and at 2^exponent."""
    normals = memory.normals
    _draw(ends[0], keys, _ROOT, _ROOT, memory)
    for e in range(-1, min(exponent, 0) - 2, -1):
        _draw(normals, keys, e, _ROOT, memory)
        spread = math.sqrt(math.ldexp(1.0, e + 1)) / 2
        for k in range(len(keys)):
            ends[0, k], ends[1, k] = _scaled(ends[0, k], 0.5) + _scaled(normals[k], spread), ends[0, k]
    for e in range(1, exponent + 1):
        _draw(normals, keys, e, _ROOT, memory)
        spread = math.sqrt(math.ldexp(1.0, e - 1))
        for k in range(len(keys)):
            ends[0, k], ends[1, k] = ends[1, k], ends[1, k] + _scaled(normals[k], spread)


@helper
def _sample_paths(values: np.ndarray, keys: np.ndarray, times: np.ndarray, memory: _Memory) -> None:
    ends, normals = memory.ends, memory.normals
    last_exponent, last_leaf = -(2**20), 0
    for i in range(len(times)):
        if times[i] == 0:
            for k in range(len(keys)):
                values[k >> 1, i, k & 1] = 0
            continue
        mantissa, exponent = math.frexp(times[i])
        place = mantissa * _LEAVES
        leaf, shared = int(place), 0  # the bits of `leaf` after its leading 1 say left or right at each level
        if exponent == last_exponent:
            while shared < _DEPTH and (leaf ^ last_leaf) >> (_DEPTH - shared - 1) == 0:
                shared += 1
        else:
            _octave(ends[0], keys, exponent, memory)
        spread = math.sqrt(math.ldexp(1.0, exponent - 1)) / 2
        for level in range(_DEPTH):
            if level >= shared:
                _draw(normals, keys, exponent, leaf >> (_DEPTH - level), memory)
                kept = leaf >> (_DEPTH - level - 1) & 1
                for k in range(len(keys)):
                    middle = _scaled(ends[level, 0, k] + ends[level, 1, k], 0.5) + _scaled(normals[k], spread)
                    ends[level + 1, kept, k], ends[level + 1, 1 - kept, k] = ends[level, kept, k], middle
            spread *= math.sqrt(0.5)
        for k in range(len(keys)):
            early, late = ends[_DEPTH, 0, k], ends[_DEPTH, 1, k]
            values[k >> 1, i, k & 1] = early + _scaled(late - early, place - leaf)
        last_exponent, last_leaf = exponent, leaf


@kernel
def _sample(values: np.ndarray, keys: np.ndarray, times: np.ndarray, memory: _Memory) -> None:
    for first in range(0, len(keys), _TOGETHER):
        _sample_paths(values[first // 2 :], keys[first : first + _TOGETHER], times, memory)
