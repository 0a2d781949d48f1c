"""`MPS` and `QSDMF`: the parameters, and the choice of engine."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np

from qsdmps import checks
from qsdmps.compiled import lanes
from qsdmps.measure.observables import Observable
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.base import Batch, Problem, Rehearsal, Workload
from qsdmps.methods.matrix import matrix_seconds
from qsdmps.methods.qsd import splitting
from qsdmps.methods.qsd.mps import bonds, product
from qsdmps.methods.qsd.mps.groups import Groups
from qsdmps.methods.qsd.mps.lane_mps import LaneChain, LaneMPS
from qsdmps.methods.qsd.mps.lane_product import LaneAtoms, LaneProduct
from qsdmps.methods.qsd.mps.operator import Operator, is_running
from qsdmps.methods.stepping import MOST_SHORTENING, Stepped
from qsdmps.model import drive, links
from qsdmps.model.base import Model, draw_sites, envelope, has_local_channels, has_ports, matrix_bytes, scales
from qsdmps.model.distributions import typical
from qsdmps.model.matrix_sites import MatrixSites
from qsdmps.model.rates import Rates

_SCALARS = {"double": np.float64, "single": np.float32}
_OF_PAIRS = ("pair_rates", "pairs", "branches")  # as `Observable.needs`
_FAINT = 1e-3  # the drive, in units of an atom's decay rate, below which pairs of photons need shorter steps
_ALONE = 128  # from this bond on, BLAS on one trajectory keeps up with the lanes


@dataclass(frozen=True, repr=False)
class MPS(Stepped):
    """Quantum state diffusion on a matrix product state (MPS). This is the default method.

        dψ = [−iH − ½ Σ_k (L_k†L_k − 2⟨L_k⟩* L_k + |⟨L_k⟩|²)] ψ dt + Σ_k (L_k − ⟨L_k⟩) ψ dW_k

    The wave function ψ moves at random, driven by the noise dW_k of detectors that watch the light. Each of its
    amplitudes is a product of d × d matrices, one for each atom. On a waveguide, the work of a step grows as n d³.

    Args:
        bond_dim: The bond dimension d, which limits the entanglement. 1 is mean field, and 2^(n // 2) is exact.
        dt: The longest time step. By default a step is 0.25 over the model's fastest rate, which is `γn(1 + |χ|)` for
            many atoms on a waveguide. These default steps are shorter during a strong pulse, and can grow after the
            burst.
        cutoff: If given, each bond is only so large that a step discards at most this weight, up to `bond_dim`. If the
            atoms hold less than one excitation, it is a share of the weight of two, so faint light keeps its pairs.
        precision: "single" halves the time and the memory of each trajectory.
        engine: "compiled" is fast. "quimb" does the same in code that is easier to read, and is slow.
        mpo_tolerance: For `FreeSpace` and `Emitters`, whose coupling is compressed into a matrix product operator
            (MPO). It says how much of the coupling the correlations may neglect, in units of an atom's decay rate. The
            default is 10⁻³, and less in a run beyond γt = 3. 0 is exact.

    Examples:
        The atoms start without entanglement, and gain some as they decay.

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.3], method=q.MPS(bond_dim=4), trajectories=16, seed=1)
        >>> (result.mean["entropy"] > 0.001).values.tolist()
        [False, True]
    """

    bond_dim: int = field(default=20, metadata={"always shown": True})
    _: KW_ONLY
    dt: float | None = None
    cutoff: float | None = None
    precision: Literal["double", "single"] = "double"
    engine: Literal["compiled", "quimb"] = "compiled"
    mpo_tolerance: float | None = None

    measures = splitting.PURE_STATE
    unravelling = "diffusion"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "bond_dim", checks.integer("bond_dim", self.bond_dim, 1))
        if self.cutoff is not None:
            object.__setattr__(self, "cutoff", checks.real("cutoff", self.cutoff, 0, 0.1))
        if self.mpo_tolerance is not None:
            object.__setattr__(self, "mpo_tolerance", checks.real("mpo_tolerance", self.mpo_tolerance, 0, 1))
        checks.choice("precision", self.precision, _SCALARS)
        if checks.choice("engine", self.engine, ["compiled", "quimb"]) == "quimb" and self.precision != "double":
            raise ValueError("precision='single' needs engine='compiled', got engine='quimb'")

    def keywords(self) -> frozenset[str]:
        return splitting.OPEN_KEYWORDS | {"hamiltonian"}

    def obstacle(self, problem: Problem) -> str | None:
        if problem.initial.bond_dim > self.bond_dim:
            return f"hold an initial state of bond dimension {problem.initial.bond_dim}: raise bond_dim or compress it"
        if self.bond_dim == 1 < problem.model.n and _branches(problem):
            return "record two-time correlations, since emitting a photon entangles the atoms"
        return super().obstacle(problem)

    def fault(self, revision: int, model: Model) -> str | None:
        if self.bond_limit(model.n) == 1:
            return super().fault(revision, model)
        if revision < 2:
            return "its MPS sweep could turn unstable on long or chiral chains, and lost entanglement under a pump"
        if revision < 3 and self.cutoff and 0 < drive.strength(envelope(model)) < scales(model).gamma:
            return "its cutoff could drop the photon pairs of faint light"
        return super().fault(revision, model)

    def tightenings(self, problem: Problem) -> dict[str, dict[str, Any]]:
        """Mean field stays mean field, since that is what its user has asked for."""
        d, n, found = self.bond_dim, problem.model.n, super().tightenings(problem)
        if self.precision == "single":
            found["precision"] = {"precision": "double"}
        if self.bond_limit(n) == 1:
            return found
        if not has_ports(problem.model) and n > 2 and self.mpo_tolerance != 0:
            found["coupling"] = {"mpo_tolerance": 0.0}
        if self.cutoff and n > 2:
            found["cutoff"] = {"cutoff": float(f"{self.cutoff / 100:.3g}")}
        if d < (whole := super().bond_limit(n)):
            found["bond"] = {"bond_dim": min(d + max(d // 4, 2), whole)}
        return found

    def resolution(self) -> float:
        return 1e-9 if self.precision == "single" else 1e-22

    def diagnostics(self, problem: Problem) -> tuple[Observable, ...]:
        """On a waveguide the links are always the same. A user's observable may have taken their name."""
        is_taken = any(observable.name == "links" for observable in problem.observables)
        if has_ports(problem.model) or self._is_product(problem) or is_taken:
            return bonds.DIAGNOSTICS
        return *bonds.DIAGNOSTICS, self._operator(problem).diagnostic()

    def doubt(self, mean: Mapping[str, np.ndarray]) -> str | None:
        return None if self.bond_dim == 1 else bonds.doubt(mean)  # mean field has no entropy by its very ansatz

    def bond_limit(self, n: int) -> int:
        return min(self.bond_dim, super().bond_limit(n))

    def _is_product(self, problem: Problem) -> bool:
        is_plain = problem.model.hamiltonian is None and not _branches(problem)
        return self.engine == "compiled" and self.bond_limit(problem.model.n) == 1 and is_plain

    def _rates(self, problem: Problem) -> Rates:
        """A sweep turns about 10⁻⁸ of an excitation into pairs, and that goes as h⁶. The real ones must stand out."""
        rates, model = super()._rates(problem), problem.model
        strength = drive.strength(envelope(model)) * rates.coupling
        if not (strength and any(map(problem.needs, _OF_PAIRS))) or self.bond_limit(model.n) == 1 or model.n == 2:
            return rates
        faintness = _FAINT * (scales(model).gamma + typical(model.loss).mean()) / strength
        shortened = min(faintness ** (1 / 3), MOST_SHORTENING) * Rates.of(model).fastest()
        return rates._replace(single=max(rates.single, float(shortened))) if faintness > 1 else rates

    def _room(self, problem: Problem) -> bonds.Room:
        return bonds.Room.of(problem.model, self.bond_dim, self.cutoff)

    def _operator(self, problem: Problem) -> Operator:
        return Operator.of(problem, self.mpo_tolerance)

    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        problem, schedule, scalar = batch.problem, self.schedule_of(batch), _SCALARS[self.precision]
        layout = lanes.Layout(scalar, min(len(batch), lanes.width(scalar)))
        if self._is_product(problem) and has_ports(problem.model):
            return product.evolve(batch, schedule, layout)
        tensors, grouped = batch.first_tensors(), partial(Groups, batch.sites, layout.lanes)
        if self._is_product(problem):
            return splitting.evolve(partial(grouped, partial(LaneProduct, layout), LaneAtoms), batch, schedule, tensors)
        room, operator = self._room(problem), self._operator(problem)
        if self.cutoff is None:
            tensors = bonds.padded(tensors, room.limits, bonds.PADDING[self.precision])
        rate = float(Rates.of(problem.model, self._fluctuation(problem)).fastest())
        if scales(problem.model).ringing > 1 or batch.refinement > 1:
            rate = np.inf  # no step counts as short in cat-like states, or if it had to be refined; see `series_order`
        if self.engine == "compiled":
            start = partial(grouped, partial(LaneMPS, layout, room, rate, operator), LaneChain)
            return splitting.evolve(start, batch, schedule, tensors)
        from qsdmps.methods.qsd.mps.quimb_mps import QuimbMPS

        return splitting.evolve(partial(QuimbMPS, batch, room, rate, operator), batch, schedule, tensors)

    def rehearsals(self, problem: Problem) -> list[Rehearsal]:
        """On a waveguide, the kernels of mean field too, so that a first run compiles all that is usually needed."""
        ((_, model),) = super().rehearsals(problem)
        bond_dims = () if self.engine == "quimb" else (1, 2) if is_running(model) else (min(self.bond_dim, 2),)
        return [(dataclasses.replace(self, bond_dim=d, dt=None), model) for d in bond_dims]

    def _links(self, problem: Problem) -> np.ndarray | None:
        """At each bond, if they do not just run along the chain."""
        return None if is_running(problem.model) else self._operator(problem).typical_counts(problem.model)

    def workload(self, problem: Problem) -> Workload:
        model, n, d = problem.model, problem.model.n, self.bond_limit(problem.model.n)
        group = 1 if self.engine == "quimb" or d >= _ALONE else lanes.width(_SCALARS[self.precision])
        if self._is_product(problem):
            groups = int(np.clip(20_000 // n, 1, 64) if has_ports(model) else np.clip(400 // n, 1, 8))
            return Workload(250.0 * n * group * groups + matrix_bytes(model, group * groups), group, groups)
        most = 2 if (counts := self._links(problem)) is None else int(counts.max())
        # So few groups go together that they take no more memory than one group of 50 atoms at d = 20.
        size = max(n, 20) * (d + 2) ** 2 * max(most // 2, 1)
        groups = 1 if self.engine == "quimb" else int(np.clip(25_000 // size, 1, 8))
        entries = (7 + most) * d * (d + 2) + 40 + (0 if counts is None else 16 * (most + 1) ** 2)
        memory = 16.0 * min(group, lanes.width()) * groups * (n + 4) * entries * (1 + _branches(problem))
        memory += 900.0 * n * n * group * groups * _has_all_pairs(problem)
        return Workload(memory + matrix_bytes(model, group * groups), group, groups)

    def cost(self, problem: Problem) -> float:
        model, n, outputs = problem.model, problem.model.n, len(problem.times)
        steps = (self.steps(problem) + outputs / 4) * (1 + _branches(problem) * outputs / 2)
        coupling = matrix_seconds(model, steps)
        if self._is_product(problem):
            return 3e-5 + coupling + (steps + outputs) * (1e-6 + (2e-8 if has_local_channels(model) else 6e-9) * n)
        room = self._room(problem)
        d, steps = room.limits[1:].astype(float), steps * len(room.shares)
        sites = 3e-3 + 1e-7 * d**3 if self.engine == "quimb" else 1e-7 + 8e-8 * d**2 + 1.3e-8 * d**3
        if (counts := self._links(problem)) is not None:
            sites = sites * (counts[1:] + 2) / 4 + 1e-9 * (counts[1:] * d) ** 2
        if self.engine == "quimb":
            return coupling + steps * float(sites.sum())
        step = 5e-6 + float(sites.sum()) * (1 + _has_all_pairs(problem) * n * outputs / (15 * steps))
        return (
            1e-5 * n
            + coupling
            + outputs * (5e-5 + _pair_rate_seconds(problem, d))
            + steps * step * (0.55 if self.precision == "single" else 1)
        )


def _has_all_pairs(problem: Problem) -> bool:
    """Whether an observable goes through every pair of atoms."""
    return any({"other_atom", "other_axis"} & {*observable.dims} for observable in problem.observables)


def _pair_rate_seconds(problem: Problem, bonds: np.ndarray) -> float:
    """At one output time. Without ports, a pair rate takes two layers of the links of Γ; see `photon_pairs`."""
    if has_ports(problem.model):
        products = sum((1 + 2 * (o.name == "pair_rate")) * (o.needs == "pair_rates") for o in problem.observables)
        return products * float((1.5e-5 + 2e-8 * bonds**3).sum())
    if not problem.needs("pair_rates"):
        return 0.0
    sites = draw_sites(problem.model, 0, [0])
    assert isinstance(sites, MatrixSites)
    width = links.counts(sites.matrices[0].decay_links)[1:] + 2.0
    return float((2e-4 + (width * bonds) ** 2 * (1e-7 + 2e-9 * bonds + 3e-9 * width)).sum())


def _branches(problem: Problem) -> int:
    return sum(observable.needs == "branches" for observable in problem.observables)


def QSDMF(dt: float | None = None) -> MPS:
    """Quantum state diffusion in mean field (QSDMF), where each atom has a state of its own.

    There is no entanglement, so very many atoms fit. The work of a step grows as n on a waveguide, and otherwise as n².

    Args:
        dt: The longest time step, as in `MPS`.

    Returns:
        The method `MPS(bond_dim=1)`.

    Examples:
        >>> import qsdmps as q
        >>> q.QSDMF()
        MPS(bond_dim=1)
    """
    return MPS(1, dt=dt)
