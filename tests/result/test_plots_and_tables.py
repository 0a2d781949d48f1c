"""Whatever was recorded, and whatever it is called, can be drawn, exported and saved."""

import csv

import numpy as np
import pytest
import xarray as xr

import qsdmps as q

MODEL, TIMES = q.Waveguide(5, phases=q.Uniform(3)), np.linspace(0, 0.6, 9)
KEYWORDS = {"method": q.MPS(2), "trajectories": 8, "seed": 1, "workers": 1}
EVERY_SHAPE = [
    *("decay_rate", "rate_right", "rate_left", "excitation", "bloch", "position", "entropy_profile", "current"),
    *(
        "mutual_information_matrix",
        "two_time_right_right",
        {"cube": lambda psi: np.ones((2, 3, 2)) * psi.amplitude("00000")},
    ),
]


def assert_draws(estimate):
    panels = [panel for panel in estimate.plot().axes if panel.get_label() != "<colorbar>"]
    assert panels and all(panel.has_data() and panel.get_ylabel() for panel in panels)


def test_every_estimate_of_a_run_plots():
    run = q.simulate(MODEL, TIMES, observables=EVERY_SHAPE, **KEYWORDS)
    whole, top = q.Estimate(run.mean, run.stderr), run.at("peak")
    for estimate in (top, whole.pick(atom=1), whole.pick("bloch", axis="x"), top.pick("bloch", atom=0)):
        assert_draws(estimate)
    assert_draws(top.pick("decay_rate").scaled(run.mean["position"]))
    assert_draws(q.Estimate(1.0, 0.1))


def test_every_estimate_of_a_study_plots():
    names = ["decay_rate", "rate_right", "excitation", "mutual_information_matrix"]
    scan = q.scan(MODEL, TIMES, over={"n": [5, 4], "exchange": [True, False]}, observables=names, **KEYWORDS)
    for estimate in (scan.at(0.3), scan.at(0.3).pick(n=4), q.Estimate(scan.mean, scan.stderr)):
        assert_draws(estimate)


@pytest.mark.parametrize("keep_samples", [True, False])
def test_a_function_may_turn_complex_after_its_trial(tmp_path, keep_samples):
    def root(psi):
        return np.emath.sqrt(psi.entropy(2) - 0.01)

    keywords = KEYWORDS | {"observables": ["entropy", {"root": root}], "store": tmp_path}
    run = q.simulate(MODEL, TIMES, keep_samples=keep_samples, **keywords)
    stored = q.load(tmp_path).samples
    assert np.allclose(stored["root"] ** 2, stored["entropy"] - 0.01)
    assert np.allclose(run.mean["root"], stored["root"].mean("trajectory")) and run.mean["root"][0].imag > 0


def test_a_function_that_changes_its_shape_is_named():
    def weights(psi):
        return [weight for weight in psi.schmidt_values(2) if weight > 1e-9]

    with pytest.raises(ValueError, match="'weights' must always return numbers of one shape"):
        q.simulate(MODEL, [0], observables={"weights": weights}, **KEYWORDS)


def test_names_stay_text_and_take_no_other_column(tmp_path):
    names = ["decay_rate", {"=1+1": lambda psi: 2, "decay_rate_stderr": lambda psi: 3}]
    scan = q.scan(lambda label: MODEL, [0.3], over={"label": ["=1+1", "@a", "b"]}, observables=names, **KEYWORDS)
    with pytest.warns(UserWarning, match="two columns would be called 'decay_rate_stderr'"):
        scan.to_csv(tmp_path / "scan.csv")
    rows = list(csv.DictReader((tmp_path / "scan.csv").read_text().splitlines()))
    assert [row["label"] for row in rows] == ["'=1+1", "'@a", "b"]
    assert [float(rows[0][key]) for key in ("'=1+1", "decay_rate_stderr (2)")] == [2, 3]
    assert float(rows[0]["decay_rate_stderr"]) == scan.stderr["decay_rate"][0, 0]


def test_a_name_that_a_file_or_a_study_uses_too(tmp_path):
    names = ["decay_rate", dict.fromkeys(["bias", "block", "step_error"], lambda psi: psi.entropy(2))]
    study = q.convergence(MODEL, [0.3], bond_dims=[1, 2], observables=names, **KEYWORDS)
    lean = q.simulate(MODEL, [0.3], observables=names, keep_samples=False, **KEYWORDS)
    for found in (study, lean):
        found.save(tmp_path / "run.h5", overwrite=True)
        xr.testing.assert_identical(q.load(tmp_path / "run.h5").mean, found.mean)
    with pytest.raises(ValueError, match="has a coordinate 'n'"):
        q.scan(MODEL, [0.3], over={"n": [4, 5]}, observables={"n": lambda psi: 1}, **KEYWORDS)


@pytest.mark.parametrize(("gamma", "label"), [(1, r"time [$1/\gamma$]"), (2, "time")])
def test_an_axis_names_gamma_only_if_that_is_the_unit(gamma, label):
    result = q.simulate(q.Waveguide(2, gamma=gamma), [0, 0.5], method=q.Dicke())
    assert result.plot("decay_rate").axes[0].get_xlabel() == label
