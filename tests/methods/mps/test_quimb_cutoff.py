"""The cutoff of the quimb engine, which works on a whole batch."""

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.methods.qsd.mps import backends, quimb_engine
from qsdmps.run.job import Job
from qsdmps.run.recording import record

pytestmark = pytest.mark.filterwarnings("ignore::qsdmps.BondWarning")
MODEL = q.Waveguide(10, phases=q.Uniform(2 * np.pi))


def run(method, model=MODEL, times=(0.3, 0.6), **keywords):
    return q.simulate(model, times, method=method, **{"trajectories": 8, "seed": 1, "workers": 1} | keywords)


def error(result, exact, name):
    return (abs(result.samples[name] - exact.samples[name]).max() / abs(exact.samples[name]).max()).item()


@pytest.mark.parametrize(("cutoff", "allowed"), [(1e-3, 0.03), (1e-7, 5e-4)])
def test_it_keeps_the_bonds_of_the_compiled_engine_and_follows_dense_as_closely(cutoff, allowed):
    compiled, readable = (run(q.MPS(32, cutoff=cutoff, engine=engine)) for engine in ("compiled", "quimb"))
    assert error(readable, run(q.Dense()), "entropy") < allowed
    for name, share in (("bond_size", 0.1), ("missed_weight", 0.4)):
        assert readable.diagnostics[name].values == pytest.approx(compiled.diagnostics[name].values, rel=share)


@pytest.mark.parametrize(("drive", "precision"), [(1e-3, "double"), (1e-2, "single")])
def test_a_weak_probe_keeps_its_pairs_of_photons(drive, precision):
    model = q.Waveguide(8, phases=q.Uniform(6), drive=drive, loss=0.2)
    keywords = {"initial": "g" * 8, "observables": ["pair_rate"]}
    result = run(q.MPS(16, cutoff=1e-5, engine="quimb", precision=precision), model, **keywords)
    assert error(result, run(q.Dense(), model, **keywords), "pair_rate") < 5e-3
    assert result.diagnostics["bond_size"].max() < 7


def test_bonds_shrink_again_when_the_atoms_have_decayed():
    result = run(q.MPS(8, cutoff=1e-5, engine="quimb"), q.Waveguide(6), [0.3, 4])
    assert np.diff(result.diagnostics["bond_size"]) < -0.5


@pytest.mark.parametrize(
    ("model", "initial"),
    [
        (q.Waveguide(8, phases=q.Uniform(6), chirality=1, dephasing=0.3), qtn.MPS_ghz_state(8)),
        (q.Waveguide(6, phases=q.Uniform(6), drive=1, atom=q.atoms.lambda_system((2, 1))), None),
    ],
    ids=["chiral", "three levels"],
)
def test_the_state_is_that_of_dense(model, initial):
    methods = q.MPS(18, cutoff=1e-9, engine="quimb"), q.Dense()
    ours, exact = (run(method, model, [0.2], initial=initial, observables=["state"]).states for method in methods)
    assert [abs(a[0].H @ b[0]) for a, b in zip(ours, exact, strict=True)] == pytest.approx([1] * 8, abs=1e-5)


def assert_same_bits(job, count, *choices):
    together = record(job.method, job.batch(np.arange(count)))
    for chosen in choices:
        apart = record(job.method, job.batch(np.array(chosen)))
        assert all(apart[name].tobytes() == together[name][chosen].tobytes() for name in together)
    return together


@settings(max_examples=3)
@given(st.integers(0, 99), st.sampled_from(["double", "single"]), st.permutations(range(12)))
def test_the_bits_of_a_trajectory_do_not_depend_on_its_neighbours(seed, precision, order):
    method = q.MPS(17, cutoff=1e-4, engine="quimb", precision=precision)
    job = Job.of(MODEL, [0.3, 0.5], method, seed, ["entropy", "decay_rate", "current", "state"])
    sizes = assert_same_bits(job, 12, order[:1], order[1:9])["bond_size"][:, -1]
    assert sizes.min() <= 6 < sizes.max()  # so they were in groups of two sizes


def test_that_holds_where_the_largest_bonds_get_several_smaller_groups(monkeypatch):
    monkeypatch.setitem(quimb_engine._FILLING, "numpy", (2**9, 8))
    job = Job.of(MODEL, [0.5], q.MPS(16, cutoff=1e-4, engine="quimb"), 1, ["entropy", "state"])
    assert 2 < (assert_same_bits(job, 8, [5], [7, 2, 0])["bond_size"] > 6).sum() < 8


def test_that_holds_where_each_trajectory_draws_its_own_coupling():
    model, method = q.FreeSpace(q.lattice.chain(10, 0.3), jitter=0.1), q.MPS(4, engine="quimb", mpo_tolerance=0.03)
    assert np.ptp(assert_same_bits(Job.of(model, [0.05], method, 1, ["entropy"]), 2, [0])["links"])


@pytest.mark.parametrize("cutoff", [None, 1e-5])
@pytest.mark.parametrize(("n", "d", "least"), [(50, 20, 1024), (50, 64, 128), (50, 128, 32), (400, 128, 2)])
def test_a_batch_on_a_graphics_card_is_large_and_stays_within_its_memory(n, d, least, cutoff, monkeypatch):
    monkeypatch.setattr(backends, "is_on_gpu", lambda backend: True)
    problem = Job.of(q.Waveguide(n), [0.01], q.QSDMF(), 1).problem
    workload = q.MPS(d, cutoff=cutoff, engine="quimb").workload(problem)
    assert workload.group >= least and workload.memory <= 12e9
