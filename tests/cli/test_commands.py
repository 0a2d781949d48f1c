import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main, values

SMALL = "--n 8 --theta pi/2 --trajectories 8 --seed 1 --points 11"
TOML = """
# A run.
[model]
n = 8
theta = "π/2"
[method]
name = "MPS"
bond_dim = 2
[run]
trajectories = 8
seed = 1
points = 11
output = "run.h5"
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def expected():
    model = q.Waveguide(8, phases=q.Uniform(np.pi / 2))
    return q.simulate(model, np.linspace(0, 1, 11), method=q.MPS(2), trajectories=8, seed=1)


def command(line):
    return main(line.split())


def test_run_show_plot_export_and_merge(expected, capsys, tmp_path):
    assert command(f"run {SMALL} --bond-dim 2 --output run.h5 --store store") == 0
    assert repr(expected) in capsys.readouterr().out
    xr.testing.assert_identical(q.load("run.h5").samples, expected.samples)
    assert [command(line) for line in ("show store", "plot run.h5", "export run.h5", "plot store -o a.pdf")] == [0] * 4
    assert repr(expected) in capsys.readouterr().out
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert command(f"run {SMALL.replace('ies 8', 'ies 8:11')} --bond-dim 2 -o more.h5") == 0
    assert command("merge run.h5 more.h5 -o all.h5") == 0
    assert q.load("all.h5").trajectories == 11


def test_no_arguments_run_an_example(capsys):
    assert command("run") == command("--version") == 0
    assert {"peak", "entropy", q.__version__} <= set(capsys.readouterr().out.split())


def test_an_existing_file_is_replaced_only_on_request(tmp_path):
    (tmp_path / "run.h5").write_text("old")
    assert command(f"run {SMALL} -o run.h5") == 2
    assert (tmp_path / "run.h5").read_text() == "old"
    assert command(f"run {SMALL} -o run.h5 --overwrite") == 0
    assert q.load("run.h5").trajectories == 8


@pytest.mark.parametrize(
    ("line", "dimension", "values"),
    [
        ("converge --bond-dims 1,2 --tolerance 0.1 --window 0,0.2", "bond_dim", [1, 2]),
        ("converge --dts 0.02 0.01 --method qsdmf", "dt", [0.02, 0.01]),
        ("scan --over gamma=1,2 chirality=-0.5,0 --method qsdmf", "chirality", [-0.5, 0]),
        ("compare --methods qsdmf,mps:2,dense", "method", ["MPS(bond_dim=1)", "MPS(bond_dim=2)", "Dense()"]),
        ("multilevel --bond-dims 1,2 --target decay_rate=9", "time", np.linspace(0, 1, 11).tolist()),
        ("ordering --at 0.25", "time", [0.25]),
    ],
)
def test_each_study_is_one_command(line, dimension, values):
    assert command(f"{line} {SMALL} -o study.h5") == command("plot study.h5") == 0
    assert q.load("study.h5").mean[dimension].values.tolist() == values


@pytest.mark.parametrize(
    "content",
    [
        TOML.encode(),
        TOML.replace("\n", "\r\n").encode("utf-8-sig"),
        TOML.encode("utf-16"),
        TOML.replace("bond_dim", "Bond-Dim").replace("[model]", "[MODEL]").replace("\nn =", "\nN =").encode(),
    ],
)
def test_a_toml_file_equals_the_flags(content, expected, tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/run.toml").write_bytes(content)
    assert command("run folder/run.toml") == 0
    xr.testing.assert_identical(q.load("folder/run.h5").samples, expected.samples)


def test_a_toml_file_describes_a_study_and_flags_override_it(tmp_path):
    (tmp_path / "phases.csv").write_text("phase\n0.1\n0.5\n0.2\n")
    (tmp_path / "scan.toml").write_text('phases = "phases.csv"\ntrajectories = 50\n[over]\nspacing = [0, "pi"]')
    assert command("run scan.toml --trajectories 2 -o scan.h5") == 0
    point = q.load("scan.h5").result(spacing=np.pi)
    assert (point.model, point.trajectories) == (q.Waveguide(3, phases=[0.1, 0.5, 0.2], spacing=np.pi), 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --n 0", "n must be an integer of at least 1"),
        ("run --theta nan", "theta must be a finite number"),
        ("run --theta __import__('os')", "theta must be a finite number"),
        ("run --bond-dim 0", "bond_dim must be"),
        ("run --bond-dims 2", "Unknown option"),
        ("run --n 3 --phases 1,2", "got 2 numbers"),
        ("run --phases missing.csv", "no such file"),
        ("run --times 0.2,0.1", "times must be increasing"),
        ("run --observables entropi", "did you mean 'entropy'"),
        ("run --method dense --bond-dim 4", "bond_dim is not a parameter of dense"),
        ("run --theta 1 --phases 1", "not both"),
        ("run --output no/folder/run.h5", "folder does not exist"),
        ("run --n 1e9", "needs about"),
        ("run typo.toml", "unknown key 'bond_dimm' (did you mean 'bond_dim'?)"),
        ("run bare.toml", "need straight quotes"),
        ("run missing.toml", "cannot read missing.toml"),
        ("scan", "needs --over"),
        ("run --phases 1,,2", "got '1,,2'"),
        ("run --cloud 1,1,1", "--cloud needs --n"),
        ("run --decay-matrix 1 --exchange-matrix 0 --gamma 2", "--gamma does not go with --decay-matrix"),
        ("run --detection homodine", "did you mean 'homodyne'"),
        ("show typo.toml", "not a qsdmps file"),
    ],
)
def test_bad_input_is_one_line_and_status_2(line, message, capsys, tmp_path):
    (tmp_path / "typo.toml").write_text("[method]\nbond_dimm = 3")
    (tmp_path / "bare.toml").write_text("theta = 2pi")
    assert command(line) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error


def test_any_public_class_can_be_a_value_in_text_or_in_a_table():
    read = values.made_by("Beam", "Cloud", "atoms")
    beam, cloud = q.Beam(2, direction=(1, 0, 0)), q.Cloud(3, [1, 1, np.pi])
    assert read("value", "Beam(2, direction=(1, 0, 0)), cloud(3, [1, 1, pi])") == [beam, cloud]
    assert read("value", [{"name": "beam", "Waist": 2, "direction": "1,0,0"}, "cloud(3, [1, 1, π])"]) == [beam, cloud]
    atom = q.atoms.lambda_system(control=q.Pulse([0, 1], [2, 1j]))
    assert read("value", "lambda(control=pulse([0, 1], [2, i]))") == atom
