"""What earlier releases stored: it opens whole, goes on, and says what is known against it."""

import dataclasses
import json
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main
from qsdmps.methods.audit import REVISION
from qsdmps.run import store

V1 = Path(__file__).parents[1] / "formats" / "v1"
V2, V3 = V1.with_name("v2"), V1.with_name("v3")
AFFECTED = "MPS trajectories from revision 1 of the integrator may be affected.*new store folder"


def load_old(path):
    with pytest.warns(q.AccuracyWarning, match=AFFECTED):
        return q.load(path)


def chiral(**keywords):
    """The call that made `chiral-store`, with 3 trajectories."""
    keywords |= {"method": q.MPS(2, cutoff=1e-6), "seed": 1, "observables": ["population", "entropy"]}
    return q.simulate(q.Waveguide(12, chirality=1), [0, 0.25], **keywords)


def test_files_and_stores_of_format_1_open():
    saved, stored, lean = (load_old(V1 / name) for name in ("result.h5", "store", "means.h5"))
    xr.testing.assert_identical(saved.samples, stored.samples)
    xr.testing.assert_identical(saved.stderr, lean.stderr)
    assert saved.model == q.Waveguide(3, phases=q.Uniform(2), loss=[0, 1, 2], drive=q.Pulse([0, 0.1], [1, 2j]))
    assert saved.states[1][1].norm() == pytest.approx(1)
    assert saved.revisions == (1,) and saved.step_errors.isnull().all()
    with h5py.File(V1 / "result.h5") as file:
        same_step = dataclasses.replace(saved.method, dt=json.loads(file.attrs["settings"])["time_step"])
    again = q.simulate(saved.model, saved.times, method=same_step, seed=saved.seed, trajectories=4)
    assert np.allclose(again.samples["decay_rate"], saved.samples["decay_rate"], rtol=1e-6)  # the same noise
    assert load_old(V1 / "convergence.h5").bias["decay_rate"].shape == (2, 2)


@pytest.mark.parametrize("keep_samples", [True, False])
def test_an_old_store_goes_on_with_its_own_step_and_keeps_every_byte(tmp_path, monkeypatch, keep_samples):
    monkeypatch.setattr(store, "_MOST_SMALL_FILES", 1)
    folder = shutil.copytree(V1 / "chiral-store", tmp_path / "store")
    before, old = {path: path.read_bytes() for path in folder.iterdir()}, load_old(folder)
    for count in (4, 6):
        with pytest.warns(q.AccuracyWarning, match=AFFECTED):
            extended = chiral(trajectories=count, store=folder, keep_samples=keep_samples)
    assert all(path.read_bytes() == content for path, content in before.items())
    assert extended.revisions == (1, REVISION) and extended.step_errors.isnull().sum() == 3
    assert "steps of at most 0.02083" in repr(extended) and "at most 0.01042" in repr(chiral(trajectories=1))

    samples = load_old(folder).samples
    xr.testing.assert_identical(samples.isel(trajectory=slice(3)), old.samples)
    same_step = q.simulate(
        old.model, old.times, method=q.MPS(2, cutoff=1e-6, dt=0.25 / 12), seed=1, trajectories=range(3, 6)
    )
    xr.testing.assert_equal(samples["entropy"][3:], same_step.samples["entropy"])
    extended.save(tmp_path / "run.h5")
    assert load_old(tmp_path / "run.h5").revisions == (1, REVISION)


@pytest.mark.filterwarnings("default::qsdmps.AccuracyWarning")
def test_show_says_that_an_old_store_may_be_affected(capsys):
    assert main(["show", str(V1 / "chiral-store")]) == 0
    shown = capsys.readouterr().out
    assert "may be affected" in shown and "new store folder" in shown
    assert "reaches 1)" not in shown  # its bond of 1 at t = 0 limits nothing


def test_merging_revisions_warns():
    old, new = load_old(V1 / "chiral-store"), chiral(trajectories=range(3, 5))
    with pytest.warns(q.AccuracyWarning, match=f"mixes revisions 1 and {REVISION}"):
        assert q.merge(old, new).trajectories == 5
    assert q.merge(new, chiral(trajectories=1)).revisions == (REVISION,)


def test_an_old_store_of_another_method_is_not_doubted():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "warning" not in repr(q.load(V1 / "function-store"))


def pulsed(**keywords):
    """The call that made the result, the means and the store of format 2, with 4 trajectories."""
    model = q.Waveguide(3, phases=q.Uniform(2), loss=[0, 1, 2], drive=q.Pulse([0, 0.01], [100, 200j]))
    observables = ["decay_rate", "entropy", {"z": lambda psi: psi.magnetization(0).real}]
    observables += ["state"] * keywords.get("keep_samples", True)
    return q.simulate(model, [0, 0.5], method=q.MPS(2), seed=1, observables=observables, **keywords)


