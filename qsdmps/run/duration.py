"""Runs of very many steps: a warning for those that are slow, a refusal of those that are absurd, and the cause."""

import numpy as np

from qsdmps import checks
from qsdmps.methods import branching
from qsdmps.methods.base import Method, Problem
from qsdmps.methods.exact.breakpoints import turns
from qsdmps.methods.stepping import DEFAULT_STEP
from qsdmps.model.base import Model
from qsdmps.model.free_space import FreeSpace
from qsdmps.model.rates import Rates, bandwidth, fastest_rate, rabi_rate
from qsdmps.model.terms import Delay

_UNITS = {"years": 365 * 86400, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
# Each is a number of steps and of seconds, both of which one trajectory must pass.
_SLOW = (1e6, 10)
_ABSURD = ((1e9, _UNITS["hours"]), (1e6, 7 * _UNITS["days"]), (-np.inf, _UNITS["years"]))
_UNITS_ADVICE = "Check that times, dt and the model's rates are in matching units"


def review(method: Method, problem: Problem) -> None:
    """Refuse a problem whose trajectories would never end, and warn about one that needs very many steps."""
    steps, seconds = _steps(method, problem), branching.cost(method, problem)
    is_absurd = any(not (steps <= many or seconds <= long) for many, long in _ABSURD)
    if not is_absurd and (steps <= _SLOW[0] or seconds <= _SLOW[1]):
        return
    unit = next(unit for unit, length in _UNITS.items() if not seconds < 2 * length)
    size = f"one trajectory would take some {steps:.0e} steps, or about {seconds / _UNITS[unit]:.3g} {unit}"
    advice = _cause(problem, steps) if steps > _SLOW[0] else "Use fewer atoms, or MPS with a smaller bond_dim"
    if is_absurd:
        raise ValueError(f"{size}. {advice}")
    checks.warn(f"{size}. {advice}", UserWarning)


def _steps(method: Method, problem: Problem) -> float:
    """A method that chooses its steps as it goes has to resolve the same rates."""
    equation, start, end = problem.equation, problem.initial.time, float(problem.times[-1])
    if (schedule := method.schedule(problem)) is not None:
        return schedule.total(problem.times, start)
    return (turns(equation, end) - turns(equation, start)) / DEFAULT_STEP


def _cause(problem: Problem, steps: float) -> str:
    equation, span = problem.equation, float(problem.times[-1]) - problem.initial.time
    rates, sizes = Rates.of(equation), equation.scales
    if steps > 100 * span * fastest_rate(equation) and equation.of_kind(Delay):
        return "The steps must follow the shortest of the travel_times between two atoms. Give close atoms equal ones"
    if steps > 100 * span * fastest_rate(equation):
        return f"The steps are far shorter than the model needs. {_UNITS_ADVICE}"
    causes = {
        "the coupling of the atoms": rates.collective,
        "an atom's own decay, detuning or local channels": rates.single,
        "the hamiltonian or the interaction": rates.added,
        "the drive, or another term that changes in time": max(2 * rabi_rate(equation), bandwidth(equation)),
        "the cavities" if equation.cavity_decay is None else "cavity_decay": rates.modes,
    }
    cause = max(causes, key=causes.__getitem__)
    if causes[cause] == rates.collective and sizes.pair > 100 * sizes.gamma and equation.site.is_spin:
        return _strongest_pair(problem.model)
    return f"For a time of {span:g}, the steps must follow {cause}, at the rate {causes[cause]:.2g}. {_UNITS_ADVICE}"


def _strongest_pair(model: Model) -> str:
    exchange = abs(np.triu(model.draw(0).exchange, 1))
    i, j = divmod(int(exchange.argmax()), model.n)
    found = f"The steps must follow the atoms {i} and {j}, which exchange photons at the rate {exchange[i, j]:.2g}"
    if not isinstance(model, FreeSpace):
        return f"{found}. {_UNITS_ADVICE}"
    apart = np.linalg.norm(np.subtract(*model.draw(0).positions[[i, j]])) / model.wavelength
    return f"{found} since they are {apart:.2g} wavelengths apart. Move them apart, or leave one out"
