"""The one interface between the runner and the methods."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from qsdmps import checks
from qsdmps.measure import stored_states
from qsdmps.measure.delayed import Delays
from qsdmps.measure.observables import DIAGNOSTIC, OPERATORS, STATE, Observable
from qsdmps.measure.snapshot import Snapshot
from qsdmps.methods.schedule import Schedule
from qsdmps.model import optical_depth, optics
from qsdmps.model.base import Model, equation_of
from qsdmps.model.equation import Equation
from qsdmps.model.initial import Continuation, Initial
from qsdmps.model.networks import amplitudes, exact_bond, full_bonds
from qsdmps.model.ports import STANDARD, Detector, Port
from qsdmps.model.sites import Sites
from qsdmps.model.streams import Stream
from qsdmps.model.terms import Driven, Energy, Interaction, Local, Term
from qsdmps.noise import Brownian, LocalPaths, Paths, Replay

_SHOW_THE_FIELD = ("dipoles", "current", STATE, OPERATORS)  # as `Observable.needs`


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be computed, whatever the method. A method reads the `equation`, and never the model.

    Attributes:
        schedule: Set by a store, which keeps the steps that it began with.
        ports: The user's own.
        delays: If the steady light is wanted. `times` are then the edges of its windows.
        restart: Set if the initial state was made with this run's seed. It gives the trajectories other noise.
        chain, origin: Within a method, the equation whose modes are sites, and the problem that it comes from.
    """

    model: Model
    times: np.ndarray
    initial: Initial
    observables: tuple[Observable, ...]
    schedule: Schedule | None = None
    ports: tuple[Port, ...] = ()
    delays: Delays | None = None
    restart: int | None = None
    chain: Equation | None = None
    origin: "Problem | None" = None

    @property
    def equation(self) -> Equation:
        return self.chain or equation_of(self.model)

    @property
    def bare(self) -> "Problem":
        return self.origin or self

    def under(self, chain: Equation) -> "Problem":
        """The same problem, with that `extended` form of its equation."""
        return self if chain is self.equation else dataclasses.replace(self, chain=chain, origin=self.bare)

    @property
    def all_ports(self) -> tuple[Port, ...]:
        """The standard ones, if the model has them, and the user's own."""
        return *(STANDARD.values() if optics.has_ports(self.model) else ()), *self.ports

    def detector(self, port: Port, sites: Sites, time: float) -> Detector:
        """The field at that port in those trajectories, at that time."""
        return optics.detector(self.model, port, sites, time)

    @property
    def input_per_drive(self) -> complex:
        """The field α that a drive of Ω = 1 sends into the port "right"."""
        return optics.input_per_drive(self.model)

    @cached_property
    def probe_steps(self) -> optical_depth.ProbeSteps:
        """The longest steps that resolve the transmitted light, if that can be read from what is recorded."""
        shows_it = (o.needs in _SHOW_THE_FIELD or o.has_input for o in self.observables)
        return optical_depth.resolving_steps(self.equation) if any(shows_it) else optical_depth.ProbeSteps()

    def shapes(self) -> dict[str, tuple[tuple[int, ...], type]]:
        """The shape and type of each observable in one trajectory."""
        return {o.name: (o.shape(self.model.n, len(self.times)), o.dtype) for o in self.observables}

    def needs(self, quantity: str) -> bool:
        return any(observable.needs == quantity for observable in self.observables)

    @property
    def has_all_pairs(self) -> bool:
        """Whether an observable goes through every pair of atoms."""
        return any({"other_atom", "other_axis"} & {*observable.dims} for observable in self.observables)

    @property
    def has_total_pair_rate(self) -> bool:
        """Whether the built-in `pair_rate` is recorded, which sums over all channels."""
        return any(o.name == "pair_rate" and o.needs == "pair_rates" for o in self.observables)

    def record_bytes(self) -> float:
        """The size of one trajectory's record."""
        return sum(np.prod(shape, dtype=float) * np.dtype(dtype).itemsize for shape, dtype in self.shapes().values())


class Starts(NamedTuple):
    """What each trajectory of a batch has from the run that it continues."""

    states: np.ndarray  # rows of `stored_states`
    current: np.ndarray  # the heterodyne record so far, if it was recorded
    counts: np.ndarray  # the same for the photons that were counted
    audit: np.ndarray


