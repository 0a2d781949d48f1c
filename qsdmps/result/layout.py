"""Which group of a file holds which part of a result. See `docs/files.md`."""

import numpy as np
import xarray as xr

from qsdmps.methods import audit
from qsdmps.result import doubts, files, migration
from qsdmps.result.estimator import Estimator
from qsdmps.result.ladder import recorded
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays, Moments
from qsdmps.result.twins import Twins

_TWINS = "_twins"


def pack(estimator: Estimator) -> files.Contents:
    record = estimator.record
    described = {"model": repr(record.model), "method": repr(record.method), "seed": str(record.seed)}
    described |= {"revisions": ", ".join(map(str, record.revisions)), "warnings": "\n".join(doubts.all_of(estimator))}
    groups = {
        "": record.labelled(estimator.mean).assign_attrs(described, trajectories=record.trajectories),
        "stderr": record.labelled(estimator.stderr),
        "diagnostics": record.diagnostics(),
        "samples": record.by_trajectory(record.samples or {}),
        audit.KEY: xr.Dataset({name: ("trajectory", values) for name, values in audit.columns(record.audit).items()}),
    }
    if "error" not in groups[""]:  # a user's name comes first
        groups["error"] = record.labelled(estimator.error)
    if record.samples is None:
        groups["squares"] = record.labelled(record.moments.squares)
        groups["blocks"] = record.labelled(record.moments.block_sums, "_block" if "block" in groups[""] else "block")
    seeds = [[seed, len(indices)] for seed, indices in record.indices.items()]
    settings = record.settings | {"seeds": seeds}
    if (twins := record.twins) is not None:
        own = {name: {key: rung.settings[key] for key in ("method", "seed")} for name, rung in twins.rungs.items()}
        settings["twins"] = twins.notes | {"runs": own}
        for name, rung in twins.rungs.items():
            values = {key: part for key, part in recorded(rung).items() if key in record.settings["observables"]}
            groups[f"{_TWINS}/{name}"] = rung.by_trajectory(values)
    return files.Contents("result", settings, groups)


def unpack(contents: files.Contents) -> Record:
    contents = migration.result(contents)
    settings = dict(contents.settings)
    seeds, counts = zip(*settings.pop("seeds"), strict=True)
    numbers = np.split(contents.groups["samples"]["trajectory"].values, np.cumsum(counts)[:-1])
    indices = dict(zip(seeds, numbers, strict=True))

    def arrays(group: str) -> Arrays:
        return {
            name: contents.groups[group][name].values
            for name in settings["observables"]
            if name in contents.groups[group]
        }

    notes, entries = settings.pop("twins", None), audit.restored(sum(counts), contents.groups.get(audit.KEY, {}))
    if "squares" not in contents.groups:
        record = Record(settings, indices, entries, arrays("samples"))
    else:
        diagnostics = {k: v for k, v in arrays("diagnostics").items() if settings["observables"][k]["diagnostic"]}
        moments = Moments(sum(counts), arrays("") | diagnostics, arrays("squares"), arrays("blocks"))
        record = Record(settings, indices, entries, None, moments)
    if notes:
        notes = dict(notes)
        groups = {name: (f"{_TWINS}/{name}", own) for name, own in notes.pop("runs").items()}
        rungs = {
            name: record.rung(own, contents.groups[group]["trajectory"].values, arrays(group))
            for name, (group, own) in groups.items()
        }
        record.twins = Twins(notes, rungs)
    return record
