import csv
import os
from dataclasses import astuple

import h5py
import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.result.display import with_error
from qsdmps.result.peak import refine
from qsdmps.result.statistics import Moments

MODEL, TIMES = q.Waveguide(8, phases=scipy.stats.uniform(0, 2)), np.linspace(0, 0.6, 13)
NAMES = ["decay_rate", "entropy", "bloch", "position", "current", "mutual_information_matrix"]


def run(**keywords):
    defaults = {"method": q.MPS(3), "trajectories": 20, "seed": 1, "observables": NAMES}
    return q.simulate(MODEL, TIMES, **(defaults | keywords))


@pytest.fixture(scope="module")
def result():
    return run(observables=[*NAMES, "state", {"my ⟨z⟩ $": lambda psi: psi.magnetization(0)}], seed=2**80)


@given(st.integers(2, 200), st.integers(1, 199))
def test_running_moments_equal_numpys(count, split):
    x = 1e6 + np.random.default_rng(count).normal(size=(count, 3))
    split = min(split, count - 1)
    moments = Moments.of({"x": x[:split]}, ["x"]).followed_by(Moments.of({"x": x[split:]}, ["x"]))
    assert np.allclose(moments.mean["x"], x.mean(axis=0), rtol=1e-14)
    assert np.allclose(moments.stderr()["x"], scipy.stats.sem(x), rtol=1e-6)
    assert np.allclose(moments.block_sums["x"], [x[block::64].sum(axis=0) for block in range(64)])


@given(st.floats(0.2, 0.8))
def test_the_peak_is_found_between_output_times(top):
    times = np.linspace(0, 1, 21)
    assert refine(times, 3 * np.exp(-((times - top) ** 2) / 0.1)) == pytest.approx((3, top), abs=2e-4)


def test_a_peak_at_the_edge_gets_a_warning():
    with pytest.warns(q.AccuracyWarning, match="edge of the time window"):
        assert q.simulate(q.Waveguide(20), [0, 0.01, 0.02], method=q.QSDMF(), seed=1).peak().time == 0.02


def test_values_between_output_times_and_at_the_peak(result):
    assert result.at(0.3).mean["entropy"] == pytest.approx(result.mean["entropy"][6].item())
    assert result.at("peak").mean["decay_rate"] == pytest.approx(result.peak().rate, rel=2e-3)
    with pytest.raises(ValueError, match="within the output times"):
        result.at(2)


def test_a_file_gives_back_everything(result, tmp_path):
    result.save(path := tmp_path / "run.h5")
    loaded = q.load(path)
    for part in ("mean", "stderr", "samples", "diagnostics"):
        xr.testing.assert_identical(getattr(loaded, part), getattr(result, part))
    assert (loaded.model, loaded.method, loaded.seed, loaded.peak()) == (MODEL, q.MPS(3), 2**80, result.peak())
    assert abs(loaded.states[3][-1].H @ result.states[3][-1]) == pytest.approx(1)
    assert repr(loaded) == repr(result)
    with h5py.File(path) as file:
        assert (file["samples/entropy"][()] == result.samples["entropy"].values).all()
    with xr.open_dataset(path, engine="h5netcdf") as mean:
        assert (mean["decay_rate"] == result.mean["decay_rate"]).all()
        assert mean["entropy"].attrs["units"] == "bit"


def test_running_means_equal_those_of_the_samples_and_survive_a_file(tmp_path):
    keywords = {"method": q.QSDMF(), "trajectories": 150}
    run(keep_samples=False, **keywords).save(tmp_path / "run.h5")
    lean, full = q.load(tmp_path / "run.h5"), run(**keywords)
    xr.testing.assert_identical(lean.mean, full.mean)
    xr.testing.assert_identical(lean.stderr, full.stderr)
    assert astuple(lean.peak())[:4] == astuple(full.peak())[:4]  # the whole errors also count the most extreme sample
    with pytest.raises(ValueError, match="keep_samples=True"):
        _ = lean.samples


def test_an_old_file_stays_whole(result, tmp_path, monkeypatch):
    (path := tmp_path / "run.h5").write_text("old")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        result.save(path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="disk is full"):
        result.save(path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_foreign_damaged_and_newer_files_are_named_as_such(result, tmp_path):
    result.save(path := tmp_path / "run.h5")
    (tmp_path / "short.h5").write_bytes(path.read_bytes()[:3000])
    (tmp_path / "text.h5").write_text("hello")
    h5py.File(tmp_path / "other.h5", "w").close()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    messages = {"run": "newer format version 99", "short": "damaged", "text": "not a qsdmps", "other": "not a qsdmps"}
    for name, message in messages.items():
        with pytest.raises(ValueError, match=message):
            q.load(tmp_path / f"{name}.h5")


def test_merging_weights_every_trajectory_equally():
    whole = run(trajectories=21)
    merged = q.merge(run(trajectories=range(5, 21)), run(trajectories=5))
    xr.testing.assert_identical(merged.samples, whole.samples)
    lean = q.merge([run(trajectories=range(k, 21, 2), keep_samples=False) for k in range(2)])
    xr.testing.assert_allclose(lean.stderr, whole.stderr)
    assert (q.merge(whole, run(seed=2)).trajectories, q.merge(whole, run(seed=2)).seed) == (41, (1, 2))
    with pytest.raises(ValueError, match="trajectory 20 of seed 1 would count twice"):
        q.merge(whole, run(trajectories=range(20, 22)))
    with pytest.raises(ValueError, match=r"method\.bond_dim is 2, not 3"):
        q.merge(whole, run(method=q.MPS(2), seed=2))


def test_csv_holds_the_means_and_errors_exactly(result, tmp_path):
    result.to_csv(tmp_path / "run.csv")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert [float(row["entropy_stderr"]) for row in rows] == result.stderr["entropy"].values.tolist()
    assert float(rows[4]["bloch[atom=2][axis=y]"]) == result.mean["bloch"].values[4, 2, 1]
    assert float(rows[4]["current_imag[channel=left]"]) == result.mean["current"].values[4, 1].imag


def test_summaries_and_plots(result):
    assert with_error(result.peak().rate, result.peak().rate_error) in repr(result)
    assert "<table>" in result._repr_html_()
    assert [with_error(223.14, 1.44), with_error(1.234e-9, 5.6e-11)] == ["223.1 ± 1.4", "(1.234 ± 0.056)e-9"]
    figure = result.plot()
    figure.canvas.draw()
    assert all(panel.get_ylabel() for panel in figure.axes)
    assert np.allclose(result.plot("entropy").axes[0].lines[0].get_ydata(), result.mean["entropy"])
