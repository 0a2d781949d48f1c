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
from qsdmps.model import atom_terms, complex_json, drive

if TYPE_CHECKING:
    from qutip import Qobj, QobjEvo

LocalOperator: TypeAlias = "str | ArrayLike | Qobj"
"""An operator on one atom: a matrix, a QuTiP operator, or two letters such as "es" for |s⟩⟨e|."""

Envelope: TypeAlias = "Callable[[float], complex] | drive.Pulse"
AtomHamiltonian: TypeAlias = (
    "LocalOperator | QobjEvo | Sequence[LocalOperator | QobjEvo | tuple[LocalOperator, Envelope | str]]"
)
"""An operator, a QobjEvo, or a list of those and of pairs (operator, function of time or Pulse)."""

_NO_RATE = 1e-12  # of the largest one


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
            "operator": atom_terms.unsized("the operator of a transition", self.operator),
            "rate": checks.real("rate", self.rate, low=0),
            "wavenumber": checks.positive("wavenumber", self.wavenumber),
            "band": int(self.band) if isinstance(self.band, numbers.Integral) else self.band,
            "dipole": None if self.dipole is None else checks.unit_vector("dipole", self.dipole, complex),
        }
        vars(self).update(checked)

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

    A model's `detunings` and `dephasing`, and the observables `population` and `excitation`, go by the operator N that
    counts the atom's quanta. If you give N as `excitation`, the model's `loss` and `pump` act through all transitions,
    and its `drive` on all those of the first band. If you do not, the first transition stands for the atom.
    :doc:`/docs/atoms` has the equations, and `qsdmps.atoms` has the usual atoms ready.

    Args:
        levels: One letter for each level, as in "egs". Matrices go in this order.
        transitions: One `Transition` or more.
        hamiltonian: What acts on each atom alone: a matrix, a QobjEvo of QuTiP, or a list of those and of pairs
            (matrix, function of time or `Pulse`). Their sum must be Hermitian at every time.
        channels: Jump operators that act on each atom alone, with the square roots of their rates in them.
        excitation: The Hermitian matrix N. None takes A†A, where A is the operator of the first transition.
        start: The level in which a run starts unless `initial` says otherwise. None is the first level.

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
    excitation: LocalOperator | None = None
    start: str | None = None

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
        checked = {
            "transitions": tuple(transitions),
            "channels": tuple(atom_terms.matrix("each of channels", c, levels) for c in self.channels),
            "hamiltonian": atom_terms.terms(self.hamiltonian, levels),
            "excitation": None if self.excitation is None else _checked_excitation(self.excitation, levels),
            "start": None if self.start in (None, levels[0]) else checks.choice("start level", self.start, levels),
        }
        vars(self).update(checked)
        if not self._lowerings.any(axis=(1, 2)).all():
            raise ValueError("the operator of a transition must not be zero")
        for band in self._bands:
            if len(numbers := {self.transitions[k].wavenumber for k in band.places}) > 1:
                found = " and ".join(f"{number:g}" for number in sorted(numbers))
                raise ValueError(f"the transitions of the band {band.label!r} must have one wavenumber, got {found}")
        if not any(map(callable, pulses := [envelope for _, envelope in self._timed])):
            atom_terms.require_hermitian(self._constant, self._timed, pulses)

    @cached_property
    def _lowerings(self) -> np.ndarray:
        name = "the operator of a transition"
        return np.array([atom_terms.matrix(name, t.operator, self.levels) for t in self.transitions])

    @cached_property
    def _incoherent(self) -> tuple[np.ndarray, np.ndarray]:
        """The jump operators of loss, and those of the pump."""
        lowering, rates = self._lowerings, np.array([transition.rate for transition in self.transitions])
        if self.excitation is None or len(rates) == 1:
            return lowering[:1], lowering[:1].conj().mT
        return _branches(lowering, rates), _branches(lowering.conj().mT, rates)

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
        stated = [f"excitation={checks.rounded(self.excitation)}"] if self.excitation is not None else []
        stated += [f"start={self.start!r}"] if self.start else []
        return f"Atom({', '.join([repr(self.levels), repr(list(self.transitions)), *more, *stated])})"


def _checked_excitation(value: Any, levels: str) -> np.ndarray:
    found = checks.hermitian("excitation", atom_terms.matrix("excitation", value, levels))
    if not found.any():
        raise ValueError("excitation must count the quanta of some level, got a matrix that is zero")
    return found


