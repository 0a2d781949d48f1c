"""The description of a run or study: the keys of a TOML file, with the flags on top."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qsdmps import checks
from qsdmps.cli import text, values

Description = dict[str, Any]

_TABLES = ("model", "method", "run", "study", "output")  # they only group keys
_ALTERNATIVES = (("theta", "phases"), ("times", "t_max"), ("bond_dims", "dts"))


def describe(file: Path | None, flags: dict[str, Any]) -> Description:
    given = {key: values.READERS[key](key, value) for key, value in flags.items() if value is not None}
    stored = {} if file is None else _read(file)
    for first, second in _ALTERNATIVES:
        for source in (given, stored):
            if first in source and second in source:
                raise ValueError(f"give {first} or {second}, not both")
        if first in given or second in given:
            stored = {key: value for key, value in stored.items() if key not in (first, second)}
    return stored | given


def _read(file: Path) -> Description:
    try:
        return _parsed(file)
    except RecursionError:
        raise ValueError(f"{file} has lists or tables that are nested too deeply: a matrix needs two levels") from None


def _parsed(file: Path) -> Description:
    try:
        content = text.read(file, code_page="ascii")  # a wrong guess at other letters would make wrong paths
    except ValueError as error:
        raise ValueError(f"cannot read {file}: {error}") from None
    try:
        table = tomllib.loads(content)
    except tomllib.TOMLDecodeError as error:
        hint = 'Text and angles need straight quotes, as in theta = "2pi"; numbers take a decimal point.'
        raise ValueError(f"{file} is not valid TOML: {error}. {hint}") from None
    description: Description = {}
    try:
        for key, value in _flattened(table):
            if checks.choice("key", key, values.READERS) in description:
                raise ValueError(f"{key} is given twice")
            if text.UNREADABLE in str(value):
                raise ValueError(f"{key} has letters in a legacy code page: save the file as UTF-8")
            description[key] = _beside(file, values.READERS[key](key, value))
    except (TypeError, ValueError) as error:
        raise ValueError(f"in {file}: {error}") from None
    if not description:
        raise ValueError(f"{file} describes nothing: it needs at least a model, such as n = 10")
    return description


def _flattened(table: dict[str, Any], parent: str = "") -> Iterator[tuple[str, Any]]:
    for written, value in table.items():
        key = values.key_name(written)
        if (
            isinstance(value, dict)
            and not parent
            and key not in ("over", "target", "ports", "detection", *values.MODEL)
        ):
            yield from _flattened(value, checks.choice("table", key, [*_TABLES, "over", "target", "ports"]))
        else:
            yield parent if key == "name" and parent in ("method", "study") else key, value


def _beside(file: Path, value: Any) -> Any:
    """Paths in a file start from its folder."""
    if isinstance(value, dict):
        return {key: _beside(file, entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_beside(file, entry) for entry in value]
    return file.parent / value if isinstance(value, Path) else value
