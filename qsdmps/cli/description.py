"""The description of a run or study: the keys of a TOML file, with the flags on top."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qsdmps import checks
from qsdmps.cli import text, values
from qsdmps.cli.flags import FLAGS

Description = dict[str, Any]

_READERS = {key: flag.read for key, flag in FLAGS.items()} | {"study": values.word}
_TABLES = ("model", "method", "run", "study", "output")  # they only group keys
_ALTERNATIVES = (("theta", "phases"), ("times", "t_max"), ("bond_dims", "dts"))


def describe(file: Path | None, flags: Description) -> Description:
    try:
        stored = {} if file is None else _read(file)
    except RecursionError:
        raise ValueError(f"{file} has lists or tables that are nested too deeply: a matrix needs two levels") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot read {file}: {error}") from None
    for first, second in _ALTERNATIVES:
        if any(first in source and second in source for source in (flags, stored)):
            raise ValueError(f"give {first} or {second}, not both")
        if first in flags or second in flags:
            stored = {key: value for key, value in stored.items() if key not in (first, second)}
    return stored | flags


def _read(file: Path) -> Description:
    try:
        table = tomllib.loads(text.read(file, code_page="ascii"))  # a wrong guess at other letters makes wrong paths
    except tomllib.TOMLDecodeError as error:
        hint = 'Text and angles need straight quotes, as in theta = "2pi"; numbers take a decimal point.'
        raise ValueError(f"it is not valid TOML: {error}. {hint}") from None
    description: Description = {}
    for key, value in _flattened(table):
        if checks.choice("key", key, _READERS) in description:
            raise ValueError(f"{key} is given twice")
        if text.UNREADABLE in str(value):
            raise ValueError(f"{key} has letters in a legacy code page: save the file as UTF-8")
        description[key] = _beside(file, _READERS[key](key, value))
    if not description:
        raise ValueError("it describes nothing, and needs at least a model, such as n = 10")
    return description


def _flattened(table: dict[str, Any], parent: str = "") -> Iterator[tuple[str, Any]]:
    for written, value in table.items():
        key = values.key_name(written)
        if isinstance(value, dict) and not parent and (key in _TABLES or key not in _READERS):
            yield from _flattened(
                value, checks.choice("table", key, [*_TABLES, "over", "target", "ports", "cavities", "source"])
            )
        else:
            yield parent if key == "name" and parent in ("method", "study") else key, value


def _beside(file: Path, value: Any) -> Any:
    """Paths in a file start from its folder."""
    if isinstance(value, dict):
        return {key: _beside(file, entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_beside(file, entry) for entry in value]
    return file.parent / value if isinstance(value, Path) else value
