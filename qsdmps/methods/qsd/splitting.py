"""The time step of quantum state diffusion, whatever holds the state.

Up to norm and phase, a trajectory obeys

    dψ = (K + Σ_k (⟨L_k⟩* + u_k ⟨L_k⟩) L_k) ψ dt + Σ_k L_k ψ ∘ dW_k,    K = −iH − ½ Σ_k (L_k†L_k + u_k L_k²).

Here dW_k² = u_k dt, which is 0 for heterodyne detection, and ∘ marks the ordinary rules of calculus.

That is the sum of three flows: the noise N, the mean field U, and the rest C, which makes correlations. N and U act on
single atoms and hold all that is of order γn². One step is N(h/2) U(h/2) C(h) U(h/2) N(h/2).
An application of N is called a kick: it changes each atom at once, by the Brownian increments dW of that interval.
Local channels diffuse too, as `drift` says. Their kicks do not commute with each other or with that of the light. So
they act one after another, in an order that is reversed from kick to kick, which keeps the error of second order.
Photon counters add one more flow at each kick, which is in `counter`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qsdmps.measure.snapshot import Snapshot
from qsdmps.measure.state import State
from qsdmps.methods.base import Batch
from qsdmps.methods.qsd.counter import Counter
from qsdmps.methods.qsd.detection import Heterodyne, Photons
from qsdmps.methods.schedule import Schedule
from qsdmps.methods.stepping import Stretch, stretches
from qsdmps.model import drive
from qsdmps.model.ports import Detector
from qsdmps.model.site import Entries
from qsdmps.model.terms import Source

Tensors = list[np.ndarray]
"""A left-canonical MPS with the legs (trajectory, left, right, physical). One trajectory may stand for all."""

Rows = np.ndarray
"""The places of some trajectories in their batch."""

_LOCAL_ENTRIES = 2**19  # of the local noise in one stretch


class Noise(NamedTuple):
    """The Brownian increments of one kick.

    Attributes:
        collective: With the shape (trajectory, channel).
        local: With the shape (trajectory, channel, site).
        order: The local channels in the order in which they act. None stands for the collective ones. If it is empty,
            nothing acts.
    """

    collective: np.ndarray
    local: np.ndarray
    order: list[int | None]

    def take(self, rows: Rows | slice) -> "Noise":
        return Noise(self.collective[rows], self.local[rows], self.order)


class Step(NamedTuple):
    """A step of the length h, unless that is 0, and then a kick.

    Attributes:
        envelopes: Those of each half of the step.
        thirds: It is there for a long step, which some trajectories may have to take in thirds. It gives the noise from
            the middle of the step to the middles of its first and last third, with the shape (trajectory, 2, channel).
        leaks: If there is a source, the mean of its `leak` over the step and over the kick.
    """

    h: float
    lead: float
    envelopes: np.ndarray
    noise: Noise
    thirds: Callable[[], np.ndarray] | None = None
    leaks: np.ndarray | None = None


class Stepper(ABC):
    """The state of some trajectories, which is normalised between any two calls."""

    @abstractmethod
    def advance(self, step: Step) -> None: ...

    @abstractmethod
    def light(self) -> np.ndarray:
        """∫ ⟨L_k⟩ dt so far of the first two channels, which on a waveguide are right and left."""

    @abstractmethod
    def shifts(self) -> np.ndarray:
        """See `Snapshot`."""

    @abstractmethod
    def step_error(self) -> np.ndarray:
        """That of each trajectory's worst step so far. See `step_error`."""


class Flows(Stepper):
    """A step made of the three flows."""

    def advance(self, step: Step) -> None:
        if step.h:
            if step.leaks is not None:
                self.weigh_source(step.leaks[0])
            self.drift(step.h, step.lead, step.envelopes)
        if step.leaks is not None:
            self.weigh_source(step.leaks[1])
        self.kick(step.noise)

    def drift(self, h: float, lead: float, envelopes: np.ndarray) -> None:
        """U(h/2) C(h) U(h/2)."""
        self.rotate(h / 2, envelopes[0], True)
        self.correlate(h, lead)
        self.rotate(h / 2, envelopes[1], False)

    @abstractmethod
    def weigh_source(self, leak: complex) -> None:
        """From now on, the operator a of the source stands for that multiple of it."""

    @abstractmethod
    def kick(self, noise: Noise) -> None:
        """N: exp Σ_k L_k dW_k, and the same for each local channel."""

    @abstractmethod
    def rotate(self, tau: float, envelopes: np.ndarray, is_first: bool) -> None:
        """U over one half τ of a step. `envelopes` has the mean of each over that time, and then a 1."""

    @abstractmethod
    def correlate(self, h: float, lead: float) -> None:
        """C over the time h, about the present mean field plus `lead` times what the last C changed."""


