"""The twins in a run's store. Its folder `twins` holds a store for each method, and notes on what they are for."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from qsdmps import disk
from qsdmps.methods import catalog
from qsdmps.methods.base import Method
from qsdmps.result import migration
from qsdmps.result.record import Record
from qsdmps.result.result import record_of
from qsdmps.result.twins import Notes, Twins
from qsdmps.run.store import Store, read_manifest

FOLDER = "twins"


def _notes(store: Path) -> Iterator[tuple[int, Notes]]:
    """All that can be read, with their numbers, from the latest on."""
    paths = disk.listing(store / FOLDER, "notes-*.json") if (store / FOLDER).is_dir() else []
    names = (path.stem.rpartition("-")[2] for path in paths)
    for number in sorted((int(name) for name in names if name.isdecimal()), reverse=True):
        with suppress(OSError, ValueError):
            yield number, json.loads(disk.read(store / FOLDER / f"notes-{number}.json"))


def note(store: Path, notes: Notes) -> None:
    number, latest = next(_notes(store), (0, None))
    if notes != latest:
        with suppress(OSError):  # a finished store may be read-only, and another process may have been quicker
            (store / FOLDER).mkdir(exist_ok=True)
            disk.write(store / FOLDER / f"notes-{number + 1}.json", json.dumps(notes).encode(), overwrite=False)


def _record(folder: Path) -> Record | None:
    result = (manifest := read_manifest(folder)) and Store(folder, manifest).result()
    return record_of(result) if result else None


def stored(store: Path, method: Method) -> Twins | None:
    """The latest that the store holds for a run with that method."""
    for _, notes in _notes(store):
        folders = {}
        if "ladders" not in notes:
            folders = {"own": store, "tight": store / FOLDER / Path(notes["folder"]).name}
            notes = migration.twin_notes(notes, tight.trajectories if (tight := _record(folders["tight"])) else 0)
        elif catalog.from_settings(notes["method"]) != method:
            continue
        names = {name for entry in notes["ladders"].values() for name in entry["rungs"]}
        records = {name: _record(folders.get(name, store / FOLDER / Path(name).name)) for name in sorted(names)}
        twins = Twins(notes, {name: record for name, record in records.items() if record is not None})
        return twins if twins.ladders else None
    return None
