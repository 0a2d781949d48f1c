"""Multilevel estimates at late times, with a target for each time, and inside a scan."""

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main

MODEL, TIMES = q.Waveguide(6, phases=q.Uniform(2 * np.pi)), np.linspace(0, 1.2, 13)
LEVELS = {"bond_dims": [2, 4], "target": {"entropy": 0.015}, "seed": 1, "workers": 1}
COMMAND = "scan --over n=3,5 --theta 2pi --t-max 1.2 --points 2 --bond-dims 2,4 --seed 1 --workers 1"


def test_late_entanglement_matches_dense_within_the_error_bars_of_another_run():
    names, keywords = ["decay_rate", "population", "entropy", "mutual_information"], {"workers": 1}
    dense = q.simulate(MODEL, TIMES, method=q.Dense(), trajectories=600, seed=2, **keywords)
    method, target = q.MPS(cutoff=1e-6, precision="single"), dense.stderr[names]
    study = q.multilevel(MODEL, TIMES, bond_dims=[2, 4, 8], target=target, method=method, seed=1, **keywords)
    for name in names:
        assert (study.stderr[name] <= target[name])[1:].all()
        assert (abs(study.mean[name] - dense.mean[name]) < 4 * np.hypot(study.stderr[name], target[name]))[1:].all()
    assert study.levels["trajectories"][-1] < 100
    assert "of its target at worst" in repr(study)


def test_a_target_for_each_time_binds_where_it_is_tightest():
    loose, keywords = np.full(len(TIMES), 1.0), {"method": q.QSDMF(), "seed": 1, "workers": 1}
    tight = np.where(TIMES[3] == TIMES, 0.01, loose)
    assert (
        q.simulate(MODEL, TIMES, target={"excitation": loose}, observables=["excitation"], **keywords).trajectories
        == 128
    )
    run = q.simulate(MODEL, TIMES, target={"excitation": tight}, observables=["excitation"], **keywords)
    assert 0.008 < run.stderr["excitation"][3].max() <= 0.01


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ([0.1, 0.1], "one for each of the 13 times"),
        ([-0.1] * 13, "above 0"),
        ([0.1] * 12 + [0], "0 only at t = 0"),
        (xr.DataArray([0.1] * 13, {"time": 2 * TIMES}), "other times"),
    ],
)
def test_bad_targets_for_each_time_are_refused(errors, message):
    with pytest.raises(ValueError, match=message):
        q.simulate(MODEL, TIMES, target={"entropy": errors})


def test_each_point_of_a_scan_is_the_multilevel_estimate_of_its_model(tmp_path):
    levels = LEVELS | {"bond_dims": lambda model: [2, model.n - 1], "target": lambda model: {"entropy": 0.15 / model.n}}
    sizes = q.scan(MODEL, TIMES, over={"n": [4, 5, 6]}, store=tmp_path / "store", **levels)
    alone = q.multilevel(MODEL, TIMES, **LEVELS | {"bond_dims": [2, 5], "target": {"entropy": 0.15 / 6}})
    sizes.save(tmp_path / "scan.h5")
    for found in (sizes, q.load(tmp_path / "scan.h5"), q.load(tmp_path / "store")):
        xr.testing.assert_allclose(found.mean.sel(n=6, drop=True), alone.mean)
        xr.testing.assert_allclose(
            found.at("peak").stderr.sel(n=6, drop=True), alone.at("peak").stderr.drop_vars("time")
        )
        xr.testing.assert_allclose(found.result(n=6).last_correction.mean, alone.last_correction.mean)
    assert sizes.peak()["rate_stderr"].sel(n=6) == alone.peak().rate_stderr > 0
    assert alone.last_correction.mean["entropy"][-1] > 3 * alone.last_correction.stderr["entropy"][-1]
    assert "trajectories at d = 2, 5" in repr(sizes)
    assert len(sizes.plot().axes) == 8
    assert np.isfinite(sizes.fit().r0)


@pytest.mark.parametrize(
    ("keywords", "message"), [({"bond_dims": [1, 2]}, "needs a target"), ({"pilot": 16}, "pass bond_dims")]
)
def test_half_a_multilevel_scan_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        q.scan(MODEL, TIMES, over={"n": [4, 6]}, **keywords)


@pytest.mark.filterwarnings("ignore:.*the target was not met")
@pytest.mark.parametrize("command", [COMMAND, COMMAND.replace("scan --over n=3,5", "multilevel --n 5")])
def test_a_store_alone_resumes_to_the_same_estimate(tmp_path, command):
    whole, store = tmp_path / "whole.h5", tmp_path / "store"
    assert main(f"{command} --target entropy=0.015 --output {whole}") == 0
    assert main(f"{command} --target entropy=0.015 --store {store} --time-limit 1e-9") == 0
    assert q.load(store).stderr["entropy"].max() > 0.015
    assert main(f"run --store {store} --workers 1") == 0
    xr.testing.assert_allclose(q.load(store).mean, q.load(whole).mean)


@pytest.mark.parametrize("name", ["decay_rate", "entropy"])
def test_the_work_saved_counts_the_trajectories_that_a_plain_run_would_need(name):
    """The entropy has no variance at d = 1, and the finest level has few trajectories."""
    times, keywords = TIMES[2:7:2], {"observables": [name], "seed": 1, "workers": 1}
    plain = q.simulate(MODEL, times, method=q.MPS(8), trajectories=1000, **keywords)
    study = q.multilevel(MODEL, times, bond_dims=[1, 3, 8], target={name: plain.stderr[name].max().item()}, **keywords)
    cost_of_finest = study.levels["cost"].values @ [1, -1, 1]
    work = (study.levels["cost"] * study.levels["trajectories"]).sum().item()
    assert study.work_saved * work / cost_of_finest == pytest.approx(1000, rel=0.2)
