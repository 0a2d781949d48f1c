"""Twins: what they find, what they advise, and that they are kept wherever a run is."""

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
    given = {"model": SWAP, "times": [0, 100], "method": q.MPS(2), "initial": TILTED, "observables": ["excitation"]}
    return run(**given | {"trajectories": 8} | keywords)


def pairs(result):
    return [number for _, number in record_of(result).twins.keys]


def advised(call, cause, category=q.AccuracyWarning):
    """The one warning of a call, and the result of the method that it advises, which must give none."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        first = call()
    ((kind, message),) = [(found.category, str(found.message)) for found in caught]
    assert kind is category and f"The cause is {cause}" in message and message.partition("), ")[2] in repr(first)
    with warnings.catch_warnings(action="error"):
        return message, call(method=eval(re.fullmatch(r".*passes the check: method=(.*)", message)[1], {"q": q}))


def test_a_step_error_that_adds_up_is_found_and_mended():
    message, better = advised(swapping, "the time step")
    assert re.search(r"excitation\[atom = \d\] at t = 100 is off by", message)
    assert better.mean["excitation"][-1, 0] == pytest.approx(np.cos(100) ** 2 / 2, rel=0.01, abs=0)


def test_the_summary_names_every_observable_that_has_a_bias():
    own = {"first": qutip.tensor(qutip.sigmaz(), qutip.qeye(2))}
    with pytest.warns(q.AccuracyWarning):
        result = swapping(observables=["excitation", "decay_rate", own])
    assert "They found a bias in excitation and first\n" in repr(result)


def test_a_dropped_link_is_found_and_mended():
    def call(method=q.MPS(2)):  # noqa: B008
        model = q.Emitters(np.zeros((3, 3)), FAINT_LINK)
        return run(model=model, times=[1], method=method, initial="egg", observables=["excitation"])

    better = advised(call, "the compression of the coupling")[1]
    assert better.mean["excitation"][0].values == pytest.approx(abs(expm(-1j * FAINT_LINK)[0]) ** 2, rel=0.01, abs=0)


def test_a_dark_state_in_single_precision_is_found_and_mended():
    model, state = q.FreeSpace(q.lattice.ring(14, 0.1)), np.zeros(2**14)
    state[2**14 - 1 - 2 ** np.arange(14)] = signs = (-1) ** np.arange(14)

    def call(method=q.MPS(2, precision="single")):  # noqa: B008
        return run(model=model, times=[0], method=method, initial=state, observables=["decay_rate"])

    better = advised(call, "single precision")[1]
    assert better.mean["decay_rate"].item() == pytest.approx(signs @ model.draw(0).decay @ signs / 14, rel=0.01, abs=0)


def test_a_small_bond_is_found_in_a_rate_and_mended():
    model = q.Waveguide(7, spacing=1.5, drive=1e-3)

    def call(method=q.MPS(2)):  # noqa: B008
        return run(model=model, times=[3], method=method, initial="g", observables=["pair_rate"], trajectories=8)

    better = advised(call, "the bond dimension", q.BondWarning)[1]
    assert better.mean["pair_rate"].item() == pytest.approx(call(q.Jumps()).mean["pair_rate"].item(), rel=0.02, abs=0)


def test_the_twins_of_mean_field_vouch_only_for_its_step():
    text = repr(run(method=q.QSDMF(), check=True))
    assert "no bias from the time step" in text and "a bias from the time step of" in text
    assert "% in population" in text and "% in entropy" not in text and "% in mutual_information" not in text


@pytest.mark.parametrize("method", [q.MPS(4), q.QSDMF(), q.Dense(), q.DTWA(), q.SphericalDTWA()], ids=repr)
def test_twins_change_no_sample_and_are_the_runs_at_half_the_step(method):
    keywords = {"observables": ["population"], "times": [0.1, 0.2]}
    checked, plain = (run(method=method, check=check, **keywords) for check in (4, False))
    xr.testing.assert_identical(checked.samples, plain.samples)
    assert plain.bias is None and "check=True" in repr(plain) and "they would see" in repr(checked)
    tighter = {"dt": 0.1 / 8} | ({"bond_dim": 6} if method == q.MPS(4) else {})
    twin = run(method=type(method)(**vars(method) | tighter), trajectories=4, check=False, **keywords)
    gaps = (plain.samples["population"][:4] - twin.samples["population"]).values
    assert checked.bias.mean["population"].values == pytest.approx(gaps.mean(axis=0), abs=1e-9)
    assert checked.bias.stderr["population"].values == pytest.approx(gaps.std(axis=0, ddof=1) / 2, abs=1e-9)


def test_close_outputs_do_not_hide_the_step():
    assert abs(run(times=np.linspace(0, 0.1, 21)).bias.mean["population"][-1]) > 1e-7


def test_auto_spares_a_costly_run_and_exact_methods_have_none(monkeypatch):
    monkeypatch.setattr("qsdmps.run.check.SECONDS", 0.0)
    assert run().bias is None and pairs(run(check=True)) == [*range(8)]
    assert pairs(run(method=q.QSDMF(), trajectories=range(1000, 1400)))[:8] == [*range(1000, 1008)]
    exact = run(method=q.Dicke(), model=q.Waveguide(4), check=True)
    assert exact.bias is None and "no approximation" in repr(exact)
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


def test_a_run_that_is_stopped_among_its_twins_resumes(tmp_path, monkeypatch):
    calls, record = [], compute.record

    def stopping(method, batch):
        calls.append(batch.problem.step_parts)
        if calls.count(2) == 2 and batch.problem.step_parts == 2:
            raise KeyboardInterrupt
        return record(method, batch)

    monkeypatch.setattr("qsdmps.run.run._BATCH_SECONDS", 0.0)
    whole = run(check=40, trajectories=40)
    monkeypatch.setattr(compute, "record", stopping)
    with pytest.raises(KeyboardInterrupt):
        run(check=40, trajectories=40, store=tmp_path)
    assert 0 < len(pairs(q.load(tmp_path))) == len(pairs(q.recover())) < 40
    xr.testing.assert_identical(run(check=40, trajectories=40, store=tmp_path).bias.mean, whole.bias.mean)


def test_merging_and_selecting_keep_the_twins_of_their_trajectories():
    parts = [run(trajectories=range(first, first + 6), check=3) for first in (6, 0)]
    merged = q.merge(*parts, run(seed=2, check=False))
    assert pairs(merged) == [0, 1, 2, 6, 7, 8]
    xr.testing.assert_allclose(merged.bias.mean, (parts[0].bias.mean + parts[1].bias.mean) / 2)
    assert pairs(merged.select(np.arange(28) % 2 == 1)) == [1, 7]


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


def test_a_function_of_the_bonds_own_size_gets_no_twin():
    observables = ["population", {"middle": lambda psi: abs(psi[3].data)}]
    assert list(run(method=q.MPS(2), times=[0.05], observables=observables).bias.mean) == ["population"]


def test_twins_go_on_from_the_states_of_an_earlier_run():
    later = run(initial=run(observables=["final_state"], times=[0.3]), times=[0.6], check=True)
    assert 0 < abs(later.bias.mean["population"].item()) < 0.005 and "from t = 0.3 on" in repr(later)


def test_a_convergence_study_checks_what_it_does_not_vary():
    keywords = {"initial": TILTED, "observables": ["excitation"], "trajectories": 8, "seed": 1, "workers": 1}
    with pytest.warns(q.AccuracyWarning, match="The cause is the time step"):
        study = q.convergence(SWAP, [0, 100], bond_dims=[1, 2], **keywords)
    assert not (verdict := study.sufficient("excitation")) and "the time step" in verdict.reason
    steps = q.convergence(MODEL, [0.3], dts=[0.02, 0.01], method=q.MPS(6), trajectories=8, seed=1, workers=1)
    assert "with a tighter bond." in repr(steps) and steps.results[0.02].bias is None


def test_scans_and_multilevel_estimates_check_each_point(tmp_path):
    keywords = {"over": {"n": [3, 4]}, "seed": 1, "workers": 1, "observables": ["population"]}
    for own in ({"trajectories": 8}, {"bond_dims": [1, 2], "target": {"population": 0.1}}):
        shown = repr(q.scan(q.Waveguide(2), [0.2], store=tmp_path / str(len(own)), **keywords | own))
        assert "at n = 3: 8, with" in shown and "at n = 4: 8, with" in shown
        assert repr(q.load(tmp_path / str(len(own)))) == shown


def test_the_commands_check_a_run_a_file_and_a_store(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = "run --n 4 --trajectories 12 --points 3 --seed 1"
    assert main(f"{line} --check no --store kept --output plain.h5".split()) == 0
    assert main(f"{line} --check --output eight.h5".split()) == 0
    assert main(["run", "--store", "kept"]) == 0
    assert q.load("plain.h5").bias is q.load("kept").bias is None
    assert main(["check", "plain.h5", "--output", "later.h5"]) == main(["check", "kept", "--pairs", "8"]) == 0
    for name in ("later.h5", "kept"):
        xr.testing.assert_identical(q.load(name).bias.mean, q.load("eight.h5").bias.mean)
    assert main(f"{line} --check often".split()) == 2
    assert "auto, yes, no or a number" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name",
    [q.bulk_asymmetry(1), *(name for name in BUILT_IN if name != "counts")],
    ids=lambda name: getattr(name, "name", name),
)
def test_every_observable_can_have_twins(name):
    model = q.Waveguide(3, spacing=1, drive=1)
    result = q.simulate(model, [0, 0.05], method=q.MPS(2), observables=[name], trajectories=8, check=True, seed=1)
    assert list(result.bias.mean) == list(result.mean)
    assert "twins" in str(result)
