"""Cavities, Fock pulses and travel times under diffusion, against QuTiP and closed forms."""

import json

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

import qsdmps as q
from qsdmps.model import catalog, delays, fock
from qsdmps.model.base import to_settings
from tests.model.mode_cases import CASES

QUIET = {"seed": 1, "workers": 1}
PHOTON = q.Fock(1, q.Pulse([0, 0.5, 1], [0, 1, 0.5j]))
SPREAD = {"phases": q.Uniform(2 * np.pi), "chirality": 0.3}
PATHS = {
    "cavities": q.Waveguide(
        3, **SPREAD, loss=0.2, cavities=[q.Cavity(q.Normal(0.3, mean=1), 2, drive=1, levels=3)] * 2
    ),
    "cavity_decay": q.Waveguide(3, **SPREAD, cavity_decay=3, dephasing=0.2),
    "a source and a blockade": q.Waveguide(3, **SPREAD, source=PHOTON, drive=0.5, interaction=2 * np.ones((3, 3))),
    "travel times": q.Waveguide(2, spacing=1, chirality=1, travel_times=[0, 0.3], drive=1, source=PHOTON),
    "four levels": q.Ensemble(2, atom=q.atoms.zeeman(0, 1), cavities=q.Cavity([1, 0.5j], 1, detuning=1, levels=3)),
    "drawn matrices": q.FreeSpace(q.lattice.chain(3, 0.4), jitter=0.02, cavities=q.Cavity(q.Uniform(1), 1)),
}
ENGINES = [q.MPS(32), q.MPS(64), q.MPS(32, cutoff=1e-12), q.MPS(32, cutoff=1e-12, engine="quimb")]


def agrees(run, name, exact):
    floor = 1e-4 * name.startswith("pair_rate")  # a lone photon has no pairs at all
    return (abs(run.mean[name] - exact) <= 4 * run.stderr[name] + 0.01 * abs(exact).max() + floor).all()


@pytest.mark.parametrize("case", CASES)
def test_diffusion_follows_qutip(case):
    model, initial, times, exact = CASES[case]()
    run = q.simulate(model, times, initial=initial, observables=list(exact), trajectories=256, **QUIET)
    assert [name for name in exact if not agrees(run, name, exact[name])] == []


@pytest.mark.parametrize("name", PATHS)
def test_both_engines_follow_dense_path_by_path(name):
    """A bond of 64 takes each trajectory alone."""
    model = PATHS[name]
    names = ["excitation", "decay_rate", "entropy_profile", "mutual_information_matrix", "coherence", "atom_state"]
    names += ["photons", "pair_rate_cavity0_cavity0"] if model.cavities else ["pair_rate_right_left"]
    keywords = {"observables": names, "trajectories": 2, **QUIET}
    dense = q.simulate(model, [0.2, 0.5], method=q.Dense(mode_levels=3, step_parts=2), **keywords).samples
    for method in ENGINES:
        method = q.MPS(**vars(method) | {"mode_levels": 3, "step_parts": 2, "mpo_tolerance": 0})
        samples = q.simulate(model, [0.2, 0.5], method=method, **keywords).samples
        assert max(float(abs(samples[own] - dense[own]).max()) for own in names) < 1e-3, method


def test_a_trajectory_that_leaves_its_lanes_keeps_its_modes_and_its_bits():
    model, keywords = q.Waveguide(8, phases=q.Uniform(6), cavity_decay=8), {"observables": ["photons"], **QUIET}
    parting, staying = (
        q.simulate(model, [0.6], method=q.MPS(d, cutoff=1e-9), trajectories=4, **keywords) for d in (32, 31)
    )
    assert parting.diagnostics["bond_size"].min() > 12
    assert np.allclose(parting.samples["photons"], staying.samples["photons"], atol=2e-3)
    alone = q.simulate(model, [0.6], method=q.MPS(32, cutoff=1e-9), trajectories=range(2, 3), **keywords)
    assert (alone.samples["photons"].values == parting.samples["photons"].values[2]).all()


