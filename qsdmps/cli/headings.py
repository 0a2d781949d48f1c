"""What the words above a column of numbers say of them: whose column it is, and in which unit."""

import re

from qsdmps import checks
from qsdmps.model.base import PER_ATOM

_WORD = r"(?<![a-zµμ])({})(?![a-z])"
_UNITS = {
    "degrees": _WORD.format("deg|degrees?") + "|°(?![cf])",
    "multiples of π": r"(/|\bover|\bunits? of|\bin|\bmultiples of|[(\[_x×*])[ _(]*2?[ *]?(pi|π)(?![a-z])"
    r"|(pi|π)[ _](rad|unit)",
    "turns": _WORD.format("turns|cycles|fringes|mrad|milliradians?"),
    "a length": _WORD.format(
        "[nuµμmc]m|microns?|(nano|micro|milli)?met(er|re)s?|[aå]ngstr[oö]ms?|å|wavelengths?|lambda|λ"
    )
    + r"|[(\[]m[)\]]",
    "a frequency": _WORD.format("[kmgt]?hz|[uµμm]?ev") + r"|/[nuµμm]?s\b",
    "per cent": r"%|" + _WORD.format("percent|db"),
}
_RADIANS = _WORD.format("rad|radians?") + "(?!/)"


def names(heading: str, keyword: str) -> bool:
    """Whether it is the name of that model keyword, as in `Phase (rad)`."""
    return bool(re.match(rf"\W*{keyword.removesuffix('s')}(s|es)?(\b|_)", heading, re.IGNORECASE))


def names_axis(heading: str, axis: str) -> bool:
    """Whether it is the name of x, y or z, as in `pos_x (nm)`."""
    return names(re.sub(r"^\W*(position|pos|r)[ _]?", "", heading, flags=re.IGNORECASE), axis)


def _unit(words: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, words, re.IGNORECASE)), None)


def review(heading: str, titles: list[str], keyword: str) -> None:
    """Refuse a unit that the keyword cannot have, and warn about what is merely doubtful."""
    unit, in_radians = _unit(heading), re.search(_RADIANS, heading, re.IGNORECASE)
    if keyword == "positions":
        review_lengths([heading], titles, has_wavelength=True)
    elif keyword == "phases":
        elsewhere = None if in_radians else next(filter(_unit, titles), None)
        if unit or (elsewhere and _unit(elsewhere) == "degrees"):
            raise ValueError(
                f"its heading {heading if unit else elsewhere!r} speaks of {unit or 'degrees'}, but phases are in "
                "radians. Give lengths as --positions with --wavelength. A number may be written like 0.5pi"
            )
        if elsewhere and _unit(elsewhere) in ("multiples of π", "turns", "a length"):
            _warn(f"the phases are read as radians, though a title says {elsewhere!r}")
    elif unit in ("degrees", "a length", "per cent") or in_radians:
        raise ValueError(f"its heading {heading!r} has a unit that {keyword} cannot have")
    elif unit is not None:
        rates = "radians for each unit of your times. With times in ns, multiply MHz by 2π/1000 first"
        meaning = "relative amplitudes" if keyword == "couplings" else rates
        _warn(f"the numbers under {heading!r} are not converted: {keyword} takes them as {meaning}")
    if not names(heading, keyword) and any(names(heading, other) for other in PER_ATOM):
        _warn(f"the numbers under {heading!r} are read as {keyword}")


def review_lengths(columns: list[str], titles: list[str], has_wavelength: bool) -> None:
    """Positions are not converted. So all columns must share a unit, in which the wavelength is given too."""
    if odd := next(
        (heading for heading in columns if _unit(heading) not in (None, "a length") or re.search(_RADIANS, heading)),
        None,
    ):
        raise ValueError(f"its heading {odd!r} has a unit that a position cannot have")
    lengths = [re.search(_UNITS["a length"], words, re.IGNORECASE) for words in columns]
    if not any(lengths):
        lengths = [re.search(_UNITS["a length"], words, re.IGNORECASE) for words in titles][-1:]
    units = {re.sub("[µμ]", "u", found[0].strip("()[]").lower()) for found in lengths if found}
    if len(units) > 1:
        raise ValueError(f"its columns are in different units: {', '.join(map(repr, columns))}")
    if units and not has_wavelength and not re.match("wavelength|lambda|λ", unit := units.pop()):
        raise ValueError(f"it speaks of {unit!r}: give --wavelength in that unit too")


def _warn(message: str) -> None:
    checks.warn(message, UserWarning)
