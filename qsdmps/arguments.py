"""Names for what the arguments of the public functions take, so that an editor can show it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias, TypedDict, TypeVar

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from quimb.tensor import MatrixProductState
    from qutip import Qobj

    from qsdmps.disk import PathLike
    from qsdmps.measure.observables import Observable
    from qsdmps.methods.base import Method
    from qsdmps.model.atom import Atom
    from qsdmps.model.distributions import PerAtom
    from qsdmps.model.drive import Pulse
    from qsdmps.model.initial import Initial
    from qsdmps.result.result import Result

_Value = TypeVar("_Value")


class Network(Protocol):
    """A matrix product state (MPS) or a matrix product operator (MPO) of quimb."""

    @property
    def L(self) -> int: ...


class DaskClient(Protocol):
    """A `distributed.Client`."""

    def get_executor(self) -> Executor: ...


OwnObservables: TypeAlias = "Mapping[str, Callable[[MatrixProductState], ArrayLike] | Network | Qobj]"
"""Operators and functions of a quimb MPS, by name."""

Observables: TypeAlias = "str | OwnObservables | Observable | Sequence[str | OwnObservables | Observable] | None"
"""What to record. None is the default set."""

InitialState: TypeAlias = "str | ArrayLike | Qobj | Sequence[Qobj] | Network | Initial | Result | None"
"""Letters, amplitudes, kets, a quimb MPS, `after_pulse(area)` or an earlier result. None excites every atom."""

DriveLike: TypeAlias = "complex | Callable[[float], complex] | Pulse | tuple[ArrayLike, ArrayLike]"
"""A Rabi frequency: a constant, a function of time, or a `Pulse` or its two arguments."""

Detunings: TypeAlias = "PerAtom | Callable[[float], float] | Pulse"
"""The detunings of the atoms: as any value for each atom, or one function of time for all."""

ModelValue: TypeAlias = "PerAtom | ArrayLike | DriveLike | Atom | Network | None"
"""What some keyword of a model takes."""

TargetErrors: TypeAlias = Mapping[str, ArrayLike]
"""The standard error wanted of each observable: one number, or one for each time."""

CheckRequest: TypeAlias = Literal["auto"] | bool | int
"""Whether trajectories get twins, or how many of them."""

PerPoint: TypeAlias = "_Value | Callable[..., _Value]"
"""In a scan: one value for all points, or a function that gives it from a point's model."""


class _SharedKeywords(TypedDict, total=False):
    seed: int | None
    observables: Observables
    noise: ArrayLike | None
    workers: int | None
    executor: Executor | DaskClient | None
    store: PathLike | None
    progress: bool | None
    keep_samples: bool
    time_limit: float | None
    time_unit: str | None
    check: CheckRequest


class _OneModelKeywords(_SharedKeywords, total=False):
    trajectories: int | range | None
    initial: InitialState


class CompareKeywords(_OneModelKeywords, total=False):
    """The keywords of `simulate`, but for `method`."""

    target: TargetErrors | None


class MultilevelKeywords(_OneModelKeywords, total=False):
    """The keywords of `simulate`, but for `target`."""

    method: Method


class SimulateKeywords(CompareKeywords, MultilevelKeywords, total=False):
    """The keywords of `simulate`."""


class ScanKeywords(_SharedKeywords, total=False):
    """The keywords of `simulate`, of which four may depend on the point."""

    method: PerPoint[Method]
    trajectories: PerPoint[int | range | None]
    initial: PerPoint[InitialState]
    target: PerPoint[TargetErrors | None]
