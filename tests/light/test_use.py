"""`steady_light` as a study: its doubts, its files and its command."""

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli.app import main

MODEL, DELAYS = q.Waveguide(2, spacing=1, pump=2, drive=1), np.linspace(0, 4, 21)


def light(model=MODEL, delays=DELAYS, **keywords):
    return q.steady_light(
        model, delays, **{"after": 4, "method": q.MPS(2, dt=0.05), "seed": 1, "workers": 1} | keywords
    )


def exact(*arguments, **keywords):
    return light(*arguments, method=q.MasterEquation(), **keywords)


def test_it_warns_of_a_state_that_is_not_yet_steady():
    with pytest.warns(q.AccuracyWarning, match="not steady from t = 0.5 on"):
        exact(after=0.5)


def test_it_warns_of_delays_that_end_too_soon():
    with pytest.warns(q.AccuracyWarning, match="the delays end before the correlations do"):
        exact(delays=DELAYS / 4)


def test_a_spectrum_warns_of_delays_that_are_too_far_apart():
    found = exact(q.Waveguide(1, pump=2, detunings=10 * np.pi))
    with pytest.warns(q.AccuracyWarning, match="too far apart"):
        found.spectrum()


def test_a_spectrum_warns_if_rounding_drowns_the_incoherent_light():
    with pytest.warns(q.AccuracyWarning, match="too little"):
        exact(q.Waveguide(1, drive=1e-5), np.linspace(0, 14, 29), after=50).linewidth()


@pytest.mark.parametrize("method", [q.MPS(2), q.MasterEquation()], ids=str)
@pytest.mark.parametrize(("model", "port"), [(q.Waveguide(1), "right"), (q.FreeSpace([[0, 0, 0]], pump=2), (0, 0, 1))])
def test_it_says_so_if_no_light_reaches_the_port(model, port, method):
    with pytest.warns(q.AccuracyWarning, match="no light reaches this port"):
        light(model, port=port, method=method, trajectories=8)


def test_the_advice_for_a_model_without_sides_works():
    atom = q.FreeSpace([[0, 0, 0]], pump=2)
    with pytest.raises(ValueError, match=r"as in port=\(1, 0, 0\)"):
        exact(atom)
    assert exact(atom, port=(1, 0, 0)).linewidth().mean.item() == pytest.approx(1 + 2, rel=0.01)


def test_the_spectrum_sums_to_the_incoherent_rate():
    found = exact()
    total = found.spectrum(np.sinh(np.linspace(-9, 9, 2001))).mean.integrate("frequency")
    assert float(total) == pytest.approx(float(found.rate.mean - found.coherent_rate.mean), rel=1e-3)


@pytest.mark.filterwarnings("ignore::qsdmps.AccuracyWarning")
@pytest.mark.parametrize("method", [q.MPS(2), q.QSDMF(), q.Jumps()], ids=str)
def test_a_store_grows_and_a_file_opens_as_one_run_would_be(method, tmp_path):
    model, port = q.FreeSpace(q.Cloud(2, (1, 1, 1), min_distance=0.3), pump=2), {"weights": [1, 1j]}
    keywords = {"method": method, "port": port, "after": 2}
    light(model, DELAYS[:5], trajectories=3, store=tmp_path / "store", **keywords)
    grown = light(model, DELAYS[:5], trajectories=11, store=tmp_path / "store", **keywords)
    grown.save(tmp_path / "light.h5")
    whole = light(model, DELAYS[:5], trajectories=11, **keywords)
    for other in grown, q.load(tmp_path / "light.h5"), q.load(tmp_path / "store"):
        xr.testing.assert_identical(other.mean, whole.mean)
        xr.testing.assert_identical(other.stderr, whole.stderr)
        assert other.model == model


@pytest.mark.filterwarnings("error")
def test_a_target_sets_the_number_of_trajectories():
    found = light(target={"g2": 0.03})
    assert 0.01 < found.g2().stderr.max() / found.g2().mean.max() <= 0.03


def test_it_plots_prints_and_exports(tmp_path):
    found = exact()
    found.to_csv(tmp_path / "light.csv")
    assert len(found.plot().axes) >= 3
    assert "linewidth" in str(found)
    assert len((tmp_path / "light.csv").read_text().splitlines()) >= len(DELAYS) + 1


def test_the_command_gives_what_the_function_does(tmp_path):
    model = ["--n", "2", "--spacing", "1", "--pump", "2", "--drive", "1"]
    run = [
        "--t-max",
        "4",
        "--points",
        "21",
        "--after",
        "4",
        "--method",
        "master-equation",
        "--output",
        str(tmp_path / "light.h5"),
    ]
    main(["steady-light", *model, *run])
    xr.testing.assert_allclose(q.load(tmp_path / "light.h5").mean, exact().mean)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"delays": [1, 0.5]}, "delays must be a list of increasing times"),
        ({"delays": [0]}, "delays must be"),
        ({"after": -1}, "after must be"),
        ({"port": "rigth"}, "right"),
        ({"model": q.FreeSpace([[0, 0, 0]], pump=1)}, "beam"),
        ({"model": q.Waveguide(1, drive=np.cos)}, "needs a constant model"),
        ({"method": q.DTWA()}, "cannot"),
        ({"keep_samples": False}, "keep_samples must be True"),
        ({"target": {"g3": 0.1}}, "g3"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        light(**keywords)


def test_its_summary_names_no_raw_correlation_and_its_errors_hold_the_bias():
    found = light(check=8)
    assert "amplitude_" not in str(found) and "a bound on the bias" in str(found)
    assert found.rate.error > 2 * found.rate.stderr and (found.g1().error > 2 * found.g1().stderr)[1:].all()