@pytest.mark.parametrize("method", [q.QSDMF(), q.MPS(4, mode_levels=3)], ids=repr)
def test_a_few_levels_hold_a_thousand_photons(method):
    model, times = q.Ensemble(2, cavities=q.Cavity(0, 2, detuning=1, drive=100)), np.array([0.3, 3])
    run = q.simulate(model, times, method=method, observables=["photons"], trajectories=2, **QUIET)
    assert np.allclose(run.mean["photons"][:, 0], abs(50 * np.expm1(-(1 + 1j) * times) / (1 + 1j)) ** 2, rtol=3e-3)


@pytest.mark.parametrize("method", [q.QSDMF(), q.MPS(4)], ids=repr)
def test_a_weak_probe_of_a_hundred_atoms_in_a_cavity_follows_the_linear_equations(method):
    couplings, detunings = np.linspace(0.1, 0.3, 100), np.linspace(-1, 2, 100)
    model = q.Ensemble(100, loss=2, detunings=detunings, cavities=q.Cavity(couplings, 4, detuning=1, drive=1e-3))
    run = q.simulate(model, [8], initial="g", method=method, observables=["rate_cavity0"], trajectories=4, **QUIET)
    exact = 4 * abs(0.5e-3 / (2 + 1j + (couplings**2 / (1 + 1j * detunings)).sum())) ** 2
    assert run.mean["rate_cavity0"].item() == pytest.approx(exact, rel=0.01)


def test_a_term_and_an_operator_of_the_users_act_on_the_atoms_alone():
    ising, keywords = (
        qtn.MPO_ham_ising(3, j=4, bx=2),
        {"trajectories": 2, "observables": [{"zz": qtn.MPO_ham_ising(3)}]},
    )
    plain = q.Ensemble(3, hamiltonian=ising)
    runs = [
        q.simulate(own, [1], **keywords, **QUIET) for own in (plain, plain.replace(cavities=q.Cavity(0, 1, drive=1)))
    ]
    assert runs[1].mean["zz"].item() == pytest.approx(runs[0].mean["zz"].item(), abs=1e-3)


def test_one_photon_gives_a_chiral_atom_the_amplitude_of_the_linear_equation():
    """The Gaussian of the best width reaches 0.801."""
    times = np.linspace(0, 7, 1401)
    mode = (2 * 0.533 / np.pi) ** 0.25 * np.exp(-0.533 * (times - 4) ** 2)
    c = -np.exp(-times / 2) * cumulative_trapezoid(np.exp(times / 2) * mode, times, initial=0)
    model = q.Waveguide(1, chirality=1, source=q.Fock(1, lambda t: np.exp(-0.533 * (t - 4) ** 2)))
    places, names = [700, int(abs(c).argmax()), 1200], ["population", "transmitted", "incident"]
    run = q.simulate(model, times[places], initial="g", observables=names, trajectories=1000, **QUIET)
    assert (c**2).max() == pytest.approx(0.801, abs=5e-4)
    assert all(agrees(run, name, own[places] ** 2) for name, own in zip(names, (c, mode + c, mode), strict=True))


def test_a_function_keeps_its_norm_if_the_run_ends_before_it():
    model = q.Waveguide(1, source=q.Fock(3, lambda t: np.exp(-t / 10)))
    run = q.simulate(model, [0.5], initial="g", observables=["incident"], trajectories=2, **QUIET)
    assert run.mean["incident"].item() == pytest.approx(3 * 0.2 * np.exp(-0.1), rel=1e-4)


def test_two_excited_atoms_with_a_delay_follow_time_bins():
    """The values are those of QwaveMPS 1.0.2, extrapolated in its step."""
    model = q.Waveguide(2, travel_times=[0, 0.5])
    run = q.simulate(
        model, [0.5, 1, 2], method=q.MPS(6, mode_levels=3), observables=["population"], trajectories=512, **QUIET
    )
    assert agrees(run, "population", np.array([0.6065, 0.3666, 0.1536]))


