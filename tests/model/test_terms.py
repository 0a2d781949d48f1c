"""A model only builds an equation. So a term that no keyword has yet is followed, or refused by its name."""

import numpy as np
import pytest
import qutip

import qsdmps as q
from qsdmps.model.base import Model, equation_of
from qsdmps.model.site import NUMBER, RAISE
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Energy, Interaction

STRENGTHS = np.array([[0, 3, 0.5], [0, 0, 2], [0, 0, 0]])
TERMS = [Energy("tilt", RAISE + RAISE.T), Interaction("blockade", NUMBER, STRENGTHS + STRENGTHS.T)]
MODELS = [
    lambda: q.Waveguide(3, phases=[1.0, 0.0, 2.5], chirality=0.3),
    lambda: q.FreeSpace(q.lattice.chain(3, 0.3)),
]
KEYWORDS = {"observables": ["excitation"], "initial": "geg", "seed": 1, "workers": 1}


@pytest.fixture
def with_terms(monkeypatch):
    def add(build):
        plain, given = build().draw(0).to_qutip(), Model._terms
        monkeypatch.setattr(Model, "_terms", lambda self: iter([*given(self), *TERMS[: 2 if self.n == 3 else 1]]))
        return build(), *plain

    return add


def on(operator, atom):
    return qutip.tensor([qutip.Qobj(operator) if j == atom else qutip.qeye(2) for j in range(3)])


@pytest.mark.parametrize("build", MODELS)
def test_new_terms_are_followed_as_qutip_follows_them(build, with_terms):
    model, hamiltonian, jumps = with_terms(build)
    numbers = [on(NUMBER, j) for j in range(3)]
    hamiltonian += sum(on(RAISE + RAISE.T, j) for j in range(3))
    hamiltonian += sum(STRENGTHS[i, j] * numbers[i] * numbers[j] for i in range(3) for j in range(3))
    start = qutip.basis([2] * 3, [1, 0, 1])
    exact = np.array(qutip.mesolve(hamiltonian, start, [0, 1], jumps, e_ops=numbers).expect)[:, 1]
    for method in (q.MasterEquation(), q.Jumps(), q.Dense(), q.MPS(2)):
        run = q.simulate(model, [1], method=method, trajectories=500, **KEYWORDS)
        assert (abs(run.mean["excitation"][0] - exact) < 4 * run.stderr["excitation"][0] + 1e-5).all()
    dense, *others = (
        q.simulate(model, [1], method=method, trajectories=2, **KEYWORDS).samples["excitation"]
        for method in (q.Dense(0.005), q.MPS(2, dt=0.005), q.MPS(2, dt=0.005, engine="quimb"))
    )
    assert all(abs(samples - dense).max() < 1e-3 for samples in others)
    with pytest.raises(ValueError, match="cannot do a model with tilt"):
        q.simulate(model, [1], method=q.DTWA(), **KEYWORDS)


@pytest.mark.parametrize(
    ("keywords", "links"),
    [
        ({}, 2),
        ({"chirality": 1}, 1),
        ({"exchange": False}, 4),
        ({"atom": q.atoms.lambda_system()}, 4),
        ({"atom": q.atoms.transmon(4)}, 2),
        ({"bath_photons": 1, "bath_pairs": 1j}, 4),
    ],
)
def test_a_waveguide_keeps_its_running_sums_with_any_atom(keywords, links):
    equation = equation_of(q.Waveguide(5000, spacing=1, **keywords))
    (coupling,) = Sites.draw(equation, 0, [0]).all_couplings
    assert not coupling.matrices and len(coupling.running_links) == links


def test_a_control_pulse_shortens_the_steps_only_as_the_same_drive_does():
    pulse, half = q.Pulse([0, 0.01], [100 * np.pi] * 2), RAISE / 2
    atom = q.Atom("eg", [q.Transition("eg")], hamiltonian=[(half, pulse), (half.T, pulse)])
    controlled, driven = (
        q.simulate(model, [2], method=q.MPS(2), **KEYWORDS | {"initial": "g", "trajectories": 2}).samples["excitation"]
        for model in (q.Waveguide(6, atom=atom), q.Waveguide(6, drive=pulse))
    )
    assert abs(controlled - driven).max() < 1e-9
