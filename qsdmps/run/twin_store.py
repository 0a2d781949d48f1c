"""The twins in a run's store. Its folder `twins` holds a store for each method, and notes on what they are for."""

from pathlib import Path

from qsdmps.formats import stores
from qsdmps.methods import catalog
from qsdmps.methods.base import Method
from qsdmps.result.record import Record
from qsdmps.result.twins import Notes, Twins
from qsdmps.run import store

FOLDER = "twins"
_OWN = "own"  # the name of a rung that is the run itself


def note(folder: Path, notes: Notes) -> None:
    store.add_note(folder / FOLDER, "notes", notes)


def stored(folder: Path, method: Method) -> Twins | None:
    """Read the latest twins that a store holds for a run with that method."""

    def rung(name: str) -> Record | None:
        return store.record_in(folder if name == _OWN else folder / FOLDER / Path(name).name)

    for found in store.notes(folder / FOLDER, "notes"):
        notes = stores.twin_notes(found, method.settings(), rung)
        if catalog.from_settings(notes["method"]) == method:
            names = sorted({name for entry in notes["ladders"].values() for name in entry["rungs"]})
            twins = Twins(notes, {name: record for name in names if (record := rung(name))})
            return twins if twins.ladders else None
    return None