def _branches(operators: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Jump operators that empty at the rate 1 each level on which those act. They share it in the ratio of the rates.

    A level whose rates are all 0 shares evenly.
    """
    jumps, rest = np.zeros(operators.shape, complex), np.eye(operators.shape[-1])
    for weights in (rates, np.ones(len(rates))):
        weighted = np.sqrt(weights)[:, None, None] * operators @ rest
        totals, vectors = np.linalg.eigh((weighted.conj().mT @ weighted).sum(axis=0))
        acts = totals > _NO_RATE * weights.max() * abs(operators).max() ** 2
        jumps += weighted @ (vectors[:, acts] / np.sqrt(totals[acts])) @ vectors[:, acts].conj().T
        rest = rest - vectors[:, acts] @ vectors[:, acts].conj().T
    return jumps[jumps.any(axis=(1, 2))]


def lowerings(atom: Atom) -> np.ndarray:
    """The operator of each transition, with the shape (transition, p, p)."""
    return atom._lowerings


def number(atom: Atom) -> np.ndarray:
    """The operator N that counts its quanta."""
    first = atom._lowerings[0]
    return first.conj().T @ first if atom.excitation is None else np.asarray(atom.excitation)


def loss_jumps(atom: Atom) -> np.ndarray:
    """The jump operators of a model's `loss` at the rate 1, with the shape (jump, p, p)."""
    return atom._incoherent[0]


def pump_jumps(atom: Atom) -> np.ndarray:
    """The jump operators of a model's `pump` at the rate 1, with the shape (jump, p, p)."""
    return atom._incoherent[1]


def is_spin(atom: Atom) -> bool:
    """Whether it has the levels "eg", with σ⁻ as its one transition and σ⁺σ⁻ as its N."""
    has_operators = np.array_equal(atom._lowerings, TWO_LEVELS._lowerings)
    return atom.levels == "eg" and has_operators and np.array_equal(number(atom), number(TWO_LEVELS))


def first_band(atom: Atom) -> list[Transition]:
    """The transitions that the drive can reach, and whose light the ports see."""
    return [atom.transitions[k] for k in atom._bands[0].places]


def band_strengths(atom: Atom) -> np.ndarray:
    """The size of each dipole of the `first_band`, in units of the first one that has a rate."""
    rates = np.array([transition.rate for transition in first_band(atom)])
    return np.sqrt(rates / rates[rates > 0][0]) if rates.any() else np.eye(len(rates))[0]


def combined(atom: Atom, amplitudes: ArrayLike) -> np.ndarray:
    """The operator Σ_k c_k A_k, for an amplitude c_k on each transition of the `first_band`."""
    return np.tensordot(np.asarray(amplitudes), atom._lowerings[[*atom._bands[0].places]], 1)


def lit_lowering(atom: Atom, weights: ArrayLike) -> np.ndarray:
    """The operator that takes the place of σ⁻ when light drives the `first_band` with those weights.

    The weights are normalised, and the largest is made positive. If all are 0, it is the first transition.
    """
    amplitudes = np.conj(weights)
    if not amplitudes.any():
        return atom._lowerings[0]
    largest = amplitudes[abs(amplitudes).round(9).argmax()]
    return combined(atom, amplitudes / (largest / abs(largest) * np.linalg.norm(amplitudes)))


def has_one_dipole(atom: Atom) -> bool:
    """Whether all transitions of the `first_band` have their dipoles along one line, whatever the model's dipole is."""
    dipoles: list[Any] = [transition.dipole for transition in first_band(atom)]
    if None in dipoles:
        return not any(dipoles)
    return bool((abs(np.array(dipoles) @ np.conj(dipoles[0])) > 1 - checks.SINGLE_ROUNDING).all())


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
    """Those of its `channels` that are not zero."""
    return [np.asarray(jump) for jump in atom.channels if np.any(jump)]


def constant_hamiltonian(atom: Atom) -> np.ndarray:
    """The Hermitian part of the terms that have no envelope. The others make up for the rest."""
    return (atom._constant + atom._constant.conj().T) / 2


def timed_terms(atom: Atom) -> list[tuple[np.ndarray, Any]]:
    """Each matrix of its Hamiltonian that has an envelope, with that envelope."""
    return atom._timed


def with_samples(atom: Atom, pulses: Sequence[drive.Pulse]) -> Atom:
    """The same atom with those samples in place of the envelopes of its `timed_terms`."""
    atom_terms.require_hermitian(atom._constant, atom._timed, pulses)
    timed = [(matrix, pulse) for (matrix, _), pulse in zip(atom._timed, pulses, strict=True)]
    return dataclasses.replace(atom, hamiltonian=[atom._constant] * bool(atom._constant.any()) + timed)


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
    own: dict[str, Any] = {"hamiltonian": _for_json(atom._constant), "timed": timed}
    own["channels"] = list(map(_for_json, atom.channels))
    own |= {"excitation": None if atom.excitation is None else _for_json(atom.excitation), "start": atom.start}
    return {"levels": atom.levels, "transitions": transitions} | own


def from_settings(settings: dict[str, Any]) -> Atom:
    transitions = [
        Transition(**entry | {key: _from_json(entry[key]) for key in ("operator", "dipole") if key in entry})
        for entry in settings["transitions"]
    ]
    constant = _from_json(settings["hamiltonian"])
    terms = [constant] * bool(constant.any()) + [(_from_json(m), drive.from_settings(f)) for m, f in settings["timed"]]
    return Atom(
        settings["levels"],
        transitions,
        hamiltonian=terms,
        channels=list(map(_from_json, settings["channels"])),
        excitation=settings["excitation"] and _from_json(settings["excitation"]),
        start=settings["start"],
    )


TWO_LEVELS = Atom("eg", [Transition("eg")])
