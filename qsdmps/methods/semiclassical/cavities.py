"""Cavities as amplitudes α in symmetric order, in which an empty one has ⟨|α|²⟩ = 1/2.

    dα = ( −(κ/2 + iΔ) α + Σ_j f_j σ⁻_j − iE/2 ) dt + √(κ/2) dW,        f_j = −i g_j

Atom j feels the field b_j = f_j* α.
"""

import numpy as np

from qsdmps.measure.state import State
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.ports import Detector
from qsdmps.model.site import EXCITED, GROUND
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Buffer, Resonator


def feeds(sites: Sites, cavities: list[Resonator]) -> np.ndarray:
    """f for those cavities, with the shape (..., cavity, site)."""
    found = np.zeros((*sites.positions.shape[:-1], len(cavities), sites.n), complex)
    for k, cavity in enumerate(cavities):
        if isinstance(cavity, Buffer):
            found[..., k, :] = cavity.decay**0.5 / 2 * Dipoles(sites).emission[..., cavity.channel, :]
        else:
            found[..., k, :] = -1j * sites.lowering[GROUND, EXCITED] * sites.spread_out(sites.weights(cavity.weights))
    return found


class WithCavities(State):
    """Adds the light of the cavities to a state of the atoms. A subclass gives `photons` and `inflow`."""

    def inflow(self) -> np.ndarray:
        """The net flow from the atoms into the `direct_cavities`, in each trajectory."""
        raise NotImplementedError

    def decay_rate(self) -> np.ndarray:
        return super().decay_rate() + (self.inflow() if self.sites.equation.direct_cavities else 0)

    def rate(self, detector: Detector) -> np.ndarray:
        if detector.cavity is None:
            return super().rate(detector)
        return self.sites.equation.cavities[detector.cavity].decay * self.photons()[:, detector.cavity]
