"""The density matrix, evolved by QuTiP."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsdmps.measure.observables import BRANCHES, MOMENTS, OPERATORS
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Method, Problem, Workload
from qsdmps.methods.exact import integration, open_system, ordered
from qsdmps.methods.exact.breakpoints import turns
from qsdmps.methods.exact.density import Density, Start, SymmetricDensity
from qsdmps.methods.exact.ladder import excitation_range
from qsdmps.methods.exact.open_system import OpenSystem
from qsdmps.model import drive
from qsdmps.model.dipoles import Dipoles, is_pumped, misfit
from qsdmps.model.equation import Equation
from qsdmps.model.realization import import_qutip
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import Matrix
from qsdmps.model.terms import Buffer, ChainTerm

_PHOTON_TAIL = 1e-7  # a bound on the probability of more photons than the cavities can hold
_SECONDS_PER_ENTRY = 2e-8  # of the Liouvillian, for the time in which the fastest decay takes its course


@dataclass(frozen=True, repr=False)
class MasterEquation(Method):
    r"""The exact density matrix. It needs QuTiP, which the extra `qsdmps[exact]` installs.

    .. math::

        \frac{d\rho}{dt} = -i[H, \rho] + \sum_k D[L_k] \rho + \text{the local channels}

    The local channels are loss, pump and dephasing. It holds about 10 atoms, or 6 with cavities or with three levels.
    Equal two-level atoms that are a multiple of half a wavelength apart need only their total spin and one cavity. Then
    hundreds fit, and dozens with a cavity or with local channels. It alone can start from a mixed state.

    Examples:
        A lone atom decays as exp(−γt).

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(1), [0, 1], method=q.MasterEquation())
        >>> result.mean["population"].values.round(4).tolist()
        [1.0, 0.3679]
    """

    measures = MOMENTS | {OPERATORS, BRANCHES}
    follows = (*Method.follows, ChainTerm, Buffer)
    holds_mixtures = True
    is_random = False
    replays = False

    def obstacle(self, problem: Problem) -> str | None:
        if problem.equation.cavity_decay is not None and (name := _misfit(problem.equation)):
            return f"do cavities together with {name}"
        if problem.equation.cavity_decay is not None and problem.needs(BRANCHES):
            return "find correlations in time together with cavities"
        return super().obstacle(problem)

    def review(self, problem: Problem) -> None:
        if problem.delays is None or not problem.delays.unknowns:
            import_qutip()

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        from scipy.sparse import csr_array, vstack

        problem = batch.problem
        acting = {e: own for e, own in enumerate(problem.equation.envelopes) if drive.strength(own)}
        start: Start = batch.fork or _start(problem, batch.sites.take(0), list(acting))
        system, entries = start.system, start.rho.toarray().ravel("F")
        kept = _reachable(start.generators, entries)
        generators = [generator[kept][:, kept] for generator in start.generators]
        # tr Oρ is O, row after row, times ρ, column after column.
        traces = {
            name: vstack([operator.reshape(1, -1) for operator in operators], "csr")[:, kept]
            for name, operators in system.observables.items()
        }
        counts = system.excitations.clip(max=2).astype(int)
        columns, rows = np.divmod(kept, len(counts))
        blocks = 3 * counts[columns] + counts[rows]
        seconds = _stiffness(problem) * (3e-5 + _SECONDS_PER_ENTRY * sum(g.nnz for g in generators))
        for rho in integration.solve(problem, generators, list(acting.values()), entries[kept], blocks, seconds):
            values = {name: trace @ rho for name, trace in traces.items()}
            now = start._replace(rho=csr_array((rho, (rows, columns)), shape=start.rho.shape))
            yield Snapshot((SymmetricDensity if start.is_ordered else Density)(batch.sites, values, now))

    def cost(self, problem: Problem) -> float:
        stored, evolved = _entries(problem)
        return 0.05 + 5e-8 * stored + (len(problem.times) + _stiffness(problem)) * (3e-5 + _SECONDS_PER_ENTRY * evolved)

    def workload(self, problem: Problem) -> Workload:
        return Workload(2e8 + 80 * _entries(problem)[0])


def _start(problem: Problem, sites: Sites, acting: list[int]) -> Start:
    system = _system(problem, sites, is_ordered := ordered.disorder(problem) is None)
    return Start(system, open_system.generators(system, acting), is_ordered, system.start)


def _system(problem: Problem, sites: Sites, is_ordered: bool) -> OpenSystem:
    system = (open_system.total_spin if is_ordered else open_system.any_atoms)(problem, sites)
    if (kappa := problem.equation.cavity_decay) is not None:
        system = open_system.with_cavities(system, kappa, _photons(problem, float(Dipoles(sites).decay.mean())))
    return system if _has_gain(problem.equation) else open_system.without_gain(system)


def _misfit(equation: Equation) -> str | None:
    """What keeps its atoms from being `Dipoles`, whatever else acts between them."""
    return misfit(equation, (ChainTerm, Buffer))


def _has_gain(equation: Equation) -> bool:
    return bool(drive.strength(equation.drive.envelope) or misfit(equation, (Buffer,)) or is_pumped(equation))


def _mean_decay(equation: Equation) -> float:
    return float(equation.scales.decay.mean())


def _photons(problem: Problem, decay: float) -> int:
    """How many the cavities must hold, for atoms with that mean rate of decay into the guide.

    The atoms feed them with at most R = decay·(n + 1)²/4, so k photons or more have a probability below (R/κ)ᵏ/k!.
    A cavity that leaks slowly is bounded better by the time that it has had to fill.
    """
    equation = problem.equation
    if equation.cavity_decay is None:
        return 0
    filled = math.expm1(-equation.cavity_decay * float(problem.times[-1]) / 2) ** 2
    mean = max(decay * (equation.n + 1) ** 2 / 4 * filled / equation.cavity_decay, 1e-300)
    photons = max(math.floor(min(math.e * mean, 1e18)), 2)
    while photons < 10**6 and photons * math.log(mean) - math.lgamma(photons + 1) > math.log(_PHOTON_TAIL):
        photons += 1
    return photons if _has_gain(equation) else min(photons, max(excitation_range(problem)[1], 1))


def _entries(problem: Problem) -> tuple[float, float]:
    """Roughly how many numbers the operators hold, and how many of them a step uses."""
    equation, photons = problem.equation, _photons(problem, _mean_decay(problem.equation))
    n, has_gain = float(equation.n), _has_gain(equation)
    if _misfit(equation):
        entries = float(equation.levels) ** (2 * min(n, 100)) * (n * n + 10) * len(equation.site.transitions)
        return entries, entries
    sectors = 1.0 if drive.strength(equation.drive.envelope) or _bond(equation) else n + 1
    if ordered.disorder(problem) is None:
        if equation.local_count:
            fields = (photons + 1.0) ** 2
            return 12 * (n / 2 + 1) ** 4 * fields, 2 * (n + 2) ** 3 * fields / sectors
        entries = 8 * ((n + 1) * (photons + 1 if has_gain else photons / 2 + 1)) ** 2
        return entries, entries / sectors
    n, top = min(n, 200), max(excitation_range(problem)[1], 1)
    if has_gain or top > 200:
        states = 2**n * (photons + 1.0) * (photons + 2) / 2
    else:
        states = sum(float(math.comb(int(n), k) * math.comb(min(photons, top - k) + 2, 2)) for k in range(top + 1))
    entries = states**2 * (n * n + 4 * n * _bond(equation) + 10)
    return entries + 2**n * (2**n if _bond(equation) else n**4 / 16), entries / sectors**0.5


def _bond(equation: Equation) -> int:
    """That of the user's term, or 0 if it has none."""
    return max((len(tensor) for term in equation.of_kind(ChainTerm) for tensor in term.operator.tensors), default=0)


def _stiffness(problem: Problem) -> float:
    """How often the fastest entry of ρ could decay during the run, which sets the number of explicit steps."""
    equation, end = problem.equation, float(problem.times[-1])
    cavities = (equation.cavity_decay or 0) * end * _photons(problem, _mean_decay(equation))
    return equation.n * (turns(equation, end) - turns(equation, problem.initial.time)) / 4 + cavities


def _reachable(generators: list[Matrix], start: np.ndarray) -> np.ndarray:
    """The entries of ρ that ever differ from 0. Without a drive, most never do."""
    from scipy.sparse.csgraph import breadth_first_order

    links = sum(generator.astype(bool) for generator in generators).T.tocsr()  # type: ignore[union-attr]
    size, sources = len(start), np.flatnonzero(start)
    # One more node, from which the search sets out, leads to every entry of the initial state.
    rows = (np.concatenate([links.indices, sources]), np.append(links.indptr, links.nnz + len(sources)))
    graph = type(links)((np.ones(len(rows[0])), *rows), shape=(size + 1, size + 1))
    return np.sort(breadth_first_order(graph, size, return_predecessors=False)[1:])
