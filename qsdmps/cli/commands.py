"""The commands. Each is a function of its files and of the flags that were given, which have been read already."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from cyclopts import App, Group, Parameter

import qsdmps
from qsdmps import checks
from qsdmps.cli import output as writing
from qsdmps.cli import values
from qsdmps.cli.flags import FLAGS, SHARED, STUDIES, Flag, Words

Function = Callable[..., Any]

app = App(
    name="qsdmps",
    help="Collective emission into a waveguide or free space, by quantum state diffusion on matrix product states.",
    version=qsdmps.__version__,
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
_COMPUTING, _SAVED, _ANALYSIS = map(Group.create_ordered, ("Compute", "Use a saved file or a store", "Analyse a run"))
_HEADINGS = {key: group for group in map(Group.create_ordered, SHARED) for key in SHARED[group.name]}


def _parameter(key: str, flag: Flag, is_required: bool, heading: Group | None) -> inspect.Parameter:
    """The flag in the form that cyclopts takes. It leaves the value as text."""
    kind: Any = bool if flag.read is values.switch else list[str] if isinstance(flag, Words) else str
    options: dict[str, Any] = {"alias": "-o"} if key == "output" else {}
    if isinstance(flag, Words):
        options |= {"consume_multiple": True, "negative": ()}
    annotation = Annotated[kind | None, Parameter(help=flag.help, group=heading, **options)]
    default = inspect.Parameter.empty if is_required else None
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _add(name: str, summary: str, group: Group, function: Function, flags: dict[str, Flag]) -> None:
    """Make a command of a function. A flag is required if the function has no default for it."""
    parameters = inspect.signature(function).parameters.values()
    files = [given for given in parameters if given.kind in (given.POSITIONAL_ONLY, given.VAR_POSITIONAL)]
    required = [given.name for given in parameters if given.default is given.empty]
    headings = _HEADINGS if group is _COMPUTING else {}
    taken = [*files, *(_parameter(key, flag, key in required, headings.get(key)) for key, flag in flags.items())]

    def command(*paths: Path, **given: Any) -> None:
        function(*paths, **{key: flags[key].read(key, value) for key, value in given.items() if value is not None})

    command.__signature__ = inspect.Signature(taken)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in taken}
    app.command(command, name=name.replace("_", "-"), help=summary, group=group, sort_key=len(list(app)))


def _command(*keys: str, **flags: Flag) -> Callable[[Function], None]:
    """Register a function with those of the usual flags, and with `flags` of its own."""
    flags = {key: FLAGS[key] for key in keys} | flags
    return lambda function: _add(function.__name__, inspect.getdoc(function) or "", _SAVED, function, flags)


Description = Annotated[Path | None, Parameter(help="A TOML file whose keys are the flags. Flags take precedence.")]


def _compute(named: dict[str, str], file: Description = None, /, **flags: Any) -> None:
    from qsdmps.cli.description import describe
    from qsdmps.cli.perform import perform

    perform(describe(file, flags | named))


for _name, _study in STUDIES.items():
    _function = partial(_compute, {} if _name == "run" else {"study": _name})
    _add(_name, _study.help, _COMPUTING, _function, {key: FLAGS[key] for key in (*_study.keys, *_HEADINGS)})


@_command()
def show(file: Path, /) -> None:
    """Print a saved result or study, or what a store holds so far."""
    from qsdmps.cli.resume import unfinished

    print(found := qsdmps.load(file))
    if note := unfinished(file, found):
        print(note)


@_command(
    *("workers", "scheduler", "time_limit", "progress", "output", "overwrite"),
    pairs=Flag(values.integer, "How many trajectories get a twin. By default, at least 8."),
)
def check(file: Path, /, pairs: int | None = None, **flags: Any) -> None:
    """Measure the bias of a finished run with twins. A store keeps them, and a file is left as it is."""
    from qsdmps.cli.perform import carry_out

    if not isinstance(result := qsdmps.load(file), qsdmps.Result):
        advice = "its error already holds its bias" if hasattr(result, "budget") else "repeat its call with --check"
        raise ValueError(f"{file} holds a {type(result).__name__}, not one run: {advice}")
    flags |= {"store": file} if file.is_dir() else {}
    keywords = {key: flags[key] for key in flags.keys() & {"store", "workers", "time_limit", "progress"}}
    carry_out(partial(result.checked, pairs, **keywords), flags)


def _beside(file: Path, suffix: str) -> Path:
    return Path(f"{file.resolve()}{suffix}") if file.is_dir() else file.with_suffix(suffix)


@_command(
    "at",
    "overwrite",
    observables=Words(values.list_of(values.word), "Those to draw."),
    output=Flag(values.path, "The picture: .png, .pdf or .svg. By default, a PNG beside the file."),
)
def plot(file: Path, /, output: Path | None = None, overwrite: bool = False, **shown: Any) -> None:
    """Draw a saved result or study, or a store."""
    result, output = qsdmps.load(file), output or _beside(file, ".png")
    writing.require_writable(output, overwrite)
    if stray := shown.keys() - inspect.signature(result.plot).parameters.keys():
        raise ValueError(f"the figure of a {type(result).__name__} has no such choice: leave out --{min(stray)}")
    writing.draw(partial(result.plot, **shown), output, overwrite)
    print(f"Wrote {output}")


@_command(
    "overwrite",
    output=Flag(values.path, "By default, a CSV file beside the file."),
    clicks=Flag(values.switch, "Write a row for each click instead."),
)
def export(file: Path, /, output: Path | None = None, overwrite: bool = False, clicks: bool = False) -> None:
    """Write means and errors, or the clicks of a run, as CSV."""
    result: Any = qsdmps.load(file)
    writing.require_writable(output := output or _beside(file, ".clicks.csv" if clicks else ".csv"), overwrite)
    if clicks and not isinstance(result, qsdmps.Result):
        raise ValueError(f"--clicks needs one run, and the file holds a {type(result).__name__}")
    result.to_csv(output, overwrite=overwrite, **({"clicks": True} if clicks else {}))
    print(f"Wrote {output}")


@_command("output", "overwrite")
def merge(*files: Path, output: Path, overwrite: bool = False) -> None:
    """Join the parts of a run, such as those of a job array."""
    writing.require_writable(output, overwrite)
    parts: list[Any] = [qsdmps.load(file) for file in files]  # `merge` refuses what is not a result
    writing.write(result := qsdmps.merge(parts), output, overwrite)
    print(f"{result}\nWrote {output}")


def _analysis(*keys: str, **flags: Flag) -> Callable[[Function], None]:
    """Register a function that derives an estimate from what a file holds."""

    def register(function: Function) -> None:
        def derive(file: Path, /, output: Path | None = None, overwrite: bool = False, **given: Any) -> None:
            if output is not None:
                writing.require_writable(output, overwrite)
            print(estimate := function(qsdmps.load(file), **given))
            if output is not None:
                if output.suffix.lower() in writing.PICTURES:
                    writing.draw(estimate.plot, output, overwrite)
                else:
                    writing.write(estimate, output, overwrite)
                print(f"Wrote {output}")

        output = Flag(values.path, "A file for the estimate: .h5, .csv, .png, .pdf or .svg.")
        taken = {key: FLAGS[key] for key in (*keys, "overwrite")} | flags | {"output": output}
        _add(function.__name__, inspect.getdoc(function) or "", _ANALYSIS, derive, taken)

    return register


def _method(found: Any, name: str, needed: str) -> Any:
    if not hasattr(found, name):
        raise ValueError(f"this command needs {needed}, and the file holds a {type(found).__name__}")
    return getattr(found, name)


@_analysis(ports=Words(values.list_of(values.word), "For two times: where the two photons go, such as right,left."))
def g2(run: Any, ports: list[str] | None = None) -> Any:
    """Photon correlations, from the recorded rates and pair rates."""
    if ports and len(ports) > 2:
        raise ValueError(f"ports must be one or two names, such as right,left; got {', '.join(ports)}")
    return qsdmps.g2_two_time(run, *ports) if ports else qsdmps.g2(run)


@_analysis("window", frequencies=Words(values.list_of(values.real), "By default, those that the output times resolve."))
def spectrum(run: Any, **flags: Any) -> Any:
    """The spectrum of the light, from the recorded current."""
    return qsdmps.spectrum(run, **flags)


def _channel(name: str, value: Any) -> str | int:
    """Read a label, or an index."""
    return int(word) if (word := values.word(name, str(value))).isdecimal() else word


_CHANNELS = Words(values.list_of(_channel), "The channels whose clicks count, such as right. By default, all do.")


@_analysis("window", channel=_CHANNELS, minus=Words(values.list_of(_channel), "Channels whose clicks are subtracted."))
def counting(run: Any, channel: Any = None, minus: Any = None, **flags: Any) -> Any:
    """The distribution of the number of clicks, with its mean and Mandel's Q."""
    if minus and (not channel or {*channel} & {*minus}):
        raise ValueError("--minus needs other channels to subtract from, as in --channel right --minus left")
    weights = dict.fromkeys(channel, 1) | dict.fromkeys(minus, -1) if minus else channel
    return qsdmps.counting_statistics(run, weights, **flags)