class Engine(Stepper):
    """The steps of a whole batch, whose state can be looked at."""

    @abstractmethod
    def state(self) -> State: ...

    def flux(self, jumps: Entries, fields: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
        """‖(field_k + L_k) ψ‖² with the shape (trajectory, channel), for operators that are like `Sites.jumps`.

        The rows of trajectories that are not wanted may hold anything.
        """
        state = self.state()
        each = (Detector({key: own[:, k] for key, own in jumps.items()}, field) for k, field in enumerate(fields.T))
        return np.stack(list(map(state.rate, each)), axis=1)

    @abstractmethod
    def click(self, detector: Detector, is_clicking: np.ndarray) -> None:
        """Apply the detector's field, which keeps the norm. The other trajectories get 1, and keep their very bits."""


def lead(h: float, previous: float) -> float:
    """The share of the last step's change that reaches the middle of this step. A far shorter step says little."""
    return min(h / previous, 2.0) / 2 if previous else 0.0


def _thirds(batch: Batch, detector: Heterodyne, start: float, h: float) -> np.ndarray:
    reached = batch.paths.at(start + h * np.array([1, 3, 5]) / 6)
    return detector.increments(reached[:, ::2] - reached[:, 1:2])


def _leaks(source: Source, stretch: Stretch) -> np.ndarray:
    """Those of each step. A given `dt` may be too long for the end of a pulse, and must not turn unstable there."""
    spans = np.stack([stretch.starts[:, None] + stretch.lengths[:, None] * [0, 1], stretch.kicked], axis=1)
    means = drive.average(source.leak, spans[..., 0], spans[..., 1])
    return means / np.sqrt(source.photons * abs(means) ** 2 * np.diff(spans)[..., 0]).clip(1)


def evolve(engine: Engine, batch: Batch, schedule: Schedule, detector: Heterodyne, long: float) -> Iterator[Snapshot]:
    """Take the engine from the start of the batch through its output times. Steps beyond that length are `long`."""
    equation, previous = batch.problem.equation, 0.0
    pieces = schedule.pieces(batch.problem.times, batch.problem.initial.time)
    order, paths = [None, *range(equation.local_count)], len(batch) * equation.local_count * equation.n
    longest = int(np.clip(_LOCAL_ENTRIES // max(paths, 1), 16, 256))
    counter = Counter(engine, batch, detector) if isinstance(detector, Photons) else None
    for stretch in stretches(pieces, batch.paths, longest, batch.local_paths):
        envelopes = np.stack([stretch.means(envelope) for envelope in (*equation.envelopes, 1)], axis=-1)
        leaks = [None] * len(envelopes) if (source := equation.bare.source) is None else _leaks(source, stretch)
        local = equation.spread(stretch.local) if equation.local_count else stretch.local
        for i, h in enumerate(stretch.lengths.tolist()):
            noise = Noise(detector.increments(stretch.increments[:, i]), local[i], order)
            thirds = partial(_thirds, batch, detector, stretch.starts[i], h) if h > long else None
            step = Step(h, lead(h, previous), envelopes[i], noise, thirds, leaks[i])
            if counter is None:
                engine.advance(step)
            else:
                counter.advance(step, *stretch.kicked[i].tolist())
            previous, order = h or previous, order[::-1]
        if stretch.is_output:
            current = detector.record(engine.light(), stretch.noise) if batch.problem.needs("current") else None
            shifts = engine.shifts() if equation.has_modes else None
            snapshot = Snapshot(engine.state(), current, step_error=engine.step_error, shifts=shifts)
            yield snapshot._replace(counts=counter.counts.copy(), clicks=counter.clicks) if counter else snapshot
