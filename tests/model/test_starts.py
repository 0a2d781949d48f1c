"""Density matrices and one excitation as the start, and sizes that are refused before the work."""

import tracemalloc
from string import ascii_letters

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.model import initial, networks
from qsdmps.model.start import first_state
from tests.oracle import TIGHT, Oracle

UNSORTED = {"n": 3, "phases": [2, 0, 1], "chirality": 0.3}
ATOMS = [qutip.rand_dm(2, seed=1), qutip.basis(2, 0), qutip.Qobj(np.diag([0.2, 0.8]))]


@pytest.mark.parametrize("terms", [{}, {"drive": 2, "dephasing": 0.3}])
@pytest.mark.parametrize("kind", ["Qobj", "array", "single", "list"])
def test_the_master_equation_starts_from_a_density_matrix(kind, terms, tmp_path):
    rho = qutip.tensor(ATOMS[0], ATOMS[1].proj(), ATOMS[2]) if kind == "list" else qutip.rand_dm([2] * 3, seed=2)
    start = {"Qobj": rho, "array": 2 * rho.full(), "single": rho.full().astype(np.complex64), "list": ATOMS}[kind]
    oracle, keywords = Oracle(**UNSORTED, **terms), {"method": q.MasterEquation(), "observables": ["coherence"]}
    states = qutip.mesolve(oracle.hamiltonian, rho, [0, 0.5], oracle.jumps, options=TIGHT).states
    run = q.simulate(q.Waveguide(**UNSORTED, **terms), [0, 0.5], initial=start, store=tmp_path / "store", **keywords)
    assert run.mean["coherence"].values == pytest.approx(oracle.coherence(states), abs=1e-6)
    with pytest.raises(ValueError, match="different run"):
        q.simulate(run.model, run.times, initial=qutip.qeye([2] * 3), store=tmp_path / "store", **keywords)


def test_a_mixture_is_linear_in_an_ordered_array_with_cavities():
    def rate(start):
        run = q.simulate(q.Waveguide(2, cavity_decay=3), [1], method=q.MasterEquation(), initial=start)
        return run.mean["decay_rate"].item()

    assert rate(np.diag([0.25, 0.75, 0, 0])) == pytest.approx(0.25 * rate("ee") + 0.75 * rate("eg"))


def test_other_methods_take_a_pure_density_matrix_and_refuse_a_mixed_one():
    model, ket, keywords = q.Waveguide(**UNSORTED), qutip.rand_ket([2] * 3, seed=1), {"seed": 1, "trajectories": 2}
    pure, plain = (q.simulate(model, [0.1], method=q.Dense(), initial=own, **keywords) for own in (ket.proj(), ket))
    assert pure.samples["population"].values == pytest.approx(plain.samples["population"].values)
    for method in (q.MPS(2), q.Dense(), q.Jumps(), q.Dicke(), q.DTWA(), q.Cumulants(2)):
        with pytest.raises(ValueError, match=r"cannot start from a mixed state.*; use MasterEquation\(\)$"):
            q.simulate(model, [0.1], method=method, initial=ATOMS, observables=["population"])


def test_the_last_state_of_qutips_solver_is_a_start_although_it_is_not_quite_positive():
    oracle = Oracle(3, spacing=1, drive=5, gamma=1e-3)
    rho = qutip.mesolve(oracle.hamiltonian, oracle.ket().proj(), np.linspace(0, 10, 50)).final_state
    assert rho.eigenenergies()[0] < -1e-6
    found = q.simulate(q.Waveguide(3), [0], method=q.MasterEquation(), initial=rho).mean["population"]
    assert found.item() == pytest.approx(qutip.expect(oracle.operators()["population"], rho), abs=1e-4)


@pytest.mark.parametrize(("rho", "words"), [([[1, 1], [0, 1]], "Hermitian"), ([[2, 0], [0, -1]], "eigenvalue -1")])
def test_what_is_no_density_matrix_is_refused(rho, words):
    with pytest.raises(ValueError, match=words):
        q.simulate(q.Waveguide(1), [1], method=q.MasterEquation(), initial=rho)


@given(st.lists(st.sampled_from([0, 1, -2j, 0.3, 1e-9]), min_size=6, max_size=6).filter(any), st.permutations(range(6)))
def test_one_excitation_is_the_canonical_state_with_those_amplitudes(amplitudes, phases):
    model = q.Waveguide(6, phases=phases)
    state, sites = first_state(q.one_excitation(amplitudes), model), model.draw(0)._sites
    expected = np.zeros(64, complex)
    expected[63 - 2 ** np.arange(6)[::-1]] = np.array(amplitudes)[np.argsort(phases)] / np.linalg.norm(amplitudes)
    assert abs(np.vdot(networks.to_vector(state.tensors(sites)), expected)) == pytest.approx(1)
    for tensor in state.tensors(sites):
        assert np.einsum("lrs,lks->rk", tensor, tensor.conj()) == pytest.approx(np.eye(tensor.shape[1]))
    if state.mps is not None:
        assert state.covariance == pytest.approx(initial._covariance_bound(state.mps, 0, 1))


def test_atoms_with_many_levels_are_refused_without_building_their_operators():
    transitions = [q.Transition(pair) for pair in map(str.__add__, ascii_letters, ascii_letters[1:])]
    model = q.Waveguide(10, atom=q.Atom(ascii_letters, transitions))
    tracemalloc.start()
    with pytest.raises(ValueError, match="needs about"):
        q.simulate(model, [1], method=q.MPS(20), trajectories=10**12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**8
