"""A scan with a tolerance, and the analyses of a solution."""

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main
from qsdmps.run import compute

MODEL, TIMES, NAMES = q.Waveguide(4, spacing=1), np.linspace(0, 0.6, 7), ["decay_rate", "mutual_information"]


def scan(sizes=(3, 5), **keywords):
    given = {"tolerance": 0.15, "observables": NAMES, "seed": 1, "workers": 1}
    return q.scan(MODEL, TIMES, over={"n": list(sizes)}, **given | keywords)


def test_each_point_is_a_solution_with_a_table_and_a_plot(tmp_path):
    found, alone = scan(), q.solve(MODEL.replace(n=5), TIMES, tolerance=0.15, observables=NAMES, seed=1, workers=1)
    assert found.converged.dims == ("n",) and found.converged.all() and "converged to 15 %" in repr(found)
    for part in ("mean", "error", "budget"):
        xr.testing.assert_equal(getattr(found, part).sel(n=5, drop=True), getattr(alone, part))
    late, (bars,) = found.at(0.6), found.plot("mutual_information", at=0.6).axes[0].collections
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()] == pytest.approx(late.error["mutual_information"])
    found.to_csv(tmp_path / "scan.csv")
    assert "mutual_information_error" in (tmp_path / "scan.csv").read_text()


def test_it_grows_resumes_saves_and_loads(tmp_path, monkeypatch):
    scan([3], store=tmp_path / "store")
    whole = scan(store=tmp_path / "store")
    whole.save(tmp_path / "scan.h5")
    monkeypatch.setattr(compute, "record", None)
    assert main(["run", "--store", str(tmp_path / "store"), "--output", str(tmp_path / "again.h5")]) == 0
    for again in (scan(store=tmp_path / "store", seed=None), *map(q.load, tmp_path.iterdir())):
        xr.testing.assert_identical(again.budget, whole.budget)
    with pytest.raises(ValueError, match="holds a different"):
        scan(store=tmp_path / "store", tolerance=None)


def test_a_point_that_falls_short_is_named():
    with pytest.warns(q.AccuracyWarning, match="at n = [35], not converged"):
        assert not scan(tolerance=0.002, time_limit=1e-3).converged.any()


@pytest.mark.parametrize("keyword", [{"method": q.MPS(4)}, {"trajectories": 10}, {"bond_dims": [1, 2]}])
def test_what_it_chooses_itself_is_refused(keyword):
    with pytest.raises(ValueError, match=f"leave {next(iter(keyword))} out"):
        scan(**keyword)


def test_the_command_scans_to_a_tolerance(capsys):
    assert main(["scan", "--over", "n=2,3", "--theta", "1", "--tolerance", "0.3", "--points", "3", "--seed", "1"]) == 0
    assert "Scan over n, converged to 30 %" in capsys.readouterr().out


ANALYSES = {
    "g2": (["decay_rate", "pair_rate"], q.g2),
    "two times": (["rate_right", "two_time_right_right"], q.g2_two_time),
    "distance": (["coherence"], lambda found: q.by_distance(found, "coherence")),
    "pair": (["pair_state"], q.pair_entanglement),
    "squeezing": (["spin", "spin_products"], q.spin_squeezing),
}


@pytest.mark.parametrize(("names", "analysis"), ANALYSES.values(), ids=ANALYSES)
@pytest.mark.parametrize("is_exact", [False, True])
def test_an_analysis_of_a_solution_covers_that_of_the_master_equation(names, analysis, is_exact, monkeypatch):
    if not is_exact:
        monkeypatch.setattr("qsdmps.studies.solver.exact_methods", lambda model: [])
    model, keywords = MODEL.replace(n=6), {"observables": names, "initial": q.after_pulse(2)}
    exact = analysis(q.simulate(model, [0.1, 0.5], method=q.MasterEquation(), **keywords))
    found = analysis(q.solve(model, [0.1, 0.5], tolerance=0.1, seed=1, workers=1, **keywords))
    off, error = (
        np.asarray(part.to_array() if isinstance(part, xr.Dataset) else part)
        for part in (abs(found.mean - exact.mean), found.error)
    )
    assert not (off > 2 * error + 1e-6).any() and (is_exact or np.nanmax(error) > 0)


def test_the_far_field_of_a_solution_covers_the_exact_one(monkeypatch):
    monkeypatch.setattr("qsdmps.studies.solver.exact_methods", lambda model: [])
    model, keywords = q.FreeSpace(q.lattice.chain(6, 0.2)), {"observables": ["coherence"]}
    exact = q.far_field(q.simulate(model, [0.5], method=q.MasterEquation(), **keywords), np.eye(3)[:2])
    found = q.far_field(q.solve(model, [0.5], tolerance=0.1, seed=1, workers=1, **keywords), np.eye(3)[:2])
    assert (abs(found.mean - exact.mean) <= 2 * found.error).all() and (found.error > 2 * found.stderr).all()


def test_values_of_single_trajectories_carry_the_corrections_of_a_solution():
    solution = q.solve(MODEL.replace(n=6), [0.5], tolerance=0.1, observables=["order_right", "order_left"], seed=1)
    assert solution.mean["order_right"] > 0.3  # in the mean state, no atom has a dipole
    values = q.order_parameters(solution)["order_right"]
    assert values.mean().item() == pytest.approx(solution.mean["order_right"].item())
    assert values.std(ddof=1).item() / len(values) ** 0.5 == pytest.approx(solution.stderr["order_right"].item())
