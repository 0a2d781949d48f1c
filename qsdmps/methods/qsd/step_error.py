"""How a trajectory measures the error of its own steps. Both measures grow as h³, and cost next to nothing.

*The balance of the norm.* Under the flow C, d ln‖ψ‖/dt = Re⟨C⟩. So over one step, ln‖ψ‖ has to grow by h times the mean
of Re⟨C⟩ before and after it. Whatever amplifies a part of the state wrongly breaks that balance, whatever its cause.

*The turn of the atoms.* The flow U takes its field at the midpoint, and so errs by about φ³/24 if it turns the Bloch
vectors by the angle φ in a step.

A trajectory's step error is the sum of the two, each at its worst step.
"""

import numpy as np

from qsdmps.compiled.jit import inline
from qsdmps.compiled.lanes import LaneArray, Lanes, below
from qsdmps.methods.audit import OVERFLOW

IMBALANCE, TURN = np.intp(0), np.intp(1)  # the places in an engine's array `worst`


@inline
def _note(worst: LaneArray, place: np.intp, value: Lanes) -> None:
    worst[place] += below(worst[place], value) * (value - worst[place])


@inline
def note_balance(worst: LaneArray, growth: Lanes, drift: Lanes) -> None:
    """A step of C − ⟨C⟩ has multiplied the norm by `growth`, and has moved h Re⟨C⟩ by `drift`. Keeps the square."""
    y = drift / 2
    imbalance = growth - (1 + y * (1 + y * (1 / 2 + y * (1 / 6))))
    _note(worst, IMBALANCE, imbalance * imbalance)


@inline
def note_turn(worst: LaneArray, mean_fourth_power: Lanes) -> None:
    """Of θ = φ/4, the angle in the gates of half a step. The fourth power lets a few fast atoms count."""
    _note(worst, TURN, mean_fourth_power)


def combined(worst: np.ndarray) -> np.ndarray:
    """The step error of each trajectory, from the unpacked `worst`."""
    angle = 4 * worst[:, TURN] ** 0.25
    return np.fmin(np.sqrt(worst[:, IMBALANCE]) + angle**3 / 24, OVERFLOW)
