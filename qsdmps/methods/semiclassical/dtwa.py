"""`DTWA` and `SphericalDTWA`: the parameters, and the two ways to draw the initial spins.

The equations are in Stratonovich's form, and a step keeps a spin's length to rounding. A detuning adds −iδ s⁻ dt to
ds⁻, and a drive adds iΩ g e^{iξ} dt/2 to dB. Other states start at the points of the excited one, rotated.

Products of operators on one atom are reduced before they become classical, so rates and pair rates are exact at t = 0.

For `cavity_decay`, each field and its integral over a step are drawn from their exact joint law. The rate comes from an
estimator that has the mean of the instantaneous flow but not its noise, which grows as √κ. For a large κ the spins tend
to those without cavities, path by path.

Loss, pump and dephasing move a spin to its exact mean, and a random move takes it back to the sphere. That move keeps
the mean of (sᶻ)² at 1 as far as the sphere allows.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.measure.observables import MOMENTS
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Problem, Workload
from qsdmps.methods.matrix import matrix_bytes, matrix_seconds
from qsdmps.methods.semiclassical.guide_ensemble import GuideEnsemble
from qsdmps.methods.semiclassical.matrix_ensemble import MatrixEnsemble
from qsdmps.methods.stepping import Stepped
from qsdmps.model.dipoles import misfit
from qsdmps.model.equation import Equation
from qsdmps.model.rates import Rates
from qsdmps.model.terms import Resonator

_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2


class _Wigner(Stepped):
    measures = MOMENTS
    is_exact = False

    @abstractmethod
    def _sample(self, stream: np.random.Generator, n: int) -> np.ndarray:
        """s⁻ of n excited atoms, whose sᶻ is 1."""

    def misfit(self, equation: Equation) -> str | None:
        return misfit(equation)

    def obstacle(self, problem: Problem) -> str | None:
        return "start from an entangled state" if problem.initial.bond_dim > 1 else super().obstacle(problem)

    def _rates(self, problem: Problem) -> Rates:
        """The fields of `cavity_decay` are integrated exactly."""
        rates = super()._rates(problem)
        return rates if problem.equation.direct_cavities else rates._replace(modes=0.0)

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        kind = GuideEnsemble if batch.problem.equation.guide else MatrixEnsemble
        return kind(batch, self._sample).evolve(self.schedule_of(batch))

    def cost(self, problem: Problem) -> float:
        n, extras = problem.equation.n, problem.equation.local_count or problem.equation.cavities
        steps = self.steps(problem) * (2 if extras else 1)
        return (
            3e-5 + matrix_seconds(problem.equation, steps) + 6e-8 * n + (steps + len(problem.times)) * (1e-6 + 2e-9 * n)
        )

    def workload(self, problem: Problem) -> Workload:
        equation, group = problem.equation, lanes.width()
        groups = int(np.clip(20_000 // equation.n, 1, 64) if equation.guide else np.clip(400 // equation.n, 1, 32))
        return Workload(
            (450.0 * equation.n + 5e4) * group * groups + matrix_bytes(equation, group * groups), group, groups
        )


@dataclass(frozen=True, repr=False)
class DTWA(_Wigner):
    r"""The discrete truncated Wigner approximation (DTWA), in which the atoms are classical spins of length √3.

    .. math::

        ds^-_j = s^z_j\, dB_j, \qquad ds^z_j = -4\, \text{Re}(s^+_j\, dB_j), \qquad
        dB_j = \tfrac12 \sum_l G_{jl} s^-_l\, dt + \sum_k \ell^*_{kj} \frac{dW_k}{\sqrt2}

    Here G = Γ + 2iJ is the coupling, and :math:`L_k = \sum_j \ell_{kj} \sigma^-_j`. An excited atom starts at one of
    the four points (±1, ±1, 1), at random. Only means over trajectories have a physical meaning. On a waveguide, the
    work of a step grows as n. A cavity is a classical field with the noise of its vacuum. Those of `cavity_decay` are
    integrated exactly, so the step need not resolve their 1/κ.

    Args:
        dt: The longest time step, as in `MPS`. The default steps do not grow after the burst.
        step_parts: Into how many parts each step is divided, as in `MPS`.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(100), [0, 0.05], method=q.DTWA(), trajectories=16, seed=1)
        >>> float(result.mean["population"][0])
        1.0
    """

    dt: float | None = None
    step_parts: int | None = field(default=None, kw_only=True)

    measures = MOMENTS | {"photons"}

    def misfit(self, equation: Equation) -> str | None:
        return misfit(equation, (Resonator,))

    def _sample(self, stream: np.random.Generator, n: int) -> np.ndarray:
        return _CORNERS[(4 * stream.random(n)).astype(int)]


@dataclass(frozen=True, repr=False)
class SphericalDTWA(_Wigner):
    """The truncated Wigner approximation of `DTWA` with the initial spins of Mink and Fleischhauer, without cavities.

    An excited atom starts anywhere on the circle sᶻ = 1. The collective decay follows their equations, as printed in
    arXiv:2407.02154. The loss does not: it moves sᶻ at random, as in `DTWA`, where theirs has noise in the azimuth
    alone.

    Args:
        dt: The longest time step, as in `DTWA`.
        step_parts: Into how many parts each step is divided, as in `MPS`.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(100), [0, 0.05], method=q.SphericalDTWA(), trajectories=16, seed=1)
        >>> float(result.mean["population"][0])
        1.0
    """

    dt: float | None = None
    step_parts: int | None = field(default=None, kw_only=True)

    def _sample(self, stream: np.random.Generator, n: int) -> np.ndarray:
        return 0.5**0.5 * np.exp(2j * np.pi * stream.random(n))
