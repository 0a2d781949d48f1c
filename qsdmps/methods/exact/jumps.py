"""Quantum jumps: the trajectories that photon counters on every channel would see."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qsdmps.measure.observables import MOMENTS, OPERATORS, STATE
from qsdmps.measure.snapshot import Snapshot
from qsdmps.measure.state import State
from qsdmps.measure.vector import Vector
from qsdmps.methods.base import Batch, Method, Problem, WarmUp, Workload
from qsdmps.methods.exact import jump_kernels
from qsdmps.methods.exact.breakpoints import is_weakly_driven, turns
from qsdmps.methods.exact.jump_kernels import Channels, Scratch, Segments, Walkers
from qsdmps.methods.exact.ladder import Ladder, amplitudes, displaced, excitation_range, ladder_of, tensor_order
from qsdmps.methods.exact.no_jump import ORDER, Generator
from qsdmps.methods.matrix import matrix_seconds
from qsdmps.model import drive
from qsdmps.model.base import (
    LOCAL_RATES,
    Model,
    changed_keywords,
    channel_count,
    envelope,
    has_ports,
    matrix_bytes,
    miniature,
)
from qsdmps.model.distributions import typical
from qsdmps.model.sites import Sites
from qsdmps.model.streams import Stream

_STREAM = Stream.JUMPS
_JUMPS_DRAWN = 64  # at a time
_LINK_STEPS = 5 * 10**6  # in one call of the kernel: a fraction of a second


@dataclass(frozen=True, repr=False)
class Jumps(Method):
    """Exact trajectories in which photons are counted. For about 20 atoms, or many more with few excitations.

        dψ/dt = (−iH − ½ Σ_k L_k†L_k) ψ,    and ψ → L_k ψ at the rate ‖L_k ψ‖² / ‖ψ‖²

    The state moves smoothly, and makes a quantum jump whenever a photon leaves. There is no time step to choose. The
    L_k are the collective jump operators, and σ⁻, σ⁺ and σᶻ of each atom for loss, pump and dephasing. Without a drive,
    a state with a fixed number of excitations needs only the amplitudes with that number. The entanglement of these
    trajectories is not that of `MPS`, so it is not recorded.

    Examples:
        In each trajectory, a lone atom is either excited or not.

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(1), [0, 0.7], method=q.Jumps(), trajectories=100, seed=1)
        >>> sorted(set(result.samples["population"].values[:, -1].round(6).tolist()))
        [0.0, 1.0]
    """

    measures = MOMENTS | {STATE, OPERATORS}
    replays = False
    unravelling = "jumps"

    def keywords(self) -> frozenset[str]:
        return frozenset({*LOCAL_RATES, "drive"})

    def fault(self, revision: int, model: Model) -> str | None:
        return "pair rates under a weak drive were inexact" if revision == 1 and is_weakly_driven(model) else None

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        problem, sites, n = batch.problem, batch.sites, batch.sites.n
        strength, ladder = drive.strength(envelope(problem.model)), ladder_of(n, _top(problem))
        generator, segments = Generator.of(sites, strength), _segments(envelope(problem.model))
        local = np.stack([sites.loss, sites.pump, sites.dephasing / 2], axis=1)
        channels = Channels(np.array(sites.emission, order="C"), np.ascontiguousarray(local), strength > 0)
        terms = np.zeros((ORDER + 1, ladder.starts[-1]), complex)
        work = Scratch(terms, np.zeros(n), np.zeros(n, complex), np.zeros(channel_count(problem.model) + 3 * n))
        streams = batch.streams(_STREAM)
        walkers, steps = (
            _start(batch, ladder, streams),
            int(_LINK_STEPS / (len(ladder.upper) + 20) / _partners(problem)) + 1,
        )
        for time in problem.times.tolist():
            while walkers.clocks.min() < time:
                for k in np.flatnonzero(walkers.used == _JUMPS_DRAWN):
                    streams[k].random(out=walkers.uniforms[k])
                    walkers.used[k] = 0
                jump_kernels.advance(walkers, time, generator, channels, segments, ladder, work, steps)
            yield Snapshot(_Counted(sites, walkers, ladder, terms))

    def warm_ups(self, problem: Problem) -> list[WarmUp]:
        return [(self, miniature(problem.model))]

    def cost(self, problem: Problem) -> float:
        model, top, end = problem.model, _top(problem), float(problem.times[-1])
        links = _states(problem) * min(top, model.n / 2) * _partners(problem)
        local = model.n * sum(float(typical(getattr(model, name)).mean()) for name in LOCAL_RATES)
        steps = len(problem.times) + len(_segments(envelope(model)).knots) + turns(model, end) + local * end
        # A decay from above half filling passes quickly through the largest sectors.
        share = 1 if drive.strength(envelope(model)) or 2 * top < model.n else 1 / math.sqrt(1 + 2 * model.n)
        pairs = problem.needs("pair_rates") * model.n * channel_count(model)
        return (
            1e-4
            + matrix_seconds(model, 0)
            + (top + steps * share) * (1e-6 + 4e-8 * links / (top + 1) ** 0.5)
            + 4e-8 * links * steps * share**3
            + 1e-8 * pairs * len(problem.times) * _states(problem) * share
        )

    def workload(self, problem: Problem) -> Workload:
        n, top, size = problem.model.n, _top(problem), _states(problem)
        if size >= 2**32:  # more than a link can name
            return Workload(1e4 * size)
        needs_vectors = problem.needs(STATE) or problem.needs(OPERATORS)
        largest = 2.0 ** min(n, 30) if needs_vectors else size
        capacity = int(np.clip(2**19 / (largest + 5 * n * channel_count(problem.model)), 1, 256))
        whole = 100.0 * capacity * 2.0 ** min(n, 200) * needs_vectors
        memory = size * (16.0 * (ORDER + 6 + capacity) + 8 * min(top, n / 2)) + 300.0 * n * capacity + whole
        memory += 600.0 * n * n * capacity * problem.needs("pairs")
        return Workload(memory + matrix_bytes(problem.model, capacity), groups=capacity)


def _top(problem: Problem) -> int:
    """The most excitations that there can ever be."""
    model = problem.model
    return (
        model.n
        if drive.strength(envelope(model)) or "pump" in changed_keywords(model)
        else excitation_range(problem)[1]
    )


def _partners(problem: Problem) -> float:
    """How much more a link costs than on a waveguide: a matrix couples it to every other link of its state."""
    return 1 if has_ports(problem.model) else max((problem.model.n - _top(problem) / 2) / 5, 1)


def _states(problem: Problem) -> float:
    """The size of the basis, as far as 10⁶⁰."""
    n, total, size = problem.model.n, 1.0, 1.0
    for k in range(min(_top(problem), 200)):
        size = min(size * (n - k) / (k + 1), 1e60)
        total += size
    return total


def _segments(pulse: drive.Drive) -> Segments:
    if not isinstance(pulse, drive.Pulse):
        return Segments(np.array([0, np.inf]), np.array([pulse], complex), np.zeros(1, complex))
    knots = np.concatenate([[min(pulse.times[0], 0) - 1], pulse.times, [np.inf]])
    return Segments(
        knots, np.pad(pulse.amplitudes[:-1], 1), np.pad(np.diff(pulse.amplitudes) / np.diff(pulse.times), 1)
    )


def _start(batch: Batch, ladder: Ladder, streams: list[np.random.Generator]) -> Walkers:
    problem, count = batch.problem, len(batch)
    window = (0, problem.model.n) if drive.strength(envelope(problem.model)) else excitation_range(problem)
    psi = np.zeros((count, ladder.starts[-1]), complex)
    first, last = ladder.starts[window[0]], ladder.starts[window[1] + 1]
    starts = zip(*batch.first_tensors(), strict=True)
    psi[:, first:last] = [amplitudes(list(tensors), window[1])[first:] for tensors in starts]
    return Walkers(
        psi=psi,
        windows=np.tile(np.array(window, np.int64), (count, 1)),
        clocks=np.full(count, problem.initial.time),
        hazards=np.array([stream.exponential() for stream in streams]),
        uniforms=np.empty((count, _JUMPS_DRAWN, 2)),
        used=np.full(count, _JUMPS_DRAWN, np.int64),
    )


class _Counted(State):
    def __init__(self, sites: Sites, walkers: Walkers, ladder: Ladder, scratch: np.ndarray) -> None:
        super().__init__(sites)
        self._walkers, self._ladder, self._scratch = walkers, ladder, scratch

    def _light(self, *channels: int) -> np.ndarray:
        out, jumps = np.empty(len(self.sites)), np.ascontiguousarray(self.sites.emission[:, channels])
        jump_kernels.measure_light(out, jumps, self._walkers, self._ladder, self._scratch)
        return out

    @cached_property
    def _rates(self) -> np.ndarray:
        return np.stack([self._light(channel) for channel in range(self.sites.emission.shape[1])], axis=1)

    @cached_property
    def _spins(self) -> tuple[np.ndarray, np.ndarray]:
        excitation, dipoles = (np.empty((len(self.sites), self.sites.n), kind) for kind in (float, complex))
        jump_kernels.measure_spins(excitation, dipoles, self._walkers, self._ladder)
        return excitation, dipoles

    def rates(self) -> np.ndarray:
        return self._rates

    def pair_rate(self, first: int, second: int) -> np.ndarray:
        return self._light(first, second)

    def displaced_pair_rate(self, first: int, second: int, alpha: complex, beta: complex) -> np.ndarray:
        ladder, rates = self._ladder, []
        for psi, (low, top), jumps in zip(self._walkers.psi, self._walkers.windows, self.sites.emission, strict=True):
            vector = psi[: ladder.starts[top + 1]].copy()
            vector[: ladder.starts[low]] = 0
            for field, channel in ((alpha, first), (beta, second)):
                vector = displaced(vector, field, jumps[channel], ladder, top)
            rates.append((vector.real**2 + vector.imag**2).sum())
        return np.array(rates)

    def coherence(self) -> np.ndarray:
        out = np.zeros((len(self.sites), self.sites.n, self.sites.n), complex)
        jump_kernels.measure_coherence(out, self._walkers, self._ladder)
        return out

    @cached_property
    def _pairs(self) -> np.ndarray:
        out = np.zeros((len(self.sites), self.sites.n, self.sites.n, 4, 4), complex)
        jump_kernels.measure_pairs(out, self._walkers, self._ladder, *np.zeros((2, self.sites.n), complex))
        out[..., 3, 3] = 1 - out[..., :3, :3].trace(0, 3, 4)
        return out

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._pairs[:, first, second].reshape(len(self.sites), len(first), 2, 2, 2, 2)

    def excitation(self) -> np.ndarray:
        return self._spins[0]

    def dipoles(self) -> np.ndarray:
        return self._spins[1]

    def tensors(self) -> list[np.ndarray]:
        starts, vectors = self._ladder.starts, np.zeros((len(self.sites), 2**self.sites.n), complex)
        places = tensor_order(self.sites.n, len(starts) - 2)
        for vector, psi, (lowest, highest) in zip(vectors, self._walkers.psi, self._walkers.windows, strict=True):
            window = slice(starts[lowest], starts[highest + 1])
            vector[places[window]] = psi[window]
        return Vector(self.sites, vectors).tensors()
