"""`MPS` and `QSDMF`: the parameters, and what follows from them whichever engine computes."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np

from qsdmps import checks
from qsdmps.measure.observables import BRANCHES, NO_DIPOLE, Observable
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Method, Problem, Workload
from qsdmps.methods.qsd.detection import Counting, Detection, Homodyne
from qsdmps.methods.qsd.diffusion import Diffusion
from qsdmps.methods.qsd.mps import backends, bonds, product
from qsdmps.methods.qsd.mps.engines import SCALARS, Ansatz, Choice, Compiled, DipoleProduct, Product, Sweeping
from qsdmps.methods.qsd.mps.operator import first_tolerance
from qsdmps.methods.qsd.mps.quimb_engine import Quimb
from qsdmps.methods.stepping import MOST_SHORTENING
from qsdmps.methods.tightening import rounded
from qsdmps.model import drive
from qsdmps.model.equation import Equation
from qsdmps.model.extended import Truncation
from qsdmps.model.rates import Rates, rabi_rate
from qsdmps.model.sites import Sites
from qsdmps.model.terms import ChainTerm, Local

_OF_PAIRS = ("pair_rates", "pairs", BRANCHES)  # as `Observable.needs`
_FAINT = 1e-3  # the drive, in units of an atom's decay rate, below which pairs of photons need shorter steps

_GENEROUS = 32, 1e-6  # the bond and the cutoff that stand where nothing is measured
_FIRST = 4, 2.5e-3  # those from which a run climbs
_CUTOFF_PER_DOUBLING = 5  # the error of a cutoff goes about as its root, and so falls as fast as that of the bond
_ALWAYS_EXACT = 16  # an exact bond up to this costs too little to be worth cutting
_CLICKING_ALONE_FROM = 32  # lanes all wait for a click in one of them, so a lone trajectory wins from this bond on
_FINEST_CUTOFF, _FINEST_COUPLING = 1e-14, 1e-10


@dataclass(frozen=True, repr=False)
class MPS(Diffusion):
    r"""Quantum state diffusion on a matrix product state (MPS). This is the default method.

    .. math::

        d\psi = \Big[ -iH - \tfrac12 \sum_k \big( L_k^\dagger L_k - 2 \langle L_k \rangle^* L_k
        + \lvert \langle L_k \rangle \rvert^2 \big) \Big] \psi\, dt
        + \sum_k \big( L_k - \langle L_k \rangle \big) \psi\, dW_k

    The wave function ψ moves at random, driven by the noise :math:`dW_k` of detectors that watch the light. Each of its
    amplitudes is a product of d × d matrices, one for each atom. On a waveguide, the work of a step grows as n d³.

    Args:
        bond_dim: The bond dimension d, which limits the entanglement. 1 is mean field, and
            :math:`2^{\lfloor n/2 \rfloor}` is exact. If you leave it out, the run chooses it for the observables that
            you record, and with it the `cutoff` and the `precision`.
        dt: The longest time step. If you leave it out, the run starts from 0.25 over the model's fastest rate, which is
            :math:`\gamma n (1 + \lvert\chi\rvert)` for many atoms on a waveguide, and divides the steps until they
            pass its check. These steps are shorter during a strong pulse, and can grow after the burst.
        cutoff: If given, each bond is only so large that a step discards at most this weight, up to `bond_dim`. If the
            atoms hold less than one excitation, it is a share of the weight of two, so faint light keeps its pairs.
        precision: "single" halves the time and the memory of each trajectory. With a `bond_dim`, the default is
            "double".
        engine: "compiled" is fast. "quimb" does the same in code that is easier to read, on any `backend`.
        mpo_tolerance: For `FreeSpace` and `Emitters`, whose coupling is compressed into a matrix product operator
            (MPO). It says how much of the coupling the correlations may neglect, in units of an atom's decay rate. 0 is
            exact. If you leave it out, the run chooses it.
        detection: How the light is measured. None is heterodyne detection, as in the equation above. The others are
            `Homodyne(phase)` and `Counting(efficiency)`.
        backend: For the engine "quimb", the array library in which it computes, by its name in autoray: "numpy", "jax",
            "torch" or "cupy". A device may follow, as in "torch:cuda".
        step_parts: Into how many parts each step is divided, as a power of two. This is how `result.method` says which
            steps a run has chosen.
        mode_levels: The levels of each `Cavity` that does not name its own, and of the modes that stand for
            `travel_times`. If you leave it out, the run chooses it.
        delay_tolerance: About how far the rows of modes for `travel_times` may move a population. A smaller one makes
            them longer. If you leave it out, the run chooses it.

    Examples:
        The atoms start without entanglement, and gain some as they decay.

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.3], method=q.MPS(bond_dim=4), trajectories=16, seed=1)
        >>> (result.mean["entropy"] > 0.001).values.tolist()
        [False, True]
    """

    bond_dim: int | None = None
    _: KW_ONLY
    dt: float | None = None
    cutoff: float | None = None
    precision: Literal["double", "single"] | None = None
    engine: Literal["compiled", "quimb"] = "compiled"
    mpo_tolerance: float | None = None
    detection: Detection = None
    backend: str = "numpy"
    step_parts: int | None = None
    mode_levels: int | None = None
    delay_tolerance: float | None = None

    follows = (*Diffusion.follows, ChainTerm)
    _alone_from: ClassVar[int] = 64  # with such bonds from the start, a lone trajectory keeps up with the lanes

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bond_dim is not None:
            vars(self).update(bond_dim=checks.integer("bond_dim", self.bond_dim, 1))
            vars(self).update(precision="double" if self.precision is None else self.precision)
        if self.cutoff is not None:
            vars(self).update(cutoff=checks.real("cutoff", self.cutoff, 0, 0.1))
        if self.mpo_tolerance is not None:
            vars(self).update(mpo_tolerance=checks.real("mpo_tolerance", self.mpo_tolerance, 0, 1))
        if self.precision is not None:
            checks.choice("precision", self.precision, SCALARS)
        if checks.choice("engine", self.engine, ["compiled", "quimb"]) == "compiled" and self.backend != "numpy":
            raise ValueError(f"backend={self.backend!r} needs engine='quimb', got engine='compiled'")
        backends.require_well_formed(self.backend)

    @property
    def limit(self) -> int:
        """The `bond_dim`, or a typical one while that is open."""
        return self.bond_dim or _GENEROUS[0]

    def _shown(self) -> dict[str, Any]:
        usual = ("precision", "double") if self.bond_dim else None
        return {name: value for name, value in super()._shown().items() if (name, value) != usual}

    def review(self, problem: Problem) -> None:
        """A file with another backend opens anywhere. Only a run needs that library."""
        backends.require_installed(self.backend)
        super().review(problem)

    def obstacle(self, problem: Problem) -> str | None:
        if self.bond_dim and problem.initial.bond_dim > self.bond_dim:
            return f"hold an initial state of bond dimension {problem.initial.bond_dim}: raise bond_dim or compress it"
        if isinstance(self.detection, Counting) and self.bond_dim == 1 and self._may_entangle(problem.equation):
            return "count photons in mean field, since a click entangles the atoms"
        if self.bond_dim == 1 and (reason := _beyond_mean_field(problem)):
            return reason
        return super().obstacle(problem)

    def _may_entangle(self, equation: Equation) -> bool:
        return self.exact_bond(equation) > 1 and not equation.is_independent

    def truncation(self) -> Truncation:
        """In mean field, a mode stays in the vacuum of its frame."""
        return super().truncation()._replace(levels=2) if self.bond_dim == 1 else super().truncation()

    def tightenings(self, problem: Problem) -> dict[str, dict[str, Any]]:
        """Mean field stays mean field, since that is what its user has asked for."""
        d, n, found = self.limit, self.extended(problem.equation).n, super().tightenings(problem)
        if self.precision == "single":
            found["precision"] = {"precision": "double"}
        if self.bond_limit(problem.equation) == 1:
            return found
        if problem.equation.has_matrices and n > 2 and self.mpo_tolerance != 0:
            tolerance = rounded((self.mpo_tolerance or first_tolerance(problem)) / 100)
            found["coupling"] = {"mpo_tolerance": tolerance if tolerance >= _FINEST_COUPLING else 0.0}
        cutoff, whole = self.cutoff if n > 2 else None, self.exact_bond(problem.equation)
        if cutoff:
            found["cutoff"] = {"cutoff": rounded(cutoff / 100) if cutoff > _FINEST_CUTOFF else None}
        if cutoff or d < whole:
            is_exact = not cutoff or whole <= min(2 * d, _ALWAYS_EXACT)
            smaller = None if is_exact or not cutoff else rounded(cutoff / _CUTOFF_PER_DOUBLING)
            found["bond"] = {"bond_dim": min(2 * d, whole), "cutoff": smaller}
        return found

    def halved(self, problem: Problem) -> Self | None:
        """The method one notch looser in its bond. None if that would be mean field, or too small for the start."""
        if (d := (self.bond_limit(problem.equation) + 1) // 2) < max(problem.initial.bond_dim, 2):
            return None
        return replace(self, bond_dim=d, cutoff=self.cutoff and min(rounded(self.cutoff * _CUTOFF_PER_DOUBLING), 0.1))

    def roomy(self, problem: Problem) -> Self:
        """The method with a bond of at least twice the levels of its modes, for a run that chooses both.

        Otherwise each would hide the error of the other: k photons need both k + 1 levels and a bond of k + 1.
        """
        if "levels" not in self.tightenings(problem):
            return self
        return replace(self, bond_dim=max(self.limit, 2 * self.truncation().levels))

    def left_open(self) -> frozenset[str]:
        given = {"bond": self.bond_dim, "coupling": self.mpo_tolerance, "precision": self.precision}
        given["cutoff"] = self.bond_dim or self.cutoff
        return super().left_open() | {name for name, value in given.items() if value is None}

    def guessed(self, problem: Problem, is_checked: bool = True) -> Self:
        method = super().guessed(problem, is_checked)
        if self.bond_dim is None and problem.initial.bond_dim == 1 and problem.equation.is_independent:
            return replace(method, bond_dim=1)
        if self.bond_dim is None:
            (d, cutoff), whole = _FIRST if is_checked else _GENEROUS, method.exact_bond(problem.equation)
            while d < problem.initial.bond_dim:
                d, cutoff = 2 * d, rounded(cutoff / _CUTOFF_PER_DOUBLING)
            is_exact = whole <= max(_ALWAYS_EXACT, 0 if is_checked else d)
            own = self.cutoff if is_exact or self.cutoff is not None else cutoff
            method = replace(method, bond_dim=whole if is_exact else min(d, whole), cutoff=own).roomy(problem)
        if self.mpo_tolerance is None and "coupling" in method.tightenings(problem):
            method = replace(method, mpo_tolerance=first_tolerance(problem))
        return method

    def resolution(self) -> float:
        return 1e-9 if self.precision == "single" else 1e-22

    def diagnostics(self, problem: Problem) -> tuple[Observable, ...]:
        """On a waveguide the links are always the same. A user's observable may have taken their name."""
        is_taken = any(observable.name == "links" for observable in problem.observables)
        if not problem.equation.has_matrices or not isinstance(engine := self._engine(problem), Sweeping) or is_taken:
            return bonds.DIAGNOSTICS
        return *bonds.DIAGNOSTICS, engine.operator.diagnostic()

    def doubt(self, mean: Mapping[str, np.ndarray]) -> str | None:
        return None if self.bond_dim == 1 else bonds.doubt(mean)  # mean field has no entropy by its very ansatz

    def bond_limit(self, equation: Equation) -> int:
        return min(self.limit, self.exact_bond(equation))

    def _engine(self, problem: Problem) -> Choice:
        """The form of the equation chooses it."""
        problem = problem.under(equation := self.extended(problem.equation))
        kind = cast(type[Choice], Compiled)
        if self.engine == "quimb":
            kind = Quimb
        elif self.bond_limit(equation) == 1 and not (equation.of_kind(ChainTerm) or self.detector.efficiency):
            is_plain = self.detection is None and not equation.has_modes and not self.is_balanced(problem)
            kind = DipoleProduct if is_plain and product.fits(equation) else Product
        precision = self.precision or "double"
        alone_from = min(self._alone_from, _CLICKING_ALONE_FROM) if self.detector.efficiency else self._alone_from
        ansatz = Ansatz(self.limit, self.cutoff, precision, self.mpo_tolerance, self.backend, alone_from)
        return kind(self, ansatz, problem)

    def _rates(self, problem: Problem) -> Rates:
        """A sweep turns about 10⁻⁸ of an excitation into pairs, and that goes as h⁶. The real ones must stand out."""
        rates, equation = super()._rates(problem), problem.bare.equation
        strength = drive.strength(equation.drive.envelope) * equation.speed(equation.drive)
        if not (strength and any(map(problem.needs, _OF_PAIRS))) or self.bond_limit(equation) == 1 or equation.n == 2:
            return rates
        damping = equation.scales.gamma + sum(map(equation.speed, equation.of_kind(Local)))
        faintness = _FAINT * damping / strength
        shortened = min(faintness ** (1 / 3), MOST_SHORTENING) * Rates.of(equation).fastest()
        return rates._replace(single=max(rates.single, float(shortened))) if faintness > 1 else rates

    def evolve_chain(self, batch: Batch) -> Iterator[Snapshot]:
        return self._engine(batch.problem).evolve(batch)

    def warm_ups(self, problem: Problem) -> list[Method]:
        """A lone trajectory has kernels of its own."""
        (small,), engine = (
            Diffusion.warm_ups(replace(self, bond_dim=min(self.limit, 2)), problem),
            self._engine(problem),
        )
        if not isinstance(engine, Compiled):
            return [] if isinstance(engine, Quimb) else [small]
        alone = _Alone(**{field.name: getattr(small, field.name) for field in fields(small)})
        return (
            [alone]
            if engine.starts_alone
            else [small, alone]
            if engine.parts or self.has_long_steps(problem)
            else [small]
        )

    def workload(self, problem: Problem) -> Workload:
        return self._engine(problem).workload()

    def cost(self, problem: Problem) -> float:
        return self._engine(problem).cost()


