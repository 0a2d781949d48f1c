"""The matrix products that another processor would compile. This needs an empty cache, so `.ci/run` runs it apart."""

import os
import subprocess
import sys
from pathlib import Path

PRODUCTS = str(Path(__file__).with_name("compiled") / "test_products.py")


def test_the_blocks_for_the_other_number_of_registers_are_right_too(tmp_path):
    script = (
        "import sys, pytest; from qsdmps.compiled import lanes; lanes.REGISTERS = 48 - lanes.REGISTERS; "
        f"sys.exit(pytest.main([{PRODUCTS!r}, '-o', 'addopts=']))"
    )
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=variables, cwd=tmp_path, capture_output=True, text=True)
    assert "6 passed" in done.stdout, done.stdout + done.stderr
