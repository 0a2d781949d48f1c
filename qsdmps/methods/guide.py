"""The light that each atom on a waveguide feels from the others, in O(n).

With m_j = ⟨σ⁻_j⟩, z_j = ⟨σᶻ_j⟩ and w_j = g_j e^{iξ_j}, the field b_j = ½ Σ_{l≠j} G_jl m_l is

    b_j = w_j E_right(j) + w_j* E_left(j),

where each amplitude E is a running sum along the guide.
"""

from typing import NamedTuple

from qsdmps.compiled.jit import helper, inline
from qsdmps.compiled.lanes import LaneArray, Lanes, make_complex
from qsdmps.model.equation import Equation

Pair = tuple[Lanes, Lanes]


class Guide(NamedTuple):
    """The rates with which an atom's light acts on the atoms downstream and upstream of it, for each channel."""

    right_downstream: float
    right_upstream: float
    left_downstream: float
    left_upstream: float
    root_right: float  # √γ_R
    root_left: float

    @classmethod
    def of(cls, equation: Equation) -> "Guide":
        """For `Dipoles` on a waveguide. Exchange cancels an atom's action upstream, and doubles it downstream."""
        guide = equation.guide
        assert guide is not None
        rates = [rate * float(abs(guide.operators[0]).max()) ** 2 for rate in guide.rates]
        shares = [rate * share for rate in rates for share in ((1.0, 0.0) if guide.exchange else (0.5, 0.5))]
        return cls(*shares, *(rate**0.5 for rate in rates))


@inline
def radiated(standing: Pair) -> Pair:
    """(w* m, w m), what dipoles send to the right and to the left, from the standing waves (Re w · m, Im w · m)."""
    p, q = standing
    return make_complex(p.real + q.imag, p.imag - q.real), make_complex(p.real - q.imag, p.imag + q.real)


@inline
def received(w: Lanes, right: Lanes, left: Lanes) -> Lanes:
    """w·right + w*·left."""
    odd = right - left
    return w.real * (right + left) + w.imag * make_complex(-odd.imag, odd.real)


@inline
def add_dipole(standing: Pair, w: Lanes, m: Lanes) -> Pair:
    """Add one dipole to the standing waves. That takes a third of the operations of the running ones."""
    return standing[0] + w.real * m, standing[1] + w.imag * m


@inline
def no_light(w: LaneArray) -> Pair:
    """The standing waves of no dipoles."""
    zero = 0 * w[0]
    return zero, zero


@helper
def total_light(w: LaneArray, m: LaneArray) -> Pair:
    """(Σ w* m, Σ w m), which are ⟨L_R⟩/√γ_R and ⟨L_L⟩/√γ_L."""
    standing = no_light(w)
    for j in range(len(w)):
        standing = add_dipole(standing, w[j], m[j])
    return radiated(standing)


@inline
def entering(guide: Guide, totals: Pair) -> Pair:
    """(E_right, E_left) to the left of all atoms."""
    return guide.right_upstream * totals[0], guide.left_downstream * totals[1]


@inline
def field_on_atom(guide: Guide, light: Pair, w: Lanes, m: Lanes) -> tuple[Lanes, Pair]:
    """The field b on one atom, and (E_right, E_left) beyond it."""
    right, left = radiated((w.real * m, w.imag * m))
    from_others = light[0] - guide.right_upstream * right, light[1] - guide.left_downstream * left
    beyond = from_others[0] + guide.right_downstream * right, from_others[1] + guide.left_upstream * left
    return received(w, *from_others), beyond


@inline
def driven(light: Pair, drive: complex) -> Pair:
    """A drive Ω is light that enters from the left."""
    return light[0] + complex(-0.5 * drive.imag, 0.5 * drive.real), light[1]


@inline
def halfway(m: Lanes, z: Lanes, b: Lanes, detuning: Lanes, tau: float) -> Lanes:
    """The dipole after τ/2, from dm/dt = z b − iδ m."""
    return m + 0.5 * tau * (z * b + detuning * make_complex(m.imag, -m.real))
