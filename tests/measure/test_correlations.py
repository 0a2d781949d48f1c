"""Correlations of two atoms and a user's operators, by every method that has them, and what follows from them."""

from functools import cache

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
import xarray as xr

import qsdmps as q
from tests.oracle import Oracle, assert_means

pytestmark = pytest.mark.filterwarnings("ignore:the atoms' positions are not sorted")

TIMES, TILTED = [0, 0.2, 0.5], q.after_pulse(2.2)
NAMES = ["coherence", "excitation_pairs", "pair_state", "spin", "spin_products"]
CASES = {
    "unsorted": {"n": 4, "phases": (1.9, -0.6, 0.2, -2.4), "detunings": (1, 0, -2, 0.5), "chirality": 0.3},
    "three": {"n": 3, "phases": (1.9, -0.6, 0.2), "drive": 2j, "dephasing": 0.5},
    "ordered": {"n": 5, "phases": tuple(np.pi * np.array([3, 0, 2, 1, 5])), "detunings": 1.5},
}


def read_off(oracle, states):
    """Every observable from QuTiP's states, whose factors go by the atoms' numbers."""
    s, n, centre = oracle.s, oracle.n, oracle.order[oracle.n // 2 - 1 : oracle.n // 2 + 1]
    lower = sum(np.exp(-1j * xi) * a for xi, a in zip(oracle.xi, s, strict=True))
    spin = [(lower + lower.dag()) / 2, 0.5j * (lower - lower.dag()), sum(oracle.z) / 2]
    pairs = [state.ptrace(sorted(centre)).permute(np.argsort(np.argsort(centre)).tolist()).full() for state in states]

    def matrix(operators):
        return np.moveaxis([[qutip.expect(a * b, states) for b in operators] for a in operators], -1, 0).real

    return {
        "coherence": oracle.coherence(states),
        "excitation_pairs": matrix([s[j].dag() * s[j] for j in range(n)]),
        "pair_state": np.array(pairs),
        "spin": np.transpose([qutip.expect(part, states) for part in spin]).real,
        "spin_products": matrix(spin),
    }


@cache
def solved(case):
    oracle = Oracle(**CASES[case])
    states = oracle.states(TIMES, [[-1j * np.exp(1j * xi) * np.sin(1.1), np.cos(1.1)] for xi in oracle.xi])
    return oracle, states, read_off(oracle, states)


def run(case, method, observables, **keywords):
    model = q.Waveguide(**CASES[case])
    return q.simulate(
        model, TIMES, method=method, observables=observables, initial=TILTED, seed=1, workers=1, **keywords
    )


@pytest.mark.parametrize(
    ("case", "method"),
    [*((case, q.MasterEquation()) for case in CASES), ("ordered", q.Dicke()), ("three", q.Cumulants(3))],
    ids=repr,
)
def test_exact_means_are_qutips(case, method):
    found, exact = run(case, method, NAMES).mean, solved(case)[2]
    assert all(abs(found[name] - exact[name]).max() < 1e-6 for name in NAMES)


@pytest.mark.parametrize("method", [q.MPS(3), q.MPS(4, engine="quimb"), q.QSDMF(), q.Dense(), q.Jumps()], ids=repr)
def test_each_trajectory_has_those_of_its_own_state(method):
    oracle, mpo = solved("unsorted")[0], qtn.MPO_rand(4, 3, dtype=complex, seed=1)
    result = run("unsorted", method, [*NAMES, "state", {"own": mpo}], trajectories=1)
    vectors = [np.asarray(state.to_dense()) for state in result.states[0]]
    states = [qutip.Qobj(v, dims=[[2] * 4, [1] * 4]).permute(np.argsort(oracle.order).tolist()) for v in vectors]
    exact = read_off(oracle, states) | {"own": [np.vdot(v, mpo.to_dense() @ v) for v in vectors]}
    assert all(abs(result.mean[name] - exact[name]).max() < 1e-10 for name in exact)


def test_jumps_in_one_sector_and_dtwa_at_the_start():
    oracle = solved("unsorted")[0]
    keywords = {"observables": NAMES, "initial": "eege", "trajectories": 600, "seed": 1, "workers": 1}
    jumps = q.simulate(q.Waveguide(**CASES["unsorted"]), TIMES, method=q.Jumps(), **keywords)
    assert_means(jumps, read_off(oracle, oracle.states(TIMES, "eege")))
    classical, exact = run("unsorted", q.DTWA(), NAMES, trajectories=600).at(0), solved("unsorted")[2]
    assert all((abs(classical.mean[k] - exact[k][0]) <= 4 * classical.stderr[k] + 1e-12).all() for k in NAMES)


@pytest.mark.parametrize("case", ["unsorted", "ordered"])
def test_an_mpo_goes_by_the_sites_and_a_qutip_operator_by_the_atoms(case):
    oracle, states, _ = solved(case)
    mpo = qtn.MPO_ham_heis(oracle.n, j=(1, 2, 3), bz=0.5)
    dense = qutip.Qobj(np.asarray(mpo.to_dense()), dims=[[2] * oracle.n] * 2)
    found = run(case, q.MasterEquation(), [{"mpo": mpo, "qutip": dense, "lower": oracle.s[1], "none": 0 * dense}]).mean
    by_site = [state.permute(oracle.order.tolist()) for state in states]
    assert found["mpo"].dtype == float and not found["none"].any()
    assert np.allclose(found["mpo"], qutip.expect(dense, by_site), atol=1e-6)
    assert np.allclose(found["qutip"], qutip.expect(dense, states), atol=1e-6)
    assert np.allclose(found["lower"], qutip.expect(oracle.s[1], states), atol=1e-6)


def test_a_store_knows_an_operator_by_its_values(tmp_path):
    def stored(operator):
        return run("three", q.MPS(2), [{"own": operator}], trajectories=2, store=tmp_path)

    lower = solved("three")[0].s[0]
    xr.testing.assert_identical(stored(1e-20 * lower).mean, stored(lower * 1e-20).mean)
    for other in (1e-20 * lower.dag(), 2e-20 * lower, lambda psi: 0j):
        with pytest.raises(ValueError, match="another function"):
            stored(other)
    with pytest.raises(ValueError, match="must act on 3 two-level atoms"):
        stored(qutip.sigmaz())


def test_the_entanglement_of_the_mean_pair_is_qutips():
    model, keywords = q.Waveguide(2, spacing=0.4), {"initial": "eg", "observables": ["pair_state"]}
    states = Oracle(2, spacing=0.4).states(TIMES, "eg")
    exact = {"concurrence": np.array(list(map(qutip.concurrence, states)))}
    exact["mutual_information"] = np.array([qutip.entropy_mutual(state, 0, 1, base=2) for state in states])
    found = q.pair_entanglement(q.simulate(model, TIMES, method=q.MasterEquation(), **keywords))
    assert all(np.allclose(found.mean[name], exact[name], atol=1e-6) and not found.stderr[name].any() for name in exact)
    assert_means(q.pair_entanglement(q.simulate(model, TIMES, method=q.MPS(2), seed=1, workers=1, **keywords)), exact)


def test_entangled_trajectories_can_have_a_separable_mean():
    names = ["pair_state", "entropy"]
    result = q.simulate(q.Waveguide(2), [0.5], method=q.MPS(2), observables=names, trajectories=200, seed=1, workers=1)
    found = q.pair_entanglement(result)
    assert (
        result.mean["entropy"] > 5 * result.stderr["entropy"] > 0
        and found.mean["concurrence"] == 0 < found.stderr["concurrence"]
    )


def test_a_driven_ordered_array_is_squeezed():
    model, keywords = q.Waveguide(6, drive=2), {"initial": "g", "observables": ["spin", "spin_products"]}
    oracle = Oracle(6, drive=2)
    moments = read_off(oracle, oracle.states([0, 2], "g" * 6))
    exact = 6 * moments["spin_products"][:, 0, 0] / (moments["spin"] ** 2).sum(axis=1)  # x is at right angles to ⟨S⟩
    found = q.spin_squeezing(q.simulate(model, [0, 2], method=q.MasterEquation(), **keywords))
    assert found.mean["spin_squeezing"].values == pytest.approx(exact) and exact[1] < 0.9
    sampled = q.simulate(model, [0, 2], method=q.MPS(4), trajectories=32, seed=1, workers=1, **keywords)
    assert_means(q.spin_squeezing(sampled), {"spin_squeezing": exact})


def test_by_distance_goes_by_the_sites_for_a_run_and_a_scan():
    result, order = run("unsorted", q.MPS(4), ["coherence"], trajectories=5), solved("unsorted")[0].order
    by_site = result.samples["coherence"].values[..., order, :][..., order]
    found, each = q.by_distance(result, "coherence"), by_site.diagonal(2, 2, 3).mean(axis=-1)
    assert np.allclose(found.mean.sel(distance=2), each.mean(axis=0))
    assert np.allclose(found.stderr.sel(distance=2), each.std(axis=0, ddof=1) / 5**0.5)

    names = ["mutual_information_matrix", "mutual_information"]
    scan = q.scan(q.Waveguide(1, spacing=1), TIMES, over={"n": [2, 4]}, observables=names, trajectories=4, seed=1)
    found = q.by_distance(scan)
    assert found.mean.dims == ("n", "time", "distance") and found.mean.sel(n=2, distance=2).isnull().all()
    assert np.allclose(found.mean.sel(n=2, distance=1), scan.mean["mutual_information"].sel(n=2))
    assert [len(found.plot(at=TIMES[1]).axes[0].lines), len(found.pick(n=4).plot().axes[0].lines)] == [2, 3]
    assert "t = 0.2" in scan.result(n=4).plot(names[0], at=0.2).get_suptitle()
