"""The quimb engine on another array library. It runs in a process of its own, since JAX does not bear a fork."""

import jax
import pytest

import qsdmps as q
from qsdmps.methods.qsd.mps import quimb_mps


@pytest.mark.parametrize(("precision", "allowed"), [("double", 1e-10), ("single", 1e-3)])
def test_the_quimb_engine_computes_the_same_in_jax_whatever_its_user_has_set(precision, allowed, monkeypatch):
    products, contract = set(), quimb_mps.contract

    def watched(equation, *arrays):
        if isinstance(result := contract(equation, *arrays), jax.Array):
            products.add((jax.config.jax_default_matmul_precision, result.real.dtype.name))
        return result

    monkeypatch.setattr(quimb_mps, "contract", watched)
    model = q.Waveguide(2, phases=q.Uniform(5), loss=1, drive=1, atom=q.atoms.lambda_system((2, 1)))
    keywords = {"observables": ["atom_state", "current"], "trajectories": 8, "seed": 1, "workers": 1}
    methods = (q.MPS(3, engine="quimb", backend=name, precision=precision) for name in ("numpy", "jax:cpu"))
    with jax.enable_x64(precision == "single"), jax.default_matmul_precision("bfloat16"):
        plain, other = (q.simulate(model, [0.03], method=method, **keywords).samples for method in methods)
    assert abs(plain - other).to_array().max() < allowed
    assert products == {("highest", "float64" if precision == "double" else "float32")}
    assert not jax.config.jax_enable_x64
