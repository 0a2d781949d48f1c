"""`solve`: its error covers the truth, and it says so when it falls short."""

import time

import numpy as np
import pytest
import xarray as xr
from numba.core import event

import qsdmps as q
import qsdmps.studies.solve  # it must take `exact_methods` before a test patches that
from qsdmps.cli import main
from qsdmps.methods.qsd.mps import lane_bonds
from qsdmps.run import compute
from qsdmps.run.runner import Runner

MODEL, TIMES, LINEAR = q.Waveguide(9, spacing=1), [0, 0.2, 0.5, 1], ["decay_rate", "population"]
ENTANGLED = {"model": q.Waveguide(12, spacing=1.5), "times": [0.8], "observables": ["entropy"]}


def solve(model=MODEL, times=TIMES, **keywords):
    return q.solve(model, times, **{"tolerance": 0.05, "observables": LINEAR, "seed": 1, "workers": 1} | keywords)


@pytest.fixture(autouse=True)
def only_trajectories(request, monkeypatch):
    """These small cases would go to an exact method."""
    if "exact_method" not in request.node.name:
        monkeypatch.setattr("qsdmps.studies.solver.exact_methods", lambda model: [])


@pytest.fixture(scope="module")
def exact():
    return q.simulate(MODEL, TIMES, method=q.MasterEquation(), observables=LINEAR).mean


def assert_covers(solution, exact, tolerance):
    """The error is two standard errors and more, so twice of it is a test that no right answer fails."""
    assert solution.converged
    for name, truth in exact.items():
        assert (abs(solution.mean[name] - truth) <= 2 * solution.error[name]).all()
        assert solution.error[name].max() <= tolerance * abs(solution.mean[name]).max()
    xr.testing.assert_allclose(solution.budget.sum("source"), solution.error)


def test_the_error_covers_the_master_equation(exact):
    assert_covers(solution := solve(), exact, 0.05)
    assert (solution.budget.sel(source="sampling") >= 2 * solution.stderr).to_array().all()
    assert {*solution.levels["measures"].values} >= {"sampling", "step", "bond", "other"}
    assert solution.levels["trajectories"].sel(run="bond_dim=4,single,step_parts=4") == 32
    xr.testing.assert_allclose(solution.at(TIMES[-1]).stderr, solution.error.isel(time=-1))


def test_it_shortens_a_step_whose_error_adds_up():
    model = q.Emitters(np.zeros((2, 2)), [[0, 1], [1, 0]])
    solution = solve(model, [0, 100], initial=[[1, 1], [0, 1]], observables=["excitation"], tolerance=0.01)
    assert_covers(solution, {"excitation": np.array([[1, 0], [np.cos(100) ** 2, np.sin(100) ** 2]]) / 2}, 0.01)
    assert solution.budget["excitation"].sel(source="step").max() > 0


@pytest.mark.parametrize("end", [53.5, 107, 214])
def test_it_does_not_trust_one_refinement_that_agrees_by_chance(end):
    model = q.Emitters(np.zeros((2, 2)), [[0, 1], [1, 0]])
    solution = solve(model, [end], initial=[[1, 1], [0, 1]], observables=["excitation"], tolerance=0.02)
    assert abs(solution.mean["excitation"][0, 0] - np.cos(end) ** 2 / 2) <= solution.error["excitation"][0, 0]


def test_an_exact_method_takes_what_is_linear_and_trajectories_the_rest(tmp_path):
    model = q.Waveguide(20, drive=15)
    exact = q.simulate(model, TIMES, method=q.MasterEquation(), observables=LINEAR).mean
    assert_covers(linear := solve(model, tolerance=1e-4), exact, 1e-4)
    assert linear.levels["method"].values.tolist() == ["MasterEquation()"]
    keywords = {"observables": ["entropy", "population"], "tolerance": 0.2, "store": tmp_path}
    both = solve(q.Waveguide(4, spacing=1), **keywords)
    assert list(both.mean) == keywords["observables"] and both.converged
    assert not both.stderr["population"].any() and both.stderr["entropy"].any()
    assert main(["run", "--store", str(tmp_path)]) == 0
    xr.testing.assert_identical(q.load(tmp_path).budget, both.budget)


def test_an_exact_method_solves_cavities():
    model = q.Waveguide(2, cavity_decay=1)
    xr.testing.assert_allclose(solve(model).mean, q.simulate(model, TIMES, method=q.MasterEquation()).mean[LINEAR])


def test_compiling_does_not_count_against_the_time_limit():
    with Runner(time_limit=0.5) as runner:
        with event.trigger_event("numba:compile", {"dispatcher": lane_bonds.resize}):
            time.sleep(0.6)
        assert not runner.out_of_time
        time.sleep(0.6)
        assert runner.out_of_time


def test_it_raises_the_bond_and_the_precision_for_the_pairs_of_faint_light():
    model, keywords = q.Waveguide(11, spacing=np.pi / 2, drive=1e-4), {"initial": "g", "observables": ["pair_rate"]}
    exact = q.simulate(model, [0.5], method=q.Dense(dt=0.002), trajectories=2, seed=2, **keywords).mean
    assert_covers(solve(model, [0.5], tolerance=0.01, **keywords), exact, 0.01)


