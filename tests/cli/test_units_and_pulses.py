"""Units that a file states, and a pulse from a file."""

import json

import numpy as np
import pytest

import qsdmps as q
from qsdmps.cli import main, measured

TURN = 2 * np.pi
PULSE = q.Pulse([0, 0.5, 2], [0, 1.25, -0.5])
QUICK = "--method qsdmf --trajectories 2 --times 0.1 --initial g -o run.h5"


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(content, encoding="utf-8"):
        (path := tmp_path / "data.csv").write_text(content, encoding)
        return path

    return save


@pytest.mark.parametrize(
    ("above", "time_unit", "factor"),
    [
        ("detuning (2pi MHz)", "ns", TURN / 1000),
        ("detunings (2pi MHz)", "us", TURN),
        ("Detuning [2π·kHz]", "ms", TURN),
        ("detuning/2π (GHz)", "µs", TURN * 1000),
        ("DETUNING (2PI*MHZ)", "ns", TURN / 1000),
        ("detuning\n[2π MHz]", "ns", TURN / 1000),
        ("# in 2pi MHz\ndetuning", "ns", TURN / 1000),
        ("detuning (rad/µs)", "ns", 1e-3),
        ("detuning (1/us)", "us", 1),
        ("detuning (s⁻¹)", "ns", 1e-9),
        ("detuning", "ns", 1),
        ("# laser at 384.2 THz, span 80MHz\ndetuning", "ns", 1),
        ("# all else in MHz\ndetuning (γ)", None, 1),
    ],
)
def test_a_rate_whose_unit_is_clear_is_converted(above, time_unit, factor, saved):
    found = measured.per_atom(saved(f"{above}\n0.4\n-1.2"), "detunings", time_unit=time_unit)
    assert found == pytest.approx([0.4 * factor, -1.2 * factor], rel=1e-14)


@pytest.mark.parametrize(
    "above",
    [
        "{} (MHz)",
        "{}_khz",
        "{}MHz",
        "{}\nGHz",
        "{} in MHz\n\nvalue",
        "# unit: Hz",
        "{} (µeV)",
        "{} (cm^-1)",
        "{} (10^6/s)",
        "{} (100 1/s)",
        "{} (Mrad/s)",
        "{} (MHz/2pi)",
        "{} (2pi mHz)",
        "{}/2pi (1/ns)",
    ],
)
@pytest.mark.parametrize("name", ["detunings", "loss"])
def test_a_rate_whose_unit_leaves_a_factor_open_is_refused(above, name, saved):
    with pytest.raises(ValueError, match=rf"'{name} \(2pi MHz\)'.*'{name} \(1/us\)'.*--time-unit"):
        measured.per_atom(saved(f"{above.format(name)}\n0.4\n1.2"), name, time_unit="ns")


@pytest.mark.parametrize(
    ("above", "name", "time_unit", "message"),
    [
        ("loss (1/ns)", "loss", None, "--time-unit s, ms"),
        ("loss (1/ns)", "loss", "cycles", "--time-unit s, ms"),
        ("loss (ns)", "loss", "ns", "speaks of a time"),
        ("loss (dB)", "loss", "ns", "which loss cannot be"),
        ("coupling (2pi MHz)", "couplings", "ns", "speaks of a frequency"),
        ("pump (mW)", "pump", "ns", "which pump cannot be"),
        ("Phases in units of π\n\nphase", "phases", None, "multiples of π"),
    ],
)
def test_no_unit_is_ignored(above, name, time_unit, message, saved):
    with pytest.raises(ValueError, match=message):
        measured.per_atom(saved(f"{above}\n0.4\n1.2"), name, time_unit=time_unit)


@pytest.mark.parametrize("content", ["0.4 MHz\n1.2 MHz", "detuning,unit\n0.4,MHz\n1.2,MHz", "0.4,1/us\n1.2,1/ns"])
def test_a_unit_beside_the_numbers_counts(content, saved):
    with pytest.raises(ValueError, match=r"2pi MHz|use one unit"):
        measured.per_atom(saved(content), "detunings", time_unit="ns")


