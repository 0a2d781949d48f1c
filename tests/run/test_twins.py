"""Twins: what they find in a method of the user's, and that they are kept wherever a run is."""

import pickle
import re
import warnings

import numpy as np
import pytest
import qutip
import xarray as xr
from scipy.linalg import expm

import qsdmps as q
from qsdmps.cli import main
from qsdmps.measure.observables import BUILT_IN
from qsdmps.result.result import record_of
from qsdmps.run import compute
from qsdmps.run.dump import dump

pytestmark = pytest.mark.twins

MODEL, TIMES = q.Waveguide(6, phases=q.Uniform(6)), np.linspace(0, 0.6, 4)
SWAP, TILTED = q.Emitters(np.zeros((2, 2)), [[0, 1], [1, 0]]), [[1, 1], [0, 1]]
FAINT_LINK = np.array([[0, 0, 5e-4], [0, 0, 1], [5e-4, 1, 0]])


def run(**keywords):
    given = {"model": MODEL, "times": TIMES, "method": q.MPS(8), "trajectories": 16, "seed": 1, "workers": 1}
    return q.simulate(**given | keywords)


def swapping(**keywords):
    given = {
        "model": SWAP,
        "times": [0, 100],
        "method": q.MPS(2, dt=0.125),
        "initial": TILTED,
        "observables": ["excitation"],
    }
    return run(**given | {"trajectories": 8} | keywords)


def pairs(result):
    return record_of(result).twins.pairs


