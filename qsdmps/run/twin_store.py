"""The twins in a run's store. Its folder `twins` holds a store for each setting, and notes on what they are for."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from qsdmps import disk
from qsdmps.result.record import Record
from qsdmps.result.result import record_of
from qsdmps.result.twins import Notes, Twins
from qsdmps.run.store import Store, read_manifest

FOLDER = "twins"


def paired(own: Record | None, tight: Record | None, notes: Notes, wanted: np.ndarray | None = None) -> Twins | None:
    """The trajectories that two runs of one seed have in common, if they are finite and among those `wanted`."""
    if own is None or tight is None or own.samples is None or tight.samples is None:
        return None
    (seed,), values = tight.indices, tight.physical(tight.samples)
    is_sound = np.all([np.isfinite(part).reshape(len(part), -1).all(axis=1) for part in values.values()], axis=0)
    numbers = np.intersect1d(own.indices.get(seed, []), tight.numbers[is_sound]).astype(int)
    if not len(numbers := numbers if wanted is None else np.intersect1d(numbers, wanted)):
        return None
    here = np.flatnonzero(np.isin(own.numbers, numbers) & (own.seeds == seed))
    there = np.searchsorted(tight.numbers, numbers)
    sides = {name: own.samples[name][here] for name in values}, {name: part[there] for name, part in values.items()}
    return Twins([(seed, number) for number in numbers.tolist()], *sides, notes)


def _notes(store: Path) -> tuple[int, Notes | None]:
    """The latest, with their number."""
    names = (path.stem.rpartition("-")[2] for path in (store / FOLDER).glob("notes-*.json"))
    number = max((int(name) for name in names if name.isdecimal()), default=0)
    with suppress(OSError, ValueError):
        return number, json.loads((store / FOLDER / f"notes-{number}.json").read_bytes())
    return number, None


def note(store: Path, notes: Notes) -> None:
    """A remedy that is already there stands until another one is found."""
    number, latest = _notes(store)
    is_known = latest is not None and notes in (latest, latest | {"remedy": None})
    if not is_known:
        with suppress(OSError):  # a finished store may be read-only, and another process may have been quicker
            disk.write(store / FOLDER / f"notes-{number + 1}.json", json.dumps(notes).encode(), overwrite=False)


def stored(store: Path, record: Record) -> Twins | None:
    """Those that the store holds of the trajectories in `record`."""
    if (notes := _notes(store)[1]) is None:
        return None
    folder = store / FOLDER / Path(notes.pop("folder")).name
    result = (manifest := read_manifest(folder)) and Store(folder, manifest).result()
    return paired(record, record_of(result), notes) if result else None
