"""What can be asked of the state of some trajectories, however a method holds it."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from qsdmps.measure import pairs, transformed
from qsdmps.model import networks
from qsdmps.model.ports import Detector
from qsdmps.model.site import entries
from qsdmps.model.sites import Sites


class State:
    """Arrays have the trajectory first, and go by site. A method fills in what its `measures` promise.

    It may look at the method's own memory, so it is valid only until the method goes on.
    """

    def __init__(self, sites: Sites) -> None:
        self.sites = sites

    def rates(self) -> np.ndarray:
        """⟨L_k†L_k⟩, with the shape (trajectory, channel)."""
        raise NotImplementedError

    def decay_rate(self) -> np.ndarray:
        return self.rates().sum(axis=1)

    def band_rates(self) -> np.ndarray:
        """The parts of `decay_rate`, with the shape (trajectory, band)."""
        if len(ends := np.cumsum(list(self.sites.equation.reservoir.bands.values()))) == 1:
            return self.decay_rate()[:, None]
        return np.add.reduceat(self.rates(), [0, *ends[:-1]], axis=1)

    def amplitude(self, detector: Detector) -> np.ndarray:
        """⟨a⟩ of its field a."""
        return detector.field + (detector.spin_factors * self.dipoles()).sum(axis=1)

    def rate(self, detector: Detector) -> np.ndarray:
        """⟨a†a⟩."""
        own = self._rate_of(detector) if detector.channel is None else self.rates()[:, detector.channel]
        if not np.any(field := detector.field):
            return own
        return own + abs(field) ** 2 + 2 * (np.conj(field) * self.amplitude(detector._replace(field=0))).real

    def _rate_of(self, detector: Detector) -> np.ndarray:
        """Without the input, for a detector that is no channel."""
        factors = detector.spin_factors
        return (factors.conj()[:, :, None] * self.coherence() * factors[:, None]).real.sum(axis=(1, 2))

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        """‖b a ψ‖², for their fields a and b."""
        raise NotImplementedError

    def total_pair_rate(self) -> np.ndarray:
        """The sum of `pair_rate` over all channels. Their order matters only if the atoms have several transitions."""
        channels = [Detector.of_channel(self.sites, k) for k in range(self.sites.channel_count)]
        if len(self.sites.equation.site.transitions) > 1:
            return np.sum([self.pair_rate(a, b) for a, b in product(channels, repeat=2)], axis=0)
        pairs = combinations_with_replacement(channels, 2)
        return np.sum([(1 + (a is not b)) * self.pair_rate(a, b) for a, b in pairs], axis=0)

    def photons(self) -> np.ndarray:
        """⟨a†a⟩, with the shape (trajectory, cavity)."""
        raise NotImplementedError

    @property
    def chain(self) -> "State":
        """The state on all sites that the method holds, of which some may be modes."""
        return self

    def on_chain(self, detector: Detector) -> Detector:
        """The same detector for `chain`."""
        return detector

    def framed(self, start: Any) -> Any:
        """From a `start` of `chain` to one of this state."""
        return start

    def start(self) -> Any:
        """This state, in the form in which its method starts a branch. See `Batch.branch`."""
        return transformed.left_canonical(self.tensors())

    def start_after(self, detector: Detector) -> Any:
        """The same for the state a ψ."""
        return transformed.after_photon(self.tensors(), detector)

    @property
    def is_product(self) -> bool:
        """Whether its method holds only product states, so that a ψ does not fit."""
        return False

    def coherence(self) -> np.ndarray:
        """⟨σ⁺_i σ⁻_j⟩, with the shape (trajectory, i, j)."""
        raise NotImplementedError

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The density matrices (trajectory, pair, a, b, a′, b′) of the sites first[pair] < second[pair]."""
        raise NotImplementedError

    def _over_pairs(self, values: np.ndarray) -> np.ndarray:
        """A symmetric matrix from its values above the diagonal."""
        matrix, (first, second) = np.zeros((len(self.sites), self.sites.n, self.sites.n)), self._all_pairs()
        matrix[:, first, second] = matrix[:, second, first] = values
        return matrix

    def _all_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.triu_indices(self.sites.n, 1)

    def excitation_pairs(self) -> np.ndarray:
        """⟨n_i n_j⟩, with the shape (trajectory, i, j)."""
        states, number = self.pair_states(*self._all_pairs()), entries(self.sites.number)
        both = sum(x * y * states[..., t, v, s, u] for s, t, x in number for u, v, y in number)
        return with_diagonal(self._over_pairs(np.real(both)), self._squared_excitation())

    def _squared_excitation(self) -> np.ndarray:
        """⟨N²⟩ of each site."""
        return self.on_each_site(self.sites.number @ self.sites.number).real

    def _blochs(self) -> np.ndarray:
        """Each atom's Bloch vector in the frame of the light."""
        m = self.dipoles() * self.sites.directions.conj()
        return np.stack([2 * m.real, -2 * m.imag, 2 * self.excitation() - 1], axis=-1)

    def _pauli_sums(self) -> np.ndarray:
        """Σ_{i≠j} ⟨σᵘ_i σᵛ_j⟩ in that frame."""
        (first, second), turns = self._all_pairs(), self.sites.directions.conj()
        turned = pairs.rephased(self.pair_states(first, second), turns[:, first], turns[:, second])
        half = np.array([pairs.pauli_products(own.sum(axis=0)) for own in turned])
        return half + half.swapaxes(1, 2)

    def spin(self) -> np.ndarray:
        """⟨S⟩, with the shape (trajectory, axis)."""
        return self._blochs().sum(axis=1) / 2

    def spin_products(self) -> np.ndarray:
        """Re⟨Sᵘ Sᵛ⟩."""
        return (self._pauli_sums() + self.sites.n * np.eye(3)) / 4

    def expectation(self, name: str, operator: Sequence[np.ndarray]) -> np.ndarray:
        """Of the observable with that name, whose MPO has these tensors."""
        return networks.expectation(self.tensors(), operator)

    def excitation(self) -> np.ndarray:
        """⟨N⟩ of each atom, which is ⟨σ⁺σ⁻⟩ for two levels, with the shape (trajectory, site)."""
        raise NotImplementedError

    def on_each_site(self, operator: np.ndarray) -> np.ndarray:
        """The mean of an operator of one atom, with the shape (trajectory, site)."""
        if np.array_equal(operator, self.sites.number):
            return self.excitation()
        return np.einsum("st,kjts->kj", operator, self.atoms())

    def population(self) -> np.ndarray:
        return self.excitation().mean(axis=1)

    def level_population(self) -> np.ndarray:
        """The share of the atoms in each level, with the shape (trajectory, level)."""
        excited = self.population()
        return np.stack([excited, 1 - excited], axis=1)

    def atoms(self) -> np.ndarray:
        """The density matrix of each site, with the shape (trajectory, site, p, p)."""
        return pairs.one_atom(self.dipoles(), self.excitation())

    def dipoles(self) -> np.ndarray:
        """⟨σ⁻⟩, with the shape (trajectory, site)."""
        raise NotImplementedError

    def entropy(self, cut: int) -> np.ndarray:
        """Of the first `cut` sites, for 0 < cut < n."""
        raise NotImplementedError

    def entropy_profile(self) -> np.ndarray:
        profile = np.empty((len(self.sites), self.sites.n - 1))
        for cut in range(1, self.sites.n):
            profile[:, cut - 1] = self.entropy(cut)
        return profile

    def mutual_information(self, site: int) -> np.ndarray:
        """Of `site` and the next one."""
        return shared_information(self.pair_states(np.array([site]), np.array([site + 1]))[:, 0])

    def mutual_information_matrix(self) -> np.ndarray:
        (first, second), atoms = self._all_pairs(), von_neumann(self.atoms())
        joint = von_neumann(
            self.pair_states(first, second).reshape(len(self.sites), len(first), *[self.sites.levels**2] * 2)
        )
        return self._over_pairs(np.maximum(atoms[:, first] + atoms[:, second] - joint, 0))

    def bond_sizes(self) -> np.ndarray:
        """With the shape (trajectory, n + 1)."""
        raise NotImplementedError

    def schmidt_weights(self, cut: int) -> np.ndarray:
        """In rising order, with the shape (trajectory, weight). Zeros may pad them beyond the bond's size."""
        raise NotImplementedError

    def last_weight(self, bonds: np.ndarray) -> np.ndarray:
        """The smallest Schmidt weight of the bond at which that is largest, among those marked (trajectory, n + 1)."""
        sizes, own = self.bond_sizes(), np.arange(len(bonds))
        cuts = np.flatnonzero(bonds.any(axis=0)).tolist()
        return np.max([self.schmidt_weights(cut)[own, -sizes[:, cut]] * bonds[:, cut] for cut in cuts], axis=0)

    def tensors(self) -> list[np.ndarray]:
        """The normalised state as an MPS, with the legs (trajectory, left, right, physical)."""
        raise NotImplementedError


