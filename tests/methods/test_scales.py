"""Faint light, any unit of time, and very long runs."""

from itertools import product

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from tests.oracle import Oracle

PROBED = {"n": 3, "phases": [0, 0.9, 2], "detunings": 0.4, "loss": 0.5}
LIGHT = ["population", "rate_left", "pair_rate_left_left"]
EXACT = [q.MasterEquation(), q.Jumps()]


def reflected_g2(model, times, method, initial="ggg"):
    run = q.simulate(model, times, method=method, initial=initial, observables=LIGHT, trajectories=4, seed=1)
    return q.g2(run).mean["g2_left_left"].values


def weak_limit(time):
    """From the amplitudes of one and two excitations, at first and second order in the drive."""
    oracle, driven = Oracle(**PROBED), Oracle(**PROBED, drive=1)
    no_jump = -1j * oracle.hamiltonian - sum(jump.dag() * jump for jump in oracle.jumps) / 2
    raising = qutip.Qobj(np.triu((driven.hamiltonian - oracle.hamiltonian).full()), dims=no_jump.dims)
    psi = (time * (no_jump - 1j * raising)).expm() @ oracle.ket("ggg")
    ground = oracle.ket("ggg")
    return abs(ground.overlap(oracle.left @ oracle.left @ psi)) ** 2 / abs(ground.overlap(oracle.left @ psi)) ** 4


@pytest.mark.parametrize(
    ("method", "drive"),
    [*product([*EXACT, q.Dense()], [1e-4, 1e-5, 1e-10]), *product([q.MPS(2), q.MPS(2, cutoff=1e-6)], [1e-4, 3e-5])],
    ids=repr,
)
def test_a_weak_probe_gives_its_g2(method, drive):
    expected = [weak_limit(1), weak_limit(20)]
    found = reflected_g2(q.Waveguide(**PROBED, drive=drive), [1, 20], method)
    assert found == pytest.approx(expected, rel=1e-5 if method in EXACT else 1e-3)
    assert weak_limit(50) == pytest.approx(12.594, abs=1e-3)


def test_the_faint_light_after_a_burst_has_its_digits():
    assert reflected_g2(q.Waveguide(**PROBED, drive=1e-5), [150], q.MasterEquation(), None) == pytest.approx(
        weak_limit(150), rel=1e-5
    )
    for method in (q.MasterEquation(), q.Dicke()):
        late = q.simulate(q.Waveguide(2), [40], method=method, observables=["decay_rate", "pair_rate_left_left"]).mean
        assert late["decay_rate"].item() / np.exp(-80) == pytest.approx(2 * (1 + 80), rel=1e-6)
        assert late["pair_rate_left_left"].item() / np.exp(-80) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("method", EXACT, ids=repr)
def test_a_faint_initial_state_keeps_its_pairs_and_its_phases(method):
    def g2(size, as_mps):
        rows = [np.array([size * np.exp(1j * phase), 1]) for phase in (0, 1, 3)]
        return reflected_g2(q.Waveguide(3), [0.5], method, qtn.MPS_product_state(rows) if as_mps else rows).item()

    assert [g2(1e-7, False), g2(1e-7, True)] == pytest.approx([g2(1e-3, False)] * 2, rel=1e-4)


@pytest.mark.parametrize("method", [q.MPS(2), q.MPS(2, precision="single"), q.Cumulants(2)], ids=repr)
def test_light_below_a_methods_rounding_gets_a_warning(method):
    keywords = {"observables": LIGHT if isinstance(method, q.MPS) else None, "trajectories": 2, "seed": 1}
    with pytest.warns(q.AccuracyWarning, match="too few for"):
        q.simulate(q.Waveguide(**PROBED, drive=1e-6), [1], method=method, initial="ggg", **keywords)


