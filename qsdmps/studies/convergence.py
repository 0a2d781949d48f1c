"""Convergence in the bond dimension or the time step."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.methods.qsd.mps.method import MPS
from qsdmps.methods.schedule import step_counts
from qsdmps.methods.stepping import Stepped
from qsdmps.methods.tightening import APPROXIMATIONS
from qsdmps.model.base import Model, levels
from qsdmps.model.networks import exact_bond
from qsdmps.result import display, timegrid
from qsdmps.result.estimate import Estimate
from qsdmps.result.result import Result, record_of
from qsdmps.studies import extrapolation, growth
from qsdmps.studies.keywords import SimulateKeywords
from qsdmps.studies.paired import Paired, run_paired
from qsdmps.studies.setup import Setup, distinct
from qsdmps.studies.study import Plan


@dataclass(frozen=True, repr=False)
class Verdict:
    """The answer of `Convergence.sufficient`. In an `if`, it counts as true when a setting will do.

    Attributes:
        value: The cheapest bond dimension or time step that will do, or None if the study shows none.
        reason: The same in words. This is what you see when you print the verdict.

    Examples:
        >>> import qsdmps as q
        >>> study = q.convergence(q.Waveguide(4), [0, 0.3], bond_dims=[1, 4], trajectories=16, seed=1)
        >>> verdict = study.sufficient("entropy")
        >>> verdict.converged, verdict.value
        (True, 4)
    """

    value: int | float | None
    reason: str

    @property
    def converged(self) -> bool:
        """Whether the study shows a setting that will do."""
        return self.value is not None

    def __bool__(self) -> bool:
        return self.converged

    def __repr__(self) -> str:
        return self.reason


class Convergence(Paired):
    """The same run at several bond dimensions or time steps, as `convergence` returns it.

    `mean`, `stderr`, `bias` and `bias_stderr` have the dimension `bond_dim` or `dt`. Its values go from the cheapest to
    the finest, which is the reference.

    Attributes:
        results (dict[float, Result]): The run at each bond dimension or time step.
        trajectories (int): How many trajectories each run has.

    Examples:
        >>> import qsdmps as q
        >>> study = q.convergence(q.Waveguide(4), [0, 0.3], bond_dims=[1, 2, 4], trajectories=16, seed=1)
        >>> study.bias["entropy"].dims
        ('bond_dim', 'time')
        >>> study.results[2].method
        MPS(bond_dim=2)
        >>> study.extrapolated().mean["entropy"].dims
        ('time',)
    """

    kind = "convergence"

    def sufficient(
        self,
        observable: str = "decay_rate",
        *,
        tolerance: float = 0.01,
        window: tuple[float, float] | None = None,
        relative: bool = True,
    ) -> Verdict:
        """Find the smallest bond dimension, or the largest time step, that will do.

        One will do if its bias plus two standard errors stays within the tolerance at every time of the window, and so
        does that of every finer one. The reference vouches for itself only if it is exact. None will do if the
        twins of the reference find a larger bias in what the study does not vary.

        Args:
            observable: The name of a recorded one. If it has more dimensions than time, all its entries count.
            tolerance: The largest error that you accept.
            window: The first and the last time that matter. None takes all.
            relative: Whether `tolerance` is a share of the observable's largest value in the window, or else absolute.

        Returns:
            A `Verdict`, whose `value` is that setting, or None if there is none.

        Examples:
            >>> import qsdmps as q
            >>> study = q.convergence(q.Waveguide(4), [0, 0.3], bond_dims=[1, 4], trajectories=16, seed=1)
            >>> study.sufficient("entropy", tolerance=0.02)
            d = 4 will do for 2 %
        """
        self._reference._require(observable)
        return self._verdict(
            observable, _checked_tolerance(tolerance, checks.flag("relative", relative)), window, relative
        )

    def _verdict(self, observable: str, tolerance: float = 0.01, window: Any = None, relative: bool = True) -> Verdict:
        inside = timegrid.inside(self._reference.times, window)
        mean, bias, error = (
            abs(data[observable].isel(time=inside, missing_dims="ignore").values).reshape(len(self._values), -1)
            for data in (self.mean, self.bias, self.bias_stderr)
        )
        allowed = tolerance * mean[-1].max(initial=0) if relative else tolerance
        rounding = 1e-12 * (1 if self.mean[observable].attrs.get("units") == "bit" else mean[-1].max(initial=0))
        fails = ~(bias + 2 * error <= allowed + rounding).all(axis=1)
        first = np.flatnonzero(fails[:-1]).max(initial=-1) + 1
        within = f"{100 * tolerance:g} %" if relative else f"{tolerance:g}"
        within += "" if window is None else f" from t = {window[0]:g} to {window[1]:g}"
        if (shared := self._shared_bias(observable, inside)) > allowed + rounding:
            causes = display.listed([APPROXIMATIONS[name] for name in self._shared_causes()], "or")
            return Verdict(None, f"none will do for {within}: all are off by {shared:.2g} or more because of {causes}")
        if first < len(fails) - 1 or self._reference_is_exact():
            return Verdict(self._values[first], f"{self._label(self._values[first])} will do for {within}")
        worst = np.nan_to_num(bias[-2] + 2 * error[-2]).argmax()
        gap = display.with_error(bias[-2, worst], error[-2, worst])
        advice = "add a finer one" if (bias[-2] > allowed).any() else "more trajectories may settle it"
        pair = " and ".join(map(self._label, self._values[-2:]))
        return Verdict(None, f"not converged to {within}: {pair} differ by {gap}; {advice}")

    def _shared_bias(self, observable: str, inside: np.ndarray) -> float:
        """The most by which the reference's twins are sure that it is off, in what the study does not vary."""
        if (evidence := self._evidence(record := record_of(self._reference))) is None:
            return 0.0
        least = record.labelled({observable: evidence.least(observable)})[observable]
        return float(least.isel(time=inside, missing_dims="ignore").values.max(initial=0))

    def _shared_causes(self) -> list[str]:
        twins = record_of(self._reference).twins
        return [] if twins is None else twins.causes or twins.notes["tightened"]

    def extrapolated(self) -> Estimate[xr.Dataset]:
        """Estimate the means at an infinite bond dimension, from the three largest of the study.

        Where the values have not begun to settle, it warns and gives those of the largest bond dimension, with a wider
        error. If the largest is exact, it gives that run's means.

        Returns:
            An `Estimate` of two Datasets. Its `stderr` includes the doubt of the extrapolation.
        """
        if self._reference_is_exact():
            return Estimate(self._reference.mean, self._reference.stderr)
        if self._dimension != "bond_dim" or len(self._values) < 3:
            given = f"{self._dimension} = {', '.join(f'{value:g}' for value in self._values)}"
            raise ValueError(f"an extrapolation needs a study of three bond dimensions or more, got {given}")
        return extrapolation.extrapolated(list(self.results.values())[-3:])

    def _reference_is_exact(self) -> bool:
        model = self._reference.model
        return self._dimension == "bond_dim" and self._values[-1] >= exact_bond(model.n, levels(model))

    def _label(self, value: Any) -> str:
        return f"{'d' if self._dimension == 'bond_dim' else 'dt'} = {value:g}"

    def _summary(self) -> tuple[str, display.Rows]:
        title, rows = super()._summary()
        question = self._plan.get("question", {})
        return title, rows + [(name, repr(self._verdict(name, **question))) for name in self._chosen(None)]


