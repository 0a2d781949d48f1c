"""The far field, and the new models in studies, stores and the command line."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import lebedev_rule

import qsdmps as q
from qsdmps.cli import main, measured

CIRCLE = np.array([[np.cos(angle), 0, np.sin(angle)] for angle in np.linspace(0, 2 * np.pi, 24, endpoint=False)])
SQUARE = q.lattice.square(2, 2, 0.2)
SMALL = {"method": q.MPS(2), "trajectories": 4, "seed": 1}


def test_one_dipole_shines_as_the_square_of_a_sine():
    run = q.simulate(q.FreeSpace([[1, 2, 3]], gamma=2), [0, 0.5], method=q.MasterEquation(), observables=["coherence"])
    light = q.far_field(run, 5 * CIRCLE)
    assert np.allclose(light.mean, np.outer(2 * np.exp([0, -1]), 3 / (8 * np.pi) * CIRCLE[:, 0] ** 2), atol=1e-8)
    assert not light.stderr.any() and light.plot().axes[0].name == "polar"


def test_the_far_field_sums_to_the_decay_rate():
    model, (directions, weights) = q.FreeSpace(SQUARE, dipole=(1, 1j, 0.5), jitter=0.02), lebedev_rule(23)
    run = q.simulate(model, [0.2], observables=["coherence", "decay_rate"], **SMALL)
    light = q.far_field(run, directions.T)
    assert light.mean.values @ weights == pytest.approx(run.mean["decay_rate"].values, rel=1e-7)
    assert (light.stderr > 0).all() and light.plot().axes[0].name == "hammer"


def test_atoms_that_a_pulse_has_excited_shine_forward():
    model = q.FreeSpace(q.lattice.chain(20, 0.25), drive_direction=(-1, 0, 0))
    run = q.simulate(model, [0], method=q.Cumulants(2), initial=q.after_pulse(np.pi / 2), observables=["coherence"])
    forward, backward = q.far_field(run, [[-1, 0, 0], [1, 0, 0]]).mean.values[0] * 8 * np.pi / 3
    assert (forward, backward) == pytest.approx((20**2 / 4 + 20 / 4, 20 / 4))


def test_a_users_function_may_still_be_called_coherence():
    run = q.simulate(q.FreeSpace(SQUARE), [0], observables=[{"coherence": lambda psi: 2.0, "links": len_of}], **SMALL)
    assert run.mean["coherence"] == 2 and run.mean["links"] == 4
    with pytest.raises(ValueError, match="did not record the built-in coherence"):
        q.far_field(run, CIRCLE)


def len_of(psi):
    return psi.L


def test_studies_stores_and_merging(tmp_path):
    model = q.FreeSpace(SQUARE, dipole=(1, 1j, 0), jitter=0.01)
    study = q.convergence(model, [0.2], bond_dims=[1, 2], store=tmp_path / "study", **SMALL)
    study.save(tmp_path / "study.h5")
    for name in ("study", "study.h5"):
        xr.testing.assert_identical(q.load(tmp_path / name).bias, study.bias)
    more = q.simulate(model, [0.2], **SMALL | {"trajectories": range(4, 6)})
    assert q.merge(q.load(tmp_path / "study.h5").results[2], more).model == model
    assert main(["run", "--store", str(tmp_path / "study" / "bond_dim=2"), "--trajectories", "6"]) == 0
    xr.testing.assert_identical(q.load(tmp_path / "study" / "bond_dim=2").samples.isel(trajectory=[4, 5]), more.samples)
    with pytest.raises(ValueError, match=r"model\.positions\[1\]\[0\] is 0.2, not 0.4"):
        q.convergence(model.replace(positions=2 * SQUARE), [0.2], bond_dims=[1, 2], store=tmp_path / "study", **SMALL)
    with pytest.raises(ValueError, match=r"model\.kind"):
        q.merge(more, q.simulate(q.Waveguide(4), [0.2], observables=list(more.mean), **SMALL))
    both = q.compare(model, [0.2], methods=[q.QSDMF(), q.Jumps()], trajectories=4, seed=1)
    assert list(both.mean) == ["decay_rate", "population"]


def test_matrices_that_differ_by_rounding_share_a_store(tmp_path):
    decay = q.FreeSpace(SQUARE).draw(0).decay
    for rounding in (0, 1e-16j):
        run = q.simulate(q.Emitters(decay + rounding * np.tri(4, k=-1)), [0.1], store=tmp_path, **SMALL)
    assert run.trajectories == 4 and len(list(tmp_path.glob("batch*"))) == 1


def test_the_command_line_builds_each_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    atoms = q.FreeSpace(SQUARE).draw(0)
    np.savetxt("decay.csv", atoms.decay + 0j, delimiter=",")
    np.save("exchange.npy", atoms.exchange)
    np.savetxt("atoms.csv", 780 * SQUARE, delimiter=",", header="x (nm),y (nm),z (nm)", comments="")
    (tmp_path / "ring.toml").write_text('[model]\nlattice = "ring"\nn = 3\nspacing = 0.2\ndipole = [1, "1j", 0]')
    models = {
        "--lattice square --shape 2x2 --spacing 0.2 --dipole -x": q.FreeSpace(SQUARE, dipole=(-1, 0, 0)),
        "--positions atoms.csv --wavelength 780": q.FreeSpace(780 * SQUARE, wavelength=780),
        "--decay-matrix decay.csv --exchange-matrix exchange.npy": q.Emitters(atoms.decay, atoms.exchange),
        "ring.toml": q.FreeSpace(q.lattice.ring(3, 0.2), dipole=(1, 1j, 0)),
    }
    quick = " --method cumulants:2 --times 0.01 --overwrite -o run.h5"
    for flags, model in models.items():
        assert main(f"run {flags}{quick}".split()) == 0 and q.load("run.h5").model == model
    assert main(f"scan --lattice square --over n=4,9 spacing=0.2,0.3{quick}".split()) == 0
    assert q.load("run.h5").result(n=9, spacing=0.3).model == q.FreeSpace(q.lattice.square(3, 3, 0.3))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--lattice chain --n 3", "needs --spacing"),
        ("--lattice square --n 5 --spacing 1", "cannot have 5 atoms"),
        ("--lattice square --shape 2x2 --n 5 --spacing 1", "n is 5, but the geometry has 4"),
        ("--lattice chain --n 3 --spacing 1 --chirality 1", "--chirality does not go with --lattice"),
        ("--n 3 --dipole x", "--dipole needs --lattice or --positions"),
    ],
)
def test_flags_that_do_not_go_together_are_named(flags, message, capsys):
    assert main(f"run {flags}".split()) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "outcome"),
    [
        ("1 2 3\n4 5 6", [[1, 2, 3], [4, 5, 6]]),
        ("atom,z,y,x,note\n1,3,2,1,ok\n2,6,5,4,", [[1, 2, 3], [4, 5, 6]]),
        ("x/λ;y/λ;z/λ\n0,5;2;3\n4;5;6", [[0.5, 2, 3], [4, 5, 6]]),
        ("atom,x,y\n0,1,2\n1,4,5", "one column each for x, y and z"),
        ("r,theta,phi\n1,2,3\n4,5,6", "one column each|other names"),
        ("x,y,z\n1,2,3\n4,,6", "line 3 has an empty cell"),
        ("x (nm),y (nm),z (nm)\n1,2,3", "give --wavelength"),
        ("x (nm),y (nm),z (um)\n1,2,3", "different units"),
    ],
)
def test_a_table_of_positions(tmp_path, content, outcome):
    (path := tmp_path / "atoms.csv").write_text(content, encoding="utf-8")
    if isinstance(outcome, list):
        assert measured.positions(path, False).tolist() == outcome
    else:
        with pytest.raises(ValueError, match=outcome):
            measured.positions(path, False)


@pytest.mark.parametrize(
    ("content", "outcome"),
    [
        ("0,1\n1,0", [[0, 1], [1, 0]]),
        (",0,1\n0,1,(2-1j)\n1,2 + i,3", [[1, 2 - 1j], [2 + 1j, 3]]),
        ("a;b\n0,5;1e-3i\n-0.001j;2", [[0.5, 1e-3j], [-1e-3j, 2]]),
        ("1 2\n2 x", "line 2 has 'x'"),
        ("1,2,3\n2,1", "line 2 has 2 cells"),
        ("1,2,3\n3,1,5", "must be square"),
    ],
)
def test_a_table_with_a_matrix(tmp_path, content, outcome):
    (path := tmp_path / "matrix.csv").write_text(content)
    if isinstance(outcome, list):
        assert measured.matrix(path, "decay").tolist() == outcome
    else:
        with pytest.raises(ValueError, match=outcome):
            measured.matrix(path, "decay")
