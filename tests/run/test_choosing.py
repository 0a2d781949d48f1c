"""What the user leaves open, the run gets right, without a warning. A store and the parts of a run agree on it."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import qsdmps as q
from experiments.accuracy import few_excitations
from qsdmps.cli import main
from qsdmps.run import compute

pytestmark = [pytest.mark.twins, pytest.mark.filterwarnings("error::qsdmps.BondWarning")]

SWAP, TILTED = q.Emitters(np.zeros((2, 2)), [[0, 1], [1, 0]]), [[1, 1], [0, 1]]
BURST, TIMES = q.Waveguide(12, spacing=1.5), np.linspace(0, 1, 6)


def run(model=BURST, times=TIMES, **keywords):
    return q.simulate(model, times, **{"seed": 1, "workers": 1} | keywords)


def assert_right(result, name, exact):
    """Within its error, and within 2 % of the most that its curve reaches from then on, or four standard errors."""
    off, scale = abs(result.mean[name].values - exact), np.maximum.accumulate(abs(exact)[::-1])[::-1]
    assert (off <= np.maximum(0.02 * scale, 4 * result.stderr[name].values) + 1e-12).all()
    assert (off <= 2 * result.error[name].values).all()


def swapped(times):
    return np.stack([np.cos(times) ** 2, np.sin(times) ** 2], axis=1) / 2


@pytest.mark.parametrize("method", [q.MPS(), q.MPS(2), q.Dense()], ids=repr)
def test_a_step_whose_error_adds_up_is_shortened(method):
    result = run(SWAP, [0, 100], method=method, initial=TILTED, observables=["excitation"])
    assert_right(result, "excitation", swapped(result.times))
    assert result.method.step_parts > 1 and result.trajectories == 100


@settings(max_examples=5)
@given(st.floats(30, 110))
def test_one_output_time_is_enough_to_see_the_error_of_the_step(end):
    result = run(SWAP, [end], initial=TILTED, observables=["excitation"], trajectories=8)
    assert (abs(result.mean["excitation"] - swapped(result.times)) <= result.error["excitation"]).all()


def test_the_bond_follows_the_entanglement_of_a_closed_chain():
    exchange = np.eye(14, k=1) + np.eye(14, k=-1)
    result = run(q.Emitters(0 * exchange, exchange), [0, 3], initial="eg" * 7, observables=["excitation"])
    assert_right(result, "excitation", np.array([abs(expm(-1j * t * exchange)) ** 2 @ ([1, 0] * 7) for t in (0, 3)]))
    assert result.method.bond_dim > 20


def test_a_faint_link_is_not_compressed_away():
    exchange = np.array([[0, 0, 5e-4], [0, 0, 1], [5e-4, 1, 0]])
    result = run(q.Emitters(0 * exchange, exchange), [1], initial="egg", observables=["excitation"])
    assert_right(result, "excitation", abs(expm(-1j * exchange)[:1]) ** 2)
    assert result.method.mpo_tolerance < 5e-4


def test_the_pairs_of_a_weak_probe_get_the_cutoff_and_the_precision_that_they_need():
    model, keywords = q.Waveguide(11, spacing=np.pi / 2, drive=1e-4), {"initial": "g", "observables": ["pair_rate"]}
    exact = run(model, [0.5], method=q.Dense(dt=0.002), trajectories=2, check=False, **keywords).mean["pair_rate"]
    assert run(model, [0.5], **keywords).mean["pair_rate"].item() == pytest.approx(exact.item(), rel=0.02, abs=0)


def test_a_hundred_chiral_atoms_under_a_weak_probe_follow_linear_response():
    model = q.Waveguide(100, gamma=0.01, chirality=1, spacing=1, loss=1, drive=1e-4)
    result = run(model, [0, 1, 3], initial="g", observables=["transmitted", "population"], trajectories=16)
    for name in result.mean:
        assert_right(result, name, few_excitations.probed(model, result.times)[name])


@pytest.fixture(scope="module")
def late(usual_request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qsdmps.run.check.checked_request", usual_request)
        return run(observables=["entropy", "population"], trajectories=64)


def test_the_entropy_gets_a_larger_bond_than_the_burst_and_is_within_its_budget(late):
    exact = run(method=q.Dense(), observables=["entropy"], trajectories=64, check=False).mean["entropy"]
    off = abs(late.mean["entropy"] - exact)
    assert (off <= np.maximum(0.02 * exact.max(), late.stderr["entropy"])).all()
    assert (off <= late.budget["entropy"].sel(source=["bond", "other"]).sum("source")).all()
    assert run(times=TIMES / 5, observables=["decay_rate"]).method.bond_dim < late.method.bond_dim


@pytest.mark.parametrize("check", ["auto", False])
def test_the_chosen_method_gives_the_same_samples_again(late, check):
    again = run(method=late.method, observables=["entropy", "population"], trajectories=64, check=check)
    xr.testing.assert_identical(again.samples, late.samples)
    assert again.method == late.method == eval(f"q.{late.method!r}")


def test_a_method_whose_first_guesses_stand_stays_as_it_was_written():
    assert run(q.Waveguide(4), [0.2], method=q.MPS(4), observables=["population"]).method == q.MPS(4)


def test_without_a_check_nothing_is_measured_and_the_first_guess_stands(monkeypatch):
    counts, record = [], compute.record
    monkeypatch.setattr(compute, "record", lambda method, batch: counts.append(len(batch)) or record(method, batch))
    result = run(trajectories=8, check=False)
    assert sum(counts) == 8 and result.bias is None and result.method.bond_dim >= 20
    assert result.budget["entropy"].sel(source=["step", "bond"]).isnull().all() and "check=True" in repr(result)
    xr.testing.assert_allclose(result.error, result.budget.sum("source"))


def test_a_store_keeps_the_choice_for_a_resume_and_for_the_chosen_method(tmp_path, monkeypatch):
    keywords = {"observables": ["entropy"], "store": tmp_path / "store", "times": [0.5]}
    first = run(trajectories=16, **keywords)
    longer = run(trajectories=24, **keywords)
    monkeypatch.setattr(compute, "record", None)
    for again in (run(trajectories=24, method=first.method, **keywords), q.load(tmp_path / "store")):
        assert again.method == longer.method == first.method
        xr.testing.assert_identical(again.error, longer.error)
    assert main(["run", "--store", str(tmp_path / "store")]) == 0
    with pytest.raises(ValueError, match="holds a different run"):
        run(method=q.MPS(3), **keywords)


def test_the_parts_of_a_job_array_choose_alike_and_merge():
    parts = [run(times=[0.5], observables=["entropy"], trajectories=own) for own in (range(40, 43), range(1000, 1016))]
    merged = q.merge(parts)
    assert merged.method == parts[0].method == parts[1].method and merged.trajectories == 19
    assert np.isfinite(merged.budget["entropy"]).all()


def test_parts_that_chose_differently_merge_under_the_looser_method():
    loose, tight = (run(times=[0.1], observables=["population"], trajectories=8, seed=k, check=not k) for k in (0, 1))
    assert loose.method.bond_dim < tight.method.bond_dim
    assert q.merge(tight, loose).method == loose.method


def test_a_run_that_goes_on_chooses_anew():
    early = run(times=[0.1], observables=["population", "final_state"], trajectories=16)
    later = q.simulate(BURST, [0.8], initial=early, observables=["entropy"], workers=1)
    assert later.method.bond_dim > early.method.bond_dim


def test_a_cutoff_of_the_users_stands_while_the_bond_is_chosen():
    with warnings.catch_warnings(action="ignore"):
        result = run(method=q.MPS(cutoff=1e-3, precision="double"), observables=["entropy"], trajectories=16)
    assert (result.method.cutoff, result.method.precision) == (1e-3, "double") and result.method.bond_dim > 4


def test_a_bond_that_cannot_be_afforded_leaves_a_wide_error_and_says_so(monkeypatch):
    monkeypatch.setattr("qsdmps.run.limits.LARGEST_BOND", 4)
    with pytest.warns(q.BondWarning, match="could not do better.*too large to try"):
        result = run(observables=["entropy"], trajectories=64)
    exact = run(method=q.Dense(), observables=["entropy"], trajectories=64, check=False).mean["entropy"]
    off = abs(result.mean["entropy"] - exact)[-1]
    assert 2 * result.stderr["entropy"][-1] < off < result.error["entropy"][-1] and "warning" in repr(result)


def test_a_run_that_is_stopped_while_it_chooses_keeps_its_pilot(tmp_path, monkeypatch):
    calls, record = [], compute.record

    def stopping(method, batch):
        calls.append(method)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return record(method, batch)

    keywords = {"times": [0.3], "observables": ["population"], "trajectories": 40}
    whole = run(**keywords)
    monkeypatch.setattr(compute, "record", stopping)
    with pytest.raises(KeyboardInterrupt):
        run(store=tmp_path, **keywords)
    assert q.recover().trajectories > 0
    xr.testing.assert_identical(run(store=tmp_path, **keywords).error, whole.error)
    assert calls.count(calls[0]) <= 2  # once for the pilot, and once for the rest


def test_spin_ordering_leaves_mean_field_where_that_is_cheap_and_wrong():
    model = q.Waveguide(6, spacing=1)
    study = q.spin_ordering(model, at=0.6, trajectories=400, seed=1, workers=1)
    exact = q.spin_ordering(model, at=0.6, trajectories=400, seed=1, workers=1, method=q.Dense())
    assert study.result.method.bond_dim > 1
    assert (abs(study.mean - exact.mean) <= study.error - study.stderr).to_array().all()
    many = q.spin_ordering(q.Waveguide(2000, phases=q.Uniform(6)), at=0.004, trajectories=16, seed=1, workers=1)
    assert many.result.method.bond_dim == 1


def test_the_commands_default_times_resolve_the_burst(tmp_path):
    assert main(["run", "--n", "400", "--method", "dicke", "--output", str(tmp_path / "run.h5")]) == 0
    fine = q.simulate(q.Waveguide(400), np.linspace(0, 0.04, 801), method=q.Dicke()).mean["decay_rate"].max()
    top = q.load(tmp_path / "run.h5").peak()
    assert abs(top.rate - fine) <= top.rate_error < 0.02 * fine


def test_a_piped_run_writes_a_line_now_and_then(monkeypatch, capsys):
    monkeypatch.setattr("qsdmps.run.progress._BETWEEN_LINES", 0.0)
    run(q.Waveguide(3), [0.1], progress=False)
    assert not capsys.readouterr().err
    run(q.Waveguide(3), [0.1])
    assert (
        "twins for the check of MPS(" in (said := capsys.readouterr().err) and "100 of 100 trajectories after" in said
    )


def test_a_command_keeps_a_result_that_took_a_while(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qsdmps.cli.perform._WORTH_KEEPING", 1e9)
    assert main(line := ["run", "--n", "3", "--points", "3"]) == 0 and not list(tmp_path.iterdir())
    monkeypatch.setattr("qsdmps.cli.perform._WORTH_KEEPING", 0.0)
    assert main(line) == main(line) == main([*line, "--output", "own.h5"]) == 0
    assert "kept in qsdmps-result.h5" in capsys.readouterr().out and q.load("qsdmps-result.h5").trajectories == 100
    assert sorted(path.name for path in tmp_path.iterdir()) == ["own.h5", "qsdmps-result-1.h5", "qsdmps-result.h5"]
