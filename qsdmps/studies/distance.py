"""A matrix over pairs of atoms, as a function of their distance."""

import numpy as np
import xarray as xr

from qsdmps import checks
from qsdmps.model.base import equation_of
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.result import Result
from qsdmps.result.statistics import Arrays
from qsdmps.studies.levels import Multilevel
from qsdmps.studies.scan import Scan
from qsdmps.studies.solution import Solution


def by_distance(
    result: Result | Solution | Multilevel | Scan, name: str = "mutual_information_matrix"
) -> Estimate[xr.DataArray]:
    """Average a recorded matrix over all pairs of atoms that are 1, 2, … n − 1 sites apart.

    Each trajectory is averaged over its pairs first, so the errors count that these are correlated. Of a matrix that
    is not symmetric, such as `coherence`, it takes the entries whose `atom` is on the earlier site.

    Args:
        result: A run, a solution, a multilevel estimate or a scan that recorded the matrix and kept its samples.
        name: "mutual_information_matrix", "coherence" or "excitation_pairs".

    Returns:
        An `Estimate` of DataArrays over `time` and `distance`, after the dimensions of a scan.

    Examples:
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dicke(), observables=["excitation_pairs"])
        >>> q.by_distance(result, "excitation_pairs").mean.sel(time=0).values.round(6).tolist()
        [1.0, 1.0, 1.0]
    """
    if isinstance(result, Scan):
        found = result._gathered(
            lambda run: by_distance(run, name)._map(lambda part: result._along_one_axis(part.to_dataset()))
        )
        return found._map(lambda part: part[name])
    if not isinstance(result, Curves):
        raise TypeError(f"result must come from simulate, solve, multilevel or scan, got {checks.brief(result)}")
    result._require(name)
    like, order = result.mean[name], equation_of(result.model).reservoir.order
    if like.dims[1:] != ("atom", "other_atom") or len(order) < 2:
        raise ValueError(f"by_distance needs a matrix over two atoms or more, got {name!r} with {dict(like.sizes)}")
    distances = np.arange(1, len(order))

    def averaged(run: Record) -> Arrays:
        matrices = run.require_samples()[name]
        return {name: np.stack([matrices[..., order[:-k], order[k:]].mean(axis=-1) for k in distances], axis=-1)}

    coords = {"time": like["time"], "distance": ("distance", distances, {"units": "sites"})}
    attrs = like.attrs | {"symbol": name.removesuffix("_matrix").replace("_", " ")}
    parts = result._estimator.averaged(averaged, [name])
    return Estimate(*(xr.DataArray(part[name], coords, ("time", "distance"), name, attrs) for part in parts))