def test_files_and_stores_of_format_2_open_and_go_on(tmp_path):
    saved, stored, lean = (q.load(V2 / name) for name in ("result.h5", "store", "means.h5"))
    xr.testing.assert_identical(saved.samples, stored.samples)
    xr.testing.assert_identical(saved.stderr, lean.stderr)
    assert saved.revisions == (2,) and saved.step_errors.notnull().all()
    extended = pulsed(trajectories=6, store=shutil.copytree(V2 / "store", tmp_path / "store"))
    xr.testing.assert_equal(extended.samples.isel(trajectory=slice(4)), saved.samples)
    assert np.allclose(pulsed(trajectories=6).samples["decay_rate"], extended.samples["decay_rate"], rtol=1e-6)
    sizes = q.load(V2 / "multilevel-scan.h5")
    assert sizes.result(n=4).last_correction.mean["entropy"] == sizes.mean["entropy"].sel(n=4) > 0


def in_free_space():
    """The call that made `free-space.h5`. `distance.h5` is its `by_distance`."""
    model, observables = q.FreeSpace(q.lattice.chain(3, 0.3), jitter=0.01), ["coherence", "final_state"]
    return q.simulate(model, [0, 0.5], method=q.MPS(2), observables=observables, trajectories=4, seed=1, time_unit="ns")


def test_other_models_final_states_and_estimates_of_format_2_open():
    saved, again = q.load(V2 / "free-space.h5"), in_free_space()
    assert saved.model == again.model
    xr.testing.assert_allclose(saved.samples["coherence"], again.samples["coherence"], atol=1e-6)
    later = (q.simulate(saved.model, [0.6], initial=start, observables=["population"]) for start in (saved, again))
    xr.testing.assert_allclose(*(result.samples for result in later), atol=1e-6)
    xr.testing.assert_allclose(q.load(V2 / "distance.h5").mean, q.by_distance(saved, "coherence").mean)


def with_twins(**keywords):
    """The call that made the result and the store of format 3. With that step, its check fails."""
    model, start = q.Emitters(np.zeros((2, 2)), [[0, 1], [1, 0]]), [[1, 1], [0, 1]]
    with pytest.warns(q.AccuracyWarning, match="4 twins show"):
        keywords |= {"observables": ["excitation"], "trajectories": 4, "seed": 1, "check": 4}
        return q.simulate(model, [0, 100], method=q.MPS(2), initial=start, **keywords)


def solved(**keywords):
    """The call that made the solution of format 3, and its store."""
    return q.solve(q.Waveguide(2), [0.3], tolerance=0.2, observables=["population"], seed=1, **keywords)


def test_twins_and_solutions_of_format_3_open_and_go_on(tmp_path):
    saved, stored = q.load(V3 / "twins.h5"), q.load(V3 / "twins-store")
    assert "This passes the check: method=q.MPS(bond_dim=2, dt=" in repr(saved) and repr(stored) == repr(saved)
    again = with_twins(store=shutil.copytree(V3 / "twins-store", tmp_path / "twins"))
    xr.testing.assert_allclose(again.bias.mean, saved.bias.mean, atol=1e-6)
    assert abs(saved.mean["excitation"][-1, 0] - np.cos(100) ** 2 / 2) < saved.error["excitation"][-1, 0]
    saved.save(tmp_path / "again.h5")
    xr.testing.assert_identical(q.load(tmp_path / "again.h5").error, saved.error)
    solution, resumed = q.load(V3 / "solution.h5"), solved(store=shutil.copytree(V3 / "solution-store", tmp_path / "s"))
    xr.testing.assert_allclose(q.load(V3 / "solution-store").budget, solution.budget)
    assert (
        solution.converged and resumed.converged and {*solution.levels["run"].values} < {*resumed.levels["run"].values}
    )
    with xr.open_dataset(V3 / "solution.h5", engine="h5netcdf") as written:
        assert solution.mean["population"].values == pytest.approx(written["population"].values)


def test_a_file_of_format_3_keeps_an_atom_a_bath_and_a_detector():
    saved, atom = q.load(V3 / "other-atoms.h5"), q.atoms.lambda_system((2, 1), control=q.Pulse([0, 1], [1, 2j]))
    light = {"detunings": q.Pulse([0, 1], [0, 1]), "bath_photons": 0.5, "bath_pairs": 0.25j}
    assert saved.model == q.Waveguide(2, spacing=1, atom=atom, **light)
    assert saved.method == q.MPS(3, detection=q.Homodyne(0.5))
    assert saved.mean["level_population"].sel(level="s").values == pytest.approx([0, 0.107197], abs=1e-6)


def of_a_cloud(**keywords):
    """The call that made the steady light of format 3."""
    model = q.FreeSpace(q.Cloud(2, (1, 1, 2), min_distance=0.5), dipole=(1, 0, 0), beam=q.Beam(2), drive=1, pump=3)
    ports = {"axial": (0, 0, 1), "own": {"weights": [1, 1j]}}
    keywords |= {"port": "axial", "ports": ports, "method": q.MasterEquation(), "trajectories": 2, "seed": 1}
    return q.steady_light(model, np.linspace(0, 4, 9), after=4, **keywords)


def test_steady_light_of_format_3_keeps_its_cloud_beam_and_ports():
    saved, again = q.load(V3 / "steady-light.h5"), of_a_cloud()
    assert saved.model == again.model
    xr.testing.assert_allclose(saved.mean, again.mean, atol=1e-5)  # the file's atoms had settled only that far
