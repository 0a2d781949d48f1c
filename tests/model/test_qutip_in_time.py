"""Terms that depend on time, from QuTiP and for it."""

import pickle

import numpy as np
import pytest
import qutip

import qsdmps as q
from tests.oracle import TIGHT

EG, FLIP, GRID = [q.Transition("eg")], qutip.sigmax(), np.linspace(0, 1, 101)
KINDS = {
    "function": lambda: qutip.QobjEvo([qutip.sigmaz(), [FLIP, lambda t: 3 * np.cos(2 * t)]]),
    "arguments": lambda: qutip.QobjEvo([qutip.sigmaz(), [FLIP, lambda t, w: 3 * np.cos(w * t)]], args={"w": 2}),
    "text": lambda: qutip.QobjEvo([qutip.sigmaz(), [FLIP, "3 * cos(w * t)"]], args={"w": 2}),
    "array": lambda: qutip.QobjEvo([qutip.sigmaz(), [FLIP, 3 * np.cos(2 * GRID)]], tlist=GRID),
    "operator": lambda: qutip.QobjEvo(lambda t: qutip.sigmaz() + 3 * np.cos(2 * t) * FLIP),
    "in a list": lambda: [qutip.sigmaz(), qutip.QobjEvo([FLIP, lambda t: 3 * np.cos(2 * t)])],
    "list with text": lambda: [qutip.sigmaz(), [FLIP, "3 * cos(2 * t)"]],
}


@pytest.mark.filterwarnings("ignore:.*required for compilation")
@pytest.mark.parametrize("kind", KINDS)
def test_an_atom_takes_each_kind_of_coefficient(kind):
    model = q.Waveguide(1, atom=q.Atom("eg", EG, hamiltonian=KINDS[kind]()))
    expected = qutip.mesolve(KINDS["function"](), qutip.basis(2, 0), [0, 1], [qutip.sigmam()], options=TIGHT)
    found = q.simulate(model, [1], method=q.MasterEquation(), observables=["atom_state"]).mean["atom_state"]
    assert found.values[0, 0] == pytest.approx(expected.final_state.full(), abs=1e-5)


def test_only_the_hamiltonian_of_an_atom_may_depend_on_time():
    changing = qutip.QobjEvo([qutip.sigmam(), lambda t: t])
    for attempt in (lambda: q.Transition(changing), lambda: q.Atom("eg", EG, channels=[changing])):
        with pytest.raises(TypeError, match="must not depend on time"):
            attempt()


def test_the_hamiltonian_under_pulses_can_be_pickled():
    pulse = q.Pulse([0, 1], [1, 2j])
    model = q.Waveguide(1, drive=pulse, detunings=q.Pulse([0, 1], [0, 1]), atom=q.atoms.lambda_system(control=np.cos))
    hamiltonian = model.draw(0).to_qutip()[0]
    assert pickle.loads(pickle.dumps(hamiltonian))(0.3) == hamiltonian(0.3) != hamiltonian(0.6)


PULSES = {
    "square": q.Pulse([7, 7.01], [100 * np.pi] * 2),
    "steep edges": q.Pulse([0, 7, 7 + 1e-9, 7.01, 7.01 + 1e-9, 9], [0, 0, 100 * np.pi, 100 * np.pi, 0, 0]),
    "triangle": q.Pulse([0, 7, 7.01, 7.02, 10], [0, 0, 100 * np.pi, 0, 0]),
    "square function": lambda t: 100 * np.pi * (7 < t < 7.01),
    "Gaussian": lambda t: 100 * np.pi**0.5 * np.exp(-(((t - 7) / 0.01) ** 2)),
}


@pytest.mark.parametrize("name", PULSES)
def test_qutip_meets_a_short_late_pulse_with_the_options_for_it(name):
    atoms = q.Waveguide(1, gamma=0, drive=PULSES[name]).draw(0)
    if callable(PULSES[name]):
        hamiltonian, _ = atoms.to_qutip()
    else:
        with pytest.warns(UserWarning, match="step over this short pulse.*qutip_options"):
            hamiltonian, _ = atoms.to_qutip()
    options = atoms.qutip_options([0, 10])
    assert options["max_step"] > 1e-4  # it follows the width of the pulse, and not that of an edge
    last = qutip.mesolve(hamiltonian, qutip.basis(2, 1).proj(), [0, 10], options=options).final_state
    assert last[0, 0] == pytest.approx(1, abs=1e-4)
