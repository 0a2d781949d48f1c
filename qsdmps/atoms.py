"""The usual atoms, ready for the keyword `atom` of a model. :doc:`/docs/atoms` shows them at work.

Every rate is in units of the model's γ, and every frequency is in the frame that turns with the light.
"""

from __future__ import annotations

import math
import string
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.model import drive
from qsdmps.model.atom import Atom, Transition
from qsdmps.model.drive import DriveLike

__all__ = ["ladder", "lambda_system", "transmon", "v_system", "zeeman"]

_DIPOLES = {-1: (1, -1j, 0), 0: (0, 0, 1), 1: (-1, -1j, 0)}  # the spherical unit vectors about z, before their norm


def lambda_system(
    rates: Sequence[float] = (1, 1), *, wavenumbers: Sequence[float] = (1, 1), control: DriveLike = 0
) -> Atom:
    r"""A Λ atom. Its level e decays to g and to s, and the two kinds of photons can be told apart.

    Only e counts as excited, so a detuning leaves g and s in resonance. A model's `loss` is shared between g and s in
    the ratio of the rates, and its `pump` excites both.

    Args:
        rates: Those of the decays to g and to s.
        wavenumbers: Those of the two kinds of photons.
        control: The Rabi frequency :math:`\Omega_c` of a field that acts on all atoms alike, in
            :math:`H = \Omega_c \lvert e \rangle \langle s \rvert / 2 + \text{h.c.}` It is a number, a `Pulse`, or a
            function of time.

    Returns:
        An `Atom` with the levels "egs".

    Examples:
        >>> import qsdmps as q
        >>> q.atoms.lambda_system((2, 1)).transitions
        (Transition('eg', rate=2), Transition('es'))
    """
    transitions = _transitions(["eg", "es"], rates, wavenumbers)
    lift, field = np.outer([0.5, 0, 0], [0, 0, 1]), drive.checked(control)
    if isinstance(field, drive.Pulse):
        hamiltonian: Any = [(lift, field), (lift.T, type(field)(field.times, field.amplitudes.conj()))]
    elif callable(field):
        hamiltonian = [(lift, field), (lift.T, partial(_conjugate, field))]
    else:
        hamiltonian = field * lift + np.conj(field) * lift.T if field else 0
    return Atom("egs", transitions, hamiltonian=hamiltonian, excitation="ee")


def _conjugate(function: Callable[[float], complex], time: float) -> complex:
    return np.conj(function(time))


def v_system(rates: Sequence[float] = (1, 1), *, splitting: float = 0.0, interfere: bool = False) -> Atom:
    """A V atom. Its levels e and f both decay to g.

    Both count as excited, so a detuning moves both. A drive acts on e, and also on f if the two interfere.

    Args:
        rates: Those of the decays of e and of f.
        splitting: How far f lies above e.
        interfere: Whether both emit the same photons, as they do if their dipoles are parallel.

    Returns:
        An `Atom` with the levels "efg".

    Examples:
        >>> import qsdmps as q
        >>> q.atoms.v_system(interfere=True).transitions
        (Transition('eg', band='both'), Transition('fg', band='both'))
    """
    band, splitting = "both" if checks.flag("interfere", interfere) else None, checks.real("splitting", splitting)
    hamiltonian = np.diag([0, splitting, 0]) if splitting else 0
    transitions = _transitions(["eg", "fg"], rates, (1, 1), band)
    return Atom("efg", transitions, hamiltonian=hamiltonian, excitation=np.diag([1, 1, 0]))


def ladder(rates: Sequence[float] = (1, 1), *, wavenumbers: Sequence[float] = (1, 1)) -> Atom:
    """A cascade: the level f decays to e, and that to g. The two kinds of photons can be told apart.

    The first transition is the lower one, so that a `drive` acts on atoms in g. The level f holds two quanta, so
    a detuning moves both transitions alike.

    Args:
        rates: Those of the decays of e and of f.
        wavenumbers: Those of their photons.

    Returns:
        An `Atom` with the levels "feg".

    Examples:
        >>> import qsdmps as q
        >>> q.atoms.ladder((1, 0.5)).transitions
        (Transition('eg'), Transition('fe', rate=0.5))
    """
    return Atom("feg", _transitions(["eg", "fe"], rates, wavenumbers), excitation=np.diag([2, 1, 0]))


