"""A store: a folder with `run.json` and batch files. No file is ever changed, so processes can share one."""

import errno
import hashlib
import json
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from qsdmps import checks, disk
from qsdmps.methods import audit, catalog
from qsdmps.model.old_settings import upgraded
from qsdmps.result import files, migration
from qsdmps.result.record import Record
from qsdmps.result.result import Result
from qsdmps.result.settings import Settings, difference, first_difference, warn_about_functions
from qsdmps.run import batch_files
from qsdmps.run.batch_files import Piece

Request = dict[str, Any]
"""How many trajectories a call wants, so that the store alone is enough to resume it."""

MANIFEST, _LABEL, _CHOICE = "run.json", "point.json", "choice.json"
_REQUESTS, _PLANS = "request-*.json", "plan-*.json"
_FLUSH_SECONDS = 2.0
_LARGE_FILE = 2**25  # bytes; waiting trajectories are written at this size, and smaller files get gathered up to it
_MOST_SMALL_FILES = 128
_CACHE_SECONDS = 65.0  # NFS can remember for a minute that a file did not exist


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The header and settings of a store, or None if the folder is not one yet. A study has its latest plan.

    A run has the method that was chosen for it, once there is one.
    """
    manifest = _first_manifest(folder)
    if manifest and manifest["kind"] != "run" and (grown := disk.listing(folder, _PLANS)):
        manifest["settings"] = _read_json(max(grown, key=_number))
    if manifest and manifest["kind"] == "run":
        choice = _read_json(folder / _CHOICE) if disk.listing(folder, _CHOICE) else {}
        manifest["settings"] = migration.run_settings(manifest["settings"]) | choice
    return manifest


def _first_manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST
    try:
        manifest = json.loads(disk.read(path), object_hook=upgraded)
    except (FileNotFoundError, NotADirectoryError) as error:
        if error.errno == errno.ESTALE:  # no process deletes a manifest, so the file system is out of order
            raise
        return None
    except ValueError as error:
        raise ValueError(f"{path} is damaged, or not a qsdmps file: {error}") from None
    files.check_header(path, manifest)
    if not (isinstance(manifest.get("settings"), dict) and {"kind", "run_id"} <= manifest.keys()):
        raise ValueError(f"{path} is damaged: it lacks the settings of its run")
    return manifest


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return json.loads(disk.read(path), object_hook=upgraded)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def plans(folder: Path) -> dict[int, dict[str, Any]]:
    """All plans of a study's store by their numbers, from that of its manifest, which is 0, to the latest."""
    first = cast(dict[str, Any], _first_manifest(folder))["settings"]
    return {0: first} | {_number(path): _read_json(path) for path in sorted(disk.listing(folder, _PLANS), key=_number)}


def extend_plan(folder: Path, number: int, settings: dict[str, Any]) -> bool:
    """Give a study the plan with that number. False if another process was quicker."""
    try:
        disk.write(folder / f"plan-{number}.json", json.dumps(settings, ensure_ascii=False).encode(), overwrite=False)
    except FileExistsError:
        return False
    return True


def read_label(folder: Path) -> dict[str, Any] | None:
    """The point of a study that a run's folder holds, if it says so."""
    try:
        return json.loads(disk.read(folder / _LABEL))
    except (OSError, ValueError):
        return None


def write_label(folder: Path, point: dict[str, Any]) -> None:
    if not (folder / _LABEL).exists():
        with suppress(OSError):  # a finished store may be read-only, and another process may have been quicker
            disk.write(folder / _LABEL, json.dumps(point, ensure_ascii=False).encode(), overwrite=False)


def claim(folder: Path, kind: str, settings: dict[str, Any], request: Request | None = None) -> dict[str, Any]:
    """Make the folder a store of that kind unless it is one, and return its manifest, whoever wrote it."""
    if (manifest := read_manifest(folder)) is None:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"store must be a folder, got the file {folder}")
        folder.mkdir(parents=True, exist_ok=True)
        run_id = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]
        own = {"revision": audit.REVISION, "run_id": run_id, "request": request, "settings": settings}
        text = json.dumps(files.header(kind) | own, indent=1, ensure_ascii=False)
        with suppress(FileExistsError):  # another process was quicker
            disk.write(folder / MANIFEST, text.encode(), overwrite=False)
        manifest = _awaited_manifest(folder)
    if manifest["kind"] != kind:
        raise ValueError(f"the store {folder} holds a different run: its kind is {manifest['kind']!r}, not {kind!r}")
    return manifest


def _awaited_manifest(folder: Path) -> dict[str, Any]:
    """The manifest of a folder that is known to have one, although another machine may have written it only now."""
    deadline = time.monotonic() + _CACHE_SECONDS
    while (manifest := read_manifest(folder)) is None:
        if time.monotonic() > deadline:
            raise FileNotFoundError(f"{folder / MANIFEST} exists, but this machine cannot open it")
        time.sleep(0.1)
    return manifest


def require_same_run(folder: Path, settings: Settings) -> None:
    if (manifest := read_manifest(folder)) and (reason := difference(manifest["settings"], settings)):
        raise ValueError(f"the store {folder} holds a different run: there, {reason}. Choose another folder.")


def stored_seed(folder: Path | None) -> int | None:
    manifest = None if folder is None else read_manifest(folder)
    return None if manifest is None else manifest["settings"].get("seed")


