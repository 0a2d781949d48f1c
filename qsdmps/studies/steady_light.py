"""`steady_light`: the correlations in time and the spectrum of the light of a steady state."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.disk import PathLike
from qsdmps.measure import forks
from qsdmps.methods.base import Method
from qsdmps.methods.exact import steady
from qsdmps.methods.exact.master_equation import MasterEquation
from qsdmps.model import drive
from qsdmps.model.atom import ground_level
from qsdmps.model.base import Model, atom_of, equation_of
from qsdmps.model.optics import own_ports, require_ports
from qsdmps.model.ports import STANDARD
from qsdmps.model.rates import changing, fastest_rate
from qsdmps.result import bias_words, display, export, fourier, light_doubts
from qsdmps.result.estimate import Estimate
from qsdmps.result.light import Function, LightSamples
from qsdmps.result.result import Result, record_of
from qsdmps.run.compute import one_thread
from qsdmps.run.job import Job
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.studies import light_search
from qsdmps.studies.keywords import CompareKeywords
from qsdmps.studies.light_search import Timing
from qsdmps.studies.setup import Setup
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUN = "light"
_MOST_WINDOWS = 48
_STEADY = 1e-4  # of the height that an envelope has during the steady state
_MOST_UNKNOWNS = 5000  # entries of ρ that are solved for, as for six driven atoms
_SECONDS_TO_BUILD, _SECONDS_TO_SOLVE = 1.0, 100.0  # of the cost formula, within which solving is the default


class SteadyLight(Study):
    """The light of a steady state at one port, as `steady_light` returns it. Its field is called a here.

    `mean`, `stderr` and `error` hold `rate`, `coherent_rate`, `g1` and `g2` together.

    Attributes:
        after (float): The time from which on the state was taken to be steady.
        delays (numpy.ndarray): The values of τ at which g¹ and g² are reported.
        result (Result): The run, with its `method`, its observables from `after` on, and the `bias` from its twins.

    Examples:
        >>> import qsdmps as q
        >>> light = q.steady_light(q.Waveguide(1, pump=1))
        >>> round(float(light.rate.mean), 3), round(float(light.linewidth().mean), 3)
        (0.25, 2.0)
        >>> figure = light.plot()
        >>> light.save("light.h5")
    """

    kind = "steady_light"

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        self.result = runs[_RUN]
        self._record = record_of(self.result)
        self._light, self._asked = LightSamples(self._record), self._record.settings["delays"]
        super().__init__(plan, runs)
        self._timing = Timing(**self._plan["timing"])
        self.after, self.delays = float(self.result.times[0]), np.array(self._timing.delays)

    @property
    def model(self) -> Model:
        """The model of the run."""
        return self.result.model

    def _labelled(self, name: str, function: Function, unit: str, symbol: str, **along: Any) -> Estimate[xr.DataArray]:
        parts = self._light.estimate(function, self.result._estimator)
        attrs = self._record.unit_attrs(unit) | {"symbol": symbol}
        return Estimate(*(xr.DataArray(part, along, list(along), name, attrs) for part in parts))

    def _over_delays(self, name: str, curve: Function, symbol: str) -> Estimate[xr.DataArray]:
        delay, knots = xr.Variable("delay", self.delays, self._record.unit_attrs("time")), self._light.delays
        return self._labelled(name, lambda m: fourier.between(knots, curve(m), self.delays), "1", symbol, delay=delay)

    @cached_property
    def rate(self) -> Estimate[xr.DataArray]:
        """⟨a†a⟩, the photons in a unit of time. At a port that is a direction, it is for a unit of solid angle."""
        return self._labelled("rate", self._light.rate, "1/time", "rate")

    @cached_property
    def coherent_rate(self) -> Estimate[xr.DataArray]:
        """`|⟨a⟩|²`, the part of the rate at exactly the drive's frequency. Under disorder, each draw has its own."""
        found = self._labelled("coherent_rate", self._light.coherent_rate, "1/time", "coherent rate")
        return found._map(lambda part: part.clip(min=0))

    def g1(self) -> Estimate[xr.DataArray]:
        """Return ⟨a†(t + τ) a(t)⟩/⟨a†a⟩ over the `delay` τ. It is complex."""
        return self._over_delays("g1", self._light.g1, r"$g^{(1)}(\tau)$")

    def g2(self) -> Estimate[xr.DataArray]:
        """Return ⟨a†(t) a†(t + τ) a(t + τ) a(t)⟩/⟨a†a⟩² over the `delay` τ. Both means are over disorder too."""
        if not self._asked["second_order"]:
            raise ValueError("g2 was left out of this run: call steady_light with second_order=True")
        return self._over_delays("g2", self._light.g2, r"$g^{(2)}(\tau)$")

    @cached_property
    def _spectral_doubt(self) -> str | None:
        found = self._timing.refusal or light_doubts.about_rounding(self._light) or self._timing.hidden
        return found or light_doubts.about_record(self._light)

    def _review_spectrum(self) -> None:
        if self._timing.refusal:
            raise ValueError(f"this run has no spectrum: {self._timing.refusal}")
        if self._spectral_doubt:
            checks.warn(self._spectral_doubt)

    def spectrum(self, frequencies: ArrayLike | None = None) -> Estimate[xr.DataArray]:
        r"""The spectrum of the incoherent light. Over all ω, it sums to `rate` less `coherent_rate`.

        .. math::

            S(\omega) = \frac1\pi \operatorname{Re} \int_0^\infty e^{-i\omega\tau}
            \langle \delta a^\dagger(t + \tau)\, \delta a(t) \rangle\, d\tau, \qquad \delta a = a - \langle a \rangle

        An atom that is detuned by δ shines at ω = δ. The spectrum does not depend on the `delays`. It is refused if
        the correlations last longer than the run could follow them, and it warns if noise may hide a line.

        Args:
            frequencies: The values of ω. None takes a range that holds all lines.

        Returns:
            An `Estimate` over `frequency`.
        """
        if frequencies is not None:
            omega = np.atleast_1d(checks.array("frequencies", frequencies, expected := "a list of numbers"))
            if omega.ndim != 1 or not omega.size:
                raise ValueError(f"frequencies must be {expected}, got {checks.brief(frequencies)}")
        self._review_spectrum()
        return self._spectrum(self._frequencies if frequencies is None else omega)

    def _spectrum(self, omega: np.ndarray) -> Estimate[xr.DataArray]:
        frequency = xr.Variable("frequency", omega, self._record.unit_attrs("1/time"))
        heights = partial(self._light.spectrum, frequencies=omega)
        return self._labelled("spectrum", heights, "1", "spectrum", frequency=frequency)

    @cached_property
    def _lit(self) -> np.ndarray:
        """Frequencies at which the spectrum stands out from its noise, and from the foot of its highest line."""
        nodes = self._light.nodes
        heights, noise = map(np.nan_to_num, self._light.with_noise(partial(self._light.spectrum, frequencies=nodes)))
        return nodes[heights - noise > 0.02 * heights.max()]

    @cached_property
    def _frequencies(self) -> np.ndarray:
        """They are evenly spaced, unless a line is too narrow for that."""
        nodes = self._light.nodes
        even = np.linspace(-1, 1, 301) * min(1.5 * abs(self._lit).max(initial=0) or np.inf, nodes[-1])
        is_narrow = self._linewidth.mean < 5 * (even[1] - even[0])
        return np.union1d(even, nodes[abs(nodes) < even[-1]]) if is_narrow else even

    def linewidth(self) -> Estimate[xr.DataArray]:
        """Return the full width at half maximum of the highest line of `spectrum`. It is NaN if there is no line."""
        self._review_spectrum()
        if not (self._spectral_doubt or self._lit.size):
            checks.warn("no line of the spectrum stands out from its noise: take more trajectories")
        return self._linewidth

    @cached_property
    def _linewidth(self) -> Estimate[xr.DataArray]:
        return self._labelled("linewidth", self._light.linewidth, "1/time", "linewidth")

    @cached_property
    def _estimate(self) -> Estimate:
        return self._with_g2(self.rate, self.coherent_rate, self.g1())

    def _with_g2(self, *estimates: Estimate[xr.DataArray]) -> Estimate:
        """Those as Datasets, with g² at the end if the run has it."""
        found = [*estimates, *([self.g2()] if self._asked["second_order"] else [])]
        parts = zip(*((own.mean, own.stderr, own.error) for own in found), strict=True)
        return Estimate(*(xr.Dataset({values.name: values for values in part}) for part in parts))

    def plot(self) -> Figure:
        """Plot g¹, the spectrum and g², each with a band of its error. Long delays may get a logarithmic axis.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.run import plot_run

        shown = self._with_g2(self.g1(), *([] if self._timing.refusal else [self._spectrum(self._frequencies)]))
        run = f"{self._asked['port']}, {self.result.method!r}, {self.result._count()}"
        figure = plot_run(shown.mean, shown.error, f"{display.title_of(self.model)}\n{run}")
        moved = abs(np.diff(shown.mean["g1"].values, prepend=1)).cumsum()
        if 0 < (brief := self.delays[(moved >= 0.9 * moved[-1]).argmax()]) < self.delays[-1] / 20:
            for axes in (axes for axes in figure.axes if axes.get_xlabel().startswith("delay")):
                axes.set_xscale("asinh", linear_width=brief / 10)
                ticks = 10 ** np.arange(np.floor(np.log10(brief)), np.log10(self.delays[-1]))
                axes.set(xticks=[0, *ticks], xlim=(0, self.delays[-1]))
        return figure

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `mean` and its errors as a table for a spreadsheet, with one row for each delay.

        A file that exists is replaced only with `overwrite=True`.
        """
        export.write_csv(path, self.mean, self.stderr, self.error, overwrite, ["delay"])

    def _summary(self) -> tuple[str, display.Rows]:
        values = {"rate": self.rate, "coherent rate": self.coherent_rate}
        values |= {} if self._spectral_doubt or not self._lit.size else {"linewidth": self._linewidth}
        if self._asked["second_order"]:
            values["g²(0)"] = self._labelled("g2", lambda mean: self._light.g2(mean)[..., 0], "1", "g2")
        way = "solved for its steady state" if self._light.is_solved else f"in {len(self.result.times) - 1} windows"
        rows = [
            ("model", repr(self.model)),
            ("method", f"{self.result.method!r}, {way}"),
            ("after", f"{self.after:g}"),
            ("delays", f"up to {self.delays[-1]:g}"),
            *((name, display.with_error(float(value.mean), float(value.error))) for name, value in values.items()),
        ]
        if self._record.is_random:
            rows.append(("±", bias_words.about_errors(self.result._estimator)))
        if self._spectral_doubt:
            rows.append(("note", self._spectral_doubt))
        return f"Steady light at the port {self._asked['port']!r}, of {self.result._count()}, seed {self.seed}", rows

    def _own_doubts(self) -> list[str]:
        if self._timing.unsteady:
            return [f"the state is not steady from t = {self.after:g} on: {self._timing.unsteady}"]
        return list(filter(None, [light_doubts.about_state(self._light)]))

    def _doubts(self) -> list[str]:
        return super()._doubts() + self._own_doubts()


