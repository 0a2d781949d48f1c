"""Runs the examples of the docstrings, and those of the README and the manual, each page in an empty folder.

A block after the words "as `name`:" is saved under that name. A line of a shell block runs if it calls qsdmps. If it
calls one of our experiments, which take hours, that is only imported. With --pictures, the pages that have pictures
run at their full size, and a Python block's figure is written to the picture that follows it.
"""

import doctest
import importlib
import os
import pkgutil
import re
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from distributed import LocalCluster
from sybil import Sybil
from sybil.parsers.markdown import CodeBlockParser

import qsdmps as q

pytestmark = pytest.mark.twins

ROOT = Path(__file__).parents[1]
ALL_PAGES = ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "experiments/accuracy/README.md"
PAGES = [page for page in ALL_PAGES if "```" in page.read_text("utf-8")]
SMALLER = {r"(trajectories[= ])\d[\d_]{2,}\b": r"\g<1>64", r"--n \d\d+": "--n 6", r"--shape \dx\d": "--shape 2x2"}
FIRST_PAGES = "README", "tutorial"  # their Python runs without any warning
SET_UP = ("./with-env pytest", "./with-env sphinx-build", "pip install")  # what .ci/run does itself


def _small(code):
    for large, small in SMALLER.items():
        code = re.sub(large, small, code)
    return code


def _picture(example):
    return re.match(r"\s*!\[.*\]\((.*pictures/.*)\)", example.document.text[example.end :].removeprefix("```"))


def _python(example, pictures):
    exec(compile(example.parsed if pictures else _small(example.parsed), example.path, "exec"), example.namespace)
    if pictures and (link := _picture(example)):
        plt.savefig(Path(example.path).parent / link[1], dpi=110, bbox_inches="tight")
    plt.close("all")


def _shell(example):
    lines = [line for line in example.parsed.splitlines() if not line.startswith(SET_UP)]
    for module in re.findall(r"^python -m (experiments\S+)", example.parsed, re.MULTILINE):
        assert importlib.import_module(module)
    script = "\n".join(line.removeprefix("./with-env ") for line in lines if not line.startswith("python -m exp"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "SLURM_ARRAY_TASK_ID": "0", "MPLBACKEND": "agg"}
    subprocess.run(["bash", "-ec", _small(script)], env=environment, check=True)


def _file(example):
    if name := re.search(r"as `(\S+)`:\s*$", example.document.text[: example.start]):
        Path(name[1]).write_text(example.parsed, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch, pytestconfig):
    if (pictures := pytestconfig.getoption("--pictures")) and "pictures/" not in page.read_text("utf-8"):
        pytest.skip("no pictures")
    monkeypatch.chdir(tmp_path)
    local = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    monkeypatch.setattr("dask_jobqueue.SLURMCluster", lambda **_: _Queue(**local))
    runners = {"python": lambda example: _python(example, pictures), "bash": _shell, "text": _file, "toml": _file}
    document = Sybil([CodeBlockParser(language, runner) for language, runner in runners.items()]).parse(page)
    examples = list(document.examples())
    assert len(examples) == len(re.findall(r"^```(?!math)\w", document.text, re.MULTILINE))
    with warnings.catch_warnings():
        warnings.simplefilter("error" if page.stem in FIRST_PAGES else "ignore", q.BondWarning)
        for example in examples:
            example.evaluate()


def test_examples_in_docstrings_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # some examples write files
    names = [found.name for found in pkgutil.walk_packages(q.__path__, "qsdmps.") if "__main__" not in found.name]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(outcome.attempted for outcome in outcomes) >= 5
    assert not sum(outcome.failed for outcome in outcomes)


class _Queue(LocalCluster):
    """Stands in for SLURM."""

    def scale(self, n=1, jobs=None):
        return super().scale(n)
