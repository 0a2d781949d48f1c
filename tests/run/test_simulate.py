import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import quimb.tensor as qtn
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.cli import main

MODEL, TIMES = q.Waveguide(6, phases=q.Uniform(6)), [0, 0.1, 0.3]
NAMES = ["decay_rate", "entropy", "mutual_information", "pair_rate_right_left", "bloch", "current"]


def run(model=MODEL, times=TIMES, **keywords):
    return q.simulate(model, times, **({"method": q.MPS(4), "trajectories": 20, "seed": 1} | keywords))


@pytest.mark.parametrize("method", [q.QSDMF(), q.MPS(4), q.MPS(8, cutoff=1e-4), q.Dense()], ids=repr)
@settings(max_examples=5)
@given(start=st.integers(0, 18), count=st.integers(1, 12), loss=st.sampled_from([0, 2]))
def test_the_bits_of_a_trajectory_do_not_depend_on_its_neighbours(method, start, count, loss):
    keywords = {"model": MODEL.replace(loss=loss), "method": method, "observables": NAMES}
    whole, part = run(trajectories=30, **keywords), run(trajectories=range(start, start + count), **keywords)
    xr.testing.assert_identical(part.samples, whole.samples.isel(trajectory=slice(start, start + count)))


def test_the_path_does_not_depend_on_step_bond_dimension_or_output_times():
    model = q.Waveguide(6, gamma=0)  # the current is then the noise alone
    first = run(model, [0.3], observables=["current"]).samples["current"][:, -1]
    second = run(model, [0.017, 0.3], method=q.QSDMF(0.01), observables=["current"]).samples["current"][:, -1]
    assert (first == second).all() and first.all()


def test_a_drawn_seed_is_recorded():
    first = run(seed=None)
    xr.testing.assert_identical(first.samples, run(seed=first.seed).samples)
    assert run(seed=None).seed != first.seed


