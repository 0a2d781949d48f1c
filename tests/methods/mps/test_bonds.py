"""Adaptive bonds, the report on them, single precision, and lone large trajectories."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.compiled import lanes
from qsdmps.methods.qsd.mps import lane_bonds
from qsdmps.methods.qsd.mps.bonds import Cutoff, with_room
from qsdmps.model.networks import full_bonds

MODEL, TIMES = q.Waveguide(12, phases=q.Uniform(2 * np.pi)), np.linspace(0, 0.8, 5)


def run(method, model=MODEL, times=TIMES, **keywords):
    return q.simulate(model, times, method=method, **({"trajectories": 8, "seed": 1, "workers": 1} | keywords))


@pytest.fixture(scope="module")
def exact():
    return run(q.Dense())


def test_a_smaller_cutoff_gives_larger_bonds_and_a_smaller_error(exact):
    loose, tight = (run(q.MPS(64, cutoff=cutoff)) for cutoff in (1e-3, 1e-7))
    errors = [abs(result.samples["entropy"] - exact.samples["entropy"]).max() for result in (loose, tight)]
    assert errors[1] < 2e-3 < errors[0] < 0.1
    sizes = [result.diagnostics["bond_size"].values for result in (loose, tight)]
    assert sizes[0][0] == sizes[1][0] == 1
    assert sizes[0][-1] < sizes[1][-1] < 40


def test_bonds_shrink_again_when_the_atoms_have_decayed():
    sizes = run(q.MPS(20, cutoff=1e-5), q.Waveguide(12), [0.3, 4]).diagnostics["bond_size"].values
    assert sizes[0] > 4 > sizes[1]


def test_the_engines_agree_within_the_cutoff():
    model = q.Waveguide(7, phases=q.Uniform(6))
    first, second = (run(q.MPS(8, cutoff=1e-7, engine=e), model, [0.4], trajectories=1) for e in ("compiled", "quimb"))
    assert first.mean["entropy"].item() == pytest.approx(second.mean["entropy"].item(), abs=1e-3)


@given(st.lists(st.integers(1, 40), min_size=3, max_size=14), st.integers(1, 40))
def test_sizes_with_room_are_those_of_some_state(needed, bond_dim):
    limits = full_bonds(len(needed) - 1, bond_dim, 2)
    (sizes,) = with_room(np.array([needed]), limits)
    assert (np.minimum(needed, limits) <= sizes).all() and (sizes <= limits).all()
    assert (sizes[1:] <= 2 * sizes[:-1]).all() and (sizes[:-1] <= 2 * sizes[1:]).all()


def test_the_warning_comes_when_the_entropy_is_off_and_not_otherwise(exact):
    def error(result):
        return abs(result.mean["entropy"] - exact.mean["entropy"]).max() / exact.mean["entropy"].max()

    with pytest.warns(q.BondWarning, match="limits the entanglement"):
        assert error(run(q.MPS(3))) > 0.05
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert error(run(q.MPS(20))) < 0.01
        assert run(q.MPS(3), observables=["decay_rate"]).diagnostics["missed_weight"][-1] > 1e-3
        assert not run(q.MPS(8), q.Waveguide(6, spacing=1)).diagnostics["missed_weight"].any()


@pytest.mark.parametrize("bond_dim", [1, 16])
def test_single_precision_follows_double(bond_dim):
    single, double = (run(q.MPS(bond_dim, precision=p)).samples for p in ("single", "double"))
    assert 0 < abs(single["population"] - double["population"]).max() < 1e-4
    assert abs(single["entropy"] - double["entropy"]).max() < 2e-3


def test_a_single_trajectory_equals_itself_in_a_full_group():
    lone, group = (run(q.MPS(64), times=[0.2], trajectories=count).samples for count in (1, lanes.width()))
    assert all(lone[name][0, 0].item() == group[name][0, 0].item() for name in lone)


@pytest.mark.parametrize(("cutoff", "is_limiting"), [(1e-6, False), (1e-2, True)])
def test_a_cutoff_warns_only_when_it_limits_the_entropy(exact, cutoff, is_limiting):
    with warnings.catch_warnings(record=True, action="always") as caught:
        entropy = run(q.MPS(20, cutoff=cutoff)).mean["entropy"]
    error = abs(entropy - exact.mean["entropy"]).max() / exact.mean["entropy"].max()
    assert (bool(caught), error > 0.02) == (is_limiting, is_limiting)


@given(st.integers(2, 9), st.floats(1e-4, 1), st.integers(0, 99))
def test_the_compiled_cutoff_gives_the_sizes_of_the_plain_one(n, light, seed):
    generator, count, limits = np.random.default_rng(seed), lanes.width(), full_bonds(n, 7, 2)
    weights = 10 ** (-generator.uniform(0.3, 6, (count, n + 1, 1)) * np.arange(7)) * (np.arange(7) < limits[:, None])
    excitation = light * generator.random((count, n))
    tails = weights[..., ::-1].cumsum(axis=2)
    allowed = Cutoff(1e-4).allowed(excitation.sum(axis=1), np.zeros(count))
    expected = with_room((tails > allowed[:, None, None]).sum(axis=2), limits)
    ranks, most, kept = lanes.pack(np.array([[limits] * 3], float))
    tensors, bonds, number = lanes.pack(np.ones((1, n, 2, 7, 7), complex)), limits.copy(), np.diag([1, 0j])
    state = lanes.pack(weights[..., None] * np.eye(7, dtype=complex)), lanes.pack(excitation[..., None, None] * number)
    rule = lane_bonds.Rule(1e-4, 0.0, np.array([number] * n))
    lane_bonds.resize(tensors, np.full(n, 2), bonds, ranks, most, *state, lanes.zeros((1,), float), rule, kept)
    assert (lanes.unpack(ranks) == expected).all() and (bonds == expected.max(axis=0)).all()
    for j in range(n):
        left = lanes.unpack(tensors)[:, j, 0, : bonds[j], : bonds[j + 1]].real.sum(axis=(1, 2))
        assert (left == expected[:, j] * expected[:, j + 1]).all()
