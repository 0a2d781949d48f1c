"""An equation whose modes have become sites of the chain, so that a method needs no other code for them.

From the left, the chain holds the source, the cavities, and then the atoms with the rows of `delays` between them.
Each site has a dimension of its own. Operators are padded with zeros to the largest, and a site takes their first rows
and columns. The level of a mode is its number of photons. Atoms have the weight 0 in the terms of modes, and modes in
those of atoms.

The source is the one site whose terms change in time: its operator a stands for g(t) a, with the `leak` g.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from qsdmps.model import delays, links, rates
from qsdmps.model.coupling import Channels, Coupling, ManyChannels, OneChannel
from qsdmps.model.equation import Equation
from qsdmps.model.guided import LEFT, RIGHT
from qsdmps.model.links import Links
from qsdmps.model.pairs import Diagonal, Matrix, Running, Wave
from qsdmps.model.reservoir import Reservoir, Scales, Trajectories, Values
from qsdmps.model.site import Site, annihilation, padded
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Buffer, ChainTerm, Delay, Driven, Energy, Local, Resonator, Term

_ATOMS = "atoms"  # among the weights: 1 on each atom


class Truncation(NamedTuple):
    """How far the modes are followed: the `levels` of each that does not name its own, and `delays.stretches`."""

    levels: int
    delay_tolerance: float


class Mode(NamedTuple):
    """One site that is no atom. If the light of the reservoir passes through it, that is in this `channel`."""

    before: int  # the number of atoms on its left
    levels: int
    decay: float
    detuning: float = 0.0
    channel: int | None = None


def rows(equation: Equation, tolerance: float) -> tuple[delays.Stretch, ...]:
    """The stretches of its guide in which light is under way."""
    found = (
        delays.stretches(term.times, rates.light_bandwidth(equation), tolerance) for term in equation.of_kind(Delay)
    )
    return next(found, ())


def _modes(equation: Equation, truncation: Truncation) -> Iterator[Mode]:
    """From left to right. A direction that no light takes needs no row."""
    if source := equation.source:
        yield Mode(0, source.photons + 1, 1.0, channel=RIGHT)
    for cavity in equation.cavities:
        yield Mode(0, cavity.levels or truncation.levels, cavity.decay, cavity.detuning)
    for stretch in rows(equation, truncation.delay_tolerance):
        assert equation.guide is not None
        sides = [side for side in (RIGHT, LEFT) if equation.guide.rates[side] or (side == RIGHT and source)]
        for pole, band, side in product(stretch.poles.tolist(), range(len(equation.guide.bands)), sides):
            yield Mode(stretch.before, truncation.levels, -2 * pole.real, pole.imag, 2 * band + side)


@dataclass(frozen=True, eq=False)
class Layout(Reservoir):
    """Where the atoms and the modes are on the chain, and how they are coupled."""

    bare: Equation
    modes: tuple[Mode, ...]

    def __post_init__(self) -> None:
        shared = ("bands", "bath", "has_matrices", "draws_places", "wavelength")
        vars(self).update(
            {name: getattr(self.bare.reservoir, name) for name in shared}, n=self.bare.n + len(self.modes)
        )

    @property
    def scales(self) -> Scales:
        return self.bare.scales

    @property
    def channel_count(self) -> int:
        return self.bare.channel_count

    @cached_property
    def mode_sites(self) -> np.ndarray:
        return np.array([mode.before + place for place, mode in enumerate(self.modes)], int)

    @cached_property
    def atom_sites(self) -> np.ndarray:
        return np.delete(np.arange(self.n), self.mode_sites)

    @property
    def cavity_sites(self) -> np.ndarray:
        return np.arange(len(self.bare.cavities)) + bool(self.bare.source)

    @property
    def levels(self) -> int:
        return max(self.bare.levels, *(mode.levels for mode in self.modes))

    def on_modes(self, values: Sequence[complex]) -> np.ndarray:
        """Weights that all trajectories share, from a number for each mode."""
        weights = np.zeros((1, self.n), np.asarray(values).dtype)
        weights[0, self.mode_sites] = values
        return weights

    def spread(self, values: np.ndarray, *axes: int) -> np.ndarray:
        """Those axes go by atom. They get zeros for the modes."""
        for axis in axes:
            values = np.insert(values, [mode.before for mode in self.modes], 0, axis)
        return values

    def amplitudes(self, channel: int) -> np.ndarray:
        """The weights of a in that channel of the reservoir, without the source."""
        skipped = int(bool(self.bare.source))
        return self.on_modes([m.decay**0.5 * (m.channel == channel and k >= skipped) for k, m in enumerate(self.modes)])

    def place(self, seed: int, trajectories: Trajectories, values: Values) -> tuple[Values, tuple[Any, ...]]:
        values, drawn = self.bare.reservoir.place(seed, trajectories, values)
        values = {name: self.spread(value, 1) for name, value in values.items()}
        fixed = {_ATOMS: 1.0 - self.on_modes([1.0] * len(self.modes)), "rows": self.amplitudes(RIGHT)}
        fixed |= {f"mode {site}": np.eye(1, self.n, site) for site in self.cavity_sites.tolist()}
        return values | {name: value.repeat(len(trajectories), 0) for name, value in fixed.items()}, drawn

    def couplings(self, values: Values, drawn: tuple[Any, ...]) -> tuple[Coupling, ...]:
        of_atoms = {name: value[..., self.atom_sites] for name, value in values.items()}
        atoms = Sites(self.bare, self.bare.reservoir.order, of_atoms, drawn)
        each = [atoms] if len(atoms.all_couplings) == 1 else map(atoms.take, range(len(atoms)))
        return tuple(map(self._coupling, each, atoms.all_couplings))

    def _coupling(self, atoms: Sites, plain: Coupling) -> Coupling:
        light, exchange = list(map(self._widened, plain.light)), list(map(self._widened, plain.exchange))
        channels = list(map(self._widened, plain.channels))
        for channel in sorted({mode.channel for mode in self.modes if mode.channel is not None}):
            own, row = light[channel].waves, self._light(f"row {channel}", self.amplitudes(channel))
            source = self._light("source", np.eye(1, self.n) * (channel == RIGHT and bool(self.bare.source)))
            light[channel], channels[channel] = OneChannel((*own, *row)), OneChannel((*own, *row, *source))
            exchange += _cascade(channels[channel], own, channel % 2)
        outputs = []
        for cavity, site in zip(self.bare.cavities, self.cavity_sites.tolist(), strict=True):
            ((_, mode),) = self._light(f"mode {site}", np.eye(1, self.n, site))
            hopping = [Running(mode.adjoint, wave, c, c) for c, wave in self.feeding(cavity, atoms).waves]
            exchange += [*hopping, *(term.adjoint() for term in hopping)]
            if isinstance(cavity, Buffer):
                channels[cavity.channel] = OneChannel(((cavity.decay**0.5, mode),))
            else:
                outputs.append(OneChannel(((cavity.decay**0.5, mode),)))
        channels = outputs if self.bare.reservoir.is_dark else channels + outputs
        return Coupling(tuple(channels), tuple(light), tuple(exchange), tuple(map(self._widened, plain.shifts)))

    def feeding(self, cavity: Resonator, atoms: Sites) -> OneChannel:
        """The operator G in the term G a† + h.c. of a cavity, for those sites of the bare equation."""
        if isinstance(cavity, Buffer):
            waves = self._widened(atoms.all_couplings[0].light[cavity.channel]).waves
            return OneChannel(tuple((0.5j * cavity.decay**0.5 * c, wave) for c, wave in waves))
        return OneChannel(
            ((1 + 0j, self._widened(Wave(str(cavity.weights), atoms.lowering, atoms.weights(cavity.weights)))),)
        )

    def _light(self, name: str, weights: np.ndarray) -> tuple[tuple[complex, Wave], ...]:
        """The sum of the operators a with those weights, as a part of a channel. It is nothing if all are 0."""
        sites = np.flatnonzero(weights).tolist()
        return ((1, Wave(name, annihilation(self.levels), weights, span=(sites[0], sites[-1]))),) if sites else ()

    def _widened(self, part: Wave | Running | Matrix | Diagonal | Channels) -> Any:
        """A part of the atoms' coupling, on the whole chain."""
        match part:
            case Wave():
                span, weights = (int(self.atom_sites[0]), int(self.atom_sites[-1])), self.spread(part.weights, 1)
                return dataclasses.replace(
                    part, operator=padded(part.operator, self.levels), weights=weights, span=span
                )
            case Running():
                return dataclasses.replace(part, first=self._widened(part.first), second=self._widened(part.second))
            case OneChannel():
                return OneChannel(tuple((c, self._widened(wave)) for c, wave in part.waves))
            case ManyChannels():
                roots, decay = self.spread(part.roots, 1), self.spread(part.decay, 0, 2)
                return ManyChannels(padded(part.operators, self.levels), roots, decay)
        operators = (padded(operator, self.levels) for operator in part.operators)
        return type(part)(*operators, self.spread(part.weights, *range(1, part.weights.ndim)))  # type: ignore[call-arg]


