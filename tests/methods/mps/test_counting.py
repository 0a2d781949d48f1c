"""Photon counting on an MPS and on all amplitudes, against quantum jumps, QuTiP and closed forms."""

from itertools import product

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.methods.audit import STEP_ERROR_LIMIT
from tests.model.mode_cases import CASES
from tests.oracle import Oracle

ALL = q.Counting()
DISORDERED = q.Waveguide(8, phases=q.Uniform(2 * np.pi))


def run(model, times, method, trajectories, names=("counts", "clicks", "population"), **keywords):
    keywords = {"observables": names, "trajectories": trajectories, "seed": 1, "workers": 1} | keywords
    return q.simulate(model, times, method=method, **keywords)


def assert_near(mean, stderr, exact, share=0.1):
    """Within four standard errors, which are at most that share of the largest value."""
    assert (abs(np.asarray(mean) - exact) <= 4 * np.asarray(stderr) + 5e-3 * np.max(abs(np.asarray(exact)))).all()
    assert np.max(stderr) <= share * np.max(abs(np.asarray(exact)))


def assert_alike(first, second):
    assert_near(first.mean, np.hypot(first.stderr, second.stderr), np.asarray(second.mean), 0.2)


@pytest.mark.parametrize(
    ("terms", "initial", "channel"),
    [
        ({}, "e", "right"),
        ({"drive": 5}, "g", "right"),
        ({"phases": np.arange(8) ** 1.5, "cavities": q.Cavity(np.linspace(1, 2, 8), 8)}, "e", "cavity0"),
    ],
    ids=["burst", "drive", "cavity"],
)
def test_clicks_and_entanglement_are_those_of_quantum_jumps(terms, initial, channel):
    model, names = DISORDERED.replace(**terms), ["clicks", "rate_right", "rate_left", "entropy"]
    methods = q.MPS(16, cutoff=1e-7, detection=ALL), q.Jumps()
    both = [run(model, [0.3, 0.6], method, 400, names, initial=initial) for method in methods]
    for name in names[1:]:
        assert_alike(*(q.Estimate(own.mean[name], own.stderr[name]) for own in both))
    assert_alike(*(q.counting_statistics(own, channel).pick("probability", count=[0, 1, 2, 3]) for own in both))
    assert_alike(*(q.waiting_times(own, bins=np.linspace(0, 0.3, 5)) for own in both))


@pytest.mark.parametrize("case", CASES)
def test_modes_and_a_source_have_the_means_of_qutip(case):
    model, initial, times, exact = CASES[case]()
    found = run(model, times, q.MPS(16, detection=q.Counting(0.8), mode_levels=5), 256, list(exact), initial=initial)
    for name, values in exact.items():
        if values.any():
            assert_near(found.mean[name], found.stderr[name], values, 0.3)
        else:
            assert abs(found.mean[name]).max() < 1e-6


def test_a_driven_empty_cavity_gives_the_clicks_of_a_laser():
    """Its light is all in the shift of its frame. Four photons leave in a unit of time, and half are seen."""
    model = q.Ensemble(1, cavities=q.Cavity(0, 4, drive=4))
    found = q.counting_statistics(run(model, [6], q.Dense(detection=q.Counting(0.5)), 256), window=(4, 6))
    assert_near(*found.pick("mean"), 4)
    assert_near(*found.pick("variance"), 4, 0.15)


def test_the_counts_behind_a_driven_cavity_have_the_distribution_of_qutip():
    """The chance of N counts is the N-th Fourier coefficient of tr ρ, if each click is weighed by a phase."""
    couplings, efficiency, phases = [1, 0.6, -1.4], 0.7, np.exp(2j * np.pi * np.arange(12) / 12)
    a, *s = (qutip.expand_operator(qutip.destroy(p), [7, 2, 2, 2], j) for j, p in enumerate([7, 2, 2, 2]))
    half = a.dag() * (sum(g * own for g, own in zip(couplings, s, strict=True)) + 1j)
    plain, start = qutip.liouvillian(half + half.dag(), [2 * a]), qutip.basis([7, 2, 2, 2], [0, 1, 1, 0]).proj()
    weighed = (plain + efficiency * (z - 1) * qutip.to_super(2 * a) for z in phases)
    states = (qutip.mesolve(own, start, [0, 2], options={"normalize_output": False}).final_state for own in weighed)
    traces = [state.full().trace() for state in states]
    model = q.Ensemble(3, cavities=q.Cavity(couplings, 4, drive=2j))
    found = run(model, [2], q.MPS(8, detection=q.Counting(efficiency)), 768, initial="eeg")
    assert_near(*q.counting_statistics(found).pick("probability", count=range(5)), np.fft.fft(traces).real[:5] / 12)


def test_every_photon_of_a_fock_pulse_is_counted_once():
    found = run(CASES["gaussian_pair"]()[0], [30], q.MPS(4, detection=ALL), 32, initial="g").samples["counts"]
    assert (found.sum("channel") == 2).all()
    assert (found.max("trajectory") == 2).any()


