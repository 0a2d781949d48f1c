"""A trajectory leaves its group of lanes as its bonds grow. It follows the same path, whatever its neighbours do."""

import numpy as np
import pytest

import qsdmps as q
from qsdmps.compiled import lanes
from qsdmps.methods.qsd.mps import bonds, lane_mps

NAMES = ["decay_rate", "entropy", "mutual_information", "excitation", "coherence", "final_state"]
CASES = {
    "a guide": (q.Waveguide(12, phases=q.Uniform(6), detunings=q.Normal(1)), [*NAMES, "current", "rate_own"]),
    "local channels": (q.Waveguide(10, phases=q.Uniform(6), pump=0.3, loss=0.1, drive=1), NAMES),
    "three levels": (q.Waveguide(7, phases=q.Uniform(6), atom=q.atoms.lambda_system((1, 0.5))), NAMES),
}


@pytest.fixture
def left(monkeypatch):
    """The lanes that have been vacated. Trajectories leave early here, but not all at once."""
    found, vacate = [], lane_mps.LaneMPS.vacate
    monkeypatch.setattr(bonds, "_IN_LANES", 8)
    monkeypatch.setattr(bonds, "_PARTING_FROM", 9)
    monkeypatch.setattr(lane_mps.LaneMPS, "vacate", lambda own, k: found.extend([k] * np.isscalar(k)) or vacate(own, k))
    return found


def run(name, trajectories):
    model, names = CASES[name]
    keywords = {"observables": names, "ports": {"own": {"weights": np.arange(model.n)}}, "seed": 1, "workers": 1}
    return q.simulate(model, [0.1, 0.3, 0.6], method=q.MPS(32, cutoff=1e-5), trajectories=trajectories, **keywords)


@pytest.mark.parametrize("name", CASES)
def test_no_bit_depends_on_the_neighbours(name, left):
    together = run(name, 2 * lanes.width())
    assert len(left) > 1
    assert together.diagnostics["bond_size"][0] <= 8
    for numbers in (range(1), range(1, 2 * lanes.width(), 3)):
        apart = run(name, numbers)
        assert apart.samples.equals(together.samples.sel(trajectory=list(numbers)))
        assert apart.step_errors.equals(together.step_errors.sel(trajectory=list(numbers)))


@pytest.mark.parametrize("name", CASES)
def test_a_trajectory_that_leaves_goes_on_as_it_would_have(name, left, monkeypatch):
    parted = run(name, 4).samples
    assert left
    monkeypatch.setattr(bonds, "_PARTING_FROM", np.inf)
    stayed = run(name, 4).samples
    for observable in set(parted) - {"missed_weight"}:
        assert parted[observable].values == pytest.approx(stayed[observable].values, abs=1e-6), observable


def test_a_lone_trajectory_with_bonds_of_several_strips_follows_dense():
    model, keywords = q.Waveguide(12, spacing=1), {"observables": ["entropy"], "trajectories": 2, "seed": 1}
    ours, dense = (
        q.simulate(model, [1], method=m, **keywords) for m in (q.MPS(64, dt=0.01, cutoff=1e-14), q.Dense(0.01))
    )
    assert ours.diagnostics["bond_size"].max() > 24
    assert ours.samples["entropy"].values == pytest.approx(dense.samples["entropy"].values, abs=1e-3)
