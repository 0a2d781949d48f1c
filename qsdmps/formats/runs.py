"""The settings, the audit and the twins of a run in the formats 1 to 3, as today's format has them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qsdmps.formats import local_events, models
from qsdmps.formats.marks import LOCAL_EVENTS, NOT_STORED, OUTDATED
from qsdmps.formats.models import Settings
from qsdmps.methods import audit, catalog

_DEFAULT_BOND = 20  # what `MPS()` meant


def settings(run: Settings, version: int) -> Settings:
    """Return the settings of a run that was written in that format."""
    run = _ensemble(run, version)
    observables = {name: _observable(name, entry, run["model"]) for name, entry in run["observables"].items()}
    return run | _methods(run) | {"observables": observables}


def _ensemble(run: Settings, version: int) -> Settings:
    """Migrate the part of the settings that a later run holds too, if it goes on from this one."""
    run = run | {"model": models.upgraded(run, version)}
    if goes_on := (run["initial"] or {}).get("goes_on"):
        run["initial"] = {"goes_on": goes_on | {"earlier": _ensemble(goes_on["earlier"], version)}}
    return run | ({LOCAL_EVENTS: True} if local_events.were_drawn(run) else {})


def _methods(run: Settings) -> Settings:
    """The parts of a step stood beside the method, and no method was told from the one that was asked for."""
    if "dt" not in run["method"]:
        return {}
    method = run["method"] | {"step_parts": run.get("step_parts")}
    if method.get("bond_dim") != _DEFAULT_BOND:
        return {"method": method}
    precision = None if method["precision"] == "double" else method["precision"]
    return {"method": method, "asked": method | {"bond_dim": None, "precision": precision}}


def _observable(name: str, entry: Settings, model: Settings) -> Settings:
    """A user's own had a digest under "fingerprint". From format 2 on, today's fingerprint stood under "trials"."""
    described = {key: entry[key] for key in ("dims", "units", "definition", "diagnostic")}
    if entry["fingerprint"]:
        return described | {"fingerprint": entry.get("trials", NOT_STORED)}
    if name == "counts" and model["kind"] == "Waveguide" and "drive" in model:
        return described | {OUTDATED: "leaves out the drive"}
    return described


def audit_of(count: int, columns: Mapping[Any, Any]) -> np.ndarray:
    """Return the audit of so many trajectories from the columns that were stored. Format 1 has none."""
    return audit.from_columns(audit.columns(audit.blank(count, revision=1)) | dict(columns))


def twin_notes(notes: Settings, tight: str, pairs: int) -> Settings:
    """Format 3 had one twin with everything tightened. It becomes a ladder of the runs named "own" and `tight`."""
    tightened, remedy = notes["tightened"], notes.get("remedy") or {}
    approximation = next(name for name in (*remedy.get("causes", ()), "bond", "step", *tightened) if name in tightened)
    found = {"ladders": {approximation: {"rungs": ["own", tight], "place": 0, "pairs": pairs}}, "stops": {}}
    if not remedy.get("passes"):
        return found
    return found | {"advice": f"This passes the check: method=q.{catalog.from_settings(remedy['method']).written()}"}
