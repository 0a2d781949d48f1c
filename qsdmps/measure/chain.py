"""Observables of a matrix product state: O(n d³) each, and O(n² d³) for those of all pairs of atoms."""

from collections.abc import Sequence
from functools import cached_property
from itertools import cycle

import numpy as np

from qsdmps.measure.photon_pairs import ordered_square
from qsdmps.measure.state import AnyLevels, shannon, shared_information, spectrum, with_diagonal
from qsdmps.model import links
from qsdmps.model.ports import Detector
from qsdmps.model.site import Entries, entries
from qsdmps.model.sites import Sites


def _dagger(a: np.ndarray) -> np.ndarray:
    return a.conj().swapaxes(-2, -1)


class Chain(AnyLevels):
    """A normalised, left-canonical MPS. Each tensor has the legs (trajectory, physical, left, right).

    With `mirrored`, tensor 0 belongs to the rightmost atom. Zeros stand for the levels that a site lacks.
    """

    def __init__(self, sites: Sites, tensors: Sequence[np.ndarray], mirrored: bool = False) -> None:
        super().__init__(sites)
        self._tensors, self._mirrored = tensors, mirrored
        self._order = slice(None, None, -1 if mirrored else 1)
        self._spectra: dict[int, np.ndarray] = {}
        self._known: dict[tuple[int, int], np.ndarray] = {}

    def _tensor(self, j: int) -> np.ndarray:
        return self._tensors[j]

    def _density(self, bond: int) -> np.ndarray:
        """The density matrix of the first `bond` tensors, in the basis that they span."""
        return self._densities[bond]

    @cached_property
    def _densities(self) -> list[np.ndarray]:
        densities = [np.ones((len(self.sites), 1, 1), complex)]
        for a in reversed(self._tensors):
            densities.append((a @ densities[-1][:, None] @ _dagger(a)).sum(1))
        return densities[::-1]

    def _opened(self, j: int) -> np.ndarray:
        """[:, s, t] = A[t]† A[s]: all that is left of a site's right bond, with its physical legs open."""
        a = self._tensor(j)
        return _dagger(a)[:, None] @ a[:, :, None]

    def _closed(self, j: int) -> np.ndarray:
        """[:, s, t] = A[s] ρ A[t]†: all that is right of a site's left bond, with its physical legs open."""
        a = self._tensor(j)
        return (a @ self._density(j + 1)[:, None])[:, :, None] @ _dagger(a)[:, None]

    @cached_property
    def _atoms(self) -> np.ndarray:
        return np.stack([self._closed(j).trace(0, 3, 4) for j in range(self.sites.n)], axis=1)[:, self._order]

    def rates(self) -> np.ndarray:
        return self._rates

    @cached_property
    def _rates(self) -> np.ndarray:
        return self._rates_by_sums(self.sites.jumps)

    def _rate_of(self, detector: Detector) -> np.ndarray:
        return self._rates_by_sums({key: own[:, None] for key, own in detector.jumps.items()})[:, 0]

    @property
    def is_product(self) -> bool:
        return bool(self._tensors) and self.sites.n > 1 and all(a.shape[3] == 1 for a in self._tensors)

    def _rates_by_sums(self, jumps: Entries) -> np.ndarray:
        """`so_far[:, k]` is the part of L_k on the tensors before j, in their basis."""
        count, channels, p = len(self.sites), next(iter(jumps.values())).shape[1], self.sites.levels
        rates, so_far = np.zeros((count, channels)), np.zeros((count, channels, 1, 1), complex)
        for j, site in enumerate(range(self.sites.n)[self._order]):
            a, own = self._tensor(j)[:, None], np.zeros((count, channels, p, p), complex)
            for (s, t), factors in jumps.items():
                own[..., s, t] = factors[..., site]
            before, here = so_far[:, :, None] @ a, np.einsum("kcst,ktlr->kcslr", own, a[:, 0])
            weighted = here @ self._density(j + 1)[:, None, None]
            rates += ((here + 2 * before).conj() * weighted).real.sum(axis=(2, 3, 4))
            so_far = (_dagger(a) @ (before + here)).sum(axis=2)
        return rates

    def _decay_by_matrices(self) -> np.ndarray:
        """The terms with i > j are the adjoints of the others."""
        total, order = self._lone_decay(), self._order
        for term in self.sites.pair_terms(lambda coupling: coupling.decay[0]):
            total += 2 * (term.weights[:, order, order] * self._correlation(*term.operators)).real.sum(axis=(1, 2))
        return total

    def total_pair_rate(self) -> np.ndarray:
        if not self.sites.equation.reservoir.has_matrices:
            return super().total_pair_rate()
        states = zip(*(self._tensor(j) for j in range(self.sites.n)), strict=True)
        decays = (coupling.decay_links for coupling in self.sites.all_couplings)
        operators = [links.to_tensors(links.mirrored(decay) if self._mirrored else decay) for decay in decays]
        return np.array(list(map(ordered_square, states, cycle(operators))))

    def _pair_moments(self, bra: int, ket: int) -> np.ndarray:
        """[:, i, j, u, v] = ⟨ |bra⟩⟨ket|_i |u⟩⟨v|_j ⟩ for the tensors i < j, and otherwise 0."""
        moments = np.zeros((len(self.sites), self.sites.n, self.sites.n, *[self.sites.levels] * 2), complex)
        opened = self._opened(0)[:, None, ket, bra]
        for j in range(1, self.sites.n):
            moments[:, :j, j] = np.einsum("kiab,kvuba->kiuv", opened, self._closed(j))
            carried = sum(_dagger(a) @ opened @ a for a in self._tensor(j).swapaxes(0, 1)[:, :, None])
            opened = np.concatenate([carried, self._opened(j)[:, None, ket, bra]], axis=1)
        return moments

    def _moments(self, bra: int, ket: int) -> np.ndarray:
        """`_pair_moments`, which several observables share."""
        if (bra, ket) not in self._known:
            self._known[bra, ket] = self._pair_moments(bra, ket)
        return self._known[bra, ket]

    def _correlation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """⟨first_i second_j⟩ for the tensors i < j, and otherwise 0."""
        terms = (x * y * self._moments(s, t)[..., u, v] for s, t, x in entries(first) for u, v, y in entries(second))
        return np.sum(list(terms), axis=0)

    def coherence(self) -> np.ndarray:
        raising, lowering = self.sites.lowering.conj().T, self.sites.lowering
        upper, own = self._correlation(raising, lowering), self.on_each_site(raising @ lowering).real
        return with_diagonal((upper + _dagger(upper))[:, self._order, self._order], own)

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        weights = np.stack(np.broadcast_arrays(first.field * second.field, second.field, first.field, 1), axis=-1)
        return (weights.conj()[..., None] * weights[..., None, :] * self._photon_overlaps(first, second)).real.sum(
            axis=(1, 2)
        )

    def _photon_overlaps(self, *detectors: Detector) -> np.ndarray:
        """Those of ψ, L_1 ψ, L_2 ψ and L_2 L_1 ψ. L_2 L_1 is an MPO whose bond says which photons have been emitted."""
        count, states = len(self.sites), 2 ** len(detectors)
        moves = [
            (state, state | 1 << k, s, t, factors[:, self._order, None, None, None])
            for k, detector in enumerate(detectors)
            for state in range(states)
            for (s, t), factors in detector.jumps.items()
            if not state >> k & 1
        ]
        block = np.zeros((count, states, states, 1, 1), complex)  # (trajectory, bra state, ket state, bra, ket)
        block[:, 0, 0] = 1
        for j in range(self.sites.n):
            a = self._tensor(j)
            mapped = block[:, None] @ a[:, :, None, None]
            for before, after, s, t, factors in moves:
                mapped[:, s, :, after] += factors[:, j] * mapped[:, t, :, before]
            for before, after, s, t, factors in reversed(moves):
                mapped[:, t, after] += factors[:, j].conj() * mapped[:, s, before]
            block = (_dagger(a)[:, :, None, None] @ mapped).sum(1)
        return block[..., 0, 0]

    def entropy(self, cut: int) -> np.ndarray:
        return shannon(self.schmidt_weights(cut))

    def schmidt_weights(self, cut: int) -> np.ndarray:
        if cut not in self._spectra:
            self._spectra[cut] = self._spectrum(self.sites.n - cut if self._mirrored else cut)
        return self._spectra[cut]

    def _spectrum(self, bond: int) -> np.ndarray:
        return spectrum(self._density(bond))

    def bond_sizes(self) -> np.ndarray:
        return np.tile([1, *(a.shape[3] for a in self._tensors)], (len(self.sites), 1))[:, self._order]

    def mutual_information(self, site: int) -> np.ndarray:
        return shared_information(self._neighbours(self.sites.n - 2 - site if self._mirrored else site))

    def _neighbours(self, j: int) -> np.ndarray:
        """The state of the tensors j and j + 1."""
        count, p = len(self.sites), self.sites.levels
        closed = self._closed(j + 1).transpose(0, 4, 3, 1, 2).reshape(count, -1, p * p)
        return (self._opened(j).reshape(count, p * p, -1) @ closed).reshape(count, p, p, p, p).swapaxes(2, 3)

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        i, j = (self.sites.n - 1 - second, self.sites.n - 1 - first) if self._mirrored else (first, second)
        states = self._neighbours(i[0])[:, None] if len(i) == 1 and j == i + 1 else self._pairs(i, j)
        return states.transpose(0, 1, 3, 2, 5, 4) if self._mirrored else states

    def _pairs(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Of the first tensor's operators, those below the diagonal are adjoints, and the diagonal sums to 1."""
        p = self.sites.equation.bare.levels
        states = np.zeros((len(self.sites), len(i), p, p, p, p), complex)
        states[:, :, -1, :, -1] = self._atoms[:, self._order][:, j, :p, :p]
        for bra in range(p - 1):
            for ket in range(bra, p):
                block = self._moments(bra, ket)[:, i, j, :p, :p].swapaxes(2, 3)
                states[:, :, bra, :, ket], states[:, :, ket, :, bra] = _dagger(block), block
            states[:, :, -1, :, -1] -= states[:, :, bra, :, bra]
        return states

    def excitation_pairs(self) -> np.ndarray:
        upper = self._correlation(self.sites.number, self.sites.number).real
        return with_diagonal((upper + upper.swapaxes(1, 2))[:, self._order, self._order], self._squared_excitation())

    def tensors(self) -> list[np.ndarray]:
        legs = (0, 3, 2, 1) if self._mirrored else (0, 2, 3, 1)
        levels = self.sites.equation.dimensions[self._order].tolist()
        return [self._tensor(j)[:, :p].transpose(legs) for j, p in enumerate(levels)][self._order]
