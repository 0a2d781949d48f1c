"""What every model has, and what the rest of the package may ask of one.

A model's attributes are a promise to users. So the package asks through the functions here, and each model answers
through the methods that start with an underscore.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import atom as atoms
from qsdmps.model import beam, cloud, complex_json, distributions, drive, networks, operators, ports, streams
from qsdmps.model.atom import TWO_LEVELS, Atom, Transition
from qsdmps.model.distributions import Distribution, PerAtom, typical
from qsdmps.model.light import Light
from qsdmps.model.ports import Detector, Port
from qsdmps.model.realization import Realization
from qsdmps.model.sites import SIGMA_Z, AnySites, Sites

Trajectories = Sequence[int] | np.ndarray
Detunings: TypeAlias = "PerAtom | Callable[[float], float] | drive.Pulse"
"""The detunings of the atoms: as any value for each atom, or one function of time for all."""
ModelValue: TypeAlias = (
    "PerAtom | ArrayLike | drive.DriveLike | Atom | beam.Beam | cloud.Cloud | networks.Network | None"
)
"""What some keyword of a model takes."""

# Each parameter draws from the random stream of its place here, so new ones go at the end.
PER_ATOM = ("phases", "detunings", "couplings", "loss", "pump", "dephasing")
LOCAL_RATES = ("loss", "pump", "dephasing")
SWEPT = "detunings that change in time"
BEYOND_TWO_LEVELS = frozenset({"atom", "bath_photons", "bath_pairs", SWEPT})  # among `terms`
_ANGLES = ("spacing", "phases")
_OTHER_ATOM = Atom("ge", [Transition("eg")])


class Scales(NamedTuple):
    """The sizes of a model's coupling, for choosing steps and for estimates. They hold for a typical trajectory.

    Attributes:
        gamma: The decay rate of a standard atom.
        decay: Equally likely values of the rate at which an atom decays when it is alone.
        lift: Equally likely values of the factor with which the drive acts on an atom.
        collective: The rate at which the atoms act on each other.
        lasting: What a one-way exchange adds to that rate, as a share of it. It does not fade after the burst.
        ringing: By what factor the light of a trajectory can fluctuate more than that of a product state.
        fades: Whether the collective rate matters less once the burst is over.
        pair: The strongest coupling |G_ij| of two atoms, if the model has no ports.
    """

    gamma: float
    decay: np.ndarray
    lift: np.ndarray
    collective: float
    lasting: float = 0.0
    ringing: float = 1.0
    fades: bool = False
    pair: float = 0.0


class Model(ABC):
    """What `Waveguide`, `FreeSpace` and `Emitters` have in common: n atoms and their master equation.

    A model cannot be changed once it is made. Its arguments are its attributes, and `n` is the number of atoms.

    Examples:
        >>> import qsdmps as q
        >>> model = q.FreeSpace(q.lattice.chain(3, spacing=0.2), loss=0.1)
        >>> model.n, model.loss
        (3, 0.1)
    """

    # Subclasses are frozen dataclasses without `eq` and `repr`.
    __dataclass_fields__: ClassVar[dict[str, Any]]

    n: int
    detunings: Any
    loss: PerAtom
    pump: PerAtom
    dephasing: PerAtom
    drive: Any
    hamiltonian: Any
    cavity_decay: float | None
    atom: Atom | None

    _is_guide: ClassVar[bool]
    _geometry: ClassVar[tuple[str, ...]]  # the keywords that `Sites` holds in a form which every method reads

    @abstractmethod
    def _sites(self, seed: int, trajectories: Trajectories) -> Sites:
        """See `draw_sites`."""

    @abstractmethod
    def _measured(self) -> Scales:
        """See `scales`."""

    @abstractmethod
    def _miniature(self, **terms: Any) -> Model:
        """See `miniature`."""

    @cached_property
    def _scales(self) -> Scales:
        return self._measured()

    def _order(self) -> np.ndarray:
        """See `site_order`."""
        return np.arange(self.n)

    def _band_labels(self) -> list[str]:
        """See `band_labels`."""
        return [band.label for band in atoms.bands(atom_of(self))]

    def _envelope(self) -> Any:
        """See `envelope`."""
        return self.drive

    @property
    def _draws_coupling(self) -> bool:
        """See `draws_coupling`."""
        return False

    def _pair_rates(self, seed: int, trajectories: Trajectories) -> np.ndarray:
        """See `pair_rates`."""
        raise NotImplementedError

    @property
    def _has_ports(self) -> bool:
        """See `has_ports`."""
        return self._is_guide

    def _rightward(self) -> np.ndarray:
        """See `rightward`."""
        raise NotImplementedError

    def _drive_weights(self) -> np.ndarray:
        """See `drive_weights`."""
        strengths = atoms.band_strengths(atom := atom_of(self))
        return strengths if atom.excitation is not None and atoms.has_one_dipole(atom) else np.eye(len(strengths))[0]

    def _detector(self, port: Port, sites: Sites) -> Detector:
        """Of a side or a direction, without the input."""
        raise NotImplementedError

    def _review_direction(self, port: Port) -> None:
        raise ValueError(
            f"the port {port.name!r} is a direction, which needs FreeSpace: "
            f'for {type(self).__name__}, give {{"weights": c}}'
        )

    def _review(self, end: float) -> None:  # noqa: B027
        """See `review`."""

    def _review_light(self) -> None:
        """See `review_light`."""
        if (atom := atom_of(self)).excitation is not None and not atoms.has_one_dipole(atom):
            raise ValueError(
                f"the transitions of this atom have different dipoles, and the drive of {type(self).__name__} has no "
                "polarisation to choose among them: use FreeSpace, or put the drive into the atom's hamiltonian"
            )

    def _written(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The last word on what `to_settings` gives."""
        return settings

    def _settle(self, n: int, **own: Any) -> None:
        """For `__post_init__`: check the keywords that all models have, and keep them with the model's `own`."""
        names = [name for name in per_atom_keywords(self) if name != "detunings" or not is_swept(self)]
        checked = {name: distributions.per_atom(name, getattr(self, name), n) for name in names}
        if isinstance(self.detunings, drive.Pulse):
            own["detunings"] = drive.real("detunings", self.detunings)
        if not (self.atom is None or isinstance(self.atom, Atom)):
            raise TypeError(f"atom must be an Atom, such as one of qsdmps.atoms, got {checks.brief(self.atom)}")
        is_plain = self.atom is None or (atoms.is_spin(self.atom) and _unstated(self.atom) == TWO_LEVELS)
        own["atom"] = None if is_plain else self.atom
        for name in LOCAL_RATES:
            if (lowest := distributions.lowest(checked[name])) < 0:
                given = f"{checked[name]!r}, which draws " if isinstance(checked[name], Distribution) else ""
                raise ValueError(f"{name} must not be negative, got {given}{lowest:g}")
        for name, value in (checked | own | {"n": n}).items():
            object.__setattr__(self, name, value)
        if self.hamiltonian is not None:
            object.__setattr__(self, "hamiltonian", operators.term(self.hamiltonian, self._order(), levels(self)))
        if isinstance(self.drive, np.ndarray) or self.drive != 0:
            self._review_light()

    def _per_atom(self, seed: int, trajectories: Trajectories) -> dict[str, np.ndarray]:
        """Each per-atom parameter, with the shape (trajectory, atom)."""
        values = {}
        for name in per_atom_keywords(self):
            value = 0.0 if name == "detunings" and is_swept(self) else getattr(self, name)
            if isinstance(value, Distribution):
                stream = streams.of_parameter(PER_ATOM.index(name))
                value = np.array([value.draw(streams.generator(seed, k, stream), self.n) for k in trajectories])
                if name in LOCAL_RATES and value.min() < 0:
                    culprit = f"trajectory {trajectories[value.min(axis=1).argmin()]} of seed {seed}"
                    raise ValueError(f"{name} must not be negative, got {value.min():g} drawn for {culprit}")
            values[name] = np.broadcast_to(value, (len(trajectories), self.n))
        return values

    def _any_sites(self, lights: list[Light], are_shared: bool, **arrays: Any) -> AnySites:
        arrays |= {"atom": atom_of(self), "is_swept": is_swept(self), "drive_weights": tuple(drive_weights(self))}
        return AnySites(**arrays, own_lights=tuple(lights), are_shared=are_shared)

    def replace(self, **changes: ModelValue) -> Self:
        """Return a copy of the model with some keywords changed.

        Examples:
            >>> import qsdmps as q
            >>> q.Waveguide(10, spacing=0.5).replace(n=20, loss=0.1)
            Waveguide(20, spacing=0.5, loss=0.1)
        """
        for name in changes:
            checks.choice("model keyword", name, keywords(self))
        return dataclasses.replace(self, **changes)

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
        sites = draw_sites(self, seed, [trajectory]).take(0)
        return Realization(sites, self.hamiltonian, envelopes(self), self.cavity_decay, self._is_guide)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and to_settings(plainest(self)) == to_settings(plainest(other))

    def __hash__(self) -> int:
        return hash((type(self), self.n))

    def __repr__(self) -> str:
        shown = {name: checks.rounded(getattr(self, name), name in _ANGLES) for name in keywords(self)}
        changed = (f"{name}={shown[name]}" for name in changed_keywords(self))
        return f"{type(self).__name__}({', '.join([shown[keywords(self)[0]], *changed])})"


