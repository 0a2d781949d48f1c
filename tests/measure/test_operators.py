"""Operators of one's own: in any unit and any storage, and what is refused."""

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import qsdmps as q
from tests.oracle import Oracle

JOULE = 2.5e-19


def at_the_start(operator, model=None, method=None, **keywords):
    method, names = method or q.MasterEquation(), {"own": operator}
    run = q.simulate(model or q.Waveguide(2), [0], method=method, observables=names, trajectories=1, **keywords)
    return run.mean["own"].item()


@pytest.mark.parametrize("method", [q.MasterEquation(), q.MPS(2), q.Jumps()], ids=repr)
@pytest.mark.parametrize("storage", ["dense", "csr", "dia"])
@pytest.mark.parametrize("unit", [JOULE, 1e-14, 1e20])
def test_an_operator_keeps_its_entries_in_any_unit(unit, storage, method):
    matrix, ket = qutip.rand_herm([2, 2], density=1, seed=1).full(), qutip.rand_ket([2, 2], seed=2)
    with qutip.CoreOptions(auto_tidyup=False):
        operator = qutip.Qobj(unit * matrix).to(storage)
    found = at_the_start(operator, method=method, initial=ket, seed=1)
    assert found / unit == pytest.approx(np.vdot(ket.full(), matrix @ ket.full()).real)


def test_an_operator_that_qutip_has_emptied_gets_a_warning():
    with pytest.warns(UserWarning, match="is zero.*auto_tidyup=False"):
        at_the_start(JOULE * qutip.sigmaz() + JOULE * qutip.sigmax(), q.Waveguide(1))
    with qutip.CoreOptions(auto_tidyup=False):
        operator = JOULE * qutip.sigmaz() + JOULE * qutip.sigmax()
    assert at_the_start(operator, q.Waveguide(1)) / JOULE == pytest.approx(1)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (qutip.QobjEvo([qutip.qeye([2, 2]), lambda t: t]), r"must not depend on time.*operator\(t\)"),
        (np.eye(4), r"MatrixProductOperator or a QuTiP Qobj.*qutip.Qobj\(matrix, dims=\[\[2\] \* 2\] \* 2\)"),
        (csr_array(np.eye(4)), "qutip.Qobj"),
        (qutip.basis([2, 2]), r"ket.proj\(\)"),
        (qutip.spre(qutip.sigmaz()), "must act on 2 two-level atoms"),
        (qtn.PEPO.rand(2, 2, 1, seed=1), "got a PEPO"),
    ],
    ids=["QobjEvo", "NumPy", "SciPy", "ket", "superoperator", "PEPO"],
)
def test_what_is_no_operator_is_refused_with_a_way_out(operator, message):
    with pytest.raises((TypeError, ValueError), match=message):
        at_the_start(operator)


def test_an_operator_needs_a_name():
    for operator in (qutip.qeye([2, 2]), qtn.MPO_identity(2)):
        with pytest.raises(TypeError, match="give each operator a name"):
            q.simulate(q.Waveguide(2), [0], observables=operator)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [q.MasterEquation(), q.MPS(4), q.Jumps()], ids=repr)
@given(st.permutations(range(4)), st.integers(0, 99))
def test_a_qutip_operator_goes_by_the_numbers_of_the_atoms(method, phases, seed):
    ket, operator = qutip.rand_ket([2] * 4, seed=seed), qutip.rand_unitary([2] * 4, seed=seed)
    found = at_the_start(operator, q.Waveguide(4, phases=phases), method, initial=ket, seed=1)
    assert found == pytest.approx(qutip.expect(operator, ket))


@pytest.mark.filterwarnings("error")
def test_a_qutip_hamiltonian_stays_on_its_atoms_when_they_move(tmp_path):
    term, start = qutip.rand_herm([2] * 3, density=1, seed=1), qutip.basis([2] * 3, [0, 1, 1])
    model = q.Waveguide(3, phases=[2, 0, 1], hamiltonian=term)
    for phases in ([2, 0, 1], [1, 2, 0], [0, 1, 2]):
        moved, oracle = model.replace(phases=phases), Oracle(3, phases=phases)
        rho = qutip.mesolve(oracle.hamiltonian + term, start, [0, 0.5], oracle.jumps).final_state
        run = q.simulate(moved, [0.5], method=q.MasterEquation(), initial="egg", observables=["excitation"])
        assert run.mean["excitation"].values[0] == pytest.approx([rho.ptrace(j)[0, 0] for j in range(3)], abs=1e-5)
        assert (moved.draw(0).to_qutip()[0] - oracle.hamiltonian - term).norm() < 1e-12
        run.save(tmp_path / "run.h5", overwrite=True)
        model = q.load(tmp_path / "run.h5").model
    with pytest.raises(TypeError, match="hamiltonian must not depend on time"):
        model.replace(hamiltonian=qutip.QobjEvo([term, np.cos]))
