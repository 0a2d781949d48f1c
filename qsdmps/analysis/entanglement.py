"""The entanglement of the mean state: that of pairs of atoms, and spin squeezing.

Both follow from means of observables that are linear in the state. So they do not depend on how the light is measured.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from qsdmps import checks
from qsdmps.analysis.spins import require_result
from qsdmps.measure.observables import of_pair, pair_in
from qsdmps.measure.pairs import PAULI
from qsdmps.measure.state import shared_information
from qsdmps.model.base import site_order
from qsdmps.result.estimate import Estimate
from qsdmps.result.result import Result, record_of
from qsdmps.result.statistics import jackknifed

_FLIP = np.kron(PAULI[1], PAULI[1])


def _samples(result: Result, *names: str) -> list[np.ndarray]:
    require_result(result)
    if not all(map(record_of(result).has_built_in, names)):
        raise ValueError(f"this run did not record {' and '.join(names)}: pass observables={list(names)}")
    return [result.samples[name].values for name in names]


def _estimate(result: Result, values: dict[str, tuple[np.ndarray, np.ndarray, str]]) -> Estimate:
    """From the mean, the error and the unit of each variable."""
    is_random = record_of(result).is_random
    dims = ("time", "atom", "other_atom")[: next(iter(values.values()))[0].ndim]
    coords = {dim: result.mean[dim] for dim in dims}
    mean = {name: (dims, value, {"units": unit}) for name, (value, _, unit) in values.items()}
    stderr = {
        name: (dims, error if is_random else np.zeros(error.shape), {"units": unit})
        for name, (_, error, unit) in values.items()
    }
    return Estimate(xr.Dataset(mean, coords), xr.Dataset(stderr, coords))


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


def _pair_samples(result: Result, pair: Any) -> list[np.ndarray]:
    """The recorded states of that pair, or of what stands for None. Neither function of them minds the atoms' order."""
    require_result(result)
    record, n = record_of(result), result.model.n
    held = {name: atoms for name in record.settings["observables"] if (atoms := pair_in(name))}
    held = {"pair_state": tuple(site_order(result.model)[n // 2 - 1 :][:2].tolist())} | held
    names = [name for name in held if record.has_built_in(name)]
    if pair is not None:
        pair = _checked_pair(pair, n)
        names = [name for name in names if {*held[name]} == {*pair}]
    if len(names) == 1 or "pair_state" in names or (names and pair):
        return _samples(result, names[0])
    if record.has_built_in("pair_states"):
        return [states[:, :, pair[0], pair[1]] if pair else states for states in _samples(result, "pair_states")]
    if names:
        raise ValueError(f"this run recorded several pairs: choose one, as in pair={held[names[0]]}")
    return _samples(result, of_pair(pair).name if pair else "pair_state")


def pair_entanglement(result: Result, pair: Sequence[int] | None = None) -> Estimate[xr.Dataset]:
    """The entanglement of two atoms in the mean state, which is the density matrix.

    A trajectory's entanglement depends on how the light is measured. That of the mean state does not. The concurrence
    is 0 for a pair without entanglement and 1 for a Bell pair. The mutual information, in bits, counts classical
    correlations too.

    Both are cut off at 0. Their errors are those before the cut, so a small true value is still covered. The bias that
    noise gives to these functions is taken out.

    Args:
        result: A run that kept its samples. It must have recorded the state of the pair: "pair_state" for the two
            central atoms, a name such as "pair_state_0_3" for any two, or "pair_states" for all.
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
    states = _pair_samples(result, pair)
    concurrence, spread = jackknifed(_signed_concurrence, *states)
    information, error = jackknifed(
        lambda mean: shared_information(mean.reshape(*mean.shape[:-2], 2, 2, 2, 2)), *states
    )
    values = {
        "concurrence": (concurrence.clip(0, 1), spread, "1"),
        "mutual_information": (information.clip(0), error, "bit"),
    }
    return _estimate(result, values)


def spin_squeezing(result: Result) -> Estimate[xr.Dataset]:
    r"""Wineland's squeezing parameter of the mean state. A value below 1 proves that the atoms are entangled.

    .. math::

        \xi^2 = \frac{n \min \text{Var}(S_\perp)}{\lvert \langle S \rangle \rvert^2}

    The minimum is over the directions at right angles to ⟨S⟩. S is the total spin in the frame of the driving light,
    :math:`S^- = \sum_j e^{-i\xi_j} \sigma^-_j`. Where ⟨S⟩ is 0, ξ² is infinite or NaN.

    Args:
        result: A run that recorded "spin" and "spin_products" and kept its samples.

    Returns:
        An `Estimate` of two Datasets with the variable `spin_squeezing` over `time`.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dicke(), observables=["spin", "spin_products"])
        >>> round(float(q.spin_squeezing(result).mean["spin_squeezing"][0]), 6)
        1.0
    """

    def squeezing(spin: np.ndarray, products: np.ndarray) -> np.ndarray:
        across = np.linalg.svd(spin[..., None, :])[2][..., 1:, :]
        least = np.linalg.eigvalsh(across @ products @ across.swapaxes(-2, -1))[..., 0]
        return result.model.n * least / (spin**2).sum(axis=-1)

    samples = _samples(result, "spin", "spin_products")
    with np.errstate(divide="ignore", invalid="ignore"):
        return _estimate(result, {"spin_squeezing": (*jackknifed(squeezing, *samples), "1")})
