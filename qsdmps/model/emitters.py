"""Atoms with any coupling, given as matrices."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import drive
from qsdmps.model.atom import Atom, bands, lowerings
from qsdmps.model.base import Model, atom_of
from qsdmps.model.drive import DriveLike
from qsdmps.model.radiated import Band, Radiated, Radiation

_ROUNDING = 1e-9  # of the largest entry or eigenvalue, in double precision


@dataclass(frozen=True, eq=False, repr=False)
class Emitters(Model):
    r"""A model of n atoms that share any reservoir, such as a mirror, a photonic crystal or a nanofibre.

    .. math::

        \frac{d\rho}{dt} = -i[H, \rho] + \sum_{ij} \Gamma_{ij} \Big( \sigma^-_j \rho\, \sigma^+_i
        - \tfrac12 \{ \sigma^+_i \sigma^-_j, \rho \} \Big) + \text{the local channels}

    .. math::

        H = \sum_{ij} J_{ij} \sigma^+_i \sigma^-_j + \sum_j \frac{\delta_j}{2} \sigma^z_j
        + \sum_j \Big( \frac{\Omega_j}{2} \sigma^+_j + \text{h.c.} \Big)

    The local channels are loss, pump and dephasing. A matrix product state takes the atoms in the order given, so put
    those that are strongly coupled next to each other.

    Args:
        decay: Γ, a Hermitian n × n matrix with no negative eigenvalue.
        exchange: J, a Hermitian n × n matrix, or 0.
        detunings: :math:`\delta_j`, the shift of each atom's frequency. Like the next three, it is a number, n numbers
            or a distribution. It may also be a function of time or a `Pulse`, the same for all atoms.
        loss: The rate at which each atom decays on its own, beside Γ.
        pump: The rate at which each atom is excited incoherently.
        dephasing: What is added to the decay rate of each dipole, as in `Waveguide`.
        drive: The Rabi frequency Ω, the same on every atom: a number, a function of time or a `Pulse`. Or n constant
            numbers :math:`\Omega_j`.
        hamiltonian: A Hermitian term of your own, as a QuTiP operator or a matrix product operator (MPO) of quimb.
        atom: An `Atom` with other levels than two. Each band then has these matrices, times the rates of its
            transitions. Or give them the shape (n, m, n, m) for m transitions, whose `rate`, `band` and `wavenumber`
            then play no part in them.
        interaction: V in the term :math:`\sum_{i<j} V_{ij} N_i N_j` of H: a real symmetric matrix.
            A pair (V, operator) puts another Hermitian operator of one atom in the place of N, which is σ⁺σ⁻.
        controls: One `Control` or more, which address single atoms.
        cavities: One `Cavity` or more.

    Examples:
        Two atoms that share a part of their decay have a dark and a bright state.

        >>> import qsdmps as q
        >>> q.Emitters([[1, 0.5], [0.5, 1]]).draw(seed=0).modes().rates.round(3).tolist()
        [0.5, 1.5]
    """

    decay: ArrayLike
    exchange: ArrayLike = 0.0
    _: KW_ONLY
    drive: DriveLike | ArrayLike = 0.0  # type: ignore[assignment]

    def __post_init__(self) -> None:
        count = len(self.atom.transitions) if isinstance(self.atom, Atom) else 1
        flat, shape = _flattened("decay", self.decay, count)
        decay = _without_gain(_square("decay", flat))
        exchange: ArrayLike = 0.0
        if not (np.isscalar(self.exchange) and self.exchange == 0):
            flat, own = _flattened("exchange", self.exchange, count)
            if own != shape:
                raise ValueError(f"exchange must be 0 or have the shape of decay, {shape or decay.shape}")
            exchange = _hermitian("exchange", _square("exchange", flat, len(decay))).reshape(shape or decay.shape)
        n = shape[0] if shape else len(decay)
        self._settle(
            n, decay=decay.reshape(shape or decay.shape), exchange=exchange, drive=_checked_drive(self.drive, n)
        )

    def _reservoir(self) -> Radiated:
        atom = atom_of(self)
        sizes = {band.label: len(band.places) for band in bands(atom)}
        if np.ndim(self.decay) == 4:
            sizes = {"all": len(atom.transitions)}
        return Radiated(self.n, {label: size * self.n for label, size in sizes.items()}, self._radiation)

    def _radiation(self, seed: int, trajectory: int) -> Radiation:
        atom, decay = atom_of(self), np.asarray(self.decay)
        matrices = decay, np.zeros(decay.shape) + np.asarray(self.exchange)
        has_pattern = isinstance(self.drive, np.ndarray) and self.drive.any()
        lighting = self.drive / self._envelope() if has_pattern else np.ones(self.n)
        if decay.ndim == 4:
            return Radiation((Band(lowerings(atom), *matrices),), lighting)
        found = []
        for band in bands(atom):
            roots = np.sqrt([atom.transitions[k].rate for k in band.places])
            scaled = (np.einsum("ij,a,b->iajb", matrix, roots, roots) for matrix in matrices)
            found.append(Band(lowerings(atom)[[*band.places]], *scaled))
        return Radiation(tuple(found), lighting)

    def _envelope(self) -> Any:
        return float(abs(self.drive).max()) if isinstance(self.drive, np.ndarray) else self.drive

    def _miniature(self, **keywords: Any) -> Emitters:
        return Emitters([[1, 0.5], [0.5, 1]], **keywords)


def _flattened(name: str, value: Any, transitions: int) -> tuple[Any, tuple[int, ...]]:
    """A matrix of the shape (n, m, n, m) as one of two legs, and that shape unless m is 1."""
    if np.ndim(np.asarray(value, object)) != 4:
        return value, ()
    n, shape = len(value), np.shape(value)
    if shape != (n, transitions, n, transitions):
        raise ValueError(
            f"{name} must have the shape {(n, transitions) * 2} for {transitions} transitions, got {shape}"
        )
    return np.reshape(value, (n * transitions, -1)), shape * (transitions > 1)


def _frozen(matrix: np.ndarray) -> np.ndarray:
    matrix = np.array(matrix if matrix.imag.any() else matrix.real, order="C")
    matrix.setflags(write=False)
    return matrix


def _square(name: str, value: Any, n: int | None = None) -> np.ndarray:
    expected = "a square matrix of numbers" if n is None else f"0 or a matrix of the shape ({n}, {n}), like decay"
    matrix = checks.array(name, value.toarray() if hasattr(value, "toarray") else value, expected, complex)
    if matrix.ndim != 2 or not matrix.size or matrix.shape != (n or len(matrix),) * 2:
        given = f"the shape {matrix.shape}" if matrix.ndim else checks.brief(value)
        raise ValueError(f"{name} must be {expected}, got {given}")
    return matrix


def _hermitian(name: str, matrix: np.ndarray) -> np.ndarray:
    return _frozen(checks.hermitian(name, matrix, _ROUNDING))


def _without_gain(given: np.ndarray) -> np.ndarray:
    """An eigenvalue gathers the rounding of a whole row, so single precision is allowed more than in one entry."""
    decay = _hermitian("decay", given)
    rates = np.linalg.eigvalsh(decay)
    if rates[0] < -max(5 * checks.rounding(given), _ROUNDING) * abs(rates).max():
        hint = ". If that comes from rounding, give the matrix with more digits" if -rates[0] < 1e-3 * rates[-1] else ""
        raise ValueError(
            f"decay must be positive semidefinite, got the negative eigenvalue {rates[0]:.6g} "
            f"(the largest is {rates[-1]:.6g}){hint}"
        )
    if rates[0] >= -_ROUNDING * rates[-1]:
        return decay
    rates, vectors = np.linalg.eigh(decay)
    cleaned = (vectors * rates.clip(0)) @ vectors.conj().T
    return _frozen((cleaned + cleaned.conj().T) / 2)


def _checked_drive(value: Any, n: int) -> Any:
    is_list = isinstance(value, list | tuple | np.ndarray) and np.ndim(np.asarray(value, object)) > 0 and len(value)
    if not is_list or np.ndim(value[0]):
        return drive.checked(value)
    amplitudes = checks.array("drive", value, expected := f"one drive for all atoms, or {n} numbers", complex)
    if amplitudes.shape != (n,):
        raise ValueError(f"drive must be {expected}, got {amplitudes.size} numbers")
    return _frozen(amplitudes)
