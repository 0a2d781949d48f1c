"""The state of atoms and modes on one chain, as the observables of the atoms and of the light see it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from qsdmps.measure.state import AnyLevels, State
from qsdmps.model import drive
from qsdmps.model.coupling import jump_entries
from qsdmps.model.extended import Extended
from qsdmps.model.ports import Detector
from qsdmps.model.site import Entries, annihilation, by_entry
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Buffer


class Framed(NamedTuple):
    """The `State.start` of a chain with modes, and the `Snapshot.shifts` of their frames."""

    state: Any
    shifts: np.ndarray | None


class ExtendedState(AnyLevels):
    """`sites` are those of the atoms, and `chain` is the state on the sites of the `Extended` equation.

    A mode's operator is a = α + b. The chain holds b, and `shifts` have α with the shape (trajectory, site).
    The field of a source is its a times `leak`, which by default is the value of `Source.leak`.
    """

    def __init__(
        self, sites: Sites, chain: State, time: float, shifts: np.ndarray | None, leak: complex | None = None
    ) -> None:
        super().__init__(sites)
        self._chain, self._time, self._shifts, self._leak = chain, time, shifts, leak
        self._equation = cast(Extended, chain.sites.equation)
        self._layout, self._places = self._equation.reservoir, self._equation.reservoir.atom_sites

    @property
    def chain(self) -> State:
        return self._chain

    def _of_mode(self, site: int, factor: complex = 1) -> Entries:
        weights = np.eye(1, self._layout.n, site).repeat(len(self.sites), 0)
        return by_entry([(factor * annihilation(self._equation.dimensions[site]), weights)])

    def _shifted(self, jumps: Entries, field: Any = 0j) -> Detector:
        """The detector on the chain for an operator whose modes are given by a."""
        if self._shifts is not None and (0, 1) in jumps:
            field = field + (jumps[0, 1] * self._shifts).sum(axis=1)
        return Detector(jumps, field)

    def on_chain(self, detector: Detector) -> Detector:
        if detector.cavity is not None:
            root = self.sites.equation.cavities[detector.cavity].decay ** 0.5
            jumps = self._of_mode(self._layout.cavity_sites[detector.cavity], root) or self._nothing()
        elif detector.channel is not None:
            jumps = Detector.of_channel(self._chain.sites, detector.channel).jumps
        else:
            jumps = {key: self._layout.spread(weights, 1) for key, weights in detector.jumps.items()}
        if detector.has_input and (source := self.sites.equation.source):
            leak = complex(drive.amplitude(source.leak, self._time)) if self._leak is None else self._leak
            jumps = _summed(jumps, self._of_mode(0, leak))
        return self._shifted(jumps, detector.field)

    def _nothing(self) -> Entries:
        return {(0, 1): np.zeros((len(self.sites), self._layout.n))}

    def amplitude(self, detector: Detector) -> np.ndarray:
        return self._chain.amplitude(self.on_chain(detector))

    def rate(self, detector: Detector) -> np.ndarray:
        if detector.channel is not None and self.sites.equation.cavity_decay is not None:
            return self.rates()[:, detector.channel]
        return self._chain.rate(self.on_chain(detector))

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        return self._chain.pair_rate(self.on_chain(first), self.on_chain(second))

    def photons(self) -> np.ndarray:
        modes = (self._shifted(self._of_mode(site)) for site in self._layout.cavity_sites.tolist())
        return np.stack(list(map(self._chain.rate, modes)), axis=1)

    @cached_property
    def _flows(self) -> list[np.ndarray]:
        """From the atoms into each cavity: 2 Im⟨a†G⟩ = (‖(a − iG)ψ‖² − ‖(a + iG)ψ‖²)/2, with a and G scaled alike."""
        found = []
        for cavity, site in zip(self.sites.equation.cavities, self._layout.cavity_sites.tolist(), strict=True):
            feeding = {
                k: self.sites.spread_out(w[:, 0])
                for k, w in jump_entries([self._layout.feeding(cavity, self.sites)]).items()
            }
            size = np.sqrt(sum((abs(weights) ** 2).sum(axis=1) for weights in feeding.values())).clip(1e-150)
            both = (
                _summed(self._of_mode(site), {k: c * w / size[:, None] for k, w in feeding.items()}) for c in (-1j, 1j)
            )
            found.append(size * np.subtract(*(self._chain.rate(self._shifted(jumps)) for jumps in both)) / 2)
        return found

    def _flows_into(self, is_buffer: bool) -> list[np.ndarray]:
        each = zip(self.sites.equation.cavities, self._flows, strict=True)
        return [flow for cavity, flow in each if isinstance(cavity, Buffer) == is_buffer]

    def rates(self) -> np.ndarray:
        """Where a cavity stands before a channel, the flow into it counts."""
        if self.sites.equation.cavity_decay is not None:
            return np.stack(self._flows_into(is_buffer=True), axis=1)
        channels = (Detector.of_channel(self.sites, k) for k in range(self.sites.channel_count))
        return np.stack(list(map(self.rate, channels)), axis=1)

    def decay_rate(self) -> np.ndarray:
        """The flow into the cavities is a part of it."""
        shared = self._chain.decay_rate() if self._layout.has_matrices else self.rates().sum(axis=1)
        return sum(self._flows_into(is_buffer=False), shared)

    def band_rates(self) -> np.ndarray:
        """The cavities belong to the first band."""
        found = super().band_rates()
        found[:, 0] = self.decay_rate() - found[:, 1:].sum(axis=1)
        return found

    def framed(self, start: Any) -> Framed:
        if isinstance(start, list):  # a product state has as many levels on every site
            start = [a[..., :levels] for a, levels in zip(start, self._equation.dimensions, strict=True)]
        return Framed(start, self._shifts)

    def start(self) -> Framed:
        return self.framed(self._chain.start())

    @property
    def is_product(self) -> bool:
        return self._chain.is_product

    @cached_property
    def _atoms(self) -> np.ndarray:
        return self._chain.atoms()[:, self._places, : self.sites.levels, : self.sites.levels]

    def coherence(self) -> np.ndarray:
        return self._chain.coherence()[:, self._places[:, None], self._places]

    def excitation_pairs(self) -> np.ndarray:
        return self._chain.excitation_pairs()[:, self._places[:, None], self._places]

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._chain.pair_states(self._places[first], self._places[second])[:, :, *[slice(self.sites.levels)] * 4]

    def expectation(self, name: str, operator: Sequence[np.ndarray]) -> np.ndarray:
        return self._chain.expectation(name, self._equation.with_identities(operator))

    def entropy(self, cut: int) -> np.ndarray:
        """The modes that lie before an atom count to the left of a cut there."""
        return self._chain.entropy(int(self._places[cut]))


def _summed(first: Entries, second: Entries) -> Entries:
    return first | second | {key: first[key] + second[key] for key in first if key in second}
