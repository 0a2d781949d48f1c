"""Interactions and controls, against Hamiltonians that are written out for QuTiP."""

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.cli.flags import FLAGS

N, RAISE = qutip.fock_dm(2, 0), qutip.sigmap()
PLAIN = q.Waveguide(3, phases=[2.5, 0.0, 4.0], chirality=0.4, drive=2, loss=0.2)
KEYWORDS = {"observables": ["excitation"], "initial": "g", "seed": 1, "workers": 1}


def on(operator, atom):
    return qutip.tensor([operator if j == atom else qutip.qeye(2) for j in range(3)])


def pairs(strengths, operator=N):
    return sum(strengths[i, j] * on(operator, i) * on(operator, j) for j in range(3) for i in range(j))


def swept(t):
    return 3 * np.exp(1j * (t - 0.5) ** 2)


DISTANCES = abs(np.subtract.outer(PLAIN.phases, PLAIN.phases)) / (2 * np.pi) + np.eye(3)
MATRIX = np.array([[0, 2, -1], [2, 0, 0.5], [-1, 0.5, 0]])
LIFT = qutip.QobjEvo([(on(RAISE, 0) + 0.5j * on(RAISE, 2)) / 2, swept])
CASES = {
    "a blockade": ({"interaction": q.PowerLaw(0.002, 6)}, pairs(0.002 / DISTANCES**6)),
    "another operator": ({"interaction": (MATRIX, qutip.sigmax())}, pairs(MATRIX, qutip.sigmax())),
    "a swept control": ({"controls": q.Control([1, 0, 0.5j], swept)}, LIFT + LIFT.dag()),
    "two controls": (
        {"controls": [q.Control([0, 2, 0]), q.Control([1, 0, -1], 0.7, operator="ee")]},
        on(qutip.sigmax(), 1) + 1.4 * (on(N, 0) - on(N, 2)),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_exact_method_follows_qutip(case):
    (keywords, added), (hamiltonian, jumps) = CASES[case], PLAIN.draw(0).to_qutip()
    start, numbers = qutip.basis([2] * 3, [1] * 3), [on(N, j) for j in range(3)]
    exact = np.array(qutip.mesolve(hamiltonian + added, start, [0, 1], jumps, e_ops=numbers).expect)[:, 1]
    for method in (q.MasterEquation(), q.Jumps(), q.MPS(2)):
        run = q.simulate(PLAIN.replace(**keywords), [1], method=method, trajectories=400, **KEYWORDS)
        assert (abs(run.mean["excitation"][0] - exact) < 4 * run.stderr["excitation"][0] + 1e-4).all()


@pytest.mark.parametrize(
    "model",
    [
        q.Waveguide(4, spacing=3, phases=q.Uniform(1), drive=2, interaction=q.PowerLaw(0.2, 3)),
        q.FreeSpace(q.lattice.chain(4, 0.5), jitter=0.03, drive=2, interaction=q.PowerLaw(0.2, 3)),
        q.Waveguide(3, spacing=1, atom=q.atoms.lambda_system(), controls=q.Control([1, 2, 3j], swept, operator="ge")),
    ],
    ids=["a guide", "free space", "a control"],
)
def test_both_engines_follow_dense_whatever_the_batch(model):
    def samples(method, trajectories=range(3)):
        return (
            q.simulate(model, [0.5], method=method, trajectories=trajectories, **KEYWORDS).samples["excitation"].values
        )

    exact = {"dt": 0.005, "mpo_tolerance": 0}
    dense, compiled = samples(q.Dense(0.005)), samples(q.MPS(4, **exact))
    assert abs(compiled - dense).max() < 1e-4 and abs(samples(q.MPS(4, engine="quimb", **exact)) - dense).max() < 1e-4
    assert (samples(q.MPS(4, **exact), range(2, 3)) == compiled[2]).all()


@given(st.integers(0, 99))
def test_a_power_law_follows_the_drawn_positions(trajectory):
    plain = q.FreeSpace(q.lattice.chain(3, 400), wavelength=780, jitter=30)
    model = plain.replace(interaction=q.PowerLaw(2, 3))
    points = model.draw(1, trajectory).positions / 780
    strengths = 2 / (np.linalg.norm(points[:, None] - points, axis=-1) + np.eye(3)) ** 3
    added = model.draw(1, trajectory).to_qutip()[0] - plain.draw(1, trajectory).to_qutip()[0]
    assert np.allclose(added.full(), pairs(strengths).full())


def test_a_hundred_atoms_that_only_interact_precess_as_the_closed_form_says():
    model = q.Waveguide(100, spacing=2 * np.pi, gamma=0, interaction=q.PowerLaw(1, 6))
    run = q.simulate(model, [1.5], method=q.MPS(8), initial=np.ones((100, 2)), observables=["bloch"], workers=1)
    x, y, _ = run.mean["bloch"].values[0, 50]
    dipole = np.prod((1 + np.exp(-1.5j / np.delete(np.arange(100) - 50.0, 50) ** 6)) / 2)
    assert x - 1j * y == pytest.approx(dipole, abs=3e-3)


@pytest.mark.parametrize("case", CASES)
def test_they_are_stored_and_extended(case, tmp_path):
    model = PLAIN.replace(**CASES[case][0])
    first, more = (q.simulate(model, [0.2], store=tmp_path, trajectories=count, **KEYWORDS) for count in (2, 4))
    again = q.simulate(q.load(tmp_path).model, [0.2], trajectories=4, **KEYWORDS)
    assert more.samples.equals(again.samples) and first.model == again.model


def test_the_command_line_reads_them():
    assert FLAGS["interaction"].read("interaction", "powerlaw(2, 6)") == q.PowerLaw(2, 6)
    control = FLAGS["controls"].read("controls", "control([1,0], pulse([0,1],[3,3]), operator='ee')")
    assert control == q.Control([1, 0], q.Pulse([0, 1], [3, 3]), operator="ee")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PLAIN.replace(interaction=np.triu(MATRIX)), r"symmetric, got 2 at \[0, 1\] and 0"),
        (lambda: PLAIN.replace(interaction=np.ones((2, 2))), "3 × 3"),
        (lambda: PLAIN.replace(interaction=(MATRIX, "eg")), "Hermitian"),
        (lambda: q.Emitters(np.eye(2), interaction=q.PowerLaw(1, 6)), "needs positions"),
        (lambda: q.simulate(q.Waveguide(2, interaction=q.PowerLaw(1, 6)), [1]), "different places"),
        (lambda: PLAIN.replace(controls=q.Control([1, 2])), "3 weights"),
        (lambda: PLAIN.replace(controls=q.Control(1, operator="es")), "unknown letter"),
        (lambda: q.simulate(PLAIN.replace(controls=q.Control(1)), [1], method=q.DTWA()), "with controls"),
        (lambda: q.simulate(PLAIN.replace(interaction=MATRIX), [1], method=q.Cumulants(2)), "with interaction"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
