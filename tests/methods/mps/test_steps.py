"""The sweep on long chains, the default step, and the check that a run makes of its own steps."""

import dataclasses
import re
from unittest import mock

import h5py
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from experiments.accuracy import atlas
from experiments.accuracy.atlas_cases import Case, cat_state, dicke_state
from qsdmps.methods import audit
from qsdmps.methods.schedule import Schedule
from qsdmps.methods.stepping import Stepped
from qsdmps.model.initial import Initial
from qsdmps.run.job import Job
from tests.oracle import assert_means

TOO_LONG = {"model": q.Waveguide(20), "times": [0.2, 0.4], "trajectories": 12, "seed": 1}


def default_step(model, initial=None):
    return Job.of(model, [1], q.MPS(), 1, initial=initial).settings()["time_step"]


@pytest.mark.filterwarnings("ignore::qsdmps.AccuracyWarning")
@settings(max_examples=10)
@given(st.floats(-1, 1), st.floats(0.01, 1), st.integers(0, 99))
def test_idle_atoms_change_nothing_however_long_the_step(chirality, h, seed):
    """Each bond cancels the site after it, so no factor builds up along the chain."""
    generator = np.random.default_rng(seed)
    first, second, third, last = (generator.normal(size=(*legs, 2, 2)) @ [1, 1j] for legs in ([2], [2, 4], [4, 2], [2]))

    def spins(idle):
        state = qtn.MatrixProductState([first, second, *[np.eye(4)[..., None] * [0, 1]] * idle, third, last])
        model = q.Waveguide(idle + 4, couplings=[1, 1, *[0] * idle, 1, 1], chirality=chirality)
        keywords = {"initial": state, "observables": ["bloch"], "trajectories": 1, "seed": seed}
        return q.simulate(model, [h], method=q.MPS(4, dt=h), **keywords).samples["bloch"].values[0, 0, [0, 1, -2, -1]]

    assert np.allclose(spins(60), spins(4), atol=1e-7)


def test_both_engines_give_the_same_entropy_in_a_long_chiral_chain():
    model, keywords = q.Waveguide(50, chirality=1), {"observables": ["entropy"], "trajectories": 2, "seed": 1}
    ours, theirs = (
        q.simulate(model, [0.2], method=q.MPS(6, engine=e), **keywords).samples for e in ("compiled", "quimb")
    )
    assert ours["entropy"].values == pytest.approx(theirs["entropy"].values, rel=0.03)
    assert ours["entropy"].min() > 0.05


def test_a_long_chiral_chain_follows_its_twin_even_at_twice_the_default_step():
    case = Case("", q.Waveguide(60, chirality=1), q.MPS(12), 128, 8)
    fine, run = (atlas.simulate(case, factor) for factor in (1 / 3, 2))
    assert atlas.leaps(run, fine) == 0
    assert all(bias.excess < atlas.ALLOWED[name] for name, bias in atlas.biases(run, fine).items())


def test_a_pumped_atom_entangles_without_delay():
    model, keywords = q.Waveguide(8, pump=2, loss=0.5), {"initial": "g" * 8, "trajectories": 64, "seed": 1}
    study = q.compare(model, [0.1], methods=[q.MPS(6), q.Dense()], **keywords)
    assert abs(study.bias["entropy"][0]) < 0.01 * study.mean["entropy"][1]


def test_the_default_step_sees_chirality_the_drive_and_the_initial_state():
    steps = [default_step(q.Waveguide(40, **keywords)) for keywords in ({}, {"chirality": -1}, {"drive": 20})]
    assert steps == pytest.approx([0.25 / 40, 0.25 / 80, 0.25 / 80])
    assert default_step(q.Waveguide(40, chirality=1, exchange=False)) == steps[0]
    assert default_step(q.Waveguide(1000, chirality=1)) == pytest.approx(0.25 / 4000)
    assert default_step(q.Waveguide(40), cat_state(40)) == pytest.approx(steps[0] / 10)
    assert Initial.of(dicke_state(12), 12).fluctuation == round(7 * 6 / 12)  # ⟨S⁺S⁻⟩ / n


def test_a_cat_state_decays_as_its_two_halves_would():
    times, n = [0.02, 0.05], 60
    run = q.simulate(q.Waveguide(n), times, method=q.MPS(3), initial=cat_state(n), trajectories=16, seed=1)
    half = q.simulate(q.Waveguide(n), times, method=q.Dicke(), initial=[[1, 1]] * n)
    assert_means(run, {name: half.mean[name].values for name in ("decay_rate", "population")})


@pytest.mark.parametrize("method", [q.MPS(4, dt=0.1), q.QSDMF(0.1), q.Dense(0.2)], ids=repr)
def test_too_long_a_step_names_the_trajectories_and_a_step_that_will_do(method):
    call = TOO_LONG | ({"model": q.Waveguide(8)} if isinstance(method, q.Dense) else {})
    with pytest.warns(q.AccuracyWarning) as caught:
        run = q.simulate(**call, method=method)
    (message,) = (str(warning.message) for warning in caught if "cannot be trusted" in str(warning.message))
    assert f"trajectories {run.step_errors.idxmax().item():.0f}," in message
    assert {warning.filename for warning in caught} == {__file__}
    dt = float(re.search(r"again with dt = (\S+)", message)[1])
    again, fine = (q.simulate(**call, method=dataclasses.replace(method, dt=step)) for step in (dt, dt / 8))
    assert abs(again.mean["population"] - fine.mean["population"]).max() < 0.01


