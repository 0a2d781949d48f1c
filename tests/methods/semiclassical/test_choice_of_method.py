"""What all the methods besides MPS and Dense share: refusals, advice, and their place in files."""

import tracemalloc

import numpy as np
import pytest
import quimb.tensor as qtn

import qsdmps as q
from qsdmps.methods import catalog
from qsdmps.methods.catalog import DTWA, Cumulants, Dicke, Jumps, MasterEquation, SphericalDTWA
from qsdmps.run import limits
from tests.methods.semiclassical.written_out import run

METHODS = [Jumps(), MasterEquation(), Dicke(), DTWA(0.01), SphericalDTWA(), Cumulants(2), Cumulants(3)]
EACH = pytest.mark.parametrize("method", METHODS, ids=repr)


@pytest.mark.parametrize("method", METHODS[1:], ids=repr)
def test_an_entropy_is_referred_to_mps(method):
    with pytest.raises(ValueError, match=r"cannot record 'entropy'; use MPS\("):
        run({"n": 4}, [1], method, observables=["entropy"])


@pytest.mark.parametrize("method", [Dicke(), SphericalDTWA()], ids=repr)
def test_cavities_are_referred_to_the_methods_that_can_hold_the_atoms(method):
    with pytest.raises(ValueError, match=r"cavity_decay; use MPS\(\) .*Jumps\(\) or MasterEquation\(\) or DTWA\(\)"):
        run({"n": 3, "spacing": 1, "cavity_decay": 1}, [1], method, observables=["decay_rate"])
    with pytest.raises(ValueError, match=r"cavity_decay; use MPS\(\) or DTWA\(\) or Cumulants"):
        run({"n": 300, "spacing": 1, "cavity_decay": 1}, [1], method, observables=["decay_rate"])


@pytest.mark.parametrize("method", METHODS[2:], ids=repr)
def test_an_entangled_start_is_refused(method):
    with pytest.raises(ValueError, match=r"entangled.*Jumps\(\)"):
        run({"n": 3}, [1], method, initial=qtn.MPS_ghz_state(3))


@pytest.mark.parametrize("method", [m for m in METHODS if m != MasterEquation()], ids=repr)
def test_a_term_of_the_users_is_refused(method):
    with pytest.raises(ValueError, match=r"hamiltonian.*MasterEquation\(\)"):
        run({"n": 3, "hamiltonian": qtn.MPO_ham_ising(3)}, [1], method)


@EACH
@pytest.mark.parametrize("changes", [{}, {"spacing": 1.0, "pump": 1, "drive": 1}, {"cavity_decay": 1, "loss": 1}])
@pytest.mark.parametrize("initial", [None, "g"])
def test_far_too_many_atoms_are_refused_at_once(method, changes, initial, monkeypatch):
    """A product state of 10⁷ atoms just fits, so there it is the method that has to refuse."""
    monkeypatch.setattr(limits, "memory", lambda: 4e8)
    for n, message in ((10**12, "even a product state"), (10**7, rf"{type(method).__name__}.*(memory|cannot)")):
        tracemalloc.start()
        try:
            with pytest.raises(ValueError, match=message):
                run({"n": n} | changes, [1], method, initial=initial)
            assert tracemalloc.get_traced_memory()[1] < 8 * n  # not even one number for each atom
        finally:
            tracemalloc.stop()


@EACH
def test_a_stored_run_is_read_back(method, tmp_path):
    assert catalog.from_settings(method.settings()) == method
    result = run({"n": 3}, [0, 0.2], method, trajectories=9, store=tmp_path)
    assert q.load(tmp_path).mean.equals(result.mean)
    assert np.array_equal(run({"n": 3}, [0], method, trajectories=9).mean["population"], [1])
