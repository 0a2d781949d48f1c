"""What a run that goes on, a stopped call, a branch and a piece of advice must not forget."""

import numpy as np
import pytest

import qsdmps as q
from qsdmps.run import compute
from qsdmps.run.job import Job

KEYWORDS = {"trajectories": 4, "seed": 1, "workers": 1}


@pytest.fixture(scope="module")
def first():
    return q.simulate(q.Waveguide(4), [1], method=q.MPS(4), observables=["final_state"], **KEYWORDS)


def test_steps_that_are_alike_after_the_start_are_refused(first):
    with pytest.raises(ValueError, match="give the same steps"):
        q.convergence(first.model, np.linspace(1, 2, 51), dts=[0.05, 0.025], initial=first)


def test_a_long_dt_that_close_outputs_cut_short_gets_no_warning(first):
    later = q.simulate(first.model, np.linspace(1, 1.1, 6), method=q.MPS(4, dt=0.5), initial=first)
    assert later.diagnostics["step_error"] < 1e-3


def test_recover_does_not_pass_off_an_earlier_call_as_the_last(monkeypatch):
    record, budget = compute.record, [1]

    def stopping(method, batch):
        budget[0] -= 1
        if budget[0] < 0:
            raise KeyboardInterrupt
        return record(method, batch)

    monkeypatch.setattr("qsdmps.run.run._BATCH_SECONDS", 0.0)
    monkeypatch.setattr(compute, "record", stopping)
    with pytest.raises(KeyboardInterrupt):
        q.simulate(q.Waveguide(3), [0.1], workers=1)
    with pytest.raises(ValueError, match="times"):
        q.simulate(q.Waveguide(5), [-1])
    with pytest.warns(UserWarning, match=r"an earlier call had finished of Waveguide\(3\)"):
        assert q.recover().model.n == 3
    with pytest.raises(KeyboardInterrupt):
        q.simulate(q.Waveguide(4), [0.1], workers=1)
    with pytest.raises(ValueError, match="nothing to recover"):
        q.recover()
    assert q.recover(earlier=True).model.n == 3


def test_the_step_error_of_a_branch_counts():
    """In the ground state nothing moves. A photon that is taken from two atoms in a Bell state leaves a bright one."""
    keywords = {"method": q.Dense(dt=0.02), "initial": [1, 0, 0, 1000], **KEYWORDS}
    plain, branched = (
        q.simulate(q.Waveguide(2), [0, 0.1], observables=[name], **keywords).step_errors
        for name in ("rate_right", "two_time_right_right")
    )
    assert (branched > 100 * plain).all()


@pytest.mark.parametrize(("n", "is_advised"), [(3, True), (160, False)])
def test_only_a_method_that_fits_is_advised(n, is_advised):
    model = q.Waveguide(n, spacing=1, pump=1e-3 / n)
    with pytest.raises(ValueError, match=r"use .*MasterEquation" if is_advised else "only with fewer atoms"):
        q.simulate(model, [0.1], initial=[np.eye(2)] * n)


def test_the_pair_rate_in_free_space_counts_in_the_cost():
    jobs = [
        Job.of(q.FreeSpace(q.lattice.square(5, 5, 0.2)), np.linspace(0, 0.1, 51), q.MPS(8), 1, [name])
        for name in ("population", "pair_rate")
    ]
    assert jobs[1].method.cost(jobs[1].problem) > 5 * jobs[0].method.cost(jobs[0].problem)


def test_a_title_counts_the_atoms_in_place_of_an_array():
    result = q.simulate(
        q.FreeSpace(q.lattice.square(3, 3, 0.3), loss=1), [0.1], method=q.QSDMF(), trajectories=64, seed=1
    )
    assert result.plot("population").get_suptitle().startswith("FreeSpace(9 atoms, loss=1)")
