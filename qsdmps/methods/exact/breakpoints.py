"""The drive as an integrator with adaptive steps meets it: where to stop so as to miss no pulse, and at what cost."""

import numpy as np

from qsdmps.model import drive
from qsdmps.model.drive import Drive, Pulse
from qsdmps.model.equation import Equation
from qsdmps.model.rates import Rates, changing, rabi_rate
from qsdmps.model.sampling import outline

_OUTLINE = 0.005  # of the size that the pulse has nearby


def breakpoints(pulse: Drive, end: float) -> np.ndarray:
    """The corners of a coarse outline of the drive between 0 and `end`.

    Between them the integrator's own error control sees the drive. Stopping at every sample would cost far more.
    """
    if not isinstance(pulse, Pulse):
        return np.zeros(0)
    found = pulse.times[outline(pulse, _OUTLINE)]
    return found[(found > 0) & (found < end)]


def inside(pulse: Drive, time: float, start: float, end: float) -> complex:
    """Ω at a time between two stops. Where the drive jumps at a stop, this is the value on the inner side."""
    return complex(drive.amplitude(pulse, min(max(time, np.nextafter(start, end)), np.nextafter(end, start))))


def turns(equation: Equation, end: float) -> float:
    """The fastest rate, integrated up to `end`. A strong pulse counts only while it lasts."""
    pulsed = (term for term in changing(equation) if isinstance(term.envelope, Pulse))
    areas = sum(term.speed * drive.area(term.envelope, 0.0, end) for term in pulsed)
    return float(Rates.of(equation).fastest(rabi_rate(equation, is_steady=True))) * end + 2 * areas
