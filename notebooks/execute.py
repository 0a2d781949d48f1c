"""Run the notebooks. With --write, keep their new output. Further arguments pick notebooks by their number."""

import re
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    numbers = [argument for argument in sys.argv[1:] if argument != "--write"]
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        if numbers and path.name.partition("-")[0] not in numbers:
            continue
        notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
        NotebookClient(notebook, timeout=600, record_timing=False).execute(cwd=str(path.parent))
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)
        if "--write" in sys.argv:
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    cell.outputs = [shown for shown in cell.outputs if "qsdmps: compiling" not in shown.get("text", "")]
            for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
                if output.get("name") == "stderr":  # a warning names the kernel's temporary file
                    output["text"] = re.sub(r"^\S+\.py:\d+: (.*\n)(  .*\n)?", r"\1", output["text"], flags=re.MULTILINE)
            nbformat.write(notebook, path)
