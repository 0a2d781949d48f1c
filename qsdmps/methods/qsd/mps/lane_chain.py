"""The state of the compiled MPS engine, as the observables see it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray
from qsdmps.measure.chain import Chain
from qsdmps.methods.qsd.mps.lane_mps import LaneMPS
from qsdmps.model.guide_sites import GuideSites
from qsdmps.model.matrix_sites import MatrixSites
from qsdmps.model.ports import Detector
from qsdmps.model.sites import EXCITED, GROUND, Sites, TwoLevelSites


class LaneChain(Chain):
    """Takes from one or more engines what they have measured anyway, and unpacks only the tensors asked for.

    They are padded to the limits, so that NumPy's rounding does not depend on the bonds of the other lanes.
    """

    def __init__(self, sites: Sites, engines: list[LaneMPS]) -> None:
        super().__init__(sites, (), engines[0].mirrored)
        self._engines = engines

    def _joined(self, part: Callable[[LaneMPS], np.ndarray]) -> np.ndarray:
        return np.concatenate([part(engine) for engine in self._engines])

    def _unpacked(self, part: Callable[[LaneMPS], LaneArray], left: int, right: int) -> np.ndarray:
        groups, limits = [lanes.unpack(part(engine)) for engine in self._engines], self._engines[0].limits
        full = np.zeros((len(groups), *groups[0].shape[:-2], limits[left], limits[right]), complex)
        for place, values in enumerate(groups):
            full[place, ..., : values.shape[-2], : values.shape[-1]] = values
        return full.reshape(-1, *full.shape[2:])

    def _tensor(self, j: int) -> np.ndarray:
        return self._unpacked(lambda engine: engine.site(j), j, j + 1)

    def _density(self, bond: int) -> np.ndarray:
        return self._unpacked(lambda engine: engine.density(bond), bond, bond)

    def bond_sizes(self) -> np.ndarray:
        return self._joined(lambda engine: engine.ranks)[:, self._order]

    def last_weight(self, candidates: np.ndarray) -> np.ndarray:
        parts = zip(self._engines, np.split(candidates, len(self._engines)), strict=True)
        return np.concatenate([engine.last_weight(part) for engine, part in parts])

    @cached_property
    def _atoms(self) -> np.ndarray:
        return self._joined(lambda engine: lanes.unpack(engine.atoms))

    @cached_property
    def _rates(self) -> np.ndarray:
        return (
            self._joined(LaneMPS.rates) if isinstance(self.sites, GuideSites) else self._rates_by_sums(self.sites.jumps)
        )

    def _rate_of(self, detector: Detector) -> np.ndarray:
        if not isinstance(self.sites, TwoLevelSites):
            return super()._rate_of(detector)
        parts = zip(self._engines, np.split(detector.jumps[GROUND, EXCITED], len(self._engines)), strict=True)
        return np.concatenate([engine.rates(engine.pack(own[:, None])) for engine, own in parts])[:, 0]

    @property
    def is_product(self) -> bool:
        return self.sites.n > 1 and self._engines[0].limits.max() == 1

    def decay_rate(self) -> np.ndarray:
        return self._joined(LaneMPS.decay_rate) if isinstance(self.sites, MatrixSites) else super().decay_rate()

    def _pair_moments(self, bra: int, ket: int) -> np.ndarray:
        return self._joined(lambda engine: engine.pair_moments(bra, ket))
