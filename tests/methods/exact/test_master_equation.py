import sys

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.methods.exact import integration
from qsdmps.methods.exact.master_equation import MasterEquation
from tests.methods.semiclassical.written_out import (
    ONE_PHOTON,
    PAIR_RATES,
    SEEDS,
    Model,
    assert_matches,
    random_case,
    run,
)

TIMES = np.linspace(0, 1, 5)


def solve(case, initial=None, times=TIMES):
    return run(case, times, MasterEquation(), initial=initial, observables=ONE_PHOTON + PAIR_RATES)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(SEEDS)
def test_any_model_follows_its_formulas(seed):
    case, initial = random_case(seed, 1 + seed % 4, local=seed % 3 > 0, drive=seed % 5 > 1)
    assert_matches(solve(case, initial), Model(case).solve(TIMES, initial))


def test_two_cavities_take_the_light_of_disordered_atoms():
    case, initial = random_case(1, 3, local=False, drive=False)
    case |= {"cavity_decay": 2.0, "loss": 0.3, "dephasing": 0.2}
    assert_matches(solve(case, initial), Model(case, levels=4).solve(TIMES, initial))


def test_cavities_hold_enough_photons_under_drive_and_pump():
    case = {"n": 2, "spacing": 1.0, "cavity_decay": 12.0, "drive": 3.0, "pump": 1.0}
    assert_matches(solve(case), Model(case, levels=6).solve(TIMES))


@pytest.mark.parametrize(
    "changes",
    [
        {"n": 4, "drive": 2 + 1j},
        {"n": 4, "loss": 0.7, "pump": 1.1, "dephasing": 0.4, "drive": 1.5},
        {"n": 3, "dephasing": 0.4},
        {"n": 1, "loss": 0.4, "chirality": 0.5},
        {"n": 3, "cavity_decay": 3.0, "exchange": False, "chirality": 0.5},
        {"n": 2, "cavity_decay": 2.0, "loss": 0.5, "dephasing": 0.3},
    ],
)
def test_the_total_spin_stands_for_equal_atoms(changes):
    case = {"spacing": np.pi, "phases": 0.4, "detunings": 0.8, "couplings": -0.9} | changes
    initial = np.array([[(-1) ** j * 0.8, 0.6j] for j in range(case["n"])])
    assert_matches(solve(case, initial), Model(case).solve(TIMES, initial))


def test_with_a_cavity_the_decay_rate_is_the_loss_of_excitations():
    times = np.linspace(0, 0.5, 501)
    mean = run({"n": 15, "cavity_decay": 15}, times, MasterEquation()).mean
    assert np.allclose(-15 * np.gradient(mean["population"], times)[1:-1], mean["decay_rate"][1:-1], atol=2e-3)


def test_a_short_late_pulse_is_not_stepped_over():
    pulse = q.Pulse([0.6, 0.6001], [np.pi * 1e4] * 2)
    result = run({"n": 1, "drive": pulse}, [0.5, 1.6], MasterEquation(), initial="g")
    assert result.mean["population"].values == pytest.approx([0, 1 / np.e], abs=1e-4)


def test_a_function_of_time_drives_the_atoms():
    case, _ = random_case(2, 3)
    case["drive"] = lambda t: 12 * np.exp(-(((t - 0.4) / 0.1) ** 2) + 3j * t)
    assert_matches(solve(case, "ggg"), Model(case).solve(TIMES, "ggg"), share=1e-4)


def test_it_follows_a_term_of_the_users_and_an_entangled_start():
    case = {"n": 3, "phases": [0.0, 0.5, 2.0]}
    term, start = qtn.MPO_ham_ising(3, j=2.0, bx=1.5), qtn.MPS_rand_state(3, 2, dtype=complex, seed=1)
    model = Model(case)
    model.hamiltonian += qutip.Qobj(np.asarray(term.to_dense()), dims=[[2] * 3] * 2)
    assert_matches(solve(case | {"hamiltonian": term}, start), model.solve(TIMES, np.asarray(start.to_dense())[:, 0]))


def test_it_runs_once_without_disorder_and_averages_over_disorder():
    assert run({"n": 2}, TIMES, MasterEquation(), trajectories=5).trajectories == 1
    model = q.Waveguide(2, phases=q.Uniform(3))
    samples = run(model, TIMES, MasterEquation(), trajectories=3).samples["decay_rate"]
    exact = Model({"n": 2, "phases": model.draw(1, 2).positions}).solve(TIMES)
    assert np.allclose(samples[2], exact["decay_rate"], atol=1e-7)


def test_without_qutip_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "qutip", None)
    with pytest.raises(ImportError, match=r"pip install.*exact"):
        run({"n": 2}, TIMES, MasterEquation())


@pytest.mark.parametrize("changes", [{}, {"spacing": 1.0}, {"cavity_decay": 2.0}])
def test_the_ground_state_stays_dark(changes):
    mean = solve({"n": 3} | changes, "ggg").mean
    assert not mean["decay_rate"].any()
    assert (mean["bloch"] == [0, 0, -1]).all()


@given(st.floats(1e-6, 1e6), st.floats(0, 1))
def test_no_last_step_of_the_integrator_overshoots_its_stop(stop, share):
    clock = integration._reachable(stop)
    starts = clock * share * np.linspace(0, 1, 1000)
    assert (starts + (clock - starts) == clock).all() and clock == pytest.approx(stop, rel=1e-15)


def test_atoms_that_never_move_are_followed_to_late_times():
    """Nothing limits the integrator's steps here, so one of them spans most of the way to a stop."""
    model = q.Waveguide(1, couplings=[0.530572], atom=q.atoms.ladder((1, 1.66)))
    for end in np.linspace(19, 21, 41):
        assert not q.simulate(model, [0, end / 2, end], method=q.MasterEquation(), initial="g").mean["population"].any()
