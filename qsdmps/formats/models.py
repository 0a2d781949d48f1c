"""The models of the formats 1 to 3, rewritten in today's terms with the meaning that they had."""

from typing import Any

import numpy as np

from qsdmps.formats.marks import NOT_STORED
from qsdmps.model import atom, complex_json
from qsdmps.model.base import to_settings
from qsdmps.model.catalog import restored
from qsdmps.model.free_space import FreeSpace, ScalarWave

Settings = dict[str, Any]


def upgraded(run: Settings, version: int) -> Settings:
    """Return the model of a run that was written in that format."""
    model = {"kind": "Waveguide"} | run["model"]
    for name, value in run["model"].items():
        if isinstance(value, dict) and value.get("quantiles"):  # format 1 knew a histogram by these alone
            model[name] = {"table": NOT_STORED} | value
    if version < 3 and _spans_the_run(model.get("drive"), run):
        model["drive"] = model["drive"] | {"sampled": True}
    if "atom" in model:
        model["atom"] = _atom(model["atom"])
    if model["kind"] != "FreeSpace":
        return model
    is_lit = "drive" in model or "beam" in model or "pulse_area" in (run["initial"] or {})
    has_frame = any(name in run.get("observables", ()) for name in ("spin", "spin_products"))
    return {key: value for key, value in model.items() if key != "drive_direction"} | _light(model, is_lit, has_frame)


def _spans_the_run(drive: Any, run: Settings) -> bool:
    """Tell whether a drive may hold the samples of a function. These end with the run, and say nothing of later on."""
    times = drive.get("times") if isinstance(drive, dict) else None
    return times is not None and "times" in run and (times[0], times[-1]) == (0, run["times"][-1])


def _atom(old: Settings) -> Settings:
    """The first transition stood for the atom, as it does today without `excitation`.

    A Hamiltonian could pass with a weak term that lacked its adjoint. Its Hermitian part was then followed.
    """
    new = old | {"excitation": None, "start": None}
    try:
        atom.from_settings(new)
    except ValueError:
        constant, timed = complex_json.read(old["hamiltonian"]), []
        for matrix, envelope in old["timed"]:
            half, conjugate = complex_json.read(matrix) / 2, complex_json.written(complex_json.read(envelope).conj())
            timed += [
                [complex_json.written(half), envelope],
                [complex_json.written(half.conj().T), envelope | conjugate],
            ]
        return new | {"hamiltonian": complex_json.written((constant + constant.conj().T) / 2), "timed": timed}
    return new


def _light(model: Settings, is_lit: bool, has_frame: bool) -> Settings:
    """The light was a `ScalarWave`, along z by default. Where today's light acts just so, that takes its place.

    Args:
        is_lit: Whether light acts in the run.
        has_frame: Whether the run records the total spin, whose frame is that of the light.
    """
    direction = model["beam"]["direction"] if "beam" in model else model.get("drive_direction", [0.0, 0.0, 1.0])
    keywords = {name: restored(name, model[name]) for name in ("dipole", "atom") if name in model}
    today = FreeSpace([[0, 0, 0]], drive_direction=direction, **keywords)
    before = today.replace(drive_direction=ScalarWave(direction))
    is_same = np.allclose(today._drive_weights(), before._drive_weights(), rtol=0, atol=1e-14)
    if not is_lit:
        is_same |= len(today._drive_weights()) == 1
    if not is_same or (is_lit and not _can_exist(today)):
        return {"drive_direction": direction, "polarised": False}
    if "beam" in model or not (is_lit or has_frame or "drive_direction" in model):
        return {"polarised": True}
    return {key: value for key, value in to_settings(today).items() if key in ("drive_direction", "polarised")}


def _can_exist(model: FreeSpace) -> bool:
    try:
        model._review_light()
    except ValueError:
        return False
    return True
