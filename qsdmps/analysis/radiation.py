"""Where the light of atoms in free space goes."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model.base import equation_of
from qsdmps.model.free_space import FreeSpace, points_of
from qsdmps.result.curves import Curves, require_curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.statistics import Arrays


def far_field(result: Curves, directions: ArrayLike) -> Estimate[xr.DataArray]:
    r"""The photons that leave in each direction u, for each unit of time and of solid angle.

    .. math::

        I(\mathbf{u}) = \frac{3\gamma}{8\pi} \big( 1 - \lvert \mathbf{u} \cdot \mathbf{e} \rvert^2 \big)
        \sum_{ij} e^{ik \mathbf{u} \cdot (\mathbf{r}_i - \mathbf{r}_j)} \langle \sigma^+_i \sigma^-_j \rangle

    Over the whole sphere this sums to `decay_rate`, less the flow into cavities. The light of a drive itself is not in
    it. Its `plot()` is a polar one if the directions lie in a plane.

    Args:
        result: A run or a solution of a `FreeSpace` model that recorded "coherence".
        directions: Vectors of any length, as an array of the shape (m, 3).

    Returns:
        An `Estimate` of two DataArrays with the dimensions `time` and `direction`.

    Examples:
        A dipole along z sends no light along z, and 3γ/8π sideways.

        >>> import qsdmps as q
        >>> atom = q.FreeSpace([[0, 0, 0]])
        >>> result = q.simulate(atom, [0, 0.1], method=q.MasterEquation(), observables=["coherence"])
        >>> q.far_field(result, [[0, 0, 1], [1, 0, 0]]).mean.sel(time=0).values.round(4).tolist()
        [0.0, 0.1194]
    """
    require_curves(result)
    model, record = result.model, result._estimator.record
    if not isinstance(model, FreeSpace):
        raise ValueError(f"far_field needs a FreeSpace model, whose atoms have places and dipoles; got {model!r}")
    if model.atom is not None:
        raise ValueError(f"far_field needs the plain atom of two levels, with the model's dipole; got {model.atom!r}")
    units = _unit_vectors(directions)
    if not record.has_built_in("coherence"):
        raise ValueError("this run did not record the built-in coherence: pass observables=['coherence']")
    pattern = 3 * model.gamma / (8 * np.pi) * (1 - abs(units @ np.asarray(model.dipole)) ** 2).clip(0)

    def intensities(run: Record) -> Arrays:
        found, waves = [], None
        for seed, k, coherence in zip(run.seeds, run.numbers.tolist(), run.require_samples()["coherence"], strict=True):
            if waves is None or equation_of(model).reservoir.draws_places:
                waves = np.exp(-2j * np.pi / model.wavelength * points_of(model, seed, k) @ units.T)
            found.append([pattern * (waves.conj() * (matrix @ waves)).real.sum(axis=0) for matrix in coherence])
        return {"": np.array(found)}

    parts = result._estimator.averaged(intensities, ["coherence"])
    coords = {"time": result.mean["time"], **{axis: ("direction", u) for axis, u in zip("xyz", units.T, strict=True)}}
    attrs = record.unit_attrs("1/time") | {"symbol": "photons per solid angle"}
    return Estimate(*(xr.DataArray(part[""], coords, ("time", "direction"), "far_field", attrs) for part in parts))


def _unit_vectors(directions: ArrayLike) -> np.ndarray:
    vectors = np.atleast_2d(checks.array("directions", directions, expected := "an array of the shape (m, 3)"))
    if vectors.ndim != 2 or vectors.shape[1] != 3 or not len(vectors):
        raise ValueError(f"directions must be {expected}, got the shape {np.shape(directions)}")
    if not (lengths := np.linalg.norm(vectors, axis=1, keepdims=True)).all():
        raise ValueError(f"directions must not be zero, got (0, 0, 0) in row {lengths.argmin()}")
    return vectors / lengths
