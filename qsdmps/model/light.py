"""The light that atoms with any levels share in one trajectory, band by band, and the `Coupling` that it makes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qsdmps.model.coupling import Coupling, summed


class Radiation(NamedTuple):
    """One band. With the operators A^a of its transitions,

        L_k = Σ_ja ℓ_kja A^a_j,        H = Σ_iajb J_iajb A^a_i† A^b_j

    Attributes:
        places: Those of its transitions in `Atom.transitions`.
        emission: ℓ. On a waveguide the channels are right and left.
        exchange: J.
    """

    places: tuple[int, ...]
    emission: np.ndarray
    exchange: np.ndarray

    @classmethod
    def of_matrices(cls, places: tuple[int, ...], decay: np.ndarray, exchange: np.ndarray) -> "Radiation":
        """From Γ and J, each with the shape (site, a, site, b)."""
        size = decay.shape[0] * decay.shape[1]
        return cls(places, hermitian_root(decay.reshape(size, size)).reshape(size, *decay.shape[:2]), exchange)


def hermitian_root(decay: np.ndarray) -> np.ndarray:
    """Its rows are jump operators for that Γ. Unlike the eigenvectors, they change little when Γ does."""
    rates, vectors = np.linalg.eigh(decay)
    roots = np.sqrt(np.where(rates > 1e-15 * len(rates) * rates[-1], rates, 0))
    return np.ascontiguousarray((vectors * roots) @ vectors.conj().T, complex)


@dataclass(frozen=True, eq=False)
class Light:
    """The channels go band by band. A bath doubles those of the first band, and its second set comes last.

    Attributes:
        lowerings: A of each transition, with the shape (transition, p, p).
        bath_photons: N of the light that comes in through each channel of the first band.
        bath_pairs: Its M.
        points: The atoms' places, if they have any in space.
    """

    lowerings: np.ndarray
    bands: tuple[Radiation, ...]
    bath_photons: float = 0.0
    bath_pairs: complex = 0.0
    points: np.ndarray | None = None

    @cached_property
    def shifts(self) -> np.ndarray:
        """The terms of one atom in the exchange, with the shape (site, p, p)."""
        operators = ((band.exchange, self.lowerings[[*band.places]]) for band in self.bands)
        mixed = ((np.einsum("jajb,btu->jatu", own, a), a) for own, a in operators)
        return np.sum([(a.conj().mT @ own).sum(axis=1) for own, a in mixed], axis=0)

    def factors(self, row: int, column: int) -> np.ndarray:
        """Those of |row⟩⟨column| in the atoms' own jump operators, with the shape (channel, site)."""
        return np.concatenate([band.emission @ self.lowerings[[*band.places], row, column] for band in self.bands])

    def _channels(self) -> list[dict[int, np.ndarray]]:
        """Sets of channels, each with the factors of the operators that it holds.

        (N + 1) D[L] + N D[L†] and the terms in M are D[√(N + 1) L + M* L†/√(N + 1)] + (N − |M|²/(N + 1)) D[L†].
        """
        sets = [{place: band.emission[..., a] for a, place in enumerate(band.places)} for band in self.bands]
        if not self.bath_photons:
            return sets
        root, raised = (
            (self.bath_photons + 1) ** 0.5,
            {len(self.lowerings) + k: own.conj() for k, own in sets[0].items()},
        )
        rest = max(self.bath_photons - abs(self.bath_pairs / root) ** 2, 0) ** 0.5
        first = {alpha: root * own for alpha, own in sets[0].items()}
        first |= {alpha: np.conj(self.bath_pairs) / root * own for alpha, own in raised.items() if self.bath_pairs}
        return [first, *sets[1:], {alpha: rest * own for alpha, own in raised.items()}]

    @cached_property
    def coupling(self) -> Coupling:
        raises, sets = len(self.lowerings), self._channels()
        exchange = summed(
            ((raises + first, second), band.exchange[:, a, :, b])
            for band in self.bands
            for a, first in enumerate(band.places)
            for b, second in enumerate(band.places)
        )
        return Coupling(np.concatenate([self.lowerings, self.lowerings.conj().mT]), tuple(sets), exchange)
