"""`Jumps` on the symmetric states of an ordered array."""

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

import qsdmps as q
from tests.methods.semiclassical.written_out import assert_independent_of_batch

NAMES = ["decay_rate", "rate_right", "population", "bloch", "coherence", "pair_states", "excitation_pairs", "spin"]
NAMES += ["spin_products", "entropy_profile", "mutual_information", "pair_rate", "pair_rate_transmitted_left"]


def jumps(model, times, names, trajectories, **keywords):
    keywords = {"seed": 1, "workers": 1, "trajectories": trajectories} | keywords
    return q.simulate(model, times, method=q.Jumps(), observables=names, **keywords)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_each_trajectory_is_the_one_on_all_states(seed):
    """A run that records its state needs all states."""
    rng = np.random.default_rng(seed)
    n, drive = rng.integers(2, 7), [0, 1.5, q.Pulse([0, 1], [2, 4 + 3j])][rng.integers(3)]
    light = {"spacing": np.pi * rng.integers(3), "phases": rng.random(), "couplings": rng.choice([-0.8, 0.8], n)}
    model = q.Waveguide(n, drive=drive, detunings=rng.normal(), chirality=rng.random(), exchange=False, **light)
    names, initial = [*NAMES, *["clicks"] * rng.integers(2)], [None, "g", q.after_pulse(1.1)][rng.integers(3)]
    few, full = (jumps(model, [0, 0.3, 1.2], names + more, 6, initial=initial) for more in ([], ["final_state"]))
    for name in NAMES:
        assert np.allclose(few.samples[name], full.samples[name], atol=1e-6), name
    if "clicks" in names:
        assert few.clicks.drop_vars("time").equals(full.clicks.drop_vars("time"))
        assert np.allclose(few.clicks["time"], full.clicks["time"], atol=1e-6)


@pytest.mark.parametrize("initial", [None, q.after_pulse(2)], ids=["excited", "tilted"])
def test_a_thousand_atoms_burst_as_in_dickes_equations(initial):
    model, times, names = q.Waveguide(1000), [0.001, 0.004, 0.007, 3], ["population", "decay_rate"]
    exact = q.simulate(model, times, method=q.Dicke(), observables=names, initial=initial).mean
    run = jumps(model, times, names, 12 if initial else 300, initial=initial)
    for name in names:
        assert (abs(run.mean[name] - exact[name]) <= 4 * run.stderr[name] + 1e-6).all()
        assert (run.stderr[name] < 0.05 * exact[name].max()).all()


@pytest.mark.parametrize(("drive", "end"), [(1e-6, 3), (15, 0.5), (60, 0.15)])
def test_sixty_driven_atoms_follow_the_master_equation(drive, end):
    model, names = q.Waveguide(60, drive=drive), ["population", "rate_left", "pair_rate_left_left"]
    times = [end / 20, end / 4, end]
    exact = q.simulate(model, times, method=q.MasterEquation(), observables=names, initial="g").mean
    run = jumps(model, times, [*names, "counts"], 100, initial="g")
    for name in names:
        assert (abs(run.mean[name] - exact[name]) <= 4 * run.stderr[name] + 1e-3 * exact[name]).all()
        assert (run.stderr[name] < 0.1 * exact[name]).all()


@pytest.mark.parametrize(("drive", "initial", "end"), [(150, "e", 0.03), (20, "g", 0.4)])
def test_the_clicks_of_a_driven_trajectory_rebuild_its_state(drive, initial, end):
    """QuTiP's spin has all 201 states, of which the run follows only the occupied ones."""
    n, lower = 200, qutip.jmat(100, "-").full()
    operators = {"right": (lower + 1j * drive * np.eye(n + 1)) / 2**0.5, "left": lower / 2**0.5}
    generator = -0.25j * drive * (lower + lower.T) - sum(jump.conj().T @ jump for jump in operators.values()) / 2
    run = jumps(q.Waveguide(n, drive=drive), [end], ["population", "clicks"], 1, initial=initial)
    ket, channels = np.eye(n + 1)[0 if initial == "e" else n], run.clicks["channel"].values
    for wait, channel in zip(np.diff([0, *run.clicks["time"].values, end]), [*channels, None], strict=True):
        ket = expm_multiply(csr_array(wait * generator), ket)
        ket = operators[channel] @ ket if channel else ket
        ket /= np.linalg.norm(ket)
    assert len(channels) > 50
    assert np.isclose(run.mean["population"].item(), abs(ket) ** 2 @ np.linspace(1, 0, n + 1), rtol=1e-6, atol=0)


def test_a_trajectory_does_not_depend_on_its_batch():
    names = ["decay_rate", "population", "bloch", "spin", "spin_products", "entropy", "mutual_information"]
    assert_independent_of_batch(q.Waveguide(50, drive=40), np.array([0, 0.05, 0.1]), q.Jumps(), names)