def _checked_delays(value: Any) -> list[float]:
    delays = checks.array("delays", value, expected := "a list of increasing times, from 0 or more")
    if delays.ndim != 1 or not delays.size or delays[0] < 0 or not delays[-1] or (np.diff(delays) <= 0).any():
        raise ValueError(f"delays must be {expected}, such as np.linspace(0, 5, 51); got {checks.brief(value)}")
    return delays.tolist()


def _chosen_port(model: Model, port: Any, ports: Any) -> tuple[str, Any]:
    """Its name, and the argument `ports` with it."""
    if port is None:
        port = "cavity0" if equation_of(model).reservoir.is_dark and equation_of(model).cavities else "right"
    if not isinstance(port, str):
        own_ports(model, ports)
        return "detector", {**(ports if isinstance(ports, Mapping) else {}), "detector": port}
    names = [*STANDARD, "reflected", *(own.name for own in own_ports(model, ports))]
    name = "left" if checks.choice("port", port, names) == "reflected" else port
    if name in STANDARD:
        require_ports(f"the port {port!r}", model, "port=(1, 0, 0), or port='side' for one of your ports")
    return name, ports


def _require_constant(model: Model, start: float, end: float) -> None:
    for pulse in (term.envelope for term in changing(equation_of(model)) if isinstance(term.envelope, drive.Pulse)):
        values = drive.amplitude(pulse, [start, *pulse.times[(pulse.times > start) & (pulse.times < end)], end])
        if abs(values - values[0]).max() > _STEADY * abs(values).max():
            raise ValueError(
                f"a steady state needs a constant model, and this one changes between t = {start:g} and {end:g}"
            )


