"""Trajectories change their groups of lanes as their bonds grow, and no bit of them may notice."""

from unittest import mock

import numpy as np
import pytest

import qsdmps as q
from qsdmps.compiled import lanes
from qsdmps.methods.qsd.mps import sorted_groups
from qsdmps.run import limits
from qsdmps.run.job import Job

NAMES = ["decay_rate", "entropy", "mutual_information", "excitation", "final_state"]
CASES = {
    "a guide": (q.Waveguide(16, phases=q.Uniform(6), detunings=q.Normal(1)), [*NAMES, "current", "rate_own"]),
    "local channels": (q.Waveguide(12, phases=q.Uniform(6), pump=0.5, loss=0.2, drive=1), NAMES),
    "free space": (q.FreeSpace(q.lattice.chain(12, 0.2), jitter=0.02), NAMES),
}


@pytest.mark.parametrize("name", CASES)
def test_sorting_changes_no_bit(name, monkeypatch):
    (model, names), count, orders = CASES[name], 3 * lanes.width(), []
    keywords = {"observables": names, "ports": {"own": {"weights": np.arange(model.n)}}, "seed": 1, "workers": 1}
    keywords["method"], reseat = q.MPS(48, cutoff=1e-4), sorted_groups.SortedGroups._reseat
    with mock.patch.object(sorted_groups, "_BUILDING", np.inf):
        unsorted = q.simulate(model, [0.3, 2], trajectories=count, **keywords)
    monkeypatch.setattr(sorted_groups, "_BUILDING", 0)
    monkeypatch.setattr(sorted_groups, "_MOVING", 0.02)
    monkeypatch.setattr(
        sorted_groups.SortedGroups, "_reseat", lambda own, rows: orders.append(rows) or reseat(own, rows)
    )
    together = q.simulate(model, [0.3, 2], trajectories=count, **keywords)
    assert any((np.ptp(rows // lanes.width(), axis=1) > 0).any() for rows in orders)
    assert together.samples.equals(unsorted.samples)
    assert together.step_errors.equals(unsorted.step_errors)


def test_bonds_outgrow_their_first_room_and_still_follow_dense():
    model, keywords = q.Waveguide(12, spacing=1), {"observables": ["entropy"], "trajectories": 2, "seed": 1}
    ours, dense = (
        q.simulate(model, [1], method=m, **keywords) for m in (q.MPS(64, dt=0.01, cutoff=1e-14), q.Dense(0.01))
    )
    assert ours.diagnostics["bond_size"].max() > 24
    assert ours.samples["entropy"].values == pytest.approx(dense.samples["entropy"].values, abs=1e-3)


@pytest.mark.parametrize(("memory", "cutoff", "groups"), [(1e12, 1e-5, 8), (2e9, 1e-5, 1), (1e12, None, 1)])
def test_groups_are_pooled_as_far_as_memory_allows(memory, cutoff, groups, monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: memory)
    job = Job.of(q.Waveguide(100, phases=q.Uniform(6)), [1], q.MPS(96, cutoff=cutoff), 1)
    assert max(limits.pooled(job.method.workload(job.problem), 2) // lanes.width(), 1) == groups
