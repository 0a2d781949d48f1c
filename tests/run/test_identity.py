"""When two calls are the same run: rounding must not part them, and any real change must."""

import numpy as np
import pytest
import quimb.tensor as qtn

import qsdmps as q
from qsdmps.model.sampling import are_alike, sampled

RAISE = np.array([[0, 1], [0, 0]], complex)


def run(n=4, model=None, **keywords):
    keywords = {"method": q.MPS(2), "trajectories": 1, "seed": 1} | keywords
    return q.simulate(model or q.Waveguide(n), [0.01], **keywords)


def expectation(operator):
    return lambda psi: psi.H @ psi.gate(operator, 0, contract=True)


def overlap(letters):
    return lambda psi: abs(psi.amplitude(letters)) ** 2


@pytest.mark.parametrize(
    ("n", "first", "second"),
    [
        (4, expectation(RAISE), expectation(RAISE.T)),
        (4, lambda psi: 1e-19 * psi.entropy(2), lambda psi: 2e-19 * psi.entropy(2)),
        (30, overlap("0" * 30), overlap("0" * 29 + "1")),
        (4, lambda psi: [1, 1e-19 * psi.entropy(2)], lambda psi: [1, 2e-19 * psi.entropy(2)]),
        (4, lambda psi: np.arange(20.0), lambda psi: np.arange(20.0)[::-1]),
        (4, lambda psi: psi.entropy(2) > 0.01, lambda psi: psi.entropy(2) > 0.3),
    ],
)
def test_a_changed_function_is_refused_by_the_store_and_by_merge(tmp_path, n, first, second):
    before = run(n, observables={"mine": first}, store=tmp_path)
    with pytest.raises(ValueError, match="'mine' is another function"):
        run(n, observables={"mine": second}, store=tmp_path)
    with pytest.raises(ValueError, match="'mine' is another function"):
        q.merge(before, run(n, observables={"mine": second}, seed=2))
    assert run(n, observables={"mine": first}, store=tmp_path, trajectories=2).trajectories == 2


def test_a_change_that_no_trial_shows_gets_a_warning(tmp_path):
    run(observables={"mine": lambda psi: psi.entropy(2) > 1e-30}, store=tmp_path)
    with pytest.warns(UserWarning, match="has changed its code"):
        run(observables={"mine": lambda psi: psi.entropy(2) > 1e-31}, store=tmp_path)


def test_rounding_does_not_change_a_function(tmp_path):
    for wobble in (0, 3):  # as on another processor

        def nothing_but_rounding(psi, wobble=wobble):
            return [psi.norm() * (1 + wobble * 2e-16) - 1, psi.entropy(2) * (1 + wobble * 1e-15)]

        assert run(observables={"mine": nothing_but_rounding}, store=tmp_path).trajectories == 1


def regauged(network):
    generator, other = np.random.default_rng(1), network.copy()
    for j in range(other.L - 1):
        size = other.bond_size(j, j + 1)
        other.insert_gauge(generator.normal(size=(size, size)) + 3 * np.eye(size), j, j + 1)
    return other


def test_a_state_and_a_hamiltonian_are_the_same_in_any_gauge(tmp_path):
    state, term = qtn.MPS_rand_state(4, 2, dtype=complex, seed=1), qtn.MPO_ham_heis(4)
    keywords = {"method": q.MasterEquation(), "store": tmp_path}
    first = run(model=q.Waveguide(4, hamiltonian=term), initial=state, **keywords)
    again = run(model=q.Waveguide(4, hamiltonian=regauged(term)), initial=1j * regauged(state), **keywords)
    assert again.mean.equals(first.mean)
    with pytest.raises(ValueError, match=r"different run.*initial"):
        run(model=first.model, initial=state.gate(np.diag([1, 1 + 1e-7]), 2, contract=True), **keywords)
    with pytest.raises(ValueError, match=r"different run.*hamiltonian"):
        run(model=q.Waveguide(4, hamiltonian=term * (1 + 1e-7)), initial=state, **keywords)


def test_computed_numbers_may_differ_in_their_last_bits(tmp_path):
    def model(wobble, probe=1e-8):
        def pulse(t):
            return 50 * np.exp(-((t / 0.001) ** 2)) + probe + wobble * 1e-14 * np.sin(1e6 * t)

        return q.Waveguide(4, phases=np.sin(np.arange(4) / 2) * (1 + wobble * 2e-16), drive=pulse)

    first = run(model=model(0), store=tmp_path)
    assert run(model=model(1), store=tmp_path, trajectories=2).trajectories == 2
    assert q.merge(first, run(model=model(1), seed=2)).trajectories == 2
    assert len(first.model.drive.times) != len(sampled(model(1).drive, first.times).times)
    assert not are_alike(first.model.drive, sampled(model(0, probe=2e-8).drive, first.times))


@pytest.mark.filterwarnings("ignore:noise ")
def test_runs_on_the_same_noise_do_not_merge_as_independent():
    noise = np.random.default_rng(0).normal(0, 0.05, (3, 2, 2))
    first, second = (run(noise=noise, seed=None, trajectories=3) for _ in range(2))
    with pytest.warns(q.AccuracyWarning, match="3 of these trajectories replay the same noise"):
        assert q.merge(first, second).stderr.equals(first.stderr)
    drawn = (run(model=q.Waveguide(4, phases=q.Uniform(1)), noise=noise, seed=None) for _ in range(2))
    with pytest.warns(q.AccuracyWarning, match="not independent"):
        assert q.merge(drawn).trajectories == 2
    assert q.merge(run(noise=noise, seed=None), run(noise=noise, seed=None, trajectories=range(1, 3))).trajectories == 3
