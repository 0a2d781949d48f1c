"""Brownian paths: W(t) for each channel of the light, complex, with E|W(t)|² = t.

A path is a function of (seed, trajectory, t) and nothing else, so that runs with different steps, bond dimensions or
output times can be compared path by path. It is never stored. W is built at the powers of two, outwards from t = 1,
and then by bisection down to t, each midpoint from a Brownian bridge whose random number is a hash of its place.
That works in any unit of time.

The local channels have a path for each atom, so theirs must be cheap. Their bisection stops as soon as its interval
holds no other time that is asked for, and one more bridge leads from there to t. The increments are then still exactly
those of a Brownian path, and runs with other steps share it down to the length of a step.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from qsdmps.compiled.jit import by_kind, helper, inline, kernel

_DEPTH = 30  # bisections; below t / 2³⁰ the path is a straight line
_EDGE = 2.0**-12  # of an output time: the interval within which all runs share the local paths there
_TOGETHER = 128  # paths that are bisected side by side, as they all take the same turns
_LEAVES, _HALF_RANGE = 2.0 ** (_DEPTH + 1), 2.0**31
_ROOT = np.int64(0)  # not a literal, for which Numba would compile `_draw` again
_SINGLE = np.float32
_ROOT_HALF_BITS = _SINGLE(0.5**0.5).view(np.int32)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Paths(Protocol):
    def at(self, times: np.ndarray) -> np.ndarray:
        """W at increasing times, with the shape (trajectory, time, channel)."""


class _Memory(NamedTuple):
    """Working memory. The last axis counts paths."""

    nodes: np.ndarray  # W at both ends of the last time's octave, and at each midpoint on the way to that time
    normals: np.ndarray
    bits: np.ndarray
    logarithms: np.ndarray


class _LocalMemory(NamedTuple):
    """The same for the local channels, whose normal numbers are drawn in single precision."""

    nodes: np.ndarray
    normals: np.ndarray
    uniforms: np.ndarray


def _memory() -> _Memory:
    nodes = np.empty((_DEPTH + 2, _TOGETHER), complex)
    return _Memory(nodes, *(np.empty(_TOGETHER, scalar) for scalar in (complex, np.uint64, float)))


class Brownian:
    """The paths of some trajectories of the run with `seed`."""

    def __init__(self, seed: int, trajectories: np.ndarray, channels: int = 2) -> None:
        """The channels come in pairs, each of which has its own offset for the keys."""
        streams = 2 * np.array(trajectories, np.uint64)[:, None, None] + np.arange(2, dtype=np.uint64)
        offsets = np.random.SeedSequence(seed).generate_state((channels + 1) // 2, np.uint64)
        self._keys, self._shape = _mix.py_func(offsets[:, None] + streams * _GOLDEN).ravel(), (len(streams), channels)

    def at(self, times: np.ndarray) -> np.ndarray:
        (count, channels), values = self._shape, np.empty((len(times), len(self._keys)), complex)
        _sample(values, self._keys, np.array(times, float), np.zeros(len(times)), _memory())
        return values.reshape(len(times), count, len(self._keys) // count).swapaxes(0, 1)[..., :channels]


class LocalPaths:
    """The paths of the local channels on every site, for one pass through time. `stream` sets them apart."""

    def __init__(self, seed: int, stream: int, trajectories: np.ndarray, channels: int, sites: int) -> None:
        offsets = np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(channels * sites, np.uint64)
        self._keys = _mix.py_func(offsets + np.array(trajectories, np.uint64)[:, None] * _GOLDEN).ravel()
        self._reached, self._shape = np.zeros(len(self._keys), complex), (len(trajectories), channels, sites)

    @staticmethod
    def edge(time: float, gap: float) -> float:
        """The gap to give for a time at which a run may be looked at, if no other time lies nearer than `gap`."""
        return min(_EDGE * time, gap)

    def increments(self, times: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """From each time before to each of these, with the shape (time, trajectory, channel, site).

        No other time may ever be asked for that lies nearer to one of them than its gap.
        """
        values = np.empty((len(times), len(self._keys)), complex)
        _sample(
            values,
            self._keys,
            np.array(times, float),
            gaps,
            _LocalMemory(*_memory()[:2], np.empty((2, _TOGETHER), _SINGLE)),
        )
        _to_increments(values, self._reached)
        return values.reshape(len(times), *self._shape)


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
def _polar(memory: _Memory, normals: np.ndarray, keys: np.ndarray, place: np.uint64) -> None:
    """Marsaglia's polar method."""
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


@inline
def _series(x: np.float32, a: float, b: float, c: float, d: float) -> np.float32:
    return _SINGLE(a) + x * (_SINGLE(b) + x * (_SINGLE(c) + x * _SINGLE(d)))


