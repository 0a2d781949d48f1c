"""The exact methods with cavities, a source of photons and travel times."""

import numpy as np
import pytest
import qutip

import qsdmps as q
from qsdmps.methods.exact import steady
from qsdmps.run.job import Job
from qsdmps.run.recording import record
from qsdmps.studies.solver import exact_methods
from tests.model.mode_cases import CASES

METHODS = pytest.mark.parametrize("method", [q.MasterEquation(), q.Jumps()], ids=repr)


def run(model, times, method, observables, initial=None, trajectories=200, **keywords):
    keywords |= {"trajectories": trajectories} if method.is_random else {}
    return q.simulate(
        model, times, method=method, observables=observables, initial=initial, seed=1, workers=1, **keywords
    )


def assert_near(result, expected, tolerance=2e-5):
    for name, values in expected.items():
        allowed = 4.5 * np.nan_to_num(result.stderr[name].values) + tolerance * max(np.abs(values).max(), 1)
        assert (abs(result.mean[name].values - values) <= allowed).all(), (name, result.mean[name].values, values)


@METHODS
@pytest.mark.parametrize("case", CASES)
def test_small_cases_agree_with_qutip(case, method):
    model, initial, times, expected = CASES[case]()
    assert_near(run(model, times, method, list(expected), initial), expected, 3e-4)


def exact(model, times, observables, initial=None):
    mean = run(model, times, q.MasterEquation(), observables, initial).mean
    return {name: mean[name].values for name in observables}


@METHODS
def test_the_best_gaussian_photon_excites_a_chiral_atom_to_80_per_cent(method):
    model = q.Waveguide(1, chirality=1, source=q.Fock(1, lambda t: np.exp(-0.533 * (t - 4) ** 2)))
    assert_near(run(model, [5], method, ["population"], "g"), {"population": [0.801]}, 5e-4)


@METHODS
def test_two_excited_atoms_feel_the_time_that_light_takes(method):
    result = run(q.Waveguide(2, travel_times=[0, 0.5]), [0.5, 1, 2, 5], method, ["population"])
    assert_near(result, {"population": [0.6065, 0.3666, 0.1536, 0.0748]}, 0.003)


@METHODS
def test_a_negligible_travel_time_takes_no_row(method):
    names, model = ["population", "two_time_right_left"], q.Waveguide(2, spacing=1)
    assert_near(run(model.replace(travel_times=[0, 1e-9]), [0, 1], method, names), exact(model, [0, 1], names))


@pytest.mark.twins
def test_the_check_lengthens_a_row_that_is_too_short_and_bounds_its_error():
    """On a chiral guide, the second atom gets the light of the first after the time τ = 2."""
    times = np.array([0.5, 1, 2, 2.2, 2.5, 6])
    result = run(q.Waveguide(2, chirality=1, travel_times=[0, 2]), times, q.MasterEquation(), ["excitation"], "eg")
    late = (times - 2).clip(0)
    errors = abs(result.mean["excitation"].values[:, 1] - late**2 * np.exp(-late))
    assert result.method.delay_tolerance < 4e-3 and errors.max() < 0.005
    assert errors.max() < result.error["excitation"].max() < 0.02


def test_solve_takes_no_row_for_exact():
    assert not exact_methods(q.Waveguide(2, travel_times=[0, 2]))


@METHODS
@pytest.mark.parametrize(
    ("model", "more"),
    [
        (q.Ensemble(3, loss=0.3, dephasing=0.2, cavities=q.Cavity(0.8j, 2, detuning=0.5, drive=0.7)), ["photons"]),
        (q.Waveguide(3, spacing=np.pi, cavities=q.Cavity([1, -1, 1], 2), detunings=0.4), ["rate_cavity0"]),
        (q.Waveguide(3, cavity_decay=3, chirality=0.4, exchange=False), ["photons", "rate_left", "pair_rate"]),
        (q.Waveguide(3, spacing=np.pi, source=q.Fock(2, q.Pulse([0, 1], [1, 2j]))), ["transmitted", "reflected"]),
    ],
)
def test_the_total_spin_stands_for_equal_atoms(model, more, method):
    names, start = ["decay_rate", "bloch", "coherence", "excitation_pairs", *more], q.after_pulse(2)
    assert q.MasterEquation().is_ordered(Job.of(model, [1], method, 1, names, start).problem)
    apart = exact(model.replace(detunings=model.detunings + np.array([0, 1e-9, 0])), [0.3, 0.9], names, start)
    assert_near(run(model, [0.3, 0.9], method, names, start), apart)


def test_a_cavity_that_tells_the_atoms_apart_is_not_ordered():
    model = q.Waveguide(2, spacing=np.pi, cavities=q.Cavity(1, 2))
    assert not q.MasterEquation().is_ordered(Job.of(model, [1], q.MasterEquation(), 1).problem)


