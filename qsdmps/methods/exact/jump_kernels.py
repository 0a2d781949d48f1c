"""Quantum jumps for a batch of trajectories, one after another, and what is measured on them."""

import math
from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper, inline, kernel
from qsdmps.methods.exact.ladder import Ladder, Window, below, links, lower, rescale, spins, states
from qsdmps.methods.exact.no_jump import ORDER, Ramp, Terms, follow, jump, jump_rates, overflows, photons_in, step

NO_CLICK = -1  # in place of a channel


class Walkers(NamedTuple):
    """The trajectories of a batch. The first axis of each array counts them."""

    psi: np.ndarray
    windows: np.ndarray
    clocks: np.ndarray
    hazards: np.ndarray  # the next jump comes when −log ‖ψ‖² has grown by this much
    uniforms: np.ndarray  # (trajectory, jump, 2): for the channel of a jump, and for the hazard after it
    used: np.ndarray  # how many rows of `uniforms`
    counts: np.ndarray  # the jumps so far in each collective channel
    click_times: np.ndarray  # (trajectory, jump), for the jumps that have used those rows of `uniforms`
    click_channels: np.ndarray  # the same; a local jump leaves NO_CLICK


class Scratch(NamedTuple):
    terms: np.ndarray  # (order, state)
    rates: np.ndarray  # of each channel


class Segments(NamedTuple):
    """Envelope e is `amplitudes[i, e] + slopes[i, e]·(t − knots[i])` up to knots[i + 1]. The last knot is infinite."""

    knots: np.ndarray
    amplitudes: np.ndarray
    slopes: np.ndarray
    to_come: np.ndarray  # at each knot, the share of a source that is left; its envelope is the last. Or else empty


@helper
def _ramp(drive: Segments, i: int, now: float) -> Ramp:
    elapsed, source, gain = now - drive.knots[i], -1, 0.0
    if len(drive.to_come):
        source = drive.slopes.shape[1] - 1
        left = drive.to_come[i] - photons_in(drive.amplitudes[i, source], drive.slopes[i, source], elapsed)
        gain = left**-0.5 if left > 0 else 0.0
    return Ramp(drive.amplitudes[i], drive.slopes[i], elapsed, source, gain)


@inline
def _window(walkers: Walkers, k: int) -> Window:
    return walkers.windows[k, 0], walkers.windows[k, 1]


@helper
def _segment(knots: np.ndarray, time: float) -> int:
    first, beyond = 0, len(knots) - 1
    while beyond - first > 1:
        middle = (first + beyond) // 2
        if knots[middle] <= time:
            first = middle
        else:
            beyond = middle
    return first


@helper
def _add_input(out: np.ndarray, psi: np.ndarray, field: complex, ladder: Ladder, at: Window, filled: Window) -> Window:
    """out += field·psi, where `out` has the window `filled` and psi the window `at`. Returns the new window."""
    for s in range(ladder.starts[filled[1] + 1], ladder.starts[at[1] + 1]):
        out[s] = 0
    for s in states(ladder, at):
        out[s] += field * psi[s]
    return at


@helper
def _jump(
    walkers: Walkers, u: float, field: complex, op: Terms, k: int, ladder: Ladder, work: Scratch, is_driven: bool
) -> None:
    """The uniform number u picks the channel, and the first also sees `field`. Under a drive, the window stays."""
    psi, at, out = walkers.psi[k], _window(walkers, k), work.terms[0]
    jump_rates(op, work.rates, out, psi, k, ladder, at)
    if field != 0j:
        _add_input(out, psi, field, ladder, at, jump(op, out, psi, 0, k, ladder, at))
        work.rates[0] = rescale(out, out, 1.0, ladder, at)
    remaining, chosen = u * work.rates.sum(), -1
    for channel in range(len(work.rates)):
        if work.rates[channel] > 0 and remaining >= 0:
            remaining, chosen = remaining - work.rates[channel], channel
    if chosen < 0:
        return
    after = jump(op, out, psi, chosen, k, ladder, at)
    if chosen == 0 and field != 0j:
        after = _add_input(out, psi, field, ladder, at, after)
    if chosen < walkers.counts.shape[1]:
        walkers.counts[k, chosen] += 1
        walkers.click_times[k, walkers.used[k]], walkers.click_channels[k, walkers.used[k]] = walkers.clocks[k], chosen
    if is_driven:
        psi[:] = 0
    else:
        walkers.windows[k, 0], walkers.windows[k, 1] = after
    rescale(psi, out, rescale(out, out, 1.0, ladder, after) ** -0.5, ladder, after)


