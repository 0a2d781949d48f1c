"""Joining the parts of a run."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.formats import local_events
from qsdmps.formats.marks import LOCAL_EVENTS
from qsdmps.methods.schedule import Schedule
from qsdmps.model.base import equation_of
from qsdmps.result import doubts
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.result.settings import difference, warn_about_functions
from qsdmps.result.statistics import Moments


def merge(*results: Result | Iterable[Result]) -> Result:
    """Join results that differ only in their trajectories: in the range of indices, or in the seed.

    It warns if the parts come from different revisions of the integrator.

    Args:
        *results: The parts, one by one or in a list. No trajectory may be in two of them.

    Returns:
        One `Result`, in which every trajectory has the same weight. It has the samples if every part has them, and the
        twins of one part. If the parts chose their methods differently, it has the loosest method and its twins.

    Examples:
        >>> import qsdmps as q
        >>> parts = [q.simulate(q.Waveguide(4), [0, 0.1], trajectories=8, seed=seed) for seed in (1, 2)]
        >>> q.merge(parts).trajectories
        16
    """
    given = [part for entry in results for part in (entry if isinstance(entry, Iterable) else [entry])]
    if not given or not all(isinstance(part, Result) for part in given):
        raise TypeError(f"merge needs results of simulate or load, got {checks.brief(results)}")
    parts = _of_one_kind(list(map(record_of, given)))
    first = parts[0]
    for number, part in enumerate(parts[1:], 2):
        if reason := difference(part.settings, first.settings, ignore=("seed",)):
            raise ValueError(f"cannot merge different runs: in part {number}, {reason}")
        if part.settings["state_bond_dim"] != first.settings["state_bond_dim"]:
            raise ValueError(f"cannot merge states of different bond dimensions: give part {number} {first.method!r}")
        if not first.settings["random"]:
            raise ValueError("cannot merge: nothing in this run is random, so its one trajectory would count twice")
        warn_about_functions(first.settings, part.settings)

    seeds = sorted({seed for part in parts for seed in part.indices})
    runs = [(seeds.index(seed), indices) for part in parts for seed, indices in part.indices.items()]
    keys = np.concatenate([np.stack([np.full(len(indices), rank), indices], axis=1) for rank, indices in runs])
    keys, order, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    if counts.max() > 1:
        rank, index = keys[counts.argmax()]
        raise ValueError(f"cannot merge: trajectory {index} of seed {seeds[rank]} would count twice")
    kept = [part.samples for part in parts if part.samples is not None]
    if first.settings["noise"] is not None:
        distinct = _on_distinct_noise(keys[:, 1], first, can_drop=len(kept) == len(parts))
        keys, order = keys[distinct], order[distinct]
    indices = {seed: keys[keys[:, 0] == rank, 1] for rank, seed in enumerate(seeds) if rank in keys[:, 0]}
    loosest = min(parts, key=_tightness)
    settings = dict(loosest.settings)
    if settings["time_step"] is not None:
        schedules = filter(None, (Schedule.from_settings(part.settings) for part in parts))
        settings |= max(schedules, key=lambda schedule: schedule.longest(first.times, first.start)).settings()
    audit = np.concatenate([part.audit for part in parts])[order]
    if len(kept) < len(parts):
        moments = reduce(Moments.followed_by, (part.moments for part in parts))
        merged = loosest.with_trajectories(settings, indices, audit, None, moments)
    else:
        samples = {name: np.concatenate([part[name] for part in kept])[order] for name in kept[0]}
        merged = loosest.with_trajectories(settings, indices, audit, samples)
    if len(merged.revisions) > 1:
        mixed = f"this merge mixes revisions {' and '.join(map(str, merged.revisions))} of the integrator"
        checks.warn(". ".join(filter(None, [mixed, doubts.about_age(merged)])))
    return Result(merged)


def _of_one_kind(parts: list[Record]) -> list[Record]:
    """If only some parts have local events, cut all down to the observables that they share."""
    old = [part for part in parts if LOCAL_EVENTS in part.settings]
    if len(old) in (0, len(parts)):
        return parts
    shared = [name for name in old[0].settings["observables"] if all(name in p.settings["observables"] for p in parts)]
    local_events.review_merge(old[0].settings, shared)

    def cut(values: dict[str, Any]) -> dict[str, Any]:
        return {name: values[name] for name in shared if name in values}

    found = []
    for part in parts:
        settings = part.settings | {"observables": cut(part.settings["observables"]), "state_bond_dim": None}
        sums, samples = part.moments, part.samples and cut(part.samples)
        moments = Moments(sums.count, cut(sums.mean), cut(sums.squares), cut(sums.block_sums))
        found.append(
            part.with_trajectories(settings | {LOCAL_EVENTS: True}, part.indices, part.audit, samples, moments)
        )
    return found


def _tightness(part: Record) -> tuple[float, ...]:
    """Sort parts from the loosest method on, and among equal ones from the most twins on."""
    method = part.settings["method"]
    pairs = part.twins.pairs if part.twins else 0
    return method.get("bond_dim") or 0, -(method.get("cutoff") or 0), method.get("step_parts") or 1, -pairs


def _on_distinct_noise(indices: np.ndarray, run: Record, can_drop: bool) -> np.ndarray:
    """Find the places of the trajectories to keep. In a replay, trajectory k has the same noise whatever the seed."""
    _, firsts = np.unique(indices, return_index=True)
    if not (repeats := len(indices) - len(firsts)):
        return np.arange(len(indices))
    has_other_chance = (
        equation_of(run.model).is_disordered or equation_of(run.model).local_count or run.method.unravelling is None
    )
    shared = f"{repeats} of these trajectories replay the same noise as another one"
    if can_drop and not has_other_chance:
        checks.warn(f"{shared}, and are the same whatever the seed: each counts once")
        return np.sort(firsts)
    checks.warn(f"{shared}, so they are not independent and the error bars are too small")
    return np.arange(len(indices))
