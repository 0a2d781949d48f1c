"""The header with which every file says what it holds, and in which format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qsdmps._version import __version__

FORMAT_VERSION = 4


def header(kind: str) -> dict[str, Any]:
    return {"format": "qsdmps", "format_version": FORMAT_VERSION, "kind": kind, "qsdmps_version": __version__}


def version_of(path: Path, found: Any) -> int:
    """Check the header that was found in a file, and return the version of its format."""
    if not isinstance(found, Mapping) or str(found.get("format")) != "qsdmps" or "format_version" not in found:
        raise ValueError(f"{path} is not a qsdmps file")
    version = np.ravel(found["format_version"])  # netCDF keeps a number as a list of one
    if version.shape != (1,) or version.dtype.kind not in "iu":
        raise ValueError(f"{path} is damaged: its format version is {found['format_version']!r}")
    if version[0] > FORMAT_VERSION:
        raise ValueError(
            f"{path} has the newer format version {version[0]}: "
            f"this is qsdmps {__version__}, which reads up to version {FORMAT_VERSION}. Upgrade qsdmps."
        )
    return int(version[0])