@helper
def _box_muller(memory: _LocalMemory, normals: np.ndarray, keys: np.ndarray, place: np.uint64) -> None:
    """Box and Muller's method to seven digits, in operations that a vector register has.

    The uniform number of the radius is m·2ᵉ, with m between √½ and √2. A quarter of the angle is doubled twice.
    """
    (radii, angles), count, one = (memory.uniforms[0], memory.uniforms[1]), np.uintp(len(keys)), _SINGLE(1)
    for k in range(count):
        bits = _mix((keys[k] ^ place) + _GOLDEN)
        radii[k], angles[k] = (bits >> np.uint64(32)) | np.uint64(1), np.int32(bits)
    for k in range(count):
        pattern = _SINGLE(radii[k]).view(np.int32)
        exponent = np.int32(np.int32(pattern - _ROOT_HALF_BITS) >> 23)
        mantissa = np.int32(pattern - np.int32(exponent << 23)).view(np.float32)
        s = (mantissa - one) / (mantissa + one)
        logarithm = _SINGLE(np.int32(32 - exponent)) * _SINGLE(math.log(2)) - s * _series(s * s, 2, 2 / 3, 2 / 5, 2 / 7)
        radii[k] = math.sqrt(abs(logarithm))
    for k in range(count):
        x = angles[k] * _SINGLE(math.pi / 4 / _HALF_RANGE)
        sin = x * _series(x * x, 1, -1 / 6, 1 / 120, -1 / 5040)
        cos = one - x * x * _series(x * x, 1 / 2, -1 / 24, 1 / 720, -1 / 40320)
        sin, cos = (sin + sin) * cos, cos * cos - sin * sin
        normals[k] = complex(radii[k] * (cos * cos - sin * sin), radii[k] * (sin + sin) * cos)


_normals = by_kind({_Memory: _polar, _LocalMemory: _box_muller})


@helper
def _draw(normals: np.ndarray, keys: np.ndarray, exponent: int, node: int, memory: _Memory) -> None:
    """Each path's complex normal number, E|z|² = 1, at one node of one octave."""
    _normals(memory, normals, keys, _mix(np.uint64(((exponent + 2048) << 32) + node) * _GOLDEN))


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
def _sample_paths(
    values: np.ndarray, first: int, keys: np.ndarray, times: np.ndarray, gaps: np.ndarray, memory: _Memory
) -> None:
    nodes, normals, count = memory.nodes, memory.normals, len(keys)
    last_exponent, last_leaf, last_depth = -(2**20), 0, 0
    for i in range(len(times)):
        found = values[i, first : first + count]
        if times[i] == 0:
            for k in range(np.uintp(count)):
                found[k] = 0
            continue
        mantissa, exponent = math.frexp(times[i])
        place = mantissa * _LEAVES
        leaf, shared = int(place), 0  # the bits of `leaf` after its leading 1 say left or right at each level
        if exponent == last_exponent:
            while shared < last_depth and (leaf ^ last_leaf) >> (_DEPTH - shared - 1) == 0:
                shared += 1
        else:
            _octave(nodes, keys, exponent, memory)
        depth, width, early, late = 0, math.ldexp(1.0, exponent - 1), nodes[0], nodes[1]
        spread = math.sqrt(width) / 2
        while depth < _DEPTH and width > gaps[i]:
            middle = nodes[depth + 2]
            if depth >= shared:
                _draw(normals, keys, exponent, leaf >> (_DEPTH - depth), memory)
                for k in range(np.uintp(count)):
                    middle[k] = _scaled(early[k] + late[k], 0.5) + _scaled(normals[k], spread)
            early, late = (middle, late) if leaf >> (_DEPTH - depth - 1) & 1 else (early, middle)
            depth, width, spread = depth + 1, width / 2, spread * math.sqrt(0.5)
        share = math.ldexp(place - (leaf >> (_DEPTH - depth) << (_DEPTH - depth)), depth - _DEPTH)
        for k in range(np.uintp(count)):
            found[k] = early[k] + _scaled(late[k] - early[k], share)
        if depth < _DEPTH:
            _draw(normals, keys, exponent, leaf, memory)
            spread = math.sqrt(width * share * (1 - share))
            for k in range(np.uintp(count)):
                found[k] += _scaled(normals[k], spread)
        last_exponent, last_leaf, last_depth = exponent, leaf, depth


@kernel
def _sample(values: np.ndarray, keys: np.ndarray, times: np.ndarray, gaps: np.ndarray, memory: _Memory) -> None:
    """values[i, k] = W of path k at times[i]. The bisection stops at intervals that are no longer than gaps[i]."""
    for first in range(0, len(keys), _TOGETHER):
        _sample_paths(values, first, keys[first : first + _TOGETHER], times, gaps, memory)


@kernel
def _to_increments(values: np.ndarray, reached: np.ndarray) -> None:
    for row in values:
        for k in range(np.uintp(len(row))):
            row[k], reached[k] = row[k] - reached[k], row[k]
