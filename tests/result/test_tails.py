"""Means that rest on a few trajectories, or on some that the sample lacks."""

from functools import partial

import numpy as np
import pytest
import qutip
import scipy.stats

import qsdmps as q
from experiments.accuracy import random_problems, sweep

SHELVED = q.Atom("egs", [q.Transition("eg")], channels=[2e-5**0.5 * np.outer([0, 0, 1], [1, 0, 0])])
SKEWED = {
    "a faint bath": (q.Waveguide(1, bath_photons=1e-4), q.Jumps(), 3, "g", "population"),
    "shelving": (q.Waveguide(1, drive=1, atom=SHELVED), q.QSDMF(), 40, "g", "level_population"),
    "the far tail of jumps": (q.Waveguide(3, gamma=0, loss=1), q.Jumps(), 12, "e", "population"),
    "the far tail of diffusion": (q.Waveguide(3, spacing=1, loss=1), q.MPS(2), 12, "e", "decay_rate"),
    "a rare atom": (q.Waveguide(1, couplings=scipy.stats.bernoulli(0.002)), q.QSDMF(), 1, "e", "decay_rate"),
    "an operator": (q.Waveguide(1, pump=1e-4), q.Jumps(), 10, "g", {"large": 1e3 * qutip.sigmap() * qutip.sigmam()}),
}


@pytest.mark.parametrize("case", SKEWED)
@pytest.mark.parametrize("seed", range(3))
def test_the_error_of_a_skewed_sample_covers_what_it_lacks(case, seed):
    model, method, end, initial, observables = SKEWED[case]
    call = partial(q.simulate, times=[0, end], initial=initial, observables=observables, workers=1)
    run = call(model, method=method, trajectories=100, seed=seed, check=8)
    (name,) = run.mean
    is_drawn = case == "a rare atom"
    exact = 0.002 * np.exp(-1) if is_drawn else call(model, method=q.MasterEquation()).mean[name].values[-1]
    assert (abs(run.mean[name].values[-1] - exact) <= run.error[name].values[-1]).all()


def test_a_default_run_takes_the_trajectories_that_a_tail_needs(tmp_path):
    call = partial(q.simulate, q.Waveguide(1, gamma=0, loss=1), [0, 3, 6], observables=["population"], seed=1)
    result = call(store=tmp_path, method=q.Jumps())
    assert result.trajectories > 1000 and call(store=tmp_path, method=q.Jumps()).trajectories == result.trajectories
    assert abs(result.mean["population"][-1] - np.exp(-6)) <= result.error["population"][-1] < np.exp(-6)
    assert call(trajectories=100, method=q.Jumps()).trajectories == 100


def test_a_default_run_takes_no_more_for_a_mean_that_is_simply_zero():
    assert q.simulate(q.Waveguide(6, spacing=1), [0, 0.1, 0.2], observables=["spin"], seed=1).trajectories == 100


@pytest.mark.twins
@pytest.mark.parametrize("number", [k for k in range(16) if random_problems.kind(k) == "few atoms"])
def test_a_slice_of_the_random_problems_has_no_bias(number):
    found = sweep.outcome(number)
    assert found.cause != "bias" and "twins show" not in found.warning
