from functools import cache

import numpy as np
import pytest
import qutip

import qsdmps as q
from tests.atoms.written_out import CASES, LOWER, XI, WrittenOut

TIMES = [0.2, 0.6]


@cache
def case(name):
    model, exact, word = CASES[name]()
    letters = model.atom.levels if model.atom else "eg"
    return model, word, exact.means(map(letters.index, word), TIMES)


def run(name, method, **keywords):
    model, word, exact = case(name)
    keywords = {"observables": list(exact), "seed": 1, "workers": 1} | keywords
    return q.simulate(model, TIMES, method=method, initial=word, **keywords), exact


@pytest.mark.parametrize("name", CASES)
def test_the_master_equation_is_that_of_qutip(name):
    result, exact = run(name, q.MasterEquation())
    for observable, values in exact.items():
        assert result.mean[observable].values == pytest.approx(values, abs=1e-6 * abs(values).max()), observable


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, method) for name in CASES for method in (q.MPS(9, precision="single"), q.Jumps())),
        ("V with interference", q.MPS(9, detection=q.Homodyne(0.4))),
        ("thermal light", q.MPS(9, precision="single", detection=q.Homodyne())),
    ],
    ids=str,
)
def test_the_mean_of_trajectories_is_that_of_qutip(name, method):
    is_slow = "control" in name and method == q.Jumps()  # it follows the function through thousands of pieces
    result, exact = run(name, method, trajectories=200 if is_slow else 800)
    for observable, values in exact.items():
        allowed = 4 * abs(result.stderr[observable].values) + 0.01 * abs(values).max()
        assert (abs(result.mean[observable].values - values) <= allowed).all(), observable


@pytest.mark.parametrize("name", CASES)
def test_both_engines_follow_dense_path_by_path(name):
    names = ["decay_rate", "level_population", "atom_state", "entropy", "coherence", "excitation_pairs"]
    names += ["mutual_information_matrix", *(["pair_rate"] if "free space" not in name else [])]
    methods = q.Dense(0.01), q.MPS(9, dt=0.01), q.MPS(9, dt=0.01, engine="quimb")
    dense, compiled, readable = (run(name, m, observables=names, trajectories=2)[0].samples for m in methods)
    for observable in names:
        scale = float(abs(dense[observable]).max())
        assert abs(compiled[observable] - dense[observable]).max() < 0.01 * scale, observable
        assert abs(compiled[observable] - readable[observable]).max() < 2e-3 * scale, observable


@pytest.mark.parametrize("name", CASES)
def test_both_engines_agree_in_mean_field(name):
    compiled, readable = (run(name, q.MPS(1, engine=e), trajectories=2)[0].samples for e in ("compiled", "quimb"))
    assert abs(compiled - readable).to_array().max() < 1e-7


@pytest.mark.parametrize("name", CASES)
def test_a_realization_hands_qutip_the_same_equation(name):
    model, word, exact = case(name)
    (hamiltonian, jumps), letters = model.draw(0).to_qutip(), model.atom.levels if model.atom else "eg"
    start = qutip.basis([len(letters)] * model.n, list(map(letters.index, word)))
    last = qutip.mesolve(hamiltonian, start, [0, TIMES[-1]], jumps).final_state
    assert last.ptrace(1).full() == pytest.approx(exact["atom_state"][-1, 1], abs=1e-5)


@pytest.mark.parametrize("method", [q.Dense, q.MPS])
def test_homodyne_follows_qutip_path_by_path(method):
    steps, end, phases = 2000, 0.4, np.array([0.3, 1.2])
    noise = np.random.default_rng(3).normal(0, (end / steps) ** 0.5, (1, steps, 2))
    exact = WrittenOut(3, LOWER).guide(XI[:3], LOWER).drive(2 * np.exp(1j * XI[:3]))
    quadratures = [np.exp(-1j * phase) * jump for phase, jump in zip(phases, exact.light[0], strict=True)]
    options = {"dt": end / steps, "method": "platen", "store_measurement": "start", "keep_runs_results": True}
    solver = qutip.SSESolver(exact.fixed, quadratures, heterodyne=False, options=options)
    theirs = solver.run_from_experiment(qutip.basis([2] * 3, [0] * 3), np.linspace(0, end, steps + 1), noise[0].T)
    model, own = q.Waveguide(3, phases=XI[:3], drive=2), method(dt=end / steps, detection=q.Homodyne(phases))
    ours = q.simulate(model, [end], method=own, noise=noise, observables=["atom_state", "current"], seed=1).samples
    assert ours["atom_state"].values[0, 0, 1] == pytest.approx(theirs.states[-1].unit().ptrace(1).full(), abs=0.01)
    assert ours["current"].dtype == float
    assert ours["current"].values[0, 0] == pytest.approx(theirs.measurement.sum(axis=1) * end / steps, abs=0.01)
