import numpy as np
import pytest
import scipy.stats
import xarray as xr

import qsdmps as q
from qsdmps.result.result import record_of
from tests.oracle import Oracle, assert_means

MODEL, TIMES = q.Waveguide(12, phases=q.Uniform(2 * np.pi)), np.linspace(0, 0.8, 17)
SMALL = {"trajectories": 16, "seed": 1, "workers": 1}
STUDIES = {
    "convergence": lambda **k: q.convergence(MODEL, TIMES, bond_dims=[2, 1], **k),
    "steps": lambda **k: q.convergence(MODEL, TIMES, dts=[0.025, 0.0125], method=q.QSDMF(), **k),
    "compare": lambda **k: q.compare(MODEL, TIMES, methods=[q.QSDMF()], reference=q.MPS(2), **k),
    "multilevel": lambda **k: q.multilevel(MODEL, TIMES, bond_dims=[1, 2], target={"decay_rate": 5}, **k),
    "scan": lambda **k: q.scan(MODEL, q.theory.burst_times, over={"n": [8, 12], "theta": [0, 2]}, method=q.MPS(2), **k),
    "ordering": lambda **k: q.spin_ordering(MODEL, TIMES, **k),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_saves_loads_resumes_and_draws(name, tmp_path):
    study = STUDIES[name](**SMALL, store=tmp_path / "store")
    study.save(tmp_path / "study.h5")
    study.to_csv(tmp_path / "study.csv")
    files = sorted((tmp_path / "store").rglob("*"))
    resumed = STUDIES[name](**SMALL | {"seed": None}, store=tmp_path / "store")
    assert sorted((tmp_path / "store").rglob("*")) == files
    for other in (q.load(tmp_path / "study.h5"), q.load(tmp_path / "store"), resumed):
        xr.testing.assert_identical(other.mean, study.mean)
        xr.testing.assert_identical(other.stderr, study.stderr)
        assert repr(other) == repr(study)
    figure = study.plot()
    figure.canvas.draw()
    assert all(panel.get_ylabel() for panel in figure.axes)
    with pytest.raises(ValueError, match=r"different study.*seed is 1, not 2"):
        STUDIES[name](**SMALL | {"seed": 2}, store=tmp_path / "store")


def test_bias_is_the_paired_difference():
    study = q.convergence(MODEL, TIMES, bond_dims=[1, 3], **SMALL)
    coarse, fine = (q.simulate(MODEL, TIMES, method=q.MPS(d), **SMALL).samples["decay_rate"] for d in (1, 3))
    assert np.allclose(study.bias["decay_rate"], [(coarse - fine).mean("trajectory"), 0 * TIMES])
    assert np.allclose(study.bias_stderr["decay_rate"].sel(bond_dim=1), scipy.stats.sem(coarse - fine))


def test_a_hundred_pairs_resolve_the_bias_of_mean_field_at_the_peak():
    model = q.Waveguide(50, phases=q.Uniform(2 * np.pi))
    peaks = q.convergence(model, np.linspace(0, 0.2, 11), bond_dims=[1, 4], seed=1, workers=1).peak()
    assert peaks["bias"][0] > 5 * peaks["bias_stderr"][0]
    assert (peaks["bias"][0] / peaks["rate"][1]).item() == pytest.approx(0.032, abs=0.008)


def test_the_verdict_depends_on_observable_window_and_tolerance():
    study = q.convergence(MODEL, TIMES, bond_dims=[1, 2, 4], **SMALL | {"trajectories": 64})
    assert study.sufficient("decay_rate", tolerance=0.2).value == 1
    assert study.sufficient("decay_rate", window=(0, 0.25)).value == 2
    assert study.sufficient("entropy", tolerance=0.1, window=(0, 0.2), relative=False).value == 1
    assert not study.sufficient("entropy")
    assert repr(study.sufficient("entropy")).startswith("not converged")
    assert q.convergence(q.Waveguide(4, spacing=1), TIMES, bond_dims=[1, 4], **SMALL).sufficient("entropy").value == 4


def test_a_target_gives_all_paired_runs_the_same_trajectories():
    study = q.convergence(MODEL, TIMES, bond_dims=[1, 2], target={"entropy": 0.007}, seed=1, workers=1)
    assert study.trajectories > 128
    assert study.stderr["entropy"].max() <= 0.007


def test_multilevel_is_unbiased_where_mean_field_is_not():
    case, times = {"n": 4, "spacing": 1.2}, np.linspace(0, 1.5, 6)
    exact = {"population": Oracle(**case).means(times)["population"]}
    keywords = {
        "bond_dims": [1, 2, 4],
        "target": {"population": 0.002},
        "seed": 1,
        "observables": ["population"],
        "workers": 1,
    }
    study = q.multilevel(q.Waveguide(**case), times, **keywords)
    assert study.stderr["population"].max() <= 0.002
    assert (abs(study.mean["population"] - exact["population"]) <= 4 * study.stderr["population"] + 1e-3).all()
    assert (np.diff(study.levels["trajectories"]) < 0).all()
    with pytest.raises(AssertionError):
        assert_means(q.simulate(q.Waveguide(**case), times, method=q.QSDMF(), trajectories=20_000, seed=1), exact)


def test_two_standard_errors_cover_the_truth():
    """One atom is exact in mean field. The larger check, with peaks, is in experiments/accuracy/coverage.py."""
    hits = []
    for seed in range(200):
        run = q.simulate(q.Waveguide(1), [0.3, 0.6], trajectories=100, seed=seed, observables=["population"])
        ratio, error = (
            record_of(run).moments.mean["population"],
            record_of(run).moments.jackknifed(lambda m: m["population"][1] / m["population"][0])[1],
        )
        hits.append(
            [
                abs(run.mean["population"][1] - np.exp(-0.6)) <= 2 * run.stderr["population"][1],
                abs(ratio[1] / ratio[0] - np.exp(-0.3)) <= 2 * error,
            ]
        )
    assert (abs(np.mean(hits, axis=0) - 0.945) <= 0.045).all()


def test_each_point_of_a_scan_is_the_plain_run():
    keywords = SMALL | {"method": q.MPS(2), "observables": ["decay_rate", "entropy", "excitation"]}
    scan = q.scan(lambda size: q.Waveguide(size, spacing=1 / size), TIMES, over={"size": [6, 9]}, **keywords)
    plain = q.simulate(q.Waveguide(6, spacing=1 / 6), TIMES, **keywords)
    assert (scan.mean["entropy"].sel(size=6) == plain.mean["entropy"]).all()
    assert scan.mean["excitation"].sel(size=6, atom=8).isnull().all()
    assert scan.peak()["time"].sel(size=6) == plain.peak().time
    assert scan.at("peak").mean["entropy"].sel(size=6) == plain.at(plain.peak().time).mean["entropy"]
    xr.testing.assert_identical(scan.result(size=6).samples, plain.samples)


def test_a_scan_over_n_extrapolates_to_dickes_peak():
    scan = q.scan(
        q.Waveguide(1),
        q.theory.burst_times,
        over={"n": [50, 100, 400]},
        method=q.QSDMF(),
        **SMALL | {"trajectories": 2000},
    )
    fit = scan.fit()
    assert fit.r0 == pytest.approx(0.1957, abs=4 * fit.r0_stderr + 0.001)
    assert 0 < fit.r0_stderr < 0.003
    assert scan.fit(largest=100).freedom == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: q.scan(MODEL, TIMES, over={}), "over must map model keywords to lists, such as"),
        (lambda: q.scan(MODEL, TIMES, over={"n": []}), "at least one value"),
        (lambda: q.scan(MODEL, TIMES, over={"gama": [1]}), "did you mean 'gamma'"),
        (lambda: q.scan(MODEL, TIMES, over={"n": [3, 3]}), "must not repeat"),
        (lambda: q.scan(MODEL, TIMES, over={"n": [3]}, trajectory=2), "did you mean 'trajectories'"),
        (lambda: q.compare(MODEL, TIMES, methods=[q.MPS(2), q.Dense()], tolerance=0.1), "call solve"),
        (lambda: q.convergence(MODEL, TIMES, bond_dims=[2, 4, 2]), "must not repeat, got 2 twice"),
        (lambda: q.convergence(MODEL, TIMES, bond_dims=[2]), "two values or more"),
        (lambda: q.convergence(MODEL, TIMES), "pass either bond_dims"),
        (lambda: q.convergence(MODEL, TIMES, dts=[0.1, 0.2]), "give the same steps"),
        (lambda: q.multilevel(MODEL, TIMES, bond_dims=[1, 2], target={"decay_rate": 0}), "must be above 0"),
        (lambda: q.spin_ordering(q.simulate(MODEL, [0], trajectories=1)), r"pass observables=\['bloch'"),
        (lambda: q.g2(q.simulate(MODEL, [0], trajectories=1)), "pass observables=.*pair_rate_right_left"),
    ],
)
def test_bad_studies_say_what_to_pass(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
