"""The keywords of `simulate` as the studies take them, so that an editor can show their types."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeAlias, TypedDict, TypeVar

from numpy.typing import ArrayLike

from qsdmps.disk import PathLike
from qsdmps.measure.selection import Observables
from qsdmps.methods.base import Method
from qsdmps.model.ports import Ports
from qsdmps.result.checker import DaskClient
from qsdmps.run.check import CheckRequest
from qsdmps.run.job import InitialState
from qsdmps.run.stopping import TargetErrors

_Value = TypeVar("_Value")

PerPoint: TypeAlias = _Value | Callable[..., _Value]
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
    ports: Ports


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
