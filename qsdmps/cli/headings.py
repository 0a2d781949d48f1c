"""What the words above a column of numbers say of them: whose column it is, and in which unit."""

import math
import re
from collections.abc import Sequence
from itertools import product

from qsdmps.cli.expressions import plain

XYZ = "an XYZ file is usually in ångström"
_NAMES = {
    **{axis: f"((position|pos|r)[ _]?)?{axis}" for axis in "xyz"},
    "time": "t|time",
    "travel_times": "(travel[ _-]?)?time|delay|t|tau|τ",
    "coupling": "(cavity[ _])?coupling|g",
    "drive": "drive|pulse|shape|amplitude|rabi|omega|ω|re|real",
    "imag": "im|imag|imaginary",
}
_WORD = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
_SECONDS = {"s": 0, "ms": -3, "us": -6, "μs": -6, "ns": -9, "ps": -12, "fs": -15}  # as powers of ten
_HERTZ = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}
_TIME, _FREQUENCY = "|".join(_SECONDS), "|".join(_HERTZ)
_UNITS = {  # the first that fits counts
    "a frequency": _WORD.format(rf"\w*hz|[uμm]?ev|({_TIME}|cm)\^?\W?-1|\w+hertz|hertz")
    + rf"|(/ ?|per[ _])({_TIME}|sec|\w*second|cm)\b",
    "a time": _WORD.format(r"[muμnpf]s|[muμnpf]?sec|\w*seconds?") + r"|(^|[(\[_]|\bin )s\b",
    "degrees": _WORD.format("deg|degrees?") + "|°(?![cf])",
    "multiples of π": r"(/|\bover|\bunits? of|\bin|\bmultiples of|[(\[_x*]|^)[ _(]*2?[ *]?pi(?![a-z])|pi[ _](rad|unit)",
    "turns": _WORD.format("turns|cycles|fringes|mrad|milliradians?"),
    "a length": _WORD.format(
        "[nuμmc]m|microns?|(nano|micro|milli)?met(er|re)s?|[aå]ngstr[oö]ms?|å|wavelengths?|lambda|λ"
    )
    + r"|[(\[]m[)\]]",
    "per cent": r"%|" + _WORD.format("percent|db"),
    "a detector's signal": _WORD.format(r"[muμ][wv]|volts?|a\.u|arb")
    + r"|[(\[][wv][)\]]|(^|[(\[])(power|intensity|counts)",
    "radians": _WORD.format("rad|radians?"),
    "the decay rate": r"([(\[/]|\bin |\bunits of )(1 ?/ ?)?(γ|gamma)",
}
_QUANTITY = re.compile(r"(?<![\w^/.*(\[-])(?<!\bin )(?<!units of )-?\d[\d.,]*+ ?(?!pi)(?:[^\W\d]|°)\S*", re.IGNORECASE)
_START = r"(?:^|[(\[_,]|[^\W\d] )"  # of a unit that has no factor before it
_END = r"(?:[)\]]|$)"


def names(heading: str, name: str) -> bool:
    """Whether the heading has that name, as `Phase (rad)` has the name phases and `pos_x` the name x."""
    pattern = _NAMES.get(name, name.removesuffix("_matrix").removesuffix("s"))
    return bool(re.match(rf"\W*({pattern})(s|es)?(?![^\W_]|.*(err|std|uncert))", plain(heading), re.IGNORECASE))


def is_unit(cell: str) -> bool:
    """Whether a cell under a column's name gives its unit."""
    unit = plain(cell).lower().removeprefix("in ")
    return bool(re.fullmatch(r"[(\[].*[)\]]|-+|–|c?m|s|rad(ians?)?|pi|γ0?|gamma|a\.?u\.?", unit)) or is_bare_unit(unit)


def is_bare_unit(cell: str) -> bool:
    """Whether a cell holds nothing but a unit that changes the meaning of a number."""
    unit = rf"(2 ?pi[ *]?)?({_FREQUENCY})|(1|rad)?/({_TIME})|[muμnpf]s|[nuμm]m|mrad|deg(rees?)?|°"
    return bool(re.fullmatch(unit, plain(cell).lower()))


def _kind(words: str) -> str | None:
    return next((kind for kind, pattern in _UNITS.items() if re.search(pattern, plain(words).lower())), None)


