"""The sizes of the bonds. One-site TDVP keeps each as it is, so a state needs room to grow into.

With fixed bonds it gets all of that at the start. With a cutoff, each bond keeps two nearly empty directions beyond
those that it needs, and gets new ones as these fill.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qsdmps.measure.observables import DIAGNOSTIC, Observable
from qsdmps.measure.snapshot import Moment, Snapshot, on_state
from qsdmps.measure.state import State
from qsdmps.model.networks import full_bonds

PADDING = {"double": 1e-30, "single": 1e-7}  # an amplitude far below that of two photons from a weak drive
_ROUNDING: dict[type, float] = {np.float64: 1e-30, np.float32: 1e-14}  # the weight of a direction with nothing else
DARK = 1e-3
SPARE = 2

_IN_LANES, _PARTING_FROM = 12, 32  # with a lower limit, bonds differ too little for a lone trajectory to gain
_SELDOM_FULL_FROM = 24


class BondPlan(NamedTuple):
    """`limits` has the largest size of each bond."""

    limits: np.ndarray
    cutoff: float | None

    def typical_sizes(self) -> np.ndarray:
        """For estimates of the cost. With a cutoff, a large limit is reached only late and at a few bonds.

        The time of a burst was measured to grow as the square of such a limit, and not as its cube.
        """
        sizes = self.limits.astype(float)
        return sizes if self.cutoff is None else np.minimum(sizes, np.cbrt(_SELDOM_FULL_FROM * sizes**2))


def largest_in_lanes(limit: int, cutoff: float | None) -> int:
    """The largest bond with which a trajectory stays in its group of lanes, if none may pass `limit`. See `parting`."""
    return _IN_LANES if cutoff is not None and limit >= _PARTING_FROM else limit


def padded(tensors: list[np.ndarray], bonds: np.ndarray, weight: float = PADDING["double"]) -> list[np.ndarray]:
    """The same left-canonical state to within `weight`, with larger bonds. See `splitting.Tensors`."""
    generator, result = np.random.default_rng(0), []
    for tensor, (left, right) in zip(tensors, pairwise(bonds), strict=True):
        count, old_left, old_right, p = tensor.shape
        wide = np.tile(generator.normal(size=(left, p, right, 2)) @ [1, 1j], (count, 1, 1, 1))
        wide[..., :old_right] *= weight
        wide[:, :old_left, :, :old_right] = tensor.swapaxes(2, 3)
        q, r = np.linalg.qr(wide.reshape(count, p * left, right))
        result.append((q * np.sign(r.diagonal(0, 1, 2))[:, None]).reshape(count, left, p, right).swapaxes(2, 3))
    return result


def with_room(needed: Any, limits: np.ndarray, levels: int | np.ndarray = 2) -> Any:
    """Sizes (trajectory, bond) with the spare directions. No bond passes the next by more than the `levels` between.

    `needed` may be on any backend. So the rounds are counted in advance, and no number has to come back from there.
    """
    from autoray import do

    sizes = do("minimum", needed + SPARE, do("asarray", limits, like=needed))
    between = np.append(np.broadcast_to(levels, len(limits) - 1), 1)
    sides = [(way, do("asarray", np.roll(between, max(way, 0)), like=needed)) for way in (1, -1)]
    for _ in range(int(limits.max()).bit_length()):
        for way, p in sides:
            sizes = do("maximum", sizes, (do("roll", sizes, way, 1) + p - 1) // p)
    return sizes


class Cutoff:
    """The weight that a bond of each trajectory may drop.

    Atoms that hold N < 1 excitations in all hold two with a weight of about N². That part alone makes photon pairs, so
    the cutoff is a share of it. Atoms that have lost all but a thousandth of their light count as dark.
    """

    def __init__(self, cutoff: float, scalar: type = np.float64) -> None:
        self.cutoff, self.rounding = cutoff, min(cutoff, _ROUNDING[scalar])
        self.padding = PADDING["double" if scalar is np.float64 else "single"]

    def allowed(self, excitations: Any, brightest: Any) -> Any:
        """From the number of excitations in each trajectory, and the most that it has held. Any backend will do."""
        light = excitations.clip(min=DARK * brightest.clip(max=1)).clip(max=1)
        return (self.cutoff * light**2).clip(min=self.rounding)


def _bond_size(state: State) -> np.ndarray:
    return state.chain.bond_sizes().max(axis=1)


def _missed_weight(snapshot: Snapshot, moment: Moment) -> np.ndarray:
    """A bond that is as large as the shorter side of the chain allows misses nothing."""
    state = snapshot.state.chain
    is_partial = state.bond_sizes() < full_bonds(state.sites.n, 2**62, state.sites.equation.dimensions)
    if not is_partial.any() or moment.time == 0:  # the initial state is held exactly
        return np.zeros(len(is_partial))
    return state.last_weight(is_partial) * is_partial.any(axis=1)


DIAGNOSTICS = (
    Observable("bond_size", DIAGNOSTIC, "1", "the largest bond of a trajectory", on_state(_bond_size)),
    Observable(
        "missed_weight",
        DIAGNOSTIC,
        "1",
        "the smallest Schmidt weight of the fullest bond, as a measure of those beyond it; 0 if there are none",
        _missed_weight,
    ),
)
_ENTROPIES = ("entropy", "entropy_profile", "mutual_information", "mutual_information_matrix")
_OF_SINGLE_ATOMS = ("bloch", "atom_state", "coherence", "excitation_pairs", "pair_state")
_DOUBTFUL = ((_ENTROPIES, 1e-3, "entropies and mutual information may be too low by a few per cent or more"),
             (_OF_SINGLE_ATOMS, 0.1, "the states of single atoms and of pairs may be far off"))  # fmt: skip


def doubt(mean: Mapping[str, np.ndarray]) -> str | None:
    """`experiments/accuracy/bond_warning.py` has the calibration."""
    strain = (mean["missed_weight"] * mean["bond_size"]).max() if "missed_weight" in mean else 0
    recorded = {"pair_state" if name.startswith("pair_state") else name for name in mean}
    for names, limit, harm in _DOUBTFUL:
        if strain > limit and recorded.intersection(names):
            return (
                f"the bond dimension limits the entanglement (missed_weight × bond_size reaches {strain:.2g}), so "
                f"{harm}; check with convergence(), or `qsdmps converge`"
            )
    return None
