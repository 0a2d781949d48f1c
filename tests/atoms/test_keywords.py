"""Each keyword of a model acts on the whole of a ready atom. The values are closed forms for one atom."""

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q

ORIGIN = [[0, 0, 0]]
READY = {
    "Λ": (q.atoms.lambda_system((2, 1)), [1, 0, 0]),
    "V": (q.atoms.v_system((1, 0), interfere=True), [1, 1, 0]),
    "ladder": (q.atoms.ladder((1, 3)), [2, 1, 0]),
    "transmon": (q.atoms.transmon(), [0, 1, 2]),
    "0 to 1": (q.atoms.zeeman(0, 1), [1, 1, 1, 0]),
    "1/2 to 1/2": (q.atoms.zeeman(0.5, 0.5), [1, 1, 0, 0]),
    "2 to 1": (q.atoms.zeeman(2, 1), [1] * 3 + [0] * 5),
}


def exact(model, time, name, **keywords):
    run = q.simulate(model, [time], method=q.MasterEquation(), observables=[name], **keywords)
    return run.mean[name].values[0]


def alone(atom, **terms):
    return q.FreeSpace(ORIGIN, gamma=0, atom=atom, **terms)


@pytest.mark.parametrize("name", READY)
def test_detuning_dephasing_and_population_go_by_the_number_of_quanta(name):
    atom, quanta = READY[name]
    steps = np.subtract.outer(quanta, quanta)
    found = exact(alone(atom, detunings=3, dephasing=0.5), 0.7, "atom_state", initial=np.ones((1, len(quanta))))
    assert found[0] == pytest.approx(np.exp(0.7 * (-3j * steps - 0.5 * steps**2)) / len(quanta))
    assert [exact(alone(atom), 0, "population", initial=letter) for letter in atom.levels] == pytest.approx(quanta)
    assert exact(alone(atom), 0, "population") == pytest.approx(max(quanta))


@pytest.mark.parametrize("name", [name for name in READY if name != "transmon"])
def test_loss_empties_every_excited_level_and_the_pump_every_other_at_its_rate(name):
    atom, quanta = READY[name]
    for level, letter in enumerate(atom.levels):
        for keyword, acts in (("loss", quanta[level] > 0), ("pump", quanta[level] < max(quanta))):
            left = exact(alone(atom, **{keyword: 2}), 0.3, "level_population", initial=letter)[level]
            assert left == pytest.approx(np.exp(-0.6 * acts)), (keyword, letter)
        assert exact(alone(atom, loss=2), 0, "loss_rate", initial=letter) == pytest.approx(2 * (quanta[level] > 0))


def test_lost_photons_branch_as_the_guided_ones_do():
    assert exact(alone(READY["Λ"][0], loss=1), 30, "level_population") == pytest.approx([0, 2 / 3, 1 / 3], abs=1e-9)


def test_a_detuned_atom_scatters_at_the_rate_of_its_driven_line():
    model = q.FreeSpace(ORIGIN, atom=q.atoms.zeeman(0.5, 0.5), drive=0.1, detunings=3)
    rabi = 0.1**2 / 3  # squared, with the Clebsch–Gordan coefficient of the π line
    assert exact(model, 40, "decay_rate", initial="a") == pytest.approx(rabi / 4 / (9 + 1 / 4 + rabi / 2), rel=1e-6)


@given(st.floats(0, np.pi), st.floats(0, 2 * np.pi))
def test_the_polarisation_shares_the_excitation_among_the_sublevels(angle, phase):
    """Light along y has a part cos(angle) along z. The rest is along x, which is σ⁺ and σ⁻ in equal parts."""
    dipole = (np.sin(angle) * np.exp(1j * phase), 0, np.cos(angle))
    model = q.FreeSpace(ORIGIN, atom=q.atoms.zeeman(0, 1), dipole=dipole, drive=1, drive_direction=(0, 1, 0))
    shares = [np.sin(angle) ** 2 / 2, np.cos(angle) ** 2, np.sin(angle) ** 2 / 2, 2]
    assert exact(model, 30, "level_population", initial="a") == pytest.approx(np.divide(shares, 3), abs=1e-7)


@pytest.mark.parametrize(("sign", "expected"), [(1, [0, 0, 1 / 3, 2 / 3]), (-1, [1 / 3, 0, 0, 2 / 3])])
def test_circular_light_along_z_changes_m_by_one(sign, expected):
    model = q.FreeSpace(ORIGIN, atom=q.atoms.zeeman(0, 1), dipole=(1, sign * 1j, 0), drive=1)
    assert exact(model, 30, "level_population", initial="a") == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["transmitted", "reflected", "incident", "rate_axial", "coherence", "population"])
def test_a_closed_circular_line_shows_the_ports_what_two_levels_would(name):
    plain = q.FreeSpace([[0, 0, 0], [0, 0, 0.3]], dipole=(1, 1j, 0), beam=q.Beam(2), drive=1, detunings=0.5, loss=0.2)
    ports, whole = {"axial": (0, 0, 1)}, plain.replace(atom=q.atoms.zeeman(0, 1))
    expected = exact(plain, 1, name, initial="g", ports=ports)
    assert exact(whole, 1, name, initial="a", ports=ports) == pytest.approx(expected)


def test_a_v_atom_that_interferes_neither_makes_nor_destroys_photons():
    model = q.Waveguide(1, atom=q.atoms.v_system((1, 0.4), splitting=3, interfere=True), drive=0.7, chirality=0.3)
    light = [exact(model, 80, name, initial="g") for name in ("transmitted", "reflected", "incident")]
    assert light[0] + light[1] == pytest.approx(light[2], rel=1e-6)


@pytest.mark.parametrize("method", [q.MPS(4), q.QSDMF(), q.Jumps(), q.MasterEquation()], ids=repr)
def test_coherence_is_that_of_the_driven_transition_on_its_diagonal_too(method):
    model = q.FreeSpace(q.lattice.chain(2, 0.3), atom=q.atoms.zeeman(0, 1))
    names = ["coherence", "excitation"]
    mean = q.simulate(model, [0], method=method, initial="AB", observables=names, trajectories=1, seed=1).mean
    assert mean["coherence"].values[0] == pytest.approx(np.diag([0, 1]))
    assert mean["excitation"].values[0] == pytest.approx([1, 1])


def test_a_transmon_counts_its_levels_as_qutip_does():
    model, count = q.Waveguide(1, atom=q.atoms.transmon()), {"count": qutip.num(3)}
    for quanta in range(3):
        run = q.simulate(model, [1], method=q.MasterEquation(), initial=qutip.basis(3, quanta), observables=count)
        assert run.mean["count"].item() == pytest.approx(quanta / np.e)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: q.Waveguide(1, atom=q.atoms.zeeman(0, 1), drive=1), "no polarisation to choose"),
        (lambda: q.Emitters([[1]], atom=q.atoms.zeeman(0, 1), drive=[1]), "no polarisation to choose"),
        (lambda: alone(q.Atom("eg", [q.Transition("eg", dipole=(0, 1, 0))]), drive=1), "drives none"),
        (lambda: q.Atom("eg", [q.Transition("eg")], excitation="eg"), "excitation must be Hermitian"),
        (lambda: q.Atom("eg", [q.Transition("eg")], excitation=np.eye(3)), "excitation must be 2 × 2"),
        (lambda: q.Atom("eg", [q.Transition("eg")], start="x"), "unknown start level"),
    ],
)
def test_what_has_no_meaning_is_refused(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()
