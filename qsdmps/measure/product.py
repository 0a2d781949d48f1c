"""Observables of a product state, in O(n) on a waveguide and otherwise in O(n²)."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, product

import numpy as np

from qsdmps.measure import pairs
from qsdmps.measure.state import AnyLevels, with_diagonal
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.ports import Detector
from qsdmps.model.site import EXCITED, Entries

Subset = tuple[int, ...]


def _adjoint(operator: Entries) -> Entries:
    return {(t, s): weights.conj() for (s, t), weights in operator.items()}


def _times(first: Entries, second: Entries) -> Entries:
    """Their product on each site."""
    found: Entries = {}
    for ((s, t), a), ((u, v), b) in product(first.items(), second.items()):
        if t == u:
            found[s, v] = found[s, v] + a * b if (s, v) in found else a * b
    return found


def _splits(subset: Subset) -> Iterator[tuple[Subset, Subset]]:
    """Each way to part it into two that are not empty, of which the first keeps its first member."""
    for size in range(len(subset) - 1):
        for others in combinations(subset[1:], size):
            yield (subset[0], *others), tuple(k for k in subset[1:] if k not in others)


class Uncorrelated(AnyLevels):
    """Atoms that are independent of each other. Everything follows from the `entry` of their density matrices."""

    def _means(self, operator: Entries) -> np.ndarray:
        """On each site. The weights may have a leading axis, such as the channel."""
        terms = [weights * self.entry(t, s) for (s, t), weights in operator.items()]
        return sum(terms[1:], terms[0]) if terms else np.zeros((1, 1))

    def rates(self) -> np.ndarray:
        channels = (Detector.of_channel(self.sites, k) for k in range(self.sites.channel_count))
        return np.stack(list(map(self._rate_of, channels)), axis=1)

    def _rate_of(self, detector: Detector) -> np.ndarray:
        means, squares = self._means(detector.jumps), self._means(_times(_adjoint(detector.jumps), detector.jumps))
        return (squares.real - means.real**2 - means.imag**2).sum(axis=1) + abs(means.sum(axis=1)) ** 2

    def pair_rate(self, first: Detector, second: Detector) -> np.ndarray:
        """The moment ⟨a† b† b a⟩ from the cumulants of its operators, each of which is a sum over single atoms.

        An input field moves only the first cumulants, the means.
        """
        operators = _adjoint(first.jumps), _adjoint(second.jumps), second.jumps, first.jumps
        fields = np.conj(first.field), np.conj(second.field), second.field, first.field
        products: dict[Subset, Entries] = {}
        alone: dict[Subset, tuple[np.ndarray, np.ndarray]] = {}  # the moment and the cumulant on each site
        together: dict[Subset, tuple[np.ndarray, np.ndarray]] = {}  # the same for the whole field
        for subset in (subset for size in range(1, 5) for subset in combinations(range(4), size)):
            products[subset] = (
                _times(products[subset[:-1]], operators[subset[-1]]) if subset[1:] else operators[subset[0]]
            )
            moment = self._means(products[subset])
            alone[subset] = moment, moment - sum(alone[a][1] * alone[b][0] for a, b in _splits(subset))
            cumulant = alone[subset][1].sum(axis=1) + (0 if subset[1:] else fields[subset[0]])
            together[subset] = cumulant + sum(together[a][1] * together[b][0] for a, b in _splits(subset)), cumulant
        return together[0, 1, 2, 3][0].real

    def _decay_by_matrices(self) -> np.ndarray:
        total = self._lone_decay()
        for term in self.sites.pair_terms(lambda coupling: coupling.decay[0]):
            first, second = map(self.on_each_site, term.operators)
            total += (first[:, None] @ term.weights @ second[..., None]).real[:, 0, 0]
        return total

    def total_pair_rate(self) -> np.ndarray:
        """For `Dipoles` with a matrix Γ, the terms of `pair_rate` are each summed over both channels."""
        if not self.sites.equation.reservoir.has_matrices:
            return super().total_pair_rate()
        m, own, matrices = self.dipoles(), Dipoles(self.sites).decay, Dipoles(self.sites).decay_matrix
        field, spread = (matrices @ m[..., None])[..., 0], self.excitation() - abs(m) ** 2
        coherent, each = (
            (m.conj() * field).real.sum(1),
            zip(self.sites.spread_out(matrices), m * m, spread, strict=True),
        )
        doubles = [(mm.conj() @ gamma**2 @ mm).real + s @ abs(gamma) ** 2 @ s for gamma, mm, s in each]
        singles = (
            2 * spread * abs(field) ** 2
            - 2 * ((m * field.conj()) ** 2).real
            - 8 * own * spread * (m * field.conj()).real
            + own**2 * spread * (4 * abs(m) ** 2 - 2 * spread)
        )
        return (coherent + (own * spread).sum(1)) ** 2 + singles.sum(1) + doubles

    def coherence(self) -> np.ndarray:
        m, lowering = self.dipoles(), self.sites.lowering
        return with_diagonal(m.conj()[:, :, None] * m[:, None], self.on_each_site(lowering.conj().T @ lowering).real)

    def pair_states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return pairs.uncorrelated(self.atoms()[:, first], self.atoms()[:, second])

    def excitation_pairs(self) -> np.ndarray:
        return with_diagonal(self.excitation()[:, :, None] * self.excitation()[:, None], self._squared_excitation())

    def _pauli_sums(self) -> np.ndarray:
        blochs = self._blochs()
        total = blochs.sum(axis=1)
        return total[:, :, None] * total[:, None] - blochs.swapaxes(1, 2) @ blochs

    def entropy(self, cut: int) -> np.ndarray:
        return np.zeros(len(self.sites))

    def schmidt_weights(self, cut: int) -> np.ndarray:
        return np.ones((len(self.sites), 1))

    def last_weight(self, bonds: np.ndarray) -> np.ndarray:
        return np.ones(len(self.sites))

    def bond_sizes(self) -> np.ndarray:
        return np.broadcast_to(1, (len(self.sites), self.sites.n + 1))

    def entropy_profile(self) -> np.ndarray:
        return np.zeros((len(self.sites), self.sites.n - 1))

    def mutual_information(self, site: int) -> np.ndarray:
        return np.zeros(len(self.sites))

    def mutual_information_matrix(self) -> np.ndarray:
        return np.zeros((len(self.sites), self.sites.n, self.sites.n))


class BlochVectors(Uncorrelated):
    """Independent atoms of two levels, for which a subclass gives the `dipoles` and the `excitation`."""

    def entry(self, s: int, t: int) -> np.ndarray:
        if s == t:
            return self.excitation() if s == EXCITED else 1 - self.excitation()
        return self.dipoles() if s == EXCITED else self.dipoles().conj()


class Amplitudes(Uncorrelated):
    """A pure product state."""

    @property
    def amplitudes(self) -> np.ndarray:
        """With the shape (trajectory, site, level)."""
        raise NotImplementedError

    @cached_property
    def _entries(self) -> Entries:
        return {}

    def entry(self, s: int, t: int) -> np.ndarray:
        if (s, t) not in self._entries:
            ket, bra = self.amplitudes[..., s], self.amplitudes[..., t]
            self._entries[s, t] = ket.real**2 + ket.imag**2 if s == t else bra.conj() * ket
        return self._entries[s, t]

    @property
    def is_product(self) -> bool:
        return self.sites.n > 1

    def tensors(self) -> list[np.ndarray]:
        return list(self.amplitudes.swapaxes(0, 1)[:, :, None, None])
