"""Sampling for a multilevel estimate: a pilot, and then rounds in which each level grows as its variance calls for."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model.base import Model
from qsdmps.result.result import Result
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.run.stopping import FIRST_ROUND, LONGEST_WAIT, Target, TargetErrors
from qsdmps.studies.allotment import PILOT
from qsdmps.studies.convergence import checked_bond_dims
from qsdmps.studies.keywords import MultilevelKeywords
from qsdmps.studies.levels import Multilevel, members
from qsdmps.studies.setup import Setup
from qsdmps.studies.study import Plan

_LEVEL_STRIDE = 10**12  # level l takes the trajectories from l times this on

MakeRun = Callable[[str, int, range, bool, int], Run]
"""From a run's name, bond dimension, trajectories, whether it must keep its samples, and its first round."""


class Sampler:
    """The runs of one multilevel estimate.

    Attributes:
        runs: All runs, by their names.
        finest: The run at the largest bond dimension. Its check chooses for all.
        notes: What a store keeps beside the bond dimensions. Another call on that store may differ in it.
    """

    def __init__(self, make: MakeRun, bond_dims: list[int], target: Any, pilot: Any, most: Any) -> None:
        pilot = checks.integer("pilot", pilot, 8)
        self.bond_dims = bond_dims
        self._most = _LEVEL_STRIDE if most is None else checks.integer("trajectories", most, 2)
        self._counts = np.minimum([max(pilot, FIRST_ROUND)] + [pilot] * len(bond_dims[1:]), self._most)
        self._levels = []
        for level, (member, count) in enumerate(zip(members(bond_dims), self._counts.tolist(), strict=True)):
            indices = range(level * _LEVEL_STRIDE, level * _LEVEL_STRIDE + self._most)
            self._levels.append({name: make(name, d, indices, level > 0, count) for name, d in member.items()})
        self.runs = {name: run for level in self._levels for name, run in level.items()}
        finer = [next(iter(level.values())) for level in self._levels]
        self.finest, self._target = finer[-1], Target.of(target, finer[0].job)
        self.notes: Plan = {"target": self._target.errors, "costs": [run.cost for run in finer]}
        for run in self.runs.values():
            run.request |= {"multilevel": {"target": self._target.errors, "pilot": pilot, "most": self._most}}

    @classmethod
    def of(
        cls, setup: Setup, model: Any, times: Any, bond_dims: Any, pilot: Any, prefix: str = "", **changes: Any
    ) -> Sampler:
        """`changes` take the place of the user's keywords, and the folder of each run starts with `prefix`."""
        given = setup.keywords | changes
        if given["noise"] is not None:
            raise ValueError(
                "multilevel decides how many trajectories it takes, so it cannot replay noise: pass a seed"
            )

        if isinstance(given["initial"], Result):
            raise ValueError("multilevel takes trajectories of its own, so it cannot go on from a result")

        def make(name: str, d: int, indices: range, is_paired: bool, first_round: int) -> Run:
            level = {"method": dataclasses.replace(given["method"], bond_dim=d), "trajectories": indices}
            level |= {"target": None, "keep_samples": is_paired or given["keep_samples"]}
            return setup.run(prefix + name, model, times, first_round, ["bond"], d != levels[-1], **changes | level)

        levels = checked_bond_dims(bond_dims, given["method"])
        return cls(make, levels, given["target"], pilot, given["trajectories"])

    def estimate(self, results: Mapping[Run, Result]) -> Multilevel:
        plan = {"bond_dims": self.bond_dims, "runs": list(self.runs), **self.notes}
        return Multilevel(plan, {name: results[run] for name, run in self.runs.items()})

    def grow(self, study: Multilevel) -> bool:
        """Ask for the next round. False if none is needed, or allowed."""
        wanted = study._next_counts(self._most).copy()
        wanted[0] = max(wanted[0], min(self._target.against_outliers(study._first), LONGEST_WAIT))
        if ((wanted := np.minimum(wanted, self._most)) <= self._counts).all():
            return False
        self._counts = np.maximum(wanted, self._counts)
        for level, count in zip(self._levels, self._counts.tolist(), strict=True):
            for run in level.values():
                run.extend_to(count)
        return True


def sample(runner: Runner, samplers: Sequence[Sampler]) -> list[Multilevel]:
    """Take all to their targets, side by side on one pool."""
    runs = [run for sampler in samplers for run in sampler.runs.values()]
    for sampler in samplers:
        runner.check_of(sampler.finest).followers = [run for run in sampler.runs.values() if run is not sampler.finest]
    runner.warns = False
    with runner:
        while True:
            results = dict(zip(runs, runner.finish(runs), strict=True))
            studies = [sampler.estimate(results) for sampler in samplers]
            if runner.out_of_time or not any([*map(Sampler.grow, samplers, studies)]):
                break
    for study in studies:
        where = f"for {study.model!r}, " if len(studies) > 1 else ""
        if not (factor := study._target.shortfall(study)) <= 1 and not math.isnan(factor):
            checks.warn(f"{where}the target was not met: the errors are up to {factor**0.5:.2g} times as large")
        for reason, category in study._warnings().items():
            checks.warn(where + reason, category)
    return studies


def multilevel(
    model: Model,
    times: ArrayLike,
    *,
    bond_dims: Iterable[int],
    target: TargetErrors,
    pilot: int = PILOT,
    **keywords: Unpack[MultilevelKeywords],
) -> Multilevel:
    """Estimate the means at a large bond dimension from many cheap trajectories and a few costly corrections.

    The first level is a run at the smallest bond dimension. Each further level adds the mean difference between two
    bond dimensions on the same noise. That difference varies little, so it needs few trajectories.

    Args:
        model: The model, as in `simulate`.
        times: The output times.
        bond_dims: The levels, such as [1, 4, 20] for the burst, or [8, 20] for late entropies.
        target: The standard errors to reach at every time, such as `{"decay_rate": 1.0}`. A list in place of the number
            gives one error for each time.
        pilot: With how many pairs of trajectories each correction starts, to measure how much it varies.
        **keywords: Those of `simulate`. `trajectories` is the most that any level takes. It cannot take `noise`, or go
            on from a result.

    Returns:
        A `Multilevel`, whose `mean` and `stderr` stand for the largest bond dimension.

    Examples:
        >>> import qsdmps as q
        >>> study = q.multilevel(q.Waveguide(4), [0, 0.2], bond_dims=[1, 4], target={"decay_rate": 0.5}, seed=1)
        >>> float(study.stderr["decay_rate"].max()) < 0.5
        True
    """
    setup = Setup(keywords)
    sampler = Sampler.of(setup, model, times, bond_dims, pilot, target=target)
    plan: Plan = {"bond_dims": sampler.bond_dims, "runs": list(sampler.runs)}
    setup.begin(Multilevel.kind, plan, sampler.runs.values(), sampler.notes)
    return sample(setup.runner, [sampler])[0]
