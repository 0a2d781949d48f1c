"""The step of DTWA: classical spins (m, z) = (s⁻, sᶻ), each turned by the light that reaches it, in O(n).

    dm_j = z_j dB_j − iδ_j m_j dt,    dz_j = −4 Re(m_j* dB_j),    dB_j = ½ Σ_l G_jl m_l dt + Σ_k ℓ*_kj dW_k / √2

These are Stratonovich equations, and the sum includes l = j. A step turns each spin about the field at its midpoint.

The direct cavities of `cavities` act for half a step on either side of that. A buffer holds back some of the light.
With U_k = √κ α_k and L_k = Σ_j ℓ_kj m_j, it obeys

    dU_k = (κ/2)(L_k − U_k) dt + κ dW_k / √2,

and its field on the spins, ½ ℓ*_kj U_k dt, is exactly the dissipative part of dB_j less ℓ*_kj dU_k / κ.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper, inline, kernel, unrolled_kernel
from qsdmps.compiled.lanes import LaneArray, Lanes, abs2, below, conj, make_complex, sqrt
from qsdmps.methods.guide import (
    Guide,
    Pair,
    add_dipole,
    entering,
    field_on_atom,
    halfway,
    no_light,
    radiated,
    total_light,
)

_ROOT_HALF = 0.5**0.5


class Spins(NamedTuple):
    """Each array has the shape (group of lanes, site), or none of the sites if the model has no use for it."""

    m: LaneArray
    z: LaneArray
    w: LaneArray
    detunings: LaneArray
    damping: LaneArray  # the decay rate of a dipole in the local channels
    relaxation: LaneArray  # (…, 3): (λ, a, c) in ⟨m⟩ → λm and z → az + c, over half a step
    coins: LaneArray  # uniform numbers, whose binary digits are tossed one after another


class Modes(NamedTuple):
    """The direct cavities during some steps of one length h."""

    fields: LaneArray  # (group, cavity): α
    feeds: LaneArray  # (group, cavity, site): f
    inputs: LaneArray  # (group, step, cavity): the mean of what drive and noise add to dα/dt
    kept: np.ndarray  # (cavity,): the factor of α after h/4
    gains: np.ndarray  # the factor with which a constant source has added to it by then


class Buffers(NamedTuple):
    """The two cavities of `cavity_decay`. Arrays have the shape (group of lanes, channel).

    The flow into a cavity is Re(U* L), but that is noisy as √κ. By Itô's rule its mean follows the source
    |L|² + (2/κ) Re(U* dL/dt) with the lag 2/κ. `flows` is that lagging source: it has the same mean and is quiet.
    """

    fields: LaneArray  # U
    flows: LaneArray
    sources: LaneArray
    kappa: float  # 0 without buffers


class Steps(NamedTuple):
    """Steps of one length h."""

    h: float
    increments: LaneArray  # (group, step, channel): ΔW
    filtered: LaneArray  # the same for ∫ e^{−κ(h − s)/2} dW(s)
    drives: np.ndarray  # the mean of Ω in each step
    final_drives: np.ndarray  # Ω at the end of each
    lag: tuple[float, float, float]  # see `_lagged`


@inline
def turn(alpha: Lanes, beta: Lanes, m: Lanes, z: Lanes) -> Pair:
    """Rotate a spin by the gate [[α, −β], [β*, α*]]. Dividing by its norm keeps the length to rounding."""
    straight, across, carried = abs2(alpha), abs2(beta), alpha * m
    scale = 1 / (straight + across)
    tilt = carried.real * beta.real + carried.imag * beta.imag
    turned = alpha * (beta * z + carried) - beta * beta * conj(m)
    return scale * turned, scale * ((straight - across) * z - 4 * tilt)


@inline
def precessed(m: Lanes, z: Lanes, b: Lanes, detuning: Lanes, h: float) -> Pair:
    """A spin after the time h in the field b."""
    half = 0.5 * detuning
    x = h * h * (abs2(b) + half * half)
    tangent = h * (1 + x * (1 / 3 + x * (2 / 15)))  # h tan(√x)/√x
    return turn(make_complex(1.0, -tangent * half), tangent * b, m, z)


@inline
def _field(guide: Guide, light: Pair, w: Lanes, m: Lanes) -> tuple[Lanes, Pair]:
    """As `field_on_atom`, with the atom's own light."""
    b, light = field_on_atom(guide, light, w, m)
    return b + 0.5 * (guide.root_right**2 + guide.root_left**2) * abs2(w) * m, light


@inline
def _incoming(guide: Guide, totals: Pair, drive: complex, right: Lanes, left: Lanes) -> Pair:
    """As `entering`, with the drive and a field Σ_k ℓ*_kj (right, left)_k from outside."""
    light = entering(guide, totals)
    return light[0] + guide.root_right * right + 0.5j * drive, light[1] + guide.root_left * left


