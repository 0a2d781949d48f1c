import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.model.atom import lowerings

QUIET = {"seed": 1, "workers": 1}
UPSIDE_DOWN = q.Atom("ge", [q.Transition("eg")])  # the same atom, which the general code has to follow


def test_a_two_level_atom_is_the_default_one():
    assert q.Waveguide(3, atom=q.Atom("eg", [q.Transition("eg")])) == q.Waveguide(3)


@pytest.mark.parametrize("method", [q.QSDMF(dt=0.01), q.MPS(8, dt=0.01), q.Dense(0.01)], ids=repr)
@pytest.mark.parametrize("kind", ["guide", "free space"])
def test_two_levels_in_another_order_give_the_same_trajectories(method, kind):
    common = {"drive": 2 + 1j, "detunings": q.Normal(1)}
    if kind == "guide":
        model = q.Waveguide(5, phases=q.Uniform(4), chirality=0.4, **common)
        names = ["transmitted", "rate_left", "pair_rate", "pair_rate_transmitted_left", "current"]
        names += ["two_time_transmitted_left"] * (method != q.QSDMF(dt=0.01))
    else:
        model, names = q.FreeSpace(q.lattice.chain(5, 0.3), drive_direction=(1, 0, 0), **common), []
    keywords = {"observables": [*names, "decay_rate", "coherence", "entropy"], "initial": "eegeg", "trajectories": 2}
    plain, general = (
        q.simulate(own, [0.1, 0.3], method=method, **keywords, **QUIET).samples
        for own in (model, model.replace(atom=UPSIDE_DOWN))
    )
    for name in plain:
        assert general[name].values == pytest.approx(
            plain[name].values, abs=1e-3 * abs(plain[name].values).max() + 1e-12
        )


@pytest.mark.parametrize("drive", [q.Pulse([0.05, 0.2, 0.25], [1, 4j, 2]), 1e-7])
def test_two_levels_in_another_order_make_the_same_jumps(drive):
    model = q.Waveguide(4, phases=q.Uniform(4), chirality=0.4, drive=drive, loss=0.5)
    keywords = {"observables": ["rate_left", "pair_rate"], "initial": "g" if drive == 1e-7 else "egee", **QUIET}
    plain, general = (
        q.simulate(own, [0.1, 0.6], method=q.Jumps(), trajectories=8, **keywords).samples.to_array().values
        for own in (model, model.replace(atom=UPSIDE_DOWN))
    )
    assert general == pytest.approx(plain, rel=1e-5, abs=1e-45)


def branching(n, rates):
    """Ordered Λ atoms stay symmetric: a decay into a level with k atoms has a rate in proportion to k + 1."""
    chances = np.ones(1)
    for done in range(n):
        first, second = rates[0] * (np.arange(done + 1) + 1), rates[1] * (done - np.arange(done + 1) + 1)
        share = first / (first + second)
        chances = np.append(0, chances * share) + np.append(chances * (1 - share), 0)
    return chances @ np.arange(n + 1) / n


def test_the_stronger_branch_of_twenty_lambda_atoms_takes_over():
    model = q.Waveguide(20, atom=q.atoms.lambda_system((2, 1)))
    result = q.simulate(model, [0.5], method=q.MPS(2), observables=["level_population"], trajectories=240, **QUIET)
    share, error = (float(part["level_population"].sel(level="g")[-1]) for part in (result.mean, result.stderr))
    assert branching(20, (2, 1)) == pytest.approx(0.7908, abs=1e-4)
    assert abs(share - 0.7908) < 3 * error < 0.05


