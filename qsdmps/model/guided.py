"""The reservoir of a waveguide. Each band has two channels, and every sum over pairs of atoms is a running one."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qsdmps.model import atom as atoms
from qsdmps.model.atom import Atom
from qsdmps.model.coupling import Coupling, OneChannel
from qsdmps.model.distributions import Distribution, PerAtom, typical
from qsdmps.model.pairs import Running, Wave
from qsdmps.model.reservoir import Reservoir, Scales, Trajectories, Values

RIGHT, LEFT = 0, 1


@dataclass(frozen=True, eq=False)
class Guided(Reservoir):
    """Its sites go from left to right. The attributes are those of `Waveguide`, with `strengths` as g."""

    n: int
    atom: Atom
    spacing: float
    phases: PerAtom
    strengths: PerAtom
    gamma: float
    chirality: float
    exchange: bool
    bath_photons: float
    bath_pairs: complex

    @cached_property
    def bands(self) -> dict[str, int]:  # type: ignore[override]
        return {band.label: 2 for band in atoms.bands(self.atom)}

    @property
    def bath(self) -> str | None:  # type: ignore[override]
        return "bath_photons" if self.bath_photons else None

    @property
    def draws_places(self) -> bool:  # type: ignore[override]
        return isinstance(self.phases, Distribution)

    @property
    def wavelength(self) -> float:  # type: ignore[override]
        return 2 * np.pi * self.wavenumber

    @property
    def channel_count(self) -> int:
        """A bath doubles the channels of the first band. Their second pair comes last."""
        return super().channel_count + 2 * bool(self.bath_photons)

    @property
    def labels(self) -> list[Any]:
        sides = ["right", "left"]
        return [f"{side} {band}" for band in self.bands for side in sides] if len(self.bands) > 1 else sides

    @property
    def rates(self) -> tuple[float, float]:
        """γ_R and γ_L."""
        return self.gamma * (1 + self.chirality) / 2, self.gamma * (1 - self.chirality) / 2

    @cached_property
    def operators(self) -> list[np.ndarray]:
        """For each band, the sum of its transitions with the roots of their rates."""
        roots = np.sqrt([transition.rate for transition in self.atom.transitions])[:, None, None]
        return [(roots * atoms.lowerings(self.atom))[[*band.places]].sum(axis=0) for band in atoms.bands(self.atom)]

    @property
    def wavenumber(self) -> float:
        """That of the first band, by which the positions of `Sites` are multiplied."""
        return self.atom.transitions[0].wavenumber

    @property
    def order(self) -> np.ndarray:
        """Atoms whose positions are drawn are numbered from left to right."""
        if isinstance(self.phases, Distribution):
            return np.arange(self.n)
        return np.argsort(np.arange(self.n) * self.spacing + typical(self.phases), kind="stable")

    @cached_property
    def scales(self) -> Scales:
        """The collective rate is γΣg². With exchange, a chiral guide sends an atom's whole field one way.

        A long chiral chain also rings after its burst, and some trajectories then pass through cat-like states. That
        factor is measured, not derived: with it, 1000 atoms have about the step error that 100 have without it.
        """
        strengths, one_way = typical(self.strengths), abs(self.chirality) * self.exchange
        gamma = self.gamma * atoms.brightness(self.atom) * (1 + 2 * self.bath_photons + 2 * abs(self.bath_pairs))
        collective = float(gamma * self.n * (strengths**2).mean())
        ringing = 1 + one_way * max(math.log10(self.n / 100), 0)
        return Scales(self.gamma, gamma * strengths**2, strengths, collective, one_way, ringing, ringing == 1)

    def place(self, seed: int, trajectories: Trajectories, values: Values) -> tuple[Values, tuple[Any, ...]]:
        positions = np.arange(self.n) * self.spacing + values.pop("phases")
        if isinstance(self.phases, Distribution):
            return values | {"positions": self.wavenumber * np.sort(positions)}, ()
        values, order = values | {"positions": self.wavenumber * positions}, self.order
        return {name: np.take(value, order, axis=1) for name, value in values.items()}, ()

    def couplings(self, values: Values, drawn: tuple[Any, ...]) -> tuple[Coupling, ...]:
        light, exchange = [], []
        for band, operator in zip(atoms.bands(self.atom), self.operators, strict=True):
            turns = np.exp(1j * (band.wavenumber / self.wavenumber) * np.atleast_2d(values["positions"]))
            leftward = values["couplings"] * turns
            for side, weights in ((RIGHT, leftward.conj()), (LEFT, leftward)):
                wave, rate = Wave(f"{band.label} {side}", operator, weights), self.rates[side]
                light.append(OneChannel(((rate**0.5, wave),)))
                downstream = (-0.5j, 0.5j)[side] * rate * self.exchange  # light acts on the atoms that it runs towards
                exchange.append(Running(wave.adjoint, wave, downstream, -downstream))
        return (Coupling(self._with_bath(light), tuple(light), tuple(exchange)),)

    def _with_bath(self, light: list[OneChannel]) -> tuple[OneChannel, ...]:
        """(N + 1) D[L] + N D[L†] and the terms in M are D[√(N + 1) L + M* L†/√(N + 1)] + (N − |M|²/(N + 1)) D[L†]."""
        if not self.bath_photons:
            return tuple(light)
        root, waves = (self.bath_photons + 1) ** 0.5, [channel.waves[0] for channel in light[:2]]
        mixed = np.conj(self.bath_pairs) / root
        rest = max(self.bath_photons - abs(mixed) ** 2, 0) ** 0.5
        first = [((root * c, wave), (mixed * c, wave.adjoint))[: 2 if mixed else 1] for c, wave in waves]
        return *map(OneChannel, first), *light[2:], *(OneChannel(((rest * c, wave.adjoint),)) for c, wave in waves)