def draw_sites(model: Model, seed: int, trajectories: Trajectories) -> Sites:
    """The atoms of several trajectories. Those of trajectory k depend on (seed, k) alone."""
    return model._sites(seed, trajectories)


def scales(model: Model) -> Scales:
    return model._scales


def site_order(model: Model) -> np.ndarray:
    """The atom on each site of an MPS."""
    return model._order()


def envelope(model: Model) -> Any:
    """Ω(t). It acts on each atom with the factor `Sites.phasors`."""
    return model._envelope()


def drive_weights(model: Model) -> np.ndarray:
    """The factor with which the drive raises each transition of the first band."""
    return model._drive_weights()


def drive_strength(model: Model) -> float:
    """The norm of the operator through which the drive acts on an atom. It is 1 for two levels."""
    return float(np.linalg.norm(atoms.combined(atom_of(model), drive_weights(model).conj()), 2))


def envelopes(model: Model) -> tuple[Any, ...]:
    """The factors f_e(t) of the terms in `Equation.driven`."""
    timed = (own for _, own in atoms.timed_terms(atom_of(model)))
    return (envelope(model), *timed, *[model.detunings] * is_swept(model))


def with_sampled_functions(model: Model, sampled: Callable[[str, Any], drive.Pulse]) -> Model:
    """`sampled` takes the name of a keyword, and a function of time that it holds."""
    changes: dict[str, Any] = {
        name: sampled(name, value) for name in ("drive", "detunings") if _is_function(value := getattr(model, name))
    }
    if any(map(callable, timed := [own for _, own in atoms.timed_terms(atom_of(model))])):
        changes["atom"] = atoms.with_samples(atom_of(model), [sampled("atom", f) if callable(f) else f for f in timed])
    return model.replace(**changes) if changes else model


