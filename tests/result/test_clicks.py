"""Clicks are recorded whole, and survive all that a result goes through."""

import csv

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main

BRIGHT = q.Waveguide(3, spacing=1.1, drive=9, loss=0.5)  # a few hundred clicks, among local jumps
MODELS = {
    "ladder": BRIGHT,
    "any atom": BRIGHT.replace(atom=q.Atom("ge", [q.Transition("eg")])),
    "ordered": q.Waveguide(20, drive=9),
    "free space": q.FreeSpace(q.lattice.chain(3, 0.3), drive=3),
}
TIMES = [0, 0.5, 5]


def counted(model=BRIGHT, times=TIMES, **keywords):
    keywords = {"observables": ["clicks", "counts"], "trajectories": 6, "seed": 1, "workers": 1} | keywords
    return q.simulate(model, times, method=q.Jumps(), **keywords)


def assert_agrees_with_counts(run):
    clicks, counts = run.clicks, run.samples["counts"].rename(trajectory="k", time="t", channel="c")
    is_counted = (clicks.trajectory == counts.k) & (clicks.time <= counts.t) & (clicks.channel == counts.c)
    assert (is_counted.sum("click") == counts).all()
    assert clicks.sizes["click"] == counts[:, -1].sum() > 0
    assert np.array_equal(np.lexsort((clicks.time, clicks.trajectory)), np.arange(clicks.sizes["click"]))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_clicks_agree_with_counts_whatever_the_batch(model):
    assert_agrees_with_counts(whole := counted(model))
    parts = [counted(model, trajectories=part) for part in (range(1, 6), range(1))]
    assert q.merge(parts).clicks.identical(whole.clicks)
    assert counted(model, observables="clicks").clicks.identical(whole.clicks)


def test_workers_and_a_store_that_is_extended_give_the_same_bits(tmp_path):
    counted(trajectories=range(2, 4), store=tmp_path)
    extended, whole = counted(store=tmp_path, workers=2), counted()
    assert extended.clicks.identical(whole.clicks)
    assert q.load(tmp_path).clicks.identical(whole.clicks)


@pytest.mark.parametrize("observables", [["clicks"], ["clicks", "population"]])
@pytest.mark.parametrize("end", [0, 0.7], ids=["no click", "some dark"])
def test_a_file_and_a_store_keep_trajectories_without_a_click(tmp_path, observables, end):
    run = counted(q.Waveguide(1), [end], observables=observables, trajectories=20, store=tmp_path / "store")
    run.save(tmp_path / "run.h5")
    for loaded in map(q.load, tmp_path.iterdir()):
        assert loaded.clicks.identical(run.clicks)
        assert q.counting_statistics(loaded).mean["probability"][0] == (20 - run.clicks.sizes["click"]) / 20 > 0
        assert "clicks" in repr(loaded)


def test_merged_seeds_are_told_apart_in_files_and_selections(tmp_path):
    parts = [counted(seed=seed) for seed in (5, 2)]
    q.merge(parts).save(tmp_path / "run.h5")
    merged = q.load(tmp_path / "run.h5")
    assert merged.clicks.isel(click=merged.clicks.seed == 5).drop_vars("seed").equals(parts[0].clicks)
    assert merged.select(np.arange(12) < 6).clicks.identical(parts[1].clicks)
    assert_agrees_with_counts(parts[0].select(np.arange(6) % 2 == 1))
    with xr.open_dataset(tmp_path / "run.h5", group="clicks", engine="h5netcdf") as plain:
        assert np.array_equal(plain["time"], merged.clicks["time"])


def test_a_run_that_goes_on_keeps_the_earlier_clicks(tmp_path):
    first = counted(observables=["clicks", "counts", "final_state"])
    keywords = {"times": [5, 6], "initial": first, "trajectories": range(1, 5)}
    assert_agrees_with_counts(later := counted(**keywords, store=tmp_path))
    assert (later.samples["counts"][:, 0] == first.samples["counts"][1:5, -1]).all()
    assert counted(**keywords, store=tmp_path).clicks.identical(later.clicks)
    assert counted(**keywords, observables="clicks").clicks.identical(later.clicks)
    with pytest.raises(ValueError, match=r"clicks .* must have recorded it too"):
        counted(times=[6], initial=counted(observables=["counts", "final_state"]))


def test_each_point_of_a_saved_scan_has_its_clicks(tmp_path):
    keywords = {"method": q.Jumps(), "trajectories": 6, "seed": 1, "workers": 1, "store": tmp_path / "store"}
    scan = q.scan(BRIGHT, TIMES, over={"n": [2, 3]}, observables=["clicks", "counts"], **keywords)
    scan.save(tmp_path / "scan.h5")
    for loaded in map(q.load, tmp_path.iterdir()):
        assert "counts" in repr(loaded)
        for n in (2, 3):
            assert_agrees_with_counts(loaded.result(n=n))


def test_a_users_own_observable_may_be_called_clicks(tmp_path):
    counted(observables=[{"clicks": lambda state: 2.0}, "counts"]).save(tmp_path / "run.h5")
    assert (q.load(tmp_path / "run.h5").mean["clicks"] == 2).all()
    with pytest.raises(ValueError, match="clicks were not recorded"):
        q.load(tmp_path / "run.h5").clicks  # noqa: B018


@pytest.mark.twins
def test_a_default_call_and_a_target_leave_clicks_aside():
    run = q.simulate(q.Waveguide(3), [30], method=q.Jumps(), observables=["clicks"], seed=1)
    assert run.clicks.sizes["click"] == 3 * run.trajectories
    assert_agrees_with_counts(counted(q.Waveguide(2), target={"counts": 0.04}, trajectories=None))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"keep_samples": False}, 'cannot go with the observable "clicks"'),
        ({"target": {"clicks": 1}}, "unknown recorded observable"),
        ({"model": q.Waveguide(2, bath_photons=1)}, "cannot count photons under a bath"),
        ({"model": q.Waveguide(1, chirality=-1, drive=1)}, "clicks needs a coupling to the right"),
    ],
)
def test_what_would_lose_clicks_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        counted(observables=["clicks"], **keywords)


def test_the_command_line_keeps_exports_and_analyses_clicks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not main("run --n 4 --method jumps --times 0,20 --observables clicks,population --seed 1 --csv means.csv")
    run = q.load("qsdmps-result.h5")
    assert not main("export qsdmps-result.h5 --clicks")
    with open("qsdmps-result.clicks.csv") as file:
        rows = [(int(row["trajectory"]), float(row["time"]), row["channel"]) for row in csv.DictReader(file)]
    assert rows == list(run.clicks.to_pandas().itertuples(index=False))
    assert not main("counting qsdmps-result.h5 --channel right --minus 1 -o difference.h5")
    assert q.load("difference.h5").mean.equals(q.counting_statistics(run, {"right": 1, "left": -1}).mean)
    assert not main("waiting-times qsdmps-result.h5 --channel left --bins 7 --window 0,10 -o waits.h5")
    assert q.load("waits.h5").mean.equals(q.waiting_times(run, "left", 7, window=(0, 10)).mean)
