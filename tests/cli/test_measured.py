import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qsdmps.cli import expressions, measured

VALUES = [0.5, -1.25, 3.0]
FORMS = [
    "0.5\n-1.25\n3\n",
    "0.5 -1.25   3",
    "0.5,-1.25,3.0,\n",
    "[0.5, -1.25, 3.0]",
    "phase\n0.5\n\n-1.25\n,\n3e0\n\n",
    "Run 3, 12 May\n\nphase (rad)\n0.5\n−1.25\n3",
    "# measured\n0.5 # first\n-1.25\n% no\n3",
    "0,5;-1,25;3",
    "Phase;\n0,5;\n-1,25;\n3;",
    "0,5\n-1,25\n3",
    '"0,5","-1,25","3"',
    "0,5\t-1,25\t3",
    ",phase\n0,0.5\n1,-1.25\n2,3.0",
    "Detuning;PHASES\n7;0,5\n8;-1,25\n4;3",
    "atom,phase,detuning\n-,rad,MHz\n4,0.5,1\n9,-1.25,2\n2,3,1",
    "phases,0.5,-1.25,3",
    "a,b,c\n0.5,-1.25,3",
    "atom,phase,note\n1,0.5,first atom\n2,-1.25,ok\n3,3,ok",
    "atom,phase,note,by\n1,0.5,first atom,A B\n2,-1.25,,C\n3,3,ok,D",
    "atom,xi,note\n1,0.5,first atom\n2,-1.25\n3,3,ok",
    'note,phase\natom #1,0.5\n"good, 5 % off",-1.25\n,3',
    "name;phase (rad);note\nfirst one;0,5;a, b\nsecond;-1,25;\nthird;3;#2",
    "atom phase (rad) note\n1 0.5 the first atom\n2 -1.25 ok\n3 3",
    "Sample 7\nTemperature,4.2\n\natom,phase,T (°C)\n1,0.5,20\n2,-1.25,21\n3,3,20",
    "# detuning phase\n9 0.5\n8 -1.25\n7 3",
    "first atom,0.5\nsecond atom,-1.25\nthird atom,3",
    "Run 3\n0.5\n-1.25\n3",
    "[0.5,\n-1.25,\n3]",
    "Run 3 of 12 May\n\n1 0,5\n2 -1,25\n3 3,0",
    '"xi"\n"0,5"\n"-1,25"\n"3,0"',
    "phase,phase error\n0.5,0.1\n-1.25,0.1\n3,0.1",
    "phase\n0,500\n-1,25\n3,000",
    "detuning,7,8,9\nphase,0.5,-1.25,3",
    "Temperature,4.2\n\n1,0.5\n2,-1.25\n3,3",
    "# detuning,phase,note\n9,0.5,\n8,-1.25,ok\n7,3,ok",
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")]
)
def test_files_as_people_save_them(form, encoding, newline, tmp_path):
    (path := tmp_path / "phases.csv").write_bytes(form.replace("\n", newline).encode(encoding))
    assert measured.per_atom(path, "phases") == VALUES


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("", "no numbers"),
        ("0.5\nabc\n3", "line 2 has 'abc'"),
        ("nan\n1\n3", "line 1 has 'nan'"),
        ("O.5\n1\n3", "line 1 has 'O.5'"),
        ("0.5\n#N/A\n3", "line 2 has '#N/A'"),
        ("phase\nabout 0.5\n1\n3", "line 2 has 'about'"),
        ("about 0.5,1,3", "column 1 has 'about 0.5'"),
        ("phase\n-\n1\n2", "line 2 has '-'"),
        ("Rb1\t#N/A\nRb2\t1\nRb3\t2", "line 1 has '#N/A'"),
        ("atom 1,5\natom 2,7", "may be a decimal mark"),
        ("Temperature,4.2\n\nRb1,0.5\nRb2,1.5", "line 1 may be a title or a row"),
        ("atom,phase,note\nRb1,0.5,ok\nRb2,lost,ok\nRb3,1.5,", "line 3 has 'lost'"),
        ("atom phase\nRb1 n/a\nRb2 7,39\nRb3 2,5", "line 2 has 'n/a'"),
        ("atom\tphase\nRb1\t\nRb2\t7\nRb3\t2", "line 2 has an empty cell"),
        ("| phase |\n|---|\n| 1 |\n| - |\n| 2 |", "line 4 has '-'"),
        ("xi\n(2)\n1.5", r"line 2 has '\(2\)'"),
        ("1.5- \n1 ok\n3 ok", "line 1 has '1.5-'"),
        ("0.5,,3", "an empty cell"),
        ("0.1 0.2\n0.3 0.4", "2 rows of 2 cells"),
        ("0,5\n1,25\n2,75", "may be a decimal mark, or may part two columns"),
        ("1,5", "may be a decimal mark"),
        ("phase (deg)\n10\n20", "in radians"),
        ("position (nm)\n10\n20", "a length, but phases are in radians"),
        ("atom,phase/pi\n1,0.5\n2,1.5", "multiples of π"),
        ("# phase in units of 2pi\n0.5\n1.5", "multiples of π"),
        ("value (MHz)\n1\n2", "a frequency"),
        ("[{}]", "in place of a list of numbers"),
        ("atom,phase\n-,mrad\n1,0.5\n2,1.5", "in radians"),
        ("z_um,0.5,1.5", "a length"),
        ("atom,phase,note\n1,,first atom\n2,3.1,ok\n3,7.3,ok", "line 2 has an empty cell"),
        ("name,phase\nfirst,\nsecond,3.1\nthird,7.3", "line 2 has an empty cell"),
        ("name,xi\nfirst,\nsecond,3.1\nthird,7.3", "line 2 has an empty cell"),
        ("first,lost\nsecond,3.1\nthird,7.3\nfourth,", "line 4 has an empty cell"),
        ("phase\nmissing\n1\n2", "line 2 has 'missing'"),
        ('phase\n""\n1\n2', "line 2 has an empty cell"),
        ("atom,phase\n1,0.5\n2,1.5\nmean,1", "line 4 is a summary"),
        ("atom,phase\n1,0,5\n2,1,5", "more than the header"),
        ("Scan, phase\n4,5\n9,7", "may be a decimal mark"),
        ("1,250\n7,500\n3,125", "may set off the thousands"),
        ("1,0.5 rad\n2,1.5 rad", "one column of numbers"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(form, message, tmp_path):
    (path := tmp_path / "phases.csv").write_text(form)
    with pytest.raises(ValueError, match=message):
        measured.per_atom(path, "phases")


def test_a_legacy_code_page_is_harmless_in_a_header_but_degrees_are_seen(tmp_path):
    (path := tmp_path / "phases.csv").write_bytes("Фаза\n0.5\n-1.25\n3".encode("cp1251"))
    assert measured.per_atom(path, "phases") == VALUES
    path.write_bytes("Phase [°]\n10\n20".encode("cp1252"))
    with pytest.raises(ValueError, match="in radians"):
        measured.per_atom(path, "phases")


def test_a_note_may_be_padded_with_nul(tmp_path):
    (path := tmp_path / "phases.csv").write_text(
        "atom,phase,note\n1,0.5,the first atom\0\n2,-1.25,ok\n3,3,the last atom"
    )
    assert measured.per_atom(path, "phases") == VALUES


def test_npy_files_hold_numbers_and_never_objects(tmp_path):
    np.save(path := tmp_path / "phases.npy", np.array([VALUES]).T)
    assert measured.per_atom(path, "phases", 3) == VALUES
    with pytest.raises(ValueError, match="3 numbers, but n is 4"):
        measured.per_atom(path, "phases", 4)
    np.save(path, np.array([{}, 1], object))
    with pytest.raises(ValueError, match="plain numbers"):
        measured.per_atom(path, "phases")


def test_it_says_what_it_has_read(tmp_path, capsys):
    (path := tmp_path / "atoms.csv").write_text("atom,phase,detuning (MHz)\n1,0.25,4\n2,3.1,5\n3,7.3,6")
    measured.per_atom(path, "phases")
    assert f"{path}, column 2 ('phase'): 3 values, the first 0.25 and the last 7.3" in capsys.readouterr().err
    path.write_text("loss\n1\n2")
    with pytest.raises(ValueError, match="only numbers stand under 'loss'"):
        measured.per_atom(path, "pump")


NOTES = st.sampled_from(["", "ok", "first atom", "atom #2", "5 % off", "see 3; or 4", "a, b", "7", "1.5 V", "n/a"])


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.floats(-9, 9) | st.none(), NOTES, NOTES), min_size=2, max_size=4),
    st.permutations(["atom", "phase", "note", "remark"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["", "Run 3 of 12 May\n", "# from the camera\n\n"]),
)
def test_no_row_of_a_table_with_notes_can_vanish(tmp_path_factory, rows, columns, separator, title):
    with (path := tmp_path_factory.getbasetemp() / "notes.csv").open("w", newline="") as file:
        file.write(title)
        writer = csv.DictWriter(file, columns, delimiter=separator)
        writer.writeheader()
        writer.writerows(
            dict(zip(["atom", "phase", "note", "remark"], [k, *row], strict=True)) for k, row in enumerate(rows)
        )
    if None in (phases := [row[0] for row in rows]):
        with pytest.raises(ValueError, match="empty cell"):
            measured.per_atom(path, "phases")
    else:
        assert measured.per_atom(path, "phases") == phases


def test_angles():
    written = {"2pi": 2, "2π": 2, "pi/2": 0.5, "-3*PI/4": -0.75, "0.5 pi": 0.5}
    assert {key: expressions.number(key) / math.pi for key in written} == pytest.approx(written)
    assert [expressions.number(bad) for bad in ("", "pi/0", "2pie", "1e999", "2**3", "nan")] == [None] * 6


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_printed_number_is_read_exactly(value):
    assert expressions.number(repr(value)) == value