@_analysis("window", channel=_CHANNELS, bins=Words(values.list_of(values.real), "Their number, or their edges."))
def waiting_times(run: Any, bins: list[float] | None = None, **flags: Any) -> Any:
    """The density of the time from one click to the next."""
    if bins is not None:
        flags["bins"] = bins[0] if len(bins) == 1 else bins
    return qsdmps.waiting_times(run, **flags)


@_analysis(name=Flag(values.text, "The matrix. [default: mutual_information_matrix]"))
def distance(run: Any, **flags: Any) -> Any:
    """A recorded matrix against the distance of two atoms, for a run or a scan."""
    return qsdmps.by_distance(run, **flags)


@_analysis("after")
def steady(run: Any, after: float | None = None) -> Any:
    """The means over a steady state."""
    if after is None:
        raise ValueError("steady needs --after, the time from which on the state is steady")
    return _method(run, "steady", "a run or a solution")(after)


@_analysis(pair=Words(values.list_of(values.integer), "The two atoms, such as 0,3, if the run recorded several pairs."))
def pair_entanglement(run: Any, **flags: Any) -> Any:
    """The concurrence and the mutual information of two atoms in the mean state."""
    return qsdmps.pair_entanglement(run, **flags)


@_analysis()
def squeezing(run: Any) -> Any:
    """Spin squeezing, from the recorded spin and spin_products."""
    return qsdmps.spin_squeezing(run)


@_analysis()
def extrapolate(study: Any) -> Any:
    """The means of a convergence study at an infinite bond dimension."""
    return _method(study, "extrapolated", "a convergence study")()


@_analysis(plane=Flag(values.word, "The plane of the directions: xy, xz or yz. [default: xy]"))
def far_field(run: Any, plane: str = "xy") -> Any:
    """Where the light of atoms in free space goes, from the recorded coherence."""
    axes = np.eye(3)[["xyz".index(axis) for axis in checks.choice("plane", plane, ["xy", "xz", "yz"])]]
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    return qsdmps.far_field(run, np.column_stack([np.cos(angles), np.sin(angles)]) @ axes)
