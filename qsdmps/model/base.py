"""What every model has: the keywords that they share, and the terms of the `Equation` that those stand for.

A model's attributes are a promise to users. So the package asks through the functions here, and each model answers
through the methods that start with an underscore.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import atom as atoms
from qsdmps.model import beam, cloud, complex_json, distributions, fock, networks, operators, sampling
from qsdmps.model import cavity as resonators
from qsdmps.model import control as control_fields
from qsdmps.model import drive as drives
from qsdmps.model import interaction as interactions
from qsdmps.model.atom import TWO_LEVELS, Atom, Transition
from qsdmps.model.atom_terms import matrix as one_atom_matrix
from qsdmps.model.cavity import Cavity
from qsdmps.model.control import Control
from qsdmps.model.dipoles import misfit
from qsdmps.model.distributions import Distribution, PerAtom
from qsdmps.model.drive import DriveLike, Pulse
from qsdmps.model.equation import LIGHTING, Equation, Parameter
from qsdmps.model.fock import Fock
from qsdmps.model.interaction import InteractionLike, PowerLaw
from qsdmps.model.operators import ChainOperator
from qsdmps.model.ports import Detector, Port
from qsdmps.model.realization import Realization
from qsdmps.model.reservoir import Reservoir
from qsdmps.model.site import SIGMA_Z, Site, traceless
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Buffer, ChainTerm, Delay, Driven, Energy, Interaction, Local, OfModes, Resonator, Term

Detunings: TypeAlias = "PerAtom | Callable[[float], float] | Pulse"
"""The detunings of the atoms: as any value for each atom, or one function of time for all."""
ModelValue: TypeAlias = (
    "PerAtom | ArrayLike | DriveLike | Atom | beam.Beam | cloud.Cloud | networks.Network | InteractionLike | Control"
    " | Sequence[Control] | Cavity | Sequence[Cavity] | Fock"
)
"""What some keyword of a model takes."""

_ANGLES = ("spacing", "phases")
_FIRST_CAVITY_STREAM = 1000
_OTHER_ATOM = Atom("ge", [Transition("eg")])


def per_atom(default: float, stream: int) -> Any:
    """Declare a keyword that takes a number for each atom, or a distribution.

    Its random numbers come from that stream, which must never change, since stores are extended with it. A new keyword
    takes a number that no other has, and that is no `Stream`.
    """
    return dataclasses.field(default=default, metadata={"stream": stream})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(ABC):
    """What `Waveguide`, `FreeSpace`, `Emitters` and `Ensemble` share: n atoms and their master equation.

    A model cannot be changed once it is made. Its arguments are its attributes, and `n` is the number of atoms.

    Args:
        detunings: The shift of each atom's frequency.
        loss: The rate at which each atom decays on its own.
        pump: The rate at which each atom is excited incoherently.
        dephasing: What is added to the decay rate of each dipole.
        drive: The Rabi frequency of the light that is sent in.
        hamiltonian: A Hermitian term of your own.
        atom: An `Atom` with other levels than two.
        interaction: The energy V of each two atoms that are both excited.
        controls: Fields that address single atoms.
        cavities: Modes of light that keep their photons for a while.

    Examples:
        >>> import qsdmps as q
        >>> model = q.FreeSpace(q.lattice.chain(3, spacing=0.2), loss=0.1)
        >>> model.n, model.loss
        (3, 0.1)
    """

    detunings: Detunings = per_atom(0.0, stream=1)
    loss: PerAtom = per_atom(0.0, stream=3)
    pump: PerAtom = per_atom(0.0, stream=4)
    dephasing: PerAtom = per_atom(0.0, stream=5)
    drive: DriveLike = 0.0
    hamiltonian: ChainOperator | None = None
    atom: Atom | None = None
    interaction: InteractionLike = None
    controls: Control | Sequence[Control] = ()
    cavities: Cavity | Sequence[Cavity] = ()

    if TYPE_CHECKING:
        n: int = dataclasses.field(init=False)

    def _terms(self) -> Iterator[Term]:
        """The terms that its keywords stand for. The drive comes first."""
        atom, given = atom_of(self), changed_keywords(self)
        energy = traceless(atoms.number(atom))
        yield Driven(
            "drive", atoms.combined(atom, self._drive_weights().conj()).conj().T / 2, self._envelope(), LIGHTING
        )
        if (constant := atoms.constant_hamiltonian(atom)).any():
            yield Energy("atom", constant)
        yield from (Driven("atom", matrix / 2, envelope) for matrix, envelope in atoms.timed_terms(atom))
        if _changes_in_time(self.detunings):
            yield Driven("detunings that change in time", energy / 2, self.detunings)
        elif "detunings" in given:
            yield Energy("detunings", energy, "detunings")
        local = {"loss": atoms.loss_jumps(atom), "pump": atoms.pump_jumps(atom), "dephasing": 2**0.5 * energy[None]}
        yield from (Local(name, tuple(jumps), name) for name, jumps in local.items() if name in given)
        if jumps := atoms.local_jumps(atom):
            yield Local("atom", tuple(jumps))
        for place, control in enumerate(controls_of(self)):
            raising = atoms.lit_lowering(atom, self._drive_weights()).conj().T / 2
            operator = (
                raising if control.operator is None else one_atom_matrix("operator", control.operator, atom.levels)
            )
            yield Driven("controls", operator, control.envelope, f"control {place}")
        if self.interaction is not None:
            strengths, through = interactions.parts(self.interaction)
            yield Interaction("interaction", atoms.number(atom) if through is None else through, strengths)
        if isinstance(self.hamiltonian, networks.Term):
            yield ChainTerm("hamiltonian", self.hamiltonian)
        for place, cavity in enumerate(cavities_of(self)):
            yield Resonator("cavities", cavity.decay, f"cavity {place}", cavity.detuning, cavity.drive, cavity.levels)

    @abstractmethod
    def _reservoir(self) -> Reservoir:
        """The light that its atoms share."""

    @abstractmethod
    def _miniature(self, **keywords: Any) -> Model:
        """A model of its kind with two atoms and those keywords."""

    @cached_property
    def _equation(self) -> Equation:
        atom, streams = atom_of(self), _streams(self)
        lowering = atoms.lit_lowering(atom, self._drive_weights())
        site = Site(atom.levels, lowering, atoms.number(atom), atoms.lowerings(atom), atoms.is_spin(atom))
        parameters = {name: Parameter(getattr(self, name), stream) for name, stream in streams.items()}
        for place, control in enumerate(controls_of(self)):
            parameters[f"control {place}"] = Parameter(np.asarray(control.weights), -1)
        for place, cavity in enumerate(cavities_of(self)):
            parameters[f"cavity {place}"] = Parameter(cast(PerAtom, cavity.coupling), _FIRST_CAVITY_STREAM + place)
        return Equation(site, self._reservoir(), parameters, tuple(self._terms()))

    def _envelope(self) -> Any:
        """Ω(t). It acts on each atom with the factor `Sites.phasors`."""
        return self.drive

    def _drive_weights(self) -> np.ndarray:
        """The factor with which the drive raises each transition of the first band."""
        strengths = atoms.band_strengths(atom := atom_of(self))
        return strengths if atom.excitation is not None and atoms.has_one_dipole(atom) else np.eye(len(strengths))[0]

    def _rightward(self) -> np.ndarray | None:
        """The amplitude with which each transition of the first band emits into the port "right", if there is one."""
        return None

    def _detector(self, port: Port, sites: Sites) -> Detector:
        """The atoms' own field at a side or in a direction."""
        raise NotImplementedError

    def _review_direction(self, port: Port) -> None:
        raise ValueError(
            f"the port {port.name!r} is a direction, which needs FreeSpace: "
            f'for {type(self).__name__}, give {{"weights": c}}'
        )

    def _review(self, end: float) -> None:  # noqa: B027
        """Before a run up to that time: warn about what is probably a mistake, or refuse it."""

    def _review_light(self) -> None:
        """Refuse light that cannot act as the model says. A model with a drive has passed this when it was made."""
        if (atom := atom_of(self)).excitation is not None and not atoms.has_one_dipole(atom):
            raise ValueError(
                f"the transitions of this atom have different dipoles, and the drive of {type(self).__name__} has no "
                "polarisation to choose among them: use FreeSpace, or put the drive into the atom's hamiltonian"
            )

    def _written(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The last word on what `to_settings` gives."""
        return settings

    def _settle(self, n: int, **checked: Any) -> None:
        """For `__post_init__`: check the keywords that all models have, and keep them with those that are `checked`."""
        checked |= {name: distributions.per_atom(name, getattr(self, name), n) for name in _streams(self)}
        if isinstance(self.detunings, Pulse):
            checked["detunings"] = drives.real("detunings", self.detunings)
        if not (self.atom is None or isinstance(self.atom, Atom)):
            raise TypeError(f"atom must be an Atom, such as one of qsdmps.atoms, got {checks.brief(self.atom)}")
        is_plain = self.atom is None or (atoms.is_spin(self.atom) and _unstated(self.atom) == TWO_LEVELS)
        for name in ("loss", "pump", "dephasing"):
            if (lowest := distributions.lowest(checked[name])) < 0:
                given = f"{checked[name]!r}, which draws " if isinstance(checked[name], Distribution) else ""
                raise ValueError(f"{name} must not be negative, got {given}{lowest:g}")
        vars(self).update(checked, n=n, atom=None if is_plain else self.atom)
        levels = atom_of(self).levels
        vars(self).update(controls=control_fields.checked(self.controls, n, levels))
        vars(self).update(cavities=resonators.checked(self.cavities, n))
        vars(self).update(interaction=interactions.checked(self.interaction, n, levels))
        if isinstance(interactions.parts(self.interaction)[0], PowerLaw) and not self._reservoir().wavelength:
            raise ValueError(f"a PowerLaw needs positions, which {type(self).__name__} lacks: give the matrix V")
        if self.hamiltonian is not None:
            vars(self).update(hamiltonian=operators.term(self.hamiltonian, self._reservoir().order, len(levels)))
        if isinstance(self.drive, np.ndarray) or self.drive != 0:
            self._review_light()

    def replace(self, **changes: ModelValue) -> Self:
        """Return a copy of the model with some keywords changed.

        Examples:
            >>> import qsdmps as q
            >>> q.Waveguide(10, spacing=0.5).replace(n=20, loss=0.1)
            Waveguide(20, spacing=0.5, loss=0.1)
        """
        for name in changes:
            checks.choice("model keyword", name, keywords(self))
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def draw(self, seed: int, trajectory: int = 0) -> Realization:
        """Draw the atoms that one trajectory meets.

        Args:
            seed: The seed of the run.
            trajectory: The index of the trajectory in that run.

        Returns:
            A `Realization`, with the positions of the atoms and their operators.

        Examples:
            >>> import qsdmps as q
            >>> q.Waveguide(3, spacing=0.5).draw(seed=1).positions.tolist()
            [0.0, 0.5, 1.0]
        """
        seed, trajectory = checks.integer("seed", seed, 0), checks.integer("trajectory", trajectory, 0)
        return Realization(Sites.draw(self._equation, seed, [trajectory]).take(0))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and to_settings(plainest(self)) == to_settings(plainest(other))

    def __hash__(self) -> int:
        return hash((type(self), self.n))

    def __repr__(self) -> str:
        shown = {name: checks.rounded(getattr(self, name), name in _ANGLES) for name in keywords(self)}
        changed = (f"{name}={shown[name]}" for name in changed_keywords(self))
        return f"{type(self).__name__}({', '.join([shown[keywords(self)[0]], *changed])})"


def equation_of(model: Model) -> Equation:
    return model._equation


def with_sampled_functions(model: Model, times: np.ndarray) -> Model:
    """The model with data in place of its functions of time, for a run with those output times."""

    def sampled(keyword: str, function: Any) -> Pulse:
        return sampling.sampled(function, times, keyword)

    changes: dict[str, Any] = {
        name: sampled(name, value) for name in ("drive", "detunings") if _is_function(value := getattr(model, name))
    }
    if any(map(callable, timed := [own for _, own in atoms.timed_terms(atom_of(model))])):
        changes["atom"] = atoms.with_samples(atom_of(model), [sampled("atom", f) if callable(f) else f for f in timed])
    if any(callable(control.envelope) for control in controls_of(model)):
        changes["controls"] = [
            dataclasses.replace(c, envelope=sampled("controls", c.envelope)) if callable(c.envelope) else c
            for c in controls_of(model)
        ]
    if any(callable(cavity.drive) for cavity in cavities_of(model)):
        changes["cavities"] = [
            dataclasses.replace(c, drive=sampled("cavities", c.drive)) if callable(c.drive) else c
            for c in cavities_of(model)
        ]
    if (source := equation_of(model).source) and callable(source.shape):
        changes["source"] = Fock(source.photons, fock.sampled(source.shape, times))
    return model.replace(**changes) if changes else model


def _is_function(value: Any) -> bool:
    return callable(value) and not distributions.is_scipys(value)


def _changes_in_time(value: Any) -> bool:
    return isinstance(value, Pulse) or _is_function(value)


def controls_of(model: Model) -> tuple[Control, ...]:
    return cast(tuple[Control, ...], model.controls)


def cavities_of(model: Model) -> tuple[Cavity, ...]:
    return cast(tuple[Cavity, ...], model.cavities)


def atom_of(model: Model) -> Atom:
    return model.atom or TWO_LEVELS


def _unstated(atom: Atom) -> Atom:
    return atom if atom.excitation is None else dataclasses.replace(atom, excitation=None)


def plainest(model: Model) -> Model:
    """The same master equation, without the `excitation` of its atom if stating that changes nothing in this model."""
    if (atom := atom_of(model)).excitation is None:
        return model
    plain = _unstated(atom)
    has_branches = len(atom.transitions) > 1 and {"loss", "pump"} & {*changed_keywords(model)}
    if has_branches or not np.allclose(atoms.number(atom), atoms.number(plain), rtol=1e-14, atol=0):
        return model
    other = model.replace(atom=plain)
    return other if np.array_equal(other._drive_weights(), model._drive_weights()) else model


def require_two_levels(what: str, model: Model) -> None:
    if not atoms.is_spin(atom_of(model)):
        raise ValueError(f'{what} needs atoms with the two levels "eg" and one transition "eg", got {model.atom!r}')


def require_guide(what: str, model: Model) -> None:
    if equation_of(model).guide is None or equation_of(model).reservoir.is_dark:
        raise ValueError(f"{what} needs a Waveguide: it has no meaning for {type(model).__name__}")


def review(model: Model, end: float) -> None:
    """Before a run up to that time: warn about what is probably a mistake, or refuse it."""
    model._review(end)


def miniature(model: Model) -> Model:
    """Two atoms whose run needs the same kernels. Those depend on the forms of the terms, and not on their numbers."""
    equation = equation_of(model)
    small: dict[str, Any] = {"loss": float(bool(equation.of_kind(Local)))}
    if misfit(equation, ignored=(ChainTerm, OfModes)):
        small["atom"] = _OTHER_ATOM
    if equation.of_kind(Interaction):
        small["interaction"] = np.ones((2, 2))
    if equation.of_kind(ChainTerm):
        small["hamiltonian"] = networks.Term((SIGMA_Z[None, None],) * 2)
    kinds = {cavity.levels for cavity in equation.cavities} | {None for _ in equation.of_kind(Delay)}
    count = len(kinds) + bool(equation.source) - bool(equation.of_kind(Buffer))
    small["cavities"] = [Cavity(1, levels=5 + kind) for kind in range(count)]
    return model._miniature(**small)


def keywords(model: Model) -> list[str]:
    """Those of its own come before those that all models have."""
    shared = [field.name for field in dataclasses.fields(Model)]
    return [field.name for field in dataclasses.fields(model) if field.name not in shared] + shared


def _streams(model: Model) -> dict[str, int]:
    """The keywords that have a number for each atom, with their random streams."""
    fields = (field for field in dataclasses.fields(model) if "stream" in field.metadata)
    return {field.name: field.metadata["stream"] for field in fields if not _is_swept(model, field.name)}


def _is_swept(model: Model, keyword: str) -> bool:
    return keyword == "detunings" and _changes_in_time(model.detunings)


def changed_keywords(model: Model) -> list[str]:
    """The keywords after the first that differ from their defaults."""
    values = ((name, getattr(model, name)) for name in keywords(model)[1:])
    defaults = {field.name: field.default for field in dataclasses.fields(model)}
    return [name for name, value in values if isinstance(value, np.ndarray) or value != defaults[name]]


def to_settings(model: Model) -> dict[str, Any]:
    """The model as JSON values. Defaults are left out, so that a new keyword changes no stored run."""
    given = (keywords(model)[0], *changed_keywords(model))
    return model._written(
        {"kind": type(model).__name__, "n": model.n} | {name: _for_json(name, getattr(model, name)) for name in given}
    )


def _for_json(keyword: str, value: Any) -> Any:
    if keyword == "interaction":
        return interactions.to_settings(value)
    if keyword == "controls":
        return list(map(control_fields.to_settings, value))
    if keyword == "cavities":
        return list(map(resonators.to_settings, value))
    if isinstance(value, Fock):
        return fock.to_settings(value)
    if isinstance(value, Atom):
        return atoms.to_settings(value)
    if isinstance(value, beam.Beam):
        return beam.to_settings(value)
    if isinstance(value, cloud.Cloud):
        return cloud.to_settings(value)
    if isinstance(value, Distribution | networks.Term | Pulse):
        return value.settings()
    if not isinstance(value, np.ndarray | tuple | complex):
        return value
    values = np.asarray(value)
    return complex_json.written(values) if values.dtype.kind == "c" else values.tolist()
