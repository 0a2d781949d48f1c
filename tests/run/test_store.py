import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.run import compute, store

MODEL, TIMES = q.Waveguide(20, phases=q.Uniform(6)), np.linspace(0, 1, 6)
COMMAND = [sys.executable, "-m", "qsdmps", "run", "--n", "20", "--theta", "6", "--bond-dim", "4", "--points", "6"]


def run(**keywords):
    return q.simulate(
        **({"model": MODEL, "times": TIMES, "method": q.MPS(4), "trajectories": 16, "seed": 1} | keywords)
    )


def start(*arguments, command=COMMAND, **options):
    options |= {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits "ignore"
    return subprocess.Popen([*command, *map(str, arguments)], **options)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def batches(folder):
    return sorted(folder.glob("batch-*.h5"))


def gone(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, processes))


@pytest.fixture
def computed(monkeypatch):
    """The indices that this process computes."""
    indices, original = [], compute.compute
    monkeypatch.setattr(compute, "compute", lambda m, batch: indices.extend(batch.trajectories) or original(m, batch))
    return indices


def test_only_what_is_missing_is_computed(tmp_path, computed):
    first = run(store=tmp_path, seed=None, trajectories=10)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    extended = run(store=tmp_path, seed=None, trajectories=25)
    assert run(store=tmp_path, seed=None, trajectories=5).trajectories == 5
    assert computed == list(range(25))
    assert all(path.read_bytes() == content for path, content in before.items())
    xr.testing.assert_identical(extended.samples, run(seed=first.seed, trajectories=25).samples)
    xr.testing.assert_identical(q.load(tmp_path).mean, extended.mean)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "seed is 1, not 2"),
        ({"method": q.MPS(3)}, r"method\.bond_dim is 4, not 3"),
        ({"model": MODEL.replace(gamma=2)}, r"model\.gamma is 1\.0, not 2\.0"),
        ({"times": TIMES * 0.5}, r"times\[1\]"),
        ({"initial": "g" * 20}, "initial"),
        ({"observables": ["entropy"]}, "observables"),
        ({"observables": [{"z": lambda psi: psi.magnetization(1)}]}, "'z' is another function"),
    ],
)
def test_a_store_of_another_run_is_refused(tmp_path, change, named):
    keywords = {"store": tmp_path, "trajectories": 1, "observables": [{"z": lambda psi: psi.magnetization(0)}]}
    run(**keywords)
    with pytest.raises(ValueError, match=f"different run.*{named}"):
        run(**(keywords | change))


@pytest.mark.parametrize("damage", [lambda b: b[:-100], lambda b: b[:-9] + bytes([b[-9] ^ 1]) + b[-8:], lambda b: b""])
def test_a_damaged_file_is_named_and_computed_again(tmp_path, damage, computed):
    run(store=tmp_path, trajectories=8)
    whole, path = run(store=tmp_path), batches(tmp_path)[0]
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(RuntimeWarning, match=f"{path.name} is truncated or corrupt"):
        xr.testing.assert_identical(run(store=tmp_path).samples, whole.samples)
    assert computed[16:] == list(range(8))


def test_a_full_disk_is_a_clear_error_and_loses_nothing(tmp_path, monkeypatch):
    run(store=tmp_path, trajectories=8)
    files = {*tmp_path.iterdir()}

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="disk is full"):
        run(store=tmp_path)
    assert (q.load(tmp_path).trajectories, q.recover().trajectories, {*tmp_path.iterdir()}) == (8, 16, files)


def test_small_files_are_gathered(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_MOST_SMALL_FILES", 4)
    for count in range(1, 14):
        run(store=tmp_path, trajectories=count, method=q.QSDMF())
    assert len(batches(tmp_path)) <= 4
    xr.testing.assert_identical(q.load(tmp_path).samples, run(trajectories=13, method=q.QSDMF()).samples)


def test_a_file_that_a_reader_keeps_from_being_deleted_goes_later(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_MOST_SMALL_FILES", 1)
    run(store=tmp_path, trajectories=1, method=q.QSDMF())
    (held,), unlink = batches(tmp_path), Path.unlink

    def as_on_windows(path, **keywords):
        if path == held:
            raise PermissionError(13, "The file is being used by another process")
        unlink(path, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", as_on_windows)
        run(store=tmp_path, trajectories=2, method=q.QSDMF())
    assert held.exists() and q.load(tmp_path).trajectories == 2
    run(store=tmp_path, trajectories=3, method=q.QSDMF())
    assert len(batches(tmp_path)) == 1 and q.load(tmp_path).trajectories == 3


def test_a_killed_run_leaves_no_worker_and_resumes_bit_for_bit(tmp_path):
    for delay in np.random.default_rng(0).uniform(0, 0.3, 2):
        before = len(batches(tmp_path))
        process = start("--store", tmp_path, "--seed", 1, "--trajectories", 10**4, "--workers", 2)
        until(lambda before=before: len(batches(tmp_path)) > before)
        time.sleep(delay)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        until(lambda workers=workers: gone(workers))
        process.communicate()
    count = int(q.load(tmp_path).samples["trajectory"].max()) + 20
    xr.testing.assert_identical(run(store=tmp_path, trajectories=count).samples, run(trajectories=count).samples)


def test_two_processes_share_a_store(tmp_path):
    processes = [start("--store", tmp_path, "--trajectories", count, "--workers", 1) for count in (120, 150)]
    assert [process.communicate() and process.returncode for process in processes] == [0, 0]
    shared = q.load(tmp_path)
    xr.testing.assert_identical(shared.samples, run(seed=shared.seed, trajectories=150).samples)


def test_the_trajectories_of_a_dead_worker_are_run_again(tmp_path):
    parent, mark = os.getpid(), tmp_path / "died"

    def deadly(psi):
        if os.getpid() != parent and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return psi.bond_size(0, 1)

    names = ["decay_rate", {"deadly": deadly}]
    xr.testing.assert_identical(run(workers=2, observables=names).samples, run(workers=1, observables=names).samples)
    assert mark.exists()


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_inside_a_trajectory_that_would_take_hours(tmp_path, workers):
    run(trajectories=1)
    process = start("--t-max", 1e6, "--workers", workers, "--store", tmp_path)
    until((tmp_path / "run.json").exists)
    time.sleep(4)
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=60)[1].endswith("qsdmps: stopped\n")
    assert process.returncode == 130
    until(lambda: gone(children))


def test_ctrl_c_without_a_store_keeps_what_has_finished(tmp_path):
    process = start("--trajectories", 10**5, "--workers", 1, "--progress", "--seed", 1, "--output", tmp_path / "run.h5")
    seen = ""
    while not (" trajectories/s" in seen and seen.count("/100000") > 2):
        seen += process.stderr.read(1) or pytest.fail(seen)
    process.send_signal(signal.SIGINT)
    assert "run-interrupted.h5" in process.communicate(timeout=60)[1]
    kept = q.load(tmp_path / "run-interrupted.h5")
    xr.testing.assert_identical(kept.samples, run(trajectories=kept.trajectories).samples)
