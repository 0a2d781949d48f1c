"""The settings of older files and stores, as today's format has them."""

from typing import Any

import numpy as np

from qsdmps.methods import catalog
from qsdmps.result import files

_DEFAULT_BOND = 20  # of format versions 1 to 3


def run_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Up to format version 3, the parts of a step were not in the method, and `MPS()` had a fixed bond dimension."""
    method = settings["method"]
    if "step_parts" in method or "dt" not in method:
        return settings
    settings = settings | {"method": method | {"step_parts": settings.get("step_parts")}}
    if method.get("bond_dim") == _DEFAULT_BOND:
        precision = None if method.get("precision") == "double" else method.get("precision")
        settings["asked"] = settings["method"] | {"bond_dim": None, "precision": precision}
    return settings


def twin_notes(notes: dict[str, Any], pairs: int) -> dict[str, Any]:
    """Format version 3 had one twin with everything tightened. It becomes a ladder of the runs "own" and "tight"."""
    tightened, remedy = notes["tightened"], notes.get("remedy") or {}
    approximation = next(name for name in (*remedy.get("causes", ()), "bond", "step", *tightened) if name in tightened)
    found = {"ladders": {approximation: {"rungs": ["own", "tight"], "place": 0, "pairs": pairs}}, "stops": {}}
    if not remedy.get("passes"):
        return found
    return found | {"advice": f"This passes the check: method=q.{catalog.from_settings(remedy['method']).written()}"}


def result(contents: files.Contents) -> files.Contents:
    """What the file of one run holds. The twins of a merged run keep the indices that they had under the first seed."""
    settings, groups = run_settings(contents.settings), dict(contents.groups)
    if (notes := settings.get("twins")) and "ladders" not in notes:
        seeds, numbers = np.transpose(np.array(notes["pairs"], object))
        numbers = np.where(seeds == seeds[0], numbers, numbers.max() + 1 + np.arange(len(numbers))).astype(int)
        methods = {"own": settings["method"], "tight": notes["method"]}
        groups |= {f"_twins/{name}": groups[f"_twins/{name}"].assign_coords(trajectory=numbers) for name in methods}
        runs = {name: {"method": method, "seed": seeds[0]} for name, method in methods.items()}
        settings = settings | {"twins": twin_notes(notes, len(numbers)) | {"runs": runs}}
    return files.Contents(contents.kind, settings, groups)


def solution_plan(plan: dict[str, Any]) -> dict[str, Any]:
    """Format version 3 tightened the precision and the coupling in one ladder."""
    ladders = dict(plan["ladders"])
    if len(other := ladders.pop("other", [])) > 1:
        ladders["precision" if ",single," in other[0] else "coupling"] = other
    return plan | {"ladders": ladders}
