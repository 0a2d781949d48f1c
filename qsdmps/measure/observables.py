"""The list of observables. To add one, add a line to `_ANYWHERE`."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from operator import methodcaller
from typing import Any

import numpy as np

from qsdmps.measure import detectors, pairs
from qsdmps.measure.snapshot import Measure, Moment, Snapshot, on_state
from qsdmps.measure.state import State
from qsdmps.model.guided import LEFT, RIGHT
from qsdmps.model.ports import STANDARD, Port

STATE, FINAL_STATE = "state", "final_state"
OPERATORS = "operators"  # as `needs`: the expectation value of any operator
BRANCHES = "branches"  # as `needs`: other states branch off from a trajectory, and are evolved too
DIAGNOSTIC = "diagnostic"  # as `needs`: recorded in every run, and kept apart from the observables
MOMENTS = frozenset(
    {"rates", "pair_rates", "excitation", "dipoles", "coherence", "pairs"}
)  # as `needs`: all linear in ρ
NO_DIPOLE = 1e-8
LABELS = {"axis": ["x", "y", "z"], "channel": ["right", "left"], "other_axis": ["x", "y", "z"]}
LABELS |= {dim: ["ee", "eg", "ge", "gg"] for dim in ("row", "column")}
DIMENSIONS = ("trajectory", "time", "later_time", "atom", "other_atom", "cut", "axis", "channel", "entry")


@dataclass(frozen=True)
class Observable:
    """One recorded variable.

    Attributes:
        needs: What a method must list in its `measures` to record this.
        measure: Gives an array (trajectory, *dims) at one output time.
        sizes: The sizes of `dims`, where they do not follow from the number of atoms.
        timed: If not, the variable is taken once, at the last time, and has no time dimension.
        needs_guide: Whether it has a meaning only on a waveguide.
        needs_sides: Whether it needs the ports right and left, which a beam has too.
        needs_two_levels: Whether it has a meaning only for a spin.
        has_input: Whether the field of the drive is part of it.
        is_nonlinear: Whether its mean differs from its value in the mean state, although its `needs` are linear.
        fingerprint: Only a user's own observable has one. It keeps a store from mixing two functions of one name.
    """

    name: str
    needs: str
    unit: str
    definition: str
    measure: Measure
    dims: tuple[str, ...] = ()
    sizes: tuple[int, ...] | None = None
    dtype: type = float
    timed: bool = True
    needs_guide: bool = False
    needs_sides: bool = False
    needs_two_levels: bool = False
    has_input: bool = False
    is_nonlinear: bool = False
    fingerprint: dict[str, Any] | None = field(default=None, compare=False)

    def shape(self, n: int, times: int) -> tuple[int, ...]:
        """Of one trajectory's record."""
        known = {
            "later_time": times,
            "atom": n,
            "other_atom": n,
            "cut": n - 1,
            **{dim: len(names) for dim, names in LABELS.items()},
        }
        sizes = tuple(known[dim] for dim in self.dims) if self.sizes is None else self.sizes
        return (times,) * self.timed + sizes

    @property
    def is_state(self) -> bool:
        """Whether it is the state itself."""
        return self.dims == ("entry",)

    @property
    def has_mean(self) -> bool:
        """Whether it can be averaged over trajectories, as states and clicks cannot."""
        return self.dims not in (("entry",), ("click",))

    def settings(self) -> dict[str, Any]:
        dims = ["time"] * self.timed + list(self.dims)
        described = {"dims": dims, "units": self.unit, "definition": self.definition}
        known = {} if self.fingerprint is None else {"fingerprint": self.fingerprint}
        return described | known | {"diagnostic": self.needs == DIAGNOSTIC}


