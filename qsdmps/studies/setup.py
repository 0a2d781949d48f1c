"""The keywords of `simulate`, as a study takes them."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qsdmps import checks
from qsdmps.result.settings import first_difference
from qsdmps.run import store
from qsdmps.run.check import checked_request
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.run.simulate import choose_seed, inherited, simulate
from qsdmps.studies.study import Plan

_PARAMETERS = inspect.signature(simulate).parameters.values()
_DEFAULTS = {p.name: p.default for p in _PARAMETERS if p.kind is p.KEYWORD_ONLY}

Unite = Callable[[Path, Plan, Sequence[Run]], list[str] | None]
"""Makes a store hold the runs of a plan, and returns the names of their folders. See `growth.grow`."""


class Setup:
    """Makes a study's runs, which share one seed, one pool of workers and one store."""

    def __init__(self, keywords: Mapping[str, Any]) -> None:
        for name in keywords:
            try:
                checks.choice("keyword", name, _DEFAULTS)
            except ValueError as error:
                hint = ". For a tolerance, call solve or scan" if name == "tolerance" else ""
                raise TypeError(f"{error}{hint}") from None
        self.keywords = given = _DEFAULTS | dict(keywords)
        given["method"], given["seed"] = inherited(given["initial"], given["method"], given["seed"])
        self.runner = Runner(given["workers"], given["executor"], given["progress"], given["time_limit"])
        checked_request(given["check"])
        self.folder = store.store_folder(given["store"])
        self.seed = choose_seed(given["seed"], self.folder)

    def run(
        self,
        name: str,
        model: Any,
        times: Any,
        first_round: int | None = None,
        left_alone: Iterable[str] = (),
        follows: bool = False,
        stands_alone: bool = False,
        **changes: Any,
    ) -> Run:
        """Check the input of a run, and make it. `changes` take the place of the user's keywords.

        See `Check` for `left_alone`. A run that `follows` the choice of another has no check of its own. One that
        `stands_alone` serves only its own result, so the study needs neither its samples nor a fixed number of them.
        """
        given = self.keywords | changes
        what = {key: given.get(key) for key in ("observables", "initial", "noise", "time_unit", "ports", "delays")}
        job = Job.of(model, times, given["method"], self.seed, **what)
        folder, timed = self.folder and self.folder / name, given["time_limit"] is not None
        wanted = given["trajectories"], folder, given["keep_samples"], given["target"]
        run = Run(job, *wanted, timed, first_round, may_drop_samples=stands_alone, may_grow=stands_alone)
        if not follows:
            self.runner.check(run, given["check"], left_alone)
        return run

    def stored_plan(self, kind: str) -> Plan | None:
        manifest = None if self.folder is None else store.read_manifest(self.folder)
        return manifest["settings"] if manifest and manifest["kind"] == kind else None

    def begin(
        self, kind: str, plan: Plan, runs: Iterable[Run], notes: Plan | None = None, unite: Unite | None = None
    ) -> None:
        """Make the store, or make sure that it holds this study. All input must have been checked by now.

        `notes` are stored with the plan, but another call may differ in them. With `unite`, the store may grow, and
        each run moves to the folder that the store has for it.
        """
        if self.folder is None:
            return
        stored = store.claim(self.folder, kind, {"seed": self.seed, **plan, **(notes or {})})["settings"]
        if self.keywords["seed"] is None:
            self.seed = stored["seed"]
        for run in (runs := list(runs)):
            run.reseed(self.seed)
        given = {"seed": self.seed, **plan}
        may_grow = unite is not None and stored["seed"] == self.seed
        if unite is not None and may_grow and (names := unite(self.folder, given | (notes or {}), runs)):
            for name, run in zip(names, runs, strict=True):
                run.folder = self.folder / name
        elif (reason := first_difference("", {key: stored.get(key) for key in given}, given)) or may_grow:
            hint = ". To let it grow, keep its values and add yours" if may_grow else ""
            raise ValueError(
                f"the store {self.folder} holds a different study: there, {reason or 'the runs have other levels'}"
                f"{hint}. Or choose another folder."
            )


def require_free(coordinates: Iterable[str], runs: Iterable[Run]) -> None:
    """A study's own coordinates stand in one Dataset with the observables."""
    if taken := {*coordinates} & {name for run in runs for name in run.settings["observables"]}:
        raise ValueError(f"this study has a coordinate {min(taken)!r}: give your observable another name")


def distinct(name: str, values: Any, check: Callable[[str, Any], Any], example: str) -> list[Any]:
    """Require two or more different values, and pass each through `check`."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list such as {example}, got {checks.brief(values)}")
    checked: Sequence[Any] = [check(f"each of {name}", value) for value in values]
    if repeated := [value for place, value in enumerate(checked) if value in checked[:place]]:
        raise ValueError(f"{name} must not repeat, got {repeated[0]!r} twice: pass each value once, as in {example}")
    if len(checked) < 2:
        raise ValueError(f"{name} must have two values or more, such as {example}, got {checks.brief(checked)}")
    return list(checked)
