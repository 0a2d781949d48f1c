"""The quimb engine on another array library. It runs in a process of its own, since JAX does not bear a fork."""

import pytest

import qsdmps as q


@pytest.mark.parametrize(("precision", "allowed"), [("double", 1e-10), ("single", 1e-3)])
def test_the_quimb_engine_computes_the_same_in_jax(precision, allowed):
    model = q.Waveguide(2, phases=q.Uniform(5), loss=1, drive=1, atom=q.atoms.lambda_system((2, 1)))
    keywords = {"observables": ["atom_state", "current"], "trajectories": 8, "seed": 1, "workers": 1}
    methods = (q.MPS(3, engine="quimb", backend=name, precision=precision) for name in ("numpy", "jax:cpu"))
    plain, other = (q.simulate(model, [0.03], method=method, **keywords).samples for method in methods)
    assert abs(plain - other).to_array().max() < allowed
