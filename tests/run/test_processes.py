"""How many processes and threads compute. Graphics cards and PyTorch are played by mocks."""

import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import qsdmps as q
from qsdmps.methods.qsd.mps import backends
from qsdmps.run import runner, workers

CALL = {"model": q.Waveguide(3, phases=q.Uniform(6)), "times": [0.01], "seed": 1, "trajectories": 128}


def decay_rates(count):
    runner._WORTH_A_POOL = runner._WORTH_A_PROCESS = 0
    return q.simulate(**CALL, method=q.QSDMF(), workers=count).samples["decay_rate"].values


def test_a_long_job_runs_inside_a_pool_of_multiprocessing():
    usual = q.simulate(**CALL, method=q.QSDMF(), workers=1).samples["decay_rate"].values
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert all((found == usual).all() for found in pool.map(decay_rates, [None, 2]))


def test_a_daemonic_process_goes_on_by_itself_when_its_executor_breaks(monkeypatch):
    monkeypatch.setattr(multiprocessing, "current_process", lambda: SimpleNamespace(daemon=True))
    with ThreadPoolExecutor(2) as executor, pytest.warns(RuntimeWarning, match="goes on"):
        assert type(workers.of_executor(executor, None).revived([])) is workers.Workers


@pytest.mark.parametrize(
    ("backend", "wanted", "count"),
    [
        ("cupy", None, 1),
        ("torch:cuda:1", None, 1),
        ("jax:gpu", None, 1),
        ("jax", None, 1),
        ("jax:gpu", 3, 3),
        ("jax:cpu", None, 64),
        ("numpy", None, 64),
    ],
)
def test_a_graphics_card_gets_one_process_unless_more_are_wanted(backend, wanted, count, monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 64)
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setitem(sys.modules, "jax", SimpleNamespace(default_backend=lambda: "gpu"))
    assert workers.local_count(wanted, [q.DTWA(), q.MPS(engine="quimb", backend=backend)]) == count
    assert backend != "jax" or os.environ == {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}


def test_a_run_on_a_graphics_card_starts_no_pool(monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 64)
    monkeypatch.setattr(runner, "_WORTH_A_POOL", 0)
    monkeypatch.setattr(backends, "is_on_gpu", lambda backend: True)
    monkeypatch.setattr(workers, "LocalWorkers", lambda count: pytest.fail(f"{count} processes were started"))
    assert q.simulate(**CALL, method=q.MPS(1, engine="quimb")).trajectories == 128


@pytest.mark.parametrize(("switch", "fast", "full"), [("fp32_precision", "tf32", "ieee"), ("allow_tf32", True, False)])
def test_torch_computes_on_one_thread_in_full_precision_from_its_first_step(switch, fast, full, monkeypatch):
    threads, products = [8], SimpleNamespace(**{switch: fast})
    torch = SimpleNamespace(__name__="torch", get_num_threads=lambda: threads[-1], set_num_threads=threads.append)
    torch.backends = SimpleNamespace(cuda=SimpleNamespace(matmul=products))
    monkeypatch.setitem(sys.modules, "torch", torch)

    def settings():
        return threads[-1], getattr(products, switch)

    steps = backends.Backend("torch", np.float32).computing(settings() for _ in range(2))
    assert [(inside, settings()) for inside in steps] == [((1, full), (8, fast))] * 2


@pytest.mark.parametrize(("backend", "advice"), [("cupy", "pip install cupy-cuda12x"), ("troch", "one of numpy, cupy")])
def test_the_advice_on_a_missing_backend_names_what_can_be_installed(backend, advice, monkeypatch):
    monkeypatch.setitem(sys.modules, backend, None)
    with pytest.raises(ImportError, match=advice):
        q.simulate(**CALL, method=q.MPS(engine="quimb", backend=backend))
