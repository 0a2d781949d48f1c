"""The coupling through a waveguide. It has two channels, and every sum over pairs of atoms is a running one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qsdmps.model import links
from qsdmps.model.light import Light
from qsdmps.model.links import Links
from qsdmps.model.sites import LOWER, NUMBER, RAISE, Sites, TwoLevelSites, two_level_light

RIGHT, LEFT = 0, 1


@dataclass(frozen=True, eq=False)
class GuideSites(TwoLevelSites):
    """Atoms sorted from left to right."""

    gamma_right: float
    gamma_left: float
    exchange: bool

    @cached_property
    def emission(self) -> np.ndarray:
        w = self.phasors
        return np.stack([np.sqrt(self.gamma_right) * w.conj(), np.sqrt(self.gamma_left) * w], axis=-2)

    @cached_property
    def decay(self) -> np.ndarray:
        return (self.gamma_right + self.gamma_left) * self.couplings**2

    @property
    def decay_matrix(self) -> np.ndarray:
        return self.emission.conj().swapaxes(-2, -1) @ self.emission

    @property
    def exchange_matrix(self) -> np.ndarray:
        return self.exchange * guided_exchange(self.emission[..., None])[..., 0, :, 0]

    @cached_property
    def lights(self) -> tuple[Light, ...]:
        """They have n × n matrices, so the compiled engines take the running sums instead."""
        emission, exchange = self.emission.reshape(-1, 2, self.n), self.exchange_matrix.reshape(-1, self.n, self.n)
        return tuple(map(two_level_light, emission, exchange))

    def _known_links(self) -> Callable[[int], Links]:
        return lambda k: self.take(k).generator_links(0)

    def generator_links(self, tolerance: float) -> Links:
        return _as_operators(*self.running_links())

    def exchange_links(self) -> Links:
        if not self.exchange:
            return links.on_sites(np.multiply.outer(self.shifts, NUMBER))
        return _as_operators(*self.running_links(0.5j, -0.5j))

    @property
    def downstream(self) -> float:
        """The share of an atom's field that acts on the atoms which its light runs towards.

        Exchange cancels the action upstream and doubles it downstream.
        """
        return 1.0 if self.exchange else 0.5

    def running_links(
        self, downstream: complex | None = None, upstream: complex | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Factor a long-range coupling into amplitudes (opens, closes), each of shape (..., site, link).

        Link c contributes Σ_{i<j} opens[i, c] closes[j, c] times σ⁻_i σ⁺_j if c is even, σ⁺_i σ⁻_j if it is odd.
        Together they are −Σ_k Σ_{i≠j} f ℓ*_ki ℓ_kj σ⁺_i σ⁻_j, where f is `downstream` if channel k carries light from
        j to i and `upstream` if not. The defaults give the two-atom part of −iH − ½ Σ L†L.
        """
        downstream = self.downstream if downstream is None else downstream
        upstream = 1 - self.downstream if upstream is None else upstream
        right, left = self.emission[..., RIGHT, :], self.emission[..., LEFT, :]
        opens, weights = [right, left.conj()], [downstream] * 2
        if upstream:
            opens, weights = [*opens, left, right.conj()], weights + [upstream] * 2
        stacked = np.stack(opens, axis=-1)
        return stacked, -np.array(weights) * stacked.conj()


def guided_exchange(emission: np.ndarray) -> np.ndarray:
    """J[..., i, a, j, b] from ℓ[..., channel, j, a]. Each channel acts on the atoms that it runs towards."""
    right, left = (np.einsum("...ia,...jb->...iajb", own.conj(), own) for own in np.moveaxis(emission, -3, 0))
    is_behind = np.tri(emission.shape[-2], k=-1)[:, None, :, None]
    downstream = -0.5j * (right * is_behind + left * is_behind.swapaxes(0, 2))
    return downstream + np.moveaxis(downstream, (-4, -3), (-2, -1)).conj()


def _as_operators(opens: np.ndarray, closes: np.ndarray) -> Links:
    first = np.array([LOWER, RAISE] * (opens.shape[1] // 2))
    return links.running(opens[..., None, None] * first, closes[..., None, None] * first.swapaxes(1, 2))


def on_guide(sites: Sites) -> GuideSites:
    """For code that a run reaches only with a waveguide."""
    assert isinstance(sites, GuideSites)
    return sites
