"""Whether a ladder shows a bias that matters: one above 2 % of a value's scale, and above the noise of the run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qsdmps.result import scale
from qsdmps.result.ladder import Ladder
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays

ALLOWED = 0.02
SURE, LIKELY, PROBABLE, POSSIBLE = 1e-3, 0.05, 0.4, 1.0  # the chance that noise alone takes a mean so far, at one time


class Finding(NamedTuple):
    """One value that a ladder disputes. `place` is its index in the observable's mean.

    Attributes:
        excess: How many times larger the bias is than what is allowed.
    """

    name: str
    place: tuple[int, ...]
    bias: complex
    stderr: float
    scale: float
    excess: float

    @property
    def share(self) -> float:
        return abs(self.bias) / self.scale


class Yardstick(NamedTuple):
    """The means of a run, and for each the noise below which a bias does not matter.

    Nor does one matter that is small beside that of the `bond`. A bond that is far too small can make a trajectory
    chaotic, so that no step or precision would pass.
    """

    record: Record
    mean: Arrays
    noise: Arrays
    bond: Ladder | None

    def _beside(self, bias: np.ndarray, name: str, sizes: np.ndarray) -> np.ndarray:
        """Each entry takes the mean share of its scale by which the entries are off at its time."""
        shares = bias.clip(0) / sizes
        return sizes * shares.mean(axis=tuple(range(self.record.is_timed(name), shares.ndim)), keepdims=True)

    def _findings(self, ladder: Ladder, chance: float) -> Iterator[tuple[float, Finding]]:
        for name, mean in self.mean.items():
            if not (mean.size and ladder.terms and ladder.has(name)):
                continue
            sizes = scale.of(self.record, name, mean - (bias := ladder.bias(name)).value)
            floor = scale.negligible(self.record, name, float(abs(mean).max()))
            allowed = np.fmax(np.fmax(ALLOWED * sizes, floor), self.noise[name])
            if self.bond is not None and ladder.approximation != "bond" and self.bond.terms and self.bond.has(name):
                allowed = np.fmax(allowed, self._beside(self.bond.least(name, PROBABLE), name, sizes) / 2)
            least = np.where((least := ladder.least(name, chance)) > allowed, least, 0)
            place = tuple(map(int, np.unravel_index(least.argmax(), least.shape)))
            if least[place]:
                value, size = bias.value[place], bias.size[place]
                guess = value if ladder.is_below_top and 2 * abs(value) > size else (np.sign(value) or 1) * size
                values = guess.item(), float(bias.noise[place]), float(sizes[place])
                yield least[place] / sizes.max(), Finding(name, place, *values, float((least / allowed).max()))

    def findings(self, ladder: Ladder, chance: float = SURE) -> list[Finding]:
        """For each observable, the largest bias that matters and that is not due to chance. The worst comes first."""
        return [found for _, found in sorted(self._findings(ladder, chance), key=lambda pair: -pair[0])]
