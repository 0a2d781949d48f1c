"""A store: a folder with `run.json` and batch files. No file is ever changed, so processes can share one.

run.json         format, format_version, qsdmps_version, kind, run_id, and the first call's request and settings.
    batch-….h5       Trajectories. The name ends in the first 16 hex digits of the file's SHA-256. One that does not
                     match is left out, and a run renames it to `.damaged`.
    request-<k>.json What a later call wanted: `trajectories` as [start, stop, step], `target`, `keep_samples`, and
                     `multilevel` for a level of such a study. `check` is there unless it is the default, and
                     `is_default` if the number of trajectories is. The highest k is the latest.
    choice.json      The `method` that the run has chosen and the settings that follow from it, in place of those in
                     `run.json`. The first process to create this file decides.
    twins/           A store for each method that the check has tried. The `notes-<k>.json` with the highest k is like
                     `twins` in the settings.

A file is written under a name that ends in `.partial`, synced, and renamed. Many small files are gathered into a new
large one, and then removed.
"""

import errno
import hashlib
import json
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from qsdmps import checks, disk
from qsdmps.formats import stores
from qsdmps.formats.header import header, version_of
from qsdmps.methods import audit
from qsdmps.result.record import Record
from qsdmps.result.settings import Settings, difference, warn_about_functions
from qsdmps.run import batch_files
from qsdmps.run.batch_files import Piece

Request = dict[str, Any]
"""How many trajectories a call wants, so that the store alone is enough to resume it."""

MANIFEST, _CHOICE = "run.json", "choice.json"
_FLUSH_SECONDS = 2.0
_LARGE_FILE = 2**25  # bytes; waiting trajectories are written at this size, and smaller files get gathered up to it
_MOST_SMALL_FILES = 128
_CACHE_SECONDS = 65.0  # NFS can remember for a minute that a file did not exist


def store_folder(store: Any) -> Path | None:
    """Check the argument `store` of a call that is going to compute trajectories."""
    if store is None:
        return None
    if manifest := _first_manifest(folder := disk.as_path("store", store)):
        stores.require_open(folder, manifest)
    return folder


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """Read the header and the settings of a store, or return None if the folder is not one yet.

    A study has its latest plan, and a run has the method that was chosen for it, once there is one.
    """
    manifest = _first_manifest(folder)
    if manifest and manifest["kind"] != "run":
        manifest["settings"] = plans(folder).popitem()[1]
    elif manifest and disk.listing(folder, _CHOICE):
        manifest["settings"] |= disk.read_json(folder / _CHOICE)
    return manifest


def _first_manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST
    try:
        manifest = disk.read_json(path)
    except (FileNotFoundError, NotADirectoryError) as error:
        if error.errno == errno.ESTALE:  # no process deletes a manifest, so the file system is out of order
            raise
        return None
    version_of(path, manifest)
    if not (isinstance(manifest.get("settings"), dict) and {"kind", "run_id"} <= manifest.keys()):
        raise ValueError(f"{path} is damaged: it lacks the settings of its run")
    return stores.manifest(manifest)


def _numbered(folder: Path, stem: str) -> dict[int, Path]:
    """Find the files `<stem>-<k>.json`, in the order of k. Each takes the place of those before it."""
    paths = disk.listing(folder, f"{stem}-*.json") if folder.is_dir() else []
    return dict(sorted((int(k), path) for path in paths if (k := path.stem.rpartition("-")[2]).isdecimal()))


def plans(folder: Path) -> dict[int, dict[str, Any]]:
    """Read all plans of a study's store by their numbers, from that of its manifest, which is 0, to the latest."""
    manifest = disk.read_json(folder / MANIFEST)
    later = {number: disk.read_json(path) for number, path in _numbered(folder, "plan").items()}
    return stores.all_plans(folder, manifest, {0: manifest["settings"]} | later)


def extend_plan(folder: Path, number: int, plan: dict[str, Any]) -> bool:
    """Give a study the plan with that number. Return False if another process was quicker."""
    return disk.create_json(folder / f"plan-{number}.json", plan)


def notes(folder: Path, stem: str) -> Iterator[dict[str, Any]]:
    """Read the numbered notes of one kind, from the latest on. A store can do without any that cannot be read."""
    for path in reversed(_numbered(folder, stem).values()):
        with suppress(OSError, ValueError):
            yield disk.read_json(path)


def add_note(folder: Path, stem: str, note: dict[str, Any], first: dict[str, Any] | None = None) -> None:
    """Write a note, unless the latest one says the same. `first` counts as the note before all numbered ones."""
    if note != next(notes(folder, stem), first):
        with suppress(OSError):  # a finished store may be read-only
            folder.mkdir(exist_ok=True)
            disk.create_json(folder / f"{stem}-{max(_numbered(folder, stem), default=0) + 1}.json", note)


def claim(folder: Path, kind: str, settings: dict[str, Any], request: Request | None = None) -> dict[str, Any]:
    """Make the folder a store of that kind unless it is one, and return its manifest, whoever wrote it."""
    if (manifest := read_manifest(folder)) is None:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"store must be a folder, got the file {folder}")
        folder.mkdir(parents=True, exist_ok=True)
        run_id = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]
        disk.create_json(folder / MANIFEST, header(kind) | {"run_id": run_id, "request": request, "settings": settings})
        manifest = _awaited_manifest(folder)
    if manifest["kind"] != kind:
        raise ValueError(f"the store {folder} holds a different run: its kind is {manifest['kind']!r}, not {kind!r}")
    return manifest


