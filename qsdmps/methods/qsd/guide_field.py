"""The mean field of two-level atoms on a waveguide, by the running sums of `guide`, in O(n).

The field b_j of the other atoms turns an atom by exp τ(b* σ⁻ − b σ⁺ − i δ σᶻ/2). Of each atom's density matrix, a
rotation turns only the dipole m = ρ[e, g], since nothing reads the rest before it is measured again.
"""

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.jit import helper, inline, kernel
from qsdmps.compiled.lanes import LaneArray, Lanes, Layout, abs2, conj, make_complex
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
    total_light,
)
from qsdmps.methods.qsd.meanfield import MeanField
from qsdmps.methods.qsd.step_error import note_turn
from qsdmps.model.guide_sites import GuideSites


class GuideField(MeanField):
    def __init__(self, sites: GuideSites, layout: Layout) -> None:
        self._guide = Guide.of(sites)
        self._w, self._detunings = lanes.pack(sites.phasors, layout), lanes.pack(sites.detunings, layout)
        self._centre, self._change = (lanes.zeros((sites.n,), layout=layout) for _ in range(2))
        self._increment, self._light = (lanes.zeros((2,), layout=layout) for _ in range(2))

    def kick_gates(self, gates: LaneArray, increments: np.ndarray) -> None:
        lanes.fill(self._increment, increments)
        _kick_gates(gates, self._w, self._guide, self._increment)

    def rotation_gates(
        self, gates: LaneArray, atoms: LaneArray, tau: float, drives: np.ndarray, worst: LaneArray
    ) -> None:
        _rotation_gates(gates, atoms, self._w, self._detunings, self._guide, tau, drives[0], worst)

    def open_correlation(self, onsite: LaneArray, atoms: LaneArray, lead: float) -> None:
        _correlation_terms(onsite, self._centre, atoms, self._change, lead, self._w, self._guide)

    def close_correlation(self, atoms: LaneArray, h: float) -> None:
        _close_correlation(self._light, self._change, atoms, self._centre, self._w, h)

    def memory(self) -> list[LaneArray]:
        return [self._change, self._light]

    def light(self) -> np.ndarray:
        return lanes.unpack(self._light) * [self._guide.root_right, self._guide.root_left]


@inline
def angle_squared(b: Lanes, detuning: Lanes, tau: float) -> Lanes:
    """θ² of the gate for the time τ. It turns the Bloch vector by 2θ."""
    half = 0.5 * tau * detuning
    return abs2(tau * b) + half * half


@inline
def rotation(b: Lanes, detuning: Lanes, tau: float) -> Pair:
    """(α, β) of the gate [[α, −β], [β*, α*]]. The series is exact to 10⁻¹⁰ for angles up to 0.45."""
    x, b, half = angle_squared(b, detuning, tau), tau * b, 0.5 * tau * detuning
    cos = 1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320))))
    sinc = 1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880))))
    return make_complex(cos, -sinc * half), sinc * b


@inline
def turned(alpha: Lanes, beta: Lanes, e: Lanes, g: Lanes) -> Pair:
    return alpha * e - beta * g, conj(beta) * e + conj(alpha) * g


@inline
def _set_gate(gate: LaneArray, m: LaneArray, j: int, z: Lanes, b: Lanes, detuning: Lanes, tau: float) -> Lanes:
    """Write the gate of atom j, and turn its dipole. Returns θ⁴."""
    alpha, beta = rotation(b, detuning, tau)
    gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1] = alpha, -beta, conj(beta), conj(alpha)
    m[j] = alpha * (beta * z + alpha * m[j]) - beta * beta * conj(m[j])
    x = angle_squared(b, detuning, tau)
    return x * x


@helper
def _predict(
    middle: LaneArray,
    m: LaneArray,
    excitation: LaneArray,
    w: LaneArray,
    detunings: LaneArray,
    guide: Guide,
    totals: Pair,
    tau: float,
    drive: complex,
) -> Pair:
    """Put into `middle` the dipoles halfway through a rotation of length τ, and return their total light."""
    light, standing = driven(entering(guide, totals), drive), no_light(w)
    for j in range(len(w)):
        b, light = field_on_atom(guide, light, w[j], m[j])
        middle[j] = halfway(m[j], 2 * excitation[j].real - 1, b, detunings[j], tau)
        standing = add_dipole(standing, w[j], middle[j])
    return radiated(standing)


@kernel
def _rotation_gates(
    gates: LaneArray,
    atoms: LaneArray,
    w: LaneArray,
    detunings: LaneArray,
    guide: Guide,
    tau: float,
    drive: complex,
    worst: LaneArray,
) -> None:
    m, excitation, middle, turns = atoms[:, 0, 1], atoms[:, 0, 0], gates[:, 0, 0], 0 * w[0].real
    totals = _predict(middle, m, excitation, w, detunings, guide, total_light(w, m), tau, drive)
    light = driven(entering(guide, totals), drive)
    for j in range(len(w)):
        b, light = field_on_atom(guide, light, w[j], middle[j])
        turns += _set_gate(gates[j], m, j, 2 * excitation[j].real - 1, b, detunings[j], tau)
    note_turn(worst, turns / len(w))


@inline
def kick_size(guide: Guide, w: Lanes, increment: LaneArray) -> Lanes:
    """c = Σ_k ℓ_k dW_k, in the noise gate 1 + c σ⁻."""
    return received(w, guide.root_left * increment[1], guide.root_right * increment[0])


@kernel
def _kick_gates(gates: LaneArray, w: LaneArray, guide: Guide, increment: LaneArray) -> None:
    for j in range(len(w)):
        gates[j, 0, 0], gates[j, 0, 1], gates[j, 1, 0], gates[j, 1, 1] = 1, 0, kick_size(guide, w[j], increment), 1


@kernel
def _correlation_terms(
    onsite: LaneArray, centre: LaneArray, atoms: LaneArray, change: LaneArray, lead: float, w: LaneArray, guide: Guide
) -> None:
    """At centre = m + lead·change. `change` is left holding m."""
    for j in range(len(w)):
        centre[j], change[j] = atoms[j, 0, 1] + lead * change[j], atoms[j, 0, 1]
    totals = total_light(w, centre)
    light = entering(guide, totals)
    right, left = guide.root_right * guide.root_right, guide.root_left * guide.root_left
    for j in range(len(w)):
        b, light = field_on_atom(guide, light, w[j], centre[j])
        onsite[j, 1, 0] = conj(received(w[j], right * totals[0], left * totals[1]) - b)
        onsite[j, 0, 1] = b
        onsite[j, 0, 0] = -0.5 * (right + left) * abs2(w[j])


@kernel
def _close_correlation(
    light: LaneArray, change: LaneArray, atoms: LaneArray, centre: LaneArray, w: LaneArray, h: float
) -> None:
    """Turn `change` from the dipoles before the correlation flow into what it did to them, and integrate the light."""
    for j in range(len(w)):
        change[j] = atoms[j, 0, 1] - change[j]
    totals = total_light(w, centre)
    light[0] += h * totals[0]
    light[1] += h * totals[1]
