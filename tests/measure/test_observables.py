import itertools

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.measure.selection import named
from tests.oracle import Oracle

CASE = {"n": 5, "phases": [2.0, -1, 0.3, 0.3, -4], "couplings": [1, 0.5, 1.2, -0.8, 1], "chirality": 0.3}
NAMES = [
    "excitation",
    "bloch",
    "position",
    "entropy",
    "entropy_profile",
    "mutual_information",
    "mutual_information_matrix",
]


def expected(oracle, vector):
    """Every observable of a state whose sites go by position, by QuTiP."""
    n, order = oracle.n, oracle.order.tolist()
    psi = qutip.Qobj(vector, dims=[[2] * n, [1] * n]).permute(np.argsort(order).tolist())

    def entropy(*atoms):
        return qutip.entropy_vn(psi.ptrace(list(atoms)), base=2)

    pairs = np.zeros((n, n))
    for a, b in itertools.permutations(range(n), 2):
        pairs[a, b] = entropy(a) + entropy(b) - entropy(a, b)
    paulis = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    bloch = np.array([[qutip.expect(pauli, psi.ptrace(j)) for pauli in paulis] for j in range(n)])
    profile = [entropy(*order[:cut]) for cut in range(1, n)]
    values = [(1 + bloch[:, 2]) / 2, bloch, oracle.xi, profile[n // 2 - 1], profile, pairs[order[1], order[2]], pairs]
    return dict(zip(NAMES, values, strict=True)) | {k: qutip.expect(v, psi) for k, v in oracle.operators().items()}


@pytest.mark.parametrize(
    "method", [q.QSDMF(), q.MPS(3), q.MPS(4, cutoff=1e-3), q.MPS(3, engine="quimb"), q.Dense()], ids=repr
)
@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_every_observable_equals_qutips_on_the_recorded_state(method, seed):
    oracle, initial = Oracle(**CASE), np.random.default_rng(seed).normal(size=(5, 2, 2)) @ [1, 1j]
    names = [*oracle.operators(), *NAMES, "state"]
    times = [0, 0.1, 0.11]  # an odd and an even number of sweeps
    run = q.simulate(
        q.Waveguide(**CASE), times, method=method, trajectories=1, seed=seed, observables=names, initial=initial
    )
    for index, state in enumerate(run.states[0]):
        assert state.norm() == pytest.approx(1)
        for name, value in expected(oracle, np.asarray(state.to_dense())).items():
            assert np.allclose(run.samples[name].isel(time=index, missing_dims="ignore")[0], value, atol=1e-7), name
    assert np.allclose(run.samples["excitation"][0, 0], abs(initial[:, 0]) ** 2 / (abs(initial) ** 2).sum(axis=1))


@pytest.mark.parametrize("method", [q.MPS(4), q.MPS(4, cutoff=1e-9), q.Dense()], ids=repr)
def test_an_entangled_state_goes_in_and_comes_out(method):
    state = 3 * qtn.MPS_rand_state(5, 3, dtype=complex, seed=1)
    own = {"z": lambda psi: psi.magnetization(2).real, "weights": lambda psi: psi.schmidt_values(1)}
    run = q.simulate(q.Waveguide(5), [0], method=method, trajectories=1, initial=state, observables=["state", own])
    assert abs(run.states[0][0].H @ state) == pytest.approx(3)
    assert run.mean["z"].item() == pytest.approx((state / 3).magnetization(2).real)
    assert np.allclose(run.mean["weights"][0], (state / 3).schmidt_values(1))


def test_one_atom_has_no_entanglement():
    run = q.simulate(q.Waveguide(1), [0, 0.5], trajectories=3, observables=NAMES)
    assert not run.samples["entropy"].any()
    assert not run.samples["mutual_information"].any()
    assert run.samples["entropy_profile"].shape == (3, 2, 0)


def two_numbers(psi):
    return [abs(psi.amplitude("00")) ** 2, -5]


@pytest.mark.parametrize("keep_samples", [True, False])
def test_a_users_name_wins_over_every_built_in_name_and_every_group_of_a_file(tmp_path, keep_samples):
    groups = ["samples", "stderr", "error", "diagnostics", "squares", "blocks", "block", "audit", "twins", "runs"]
    own = dict.fromkeys([*named(), *groups, "step_error", "links"], two_numbers)
    keywords = {"method": q.MPS(2), "trajectories": 2, "seed": 1, "keep_samples": keep_samples, "check": 2}
    run = q.simulate(q.Waveguide(2), [0, 0.05, 0.1], observables=own, **keywords)
    assert all(run.mean[name][0].values == pytest.approx([1, -5]) for name in own) and "peak" not in repr(run)
    run.save(tmp_path / "run.h5")
    xr.testing.assert_identical(q.load(tmp_path / "run.h5").error, run.error)
    for analysis in (q.Result.peak, q.spectrum, *([q.asymmetry, q.order_parameters] if keep_samples else [])):
        with pytest.raises(ValueError, match="your own under that name"):
            analysis(run)
    with pytest.raises(ValueError, match="states were not recorded"):
        _ = run.states
    assert run.plot(["decay_rate", "rate_right", "bloch", "mutual_information_matrix"]).axes


def test_a_users_name_wins_in_a_study_and_in_an_estimate(tmp_path):
    own = dict.fromkeys(["runs", "stderr", "error", "samples", "decay_rate", "missed_weight"], two_numbers)
    keywords = {"method": q.Dense(), "observables": own, "trajectories": 2, "seed": 1, "check": 2}
    study = q.scan(q.Waveguide(2), [0, 0.05, 0.1], over={"gamma": [1, 2]}, **keywords)
    assert "peak" not in repr(study)
    for name, found in {"scan.h5": study, "estimate.h5": study.at(0.1)}.items():
        found.save(tmp_path / name)
        xr.testing.assert_equal(q.load(tmp_path / name).stderr, found.stderr)
