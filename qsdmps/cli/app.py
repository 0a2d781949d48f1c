"""The commands, and how they end."""

import inspect
import io
import os
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

import qsdmps
from qsdmps._version import __version__
from qsdmps.cli import analysis
from qsdmps.cli.options import Common, Text, Words

app = App(
    name="qsdmps",
    help="Collective emission into a waveguide or free space, by quantum state diffusion on matrix product states.",
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
_OUTPUT = Parameter(alias="-o")
Output = Annotated[Path | None, _OUTPUT]


def _perform(file: Path | None, common: Common | None, **study: Any) -> None:
    from qsdmps.cli.description import describe
    from qsdmps.cli.perform import perform

    perform(describe(file, vars(common or Common()) | study))


@app.command(sort_key=0)
def run(file: Path | None = None, /, *, common: Common | None = None) -> None:
    """Run trajectories, or the study that a TOML file describes.

    qsdmps run --n 50 --theta 2pi --trajectories 1000 --seed 1 --output run.h5

    Args:
        file: A TOML file whose keys are the flags below. Flags take precedence.
    """
    _perform(file, common)


@app.command(sort_key=0.5)
def solve(file: Path | None = None, /, *, tolerance: Text = None, common: Common | None = None) -> None:
    """Reach a tolerance, with an error that holds every approximation. It chooses the method itself.

    qsdmps solve --n 30 --theta 2pi --tolerance 0.05 --seed 1 --output solution.h5

    Args:
        file: A TOML file whose keys are the flags below.
        tolerance: The error that you accept, as a share of each curve's maximum. [default: 0.02]
    """
    _perform(file, common, study="solve", tolerance=tolerance)


@app.command(sort_key=0.6)
def check(
    file: Path,
    /,
    *,
    pairs: Text = None,
    output: Output = None,
    workers: Text = None,
    scheduler: Text = None,
    time_limit: Text = None,
    progress: Annotated[bool | None, Parameter(negative="--no-progress")] = None,
    overwrite: bool = False,
) -> None:
    """Measure the bias of a finished run, by computing twins of its first trajectories.

    Args:
        file: The HDF5 file or the store of one run. A store keeps the twins, and a file is left as it is.
        pairs: How many trajectories get a twin. By default, at least 8.
        output: An HDF5 file for the run with its twins.
        workers: Local processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run on its workers.
        time_limit: Start no more twins after this long: seconds, or a time such as 30m or 2h.
        progress: Whether to show a bar. By default it shows in a terminal.
        overwrite: Replace an output file that exists.
    """
    from qsdmps.cli import values
    from qsdmps.cli.description import describe
    from qsdmps.cli.perform import carry_out

    where = describe(None, {"workers": workers, "time_limit": time_limit, "progress": progress})
    if not isinstance(result := qsdmps.load(file), qsdmps.Result):
        advice = "its error already holds its bias" if hasattr(result, "budget") else "repeat its call with --check"
        raise ValueError(f"{file} holds a {type(result).__name__}, not one run: {advice}")
    count, store = None if pairs is None else values.integer("pairs", pairs), file if file.is_dir() else None
    files = describe(None, {"output": output and str(output), "overwrite": overwrite, "scheduler": scheduler})
    carry_out(partial(result.checked, count, store=store, **where), files | ({"store": store} if store else {}))


@app.command(sort_key=1)
def converge(
    file: Path | None = None,
    /,
    *,
    bond_dims: Words = None,
    dts: Words = None,
    tolerance: Text = None,
    window: Words = None,
    common: Common | None = None,
) -> None:
    """Find the smallest bond dimension, or largest step, that will do.

    Args:
        file: A TOML file whose keys are the flags below.
        bond_dims: The bond dimensions, all run on the same noise. [default: 1,2,4,8]
        dts: In place of bond dimensions: time steps.
        tolerance: The bias allowed, as a share of each curve's maximum. [default: 0.01]
        window: The first and last time that matter, such as 0,0.2.
    """
    _perform(file, common, study="convergence", bond_dims=bond_dims, dts=dts, tolerance=tolerance, window=window)


@app.command(sort_key=2)
def multilevel(
    file: Path | None = None, /, *, bond_dims: Words = None, pilot: Text = None, common: Common | None = None
) -> None:
    """Reach --target at the largest bond dimension, mostly with cheap trajectories.

    Args:
        file: A TOML file whose keys are the flags below.
        bond_dims: The levels, such as 1,4,20.
        pilot: The pairs with which each correction starts. [default: 32]
    """
    _perform(file, common, study="multilevel", bond_dims=bond_dims, pilot=pilot)


@app.command(sort_key=3)
def scan(
    file: Path | None = None,
    /,
    *,
    over: Words = None,
    tolerance: Text = None,
    bond_dims: Words = None,
    pilot: Text = None,
    common: Common | None = None,
) -> None:
    """Run every point of a grid of models.

    Args:
        file: A TOML file whose keys are the flags below.
        over: The grid, such as n=10,20,50 theta=0,pi.
        tolerance: Solve each point to this share of each curve's maximum, such as 0.05.
        bond_dims: Levels such as 8,16,32. Each point is then a multilevel estimate that reaches --target.
        pilot: The pairs with which each correction starts. [default: 32]
    """
    _perform(file, common, study="scan", over=over, tolerance=tolerance, bond_dims=bond_dims, pilot=pilot)


@app.command(sort_key=4)
def ordering(file: Path | None = None, /, *, at: Text = None, common: Common | None = None) -> None:
    """Record how the dipoles order at the peak. The default method is qsdmf.

    Args:
        file: A TOML file whose keys are the flags below.
        at: A time, in place of the peak.
    """
    _perform(file, common, study="spin_ordering", at=at)


@app.command(sort_key=5)
def compare(file: Path | None = None, /, *, methods: Words = None, common: Common | None = None) -> None:
    """Run several methods on the same disorder.

    Args:
        file: A TOML file whose keys are the flags below.
        methods: Such as qsdmf,mps:8,cumulants:2,jumps. The last is the reference.
    """
    _perform(file, common, study="compare", methods=methods)


@app.command(sort_key=5.5)
def steady_light(
    file: Path | None = None,
    /,
    *,
    after: Text = None,
    port: Text = None,
    second_order: Annotated[bool | None, Parameter(negative="--no-second-order")] = None,
    common: Common | None = None,
) -> None:
    """Find g1, g2, the spectrum and the linewidth of a steady state. Flags for times give the delays, if you like.

    qsdmps steady-light --n 10 --pump 5 --output light.h5

    Args:
        file: A TOML file whose keys are the flags below.
        after: The time from which on the state is steady. By default the run finds it.
        port: right, left, transmitted, or one of --ports. By default it is the only one of those, or else right.
        second_order: Whether to find g2. [default: yes]
    """
    _perform(file, common, study="steady_light", after=after, port=port, second_order=second_order)


@app.command(sort_key=6)
def show(file: Path, /) -> None:
    """Print a saved result or study, or what a store holds so far."""
    from qsdmps.cli.resume import unfinished

    print(found := qsdmps.load(file))
    if note := unfinished(file, found):
        print(note)


def _writable(output: Path | None, file: Path, suffix: str, overwrite: bool) -> Path:
    from qsdmps.cli.output import require_writable

    output = output or (Path(f"{file.resolve()}{suffix}") if file.is_dir() else file.with_suffix(suffix))
    require_writable(output, overwrite)
    return output


@app.command(sort_key=7)
def plot(
    file: Path, /, *, output: Output = None, observables: Words = None, at: Text = None, overwrite: bool = False
) -> None:
    """Draw a saved result or study, or a store.

    Args:
        file: The HDF5 file or the store.
        output: The picture: .png, .pdf or .svg. By default, a PNG beside the file.
        observables: Those to draw.
        at: One time, or "peak", in place of all times.
        overwrite: Replace a picture that exists.
    """
    from qsdmps.cli import values
    from qsdmps.cli.output import draw

    result, output = qsdmps.load(file), _writable(output, file, ".png", overwrite)
    if observables and "observables" not in inspect.signature(result.plot).parameters:
        raise ValueError(f"the figure of a {type(result).__name__} has fixed panels: leave out --observables")
    keywords: dict[str, Any] = {"observables": values.items(observables)} if observables else {}
    if at is not None:
        if "at" not in inspect.signature(result.plot).parameters:
            raise ValueError(f"the figure of a {type(result).__name__} has all times: leave out --at")
        keywords["at"] = values.moment("at", at)
    draw(lambda: result.plot(**keywords), output, overwrite)
    print(f"Wrote {output}")


@app.command(sort_key=8)
def export(file: Path, /, *, output: Output = None, overwrite: bool = False) -> None:
    """Write means and errors as CSV.

    Args:
        file: The HDF5 file or the store.
        output: By default, a CSV file beside it.
        overwrite: Replace a file that exists.
    """
    result, output = qsdmps.load(file), _writable(output, file, ".csv", overwrite)
    result.to_csv(output, overwrite=overwrite)
    print(f"Wrote {output}")


@app.command(sort_key=9)
def merge(*files: Path, output: Annotated[Path, _OUTPUT], overwrite: bool = False) -> None:
    """Join the parts of a run, such as those of a job array.

    Args:
        files: HDF5 files or stores.
        output: The file to write.
        overwrite: Replace a file that exists.
    """
    from qsdmps.cli.output import write

    _writable(output, output, ".h5", overwrite)
    parts: list[Any] = [qsdmps.load(file) for file in files]  # `merge` refuses what is not a result
    result = qsdmps.merge(parts)
    write(result, output, overwrite)
    print(f"{result}\nWrote {output}")


analysis.add_to(app)


def _say(kind: str, message: object) -> None:
    print(f"qsdmps: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _with_negative_values(arguments: Sequence[str]) -> list[str]:
    """Tie a value such as -pi/2 or -1,0,1 to the flag before it, so that it is not taken for a flag itself."""
    tied: list[str] = []
    for word in shlex.split(arguments) if isinstance(arguments, str) else arguments:
        if (
            tied
            and re.fullmatch(r"--[\w-]+", tied[-1])
            and re.match(r"-(\.?\d|pi|π|[xyz]$|[ij],)", word, re.IGNORECASE)
        ):
            tied[-1] += f"={word}"
        else:
            tied.append(word)
    return tied


def _with_bare_check(arguments: list[str]) -> list[str]:
    """--check takes a value, but may also stand alone."""
    following = [*arguments[1:], "-"]
    is_bare = (word == "--check" and after.startswith("-") for word, after in zip(arguments, following, strict=False))
    return ["--check=yes" if bare else word for word, bare in zip(arguments, is_bare, strict=True)]


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 if the work failed, 2 for bad input, and 130 when stopped."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # the summary has ± and γ, which not every terminal can show
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's notice is a Ctrl-C
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *rest, **named: _say("warning", message)
            app(
                _with_bare_check(_with_negative_values(sys.argv[1:] if arguments is None else arguments)),
                exit_on_error=False,
                print_error=False,
            )
    except KeyboardInterrupt:
        print("qsdmps: stopped", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (CycloptsError, ValueError, TypeError, OSError, ImportError) as error:
        _say("error", error)
        return 2
    except (RuntimeError, FloatingPointError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0