def _cascade(channel: OneChannel, atoms: Sequence[tuple[complex, Wave]], side: int) -> Iterator[Running]:
    """The exchange with which its light acts on all that lies downstream, but for that among the `atoms`."""
    for first, second in product(channel.waves, repeat=2):
        if not (first in atoms and second in atoms):
            downstream = (-0.5j, 0.5j)[side] * np.conj(first[0]) * second[0]
            yield Running(first[1].adjoint, second[1], downstream, -downstream)


@dataclass(frozen=True, eq=False)
class Extended(Equation):
    """Its `n` counts all sites, and its `levels` are the most that any has."""

    reservoir: Layout

    @property
    def bare(self) -> Equation:
        return self.reservoir.bare

    @cached_property
    def dimensions(self) -> np.ndarray:
        found = np.full(self.n, self.bare.levels)
        found[self.reservoir.mode_sites] = [mode.levels for mode in self.reservoir.modes]
        return found

    @cached_property
    def is_framed(self) -> np.ndarray:
        return self.reservoir.on_modes([not (k == 0 and self.bare.source) for k in range(len(self.reservoir.modes))])[0]

    @property
    def numbers(self) -> np.ndarray:
        found = np.array(super().numbers)
        found[self.reservoir.mode_sites] = np.diag(np.arange(self.levels))
        return found

    @property
    def mode_energies(self) -> list[Diagonal]:
        weights, a = (
            self.reservoir.on_modes([mode.detuning for mode in self.reservoir.modes]),
            annihilation(self.levels),
        )
        return [Diagonal(a.T, a, weights)] if weights.any() else []

    def values(self, seed: int, trajectories: Trajectories) -> Values:
        return self.bare.values(seed, trajectories)

    def spread(self, values: np.ndarray) -> np.ndarray:
        return self.reservoir.spread(values, -1)

    def term_links(self) -> list[Links]:
        found = [[padded(block, self.levels) for block in term] for term in self.bare.term_links()]
        return [self._among_modes(term, lambda size, _: links.passing(size, self.levels)) for term in found]

    def with_identities(self, operator: Sequence[np.ndarray]) -> list[np.ndarray]:
        """From the MPO tensors of an operator of the atoms to those on the whole chain."""
        return self._among_modes(operator, lambda size, levels: np.multiply.outer(np.eye(size), np.eye(levels)))

    def with_first_modes(self, tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
        """From `Initial.batched` to the same on the whole chain. The source is full, and all other modes are empty."""
        found = self._among_modes(tensors, lambda size, p: np.multiply.outer(np.eye(size), np.eye(p)[0] + 0j)[None], 1)
        return [found[0][..., ::-1], *found[1:]] if self.bare.source else found

    def _among_modes(self, tensors: Sequence[np.ndarray], between: Any, bond_axis: int = 0) -> list[np.ndarray]:
        """`between` makes the tensor of a mode from the size of the bond there, and from its levels."""
        found = list(tensors)
        for mode in reversed(self.reservoir.modes):
            found.insert(mode.before, between(tensors[mode.before].shape[bond_axis], mode.levels))
        return found


@lru_cache(8)
def extended(equation: Equation, truncation: Truncation) -> Equation:
    """The same master equation with no term that stands for a mode. One that has none comes back as it is."""
    if not (equation.has_modes and (modes := tuple(_modes(equation, truncation)))):
        return equation
    layout, site = Layout(equation, modes), equation.site
    lowering, number, transitions = (
        padded(own, layout.levels) for own in (site.lowering, site.number, site.transitions)
    )
    wide = Site(site.letters.ljust(layout.levels, "."), lowering, number, transitions, is_spin=False)
    return Extended(wide, layout, {}, tuple(_terms(equation, layout)))


def _terms(equation: Equation, layout: Layout) -> Iterator[Term]:
    """The interactions are among the `Layout.couplings`."""
    for term in equation.terms:
        if isinstance(term, Energy | Driven):
            yield dataclasses.replace(
                term, operator=padded(term.operator, layout.levels), weights=term.weights or _ATOMS
            )
        elif isinstance(term, Local):
            yield Local(term.name, tuple(padded(jump, layout.levels) for jump in term.jumps), term.weights or _ATOMS)
        elif isinstance(term, ChainTerm):
            yield term
    creation = annihilation(layout.levels).T
    for cavity, site in zip(equation.cavities, layout.cavity_sites.tolist(), strict=True):
        if cavity.envelope != 0:
            yield Driven(cavity.name, creation / 2, cavity.envelope, f"mode {site}")
    for term in equation.of_kind(Delay):
        if equation.drive.envelope != 0:
            yield Driven(term.name, -1j * term.input_per_drive * creation, equation.drive.envelope, "rows")