def _entropy(state: State) -> np.ndarray:
    return state.entropy(state.sites.n // 2) if state.sites.n > 1 else np.zeros(len(state.sites))


def _mutual_information(state: State) -> np.ndarray:
    return state.mutual_information(state.sites.n // 2 - 1) if state.sites.n > 1 else np.zeros(len(state.sites))


def _excitation(state: State) -> np.ndarray:
    return state.sites.by_atom(state.excitation())


def _atom_state(state: State) -> np.ndarray:
    return state.sites.by_atom(state.atoms(), axis=1)


def _bloch(state: State) -> np.ndarray:
    m = state.dipoles()
    return state.sites.by_atom(np.stack([2 * m.real, -2 * m.imag, 2 * state.excitation() - 1], axis=-1), axis=1)


def _position(state: State) -> np.ndarray:
    guide = state.sites.equation.guide
    assert guide is not None
    return state.sites.by_atom(state.sites.positions) / guide.wavenumber


def _matrix(method: str, state: State) -> np.ndarray:
    return state.sites.by_atom(state.sites.by_atom(getattr(state, method)(), axis=1), axis=2)


def _pair_state(state: State) -> np.ndarray:
    centre = np.array([state.sites.n // 2])
    return state.pair_states(centre - 1, centre).reshape(-1, 4, 4)


def _pair_states(state: State) -> np.ndarray:
    first, second = np.triu_indices(n := state.sites.n, 1)
    found, states = np.zeros((len(state.sites), n, n, 2, 2, 2, 2), complex), state.pair_states(first, second)
    found[:, first, second], found[:, second, first] = states, pairs.swapped(states)
    return state.sites.by_atom(state.sites.by_atom(found, axis=1), axis=2).reshape(-1, n, n, 4, 4)


def _state_of(atoms: tuple[int, int], state: State) -> np.ndarray:
    first, second = np.argsort(state.sites.atoms)[[*atoms], None]
    found = state.pair_states(first, second) if first < second else pairs.swapped(state.pair_states(second, first))
    return found.reshape(-1, 4, 4)


def pair_in(name: str) -> tuple[int, int] | None:
    """The two atoms that a name such as "pair_state_0_3" stands for, or None if it is another name."""
    found = re.fullmatch(r"pair_state_(0|[1-9][0-9]*)_(0|[1-9][0-9]*)", name)
    return None if found is None else (int(found[1]), int(found[2]))


def of_pair(atoms: tuple[int, int]) -> Observable:
    """The state of those two atoms."""
    return replace(
        BUILT_IN["pair_state"],
        name=f"pair_state_{atoms[0]}_{atoms[1]}",
        definition=f"the density matrix of the atoms {atoms[0]} and {atoms[1]}",
        measure=on_state(partial(_state_of, atoms)),
    )


def _current(snapshot: Snapshot, moment: Moment) -> np.ndarray:
    assert snapshot.current is not None
    return snapshot.current


def _counts(snapshot: Snapshot, moment: Moment) -> np.ndarray:
    assert snapshot.counts is not None
    return snapshot.counts


def order(channel: int, state: State) -> np.ndarray:
    """|Σ e^{i(φ_j ± ξ_j)}|/n. An atom at a pole has no azimuth φ, and adds nothing."""
    m = state.dipoles()
    directions = np.where(abs(m) > NO_DIPOLE, m / abs(m).clip(NO_DIPOLE), 0)
    return abs((directions * np.exp((-1j, 1j)[channel] * state.sites.positions)).mean(axis=1))


def _of_state(
    name: str,
    needs: str,
    unit: str,
    definition: str,
    function: Callable[[State], np.ndarray],
    dims: tuple[str, ...] = (),
    timed: bool = True,
) -> Observable:
    return Observable(name, needs, unit, definition, on_state(function), dims, timed=timed)


def _rate(name: str, port: Port, definition: str) -> Observable:
    needs, measure = "dipoles" if port.has_input else "rates", partial(detectors.rate, port)
    return Observable(
        name, needs if port.cavity is None else "photons", "1/time", definition, measure, **_demands(port)
    )


def _two_time(a: Port, b: Port) -> Observable:
    definition = f"rate of a photon ({a.name}) at `time` and one ({b.name}) at `later_time`; 0 where that is earlier"
    name, measure = f"two_time_{a.name}_{b.name}", partial(detectors.two_time, a, b)
    return Observable(name, BRANCHES, "1/time^2", definition, measure, ("later_time",), **_demands(a, b))


def _pair_rate(a: Port, b: Port) -> Observable:
    name, definition = f"pair_rate_{a.name}_{b.name}", f"⟨{a.symbol}† {b.symbol}† {b.symbol} {a.symbol}⟩"
    return Observable(name, "pair_rates", "1/time^2", definition, partial(detectors.pair_rate, a, b), **_demands(a, b))


def _demands(*ports: Port) -> dict[str, Any]:
    return {"needs_sides": any(p.side is not None for p in ports), "has_input": any(p.has_input for p in ports)}


def of_own_ports(own: tuple[Port, ...]) -> list[Observable]:
    """The rate at each, and the pairs of each with any port."""
    rates = [_rate(f"rate_{port.name}", port, f"⟨{port.symbol}† {port.symbol}⟩") for port in own]
    couples = [pair for pair in product((*STANDARD.values(), *own), repeat=2) if {*pair} & {*own}]
    return rates + [kind(*pair) for kind in (_pair_rate, _two_time) for pair in couples]


# fmt: off
_RIGHT, _LEFT, _THROUGH = STANDARD.values()
_TRANSMITTED = _rate("transmitted", _THROUGH, "photons that leave to the right, the drive included")
_ANYWHERE = (
    _of_state("decay_rate", "rates", "1/time", "Σ_k ⟨L_k†L_k⟩, the photons emitted; with cavities, the flow into them",
              methodcaller("decay_rate")),
    _of_state("population", "excitation", "1", "Σ⟨N⟩/n, where N is σ⁺σ⁻ for two levels", methodcaller("population")),
    _of_state("entropy", "entanglement", "bit", "von Neumann entropy of the first n // 2 sites", _entropy),
    _of_state("mutual_information", "entanglement", "bit", "S_a + S_b − S_ab of sites n // 2 − 1 and n // 2",
              _mutual_information),
    _of_state("excitation", "excitation", "1", "⟨N⟩ of each atom; ⟨σ⁺σ⁻⟩ for two levels", _excitation, ("atom",)),
    _of_state("bloch", "dipoles", "1", "⟨σˣ⟩, ⟨σʸ⟩, ⟨σᶻ⟩ of each atom", _bloch, ("atom", "axis")),
    _of_state("entropy_profile", "entanglement", "bit", "von Neumann entropy of the first `cut` sites",
              methodcaller("entropy_profile"), ("cut",)),
    _of_state("mutual_information_matrix", "entanglement", "bit", "S_a + S_b − S_ab of each pair; 0 on the diagonal",
              partial(_matrix, "mutual_information_matrix"), ("atom", "other_atom")),
    _of_state("loss_rate", "excitation", "1/time", "photons that `loss` takes, Σ loss_j ⟨σ⁺σ⁻⟩", detectors.lost),
    _of_state("pair_rate", "pair_rates", "1/time^2", "Σ_kl ⟨L_k† L_l† L_l L_k⟩", methodcaller("total_pair_rate")),
    Observable("coherence", "coherence", "1", "⟨σ⁺_atom σ⁻_other_atom⟩", on_state(partial(_matrix, "coherence")),
               ("atom", "other_atom"), dtype=complex),
    _of_state("excitation_pairs", "pairs", "1", "⟨N_atom N_other_atom⟩, where N is σ⁺σ⁻ for two levels",
              partial(_matrix, "excitation_pairs"), ("atom", "other_atom")),
    Observable("pair_state", "pairs", "1", "the density matrix of the sites n // 2 − 1 and n // 2",
               on_state(_pair_state), ("row", "column"), dtype=complex),
    Observable("pair_states", "pairs", "1", "the density matrix of each two atoms; 0 on the diagonal",
               on_state(_pair_states), ("atom", "other_atom", "row", "column"), dtype=complex),
    _of_state("spin", "dipoles", "1", "⟨S⟩ of the total spin, with S⁻ = Σ exp(−iξ_j) σ⁻_j", methodcaller("spin"),
              ("axis",)),
    _of_state("spin_products", "pairs", "1", "Re⟨S_axis S_other_axis⟩", methodcaller("spin_products"),
              ("axis", "other_axis")),
    _of_state("level_population", "excitation", "1", "the share of the atoms in each level",
              methodcaller("level_population"), ("level",)),
    _of_state("band_rate", "rates", "1/time", "the part of decay_rate in each band", methodcaller("band_rates"),
              ("band",)),
    Observable("atom_state", "dipoles", "1", "the density matrix of each atom", on_state(_atom_state),
               ("atom", "row", "column"), dtype=complex),
    _of_state("photons", "photons", "1", "⟨a†a⟩ of each cavity", methodcaller("photons"), ("cavity",)),
    Observable("counts", "counts", "1", "the photons counted so far in each channel", _counts, ("channel",)),
)
_AT_PORTS = (
    _rate("rate_right", _RIGHT, "the part of decay_rate that goes to the right"),
    _rate("rate_left", _LEFT, "the part of decay_rate that goes to the left"),
    *(_pair_rate(*ports) for ports in product(STANDARD.values(), repeat=2)),
    _TRANSMITTED,
    replace(_TRANSMITTED, name="rate_transmitted"),
    _rate("reflected", _LEFT, "the same as rate_left"),
    Observable("incident", "sites", "1/time", "photons that the drive sends in, |Ω|²/(4γ_R)", detectors.incident,
               needs_sides=True, has_input=True),
    *(_two_time(*ports) for ports in product(STANDARD.values(), repeat=2)),
)
_ON_A_GUIDE = (
    _of_state("position", "sites", "rad", "ξ = k₀z of each atom", _position, ("atom",), timed=False),
    _of_state("order_right", "dipoles", "1", "|Σ exp i(φ_j + ξ_j)|/n", partial(order, RIGHT)),
    _of_state("order_left", "dipoles", "1", "|Σ exp i(φ_j − ξ_j)|/n", partial(order, LEFT)),
    Observable("current", "current", "time^0.5", "heterodyne record from 0: ∫ ⟨L_k⟩ dt + dW_k*", _current,
               ("channel",), dtype=complex),
)
# fmt: on
BUILT_IN = {o.name: o for o in (*_ANYWHERE, *_AT_PORTS)}
BUILT_IN |= {o.name: replace(o, needs_guide=True) for o in _ON_A_GUIDE}
_OF_SPINS = ("bloch", "order_right", "order_left", "pair_state", "pair_states", "spin", "spin_products")
BUILT_IN |= {name: replace(BUILT_IN[name], needs_two_levels=True) for name in _OF_SPINS}
BUILT_IN |= {name: replace(BUILT_IN[name], is_nonlinear=True) for name in ("order_right", "order_left")}
DEFAULTS = ("decay_rate", "rate_right", "rate_left", "population", "entropy", "mutual_information")