@inline
def _lagged(lag: tuple[float, float, float], value: Lanes, first: Lanes, last: Lanes) -> Lanes:
    """Solve dy/dt = (κ/2)(source − y) over a step, for a source that runs straight from `first` to `last`."""
    return lag[0] * value + lag[1] * first + lag[2] * last


@inline
def _outside(buffers: Buffers, steps: Steps, g: int, i: int, k: int, start: Lanes, middle: Lanes) -> Pair:
    """The mean field from outside in channel k during step i, and U at its end, given L at its start and middle."""
    noise, field = _ROOT_HALF * steps.increments[g, i, k], buffers.fields[g, k]
    if not buffers.kappa:
        return noise / steps.h, field
    after = _lagged(steps.lag, field, start, 2 * middle - start) + buffers.kappa * _ROOT_HALF * steps.filtered[g, i, k]
    return (noise - (after - field) / buffers.kappa) / steps.h, after


@helper
def _rotate(
    spins: Spins, buffers: Buffers, steps: Steps, guide: Guide, g: int, i: int, totals: Pair, middle: LaneArray
) -> Pair:
    """Step i of group g, without the local channels. Takes and returns the total light."""
    m, z, w, detunings, h = spins.m[g], spins.z[g], spins.w[g], spins.detunings[g], steps.h
    start = guide.root_right * totals[0], guide.root_left * totals[1]
    right = _outside(buffers, steps, g, i, 0, start[0], start[0])[0]
    left = _outside(buffers, steps, g, i, 1, start[1], start[1])[0]
    light, standing = _incoming(guide, totals, steps.drives[i], right, left), no_light(w)
    for j in range(len(w)):
        b, light = _field(guide, light, w[j], m[j])
        middle[j] = halfway(m[j], z[j], b, detunings[j], h)
        standing = add_dipole(standing, w[j], middle[j])
    totals = radiated(standing)

    right, buffers.fields[g, 0] = _outside(buffers, steps, g, i, 0, start[0], guide.root_right * totals[0])
    left, buffers.fields[g, 1] = _outside(buffers, steps, g, i, 1, start[1], guide.root_left * totals[1])
    light, standing = _incoming(guide, totals, steps.drives[i], right, left), no_light(w)
    for j in range(len(w)):
        b, light = _field(guide, light, w[j], middle[j])
        m[j], z[j] = precessed(m[j], z[j], b, detunings[j], h)
        standing = add_dipole(standing, w[j], m[j])
    return radiated(standing)


@inline
def _with_modes(b: Lanes, modes: Modes, g: int, j: int) -> Lanes:
    """Add the field of the direct cavities on atom j to b."""
    for k in range(len(modes.kept)):
        b = b + conj(modes.feeds[g, k, j]) * modes.fields[g, k]
    return b


@helper
def _fill(modes: Modes, m: LaneArray, g: int, i: int) -> None:
    """The direct cavities over a quarter of step i, while the dipoles m stand still."""
    for k in range(len(modes.kept)):
        source = modes.inputs[g, i, k]
        for j in range(len(m)):
            source = source + modes.feeds[g, k, j] * m[j]
        modes.fields[g, k] = modes.kept[k] * modes.fields[g, k] + modes.gains[k] * source


@helper
def exchange(spins: Spins, modes: Modes, g: int, i: int, h: float) -> Pair:
    """Half of step i between the spins and the direct cavities, as a leapfrog. Returns the total light."""
    m, z = spins.m[g], spins.z[g]
    _fill(modes, m, g, i)
    for j in range(len(m)):
        m[j], z[j] = precessed(m[j], z[j], _with_modes(0 * m[j], modes, g, j), 0 * z[j], h / 2)
    _fill(modes, m, g, i)
    return total_light(spins.w[g], m)


@inline
def _toss(coins: LaneArray, j: int) -> Lanes:
    """+1 or −1."""
    heads = below(0.5, coins[j])
    coins[j] = 2 * coins[j] - heads
    return 2 * heads - 1


@inline
def _positive(x: Lanes) -> Lanes:
    return x * below(0.0, x)


