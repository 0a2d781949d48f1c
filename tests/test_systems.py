"""Other systems than the one that runs the tests, by mocks, and the libraries that the package declares."""

import ast
import os
import re
import sys
import tomllib
from pathlib import Path

import pytest

import qsdmps as q
from qsdmps import disk
from qsdmps.compiled import lanes


@pytest.mark.parametrize(
    ("triple", "features", "expected"),
    [
        ("arm64-apple-darwin24.0.0", [""], (16, 32)),
        ("aarch64-unknown-linux-gnu", ["+neon"], (16, 32)),
        ("armv7l-unknown-linux-gnueabihf", ["+neon"], (16, 16)),
        ("x86_64-pc-windows-msvc", ["+avx", "-avx512f"], (32, 16)),
        ("x86_64-unknown-linux-gnu", ["+avx", "+avx512f"], (64, 32)),
    ],
)
def test_the_vector_registers_of_a_processor(triple, features, expected):
    assert lanes.registers(triple, features) == expected


def test_a_folder_without_permission_is_tried_once(tmp_path, monkeypatch):
    tried = []

    def refuse(path, *arguments, **keywords):
        assert not tried
        tried.append(path)
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(PermissionError, match="cannot write"):
        patch.setattr(os, "open", refuse)
        patch.setattr("tempfile._os", type("Windows", (), vars(os) | {"name": "nt"}))
        disk.require_writable(tmp_path / "run.h5", overwrite=False)


def busy_twice(function, name):
    """The function as on Windows, while another process holds the files that have `name` in their path."""
    refusals = [PermissionError(13, "The file is being used by another process")] * 2

    def busy(*paths):
        if refusals and name in paths[-1].name:
            raise refusals.pop()
        return function(*paths)

    return busy


def test_on_windows_a_file_that_is_in_use_is_tried_again(tmp_path, monkeypatch):
    q.simulate(q.Waveguide(2), [0.1], method=q.QSDMF(), trajectories=2, seed=1, store=tmp_path)
    monkeypatch.setattr(disk, "sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.setattr(os, "replace", busy_twice(os.replace, "table"))
    monkeypatch.setattr(Path, "read_bytes", busy_twice(Path.read_bytes, "batch"))
    disk.write(tmp_path / "table", b"new")
    assert (tmp_path / "table").read_text() == "new" and q.load(tmp_path).trajectories == 2


def test_every_library_that_is_imported_is_declared():
    root = Path(__file__).parents[1]
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["exact"] + extras["cluster"]
    declared = {re.match(r"[\w-]+", requirement)[0].replace("-", "_") for requirement in wanted}
    sources = (path.read_text(encoding="utf-8") for path in (root / "qsdmps").rglob("*.py"))
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.partition(".")[0] for name in names} - declared - sys.stdlib_module_names == {"qsdmps"}
