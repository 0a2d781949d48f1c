"""The estimates of steady light, from what `measure.delayed` has recorded of each trajectory.

Each is a function of means over the trajectories, and gets its error from the jackknife.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from qsdmps.model import drive
from qsdmps.model.base import equation_of
from qsdmps.model.dipoles import misfit
from qsdmps.result import fourier
from qsdmps.result.estimator import Estimator
from qsdmps.result.record import Record
from qsdmps.result.statistics import BLOCKS, Arrays, as_rare, jackknifed

Function = Callable[[Arrays], np.ndarray]
"""A function of the means. It bears a leading axis, and has the delay or the frequency last."""

_SURE = 3.5  # standard errors


class LightSamples:
    """The methods that take a `mean` are each a `Function`.

    Attributes:
        count: How many of the `delays` count for the spectrum.
        has_speckle: Whether each trajectory's atoms scatter a coherent field of their own. That light is as sharp as
            the drive, and so counts as coherent, although it vanishes from the mean over the disorder.
        nodes: Frequencies that lie so close that a spline through the spectrum is smooth.
    """

    def __init__(self, record: Record) -> None:
        self.record, recorded, model, asked = record, record.require_samples(), record.model, record.settings["delays"]
        self.delays, self.is_solved = np.array(asked["values"]), "unknowns" in asked
        self.count = int(np.searchsorted(self.delays[:-1], asked.get("reach", np.inf))) + 1
        equation = equation_of(model)
        has_phase = drive.strength(equation.drive.envelope) > 0 or misfit(equation) is not None
        self.has_speckle = (has_phase or self.is_solved) and equation.is_disordered
        if self.is_solved:
            self.nodes = np.unique(recorded["line_frequencies"])[:: max(record.trajectories // 4, 1)]
        else:
            self.nodes = fourier.resolved(self.delays[: self.count])
        self._centre = recorded["amplitude_early"][:, 0].mean()
        self._unbiased = 1 / max(record.trajectories - 1, 1)
        self._samples = self._of_trajectories(record)
        self.mean = {name: values.mean(axis=0) for name, values in self._samples.items()}

    def _of_trajectories(self, record: Record) -> Arrays:
        """Amplitudes are taken from their mean, since in faint light their products would drown all else."""
        recorded = record.require_samples()
        early, late = (recorded[name] - self._centre for name in ("amplitude_early", "amplitude_late"))
        first, last = (recorded[name][:, None] - self._centre for name in ("amplitude_first", "amplitude_last"))
        own = {"early": early, "late": late, "product": late.conj() * early, "square": abs(early[:, :1]) ** 2}
        own |= {"lasting": (last.conj() * first).real, "ends": (first + last) / 2}
        if self.is_solved:
            lines = zip(recorded["line_frequencies"], recorded["line_heights"], strict=True)
            own["heights"] = np.array([fourier.between(*line, self.nodes) for line in lines])
        described = self.record.settings["observables"]
        return own | {name: values for name, values in recorded.items() if "delay" in described[name]["dims"]}

    def estimate(self, function: Function, estimator: Estimator | None = None) -> tuple[np.ndarray, ...]:
        """Return its value and standard error, and with the run's `estimator` also its whole error.

        The error of a complex value is that of both its parts together.
        """

        def in_parts(mean: Arrays) -> np.ndarray:
            values = function(mean)
            return np.stack([values.real, values.imag], axis=-1)

        with np.errstate(divide="ignore", invalid="ignore"):
            stderr = np.zeros((whole := function(self.mean)).shape)
            if self.record.is_random:
                stderr = np.linalg.norm(jackknifed(in_parts, self._samples)[1], axis=-1)
        if estimator is None:
            return whole, stderr
        return whole, stderr, estimator.whole_error(function, self.mean, stderr, self._of_trajectories)

    def with_noise(self, function: Function) -> tuple[np.ndarray, np.ndarray]:
        """Return its value, and the most by which that may stray by chance."""
        value, stderr = self.estimate(function)
        return value, as_rare(_SURE, min(self.record.trajectories, BLOCKS)) * stderr

    def is_smooth(self, curve: Function, stride: int, tolerance: float) -> bool:
        """Return whether a spline through the delays at that stride gives the others, as far as the noise shows."""

        def misses(mean: Arrays) -> np.ndarray:
            values, delays = curve(mean), self.delays
            return (fourier.between(delays[::stride], values[..., ::stride], delays) - values)[..., :-stride]

        missed, noise = self.with_noise(misses)
        return not (abs(missed) - noise > tolerance).any()

    def end_of(self, curve: Function, faint: float, level: float) -> float:
        """Return the delay at which a curve falls to the level. It is taken to be exponential once it is faint."""
        values, noise = map(np.nan_to_num, self.with_noise(curve))
        seen = np.flatnonzero(abs(values) > np.maximum(noise, faint)).max(initial=0)
        height = abs(values[(start := seen * 2 // 3) : seen + 1]).max()  # a curve that rings has zeros too
        return self.delays[start] * np.log(level) / np.log(np.clip(height, faint, 0.5))

    def _coherent(self, mean: Arrays) -> np.ndarray:
        """With speckle, it is the product of a trajectory's amplitudes at times that are far apart."""
        if self.has_speckle:
            return abs(self._centre) ** 2 + 2 * (self._centre.conj() * mean["ends"]).real + mean["lasting"]
        early = mean["early"][..., :1]
        return abs(self._centre + early) ** 2 - self._unbiased * (mean["square"] - abs(early) ** 2)

    def incoherent(self, mean: Arrays) -> np.ndarray:
        return mean["rate_early"][..., :1] - self._coherent(mean)

    def shape(self, mean: Arrays) -> np.ndarray:
        """⟨δa†(t + τ) δa(t)⟩ over its value at τ = 0. The means of single trajectories add their own covariance."""
        if self.has_speckle:
            between = mean["product"] - mean["lasting"]
        else:
            between = (1 + self._unbiased) * (mean["product"] - mean["late"].conj() * mean["early"])
        curve = mean["amplitude_covariance"] + between
        curve[..., 0] = curve[..., 0].real
        return curve / curve[..., :1].real

    def rate(self, mean: Arrays) -> np.ndarray:
        return mean["rate_early"][..., 0]

    def coherent_rate(self, mean: Arrays) -> np.ndarray:
        return self._coherent(mean)[..., 0]

    def g1(self, mean: Arrays) -> np.ndarray:
        return 1 + np.nan_to_num(self.shape(mean) - 1) * self.incoherent(mean) / mean["rate_early"][..., :1]

    def g2(self, mean: Arrays) -> np.ndarray:
        """What the photon changes is known at the starts of the windows, and all else at every time."""
        change = mean["window_pairs"] / mean["window_product"]
        return change * mean["rate_product"] / (mean["rate_early"] * mean["rate_late"])

    def bunching(self, mean: Arrays) -> np.ndarray:
        """g² less its final value, scaled down to 1 at most. Under disorder, it need not end at 1."""
        excess = (g2 := self.g2(mean)) - (g2[..., -1:] if equation_of(self.record.model).is_disordered else 1)
        return excess / abs(excess).max(axis=-1, keepdims=True, initial=1)

    def spectrum(self, mean: Arrays, frequencies: np.ndarray) -> np.ndarray:
        if self.is_solved:
            return fourier.between(self.nodes, mean["heights"], frequencies)
        shape = self.shape(mean)[..., : self.count]
        return self.incoherent(mean) * fourier.spectrum(self.delays[: self.count], shape, frequencies)

    def linewidth(self, mean: Arrays) -> np.ndarray:
        return np.apply_along_axis(partial(fourier.width, self.nodes), -1, self.spectrum(mean, self.nodes))
