"""Positions, matrices and measured values, as programs write them and as people paste them."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import qsdmps as q
from qsdmps.cli import arrays, description, main, measured, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ATOMS = np.array([[0, 0, 0], [0.3, 0, -2.5e-7], [0, 0.3, 1], [1, 2, 0.5]])
ROWS = [" ".join(map(str, row)) for row in ATOMS]
PLAIN, NAMED = pd.DataFrame(ATOMS), pd.DataFrame(ATOMS, columns=[*"xyz"])
MATHEMATICA = "{{0, 0, 0}, {0.3`, 0, -2.5`20.*^-7}, (* third *)\n {0, 3/10, 1.}, {1, 2, 5.*^-1}}"
POSITIONS = {
    "JSON": json.dumps(ATOMS.tolist()),
    "indented JSON": json.dumps(ATOMS.tolist(), indent=2),
    "JSON with a key": json.dumps({"name": "trap", "loss": [1, 2, 3, 4], "positions": ATOMS.tolist()}),
    "JSON of atoms": json.dumps({"atoms": [{"id": k, "position": row} for k, row in enumerate(ATOMS.tolist())]}),
    "JSON of columns": json.dumps(NAMED[[*"zxy"]].to_dict("list")),
    "JSON with a header": json.dumps([[*"zyx"], *ATOMS[:, ::-1].tolist()]),
    "JSON with a comment": "// by the camera\n" + NAMED.to_json(orient="records", indent=1),
    "JSON lines": NAMED.to_json(orient="records", lines=True),
    **{f"pandas' {how}": NAMED.to_json(orient=how) for how in ("columns", "records", "index", "split", "values")},
    **{f"pandas' {how} without names": PLAIN.to_json(orient=how) for how in ("columns", "split")},
    "pandas' CSV": PLAIN.to_csv(),
    "pandas' CSV without an index": PLAIN.to_csv(index=False),
    "pandas' CSV with decimal commas": PLAIN.to_csv(index=False, sep=";", decimal=","),
    "pandas' print": PLAIN.to_string(),
    "R's CSV": NAMED.set_axis(["V1", "V2", "V3"], axis=1).to_csv(),
    "a count above the rows": "4\n" + "\n".join(ROWS),
    "a row for each axis": NAMED.T.to_csv(header=False),
    "Mathematica": MATHEMATICA,
    "Mathematica with a name": f"(* atoms *)\npos = {MATHEMATICA};",
    "Python": f"positions = [  # of 4 atoms\n{''.join(f'    {tuple(row)},{chr(10)}' for row in ATOMS.tolist())}]",
    "NumPy's numbers": repr([list(row) for row in ATOMS]),
    "NumPy's repr": repr(ATOMS),
    "NumPy's print": str(ATOMS),
    "MATLAB": f"r = [{'; '.join(ROWS)}];",
    "MATLAB in lines": "[" + "\n ".join(ROWS) + "]",
    "tuples under a header": "z, y, x\n" + "\n".join(str(tuple(row)) for row in ATOMS[:, ::-1].tolist()),
    "XYZ": "4\nframe 1 of 1\n" + "\n".join(f"Rb {row}" for row in ROWS),
    "XYZ by atomic numbers": "4\n\n" + "\n".join(f"37 {row} 9 9 9" for row in ROWS),
    "XYZ without a comment": "4\n" + "\n".join(f"Rb {row}" for row in ROWS),
    "a fence": f"```csv\n{NAMED.to_csv(index=False)}```",
    "a fence in prose": "Here are the 4 atoms:\n\n```\n" + "\n".join(ROWS) + "\n```\nGood luck!",
    "JSON in a fence": f"```json\n{NAMED.to_json()}\n```",
    "JSON in a fence in prose": f"Here they are:\n```json\n{NAMED.to_json()}\n```",
    "a Markdown table": "| x | y | z |\n|--:|:-:|---|\n" + "\n".join(f"| {row.replace(' ', ' | ')} |" for row in ROWS),
    "powers of ten": "\n".join(ROWS).replace("e-07", "×10⁻⁷").replace("0.5", "5*10^-1"),
    "wide digits": "\n".join(ROWS).replace("0.0", "０．０"),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8", newline="\n"):
        (path := tmp_path / "atoms.txt").write_bytes(content.replace("\n", newline).encode(encoding))
        return path

    return save


@pytest.mark.parametrize("form", POSITIONS)
def test_positions_are_read_as_their_writer_means_them(form, saved):
    for way in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")):
        path = saved(POSITIONS[form] + "\n", *way)
        assert not arrays.is_one_column(path)
        assert arrays.positions(path, has_wavelength=True).tolist() == ATOMS.tolist()


def test_a_list_of_lists_runs_as_all_its_atoms(saved, tmp_path):
    path, output = saved("[[0, 0, 0], [0.3, 0, 0], [0, 0.3, 0]]"), tmp_path / "run.h5"
    assert main(["run", "--positions", str(path), "--method", "cumulants:2", "--times", "0", "-o", str(output)]) == 0
    assert q.load(output).model == q.FreeSpace([[0, 0, 0], [0.3, 0, 0], [0, 0.3, 0]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[[0, 0, 0], [0.3, 0]]", "row 2 has 2 entries"),
        ("[[0, 0, 0], [0.3, null, 0]]", "row 2 has an empty cell"),
        ("[[0, 0, 0], [0.3, NaN, 0]]", "row 2 has 'NaN'"),
        ("[[0, 0, 0], [0.3, true, 0]]", "row 2 has 'True'"),
        ("[[0, 0, 0], [0.3, , 0]]", "row 2 has an empty cell"),
        ("[[0, 0, 0], [0.3, 0, 0]", "never closed"),
        ("[[[0, 0, 0]], [[0.3, 0, 0]]]", "nested too deeply"),
        ("[" * 5000 + "1", "nested too deeply"),
        ("[[0, 0, 0], [0.3, 0, 0], [0, 0.3, 0]] and more", r"line 1 has '\[\[0'"),
        ("{{0, 0, 0}, {Sqrt[3], 0, 0}}", "nested too deeply|has 4 entries"),
        ('{"x": [0, 1], "y": [0, 1], "z": [0]}', "row 2 has an empty cell"),
        ('{"x": [0], "x": [1]}', "the key 'x' twice"),
        ("{'x': [0, 1]}", "not valid JSON"),
        ('{"a": [0, 0, 0], "b": [1, 0, 0], "c": [0, 1, 0]}', "other names than x, y and z"),
        (str(np.zeros((400, 3))), "leaves numbers out"),
        ("0,1,2\n0,0,0\n0.3,0,0", "line 1 may be an atom, or the numbers that pandas"),
        ("0.1,0\n0.3,0\n0,0.3", "2 columns of numbers; expected three"),
        ("3\n\nRb 0 0 0\nRb 1 0 0", "announces 3 atoms"),
        ("3\nthe trap\nRb 0 0 0\nRb 1 0 0", "announces 3 atoms"),
        ("1\nRb 0 0 0\nRb 1 0 0", "line 2 of an XYZ file is a comment"),
        ("1\n0 0 0\n1 0 0", "line 2 of an XYZ file is a comment"),
        ("x = [0, 1]\ny = [0, 2]", r"no numbers in cells of their own, as line 1|line 1 has"),
        ("1\n\nRb 0 0 0\n1\n\nRb 1 0 0", "several frames"),
        ("```\n0 0 0\n```\n1 0 0", "line 4 has numbers outside the block"),
        ("x;y;z\n1,250;0.5;0\n0;0;0", "may set off the thousands"),
        ("x;y;z\n1.250,5;0,5;0\n0;0;0", "without marks between the thousands"),
    ],
    ids=lambda value: value[:30],
)
def test_positions_that_are_ambiguous_or_damaged_are_refused_with_the_cause(content, message, saved, capsys):
    assert main(["run", "--positions", str(saved(content)), "--wavelength", "1", "--times", "0"]) == 2
    assert re.search(message, capsys.readouterr().err)


@pytest.mark.parametrize(
    ("content", "message", "count"),
    [
        ("1\n\nRb 0 0 0", "usually in ångström", 1),
        ("0,0.3,0.6", "one row is read as one atom", 1),
        ("first 0 0 0\nx,y,z\n1,0,0\n2,0,0", "'first 0 0 0' are not read", 2),
        ("1 1 1\n[[0, 0, 0], [1, 0, 0]]", "'1 1 1' are not read", 2),
        ('{"scale": 780, "positions": [[0, 0, 0], [1, 0, 0]]}', "'scale = 780' are not read", 2),
        ("x;y;z\n1,250;5;0\n0;0;0", "read as a decimal mark", 2),
    ],
)
def test_numbers_that_are_left_over_or_doubtful_get_a_warning(content, message, count, saved):
    with pytest.warns(UserWarning, match=message):
        assert len(arrays.positions(saved(content), has_wavelength=False)) == count


def test_a_title_with_a_number_is_named(saved, capsys):
    assert measured.read(saved("Run 3\n0.5\n1.5"), "phases") == [0.5, 1.5]
    assert "without 'Run 3'" in capsys.readouterr().err


VALUES = np.arange(1, 24) / 4


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(VALUES.tolist()),
        json.dumps({"detunings": [0], "phases": VALUES.tolist()}, indent=1),
        json.dumps([{"atom": 7, "phase": value} for value in VALUES]),
        str(VALUES),
        f"[{'; '.join(map(str, VALUES))}]".replace(".", ","),
        repr(VALUES[:, None]),
        "{" + ", ".join(f"{10 * value}*^-1" for value in VALUES) + "}",
        pd.Series(VALUES).to_csv(),
        pd.Series(VALUES).to_json(),
        "\n".join(map(str, VALUES)).replace("0.25", "０．２５"),
    ],
    ids=lambda value: value[:20],
)
def test_one_number_for_each_atom(content, saved):
    assert measured.read(saved(content), "phases") == VALUES.tolist()


def test_a_first_zero_may_be_the_header_of_pandas(saved):
    path = saved(pd.Series([0.5, 1.5]).to_csv(index=False))
    assert measured.read(path, "phases", 2) == [0.5, 1.5] and measured.read(path, "phases", 3) == [0, 0.5, 1.5]
    with pytest.warns(UserWarning, match="header of pandas"):
        measured.read(path, "phases")


@pytest.mark.parametrize("first", ["1.5-", "(15)", "2.5e", "1'000"])
def test_a_mistyped_first_number_is_no_header(first, saved):
    with pytest.raises(ValueError, match="line 1 has"):
        measured.read(saved(f"{first}\n0.5\n1.5"), "phases")


def test_a_matrix_in_brackets(saved):
    matrix, plain = np.array([[1, 0.25 - 2j], [0.25 + 2j, -1.5]]), io.StringIO()
    np.savetxt(plain, matrix)
    forms = [str(matrix), repr(matrix), str(matrix.tolist()), plain.getvalue(), "[1 0.25-2i; 0.25+2i -1.5]"]
    for content in (*forms, "{{1., 2.5*^-1 - 2.*I}, {0.25 + 2 I, -1.5}}"):
        assert arrays.matrix(saved(content), "decay_matrix").tolist() == matrix.tolist()
    both = saved(json.dumps({"decay": [[1, 0], [0, 1]], "exchange": [[0, 2], [2, 0]]}))
    assert arrays.matrix(both, "exchange_matrix").tolist() == [[0, 2], [2, 0]]


def test_a_description_in_a_fence(saved):
    assert description.describe(saved("Try this:\n```toml\n[model]\nn = 4\n```\n"), {}) == {"n": 4}


def test_wide_letters_stay_in_a_path(saved):
    assert description.describe(saved('output = "結果（１）.h5"'), {})["output"].name == "結果（１）.h5"


def test_powers_of_ten():
    forms = ["2.5*^-7", "2.5`*^-7", "2.5*10^-7", "2.5 x 10^(-7)", "2.5·10⁻⁷", "25×10^−8"]
    assert [*map(text.number, forms)] == [2.5e-7] * 6 and text.number("-10^3") == -1000
    assert [*map(text.number, ["2^3", "2²", "110^3", "2.5*^", "2e3*10^3"])] == [None] * 5