class _Call:
    """The arguments of `steady_light`, which make a run for each `Timing`."""

    def __init__(self, setup: Setup, model: Model, port: Any, second_order: Any, is_default: bool) -> None:
        self._setup, self._model, given, atom = setup, model, setup.keywords, atom_of(model)
        self._is_default, self._may_solve = is_default, is_default or isinstance(given["method"], MasterEquation)
        if given["keep_samples"] is False:
            raise ValueError("steady_light takes its errors from the samples, so keep_samples must be True")
        name, self._ports = _chosen_port(model, port, given["ports"])
        self._asked = {"port": name, "second_order": checks.flag("second_order", second_order)}
        self._ground = atom.levels[ground_level(atom)]
        self._initial = self._ground if given["initial"] is None else given["initial"]
        self._observables = [f"rate_{name}", "population"] if given["observables"] is None else given["observables"]

    def run(self, timing: Timing, is_draft: bool = False) -> Run:
        """It has so many windows that reaching the steady state is a small part of its cost. A draft is never run."""
        unknowns, values = timing.unknowns if self._may_solve else None, timing.record()
        method = MasterEquation() if unknowns and self._is_default else self._setup.keywords["method"]
        rounds = math.ceil((timing.after or 0) / (2 * values[-1])) if method.is_random else 1
        windows = 0 if unknowns else np.clip(forks.TURNS * rounds, forks.TURNS, _MOST_WINDOWS)
        times = timing.after + values[-1] * np.arange(windows + 1)
        delays = self._asked | {"values": values, "reach": timing.reach, "unknowns": unknowns}
        changes = {"ports": self._ports, "initial": self._initial, "observables": self._observables, "delays": delays}
        with warnings.catch_warnings(action="ignore" if is_draft else None):
            run = self._setup.run(_RUN, self._model, times, follows=is_draft, method=method, **changes)
        _require_constant(run.job.problem.model, times[0], times[-1])
        return run

    def _scout(self, times: Any, observables: Any = ("population",), initial: Any = None, delays: Any = None) -> Job:
        """Scouts cannot go on from an earlier run, which has no trajectories for them."""
        initial = initial or (self._ground if isinstance(self._initial, Result) else self._initial)
        method, seed = self._setup.keywords["method"], self._setup.seed
        with warnings.catch_warnings(action="ignore"):
            return Job.of(self._model, times, method, seed, observables, initial, ports=self._ports, delays=delays)

    def timing(self, given: Timing) -> Timing:
        """Check the arguments on a draft. Then solve for the steady state where that is possible, or else search."""
        equation = equation_of(self._model)
        envelopes = *equation.envelopes, *(cavity.envelope for cavity in equation.cavities)
        is_timed = bool(equation.source) or any(isinstance(own, drive.Pulse) or callable(own) for own in envelopes)
        if is_timed and given.after is None:
            raise ValueError("a model that changes in time needs after, a time from which on it is constant and steady")
        begin = float(self._initial.times[-1]) if isinstance(self._initial, Result) else 0.0
        moment = 1 / (fastest_rate(equation) or 1) if not is_timed else 0.1 * (given.after or 1)
        draft = Timing(begin + moment if given.after is None else given.after, given.delays or [moment])
        if self._may_solve and not is_timed:
            with suppress(ValueError), one_thread():  # the other way may do more, or else says what is wrong
                run = self.run(draft._replace(after=0.0, unknowns=1), is_draft=True)
                if not self._is_default or run.job.method.cost(run.job.problem) < _SECONDS_TO_BUILD:
                    most = _MOST_UNKNOWNS
                    while self._is_default and most and run.first_round * steady.seconds(most) > _SECONDS_TO_SOLVE:
                        most -= 1
                    state = steady.state(run.job.method, run.job.batch(np.arange(1)), most)
                    given = given._replace(unknowns=state.unknowns)
        if given.unknowns:
            with one_thread():  # as in the run, which takes these states over
                return light_search.solved(run.job, given)
        run, keywords = self.run(draft, is_draft=True), self._setup.keywords
        half = keywords["time_limit"] and keywords["time_limit"] / 2
        with Runner(keywords["workers"], keywords["executor"], keywords["progress"], half) as runner:
            return light_search.Search(run, self._scout, runner).timing(given)


