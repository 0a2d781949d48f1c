"""A batch of classical spins in vector lanes: their start, their noise, and what is measured on them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.measure.product import BlochVectors
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch
from qsdmps.methods.schedule import Schedule
from qsdmps.methods.semiclassical import cavities, spin_kernels
from qsdmps.methods.semiclassical.spin_kernels import Modes, Spins, Steps
from qsdmps.model import drive
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites
from qsdmps.model.streams import Stream

_SITE_STEPS = 10**8  # in one call of the kernel: a fraction of a second
_TOSSES = 48  # of the 53 binary digits of a uniform number; a step takes four

Sampler = Callable[[np.random.Generator, int], np.ndarray]
"""Draws s⁻ for that many excited atoms."""


class Ensemble(ABC):
    """The trajectories of a batch. Each has a generator for all that is random, apart from its Brownian path."""

    def __init__(self, batch: Batch, sampler: Sampler) -> None:
        sites, problem = batch.sites, batch.problem
        self._batch, self._drive = batch, problem.equation.drive.envelope
        self._streams = batch.streams(Stream.CLASSICAL_SPINS)

        m = lanes.pack(np.array([sampler(stream, sites.n) for stream in self._streams]), grouped=True)
        groups, n = m.shape
        self._is_local, self._atoms = problem.equation.local_count > 0, Dipoles(sites)
        (loss, pump, dephasing), local = self._atoms.local_rates, n * self._is_local
        self.spins = Spins(
            m=m,
            z=lanes.pack(np.ones((len(batch), n)), grouped=True),
            w=lanes.pack(self._atoms.phasors, grouped=True),
            detunings=lanes.pack(self._atoms.frequencies, grouped=True),
            damping=lanes.pack((loss + pump) / 2 + dephasing, grouped=True),
            relaxation=lanes.zeros((groups, local, 3), float),
            coins=lanes.zeros((groups, local), float),
        )
        spin_kernels.tilt(self.spins, lanes.pack(batch.first_amplitudes(), grouped=True))
        self._tosses_left, self._relaxation_step = 0, 0.0
        self._direct = problem.equation.direct_cavities
        fields, unset = 0.5**0.5 * self._normals(1, len(self._direct))[:, 0], np.zeros(len(self._direct), complex)
        feeds = lanes.pack(cavities.feeds(sites, self._direct), grouped=True)
        self.modes = Modes(lanes.pack(fields, grouped=True), feeds, lanes.zeros((0, 0, 0)), unset, unset)

    def _normals(self, count: int, channels: int) -> np.ndarray:
        """Complex numbers (trajectory, count, channel) with E|z|² = 1."""
        values = np.empty((len(self._streams), count, 2 * channels))
        if channels:
            for stream, row in zip(self._streams, values, strict=True):
                stream.standard_normal(out=row)
        return (0.5**0.5 * values).view(complex)

    def _ready_modes(self, h: float, edges: np.ndarray, increments: np.ndarray) -> np.ndarray:
        """Give the direct cavities their inputs for these steps, and return the increments of the other channels.

        The noise is constant within a step, and of the size that leaves an empty cavity exactly empty.
        """
        if not (count := len(self._direct)):
            return increments
        rates = np.array([cavity.decay / 2 + 1j * cavity.detuning for cavity in self._direct])
        sizes = np.sqrt(-np.expm1(-2 * rates.real * h) / (2 * h)) / abs(_gains(rates, h))
        drives = np.stack([drive.average(cavity.envelope, edges[:-1], edges[1:]) for cavity in self._direct], axis=-1)
        inputs = lanes.pack(sizes * increments[..., -count:] - 0.5j * drives, grouped=True)
        self.modes = self.modes._replace(inputs=inputs, kept=np.exp(-rates * h / 4), gains=_gains(rates, h / 4))
        is_dark = self._batch.problem.equation.reservoir.is_dark  # the kernel reads two channels even then
        return np.zeros((*increments.shape[:2], 2), complex) if is_dark else increments[..., :-count]

    @abstractmethod
    def _advance(self, h: float, edges: np.ndarray, increments: np.ndarray) -> None:
        """Steps of the length h between these times, with their increments (trajectory, step, channel)."""

    @abstractmethod
    def _state(self) -> "Classical": ...

    def _steps(self, h: float, edges: np.ndarray, increments: np.ndarray) -> Steps:
        packed = lanes.pack(increments, grouped=True)
        drives = drive.average(self._drive, edges[:-1], edges[1:]), drive.amplitude(self._drive, edges[1:])
        return Steps(h, packed, packed, *drives, (0.0, 0.0, 0.0))

    def evolve(self, schedule: Schedule) -> Iterator[Snapshot]:
        times, sites = self._batch.problem.times, self._batch.sites
        longest = min(256, _SITE_STEPS // (4 * sites.n * sites.channel_count) + 1)
        noise = self._batch.paths.at(np.zeros(1))
        for start, end, count, is_output in schedule.pieces(times):
            done, h = 0, (end - start) / max(count, 1)
            while done < count:
                edges = np.arange(done, done + self._prepare(h, min(longest, count - done)) + 1)
                done, at = int(edges[-1]), np.where(edges < count, start + edges * h, end)
                reached = self._batch.paths.at(at[1:])
                increments, noise = np.diff(reached, axis=1, prepend=noise), reached[:, -1:]
                self._advance(h, at, self._ready_modes(h, at, increments))
            if is_output:
                yield Snapshot(self._state())

    def _prepare(self, h: float, wanted: int) -> int:
        """Ready the local channels, and return for how many of the wanted steps they have coins."""
        sites = self._batch.sites
        if not self._is_local:
            return wanted
        if abs(h - self._relaxation_step) > 1e-12 * h:
            self._relaxation_step = h
            lanes.fill(self.spins.relaxation, _relaxation(self._atoms, h / 2), grouped=True)
        if not self._tosses_left:
            self._tosses_left = _TOSSES
            lanes.fill(self.spins.coins, np.array([stream.random(sites.n) for stream in self._streams]), grouped=True)
        steps = min(wanted, self._tosses_left // 4)
        self._tosses_left -= 4 * steps
        return steps


def _gains(rates: np.ndarray, tau: float) -> np.ndarray:
    """∫ e^{−λt} dt from 0 to τ, for each complex rate λ."""
    return np.divide(-np.expm1(-rates * tau), rates, out=np.full(len(rates), tau, complex), where=rates != 0)


def _relaxation(atoms: Dipoles, tau: float) -> np.ndarray:
    """`Spins.relaxation` over the time τ."""
    loss, pump, dephasing = atoms.local_rates
    total = loss + pump
    settled = (pump - loss) / np.where(total > 0, total, 1)
    moved = -np.expm1(-total * tau)
    return np.stack([np.exp(-(total / 2 + dephasing) * tau), 1 - moved, moved * settled], axis=-1)


class Classical(cavities.WithCavities, BlochVectors):
    """A classical spin stands for the operator (1 + s·σ)/2, which is no state, as |s| > 1.

    The formulas for independent atoms hold for it all the same. They reduce each product of operators on one atom
    first, which is what orders the rates and the pair rates correctly.
    """

    def __init__(self, sites: Sites, spins: Spins, modes: Modes) -> None:
        super().__init__(sites)
        self._spins, self._modes = spins, modes

    @cached_property
    def _dipoles(self) -> np.ndarray:
        return lanes.unpack(self._spins.m, grouped=True)

    @cached_property
    def _excitation(self) -> np.ndarray:
        return (1 + lanes.unpack(self._spins.z, grouped=True)) / 2

    def dipoles(self) -> np.ndarray:
        return self._dipoles

    def excitation(self) -> np.ndarray:
        return self._excitation

    def photons(self) -> np.ndarray:
        return abs(lanes.unpack(self._modes.fields, grouped=True)) ** 2 - 0.5

    def inflow(self) -> np.ndarray:
        fields, feeds = (lanes.unpack(values, grouped=True) for values in (self._modes.fields, self._modes.feeds))
        return 2 * (fields.conj() * (feeds * self._dipoles[:, None]).sum(axis=2)).real.sum(axis=1)

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        """A cavity commutes with all else. Within one, a†a†aa is |α|⁴ − 2|α|² + 1/2."""
        if first.cavity is None and second.cavity is None:
            return super().pair_rate(first, second)
        if first.cavity is None or first.cavity != second.cavity:
            return self.rate(first) * self.rate(second)
        photons = self.photons()[:, first.cavity]
        return self.sites.equation.cavities[first.cavity].decay ** 2 * (photons**2 - photons - 0.25)