@kernel
def advance(
    walkers: Walkers, end: float, op: Terms, drive: Segments, is_driven: bool, ladder: Ladder, work: Scratch, steps: int
) -> None:
    """Take the trajectories towards `end`, in that many steps at most. One that runs out of random numbers waits.

    So does one whose window has outgrown the ladder. A pause falls between two steps, so it changes no bit.
    """
    for k in range(len(walkers.psi)):
        while walkers.clocks[k] < end and walkers.used[k] < walkers.uniforms.shape[1]:
            if steps == 0:
                return
            if walkers.windows[k, 1] + 1 >= len(ladder.starts):
                break
            steps, now = steps - 1, walkers.clocks[k]
            i = _segment(drive.knots, now)
            stop, ramp = min(end, drive.knots[i + 1]), _ramp(drive, i, now)
            at = follow(op, walkers.psi[k], _window(walkers, k), ORDER, is_driven)
            walkers.windows[k, 0], walkers.windows[k, 1] = at
            taken, hazard = step(walkers.psi[k], stop - now, walkers.hazards[k], ramp, op, k, ladder, at, work.terms)
            if overflows(op, walkers.psi[k], k, ladder, at):
                rescale(walkers.psi[k], work.terms[0], 1.0, ladder, at)
                walkers.windows[k, 1] += 1
                continue
            walkers.hazards[k] = hazard
            walkers.clocks[k] = now + taken if taken < stop - now else stop
            if walkers.hazards[k] == 0:
                uniforms = walkers.uniforms[k, walkers.used[k]]
                field = op.input * (ramp.amplitudes[0] + ramp.slopes[0] * (ramp.elapsed + taken))
                _jump(walkers, uniforms[0], field, op, k, ladder, work, is_driven)
                walkers.hazards[k] = -math.log1p(-uniforms[1])
                walkers.used[k] += 1


@kernel
def measure_spins(excitation: np.ndarray, dipoles: np.ndarray, walkers: Walkers, ladder: Ladder) -> None:
    for k in range(len(walkers.psi)):
        spins(excitation[k], dipoles[k], walkers.psi[k], ladder, _window(walkers, k))


@kernel
def measure_light(out: np.ndarray, jumps: np.ndarray, walkers: Walkers, ladder: Ladder, terms: np.ndarray) -> None:
    """out[k] = ‖… L_1 L_0 ψ‖², where L_i = Σ_j jumps[k, i, j] σ⁻_j."""
    for k in range(len(walkers.psi)):
        psi, at = walkers.psi[k], _window(walkers, k)
        for i in range(jumps.shape[1]):
            out[k] = lower(terms[i], psi, jumps[k, i], ladder, at) if at[1] > 0 else 0.0
            psi, at = terms[i], below(at)


@kernel
def measure_coherence(out: np.ndarray, walkers: Walkers, ladder: Ladder) -> None:
    """out[k, i, j] += ⟨σ⁺_i σ⁻_j⟩."""
    for k in range(len(walkers.psi)):
        psi = walkers.psi[k]
        for s in states(ladder, below(_window(walkers, k))):
            for link in links(ladder, s):
                row, bra = out[k, ladder.site[link]], psi[ladder.upper[link]].conjugate()
                for other in links(ladder, s):
                    row[ladder.site[other]] += bra * psi[ladder.upper[other]]


@inline
def _amplitude(psi: np.ndarray, state: int, ladder: Ladder, at: Window) -> complex:
    return psi[state] if ladder.starts[at[0]] <= state < ladder.starts[at[1] + 1] else 0j


@kernel
def measure_pairs(out: np.ndarray, walkers: Walkers, ladder: Ladder, ones: np.ndarray, twos: np.ndarray) -> None:
    """Add to out[k, i, j] the 4 × 4 density matrix of the sites i < j, all but the weight of |gg⟩.

    From each state in which both are in |g⟩, the links lead to the other three. `ones` and `twos` are scratch by site.
    """
    for k in range(len(walkers.psi)):
        psi, at = walkers.psi[k], _window(walkers, k)
        for s in states(ladder, below(at) if at[0] < 2 else (at[0] - 2, at[1] - 1)):
            for link in links(ladder, s):
                ones[ladder.site[link]], twos[ladder.site[link]] = _amplitude(psi, ladder.upper[link], ladder, at), 0
            for link in links(ladder, s):
                i, upper = ladder.site[link], np.uint64(ladder.upper[link])
                if upper < len(ladder.first) - 1:
                    for further in links(ladder, upper):
                        twos[ladder.site[further]] = _amplitude(psi, ladder.upper[further], ladder, at)
                for other in range(link + np.uint64(1), ladder.first[s + np.uint64(1)]):
                    j = ladder.site[other]
                    four = (twos[j], ones[i], ones[j], _amplitude(psi, s, ladder, at))
                    for a in range(4):
                        for b in range(4):
                            out[k, i, j, a, b] += four[a] * four[b].conjugate()
