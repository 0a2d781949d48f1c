"""The `noise` argument: a user's own increments dW, and whether they could be those of Brownian paths.

The means obey the master equation only if the increments are independent, with E dW = 0, E dW² = 0 and E|dW|² = dt.
Under homodyne detection they are real instead.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.methods.base import Method, Problem
from qsdmps.methods.qsd.diffusion import detector_of
from qsdmps.methods.stepping import DEFAULT_STEP, LONGEST_STEP
from qsdmps.model.base import Model, equation_of
from qsdmps.model.rates import undriven_rate
from qsdmps.model.sites import Sites

_SURPRISE = 20.0  # true noise fails one test with a chance of about exp(−_SURPRISE)
_HARMLESS = 0.01  # of dt


def checked(noise: Any, method: Method, problem: Problem) -> np.ndarray | None:
    """The increments as an array (trajectory, step, channel). It warns if they would bias the means."""
    if noise is None:
        return None
    if not method.replays:
        raise ValueError(f"noise is for methods that follow a Brownian path, and {method!r} does not")
    channels, dtype = problem.equation.channel_count, detector_of(method).dtype
    expected = f"{'real' if dtype is float else 'complex'} increments of shape (trajectories, steps, {channels})"
    increments = checks.array("noise", noise, expected, dtype)
    if increments.ndim != 3 or increments.shape[2] != channels or not increments.size:
        raise ValueError(f"noise must be {expected}, got shape {increments.shape}")
    if problem.times[-1] > problem.initial.time:
        _review(increments, problem)
    return increments / (2**0.5 + 0j) if dtype is float else increments  # see `Quadratures`


def _review(increments: np.ndarray, problem: Problem) -> None:
    end, steps = float(problem.times[-1]), increments.shape[1]
    dt, rate = end / steps, undriven_rate(problem.equation)
    used = increments[:, min(int(problem.initial.time / dt + 1e-9), steps - 1) :]
    z, recipe = used / math.sqrt(dt), "(rng.normal(size=shape) + 1j * rng.normal(size=shape)) * np.sqrt(dt / 2)"
    if z.dtype.kind == "f":  # two real increments that are right make a complex one that is right
        z, recipe = (z[:, :-1:2] + 1j * z[:, 1::2]) / 2**0.5, "rng.normal(size=shape) * np.sqrt(dt)"
    fault = next(_faults(z), None) if z.size else None
    if fault and (not z.imag.any() or any(_faults(_felt(z, problem.model)))):
        checks.warn(
            f"noise {fault}, so the means and their errors cannot be trusted. Its {steps} steps from 0 to {end:g} have "
            f"dt = {dt:.6g}. Draw it as {recipe}"
        )
    elif dt * rate > LONGEST_STEP:
        checks.warn(
            f"noise has too few steps to be accurate: its path is straight for {dt:.3g} at a time, and the model's "
            f"fastest rate is {rate:g}. Give {math.ceil(2 * end * rate / DEFAULT_STEP)} steps or more, not {steps}"
        )


def _felt(z: np.ndarray, model: Model) -> np.ndarray:
    """The combinations of channels that act on the atoms. Where Γ has a low rank, the others may hold anything."""
    if (equation := equation_of(model)).is_disordered:
        return z
    factors = np.concatenate(list(Sites.draw(equation, 0, [0]).take(0).channels.values()), axis=1)
    mixtures, sizes, _ = np.linalg.svd(factors, full_matrices=False)
    is_felt = sizes >= 1e-6 * sizes[0]
    return z if is_felt.sum() == z.shape[2] else z @ mixtures[:, is_felt]


def _faults(z: np.ndarray) -> Iterator[str]:
    """In words, what is wrong with increments that are in units of √dt. The plainest fault comes first."""
    count, steps, channels = z.shape
    if not z.any():
        yield "is 0 throughout"
    if not z.imag.any():
        yield "is real, but it must be complex, with real and imaginary parts of the same variance"
    if len(np.unique(z.reshape(count, -1) @ np.cos(np.arange(steps * channels)))) < count / 2 + 1 and count > 1:
        yield "repeats itself from one trajectory to another"
    parts = {"": z, **{f" in channel {k}": z[..., k] for k in range(channels)}}
    parts |= {" in its early steps": z[:, : (steps + 1) // 2], " in its late steps": z[:, steps // 2 :]}
    for where, part in parts.items():
        square = float(np.mean(abs(part) ** 2))
        if not square or (abs(square - 1) > _HARMLESS and part.size * (square - 1 - math.log(square)) > _SURPRISE):
            yield f"has the mean square {square:.3g} dt{where}, in place of dt"
    if _stands_out(z.mean(), z.size, harmless=_HARMLESS / math.sqrt(steps)):  # a mean adds up over the steps
        yield f"has a mean of {abs(z.mean()):.2g} √dt, in place of 0"
    rows = z.reshape(-1, channels)
    if _stands_out((rows * rows).mean() / 2**0.5, z.size) or _stands_out((rows * rows).mean(0) / 2**0.5, len(rows)):
        yield "is not circular: its real and imaginary parts must be independent, and of the same variance"
    if any(_stands_out(np.triu(rows.T @ other, 1) / len(rows), len(rows)) for other in (rows, rows.conj())):
        yield "is correlated between its channels"
    if steps > 1 and _stands_out((z[:, 1:] * z[:, :-1].conj()).mean(), z[:, 1:].size):
        yield "is correlated from one step to the next"


def _stands_out(means: np.ndarray, terms: int, harmless: float = _HARMLESS) -> bool:
    """For means of that many terms, each of which should be 0 on average and have the mean square 1.

    Products of normal numbers have long tails, so a mean of few terms may stray further than a normal one.
    """
    surprise = _SURPRISE + math.log(means.size)
    return bool(abs(means).max() > max(math.sqrt(surprise / terms) + surprise / terms / 2, harmless))
