"""Light in free space is transverse."""

import numpy as np
import pytest
import qutip

import qsdmps as q
from tests.atoms.written_out import LOWER, WrittenOut

SQUARE = q.lattice.square(2, 2, 0.3)
SLANTED = np.array([[0, 0, 0], [0.2, 0.1, 0.15]])


def test_the_default_drive_runs_along_x():
    oracle = WrittenOut(4, LOWER).free_space(SQUARE, [0 * LOWER, 0 * LOWER, LOWER])
    (rho,) = oracle.drive(np.exp(2j * np.pi * SQUARE[:, 0])).states([1] * 4, [5])
    run = q.simulate(q.FreeSpace(SQUARE, drive=1), [5], method=q.MasterEquation(), initial="g")
    assert run.mean["population"].item() == pytest.approx(qutip.expect(oracle.summed(LOWER.T @ LOWER), rho) / 4)


@pytest.mark.parametrize(("dipole", "axis"), [((0, 0, 1), 0), ((0, 1, 1j), 0), ((0, 1, 0), 2), ((1, 1j, 0), 2)])
def test_the_direction_follows_the_dipole(dipole, axis):
    model = q.FreeSpace(SLANTED, dipole=(1, 0, 0), drive=2).replace(dipole=dipole)
    assert model.draw(0).to_qutip()[0][2, 3] == pytest.approx(np.exp(2j * np.pi * SLANTED[1, axis]))
    assert model == model.replace(drive_direction=np.eye(3)[axis])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"drive_direction": (0, 0, -1)}, r"runs along the dipole.*such as \(1, 0, 0\)"),
        ({"dipole": (1j, 1j, 0), "drive_direction": (-1, -1, 0)}, "runs along the dipole"),
        ({"dipole": (1, 0, 1)}, r"needs a direction.*such as \(0, 1, 0\)"),
    ],
)
def test_light_that_cannot_exist_is_refused(keywords, words):
    dark = q.FreeSpace(SLANTED, **keywords)
    for drive in (1, np.cos, q.Pulse([0, 1], [1, 1])):
        with pytest.raises(ValueError, match=words):
            dark.replace(drive=drive)
    with pytest.raises(ValueError, match=words):
        q.simulate(dark, [1], initial=q.after_pulse(1))


@pytest.mark.parametrize("light", [{"drive_direction": (1, 0, 0)}, {"beam": q.Beam(2, direction=(1, 0, 1))}])
def test_a_polarisation_must_lie_wholly_across_the_light(light):
    with pytest.raises(ValueError, match=r"is the polarisation of the .* and no light along"):
        q.FreeSpace(SLANTED, dipole=(1, 1j, 0), atom=q.atoms.zeeman(0, 1), drive=1, **light)
