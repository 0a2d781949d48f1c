"""From the text of a flag, or a TOML value, to what the library takes."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qsdmps import checks
from qsdmps.cli import expressions
from qsdmps.model.distributions import Normal, Uniform

Reader = Callable[[str, Any], Any]


def _expected(name: str, what: str, value: Any) -> ValueError:
    return ValueError(f"{name} must be {what}, got {checks.brief(value)}")


def real(name: str, value: Any) -> float:
    number = expressions.number(value) if isinstance(value, str) else value
    if number is None:
        raise _expected(name, "a finite number such as 0.5, 2pi or pi/2", value)
    return checks.real(name, number)


def integer(name: str, value: Any) -> int:
    if isinstance(value, str) and re.fullmatch(r"[+-]?\d+(_\d+)*", value.strip()):
        return int(value)
    number = expressions.number(value) if isinstance(value, str) else value
    if type(number) is int or (type(number) is float and number.is_integer() and abs(number) < 2**53):
        return int(number)
    raise _expected(name, "an integer", value)


def word(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _expected(name, "text", value)
    return value.strip().lower()


def switch(name: str, value: Any) -> bool:
    words = {"true": True, "yes": True, "false": False, "no": False}
    return checks.flag(name, words.get(value.strip().lower(), value) if isinstance(value, str) else value)


def items(value: Any) -> list[Any]:
    """A list, whose text entries may hold several values with commas between them."""
    entries = value if isinstance(value, list) else [value]
    split = (re.split(r",(?![^(]*\))", entry) if isinstance(entry, str) else [entry] for entry in entries)
    return [item.strip() if isinstance(item, str) else item for group in split for item in group if item != ""]


def list_of(reader: Reader) -> Reader:
    return lambda name, value: [reader(f"each of {name}", item) for item in items(value)]


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise _expected(name, "a path", value)
    if re.search(r"[\x00-\x1f]", value):
        raise _expected(name, "a path with / in it, or with \\ inside single quotes", value)
    return Path(value).expanduser()


def per_atom(name: str, value: Any) -> Any:
    """A number, a list, a distribution, or the `Path` of a file that has yet to be read."""
    if isinstance(value, list):
        return [real(f"each of {name}", item) for item in value]
    if not isinstance(value, str) or expressions.number(value) is not None:
        return real(name, value)
    if re.fullmatch(r"\s*(uniform|normal)\s*\(.*\)\s*", value, re.IGNORECASE):
        return _called(name, value, {"uniform": Uniform, "normal": Normal})
    if "," in value and all(expressions.number(item) is not None for item in items(value)):
        return list_of(real)(name, value)
    return path(name, value)


def drive(name: str, value: Any) -> float | Path:
    """A number, or the `Path` of a pulse that has yet to be read."""
    return path(name, value) if isinstance(value, str) and _complex(value) is None else real(name, value)


def _called(name: str, value: Any, known: dict[str, Callable[..., Any]]) -> Any:
    """From `ladder`, `normal(1, mean=2)` or `v(rates=[1, 2], interfere=yes)`; or from a TOML table with a `name`."""
    by_place: list[Any] = []
    if isinstance(value, dict):
        by_name = {key_name(key): entry for key, entry in value.items()}
        kind = word(f"the name of {name}", by_name.pop("name", None))
    else:
        kind, bracket, rest = word(name, value).partition("(")
        try:
            by_place, by_name = expressions.arguments(bracket + rest or "()")
        except ValueError as error:
            raise ValueError(f"cannot read the parameters of {name} {checks.brief(value)}: {error}") from None
    function = known[checks.choice(name, key_name(kind).removesuffix("_system"), known)]
    signature = inspect.signature(function.__init__ if isinstance(function, type) else function)  # type: ignore[misc]
    signature = signature.replace(parameters=[own for key, own in signature.parameters.items() if key != "self"])
    for key in by_name:
        checks.choice(f"parameter of {name} {kind}", key, signature.parameters)
    try:
        given = signature.bind(*by_place, **by_name).arguments
    except TypeError as error:
        raise ValueError(f"{name} {kind} takes {', '.join(signature.parameters)}: {error}") from None
    read = {key: _PARAMETERS.get(key, one_or_more)(f"{key} of {name}", entry) for key, entry in given.items()}
    return function(*[read.pop(key) for key in list(read)[: len(by_place)]], **read)


def amplitude(name: str, value: Any) -> complex:
    if (number := _complex(value)) is None:
        raise _expected(name, "a number such as 0.5 or 0.3+0.4j", value)
    return number


_PARAMETERS: dict[str, Reader] = {"levels": integer, "interfere": switch, "control": amplitude}


def atom(name: str, value: Any) -> Any:
    from qsdmps import atoms

    return _called(name, value, {own.removesuffix("_system"): getattr(atoms, own) for own in atoms.__all__})


def detection(name: str, value: Any) -> Any:
    from qsdmps.methods.qsd.detection import Homodyne

    return _called(name, value, {"homodyne": Homodyne, "heterodyne": lambda: None})


def vector(name: str, value: Any) -> list[complex]:
    """An axis such as z or -x, or three numbers, which may be complex."""
    if isinstance(value, str) and (axis := re.fullmatch(r"\s*([+-]?)([xyz])\s*", value.lower())):
        return [(letter == axis[2]) * (-1 if axis[1] == "-" else 1) for letter in "xyz"]
    parts = [_complex(item) for item in items(value.strip("()[] ") if isinstance(value, str) else value)]
    if len(parts) != 3 or None in parts:
        raise _expected(name, "x, y or z, or three numbers such as 0,0,1", value)
    return parts


def _complex(value: Any) -> Any:
    if isinstance(value, str):
        return expressions.complex_number(value)
    return value if type(value) in (int, float, complex) else None


def shape(name: str, value: Any) -> list[int]:
    return list_of(integer)(name, re.sub("[xX×*]", ",", value) if isinstance(value, str) else value)


def one_or_more(name: str, value: Any) -> float | list[float]:
    numbers = list_of(real)(name, value.strip("[] ") if isinstance(value, str) else value)
    return numbers[0] if len(numbers) == 1 else numbers


def rows(name: str, value: Any) -> Any:
    """A list of rows, or the `Path` of a file that has yet to be read."""
    if name == "positions" and all(not isinstance(item, list) and _complex(item) is not None for item in items(value)):
        return list_of(real)(name, value)
    if not isinstance(value, list):
        return path(name, value)
    found = [[_complex(item) for item in row] if isinstance(row, list) else [None] for row in value]
    if any(None in row for row in found):
        raise _expected(name, "a file, or a list of rows of numbers", value)
    return found


def times(name: str, value: Any) -> Any:
    return "burst" if [str(item).lower() for item in items(value)] == ["burst"] else list_of(real)(name, value)


def initial(name: str, value: Any) -> str | Path:
    """Letters, or the file or store of an earlier run."""
    is_of_two_levels, letters = re.fullmatch("[eg]+", word(name, value)), value.strip()
    could_be_letters = letters.isalpha() or letters.isdigit()
    return letters if is_of_two_levels or (could_be_letters and not path(name, value).exists()) else path(name, value)


def label(name: str, value: Any) -> str:
    word(name, value)
    return value.strip()


def trajectories(name: str, value: Any) -> int | range:
    if isinstance(value, str) and value.count(":") == 1:
        return range(*(integer(f"each end of {name}", end) for end in value.split(":")))
    return integer(name, value)


def seconds(name: str, value: Any) -> float:
    units = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
    if isinstance(value, str) and (match := re.fullmatch(r"(.*\d)\s*(s|m|min|h|d)", value.strip().lower())):
        return real(name, match[1]) * units[match[2]]
    return real(name, value)


def _assignments(name: str, value: Any, example: str) -> dict[str, list[Any]]:
    """From a TOML table, or from words like `n=10,20 theta=pi`."""
    entries = [(key, items(given)) for key, given in value.items()] if isinstance(value, dict) else []
    for item in [] if isinstance(value, dict) else items(value):
        if isinstance(item, str) and "=" in item.partition("(")[0]:
            entries.append((item.partition("=")[0], items(item.partition("=")[2])))
        elif entries:
            entries[-1][1].append(item)
        else:
            raise _expected(name, f"written like {example}", item)
    if len(found := {key_name(key): given for key, given in entries}) < len(entries):
        raise _expected(name, "a list that names nothing twice", [key for key, _ in entries])
    return found


def key_name(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def target(name: str, value: Any) -> dict[str, float]:
    entries = _assignments(name, value, "decay_rate=1.0").items()
    return {key: real(f"the target of {key}", given[0] if len(given) == 1 else given) for key, given in entries}


def ports(name: str, value: Any) -> dict[str, Any]:
    """Directions. A TOML file may also give a port the table {weights = [...]}."""
    tables = {key: own for key, own in value.items() if isinstance(own, dict)} if isinstance(value, dict) else {}
    rest = {key: own for key, own in value.items() if key not in tables} if tables else value
    found: dict[str, Any] = {
        key: vector(f"the direction of the port {key}", given[0] if len(given) == 1 else given)
        for key, given in _assignments(name, rest, "axial=0,0,1").items()
    }
    for key, table in tables.items():
        found[key_name(key)] = {key_name(own): list_of(amplitude)(own, entry) for own, entry in table.items()}
    return found


def over(name: str, value: Any) -> dict[str, list[Any]]:
    entries = _assignments(name, value, "n=10,20,50")
    for key in entries:
        checks.choice(
            "keyword in over", key, [key for key in MODEL if key not in ("drive_until", "atom", "cloud", *ARRAYS)]
        )
    return {key: [MODEL[key](key, item) for item in given] for key, given in entries.items()}


def check(name: str, value: Any) -> str | bool | int:
    """ "auto", a number of twins, or yes or no."""
    if str(value).strip().lower() == "auto":
        return "auto"
    is_count = not isinstance(value, bool) and re.match(r"[-+]?\d", str(value).strip())
    try:
        return integer(name, value) if is_count else switch(name, value)
    except (TypeError, ValueError):
        raise _expected(name, "auto, yes, no or a number of twins", value) from None


def moment(name: str, value: Any) -> float | str:
    return "peak" if str(value).strip().lower() == "peak" else real(name, value)


PER_ATOM = ("phases", "detunings", "couplings", "loss", "pump", "dephasing")
ARRAYS = ("positions", "decay_matrix", "exchange_matrix")
MODEL: dict[str, Reader] = {
    "n": integer,
    "exchange": switch,
    **dict.fromkeys(("theta", "spacing", "gamma", "chirality", "cavity_decay", "drive_until"), real),
    "drive": drive,
    **dict.fromkeys(PER_ATOM, per_atom),
    "atom": atom,
    "bath_photons": real,
    "bath_pairs": amplitude,
    "lattice": word,
    "shape": shape,
    **dict.fromkeys(("wavelength", "beam", "min_distance"), real),
    **dict.fromkeys(("jitter", "cloud"), one_or_more),
    **dict.fromkeys(("dipole", "drive_direction"), vector),
    **dict.fromkeys(ARRAYS, rows),
}
METHOD: dict[str, Reader] = {
    **dict.fromkeys(("bond_dim", "order", "step_parts"), integer),
    **dict.fromkeys(("dt", "cutoff", "mpo_tolerance"), real),
    **dict.fromkeys(("precision", "engine", "backend"), word),
    "detection": detection,
}
RUN: dict[str, Reader] = {
    "trajectories": trajectories,
    "observables": list_of(word),
    "target": target,
    "ports": ports,
    "time_limit": seconds,
    "store": path,
    "time_unit": label,
    "check": check,
    **dict.fromkeys(("seed", "workers"), integer),
    **dict.fromkeys(("keep_samples", "progress"), switch),
}
STUDY: dict[str, Reader] = {
    "bond_dims": list_of(integer),
    "dts": list_of(real),
    "tolerance": real,
    "window": list_of(real),
    "over": over,
    "pilot": integer,
    "methods": list_of(word),
    "at": moment,
    "after": real,
    "port": word,
    "second_order": switch,
}
READERS: dict[str, Reader] = {
    **MODEL,
    **METHOD,
    **RUN,
    **STUDY,
    **dict.fromkeys(("study", "method", "scheduler"), word),
    "initial": initial,
    "t_max": real,
    **dict.fromkeys(("output", "csv"), path),
    "points": integer,
    "times": times,
    "overwrite": switch,
}
