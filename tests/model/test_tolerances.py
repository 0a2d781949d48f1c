"""A weak part keeps its digits beside a strong one, and rounding in single precision is no fault of the input."""

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.model import drive, sampling

LIFT, EG = np.outer([1, 0], [0, 1]), [q.Transition("eg")]


def population(model, time, method=None, **keywords):
    run = q.simulate(
        model, [time], method=method or q.MasterEquation(), observables=["population"], seed=1, workers=1, **keywords
    )
    return run.mean["population"].item()


def test_a_probe_after_a_strong_pulse_excites_the_atom_as_it_would_alone():
    """The pulse has the area 2π. The atom is so short-lived that it has forgotten it by the end."""
    model = q.Waveguide(
        1, gamma=20, detunings=200, drive=lambda t: 2e4 * np.pi * (t < 1e-4) + 0.005 * np.exp(-200j * t)
    )
    assert population(model, 2, initial="g") == pytest.approx((0.005 / 20) ** 2, rel=1e-4)


@pytest.mark.parametrize("method", [q.MasterEquation(), q.Jumps(), q.QSDMF()], ids=repr)
def test_a_weak_short_pulse_long_after_a_strong_one_is_not_stepped_over(method):
    model = q.Waveguide(1, gamma=1e-5, drive=lambda t: 2e6 * np.pi * (t < 1e-6) + 1.0 * (6 < t < 6.02))
    assert population(model, 10, method, initial="g", trajectories=1) == pytest.approx(np.sin(0.01) ** 2, rel=1e-3)


def test_a_thick_chain_lets_through_as_little_of_a_probe_after_a_strong_pulse_as_without_one():
    chain = q.Waveguide(100, gamma=0.02, chirality=1, loss=1, detunings=2)
    model = chain.replace(drive=lambda t: 2e4 * np.pi * (t < 1e-4) + 1e-3 * np.exp(-2j * t))
    keywords = {"initial": "g", "observables": ["transmitted", "incident"], "trajectories": 8, "seed": 1, "workers": 1}
    mean = q.simulate(model, [40], method=q.QSDMF(), **keywords).mean
    assert (mean["transmitted"] / mean["incident"]).item() == pytest.approx((0.49 / 0.51) ** 200, rel=0.01)


@given(st.floats(0, 8), st.floats(0.01, 0.5), st.floats(-60, 60))
def test_samples_follow_the_weak_part_of_a_function(decades, width, frequency):
    pulse = sampling.sampled(lambda t: 10**decades * (t < width) + complex(np.cos(frequency * t), 1), np.array([1.0]))
    times = np.linspace(0.51, 1, 997)
    assert drive.amplitude(pulse, times) == pytest.approx(np.cos(frequency * times) + 1j, abs=2e-5)


def test_samples_follow_a_ripple_on_a_large_constant():
    pulse, times = sampling.sampled(lambda t: 1e3 + 0.05 * np.sin(200 * t), np.array([10.0])), np.linspace(0, 10, 9973)
    assert drive.amplitude(pulse, times).real == pytest.approx(1e3 + 0.05 * np.sin(200 * times), abs=3e-4)


def test_samples_that_miss_a_weak_part_are_not_those_of_the_function():
    def function(t):
        return 1e6 * (t < 0.001) + np.exp(-2000j * t)

    fine = sampling.sampled(function, np.array([1.0]))
    kept = np.isin(fine.times, np.linspace(0, 1, 4097)) | (fine.times < 0.002)
    assert not sampling.are_alike(drive.Sampled(fine.times[kept], fine.amplitudes[kept]), fine)


@pytest.mark.parametrize("strong", [1e4, 1e8])
def test_a_term_without_its_adjoint_is_refused_beside_a_strong_one(strong):
    flip, steady = LIFT + LIFT.T, q.Pulse([0, 1], [1, 1])
    for hamiltonian in (
        [(flip, q.Pulse([0, 1e-4], [strong, strong])), (LIFT, steady)],
        [(flip, lambda t: strong * (t < 1e-4)), LIFT],
        [(flip, lambda t: strong * (t < 1e-4)), (LIFT, lambda t: 1)],
        strong * np.diag([1, 0]) + LIFT,
    ):
        with pytest.raises(ValueError, match="must be Hermitian"):
            population(q.Waveguide(1, atom=q.Atom("eg", EG, hamiltonian=hamiltonian)), 1e-3)
    with pytest.raises(ValueError, match="must be Hermitian"):
        q.Waveguide(1, hamiltonian=strong * qutip.sigmaz() + qutip.sigmap())


@given(st.integers(0, 999))
def test_a_hermitian_matrix_in_single_precision_is_accepted(seed):
    basis, energies = qutip.rand_unitary(4, seed=seed).full().astype(np.complex64), np.float32([0, 0, 1, 2])
    matrix = basis * energies @ basis.conj().T
    for given_as in (np.asarray, np.ndarray.tolist, qutip.Qobj):
        atom = q.Atom("abcd", [q.Transition("ab")], hamiltonian=given_as(matrix), excitation=given_as(matrix))
        assert q.Waveguide(1, atom=atom).draw(0).to_qutip()[0].eigenenergies() == pytest.approx(energies, abs=1e-5)
    assert np.linalg.eigvalsh(q.Emitters(matrix.tolist()).decay) == pytest.approx(energies, abs=1e-5)
    for term in (qutip.Qobj(matrix), qtn.MatrixProductOperator.from_dense(matrix, dims=2)):
        found = q.Waveguide(2, hamiltonian=term).draw(0).to_qutip()[0].full()
        assert found == pytest.approx(matrix, abs=1e-5)


@given(st.floats(0.01, 3))
def test_a_pure_squeezed_vacuum_in_single_precision_is_accepted(squeezing):
    r = np.float32(squeezing)
    model = q.Waveguide(1, bath_photons=np.sinh(r) ** 2, bath_pairs=np.sinh(r) * np.cosh(r))
    assert model.bath_pairs == pytest.approx(np.sinh(2 * squeezing) / 2, rel=1e-5)
    assert model.bath_pairs**2 <= model.bath_photons * (model.bath_photons + 1) * (1 + 1e-11)
    with pytest.raises(ValueError, match=r"N\(N \+ 1\)"):
        model.replace(bath_pairs=1.0001 * model.bath_pairs)


def test_shares_spacings_and_product_states_in_single_precision_are_what_they_stand_for():
    assert q.Waveguide.from_beta(2, np.float32(0.6), beta_left=np.float32(0.4)).loss == 0
    assert q.Waveguide(2, chirality=np.nextafter(np.float32(1), np.float32(2))).chirality == 1
    ordered = [q.Waveguide(500, spacing=spacing) for spacing in (np.pi, np.float32(np.pi))]
    assert population(ordered[1], 0.01, q.Dicke()) == pytest.approx(population(ordered[0], 0.01, q.Dicke()))
    ket = qutip.tensor([qutip.rand_ket(2, seed=seed) for seed in range(4)])
    single, double = (
        population(q.Waveguide(4), 0.1, q.Cumulants(2), initial=ket.full().astype(kind))
        for kind in (np.complex64, complex)
    )
    assert single == pytest.approx(double, rel=1e-5)
