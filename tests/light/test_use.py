"""`steady_light` as a study: its doubts, its files and its command."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main

MODEL, DELAYS = q.Waveguide(2, spacing=1, pump=2, drive=1), np.linspace(0, 4, 21)


def light(model=MODEL, delays=DELAYS, **keywords):
    return q.steady_light(
        model, delays, **{"after": 4, "method": q.MPS(2, dt=0.05), "seed": 1, "workers": 1} | keywords
    )


def exact(*arguments, **keywords):
    return light(*arguments, method=q.MasterEquation(), **keywords)


@pytest.mark.parametrize("method", [q.MPS(2), q.MasterEquation()], ids=str)
def test_it_warns_of_a_state_that_is_not_yet_steady(method):
    with pytest.warns(q.AccuracyWarning, match="not steady from t = 0.25 on"):
        light(delays=[0, 1], after=0.25, method=method, trajectories=16)


def test_a_spectrum_warns_if_rounding_drowns_the_incoherent_light():
    with pytest.warns(q.AccuracyWarning, match="too little"):
        exact(q.Waveguide(1, drive=1e-8), after=None).linewidth()


def test_a_store_keeps_what_its_run_has_found(tmp_path):
    first = light(delays=None, after=None, method=q.Jumps(), seed=None, trajectories=16, store=tmp_path)
    again = light(delays=None, after=None, method=q.Jumps(), seed=None, trajectories=32, store=tmp_path)
    assert (again.after, again.delays.tolist()) == (first.after, first.delays.tolist())
    xr.testing.assert_identical(again.result.samples.isel(trajectory=slice(16)), first.result.samples)
    with pytest.raises(ValueError, match="holds a different run"):
        light(delays=None, after=2 * first.after, method=q.Jumps(), seed=None, store=tmp_path)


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
@pytest.mark.parametrize("method", [q.MPS(2), q.QSDMF(), q.Jumps(), None], ids=str)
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
        xr.testing.assert_identical(other.spectrum([0.3]).mean, whole.spectrum([0.3]).mean)
        assert other.model == model


def test_a_file_of_format_3_gives_what_it_holds():
    saved = q.load(path := Path(__file__).parents[1] / "formats/v3/steady-light.h5")
    with xr.open_dataset(path, engine="h5netcdf") as held:
        assert saved.g2().mean.values == pytest.approx(held["g2"].values, abs=1e-12)
        assert (saved.after, saved.delays.tolist()) == (4, held["delay"].values.tolist())
    assert "g²(0)" in str(saved)


def test_an_earlier_run_goes_on_to_its_steady_state():
    earlier = q.simulate(MODEL, [1], method=q.MPS(2, dt=0.05), observables=["final_state"], trajectories=16, seed=1)
    found = q.steady_light(MODEL, [0, 1], initial=earlier, second_order=False, workers=1)
    assert found.after > 1 and abs(found.rate.mean - exact().rate.mean) < 4 * found.rate.stderr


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
    for name, flags, found in (
        ("given.h5", ["--t-max", "4", "--points", "21", "--after", "4", "--method", "master-equation"], exact()),
        ("found.h5", [], q.steady_light(MODEL)),
    ):
        main(["steady-light", *model, *flags, "--output", str(tmp_path / name)])
        xr.testing.assert_allclose(q.load(tmp_path / name).mean, found.mean)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"delays": [1, 0.5]}, "delays must be a list of increasing times"),
        ({"delays": [0]}, "delays must be"),
        ({"after": -1}, "after must be"),
        ({"port": "rigth"}, "right"),
        ({"model": q.FreeSpace([[0, 0, 0]], pump=1)}, "beam"),
        ({"model": q.Waveguide(1, drive=np.cos)}, "needs a constant model"),
        ({"model": q.Waveguide(1, drive=np.tanh), "after": None}, "needs after"),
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