def _is_function(value: Any) -> bool:
    return callable(value) and not distributions.is_scipys(value)


def is_swept(model: Model) -> bool:
    """Whether its `detunings` change in time."""
    return isinstance(model.detunings, drive.Pulse) or _is_function(model.detunings)


def largest_detuning(model: Model) -> float:
    return drive.strength(model.detunings) if is_swept(model) else float(abs(typical(model.detunings)).max())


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
    return other if np.array_equal(drive_weights(other), drive_weights(model)) else model


def levels(model: Model) -> int:
    return len(atom_of(model).levels)


def band_labels(model: Model) -> list[str]:
    """The name of each band of its `Light`."""
    return model._band_labels()


def terms(model: Model) -> list[str]:
    """What a method must know of to follow it. A new keyword is among these, unless its model says otherwise."""
    hidden = (*model._geometry, "detunings")
    return [name for name in changed_keywords(model) if name not in hidden] + [SWEPT] * is_swept(model)


def is_two_level(model: Model) -> bool:
    """Whether its sites are `TwoLevelSites`."""
    return not BEYOND_TWO_LEVELS & {*terms(model)}


def has_running_sums(model: Model) -> bool:
    """Whether its sites are `GuideSites`, on which every sum over pairs takes O(n). All others hold n × n matrices."""
    return is_guide(model) and is_two_level(model)


