"""What the commands write, and going on from it."""

import csv
from pathlib import Path

import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main

SMALL = "--n 4 --theta 1 --bond-dim 2 --points 3 --seed 1 --workers 1"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    return main(line.split())


def test_values_may_be_negative():
    assert command("run --detunings -1,0,1 --spacing -pi/2 --chirality -.5 --method qsdmf -o run.h5") == 0
    assert q.load("run.h5").model == q.Waveguide(3, detunings=[-1, 0, 1], spacing=-1.5707963267948966, chirality=-0.5)


def test_an_output_named_csv_is_a_table():
    assert command(f"run {SMALL} --trajectories 4 --output out.csv --store st") == 0
    assert command("merge st --output merged.CSV") == 0
    for name in ("out.csv", "merged.CSV"):
        assert [row["time"] for row in csv.DictReader(Path(name).read_text().splitlines())] == ["0.0", "0.5", "1.0"]
    with pytest.warns(UserWarning, match="written as HDF5, whatever its name says"):
        q.load("st").save("run.csv")


def test_the_verdict_is_that_of_the_tolerance_asked_for(capsys):
    line = "converge --n 4 --theta 1 --points 3 --bond-dims 1,4 --trajectories 4 --tolerance 0.02 --window 0,0.5"
    for words in (f"{line} --output study.h5 --store st", "show study.h5", "show st"):
        assert command(words) == 0
        shown = capsys.readouterr().out
        assert "for 2 % from t = 0 to 0.5" in shown and "for 1 %" not in shown


@pytest.mark.parametrize("study", ["run", "scan --over gamma=1,2"])
def test_a_store_alone_is_enough_to_resume_it(study):
    for count in (3, 20):
        assert command(f"{study} {SMALL} --initial eegg --trajectories {count} --store st") == 0
    whole = q.load("st").mean
    max(Path("st").rglob("batch-*.h5")).unlink()  # as if the second command had been killed
    assert command("run --store st --output run.h5") == 0
    xr.testing.assert_identical(q.load("run.h5").mean, whole)
    assert command("run --store st --trajectories 24") == 0
    assert not q.load("st").mean.identical(whole)


def test_show_says_when_a_store_is_unfinished(capsys):
    for count in (3, 20):
        assert command(f"run {SMALL} --trajectories {count} --store st") == 0
    assert command("show st") == 0 and "unfinished" not in capsys.readouterr().out
    for path in sorted(Path("st").glob("batch-*.h5"))[1:]:
        path.unlink()
    assert command("show st") == 0 and f"with {q.load('st').trajectories} of 20" in capsys.readouterr().out


@pytest.mark.parametrize("study", ["run", "scan --over gamma=1,2"])
def test_no_failure_to_write_loses_the_run(study, monkeypatch, capsys):
    def broken(*arguments, **keywords):
        raise KeyError("a library is too old")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", broken)
    assert command(f"{study} {SMALL} --trajectories 4 --output run.h5") == 1
    assert "The result is kept in result-store" in capsys.readouterr().err
    assert command(f"{study} {SMALL} --trajectories 4 --store st") == 0
    xr.testing.assert_identical(q.load("result-store").mean, q.load("st").mean)
