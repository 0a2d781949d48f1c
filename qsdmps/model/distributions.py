"""Per-atom parameters: one number, n numbers, or a distribution that each trajectory draws from."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np

from qsdmps import checks

_PROBABILITIES = (np.arange(200) + 0.5) / 200


class Distribution(ABC):
    @abstractmethod
    def draw(self, generator: np.random.Generator, n: int) -> np.ndarray:
        """n independent values."""

    @abstractmethod
    def quantiles(self) -> np.ndarray:
        """Equally likely values that stand for the distribution when a time step is chosen."""

    def settings(self) -> dict[str, Any]:
        """Return the distribution as JSON values, as a file holds it."""
        return {"distribution": type(self).__name__, **asdict(self)}  # type: ignore[call-overload]

    def written(self, with_pi: bool) -> str:
        """Return the distribution as text. With `with_pi`, a simple fraction of π is written as one."""
        (_, spread), (name, middle) = asdict(self).items()  # type: ignore[call-overload]
        second = f", {name}={checks.rounded(middle, with_pi)}" if middle else ""
        return f"{type(self).__name__}({checks.rounded(spread, with_pi)}{second})"

    def __repr__(self) -> str:
        return self.written(with_pi=True)


@dataclass(frozen=True, repr=False)
class Uniform(Distribution):
    """Disorder that is spread evenly from center − width/2 to center + width/2.

    Give it to a keyword of a model, and every trajectory draws a new value for each atom.

    Args:
        width: The length of the interval.
        center: The middle of the interval. Give it by its name, because NumPy's order is (low, high).

    Examples:
        These atoms lie at random places within one wavelength.

        >>> import numpy as np
        >>> import qsdmps as q
        >>> q.Waveguide(10, phases=q.Uniform(2 * np.pi))
        Waveguide(10, phases=Uniform(2π))
    """

    width: float
    center: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", checks.real("width", self.width, low=0))
        object.__setattr__(self, "center", checks.real("center", self.center))

    def draw(self, generator: np.random.Generator, n: int) -> np.ndarray:
        return self.center + self.width * (generator.random(n) - 0.5)

    def quantiles(self) -> np.ndarray:
        return self.center + self.width * (_PROBABILITIES - 0.5)


@dataclass(frozen=True, repr=False)
class Normal(Distribution):
    """Disorder with a Gaussian distribution.

    Give it to a keyword of a model, and every trajectory draws a new value for each atom.

    Args:
        std: The standard deviation.
        mean: The mean. Give it by its name, because NumPy's order is (mean, std).

    Examples:
        >>> import qsdmps as q
        >>> q.Waveguide(10, couplings=q.Normal(0.1, mean=1))
        Waveguide(10, couplings=Normal(0.1, mean=1))
    """

    std: float
    mean: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "std", checks.real("std", self.std, low=0))
        object.__setattr__(self, "mean", checks.real("mean", self.mean))

    def draw(self, generator: np.random.Generator, n: int) -> np.ndarray:
        return self.mean + self.std * generator.standard_normal(n)

    def quantiles(self) -> np.ndarray:
        return self.mean + self.std * np.array([NormalDist().inv_cdf(p) for p in _PROBABILITIES])


@dataclass(frozen=True, repr=False)
class Scipy(Distribution):
    """A frozen `scipy.stats` distribution, described well enough to be stored as text.

    A histogram, or a list of values with their chances, is stored as that table. Any other that scipy does not ship is
    known in a file by its quantiles alone.
    """

    name: str
    args: tuple[float, ...]
    keywords: tuple[tuple[str, float], ...]
    custom_quantiles: tuple[float, ...] = ()
    frozen: Any = field(default=None, compare=False)
    table: dict[str, list[float]] | None = field(default=None, compare=False)

    @classmethod
    def wrap(cls, name: str, frozen: Any) -> "Scipy":
        import scipy.stats

        args = tuple(_parameter(f"each parameter of {name}", value) for value in frozen.args)
        keywords = tuple(sorted((key, _parameter(f"{key} of {name}", value)) for key, value in frozen.kwds.items()))
        quantiles = np.asarray(frozen.ppf(_PROBABILITIES), float)
        if not np.isfinite(quantiles).all():
            raise ValueError(f"{name} must have valid parameters, got {frozen.dist.name}{args + keywords}")
        shipped = type(getattr(scipy.stats, str(frozen.dist.name), None)) is type(frozen.dist)
        custom = () if shipped else tuple(quantiles.tolist())
        return cls(str(frozen.dist.name), args, keywords, custom, frozen, _table(frozen.dist))

    @classmethod
    def restore(
        cls, name: str, args: list[Any], keywords: dict[str, Any], quantiles: list[float], table: Any = None
    ) -> "Scipy":
        import scipy.stats

        table = table if isinstance(table, dict) else None
        if table is None:
            family = None if quantiles else getattr(scipy.stats, name, None)
        elif "edges" in table:
            family = scipy.stats.rv_histogram((table["densities"], table["edges"]), density=True)
        else:
            family = scipy.stats.rv_discrete(values=(table["values"], table["chances"]))
        args, keywords = list(map(float, args)), {key: float(value) for key, value in keywords.items()}
        frozen = None
        if isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
            frozen = family(*map(_whole_if_so, args), **{key: _whole_if_so(value) for key, value in keywords.items()})
        return cls(name, tuple(args), tuple(sorted(keywords.items())), tuple(quantiles), frozen, table)

    def _require(self) -> Any:
        if self.frozen is None:
            raise ValueError(f"the distribution {self!r} is not part of scipy.stats: build the model again with it")
        return self.frozen

    def draw(self, generator: np.random.Generator, n: int) -> np.ndarray:
        return np.asarray(self._require().rvs(size=n, random_state=generator), float)

    def quantiles(self) -> np.ndarray:
        return np.asarray(self.custom_quantiles or self._require().ppf(_PROBABILITIES), float)

    def settings(self) -> dict[str, Any]:
        args, keywords = list(map(_for_json, self.args)), {key: _for_json(value) for key, value in self.keywords}
        described = {"name": self.name, "args": args, "keywords": keywords, "quantiles": list(self.custom_quantiles)}
        return {"distribution": "scipy", **described, **({} if self.table is None else {"table": self.table})}

    def __repr__(self) -> str:
        arguments = [f"{value:g}" for value in self.args] + [f"{key}={value:g}" for key, value in self.keywords]
        name = self.name if self.table is None else "rv_histogram" if "edges" in self.table else "rv_discrete"
        return f"{name}({', '.join(arguments)})"


def _parameter(name: str, value: Any) -> float:
    """An end of a truncated distribution may be infinite."""
    return float(value) if isinstance(value, float | np.floating) and np.isinf(value) else checks.real(name, value)


def _for_json(value: float) -> float | str:
    return value if np.isfinite(value) else str(value)


def _whole_if_so(value: float) -> float | int:
    """Some discrete distributions take no float for a count."""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _table(family: Any) -> dict[str, list[float]] | None:
    import scipy.stats

    if type(family) is scipy.stats.rv_histogram and hasattr(family, "_hpdf"):
        return {"edges": family._hbins.tolist(), "densities": family._hpdf[1:-1].tolist()}
    if type(family).__name__ == "rv_sample":
        return {"values": family.xk.tolist(), "chances": family.pk.tolist()}
    return None


def _frozen(name: str, value: Any) -> Any:
    """The frozen form of whatever scipy.stats calls a distribution."""
    import scipy.stats

    if hasattr(value, "dist"):
        return value
    if hasattr(value, "freeze"):
        if value.shapes:
            raise TypeError(f"{name} needs the parameters of scipy.stats.{value.name}: {value.name}({value.shapes})")
        return value.freeze()
    kind = type(value).__name__
    if kind in ("Normal", "StandardNormal"):
        return scipy.stats.norm(float(value.mu), float(value.sigma))
    if kind == "Uniform":
        return scipy.stats.uniform(float(value.a), float(value.b - value.a))
    raise TypeError(
        f"{name} cannot store scipy's {kind}: give a frozen distribution with a name in lower case, "
        "such as scipy.stats.truncnorm(0, np.inf), or a scipy.stats.rv_histogram of its samples"
    )


class Frozen(Protocol):
    """A frozen distribution of `scipy.stats`."""

    def ppf(self, q: Any, /) -> Any: ...


PerAtom = float | Sequence[float] | np.ndarray | Distribution | Frozen
"""One number, one for each atom, or a distribution. A model holds it as a float, an array or a `Distribution`."""


def is_scipys(value: Any) -> bool:
    return hasattr(value, "ppf") or hasattr(value, "icdf")


def per_atom(name: str, value: Any, n: int) -> float | np.ndarray | Distribution:
    """Check a per-atom parameter and bring it to one of its three forms."""
    if isinstance(value, Distribution):
        return value
    if is_scipys(value):
        return Scipy.wrap(name, _frozen(name, value))
    expected = f"a number, {n} numbers (one for each atom) or a distribution"
    values = checks.array(name, value, expected)
    if values.ndim == 0:
        return float(values)
    if values.shape != (n,):
        given = f"{values.size} numbers" if values.ndim == 1 else f"an array of shape {values.shape}"
        raise ValueError(f"{name} must be {expected}, got {given}")
    return values


def typical(value: PerAtom) -> np.ndarray:
    """Values that an atom takes with equal probability."""
    return value.quantiles() if isinstance(value, Distribution) else np.atleast_1d(np.asarray(value))


def is_discrete(value: PerAtom) -> bool:
    """Whether it is drawn from separate values, some of which may be rare."""
    return isinstance(value, Scipy) and len(set(value.quantiles().tolist())) < len(_PROBABILITIES)


def lowest(value: PerAtom) -> float:
    """The smallest value that an atom is at all likely to take."""
    return value.center - value.width / 2 if isinstance(value, Uniform) else float(typical(value).min())


def from_settings(value: Any) -> Any:
    """Undo `Distribution.settings`; pass anything else through."""
    if not isinstance(value, dict):
        return value
    parameters = dict(value)
    kinds: dict[str, Any] = {"Uniform": Uniform, "Normal": Normal, "scipy": Scipy.restore}
    return kinds[checks.choice("distribution", parameters.pop("distribution", None), kinds)](**parameters)