@pytest.mark.parametrize("keep_samples", [True, False])
def test_the_doubt_stays_with_the_result_and_its_file(tmp_path, keep_samples):
    with pytest.warns(q.AccuracyWarning):
        run = q.simulate(**TOO_LONG, method=q.MPS(4, dt=0.1), keep_samples=keep_samples, store=tmp_path / "store")
    run.save(tmp_path / "run.h5")
    (line,) = (line for line in repr(run).splitlines() if "cannot be trusted" in line)
    assert all(line in repr(q.load(tmp_path / name)) for name in ("run.h5", "store"))
    with h5py.File(tmp_path / "run.h5") as file:
        assert "cannot be trusted" in file.attrs["warnings"]
        assert np.array_equal(file["_audit/step_error"], run.step_errors)


def test_a_study_says_which_of_its_runs_to_doubt():
    with pytest.warns(q.AccuracyWarning):
        study = q.convergence(**TOO_LONG, dts=[0.1, 0.01], method=q.MPS(4))
    assert re.findall(r"in the run (\S+), the means cannot be trusted", repr(study)) == ["dt=0.1"]


def test_a_trajectory_that_the_late_steps_make_unstable_starts_again_with_shorter_ones(monkeypatch):
    """This one still has 34 excitations at γt = 0.2, long after the burst."""
    model, keywords = q.Waveguide(200, phases=q.Uniform(2 * np.pi)), {"trajectories": range(286, 287), "seed": 1}
    start = q.simulate(model, [0.2], method=q.MPS(5), observables=["state"], **keywords)

    def going_on(dt=None):
        keywords = {"initial": start, "observables": ["population"]}
        return 200 * q.simulate(model, [0.24, 0.27, 0.3], method=q.MPS(5, dt=dt), **keywords).mean["population"]

    fine = going_on(2e-4)
    assert abs(going_on() - fine).max() < 1
    monkeypatch.setattr(audit, "UNSTABLE", np.inf)
    with pytest.warns(q.AccuracyWarning, match="cannot be trusted"):
        assert abs(going_on() - fine).max() > 10


@pytest.mark.filterwarnings("ignore::qsdmps.AccuracyWarning")
@settings(max_examples=6)
@given(st.sampled_from([q.QSDMF(), q.MPS(3), q.Dense()]), st.integers(0, 99))
def test_only_unstable_trajectories_start_again_and_their_neighbours_do_not_matter(method, seed):
    model = q.Waveguide(4, detunings=scipy.stats.rv_discrete(values=([0, 150], [0.9, 0.1]))())

    def run(trajectories, method=method):
        return q.simulate(model, [0.2], method=method, trajectories=trajectories, seed=seed, observables=["decay_rate"])

    with mock.patch.object(Stepped, "schedule", lambda self, problem: Schedule.uniform(self.dt or 0.02)):
        found, given_step = run(12), run(12, dataclasses.replace(method, dt=0.02))
        is_stable = given_step.step_errors <= audit.UNSTABLE
        worst = int(given_step.step_errors.idxmax())
        assert run(range(worst, worst + 1)).samples.equals(found.samples.sel(trajectory=[worst]))
    assert (is_stable | (found.step_errors <= audit.STEP_ERROR_LIMIT)).all()
    assert ((found.samples == given_step.samples)["decay_rate"].all("time") == is_stable).all()


RARE_ATOM = q.Waveguide(20, detunings=scipy.stats.rv_discrete(values=([0, 400], [0.998, 0.002]))())


def test_an_atom_that_the_default_step_did_not_foresee_gets_shorter_ones():
    run, fine = (q.simulate(RARE_ATOM, [0.2], method=q.QSDMF(dt), trajectories=100, seed=1) for dt in (None, 1e-4))
    has_it = [RARE_ATOM.draw(1, k).detunings.any() for k in range(100)]
    assert any(has_it)
    assert abs(run.samples["population"] - fine.samples["population"])[has_it].max() < 0.01


def test_with_a_given_step_the_check_names_that_atom_instead():
    with pytest.warns(q.AccuracyWarning) as caught:
        run = q.simulate(RARE_ATOM, [0.2], method=q.QSDMF(0.0125), trajectories=100, seed=1)
    assert any("cannot be trusted" in str(warning.message) for warning in caught)
    assert ((run.step_errors > 2e-3) == [RARE_ATOM.draw(1, k).detunings.any() for k in range(100)]).all()


@pytest.mark.filterwarnings("ignore:noise ")
def test_the_step_error_grows_as_the_cube_of_the_step_alike_in_all_engines():
    def errors(method):
        keywords = {"initial": q.after_pulse(2), "noise": np.zeros((1, 1, 2))}
        return q.simulate(q.Waveguide(5, spacing=1), [0.08], method=method, **keywords).step_errors.item()

    coarse, fine = errors(q.MPS(4, dt=0.02)), errors(q.MPS(4, dt=0.01))
    assert coarse / fine == pytest.approx(8, rel=0.15)
    assert errors(q.MPS(4, dt=0.02, engine="quimb")) == pytest.approx(coarse, rel=1e-4)
    assert errors(q.Dense(0.02)) == pytest.approx(coarse, rel=0.3)
