"""Where finished trajectories go, in whatever order they come. A place is a position in the run's range."""

import numpy as np

from qsdmps.methods.base import Problem
from qsdmps.result.statistics import BLOCKS, Moments
from qsdmps.run.recording import Samples, empty, put


class SampleCollector:
    """Keeps every trajectory."""

    def __init__(self, problem: Problem) -> None:
        self._samples = empty(problem, 0)

    def reserve(self, count: int) -> None:
        for name, values in self._samples.items():
            self._samples[name] = np.empty((count, *values.shape[1:]), values.dtype)
            self._samples[name][: len(values)] = values

    def add(self, places: np.ndarray, samples: Samples) -> None:
        for name in self._samples:
            put(self._samples, name, places, samples[name])

    def gathered(self, have: np.ndarray) -> tuple[Samples | None, Moments | None]:
        return {name: values if have.all() else values[have] for name, values in self._samples.items()}, None


class MomentCollector:
    """Keeps running sums. Trajectories wait in chunks until all earlier ones are in, so the order of sums is fixed."""

    def __init__(self, problem: Problem, series: list[str]) -> None:
        self._problem, self._series = problem, series
        self._folded: Moments | None = None
        self._waiting: dict[int, tuple[Samples, np.ndarray]] = {}

    def reserve(self, count: int) -> None:
        pass

    def add(self, places: np.ndarray, samples: Samples) -> None:
        for number in np.unique(places // BLOCKS).tolist():
            if number not in self._waiting:
                self._waiting[number] = empty(self._problem, BLOCKS), np.zeros(BLOCKS, bool)
            (chunk, filled), inside = self._waiting[number], places // BLOCKS == number
            filled[places[inside] % BLOCKS] = True
            for name in chunk:
                put(chunk, name, places[inside] % BLOCKS, samples[name][inside])
            while (turn := self._turn()) in self._waiting and self._waiting[turn][1].all():
                self._folded = self._extended(self._folded, *self._waiting.pop(turn))

    def _turn(self) -> int:
        """Return the number of the chunk that is the next to be summed."""
        return 0 if self._folded is None else self._folded.count // BLOCKS

    def _extended(self, moments: Moments | None, chunk: Samples, filled: np.ndarray) -> Moments:
        more = Moments.of({name: values[filled] for name, values in chunk.items()}, self._series)
        return more if moments is None else moments.followed_by(more)

    def gathered(self, have: np.ndarray) -> tuple[Samples | None, Moments | None]:
        moments = self._folded
        for number in sorted(self._waiting):
            moments = self._extended(moments, *self._waiting[number])
        return None, moments
