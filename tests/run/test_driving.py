"""A drive acts at all times of a run, or the run says why not."""

import numpy as np
import pytest

import qsdmps as q
from qsdmps.cli import main
from qsdmps.run.job import Job
from tests.oracle import Oracle, assert_means

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = ["population", "final_state"]


def ramp(t):
    return 3 * np.tanh(5 * t)


def check(model, end=1, initial=None):
    return Job.of(model, [end], q.Dense(), 1, initial=initial)


@pytest.fixture(scope="module")
def first():
    model = q.Waveguide(2, spacing=1, drive=ramp)
    return q.simulate(model, [1], method=q.Dense(), initial="g", observables=NAMES, trajectories=64, seed=1, workers=1)


def test_a_function_that_is_passed_again_goes_on_as_in_qutip(first):
    later = q.simulate(first.model.replace(drive=ramp), [2], initial=first, workers=1)
    assert_means(later, {"population": Oracle(2, spacing=1, drive=ramp).means([0, 2], "gg")["population"][1:]})


def test_samples_are_refused_beyond_their_range_wherever_they_are_used(first, tmp_path, capsys):
    first.save(tmp_path / "first.h5")
    for model in (first.model, q.load(tmp_path / "first.h5").model, q.Waveguide(2, drive=first.model.drive)):
        for use in (
            lambda model: q.simulate(model, [3], initial=first),
            lambda model: q.simulate(model, [1.001], method=q.MasterEquation()),
            lambda model: q.convergence(model, [3], bond_dims=[1, 2]),
            lambda model: model.draw(0).hamiltonian_mpo(3),
            lambda model: model.draw(0).generator_mpo(3),
        ):
            with pytest.raises(ValueError, match=r"sampled up to t = 1, .*replace\(drive=function\)"):
                use(model)
    with pytest.warns(UserWarning, match="sampled up to t = 1"):
        first.model.draw(0).to_qutip()
    assert main(["run", "--initial", str(tmp_path / "first.h5"), "--t-max", "3"]) == 2
    assert "not known at t = 3" in capsys.readouterr().err


def test_samples_hold_up_to_their_last_time_and_its_rounding(first):
    run = q.simulate(first.model, [0.5, 1 + 1e-15], method=q.MasterEquation(), observables=["incident"])
    assert run.mean["incident"].values == pytest.approx(ramp(run.times) ** 2 / 2, rel=1e-4)


@pytest.mark.parametrize("times", [[0, 0.5], np.linspace(0, 0.5, 4097), np.geomspace(1, 1.5, 999) - 1])
def test_a_pulse_of_ones_own_may_end_before_the_run(times):
    assert check(q.Waveguide(2, drive=q.Pulse(times, np.cos(times)))).problem.model.drive.times[-1] == 0.5


def test_area_before_the_start_gets_a_warning(first):
    times = np.linspace(-1, 1, 201)
    with pytest.warns(q.AccuracyWarning, match="50 % of the pulse's area lies before t = 0.*add 1 to"):
        check(q.Waveguide(2, drive=q.Pulse(times, np.exp(-50 * times**2))))
    check(q.Waveguide(2, drive=q.Pulse(times, np.exp(-50 * (times - 0.5) ** 2))))
    for timed_anew in (q.Pulse([0, 0.1], [30, 30]), lambda t: 30 * np.exp(-400 * (t - 0.2) ** 2)):
        with pytest.warns(q.AccuracyWarning, match="goes on from t = 1.*delay it by 1"):
            check(first.model.replace(drive=timed_anew), 2, first)
    longer = np.linspace(0, 2, 400)
    for in_order in (q.Pulse([1, 1.1], [30, 30]), q.Pulse(longer, ramp(longer)), np.cos, 0):
        check(first.model.replace(drive=in_order), 2, first)
