"""Which columns of a file are meant, for values of each atom, positions, a matrix or a pulse. Nothing is guessed."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

import qsdmps
from qsdmps import checks
from qsdmps.cli import headings, layouts, table
from qsdmps.cli.flags import PER_ATOM
from qsdmps.cli.table import Row, Table


@contextmanager
def _reading(path: Path, *names: str, is_wide: bool = False) -> Iterator[Table]:
    """Give the table for the keyword `names[0]`. Errors name the file, and titles with numbers are reported."""
    try:
        yield (found := layouts.read(path, names, is_wide))
    except ValueError as error:
        raise ValueError(f"cannot read {names[0]} from {path}: {error}") from None
    for line in found.skipped:
        print(f"qsdmps: {line[:60]!r} is left out, as it is no row of the table", file=sys.stderr)


def _report(name: str, path: Path, where: str, values: np.ndarray, what: str, factor: float = 1) -> None:
    first, last = (", ".join(f"{part:.10g}" for part in np.ravel(values[k])) for k in (0, -1))
    where += "" if factor == 1 else f", times {factor:.6g}"
    span = f"{len(values)} {what}, the first {first} and the last {last}"
    print(f"qsdmps: read {name} from {path}, {where}: {span}", file=sys.stderr)


def _upright(found: Table, names: Sequence[str]) -> Table:
    """The table with a column for each of those names, if it has a row for each."""
    labels = found.column(0) if len(found.rows) < 10 and len(found.rows[0].cells) > 1 else []
    is_turned = all(Row(0, labels).has_name([name]) and not Row(0, [*found.header]).has_name([name]) for name in names)
    return found.transposed(is_labelled=True) if is_turned else found


def per_atom(path: Path, name: str, n: int | None = None, time_unit: str | None = None) -> list[float]:
    """The numbers for the model's keyword `name`, or for the `coupling` of a cavity."""
    with _reading(path, name) as found:
        values, heading, where = _one_column(found, name, n)
        is_other = any(headings.names(heading, other) for other in PER_ATOM)
        is_count = re.fullmatch("atom|site|index", heading, re.IGNORECASE) and (np.diff(values) == 1).all()
        if not headings.names(heading, name) and (is_other or is_count):
            raise ValueError(f"its only numbers stand under {heading!r}: head them {name!r} if they are meant")
        if name == "coupling" and any(re.search(r"(?<![a-z])im(ag\w*)?\b", own.lower()) for own in found.header):
            raise ValueError("it has a column of imaginary parts: write each coupling in one cell, like 1+2j")
        factor = headings.factor(heading, found.titles, name, time_unit)
        _report(name, path, where, factor * values, "values", factor)
        return (factor * values).tolist()


def _one_column(found: Table, name: str, n: int | None) -> tuple[np.ndarray, str, str]:
    """The values of a row or a column, the words above them, and where they are."""
    first, turned = found.rows[0], _upright(found, [name])
    if len(turned.rows) == 1 and (len(turned.header) < len(first.cells) or turned.named(name) is None):
        has_label = len(first.cells) > 2 and re.fullmatch(r"[^\W\d]\D*", first.cells[0])
        turned = found.transposed(is_labelled=bool(has_label) and not table.is_meant_as_a_number(first.cells[0]))
    column = _only_column(turned, name)
    values, heading = turned.numbers([column], may_be_complex=name == "coupling")[:, 0], turned.heading(column)
    if first.written == "0" and not heading and all("." in cell for cell in turned.column(column)[1:]):
        if n is None and len(values) > 1:
            checks.warn("the first 0 is read as a value: remove it if it is the header of pandas", UserWarning)
        values = values[1:] if n == len(values) - 1 else values
    if n not in (None, len(values)):
        raise ValueError(f"it has {len(values)} numbers, but n is {n}")
    where = f"{'column' if turned is found else 'row'} {column + 1}"
    return values, heading, f"{where} ({heading!r})" if heading else where


def _only_column(found: Table, name: str) -> int:
    """The column of that name, or else the only one with numbers, apart from row numbers."""
    if (column := found.named(name)) is not None:
        return column
    numeric, width = found.numeric(1) or [0], max(len(row.cells) for row in found.rows)
    if len(numeric) == 1 and not (width > 1 and numeric == [0] and table.is_index(found.column(0))):
        return numeric[0]
    odd = next((row for row in found.rows if len(row.cells) != len(found.rows[-1].cells)), None)
    size = f"{odd} is {odd.written[:40]!r}" if odd else f"it has {len(found.rows)} rows of {width} cells"
    raise ValueError(f"{size}; expected one row, one column of numbers, or a column headed {name!r}")


def positions(path: Path, has_wavelength: bool, n: int | None = None) -> np.ndarray:
    """A row of x, y and z for each atom in free space, or one length for each atom on a waveguide."""
    with _reading(path, "positions", "x", "y", "z") as found:
        found = _upright(found, "xyz")
        if columns := _axes(found):
            values, names = found.numbers(columns), [found.heading(k) for k in columns]
            where = f"columns {', '.join(str(k + 1) for k in columns)}"
            if len(values) == 1 and not any(names) and found.rows[0].written:
                checks.warn("one row is read as one atom: for three on a waveguide, write a column", UserWarning)
        else:
            values, heading, where = _one_column(found, "positions", n)
            names = [heading]
        is_xyz = path.suffix.lower() == ".xyz"
        headings.require_one_length(names, [headings.XYZ, *found.titles] if is_xyz else found.titles, has_wavelength)
        _report("positions", path, where, values, "atoms")
        return values


