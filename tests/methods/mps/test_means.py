"""Means at the default step, against the master equation and closed forms."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import expm

import qsdmps as q
from tests.oracle import Oracle, assert_means

TIMES = np.linspace(0, 1.2, 7)
CASES = {
    "one atom": ({"n": 1}, None),
    "two atoms": ({"n": 2, "spacing": 1.0}, None),
    "unsorted": ({"n": 5, "phases": [2.2, -1.0, 0.4, -2.8, 1.3]}, None),
    "coincident and chiral": ({"n": 4, "phases": [1, 0, 1, 0], "chirality": 0.7}, None),
    "cascaded": ({"n": 4, "chirality": 1}, None),
    "detuned": ({"n": 3, "spacing": 0.5, "detunings": [30, -10, 0]}, None),
    "no exchange": ({"n": 4, "spacing": 0.9, "exchange": False}, None),
    "unequal": ({"n": 4, "spacing": 2.0, "couplings": [0.4, 1.6, 1, 0], "gamma": 1.5}, "egee"),
    "lossy": ({"n": 4, "spacing": 0.7, "loss": [2, 0, 1, 3]}, None),
    "dephased": ({"n": 4, "spacing": 0.3, "dephasing": 2}, None),
    "pumped": ({"n": 4, "spacing": 0.7, "pump": 2}, "gggg"),
    "driven": ({"n": 4, "spacing": 1.1, "drive": 4, "chirality": 0.5, "loss": 0.3, "detunings": 1}, "gggg"),
}
IN_DOUBLE_PRECISION = ("one atom", "two atoms", "cascaded")  # single precision takes half the time


@pytest.mark.parametrize("name", CASES)
def test_means_follow_the_master_equation(name):
    case, initial = CASES[name]
    exact = Oracle(**case).means(TIMES, initial)
    method = q.MPS(precision="double" if name in IN_DOUBLE_PRECISION else "single")
    keywords = {"initial": initial, "observables": list(exact), "workers": 1}
    run = q.simulate(q.Waveguide(**case), TIMES, method=method, trajectories=1500, seed=1, **keywords)
    assert_means(run, exact)


def test_local_rates_a_hundred_times_gamma():
    """`Dense` meets the same events as `MPS`, so it is compared path by path."""
    case = {"n": 4, "spacing": 0.7, "loss": 100, "pump": 100, "dephasing": 100, "drive": 100}
    exact = Oracle(**case).means(times := np.linspace(0, 0.03, 7))
    run = partial(q.simulate, q.Waveguide(**case), times, seed=1, observables=list(exact), workers=1)
    sampled, dense = run(method=q.MPS(4, precision="single"), trajectories=2000), run(method=q.Dense(), trajectories=16)
    assert_means(sampled, exact)
    assert abs(dense.samples - sampled.samples).to_array().max() < 1e-3


def test_mean_field_is_exact_for_atoms_that_do_not_couple():
    case = {"n": 2, "couplings": [1, 0], "loss": 1, "pump": 2, "dephasing": 1.5, "drive": 3}
    exact = Oracle(**case).means(TIMES)
    assert_means(
        q.simulate(q.Waveguide(**case), TIMES, method=q.QSDMF(), trajectories=20_000, seed=1, observables=list(exact)),
        exact,
    )


@pytest.mark.parametrize("method", [q.MPS(2), q.MPS(8, cutoff=1e-8)], ids=repr)
def test_one_excitation_in_a_long_chain_follows_the_closed_form(method):
    xi, times = np.sort(np.random.default_rng(0).uniform(-3, 3, 30)), np.linspace(0, 0.3, 4)
    amplitudes = np.array([expm(-np.exp(1j * abs(xi[:, None] - xi)) * t / 2)[:, 10] for t in times])
    keywords = {"initial": "g" * 10 + "e" + "g" * 19, "observables": ["excitation"], "workers": 1}
    run = q.simulate(q.Waveguide(30, phases=xi), times, method=method, trajectories=400, seed=1, **keywords)
    assert_means(run, {"excitation": abs(amplitudes) ** 2})


def test_fifty_ordered_atoms_follow_dickes_rate_equations():
    n, times = 50, np.linspace(0, 0.2, 11)
    rates = np.arange(n + 1) * (n + 1 - np.arange(n + 1))
    exact = [rates @ expm((np.diag(rates[1:], 1) - np.diag(rates)) * t)[:, n] for t in times]
    run = q.simulate(q.Waveguide(n), times, method=q.MPS(3, precision="single"), trajectories=600, seed=1, workers=1)
    assert_means(run, {"decay_rate": np.array(exact)})


def test_an_ordered_array_traps_no_excitation():
    run = q.simulate(q.Waveguide(50), [0.6], method=q.MPS(10), trajectories=8, seed=1, workers=1)
    assert 50 * run.samples["population"].max() < 1e-3


@pytest.mark.filterwarnings("ignore:noise ")
def test_the_unit_of_time_does_not_matter():
    noise = np.random.default_rng(0).normal(size=(2, 50, 2)) * 0.05
    runs = [
        q.simulate(q.Waveguide(6, spacing=1, gamma=gamma), [0.5 / gamma], noise=noise / np.sqrt(gamma)).samples
        for gamma in (1, 4e7)
    ]
    assert np.allclose(runs[0]["entropy"], runs[1]["entropy"], atol=1e-7)
    assert np.allclose(runs[0]["decay_rate"], runs[1]["decay_rate"] / 4e7)
