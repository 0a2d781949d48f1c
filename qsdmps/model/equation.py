"""The master equation as data. A model only builds one, and a method sees nothing else.

    dρ/dt = −i[H, ρ] + Σ_k D[L_k] ρ + the local channels

The `Reservoir` gives the collective channels L_k and the exchange that comes with them. All else is among the `terms`.
An equation only names its random parameters. `Sites` holds their values in some trajectories.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qsdmps.model import links, streams
from qsdmps.model.distributions import Distribution, PerAtom, typical
from qsdmps.model.guided import Guided
from qsdmps.model.interaction import PowerLaw
from qsdmps.model.links import Links
from qsdmps.model.pairs import Diagonal
from qsdmps.model.reservoir import Reservoir, Scales, Trajectories, Values
from qsdmps.model.site import Site
from qsdmps.model.terms import Buffer, ChainTerm, Driven, Energy, Interaction, Local, OfModes, Resonator, Source, Term

LIGHTING = "lighting"  # among the weights: the factor w_j with which the incoming light acts on each atom

_Kind = TypeVar("_Kind", bound=Term)


class Parameter(NamedTuple):
    """A number for each atom, and the random stream from which it is drawn if it is a distribution."""

    value: PerAtom
    stream: int


@dataclass(frozen=True, eq=False)
class Equation:
    """It allocates nothing of the size of the chain until it is drawn, so it may be asked about a problem of any size.

    Attributes:
        terms: The first is the `drive`, even if that is 0. No other is there unless it can act.
    """

    site: Site
    reservoir: Reservoir
    parameters: dict[str, Parameter]
    terms: tuple[Term, ...]

    @property
    def n(self) -> int:
        return self.reservoir.n

    @property
    def levels(self) -> int:
        return len(self.site.letters)

    @property
    def scales(self) -> Scales:
        return self.reservoir.scales

    @property
    def guide(self) -> Guided | None:
        """The reservoir, if it is a waveguide."""
        return self.reservoir if isinstance(self.reservoir, Guided) else None

    def of_kind(self, kind: type[_Kind]) -> list[_Kind]:
        return [term for term in self.terms if isinstance(term, kind)]

    @property
    def drive(self) -> Driven:
        """The light that comes in."""
        return self.of_kind(Driven)[0]

    @property
    def envelopes(self) -> tuple[Any, ...]:
        """The factors f(t) of the terms that are `Driven`."""
        return tuple(term.envelope for term in self.of_kind(Driven))

    @property
    def cavity_decay(self) -> float | None:
        return next((term.decay for term in self.of_kind(Buffer)), None)

    @property
    def cavities(self) -> list[Resonator]:
        return self.of_kind(Resonator)

    @property
    def direct_cavities(self) -> list[Resonator]:
        """Those that are no `Buffer`. They come first among all."""
        return [cavity for cavity in self.cavities if not isinstance(cavity, Buffer)]

    @property
    def source(self) -> Source | None:
        return next(iter(self.of_kind(Source)), None)

    @property
    def mode_terms(self) -> list[OfModes]:
        return self.of_kind(OfModes)

    @property
    def has_modes(self) -> bool:
        return bool(self.bare.mode_terms)

    @property
    def is_independent(self) -> bool:
        """Whether nothing can entangle its atoms."""
        return self.reservoir.is_dark and all(isinstance(term, Energy | Driven | Local) for term in self.terms)

    @property
    def channel_count(self) -> int:
        """That of the master equation and its noise: the channels of the reservoir, and then those of the cavities."""
        outputs = len(self._outputs)
        return outputs if outputs and self.reservoir.is_dark else self.reservoir.channel_count + outputs

    @property
    def channel_labels(self) -> list[Any]:
        """Those of the channels in which photons can be counted."""
        if not (outputs := self._outputs):
            return self.reservoir.labels
        return outputs if self.reservoir.is_dark else [*map(str, self.reservoir.labels), *outputs]

    @property
    def _outputs(self) -> list[str]:
        return [f"cavity{k}" for k in range(len(self.direct_cavities))]

    # What follows differs in an `Extended` equation, some of whose sites are modes.

    @property
    def bare(self) -> Equation:
        """The equation whose sites are the atoms alone."""
        return self

    @property
    def dimensions(self) -> np.ndarray:
        """The number of levels of each site."""
        return np.full(self.n, self.levels)

    @property
    def is_framed(self) -> np.ndarray:
        """Whether each site is a mode that may be followed in a frame that moves with its mean."""
        return np.zeros(self.n, bool)

    @property
    def numbers(self) -> np.ndarray:
        """The operator that counts the quanta of each site."""
        return np.broadcast_to(self.site.number, (self.n, self.levels, self.levels))

    @property
    def mode_energies(self) -> list[Diagonal]:
        """The terms δ a†a of H."""
        return []

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From an array whose last axis goes by atom to one that goes by site."""
        return values

    def term_links(self) -> list[Links]:
        """Those of each `ChainTerm`."""
        return [links.of_term(term.operator) for term in self.of_kind(ChainTerm)]

    @property
    def local_count(self) -> int:
        """The number of local channels on each atom."""
        return sum(len(term.jumps) for term in self.of_kind(Local))

    @cached_property
    def has_matrices(self) -> bool:
        """Whether some sum over pairs of atoms takes O(n²)."""
        return self.reservoir.has_matrices or bool(self.bare.of_kind(Interaction))

    @cached_property
    def draws_matrices(self) -> bool:
        """Whether trajectories differ in those, so that a rare one can be much faster than the others."""
        has_law = any(isinstance(term.strengths, PowerLaw) for term in self.bare.of_kind(Interaction))
        return self.reservoir.draws_places and (self.reservoir.has_matrices or has_law)

    @cached_property
    def is_disordered(self) -> bool:
        """Whether trajectories differ in their atoms."""
        is_drawn = (isinstance(parameter.value, Distribution) for parameter in self.bare.parameters.values())
        return self.reservoir.draws_places or any(is_drawn)

    def typical(self, weights: str | None) -> np.ndarray:
        """Equally likely values of the weights of a term. For the lighting, they leave out its phase."""
        if weights is None:
            return np.ones(1)
        return self.scales.lift if weights == LIGHTING else typical(self.bare.parameters[weights].value)

    def speed(self, term: Any) -> float:
        """How fast a term on single atoms can change the one on which it is strongest."""
        return term.speed * float(abs(self.typical(term.weights)).max())

    def values(self, seed: int, trajectories: Trajectories) -> Values:
        """The parameters by atom. Those of trajectory k depend on (seed, k) alone."""
        rates, found = {term.weights for term in self.of_kind(Local)}, {}
        for name, (value, stream) in self.parameters.items():
            if isinstance(value, Distribution):
                value = np.array([value.draw(streams.generator(seed, k, stream), self.n) for k in trajectories])
                if name in rates and value.min() < 0:
                    culprit = f"trajectory {trajectories[value.min(axis=1).argmin()]} of seed {seed}"
                    raise ValueError(f"{name} must not be negative, got {value.min():g} drawn for {culprit}")
            found[name] = np.broadcast_to(value, (len(trajectories), self.n))  # type: ignore[arg-type]
        return found
