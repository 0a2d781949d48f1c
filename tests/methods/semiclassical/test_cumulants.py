from functools import reduce
from itertools import combinations, combinations_with_replacement, permutations, product

import numpy as np
import pytest
import qutip
from hypothesis import given, settings

import qsdmps as q
from qsdmps.methods.semiclassical.cumulants import Cumulants
from qsdmps.methods.semiclassical.hierarchy import Hierarchy
from tests.methods.semiclassical.written_out import ONE_PHOTON, SEEDS, Model, assert_matches, random_case, run

TIMES = np.linspace(0, 1, 5)
PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def moment(variables, cumulants):
    """The sum over all partitions of the variables, with no cumulant above those given."""
    if not variables:
        return 1.0
    total, rest = 0.0, range(1, len(variables))
    for size, tensor in enumerate(cumulants):
        for chosen in combinations(rest, size):
            others = [variables[i] for i in rest if i not in chosen]
            total += tensor[(variables[0], *(variables[i] for i in chosen))] * moment(others, cumulants)
    return total


def moment_change(variables, cumulants, changes):
    """The derivative of a polynomial, by a complex step."""
    return moment(variables, [k + 1e-30j * dk for k, dk in zip(cumulants, changes, strict=True)]).imag * 1e30


def hierarchy_of(case, order):
    case["phases"].sort()
    return Hierarchy(q.Waveguide(**case).draw(0)._sites, order)


def derivative(hierarchy, state, drive):
    return [tensor.copy() for tensor in hierarchy.unpack(hierarchy.derivative(state, drive))]


@pytest.mark.parametrize("order", [2, 3])
@settings(derandomize=True, deadline=None, max_examples=4)
@given(SEEDS)
def test_it_is_exact_for_as_many_atoms_as_its_order(order, seed):
    case, initial = random_case(seed, order)
    result = run(case, TIMES, Cumulants(order), initial=initial, observables=ONE_PHOTON)
    assert_matches(result, Model(case).solve(TIMES, initial))


@pytest.mark.parametrize("order", [2, 3])
@settings(derandomize=True, deadline=None, max_examples=2)
@given(SEEDS)
def test_the_derivative_is_exact_where_the_higher_cumulants_vanish(order, seed):
    n, (case, initial) = 5, random_case(seed, 5)
    hierarchy, model = hierarchy_of(case, order), Model(case)
    state = np.random.default_rng(seed).uniform(-0.4, 0.4, len(hierarchy.start(initial)))
    cumulants = [tensor.copy() for tensor in hierarchy.unpack(state)]
    strings = {
        tuple(3 * j + letter - 1 for j, letter in enumerate(word) if letter): reduce(np.kron, PAULIS[list(word)])
        for word in product(range(4), repeat=n)
    }
    rho = sum(moment(variables, cumulants) * matrix for variables, matrix in strings.items()) / 2**n
    exact = qutip.liouvillian(model.driven_hamiltonian(), model.jumps)(qutip.Qobj(rho, dims=[[2] * n] * 2)).full()
    changes = derivative(hierarchy, state, case["drive"])
    for variables, matrix in strings.items():
        if 0 < len(variables) <= order:
            expected = np.trace(matrix @ exact).real
            assert moment_change(variables, cumulants, changes) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("order", [2, 3])