def test_a_counter_that_misses_photons_has_the_generating_function_of_qutip():
    """⟨sᴺ⟩ of the counts N is the trace of ρ if each click is weighed by s."""
    case, efficiency, s = {"n": 2, "spacing": 1.1, "chirality": 0.5, "loss": 0.3, "drive": 2j}, 0.6, 0.5
    oracle = Oracle(**case)
    field = oracle.right + 0.5j * case["drive"] / 0.75**0.5
    weighed = qutip.liouvillian(oracle.hamiltonian, oracle.jumps) + efficiency * (s - 1) * qutip.to_super(field)
    exact = qutip.mesolve(weighed, oracle.ket("ee").proj(), [0, 2], options={"normalize_output": False})
    found = run(q.Waveguide(**case), [2], q.MPS(2, detection=q.Counting(efficiency)), 1024)
    values = s ** found.samples["counts"].values[:, 0, 0]
    assert_near(values.mean(), values.std() / 32, exact.final_state.tr().real, 0.04)


MODELS = {
    "burst": lambda n: q.Waveguide(n, phases=q.Uniform(7), chirality=0.4),
    "open": lambda n: q.Waveguide(n, phases=q.Uniform(7), drive=q.Pulse([0, 1], [3j, 1]), loss=1, dephasing=1),
    "three levels": lambda n: q.Waveguide(min(n, 3), spacing=1, atom=q.atoms.lambda_system((2, 1))),
    "free space": lambda n: q.FreeSpace(q.lattice.chain(n, 0.3), jitter=0.02),
    "cavity": lambda n: q.Waveguide(n - 1, spacing=1, cavities=q.Cavity(1.5, 3, drive=2)),
    "source": lambda n: q.Waveguide(n - 1, spacing=1, source=q.Fock(2, q.Pulse([0, 0.5, 1], [0, 1, 0]))),
}


@pytest.mark.parametrize("kind", MODELS)
@settings(max_examples=2)
@given(st.integers(2, 5), st.sampled_from([1, 0.7]), st.sampled_from([None, 1e-12]), st.integers(0, 99))
def test_both_engines_follow_dense_path_by_path(kind, n, efficiency, cutoff, seed):
    common = {"detection": q.Counting(efficiency), "step_parts": 2}
    methods = [q.MPS(8, engine=engine, cutoff=cutoff, mpo_tolerance=0, **common) for engine in ("compiled", "quimb")]
    exact, *others = (run(MODELS[kind](n), [0.2, 0.5], own, 8, seed=seed) for own in (q.Dense(**common), *methods))
    assert exact.clicks.sizes["click"] > 0
    for other in others:
        assert other.samples["counts"].equals(exact.samples["counts"])
        assert np.allclose(other.clicks["time"], exact.clicks["time"], atol=2e-3)
        assert np.allclose(other.samples["population"], exact.samples["population"], atol=2e-3)


@pytest.mark.parametrize(
    "method",
    [
        q.Dense(detection=ALL),
        q.MPS(5, detection=ALL),
        q.MPS(6, cutoff=1e-4, precision="single", detection=q.Counting(0.8)),
        q.MPS(32, cutoff=1e-9, detection=ALL),  # trajectories leave their lanes
        q.MPS(5, engine="quimb", detection=ALL),
        q.MPS(16, cutoff=1e-3, engine="quimb", detection=ALL),
    ],
    ids=repr,
)
def test_the_bits_of_a_trajectory_do_not_depend_on_its_batch(method):
    model = DISORDERED.replace(n=10)
    whole, part = (run(model, [0.15, 0.3], method, own) for own in (8, range(5, 7)))
    assert np.array_equal(whole.samples["population"][5:7], part.samples["population"])
    assert np.array_equal(whole.clicks["time"][whole.clicks["trajectory"].isin([5, 6])], part.clicks["time"])


def test_a_cutoff_lets_the_bonds_grow_as_fast_as_the_clicks_need():
    methods = q.Dense(detection=ALL), q.MPS(32, cutoff=1e-7, detection=ALL)
    exact, cut = (run(DISORDERED.replace(n=11), [0.2, 0.4], own, 8, ["entropy"]).samples for own in methods)
    assert exact["entropy"].max() > 2
    assert abs(cut - exact)["entropy"].max() < 2e-3


@pytest.mark.filterwarnings("ignore:.*too (large|long)")
@pytest.mark.parametrize("efficiency", [1, 0.6])
def test_the_error_is_of_second_order_in_the_step(efficiency):
    """Half the step leaves a quarter of the bias, and not a half."""
    methods = (q.MPS(4, dt=dt, detection=q.Counting(efficiency)) for dt in (1 / 4, 1 / 8, 1 / 32))
    runs = (run(q.Waveguide(4, drive=4), [0.5], own, 2560, ["population"], initial="g") for own in methods)
    long, short, fine = (own.samples["population"].values for own in runs)
    quarter, half = (short - fine - share * (long - fine) for share in (1 / 4, 1 / 2))
    assert abs(quarter.mean()) < 3 * quarter.std() / 2560**0.5
    assert abs(half.mean()) > 3 * half.std() / 2560**0.5


