"""The terms of quantum jumps for an ordered array, on its symmetric states. `no_jump` says what each function does.

State s of the basis has s excitations, so each sector of the `Ladder` is one state. A trajectory occupies few of them
at a time, and the fastest of the others would dictate the steps. So its window follows it, even under a drive.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.jit import helper
from qsdmps.methods.exact.ladder import Ladder, Window, below, scaled
from qsdmps.methods.exact.spin_terms import weights as weights
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.sites import Sites

_OCCUPIED = 1e-14  # a weight that stands out from the errors of the series


class SymmetricTerms(NamedTuple):
    """K = −iδN − ½ Σ_k |ℓ_k|² S⁺S⁻, and the drive. All trajectories have the same atoms."""

    diagonal: np.ndarray  # of K
    lowering: np.ndarray  # ⟨s − 1|S⁻|s⟩
    w: complex  # the drive is (Ω w S⁺ + h.c.)/2
    emission: np.ndarray  # the jump operators are ℓ_k S⁻
    shortest: np.ndarray  # one over a bound on K, for each trajectory
    lift: np.ndarray  # the factor with which the drive acts on the ground state, for each trajectory
    input: complex  # the field that the first counter sees of a drive Ω = 1

    @classmethod
    def of(cls, sites: Sites, strength: float, field: complex) -> "SymmetricTerms":
        atoms, direction, lowering = Dipoles(sites.take(0)), sites.directions[0, 0], lowering_of(sites.n)
        w, emission = complex(atoms.phasors[0] / direction), np.array(atoms.emission[:, 0] * direction, complex)
        diagonal = -1j * atoms.frequencies[0] * np.arange(sites.n + 1) - (abs(emission) ** 2).sum() * lowering**2 / 2
        shortest = 1 / (abs(diagonal).max() + strength * abs(w) * lowering.max() + 1e-100)
        lift = abs(w) * lowering[1]
        return cls(diagonal, lowering, w, emission, np.full(len(sites), shortest), np.full(len(sites), lift), field)


def lowering_of(n: int) -> np.ndarray:
    """Return ⟨s − 1|S⁻|s⟩ for s = 0 … n excitations."""
    excitations = np.arange(n + 1.0)
    return np.sqrt(excitations * (n - excitations + 1))


@helper
def follow(op: SymmetricTerms, psi: np.ndarray, at: Window, margin: int, is_driven: bool) -> Window:
    """Return the states within `margin` of the occupied ones. Without a drive, no new ones are needed."""
    low, top = at
    while low < top and psi[low].real ** 2 + psi[low].imag ** 2 < _OCCUPIED:
        low += 1
    while low < top and psi[top].real ** 2 + psi[top].imag ** 2 < _OCCUPIED:
        top -= 1
    low, top = max(low - margin, 0 if is_driven else at[0]), min(top + margin, len(psi) - 1 if is_driven else at[1])
    for s in range(low, at[0]):
        psi[s] = 0
    for s in range(at[1] + 1, top + 1):
        psi[s] = 0
    return low, top


@helper
def apply(
    op: SymmetricTerms, out: np.ndarray, psi: np.ndarray, shift: complex, k: int, ladder: Ladder, at: Window
) -> None:
    for s in range(np.uint64(at[0]), np.uint64(at[1] + 1)):
        out[s] = (op.diagonal[s] + shift) * psi[s]


@helper
def drive(
    op: SymmetricTerms, out: np.ndarray, psi: np.ndarray, omega: complex, e: int, k: int, ladder: Ladder, at: Window
) -> None:
    up = -0.5j * omega * op.w
    down = -up.conjugate() if op.input == 0j else 0j
    for s in range(np.uint64(at[0]), np.uint64(at[1])):
        above = s + np.uint64(1)
        out[above] += up * scaled(op.lowering[above], psi[s])
        out[s] += down * scaled(op.lowering[above], psi[above])


@helper
def jump(
    op: SymmetricTerms, out: np.ndarray, psi: np.ndarray, channel: int, k: int, ladder: Ladder, at: Window
) -> Window:
    for s in range(max(at[0], 1), at[1] + 1):
        out[s - 1] = op.emission[channel] * scaled(op.lowering[s], psi[s])
    return below(at)


@helper
def jump_rates(
    op: SymmetricTerms, rates: np.ndarray, out: np.ndarray, psi: np.ndarray, k: int, ladder: Ladder, at: Window
) -> None:
    size = 0.0
    for s in range(at[0], at[1] + 1):
        size += op.lowering[s] ** 2 * (psi[s].real ** 2 + psi[s].imag ** 2)
    for channel in range(len(rates)):
        rates[channel] = size * (op.emission[channel].real ** 2 + op.emission[channel].imag ** 2)
