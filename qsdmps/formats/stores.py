"""What a store of any format holds, as today's format has it, and which stores take no more trajectories.

A store keeps the files that it began with, so later releases may have added files of their own format to it.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qsdmps import disk
from qsdmps.formats import local_events, plans, runs
from qsdmps.formats.header import FORMAT_VERSION
from qsdmps.formats.models import Settings
from qsdmps.formats.plans import Plan
from qsdmps.methods import audit

Manifest = dict[str, Any]


def manifest(found: Manifest) -> Manifest:
    """Migrate the settings in the manifest of a run. Those of a study are a plan, which `all_plans` migrates."""
    if found["format_version"] == FORMAT_VERSION or found["kind"] != "run":
        return found
    return found | {"settings": runs.settings(found["settings"], found["format_version"])}


def _runs(folder: Path) -> dict[str, Settings]:
    """Read the settings of each run of a study that has begun."""
    return {path.parent.name: manifest(disk.read_json(path))["settings"] for path in sorted(folder.glob("*/run.json"))}


def all_plans(folder: Path, study: Manifest, found: dict[int, Plan]) -> dict[int, Plan]:
    """Migrate the numbered plans of a study, so that the latest one names all its runs."""
    version, kind = study["format_version"], study["kind"]
    if version < 4 and kind == "solution":
        return {number: plans.of_solution(plan) for number, plan in found.items()}
    if version < 4 and kind == "steady_light":
        return {number: plans.of_steady_light(plan, _runs(folder)) for number, plan in found.items()}
    if version < 3 and kind == "convergence":
        return {max(found): plans.of_convergence(list(found.values()))}
    if version < 3 and kind == "scan":
        labels = {path.parent.name: disk.read_json(path) for path in folder.glob("*/point.json")}
        return {max(found): plans.of_scan(list(found.values()), _runs(folder), labels)}
    return found


def batch(version: int, samples: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Migrate the arrays of a batch file."""
    if version == FORMAT_VERSION:
        return samples
    columns = audit.columns(samples[audit.KEY]) if audit.KEY in samples else {}
    return samples | {audit.KEY: runs.audit_of(len(samples["trajectory"]), columns)}


def twin_notes(notes: Settings, method: Settings, rung: Callable[[str], Any]) -> Settings:
    """Migrate the notes on the twins of a run with that method. `rung` reads a rung's record, if there is one."""
    if "ladders" in notes:
        return notes
    tight = rung(notes["folder"])
    return runs.twin_notes(notes, notes["folder"], tight.trajectories if tight else 0) | {"method": method}


def require_open(folder: Path, found: Manifest) -> None:
    """Refuse a store to which today's trajectories cannot be added. `found` is its migrated manifest."""
    version, is_run = found["format_version"], found["kind"] == "run"
    begun = [found["settings"]] if is_run else _runs(folder).values() if version < FORMAT_VERSION else []
    refusal = "it takes no more trajectories. qsdmps.load opens it" + ("" if is_run else ", or any one run in it")
    for run in begun:
        local_events.require_none(run, f"the store {folder}", refusal)
    if version < 3:
        raise ValueError(
            f"the store {folder} has the format {version}, so {refusal}. To go on, repeat the call with a new folder "
            "and another seed, and join each new result with the old one by qsdmps.merge or `qsdmps merge`"
        )
