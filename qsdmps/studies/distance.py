"""A matrix over pairs of atoms, as a function of their distance."""

import numpy as np
import xarray as xr

from qsdmps import checks
from qsdmps.model.base import site_order
from qsdmps.result.estimate import Estimate, over_trajectories
from qsdmps.result.result import Result, record_of
from qsdmps.studies.levels import Multilevel
from qsdmps.studies.scan import Scan


def by_distance(result: Result | Multilevel | Scan, name: str = "mutual_information_matrix") -> Estimate[xr.DataArray]:
    """Average a recorded matrix over all pairs of atoms that are 1, 2, … n − 1 sites apart.

    Each trajectory is averaged over its pairs first, so the errors count that these are correlated. Of a matrix that
    is not symmetric, such as `coherence`, it takes the entries whose `atom` is on the earlier site.

    Args:
        result: A run, a multilevel estimate or a scan that recorded the matrix and kept its samples.
        name: "mutual_information_matrix", "coherence" or "excitation_pairs".

    Returns:
        An `Estimate` of two DataArrays over `time` and `distance`, after the dimensions of a scan.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dicke(), observables=["excitation_pairs"])
        >>> q.by_distance(result, "excitation_pairs").mean.sel(time=0).values.round(6).tolist()
        [1.0, 1.0, 1.0]
    """
    if isinstance(result, Scan):
        parts = result._gathered(lambda run: Estimate(*(part.to_dataset() for part in by_distance(run, name))))
        return Estimate(*(part[name] for part in parts))
    if isinstance(result, Multilevel):
        means, errors = zip(*(by_distance(term, name) for term in result._terms), strict=True)
        variance = np.sum(np.square(errors), axis=0)
        return Estimate(means[0].copy(data=np.sum(means, axis=0)), errors[0].copy(data=np.sqrt(variance)))
    if not isinstance(result, Result):
        raise TypeError(f"result must come from simulate, multilevel or scan, got {checks.brief(result)}")
    result._require(name)
    matrices, order = result.samples[name], site_order(result.model)
    if matrices.dims[2:] != ("atom", "other_atom") or len(order) < 2:
        raise ValueError(f"by_distance needs a matrix over two atoms or more, got {name!r} with {dict(matrices.sizes)}")
    distances = np.arange(1, len(order))
    values = np.stack([matrices.values[..., order[:-k], order[k:]].mean(axis=-1) for k in distances], axis=-1)
    coords = {"time": matrices["time"], "distance": ("distance", distances, {"units": "sites"})}
    attrs = matrices.attrs | {"symbol": name.removesuffix("_matrix").replace("_", " ")}
    samples = xr.DataArray(values, coords, ("trajectory", "time", "distance"), name, attrs)
    return over_trajectories(samples, record_of(result).is_random)
