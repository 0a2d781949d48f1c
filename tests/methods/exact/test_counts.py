"""A counter behind driven atoms sees the transmitted light."""

import numpy as np
import pytest
import qutip

import qsdmps as q
from tests.oracle import Oracle

UPSIDE_DOWN = q.Atom("ge", [q.Transition("eg")])


def counted(model, time, trajectories, names=("counts",)):
    keywords = {"initial": "g", "observables": names, "trajectories": trajectories, "seed": 1, "workers": 1}
    return q.simulate(model, [time], method=q.Jumps(), **keywords)


def test_a_chiral_atom_hands_on_the_photons_that_were_sent_in():
    run = counted(q.Waveguide(1, chirality=1, drive=0.2), 200, 1000)
    (right, left), error = run.mean["counts"].values[0], run.stderr["counts"].values[0, 0]
    assert left == 0
    assert abs(right - (0.2**2 / 4 * 200 - 0.01 / 0.27)) < 3 * error < 0.15


@pytest.mark.parametrize("atom", [None, UPSIDE_DOWN], ids=["spins", "any atom"])
def test_counts_under_a_pulse_have_the_mean_and_the_spread_of_qutip(atom):
    """The generating function ⟨sᴺ⟩ of the counts N is the trace of ρ if each jump is weighed by s."""
    case, pulse = {"n": 2, "spacing": 1.1, "chirality": 0.5, "loss": 0.3}, q.Pulse([0, 2], [1, 3 + 2j])
    oracle, s = Oracle(**case, drive=lambda t: 1 + (1 + 1j) * t), 0.5
    field = qutip.QobjEvo([oracle.right, [qutip.qeye([2, 2]), lambda t: 0.5j * (1 + (1 + 1j) * t) / 0.75**0.5]])
    weighed = qutip.liouvillian(oracle.hamiltonian, oracle.jumps) + (s - 1) * qutip.sprepost(field, field.dag())
    generating = qutip.mesolve(weighed, oracle.ket("gg").proj(), [0, 2], options={"normalize_output": False})
    means = oracle.means(times := np.linspace(0, 2, 201), "gg")
    flux = [
        qutip.expect(field(t).dag() * field(t), rho).real
        for t, rho in zip(times, oracle.states(times, "gg"), strict=True)
    ]
    samples = counted(q.Waveguide(**case, drive=pulse, atom=atom), 2, 2000, ["counts", "population"]).samples
    right, left = samples["counts"].values[:, 0].T
    for found, expected in (
        (right, np.trapezoid(flux, times)),
        (s**right, generating.final_state.tr().real),
        (left, np.trapezoid(means["rate_left"], times)),
        (samples["population"].values, means["population"][-1]),
    ):
        assert abs(found.mean() - expected) < 4 * found.std() / 2000**0.5 < 0.2 * expected


def test_a_drive_that_no_photons_carry_is_refused():
    with pytest.raises(ValueError, match="counts needs a coupling to the right"):
        counted(q.Waveguide(1, chirality=-1, drive=1), 1, 1)
