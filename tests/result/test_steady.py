"""`steady` gives QuTiP's steady state, or warns."""

import numpy as np
import pytest
import qutip

import qsdmps as q
from qsdmps.result.result import record_of
from qsdmps.result.steady import steady
from tests.oracle import Oracle, assert_means

CLOSE = {"n": 2, "spacing": 0.005, "drive": 2}


def mean_after(after, case, times, method=None, initial="eg", **keywords):
    keywords |= {"initial": initial, "observables": ["decay_rate", "bloch"], "seed": 1, "workers": 1}
    result = q.simulate(q.Waveguide(**case), times, method=method or q.MasterEquation(), **keywords)
    return result.steady(after)


def steady_rate(case):
    oracle = Oracle(**case)
    return qutip.expect(oracle.operators()["decay_rate"], qutip.steadystate(oracle.hamiltonian, oracle.jumps))


@pytest.mark.parametrize("times", [np.linspace(0, 60, 61), [40, 50, 60], np.geomspace(1, 60, 40)])
@pytest.mark.parametrize("initial", ["eg", "gg"])
def test_a_subradiant_plateau_gets_a_warning(times, initial):
    with pytest.warns(q.AccuracyWarning, match="slowly but without dying away: decay_rate"):
        found = mean_after(20, CLOSE, times, initial=initial)
    assert abs(found.mean["decay_rate"] / steady_rate(CLOSE) - 1) > 0.1


def test_a_plateau_that_noise_hides_shows_in_the_trajectories():
    with pytest.warns(q.AccuracyWarning, match="keeps its own decay_rate"):
        mean_after(15, CLOSE, np.linspace(0, 30, 61), q.Dense(), trajectories=32)


@pytest.mark.parametrize("method", [q.MasterEquation(), q.Cumulants(2), q.Dense(), q.Jumps()], ids=repr)
def test_a_drift_that_dies_away_is_steady(method):
    case = CLOSE | {"spacing": 1.5, "detunings": 0.5}
    found = mean_after(15, case, np.linspace(0, 25, 51), method, trajectories=32)
    assert_means(found, {"decay_rate": np.array(steady_rate(case))})


def test_disorder_may_keep_trajectories_apart():
    case = {"n": 1, "pump": q.Uniform(4, center=2.5)}
    found = mean_after(8, case, np.linspace(0, 12, 7), initial="g", trajectories=16)
    assert_means(found, {"decay_rate": np.array(1 - np.log(5.5 / 1.5) / 4)})


def test_output_times_in_step_with_the_drive_get_a_warning():
    def beating(t):
        return 2 + 1.5 * np.sin(np.pi * t)

    case, times = {"n": 1, "gamma": 4, "drive": beating}, np.linspace(0, 12, 97)
    run = q.simulate(q.Waveguide(**case), times, method=q.Cumulants(2), initial="g", observables=["decay_rate"])
    exact = Oracle(**case).means(times, "g")["decay_rate"][-16:].mean()
    assert run.steady(4.1).mean["decay_rate"] == pytest.approx(exact, rel=1e-4)
    for apart in (1, 2, 4):
        with pytest.warns(q.AccuracyWarning, match=r"in step with the drive, which has a period of (2|1\.99)"):
            found = steady(run.samples.sel(time=np.arange(0, 13, apart)), 4.1, record_of(run))[0]
        assert abs(found.mean["decay_rate"] / exact - 1) > 0.01
