"""Bond dimension 1: the step of `splitting` for `Dipoles` on a waveguide, with the running sums of `guide`.

The field b of the other atoms turns an atom by exp τ(b* σ⁻ − b σ⁺ − i δ σᶻ/2).

On a product state, the correlation flow is exp h γg²(m* σ⁻ − ½ σ⁺σ⁻) on each atom. A flow that returns something
returns the standing waves of its new dipoles, which the next rotation starts from.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper, inline, kernel
from qsdmps.compiled.lanes import LaneArray, Lanes, abs2, conj, make_complex, sqrt
from qsdmps.methods.guide import (
    Guide,
    Pair,
    add_dipole,
    driven,
    entering,
    field_on_atom,
    halfway,
    no_light,
    radiated,
    received,
)
from qsdmps.methods.qsd.step_error import note_turn

Array = tuple[LaneArray, LaneArray, Guide]  # w, detunings, guide


class Steps(NamedTuple):
    """What the lanes share in a stretch."""

    lengths: np.ndarray
    leads: np.ndarray
    drives: np.ndarray


@inline
def _turn(atoms: LaneArray, j: int, b: Lanes, detuning: Lanes, tau: float) -> Lanes:
    """Apply the gate [[α, −β], [β*, α*]] for the time τ, and return θ². It turns the Bloch vector by 2θ.

    The series is exact to 10⁻¹⁰ for angles up to 0.45.
    """
    b, half, e, g = tau * b, 0.5 * tau * detuning, atoms[j, 0], atoms[j, 1]
    x = abs2(b) + half * half
    cos = 1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320))))
    sinc = 1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880))))
    alpha, beta = make_complex(cos, -sinc * half), sinc * b
    atoms[j, 0], atoms[j, 1] = alpha * e - beta * g, conj(beta) * e + conj(alpha) * g
    return x


@inline
def dipole(atoms: LaneArray, j: int) -> Lanes:
    return conj(atoms[j, 1]) * atoms[j, 0]


@inline
def settle(atoms: LaneArray, j: int, e: Lanes, g: Lanes) -> Lanes:
    """Store the normalised amplitudes, and return the dipole."""
    scale = 1 / sqrt(abs2(e) + abs2(g))
    atoms[j, 0], atoms[j, 1] = scale * e, scale * g
    return dipole(atoms, j)


@helper
def _rotate(atoms: LaneArray, middle: LaneArray, array: Array, standing: Pair, tau: float, drive: complex) -> Lanes:
    """The mean-field flow over τ, with the field of the dipoles halfway through it. Returns the mean of θ⁴."""
    w, detunings, guide = array
    light, standing = driven(entering(guide, radiated(standing)), drive), no_light(w)
    for j in range(len(w)):
        m = dipole(atoms, j)
        b, light = field_on_atom(guide, light, w[j], m)
        middle[j] = halfway(m, 2 * abs2(atoms[j, 0]) - 1, b, detunings[j], tau)
        standing = add_dipole(standing, w[j], middle[j])
    light = driven(entering(guide, radiated(standing)), drive)
    fields, turns = middle, 0.0
    for j in range(len(w)):  # short loops let the processor overlap more atoms
        fields[j], light = field_on_atom(guide, light, w[j], middle[j])
    for j in range(len(w)):
        x = _turn(atoms, j, fields[j], detunings[j], tau)
        turns += x * x
    return turns / len(w)


@helper
def _correlate(atoms: LaneArray, change: LaneArray, emitted: LaneArray, array: Array, h: float, lead: float) -> Pair:
    w, _, guide = array
    gamma = guide.root_right**2 + guide.root_left**2
    standing = centred = no_light(w)
    for j in range(len(w)):
        e, g, before = atoms[j, 0], atoms[j, 1], dipole(atoms, j)
        centre, x = before + lead * change[j], gamma * h / 2 * abs2(w[j])
        growth = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))  # eˣ − 1
        after = settle(atoms, j, e, g + growth * (g + 2 * conj(centre) * e))
        change[j] = after - before
        standing, centred = add_dipole(standing, w[j], after), add_dipole(centred, w[j], centre)
    right, left = radiated(centred)
    emitted[0] += h * guide.root_right * right
    emitted[1] += h * guide.root_left * left
    return standing


@helper
def _kick(atoms: LaneArray, w: LaneArray, guide: Guide, increment: LaneArray) -> Pair:
    """The gate 1 + Σ_k ℓ_k dW_k σ⁻ on each atom."""
    standing, right, left = no_light(w), guide.root_right * increment[0], guide.root_left * increment[1]
    for j in range(len(w)):
        e, g = atoms[j, 0], atoms[j, 1]
        standing = add_dipole(standing, w[j], settle(atoms, j, e, g + received(w[j], left, right) * e))
    return standing


@kernel
def advance(
    atoms: LaneArray,
    change: LaneArray,
    emitted: LaneArray,
    worst: LaneArray,
    w: LaneArray,
    detunings: LaneArray,
    increments: LaneArray,
    guide: Guide,
    steps: Steps,
    middle: LaneArray,
) -> None:
    """One stretch of steps and kicks for one group of lanes."""
    standing, array = no_light(w), (w, detunings, guide)
    for j in range(len(w)):
        standing = add_dipole(standing, w[j], dipole(atoms, j))
    for i, h in enumerate(steps.lengths):
        if h:
            note_turn(worst, _rotate(atoms, middle, array, standing, h / 2, steps.drives[i, 0]))
            standing = _correlate(atoms, change, emitted, array, h, steps.leads[i])
            note_turn(worst, _rotate(atoms, middle, array, standing, h / 2, steps.drives[i, 1]))
        standing = _kick(atoms, w, guide, increments[i])


@kernel
def measure(sums: LaneArray, atoms: LaneArray, w: LaneArray, guide: Guide) -> None:
    """sums[group] = (right rate, left rate, population)."""
    for group in range(len(atoms)):
        standing, spontaneous, excitation = no_light(w[group]), 0.0, 0.0
        for j in range(w.shape[1]):
            excited = abs2(atoms[group, j, 0])
            standing = add_dipole(standing, w[group, j], dipole(atoms[group], j))
            spontaneous += abs2(w[group, j]) * excited * excited
            excitation += excited
        right, left = radiated(standing)
        sums[group, 0] = guide.root_right**2 * (abs2(right) + spontaneous)
        sums[group, 1] = guide.root_left**2 * (abs2(left) + spontaneous)
        sums[group, 2] = excitation / w.shape[1]