@helper
def relax(spins: Spins, g: int) -> Pair:
    """Half a step of loss, pump and dephasing. Returns the total light.

    A spin moves to its exact mean, which lies inside the sphere. From there it goes back to the length √3 at right
    angles, along the meridian and along the parallel, each way at the toss of a coin. The meridian gets the share
    that keeps ⟨z²⟩ = 1, as far as the sphere allows: ⟨|m|²⟩ is then 1/2, and it seeds the collective emission.
    """
    m, z, w, coins, relaxation = spins.m[g], spins.z[g], spins.w[g], spins.coins[g], spins.relaxation[g]
    standing = no_light(w)
    for j in range(len(w)):
        shrink, kept, gained = relaxation[j, 0], relaxation[j, 1], relaxation[j, 2]
        mean_m, mean_z = shrink * m[j], kept * z[j] + gained
        across = 4 * abs2(mean_m) + 1e-100
        length = across + mean_z * mean_z
        room = _positive(3 - length) / across
        wanted = _positive(1 - kept * kept - gained * (mean_z + kept * z[j])) * length / (across * across)
        unused = _positive(room - wanted)
        climb = _toss(coins, j) * sqrt(_positive(room - unused) / length)
        m[j] = mean_m * make_complex(1 - climb * mean_z, _toss(coins, j) * sqrt(unused))
        z[j] = mean_z + climb * across
        standing = add_dipole(standing, w[j], m[j])
    return radiated(standing)


@helper
def _sources(spins: Spins, buffers: Buffers, modes: Modes, guide: Guide, g: int, totals: Pair, drive: complex) -> Pair:
    """See `Buffers`."""
    m, z, w, fields = spins.m[g], spins.z[g], spins.w[g], buffers.fields[g]
    right, left = guide.root_right * totals[0], guide.root_left * totals[1]
    light, change = _incoming(guide, totals, drive, (fields[0] - right) / 2, (fields[1] - left) / 2), no_light(w)
    for j in range(len(w)):
        b, light = _field(guide, light, w[j], m[j])
        b = _with_modes(b, modes, g, j)
        change = add_dipole(change, w[j], z[j] * b - make_complex(spins.damping[g, j], spins.detunings[g, j]) * m[j])
    change = radiated(change)
    return (
        abs2(right) + 2 / buffers.kappa * guide.root_right * (conj(fields[0]) * change[0]).real,
        abs2(left) + 2 / buffers.kappa * guide.root_left * (conj(fields[1]) * change[1]).real,
    )


@kernel
def start_sources(spins: Spins, buffers: Buffers, modes: Modes, guide: Guide, drive: complex) -> None:
    for g in range(len(spins.m)):
        totals = total_light(spins.w[g], spins.m[g])
        buffers.sources[g, 0], buffers.sources[g, 1] = _sources(spins, buffers, modes, guide, g, totals, drive)


@unrolled_kernel
def advance(spins: Spins, buffers: Buffers, modes: Modes, steps: Steps, guide: Guide, middle: LaneArray) -> None:
    is_local = spins.coins.shape[1] > 0
    for g in range(len(spins.m)):
        totals = total_light(spins.w[g], spins.m[g])
        for i in range(len(steps.drives)):
            if is_local:
                totals = relax(spins, g)
            if len(modes.kept):
                totals = exchange(spins, modes, g, i, steps.h)
            totals = _rotate(spins, buffers, steps, guide, g, i, totals, middle)
            if len(modes.kept):
                totals = exchange(spins, modes, g, i, steps.h)
            if is_local:
                totals = relax(spins, g)
            if buffers.kappa:
                for k, source in enumerate(_sources(spins, buffers, modes, guide, g, totals, steps.final_drives[i])):
                    buffers.flows[g, k] = _lagged(steps.lag, buffers.flows[g, k], buffers.sources[g, k], source)
                    buffers.sources[g, k] = source


@kernel
def tilt(spins: Spins, amplitudes: LaneArray) -> None:
    """Turn each spin from around |e⟩ to around the state amplitudes[group, site] = (e, g)."""
    for g in range(len(spins.m)):
        for j in range(amplitudes.shape[1]):
            spins.m[g, j], spins.z[g, j] = turn(
                amplitudes[g, j, 0], conj(amplitudes[g, j, 1]), spins.m[g, j], spins.z[g, j]
            )


@kernel
def measure(sums: LaneArray, spins: Spins, guide: Guide) -> None:
    """sums[group] = (right rate, left rate, population). On one atom σ⁺σ⁻ is (1 + z)/2, not |m|²."""
    for g in range(len(spins.m)):
        m, z, w = spins.m[g], spins.z[g], spins.w[g]
        standing, spontaneous, excitation = no_light(w), 0.0, 0.0
        for j in range(len(w)):
            excited = 0.5 * (1 + z[j])
            standing = add_dipole(standing, w[j], m[j])
            spontaneous += abs2(w[j]) * (excited - abs2(m[j]))
            excitation += excited
        totals = radiated(standing)
        sums[g, 0] = guide.root_right**2 * (abs2(totals[0]) + spontaneous)
        sums[g, 1] = guide.root_left**2 * (abs2(totals[1]) + spontaneous)
        sums[g, 2] = excitation / len(w)