def convergence(
    model: Model,
    times: ArrayLike,
    *,
    bond_dims: Iterable[int] | None = None,
    dts: Iterable[float] | None = None,
    tolerance: float = 0.01,
    window: tuple[float, float] | None = None,
    **keywords: Unpack[SimulateKeywords],
) -> Convergence:
    """Run the same trajectories at several bond dimensions, or at several time steps.

    The runs share their disorder and their noise, so even a small difference between them stands out.

    Args:
        model: The model, as in `simulate`.
        times: The output times.
        bond_dims: Two or more bond dimensions, such as [1, 2, 4, 8]. The largest is the reference.
        dts: Two or more time steps, in place of `bond_dims`. The smallest is the reference.
        tolerance: The relative error that the study's summary asks for. See `Convergence.sufficient`.
        window: The first and the last time that matter to that summary. None takes all.
        **keywords: Those of `simulate`. `method` gives the parameters that do not vary.

    Returns:
        A `Convergence`, with the mean of each run and its `bias` against the reference.

    Examples:
        Mean field has no entropy, so it takes a larger bond dimension.

        >>> import qsdmps as q
        >>> study = q.convergence(q.Waveguide(4), [0, 0.3], bond_dims=[1, 4], trajectories=16, seed=1)
        >>> study.sufficient("entropy").value
        4
    """
    if (bond_dims is None) == (dts is None):
        raise ValueError("pass either bond_dims, such as [1, 2, 4, 8], or dts, such as [0.01, 0.005, 0.0025]")
    setup = Setup(keywords)
    timegrid.inside(checks.times(times), window)
    ends = None if window is None else [float(end) for end in window]
    notes = {"question": {"tolerance": _checked_tolerance(tolerance), "window": ends}}
    method = setup.keywords["method"]
    if dts is None:
        dimension, values = "bond_dim", checked_bond_dims(bond_dims, method)
    else:
        if not isinstance(method, Stepped):
            raise TypeError(f"dts needs a method with a time step, such as MPS() or DTWA(), got {checks.brief(method)}")
        dimension, values = "dt", sorted(distinct("dts", dts, checks.positive, "[0.01, 0.005]"), reverse=True)
        earlier = setup.keywords["initial"]
        _require_different_steps(values, checks.times(times), earlier.times[-1] if isinstance(earlier, Result) else 0.0)
    methods = [dataclasses.replace(method, **{dimension: value}) for value in values]
    plan: Plan = {"dimension": dimension, "values": values, "reference": len(values) - 1}
    plan["runs"] = [f"{dimension}={value}" for value in values]

    def checking(name: str) -> dict[str, Any]:
        """The reference gets twins, in which all is tightened that the study does not vary."""
        return {"left_alone": ["bond" if dts is None else "step"]} if name == plan["runs"][-1] else {"check": False}

    runs = run_paired(Convergence.kind, plan, methods, model, times, setup, checking, notes, growth.of_convergence)
    return Convergence(plan | notes, runs)


def _checked_tolerance(tolerance: Any, relative: bool = True) -> float:
    if (share := checks.positive("tolerance", tolerance)) >= 1 and relative:
        checks.warn(
            f"tolerance = {share:g} means {100 * share:g} %: write {share / 100:g} for {share:g} %", UserWarning
        )
    return share


def checked_bond_dims(bond_dims: Any, method: Any) -> list[int]:
    if not isinstance(method, MPS):
        raise TypeError(f"bond_dims needs method=MPS(...), got {checks.brief(method)}")
    return sorted(distinct("bond_dims", bond_dims, partial(checks.integer, minimum=1), "[1, 2, 4, 8]"))


def _require_different_steps(dts: list[Any], times: np.ndarray, start: float) -> None:
    """Steps land on the output times, so two values of dt can mean the same steps, and would agree for that reason."""
    for coarse, fine in pairwise(dts):
        if (step_counts(times, coarse, start) == step_counts(times, fine, start)).all():
            raise ValueError(
                f"dts {coarse:g} and {fine:g} give the same steps between these output times: "
                "pass smaller dts, such as halves and quarters of the spacing of times"
            )
