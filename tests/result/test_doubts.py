"""Results that would look sound, and are not."""

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.stats

import qsdmps as q

SINGLET = qtn.MatrixProductState.from_dense(np.array([0, 1, -1, 0]) / np.sqrt(2), dims=[2, 2])


def test_a_target_waits_for_a_rare_loss():
    keywords = {"method": q.Jumps(), "initial": SINGLET, "observables": ["population"], "seed": 1}
    run = q.simulate(q.Waveguide(2, loss=0.005), [1], target={"population": 5e-4}, **keywords)
    assert 0 < run.stderr["population"] <= 5e-4
    assert run.mean["population"] == pytest.approx(0.49751, abs=4 * run.stderr["population"].item())


@pytest.mark.parametrize(
    ("model", "method", "initial", "exact"),
    [
        (q.Waveguide(2, loss=0.02), q.Jumps(), SINGLET, 0.5 * np.exp(-0.002)),
        (q.Waveguide(1, pump=0.02), q.Jumps(), "g", 0.02 / 1.02 * -np.expm1(-0.102)),
        (q.Waveguide(1, gamma=0.01), q.Jumps(), None, np.exp(-0.001)),
        (q.Waveguide(1, couplings=scipy.stats.bernoulli(0.002), gamma=3), q.Jumps(), None, 1 + 0.002 * np.expm1(-0.3)),
    ],
)
def test_a_target_is_not_met_by_a_sample_that_has_seen_nothing(model, method, initial, exact):
    target = abs(exact - round(exact * 2) / 2) / 3
    keywords = {"observables": ["population"], "target": {"population": target}, "seed": 1, "workers": 1}
    run = q.simulate(model, [0.1], method=method, initial=initial, **keywords)
    assert run.trajectories > 1000
    assert run.mean["population"] == pytest.approx(exact, abs=4 * target)


def test_a_target_does_not_wait_where_no_event_could_matter():
    keywords = {"method": q.Jumps(), "initial": "gg", "seed": 1}
    assert q.simulate(q.Waveguide(2, loss=1), [1], target={"population": 1e-9}, **keywords).trajectories == 128
    faint = q.Waveguide(2, loss=1, drive=1e-4)
    assert q.simulate(faint, [1], target={"population": 1e-10}, **keywords).trajectories == 128


@pytest.mark.parametrize("observable", ["population", "decay_rate"])
def test_cumulants_that_leave_the_physical_states_say_so(observable):
    model, times = q.Waveguide(10, cavity_decay=1), np.linspace(0, 3, 31)
    with pytest.warns(q.AccuracyWarning, match=r"reaches -0.02\d?: Cumulants.order=2. has left the physical states"):
        q.simulate(model, times, method=q.Cumulants(2), observables=[observable])


def test_a_pulse_between_the_samples_of_a_drive_function_is_not_passed_over():
    def run(width):
        model = q.Waveguide(1, gamma=0, drive=lambda t: np.pi / width * (0.40005 < t < 0.40005 + width))
        return q.simulate(model, [1], method=q.MasterEquation(), initial="g").mean["population"].item()

    with pytest.warns(q.AccuracyWarning, match="feature near t = 0.4"):
        assert run(1 / 30000) == pytest.approx(1, abs=1e-6)
    with pytest.warns(q.AccuracyWarning, match="is 0 at every time that was sampled"):
        assert run(1e-9) == 0


def test_the_spectrum_is_not_dimmed_by_its_bins():
    model, times = q.Waveguide(1, detunings=7.5, chirality=1), np.linspace(0, 8, 41)
    run = q.simulate(
        model, times, method=q.QSDMF(0.2 / 6), observables=["current"], trajectories=14_000, seed=1, workers=1
    )
    line = q.spectrum(run, [7.5])
    assert (line.stderr < 0.02).all()
    assert line.mean.values[0] == pytest.approx([0.6135, 0], abs=3 * line.stderr.max().item())
    coarse = q.simulate(model, times[::4], method=q.QSDMF(), observables=["current"], trajectories=2, seed=1)
    with pytest.warns(q.AccuracyWarning, match="light near the frequency 7.5"):
        q.spectrum(coarse)


@pytest.mark.parametrize(
    "change",
    [
        {"initial": qtn.MPS_computational_state("0111")},
        {"observables": {"mine": lambda psi: psi.entropy(1)}},
        {"hamiltonian": qtn.MPO_ham_heis(4)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_networks_on_unsorted_positions_get_a_warning(change, recwarn):
    def run(phases, hamiltonian=None, **keywords):
        method = q.MasterEquation() if hamiltonian else q.MPS(2)
        q.simulate(
            q.Waveguide(4, phases=phases, hamiltonian=hamiltonian), [0], method=method, trajectories=1, **keywords
        )

    run([0, 1, 2, 3], **change)
    run(q.Uniform(3), **change)
    run([3, 0, 2, 1], initial="eggg")
    assert not [warning for warning in recwarn if "sorted" in str(warning.message)]
    with pytest.warns(UserWarning, match=r"numbered by position.*\[1, 3, 2, 0\]"):
        run([3, 0, 2, 1], **change)


def test_atoms_that_are_simply_dark_raise_no_doubt():
    never = q.simulate(q.Waveguide(4, dephasing=1, loss=1), [0, 1], method=q.MPS(4), initial="gggg", trajectories=8)
    before = q.simulate(q.Waveguide(4, drive=1), [0], method=q.MPS(4), initial="gggg", trajectories=8)
    assert "warning" not in repr(never) + repr(before)
