"""Which group of a file holds which part of a result. See `docs/files.md`."""

from __future__ import annotations

import json
from collections.abc import Mapping

import numpy as np

from qsdmps.late import xr
from qsdmps.measure import clicks
from qsdmps.methods import audit
from qsdmps.result import doubts, files
from qsdmps.result.estimator import Estimator
from qsdmps.result.ladder import recorded
from qsdmps.result.record import Record
from qsdmps.result.settings import Settings
from qsdmps.result.statistics import Arrays, Moments
from qsdmps.result.twins import Twins

_TWINS = "_twins"
_NUMBER_OF_CLICKS = {
    "units": "1",
    "definition": "how many of the entries of the group clicks belong to this trajectory",
}


def pack(estimator: Estimator) -> files.Contents:
    record = estimator.record
    described = {"model": repr(record.model), "method": repr(record.method), "seed": str(record.seed)}
    described |= {"revisions": ", ".join(map(str, record.revisions)), "warnings": "\n".join(doubts.all_of(estimator))}
    groups = {
        "": record.labelled(estimator.mean).assign_attrs(described, trajectories=record.trajectories),
        "stderr": record.labelled(estimator.stderr),
        "error": record.labelled(estimator.error),
        "diagnostics": record.diagnostics(),
        "samples": record.by_trajectory({k: v for k, v in (record.samples or {}).items() if v.dtype != object}),
        audit.KEY: xr.Dataset({name: ("trajectory", values) for name, values in audit.columns(record.audit).items()}),
    }
    if record.has_built_in(clicks.NAME):
        groups["samples"][clicks.NAME] = "trajectory", record.require_clicks()[0], _NUMBER_OF_CLICKS
        groups[clicks.NAME] = record.clicks(labelled=False).assign_attrs(channels=json.dumps(record.channel_labels))
    if record.samples is None:
        groups["squares"] = record.labelled(record.moments.squares)
        groups["blocks"] = record.labelled(record.moments.block_sums, "_block" if "block" in groups[""] else "block")
    seeds = [[seed, len(indices)] for seed, indices in record.indices.items()]
    settings = record.settings | {"seeds": seeds}
    if (twins := record.twins) is not None:
        rungs = {name: {key: rung.settings[key] for key in ("method", "seed")} for name, rung in twins.rungs.items()}
        settings["twins"] = twins.notes | {"runs": rungs}
        for name, rung in twins.rungs.items():
            values = {key: part for key, part in recorded(rung).items() if key in record.settings["observables"]}
            groups[f"{_TWINS}/{name}"] = rung.by_trajectory(values)
    return files.Contents("result", settings, groups)


def unpack(contents: files.Contents) -> Record:
    settings = dict(contents.settings)
    seeds, counts = zip(*settings.pop("seeds"), strict=True)
    numbers = np.split(contents.groups["samples"]["trajectory"].values, np.cumsum(counts)[:-1])
    indices = dict(zip(seeds, numbers, strict=True))

    def arrays(group: str) -> Arrays:
        found = contents.groups[group]
        return {name: found[name].values for name in settings["observables"] if name in found}

    notes, entries = settings.pop("twins", None), audit.from_columns(contents.groups[audit.KEY])
    if "squares" not in contents.groups:
        samples = arrays("samples")
        if (table := contents.groups.get(clicks.NAME)) is not None:
            columns = samples[clicks.NAME], table["time"].values, table["channel"].values
            samples[clicks.NAME] = clicks.by_trajectory(*columns)
        record = Record(settings, indices, entries, samples)
    else:
        diagnostics = {k: v for k, v in arrays("diagnostics").items() if settings["observables"][k]["diagnostic"]}
        moments = Moments(sum(counts), arrays("") | diagnostics, arrays("squares"), arrays("blocks"))
        record = Record(settings, indices, entries, None, moments)
    if notes:
        rungs = {}
        for name, rung in notes.pop("runs").items():
            group = f"{_TWINS}/{name}"
            rungs[name] = record.rung(rung, contents.groups[group]["trajectory"].values, arrays(group))
        record.twins = Twins(notes, rungs)
    return record


def pack_runs(estimators: Mapping[str, Estimator]) -> tuple[dict[str, Settings], dict[str, xr.Dataset]]:
    """Lay out the runs of a study, and return the settings of each and the groups of all."""
    packed = {name: pack(estimator) for name, estimator in estimators.items()}
    groups = {
        f"runs/{name}/{key}".rstrip("/"): data for name, run in packed.items() for key, data in run.groups.items()
    }
    return {name: run.settings for name, run in packed.items()}, groups


def unpack_runs(study: files.Contents) -> dict[str, Record]:
    records = {}
    for name, settings in study.settings["runs"].items():
        prefix = f"runs/{name}/"
        groups = {key[len(prefix) :]: data for key, data in study.groups.items() if f"{key}/".startswith(prefix)}
        records[name] = unpack(files.Contents("result", settings, groups))
    return records
