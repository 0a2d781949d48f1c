"""Collects the clicks of quantum jumps, for which the kernel has room only between two draws of random numbers."""

import numpy as np

from qsdmps.measure.snapshot import Clicks
from qsdmps.methods.exact.jump_kernels import NO_CLICK, Walkers


class ClickLog:
    def __init__(self, walkers: Walkers) -> None:
        self._walkers = walkers
        self._parts: list[Clicks] = []

    def collect(self) -> None:
        """Take over what the kernel has written, so that it may write there again."""
        times, channels = self._walkers.click_times, self._walkers.click_channels
        is_click = channels != NO_CLICK
        self._parts.append((np.nonzero(is_click)[0], times[is_click], channels[is_click]))
        channels[:] = NO_CLICK

    def so_far(self) -> Clicks:
        self.collect()
        rows, times, channels = map(np.concatenate, zip(*self._parts, strict=True))
        return rows, times, channels