def require_two_levels(what: str, model: Model) -> None:
    if not atoms.is_spin(atom_of(model)):
        raise ValueError(f'{what} needs atoms with the two levels "eg" and one transition "eg", got {model.atom!r}')


def is_guide(model: Model) -> bool:
    """Whether all its light leaves by two channels in each band, right and left."""
    return model._is_guide


def has_ports(model: Model) -> bool:
    """Whether it has the `ports.STANDARD`."""
    return model._has_ports


def require_ports(what: str, model: Model, how: str = "ports={'side': (1, 0, 0)} and 'rate_side'") -> None:
    """`how` shows the caller's way to a port of the user's own."""
    if not has_ports(model):
        raise ValueError(
            f"{what} needs a Waveguide, or FreeSpace with a beam: {type(model).__name__} has no sides. "
            f"You can name a direction or weights instead, as in {how}"
        )


def own_ports(model: Model, value: Any) -> tuple[Port, ...]:
    """Check the argument `ports`."""
    found = ports.checked(value, model.n)
    if found and model.cavity_decay is not None:
        raise ValueError("ports of your own are not defined with cavity_decay: record rate_right and rate_left")
    for port in (port for port in found if port.direction is not None):
        model._review_direction(port)
    return found


def rightward(model: Model) -> np.ndarray:
    """The amplitude with which each transition of the first band emits into the port "right", such as √γ_R."""
    return model._rightward()


def input_per_drive(model: Model) -> complex:
    """The field α that a drive of Ω = 1 sends into the port "right". See `require_input`."""
    weights = drive_weights(model)
    return 0.5j * float(np.vdot(weights, weights).real) / float(abs(rightward(model) @ weights) or np.inf)


def input_field(model: Model, time: float) -> complex:
    """α, the field of the drive."""
    amplitude = complex(drive.amplitude(envelope(model), time))
    return amplitude * input_per_drive(model) if amplitude else 0j


def require_input(what: str, model: Model) -> None:
    """Refuse a drive that is not a field in the port "right", since it acts otherwise than that mode does."""
    if model.drive == 0:
        return
    amplitudes, weights = rightward(model), drive_weights(model)
    if not (overlap := abs(amplitudes @ weights)):
        raise ValueError(f"{what} needs a coupling to the right, since the input is Ω/(2√γ_R); got γ_R = 0")
    if overlap < (1 - 1e-10) * np.linalg.norm(amplitudes) * np.linalg.norm(weights):
        raise ValueError(
            f"{what} needs a drive that acts on all transitions in that mode, and here only the first is driven. "
            "Give the Atom its excitation, so that the drive acts on its whole band"
        )


def detector(model: Model, port: Port, sites: Sites, time: float) -> Detector:
    if port.weights is None:
        found = model._detector(port, sites)
    else:
        factors = np.broadcast_to(np.take(port.weights, sites.atoms), sites.positions.shape)
        found = Detector(ports.weighted(factors, sites.lowering))
    return found._replace(field=input_field(model, time) if port.has_input else 0j, port=port.name)


def require_guide(what: str, model: Model) -> None:
    if not is_guide(model):
        raise ValueError(f"{what} needs a Waveguide: it has no meaning for {type(model).__name__}")