def test_workers_and_executors_change_no_bit(capsys):
    from distributed import Client, LocalCluster

    keywords = {"trajectories": 40, "observables": NAMES}
    alone = run(workers=1, **keywords).samples
    xr.testing.assert_identical(run(workers=2, **keywords).samples, alone)
    own = {"trajectories": 40, "observables": [*NAMES, {"own": lambda psi: abs(psi.amplitude([0, 1] * 3))}]}
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn"))):  # which sends no lambda
        with executor:
            xr.testing.assert_identical(run(executor=executor, **own).samples, run(workers=1, **own).samples)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        xr.testing.assert_identical(run(executor=client, **keywords).samples, alone)
        command = ["run", "--n", "3", "--seed", "1", "--scheduler", cluster.scheduler_address]
        assert main(command) == 0 and "100 trajectories" in capsys.readouterr().out


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import qsdmps as q\nprint(q.simulate(q.Waveguide(4), [0.1], workers=2).trajectories)")
    assert subprocess.check_output([sys.executable, script], text=True) == "100\n"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"times": [0, 0.2, 0.1]}, "times must be increasing, got 0.1 after 0.2"),
        ({"times": [np.nan]}, "times must be finite"),
        ({"observables": ["entrpy"]}, "did you mean 'entropy'"),
        ({"observables": [{"time": lambda psi: 1}]}, "needs a new name"),
        ({"observables": [{"bond_size": lambda psi: 1}]}, "needs a new name"),
        ({"observables": ["excitation", {"atom": lambda psi: 1}]}, "needs a new name"),
        ({"observables": ["entropy", {"entropy": lambda psi: 1}]}, "'entropy' twice"),
        ({"observables": [{"mine": lambda psi: "text"}]}, "must return numbers"),
        ({"method": q.MPS}, "method must be a method such as"),
        ({"trajectories": 0}, "trajectories must be an integer of at least 1"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"executor": 2}, "executor must be"),
        ({"initial": "eeg"}, "initial must have 6 letters"),
        ({"initial": qtn.MPS_rand_state(6, 8, seed=0)}, "initial state of bond dimension 8"),
        ({"noise": np.zeros((2, 5))}, "noise must be"),
        ({"noise": np.zeros((2, 5, 2))}, "noise has 2 trajectories"),
        ({"target": {"bloch": 1}}, "unknown recorded observable in target"),
        ({"model": q.Waveguide(40), "method": q.Dense()}, r"needs about .* TB .* MPS"),
        ({"model": q.Waveguide(50), "method": q.MPS(100_000)}, "smaller bond_dim"),
        ({"model": q.Waveguide(10**9), "method": q.QSDMF()}, "fewer atoms"),
        (
            {"model": q.Waveguide(10**5), "method": q.QSDMF(), "observables": ["mutual_information_matrix"]},
            "leave it out",
        ),
        ({"trajectories": 10**12}, "keep_samples=False"),
        ({"model": q.Waveguide(6, gamma=1e15)}, "matching units"),
    ],
)
@pytest.mark.filterwarnings("ignore:noise ")
def test_bad_input_is_refused_before_anything_is_written(keywords, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        run(store=tmp_path / "store", **keywords)
    assert not list(tmp_path.iterdir())


def test_bad_methods_are_refused():
    for keywords in ({"bond_dim": 0}, {"dt": 0}, {"cutoff": -1}, {"precision": "half"}, {"engine": "numba"}):
        with pytest.raises(ValueError, match=next(iter(keywords))):
            q.MPS(**keywords)


def test_a_step_too_large_gets_a_warning():
    before, after = "dt = 0.2 is too large", "cannot be trusted"
    with pytest.warns(q.AccuracyWarning, match=after), pytest.warns(q.AccuracyWarning, match=before):
        run(method=q.MPS(4, dt=0.2))


@pytest.mark.parametrize("method", [q.QSDMF(), q.MPS(4), q.Dense(), q.MPS(2, dt=0.03, engine="quimb")], ids=repr)
@pytest.mark.filterwarnings("ignore:noise ")
def test_a_non_finite_trajectory_is_an_error_and_enters_no_mean(method):
    """The slow engine has a `dt`, which spares it the attempts with shorter steps."""
    noise = np.full((4, 10, 2), 0.01)
    noise[2] = 1e300
    with pytest.raises(FloatingPointError, match="trajectory 2 of seed 1 turned non-finite"):
        run(method=method, noise=noise, trajectories=None, workers=1)
    assert {0, 1} <= set(q.recover().samples["trajectory"].values) <= {0, 1, 3}
    assert np.isfinite(q.recover().mean["decay_rate"]).all()


def test_a_target_is_met_and_never_on_a_few_trajectories():
    keywords = {"method": q.QSDMF(), "trajectories": None}
    result = run(target={"decay_rate": 0.03}, **keywords)
    assert 0.025 < result.stderr["decay_rate"].max() <= 0.03
    assert run(target={"decay_rate": 1e6}, **keywords).trajectories == 128
    with pytest.warns(q.AccuracyWarning, match="not met with 200 trajectories"):
        run(method=q.QSDMF(), target={"decay_rate": 1e-4}, trajectories=200)


def test_a_time_limit_ends_a_run_with_its_first_trajectories():
    result = run(method=q.QSDMF(), trajectories=None, time_limit=0.5, workers=1)
    xr.testing.assert_identical(result.samples, run(method=q.QSDMF(), trajectories=result.trajectories).samples)


def test_running_means_do_not_keep_the_samples():
    def peak_memory(trajectories):
        tracemalloc.start()
        run(
            q.Waveguide(400),
            np.linspace(0, 1e-4, 20),
            method=q.QSDMF(),
            trajectories=trajectories,
            observables=["bloch"],
            keep_samples=False,
            workers=1,
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_memory(2000) < 1.2 * peak_memory(500)
