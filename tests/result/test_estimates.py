"""Steady states, estimates as files, labels and lab units."""

import csv

import numpy as np
import pytest
import qutip
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.cli import expressions, main
from qsdmps.result.statistics import jackknifed
from tests.oracle import Oracle, assert_means

PUMPED = {"n": 2, "spacing": 1, "pump": 2}


@pytest.fixture(scope="module")
def pumped():
    names = ["decay_rate", "pair_rate", "excitation", "pair_state", "current", "mutual_information_matrix", "spin"]
    keywords = {"initial": "g", "observables": [*names, "spin_products"], "time_unit": "ns", "seed": 1, "workers": 1}
    return q.simulate(q.Waveguide(**PUMPED), np.linspace(0, 6, 25), method=q.MPS(2), trajectories=64, **keywords)


def test_a_steady_state_is_qutips_and_a_drift_is_named(pumped):
    oracle = Oracle(**PUMPED)
    exact = qutip.expect(oracle.operators()["decay_rate"], qutip.steadystate(oracle.hamiltonian, oracle.jumps))
    found = pumped.steady(2)
    assert_means(found, {"decay_rate": np.array(exact)})
    assert "time" not in found.mean.dims and "current" not in found.mean
    assert found.stderr["decay_rate"] < 0.6 * pumped.stderr["decay_rate"][-1]
    for method in (q.MPS(2), q.MasterEquation()):
        with pytest.warns(q.AccuracyWarning, match="still drift.*population by"):
            q.simulate(q.Waveguide(2), np.linspace(0, 1, 5), method=method, seed=1).steady(0.5)


@pytest.mark.parametrize("mask", [[True], np.zeros(64, bool), np.arange(64), np.ones((64, 25), bool)])
def test_a_mask_must_be_one_boolean_for_each_trajectory(pumped, mask):
    with pytest.raises(ValueError, match="mask must"):
        pumped.select(mask)


@given(st.integers(2, 200))
def test_the_jackknife_is_exact_for_a_mean_and_takes_out_the_bias_of_a_square(count):
    values = np.random.default_rng(count).normal(size=(count, 1))
    mean, error = jackknifed(lambda mean: mean["x"], {"x": values})
    assert mean == pytest.approx(values.mean()) and error == pytest.approx(values.std(ddof=1) / count**0.5, rel=0.35)
    assert jackknifed(lambda mean: mean["x"] ** 2, {"x": values})[0] == pytest.approx(
        mean**2 - error**2, abs=0.1 / count
    )


def test_every_estimate_saves_exports_and_shows(pumped, tmp_path):
    estimates = [
        pumped.steady(2),
        pumped.at(1.1),
        q.spectrum(pumped),
        q.by_distance(pumped),
        q.pair_entanglement(pumped),
    ]
    for place, estimate in enumerate([*estimates, pumped.at(1).pick("decay_rate")]):
        estimate.save(tmp_path / f"{place}.h5")
        for found, expected in zip(q.load(tmp_path / f"{place}.h5"), estimate, strict=True):
            xr.testing.assert_identical(found, expected)
        estimate.to_csv(tmp_path / f"{place}.csv")
        assert "±" in repr(estimate) and len(repr(estimate)) < 2000
    assert estimates[0].plot().axes
    with (tmp_path / "2.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[3]) == ["frequency", "channel", "spectrum", "spectrum_stderr", "spectrum_error"]
    assert float(rows[3]["spectrum"]) == estimates[2].mean[1, 1]


def test_each_analysis_is_a_command(pumped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pumped.save("run.h5")
    with np.errstate(invalid="ignore"):
        expected = {
            "g2": q.g2(pumped),
            "spectrum --window 2,6 --frequencies -1,0,1": q.spectrum(pumped, [-1, 0, 1], window=(2, 6)),
            "distance": q.by_distance(pumped),
            "steady --after 2": pumped.steady(2),
            "pair-entanglement": q.pair_entanglement(pumped),
            "squeezing": q.spin_squeezing(pumped),
        }
    for line, estimate in expected.items():
        command, *flags = line.split()
        assert main([command, "run.h5", *flags, "-o", "out.h5", "--overwrite"]) == 0
        xr.testing.assert_identical(q.load("out.h5").stderr, estimate.stderr)
    assert [main(line.split()) for line in ("plot out.h5 --at 1", "export out.h5", "extrapolate run.h5")] == [0, 0, 2]


def test_the_unit_of_time_is_a_label(pumped, tmp_path):
    panel = pumped.plot("decay_rate").axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("time [ns]", "decay rate [1/ns]")
    assert "from 0 to 6 ns" in repr(pumped) and q.spectrum(pumped).mean["frequency"].attrs["units"] == "1/ns"
    plain, labelled = (
        q.simulate(q.Waveguide(2), [1], trajectories=2, store=tmp_path, time_unit=u) for u in (None, "s")
    )
    xr.testing.assert_equal(plain.samples, labelled.samples)


def test_reprs_round_and_labels_take_latex():
    model = q.Waveguide(10.0, spacing=-3 * np.pi / 4, phases=q.Uniform(2 * np.pi), gamma=1 / 30.5)
    assert repr(model) == "Waveguide(10, spacing=-3π/4, phases=Uniform(2π), gamma=0.0327869)"
    own = {r"$\sigma_z$": lambda psi: 1.0, r"$\nonsense_$": lambda psi: 1.0}
    result = q.simulate(model, [0.01], method=q.MPS(2.0, dt=1 / 300), trajectories=1e1, observables=own, seed=1.0)
    assert result.trajectories == 10 and "dt=0.00333333)" in repr(result)
    figure = result.plot()
    figure.canvas.draw()
    assert [panel.get_ylabel() for panel in figure.axes] == [r"$\sigma_z$", r"\$\nonsense \$"]


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("2pi*5.2e6", 2 * np.pi * 5.2e6),
        ("2*pi * 5", 10 * np.pi),
        ("-2π×3/4", -1.5 * np.pi),
        ("2*", None),
        ("2**3", None),
    ],
)
def test_the_command_line_reads_products(written, value):
    assert expressions.number(written) == (value and pytest.approx(value))


def test_the_command_line_reads_lengths_on_a_waveguide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "z.csv").write_text("atom,position (nm)\n1,0\n2,195\n3,700")
    places = q.Waveguide.from_positions([0, 195, 700], 780)
    models = {
        "--positions z.csv": places,
        "--positions 0,195,700": places,
        "--n 2 --spacing 390": q.Waveguide(2, spacing=np.pi),
    }
    for flags, model in models.items():
        assert main(f"run {flags} --wavelength 780 --method cumulants:2 --times 0.1 -o a.h5 --overwrite".split()) == 0
        assert np.allclose(q.load("a.h5").model.draw(0).positions, model.draw(0).positions)
    assert [main(f"run {flags}".split()) for flags in ("--positions z.csv", "--phases 0,1 --wavelength 2")] == [2, 2]
