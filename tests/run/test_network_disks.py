"""A store on NFS, whose faults are played by mocks."""

import errno
import os
from pathlib import Path

import pytest

import qsdmps as q
from qsdmps import disk
from qsdmps.run import store

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STALE = OSError(errno.ESTALE, "Stale file handle")


def run(folder, trajectories):
    return q.simulate(q.Waveguide(3), [0.1], method=q.QSDMF(), seed=1, store=folder, trajectories=trajectories)


def batches(folder):
    return sorted(folder.glob("batch-*.h5"))


def test_a_store_is_loaded_whole_while_another_job_gathers_its_files(tmp_path, monkeypatch):
    whole = [run(tmp_path, count) for count in (2, 4, 6)][-1]
    small, read_bytes, jobs = batches(tmp_path), Path.read_bytes, [lambda: run(tmp_path, 8)]
    monkeypatch.setattr(store, "_MOST_SMALL_FILES", 1)

    def as_on_nfs(path):
        if path == small[1] and jobs:
            jobs.pop()()
        if path in small and not path.exists():
            raise STALE
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", as_on_nfs)
    loaded = q.load(tmp_path)
    assert loaded.trajectories == 8 and len(batches(tmp_path)) == 1
    assert loaded.samples.isel(trajectory=range(6)).equals(whole.samples)


@pytest.mark.parametrize("call", ["read_bytes", "stat", "unlink", "iterdir"])
def test_a_stale_handle_stops_no_run(call, tmp_path, monkeypatch):
    run(tmp_path, 2)
    real, met = getattr(Path, call), set()

    def stale_at_first(path, *arguments, **keywords):
        if path not in met and (path.suffix == ".h5" or call in ("read_bytes", "iterdir")):
            met.add(path)
            if path.is_relative_to(tmp_path):
                raise STALE
        return real(path, *arguments, **keywords)

    monkeypatch.setattr(store, "_MOST_SMALL_FILES", 1)
    monkeypatch.setattr(Path, call, stale_at_first)
    assert run(tmp_path, 4).trajectories == q.load(tmp_path).trajectories == 4 and met


def test_a_file_that_stays_stale_is_named(tmp_path, monkeypatch):
    run(tmp_path, 2), run(tmp_path, 5)
    unreadable, read_bytes = batches(tmp_path)[0], Path.read_bytes

    def as_on_nfs(path):
        if path == unreadable:
            raise STALE
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", as_on_nfs)
    with pytest.warns(RuntimeWarning, match=f"{unreadable.name} cannot be opened"):
        assert q.load(tmp_path).trajectories == 3


@pytest.mark.parametrize("number", [errno.EEXIST, errno.EIO, errno.ESTALE])
def test_a_file_that_this_machine_does_not_see_yet_is_not_overwritten(number, tmp_path, monkeypatch):
    def refuse(source, target):
        raise OSError(number, os.strerror(number))

    (path := tmp_path / "plan").write_text("theirs")
    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"exists|cannot write"):
        patch.setattr(os, "link", refuse)
        patch.setattr(Path, "exists", lambda path: False)
        disk.write(path, b"ours", overwrite=False)
    assert path.read_text() == "theirs"


@pytest.mark.parametrize(("call", "overwrite"), [("link", False), ("replace", True)])
def test_a_request_that_the_server_gets_twice_has_succeeded(call, overwrite, tmp_path, monkeypatch):
    real = getattr(os, call)
    monkeypatch.setattr(os, call, lambda *paths: (real(*paths), real(*paths)))
    disk.write(tmp_path / "plan", b"ours", overwrite)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"plan": "ours"}


def test_a_job_waits_to_see_the_manifest_that_another_has_written(tmp_path, monkeypatch):
    first, read_bytes, pauses = run(tmp_path, 2), Path.read_bytes, []

    def cached(path):
        if path.name == "run.json" and len(pauses) < 3:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", cached)
    monkeypatch.setattr(store.time, "sleep", pauses.append)
    assert run(tmp_path, 4).samples.isel(trajectory=[0, 1]).equals(first.samples) and len(pauses) == 3