def test_with_cavities_the_derivative_is_that_of_the_heisenberg_equations(order):
    """Each ℒ†O is expanded in Pauli strings times symmetric products of quadratures, and closed term by term."""
    n, levels, (case, initial) = 2, 8, random_case(5, 2)
    case["cavity_decay"] = 1.7
    hierarchy, model = hierarchy_of(case, order), Model(case, levels)
    state = np.random.default_rng(0).uniform(-0.4, 0.4, len(hierarchy.start(initial)))
    cumulants = [tensor.copy() for tensor in hierarchy.unpack(state)]
    changes = derivative(hierarchy, state, case["drive"])

    a = qutip.destroy(levels).full()
    quadratures = [(a + a.T) / 2, (a - a.T) / 2j]
    words = [word for degree in range(4) for word in combinations_with_replacement(range(2), degree)]
    products = np.array(
        [
            np.mean([reduce(np.dot, [quadratures[u] for u in each], np.eye(levels)) for each in permutations(word)], 0)
            for word in words
        ]
    )
    # The lowest four levels tell these products apart, and do not feel the truncation.
    to_words, to_paulis = np.linalg.pinv(products[:, :4, :4].reshape(-1, 16)).T, PAULIS.conj().reshape(4, 4) / 2
    names = [[(), *((3 * j + b,) for b in range(3))] for j in range(n)]
    names += [[tuple(3 * n + 2 * k + u for u in word) for word in words] for k in range(2)]
    terms = {index: sum((names[f][i] for f, i in enumerate(index)), ()) for index in np.ndindex(4, 4, 10, 10)}
    moments = np.array([moment(v, cumulants) if len(v) <= order + 1 else 0 for v in terms.values()])

    hamiltonian = model.driven_hamiltonian()
    no_jump = -1j * hamiltonian - sum(jump.dag() * jump for jump in model.jumps) / 2
    for (i, j, r, s), variables in terms.items():
        if 0 < len(variables) <= order:
            op = qutip.tensor([qutip.Qobj(f, dtype="csr") for f in (PAULIS[i], PAULIS[j], products[r], products[s])])
            image = op * no_jump + no_jump.dag() * op + sum(jump.dag() * op * jump for jump in model.jumps)
            low = image.full().reshape(model.dims * 2)[:, :, :4, :4, :, :, :4, :4].transpose(0, 4, 1, 5, 2, 6, 3, 7)
            factors = (to_paulis, to_paulis, to_words, to_words)
            weights = np.einsum("abcd,ia,jb,kc,ld->ijkl", low.reshape(4, 4, 16, 16), *factors, optimize=True)
            assert moment_change(variables, cumulants, changes) == pytest.approx(weights.ravel() @ moments, abs=1e-9)


def test_fast_cavities_give_the_model_without_them():
    case = {"n": 2, "spacing": 0.8, "chirality": 0.3}
    result = run(case | {"cavity_decay": 500}, [0.1, 0.4], Cumulants(3), observables=ONE_PHOTON)
    exact = {name: values[1:] for name, values in Model(case).solve([0, 0.1, 0.4]).items()}
    assert_matches(result, exact, share=0.02)


@pytest.mark.parametrize("kappa", [None, 6.0])
def test_the_photons_emitted_are_the_excitations_lost(kappa):
    times, case = np.linspace(0, 0.4, 201), {"n": 12, "spacing": 0.3, "chirality": 0.4, "cavity_decay": kappa}
    mean = run(case, times, Cumulants(2)).mean
    assert np.trapezoid(mean["decay_rate"], times) == pytest.approx(12 * (1 - mean["population"][-1].item()), rel=1e-4)


@pytest.mark.parametrize(("n", "rises"), [(10, False), (12, True)])
def test_a_chiral_chain_bursts_above_one_plus_one_over_beta(n, rises):
    rate = run({"n": n, "chirality": 1, "gamma": 0.1, "loss": 0.9}, [0, 1e-3], Cumulants(2)).mean["decay_rate"]
    assert (rate[1] > rate[0]) == rises


def test_a_pulse_and_a_weak_drive_are_followed():
    pulse = q.Pulse([0.6, 0.6001], [np.pi * 1e4] * 2)
    result = run({"n": 1, "drive": pulse}, [0.5, 1.6], Cumulants(2), initial="g")
    assert result.mean["population"].values == pytest.approx([0, 1 / np.e], abs=1e-4)
    weak = run({"n": 1, "drive": 1e-3, "detunings": 0.7}, [40], Cumulants(2), initial="g")
    assert weak.mean["population"].item() == pytest.approx(1e-6 / (1 + 4 * 0.7**2), rel=1e-4)


@pytest.mark.parametrize(("order", "error"), [(1, ValueError), (4, ValueError), (2.5, TypeError), (True, TypeError)])
def test_the_order_is_two_or_three(order, error):
    with pytest.raises(error, match="order must be 2 or 3"):
        Cumulants(order)


def test_a_hierarchy_that_diverges_says_so():
    with pytest.raises(FloatingPointError, match=r"Cumulants\(order=3\) diverges at t = "):
        run({"n": 15, "cavity_decay": 1}, [10], Cumulants(3))
