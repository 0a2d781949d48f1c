"""Photon counting, as one more flow J of `splitting`.

A counter with the efficiency η sees c_k = field_k + L_k. The field is that of the drive, and of the modes' frames.
Between clicks, a trajectory moves as under heterodyne detection, with its noise times √(1 − η), and with the term

    −η Σ_k ⟨c_k⟩* L_k.

Its part −η field_k* L_k is known, and joins the kick N. The rest is among the `feedback` of the flow C.

In the flow J nothing happens but clicks: ψ → c_k ψ, at the rate η ‖c_k ψ‖². It is solved exactly over the time of each
kick, so a step may hold any number of clicks, and each has its own time. N and J swap their order from kick to kick,
which keeps the error of second order.

A channel clicks when its rate, summed over time, passes an exponential random number. Each channel has its own stream
of those, so that runs with other steps or bonds click at nearly the same times.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qsdmps.measure.snapshot import Clicks
from qsdmps.methods.base import Batch
from qsdmps.methods.qsd.detection import Photons, input_per_drive
from qsdmps.model import drive
from qsdmps.model.ports import Detector
from qsdmps.model.site import Entries
from qsdmps.model.streams import Stream

if TYPE_CHECKING:
    from qsdmps.methods.qsd.splitting import Engine, Step


class Counter:
    """Takes the steps of an engine whose photons are counted.

    Attributes:
        counts: The clicks so far, with the shape (trajectory, channel).
    """

    def __init__(self, engine: Engine, batch: Batch, detector: Photons) -> None:
        equation = batch.problem.equation
        self._engine, self._equation, self._efficiency = engine, equation, detector.efficiency
        self._jumps, self._input = batch.sites.channels, input_per_drive(batch.problem)
        self._has_kicks = bool(self._efficiency < 1 or self._input or equation.local_count or equation.has_modes)
        self._kicks_first = False
        self._streams = [batch.streams(Stream.CLICKS, channel) for channel in range(equation.channel_count)]
        first = [[stream.exponential() for stream in streams] for streams in self._streams]
        self._thresholds = detector.first_wait * np.transpose(first)  # what is left of each
        self.counts = np.zeros(self._thresholds.shape)
        self._log: list[Clicks] = [(np.zeros(0, int), np.zeros(0), np.zeros(0, int))]

    def advance(self, step: Step, start: float, end: float) -> None:
        """Take the step, whose kick stands for the time from `start` to `end`."""
        if step.h or not self._has_kicks:  # thirds leave a part of their noise to the kick that ends them
            silence = step.noise._replace(collective=0 * step.noise.collective, order=[None] if step.thirds else [])
            self._engine.advance(step._replace(noise=silence))
        jumps, fields = self._weighed(step), self._fields(start, end)
        increments = step.noise.collective - self._efficiency * (end - start) * fields.conj()
        kick = step._replace(h=0.0, noise=step.noise._replace(collective=increments), thirds=None)
        if self._has_kicks and self._kicks_first:
            self._engine.advance(kick)
        self._count(jumps, fields, start, end)
        if self._has_kicks and not self._kicks_first:
            self._engine.advance(kick)
        self._kicks_first = not self._kicks_first

    def _weighed(self, step: Step) -> Entries:
        """The operators L_k during its kick. The source is the first site."""
        if step.leaks is None:
            return self._jumps
        factors = np.where(np.arange(self._equation.n), 1, step.leaks[1])
        return {key: factors * weights for key, weights in self._jumps.items()}

    def _fields(self, start: float, end: float) -> np.ndarray:
        """What each counter sees beside L_k, with the shape (trajectory, channel)."""
        fields = np.zeros(self.counts.shape, complex)
        if self._input:
            fields[:, 0] = self._input * drive.average(self._equation.drive.envelope, start, end)
        if self._equation.has_modes and (0, 1) in self._jumps:
            fields += (self._jumps[0, 1] * self._engine.shifts()[:, None]).sum(axis=2)
        return fields

    def _count(self, jumps: Entries, fields: np.ndarray, start: float, end: float) -> None:
        """The flow J. Each round gives a click to every trajectory that has another one before the end."""
        rows, clocks = np.arange(len(fields)), np.full(len(fields), start)
        is_due = np.ones(len(fields), bool)
        while True:
            flux = self._engine.flux(jumps, fields, is_due)
            rates = np.where(is_due[:, None] & (flux > 0), self._efficiency * flux, 0)
            waits = np.divide(self._thresholds, rates, out=np.full(rates.shape, np.inf), where=rates > 0)
            channels, wait = waits.argmin(axis=1), waits.min(axis=1)
            is_due, elapsed = wait < end - clocks, np.minimum(wait, end - clocks)
            self._thresholds, clocks = np.maximum(self._thresholds - rates * elapsed[:, None], 0), clocks + elapsed
            if not is_due.any():
                return
            self._note(rows[is_due], clocks[is_due].clip(max=end), channels[is_due])
            scales = is_due / np.sqrt(np.where(is_due, flux[rows, channels], 1))
            scaled = {key: scales[:, None] * weights[rows, channels] for key, weights in jumps.items()}
            self._engine.click(Detector(scaled, np.where(is_due, scales * fields[rows, channels], 1)), is_due)

    def _note(self, rows: np.ndarray, times: np.ndarray, channels: np.ndarray) -> None:
        self._log.append((rows, times, channels))
        self.counts[rows, channels] += 1
        streams = (self._streams[channel][row] for row, channel in zip(rows, channels, strict=True))
        self._thresholds[rows, channels] = [stream.exponential() for stream in streams]

    def clicks(self) -> Clicks:
        """All of them so far."""
        rows, times, channels = map(np.concatenate, zip(*self._log, strict=True))
        return rows, times, channels
