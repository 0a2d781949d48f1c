"""`steady_light`: the correlations in time and the spectrum of the light of a steady state."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.disk import PathLike
from qsdmps.measure import forks
from qsdmps.methods.base import Method
from qsdmps.model import drive
from qsdmps.model.atom import ground_level
from qsdmps.model.base import Model, atom_of, equation_of
from qsdmps.model.optics import own_ports, require_ports
from qsdmps.model.ports import STANDARD
from qsdmps.result import bias_words, display, export, fourier, light_doubts
from qsdmps.result.estimate import Estimate
from qsdmps.result.light import LightSamples, Values
from qsdmps.result.result import Result, record_of
from qsdmps.studies.keywords import CompareKeywords
from qsdmps.studies.setup import Setup
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUN = "light"
_MOST_WINDOWS = 48
_STEADY = 1e-4  # of the height that an envelope has during the steady state


class SteadyLight(Study):
    """The light of a steady state at one port, as `steady_light` returns it. Its field is called a here.

    `mean`, `stderr` and `error` hold `rate`, `coherent_rate`, `g1` and `g2` together.

    Attributes:
        result (Result): The run, with the observables at the edges of its windows, and the `bias` from its twins.

    Examples:
        >>> import numpy as np
        >>> import qsdmps as q
        >>> atom = q.Waveguide(1, pump=1)
        >>> light = q.steady_light(atom, np.linspace(0, 6, 31), after=6, method=q.MasterEquation())
        >>> round(float(light.rate.mean), 3), round(float(light.linewidth().mean), 1)
        (0.25, 2.0)
        >>> figure = light.plot()
        >>> light.save("light.h5")
    """

    kind = "steady_light"

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        super().__init__(plan, runs)
        self.result = runs[_RUN]
        self._record = record_of(self.result)
        self._light, self._asked = LightSamples(self._record), self._record.settings["delays"]
        self._whole = LightSamples(self._record, self.result._estimator)

    @property
    def model(self) -> Model:
        """The model of the run."""
        return self.result.model

    def _labelled(self, name: str, values: Values, unit: str, symbol: str, **along: Any) -> Estimate[xr.DataArray]:
        attrs = {"units": self._record.unit(unit), "symbol": symbol}
        return Estimate(*(xr.DataArray(part, along, list(along), name, attrs) for part in values))

    def _over_delays(self, name: str, values: Values, symbol: str) -> Estimate[xr.DataArray]:
        """Without the delay 0, if the user did not ask for it."""
        delay = xr.Variable("delay", self._light.delays, {"units": self._record.unit("time")})
        whole = self._labelled(name, values, "1", symbol, delay=delay)
        return whole._map(lambda part: part[self._plan["first_delay"] :])

    @cached_property
    def rate(self) -> Estimate[xr.DataArray]:
        """⟨a†a⟩, the photons in a unit of time. At a port that is a direction, it is for a unit of solid angle."""
        return self._labelled("rate", self._whole.rate(), "1/time", "rate")

    @cached_property
    def coherent_rate(self) -> Estimate[xr.DataArray]:
        """`|⟨a⟩|²`, the part of the rate at exactly the drive's frequency. Under disorder, each draw has its own."""
        return self._labelled("coherent_rate", self._whole.coherent_rate(), "1/time", "coherent rate")

    def g1(self) -> Estimate[xr.DataArray]:
        """Return ⟨a†(t + τ) a(t)⟩/⟨a†a⟩ over the `delay` τ. It is complex."""
        return self._over_delays("g1", self._whole.g1(), r"$g^{(1)}(\tau)$")

    def g2(self) -> Estimate[xr.DataArray]:
        """Return ⟨a†(t) a†(t + τ) a(t + τ) a(t)⟩/⟨a†a⟩² over the `delay` τ. Both means are over disorder too."""
        if not self._asked["second_order"]:
            raise ValueError("g2 was left out of this run: call steady_light with second_order=True")
        return self._over_delays("g2", self._whole.g2(), r"$g^{(2)}(\tau)$")

    def _review_spectrum(self) -> None:
        doubts = (
            about(self._record, self._light) for about in (light_doubts.about_rounding, light_doubts.about_spacing)
        )
        if reason := next(filter(None, doubts), None):
            checks.warn(reason)

    def spectrum(self, frequencies: ArrayLike | None = None) -> Estimate[xr.DataArray]:
        r"""The spectrum of the incoherent light. Over all ω, it sums to `rate` less `coherent_rate`.

        .. math::

            S(\omega) = \frac1\pi \operatorname{Re} \int_0^\infty e^{-i\omega\tau}
            \langle \delta a^\dagger(t + \tau)\, \delta a(t) \rangle\, d\tau, \qquad \delta a = a - \langle a \rangle

        An atom that is detuned by δ shines at ω = δ. It warns if the delays are too far apart.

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
        frequency = xr.Variable("frequency", omega, {"units": self._record.unit("1/time")})
        return self._labelled("spectrum", self._whole.spectrum(omega), "1", "spectrum", frequency=frequency)

    @cached_property
    def _frequencies(self) -> np.ndarray:
        omega = fourier.resolved(self._light.delays)
        heights, errors = np.nan_to_num(self._light.spectrum(omega))
        lit = abs(omega[heights - 3 * errors > 0.03 * heights.max()])
        return np.linspace(-1, 1, 301) * (min(1.3 * lit.max(initial=0), omega[-1]) or omega[-1])

    def linewidth(self) -> Estimate[xr.DataArray]:
        """Return the full width at half maximum of the highest line of `spectrum`. It is NaN if there is no line."""
        self._review_spectrum()
        return self._linewidth

    @cached_property
    def _linewidth(self) -> Estimate[xr.DataArray]:
        return self._labelled("linewidth", self._whole.linewidth(), "1/time", "linewidth")

    @cached_property
    def _estimate(self) -> Estimate:
        return self._with_g2(self.rate, self.coherent_rate, self.g1())

    def _with_g2(self, *estimates: Estimate[xr.DataArray]) -> Estimate:
        """Those as Datasets, with g² at the end if the run has it."""
        found = [*estimates, *([self.g2()] if self._asked["second_order"] else [])]
        parts = zip(*((own.mean, own.stderr, own.error) for own in found), strict=True)
        return Estimate(*(xr.Dataset({values.name: values for values in part}) for part in parts))

    def plot(self) -> Figure:
        """Plot g¹, the spectrum and g², each with a band of its error.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.run import plot_run

        shown = self._with_g2(self.g1(), self._spectrum(self._frequencies))
        run = f"{self._asked['port']}, {self.result.method!r}, {self.result._count()}"
        return plot_run(shown.mean, shown.error, f"{display.title_of(self.model)}\n{run}")

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `mean` and its errors as a table for a spreadsheet, with one row for each delay.

        A file that exists is replaced only with `overwrite=True`.
        """
        export.write_csv(path, self.mean, self.stderr, self.error, overwrite, ["delay"])

    def _summary(self) -> tuple[str, display.Rows]:
        delays, times = self._light.delays, self.result.times
        values = {"rate": self.rate, "coherent rate": self.coherent_rate}
        if not light_doubts.about_rounding(self._record, self._light):
            values["linewidth"] = self._linewidth
        rows = [
            ("model", repr(self.model)),
            ("method", repr(self.result.method)),
            ("delays", f"up to {delays[-1]:g}, in {len(times) - 1} windows from t = {times[0]:g} on"),
            *((name, display.with_error(float(value.mean), float(value.error))) for name, value in values.items()),
        ]
        if self._asked["second_order"]:
            rows.append(("g²(0)", display.with_error(*(float(part[0]) for part in self._whole.g2()[::2]))))
        if self._record.is_random:
            rows.append(("±", bias_words.about_errors(self.result._estimator)))
        if "linewidth" in values and (reason := light_doubts.about_spacing(self._record, self._light)):
            rows.append(("note", reason))
        return f"Steady light at the port {self._asked['port']!r}, of {self.result._count()}, seed {self.seed}", rows

    def _own_doubts(self) -> list[str]:
        if reason := light_doubts.about_darkness(self._light):
            return [reason]
        found = (about(self._record, self._light) for about in (light_doubts.about_drift, light_doubts.about_tails))
        return list(filter(None, found))

    def _doubts(self) -> list[str]:
        return super()._doubts() + self._own_doubts()


def _checked_delays(value: Any) -> np.ndarray:
    delays = checks.array("delays", value, expected := "a list of increasing times, from 0 or more")
    if delays.ndim != 1 or not delays.size or delays[0] < 0 or not delays[-1] or (np.diff(delays) <= 0).any():
        raise ValueError(f"delays must be {expected}, such as np.linspace(0, 5, 51); got {checks.brief(value)}")
    return delays


def _windows(after: float, longest: float, method: Method) -> int:
    """So many that reaching the steady state is a small part of the cost."""
    rounds = math.ceil(after / (2 * longest)) if method.is_random else 1
    return int(np.clip(forks.TURNS * rounds, forks.TURNS, _MOST_WINDOWS))


def _chosen_port(model: Model, port: Any, ports: Any) -> tuple[str, Any]:
    """Its name, and the argument `ports` with it."""
    if not isinstance(port, str):
        own_ports(model, ports)
        return "detector", {**(ports if isinstance(ports, Mapping) else {}), "detector": port}
    names = [*STANDARD, "reflected", *(own.name for own in own_ports(model, ports))]
    name = "left" if checks.choice("port", port, names) == "reflected" else port
    if name in STANDARD:
        require_ports(f"the port {port!r}", model, "port=(1, 0, 0), or port='side' for one of your ports")
    return name, ports


def _require_constant(model: Model, start: float, end: float) -> None:
    for pulse in (own for own in equation_of(model).envelopes if isinstance(own, drive.Pulse)):
        values = drive.amplitude(pulse, [start, *pulse.times[(pulse.times > start) & (pulse.times < end)], end])
        if abs(values - values[0]).max() > _STEADY * abs(values).max():
            raise ValueError(
                f"a steady state needs a constant model, and this one changes between t = {start:g} and {end:g}"
            )


def steady_light(
    model: Model,
    delays: ArrayLike,
    *,
    after: float,
    port: str | ArrayLike | Mapping[str, ArrayLike] = "right",
    method: Method | None = None,
    second_order: bool = True,
    **keywords: Unpack[CompareKeywords],
) -> SteadyLight:
    """Find how the light of a steady state is correlated in time: g¹(τ), g²(τ), the spectrum and the linewidth.

    It averages over start times as well as trajectories, and its cost is in proportion to the longest delay. It warns
    if the state is not yet steady, or if the delays end before the correlations do.

    Args:
        model: The model, as in `simulate`. It needs a constant drive or a pump.
        delays: The values of τ. For a spectrum they must resolve the correlations, and last until those have died away.
            Evenly spaced ones from 0 on give the smallest errors.
        after: The time from which on the state is taken to be steady.
        port: Where the light is detected: "right", "left" or "transmitted" on a waveguide or with a beam, or the name
            of one of the `ports`. A direction or `{"weights": c}` will do as well.
        method: `MPS`, `QSDMF`, `Dense`, `Jumps` or `MasterEquation`. None is the default of `simulate`.
        second_order: Whether to find g². Leaving it out saves up to a third of the time.
        **keywords: Those of `simulate`. Here the atoms start in their ground state by default. A `target` names errors
            for "rate", "g1", "g2" or "linewidth". The `observables` are recorded at a few times from `after` on, and
            serve to tell whether the state is steady.

    Returns:
        A `SteadyLight`.

    Examples:
        One atom never emits two photons at once.

        >>> import numpy as np
        >>> import qsdmps as q
        >>> light = q.steady_light(q.Waveguide(1, drive=3), np.linspace(0, 10, 101), after=10, seed=1)
        >>> round(float(light.g2().mean[0]), 6)
        0.0
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Waveguide, FreeSpace or Emitters, got {checks.brief(model)}")
    if not (method is None or isinstance(method, Method)):
        raise TypeError(f"method must be a method such as MPS(bond_dim=8), got {checks.brief(method)}")
    asked, after = _checked_delays(delays), checks.real("after", after, low=0)
    setup = Setup({**keywords} | ({} if method is None else {"method": method}))
    given, atom, values = setup.keywords, atom_of(model), np.union1d([0.0], asked)
    if given["keep_samples"] is False:
        raise ValueError("steady_light takes its errors from the samples, so keep_samples must be True")
    name, ports = _chosen_port(model, port, given["ports"])
    times = after + values[-1] * np.arange(_windows(after, values[-1], given["method"]) + 1)
    run = setup.run(
        _RUN,
        model,
        times,
        ports=ports,
        initial=atom.levels[ground_level(atom)] if given["initial"] is None else given["initial"],
        observables=[f"rate_{name}", "population"] if given["observables"] is None else given["observables"],
        delays={"port": name, "values": values, "second_order": checks.flag("second_order", second_order)},
    )
    _require_constant(run.job.problem.model, after, times[-1])
    plan: Plan = {"runs": [_RUN], "first_delay": len(values) - len(asked)}
    setup.begin(SteadyLight.kind, plan, [run])
    with setup.runner as runner:
        (result,) = runner.finish([run])
    light = SteadyLight(plan, {_RUN: result})
    for reason in light._own_doubts():
        checks.warn(reason)
    return light