def absorb(folder: Path, source: Path) -> None:
    """Copy into a folder what it lacks of `source`: trajectories of the same run, other files, and all sub-folders."""
    if not source.is_dir():
        return
    folder.mkdir(exist_ok=True)
    superseded = {*source.glob(_REQUESTS)} if read_manifest(folder) else set()
    if theirs := read_manifest(source):
        _copy(source / MANIFEST, folder)
        own, other = Store(folder, cast(dict[str, Any], read_manifest(folder))), Store(source, theirs)
        if not own.is_like(other):
            return
        own.take_over(other)
    for path in source.iterdir():
        if path.is_dir():
            absorb(folder / path.name, path)
        elif not (batch_files.is_batch_file(path) or path.name.startswith(".") or path in superseded):
            _copy(path, folder)


def _copy(path: Path, folder: Path) -> None:
    if not (folder / path.name).exists():
        with suppress(FileExistsError):
            disk.write(folder / path.name, disk.read(path), overwrite=False)


def _number(path: Path) -> int:
    number = path.stem.rpartition("-")[2]
    return int(number) if number.isdecimal() else 0


class Store:
    """The batch files of one run."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.settings, self._run_id = folder, manifest["settings"], manifest["run_id"]
        self.revision: int = manifest.get("revision", 1)  # of the integrator that began it
        self._first_request: Request | None = manifest.get("request")
        self._waiting: list[Piece] = []
        self._flushed = -math.inf
        self._reported: set[Path] = set()
        self._older: set[Path] = set()  # files of an earlier revision, which stay as they are

    @classmethod
    def open(cls, folder: Path, settings: Settings, request: Request) -> "Store":
        """The store of the run with these settings. One that holds another run is refused."""
        store = cls(folder, claim(folder, "run", settings, request))
        require_same_run(folder, settings)
        warn_about_functions(store.settings, settings)
        store._note(request)
        return store

    def _note(self, request: Request) -> None:
        if request != self.last_request():
            number = max(map(_number, disk.listing(self.folder, _REQUESTS)), default=0) + 1
            with suppress(OSError):  # a finished store may be read-only, and another process may have been quicker
                disk.write(self.folder / f"request-{number}.json", json.dumps(request).encode(), overwrite=False)

    def last_request(self) -> Request | None:
        try:
            return json.loads(disk.read(max(disk.listing(self.folder, _REQUESTS), key=_number)))
        except (OSError, ValueError):
            return self._first_request

    @property
    def has_choice(self) -> bool:
        """Whether the method of its trajectories is settled."""
        return bool(disk.listing(self.folder, _CHOICE) or batch_files.listing(self.folder))

    def choose(self, choice: Settings) -> None:
        """Settle the method, unless a call has already done so. `settings` then has the one that stands."""
        if not self.has_choice:
            try:
                disk.write(self.folder / _CHOICE, json.dumps(choice).encode(), overwrite=False)
            except FileExistsError:  # another process was quicker
                choice = _read_json(self.folder / _CHOICE)
            self.settings = self.settings | choice
        else:
            self.settings = _awaited_manifest(self.folder)["settings"]

    def require_writable(self) -> None:
        disk.require_writable(self.folder / "batch", overwrite=True)

    def pieces(self, first: float = 0, last: float = math.inf, repair: bool = False) -> Iterator[Piece]:
        """Every intact file that reaches into first … last. A trajectory may come more than once.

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
        names = [name for name in batch_files.listing(self.folder) if name.path not in self._older]
        if len(names) <= _MOST_SMALL_FILES:
            return
        sizes = {name: size for name in names if (size := disk.patiently(name.path.stat).st_size) < _LARGE_FILE / 2}
        if len(sizes) <= _MOST_SMALL_FILES:
            return
        taken: dict[Path, Piece] = {}
        total = 0
        for name, size in sizes.items():
            if total < _LARGE_FILE and (piece := self._read(name, repair=False)):
                if (piece[1][audit.KEY]["revision"] < audit.REVISION).any():
                    self._older.add(name.path)
                else:
                    taken[name.path], total = piece, total + size
        if len(taken) > 1:
            kept = batch_files.write(self.folder, self._run_id, batch_files.join(list(taken.values())))
            for path in taken.keys() - {kept}:
                with suppress(OSError):  # it is gone, or a reader on Windows has it open and it goes the next time
                    path.unlink()

    def is_like(self, other: "Store") -> bool:
        """Whether both hold the same run, with the same steps."""
        own, theirs = (
            [store.settings.get(key) for key in ("time_step", "schedule", "step_parts")] for store in (self, other)
        )
        is_same = self._run_id == other._run_id or not difference(self.settings, other.settings)
        is_alike = catalog.from_settings(self.settings["method"]) == catalog.from_settings(other.settings["method"])
        return is_same and is_alike and (self._run_id == other._run_id or not first_difference("", own, theirs))

    def take_over(self, other: "Store") -> None:
        """Copy the trajectories that only the other store has. It must hold the same run."""
        have = {index for indices, _ in self.pieces() for index in indices.tolist()}
        for piece in other.pieces():
            if not have.issuperset(piece[0].tolist()):
                batch_files.write(self.folder, self._run_id, piece)

    def result(self, *spares: "Store") -> Result | None:
        """All that is on the disk now, here and in those of `spares` that hold the same run."""
        if not (pieces := [piece for store in (self, *filter(self.is_like, spares)) for piece in store.pieces()]):
            return None
        indices, samples = batch_files.join(pieces)
        ordered = {name: samples[name] for name in self.settings["observables"]}
        return Result(Record(self.settings, {self.settings["seed"]: indices}, samples[audit.KEY], ordered))
