"""Means that rest on a few trajectories, or on an event that the sample has not seen."""

from functools import partial

import numpy as np
import pytest

import qsdmps as q
from experiments.accuracy import random_problems, sweep


def lossy(end):
    model = q.Waveguide(3, gamma=0, loss=1)
    return q.simulate(model, np.linspace(0, end, 5), method=q.QSDMF(), observables=["population"], seed=1)


def test_a_tail_that_no_trajectory_reaches_is_not_passed_off_as_zero():
    early = lossy(2)
    assert (abs(early.mean["population"] - np.exp(-early.times)) <= 3 * early.stderr["population"]).all()
    with pytest.warns(q.AccuracyWarning, match="population rests on a few trajectories or none"):
        assert lossy(20).mean["population"][-1] < 1e-3 * np.exp(-20)


def test_a_default_run_takes_the_trajectories_that_a_tail_needs(tmp_path):
    call = partial(q.simulate, q.Waveguide(1, gamma=0, loss=1), [0, 3, 6], observables=["population"], seed=1)
    result = call(store=tmp_path)
    assert result.trajectories > 1000 and call(store=tmp_path).trajectories == result.trajectories
    assert abs(result.mean["population"][-1] - np.exp(-6)) <= result.error["population"][-1] < np.exp(-6)
    with pytest.warns(q.AccuracyWarning, match="rests on a few"):
        assert call(trajectories=100).trajectories == 100


def test_an_unseen_event_is_missed_in_the_correlations_too():
    model = q.FreeSpace(q.lattice.chain(3, 0.3), dipole=(1, 0, 0), dephasing=4, drive=1e-3)
    with pytest.warns(q.AccuracyWarning, match="rare event.*coherence"):
        q.simulate(model, [5], method=q.MPS(2), initial="g", observables=["coherence"], trajectories=16, seed=1)


@pytest.mark.twins
@pytest.mark.parametrize("number", [k for k in range(16) if random_problems.kind(k) == "few atoms"])
def test_a_slice_of_the_random_problems_has_no_bias(number):
    found = sweep.outcome(number)
    assert found.cause != "bias" and "twins show" not in found.warning
