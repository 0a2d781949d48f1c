"""Ensembles, cavities, sources and travel times from flags, TOML files and measured files."""

from pathlib import Path

import numpy as np
import pytest

import qsdmps as q
from qsdmps.cli import main

QUICK = "--times 0.1 --trajectories 2 --seed 1 --observables population -o out.h5"
PULSE = q.Pulse([0, 1, 2], [0, 2, 1j])
TURN = 2 * np.pi / 1000
FILES = {
    "data/g.csv": "atom,g (2pi MHz)\n0,100\n1,50+20j\n",
    "data/pulse.csv": "t,real,imag\n0,0,0\n1,2,0\n2,0,1\n",
    "data/shape.csv": "time (ps),amplitude (a.u.)\n0,0\n1000,2\n2000,1j\n",
    "data/power.csv": "time,intensity\n0,0\n1,2\n",
    "data/atoms.csv": "atom\n0\n1\n",
    "data/parts.csv": "g,imag\n1,0.5\n2,0.25\n",
    "data/delays.csv": "loss,travel time (ps)\n0.5,0\n0.25,300\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for name, content in FILES.items():
        Path(name).write_text(content)


def computed(command):
    assert main(command) == 0
    return q.load("out.h5")


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("--ensemble --n 2 --loss 1", q.Ensemble(2, loss=1)),
        ("--no-ensemble --n 2 --cavities 'Cavity(1, 4, levels=3)'", q.Waveguide(2, cavities=q.Cavity(1, 4, levels=3))),
        ("--ensemble --cavities 'cavity([1,0.5j], decay=2pi)'", q.Ensemble(2, cavities=q.Cavity([1, 0.5j], 2 * np.pi))),
        (
            "--ensemble --n 2 --cavities 'cavity(normal(0.1, mean=1), 2), cavity(1, drive=pulse([0,1,2],[0,2,1j]))'",
            q.Ensemble(2, cavities=[q.Cavity(q.Normal(0.1, mean=1), 2), q.Cavity(1, drive=PULSE)]),
        ),
        (
            """--ensemble --cavities "cavity('data/g.csv', drive='data/pulse.csv')" --time-unit ns""",
            q.Ensemble(2, cavities=q.Cavity(TURN * np.array([100, 50 + 20j]), drive=PULSE)),
        ),
        ("--n 1 --source 'fock(2, pulse([0,1,2],[0,2,1j]))'", q.Waveguide(1, source=q.Fock(2, PULSE))),
        ("""--n 1 --source "fock(1, 'data/shape.csv')" --time-unit ns""", q.Waveguide(1, source=q.Fock(1, PULSE))),
        ("--travel-times 0,0.3", q.Waveguide(2, travel_times=[0, 0.3])),
        ("--travel-times data/delays.csv --time-unit ns", q.Waveguide(2, travel_times=[0, 0.3])),
    ],
)
def test_flags_give_the_model(flags, model):
    assert repr(computed(f"run {flags} --bond-dim 4 {QUICK}").model) == repr(model)


def test_a_toml_file_has_tables_and_paths_that_start_from_its_folder():
    cavities = '[[model.cavities]]\ncoupling = "g.csv"\ndecay = 2\n[[model.cavities]]\ncoupling = 1\ndetuning = "pi"'
    source = '[source]\nphotons = 2\nshape = "shape.csv"'
    Path("data/run.toml").write_text(f'time_unit = "ns"\nmode_levels = 3\nbond_dim = 4\n{cavities}\n{source}')
    result = computed(f"run data/run.toml {QUICK}")
    first, second = result.model.cavities
    assert first.coupling == pytest.approx(TURN * np.array([100, 50 + 20j])) and second == q.Cavity(1, detuning=np.pi)
    assert result.model.source == q.Fock(2, PULSE) and result.method.mode_levels == 3


@pytest.mark.parametrize("kind", ["--ensemble", ""])
def test_a_scan_goes_over_a_part_of_the_cavities_and_over_n(kind):
    scan = computed(f"scan {kind} --cavities 'cavity(1, detuning=2)' --over cavities_decay=1,3 n=1,2 {QUICK}")
    model = q.Ensemble(2) if kind else q.Waveguide(2)
    assert scan.result(cavities_decay=3, n=2).model == model.replace(cavities=q.Cavity(1, 3, detuning=2))


def test_a_scan_goes_over_whole_sources_and_travel_times():
    scan = computed(f"scan --n 1 --over 'source=fock(1,pulse([0,1],[1,1])),fock(2,pulse([0,1],[1,1]))' {QUICK}")
    assert [scan.result(source=f"source {k}").model.source.photons for k in (0, 1)] == [1, 2]
    scan = computed(f"scan --n 2 --over travel_times=[0,0],[0,0.3] --bond-dim 4 {QUICK} --overwrite")
    assert scan.result(travel_times="[0.0, 0.3]").model == q.Waveguide(2, travel_times=[0, 0.3])


def test_a_store_is_resumed_from_what_it_says_of_itself():
    flags = "--travel-times 0,0.3 --source \"fock(1, 'data/pulse.csv')\" --cavities 'cavity(1, 2)' --initial g"
    first = computed(f"run {flags} --bond-dim 4 --mode-levels 3 --delay-tolerance 0.01 {QUICK} --store store")
    more = computed("run --store store --trajectories 3 -o out.h5 --overwrite")
    assert more.trajectories == 3 and more.model == first.model and more.method.delay_tolerance == 0.01
    assert more.samples.isel(trajectory=slice(2)).identical(first.samples)


def test_the_default_times_resolve_a_burst_into_a_cavity():
    result = computed("run --ensemble --n 40 --cavities 'cavity(1, 10)' --t-max 20 --method dtwa --seed 1 -o out.h5")
    assert np.isfinite(result.peak().rate_error)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cavities 1", "cavities must be written like cavity(0.5, decay=4)"),
        ("--cavities 'cavity(1'", "cavities must be written like"),
        ("--cavities 'cavity(1, -2)'", "the decay of a cavity must"),
        ("--cavities 'cavity(1, kappa=2)'", "expected one of coupling, decay"),
        ("--cavities 'cavity(decay=2)'", "missing a required argument: 'coupling'"),
        ("--cavities 'cavity(data/g.csv)'", "quotes"),
        ("--n 3 --cavities 'cavity([1,2])'", "must have 3 numbers"),
        ("""--cavities "cavity('data/g.csv')" """, "--time-unit"),
        ("--source 'fock(1, gauss)'", "shape must be pulse(times, amplitudes) or a file"),
        ("--source 'fock(1, pulse([0,1],[0,0]))'", "must have a norm"),
        ("""--source "fock(1, 'data/power.csv')" """, "a shape is an amplitude"),
        ("--travel-times data/atoms.csv", "its only numbers stand under 'atom'"),
        ("""--cavities "cavity('data/parts.csv')" """, "like 1+2j"),
        ("--travel-times 1,0", "must not fall"),
        ("--ensemble --theta 1", "--theta does not go with --ensemble"),
        ("--ensemble --travel-times 0,1", "--travel-times does not go with --ensemble"),
        ("--n 2 --over cavities_decay=1,2", "needs --cavities"),
        ("--n 2 --method dtwa --mode-levels 3", "mode_levels is not a parameter of dtwa"),
    ],
)
def test_bad_input_gets_one_message(flags, message, capsys):
    Path("run.toml").write_text("over = {cavities_decay = [1, 2]}" if "--over" in flags else "seed = 1")
    assert main(f"run run.toml {flags.partition('--over')[0]} {QUICK}") == 2
    assert message in (said := capsys.readouterr().err) and said.count("error") == 1
