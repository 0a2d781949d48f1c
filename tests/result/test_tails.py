"""Means that rest on a few trajectories, or on an event that the sample has not seen."""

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


def test_an_unseen_event_is_missed_in_the_correlations_too():
    model = q.FreeSpace(q.lattice.chain(3, 0.3), dipole=(1, 0, 0), dephasing=4, drive=1e-3)
    with pytest.warns(q.AccuracyWarning, match="rare event.*coherence"):
        q.simulate(model, [5], method=q.MPS(2), initial="g", observables=["coherence"], trajectories=16, seed=1)


@pytest.mark.twins
@pytest.mark.parametrize("number", [k for k in range(16) if random_problems.kind(k) == "few atoms"])
def test_a_slice_of_the_random_problems_has_no_bias(number):
    found = sweep.outcome(number)
    assert not found.is_bias and "twins show" not in found.warning
