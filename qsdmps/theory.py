r"""Closed forms and bounds from the paper of Zhang, Malz and Rabl, to draw beside the data.

The argument `atoms` is a `Waveguide`, or one realization of it from `model.draw(seed, k)`. For a model with `Uniform`
or `Normal` phases, a function gives the average over the positions. That is the average at the model's n, or with
`large_n=True` the paper's leading order for many atoms. All assume equal couplings and no chirality, and
refuse `cavities`, a `source` and `travel_times`.

The bounds count the light of the dipoles alone. The true rate of a product state is higher by up to γn, so for a few
atoms the peak can exceed them. Below, :math:`\xi_j` is the position of atom j, and :math:`\varphi_j` is the phase of
its dipole.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qsdmps import checks
from qsdmps.analysis.fits import Fit, fit_scaling
from qsdmps.model.base import equation_of
from qsdmps.model.distributions import Distribution, Normal, Uniform
from qsdmps.model.equation import Equation
from qsdmps.model.realization import Realization
from qsdmps.model.terms import Buffer
from qsdmps.model.waveguide import Waveguide

__all__ = [
    "Fit",
    "burst_times",
    "channel_rates",
    "fit_scaling",
    "initial_g2",
    "loose_bound",
    "ordered_estimate",
    "overlap",
    "product_bound",
    "weak_disorder_bound",
]


def _require_no_modes(equation: Equation) -> None:
    """The paper has the cavities of `cavity_decay`, and no other modes."""
    if others := [term.name for term in equation.mode_terms if not isinstance(term, Buffer)]:
        raise ValueError(f"the paper's theory does not hold for a model with {others[0]}")


class _Array(NamedTuple):
    gamma: float
    centres: np.ndarray
    scatter: Distribution | None

    @classmethod
    def of(cls, atoms: Any) -> _Array:
        if not isinstance(atoms, Waveguide | Realization):
            raise TypeError(f"expected a Waveguide or one of its realizations, got {checks.brief(atoms)}")
        scatter = atoms.phases if isinstance(atoms, Waveguide) and isinstance(atoms.phases, Distribution) else None
        if not isinstance(scatter, Uniform | Normal | None):
            raise ValueError(
                f"averages are known for Uniform and Normal phases, got {scatter!r}: pass model.draw(seed)"
            )
        if isinstance(atoms, Waveguide):
            middle = (
                atoms.phases if scatter is None else scatter.center if isinstance(scatter, Uniform) else scatter.mean
            )
            atoms = atoms.replace(phases=middle).draw(0)
        equation = atoms._sites.equation
        if not (equation.guide and equation.site.is_spin) or equation.reservoir.bath or equation.reservoir.is_dark:
            raise ValueError("the paper's theory holds for a Waveguide alone, with atoms of two levels in a vacuum")
        _require_no_modes(equation)
        if equation.guide.chirality or (atoms.couplings != 1).any():
            raise ValueError("the paper's theory holds for couplings=1 and chirality=0")
        return cls(equation.guide.gamma * equation.guide.atom.transitions[0].rate, atoms._sites.positions, scatter)

    @property
    def n(self) -> int:
        return len(self.centres)

    def damping(self, k: int) -> float:
        """E e^{ik(ξ − centre)}."""
        if isinstance(self.scatter, Uniform):
            return float(np.sinc(k * self.scatter.width / (2 * np.pi)))
        return float(np.exp(-((k * self.scatter.std) ** 2) / 2)) if isinstance(self.scatter, Normal) else 1.0

    def lattice_sum(self, k: int) -> complex:
        return complex(np.exp(-1j * k * self.centres).mean())

    def mean_square(self, k: int, large_n: bool) -> float:
        """E |Σ e^{ikξ}/n|²."""
        return abs(self.damping(k) * self.lattice_sum(k)) ** 2 + (0 if large_n else (1 - self.damping(k) ** 2) / self.n)


def overlap(atoms: Waveguide | Realization) -> complex:
    r"""How alike the right-going and the left-going mode are.

    .. math::

        c = \frac1n \sum_j e^{-2i\xi_j}

    Returns:
        The overlap c. Its size is 1 for atoms that are a multiple of half a wavelength apart.

    Examples:
        >>> import qsdmps as q
        >>> abs(q.theory.overlap(q.Waveguide(10)))
        1.0
    """
    array = _Array.of(atoms)
    return array.damping(2) * array.lattice_sum(2)


def channel_rates(atoms: Waveguide | Realization, *, large_n: bool = False) -> tuple[float, float]:
    r"""The rates of the two independent channels through which the atoms decay.

    .. math::

        \Gamma_\pm = \gamma n\, \frac{1 \pm \lvert c \rvert}{2}

    Here c is the `overlap`. The average at finite n takes c to be Gaussian, by the central limit theorem.

    Returns:
        The pair (Γ₊, Γ₋).

    Examples:
        >>> import qsdmps as q
        >>> q.theory.channel_rates(q.Waveguide(10))
        (10.0, 0.0)
    """
    array, c = _Array.of(atoms), overlap(atoms)
    size = abs(c)
    if array.scatter is not None and not large_n:
        # |c| is a quarter of the integral of |Re c e^{−iα}| over α, and each of those has a folded normal law.
        from scipy.special import erf

        turn = np.exp(-1j * np.linspace(0, np.pi, 2048, endpoint=False))
        skew = (array.damping(4) - array.damping(2) ** 2) * array.lattice_sum(4) * turn**2
        spread = np.sqrt(((1 - array.damping(2) ** 2 + skew.real) / array.n).clip(1e-100))  # √2 standard deviations
        mean = (c * turn).real
        size = (
            np.pi / 2 * (spread / np.sqrt(np.pi) * np.exp(-((mean / spread) ** 2)) + mean * erf(mean / spread)).mean()
        )
    return array.gamma * array.n * (1 + float(size)) / 2, array.gamma * array.n * (1 - float(size)) / 2


def loose_bound(atoms: Waveguide | Realization, *, large_n: bool = False) -> float:
    """An upper bound on the decay rate that holds for entangled states too.

    Returns:
        The rate 3nΓ₊/2, with Γ₊ from `channel_rates`.

    Examples:
        >>> import qsdmps as q
        >>> q.theory.loose_bound(q.Waveguide(10))
        150.0
    """
    return 1.5 * atoms.n * channel_rates(atoms, large_n=large_n)[0]


def weak_disorder_bound(atoms: Waveguide | Realization, *, large_n: bool = False) -> float:
    r"""The decay rate of dipoles that are all parallel.

    .. math::

        \frac{\gamma}{4} \sum_{ij} \cos(\xi_i - \xi_j)

    Returns:
        That rate. It equals `product_bound` if the atoms lie within π/2 of each other.

    Examples:
        >>> import qsdmps as q
        >>> q.theory.weak_disorder_bound(q.Waveguide(10))
        25.0
    """
    array = _Array.of(atoms)
    return array.gamma * array.n**2 / 4 * array.mean_square(1, large_n)


def ordered_estimate(atoms: Waveguide | Realization, *, large_n: bool = False) -> float:
    r"""The decay rate of dipoles whose phases follow the positions, :math:`\varphi_j = \pm\xi_j`.

    .. math::

        \mathbb{R}_< = \frac{\gamma}{4} \sum_{ij} \cos^2(\xi_i - \xi_j)

    Returns:
        That rate. It is at most `product_bound`.

    Examples:
        Strong disorder halves the rate γn²/4 of an ordered array.

        >>> import numpy as np
        >>> import qsdmps as q
        >>> q.theory.ordered_estimate(q.Waveguide(10, phases=q.Uniform(2 * np.pi)), large_n=True)
        12.5
    """
    array = _Array.of(atoms)
    return array.gamma * array.n**2 / 8 * (1 + array.mean_square(2, large_n))


def product_bound(atoms: Waveguide | Realization, *, draws: int = 100, seed: int = 0) -> float:
    r"""The largest decay rate that the dipoles of atoms without entanglement can have.

    .. math::

        \mathbb{R} = \max_\varphi \frac{\gamma}{4} \sum_{ij} \cos(\xi_i - \xi_j) \cos(\varphi_i - \varphi_j)

    The maximum is found numerically. Each dipole is turned towards the field of all, which never lowers the rate, from
    starts that cover the possible mixtures of a right-going and a left-going field.

    Args:
        atoms: A model, or one realization of it.
        draws: Over how many realizations a model with random phases is averaged.
        seed: The seed of those realizations.

    Returns:
        The rate ℝ.

    Examples:
        >>> import qsdmps as q
        >>> round(q.theory.product_bound(q.Waveguide(10)), 6)
        25.0
    """
    if isinstance(atoms, Waveguide) and isinstance(atoms.phases, Distribution):
        return float(np.mean([product_bound(atoms.draw(seed, k)) for k in range(checks.integer("draws", draws, 1))]))
    array = _Array.of(atoms)
    modes = np.exp(1j * np.outer([1, -1], array.centres))
    mixing, phase = np.meshgrid(np.linspace(0, np.pi / 4, 4), np.linspace(0, 2 * np.pi, 8, endpoint=False) + 0.1)
    fields = np.stack([np.cos(mixing), np.sin(mixing) * np.exp(1j * phase)], axis=-1).reshape(-1, 2)
    powers = np.zeros(len(fields))
    for _ in range(5000):
        felt = fields @ modes
        fields, before = (felt / abs(felt).clip(1e-300)) @ modes.conj().T, powers
        powers = (abs(fields) ** 2).sum(axis=1)
        if (powers - before).max() < 1e-11 * powers.max():
            break
    return float(array.gamma / 8 * powers.max())


def initial_g2(atoms: Waveguide | Realization, *, large_n: bool = False) -> dict[str, float]:
    """The correlation g²(0, 0) of the first photons from fully excited atoms.

    Returns:
        A dict with the four names that `qsdmps.g2` uses.

    Examples:
        >>> import qsdmps as q
        >>> q.theory.initial_g2(q.Waveguide(4))["g2_total"]
        1.5
    """
    array = _Array.of(atoms)
    auto = 2.0 if large_n else 2 - 2 / array.n
    cross = auto - 1 + array.mean_square(2, large_n)
    return {"g2_right_right": auto, "g2_left_left": auto, "g2_right_left": cross, "g2_total": (auto + cross) / 2}


def burst_times(model: Waveguide, points: int = 41) -> np.ndarray:
    """Output times that span the burst, which comes at 1 to 2 times ln(n)/(γn).

    Pass this function itself as the `times` of a scan, and each point gets times that suit it.

    Returns:
        An array of `points` evenly spaced times, from 0 on.

    Examples:
        >>> import qsdmps as q
        >>> q.theory.burst_times(q.Waveguide(10), points=3).round(2).tolist()
        [0.0, 0.41, 0.83]
    """
    if not isinstance(model, Waveguide) or not model.gamma:
        raise ValueError(f"model must be a Waveguide with gamma above 0, got {checks.brief(model)}")
    _require_no_modes(equation_of(model))
    delay = 1.0 if model.cavity_decay is None else 1 + model.gamma * model.n / model.cavity_decay
    end = 2.5 * delay * (np.log(model.n) + 1) / (model.gamma * model.n)
    return np.linspace(0, end, checks.integer("points", points, 2))
