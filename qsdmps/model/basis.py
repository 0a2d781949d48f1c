"""Some of the product states of a chain, and operators on them. The whole product space is never built."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

Matrix = Any
"""In annotations: a SciPy sparse array."""


class Elements(NamedTuple):
    """Those of a sparse matrix. Two in one place add up."""

    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


class Basis:
    """The states with at most `most` quanta, of which at most `photons` are on the sites that are `open_sites`.

    They are sorted by that number of photons, and then with site 0 as the most significant digit. So a basis is the
    beginning of one that has more photons.

    Attributes:
        levels: That of each site, with the shape (state, site).
        photons: The number of them in each state.
        codes: Each state is known by the sum of its levels with a random 64-bit factor for each site.
    """

    def __init__(
        self, quanta: Sequence[np.ndarray], most: float = np.inf, open_sites: Sequence[int] = (), photons: int = 0
    ) -> None:
        """`quanta` has the number of them in each level of each site."""
        levels, totals = np.zeros((1, 0), np.min_scalar_type(max(map(len, quanta)))), np.zeros((2, 1), int)
        for site, counts in enumerate(quanta):
            grown = totals[:, :, None] + np.outer([1, site in open_sites], counts)[:, None]
            before, level = np.nonzero((grown[0] <= most) & (grown[1] <= photons))
            levels, totals = np.column_stack([levels[before], level.astype(levels.dtype)]), grown[:, before, level]
        order = np.argsort(totals[1], kind="stable")
        self.levels, self.photons, self._sizes = np.asfortranarray(levels[order]), totals[1, order], [*map(len, quanta)]
        self._factors = np.random.default_rng(0).integers(-(2**63), 2**63, len(quanta))
        self.codes = self.codes_of(range(len(quanta)))
        self._by_code = np.argsort(self.codes)
        self._sorted = self.codes[self._by_code]

    def __len__(self) -> int:
        return len(self.levels)

    def codes_of(self, sites: Iterable[int]) -> np.ndarray:
        """Return the part of each code that comes from those sites."""
        return sum(
            (self.levels[:, j].astype(np.int64) * self._factors[j] for j in sites), np.zeros(len(self), np.int64)
        )

    def product(self, *factors: tuple[int, np.ndarray]) -> Elements:
        """Return a product of operators on different sites. It is right even if one factor alone leaves the basis."""
        values, codes, columns = np.ones(len(self), complex), self.codes, np.arange(len(self))
        for site, operator in factors:
            before = self.levels[columns, site]
            after, kept = np.nonzero((operator[: self._sizes[site]] != 0)[:, before])
            values, columns = values[kept] * operator[after, before[kept]], columns[kept]
            codes = codes[kept] + (after - before[kept]) * self._factors[site]
        places = np.searchsorted(self._sorted, codes).clip(max=len(self) - 1)
        is_inside = self._sorted[places] == codes
        return Elements(values[is_inside], self._by_code[places[is_inside]], columns[is_inside])

    def matrix(self, parts: Iterable[Elements]) -> Matrix:
        """Add them up in their order, so that no bit of an element depends on the size of the basis."""
        from scipy.sparse import csr_array

        nothing = Elements(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, int))
        values, rows, columns = map(np.concatenate, zip(nothing, *parts, strict=True))
        places, each = np.unique(rows * len(self) + columns, return_inverse=True)
        np.add.at(sums := np.zeros(len(places), complex), each, values)
        indices = (own.astype(np.int32) for own in np.divmod(places[sums != 0], len(self)))
        return csr_array((sums[sums != 0], tuple(indices)), shape=(len(self), len(self)))

    def widened(self, matrix: Matrix, sites: Sequence[int]) -> Matrix:
        """Return a matrix on all product states of those sites as one on this basis."""
        from scipy.sparse import eye_array, kron

        others, rest = np.unique(self.codes - self.codes_of(sites), return_inverse=True)
        own = np.ravel_multi_index(tuple(self.levels[:, sites].T), [self._sizes[j] for j in sites])
        places = own * len(others) + rest
        return kron(matrix, eye_array(len(others)), "csr")[places][:, places]

    def amplitudes(self, tensors: Sequence[np.ndarray], sites: Sequence[int]) -> np.ndarray:
        """Return the factor that an MPS on those sites gives each state. Its legs are (left, right, physical)."""
        found = np.ones((len(self), 1), complex)
        for tensor, site in zip(tensors, sites, strict=True):
            before, found = found, np.zeros((len(self), tensor.shape[1]), complex)
            for level in range(tensor.shape[2]):
                rows = self.levels[:, site] == level
                found[rows] = np.einsum("sl,lr->sr", before[rows], tensor[..., level])
        return found[:, 0]
