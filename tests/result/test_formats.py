"""What earlier releases stored: it opens whole, says what is known against it, and how to go on."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.stats
import xarray as xr

import qsdmps as q
from qsdmps.cli import main
from qsdmps.formats import faults
from qsdmps.methods.audit import REVISION
from qsdmps.run.job import Job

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
    assert load_old(V1 / "convergence.h5").bias["decay_rate"].shape == (2, 2)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_store_of_format_1_takes_no_more_trajectories_and_says_how_to_go_on(tmp_path, capsys):
    before = contents(folder := shutil.copytree(V1 / "chiral-store", tmp_path / "store"))
    with pytest.raises(ValueError, match=r"has the format 1.*new folder and another seed.*qsdmps\.merge"):
        chiral(trajectories=6, store=folder)
    assert main(["run", "--store", str(folder)]) == 2 and "qsdmps merge" in capsys.readouterr().err
    assert contents(folder) == before
    load_old(folder).save(tmp_path / "run.h5")
    assert load_old(tmp_path / "run.h5").checked(2).bias is not None


def test_a_run_of_format_1_merges_with_its_function_drive_and_state():
    old, keywords = q.load(V1 / "function-store"), {"method": q.Dense(), "trajectories": 3, "seed": 2}
    keywords |= {"initial": qtn.MPS_ghz_state(3), "observables": {"z": lambda psi: psi.magnetization(0).real}}
    new = q.simulate(q.Waveguide(3, drive=lambda t: 2.0 * (t < 0.1)), [0.2], **keywords)
    with pytest.warns(q.AccuracyWarning, match="mixes revisions"), pytest.warns(match="'z' cannot be compared"):
        assert q.merge(old, new).trajectories == 5
    with pytest.raises(ValueError, match=r"sampled up to t = 0\.2"):
        q.simulate(old.model, [0.3], method=q.Dense())


def test_a_histogram_of_format_1_is_known_by_its_quantiles(tmp_path):
    model = q.Waveguide(2, detunings=scipy.stats.rv_histogram(([1, 2], [0, 1, 2])))
    keywords = {"method": q.DTWA(), "trajectories": 2, "observables": ["population"]}
    q.simulate(model, [0.1], seed=1, store=tmp_path, **keywords)
    manifest = json.loads((tmp_path / "run.json").read_text()) | {"format_version": 1}
    del manifest["settings"]["model"]["detunings"]["table"]
    manifest["settings"]["observables"]["population"]["fingerprint"] = ""
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    assert q.merge(q.load(tmp_path), q.simulate(model, [0.1], seed=2, **keywords)).trajectories == 4


@pytest.mark.parametrize(
    ("model", "method", "revision", "fault"),
    [
        (q.Waveguide(9), q.MPS(4), 1, "sweep"),
        (q.Waveguide(9), q.QSDMF(), 1, None),
        (q.Waveguide(9), q.MPS(4), 2, None),
        (q.Waveguide(9, drive=0.1), q.MPS(4, cutoff=1e-6), 2, "photon pairs"),
        (q.Waveguide(9, drive=0.1), q.QSDMF(), 2, "thick chain"),
        (q.Waveguide(9, drive=0.1), q.QSDMF(dt=0.001), 2, None),
        (q.Waveguide(9, drive=0.1), q.Jumps(), 1, "pair rates"),
        (q.Waveguide(3, pump=1), q.MasterEquation(), 1, "drifted"),
        (q.Waveguide(9, drive=0.1), q.MPS(4, cutoff=1e-6), 3, None),
    ],
)
def test_the_faults_of_a_revision_follow_from_the_settings(model, method, revision, fault):
    warning = faults.warning(Job.of(model, [1], method, 1).settings(), revision)
    assert fault in warning if fault else warning is None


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


def test_files_and_stores_of_format_2_open():
    saved, stored, lean = (q.load(V2 / name) for name in ("result.h5", "store", "means.h5"))
    xr.testing.assert_identical(saved.samples, stored.samples)
    xr.testing.assert_identical(saved.stderr, lean.stderr)
    assert saved.revisions == (2,) and saved.step_errors.notnull().all()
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


def test_a_store_of_format_3_extends_with_its_own_steps_and_keeps_every_byte(tmp_path):
    before = contents(folder := shutil.copytree(V3 / "scan-store", tmp_path / "store"))
    old, keywords = q.load(folder), {"method": q.MPS(2), "observables": ["decay_rate"], "trajectories": 6, "seed": 1}
    q.scan(q.Waveguide(2), [0, 0.1], over={"n": [3, 4]}, store=folder, **keywords)
    assert before.items() <= contents(folder).items()
    grown = q.load(folder)
    assert [grown.result(n=n).trajectories for n in (2, 3, 4)] == [4, 6, 6]
    xr.testing.assert_equal(grown.result(n=3).samples.isel(trajectory=slice(4)), old.result(n=3).samples)
    xr.testing.assert_allclose(grown.result(n=3).mean, q.simulate(q.Waveguide(3), [0, 0.1], **keywords).mean, rtol=1e-3)


def lossy(**keywords):
    """The call that made the result and the store of format 3 whose loss acted as random events."""
    usual = {"method": q.MPS(2), "observables": ["population", "entropy", "final_state"], "trajectories": 4, "seed": 1}
    return q.simulate(q.Waveguide(2, loss=1), [0, 0.5], **usual | keywords)


def test_a_run_with_local_events_opens_but_gets_no_more_trajectories_or_twins(tmp_path, capsys):
    before = contents(folder := shutil.copytree(V3 / "local-events", tmp_path / "old"))
    saved, stored = q.load(folder / "result.h5"), q.load(folder / "store")
    xr.testing.assert_identical(saved.samples, stored.samples)
    assert q.load(folder / "scan").mean["entropy"].notnull().all()
    saved.save(tmp_path / "again.h5")
    without_loss = {"over": {"loss": [0, 2]}, "method": q.MPS(2), "observables": ["entropy"], "trajectories": 4}
    for call in (
        lambda: lossy(store=folder / "store", trajectories=6),
        lambda: q.scan(q.Waveguide(2), [0.5], store=folder / "scan", **without_loss),
        lambda: q.solve(saved.model, [0.5], store=folder / "scan"),
        stored.checked,
        saved.select(np.arange(4) < 2).checked,
        q.load(tmp_path / "again.h5").checked,
    ):
        with pytest.raises(ValueError, match=r"as random events.*Repeat the call with a new store folder"):
            call()
    for words in ("run --store {}/store", "run --store {}/scan", "check {}/store"):
        assert main(words.format(folder).split()) == 2 and "as random events" in capsys.readouterr().err
    assert contents(folder) == before


@pytest.mark.parametrize("keep_samples", [True, False])
def test_local_events_merge_with_diffusion_only_in_what_is_linear(tmp_path, keep_samples):
    old = q.load(V3 / "local-events" / "result.h5")
    with pytest.raises(ValueError, match=r"entropy and final_state cannot be mixed.*observables=\['population'\]"):
        q.merge(lossy(seed=2), old)
    new = lossy(seed=2, observables=["population"], keep_samples=keep_samples, check=4)
    with pytest.warns(q.AccuracyWarning, match="holds only population"):
        q.merge(old, new).save(tmp_path / "merged.h5")
    merged = q.load(tmp_path / "merged.h5")
    xr.testing.assert_allclose(merged.mean, (old.mean[["population"]] + new.mean) / 2)
    with pytest.raises(ValueError, match="as random events"):
        merged.checked()
    assert "entropy" in q.merge(old.select(np.arange(4) < 2), old.select(np.arange(4) >= 2)).mean


def test_the_states_that_local_events_have_left_go_on_as_an_ensemble_of_their_own(tmp_path):
    old = q.load(V3 / "local-events" / "result.h5")
    q.simulate(old.model, [0.6], initial=old, store=tmp_path)
    with pytest.raises(ValueError, match=r"different run.*local_events"):
        q.simulate(old.model, [0.6], initial=lossy(), store=tmp_path)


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
