"""Between two output times, a value carries the error of its interpolation, or is refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q


def assert_covered_or_refused(model, times, time, method, **keywords):
    exact = q.simulate(model, [time], method=method, **keywords).mean.isel(time=0)
    try:
        found = q.simulate(model, times, method=method, **keywords).at(time)
    except ValueError as refusal:
        assert "too far apart" in str(refusal)
        return
    for name, truth in exact.items():
        assert (abs(found.mean[name] - truth) <= found.error[name] + 1e-7 * abs(truth).max()).all()


@settings(max_examples=60)
@given(st.integers(1, 150), st.floats(0.05, 6), st.integers(2, 40), st.floats(0.01, 0.99))
def test_a_burst_is_covered_or_refused(n, gap, points, share):
    times = np.arange(points) * gap / max(n, 2)
    assert_covered_or_refused(q.Waveguide(n), times, share * times[-1], q.Dicke())


@given(st.floats(0.5, 10), st.floats(0.02, 1), st.integers(2, 12), st.floats(0.01, 0.99))
def test_rabi_oscillations_are_covered_or_refused(drive, gap, points, share):
    times, model = np.arange(points) * gap, q.Waveguide(1, gamma=0.1, drive=drive)
    assert_covered_or_refused(model, times, share * times[-1], q.MasterEquation(), initial="g")


def test_outputs_in_step_with_an_oscillation_are_not_taken_for_a_constant():
    model = q.Waveguide(1, gamma=1e-3, drive=2 * np.pi)
    with pytest.raises(ValueError, match="too far apart"):
        q.simulate(model, np.arange(9), method=q.MasterEquation(), initial="g").at(4.5)


def test_a_hidden_burst_is_refused_but_a_smooth_tail_is_read():
    model = q.Waveguide(10)
    with pytest.raises(ValueError, match=r"0 and 0\.5 are too far apart to read t = 0\.2"):
        q.simulate(model, [0, 0.5, 1], method=q.Dicke()).at(0.2)
    lossy = q.simulate(q.Waveguide(6, spacing=1), np.linspace(0, 20, 21), method=q.MasterEquation())
    found, exact = lossy.at(14.5), q.simulate(lossy.model, [14.5], method=q.MasterEquation()).mean["population"].item()
    assert abs(found.mean["population"] - exact) <= found.error["population"] < 0.01 * exact


def test_a_peak_that_the_outputs_miss_has_no_finite_error_and_is_not_read():
    result = q.simulate(q.Waveguide(400), np.linspace(0, 1, 51), method=q.Dicke())
    with pytest.warns(q.AccuracyWarning, match="too far apart"):
        assert result.peak().rate_error == np.inf
    with pytest.raises(ValueError, match="too far apart"):
        result.at("peak")


def test_spin_ordering_reads_only_the_times_that_a_run_has():
    keywords = {"method": q.QSDMF(), "observables": ["bloch", "decay_rate"], "trajectories": 8, "seed": 1}
    result = q.simulate(q.Waveguide(10), [0, 0.5, 1], **keywords)
    with pytest.raises(ValueError, match=r"at must be an output time, such as 0 or 0\.5"):
        q.spin_ordering(result, at=0.2)
    with pytest.raises(ValueError, match="peak is not resolved"):
        q.spin_ordering(result)
    assert q.spin_ordering(result, at=0.5).time == 0.5