@METHODS
def test_a_mode_gets_the_levels_that_it_needs(method, monkeypatch):
    """An empty cavity under a drive holds a coherent state. The estimate is made to miss that."""
    monkeypatch.setattr("qsdmps.methods.exact.extent._expected_photons", lambda problem: 0)
    model, times = q.Ensemble(1, cavities=q.Cavity(0, 1, drive=4)), np.array([1, 6])
    photons = (4 * np.expm1(-times / 2)) ** 2
    result = run(model, times, method, ["photons", "pair_rate_cavity0_cavity0"], "g", 4)
    assert_near(result, {"photons": photons[:, None], "pair_rate_cavity0_cavity0": photons**2})


@METHODS
def test_named_levels_are_kept_and_warn_when_they_fill(method):
    with pytest.warns(q.AccuracyWarning, match="too few levels"):
        result = run(q.Ensemble(1, cavities=q.Cavity(0, drive=np.pi, levels=2)), [0.5, 2], method, ["photons"], "g", 2)
    assert result.mean["photons"].values.ravel() == pytest.approx([0.5, 0], abs=1e-6)
    run(q.Ensemble(1, cavities=q.Cavity(1, levels=2)), [2], method, ["photons"], "e", 2)


@METHODS
def test_one_excitation_among_many_atoms_needs_few_states(method):
    couplings = np.linspace(0.1, 0.2, 40)
    result = run(q.Ensemble(40, cavities=q.Cavity(couplings)), [1], method, ["photons"], "e" + "g" * 39, 2)
    together = np.linalg.norm(couplings)
    assert_near(result, {"photons": (0.1 / together * np.sin(together)) ** 2})


@pytest.mark.parametrize("method", [q.MasterEquation(), q.Jumps(), q.Dicke()], ids=repr)
def test_an_ensemble_without_cavities_keeps_its_excitations(method):
    result = run(q.Ensemble(3, detunings=1), [0, 2], method, ["population", "decay_rate"], q.after_pulse(np.pi / 2), 2)
    assert_near(result, {"population": [0.5, 0.5], "decay_rate": [0, 0]})


@pytest.mark.parametrize(
    "changes", [{"cavities": q.Cavity(1)}, {"source": q.Fock(1, ([0, 1], [1, 1]))}, {"travel_times": [0, 1]}]
)
def test_dicke_refuses_a_mode_by_name(changes):
    with pytest.raises(ValueError, match=f"cannot do a model with {next(iter(changes))}"):
        run(q.Waveguide(2, **changes), [1], q.Dicke(), ["population"])


def test_a_mixed_start_and_an_operator_go_with_a_cavity():
    model = q.Ensemble(2, cavities=q.Cavity([1, 0.5j], 1))
    swap = qutip.sigmam() & qutip.sigmap()
    means = [
        run(model, [1], q.MasterEquation(), ["photons", "coherence", {"swap": swap}], initial).mean
        for initial in ([qutip.qdiags([0.3, 0.7]), qutip.basis(2, 0).proj()], "ee", "ge")
    ]
    assert means[0]["photons"].item() == pytest.approx((0.3 * means[1] + 0.7 * means[2])["photons"].item())
    assert means[0]["swap"].item() == pytest.approx(means[0]["coherence"].values[0, 1, 0])


@METHODS
def test_correlations_in_time_follow_qutip_in_a_cavity(method):
    a, s, times = qutip.destroy(9) & qutip.qeye(2), qutip.qeye(9) & qutip.sigmam(), np.array([0, 0.6, 1.2])
    half, start = a.dag() * s + 0.5 * a.dag(), qutip.basis([9, 2], [0, 0])
    expected = qutip.correlation_3op_2t(half + half.dag(), start, times, times, [2**0.5 * a], a.dag(), a.dag() * a, a)
    expected = 4 * np.array([np.pad(row.real, (k, 0))[:3] for k, row in enumerate(expected)])
    result = run(q.Ensemble(1, cavities=q.Cavity(1, 2, drive=1)), times, method, [name := "two_time_cavity0_cavity0"])
    assert_near(result, {name: expected})


@METHODS
def test_photons_that_meet_no_atom_arrive_independently(method):
    model = q.Waveguide(1, couplings=0, source=q.Fock(3, q.Pulse([0, 2], [1, 1])))
    result = run(model, [0.5, 1.5], method, [name := "two_time_transmitted_transmitted"], "g")
    assert_near(result, {name: np.triu(np.full((2, 2), 3 * 2 / 4))})