class AnyLevels(State):
    """A state that knows the density matrix of each atom, and so holds atoms with any levels.

    What the methods of `State` say of σ⁻ holds for `Sites.lowering`.
    """

    def entry(self, s: int, t: int) -> np.ndarray:
        """ρ[s, t] of each site, with the shape (trajectory, site)."""
        return self._atoms[..., s, t]

    @cached_property
    def _atoms(self) -> np.ndarray:
        """A subclass gives either this or `entry`."""
        levels = range(self.sites.levels)
        return np.stack([np.stack([self.entry(s, t) for t in levels], axis=-1) for s in levels], axis=-2)

    def atoms(self) -> np.ndarray:
        return self._atoms

    def on_each_site(self, operator: np.ndarray) -> np.ndarray:
        terms = [self.entry(t, s) if value == 1 else value * self.entry(t, s) for s, t, value in entries(operator)]
        return sum(terms[1:], terms[0]) if terms else np.zeros((len(self.sites), self.sites.n))

    def excitation(self) -> np.ndarray:
        return self.on_each_site(self.sites.number).real

    def dipoles(self) -> np.ndarray:
        return self.on_each_site(self.sites.lowering)

    def amplitude(self, detector: Detector) -> np.ndarray:
        return detector.field + sum((w * self.entry(t, s)).sum(axis=1) for (s, t), w in detector.jumps.items())

    def level_population(self) -> np.ndarray:
        return np.stack([self.entry(s, s).real.mean(axis=1) for s in range(self.sites.levels)], axis=1)

    def decay_rate(self) -> np.ndarray:
        return self._decay_by_matrices() if self.sites.equation.reservoir.has_matrices else super().decay_rate()

    def _decay_by_matrices(self) -> np.ndarray:
        """Γ gives the sum over n channels at less cost than each of them."""
        return self.rates().sum(axis=1)

    def _lone_decay(self) -> np.ndarray:
        """The terms of one atom in that sum."""
        parts = (term.part() for term in self.sites.pair_terms(lambda coupling: coupling.decay[1]))
        return np.sum([(weights * self.on_each_site(operator)).real.sum(axis=1) for operator, weights in parts], axis=0)


