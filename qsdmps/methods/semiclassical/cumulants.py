"""`Cumulants`: the parameters, and the integration in time."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Method, Problem, Workload
from qsdmps.methods.exact.averages import Averages
from qsdmps.methods.exact.breakpoints import breakpoints, inside, turns
from qsdmps.methods.semiclassical.cavities import WithCavities
from qsdmps.methods.semiclassical.hierarchy import Hierarchy
from qsdmps.model import drive
from qsdmps.model.dipoles import misfit
from qsdmps.model.equation import Equation
from qsdmps.model.rates import undriven_rate
from qsdmps.model.terms import Resonator

_DIVERGED = 10.0  # a component of a Bloch vector, which cannot exceed 1


@dataclass(frozen=True, repr=False)
class Cumulants(Method):
    r"""Equations of motion for the averages, which neglect the correlations of more than `order` operators.

    .. math::

        \langle ABC \rangle \approx \langle AB \rangle \langle C \rangle + \langle AC \rangle \langle B \rangle
        + \langle BC \rangle \langle A \rangle - 2 \langle A \rangle \langle B \rangle \langle C \rangle
        \quad \text{at order 2}

    What is left out is called a cumulant. The operators belong to different atoms or to the cavities. Without cavities,
    this is exact for `order` atoms.

    Args:
        order: 2 reaches hundreds of atoms, as the work of a step grows as n². 3 reaches dozens, as it grows as n³.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(2), [0, 0.5], method=q.Cumulants(2))
        >>> result.mean["decay_rate"].values.round(3).tolist()
        [2.0, 1.472]
    """

    order: int

    measures = frozenset({"rates", "excitation", "dipoles", "coherence", "pairs", "photons"})
    is_random = is_exact = False
    replays = False

    def __post_init__(self) -> None:
        message = f"order must be 2 or 3, got {checks.brief(self.order)}"
        if isinstance(self.order, bool) or not isinstance(self.order, numbers.Real) or self.order % 1:
            raise TypeError(message)
        if self.order not in (2, 3):
            raise ValueError(message)
        vars(self).update(order=int(self.order))

    def misfit(self, equation: Equation) -> str | None:
        return misfit(equation, (Resonator,))

    def obstacle(self, problem: Problem) -> str | None:
        return "start from an entangled state" if problem.initial.bond_dim > 1 else super().obstacle(problem)

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        problem, sites = batch.problem, batch.sites.take(0)
        hierarchy = Hierarchy(sites, self.order)
        state, times = hierarchy.start(problem.initial.product(sites)), problem.times
        if times[0] == 0:
            yield _snapshot(batch, hierarchy, state)
        stops = [time for envelope in _drives(problem.equation) for time in breakpoints(envelope, times[-1])]
        for start, end in pairwise(np.unique([0, *stops, times[-1]]).tolist()):
            solver = _solver(hierarchy, problem.equation, state, start, end)
            while solver.status == "running":
                if solver.step() or not abs(solver.y[: 3 * sites.n]).max() < _DIVERGED:
                    raise FloatingPointError(
                        f"{self!r} diverges at t = {solver.t:.4g} in trajectory {batch.trajectories[0]} of seed "
                        f"{batch.seed}, as a truncated hierarchy can: end the times earlier, or use another method"
                    )
                passed = times[(times > solver.t_old) & (times <= solver.t)]
                between = solver.dense_output() if len(passed) else None
                for time in passed:
                    yield _snapshot(batch, hierarchy, between(time))  # type: ignore[misc]
            state = solver.y

    def resolution(self) -> float:
        return 1e-10  # its variables are ⟨σᶻ⟩, close to −1

    def warm_ups(self, problem: Problem) -> list[Method]:
        return [self]

    def cost(self, problem: Problem) -> float:
        equation, end = problem.equation, float(problem.times[-1])
        steps = turns(equation, end) + self.order * (equation.cavity_decay or 0) * end / 2
        entry = 1e-8 if equation.guide else 2e-8 + 2e-10 * equation.n
        return (200 + 10 * steps + len(problem.times)) * (2e-4 + entry * (3.0 * equation.n + 4) ** self.order)

    def workload(self, problem: Problem) -> Workload:
        return Workload((200.0 if self.order == 2 else 100.0) * (3.0 * problem.equation.n + 4) ** self.order)


class _Closed(WithCavities, Averages):
    """The values of `Hierarchy.averages`."""

    def photons(self) -> np.ndarray:
        return self._values["photons"][None]

    def inflow(self) -> np.ndarray:
        return self._values["inflow"][None]


def _drives(equation: Equation) -> list[Any]:
    """The envelope of the atoms' drive, and then that of each cavity."""
    return [equation.drive.envelope, *(cavity.envelope for cavity in equation.cavities)]


def _snapshot(batch: Batch, hierarchy: Hierarchy, state: np.ndarray) -> Snapshot:
    """An atom's density matrix has the eigenvalues (1 ± |Bloch vector|)/2, and the lower one must not be negative."""
    atoms = _Closed(batch.sites, hierarchy.averages(state))
    lengths = np.hypot(2 * atoms.excitation() - 1, 2 * abs(atoms.dipoles()))
    return Snapshot(atoms, violation=max(float(lengths.max() - 1) / 2, 0))


def _solver(hierarchy: Hierarchy, equation: Equation, state: np.ndarray, start: float, end: float) -> Any:
    from scipy.integrate import DOP853

    envelopes = _drives(equation)

    def derivative(time: float, state: np.ndarray) -> np.ndarray:
        of_atoms, *of_cavities = (inside(own, time, start, end) if own != 0 else 0 for own in envelopes)
        return hierarchy.derivative(state, of_atoms, of_cavities)

    # A weak drive moves the atoms by less than the error control notices.
    rate = undriven_rate(equation) if any(map(drive.strength, envelopes)) else 0
    longest = 4 / rate if rate else np.inf
    return DOP853(derivative, start, state, end, max_step=longest, rtol=1e-8, atol=1e-9)
