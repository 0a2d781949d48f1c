"""Writing files so that a kill or a full disk leaves either the old file or the new one, whole."""

import errno
import json
import os
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from qsdmps import checks

PathLike = str | os.PathLike[str]
PARTIAL_SUFFIX = ".partial"
_Value = TypeVar("_Value")
_WINDOWS_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds
_STALE_SECONDS = 30.0  # after which a lock is taken to be that of a process that was killed
_STALE_HANDLES = 3  # in a row, after which a file on NFS is taken to be gone
_NO_HARD_LINKS = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL, errno.EMLINK, errno.EXDEV)
_OTHER_FORMATS = (".json", ".mat", ".npy", ".npz", ".pdf", ".pkl", ".png", ".svg", ".tsv", ".xlsx")
_FORMATS = {".csv": "CSV", ".txt": "CSV", ".h5": "HDF5", ".hdf5": "HDF5"} | dict.fromkeys(_OTHER_FORMATS, "other")


def as_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {checks.brief(value)}")
    if not os.fspath(value):
        raise ValueError(f"{name} must be a path, got an empty string")
    return Path(value).expanduser()


def warn_if_misnamed(path: Path, content: str) -> None:
    """A file's ending should not promise another format than the one that it gets."""
    if _FORMATS.get(path.suffix.lower(), content) != content:
        checks.warn(f"{path} is written as {content}, whatever its name says", UserWarning)


def require_writable(path: Path, overwrite: bool, how: str = "pass overwrite=True") -> None:
    """Raise now what `write` would raise later."""
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists: {how} to replace it")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise PermissionError(f"cannot write {path}: it is read-only, or no ordinary file")
    try:
        try_writing_in(path.resolve().parent)
    except OSError as error:
        reason = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise type(error)(f"cannot write {path}: {reason}") from None


def try_writing_in(folder: Path) -> None:
    """Raise an OSError unless a file can be made there. On Windows, `tempfile` would try other names for hours."""
    path = folder / f".{secrets.token_hex(8)}{PARTIAL_SUFFIX}"
    path.touch(exist_ok=False)
    with suppress(OSError):
        path.unlink()


def patiently(action: Callable[[], _Value]) -> _Value:
    """Do something to a file that another process may be reading, replacing or deleting just then.

    Windows refuses access meanwhile, and NFS answers that its handle of the file is stale. Both are tried again. A
    handle that stays stale is that of a deleted file, so it raises FileNotFoundError as a local disk would.
    """
    pauses, stale = list(_WINDOWS_PAUSES) if sys.platform == "win32" else [], 0
    while True:
        try:
            return action()
        except PermissionError:
            if not pauses:
                raise
            time.sleep(pauses.pop(0))
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
            if (stale := stale + 1) == _STALE_HANDLES:
                raise FileNotFoundError(error.errno, error.strerror, error.filename) from error


def read(path: Path) -> bytes:
    return patiently(path.read_bytes)


def read_json(path: Path) -> Any:
    try:
        return json.loads(read(path))
    except ValueError as error:
        raise ValueError(f"{path} is damaged, or not a qsdmps file: {error}") from None


def create_json(path: Path, content: Any) -> bool:
    """Write a file that does not exist yet. Return False if another process was quicker."""
    try:
        write(path, json.dumps(content, indent=1, ensure_ascii=False).encode(), overwrite=False)
    except FileExistsError:
        return False
    return True


def listing(folder: Path, pattern: str = "*") -> list[Path]:
    return [path for path in patiently(lambda: list(folder.iterdir())) if path.match(pattern)]


def holds(path: Path, content: bytes | memoryview) -> bool:
    """Tell whether the file exists and has just those bytes."""
    try:
        return read(path) == content
    except FileNotFoundError:
        return False


def write(path: Path, content: bytes | memoryview, overwrite: bool = True) -> None:
    """Write beside the file, sync, and rename. Without `overwrite`, an existing file raises FileExistsError."""
    path = path.resolve()
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            _rename(partial, path, content)
        else:
            _create(partial, path, content)
        _sync_folder(path.parent)
    except FileExistsError:
        raise FileExistsError(f"{path} exists") from None
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        reason = f"the disk is full or a quota is used up ({error.strerror})" if full else error.strerror or error
        raise OSError(error.errno, f"cannot write {path}: {reason}. What was saved before is intact") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _rename(source: Path, target: Path, content: bytes | memoryview) -> None:
    try:
        patiently(lambda: os.replace(source, target))
    except FileNotFoundError:
        if not holds(target, content):  # NFS repeats a request whose answer was lost, and then finds the source gone
            raise


def _create(source: Path, target: Path, content: bytes | memoryview) -> None:
    """Give a file the name `target`, unless that exists. Of several processes, only one succeeds."""
    try:
        return patiently(lambda: os.link(source, target))
    except OSError as error:
        if patiently(source.stat).st_nlink > 1:  # NFS repeats a request whose answer was lost, and meets its own link
            return None
        if not (isinstance(error, PermissionError) or error.errno in _NO_HARD_LINKS):
            raise
    # Without hard links, a lock makes the test and the renaming one step.
    lock, deadline = target.with_name(f".{target.name[:100]}.lock{PARTIAL_SUFFIX}"), time.monotonic() + _STALE_SECONDS
    while not target.exists():
        try:
            lock.touch(exist_ok=time.monotonic() > deadline)
        except FileExistsError:
            time.sleep(0.01)
            continue
        try:
            if not target.exists():
                return _rename(source, target, content)
        finally:
            lock.unlink(missing_ok=True)
    raise FileExistsError


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
