"""Noise of one's own is checked against what the methods assume."""

import numpy as np
import pytest

import qsdmps as q
from qsdmps.run import replay
from qsdmps.run.job import Job
from tests.oracle import Oracle, assert_means, increments

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
END = 0.6
GOOD = increments(1, 40, 60, END)


def check(noise, **keywords):
    return Job.of(q.Waveguide(2, spacing=1), [END], q.Dense(), 1, noise=noise, **keywords)


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (GOOD.real * 2**0.5, "is real"),
        (GOOD[:1, :2].real, "is real"),
        (0 * GOOD, "is 0 throughout"),
        (GOOD * 2**0.5, r"mean square (2|1\.9)\S* dt, "),
        (GOOD / 2**0.5, r"mean square 0\.[45]\d* dt, "),
        (GOOD.cumsum(axis=1), "mean square"),
        (GOOD * np.sqrt([1.5, 0.5]), "in channel 0"),
        (GOOD * np.sqrt(np.linspace(0.3, 1.7, 60))[:, None], "in its early steps"),
        (GOOD.real * (1 + 1j), "not circular"),
        (GOOD.real * 2**0.5 * [1, 1j], "not circular"),
        (GOOD + 0.015, "has a mean of"),
        (GOOD[..., [0, 0]], "between its channels"),
        (np.stack([GOOD[..., 0], GOOD[..., 0].conj()], axis=-1), "between its channels"),
        (GOOD[:, ::2].repeat(2, axis=1), "from one step to the next"),
        (GOOD[[0] * 40], "repeats itself"),
        (increments(1, 40, 2, END), "too few steps.*Give 48 steps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_noise_that_would_bias_the_means_is_named(noise, message):
    with pytest.warns(q.AccuracyWarning, match=message):
        check(noise)


def test_the_noise_that_the_warning_advises_gives_qutips_means():
    rng, shape, dt = np.random.default_rng(1), (400, 48, 2), END / 48
    noise = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * np.sqrt(dt / 2)
    run = q.simulate(q.Waveguide(4), [END], method=q.Dense(), noise=noise, observables=["population"], workers=1)
    assert_means(run, {"population": Oracle(4).means([0, END])["population"][1:]})


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 3, 2), (4, 10, 2), (2, 5, 30), (20, 50, 2)])
def test_true_noise_passes_however_little_there_is(shape):
    draws = np.random.default_rng(1).normal(size=(100, *shape, 2)) @ [1, 1j] / 2**0.5
    assert not [fault for z in draws for fault in replay._faults(z)]


def test_a_channel_that_the_atoms_do_not_feel_may_hold_anything():
    model, method = q.Waveguide(2, chirality=1), q.Dense()
    whole, one = (q.simulate(model, [END], method=method, noise=z, workers=1).mean for z in (GOOD, GOOD * [1, 0]))
    assert whole.equals(one)
    with pytest.warns(q.AccuracyWarning, match="mean square"):
        Job.of(model, [END], method, 1, noise=GOOD * [0, 1])


def test_a_run_that_goes_on_is_judged_by_the_steps_that_it_uses():
    first = q.simulate(q.Waveguide(2), [0.3], method=q.Dense(), observables=["final_state"], trajectories=2, seed=1)
    assert check(GOOD * (np.arange(60) >= 30)[:, None], initial=first).noise.shape == GOOD.shape
    with pytest.warns(q.AccuracyWarning, match="mean square.*from 0 to 0.6"):
        check(increments(1, 40, 60, 0.3), initial=first)