@pytest.mark.filterwarnings("ignore:dt = ")
def test_the_fluorescence_of_one_atom_has_a_mandel_q_of_minus_three_quarters():
    model = q.Waveguide(1, controls=q.Control(1, 0.5**0.5))
    method = q.MPS(dt=0.1, detection=ALL)
    found = q.counting_statistics(run(model, [110], method, 256, initial="g"), window=(10, 110))
    assert_near(*found.pick("mean"), 25, 0.01)
    assert_near(*found.pick("mandel_q"), -0.75, 0.04)


def test_the_waiting_times_of_sixty_ordered_atoms_are_those_of_dickes_ladder():
    """After k photons the next comes at the rate (k + 1)(60 − k). Each wait times its rate is exponential."""
    found, k = run(q.Waveguide(60), [0.4], q.MPS(12, detection=ALL), 16), np.arange(60)
    waits = np.diff(found.clicks["time"].values.reshape(16, 60), prepend=0) * (k + 1) * (60 - k)
    for power, part in product((1, 2), np.split(waits, 3, axis=1)):
        assert_near((part**power).mean(), (part**power).std() / part.size**0.5, power, 0.25)


def test_a_run_that_goes_on_adds_to_its_clicks(tmp_path):
    first = run(DISORDERED, [0.3], q.MPS(16, detection=ALL), 8, ["counts", "clicks", "final_state"])
    first.save(tmp_path / "first.h5")
    loaded = q.load(tmp_path / "first.h5")
    assert loaded.method == first.method
    later = run(DISORDERED, [0.6], first.method, 8, ["counts", "clicks"], initial=loaded)
    assert later.clicks.sizes["click"] == later.samples["counts"].sum() > first.clicks.sizes["click"]
    assert np.array_equal(later.clicks["time"][later.clicks["time"] <= 0.3], first.clicks["time"])


def test_a_store_is_extended_with_the_same_clicks(tmp_path):
    method = q.MPS(4, detection=q.Counting(0.8))
    assert repr(method) == "MPS(bond_dim=4, detection=Counting(efficiency=0.8))"
    _, extended = (run(DISORDERED, [0.3], method, count, store=tmp_path) for count in (3, 10))
    assert extended.clicks.equals(run(DISORDERED, [0.3], method, 10).clicks)


@pytest.mark.filterwarnings("ignore:dt = ")
def test_branches_give_the_correlations_of_the_master_equation():
    model, delays = q.Waveguide(2, spacing=1, drive=2, loss=1), np.linspace(0, 1, 3)
    keywords = {"after": 5, "port": "left", "workers": 1, "seed": 1}
    found = q.steady_light(model, delays, method=q.MPS(2, dt=0.1, detection=ALL), trajectories=64, **keywords)
    exact = q.steady_light(model, delays, method=q.MasterEquation(), **keywords)
    assert_near(*found.g2(), exact.g2().mean.values, 0.15)


@pytest.mark.twins
def test_a_run_that_records_only_clicks_chooses_its_bond_and_checks_its_counts():
    found = run(DISORDERED.replace(n=10), [0.3], q.MPS(detection=ALL), 32, ["clicks"])
    assert found.method.bond_dim > 4
    ladders = {ladder.approximation: ladder for ladder in found._estimator.ladders}
    assert all("counts" in ladders[name].terms[0].samples for name in ("bond", "step"))


def test_the_default_steps_pass_their_own_measure_in_the_tail_of_a_burst():
    found = run(DISORDERED.replace(n=40), [10], q.MPS(8, precision="single", detection=ALL), 16)
    assert found._record.audit["step_error"].mean() < STEP_ERROR_LIMIT


def test_convergence_pairs_the_clicks_of_its_runs():
    keywords = {"method": q.MPS(detection=ALL), "observables": ["counts"], "trajectories": 32, "seed": 1, "workers": 1}
    study = q.convergence(DISORDERED, [0.3], bond_dims=[2, 8, 16], **keywords)
    assert study.bias_stderr["counts"].sel(bond_dim=8).max() < 0.2 * study.stderr["counts"].min()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: q.Counting(0), "efficiency must be"),
        (lambda: q.Counting(80), "at most 1"),
        (lambda: run(DISORDERED, [1], q.QSDMF(detection=ALL), 1), "count photons in mean field"),
        (lambda: run(DISORDERED, [1], q.MPS(4), 1), r"record 'counts' without detection=Counting\(\)"),
        (lambda: run(DISORDERED, [1], q.MPS(4, detection=ALL), 1, ["current"]), "record the current"),
        (lambda: run(DISORDERED.replace(bath_photons=1), [1], q.Dense(detection=ALL), 1), "under a bath"),
        (lambda: run(DISORDERED, [1], q.Dense(detection=ALL), 1, noise=np.ones((1, 9, 2))), "Brownian path"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