def channel_count(model: Model) -> int:
    """Those of the noise. See `Light`."""
    if is_guide(model):
        return 2 * (len(atoms.bands(atom_of(model))) + ("bath_photons" in terms(model)))
    return model.n * len(atom_of(model).transitions)


def channel_labels(model: Model) -> list[Any]:
    """Without a bath. A waveguide has right and left in each band, and other channels have numbers."""
    if not is_guide(model):
        return list(range(channel_count(model)))
    names = band_labels(model)
    return [side + f" {band}" * (len(names) > 1) for band in names for side in ("right", "left")]


def draws_coupling(model: Model) -> bool:
    """Whether trajectories differ in their matrices, so that a rare one can be much faster than the typical one."""
    return model._draws_coupling


def matrix_bytes(model: Model, trajectories: int = 1, has_matrices: bool = False) -> float:
    """Roughly what its n × n matrices take, and the noise of its n channels, for that many trajectories at once."""
    if has_running_sums(model) and not has_matrices:
        return 0.0
    blocks = 1 if is_two_level(model) else 4 * len(atom_of(model).transitions) ** 2
    is_drawn = is_disordered(model) if is_guide(model) else draws_coupling(model)
    return (150.0 + 120.0 * trajectories * is_drawn) * blocks * model.n**2 + 2e4 * trajectories * channel_count(model)


def pair_rates(model: Model, seed: int, trajectories: Trajectories) -> np.ndarray:
    """The strongest coupling |G_ij| of two atoms in each trajectory, for a model that `draws_coupling`."""
    return model._pair_rates(seed, trajectories)


def review(model: Model, end: float) -> None:
    """Before a run up to that time: warn about what is probably a mistake, or refuse it."""
    model._review(end)


def review_light(model: Model) -> None:
    """Refuse light that cannot act as the model says. A model with a drive has passed this when it was made."""
    model._review_light()


def miniature(model: Model) -> Model:
    """Two atoms whose run needs the same kernels."""
    term = None if model.hamiltonian is None else networks.Term((SIGMA_Z[None, None],) * 2)
    if not is_two_level(model):
        return model._miniature(loss=float(has_local_channels(model)), atom=_OTHER_ATOM)
    return model._miniature(loss=float(has_local_channels(model)), hamiltonian=term)


def keywords(model: Model) -> list[str]:
    return [field.name for field in dataclasses.fields(model)]


def per_atom_keywords(model: Model) -> list[str]:
    return [name for name in PER_ATOM if name in keywords(model)]


def changed_keywords(model: Model) -> list[str]:
    """The keywords after the first that differ from their defaults."""
    values = ((field, getattr(model, field.name)) for field in dataclasses.fields(model)[1:])
    return [field.name for field, value in values if isinstance(value, np.ndarray) or value != field.default]


def is_disordered(model: Model) -> bool:
    """Whether trajectories differ in their atoms."""
    is_drawn = (isinstance(getattr(model, name), Distribution) for name in per_atom_keywords(model))
    return draws_coupling(model) or any(is_drawn)


def has_local_channels(model: Model) -> bool:
    return any(name in LOCAL_RATES for name in changed_keywords(model)) or bool(atom_of(model).channels)


def to_settings(model: Model) -> dict[str, Any]:
    """The model as JSON values. Defaults are left out, so that a new keyword changes no stored run."""
    kind = {} if is_guide(model) else {"kind": type(model).__name__}
    given = (keywords(model)[0], *changed_keywords(model))
    return model._written(kind | {"n": model.n} | {name: _for_json(getattr(model, name)) for name in given})


def _for_json(value: Any) -> Any:
    if isinstance(value, Atom):
        return atoms.to_settings(value)
    if isinstance(value, beam.Beam):
        return beam.to_settings(value)
    if isinstance(value, cloud.Cloud):
        return cloud.to_settings(value)
    if isinstance(value, Distribution | networks.Term | drive.Pulse):
        return value.settings()
    if not isinstance(value, np.ndarray | tuple | complex):
        return value
    values = np.asarray(value)
    return complex_json.written(values) if values.dtype.kind == "c" else values.tolist()
