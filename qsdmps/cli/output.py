"""Writing what a command has computed, so that no failure to write loses it."""

import io
import itertools
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from qsdmps import disk

PICTURES = (".png", ".pdf", ".svg")


def require_writable(path: Path, overwrite: bool) -> None:
    disk.require_writable(path, overwrite, how="pass --overwrite")


def write(result: Any, path: Path, overwrite: bool) -> None:
    """As a table if the name ends in .csv, and otherwise as HDF5."""
    (result.to_csv if path.suffix.lower() == ".csv" else result.save)(path, overwrite=overwrite)


def draw(plot: Callable[[], Any], path: Path, overwrite: bool) -> None:
    """The figure that `plot` makes, in the format of the name's ending."""
    import matplotlib

    matplotlib.use("agg")
    picture = io.BytesIO()
    plot().savefig(picture, format=path.suffix[1:].lower() or "png", dpi=150)
    disk.write(path, picture.getbuffer(), overwrite)


def rescue(result: Any, folder: Path, stem: str) -> str:
    """Keep it under a name that is free, and say where.

    Each form is tried in `folder` and then in the temporary one. A store needs other libraries than an HDF5 file does,
    and a table needs none.
    """
    from qsdmps.run.dump import dump

    forms: dict[str, Callable[[Path], None]] = {
        ".h5": result.save,
        "-store": partial(dump, result),
        ".csv": result.to_csv,
    }
    for (ending, writer), place in itertools.product(forms.items(), _places(folder)):
        names = (place / f"{stem}{f'-{k}' if k else ''}{ending}" for k in itertools.count())
        path = next(name for name in names if not name.exists())
        try:
            writer(path)
        except Exception:
            if ending == "-store":
                shutil.rmtree(path, ignore_errors=True)
        else:
            return f"kept in {path}"
    return "not saved: no folder takes it"


def _places(folder: Path) -> Iterator[Path]:
    yield folder
    try:
        yield Path(tempfile.gettempdir())
    except OSError:
        return