def _awaited_manifest(folder: Path) -> dict[str, Any]:
    """Read a manifest that is known to exist, although another machine may have written it only now."""
    deadline = time.monotonic() + _CACHE_SECONDS
    while (manifest := read_manifest(folder)) is None:
        if time.monotonic() > deadline:
            raise FileNotFoundError(f"{folder / MANIFEST} exists, but this machine cannot open it")
        time.sleep(0.1)
    return manifest


def record_in(folder: Path) -> Record | None:
    """Read all trajectories that a run's store holds now. Return None if there are none, or if it has not begun."""
    if (manifest := read_manifest(folder)) is None or not (pieces := list(Store(folder, manifest).pieces())):
        return None
    settings, (indices, samples) = manifest["settings"], batch_files.join(pieces)
    ordered = {name: samples[name] for name in settings["observables"]}
    return Record(settings, {settings["seed"]: indices}, samples[audit.KEY], ordered)


class Store:
    """The batch files of one run."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.settings, self._run_id = folder, manifest["settings"], manifest["run_id"]
        self._first_request: Request | None = manifest.get("request")
        self._waiting: list[Piece] = []
        self._flushed = -math.inf
        self._reported: set[Path] = set()

    @classmethod
    def claimed(cls, folder: Path, settings: Settings, request: Request | None = None) -> "Store":
        """Find or make the store of the run with these settings. One that holds another run is refused."""
        store = cls(folder, claim(folder, "run", settings, request))
        if reason := difference(store.settings, settings):
            raise ValueError(f"the store {folder} holds a different run: there, {reason}. Choose another folder.")
        return store

    @classmethod
    def open(cls, folder: Path, settings: Settings, request: Request) -> "Store":
        """Claim the store for a call, and note what that call wants."""
        store = cls.claimed(folder, settings, request)
        warn_about_functions(store.settings, settings)
        add_note(folder, "request", request, store._first_request)
        return store

    def last_request(self) -> Request | None:
        return next(notes(self.folder, "request"), self._first_request)

    @property
    def has_choice(self) -> bool:
        """Whether the method of its trajectories is settled."""
        return bool(disk.listing(self.folder, _CHOICE) or batch_files.listing(self.folder))

    def choose(self, choice: Settings) -> None:
        """Settle the method, unless a call has already done so. `settings` then has the one that stands."""
        if self.has_choice:
            self.settings = _awaited_manifest(self.folder)["settings"]
        else:
            is_first = disk.create_json(self.folder / _CHOICE, choice)
            self.settings = self.settings | (choice if is_first else disk.read_json(self.folder / _CHOICE))

    def require_writable(self) -> None:
        disk.require_writable(self.folder / "batch", overwrite=True)

    def pieces(self, first: float = 0, last: float = math.inf, repair: bool = False) -> Iterator[Piece]:
        """Read every intact file that reaches into first … last. A trajectory may come more than once.

        With `repair`, a damaged file is renamed, so that it is reported only once.
        """
        seen: set[Path] = set()
        vanished: set[Path] = set()
        while names := [name for name in batch_files.listing(self.folder) if name.path not in seen]:
            seen.update(name.path for name in names)
            count = len(vanished)
            for name in (name for name in names if name.first <= last and name.last >= first):
                try:
                    if piece := self._read(name, repair):
                        yield piece
                except FileNotFoundError:  # another process has gathered it into a larger file
                    vanished.add(name.path)
            if len(vanished) == count:
                return
        for path in vanished.intersection(disk.listing(self.folder)):  # so no larger file has taken its place
            self._report(path, "cannot be opened", repair)

    def _report(self, path: Path, fault: str, repair: bool) -> None:
        if path not in self._reported:
            self._reported.add(path)
            fate = "computed again" if repair else "left out"
            checks.warn(f"{path} {fault}: its trajectories are {fate}", RuntimeWarning)

    def _read(self, name: batch_files.Name, repair: bool) -> Piece | None:
        found = batch_files.read(name)
        if found is not None and found[0] == self._run_id:
            return found[1]
        self._report(name.path, "is truncated or corrupt" if found is None else "belongs to another run", repair)
        if repair and found is None:
            with suppress(OSError):
                name.path.replace(name.path.with_suffix(".damaged"))
        return None

    def add(self, piece: Piece) -> None:
        self._waiting.append(piece)
        if sum(values.nbytes for _, samples in self._waiting for values in samples.values()) > _LARGE_FILE:
            self.flush()

    def flush_if_due(self, ahead: float = 0.0) -> None:
        """Write what waits, unless it can wait for `ahead` more seconds."""
        if time.monotonic() + ahead - self._flushed >= _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            batch_files.write(self.folder, self._run_id, batch_files.join(self._waiting))
            self._waiting, self._flushed = [], time.monotonic()
            with suppress(FileNotFoundError):  # another process is at it
                self._gather()

    def _gather(self) -> None:
        """Keep the number of files modest. The large file is on the disk before the small ones go."""
        if len(names := batch_files.listing(self.folder)) <= _MOST_SMALL_FILES:
            return
        sizes = {name: size for name in names if (size := disk.patiently(name.path.stat).st_size) < _LARGE_FILE / 2}
        if len(sizes) <= _MOST_SMALL_FILES:
            return
        taken: dict[Path, Piece] = {}
        total = 0
        for name, size in sizes.items():
            if total < _LARGE_FILE and (piece := self._read(name, repair=False)):
                taken[name.path], total = piece, total + size
        if len(taken) > 1:
            kept = batch_files.write(self.folder, self._run_id, batch_files.join(list(taken.values())))
            for path in taken.keys() - {kept}:
                with suppress(OSError):  # it is gone, or a reader on Windows has it open and it goes the next time
                    path.unlink()