def advised(call, cause, parameter, category=q.AccuracyWarning):
    """The one warning of a call, and the result of its advice to leave the method open, which must give none."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        first = call()
    ((kind, message),) = [(found.category, str(found.message)) for found in caught]
    assert kind is category and f"The cause is {cause}" in message and message.partition("), ")[2] in repr(first)
    assert parameter in message.partition("Leave ")[2]
    with warnings.catch_warnings(action="error"):
        return first, call(method=q.MPS())


def test_a_step_error_that_adds_up_is_found_and_within_the_error():
    first, better = advised(swapping, "the time step", "dt")
    assert better.mean["excitation"][-1, 0] == pytest.approx(exact := np.cos(100) ** 2 / 2, rel=0.02, abs=0)
    assert 0.05 < abs(first.mean["excitation"][-1, 0] - exact) < first.error["excitation"][-1, 0] < 0.1


def test_the_summary_names_every_observable_that_has_a_bias():
    own = {"first": qutip.tensor(qutip.sigmaz(), qutip.qeye(2))}
    with pytest.warns(q.AccuracyWarning):
        result = swapping(observables=["excitation", "decay_rate", own])
    assert all(name in repr(result).partition("warning")[2] for name in ("excitation", "first"))


def test_a_dropped_link_is_found_and_mended():
    def call(method=q.MPS(2, mpo_tolerance=1e-3)):  # noqa: B008
        model = q.Emitters(np.zeros((3, 3)), FAINT_LINK)
        return run(model=model, times=[1], method=method, initial="egg", observables=["excitation"])

    better = advised(call, "the compression of the coupling", "mpo_tolerance")[1]
    assert better.mean["excitation"][0].values == pytest.approx(abs(expm(-1j * FAINT_LINK)[0]) ** 2, rel=0.02, abs=0)


def test_a_dark_state_in_single_precision_is_found_and_mended():
    model, state = q.FreeSpace(q.lattice.ring(14, 0.1)), np.zeros(2**14)
    state[2**14 - 1 - 2 ** np.arange(14)] = signs = (-1) ** np.arange(14)

    def call(method=q.MPS(2, precision="single")):  # noqa: B008
        return run(model=model, times=[0], method=method, initial=state, observables=["decay_rate"])

    better = advised(call, "single precision", "precision")[1]
    assert better.mean["decay_rate"].item() == pytest.approx(signs @ model.draw(0).decay @ signs / 14, rel=0.01, abs=0)


def test_a_small_bond_is_found_in_a_rate_and_mended():
    model = q.Waveguide(7, spacing=1.5, drive=1e-3)

    def call(method=q.MPS(2)):  # noqa: B008
        return run(model=model, times=[3], method=method, initial="g", observables=["pair_rate"], trajectories=8)

    better = advised(call, "the bond dimension", "bond_dim", q.BondWarning)[1]
    assert better.mean["pair_rate"].item() == pytest.approx(call(q.Jumps()).mean["pair_rate"].item(), rel=0.02, abs=0)


def test_the_twins_of_mean_field_vouch_only_for_its_step():
    result = run(method=q.QSDMF(), check=True)
    assert "It lacks the error of mean field itself" in repr(result)
    assert (
        not result.budget["population"].sel(source="bond").any()
        and result.budget["population"].sel(source="step").any()
    )


@pytest.mark.parametrize("method", [q.MPS(8), q.QSDMF(), q.Dense(), q.DTWA(), q.SphericalDTWA()], ids=repr)
def test_twins_change_no_sample_and_are_the_runs_at_a_quarter_of_the_step(method):
    keywords = {"observables": ["population"], "times": [0.1, 0.2]}
    checked, plain = (run(method=method, check=check, **keywords) for check in (4, False))
    xr.testing.assert_identical(checked.samples, plain.samples)
    assert plain.bias is None and "check=True" in repr(plain) and checked.method == plain.method == method
    twin = run(method=type(method)(**vars(method) | {"dt": 0.1 / 16}), trajectories=4, check=False, **keywords)
    gaps = (plain.samples["population"][:4] - twin.samples["population"]).values
    assert checked.bias.mean["population"].values == pytest.approx(gaps.mean(axis=0), abs=1e-9)
    assert (checked.bias.stderr["population"].values >= gaps.std(axis=0, ddof=1) / 2).all()


def test_close_outputs_do_not_hide_the_step():
    assert abs(run(times=np.linspace(0, 0.1, 21)).bias.mean["population"][-1]) > 1e-7


def test_a_costly_run_gets_twins_too_and_exact_methods_have_none(monkeypatch):
    monkeypatch.setattr("qsdmps.run.check.SECONDS", 0.0)
    assert pairs(run()) == 8
    exact = run(method=q.Dicke(), model=q.Waveguide(4), check=True)
    assert exact.bias is None and exact.error["decay_rate"].max() < 1e-5
    with pytest.raises(ValueError, match="no approximation"):
        exact.checked()


@pytest.mark.parametrize("check", ["yes", -1, 2.5, None])
def test_a_bad_check_is_refused(check, tmp_path):
    with pytest.raises((TypeError, ValueError), match="check must be"):
        run(check=check, store=tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_twins_survive_a_store_a_file_a_rescue_and_a_pickle(tmp_path, monkeypatch, capsys):
    with pytest.warns(q.AccuracyWarning, match="twins show"):
        first = swapping(store=tmp_path / "store")
    first.save(tmp_path / "run.h5")
    dump(first, tmp_path / "rescued")
    files = sorted(tmp_path.rglob("*"))
    monkeypatch.setattr(compute, "record", None)
    with pytest.warns(q.AccuracyWarning, match="twins show"):
        again = swapping(store=tmp_path / "store")
    assert "8 of 8 trajectories are taken from the store" in capsys.readouterr().err
    assert sorted(tmp_path.rglob("*")) == files
    for kept in (again, pickle.loads(pickle.dumps(first)), *map(q.load, tmp_path.iterdir())):
        xr.testing.assert_identical(kept.bias.mean, first.bias.mean)
        assert repr(kept) == repr(first)


def test_merging_and_selecting_keep_the_twins():
    parts = [run(trajectories=range(first, first + 6), check=count) for first, count in ((6, 3), (0, 5))]
    merged = q.merge(*parts, run(seed=2, check=False))
    xr.testing.assert_identical(merged.bias.mean, parts[1].bias.mean)
    assert pairs(merged.select(np.arange(28) % 2 == 1)) == pairs(merged) == 5


@pytest.mark.parametrize("keep_samples", [True, False])
def test_a_finished_run_gets_the_twins_that_it_would_have_had(tmp_path, keep_samples):
    own = {"z": lambda psi: psi.magnetization(0).real}
    keywords = {"observables": ["population", own], "keep_samples": keep_samples, "times": [0.3], "trajectories": 6}
    expected, plain = run(check=4, **keywords), run(check=False, **keywords)
    xr.testing.assert_identical(plain.checked(4).bias.mean, expected.bias.mean)
    plain.save(tmp_path / "run.h5")
    loaded = q.load(tmp_path / "run.h5").checked(4)
    xr.testing.assert_identical(loaded.bias.mean, expected.bias.mean[["population"]])
    xr.testing.assert_identical(loaded.mean, plain.mean)
    assert plain.bias is None
    copied = pickle.loads(pickle.dumps(plain))  # which cannot take the lambda along
    xr.testing.assert_identical(copied.checked(4).bias.mean, loaded.bias.mean)


def test_a_function_of_the_bonds_own_size_gets_no_twin():
    observables = ["population", {"middle": lambda psi: abs(psi[3].data)}]
    assert list(run(method=q.MPS(2), times=[0.05], observables=observables).bias.mean) == ["population"]


def test_twins_go_on_from_the_states_of_an_earlier_run():
    later = run(initial=run(observables=["final_state"], times=[0.3]), times=[0.6], check=True)
    assert 0 < abs(later.bias.mean["population"].item()) < 0.005


def test_a_convergence_study_checks_what_it_does_not_vary():
    keywords = {"initial": TILTED, "observables": ["excitation"], "trajectories": 8, "seed": 1, "workers": 1}
    chosen = q.convergence(SWAP, [0, 100], bond_dims=[1, 2], **keywords).results
    assert chosen[1].method.step_parts == chosen[2].method.step_parts > 1
    with pytest.warns(q.AccuracyWarning, match="The cause is the time step"):
        study = q.convergence(SWAP, [0, 100], bond_dims=[1, 2], method=q.MPS(dt=0.125), **keywords)
    assert not (verdict := study.sufficient("excitation")) and "the time step" in verdict.reason
    steps = q.convergence(MODEL, [0.3], dts=[0.02, 0.01], method=q.MPS(6), trajectories=8, seed=1, workers=1)
    assert all((own.budget["population"].sel(source=["step", "bond"]) > 0).all() for own in steps.results.values())


def test_a_convergence_study_bounds_each_bond_and_names_the_next():
    model, keywords = q.Waveguide(12, spacing=1.5), {"observables": ["entropy"], "trajectories": 32, "seed": 1}
    study = q.convergence(model, [0.4, 0.8], bond_dims=[2, 4, 8], **keywords)
    off = abs(study.mean - q.simulate(model, [0.4, 0.8], method=q.Dense(), check=False, **keywords).mean)["entropy"]
    assert all(
        (off.sel(bond_dim=d) < own.budget["entropy"].sel(source="bond")).all() for d, own in study.results.items()
    )
    assert re.search(r"try d = (16|32) next", repr(study))
    along, bounds = study.plot().axes[-1].lines[0].get_data()
    assert along.tolist() == [2, 4, 8] and (np.diff(bounds) < 0).all()


def test_scans_and_multilevel_estimates_check_each_point(tmp_path):
    keywords = {"over": {"n": [3, 4]}, "seed": 1, "workers": 1, "observables": ["population"]}
    for own in ({"trajectories": 8}, {"bond_dims": [1, 2], "target": {"population": 0.1}}):
        shown = repr(q.scan(q.Waveguide(2), [0.2], store=tmp_path / str(len(own)), **keywords | own))
        assert "a bound on the bias" in shown and len(shown.splitlines()) <= 6
        assert repr(q.load(tmp_path / str(len(own)))) == shown


def test_the_commands_check_a_run_a_file_and_a_store(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = "run --n 4 --trajectories 12 --points 3 --seed 1"
    assert main(f"{line} --check no --store kept --output plain.h5".split()) == 0
    assert main(f"{line} --check 8 --output eight.h5".split()) == 0
    assert main(["run", "--store", "kept"]) == 0
    assert q.load("plain.h5").bias is q.load("kept").bias is None
    assert (
        main(["check", "plain.h5", "--pairs", "8", "--output", "later.h5"])
        == main(["check", "kept", "--pairs", "8"])
        == 0
    )
    for name in ("later.h5", "kept"):
        xr.testing.assert_identical(q.load(name).bias.mean, q.load("eight.h5").bias.mean)
    assert main(f"{line} --check".split()) == 0
    assert main(f"{line} --check often".split()) == 2
    assert "auto, yes, no or a number" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name",
    [q.bulk_asymmetry(1), *(name for name in BUILT_IN if name not in ("counts", "photons"))],
    ids=lambda name: getattr(name, "name", name),
)
def test_every_observable_can_have_twins(name):
    model = q.Waveguide(3, spacing=1, drive=1)
    result = q.simulate(model, [0, 0.05], method=q.MPS(2), observables=[name], trajectories=8, check=True, seed=1)
    assert list(result.bias.mean) == list(result.mean)
    assert "twins" in str(result)
