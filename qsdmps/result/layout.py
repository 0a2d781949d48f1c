"""Which group of a file holds which part of a result. See `docs/files.md`."""

import numpy as np
import xarray as xr

from qsdmps.methods import audit
from qsdmps.result import doubts, files
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays, Moments
from qsdmps.result.twins import Twins

_TWINS, _TABLES, _SIDES = "_twins", ("bias", "bias_stderr"), ("own", "tight")


def pack(record: Record) -> files.Contents:
    described = {"model": repr(record.model), "method": repr(record.method), "seed": str(record.seed)}
    described |= {"revisions": ", ".join(map(str, record.revisions)), "warnings": "\n".join(doubts.all_of(record))}
    groups = {
        "": record.mean().assign_attrs(described, trajectories=record.trajectories),
        "stderr": record.stderr(),
        "diagnostics": record.diagnostics(),
        "samples": record.by_trajectory(record.samples or {}),
        audit.KEY: xr.Dataset({name: ("trajectory", values) for name, values in audit.columns(record.audit).items()}),
    }
    if record.samples is None:
        groups["squares"] = record.labelled(record.moments.squares)
        groups["blocks"] = record.labelled(record.moments.block_sums, "_block" if "block" in groups[""] else "block")
    seeds = [[seed, len(indices)] for seed, indices in record.indices.items()]
    settings = record.settings | {"seeds": seeds}
    if (twins := record.twins) is not None:
        settings["twins"] = twins.notes | {"pairs": twins.keys}
        tables = twins.differences.mean, twins.differences.stderr()
        groups |= {f"{_TWINS}/{name}": record.labelled(table) for name, table in zip(_TABLES, tables, strict=True)}
        groups |= {f"{_TWINS}/{side}": record.labelled(getattr(twins, side), "trajectory") for side in _SIDES}
    return files.Contents("result", settings, groups)


def unpack(contents: files.Contents) -> Record:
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

    twins = None
    if notes := dict(settings.pop("twins", {})):
        keys = [(seed, number) for seed, number in notes.pop("pairs")]
        twins = Twins(keys, arrays(f"{_TWINS}/own"), arrays(f"{_TWINS}/tight"), notes)
    entries = audit.restored(sum(counts), contents.groups.get(audit.KEY, {}))
    if "squares" not in contents.groups:
        return Record(settings, indices, entries, arrays("samples"), twins=twins)
    diagnostics = {k: v for k, v in arrays("diagnostics").items() if settings["observables"][k]["diagnostic"]}
    moments = Moments(sum(counts), arrays("") | diagnostics, arrays("squares"), arrays("blocks"))
    return Record(settings, indices, entries, None, moments, twins)
