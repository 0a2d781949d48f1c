"""Quantum jumps: the trajectories that photon counters on every channel would see."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qsdmps.measure.observables import BRANCHES, MOMENTS, OPERATORS, STATE
from qsdmps.measure.snapshot import Snapshot
from qsdmps.measure.state import State
from qsdmps.measure.vector import Vector
from qsdmps.methods.base import Batch, Method, Problem, Workload
from qsdmps.methods.exact import extent, jump_kernels, kets, ordered
from qsdmps.methods.exact.any_terms import AnyTerms
from qsdmps.methods.exact.breakpoints import turns
from qsdmps.methods.exact.click_log import ClickLog
from qsdmps.methods.exact.extent import Bounded, Bounds
from qsdmps.methods.exact.jump_kernels import NO_CLICK, Scratch, Segments, Walkers
from qsdmps.methods.exact.kets import KetStart
from qsdmps.methods.exact.ladder import Ladder, Window, amplitudes, excitation_range, ladder_of, without_links
from qsdmps.methods.exact.ladder_state import OnLadder
from qsdmps.methods.exact.no_jump import ORDER, Terms
from qsdmps.methods.exact.on_basis import unframed
from qsdmps.methods.exact.open_system import OpenSystem
from qsdmps.methods.exact.sparse_terms import SparseTerms
from qsdmps.methods.exact.spin_terms import SpinTerms
from qsdmps.methods.exact.symmetric_kets import SymmetricKets
from qsdmps.methods.exact.symmetric_terms import SymmetricTerms
from qsdmps.methods.matrix import matrix_bytes, matrix_seconds
from qsdmps.model import drive, fock, sampling
from qsdmps.model.dipoles import is_pumped, misfit
from qsdmps.model.equation import Equation
from qsdmps.model.networks import to_vector
from qsdmps.model.streams import Stream
from qsdmps.model.terms import Local, Source

_JUMPS_DRAWN = 64  # at a time
_LINK_STEPS = 5 * 10**6  # in one call of the kernel: a fraction of a second


@dataclass(frozen=True, repr=False)
class Jumps(Bounded):
    r"""Exact trajectories in which photons are counted. For about 20 atoms, or many more with few excitations.

    .. math::

        \frac{d\psi}{dt} = \Big( -iH - \tfrac12 \sum_k L_k^\dagger L_k \Big) \psi, \qquad
        \psi \to L_k \psi \ \text{ at the rate } \ \frac{\lVert L_k \psi \rVert^2}{\lVert \psi \rVert^2}

    The state moves smoothly, and makes a quantum jump whenever a photon leaves. There is no time step to choose. The
    :math:`L_k` are the collective jump operators, and σ⁻, σ⁺ and σᶻ of each atom for loss, pump and dephasing. Without
    a drive, two-level atoms with a fixed number of excitations need only the amplitudes with that number. Other atoms
    and baths take all amplitudes, which holds about 11 atoms of three levels.

    Equal two-level atoms that are a multiple of half a wavelength apart, and that all start alike, need only their
    n + 1 symmetric states. Then thousands fit, also under a drive. That does not hold with local channels, or if the
    run records states, correlations in time, or operators or ports of your own.

    Cavities and a source of photons are exact too, since each trajectory adds levels to a mode before they fill. Only a
    `Cavity` that names its `levels` keeps those, and it warns if the top one fills.

    It can record the `counts` in each channel, and the `clicks` with their times. The output of each cavity is a
    channel. Under a drive or a source on a waveguide, the right channel is the transmitted light α + L_R, and each of
    its photons is a jump. It also records entropies if you name them, but these are not those of `MPS`, since each way
    of watching the light leaves another entanglement.

    Args:
        delay_tolerance: How closely `travel_times` are followed, as in `MPS`. They are its one approximation.

    Examples:
        In each trajectory, a lone atom is either excited or not.

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(1), [0, 0.7], method=q.Jumps(), trajectories=100, seed=1)
        >>> sorted(set(result.samples["population"].values[:, -1].round(6).tolist()))
        [0.0, 1.0]
    """

    _: KW_ONLY
    delay_tolerance: float | None = None

    measures = MOMENTS | {STATE, OPERATORS, BRANCHES, "entanglement", "counts", "photons"}
    replays = False
    unravelling = "jumps"
    _uses_symmetry: ClassVar[bool] = True

    @property
    def usual(self) -> frozenset[str]:
        """What it records by default. Entanglement takes far longer than the run itself."""
        return self.measures - {"entanglement"}

    def obstacle(self, problem: Problem) -> str | None:
        if problem.needs("counts") and problem.equation.reservoir.bath:
            return "count photons under a bath, whose own light it does not follow"
        is_pulsed = isinstance(problem.equation.drive.envelope, drive.Pulse)
        if problem.needs("counts") and problem.equation.source and is_pulsed:
            return "count photons behind both a source and a drive that changes in time"
        return super().obstacle(problem)

    def is_ordered(self, problem: Problem) -> bool:
        return not (problem.equation.local_count or problem.needs("entanglement") or ordered.disorder(problem))

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        problem, sites, equation = batch.problem, batch.sites, batch.problem.equation
        if equation.has_modes:
            yield from self._with_modes(batch)
            return
        is_symmetric = self._uses_symmetry and _is_symmetric(problem)
        basis = _on_symmetric_states if is_symmetric else _on_the_ladder if _fits(equation) else _on_all_states
        operators, ladder, psi, window = basis(batch)
        local_kinds = 0 if is_symmetric else 3 if _fits(equation) else equation.local_count
        walk = _Walk(
            batch, psi, window, _segments(equation.envelopes), equation.channel_count + equation.n * local_kinds
        )
        is_driven, links = drive.strength(equation.drive.envelope) > 0, (_width if is_symmetric else _links)(problem)
        has_pairs = any(map(problem.needs, ("pairs", "coherence", "entanglement")))
        for time in problem.times.tolist():
            while walk.walkers.clocks.min() < time:
                walk.towards(time, operators, ladder, is_driven, links)
            if is_symmetric:
                state: State = SymmetricKets(sites, psi, walk.walkers.windows, has_pairs)
            else:
                state = (
                    OnLadder(sites, walk.walkers, ladder, walk.work.terms) if _fits(equation) else Vector(sites, psi)
                )
            yield walk.snapshot(state)

    def _with_modes(self, batch: Batch) -> Iterator[Snapshot]:
        """The basis grows whenever a trajectory waits for more photons."""
        problem = batch.problem
        system, psi, windows, fullest = unframed(batch.fork) or _first_kets(batch, self.first_bounds(problem))
        segments, fullest = _segments(system.envelopes, system.source), fullest.copy()
        walk = _Walk(batch, np.array(psi, order="C"), windows, segments, len(system.jumps))
        terms = SparseTerms.of(system, _input(problem), fullest)
        for time in problem.times.tolist():
            while walk.walkers.clocks.min() < time:
                starts = np.searchsorted(system.basis.photons, np.arange(system.basis.photons[-1] + 2))
                walk.towards(time, terms, without_links(starts), True, len(terms.values))
                if walk.walkers.windows.max() > system.basis.photons[-1]:
                    system = system.larger(batch, partial(_bytes_with_modes, problem, len(batch)))
                    terms = SparseTerms.of(system, _input(problem), fullest)
                    walk.widen(len(system.basis))
            now = KetStart(system, walk.walkers.psi, walk.walkers.windows, fullest)
            yield walk.snapshot(kets.state_of(batch.sites, now, time))

    def warm_ups(self, problem: Problem) -> list[Method]:
        return [self if _is_symmetric(problem) else _WithoutSymmetry()]

    def cost(self, problem: Problem) -> float:
        if problem.equation.has_modes:
            return _cost_with_modes(problem, self.expected_bounds(problem))
        if _is_symmetric(problem):
            return _symmetric_cost(problem)
        equation, top, end = problem.equation, _top(problem), float(problem.times[-1])
        links = _links(problem)
        local = equation.n * sum(map(equation.speed, equation.of_kind(Local)))
        steps = len(problem.times) + len(_segments(equation.envelopes).knots) + turns(equation, end) + local * end
        steps += abs(_input(problem)) ** 2 * _energy(problem)
        # A decay from above half filling passes quickly through the largest sectors.
        share = 1 if _fills_all_sectors(equation) or 2 * top < equation.n else 1 / math.sqrt(1 + 2 * equation.n)
        pairs = problem.needs("pair_rates") * equation.n * equation.channel_count
        return (
            1e-4
            + matrix_seconds(equation, 0)
            + (top + steps * share) * (1e-6 + 4e-8 * links / (top + 1) ** 0.5)
            + 4e-8 * links * steps * share**3
            + problem.needs("entanglement") * len(problem.times) * (2e-4 + 3e-9 * (_states(problem) * share) ** 1.5)
            + 1e-8 * pairs * len(problem.times) * _states(problem) * share
        )

    def workload(self, problem: Problem) -> Workload:
        if problem.equation.has_modes:
            capacity = _capacity_with_modes(problem, bounds := self.expected_bounds(problem))
            return Workload(_bytes_with_modes(problem, capacity, bounds), groups=capacity)
        if _is_symmetric(problem):
            return _symmetric_workload(problem)
        n, top, size = problem.equation.n, _top(problem), _states(problem)
        if size >= 2**32:  # more than a link can name
            return Workload(1e4 * size)
        needs_vectors = any(map(problem.needs, (STATE, OPERATORS, BRANCHES))) and _fits(problem.equation)
        largest = 2.0 ** min(n, 30) if needs_vectors else size
        capacity = int(np.clip(2**19 / (largest + 5 * n * problem.equation.channel_count), 1, 256))
        whole = 100.0 * capacity * 2.0 ** min(n, 200) * needs_vectors
        memory = size * (16.0 * (ORDER + 6 + capacity) + 8 * min(top, n / 2)) + 300.0 * n * capacity + whole
        memory += 600.0 * n * n * capacity * problem.has_all_pairs
        if not _fits(problem.equation):  # `Vector` works on copies
            memory += 16.0 * size * capacity * (3 + n * problem.needs("coherence"))
        return Workload(memory + matrix_bytes(problem.equation, capacity), groups=capacity)


class _WithoutSymmetry(Jumps):
    """Stands in on the miniature of a model, which may be ordered although the problem itself is not."""

    _uses_symmetry = False


class _Walk:
    """The trajectories of a batch on their way, with their random numbers and their clicks."""

    def __init__(self, batch: Batch, psi: np.ndarray, window: ArrayLike, segments: Segments, channels: int) -> None:
        self._streams, self._segments = batch.streams(Stream.JUMPS), segments
        self.walkers = _walkers(batch, psi, window, self._streams)
        self.work = Scratch(np.zeros((ORDER + 1, psi.shape[1]), complex), np.zeros(channels))
        has_clicks = any("click" in observable.dims for observable in batch.problem.observables)
        self._log = ClickLog(self.walkers) if has_clicks else None

    def towards(self, time: float, terms: Terms, ladder: Ladder, is_driven: bool, links: float) -> None:
        """Go on for a fraction of a second. `links` is the work of one product with K."""
        walkers, steps = self.walkers, int(_LINK_STEPS / (links + 20)) + 1
        spent = np.flatnonzero(walkers.used == _JUMPS_DRAWN)
        if self._log is not None and len(spent):
            self._log.collect()
        for k in spent:
            self._streams[k].random(out=walkers.uniforms[k])
            walkers.used[k] = 0
        jump_kernels.advance(walkers, time, terms, self._segments, is_driven, ladder, self.work, steps)

    def widen(self, size: int) -> None:
        """Make room for so many states."""
        psi = self.walkers.psi
        self.walkers = self.walkers._replace(psi=np.ascontiguousarray(np.pad(psi, ((0, 0), (0, size - psi.shape[1])))))
        self.work = self.work._replace(terms=np.zeros((ORDER + 1, size), complex))

    def snapshot(self, state: State) -> Snapshot:
        return Snapshot(state, counts=self.walkers.counts, clicks=None if self._log is None else self._log.so_far)


def _first_kets(batch: Batch, bounds: Bounds) -> KetStart:
    system = OpenSystem(batch, bounds)
    window = np.array([0, min(system.basis.photons[-1], extent.FEWEST_PHOTONS)])
    return KetStart(system, np.tile(system.first_vector(), (len(batch), 1)), window, np.zeros(len(batch)))


def _capacity_with_modes(problem: Problem, bounds: Bounds) -> int:
    """The trajectories of a batch share their matrices."""
    return 1 if problem.equation.is_disordered else int(np.clip(2**26 / _ket_bytes(problem, bounds), 1, 256))


def _ket_bytes(problem: Problem, bounds: Bounds) -> float:
    """Measuring takes a number for each element of the operators."""
    equation = problem.equation
    pairs = problem.has_all_pairs * equation.n**2 * equation.levels**2 / 2
    operators = 6 if bounds.is_ordered else equation.n * equation.levels + pairs
    return extent.states(equation, bounds) * (100 + 80 * operators) + 600.0 * equation.n**2 * problem.has_all_pairs


def _bytes_with_modes(problem: Problem, capacity: int, bounds: Bounds) -> float:
    equation = problem.equation
    matrices = extent.states(equation, bounds) * (16 * ORDER + 200 * extent.links(equation, bounds))
    return 2e8 + matrices + (capacity + 1) * _ket_bytes(problem, bounds) + extent.building_bytes(problem, bounds)


def _cost_with_modes(problem: Problem, bounds: Bounds) -> float:
    equation, end, outputs = problem.equation, float(problem.times[-1]), len(problem.times)
    size, chain = extent.states(equation, bounds), bounds._replace(photons=1).chain(equation)
    elements, knots = size * extent.links(equation, bounds), len(_segments(chain.envelopes, equation.source).knots)
    steps = outputs + knots / 3 + turns(equation, end) + extent.mode_rate(equation, bounds) * end / 4
    steps += abs(_input(problem)) ** 2 * _energy(problem) + min(equation.n, bounds.most)
    shared = extent.building_seconds(equation, bounds) + 1e-6 * elements + 2e-3 * outputs
    entropy = problem.needs("entanglement") * (2e-4 + 3e-9 * size**1.5)
    measuring = outputs * (3e-10 * _ket_bytes(problem, bounds) + entropy)
    return 1e-4 + shared / _capacity_with_modes(problem, bounds) + steps * (2e-6 + 3e-8 * elements) + measuring


def _is_symmetric(problem: Problem) -> bool:
    """Whether its trajectories stay in the symmetric states, and all that it records can be read from those."""
    equation = problem.equation
    needs_all_states = problem.needs(STATE) or problem.needs(BRANCHES) or problem.initial.continuation is not None
    return _fits(equation) and not (equation.local_count or needs_all_states) and ordered.disorder(problem) is None


def _width(problem: Problem) -> float:
    """Roughly how many symmetric states the window of a trajectory has."""
    (fewest, most), n = excitation_range(problem), problem.equation.n
    return 1 if fewest == most and not _fills_all_sectors(problem.equation) else min(n + 1, 2 * ORDER + 6 * n**0.5)


def _symmetric_cost(problem: Problem) -> float:
    """Below saturation the atoms scatter |Ω|²/γ photons in a unit of time, and above it γn²/4 at most."""
    equation, end, width = problem.equation, float(problem.times[-1]), _width(problem)
    n, outputs, decay = equation.n, len(problem.times), float(equation.scales.decay[0])
    scattered = min(_energy(problem) / (equation.scales.gamma or math.inf), decay * n * n / 4 * end)
    steps = outputs + len(_segments(equation.envelopes).knots) + excitation_range(problem)[1] + scattered
    steps += abs(_input(problem)) ** 2 * _energy(problem) + (turns(equation, end) if width > 1 else 0)
    entropy = 1e-4 + 2e-9 * n * n + (1e-10 * n**3 if width > 1 else 0)
    measuring = 2e-8 * n * (1 + n * problem.has_all_pairs) + problem.needs("entanglement") * entropy
    return 3e-5 + steps * (4e-7 + 3e-8 * width) + outputs * measuring


def _symmetric_workload(problem: Problem) -> Workload:
    n = problem.equation.n
    each = 400.0 * n + 600.0 * n * n * problem.has_all_pairs
    capacity = int(np.clip(2**25 / each, 1, 256))
    return Workload(400.0 * n + each * capacity + 30.0 * n * n * problem.needs("entanglement"), groups=capacity)


def _energy(problem: Problem) -> float:
    """∫|Ω|² dt of the drive during the run."""
    return drive.energy(problem.equation.drive.envelope, problem.initial.time, float(problem.times[-1]))


def _input(problem: Problem) -> complex:
    """The field that the counter on the right sees of a drive Ω = 1. It is 0 unless the counts are recorded.

    Other means do not depend on it, and without it a bright drive costs no jumps of its own.
    """
    is_seen = any(o.needs == "counts" and o.has_input for o in problem.observables)
    return problem.input_per_drive if is_seen else 0j


def _fits(equation: Equation) -> bool:
    """Whether it has the form of `Dipoles`, whose states lie on a `Ladder`."""
    return misfit(equation) is None


def _top(problem: Problem) -> int:
    """The most excitations that there can ever be."""
    equation = problem.equation
    is_open = _fills_all_sectors(equation) or is_pumped(equation) or problem.needs(BRANCHES)
    return equation.n if is_open else excitation_range(problem)[1]


def _fills_all_sectors(equation: Equation) -> bool:
    return not _fits(equation) or drive.strength(equation.drive.envelope) > 0


def _links(problem: Problem) -> float:
    """The work of one product with K, in links of a waveguide. A matrix couples each to all others of its state."""
    equation, top = problem.equation, _top(problem)
    if not _fits(equation):
        return _states(problem) * equation.n * (equation.levels + equation.n * len(equation.site.transitions) / 4) / 2
    return (
        _states(problem)
        * min(top, equation.n / 2)
        * (max((equation.n - top / 2) / 5, 1) if equation.has_matrices else 1)
    )


def _states(problem: Problem) -> float:
    """The size of the basis, as far as 10⁶⁰."""
    n, total, size = problem.equation.n, 1.0, 1.0
    if not _fits(problem.equation):
        return min(float(problem.equation.levels) ** min(n, 200), 1e60)
    for k in range(min(_top(problem), 200)):
        size = min(size * (n - k) / (k + 1), 1e60)
        total += size
    return total


@lru_cache(8)
def _thinned(pulse: drive.Drive) -> drive.Drive:
    """Each sample costs a step, and a function has been sampled far more finely than its tolerance needs."""
    if not isinstance(pulse, drive.Sampled):
        return pulse
    places = sampling.outline(pulse, sampling.TOLERANCE / 10)
    return drive.Sampled(pulse.times[places], pulse.amplitudes[places])


def _segments(pulses: tuple[drive.Drive, ...], source: Source | None = None) -> Segments:
    """Each envelope is straight between two knots, but may jump at one."""
    pulses = (*map(_thinned, pulses), *([source.mode] if source else []))
    inner = np.unique(np.concatenate([[0.0], *(own.times for own in pulses if isinstance(own, drive.Pulse))]))
    starts, spans = np.append(inner[0] - 1, inner), np.concatenate([[1], np.diff(inner), [1]])
    amplitudes, slopes = np.zeros((2, len(starts), len(pulses)), complex)
    for e, own in enumerate(pulses):
        is_on = (starts >= own.times[0]) & (starts < own.times[-1]) if isinstance(own, drive.Pulse) else True
        amplitudes[:, e] = is_on * drive.amplitude(own, starts)
        slopes[:, e] = is_on * (drive.amplitude(own, np.append(inner, inner[-1])) - amplitudes[:, e]) / spans
    to_come = fock.to_come(source.mode, starts) if source else np.zeros(0)
    return Segments(np.append(starts, np.inf), amplitudes, slopes, to_come)


def _on_symmetric_states(batch: Batch) -> tuple[Terms, Ladder, np.ndarray, Window]:
    """The terms, the basis, the first states and their window, for a problem that `_is_symmetric`."""
    problem, sites = batch.problem, batch.sites
    terms = SymmetricTerms.of(sites, drive.strength(problem.equation.drive.envelope), _input(problem))
    first = ordered.initial_amplitudes(problem, sites.take(0))
    low, top = np.flatnonzero(first)[[0, -1]].tolist()
    return terms, without_links(np.arange(sites.n + 2)), np.tile(first, (len(batch), 1)), (low, top)


def _on_the_ladder(batch: Batch) -> tuple[Terms, Ladder, np.ndarray, Window]:
    """The same for any two-level atoms in a vacuum."""
    problem, strength = batch.problem, drive.strength(batch.problem.equation.drive.envelope)
    ladder = ladder_of(problem.equation.n, _top(problem))
    window = (0, problem.equation.n) if strength else excitation_range(problem)
    psi = np.zeros((len(batch), ladder.starts[-1]), complex)
    first, last = ladder.starts[window[0]], ladder.starts[window[1] + 1]
    starts = zip(*batch.first_tensors(), strict=True)
    psi[:, first:last] = [amplitudes(list(tensors), window[1])[first:] for tensors in starts]
    return SpinTerms.of(batch.sites, strength, _input(problem)), ladder, psi, window


def _on_all_states(batch: Batch) -> tuple[Terms, Ladder, np.ndarray, Window]:
    """The same for any equation. Which levels count as excited follows from the problem, and not from the batch."""
    sites, vectors = batch.sites, to_vector(batch.first_tensors())
    excitations = sites.excitations(batch.problem.initial.vector(sites.take(0)))
    strengths = list(map(drive.strength, batch.problem.equation.envelopes))
    found = AnyTerms.of(sites, strengths, excitations, _input(batch.problem))
    psi = np.array(np.broadcast_to(vectors, (len(batch), len(excitations))), complex, order="C")
    return found, without_links(np.array([0, len(excitations)])), psi, (0, 0)


def _walkers(batch: Batch, psi: np.ndarray, window: ArrayLike, streams: list[np.random.Generator]) -> Walkers:
    return Walkers(
        psi=psi,
        windows=np.array(np.broadcast_to(window, (len(batch), 2)), np.int64, order="C"),
        clocks=np.full(len(batch), batch.problem.initial.time),
        hazards=np.array([stream.exponential() for stream in streams]),
        uniforms=np.empty((len(batch), _JUMPS_DRAWN, 2)),
        used=np.full(len(batch), _JUMPS_DRAWN, np.int64),
        counts=np.zeros((len(batch), batch.problem.equation.channel_count)),
        click_times=np.zeros((len(batch), _JUMPS_DRAWN)),
        click_channels=np.full((len(batch), _JUMPS_DRAWN), NO_CLICK, np.int32),
    )
