import json

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.model import catalog as models
from qsdmps.model import drive, sampling
from qsdmps.model.base import to_settings
from tests.oracle import Oracle


@st.composite
def cases(draw):
    n = draw(st.integers(1, 4))
    numbers = st.lists(st.sampled_from([0.0, 0.4, 1.0, 2.5, 7.0]), min_size=n, max_size=n)  # ties are likely
    case = {name: draw(numbers) for name in ("phases", "detunings", "couplings", "loss", "pump", "dephasing")}
    case |= {"chirality": draw(st.floats(-1, 1)), "exchange": draw(st.booleans()), "gamma": 1.3, "drive": 0.7 + 2j}
    return {"n": n, "spacing": draw(st.sampled_from([0.0, -0.9, 2.0])), **case}


@given(cases())
def test_operators_equal_those_of_the_equations(case):
    oracle, drawn = Oracle(**case), q.Waveguide(**case).draw(0)
    hamiltonian, jumps = drawn.to_qutip()
    assert np.allclose(hamiltonian.full(), oracle.hamiltonian.full())
    assert np.allclose(*(sum((jump.dag() * jump).full() for jump in found) for found in (jumps, oracle.jumps)))
    generator = -1j * oracle.hamiltonian - oracle.operators()["decay_rate"] / 2
    mpos = drawn.hamiltonian_mpo(), *drawn.jump_mpos(), drawn.generator_mpo()
    for mpo, exact in zip(mpos, (oracle.hamiltonian, oracle.right, oracle.left, generator), strict=True):
        assert np.allclose(mpo.to_dense(), exact.permute(oracle.order.tolist()).full())


@given(cases())
def test_settings_are_json_and_give_the_model_back(case):
    model = q.Waveguide(**case)
    assert models.from_settings(json.loads(json.dumps(to_settings(model)))) == model


def test_bonds_of_the_operators_do_not_grow_with_n():
    drawn = q.Waveguide(300, phases=q.Uniform(9)).draw(1)
    assert [mpo.max_bond() for mpo in (drawn.generator_mpo(), drawn.hamiltonian_mpo(), *drawn.jump_mpos())] == [
        4,
        6,
        2,
        2,
    ]


@pytest.mark.parametrize(
    ("ours", "law"),
    [
        (q.Uniform(2, center=5), scipy.stats.uniform(4, 2)),
        (q.Normal(2, mean=1), scipy.stats.norm(1, 2)),
        (scipy.stats.expon(scale=3), scipy.stats.expon(scale=3)),
    ],
)
def test_disorder_follows_its_law_and_is_fixed_by_seed_and_index(ours, law):
    model = q.Waveguide(4000, phases=ours)
    positions = model.draw(1, 7).positions
    assert scipy.stats.kstest(positions, law.cdf).pvalue > 1e-3
    assert (np.diff(positions) >= 0).all()
    assert (model.replace(detunings=q.Normal(1)).draw(1, 7).positions == positions).all()
    assert (model.draw(1, 8).positions != positions).any()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n": 0}, "n must be an integer of at least 1, got 0"),
        ({"n": 2.5}, "n must be an integer"),
        ({"gamma": np.nan}, "gamma must be a finite"),
        ({"phases": [0, 1]}, "phases must be .* got 2 numbers"),
        ({"detunings": [0, np.inf, 1]}, "detunings must be finite"),
        ({"couplings": "1"}, "couplings must be"),
        ({"chirality": 2}, "chirality .* from -1 to 1"),
        ({"loss": -1}, "loss must not be negative"),
        ({"pump": q.Uniform(1)}, "pump must not be negative"),
        ({"cavity_decay": 0}, "cavity_decay must be above 0"),
        ({"drive": [1, 2, 3]}, "drive must be a number"),
        ({"hamiltonian": qtn.MPO_rand(3, 2, dtype=complex, seed=0)}, "must be Hermitian"),
    ],
)
def test_bad_models_are_refused(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        q.Waveguide(**({"n": 3} | keywords))


def test_a_negative_rate_that_is_drawn_is_an_error():
    with pytest.raises(ValueError, match=r"loss must not be negative, got .* trajectory 0 of seed 1"):
        q.Waveguide(20_000, loss=q.Normal(1, mean=3)).draw(1)


def test_beta_factors_are_the_shares_of_each_atoms_decay():
    model = q.Waveguide.from_beta(3, [0.1, 0.2, 0.3], beta_left=0.05, total_rate=2)
    right, left = (model.gamma * (1 + sign * model.chirality) / 2 * model.couplings**2 for sign in (1, -1))
    assert np.allclose(right, [0.2, 0.4, 0.6])
    assert np.allclose(right + left + model.loss, 2)
    assert left.mean() == pytest.approx(0.1)
    with pytest.raises(ValueError, match="at most 1"):
        q.Waveguide.from_beta(3, 0.8, beta_left=0.3)


@given(st.floats(0.001, 0.5), st.floats(0.002, 0.4))
def test_a_sampled_square_pulse_keeps_its_area(start, length):
    pulse = sampling.sampled(lambda t: 3j * (start <= t < start + length), np.array([1.0]))
    assert drive.average(pulse, 0, 1) == pytest.approx(3j * length, abs=1e-9)
    assert len(pulse.times) <= 6
