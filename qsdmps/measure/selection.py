"""From the `observables` argument to a list of what is recorded, the user's own functions included."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.measure import clicks, fingerprint, operators, stored_states
from qsdmps.measure.observables import (
    BUILT_IN,
    DEFAULTS,
    FINAL_STATE,
    STATE,
    Observable,
    of_own_ports,
    of_pair,
    pair_in,
)
from qsdmps.measure.snapshot import Moment, Snapshot
from qsdmps.model import networks
from qsdmps.model.base import Model, cavities_of, equation_of, require_guide, require_two_levels
from qsdmps.model.operators import is_operator
from qsdmps.model.optics import has_ports, require_ports
from qsdmps.model.ports import Port

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductState
    from qutip import Qobj

OwnObservables: TypeAlias = "Mapping[str, Callable[[MatrixProductState], ArrayLike] | networks.Network | Qobj]"
"""Operators and functions of a quimb MPS, by name."""
Observables: TypeAlias = "str | OwnObservables | Observable | Sequence[str | OwnObservables | Observable] | None"
"""What to record. None is the default set."""


@dataclasses.dataclass(frozen=True)
class _OfState:
    """Applies a user's function to each trajectory's quimb MPS."""

    name: str
    function: Callable[[Any], Any]
    shape: tuple[int, ...] = ()

    def __call__(self, snapshot: Snapshot, moment: Moment) -> np.ndarray:
        tensors, count = snapshot.state.tensors(), len(snapshot.state.sites)
        values = [self.function(networks.to_mps([a[k].copy() for a in tensors])) for k in range(count)]
        for value in values:
            if np.shape(value) != self.shape or np.asarray(value).dtype.kind not in "biufc":
                raise ValueError(
                    f"observable {self.name!r} must always return numbers of one shape: it gave the shape "
                    f"{self.shape} on a trial MPS, and {checks.brief(value)} on a state of the run"
                )
        return np.array(values)


def _rows(bonds: np.ndarray, snapshot: Snapshot, moment: Moment) -> np.ndarray:
    return stored_states.to_rows(snapshot.state.tensors(), bonds)


_LAYOUT = "MPS tensors from left to right, each (left, right, physical), flattened"
_NAMED = BUILT_IN | {
    name: Observable(name, STATE, "1", _LAYOUT, partial(_rows, np.ones(0)), ("entry",), (1,), timed=name == STATE)
    for name in (STATE, FINAL_STATE)
}
_NAMED[clicks.NAME] = clicks.OBSERVABLE
_COUNTED_BEHIND_A_DRIVE = {
    name: dataclasses.replace(_NAMED[name], definition=f"{words}; on the right, those of α + L_R", has_input=True)
    for name, words in (("counts", "the photons counted so far"), (clicks.NAME, clicks.OBSERVABLE.definition))
}


class _ByName(dict[str, Observable]):
    """Observables by name. It also has the state of any two atoms, though it does not list those."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or pair_in(str(name)) is not None

    def __missing__(self, name: str) -> Observable:
        if (atoms := pair_in(name)) is None:
            raise KeyError(name)
        return self.setdefault(name, of_pair(atoms))


def named(ports: tuple[Port, ...] = ()) -> dict[str, Observable]:
    """All that can be asked for by name, with those ports of the user's."""
    found = _ByName(_NAMED)
    for observable in of_own_ports(ports):
        if found.setdefault(observable.name, observable) is not observable:
            raise ValueError(f"the names of the ports give {observable.name!r} two meanings: rename one of them")
    return found


def defaults(measures: frozenset[str], model: Model, ports: tuple[Port, ...] = ()) -> list[str]:
    """Those of `DEFAULTS` that the method and the model have, and the rate at each port of the user's."""
    usual = (BUILT_IN[name] for name in DEFAULTS)
    names = [o.name for o in usual if o.needs in measures and (has_ports(model) or not o.needs_sides)]
    cavities = len(cavities_of(model)) * ("photons" in measures)  # those of `cavity_decay` come after these
    rates = [f"rate_{port.name}" for port in ports if port.cavity is None or port.cavity < cavities]
    return names + ["photons"] * bool(cavities) + rates


