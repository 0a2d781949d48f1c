"""The commands that derive an estimate from a saved run."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Group, Parameter

import qsdmps
from qsdmps.cli.options import Text, Words

Output = Annotated[Path | None, Parameter(alias="-o", help="A file for the estimate: .h5, .csv, .png, .pdf or .svg.")]
Overwrite = Annotated[bool, Parameter(help="Replace a file that exists.")]


def _derive(file: Path, output: Path | None, overwrite: bool, function: Callable[[Any], Any]) -> None:
    from qsdmps.cli import output as writing

    if output is not None:
        writing.require_writable(output, overwrite)
    estimate = function(qsdmps.load(file))
    print(estimate)
    if output is not None:
        if output.suffix.lower() in writing.PICTURES:
            writing.draw(estimate.plot, output, overwrite)
        else:
            writing.write(estimate, output, overwrite)
        print(f"Wrote {output}")


def _read(reader: str, name: str, value: Any) -> Any:
    from qsdmps.cli import values

    return None if value is None else values.READERS[reader](name, value)


def _method(found: Any, name: str, needed: str) -> Any:
    if not hasattr(found, name):
        raise ValueError(f"this command needs {needed}, and the file holds a {type(found).__name__}")
    return getattr(found, name)


def g2(file: Path, /, *, ports: Words = None, output: Output = None, overwrite: Overwrite = False) -> None:
    """Photon correlations, from the recorded rates and pair rates.

    Args:
        ports: For two times: where the first and the second photon go, such as right,left.
    """
    names = _read("observables", "ports", ports) or []
    if len(names) > 2:
        raise ValueError(f"ports must be one or two names, such as right,left; got {', '.join(names)}")
    _derive(file, output, overwrite, lambda run: qsdmps.g2_two_time(run, *names) if names else qsdmps.g2(run))


def spectrum(
    file: Path,
    /,
    *,
    frequencies: Words = None,
    window: Words = None,
    output: Output = None,
    overwrite: Overwrite = False,
) -> None:
    """The spectrum of the light, from the recorded current.

    Args:
        frequencies: A list. By default they are those that the output times resolve.
        window: The first and the last time to use.
    """
    omega, ends = _read("window", "frequencies", frequencies), _read("window", "window", window)
    _derive(file, output, overwrite, lambda run: qsdmps.spectrum(run, omega, window=ends))


def distance(
    file: Path, /, *, name: str = "mutual_information_matrix", output: Output = None, overwrite: Overwrite = False
) -> None:
    """A recorded matrix against the distance of two atoms, for a run or a scan.

    Args:
        name: The matrix.
    """
    _derive(file, output, overwrite, lambda found: qsdmps.by_distance(found, name))


def steady(file: Path, /, *, after: str, output: Output = None, overwrite: Overwrite = False) -> None:
    """The means over a steady state.

    Args:
        after: The time from which on the state is steady.
    """
    start = _read("t_max", "after", after)
    _derive(file, output, overwrite, lambda run: _method(run, "steady", "a run or a solution")(start))


def pair_entanglement(
    file: Path, /, *, pair: Words = None, output: Output = None, overwrite: Overwrite = False
) -> None:
    """The concurrence and the mutual information of two atoms in the mean state.

    Args:
        pair: The numbers of the atoms, such as 0,3, if the run recorded several pairs.
    """
    atoms = _read("window", "pair", pair)
    _derive(file, output, overwrite, lambda run: qsdmps.pair_entanglement(run, atoms))


def squeezing(file: Path, /, *, output: Output = None, overwrite: Overwrite = False) -> None:
    """Spin squeezing, from the recorded spin and spin_products."""
    _derive(file, output, overwrite, qsdmps.spin_squeezing)


def extrapolate(file: Path, /, *, output: Output = None, overwrite: Overwrite = False) -> None:
    """The means of a convergence study at an infinite bond dimension."""
    _derive(file, output, overwrite, lambda study: _method(study, "extrapolated", "a convergence study")())


def far_field(file: Path, /, *, plane: Text = "xy", output: Output = None, overwrite: Overwrite = False) -> None:
    """Where the light of atoms in free space goes, from the recorded coherence.

    Args:
        plane: The plane of the directions: xy, xz or yz.
    """
    import numpy as np

    from qsdmps import checks

    axes = np.eye(3)[["xyz".index(axis) for axis in checks.choice("plane", plane, ["xy", "xz", "yz"])]]
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
    _derive(file, output, overwrite, lambda run: qsdmps.far_field(run, directions))


def add_to(app: App) -> None:
    group = Group("Analysis of a saved run or a store", sort_key=1)
    commands: list[Any] = [g2, spectrum, distance, steady, pair_entanglement, squeezing, extrapolate, far_field]
    for place, command in enumerate(commands):
        app.command(name=command.__name__.replace("_", "-"), group=group, sort_key=place)(command)