@pytest.mark.parametrize(("axis", "sign"), [(0, -1), (1, 1)])
def test_the_quadratures_of_an_atom_in_squeezed_light_decay_at_two_rates(axis, sign):
    model, start = q.Waveguide(1, bath_photons=0.5, bath_pairs=0.8), [[1, 1j**axis]]
    expected = np.exp(-(0.5 + 0.5 + sign * 0.8) * 0.7)
    exact = q.simulate(model, [0.7], method=q.MasterEquation(), initial=start, observables=["bloch"])
    sampled = q.simulate(model, [0.7], initial=start, observables=["bloch"], trajectories=2000, **QUIET)
    assert exact.mean["bloch"].values[0, 0, axis] == pytest.approx(expected, rel=1e-7)
    assert abs(sampled.mean["bloch"].values[0, 0, axis] - expected) < 4 * sampled.stderr["bloch"].values[0, 0, axis]


def test_a_weak_probe_sees_the_window_that_a_control_field_opens():
    """Each atom lets through 1 − γ_R/(κ + iδ + Ω_c²/(4iδ)), where κ is half of its whole rate of decay."""
    n, delta, loss = 3, 0.6, 2.0
    lift = np.outer([1, 0, 0], [0, 0, 1])
    atom = q.Atom("egs", [q.Transition("eg")], hamiltonian=np.diag([delta, 0, delta]) + lift + lift.T)
    model = q.Waveguide(n, chirality=1, loss=loss, drive=1e-5, atom=atom)
    keywords = {"initial": "g", "observables": ["transmitted", "incident"], "trajectories": 8}
    expected = abs(1 - 1 / ((1 + loss) / 2 + 1j * delta + 1 / (1j * delta))) ** (2 * n)
    for method, allowed in ((q.MasterEquation(), 1e-4), (q.MPS(3), 0.01), (q.QSDMF(), 0.01)):
        own = keywords | ({"trajectories": 1} if allowed < 0.01 else {})
        mean = q.simulate(model, [30], method=method, **own, **QUIET).mean
        assert (mean["transmitted"] / mean["incident"]).item() == pytest.approx(expected, rel=allowed)


@given(st.integers(0, 8), st.sampled_from([-1, 0, 1]))
def test_each_upper_sublevel_decays_at_one_rate_with_the_coefficients_of_qutip(doubled, change):
    import qutip

    lower, upper = doubled / 2, doubled / 2 + change
    if upper < 0 or lower + upper < 1:
        with pytest.raises(ValueError, match=r"upper|light joins"):
            q.atoms.zeeman(lower, upper)
        return
    operators, count = lowerings(q.atoms.zeeman(lower, upper)), round(2 * upper) + 1
    assert (operators.conj().mT @ operators).sum(axis=0)[:count, :count] == pytest.approx(np.eye(count))
    for place, row, column in np.argwhere(operators):
        expected = qutip.clebsch(lower, 1, upper, row - count - lower, (0, 1, -1)[place], column - upper)
        assert operators[place, row, column] == pytest.approx(expected)


@pytest.mark.parametrize("by_transition", [False, True])
def test_emitters_with_the_matrices_of_a_guide_are_that_guide(by_transition):
    guide, atom = q.Waveguide(3, spacing=0.8, chirality=0.5), q.atoms.lambda_system((2, 1))
    matrices = [guide.draw(0).decay, guide.draw(0).exchange]
    if by_transition:
        matrices = [np.einsum("ij,ab->iajb", own, np.diag([2, 1])) for own in matrices]
    keywords = {"observables": ["decay_rate", "atom_state"], "initial": "ees"}
    exact = q.simulate(guide.replace(atom=atom), [0.4], method=q.MasterEquation(), **keywords).mean
    model = q.Emitters(*matrices, atom=atom)
    own = q.simulate(model, [0.4], method=q.MasterEquation(), **keywords).mean
    sampled = q.simulate(model, [0.4], method=q.MPS(3), trajectories=400, **keywords, **QUIET)
    for name in exact:
        assert own[name].values == pytest.approx(exact[name].values, abs=1e-7)
        assert (abs(sampled.mean[name] - exact[name]) <= 4 * abs(sampled.stderr[name]) + 1e-3).all()
