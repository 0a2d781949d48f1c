"""The entanglement of the mean state: that of pairs of atoms, and spin squeezing.

Both follow from means of observables that are linear in the state. So they do not depend on how the light is measured.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from qsdmps import checks
from qsdmps.measure.observables import of_pair, pair_in
from qsdmps.measure.pairs import PAULI
from qsdmps.measure.state import shared_information
from qsdmps.model.base import equation_of
from qsdmps.result.curves import Curves, require_curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays, Moments

_FLIP = np.kron(PAULI[1], PAULI[1])
_DIMENSIONS = ("time", "atom", "other_atom")


class _Quantity(NamedTuple):
    """A function of some means, which must bear a leading axis. It is cut off at its `limits`."""

    function: Callable[[Arrays], np.ndarray]
    unit: str
    limits: tuple[float, float] = (0, np.inf)


def _estimate(result: Curves, names: list[str], quantities: dict[str, _Quantity], entry: Any = ()) -> Estimate:
    """Functions of the means of those observables, or of one `entry` of them at each time."""
    estimator, run = result._estimator, result._estimator.as_run
    if not all(map(run.has_built_in, names)):
        raise ValueError(f"this run did not record {' and '.join(names)}: pass observables={names}")

    def values(record: Record) -> Arrays:
        return {name: record.require_samples()[name][:, :, *entry] for name in names}

    moments, parts = Moments.of(values(run), names), [xr.Dataset() for _ in range(3)]
    for name, (function, unit, limits) in quantities.items():
        mean, *errors = estimator.of_means(function, moments, values)
        coords = [result.mean[dim] for dim in _DIMENSIONS[: mean.ndim]]
        for part, numbers in zip(parts, (mean.clip(*limits), *errors), strict=True):
            part[name] = xr.DataArray(numbers, coords, attrs={"units": unit})
    return Estimate(*parts)


def _signed_concurrence(states: np.ndarray) -> np.ndarray:
    """Wootters' λ₁ − λ₂ − λ₃ − λ₄, which is negative deep inside the separable states."""
    weights, vectors = np.linalg.eigh(states)
    root = vectors * np.sqrt(weights.clip(0))[..., None, :]
    return np.linalg.svd(root.swapaxes(-2, -1) @ _FLIP @ root, compute_uv=False) @ [1, -1, -1, -1]


def _checked_pair(pair: Any, n: int) -> tuple[int, int]:
    expected = f"two different atoms, with numbers from 0 to {n - 1}"
    numbers = checks.array("pair", pair, expected)
    if numbers.shape != (2,) or numbers[0] == numbers[1] or not np.isin(numbers, np.arange(n)).all():
        raise ValueError(f"pair must be {expected}, got {checks.brief(pair)}")
    return int(numbers[0]), int(numbers[1])


def _holder(result: Curves, pair: Any) -> tuple[str, tuple[int, ...]]:
    """The observable that holds the state of that pair, and the pair's place in it. The atoms may be in any order."""
    require_curves(result)
    record, n = result._estimator.record, result.model.n
    held = {name: atoms for name in record.settings["observables"] if (atoms := pair_in(name))}
    held = {"pair_state": tuple(equation_of(result.model).reservoir.order[n // 2 - 1 :][:2].tolist())} | held
    names = [name for name in held if record.has_built_in(name)]
    if pair is not None:
        pair = _checked_pair(pair, n)
        names = [name for name in names if {*held[name]} == {*pair}]
    if len(names) == 1 or "pair_state" in names or (names and pair):
        return names[0], ()
    if record.has_built_in("pair_states"):
        return "pair_states", pair or ()
    if names:
        raise ValueError(f"this run recorded several pairs: choose one, as in pair={held[names[0]]}")
    return of_pair(pair).name if pair else "pair_state", ()


def pair_entanglement(result: Curves, pair: Sequence[int] | None = None) -> Estimate[xr.Dataset]:
    """The entanglement of two atoms in the mean state, which is the density matrix.

    A trajectory's entanglement depends on how the light is measured. That of the mean state does not. The concurrence
    is 0 for a pair without entanglement and 1 for a Bell pair. The mutual information, in bits, counts classical
    correlations too.

    Both are cut off at 0. Their errors are those before the cut, so a small true value is still covered. The bias that
    noise gives to these functions is taken out.

    Args:
        result: A solution, or a run that kept its samples. It must have recorded "pair_state" for the two central
            atoms, a name such as "pair_state_0_3" for any two, or "pair_states" for all.
        pair: The numbers of the two atoms. None takes the central pair if "pair_state" was recorded, or else the one
            pair that was, or else all pairs.

    Returns:
        An `Estimate` of two Datasets with the variables `concurrence` and `mutual_information` over `time`. For all
        pairs they also go by `atom` and `other_atom`, and are 0 on the diagonal.

    Examples:
        Of two atoms that share one excitation, the dark Bell state is left half of the time.

        >>> import qsdmps as q
        >>> exact = q.MasterEquation()
        >>> result = q.simulate(q.Waveguide(2), [0, 10], method=exact, initial="eg", observables=["pair_state"])
        >>> q.pair_entanglement(result).mean["concurrence"].values.round(3).tolist()
        [0.0, 0.5]
    """
    name, entry = _holder(result, pair)

    def information(mean: Arrays) -> np.ndarray:
        return shared_information(mean[name].reshape(*mean[name].shape[:-2], 2, 2, 2, 2))

    concurrence = _Quantity(lambda mean: _signed_concurrence(mean[name]), "1", (0, 1))
    return _estimate(
        result, [name], {"concurrence": concurrence, "mutual_information": _Quantity(information, "bit")}, entry
    )


def spin_squeezing(result: Curves) -> Estimate[xr.Dataset]:
    r"""Wineland's squeezing parameter of the mean state. A value below 1 proves that the atoms are entangled.

    .. math::

        \xi^2 = \frac{n \min \text{Var}(S_\perp)}{\lvert \langle S \rangle \rvert^2}

    The minimum is over the directions at right angles to ⟨S⟩. S is the total spin in the frame of the driving light,
    :math:`S^- = \sum_j e^{-i\xi_j} \sigma^-_j`. Where ⟨S⟩ is 0, ξ² is infinite or NaN.

    Args:
        result: A solution, or a run that kept its samples. It must have recorded "spin" and "spin_products".

    Returns:
        An `Estimate` of two Datasets with the variable `spin_squeezing` over `time`.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dicke(), observables=["spin", "spin_products"])
        >>> round(float(q.spin_squeezing(result).mean["spin_squeezing"][0]), 6)
        1.0
    """

    def squeezing(mean: Arrays) -> np.ndarray:
        spin, products = mean["spin"], mean["spin_products"]
        across = np.linalg.svd(spin[..., None, :])[2][..., 1:, :]
        least = np.linalg.eigvalsh(across @ products @ across.swapaxes(-2, -1))[..., 0]
        return result.model.n * least / (spin**2).sum(axis=-1)

    require_curves(result)
    return _estimate(
        result, ["spin", "spin_products"], {"spin_squeezing": _Quantity(squeezing, "1", (-np.inf, np.inf))}
    )