@dataclass(frozen=True, eq=False)
class Batch:
    """Some trajectories of a problem. `noise` holds their increments if they are a replay.

    `refinement` is the factor by which their steps are shorter than the schedule says. See `Method.refinements`.
    A part of a batch's course shares the atoms and the paths of its `whole`, and may have a `fork` to start from.
    `shifts` are those of `Snapshot`, at that start.
    """

    problem: Problem
    seed: int
    trajectories: np.ndarray
    noise: np.ndarray | None = None
    refinement: int = 1
    starts: Starts | None = None
    whole: "Batch | None" = None
    fork: Any = None
    shifts: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.trajectories)

    def take(self, places: np.ndarray, refinement: int = 1) -> "Batch":
        noise = None if self.noise is None else self.noise[places]
        starts = None if self.starts is None else Starts(*(part[places] for part in self.starts))
        return Batch(self.problem, self.seed, self.trajectories[places], noise, refinement, starts)

    def branch(self, start: Any, times: np.ndarray) -> "Batch":
        """The same trajectories, from a `State.start` at the first of the times.

        All branches from one time meet the same noise and the same further random numbers.
        """
        initial = dataclasses.replace(self.problem.initial, continuation=Continuation(float(times[0]), 0, True, {}))
        problem = dataclasses.replace(self.problem, times=times, initial=initial)
        return dataclasses.replace(self, problem=problem, whole=self, fork=start)

    def first_tensors(self) -> list[np.ndarray]:
        """The states that it starts from, as in `Initial.batched`."""
        if self.fork is not None:
            return self.fork
        if self.starts is None:
            return self.problem.initial.batched(self.sites)
        bonds = full_bonds(self.problem.model.n, self.problem.initial.bond_dim, self.problem.equation.levels)
        return stored_states.left_canonical(self.starts.states, bonds)

    def first_amplitudes(self) -> np.ndarray:
        """The same for product states, with the shape (trajectory, site, level)."""
        shape = (len(self), self.problem.equation.n, self.problem.equation.levels)
        if self.fork is not None:
            return np.broadcast_to(amplitudes(self.fork), shape)
        return (
            np.broadcast_to(self.problem.initial.product(self.sites), shape)
            if self.starts is None
            else self.starts.states.reshape(shape)
        )

    def streams(self, *key: int) -> list[np.random.Generator]:
        """Random numbers for each trajectory beside its Brownian path. A run that goes on gets new ones."""
        initial = self.problem.initial
        later = () if initial.continuation is None else (int(np.float64(initial.time).view(np.uint64)),)
        keys = ((k, *key, *later) for k in self.trajectories.tolist())
        return [np.random.default_rng(np.random.SeedSequence(self._noise_seed, spawn_key=own)) for own in keys]

    @property
    def _noise_seed(self) -> int:
        return self.seed if self.problem.restart is None else self.seed << 64 | self.problem.restart

    @cached_property
    def sites(self) -> Sites:
        return self.whole.sites if self.whole else Sites.draw(self.problem.equation, self.seed, self.trajectories)

    @cached_property
    def paths(self) -> Paths:
        if self.whole:
            return self.whole.paths
        if self.noise is None:
            return Brownian(self._noise_seed, self.trajectories, self.problem.equation.channel_count)
        return Replay(self.noise, self.problem.times[-1])

    @property
    def local_paths(self) -> LocalPaths | None:
        """Those of the local channels, if there are any. They follow the seed even in a replay."""
        count, n = self.problem.equation.local_count, self.problem.equation.bare.n
        return LocalPaths(self._noise_seed, Stream.LOCAL_CHANNELS, self.trajectories, count, n) if count else None


class Workload(NamedTuple):
    """How a method holds the trajectories of a problem.

    Attributes:
        memory: Rough bytes that one worker needs, apart from the records.
        group: How many trajectories cost no more than one. `evolve` gets a multiple of this.
        groups: The most groups that `evolve` takes at once.
        is_divisible: Whether part of a group can cost far less than the whole, so that workers should share it.
    """

    memory: float
    group: int = 1
    groups: int = 1
    is_divisible: bool = False


