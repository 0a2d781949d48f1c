"""The state of the compiled MPS engine, as the observables see it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import starmap

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray
from qsdmps.measure.chain import Chain
from qsdmps.methods.qsd.mps.groups import Seats
from qsdmps.methods.qsd.mps.lane_mps import LaneMPS
from qsdmps.model.ports import Detector
from qsdmps.model.sites import Sites


class LaneChain(Chain):
    """Takes from one or more engines what they have measured anyway, and unpacks only the tensors asked for.

    They are padded to the limits, so that NumPy's rounding does not depend on the bonds of the other lanes.
    """

    def __init__(self, sites: Sites, engines: list[LaneMPS], seats: Seats) -> None:
        super().__init__(sites, (), engines[0].mirrored)
        self._engines, self._seats = engines, seats

    def _joined(self, part: Callable[..., np.ndarray], *given: np.ndarray) -> np.ndarray:
        """`part` takes an engine, and its own rows of what is `given`."""
        groups = zip(self._engines, *([values[rows] for rows in self._seats.rows] for values in given), strict=True)
        return self._seats.joined(starmap(part, groups))

    def _unpacked(self, part: Callable[[LaneMPS], LaneArray], left: int, right: int) -> np.ndarray:
        def padded(engine: LaneMPS) -> np.ndarray:
            values = lanes.unpack(part(engine))
            full = np.zeros((*values.shape[:-2], engine.limits[left], engine.limits[right]), complex)
            full[..., : values.shape[-2], : values.shape[-1]] = values
            return full

        return self._joined(padded)

    def _tensor(self, j: int) -> np.ndarray:
        values = self._unpacked(lambda engine: engine.site(j), j, j + 1)
        missing = self.sites.levels - values.shape[1]
        return np.pad(values, [(0, 0), (0, missing), (0, 0), (0, 0)]) if missing else values

    def _density(self, bond: int) -> np.ndarray:
        return self._unpacked(lambda engine: engine.density(bond), bond, bond)

    def bond_sizes(self) -> np.ndarray:
        return self._joined(lambda engine: engine.ranks)[:, self._order]

    def _spectrum(self, bond: int) -> np.ndarray:
        return self._joined(LaneMPS.spectra, np.full(len(self.sites), bond))

    def _neighbours(self, j: int) -> np.ndarray:
        return self._joined(lambda engine: engine.neighbours(j))

    def last_weight(self, candidates: np.ndarray) -> np.ndarray:
        return self._joined(LaneMPS.last_weight, candidates)

    @cached_property
    def _atoms(self) -> np.ndarray:
        return self._joined(lambda engine: lanes.unpack(engine.atoms))

    @cached_property
    def _rates(self) -> np.ndarray:
        return self._joined(LaneMPS.rates)

    def _rate_of(self, detector: Detector) -> np.ndarray:
        jumps = {key: weights[:, None] for key, weights in detector.jumps.items()}
        return self._joined(lambda engine: engine.rates(jumps))[:, 0]

    def _photon_overlaps(self, *detectors: Detector) -> np.ndarray:
        nothing, keys = np.zeros((len(self.sites), self.sites.n)), sorted({k for own in detectors for k in own.jumps})
        jumps = {key: np.stack([own.jumps.get(key, nothing) for own in detectors], axis=1) for key in keys}
        return self._joined(lambda engine: engine.photon_overlaps(jumps))

    @property
    def is_product(self) -> bool:
        return self.sites.n > 1 and self._engines[0].limits.max() == 1

    def _decay_by_matrices(self) -> np.ndarray:
        return self._joined(LaneMPS.decay_rate)

    def _pair_moments(self, bra: int, ket: int) -> np.ndarray:
        return self._joined(lambda engine: engine.pair_moments(bra, ket))
