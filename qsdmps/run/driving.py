"""The drive of a run: it must be known at all of the run's times, and none of it should go unused."""

import numpy as np

from qsdmps import checks
from qsdmps.model import drive
from qsdmps.model.base import Model, equation_of, with_sampled_functions
from qsdmps.model.drive import Pulse, Sampled
from qsdmps.model.terms import Driven, Resonator, Source
from qsdmps.run.going_on import Earlier

_NEGLIGIBLE = 1e-3  # of the area of a pulse


def prepared(model: Model, times: np.ndarray, earlier: Earlier | None) -> Model:
    """The model with data in place of its functions of time. These are sampled up to the last of the times."""
    model = with_sampled_functions(model, times)
    equation = equation_of(model)
    others: list[Driven | Resonator] = [*equation.of_kind(Driven)[1:], *equation.cavities]
    for term in others:
        drive.require_known(term.envelope, float(times[-1]), term.name.split()[0])
    sent = [term.envelope for term in others if term.name in ("controls", "cavities")]
    for envelope in [*sent, *(term.shape for term in equation.of_kind(Source))]:
        if isinstance(envelope, Pulse) and not earlier:
            _review_start(envelope)
    if isinstance(pulse := model.drive, Pulse):
        drive.require_known(pulse, float(times[-1]))
        if earlier is None:
            _review_start(pulse)
        else:
            _review_past(pulse, earlier)
    return model


def _review_start(pulse: Pulse) -> None:
    first, last = pulse.times[[0, -1]]
    if first < 0 and (lost := drive.area(pulse, first, 0)) > _NEGLIGIBLE * (whole := drive.area(pulse, first, last)):
        checks.warn(
            f"{100 * lost / whole:.3g} % of the pulse's area lies before t = 0, where the run starts, and never "
            f"reaches the atoms. To keep it, add {-first:g} to the times of the pulse"
        )


def _review_past(pulse: Pulse, earlier: Earlier) -> None:
    """A new pulse may have been timed from the new start. A function that merely switches on there is in order."""
    start, before = float(earlier.record.times[-1]), equation_of(earlier.record.model).drive.envelope
    past = np.union1d(pulse.times[pulse.times < start], [start])
    middles = (past[1:] + past[:-1]) / 2
    own, acted = (drive.amplitude(either, middles) for either in (pulse, before))
    lost = float(np.minimum(abs(own - acted), abs(own)) @ np.diff(past))
    ahead = drive.area(pulse, start, max(start, pulse.times[-1]))
    is_over = ahead < _NEGLIGIBLE * lost and pulse.times[-1] > start
    if lost > _NEGLIGIBLE * drive.area(pulse, *pulse.times[[0, -1]]) and (is_over or not isinstance(pulse, Sampled)):
        checks.warn(
            f"this run goes on from t = {start:g}, and the new drive has an area of {lost:.3g} before then that never "
            f"reaches the atoms. Its times count from the first start: to keep all of it, delay it by {start:g}"
        )
