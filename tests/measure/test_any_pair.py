"""The state and the entanglement of any two atoms."""

from itertools import permutations

import numpy as np
import pytest
import qutip

import qsdmps as q

QUIET = {"seed": 1, "workers": 1, "trajectories": 1}
MODEL = q.Waveguide(4, phases=[2, 0, 3, 1])
DIMERS = qutip.tensor(qutip.bell_state("11"), qutip.bell_state("00"))


@pytest.mark.parametrize("method", [q.MasterEquation(), q.MPS(4), q.Dense(), q.Jumps(), q.Cumulants(2)], ids=repr)
def test_each_pair_has_the_state_that_qutip_traces_out(method):
    product = qutip.tensor([qutip.rand_ket(2, seed=seed) for seed in range(4)])
    ket, pairs = (
        product if method == q.Cumulants(2) else qutip.rand_ket([2] * 4, seed=1),
        list(permutations(range(4), 2)),
    )
    names = ["pair_states", *(f"pair_state_{i}_{j}" for i, j in pairs)]
    mean = q.simulate(MODEL, [0], method=method, initial=ket, observables=names, **QUIET).mean
    for i, j in pairs:
        expected = ket.ptrace(sorted([i, j])).permute([int(i > j), int(i < j)]).full()
        assert mean[f"pair_state_{i}_{j}"].values[0] == pytest.approx(expected)
        assert mean["pair_states"].values[0, i, j] == pytest.approx(expected)


def dimers(*names, **keywords):
    return q.simulate(q.Waveguide(4), [0], method=q.MasterEquation(), initial=DIMERS, observables=names, **keywords)


def test_a_chain_of_dimers_is_entangled_within_each(tmp_path):
    dimers("pair_states").save(tmp_path / "all.h5")
    every, named = q.load(tmp_path / "all.h5"), dimers("pair_state", "pair_state_3_2", store=tmp_path / "store")
    partners, found = np.kron(np.eye(2), [[0, 1], [1, 0]]), q.pair_entanglement(every).mean
    assert found["concurrence"].values[0] == pytest.approx(partners, abs=1e-7)
    assert found["mutual_information"].values[0] == pytest.approx(2 * partners, abs=1e-7)
    for run, pair, expected in (
        (every, (1, 0), 1),
        (named, (2, 3), 1),
        (named, None, 0),
        (named, (1, 2), 0),
        (dimers("pair_state_0_1"), None, 1),
    ):
        assert q.pair_entanglement(run, pair).mean["concurrence"].item() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: dimers("pair_state_0_4"), "two different atoms, with numbers from 0 to 3"),
        (lambda: dimers("pair_state_1_1"), "two different atoms"),
        (lambda: q.pair_entanglement(dimers("pair_states"), (0, 0)), "pair must be two different atoms"),
        (lambda: q.pair_entanglement(dimers("pair_state"), (0, 1)), r"observables=\['pair_state_0_1'\]"),
        (lambda: q.pair_entanglement(dimers("pair_state_0_1", "pair_state_0_2")), "choose one"),
    ],
)
def test_a_pair_that_is_not_there_is_refused(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()