def _stated(heading: str, titles: Sequence[str], kinds: tuple[str, ...]) -> tuple[str | None, str]:
    """The kind of a column's unit, and the words that state it.

    If the heading has none, a title may give one of those kinds. A quantity such as `at 80 MHz` does not.
    """
    if kind := _kind(_QUANTITY.sub("", plain(heading))):
        return kind, heading
    for title, kind in product(reversed(titles), kinds):
        if re.search(_UNITS[kind], _QUANTITY.sub("", plain(title)).lower()):
            return kind, title
    return None, heading


def factor(heading: str, titles: Sequence[str], name: str, time_unit: str | None) -> float:
    """What turns the numbers under that heading into the model's units. A unit that leaves this open is refused."""
    if name == "phases":
        kind, words = _stated(heading, titles, ("degrees", "multiples of π", "turns"))
        if kind not in (None, "radians"):
            advice = "Give lengths as --positions with --wavelength. A number may be written like 0.5pi"
            raise ValueError(f"its heading {words!r} speaks of {kind}, but phases are in radians. {advice}")
        return 1.0
    if name == "shape":  # it is normalised, so only a square matters
        if re.search(_WORD.format("power|intensity|counts|[munμ]?w|db"), plain(heading).lower()):
            raise ValueError(f"its heading {heading!r} speaks of a power, and a shape is an amplitude: give its root")
        return 1.0
    wanted = {"time": "a time", "travel_times": "a time", "couplings": None}.get(name, "a frequency")
    kind, words = _stated(heading, titles, (wanted,) if wanted else ())
    if kind is None or (kind == "the decay rate" and wanted):
        return 1.0
    if kind != wanted:
        raise ValueError(f"its heading {words!r} speaks of {kind}, which {name} cannot be")
    size, power = (1.0, _seconds(words)) if wanted == "a time" else _per_second(words, name)
    if (unit := _SECONDS.get(plain(time_unit or "").lower())) is None:
        known = "s, ms, us, ns, ps or fs"
        raise ValueError(
            f"its heading {words!r} has a unit: give that of all other times and rates as --time-unit {known}"
        )
    return size * 10.0 ** (power - unit if wanted == "a time" else power + unit)


def _seconds(words: str) -> int:
    """The unit of time that those words state, as a power of ten of the second."""
    if found := re.search(rf"(?:{_START}|/ ?)({_TIME}){_END}", plain(words).lower()):
        return _SECONDS[found[1]]
    raise ValueError(f"its heading {words!r} has a unit that is not converted: head the column like 'time (ns)'")


def _per_second(words: str, name: str) -> tuple[float, int]:
    """The unit in radians for each second, as a factor and a power of ten. Hertz count only together with 2π."""
    written = plain(words).lower()
    turns = re.search(
        rf"(?:{_START}2 ?\*? ?pi[ *x_]*|/ ?\(?2 ?\*? ?pi\)? *(?:[(\[]|in )?)({_FREQUENCY}){_END}", written
    )
    if turns and "mHz" not in words:
        return 2 * math.pi, _HERTZ[turns[1]]
    radians = re.search(rf"{_START}(?:(?:1|rad) ?/ ?({_TIME})|(?:rad )?({_TIME})\^?-1){_END}", written)
    if radians and not re.search(r"2\W*pi|hz", written):
        return 1.0, -_SECONDS[radians[1] or radians[2]]
    raise ValueError(
        f"its heading {words!r} does not say how to turn its numbers into radians for each unit of time. Write the "
        f"unit like '{name} (2pi MHz)' if they are frequencies f, which stand for 2πf, or like '{name} (1/us)' if they "
        "are angular frequencies or decay rates already. Then give --time-unit, such as ns, and they are converted. "
        f"Under '{name} (gamma)' they are taken as they stand"
    )


def require_one_length(columns: list[str], titles: Sequence[str], has_wavelength: bool) -> None:
    """Positions are not converted. So all columns must share a unit, in which the wavelength is given too."""
    if odd := next((heading for heading in columns if _kind(heading) not in (None, "a length")), None):
        raise ValueError(f"its heading {odd!r} has a unit that a position cannot have")

    def lengths(lines: Sequence[str]) -> list[tuple[str, str]]:
        found = ((re.search(_UNITS["a length"], plain(line).lower()), line) for line in lines)
        return [(unit[0].strip("()[]").replace("μ", "u"), line) for unit, line in found if unit]

    stated = dict(lengths(columns) or lengths(titles)[-1:])
    if len(stated) > 1:
        raise ValueError(f"its columns are in different units: {', '.join(map(repr, columns))}")
    for unit, words in stated.items():
        if not has_wavelength and not re.match("wavelength|lambda|λ", unit):
            raise ValueError(f"it has a unit of length ({words[:60]}): give --wavelength in the unit of the file")
