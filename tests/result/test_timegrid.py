"""Any increasing output times will do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.result import peak
from qsdmps.result.timegrid import weights_at

UNION = np.union1d(np.linspace(0, 0.3, 11), np.linspace(0, 1, 21))


def test_the_peak_on_times_that_nearly_coincide():
    exact = q.simulate(q.Waveguide(20), UNION, method=q.Dicke())
    assert exact.peak().rate == pytest.approx(83.51, abs=0.03)
    assert exact.at("peak").mean["decay_rate"] == pytest.approx(83.51, abs=0.1)
    top = q.simulate(q.Waveguide(20), UNION, method=q.MPS(2), trajectories=400, seed=1).peak()
    assert top.rate == pytest.approx(83.51, abs=4 * top.rate_stderr) and top.rate_stderr < 2


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 40), st.floats(-15, -2)), max_size=30), st.floats(0.3, 0.7), st.integers(0, 9))
def test_twins_of_any_closeness_magnify_no_noise(twins, centre, seed):
    even = np.linspace(0, 1, 41)
    times = np.union1d(even, [even[k] + 10**exponent for k, exponent in twins])
    curve = np.exp(-(((times - centre) / 0.2) ** 2)) + 1e-4 * np.random.default_rng(seed).normal(size=len(times))
    assert peak.refine(times, curve) == pytest.approx((1, centre), abs=4e-3)
    assert peak.doubt(times, curve) is None
    assert weights_at(times, centre) @ curve == pytest.approx(1, abs=2e-3)


def test_a_gap_after_the_rise_is_doubted_and_not_filled():
    times = np.append(np.linspace(0, 0.1, 11), 5)
    with pytest.warns(q.AccuracyWarning, match="too far apart"):
        assert q.simulate(q.Waveguide(20), times, method=q.Dicke()).peak().rate < 83.51


@pytest.mark.parametrize(
    "method", [q.MPS(2), q.QSDMF(), q.Dense(), q.Jumps(), q.MasterEquation(), q.Cumulants(2), q.DTWA()], ids=repr
)
def test_a_twin_of_an_output_time_has_its_values(method):
    cavity = {"cavity_decay": 30} if isinstance(method, q.DTWA) else {}
    model = q.Waveguide(3, spacing=1, drive=q.Pulse([0, 0.3], [2, 3]), **cavity)
    times = np.sort([0.1, 0.3, 0.5, *np.nextafter([0.1, 0.3, 0.3], [1, 0, 1])])
    rates = q.simulate(model, times, method=method, trajectories=4, seed=1).samples["decay_rate"].values
    assert np.allclose(rates[:, [0, 2, 3]], rates[:, [1, 3, 4]], atol=1e-6)


def test_times_in_single_precision_mean_their_decimals():
    times, model = np.linspace(0, 0.7, 8, dtype=np.float32), q.Waveguide(4)
    keywords = {"trajectories": 4, "seed": 1, "observables": ["population", "bloch", "decay_rate"]}
    study = q.convergence(model, times, bond_dims=[1, 4], **keywords)
    run = study.results[4]
    assert run.at(0.7).mean["population"] == run.mean["population"][-1]
    assert q.spin_ordering(run, at=0.7).time == times[-1]
    assert study.sufficient(window=(0.7, 0.7)).converged
    with pytest.raises(ValueError, match="within the output times"):
        run.at(0.70001)


@pytest.mark.filterwarnings("ignore:noise ")
def test_a_correlation_of_two_times_is_not_read_across_its_edge():
    def run(times):
        keywords = {"method": q.Dense(dt=0.005), "observables": ["two_time_right_right"], "trajectories": 4}
        return q.simulate(q.Waveguide(3, gamma=0.1), times, noise=np.zeros((4, 1, 2)), **keywords)

    times = np.linspace(0, 1, 11)
    read = run(times).at(0.45).mean["two_time_right_right"]
    computed = run(np.union1d(times, [0.45])).mean["two_time_right_right"].sel(time=0.45, later_time=times)
    assert np.allclose(read, computed, rtol=1e-3, atol=0)
