"""`initial=result`: each trajectory of an earlier run goes on from its last state."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.formats.marks import LOCAL_EVENTS, OUTDATED
from qsdmps.measure import clicks, stored_states
from qsdmps.methods.base import Method, Problem, Starts
from qsdmps.model.base import Model, atom_of, equation_of, to_settings
from qsdmps.model.initial import Continuation, Initial
from qsdmps.result.record import Record
from qsdmps.result.settings import first_difference
from qsdmps.run.recording import Samples, are_finite

_SUMMED = ("current", "counts")


@dataclass(frozen=True, eq=False)
class Earlier:
    """The run that is continued."""

    record: Record

    def __post_init__(self) -> None:
        if self.record.last_states() is None:
            raise ValueError('initial must be a result that holds its last state: record "final_state" in that run')
        if len(self.record.indices) > 1:
            raise ValueError("initial must be a result of one seed: continue each part, and merge those")

    @property
    def seed(self) -> int:
        return next(iter(self.record.indices))

    def initial(self, model: Model, times: np.ndarray) -> Initial:
        record, settings = self.record, self.record.settings
        end, before = float(record.times[-1]), Initial.from_settings(settings["initial"])
        if (
            model.n != record.model.n
            or (equation_of(model).reservoir.order != equation_of(record.model).reservoir.order).any()
        ):
            raise ValueError(f"model must have the {record.model.n} atoms of initial, in their order; got {model!r}")
        if (letters := atom_of(record.model).levels) != atom_of(model).levels:
            raise ValueError(f"model must have the levels {letters!r} of initial, got {atom_of(model).levels!r}")
        if times[0] < end:
            raise ValueError(f"times count from the first start, so they must be {end!r} or later; got {times[0]:g}")
        is_unchanged = first_difference("model", to_settings(record.model), to_settings(model)) is None
        is_unchanged &= before.continuation is None or before.continuation.is_unchanged
        earlier = {
            key: settings[key] for key in ("model", "method", "initial", "noise", LOCAL_EVENTS) if key in settings
        }
        return dataclasses.replace(
            before, continuation=Continuation(end, settings["state_bond_dim"], is_unchanged, earlier)
        )

    def require_usable(self, problem: Problem, method: Method, seed: int) -> None:
        if seed != self.seed:
            raise ValueError(f"a run that goes on keeps the seed {self.seed}: leave seed out, got {seed}")
        if problem.needs("counts") and (labels := self.record.channel_labels) != problem.equation.channel_labels:
            raise ValueError(f"photons are counted from t = 0, so the channels must stay {checks.brief(labels)}")
        for name in (observable.name for observable in problem.observables if observable.needs in _SUMMED):
            if not self.record.has_built_in(name):
                raise ValueError(f"{name} is summed from t = 0, so the run given as initial must have recorded it too")
            if reason := self.record.settings["observables"][name].get(OUTDATED):
                raise ValueError(f"in the run given as initial, {name} {reason}: compute that run again")
        detections = [getattr(either, "detection", None) for either in (self.record.method, method)]
        if problem.needs("current") and detections[0] != detections[1]:
            raise ValueError(f"current is summed from t = 0, so detection must stay {detections[0]!r}")

    def numbers(self, trajectories: Any) -> np.ndarray:
        """List the indices that the `trajectories` argument picks: all, the first so many, or a range of indices."""
        held = self.record.numbers
        if isinstance(trajectories, range):
            if not trajectories or len(trajectories) > len(held) or not np.isin(trajectories, held).all():
                raise ValueError(f"trajectories must be among those of initial, got {trajectories}")
            return np.sort(trajectories)
        if trajectories is not None and checks.integer("trajectories", trajectories, 1) > len(held):
            raise ValueError(f"initial has {len(held)} trajectories, got trajectories={trajectories}")
        return held if trajectories is None else held[: int(trajectories)]

    def starts(self, trajectories: np.ndarray) -> Starts:
        record, places = self.record, np.searchsorted(self.record.numbers, trajectories)
        rows, samples = record.last_states(), record.samples or {}
        assert rows is not None
        current, counts = (
            samples[name][places, -1] if record.has_built_in(name) else np.zeros((len(places), 0)) for name in _SUMMED
        )
        return Starts(rows[places], current, counts, record.audit[places])

    def with_earlier_clicks(self, trajectories: np.ndarray, samples: Samples) -> Samples:
        """Put the clicks of this run before those that the same trajectories have recorded since, if they have."""
        if (later := samples.get(clicks.NAME)) is None or later.dtype != object:
            return samples
        earlier = self.record.require_samples()[clicks.NAME][np.searchsorted(self.record.numbers, trajectories)]
        return samples | {clicks.NAME: np.add(earlier, later, out=later.copy(), where=are_finite(later))}


def restart(given: Any, initial: Initial, seed: int) -> int | None:
    """Make a number that stands for a state from `result.states`, if it is restarted by hand with its own seed.

    That seed's noise has made the state. To meet it again would bias the means, so the number selects other noise.
    """
    if getattr(given, stored_states.SEED_MARK, None) != seed:
        return None
    return int.from_bytes(hashlib.sha256(json.dumps(initial.settings()).encode()).digest()[:6])