def test_every_photon_is_counted_once():
    source = q.Fock(2, q.Pulse([0, 1], [1, 1]))
    model = q.Waveguide(2, chirality=1, source=source, travel_times=[0, 0.3], cavities=q.Cavity([1, 0], 3))
    result = run(model, [40], q.Jumps(delay_tolerance=0.01), ["counts", "clicks"], "eg", 20, check=False)
    assert result.samples["channel"].values.tolist() == ["right", "left", "cavity0"]
    assert (result.samples["counts"].sum("channel") == 3).all() and result.clicks.sizes["click"] == 60


@pytest.mark.parametrize("changes", [{"source": q.Fock(1, q.Pulse([0, 1], [1j, 2]))}, {"travel_times": [0, 0.2]}])
def test_the_counter_on_the_right_sees_the_transmitted_light(changes):
    model, times = q.Waveguide(2, spacing=1, chirality=1, drive=1.5, **changes), np.linspace(0, 0.99, 34)
    rates = run(model, times, q.MasterEquation(delay_tolerance=0.01), ["transmitted"], "g", check=False).mean
    result = run(model, times[-1:], q.Jumps(delay_tolerance=0.01), ["counts"], "g", 2000, check=False)
    assert_near(result, {"counts": [np.trapezoid(rates["transmitted"], times), 0]}, 0.01)


def test_an_atom_is_entangled_with_the_cavity_on_its_left():
    result = run(
        q.Ensemble(2, cavities=q.Cavity([0, 1])), [np.pi / 4], q.Jumps(), ["entropy", "mutual_information"], "ge", 2
    )
    assert_near(result, {"entropy": [1], "mutual_information": [0]})


def test_a_trajectory_does_not_depend_on_the_levels_that_others_need():
    model = q.Ensemble(2, loss=0.5, cavities=q.Cavity([1, 0.7], 2, drive=1))
    job = Job.of(model, [1, 3], q.Jumps(), 1, ["photons", "decay_rate", "bloch", "entropy", "counts"])
    together = record(job.method, job.batch(np.arange(12)))
    for k in (0, 5, 11):
        alone = record(job.method, job.batch(np.array([k])))
        assert all(np.array_equal(alone[name][0], together[name][k]) for name in job.problem.shapes())


def test_the_steady_light_of_a_cavity_is_solved_once(monkeypatch):
    a, s = qutip.destroy(12) & qutip.qeye(2), qutip.qeye(12) & qutip.sigmam()
    half, jumps, delays = a.dag() * s + 0.6 * a.dag(), [2**0.5 * a, 0.5**0.5 * s], np.linspace(0, 2, 5)
    expected = qutip.coherence_function_g2(half + half.dag(), None, delays, jumps, a)[0]
    made, build = [], steady.SteadyState
    monkeypatch.setattr(steady, "SteadyState", lambda *given: made.append(given) or build(*given))
    light = q.steady_light(q.Ensemble(1, loss=0.5, cavities=q.Cavity(1, 2, drive=1.2)), delays, port="cavity0")
    assert light.g2().mean.values == pytest.approx(expected.real, rel=1e-4) and len(made) == 1


@pytest.mark.parametrize(
    "changes", [{"source": q.Fock(1, ([0, 2], [1, 2]))}, {"cavities": q.Cavity(1, 1, drive=([0, 2], [1, 2]))}]
)
def test_steady_light_treats_the_pulses_of_modes_as_others(changes):
    with pytest.raises(ValueError, match="needs after"):
        q.steady_light(model := q.Waveguide(1, pump=1, **changes))
    with pytest.raises(ValueError, match="needs a constant model"):
        q.steady_light(model, [0, 1], after=1, method=q.MasterEquation())


def test_g2_of_a_cavity_and_of_photons_that_are_counted_out():
    names = ["rate_cavity0", "pair_rate_cavity0_cavity0"]
    coherent = run(q.Ensemble(1, cavities=q.Cavity(0, 1, drive=1e-6)), [1], q.MasterEquation(), names)
    assert q.g2(coherent).mean["g2_cavity0_cavity0"].item() == pytest.approx(1)
    model = q.Waveguide(1, couplings=0, source=q.Fock(3, ([0, 2], [1, 1])))
    counted = run(model, [1], q.MasterEquation(), ["transmitted", "pair_rate_transmitted_transmitted"])
    assert q.g2(counted).mean["g2_transmitted_transmitted"].item() == pytest.approx(2 / 3)


@METHODS
@pytest.mark.parametrize(
    "model",
    [
        q.Ensemble(60, cavities=q.Cavity(np.linspace(1, 2, 60), 1)),
        q.Ensemble(2, cavities=q.Cavity(1, 1, drive=1e5)),
        q.Waveguide(40, travel_times=np.arange(40) / 10),
    ],
)
def test_absurd_sizes_are_refused_at_once(model, method):
    with pytest.raises(ValueError, match="memory"):
        run(model, [5], method, ["population"])
