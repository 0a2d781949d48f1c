"""From the text of a flag, or a TOML value, to what the library takes. The library checks the rest."""

import inspect
import re
from collections.abc import Callable
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import qsdmps
from qsdmps import checks
from qsdmps.cli import expressions
from qsdmps.cli.expressions import Call

Reader = Callable[[str, Any], Any]
"""Takes the name of a flag, which it needs for its messages, and the value."""

_ANSWERS = {"true": True, "yes": True, "false": False, "no": False}
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _expected(name: str, what: str, value: Any) -> ValueError:
    return ValueError(f"{name} must be {what}, got {checks.brief(value)}")


def key_name(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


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


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _expected(name, "text", value)
    return value.strip()


def word(name: str, value: Any) -> str:
    return text(name, value).lower()


def switch(name: str, value: Any) -> bool:
    return checks.flag(name, _ANSWERS.get(str(value).strip().lower(), value))


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise _expected(name, "a path", value)
    if re.search(r"[\x00-\x1f]", value):
        raise _expected(name, "a path with / in it, or with \\ inside single quotes", value)
    return Path(value).expanduser()


def items(value: Any) -> list[Any]:
    """A list, whose text entries may hold several values with commas between them."""
    entries = value if isinstance(value, list) else [value]
    split = (_outside_brackets(entry) if isinstance(entry, str) else [entry] for entry in entries)
    return [item.strip() if isinstance(item, str) else item for group in split for item in group if item != ""]


def _outside_brackets(text: str) -> list[str]:
    """Split at the commas that no bracket encloses."""
    depths = accumulate((sign in "([") - (sign in ")]") for sign in text)
    commas = [place for place, depth in enumerate(depths) if text[place] == "," and depth <= 0]
    return [text[before + 1 : after] for before, after in pairwise([-1, *commas, len(text)])]


def list_of(reader: Reader) -> Reader:
    return lambda name, value: [reader(f"each of {name}", item) for item in items(value)]


def numbers(name: str, value: Any) -> Any:
    """A number, which may be complex, or lists of numbers to any depth."""
    if isinstance(found := expressions.value(value), list):
        return [numbers(name, entry) for entry in found]
    if type(found) not in (int, float, complex):
        raise _expected(name, "numbers such as 0.5, 2pi or 0.3+0.4j", value)
    return found


def made_by(*public: str, **others: Callable[..., Any]) -> Reader:
    """A reader of numbers, and of calls such as `ladder`, `normal(1, mean=2)` or a TOML table with a `name`.

    The calls are those of the `public` classes of qsdmps, of the functions of a public module, or of the `others`. A
    table needs no name if there is only one.
    """

    def read(name: str, value: Any) -> Any:
        known = dict(others)
        for owner in (getattr(qsdmps, key) for key in public):
            makers = [getattr(owner, key) for key in owner.__all__] if inspect.ismodule(owner) else [owner]
            known |= {_short_name(maker.__name__): maker for maker in makers}
        match expressions.value(value):
            case list(entries):
                return [read(name, entry) for entry in entries]
            case str(kind):
                return _called(name, Call(kind, [], {}), known)
            case dict(table):
                by_name = {key_name(key): entry for key, entry in table.items()}
                named = by_name.pop("name", min(known) if len(known) == 1 else None)
                return _called(name, Call(text(f"the name of {name}", named), [], by_name), known)
            case Call() as call:
                return _called(name, call, known)
        return numbers(name, value)

    return read


def arguments_of(public: str, example: str, *files: str) -> Reader:
    """A reader of calls of that class, which gives the arguments of each. Those named in `files` may be a `Path`."""
    form = f"written like {example}, with quotes around the name of a file"

    def read(name: str, value: Any) -> Any:
        signature = inspect.signature(getattr(qsdmps, public))

        def bound(*by_place: Any, **by_name: Any) -> dict[str, Any]:
            given = signature.bind(*by_place, **by_name).arguments
            named = {key: given[key] for key in files if isinstance(given.get(key), str)}
            if any(re.search(" [/-] ", file) and file not in str(value) for file in named.values()):
                raise _expected(name, form, value)
            return given | {key: path(key, file) for key, file in named.items()}

        bound.__signature__ = signature  # type: ignore[attr-defined]
        calls = found if isinstance(found := expressions.value(value), list) else [found]
        if not all(isinstance(expressions.value(call), Call | dict) for call in calls):
            raise _expected(name, form, value)
        return made_by(**{public.lower(): bound})(name, found)

    return read


def _short_name(name: str) -> str:
    return key_name(name).removesuffix("_system").replace("_", "")


def _called(name: str, call: Call, known: dict[str, Callable[..., Any]]) -> Any:
    kind = checks.choice(name, _short_name(call.name), known)
    signature = inspect.signature(known[kind])
    for key in call.by_name:
        checks.choice(f"parameter of {name} {kind}", key, signature.parameters)
    try:
        given = signature.bind(*call.by_place, **call.by_name).arguments
    except TypeError as error:
        raise ValueError(f"{name} {kind} takes {', '.join(signature.parameters)}: {error}") from None
    arguments = {key: _argument(f"{key} of {name}", entry) for key, entry in given.items()}
    return known[kind](*[arguments.pop(key) for key in list(given)[: len(call.by_place)]], **arguments)


def _argument(name: str, value: Any) -> Any:
    if isinstance(found := expressions.value(value), str | bool):
        return _ANSWERS.get(str(found).lower(), found)
    return made_by("Uniform", "Normal", "Pulse")(name, found)


def or_file(reader: Reader) -> Reader:
    """Text that is neither numbers nor a call is the `Path` of a file, which is read once n and the units are known."""

    def read(name: str, value: Any) -> Any:
        found = expressions.value(value)
        is_file = isinstance(value, str) and str in map(type, found if isinstance(found, list) else [found])
        return path(name, value) if is_file else reader(name, value)

    return read


def vector(name: str, value: Any) -> list[complex]:
    """An axis such as z or -x, or three numbers, which may be complex."""
    if axis := re.fullmatch(r"\s*([+-]?)([xyz])\s*", str(value).lower()):
        return [int(f"{axis[1]}1") if letter == axis[2] else 0 for letter in "xyz"]
    if not isinstance(parts := expressions.value(value), list) or len(parts) != 3:
        raise _expected(name, "x, y or z, or three numbers such as 0,0,1", value)
    return numbers(name, parts)


def shape(name: str, value: Any) -> list[int]:
    return list_of(integer)(name, re.sub("[xX×*]", ",", value) if isinstance(value, str) else value)


def times(name: str, value: Any) -> Any:
    return "burst" if [str(item).lower() for item in items(value)] == ["burst"] else list_of(real)(name, value)


def moment(name: str, value: Any) -> float | str:
    return "peak" if str(value).strip().lower() == "peak" else real(name, value)


def initial(name: str, value: Any) -> str | Path:
    """Letters, or the file or store of an earlier run."""
    is_of_two_levels, letters = re.fullmatch("[eg]+", word(name, value)), value.strip()
    could_be_letters = letters.isalpha() or letters.isdigit()
    return letters if is_of_two_levels or (could_be_letters and not path(name, value).exists()) else path(name, value)


def trajectories(name: str, value: Any) -> int | range:
    if isinstance(value, str) and value.count(":") == 1:
        return range(*(integer(f"each end of {name}", end) for end in value.split(":")))
    return integer(name, value)


def seconds(name: str, value: Any) -> float:
    if match := re.fullmatch(r"(.*\d)\s*(s|m|min|h|d)", str(value).strip().lower()):
        return real(name, match[1]) * _SECONDS[match[2]]
    return real(name, value)


def twins(name: str, value: Any) -> str | bool | int:
    if (written := str(value).strip().lower()) in ("auto", *_ANSWERS):
        return _ANSWERS.get(written, written)
    if expressions.number(written) is None:
        raise _expected(name, "auto, yes, no or a number of twins", value)
    return integer(name, value)


def assignments(name: str, value: Any, example: str) -> dict[str, list[Any]]:
    """The values of each key, from a TOML table or from words like `n=10,20 theta=pi`."""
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


def target(name: str, value: Any) -> dict[str, float]:
    entries = assignments(name, value, "decay_rate=1.0").items()
    return {key: real(f"the target of {key}", given[0] if len(given) == 1 else given) for key, given in entries}


def ports(name: str, value: Any) -> dict[str, Any]:
    """A direction for each port. A TOML file may also give a port the table {weights = [...]}."""
    found: dict[str, Any] = {}
    for port, given in assignments(name, value, "axial=0,0,1").items():
        if isinstance(entry := given[0] if len(given) == 1 else given, dict):
            found[port] = {key_name(key): numbers(key, weights) for key, weights in entry.items()}
        else:
            found[port] = vector(f"the direction of the port {port}", entry)
    return found