@dataclass(frozen=True)
class Method(ABC):
    """A way to evolve realizations. It holds only its own parameters, and knows nothing of workers or files.

    The numbers of a trajectory must depend on the problem, the seed and its index alone, down to the last bit.
    """

    measures: ClassVar[frozenset[str]]  # the `needs` of the observables that it can record
    follows: ClassVar[tuple[type[Term], ...]] = (Energy, Driven, Local, Interaction)  # the kinds of terms that it knows
    is_random: ClassVar[bool] = True  # if not, a model without disorder is run once
    is_exact: ClassVar[bool] = True  # if not, it solves other equations than the master equation
    holds_mixtures: ClassVar[bool] = False  # whether it can start from a density matrix that is not pure
    replays: ClassVar[bool] = True  # whether it follows `Batch.paths`, so that `noise=` means something
    unravelling: ClassVar[str | None] = None  # "diffusion" or "jumps", if its trajectories are those of a measurement

    def __post_init__(self) -> None:  # noqa: B027
        """Check the parameters."""

    @abstractmethod
    def evolve(self, batch: Batch) -> Iterator[Snapshot]:
        """The state at each output time. Return to Python every second or so, so that Ctrl-C is heard."""

    @abstractmethod
    def workload(self, problem: Problem) -> Workload:
        """It is asked first, of problems of any size, so it must allocate nothing."""

    @abstractmethod
    def cost(self, problem: Problem) -> float:
        """Rough seconds for one trajectory, from a formula and never from a clock."""

    @property
    def usual(self) -> frozenset[str]:
        """Those of its `measures` that are cheap enough to be recorded by default."""
        return self.measures

    def misfit(self, equation: Equation) -> str | None:
        """The name of something in the equation that it cannot follow, or None if it follows all of it."""
        return next((term.name for term in equation.terms if not isinstance(term, self.follows)), None)

    def obstacle(self, problem: Problem) -> str | None:
        """What it cannot do in this problem, as words that follow "cannot". None if it can do all of it."""
        if (name := self.misfit(problem.equation)) is not None:
            return f"do a model with {name}"
        if problem.initial.continuation is not None and STATE not in self.measures:
            return "go on from the states of an earlier run"
        if problem.initial.mixture is not None and not self.holds_mixtures:
            return "start from a mixed state, as only the master equation can"
        for observable in problem.observables:
            if observable.needs not in {*self.measures, "sites", DIAGNOSTIC}:
                return "find correlations in time" if "delay" in observable.dims else f"record {observable.name!r}"
        return None

    def review(self, problem: Problem) -> None:  # noqa: B027
        """Warn about what is allowed but unwise. Called once, before the run."""

    def diagnostics(self, problem: Problem) -> tuple[Observable, ...]:
        """What every run records about the method itself."""
        return ()

    def doubt(self, mean: Mapping[str, np.ndarray]) -> str | None:
        """Why the means of a finished run, diagnostics included, are not to be trusted."""
        return None

    def resolution(self) -> float:
        """The smallest probability of an excitation, or of two, that stands out from its rounding."""
        return 1e-90

    def warm_ups(self, problem: Problem) -> list["Method"]:
        """Methods whose runs on a miniature of the model compile the kernels that this problem needs."""
        return []

    def schedule(self, problem: Problem) -> Schedule | None:
        """The lengths of its steps, if they are fixed in advance."""
        return None

    def refinements(self, batch: Batch) -> np.ndarray:
        """By what factor each trajectory needs shorter steps than the schedule's, for the atoms that it has drawn."""
        return np.ones(len(batch))

    def can_retry(self, problem: Problem) -> bool:
        """Whether a trajectory whose steps prove far too long may be computed again with shorter ones."""
        return False

    def tightenings(self, problem: Problem) -> dict[str, dict[str, Any]]:
        """For each approximation that it makes in this problem, the parameters that tighten it by one notch.

        The keys are among `tightening.APPROXIMATIONS`. A method without any has no twins.
        """
        return {}

    def tightened(self, problem: Problem, approximation: str) -> Self:
        """The method with that one of its `tightenings`."""
        return dataclasses.replace(self, **self.tightenings(problem)[approximation])

    def left_open(self) -> frozenset[str]:
        """The approximations whose parameters the user has left to the run."""
        return frozenset()

    def guessed(self, problem: Problem, is_checked: bool = True) -> Self:
        """The method with a first guess for all that is `left_open`. If that will not be checked, it is generous."""
        return self

    def bond_limit(self, equation: Equation) -> int:
        """The largest bond of the states that it hands out."""
        return self.exact_bond(equation)

    def exact_bond(self, equation: Equation) -> int:
        """The bond that holds every state."""
        return exact_bond(equation.n, equation.levels)

    def is_mean_field(self, equation: Equation) -> bool:
        """Whether it keeps a product state where the equation can entangle it."""
        return self.bond_limit(equation) == 1 < self.exact_bond(equation) and not equation.is_independent

    def settings(self) -> dict[str, Any]:
        """Return the method as JSON values, as a file holds it."""
        return {"name": type(self).__name__, **dataclasses.asdict(self)}

    def _shown(self) -> dict[str, Any]:
        values = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def written(self, number: Callable[[object], str] = repr) -> str:
        """By default with all digits, as a comparison labels it."""
        shown = (f"{name}={number(value)}" for name, value in self._shown().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def __repr__(self) -> str:
        return self.written(checks.rounded)
