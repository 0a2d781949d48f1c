"""The time step of quantum state diffusion, whatever holds the state.

Up to norm and phase, a trajectory obeys

    dψ = (K + Σ_k (⟨L_k⟩* + u_k ⟨L_k⟩) L_k) ψ dt + Σ_k L_k ψ ∘ dW_k,    K = −iH − ½ Σ_k (L_k†L_k + u_k L_k²).

Here dW_k² = u_k dt, which is 0 for heterodyne detection, and ∘ marks the ordinary rules of calculus.

That is the sum of three flows: the noise N, the mean field U, and the rest C, which makes correlations. N and U act on
single atoms and hold all that is of order γn². One step is N(h/2) U(h/2) C(h) U(h/2) N(h/2).
An application of N is called a kick: it changes each atom at once, by the Brownian increments dW of that interval.
Local channels, if there are any, act for half the time of each kick on either side of it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qsdmps.measure.snapshot import Snapshot
from qsdmps.measure.state import State
from qsdmps.methods.base import Batch
from qsdmps.methods.qsd.detection import Heterodyne
from qsdmps.methods.qsd.local import Channels
from qsdmps.methods.schedule import Schedule
from qsdmps.methods.stepping import stretches
from qsdmps.model.base import envelopes, has_local_channels

Tensors = list[np.ndarray]
"""A left-canonical MPS with the legs (trajectory, left, right, physical). One trajectory may stand for all."""


class Step(NamedTuple):
    """A step of the length h, unless that is 0, and then a kick. `Flows` says what the parts are.

    Attributes:
        drives: For each half of the step.
        operators: Those of the local channels, or None.
        uniforms: For before and after the kick, with the shape (trajectory, 2, site).
        rows: The trajectories of these arrays that are meant.
    """

    h: float
    lead: float
    drives: np.ndarray
    increments: np.ndarray
    operators: np.ndarray | None
    uniforms: np.ndarray
    rows: np.ndarray | slice = slice(None)


class Stepper(ABC):
    """The state of some trajectories, which is normalised between any two calls."""

    @abstractmethod
    def advance(self, step: Step) -> None: ...

    @abstractmethod
    def light(self) -> np.ndarray:
        """∫ ⟨L_k⟩ dt so far of the first two channels, which on a waveguide are right and left."""

    @abstractmethod
    def step_error(self) -> np.ndarray:
        """Of each trajectory's worst step so far. See `step_error`."""


class Flows(Stepper):
    """A step made of the three flows."""

    _kraus: tuple[np.ndarray | None, np.ndarray] = None, np.empty(0)  # the last ones given, and their own rows

    def advance(self, step: Step) -> None:
        if step.h:
            self.rotate(step.h / 2, step.drives[0])
            self.correlate(step.h, step.lead)
            self.rotate(step.h / 2, step.drives[1])
        if step.operators is None:
            self.kick(step.increments[step.rows])
            return
        if self._kraus[0] is not step.operators:  # so that `scatter` can tell when they are the very same
            self._kraus = step.operators, step.operators[step.rows]
        self.scatter(self._kraus[1], step.uniforms[step.rows, 0])
        self.kick(step.increments[step.rows])
        self.scatter(self._kraus[1], step.uniforms[step.rows, 1])

    @abstractmethod
    def kick(self, increments: np.ndarray) -> None:
        """N: exp Σ_k L_k dW_k, for increments (trajectory, channel)."""

    @abstractmethod
    def scatter(self, operators: np.ndarray, uniforms: np.ndarray) -> None:
        """One of `Channels.operators` on each site, drawn site by site in the direction of the last sweep.

        The outcome is the first at which the summed chances pass the site's uniform number.
        """

    @abstractmethod
    def rotate(self, tau: float, drives: np.ndarray) -> None:
        """U over the time τ, during which the model's envelopes have the means `drives`."""

    @abstractmethod
    def correlate(self, h: float, lead: float) -> None:
        """C over the time h, about the present mean field plus `lead` times what the last C changed."""


class Engine(Stepper):
    """The steps of a whole batch, whose state can be looked at."""

    @abstractmethod
    def state(self) -> State: ...


Start = Callable[[Tensors], Engine]


def lead(h: float, previous: float) -> float:
    """The share of the last step's change that reaches the middle of this step. A far shorter step says little."""
    return min(h / previous, 2.0) / 2 if previous else 0.0


def evolve(
    start: Start, batch: Batch, schedule: Schedule, tensors: Tensors, detector: Heterodyne
) -> Iterator[Snapshot]:
    """From `tensors` at the start."""
    engine, previous = start(tensors), 0.0
    pieces = list(schedule.pieces(batch.problem.times, batch.problem.initial.time))
    channels = Channels(batch, pieces, schedule.parts) if has_local_channels(batch.problem.model) else None
    for stretch in stretches(pieces, batch.paths, channels.longest if channels else 256):
        drives = np.stack([stretch.drives(own) for own in envelopes(batch.problem.model)], axis=-1)
        uniforms = channels.uniforms(len(drives)) if channels else np.empty((0, len(drives)))
        for i, h in enumerate(stretch.lengths.tolist()):
            operators = channels.operators(stretch.durations[i] / 2) if channels else None
            increments = detector.increments(stretch.increments[:, i])
            engine.advance(Step(h, lead(h, previous), drives[i], increments, operators, uniforms[:, i]))
            previous = h or previous
        if stretch.is_output:
            current = detector.record(engine.light(), stretch.noise) if batch.problem.needs("current") else None
            yield Snapshot(engine.state(), current, step_error=engine.step_error)
