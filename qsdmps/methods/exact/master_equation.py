"""The density matrix, evolved by QuTiP."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from qsdmps.measure.observables import BRANCHES, MOMENTS, OPERATORS
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Problem, Workload
from qsdmps.methods.exact import extent, integration, liouvillian, ordered
from qsdmps.methods.exact.breakpoints import turns
from qsdmps.methods.exact.density import state_of
from qsdmps.methods.exact.extent import Bounded, Bounds
from qsdmps.methods.exact.liouvillian import Start
from qsdmps.methods.exact.on_basis import unframed
from qsdmps.methods.exact.open_system import OpenSystem
from qsdmps.model.realization import import_qutip
from qsdmps.model.sparse import Matrix
from qsdmps.model.terms import ChainTerm

_SECONDS_PER_ENTRY = 2e-8  # of the Liouvillian, for the time in which the fastest decay takes its course


@dataclass(frozen=True, repr=False)
class MasterEquation(Bounded):
    r"""The exact density matrix. It needs QuTiP, which the extra `qsdmps[exact]` installs.

    .. math::

        \frac{d\rho}{dt} = -i[H, \rho] + \sum_k D[L_k] \rho + \text{the local channels}

    The local channels are loss, pump and dephasing. It holds about 10 atoms, or 6 with cavities or with three levels,
    and more if only a few are excited. Equal two-level atoms that are a multiple of half a wavelength apart need only
    their total spin. Then hundreds fit, and dozens with cavities or with local channels. It alone can start from a
    mixed state.

    Cavities and a source of photons are exact too, since it adds levels to a mode before they fill. Only a `Cavity`
    that names its `levels` keeps those, and it warns if the top one fills.

    Args:
        delay_tolerance: How closely `travel_times` are followed, as in `MPS`. They are its one approximation.

    Examples:
        A lone atom decays as exp(−γt).

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(1), [0, 1], method=q.MasterEquation())
        >>> result.mean["population"].values.round(4).tolist()
        [1.0, 0.3679]
    """

    _: KW_ONLY
    delay_tolerance: float | None = None

    measures = MOMENTS | {OPERATORS, BRANCHES, "photons"}
    follows = (*Bounded.follows, ChainTerm)
    holds_mixtures = True
    is_random = False
    replays = False

    def review(self, problem: Problem) -> None:
        if problem.delays is None or not problem.delays.unknowns:
            import_qutip()

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        problem, time, outputs = batch.problem, batch.problem.initial.time, batch.problem.times
        start: Start = unframed(batch.fork) or Start.of(OpenSystem(batch, self.first_bounds(problem)))
        while len(outputs):
            for stop, rho in _course(problem, start, time, outputs):
                if (now := start.with_state(rho)).overflows:
                    start = start.larger(batch)
                    break
                start, time = now, stop
                if stop == outputs[0]:
                    outputs = outputs[1:]
                    yield Snapshot(state_of(batch.sites, now, stop))

    def is_ordered(self, problem: Problem) -> bool:
        return ordered.disorder(problem) is None

    def cost(self, problem: Problem) -> float:
        stored, evolved = liouvillian.entries(problem.equation, bounds := self.expected_bounds(problem))
        stepping = (len(problem.times) + _stiffness(problem, bounds)) * (3e-5 + _SECONDS_PER_ENTRY * evolved)
        building = extent.building_seconds(problem.equation, bounds) + 5e-8 * stored
        return 0.02 + building + stepping + 2e-3 * len(problem.times) * problem.equation.has_modes

    def workload(self, problem: Problem) -> Workload:
        return Workload(liouvillian.memory(problem, self.expected_bounds(problem)))


def _course(problem: Problem, start: Start, begin: float, outputs: np.ndarray) -> Iterator[tuple[float, Matrix]]:
    """Give ρ at those outputs, and at each other stop of the integrator."""
    from scipy.sparse import csc_array

    entries, counts = start.rho.toarray().ravel("F"), start.system.excitations.clip(max=2)
    kept = liouvillian.reachable(start.generators, entries)
    generators = [generator[kept][:, kept] for generator in start.generators]
    columns, rows = np.divmod(kept, len(counts))
    blocks, ends = 3 * counts[columns] + counts[rows], np.searchsorted(columns, np.arange(len(counts) + 1))
    seconds = _stiffness(problem, start.system.bounds) * (3e-5 + _SECONDS_PER_ENTRY * sum(g.nnz for g in generators))
    stops = integration.stops(problem.equation, start.envelopes, begin, outputs, seconds)
    for stop, rho in integration.solve(stops, generators, start.envelopes, entries[kept], blocks):
        yield stop, csc_array((rho, rows, ends), shape=start.rho.shape)


def _stiffness(problem: Problem, bounds: Bounds) -> float:
    """How often the fastest entry of ρ could decay during the run, which sets the number of explicit steps."""
    equation, begin, end = problem.equation, problem.initial.time, float(problem.times[-1])
    atoms = min(equation.n, 4 * bounds.most) * (turns(equation, end) - turns(equation, begin)) / 4
    return atoms + extent.mode_rate(equation, bounds) * (end - begin)
