"""The samples of format 4 open whole, and their stores go on."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import qsdmps as q

V4 = Path(__file__).parents[1] / "formats" / "v4"
PULSE = q.Pulse([0, 0.2, 0.5], [0, 1, 0.5j])
CALLS = {  # each made a file and a store of that name, with 3 trajectories
    "plain": {"model": q.Waveguide(3, phases=q.Uniform(2), loss=0.1), "method": q.MPS(2), "check": 2},
    "modes": {
        "model": q.Waveguide(
            2,
            cavities=q.Cavity([1, 0.5j], 2, detuning=0.3, drive=PULSE),
            source=q.Fock(1, PULSE),
            travel_times=[0, 0.2],
        ),
        "method": q.MPS(8, dt=0.005, mode_levels=3, delay_tolerance=0.01),
        "observables": ["population", "photons", "rate_cavity0", "transmitted"],
    },
    "clicks": {"model": q.Waveguide(4, spacing=1), "method": q.Jumps(), "observables": ["counts", "clicks"]},
}


def made(name, trajectories=3, **keywords):
    return q.simulate(times=[0, 0.3], trajectories=trajectories, seed=1, **{"check": False} | CALLS[name] | keywords)


@pytest.mark.parametrize("name", CALLS)
def test_a_file_and_a_store_open_whole(name):
    saved, stored = q.load(V4 / f"{name}.h5"), q.load(V4 / f"{name}-store")
    assert saved.model == stored.model == CALLS[name]["model"] and repr(saved) == repr(stored)
    xr.testing.assert_identical(saved.samples, stored.samples)
    for group, values in {None: saved.mean, "error": saved.error}.items():
        with xr.open_dataset(V4 / f"{name}.h5", engine="h5netcdf", group=group) as written:
            xr.testing.assert_allclose(values, written)


@pytest.mark.parametrize("name", CALLS)
def test_a_store_takes_more_trajectories(name, tmp_path):
    more = made(name, 4, store=shutil.copytree(V4 / f"{name}-store", tmp_path / "store"))
    xr.testing.assert_identical(more.samples.isel(trajectory=slice(3)), q.load(V4 / f"{name}.h5").samples)


def test_the_clicks_are_those_that_were_counted():
    saved = q.load(V4 / "clicks.h5")
    xr.testing.assert_identical(saved.clicks, q.load(V4 / "clicks-store").clicks)
    assert saved.clicks.sizes["click"] == saved.samples["counts"].isel(time=-1).sum() > 0