@pytest.mark.parametrize("unit", [2.0**-50, 2.0**40])
@pytest.mark.parametrize(
    "method", [*EXACT, q.Cumulants(2), q.Dense(), q.MPS(2), q.MPS(2, engine="quimb"), q.QSDMF(), q.DTWA()], ids=repr
)
@pytest.mark.filterwarnings("ignore:noise ")
def test_any_unit_gives_the_same_answer(method, unit):
    def rates(scale):
        rates = {"gamma": 1, "detunings": 0.4, "loss": 0.5, "pump": 0.2, "dephasing": 0.3, "drive": 1.5}
        if method.unravelling == "diffusion":  # the local channels' paths cannot be replayed; see the next test
            rates = {"gamma": 1, "detunings": 0.4, "drive": 1.5}
        model = q.Waveguide(3, spacing=0.9, **{name: rate * scale for name, rate in rates.items()})
        noise = {"noise": np.full((1, 4, 2), 0.1 + 0.2j) / scale**0.5} if method.replays else {}
        run = q.simulate(model, np.array([0.1, 0.2]) / scale, method=method, trajectories=1, seed=1, **noise)
        return run.mean["decay_rate"].values / scale

    assert rates(unit) == pytest.approx(rates(1), rel=1e-7)


@pytest.mark.parametrize("unit", [1e-15, 1e12])
def test_local_channels_diffuse_in_any_unit(unit):
    model = q.Waveguide(2, spacing=0.9, gamma=unit, loss=2 * unit, pump=unit, dephasing=3 * unit, drive=4 * unit)
    run, exact = (
        q.simulate(model, [0.5 / unit], method=method, observables=["population"], trajectories=2000, seed=1)
        for method in (q.MPS(2), q.MasterEquation())
    )
    assert abs(run.mean["population"] - exact.mean["population"]) < 4 * run.stderr["population"] < 0.03


@pytest.mark.parametrize("unit", [1e-15, 1e12])
def test_operators_verdicts_and_cavities_hold_in_any_unit(unit):
    def operators(scale):
        hamiltonian, jumps = q.Waveguide(3, spacing=1, gamma=scale, detunings=scale).draw(0).to_qutip()
        return np.array([hamiltonian.full() / scale, jumps[0].full() / scale**0.5])

    def rate(scale):
        model = q.Waveguide(3, gamma=scale, cavity_decay=4 * scale, loss=scale)
        return q.simulate(model, [1 / scale], method=q.MasterEquation()).mean["decay_rate"].item() / scale

    assert np.allclose(operators(unit), operators(1))
    assert rate(unit) == pytest.approx(rate(1), rel=1e-7)
    model = q.Waveguide(6, spacing=1, gamma=unit)
    assert q.convergence(model, [1 / unit], bond_dims=[1, 8], trajectories=8, seed=1).sufficient().value == 8


def test_a_long_run_ends_in_the_steady_state():
    case = {"n": 4, "loss": 0.1, "pump": 2.3, "dephasing": 0.7}
    oracle = Oracle(**case)
    steady = qutip.expect(oracle.operators()["population"], qutip.steadystate(oracle.hamiltonian, oracle.jumps))
    assert steady == pytest.approx(0.63763, abs=1e-5)
    run = q.simulate(q.Waveguide(**case), [5000], method=q.MasterEquation())
    assert run.mean["population"].item() == pytest.approx(steady, rel=1e-9)


@settings(max_examples=10)
@given(st.integers(1, 5), st.lists(st.sampled_from([0, 0.3, 2]), min_size=4, max_size=4))
def test_local_channels_on_the_total_spin_are_those_of_single_atoms(n, rates):
    case = {"n": n, **dict(zip(["loss", "pump", "dephasing", "drive"], rates, strict=True))}
    exact = Oracle(**case).means([0, 0.4, 1])
    run = q.simulate(q.Waveguide(**case), [0, 0.4, 1], method=q.MasterEquation(), observables=list(exact))
    assert all(np.allclose(run.mean[name], curve, atol=1e-7) for name, curve in exact.items())
