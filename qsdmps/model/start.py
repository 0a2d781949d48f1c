"""The state in which the atoms of a model start."""

from typing import Any

import numpy as np

from qsdmps.model.atom import ground_level, lit_lowering
from qsdmps.model.base import Model, atom_of, equation_of, require_two_levels
from qsdmps.model.initial import Initial, OneExcitation


def first_state(initial: Any, model: Model) -> Initial:
    """Check the argument `initial`, unless it is an earlier run."""
    atom, weights, reservoir = atom_of(model), model._drive_weights(), equation_of(model).reservoir
    if isinstance(initial, OneExcitation):
        lifted = lit_lowering(atom, weights)[ground := ground_level(atom)].conj()
        if not lifted.any():
            raise ValueError(
                f"one_excitation needs a transition that is driven and ends in {atom.levels[ground]!r}, "
                "which must be a level that cannot emit"
            )
        return initial.on(reservoir.order, np.eye(len(lifted))[ground], lifted / np.linalg.norm(lifted))
    state = Initial.of(atom.start if initial is None else initial, model.n, lambda: reservoir.order, atom.levels)
    if state.area is not None:
        require_two_levels("after_pulse", model)
        model._review_light()
        if not np.allclose(weights, 1):
            raise ValueError(
                "after_pulse needs a transition whose dipole is the model's: give it as the model's dipole"
            )
    return state
