"""Single trajectories, against independent solutions on the same noise."""

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.methods.qsd import splitting
from qsdmps.methods.qsd.mps import backends, product
from tests.oracle import Oracle, increments, infidelity

CASE = {"n": 4, "phases": [1.9, -0.6, 0.2, -2.4], "detunings": [1, 0, -2, 0.5], "chirality": 0.2, "drive": 1.5}
END, STEPS = 0.25, 2000
NOISE = increments(1, 1, STEPS, END)


@pytest.fixture(scope="module")
def exact():
    return Oracle(**CASE).path(NOISE[0], END)


@pytest.mark.parametrize(
    "method",
    [q.MPS(4, dt=1e-3), q.MPS(4, dt=1e-3, engine="quimb"), q.MPS(4, dt=1e-3, cutoff=1e-12), q.Dense(1e-3)],
    ids=repr,
)
def test_trajectory_follows_qutips_heterodyne_solver(method, exact):
    run = q.simulate(q.Waveguide(**CASE), [END / 2, END], method=method, noise=NOISE, observables=["state", "current"])
    assert max(map(infidelity, exact[[STEPS // 2, STEPS]], run.states[0])) < 1e-5
    oracle = Oracle(**CASE)
    jumps = [jump.permute(oracle.order.tolist()).full() for jump in oracle.jumps]
    light = [np.trapezoid(np.einsum("ta,ab,tb->t", exact.conj(), jump, exact), dx=END / STEPS) for jump in jumps]
    assert np.allclose(run.samples["current"][0, -1], light + NOISE[0].sum(axis=0).conj(), atol=1e-3)


def test_a_term_of_the_users_own_is_followed():
    term = qtn.MPO_ham_heis(4, j=(3.0, 1.0, 2.0), bz=1.5) + qtn.MPO_rand_herm(4, 2, dtype=complex, seed=1) * 8
    oracle, model = Oracle(4, spacing=0.8), q.Waveguide(4, spacing=0.8, hamiltonian=term)
    oracle.hamiltonian += qutip.Qobj(np.asarray(term.to_dense()), dims=[[2] * 4] * 2)
    compiled, readable = (
        q.simulate(model, [END], method=q.MPS(4, dt=4e-3, engine=engine), noise=NOISE, observables=["state"]).states[0][
            0
        ]
        for engine in ("compiled", "quimb")
    )
    assert infidelity(oracle.path(NOISE[0], END)[-1], compiled) < 1e-5
    assert abs(compiled.H @ readable) == pytest.approx(1, abs=1e-10)


def test_bond_dimension_1_follows_the_mean_field_equations():
    xi, steps = np.array([-2.0, -0.3, 0.4, 1.1, 2.9]), 40_000
    noise, h = increments(2, 1, steps, END), END / steps
    coupling = np.exp(1j * abs(xi[:, None] - xi)) - np.eye(5)
    m, z = np.zeros(5, complex), np.ones(5)
    for dw in (noise[0, :, :1] * np.exp(-1j * xi) + noise[0, :, 1:] * np.exp(1j * xi)) / np.sqrt(2):
        b = coupling @ m / 2
        m, z = (
            m + (-m / 2 + b * z) * h - m**2 * dw + ((1 + z) / 2 - abs(m) ** 2) * dw.conj(),
            z + (-(1 + z) - 4 * (b * m.conj()).real) * h - (1 + z) * 2 * (m * dw).real,
        )
    run = q.simulate(q.Waveguide(5, phases=xi), [END], method=q.QSDMF(2.5e-4), noise=noise, observables=["bloch"])
    assert np.allclose(run.samples["bloch"][0, 0], np.transpose([2 * m.real, -2 * m.imag, z]), atol=5e-3)


def test_the_general_kernels_at_bond_dimension_1_agree_with_the_special_one(monkeypatch):
    def run():
        model = q.Waveguide(12, phases=q.Uniform(5), detunings=q.Normal(2))
        return q.simulate(model, [0.3], method=q.QSDMF(1e-3), trajectories=4, seed=1, observables=["bloch"]).samples[
            "bloch"
        ]

    special = run()
    monkeypatch.setattr(product, "fits", lambda equation: False)
    assert 0 < abs(run() - special).max() < 1e-11


@pytest.mark.parametrize("method", [q.Dense, q.QSDMF, lambda dt: q.MPS(8, dt=dt)], ids=["Dense", "QSDMF", "MPS"])
@pytest.mark.parametrize(("noisy", "order"), [(True, 1), (False, 2)])
@pytest.mark.filterwarnings("ignore:noise ")
def test_order_of_convergence_in_the_step(method, noisy, order):
    """The error along a path goes as dt. Without noise the splitting is of second order."""
    model, dts = q.Waveguide(6, phases=q.Uniform(6)), 0.02 / np.array([1, 2, 4, 8, 128])
    keywords = {
        "noise": noisy * increments(3, 16, 4096, 0.32),
        "seed": 1,
        "initial": [[1, 0.5]] * 6,
        "observables": ["bloch"],
    }
    *runs, fine = (q.simulate(model, [0.32], method=method(dt), **keywords).samples["bloch"].values for dt in dts)
    slope = np.polyfit(np.log(dts[:-1]), [np.log(np.linalg.norm(run - fine)) for run in runs], 1)[0]
    assert slope == pytest.approx(order, abs=0.2)


@settings(max_examples=8)
@given(st.integers(2, 5), st.sampled_from([1, 4]), st.booleans(), st.floats(-1, 1), st.booleans(), st.integers(0, 99))
def test_the_engines_follow_the_same_trajectory(n, bond_dim, exchange, chirality, is_open, seed):
    local = {"loss": 2, "pump": q.Uniform(2, center=1), "dephasing": 1, "drive": 2j} if is_open else {}
    disorder = {"phases": q.Uniform(7), "detunings": q.Normal(1), "couplings": q.Uniform(0.5, center=1)}
    model = q.Waveguide(n, exchange=exchange, chirality=chirality, **disorder, **local)
    methods = [q.MPS(bond_dim), q.MPS(bond_dim, engine="quimb"), *[q.Dense()] * (bond_dim > 1)]
    keywords = {"trajectories": 1, "seed": seed, "observables": ["bloch", "current"], "initial": q.after_pulse(2.5)}
    compiled, *others = (q.simulate(model, [0.04, 0.2], method=method, **keywords).samples for method in methods)
    for other, tolerance in zip(others, [1e-7, 1e-3], strict=False):
        assert all(abs(other[name] - compiled[name]).max() < tolerance for name in compiled)


def test_the_engines_agree_where_bonds_truncate():
    keywords = {"trajectories": 1, "seed": 1, "observables": ["bloch", "entropy"]}
    model = q.Waveguide(8, phases=q.Uniform(6))
    first, second = (
        q.simulate(model, [0.5], method=q.MPS(3, engine=e), **keywords).samples for e in ("compiled", "quimb")
    )
    assert first["entropy"] > 0.05
    assert all(abs(first[name] - second[name]).max() < 1e-4 for name in first)


def test_a_far_shorter_step_is_not_extrapolated():
    assert [splitting.lead(1, previous) for previous in (0, 1, 1e-9)] == [0, 0.5, 1]


def test_the_quimb_engine_plans_each_contraction_once():
    def plans_after_a_run():
        q.simulate(q.Waveguide(5, spacing=1), [0.1], method=q.MPS(3, engine="quimb"), trajectories=1, seed=1)
        return backends._expression.cache_info().misses

    assert 0 < plans_after_a_run() == plans_after_a_run()
