import gc
import importlib
import math
import os
from unittest import mock

import matplotlib
import numba
import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # for the processes that tests start
    os.environ[variable] = "1"
# On the small matrices of these tests, compiling quimb's decompositions would take far longer than it saves.
was_disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, True
importlib.import_module("quimb.tensor")
numba.config.DISABLE_JIT = was_disabled
gc.set_threshold(100_000)  # with so many libraries loaded, frequent collections are slow
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--pictures", action="store_true", help="with tests/examples.py: renew the manual's pictures")
    parser.addoption("--twins", action="store_true", help="let every run check itself, as it does for a user")


@pytest.fixture(scope="session", autouse=True)
def usual_request(pytestconfig):
    """Twins would triple the cost of these small runs. So check="auto" means False, unless a test is marked."""
    from qsdmps.run import check

    usual = check.checked_request

    def unchecked(request):
        return False if (found := usual(request)) == "auto" else found

    if not pytestconfig.getoption("--twins"):
        check.checked_request = unchecked
    return usual


@pytest.fixture(scope="session", autouse=True)
def no_pool_unless_asked():
    """The tests already fill the cores, so a pool of workers would only cost its start."""
    with mock.patch("qsdmps.run.runner._WORTH_A_POOL", math.inf):
        yield


@pytest.fixture(autouse=True)
def twins_if_marked(request, monkeypatch, usual_request):
    if request.node.get_closest_marker("twins"):
        monkeypatch.setattr("qsdmps.run.check.checked_request", usual_request)


@pytest.fixture(scope="session", autouse=True)
def compile_apart(worker_id):
    """On an empty cache, two workers would both compile the kernels of double precision, and later both of single."""
    if precision := {"gw0": "double", "gw1": "single"}.get(worker_id):
        import qsdmps as q

        q.simulate(q.Waveguide(2, loss=1), [1], method=q.MPS(2, cutoff=1e-9, precision=precision), workers=1, seed=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
