"""The runs that a check needs beside the user's own: the same trajectories under another setting."""

import dataclasses
import hashlib
import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from qsdmps.measure import selection
from qsdmps.measure.observables import DIAGNOSTIC, STATE, Observable
from qsdmps.methods.tightening import Setting
from qsdmps.model.base import levels
from qsdmps.model.networks import full_bonds
from qsdmps.run.job import Job
from qsdmps.run.recording import Samples
from qsdmps.run.run import Run
from qsdmps.run.stopping import Indices


def with_setting(job: Job, setting: Setting) -> Job:
    """The same job under another setting. It records no states, which have no mean to compare."""
    problem, model = job.problem, job.problem.model
    observables = [o for o in problem.observables if not o.is_state and o.needs != DIAGNOSTIC]
    if (limit := setting.method.bond_limit(model)) != job.method.bond_limit(model):
        bonds = full_bonds(model.n, limit, levels(model))
        observables = [o for o in observables if o.needs != STATE or _keeps_its_shape(o, bonds, levels(model))]
    problem = dataclasses.replace(problem, observables=tuple(observables), step_parts=setting.step_parts)
    problem = dataclasses.replace(problem, observables=problem.observables + setting.method.diagnostics(problem))
    return dataclasses.replace(job, problem=problem, method=setting.method)


def _keeps_its_shape(observable: Observable, bonds: np.ndarray, p: int) -> bool:
    """A user's function may return something for each direction of a bond, or fail on other bonds."""
    with suppress(ValueError, TypeError):
        return selection.sized(observable, bonds, p).sizes == observable.sizes
    return False


def folder_name(job: Job) -> str:
    """Of the store of such a run. Another setting, as a later release may choose, gets another one."""
    words = json.dumps([job.method.settings(), job.problem.step_parts, sorted(o.name for o in job.problem.observables)])
    return hashlib.sha256(words.encode()).hexdigest()[:12]


class TwinRun(Run):
    """It serves a check, so whatever goes wrong with it must not cost the user's run."""

    is_twin = True

    def __init__(self, job: Job, indices: Indices, folder: Path | None) -> None:
        super().__init__(job, indices, folder and folder / folder_name(job), first_round=1)

    def open(self) -> None:
        """A store that has become read-only is done without."""
        try:
            super().open()
        except OSError:
            self._folder = None

    def _require_writable(self) -> None:
        try:
            super()._require_writable()
        except OSError:
            self.store = self._folder = None

    def add(self, indices: np.ndarray, samples: Samples) -> None:
        """A twin that has turned non-finite is kept as it is, and later left out of the pairs."""
        self._keep(indices, samples)