def transmon(levels: int = 3, *, anharmonicity: float = 0.0) -> Atom:
    """An oscillator that is cut off after some levels, with H = (α/2) a†a†aa. Its one transition is a.

    Args:
        levels: How many levels it keeps, from 2 to 10.
        anharmonicity: α, which is negative in a real transmon.

    Returns:
        An `Atom` whose letters are the numbers of excitations, such as "012". That is the order of QuTiP's `basis`
        and `destroy`. Without `initial`, a run starts in the top level.

    Examples:
        >>> import qsdmps as q
        >>> q.atoms.transmon(4, anharmonicity=-10).levels
        '0123'
    """
    if checks.integer("levels", levels, 2) > 10:
        raise ValueError(f"levels must be at most 10, got {levels}")
    counts, alpha = np.arange(levels), checks.real("anharmonicity", anharmonicity)
    hamiltonian = np.diag(alpha / 2 * counts * (counts - 1)) if alpha else 0
    letters = string.digits[: len(counts)]
    return Atom(letters, [Transition(np.diag(counts[1:] ** 0.5, 1))], hamiltonian=hamiltonian, start=letters[-1])


def zeeman(lower: float, upper: float, *, shifts: Sequence[float] = (0, 0)) -> Atom:
    """All sublevels of a transition F → F′, with their Clebsch–Gordan coefficients. It is meant for `FreeSpace`.

    Each upper sublevel decays at the rate γ. The three transitions are π, σ⁺ and σ⁻ about the z axis, in that order.
    They share one band, and each has its own dipole. The model's `dipole` is the polarisation of the drive, so
    (1, 1j, 0) raises m. All upper sublevels count as excited.

    Args:
        lower: F, a whole or half number.
        upper: F′, which differs from F by at most 1.
        shifts: For the lower and the upper level, how far a magnetic field moves a sublevel for each unit of m.

    Returns:
        An `Atom` whose upper sublevels are "ABC…" and whose lower ones are "abc…", each from m = −F upwards.

    Examples:
        >>> import qsdmps as q
        >>> q.atoms.zeeman(0, 1).levels
        'ABCa'
    """
    f, e = _momentum("lower", lower), _momentum("upper", upper)
    if abs(e - f) not in (0, 1) or e + f < 1:
        raise ValueError(f"light joins two levels only if F′ − F is −1, 0 or 1, and not both are 0; got {f} and {e}")
    grounds, exciteds = ([k - j for k in range(int(2 * j) + 1)] for j in (f, e))
    transitions = []
    for turn in (0, 1, -1):
        operator = np.zeros((len(exciteds) + len(grounds),) * 2)
        for (row, m), (column, top) in product(enumerate(grounds, len(exciteds)), enumerate(exciteds)):
            operator[row, column] = _clebsch_gordan(f, m, turn, e) if top == m + turn else 0
        transitions.append(Transition(operator, band="light", dipole=_DIPOLES[turn]))
    below, above = _two("shifts", shifts)
    energies = [above * float(m) for m in exciteds] + [below * float(m) for m in grounds]
    letters = string.ascii_uppercase[: len(exciteds)] + string.ascii_lowercase[: len(grounds)]
    excitation = np.diag([1] * len(exciteds) + [0] * len(grounds))
    return Atom(letters, transitions, hamiltonian=np.diag(energies) if any(energies) else 0, excitation=excitation)


def _two(name: str, value: Any) -> list[float]:
    if (numbers := checks.array(name, value, "two numbers")).shape != (2,):
        raise ValueError(f"{name} must be two numbers, got {checks.brief(value)}")
    return numbers.tolist()


def _transitions(operators: list[str], rates: Any, wavenumbers: Any, band: str | None = None) -> list[Transition]:
    each = zip(operators, _two("rates", rates), _two("wavenumbers", wavenumbers), strict=True)
    return [Transition(operator, rate, wavenumber=k, band=band) for operator, rate, k in each]


def _momentum(name: str, value: Any) -> Fraction:
    if (2 * checks.real(name, value, 0, 12)) % 1:
        raise ValueError(f"{name} must be a whole or a half number, got {value!r}")
    return Fraction(float(value))


def _clebsch_gordan(f: Fraction, m: Fraction, turn: int, e: Fraction) -> float:
    """⟨F m; 1 q | F′ m + q⟩ for q = `turn`, by Racah's sum."""

    def factorials(*values: Fraction | int) -> int:
        return math.prod(math.factorial(int(value)) for value in values)

    top = m + turn
    square = (2 * e + 1) * factorials(e + f - 1, e - f + 1, f + 1 - e) / factorials(f + e + 2)
    square *= factorials(e + top, e - top, f + m, f - m, 1 + turn, 1 - turn)
    terms = ((k, f + 1 - e - k, f - m - k, 1 + turn - k, e - 1 + m + k, e - f - turn + k) for k in range(3))
    return math.sqrt(square) * sum(
        (-1) ** int(term[0]) / factorials(*term) for term in terms if all(k >= 0 for k in term)
    )