def select(value: Any, measures: frozenset[str], model: Model, ports: tuple[Port, ...] = ()) -> tuple[Observable, ...]:
    """Check the argument. States and functions of them still have to be `sized`."""
    by_name = named(ports)
    if value is None:
        value = defaults(measures, model, ports)
    if isinstance(value, str | Mapping | Observable):
        value = [value]
    if is_operator(value):
        raise TypeError('observables must give each operator a name, as in {"energy": operator}')
    if not isinstance(value, Iterable):
        raise TypeError(f"observables must be a list of names, got {checks.brief(value)}")
    chosen: dict[str, Observable] = {}
    for entry in value:
        if isinstance(entry, Mapping):
            for name, function in entry.items():
                if name in chosen:
                    raise ValueError(f"observables must have different names, got {name!r} twice")
                chosen[name] = _custom(name, function, model)
        elif isinstance(entry, Observable):
            chosen[entry.name] = entry
        elif not isinstance(entry, str):
            raise TypeError(
                f"each of observables must be a name or a dict name → function or operator, got {checks.brief(entry)}"
            )
        else:
            known = by_name[entry if entry in by_name else checks.choice("observable", entry, by_name)]
            if chosen.setdefault(entry, known) is not known:
                raise ValueError(f"observables must have different names, got {entry!r} twice")
    if not chosen:
        raise ValueError(f"observables must name something to record, got {checks.brief(value)}")
    for name in (name for name, observable in chosen.items() if observable.needs_guide):
        require_guide(f"the observable {name!r}", model)
    for name in (name for name, observable in chosen.items() if observable.needs_sides):
        require_ports(f"the observable {name!r}", model)
    of_pairs = [name for name, o in chosen.items() if o.needs == "pairs" and "row" in o.dims]
    for name in of_pairs:
        _require_pair(name, model.n)
    for name in (name for name, observable in chosen.items() if observable.needs_two_levels):
        require_two_levels(f"the observable {name!r}", model)
    if of_pairs and chosen.get("atom_state") is BUILT_IN["atom_state"]:
        raise ValueError(f"{of_pairs[0]} and atom_state both name their dimensions row and column: record one of them")
    if chosen.get("photons") is BUILT_IN["photons"] and not equation_of(model).cavities:
        raise ValueError("the observable 'photons' needs a model with cavities")
    if equation_of(model).guide and has_ports(model) and (model.drive != 0 or equation_of(model).source):
        chosen |= {name: o for name, o in _COUNTED_BEHIND_A_DRIVE.items() if chosen.get(name) is _NAMED[name]}
    p = equation_of(model).levels
    sizes = {
        "photons": (len(equation_of(model).cavities),),
        "level_population": (p,),
        "band_rate": (len(equation_of(model).reservoir.bands),),
        "atom_state": (model.n, p, p),
    }
    sizes["counts"] = (equation_of(model).channel_count,)
    return tuple(
        dataclasses.replace(o, sizes=sizes[name]) if name in sizes and o.measure is BUILT_IN[name].measure else o
        for name, o in chosen.items()
    )


def require_distinct(observables: Sequence[Observable]) -> None:
    """A user's name wins over that of any built-in observable. But one Dataset cannot use a name for two things."""
    names = [observable.name for observable in observables]
    dims = {"trajectory", "time", *(dim for observable in observables for dim in observable.dims)}
    if taken := [name for name in names if name in dims or names.count(name) > 1]:
        raise ValueError(
            f"an observable of your own needs a new name, got {taken[0]!r}, "
            "which is a dimension or a diagnostic of this run"
        )


def _require_pair(name: str, n: int) -> None:
    if n < 2:
        raise ValueError(f"{name} needs two atoms or more, got 1")
    if (atoms := pair_in(name)) and (atoms[0] == atoms[1] or max(atoms) >= n):
        raise ValueError(f"{name} must name two different atoms, with numbers from 0 to {n - 1}")


def _custom(name: Any, function: Any, model: Model) -> Observable:
    n, p = model.n, equation_of(model).levels
    if not isinstance(name, str) or not re.fullmatch(r"[^\s/._][^/\x00-\x1f]*(?<!\s)", name):
        raise ValueError(f"an observable's name must be text without '/' or a leading '.' or '_', got {name!r}")
    if is_operator(function):
        return operators.observable(name, function, equation_of(model).reservoir.order, p)
    if not callable(function):
        is_matrix = isinstance(function, list | tuple) or len(getattr(function, "shape", ())) == 2
        hint = f". Wrap a matrix of {p}ⁿ rows as qutip.Qobj(matrix, dims=[[{p}] * {n}] * 2)" * is_matrix
        raise TypeError(
            f"observable {name!r} must be an operator, or a function of a quimb MPS, got {checks.brief(function)}. "
            f"An operator is a quimb MatrixProductOperator or a QuTiP Qobj{hint}"
        )
    return Observable(name, STATE, "unknown", "a function of the state, given by the user", _OfState(name, function))


def sized(observable: Observable, bonds: np.ndarray, p: int) -> Observable:
    """Fix the shape and type of a state or a function of it, for states that have these bonds and p levels."""
    if observable.is_state:
        sizes = (stored_states.row_length(bonds, p),)
        return dataclasses.replace(observable, measure=partial(_rows, bonds), sizes=sizes, dtype=complex)
    if not isinstance(observable.measure, _OfState):
        return observable
    try:
        value = np.asarray(given := observable.measure.function(fingerprint.trial_state(bonds, p)))
    except Exception as error:
        raise ValueError(f"observable {observable.name!r} failed on a trial MPS: {error!r}") from error
    if value.dtype.kind not in "biufc":
        raise TypeError(f"observable {observable.name!r} must return numbers, got {checks.brief(given)}")
    return dataclasses.replace(
        observable,
        dims=tuple(f"{observable.name}_index_{axis}" for axis in range(value.ndim)),
        sizes=value.shape,
        dtype=complex if value.dtype.kind == "c" else float,
        measure=dataclasses.replace(observable.measure, shape=value.shape),
        fingerprint=fingerprint.of(observable.measure.function, bonds, p, value),
    )
