"""One compiled sweep of one-site TDVP, for a generator C with long-range links.

An environment is a stack of matrices in the basis of a block of sites: one for each link that leaves the block, holding
the sum of the operators that open it, and last the part of C that lies inside the block. At bond j, the stack has
`blocks[j]` matrices. The `terms` say what each site does to them, through two functions:

    extend:   ┌── a ──       ┌──        generate:     ┌──── a ────┐
              left  terms  = new                    left  terms  right  = out
              └── a* ─       └──                      └──   │   ──┘

The first takes a left-canonical site, and `new` may overwrite `left`. The second takes the centre of the state: a site
tensor, or a bond matrix as a tensor of length 1.

TDVP takes each site forward in time and each bond backward. On a direction that the site does not change, the two must
cancel. Two separate Taylor series would leave the factor T(x) T(−x) there, once for every site, and on a long chain
that blows up for complex x. So a bond and the site after it share one series, in which they cancel exactly.

That series has the order 3. On more than `_FEW` atoms, and with a step of at most `_SHORT` over the fastest rate, the
order 2 errs far less than the splitting does. A chiral chain of over 100 atoms passes through cat states, and keeps 3.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled.blocks import ADD, TRIANGULAR
from qsdmps.compiled.factoring import qr
from qsdmps.compiled.jit import by_kind, by_lanes, helper, kernel, view
from qsdmps.compiled.lanes import LaneArray, Lanes, corner, flipped
from qsdmps.compiled.linalg import add_scaled, inner, normalize, scale
from qsdmps.compiled.products import GENERAL, close, multiply
from qsdmps.compiled.strips import strips
from qsdmps.methods.qsd.lane_links import RunningLinks
from qsdmps.methods.qsd.mps import any_terms, running_terms
from qsdmps.methods.qsd.mps.any_terms import SparseBlocks
from qsdmps.methods.qsd.mps.sweeps import like, single, site, square, turn
from qsdmps.methods.qsd.step_error import note_balance

Terms = RunningLinks | SparseBlocks
Environments = tuple[LaneArray, LaneArray, LaneArray]  # left of a site; the site and all to its right; right of it

SCRATCH_TENSORS = 4
_SHORT, _FEW = 0.3, 20

_extend = by_kind({RunningLinks: running_terms.extend, SparseBlocks: any_terms.extend})
_generate = by_kind({RunningLinks: running_terms.generate, SparseBlocks: any_terms.generate})


class Series(NamedTuple):
    """Where the series of a step is cut. Steps up to the length `short` take the order 2, and longer ones the order 3.

    In a short step, order 2 errs far less than the splitting does.
    """

    short: float = 0.0

    @classmethod
    def of(cls, n: int, rate: float) -> "Series":
        """From the fastest rate of the undriven model. A few atoms are cheap, and follow `Dense` closely at order 3."""
        return cls(_SHORT / rate if n > _FEW and rate else 0.0)

    def order(self, h: float) -> int:
        return 2 if h <= self.short else 3


@helper
def _next_term(term: LaneArray, image: LaneArray, mean: Lanes, factor: float) -> None:
    """term ← factor · (image − mean · term)."""
    x, y = strips(term), strips(image)
    for s in range(x.shape[0]):
        for i in range(x.shape[1]):
            for j in range(x.shape[2]):
                x[s, i, j] = factor * (y[s, i, j] - mean * x[s, i, j])


@helper
def _evolve(
    centre: LaneArray,
    bond: LaneArray,
    a: LaneArray,
    around: Environments,
    terms: Terms,
    j: int,
    h: float,
    order: int,
    scratch: LaneArray,
) -> Lanes:
    """centre = exp(hC) (exp(−hB) bond) a, as one series. Returns μ = ⟨C⟩, and overwrites `bond`.

    `bond` is triangular and normalised, and the site `a` is right-canonical. B is C as the bond sees it. With the
    partial sums s_k = Σ_{i ≤ k} (−h(B − μ))^i bond / i!, the series up to the order p is, by Horner's rule,

        centre = s_0 a,   then for k = 1 … p:   centre ← s_k a + h/(p − k + 1) · (C − μ) centre.
    """
    left, with_site, right = around
    image, term = like(scratch[0], a), single(scratch[3, 1:], len(bond))
    bond_image = like(scratch[1], term)
    multiply(centre, bond, a, TRIANGULAR)
    scale(term[0], 1.0, bond)
    mean = 0 * bond[0, 0]
    for k in range(1, order + 1):
        if k > 1:
            _generate(terms, j, bond_image, term, left, with_site, scratch[0])
            _next_term(term, bond_image, mean, -h / k)
        _generate(terms, j, image, centre, left, right, scratch[1])
        if k == 1:  # B · bond is the projection of C · centre on a, at a third of the cost
            close(flipped(bond_image), flipped(a), flipped(image), GENERAL)
            mean += inner(bond, bond_image[0])
            _next_term(term, bond_image, mean, -h)
        add_scaled(bond, 1.0, term[0])
        _next_term(centre, image, mean, h / (order - k + 1))
        multiply(centre, bond, a, ADD)
    return mean


@helper
def _clear(environment: LaneArray) -> None:
    """The environment of no sites."""
    for c in range(len(environment)):
        environment[c, 0, 0] = 0


@view
def _at(environment: LaneArray, bonds: np.ndarray, blocks: np.ndarray, j: int) -> LaneArray:
    """The part of it that bond j uses."""
    return corner(environment, (blocks[j], bonds[j], bonds[j]))


@helper
def _as_it_is(room: LaneArray, a: LaneArray, scratch: LaneArray) -> None:
    pass


@helper
def _transposed(room: LaneArray, a: LaneArray, scratch: LaneArray) -> None:
    """Swap the rows and the columns of each matrix of `a`, which is a corner of `room`."""
    for s in range(len(a)):
        scale(like(scratch, a)[s], 1.0, a[s])
        scale(room[s, : a.shape[2], : a.shape[1]], 1.0, like(scratch, a)[s].T)


_mirror = by_lanes(_as_it_is, _transposed)


@kernel
def build_environments(
    environments: LaneArray,
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    turns: LaneArray,
    blocks: np.ndarray,
    terms: Terms,
    scratch: LaneArray,
) -> None:
    """environments[j] for the first j sites of a left-canonical state, for every j < n, after their `turn`.

    A sweep in the other direction follows. So a lone trajectory's matrices are left transposed in their memory, along
    which its strips must run.
    """
    _clear(environments[0])
    for j in range(len(tensors)):
        a = site(tensors, levels, bonds, j)
        turn(a, turns, j, scratch[0])
        if j < len(tensors) - 1:
            left, new = _at(environments[j], bonds, blocks, j), _at(environments[j + 1], bonds, blocks, j + 1)
            _extend(terms, j, new, a, left, scratch)
        _mirror(tensors[j], a, scratch[0])


@kernel
def expectation(
    out: LaneArray,
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    blocks: np.ndarray,
    terms: SparseBlocks,
    behind: LaneArray,
    scratch: LaneArray,
) -> None:
    """out[0] = ⟨C⟩ of a left-canonical state, as the environment of all its sites. `behind` is scratch for one."""
    _clear(behind)
    for j in range(len(tensors)):
        left, new = _at(behind, bonds, blocks, j), _at(behind, bonds, blocks, j + 1)
        _extend(terms, j, new, site(tensors, levels, bonds, j), left, scratch)
    out[0] = behind[0, 0, 0]


@kernel
def sweep(
    environments: LaneArray,
    tensors: LaneArray,
    levels: np.ndarray,
    bonds: np.ndarray,
    blocks: np.ndarray,
    terms: Terms,
    h: float,
    order: int,
    ranks: LaneArray,
    behind: LaneArray,
    scratch: LaneArray,
    spare: LaneArray,
    worst: LaneArray,
) -> None:
    """Apply exp(hC): each bond backward by h, and the site after it forward.

    Takes a right-canonical state and leaves it left-canonical. environments[j] holds the sites from j on. The first
    bond is just the number 1, which B − μ does not move, so environments[0] may hold zeros.
    `behind` is scratch for one environment, and `worst` is that of `step_error`.
    """
    carry = scratch[3, 0]
    carry[0, 0] = 1
    growth, first, mean = carry[0, 0].real, carry[0, 0], carry[0, 0]
    _clear(behind)
    for j in range(len(tensors)):
        a, before, after = site(tensors, levels, bonds, j), bonds[j], bonds[j + 1]
        left = _at(behind, bonds, blocks, j)
        around = (left, _at(environments[j], bonds, blocks, j), _at(environments[j + 1], bonds, blocks, j + 1))
        centre, bond = like(scratch[2], a), square(carry, after)
        mean = _evolve(centre, square(carry, before), a, around, terms, j, h, order, scratch)
        if j == 0:
            first = mean
        qr(a, bond, centre, ranks[j:], spare)
        growth *= normalize(bond)
        if j < len(tensors) - 1:
            _extend(terms, j, _at(behind, bonds, blocks, j + 1), a, left, scratch)
    note_balance(worst, growth, h * (mean - first).real)