def test_a_weak_pulse_reaches_each_chiral_atom_after_its_travel_time():
    pulse, times = (lambda t: 1e-3 * np.exp(-((t - 3) ** 2))), np.array([3.0, 4, 5])
    keywords = {"initial": "g", "method": q.QSDMF(), "observables": ["excitation", "transmitted"], "trajectories": 2}
    plain = q.Waveguide(2, chirality=1, drive=pulse)
    late = q.simulate(
        plain.replace(travel_times=[0.5, 1.5]), np.union1d(times + 0.5, times + 1.5), **keywords, **QUIET
    ).mean
    prompt = q.simulate(plain, times, **keywords, **QUIET).mean
    for name, atom, delay in (("excitation", 0, 0.5), ("excitation", 1, 1.5), ("transmitted", ..., 1.5)):
        expected = prompt[name].values[:, atom]
        assert abs(late[name].sel(time=times + delay).values[:, atom] - expected).max() < 0.02 * expected.max()


@given(st.lists(st.floats(0, 2), min_size=1, max_size=30), st.floats(0.1, 20))
def test_the_rows_delay_slow_light_by_the_travel_times(gaps, bandwidth):
    times = np.cumsum(gaps)
    rows, reached = delays.stretches(times, bandwidth, delays.FIRST_TOLERANCE), np.zeros(len(times))
    for row in rows:
        assert row.modes % 2 == 0 and (row.poles.real < 0).all()
        reached[row.before :] += (-2 / row.poles).real.sum()
    assert abs(reached - times).max() * bandwidth <= 0.01 * (len(times) + 1)


@given(st.lists(st.complex_numbers(min_magnitude=0.1, max_magnitude=3), min_size=2, max_size=6), st.floats(1e-9, 1e3))
def test_a_source_leaks_its_pulse(amplitudes, unit):
    mode = fock.normalised(q.Pulse(unit * np.arange(len(amplitudes)), amplitudes))
    leak = fock.leak(mode)
    times = np.union1d(leak.times, np.linspace(0, leak.times[-1], 4000))
    g, u = (np.interp(times, own.times, own.amplitudes, right=0) for own in (leak, mode))
    light = g * np.exp(-cumulative_trapezoid(abs(g) ** 2, times, initial=0) / 2)
    assert abs(np.trapezoid(light * u.conj(), times)) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", PATHS)
def test_a_model_comes_back_from_its_settings(name):
    assert catalog.from_settings(json.loads(json.dumps(to_settings(PATHS[name])))) == PATHS[name]


@pytest.mark.twins
def test_a_run_chooses_the_levels_that_a_slow_cavity_needs():
    """Eight atoms hand it nearly all their quanta, and no mean field carries them."""
    model, keywords = q.Ensemble(8, cavities=q.Cavity(1)), {"observables": ["photons"], "trajectories": 4, **QUIET}
    run, whole = (q.simulate(model, [0.4, 0.8], method=own, **keywords) for own in (q.MPS(), q.Dense(mode_levels=9)))
    early = q.simulate(model, [0.4], **keywords)  # four levels and a bond of four would hide each other's error here
    assert np.allclose(early.mean["photons"], whole.mean["photons"][:1], rtol=0.02)
    assert run.method.mode_levels > 6 and np.allclose(run.mean["photons"], whole.mean["photons"], rtol=0.02)
    again = q.simulate(model, [0.4, 0.8], method=run.method, **keywords)
    assert (again.samples["photons"] == run.samples["photons"]).all()


