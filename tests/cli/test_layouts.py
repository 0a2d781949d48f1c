"""Positions, matrices and measured values, as programs write them and as people paste them."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import qsdmps as q
from qsdmps.cli import description, expressions, main, measured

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
    "a title of three words": "List of positions\n" + "\n".join(ROWS),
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
        assert measured.positions(path, has_wavelength=True).tolist() == ATOMS.tolist()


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
        ("[[0, 0, 0], [0.3, true, 0]]", "row 2 has 'true'"),
        ("[[0, 0, 0], [0.3, , 0]]", "in line 1, invalid syntax"),
        ("[[0, 0, 0], [0.3, 0, 0]", "never closed"),
        ("[[[0, 0, 0]], [[0.3, 0, 0]]]", "row 1 has .* in place of a finite number"),
        ("[" * 5000 + "1", "too many nested"),
        ("[[0, 0, 0], [0.3, 0, 0], [0, 0.3, 0]] and more", "in place of a list of numbers"),
        ("{{0, 0, 0}, {Sqrt[3], 0, 0}}", "row 2 has 'Sqrt"),
        ('{"x": [0, 1], "y": [0, 1], "z": [0]}', "row 2 has an empty cell"),
        ('{"x": [0], "x": [1]}', "the key 'x' twice"),
        ('{"x" [0, 1]: ', "neither JSON nor lists"),
        ('{"a": [0, 0, 0], "b": [1, 0, 0], "c": [0, 1, 0]}', "other names than x, y and z"),
        (str(np.zeros((400, 3))), "leaves numbers out"),
        ("0,1,2\n0,0,0\n0.3,0,0", "line 1 may be a row .* or the header of pandas"),
        ("0.1,0\n0.3,0\n0,0.3", "2 columns of numbers; expected three"),
        ("3\n\nRb 0 0 0\nRb 1 0 0", "announces 3 atoms"),
        ("3\nthe trap\nRb 0 0 0\nRb 1 0 0", "announces 3 atoms"),
        ("1\nRb 0 0 0\nRb 1 0 0", "announces 1 atoms in one frame, and has 2 rows"),
        ("1\n0 0 0\n1 0 0", "announces 1 atoms in one frame, and has 2 rows"),
        ("x = [0, 1]\ny = [0, 2]", "one column each for x, y and z"),
        ("1\n\nRb 0 0 0\n1\n\nRb 1 0 0", "in one frame"),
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
        ("first 0 0 0\nx,y,z\n1,0,0\n2,0,0", "'first 0 0 0' is left out", 2),
        ("1 1 1\n[[0, 0, 0], [1, 0, 0]]", "'1 1 1' is left out", 2),
        ('{"scale": 780, "positions": [[0, 0, 0], [1, 0, 0]]}', "'scale = 780.0' is left out", 2),
        ("Run 7,Values,,\natom,x,y,z\n1,1,0,0\n2,2,0,0", "'Run 7,Values,,' is left out", 2),
    ],
)
def test_a_line_with_numbers_that_is_left_out_is_named(content, message, count, saved, capsys):
    assert len(measured.positions(saved(content), has_wavelength=False)) == count
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "content", ["[0, 195, 700]", "[0 195 700]", "0\n195\n700", "0,195,700,900", "atom,z\n1,0\n2,195\n3,700"]
)
def test_a_flat_list_or_one_column_is_a_waveguide(content, saved):
    assert measured.positions(saved(content), has_wavelength=True).tolist()[:3] == [0, 195, 700]


def test_one_row_of_three_is_one_atom_with_a_warning(saved):
    with pytest.warns(UserWarning, match="one row is read as one atom"):
        assert measured.positions(saved("0,0.3,0.6"), has_wavelength=False).tolist() == [[0, 0.3, 0.6]]


@pytest.mark.parametrize(
    ("name", "content"), [("a.txt", "1\n\nRb 0 0 0"), ("a.XYZ", "1\n\n0 0 0"), ("a.xyz", "x y z\n0 0 0")]
)
def test_an_xyz_file_needs_a_wavelength(name, content, tmp_path):
    (path := tmp_path / name).write_text(content)
    assert measured.positions(path, has_wavelength=True).tolist() == [[0, 0, 0]]
    with pytest.raises(ValueError, match=r"ångström.*give --wavelength"):
        measured.positions(path, has_wavelength=False)


@pytest.mark.parametrize(
    "title",
    [
        "Run 7,Values,,",
        "Run,7,,",
        "7,Values,,",
        "Atom,Position,,",
        "Run 7,a,b,c",
        "T,4.2,K,\n,,,",
        "X-ray trap,,,",
        "sep=,",
    ],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_a_header_is_found_under_any_first_row(title, separator, saved):
    content = f"{title}\natom,x (nm),y (nm),z (nm),phase\n1,0,0.5,0,7\n2,250,0,1,8".replace(",", separator)
    assert measured.positions(saved(content), has_wavelength=True).tolist() == [[0, 0.5, 0], [250, 0, 1]]
    assert measured.per_atom(saved(content), "phases") == [7, 8]


@pytest.mark.parametrize(
    "content",
    ["n = " + "[" * 5000 + "]" * 5000, "n = " + "{a = " * 900 + "1" + "}" * 900, "atom" + ".a" * 1500 + " = 1"],
    ids=len,
)
def test_a_description_that_is_nested_too_deeply_is_named(content, saved, capsys):
    assert main(["run", str(saved(content))]) == 2
    assert "atoms.txt has lists or tables that are nested too deeply" in capsys.readouterr().err


def test_a_path_in_a_legacy_code_page_is_refused_and_a_comment_is_not(saved):
    assert description.describe(saved("n = 4  # Фаза", "cp1251"), {}) == {"n": 4}
    with pytest.raises(ValueError, match="save the file as UTF-8"):
        description.describe(saved('store = "Фаза"', "cp1251"), {})


def test_no_text_is_executed_or_taken_for_a_sum():
    texts = [
        "2023-10-13",
        "1/2/2024",
        "1/2pi",
        "(15)",
        "0x10",
        "1_000",
        "True",
        "exit()",
        "1+" * 9000 + "1",
        "-" * 9000,
    ]
    assert [*map(expressions.number, texts)] == [None] * len(texts)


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
    assert measured.per_atom(saved(content), "phases") == VALUES.tolist()


def test_a_first_zero_may_be_the_header_of_pandas(saved):
    path = saved(pd.Series([0.5, 1.5]).to_csv(index=False))
    assert measured.per_atom(path, "phases", 2) == [0.5, 1.5] and measured.per_atom(path, "phases", 3) == [0, 0.5, 1.5]
    with pytest.warns(UserWarning, match="header of pandas"):
        measured.per_atom(path, "phases")


@pytest.mark.parametrize("first", ["1.5-", "(15)", "2.5e", "1'000"])
def test_a_mistyped_first_number_is_no_header(first, saved):
    with pytest.raises(ValueError, match="line 1 has"):
        measured.per_atom(saved(f"{first}\n0.5\n1.5"), "phases")


def test_a_matrix_in_brackets(saved):
    matrix, plain = np.array([[1, 0.25 - 2j], [0.25 + 2j, -1.5]]), io.StringIO()
    np.savetxt(plain, matrix)
    forms = [str(matrix), repr(matrix), str(matrix.tolist()), plain.getvalue(), "[1 0.25-2i; 0.25+2i -1.5]"]
    for content in (*forms, "{{1., 2.5*^-1 - 2.*I}, {0.25 + 2 I, -1.5}}"):
        assert measured.matrix(saved(content), "decay_matrix").tolist() == matrix.tolist()
    both = saved(json.dumps({"decay": [[1, 0], [0, 1]], "exchange": [[0, 2], [2, 0]]}))
    assert measured.matrix(both, "exchange_matrix").tolist() == [[0, 2], [2, 0]]


def test_a_description_in_a_fence(saved):
    assert description.describe(saved("Try this:\n```toml\n[model]\nn = 4\n```\n"), {}) == {"n": 4}


def test_wide_letters_stay_in_a_path(saved):
    assert description.describe(saved('output = "結果（１）.h5"'), {})["output"].name == "結果（１）.h5"


def test_powers_of_ten():
    forms = ["2.5*^-7", "2.5`*^-7", "2.5*10^-7", "2.5 x 10^(-7)", "2.5·10⁻⁷", "25×10^−8"]
    assert [*map(expressions.number, forms)] == [2.5e-7] * 6 and expressions.number("-10^3") == -1000
    assert [*map(expressions.number, ["2^3", "2²", "110^3", "2.5*^", "2e3*10^3"])] == [None] * 5
