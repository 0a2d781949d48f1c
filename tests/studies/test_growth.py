"""Studies whose stores grow, and the extrapolation in the bond dimension."""

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main

MODEL, SMALL = q.Waveguide(4, phases=q.Uniform(6)), {"trajectories": 8, "seed": 1, "workers": 1}


def batches(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("batch-*")}


def test_a_convergence_study_takes_one_more_bond_dimension(tmp_path):
    q.convergence(MODEL, [0.2], bond_dims=[1, 3], store=tmp_path, **SMALL)
    before = batches(tmp_path)
    with pytest.raises(ValueError, match=r"different run.*model\.n"):
        q.convergence(MODEL.replace(n=5), [0.2], bond_dims=[2, 3], store=tmp_path, **SMALL)
    with pytest.raises(ValueError, match=r"different study.*keep its values"):
        q.convergence(MODEL, [0.2], bond_dims=[2, 4], store=tmp_path, **SMALL)
    assert list(q.convergence(MODEL, [0.2], bond_dims=[2, 3], store=tmp_path, **SMALL).results) == [2, 3]
    assert {path.parent.name for path, _ in batches(tmp_path).items() - before.items()} == {"bond_dim=2"}
    xr.testing.assert_identical(q.load(tmp_path).bias, q.convergence(MODEL, [0.2], bond_dims=[1, 2, 3], **SMALL).bias)


@pytest.mark.parametrize(
    "levels", [{}, {"bond_dims": [1, 2], "target": {"population": 1}}], ids=["plain", "multilevel"]
)
def test_a_scan_takes_one_more_size(tmp_path, levels):
    def scan(sizes, store=tmp_path):
        return q.scan(MODEL, [0.2], over={"n": sizes, "gamma": [1, 2]}, store=store, **levels, **SMALL)

    scan([2, 4])
    before = batches(tmp_path)
    scan([4, 3])
    new = {path.parent.name.partition(",")[0] for path, _ in batches(tmp_path).items() - before.items()}
    assert new == {"point-4", "point-5"}
    scan([2])
    assert main(["run", "--store", str(tmp_path)]) == 0
    xr.testing.assert_identical(q.load(tmp_path).mean, scan([2, 3, 4], None).mean)


def test_the_points_of_a_scan_keep_their_labels():
    scan = q.scan(MODEL, [0.1], over={"phases": [q.Uniform(2 * np.pi)]}, **SMALL)
    assert scan.mean["phases"].values.tolist() == ["Uniform(6.28319)"]


def test_an_extrapolation_comes_closer_to_the_exact_entropy():
    model, times, keywords = MODEL.replace(n=10), np.linspace(0, 1.5, 7), SMALL | {"trajectories": 32}
    study, exact = (
        q.convergence(model, times, bond_dims=[2, 4, 8], **keywords),
        q.simulate(model, times, method=q.Dense(), **keywords),
    )
    found, largest = study.extrapolated(), study.results[8]
    misses = [abs(part.mean["entropy"] - exact.mean["entropy"])[-1] for part in (found, largest)]
    assert misses[0] < 0.5 * misses[1] and found.stderr["entropy"][-1] > largest.stderr["entropy"][-1]


def test_values_that_have_not_begun_to_settle_are_not_extrapolated():
    study = q.convergence(q.Waveguide(20, spacing=1.5), [1, 2], bond_dims=[1, 2, 4], **SMALL | {"trajectories": 32})
    with pytest.warns(q.AccuracyWarning, match="no extrapolation of .*entropy"):
        assert study.extrapolated().mean["entropy"][-1] == pytest.approx(study.mean["entropy"][-1, -1].item())
    with pytest.raises(ValueError, match="three bond dimensions"):
        q.convergence(MODEL, [0.1], bond_dims=[1, 2], **SMALL).extrapolated()


def test_what_is_derived_from_the_largest_bond_carries_what_that_bond_lacks():
    model, names = q.FreeSpace(q.lattice.chain(8, 0.2)), ["coherence", "decay_rate", "pair_rate"]
    largest = q.convergence(model, [0.5, 1], bond_dims=[1, 2, 4], observables=names, **SMALL).results[4]
    for derived in (
        q.far_field(largest, [[1, 0, 0]]),
        q.g2(largest).pick("g2_total"),
        q.by_distance(largest, "coherence"),
    ):
        assert (derived.error > 2 * derived.stderr).to_numpy().any()


def test_mean_field_that_larger_bonds_correct_is_not_said_to_lack_its_error():
    estimate = q.multilevel(MODEL, [0.2], bond_dims=[1, 4], target={"decay_rate": 1}, seed=1, workers=1, check=True)
    assert "mean field itself" not in repr(estimate)
    assert "mean field itself" in repr(q.simulate(MODEL, [0.2], method=q.QSDMF(), **SMALL))
