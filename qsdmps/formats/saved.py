"""What a saved file of any format holds, as today's format has it."""

from __future__ import annotations

import numpy as np

from qsdmps.formats import plans, runs
from qsdmps.formats.header import FORMAT_VERSION
from qsdmps.formats.models import Settings
from qsdmps.late import xr
from qsdmps.methods import audit

Groups = dict[str, "xr.Dataset"]


def upgrade(version: int, kind: str, settings: Settings, groups: Groups) -> Settings:
    """Change the groups of a file in place, and return its migrated settings."""
    if version == FORMAT_VERSION:
        return settings
    if kind == "estimate":
        if "_stderr" in groups:
            groups["stderr"] = groups.pop("_stderr")
        return settings
    if kind == "result":
        return _result(version, settings, groups, "")
    found = {name: _result(version, run, groups, f"runs/{name}/") for name, run in settings["runs"].items()}
    plan = plans.of_solution(settings["plan"]) if kind == "solution" else settings["plan"]
    plan = plans.of_steady_light(plan, found) if kind == "steady_light" else plan
    return {"plan": plans.of_scan([plan], found, {}) if kind == "scan" and version < 3 else plan, "runs": found}


def _result(version: int, settings: Settings, groups: Groups, prefix: str) -> Settings:
    """Migrate the run whose groups start with `prefix`."""
    settings = runs.settings(settings, version)
    entries = runs.audit_of(sum(count for _, count in settings["seeds"]), groups.get(prefix + audit.KEY, {}))
    groups[prefix + audit.KEY] = xr.Dataset({name: ("trajectory", entries[name]) for name in audit.COLUMNS})
    if not (notes := settings.get("twins")):
        return settings
    # The twins of a merged run keep the indices that they had under the first seed, and the others get new ones.
    seeds, numbers = np.transpose(np.array(notes["pairs"], object))
    numbers = np.where(seeds == seeds[0], numbers, numbers.max() + 1 + np.arange(len(numbers))).astype(int)
    methods = {"own": settings["method"], "tight": notes["method"]}
    for group in (f"{prefix}_twins/{name}" for name in methods):
        groups[group] = groups[group].assign_coords(trajectory=numbers)
    rungs = {name: {"method": method, "seed": seeds[0]} for name, method in methods.items()}
    return settings | {"twins": runs.twin_notes(notes, "tight", len(numbers)) | {"runs": rungs}}
