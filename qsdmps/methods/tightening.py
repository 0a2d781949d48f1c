"""The approximations that a method can make. `Method.tightened` makes one of them smaller."""

from typing import Any, NamedTuple


class Approximation(NamedTuple):
    """What the check of a run needs to know about one approximation.

    Attributes:
        words: Its name in a sentence.
        parameter: The one that the user leaves out, so that the run chooses it.
        source: The part of an error budget to which it belongs.
        removed: The parameters with which a method does without it, if it can.
    """

    words: str
    parameter: str
    source: str
    removed: dict[str, Any] | None = None


APPROXIMATIONS = {
    "precision": Approximation("single precision", "precision", "other", {"precision": "double"}),
    "bond": Approximation("the bond dimension", "bond_dim", "bond"),
    "cutoff": Approximation("the cutoff", "cutoff", "bond", {"cutoff": None}),
    "coupling": Approximation("the compression of the coupling", "mpo_tolerance", "other", {"mpo_tolerance": 0.0}),
    "levels": Approximation("the levels of the modes", "mode_levels", "other"),
    "delay": Approximation("the rows of modes for the travel times", "delay_tolerance", "other"),
    "step": Approximation("the time step", "dt", "step"),
}
"""A run settles them in this order. Under a bond that is far too small, the later ones need not converge at all."""

BY_PARAMETER = {approximation.parameter: name for name, approximation in APPROXIMATIONS.items()}
"""The approximation that a study varies, by the parameter that it goes through."""

SOURCES = ("sampling", "step", "bond", "other")


def rounded(value: float) -> float:
    """Three digits keep a parameter readable, and let a step up a ladder undo a step down."""
    return float(f"{value:.3g}")