def _axes(found: Table) -> list[int] | None:
    """The columns of x, y and z. None if the table has one length for each atom."""
    named = [column for axis in "xyz" if (column := found.named(axis)) is not None]
    if len(set(named)) == 3:
        return named
    if len(named) > 1:
        raise ValueError("its header must name one column each for x, y and z")
    if found.named("positions") is not None or len(found.numeric(1)) < 2:
        return None
    if len(numeric := found.numeric(3)) != 3:
        if len(found.rows) == 1:
            return None
        raise ValueError(f"it has {len(numeric)} columns of numbers; expected three, or columns headed x, y and z")
    names = {re.sub(r"^(v|var|col|column)? ?\d(\.0)?$", "", found.heading(k), flags=re.IGNORECASE) for k in numeric}
    if len(names - {""}) > 1:  # R, MATLAB and Excel number the columns that have no names
        raise ValueError("its columns have other names than x, y and z")
    return numeric


def matrix(path: Path, name: str, time_unit: str | None = None) -> np.ndarray:
    """A square matrix, real or complex. Its rows and columns may have labels."""
    if path.suffix.lower() == ".npy" and (values := layouts.array(path)).shape == (len(values),) * 2:
        _report(name, path, f"{len(values)} × {len(values)}", values.ravel(), "values")
        return values  # as a table, a million entries would take seconds
    with _reading(path, name, is_wide=True) as found:
        rows = _without_labels(found.rows)
        for row in (row for row in rows if len(row.cells) != len(rows[0].cells)):
            raise ValueError(f"{row} has {len(row.cells)} cells, and {rows[0]} has {len(rows[0].cells)}")
        if len(rows) != len(rows[0].cells):
            raise ValueError(f"it has {len(rows)} rows of {len(rows[0].cells)} cells, and a matrix must be square")
        values = replace(found, rows=rows).numbers(range(len(rows)), may_be_complex=True)
        factor = headings.factor("", [*found.titles, *found.header, *found.rows[0].cells], name, time_unit)
        _report(name, path, f"{len(rows)} × {len(rows)}", factor * values.ravel(), "values", factor)
        return factor * values


def _without_labels(rows: list[Row]) -> list[Row]:
    """Labels are text, or the numbers of the rows and columns. Those count only if the rest is square."""
    head, n = rows[0].cells, len(rows) - 1
    has_corner = len(head) == n + 1 and table.number(head[0]) is None
    if n > 1 and table.is_index(head[-n:]) and (len(head) == n or has_corner):
        rows = rows[1:]
    labels = [row.cells[0] for row in rows]
    is_labelled = table.is_index(labels) or all(table.number(label) is None for label in labels)
    if is_labelled and all(len(row.cells) == len(rows) + 1 for row in rows):
        return [row._replace(cells=row.cells[1:]) for row in rows]
    return rows


def pulse(path: Path, time_unit: str | None = None, is_shape: bool = False) -> "qsdmps.Pulse":
    """Times and Rabi frequencies. Those may be complex, or have a column for their imaginary part or their phase.

    The amplitudes of the shape of a source have no unit.
    """
    with _reading(path, "drive", "time", is_wide=True) as found:
        found = _upright(found, ["time", "drive"])
        places = {name: k for name in ("time", "drive", "imag", "phases") if (k := found.named(name)) is not None}
        if missing := [name for name in ("time", "drive") if name not in places]:
            wanted = len(places) + 1 if "time" in places else None  # times such as 0, 1, 2 are no row numbers
            others = [k for k in found.numeric(wanted) if k not in places.values()]
            if len(others) != len(missing):
                raise ValueError("it must have two columns of numbers, or columns headed time and amplitude")
            places |= dict(zip(missing, others, strict=True))
        columns = {"imag": np.zeros(1), "phases": np.zeros(1)}
        for name, k in places.items():
            kind = "shape" if is_shape and name in ("drive", "imag") else name
            factor = headings.factor(found.heading(k), found.titles, kind, time_unit)
            columns[name] = factor * found.numbers([k], may_be_complex=name == "drive")[:, 0]
        times, amplitudes = columns["time"], (columns["drive"] + 1j * columns["imag"]) * np.exp(1j * columns["phases"])
        if len(early := np.flatnonzero(np.diff(times) <= 0)):
            raise ValueError(f"the time in {found.rows[early[0] + 1]} is not later than the one before")
        where = ", ".join(f"{name} in column {k + 1}" for name, k in places.items())
        name, size = ("shape", "amplitude") if is_shape else ("drive", "Rabi frequency")
        _report(name, path, f"{where}, up to the {size} {abs(amplitudes).max():.10g}", times, "times")
        return qsdmps.Pulse(times, amplitudes)
