"""The estimates of steady light, from what `measure.delayed` has recorded of each trajectory.

Each is a function of means over the trajectories, and gets its error from the jackknife.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from qsdmps.model import drive
from qsdmps.model.base import equation_of
from qsdmps.result import fourier
from qsdmps.result.estimator import Estimator
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays, jackknifed

Values = tuple[np.ndarray, ...]
"""Estimates, their standard errors, and their whole errors where those are wanted."""


class LightSamples:
    """The functions of means here bear a leading axis.

    Attributes:
        has_speckle: Whether each trajectory's atoms scatter a coherent field of their own. That light is as sharp as
            the drive, and so counts as coherent, although it vanishes from the mean over the disorder.
    """

    def __init__(self, record: Record, estimator: Estimator | None = None) -> None:
        """With the run's `estimator`, each estimate also has its whole error."""
        self._estimator = estimator
        self._record, self._recorded, model = record, record.require_samples(), record.model
        self.delays = np.array(record.settings["delays"]["values"])
        has_phase = (
            drive.strength(equation_of(model).drive.envelope) > 0
            or model.atom is not None
            or model.hamiltonian is not None
        )
        self.has_speckle = has_phase and equation_of(model).is_disordered
        self._centre = self._recorded["amplitude_early"][:, 0].mean()
        self._unbiased = 1 / max(record.trajectories - 1, 1)

    @cached_property
    def _samples(self) -> Arrays:
        return self._of_trajectories(self._record)

    def _of_trajectories(self, record: Record) -> Arrays:
        """Amplitudes are taken from their mean, since in faint light their products would drown all else."""
        recorded = record.require_samples()
        early, late = (recorded[name] - self._centre for name in ("amplitude_early", "amplitude_late"))
        first, last = (recorded[name][:, None] - self._centre for name in ("amplitude_first", "amplitude_last"))
        own = {"early": early, "late": late, "product": late.conj() * early, "square": abs(early[:, :1]) ** 2}
        own |= {"lasting": (last.conj() * first).real, "ends": (first + last) / 2}
        return own | {name: values for name, values in recorded.items() if "delay" in self._dims(name)}

    def _dims(self, name: str) -> list[str]:
        return self._record.settings["observables"][name]["dims"]

    def estimate(self, function: Callable[[Arrays], np.ndarray]) -> Values:
        """The error of a complex value is that of both its parts together."""

        def in_parts(mean: Arrays) -> np.ndarray:
            values = function(mean)
            return np.stack([values.real, values.imag], axis=-1)

        with np.errstate(divide="ignore", invalid="ignore"):
            whole = function(mean := {name: values.mean(axis=0) for name, values in self._samples.items()})
            stderr = np.zeros(whole.shape)
            if self._record.is_random:
                stderr = np.linalg.norm(jackknifed(in_parts, self._samples)[1], axis=-1)
        if self._estimator is None:
            return whole, stderr
        return whole, stderr, self._estimator.whole_error(function, mean, stderr, self._of_trajectories)

    def _coherent(self, mean: Arrays) -> np.ndarray:
        """With speckle, it is the product of a trajectory's amplitudes at times that are far apart."""
        if self.has_speckle:
            return abs(self._centre) ** 2 + 2 * (self._centre.conj() * mean["ends"]).real + mean["lasting"]
        early = mean["early"][..., :1]
        return abs(self._centre + early) ** 2 - self._unbiased * (mean["square"] - abs(early) ** 2)

    def _incoherent(self, mean: Arrays) -> np.ndarray:
        return mean["rate_early"][..., :1] - self._coherent(mean)

    def _shape(self, mean: Arrays) -> np.ndarray:
        """⟨δa†(t + τ) δa(t)⟩ over its value at τ = 0. The means of single trajectories add their own covariance."""
        if self.has_speckle:
            between = mean["product"] - mean["lasting"]
        else:
            between = (1 + self._unbiased) * (mean["product"] - mean["late"].conj() * mean["early"])
        curve = mean["amplitude_covariance"] + between
        curve[..., 0] = curve[..., 0].real
        return curve / curve[..., :1].real

    def rate(self) -> Values:
        return self.estimate(lambda mean: mean["rate_early"][..., 0])

    def coherent_rate(self) -> Values:
        value, *errors = self.estimate(lambda mean: self._coherent(mean)[..., 0])
        return np.maximum(value, 0), *errors

    def incoherent_share(self) -> Values:
        return self.estimate(lambda mean: self._incoherent(mean)[..., 0] / mean["rate_early"][..., 0])

    def shape(self) -> Values:
        return self.estimate(self._shape)

    def g1(self) -> Values:
        def of(mean: Arrays) -> np.ndarray:
            return 1 + np.nan_to_num(self._shape(mean) - 1) * self._incoherent(mean) / mean["rate_early"][..., :1]

        return self.estimate(of)

    def g2(self) -> Values:
        """What the photon changes is known at the starts of the windows, and all else at every time."""

        def of(mean: Arrays) -> np.ndarray:
            change = mean["window_pairs"] / mean["window_product"]
            return change * mean["rate_product"] / (mean["rate_early"] * mean["rate_late"])

        return self.estimate(of)

    def spectrum(self, frequencies: np.ndarray) -> Values:
        return self.estimate(
            lambda mean: self._incoherent(mean) * fourier.spectrum(self.delays, self._shape(mean), frequencies)
        )

    def linewidth(self) -> Values:
        frequencies = fourier.resolved(self.delays)

        def of(mean: Arrays) -> np.ndarray:
            heights = fourier.spectrum(self.delays, self._shape(mean), frequencies)
            return np.apply_along_axis(lambda own: fourier.width(frequencies, own), -1, heights)

        return self.estimate(of)