def _beyond_mean_field(problem: Problem) -> str | None:
    """Mean field needs a field. Without one, an excited atom and an empty cavity never share their quantum."""
    equation, initial = problem.equation, problem.initial
    if equation.source:
        return "follow a Fock pulse, which has no mean field"
    is_watched = (equation.cavity_decay is None and equation.scales.decay.any()) or equation.local_count
    is_moved = rabi_rate(equation) or any(own.envelope != 0 for own in equation.cavities) or equation.of_kind(ChainTerm)
    if not equation.cavities or is_watched or is_moved or initial.mixture is not None:
        return None
    atoms = Sites.draw(equation, 0, [0]).take(0)
    states, turning = initial.product(atoms), atoms.matrices(atoms.energies)
    dipoles = np.einsum("js,st,jt->j", states.conj(), atoms.lowering, states)
    if abs(dipoles).max() > NO_DIPOLE or (turning * (1 - np.eye(atoms.levels))).any():
        return None
    return "start in mean field, since the cavities are empty and the atoms have no dipole"


class _Alone(MPS):
    """Takes each trajectory alone, however small its bonds are. That compiles the kernels for large ones."""

    _alone_from = 0


def QSDMF(dt: float | None = None, *, detection: Homodyne | None = None) -> MPS:
    """Quantum state diffusion in mean field (QSDMF), where each atom has a state of its own.

    There is no entanglement, so very many atoms fit. The work of a step grows as n on a waveguide, and otherwise as n².

    Args:
        dt: The longest time step, as in `MPS`.
        detection: How the light is measured, as in `MPS`.

    Returns:
        The method `MPS(bond_dim=1)`.

    Examples:
        >>> import qsdmps as q
        >>> q.QSDMF()
        MPS(bond_dim=1)
    """
    return MPS(1, dt=dt, detection=detection)