def test_a_matrix_is_converted_or_refused_too(saved):
    assert measured.matrix(saved("# in 1/us\n2000,500\n500,1000"), "decay_matrix", "ns").tolist() == [
        [2, 0.5],
        [0.5, 1],
    ]
    for content in ("Decay (MHz)\n2,1\n1,2", "MHz,1,2\n1,2,1\n2,1,2", '{"unit": "MHz", "decay": [[2, 1], [1, 2]]}'):
        with pytest.raises(ValueError, match="2pi MHz"):
            measured.matrix(saved(content), "decay_matrix", "ns")


def test_a_unit_is_seen_in_the_code_page_of_windows(saved):
    found = measured.per_atom(saved("loss (1/µs)\n500\n250", "cp1252"), "loss", time_unit="ns")
    assert found == pytest.approx([0.5, 0.25])


def test_the_command_line_runs_a_table_in_its_units(saved, capsys):
    saved("atom,position (nm),detuning (2pi MHz)\n1,0,0.4\n2,410,-1.2")
    assert main(f"run --positions data.csv --wavelength 745 --detunings data.csv --time-unit ns {QUICK}".split()) == 0
    assert q.load("run.h5").model.detunings == pytest.approx(TURN * np.array([0.4, -1.2]) / 1000)
    assert "times 0.00628319" in (said := capsys.readouterr().err) and "left out" not in said


@pytest.mark.parametrize(
    "content",
    [
        "0,0\n0.5,1.25\n2,-0.5",
        "Scope 2\n\nRabi frequency;Time\n0;0\n1,25;0,5\n-0,5;2",
        "sample,t,signal\n1,0,0\n2,0.5,1.25\n3,2,-0.5",
        "time (ps),Ω (rad/us),note\n0,0,\n500,1250,peak\n2000,-500,",
        "t,0,0.5,2\namplitude,0,1.25,-0.5",
        "t,amplitude,phase\n0,0,0\n0.5,1.25,0\n2,0.5,pi",
        "0,1\n0.0,0.0\n0.5,1.25\n2.0,-0.5",
        json.dumps(PULSE.settings()),
        "[[0, 0], [0.5, 1.25], [2, -0.5]]",
    ],
)
def test_a_pulse_is_read_as_its_writer_means_it(content, saved):
    found = measured.pulse(saved(content), "ns")
    assert found.times == pytest.approx(PULSE.times) and found.amplitudes == pytest.approx(PULSE.amplitudes)


@pytest.mark.parametrize("content", ["0,1\n1,1+2j", "t,re,im\n0,1,0\n1,1,2", "t,Re Ω,Im Ω\n0,1,0\n1,1,2"])
def test_a_pulse_may_be_complex(content, saved):
    assert measured.pulse(saved(content)).amplitudes.tolist() == [1, 1 + 2j]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.5\n1.5", "two columns of numbers"),
        ("0,1,3\n0.5,1,4", "two columns of numbers"),
        ("t,Ω\n0,0\n2,1\n1,0", "time in line 4 is not later"),
        ("t,Ω\n0,0\n1,\n2,0", "line 3 has an empty cell"),
        ("t (ns),Ω (MHz)\n0,0\n1,1", "2pi MHz"),
        ("t (ns),power\n0,0\n1,1", "which drive cannot be"),
        ("t,amplitude (mV)\n0,0\n1,1", "which drive cannot be"),
        ("t (10 ns),Ω\n0,0\n1,1", "not converted"),
        ("t,Ω,phase (deg)\n0,0,0\n1,1,90", "in radians"),
    ],
)
def test_a_pulse_that_is_unclear_is_refused(content, message, saved):
    with pytest.raises(ValueError, match=message):
        measured.pulse(saved(content), "ns")


def test_the_command_line_drives_with_a_pulse_from_a_file(saved, tmp_path, capsys):
    saved("time,amplitude\n0,0\n0.5,1.25\n2,-0.5")
    assert main(f"run --n 2 --drive data.csv {QUICK}".split()) == 0
    assert q.load("run.h5").model == q.Waveguide(2, drive=PULSE)
    np.save("half.npy", np.column_stack([PULSE.times, PULSE.amplitudes.real / 2]))
    assert main(f"scan --n 2 --over drive=data.csv,half.npy {QUICK} --overwrite".split()) == 0
    assert main(f"run --n 2 --drive data.csv --drive-until 1 {QUICK} --overwrite".split()) == 2
    assert "drive that is a number" in capsys.readouterr().err