@pytest.mark.parametrize("method", [q.MPS(2, mode_levels=6), q.MPS(2, mode_levels=6, engine="quimb")], ids=repr)
def test_a_branch_keeps_the_frame_of_its_cavity(method):
    model, times = q.Ensemble(1, loss=1, cavities=q.Cavity(2, 3, drive=3)), [0.4, 0.5]
    keywords = {"observables": ["two_time_cavity0_cavity0", "pair_rate_cavity0_cavity0"], "trajectories": 4, **QUIET}
    found, dense = (
        q.simulate(model, times, method=own, **keywords).samples for own in (method, q.Dense(mode_levels=6))
    )
    rates = found["two_time_cavity0_cavity0"].values
    assert np.allclose(rates.diagonal(0, 1, 2), found["pair_rate_cavity0_cavity0"]) and rates[:, 0, 1].min() > 0
    assert np.allclose(rates, dense["two_time_cavity0_cavity0"], rtol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: q.Cavity(1, -0.1), "decay of a cavity must"),
        (lambda: q.Cavity(1, levels=1), "levels of a cavity must"),
        (lambda: q.Ensemble(3, cavities=q.Cavity([1, 2])), "must have 3 numbers"),
        (lambda: q.Fock(1, q.Pulse([0, 1], [0, 0])), "must have a norm"),
        (lambda: q.Fock(1, q.Pulse([-2, -1], [1, 1])), "must have a norm"),
        (lambda: q.Fock(0, q.Pulse([0, 1], [1, 1])), "photons must"),
        (lambda: q.simulate(q.Waveguide(1, source=q.Fock(1, lambda t: 0)), [1]), "must have a norm"),
        (lambda: q.simulate(q.Waveguide(1, source=q.Fock(1, lambda t: 1)), [1]), "must die out"),
        (lambda: q.Waveguide(2, phases=[1, 0], travel_times=[0, 1]), "atom 0 lies to the right of atom 1"),
        (lambda: q.Waveguide(2, travel_times=[0, 1, 2]), "must be 2 times"),
        (lambda: q.Waveguide(2, travel_times=[0, 1], cavity_decay=1), "cannot go together"),
        (lambda: q.simulate(q.Waveguide(2, travel_times=[0, 1000]), [1]), "travel time as long as 1000"),
        (lambda: q.simulate(q.Ensemble(9, cavities=q.Cavity(1, 1)), [1], method=q.QSDMF()), "start in mean field"),
        (lambda: q.simulate(q.Waveguide(9, cavity_decay=1), [1], method=q.QSDMF()), "start in mean field"),
        (lambda: q.simulate(q.Waveguide(2, source=PHOTON), [1], method=q.QSDMF()), "no mean field"),
        (lambda: q.simulate(q.Waveguide(2), [1], observables=["photons"]), "needs a model with cavities"),
        (lambda: q.simulate(q.Ensemble(2), [1], observables=["position"]), "needs a Waveguide"),
    ],
)
def test_bad_input_gets_a_clear_message(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("precision", ["double", "single"])
def test_g2_is_nan_while_there_is_no_light(precision):
    model, names = q.Waveguide(3, spacing=1, cavities=q.Cavity(1, 2, drive=1)), []
    for port in ("left", "cavity0"):
        names += [f"rate_{port}", f"pair_rate_{port}_{port}", f"two_time_{port}_{port}"]
    run = q.simulate(
        model, [0, 1], initial="g", method=q.MPS(4, precision=precision), observables=names, trajectories=4, **QUIET
    )
    for values in q.g2(run).mean.values():
        assert np.isnan(values).values.tolist() == [True, False]
    assert np.isnan(q.g2_two_time(run, "cavity0").mean).values.tolist() == [[True, True], [True, False]]


def test_the_steady_light_of_an_ensemble_is_that_of_its_cavity():
    light = q.steady_light(q.Ensemble(1, loss=1, cavities=q.Cavity(1, 2, drive=1e-3)), [0, 1], **QUIET)
    assert light.rate.mean.item() == pytest.approx(2 * (0.5e-3 / 3) ** 2, rel=1e-4)


@pytest.mark.twins
@pytest.mark.parametrize("turns", [1, 2])
def test_a_time_at_which_the_atom_or_the_cavity_is_empty_asks_for_nothing_more(turns):
    run = q.simulate(q.Ensemble(1, cavities=q.Cavity(1)), [turns * np.pi / 2], **QUIET)
    assert run.mean["photons"].item() == pytest.approx(turns % 2, abs=1e-6)
    assert run.method.mode_levels == 4 and run.method.step_parts <= 4