def steady_light(
    model: Model,
    delays: ArrayLike | None = None,
    *,
    after: float | None = None,
    port: str | ArrayLike | Mapping[str, ArrayLike] | None = None,
    method: Method | None = None,
    second_order: bool = True,
    **keywords: Unpack[CompareKeywords],
) -> SteadyLight:
    """Find how the light of a steady state is correlated in time: g¹(τ), g²(τ), the spectrum and the linewidth.

    The master equation of a few atoms is solved for its steady state. Otherwise some trajectories first find out when
    different starts give the same light, and how fine and how long a record the spectrum needs.

    Args:
        model: The model, as in `simulate`. It needs a constant drive or a pump.
        delays: The values of τ at which g¹ and g² are reported. None takes enough to show all that these do. The
            spectrum and the linewidth do not depend on them.
        after: The time from which on the state is taken to be steady. None finds one, and one that is too early gets a
            warning. A model that changes in time needs it.
        port: Where the light is detected: "right", "left" or "transmitted" on a waveguide or with a beam, "cavity0" for
            the first cavity, or the name of one of the `ports`. A direction or `{"weights": c}` will do as well.
            None is "right", or "cavity0" for an `Ensemble`.
        method: `MasterEquation`, `MPS`, `QSDMF`, `Dense` or `Jumps`. None takes the first where it can be solved
            quickly, and otherwise the default of `simulate`.
        second_order: Whether to find g². Leaving it out saves up to a third of the time.
        **keywords: Those of `simulate`. Here the atoms start in their ground state by default. A `target` names errors
            for "rate", "g1", "g2" or "linewidth". The `observables` are recorded at a few times from `after` on.

    Returns:
        A `SteadyLight`.

    Examples:
        One atom never emits two photons at once.

        >>> import qsdmps as q
        >>> light = q.steady_light(q.Waveguide(1, drive=3))
        >>> round(float(light.g2().mean[0]), 6)
        0.0
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Waveguide, FreeSpace, Emitters or Ensemble, got {checks.brief(model)}")
    if not (method is None or isinstance(method, Method)):
        raise TypeError(f"method must be a method such as MPS(bond_dim=8), got {checks.brief(method)}")
    given: dict[str, Any] = {} if delays is None else {"delays": _checked_delays(delays)}
    given |= {} if after is None else {"after": checks.real("after", after, low=0)}
    setup = Setup({**keywords} | ({} if method is None else {"method": method}))
    call = _Call(setup, model, port, second_order, method is None)
    plan = setup.stored_plan(SteadyLight.kind) or {}
    if "timing" not in plan:
        plan = {"runs": [_RUN], "timing": call.timing(Timing(**given))._asdict()}
    setup.begin(SteadyLight.kind, {"runs": [_RUN]}, [], plan)
    plan |= setup.stored_plan(SteadyLight.kind) or {}  # another process may have been quicker
    plan["timing"] = plan["timing"] | given
    run = call.run(Timing(**plan["timing"]))
    with setup.runner as runner:
        (result,) = runner.finish([run])
    light = SteadyLight(plan, {_RUN: result})
    for reason in light._own_doubts():
        checks.warn(reason)
    return light
