import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given, settings
from scipy.linalg import expm

import qsdmps as q
from qsdmps.methods.exact import jumps, ladder
from qsdmps.methods.exact.jumps import Jumps
from qsdmps.model.streams import Stream
from tests.methods.semiclassical.written_out import (
    ONE_PHOTON,
    PAIR_RATES,
    SEEDS,
    Model,
    assert_independent_of_batch,
    assert_matches,
    random_case,
    run,
)

TIMES = np.linspace(0, 1, 4)


def sample(case, initial=None, times=TIMES, trajectories=3000):
    observables = ONE_PHOTON + PAIR_RATES
    return run(case, times, Jumps(), initial=initial, observables=observables, trajectories=trajectories)


@pytest.mark.parametrize(("n", "top"), [(1, 1), (5, 5), (7, 3), (4, 0)])
def test_each_link_excites_one_site(n, top):
    table, places = ladder.ladder_of(n, top), ladder.tensor_order(n, top)
    assert sorted(places) == [place for place in range(2**n) if n - place.bit_count() <= top]
    lower = np.repeat(np.arange(len(table.first) - 1), np.diff(table.first.astype(int)))
    assert np.array_equal(places[lower] - places[table.upper], 2 ** (n - 1 - table.site.astype(int)))
    assert np.array_equal(np.bitwise_count(places[lower]) - 1, np.bitwise_count(places[table.upper]))


@settings(derandomize=True, deadline=None, max_examples=8)
@given(SEEDS)
def test_a_trajectory_is_the_dense_one_until_its_first_jump(seed):
    case, initial = random_case(seed, 4, local=seed % 2, drive=seed % 3)
    case["phases"].sort()
    model, time = Model(case), 0.1
    generator = -1j * model.driven_hamiltonian() - sum(jump.dag() * jump for jump in model.jumps) / 2
    exact = expm(time * generator.full()) @ np.einsum("a,b,c,d->abcd", *initial).ravel()
    states = run(case, [time], Jumps(), initial=initial, observables=["state"], trajectories=24, seed=seed).states
    vectors = [np.asarray(states[k][0].to_dense())[:, 0] for k in range(24)]
    overlaps = np.array([abs(np.vdot(vector, exact)) / np.linalg.norm(exact) for vector in vectors])
    streams = (np.random.SeedSequence(seed, spawn_key=(k, Stream.JUMPS)) for k in range(24))
    survives = np.array([np.random.default_rng(s).exponential() for s in streams]) > -2 * np.log(np.linalg.norm(exact))
    assert survives.any()
    assert np.array_equal(overlaps > 1 - 1e-13, survives)


@pytest.mark.parametrize(("local", "drive"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("letters", [None, "egeg"])
def test_the_means_are_those_of_the_master_equation(local, drive, letters):
    case, amplitudes = random_case(3, 4, local, drive)
    initial = letters or amplitudes
    assert_matches(sample(case, initial), Model(case).solve(TIMES, initial), errors=4.5)


def test_local_rates_can_be_a_hundred_times_gamma():
    case, times = {"n": 3, "spacing": 0.9, "loss": 100, "pump": 150, "dephasing": 100}, [0, 0.003, 0.01, 0.3]
    assert_matches(sample(case, times=times, trajectories=1000), Model(case).solve(times), errors=4.5)


def test_a_pulse_is_absorbed_as_in_the_master_equation():
    pulse = q.Pulse([0.1, 0.3, 0.5], [5, 14j, 3])
    case = {"n": 4, "spacing": 0.6, "chirality": 0.8, "loss": 0.5}
    exact = Model(case | {"drive": lambda t: np.interp(t, pulse.times, pulse.amplitudes, 0, 0)}).solve(TIMES, "gggg")
    assert_matches(sample(case | {"drive": pulse}, "gggg"), exact, errors=4.5)


@pytest.mark.parametrize("start", [qtn.MPS_rand_state(4, 2, dtype=complex, seed=1), qtn.MPS_w_state(4)])
def test_it_starts_from_an_entangled_state(start):
    case = {"n": 4, "spacing": 0.7}
    assert_matches(sample(case, start), Model(case).solve(TIMES, np.asarray(start.to_dense())[:, 0]), errors=4.5)


def test_one_excitation_needs_only_its_sector():
    n, time = 100, 0.5
    positions = 0.9 * np.arange(n)
    exact = abs(expm(-time / 2 * np.exp(1j * abs(positions[:, None] - positions)))[:, 40]) ** 2
    initial = "g" * 40 + "e" + "g" * 59
    result = run({"n": n, "spacing": 0.9}, [time], Jumps(), initial=initial, observables=["excitation"])
    samples = result.samples["excitation"].values[:, 0]
    assert np.allclose(samples[samples.any(axis=1)], exact / exact.sum(), atol=1e-9)
    assert abs(samples.sum(axis=1).mean() - exact.sum()) < 4 * np.sqrt(exact.sum() * (1 - exact.sum()) / 100)


def test_a_trajectory_does_not_depend_on_the_output_times():
    model = q.Waveguide(6, phases=q.Uniform(4), loss=0.3)
    few, many = (run(model, np.linspace(0, 2, count), Jumps(), trajectories=20) for count in (2, 41))
    assert np.allclose(few.samples["decay_rate"][:, -1], many.samples["decay_rate"][:, -1], atol=1e-7)


def test_a_trajectory_does_not_depend_on_its_batch_or_on_pauses(monkeypatch):
    model = q.Waveguide(8, phases=q.Uniform(4), pump=q.Uniform(9, center=15), loss=15, drive=2)
    assert_independent_of_batch(model, TIMES, Jumps(), ["decay_rate", "bloch"])
    whole = run(model, TIMES, Jumps(), trajectories=3)
    monkeypatch.setattr(jumps, "_LINK_STEPS", 100)
    assert run(model, TIMES, Jumps(), trajectories=3).samples.equals(whole.samples)


@pytest.mark.parametrize(("case", "initial", "population"), [({"n": 3}, "ggg", 0), ({"n": 3, "gamma": 0}, None, 1)])
def test_atoms_that_cannot_emit_stay_as_they_are(case, initial, population):
    mean = sample(case, initial, trajectories=2).mean
    assert (mean["population"] == population).all()
    assert not mean["decay_rate"].any()
