"""Atoms with any levels, and the transitions through which they meet the light."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import complex_json, drive

if TYPE_CHECKING:
    from qutip import Qobj

LocalOperator: TypeAlias = "str | ArrayLike | Qobj"
"""An operator on one atom: a matrix, a QuTiP operator, or two letters such as "es" for |s⟩⟨e|."""

Envelope: TypeAlias = "Callable[[float], complex] | drive.Pulse"
AtomHamiltonian: TypeAlias = "LocalOperator | Sequence[LocalOperator | tuple[LocalOperator, Envelope]]"
"""An operator, or a list of operators and of pairs (operator, function of time or Pulse)."""

_ROUNDING = 1e-9  # of the largest entry
_SAMPLED = 1e-4  # the same for functions of time, whose samples need not lie at the same times


@dataclass(frozen=True, eq=False, repr=False)
class Transition:
    """A way in which an `Atom` emits a photon. It couples to the light as σ⁻ does in an atom of two levels.

    Args:
        operator: The operator A that lowers the atom: a matrix, a QuTiP operator, or two letters. "es" is `|s⟩⟨e|`,
            which takes the atom from the level e to the level s.
        rate: The rate of this transition in a lone atom, in units of the model's γ.
        wavenumber: The wave number of its photons, in units of the model's. Every phase is multiplied by it.
        band: Transitions with the same name here emit the same photons, and so interfere. None is a band of its own.
        dipole: In free space, the direction of this transition's dipole. None takes the model's.

    Examples:
        >>> import qsdmps as q
        >>> q.Transition("es", rate=0.5, wavenumber=1.1)
        Transition('es', rate=0.5, wavenumber=1.1)
    """

    operator: LocalOperator
    rate: float = 1.0
    _: KW_ONLY
    wavenumber: float = 1.0
    band: str | int | None = None
    dipole: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not (
            self.band is None or (isinstance(self.band, str | numbers.Integral) and not isinstance(self.band, bool))
        ):
            raise TypeError(f"band must be a name, a whole number or None, got {checks.brief(self.band)}")
        checked = {
            "operator": _unsized("the operator of a transition", self.operator),
            "rate": checks.real("rate", self.rate, low=0),
            "wavenumber": checks.positive("wavenumber", self.wavenumber),
            "band": int(self.band) if isinstance(self.band, numbers.Integral) else self.band,
            "dipole": None if self.dipole is None else checks.unit_vector("dipole", self.dipole, complex),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _changed(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)[1:]
        return {field.name: value for field in fields if (value := getattr(self, field.name)) != field.default}

    def __repr__(self) -> str:
        changed = (f"{name}={checks.rounded(value)}" for name, value in self._changed().items())
        return f"Transition({', '.join([checks.rounded(self.operator), *changed])})"


class Band(NamedTuple):
    """The transitions that emit one kind of photon, by their places in `Atom.transitions`."""

    label: str
    places: tuple[int, ...]
    wavenumber: float


@dataclass(frozen=True, eq=False, repr=False)
class Atom:
    """An atom with any number of levels, for the keyword `atom` of a model.

    What a model says of σ⁻ then holds for the operator A of the first transition: `drive`, `loss`, `pump`,
    `detunings` and `dephasing`, the observables `population`, `excitation` and `coherence`, and the light to the right
    and to the left. :doc:`/docs/atoms` has the equations, and `qsdmps.atoms` has the usual atoms ready.

    Args:
        levels: One letter for each level, as in "egs". Matrices go in this order, and a run starts in the first level
            unless `initial` says otherwise.
        transitions: One `Transition` or more.
        hamiltonian: What acts on each atom alone: a matrix, or a list of matrices and of pairs (matrix, function of
            time or `Pulse`), as in QuTiP. Their sum must be Hermitian at every time.
        channels: Jump operators that act on each atom alone, with the square roots of their rates in them.

    Examples:
        A Λ atom decays from e to g twice as fast as to s.

        >>> import qsdmps as q
        >>> q.Atom("egs", [q.Transition("eg", 2), q.Transition("es", 1)])
        Atom('egs', [Transition('eg', rate=2), Transition('es')])
    """

    levels: str
    transitions: Sequence[Transition]
    _: KW_ONLY
    hamiltonian: AtomHamiltonian = 0
    channels: Sequence[LocalOperator] = ()

    def __post_init__(self) -> None:
        if not (isinstance(levels := self.levels, str) and levels.isalnum() and len(levels) > 1):
            raise TypeError(f'levels must be two letters or more, such as "egs", got {checks.brief(levels)}')
        if repeated := [letter for letter in levels if levels.count(letter) > 1]:
            raise ValueError(f"levels must not repeat a letter, got {repeated[0]!r} twice in {levels!r}")
        transitions = [self.transitions] if isinstance(self.transitions, Transition) else self.transitions
        if not (isinstance(transitions, list | tuple) and transitions) or not all(
            isinstance(t, Transition) for t in transitions
        ):
            raise TypeError(f'transitions must be a list such as [Transition("eg")], got {checks.brief(transitions)}')
        if not isinstance(self.channels, list | tuple):
            raise TypeError(f"channels must be a list of operators, got {checks.brief(self.channels)}")
        object.__setattr__(self, "transitions", tuple(transitions))
        object.__setattr__(self, "channels", tuple(_matrix("each of channels", c, levels) for c in self.channels))
        object.__setattr__(self, "hamiltonian", _terms(self.hamiltonian, levels))
        if not self._lowerings.any(axis=(1, 2)).all():
            raise ValueError("the operator of a transition must not be zero")
        for band in self._bands:
            if len(numbers := {self.transitions[k].wavenumber for k in band.places}) > 1:
                found = " and ".join(f"{number:g}" for number in sorted(numbers))
                raise ValueError(f"the transitions of the band {band.label!r} must have one wavenumber, got {found}")
        _require_hermitian(self._constant, self._timed)

    @cached_property
    def _lowerings(self) -> np.ndarray:
        return np.array([_matrix("the operator of a transition", t.operator, self.levels) for t in self.transitions])

    @cached_property
    def _bands(self) -> tuple[Band, ...]:
        members: dict[Any, list[int]] = {}
        for place, transition in enumerate(self.transitions):
            members.setdefault((place,) if transition.band is None else transition.band, []).append(place)
        bands: list[Band] = []
        for key, places in members.items():
            first = self.transitions[places[0]]
            label = (
                (first.operator if isinstance(first.operator, str) else str(places[0])) if first.band is None else key
            )
            label = str(label) + f" {places[0]}" * any(band.label == str(label) for band in bands)
            bands.append(Band(label, tuple(places), first.wavenumber))
        return tuple(bands)

    @cached_property
    def _constant(self) -> np.ndarray:
        parts: list[Any] = [term for term in self.hamiltonian if not isinstance(term, tuple)]  # type: ignore[union-attr]
        return sum(parts, np.zeros((len(self.levels),) * 2, complex))

    @property
    def _timed(self) -> list[tuple[np.ndarray, Any]]:
        return [term for term in self.hamiltonian if isinstance(term, tuple)]  # type: ignore[union-attr]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Atom) and to_settings(self) == to_settings(other)

    def __hash__(self) -> int:
        return hash((self.levels, len(self.transitions)))

    def __repr__(self) -> str:
        counts = {"hamiltonian": (len(self.hamiltonian), "term"), "channels": (len(self.channels), "operator")}  # type: ignore[arg-type]
        more = (f"{name}=<{count} {word}{'s' * (count > 1)}>" for name, (count, word) in counts.items() if count)
        return f"Atom({', '.join([repr(self.levels), repr(list(self.transitions)), *more])})"


def lowerings(atom: Atom) -> np.ndarray:
    """The operator of each transition, with the shape (transition, p, p). The first one takes the place of σ⁻."""
    return atom._lowerings


def bands(atom: Atom) -> tuple[Band, ...]:
    """The first is that of the first transition."""
    return atom._bands


def brightness(atom: Atom) -> float:
    """The fastest that a lone atom can decay, in units of γ, however its transitions interfere."""
    roots = np.sqrt([transition.rate for transition in atom.transitions])[:, None, None]
    jumps = [(roots * atom._lowerings)[[*band.places]] for band in atom._bands]
    apart = sum(a.conj().T @ a for own in jumps for a in own)
    together = sum(own.sum(axis=0).conj().T @ own.sum(axis=0) for own in jumps)
    return float(max(np.linalg.eigvalsh(rates)[-1] for rates in (apart, together)))


def ground_level(atom: Atom) -> int:
    """The first level that cannot emit, if possible one to which the first transition leads. Failing that, the last."""
    is_dark, is_reached = ~atom._lowerings.any(axis=(0, 1)), atom._lowerings[0].any(axis=1)
    return int((2 * is_dark + is_dark * is_reached).argmax()) if is_dark.any() else len(atom.levels) - 1


def local_jumps(atom: Atom) -> list[np.ndarray]:
    """Its `channels`."""
    return [np.asarray(jump) for jump in atom.channels]


def constant_hamiltonian(atom: Atom) -> np.ndarray:
    return atom._constant


def energy_spread(atom: Atom) -> float:
    """From the lowest energy of its `constant_hamiltonian` to the highest."""
    return float(np.ptp(np.linalg.eigvalsh(atom._constant)))


def timed_terms(atom: Atom) -> list[tuple[np.ndarray, Any]]:
    """Each matrix of its Hamiltonian that has an envelope, with that envelope."""
    return atom._timed


def with_envelopes(atom: Atom, envelopes: Sequence[Any]) -> Atom:
    """The same atom with others in place of those of its `timed_terms`."""
    timed = [(matrix, envelope) for (matrix, _), envelope in zip(atom._timed, envelopes, strict=True)]
    return dataclasses.replace(atom, hamiltonian=[atom._constant] * bool(atom._constant.any()) + timed)


def _unsized(name: str, value: Any) -> Any:
    """Two letters as they are, and anything else as a square matrix."""
    expected = 'a square matrix, a QuTiP operator or two letters such as "eg"'
    if isinstance(value, str):
        if len(value) != 2:
            raise ValueError(f"{name} must be {expected}, got {value!r}")
        return value
    matrix = checks.array(name, value.full() if hasattr(value, "isoper") else value, expected, complex)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise ValueError(f"{name} must be {expected}, got an array of the shape {matrix.shape}")
    return matrix


def _matrix(name: str, value: Any, levels: str) -> np.ndarray:
    p, value = len(levels), _unsized(name, value)
    if isinstance(value, str):
        if unknown := [letter for letter in value if letter not in levels]:
            raise ValueError(f"{name} has the unknown letter {unknown[0]!r}: the levels are {levels!r}")
        return np.outer(*np.eye(p, dtype=complex)[[levels.index(value[1]), levels.index(value[0])]])
    if len(value) != p:
        raise ValueError(f"{name} must be {p} × {p} for the levels {levels!r}, got {len(value)} × {len(value)}")
    return value


def _is_timed(term: Any) -> bool:
    return isinstance(term, list | tuple) and len(term) == 2 and _is_envelope(term[1])


def _is_envelope(value: Any) -> bool:
    return isinstance(value, drive.Pulse) or (callable(value) and not hasattr(value, "isoper"))


def _terms(value: Any, levels: str) -> tuple[Any, ...]:
    """Matrices, and pairs of a matrix and an envelope. A list of rows is one matrix."""
    if isinstance(value, numbers.Number) and value == 0:
        return ()
    is_list = isinstance(value, list | tuple) and not _is_timed(value)
    is_rows = is_list and any(
        isinstance(row, list | tuple | np.ndarray) and any(map(np.isscalar, row)) and not _is_timed(row)
        for row in value
    )
    name = "the hamiltonian of an atom"
    return tuple(
        (_matrix(name, term[0], levels), term[1]) if _is_timed(term) else _matrix(name, term, levels)
        for term in (value if is_list and not is_rows else [value])
    )


def _require_hermitian(constant: np.ndarray, timed: list[tuple[np.ndarray, Any]]) -> None:
    """Functions are looked at once a run has sampled them."""
    if not all(isinstance(envelope, drive.Pulse) for _, envelope in timed):
        return
    times = np.unique(np.concatenate([[0.0], *(envelope.times for _, envelope in timed)]))
    times = np.union1d(times, (times[1:] + times[:-1]) / 2)
    parts = [np.multiply.outer(drive.amplitude(envelope, times), matrix) for matrix, envelope in timed]
    gaps = abs((total := sum(parts, np.broadcast_to(constant, (len(times), *constant.shape)))) - total.conj().mT)
    allowed = _ROUNDING * abs(constant).max() + sum(_SAMPLED * abs(part).max() for part in parts)
    if gaps.max() > allowed:
        k, i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        entries = f"{total[k, i, j]:.6g} at [{i}, {j}]" + f" and {total[k, j, i]:.6g} at [{j}, {i}]" * bool(i != j)
        when = f" at t = {times[k]:g}" * bool(timed)
        raise ValueError(f"the hamiltonian of an atom must be Hermitian, got {entries}{when}: add the adjoint term")


def _for_json(matrix: Any) -> Any:
    return matrix if isinstance(matrix, str) else complex_json.written(matrix)


def _from_json(entry: Any) -> Any:
    return entry if isinstance(entry, str) else complex_json.read(entry)


def to_settings(atom: Atom) -> dict[str, Any]:
    """The atom as JSON values. A function that no run has sampled yet stands for itself."""
    transitions = [
        {"operator": _for_json(t.operator)} | t._changed() | ({"dipole": _for_json(t.dipole)} if t.dipole else {})
        for t in atom.transitions
    ]
    timed = [[_for_json(matrix), f if callable(f) else f.settings()] for matrix, f in atom._timed]
    own = {"hamiltonian": _for_json(atom._constant), "timed": timed, "channels": list(map(_for_json, atom.channels))}
    return {"levels": atom.levels, "transitions": transitions} | own


def from_settings(settings: dict[str, Any]) -> Atom:
    transitions = [
        Transition(**entry | {key: _from_json(entry[key]) for key in ("operator", "dipole") if key in entry})
        for entry in settings["transitions"]
    ]
    constant = _from_json(settings["hamiltonian"])
    terms = [constant] * bool(constant.any()) + [(_from_json(m), drive.from_settings(f)) for m, f in settings["timed"]]
    return Atom(
        settings["levels"], transitions, hamiltonian=terms, channels=list(map(_from_json, settings["channels"]))
    )


TWO_LEVELS = Atom("eg", [Transition("eg")])