def test_it_resumes_saves_loads_and_draws(tmp_path, monkeypatch):
    rough, first = (solve(store=tmp_path / "store", tolerance=tolerance) for tolerance in (0.2, 0.03))
    assert rough.levels["trajectories"].sum() < first.levels["trajectories"].sum()
    first.save(tmp_path / "solution.h5")
    monkeypatch.setattr(compute, "record", None)
    for again in (
        solve(store=tmp_path / "store", seed=None, tolerance=0.03, time_limit=1e-6),
        *map(q.load, tmp_path.iterdir()),
    ):
        xr.testing.assert_identical(again.budget, first.budget)
        xr.testing.assert_identical(again.mean, first.mean)
    assert len(first.plot().axes) == 4 and first.at(0.2).stderr["population"] == pytest.approx(
        first.error["population"][1]
    )
    with pytest.raises(ValueError, match="holds a different study"):
        solve(MODEL.replace(spacing=2), store=tmp_path / "store")


def test_a_time_limit_leaves_an_error_that_still_covers(exact):
    with pytest.warns(q.AccuracyWarning, match="not converged.*time limit.*would still take about .* seconds"):
        solution = solve(tolerance=0.005, time_limit=1e-3)
    assert not solution.converged and (abs(solution.mean - exact) <= 2 * solution.error).to_array().all()


def test_it_begins_no_rung_that_the_time_left_cannot_resolve(monkeypatch):
    monkeypatch.setattr(Runner, "seconds_left", 0.05)  # by the cost formula, enough for a pilot alone
    monkeypatch.setattr(Runner, "pace", property(lambda self: 1.0, lambda self, pace: None))
    with pytest.warns(q.AccuracyWarning, match="bond_dim=16.*too long for the time limit"):
        solution = solve(**ENTANGLED)
    assert not any("bond_dim=16" in name for name in solution.levels["run"].values)


def test_a_quick_machine_begins_a_rung_that_the_cost_formula_would_rule_out(monkeypatch):
    monkeypatch.setattr(Runner, "seconds_left", 0.05)
    monkeypatch.setattr(Runner, "pace", property(lambda self: 0.0, lambda self, pace: None))
    assert any("bond_dim=16" in name for name in solve(**ENTANGLED).levels["run"].values)


def test_a_bond_that_cannot_grow_leaves_an_error_that_still_covers(monkeypatch):
    monkeypatch.setattr("qsdmps.run.limits.LARGEST_BOND", 8)
    with pytest.warns(q.AccuracyWarning, match="bond dimension has not converged"):
        solution = solve(**ENTANGLED)
    exact = q.simulate(method=q.Dense(), trajectories=256, seed=1, **ENTANGLED)
    assert not solution.converged and solution.budget["entropy"].idxmax("source").item() == "bond"
    assert abs(solution.mean - exact.mean)["entropy"] < solution.error["entropy"] + 2 * exact.stderr["entropy"]


def test_a_lost_photon_is_no_rare_event_for_the_pairs_of_a_weak_probe():
    model, keywords = q.Waveguide(3, drive=0.01, spacing=1, loss=0.5), {"initial": "g", "observables": ["pair_rate"]}
    exact = q.simulate(model, [0, 2, 5], method=q.MasterEquation(), **keywords).mean
    assert_covers(solve(model, [0, 2, 5], **keywords), exact, 0.05)


def test_a_mean_of_zero_ends_the_search():
    with pytest.warns(q.AccuracyWarning, match="cannot be told from zero"):
        assert not solve(q.Waveguide(1), [0.1], observables=["current"]).converged


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tolerance": 2}, "write 0.02 for 2 %"),
        ({"tolerance": 0}, "above 0"),
        ({"tolerance": 1e-13}, "close to the rounding"),
        ({"model": q.Waveguide(2, travel_times=[0, 1e4])}, "cannot follow a travel time as long as"),
        ({"observables": ["state"]}, "must have a mean"),
        ({"initial": "eg"}, "9 letters"),
    ],
)
def test_bad_input_is_refused_before_a_store_is_made(tmp_path, keywords, message):
    with pytest.raises(ValueError, match=message):
        solve(store=tmp_path / "store", **keywords)
    assert not (tmp_path / "store").exists()


def test_a_convergence_study_doubts_a_tolerance_in_per_cent():
    with pytest.warns(UserWarning, match="write 0.03 for 3 %"):
        study = q.convergence(q.Waveguide(2), [0.1], bond_dims=[1, 2], tolerance=3, trajectories=4, seed=1)
    assert study.sufficient(tolerance=3, relative=False)


def test_the_command_solves_resumes_and_writes_the_whole_error(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = "solve --n 4 --t-max 0.5 --points 3 --observables population --tolerance 0.05 --seed 1"
    assert main(f"{line} --store kept --output first.h5 --csv first.csv".split()) == 0
    assert "Solution, converged to 5 %" in capsys.readouterr().out
    assert (tmp_path / "first.csv").read_text().startswith("time,population,population_stderr,population_error\n")
    assert main(["run", "--store", "kept", "--output", "again.h5"]) == main(["plot", "again.h5"]) == 0
    xr.testing.assert_identical(q.load("again.h5").error, q.load("first.h5").error)
    assert main(f"{line} --bond-dim 4".split()) == 2
    assert "leave bond_dim out" in capsys.readouterr().err
