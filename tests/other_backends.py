"""The quimb engine on another array library. It runs in a process of its own, since JAX does not bear a fork."""

import itertools

import jax
import numpy as np
import pytest

import qsdmps as q
from qsdmps.methods.qsd.mps import quimb_chain, quimb_groups, quimb_mps
from qsdmps.run.job import Job
from tests.methods.mps.test_quimb_cutoff import assert_same_bits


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


def with_cutoff(backend, model, **keywords):
    method = q.MPS(16, cutoff=1e-5, engine="quimb", backend=backend) if backend else q.Dense()
    return q.simulate(model, [0.4], method=method, trajectories=16, seed=1, workers=1, **keywords)


def test_a_cutoff_in_jax_keeps_the_bonds_of_numpy_and_the_bits_of_a_lone_trajectory():
    model = q.Waveguide(8, phases=q.Uniform(6))
    plain, other, exact = (with_cutoff(name, model, observables=["entropy"]) for name in ("numpy", "jax", None))
    assert abs(other.samples - plain.samples).to_array().max() < 1e-8
    assert abs(other.samples["entropy"] - exact.samples["entropy"]).max() < 5e-3
    assert other.diagnostics["bond_size"].item() == plain.diagnostics["bond_size"].item()
    job = Job.of(model, [0.4], other.method, 1, ["entropy"])
    sizes = assert_same_bits(job, 16, [15], [3, 1])["bond_size"]
    assert sizes.min() <= 6 < sizes.max()  # so they were in groups of two sizes


def test_a_cutoff_in_jax_keeps_the_pairs_of_a_weak_probe():
    model, keywords = q.Waveguide(8, phases=q.Uniform(6), drive=1e-3), {"initial": "g" * 8, "observables": "pair_rate"}
    ours, exact = (with_cutoff(name, model, **keywords).samples["pair_rate"] for name in ("jax", None))
    assert abs(ours - exact).max() < 5e-3 * exact.max()


def test_only_the_sizes_of_the_bonds_leave_the_device_between_two_outputs(monkeypatch):
    fetched = []
    for module in (quimb_mps, quimb_groups, quimb_chain):
        monkeypatch.setattr(module, "to_numpy", lambda array: fetched.append(array) or np.asarray(array))
    with_cutoff("jax", q.Waveguide(8, phases=q.Uniform(6)), observables=["population"])
    steps = list(itertools.takewhile(lambda array: array.dtype.kind == "i", fetched))
    assert len(steps) > 10 and all(isinstance(array, jax.Array) and array.shape == (64, 9) for array in steps)