def with_diagonal(matrices: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """Overwrites the diagonal of each matrix in a stack."""
    places = np.arange(matrices.shape[-1])
    matrices[..., places, places] = diagonals
    return matrices


def spectrum(densities: np.ndarray) -> np.ndarray:
    """The eigenvalues of a stack of density matrices. A matrix that is not finite gives NaN."""
    finite = np.isfinite(densities).all(axis=(-2, -1))[..., None]
    return np.where(finite, np.linalg.eigvalsh(np.where(finite[..., None], densities, 0)).clip(0, 1), np.nan)


def shannon(weights: np.ndarray) -> np.ndarray:
    return 0.0 - (weights * np.log2(weights.clip(1e-300))).sum(axis=-1)


def von_neumann(densities: np.ndarray) -> np.ndarray:
    """−tr ρ log₂ ρ."""
    return shannon(spectrum(densities))


def shared_information(states: np.ndarray) -> np.ndarray:
    """S_a + S_b − S_ab of two-atom density matrices with the legs (..., a, b, a′, b′)."""
    singles = von_neumann(np.stack([states.trace(0, -3, -1), states.trace(0, -4, -2)])).sum(axis=0)
    return np.maximum(singles - von_neumann(states.reshape(*states.shape[:-4], *[states.shape[-1] ** 2] * 2)), 0)
