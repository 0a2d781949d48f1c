"""Convergence in the bond dimension or the time step."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Unpack, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.methods.qsd.mps.method import MPS
from qsdmps.methods.schedule import step_counts
from qsdmps.methods.stepping import Stepped
from qsdmps.methods.tightening import APPROXIMATIONS, BY_PARAMETER
from qsdmps.model.base import Model, equation_of
from qsdmps.result import display, timegrid, twins
from qsdmps.result.bias import SURE
from qsdmps.result.estimate import Estimate
from qsdmps.result.ladder import SLOWEST, Ladder
from qsdmps.result.result import Result, record_of
from qsdmps.run import limits
from qsdmps.studies import growth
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

    `mean`, `stderr`, `error`, `bias` and `bias_stderr` have the dimension `bond_dim` or `dt`. Its values go from the
    cheapest to the finest, which is the reference. `error` includes what even the reference may still lack.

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

    @property
    def _varied(self) -> str:
        return BY_PARAMETER[self._dimension]

    def _judged(self, runs: list[Result]) -> list[Result]:
        """The runs are the rungs of one ladder. Each also gets the reference's twins, for what they all share."""
        rungs = dict(zip(self._plan["runs"], map(record_of, runs), strict=True))
        shared = record_of(runs[-1]).twins or twins.NONE
        return [Result(rung.with_twins(shared.beside(self._varied, rungs, k))) for k, rung in enumerate(rungs.values())]

    @property
    def _ladder(self) -> Ladder:
        return cast(Ladder, self._reference._estimator.ladder(self._varied))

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
        shared, cause = self._shared_bias(observable, inside)
        if shared > allowed + rounding:
            return Verdict(None, f"none will do for {within}: all are off by {shared:.2g} or more because of {cause}")
        if first < len(fails) - 1 or self._reference_is_exact():
            return Verdict(self._values[first], f"{self._label(self._values[first])} will do for {within}")
        worst = np.nan_to_num(bias[-2] + 2 * error[-2]).argmax()
        gap = display.with_error(bias[-2, worst], 2 * error[-2, worst])
        advice = "more trajectories may settle it"
        if (bias[-2] > allowed).any():
            advice = f"try {self._label(self._next(observable, bias[-2].max() / (allowed + rounding)))} next"
        pair = " and ".join(map(self._label, self._values[-2:]))
        return Verdict(None, f"not converged to {within}: {pair} differ by {gap}; {advice}")

    def _next(self, observable: str, excess: float) -> float:
        """The setting whose change from the one before it should be so many times smaller, at the pace so far."""
        finest = self._values[-1]
        if self._varied == "step":
            return finest / 2 ** math.ceil(math.log(excess, 4))
        doublings = min(max(math.ceil(limits.doublings(self._ladder, observable, excess)), 1), 2)
        return min(finest * 2**doublings, self._exact_bond)

    def _shared_bias(self, name: str, inside: np.ndarray) -> tuple[float, str]:
        """The most by which the reference's twins are sure that it is off in what the study does not vary, and why."""
        estimator, found = self._reference._estimator, [(0.0, "")]
        for ladder in (other for other in estimator.ladders if other.approximation != self._varied and other.has(name)):
            least = ladder.least(name, SURE)[inside if estimator.record.is_timed(name) else ...]
            found.append((float(least.max(initial=0)), APPROXIMATIONS[ladder.approximation].words))
        return max(found)

    def _trend(self, names: list[str]) -> xr.Dataset:
        """The bound on each run's bias from what the study varies, in per cent of each observable's maximum."""
        question = self._plan.get("question", {})
        inside, shares = timegrid.inside(self._reference.times, question.get("window")), {}
        for name in names:
            ladders = (dataclasses.replace(self._ladder, place=place) for place in range(len(self._values)))
            shape = self._reference.mean[name].shape
            bounds = np.array([np.broadcast_to(ladder.bound(name, True), shape)[inside].max() for ladder in ladders])
            shares[name] = self._dimension, 100 * bounds / (abs(self._reference.mean[name].values[inside]).max() or 1)
        return xr.Dataset(shares, {self._dimension: self._values}, {"tolerance": 100 * question.get("tolerance", 0.01)})

    def extrapolated(self) -> Estimate[xr.Dataset]:
        """Estimate the means at an infinite bond dimension, from the three largest of the study.

        Where the values have not begun to settle, it warns and gives those of the largest bond dimension, with a wider
        error. If the largest is exact, it gives that run's means.

        Returns:
            An `Estimate` of Datasets. Both of its errors include the doubt of the extrapolation.
        """
        if self._reference_is_exact():
            return self._reference._estimate
        if self._dimension != "bond_dim" or len(self._values) < 3:
            given = f"{self._dimension} = {', '.join(f'{value:g}' for value in self._values)}"
            raise ValueError(f"an extrapolation needs a study of three bond dimensions or more, got {given}")
        estimator, ladder, unsettled = self._reference._estimator, self._ladder, []
        mean, stderr, error = (dict(part) for part in (estimator.mean, estimator.stderr, estimator.error))
        for name in filter(estimator.record.is_timed, estimator.mean):
            (earlier, last), noise = (abs(term.mean(name)) for term in ladder.terms[-2:]), ladder.terms[-1].stderr(name)
            is_real = last > 3 * noise + 1e-3 * abs(mean[name]).max()
            is_stuck = is_real & (last - noise > SLOWEST * (earlier + ladder.terms[-2].stderr(name)))
            mean[name] = mean[name] - np.where(is_stuck, 0, ladder.bias(name).value)
            stderr[name] = np.hypot(stderr[name], ladder.bound(name, True) / 2)
            if is_stuck.any():
                unsettled.append(f"{name} (first at t = {self._reference.times[np.nonzero(is_stuck)[0][0]]:g})")
        if unsettled:
            checks.warn(
                f"these bond dimensions allow no extrapolation of {', '.join(unsettled)}, as the values have not begun "
                "to settle. There the result is that of the largest. Add a larger one"
            )
        return Estimate(*map(self._reference._labelled, (mean, stderr, error)))

    @property
    def _exact_bond(self) -> int:
        return self._reference.method.exact_bond(equation_of(self._reference.model))

    def _reference_is_exact(self) -> bool:
        return self._dimension == "bond_dim" and self._values[-1] >= self._exact_bond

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
    varied = BY_PARAMETER[dimension]
    runs = run_paired(Convergence.kind, plan, methods, model, times, setup, varied, notes, growth.of_convergence)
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
