"""Executors of the user's, and the limits of the machines that they run on."""

import os
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import qsdmps as q
from qsdmps.run import compute, cores, limits, runner, workers
from qsdmps.run.run import Run

CALL = {"model": q.Waveguide(200, phases=q.Uniform(6)), "times": [0.01], "method": q.QSDMF(), "seed": 1}
HERE = {"processes": False, "dashboard_address": None}
APART = {"set_as_default": False}  # a default client that is closed twice can leave its mark on Dask's settings


@pytest.fixture(autouse=True)
def small_batches_and_little_patience(monkeypatch):
    monkeypatch.setattr("qsdmps.run.run._BATCH_SECONDS", 1e-9)
    monkeypatch.setattr(runner, "_PATIENCE", 0.2)


class Dwindling(Executor):
    """Computes so many batches, and then leaves the others waiting for ever."""

    def __init__(self, count):
        self.count = count

    def submit(self, function, *arguments):
        future, self.count = Future(), self.count - 1
        if self.count >= 0:
            future.set_result(function(*arguments[:1]))
        return future


def test_a_time_limit_ends_a_run_whose_workers_are_gone():
    q.simulate(**CALL, trajectories=1)  # loading the kernels could take up the whole time limit
    with pytest.warns(RuntimeWarning, match="the workers are gone"):
        assert 0 < q.simulate(**CALL, executor=Dwindling(1), time_limit=0.5).trajectories < 128


def test_a_cluster_without_workers_is_shown_the_work_and_given_up_in_time(monkeypatch):
    wanted, gone = [], runner.Runner._workers_are_gone
    with LocalCluster(n_workers=0, **HERE) as cluster, Client(cluster) as client:

        def watched(self):
            wanted.append(client.sync(client.scheduler.adaptive_target))
            return gone(self)

        monkeypatch.setattr(runner.Runner, "_workers_are_gone", watched)
        with pytest.warns(RuntimeWarning, match="gone"), pytest.raises(RuntimeError, match="there is no worker"):
            q.simulate(**CALL, trajectories=10**4, executor=client, time_limit=3)
    assert max(wanted) >= 16


def test_the_executor_of_a_dask_client_has_the_clusters_slots():
    with LocalCluster(n_workers=1, threads_per_worker=37, **HERE) as cluster, Client(cluster) as client:
        assert workers.of_executor(client.get_executor(), None).slots() == 37


def disturbed(monkeypatch, executor, event):
    """Whether a run gives the usual samples if `event` happens after its first batch."""
    call, events, add = CALL | {"trajectories": 48}, [event], Run.add
    usual = q.simulate(**call, workers=1)

    def add_and_disturb(*arguments):
        add(*arguments)
        while events:
            events.pop()()

    monkeypatch.setattr(Run, "add", add_and_disturb)
    monkeypatch.setattr(workers, "LocalWorkers", lambda count: workers.Workers())  # spares the start of processes
    return q.simulate(**call, executor=executor, workers=1).samples.equals(usual.samples) and not events


@pytest.mark.filterwarnings("error:.*local workers")
def test_a_run_goes_on_when_its_cluster_is_restarted(monkeypatch):
    with LocalCluster(n_workers=1, threads_per_worker=1, **HERE) as cluster, Client(cluster, **APART) as client:

        def restart():  # workers without a process of their own do not come back by themselves
            client.restart(wait_for_workers=False)
            cluster.scale(2)

        assert disturbed(monkeypatch, client, restart)


@pytest.mark.parametrize("closed", ["cluster", "client", "executor"])
def test_a_run_goes_on_here_when_dask_is_closed(monkeypatch, closed):
    with LocalCluster(n_workers=1, threads_per_worker=1, **HERE) as cluster, Client(cluster, **APART) as client:
        executor = client.get_executor(pure=False)
        event = {"cluster": cluster.close, "client": client.close, "executor": executor.shutdown}[closed]
        with pytest.warns(RuntimeWarning, match="closed: the run goes on with local workers"):
            assert disturbed(monkeypatch, executor, event)
    with pytest.raises(ValueError, match="client that is connected"):
        q.simulate(**CALL, executor=client)


def test_a_run_goes_on_here_when_its_executor_is_shut_down(monkeypatch):
    executor = ThreadPoolExecutor(1)
    with pytest.warns(RuntimeWarning, match="shut down.*local workers"):
        assert disturbed(monkeypatch, executor, lambda: executor.shutdown(cancel_futures=True))
    with pytest.raises(RuntimeError, match="after shutdown"):
        q.simulate(**CALL, executor=executor)


@pytest.mark.parametrize(
    ("line", "files", "count"),
    [
        ("0::/slurm/job/step", {"cpu.max": "max 100000", "slurm/job/cpu.max": "250000 100000"}, 3),
        ("4:cpu,cpuacct:/job/step", {"cpu/job/cpu.cfs_quota_us": "50000", "cpu/job/cpu.cfs_period_us": "100000"}, 1),
        ("4:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": "-1", "cpu/job/cpu.cfs_period_us": "100000"}, 64),
        ("0::/job", {"other/cpu.max": "100000 100000"}, 64),
    ],
)
def test_the_cpu_quota_of_a_nested_control_group(tmp_path, monkeypatch, line, files, count):
    monkeypatch.setattr(cores.loky, "cpu_count", lambda: 64)
    contents = {f"sys/fs/cgroup/{name}": content for name, content in files.items()}
    fill(tmp_path, contents | {"proc/self/cgroup": f"{line}\n3:cpuset:/other\n"})
    assert cores.cores(tmp_path) == count


def fill(root, contents):
    for name, content in contents.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)


def test_a_batch_that_waits_past_the_limit_is_skipped():
    assert compute.compute_packed(b"", latest_start=0) is None


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("9:memory:/slurm/uid_1/job_7/step_0/task_0", "memory/slurm/uid_1/job_7/memory.limit_in_bytes"),
        ("9:cpu,memory:/slurm/job_7", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
    ],
)
def test_the_memory_limit_of_a_nested_control_group(tmp_path, line, file):
    contents = {"proc/self/cgroup": f"3:cpuset:/other\n{line}\n", f"sys/fs/cgroup/{file}": "4000\n"}
    fill(tmp_path, contents | {"sys/fs/cgroup/memory.max": "max\n"})
    assert limits.control_group_limits(tmp_path) == [4000]


def test_a_worker_sees_its_parent_end_without_asking_for_the_parents_number(monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "import time; time.sleep(0.5)"]) as parent:
        monkeypatch.setattr(os, "getppid", lambda: parent.pid)  # as on Windows
        compute.wait_for_end(parent.pid)
        assert parent.poll() == 0


def test_a_job_of_hours_says_so_before_it_starts(monkeypatch, capsys):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "warm_up", stop)
    with pytest.raises(KeyboardInterrupt):
        q.simulate(q.Waveguide(200), np.linspace(0, 1, 11), trajectories=1000, workers=1)
    assert "hours on 1 worker" in capsys.readouterr().err
