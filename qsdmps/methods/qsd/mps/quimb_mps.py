"""The method as one would write it down, for a batch of trajectories, in any array library. Read this engine first.

The step itself is in `splitting`, and the physics is in a `Drift`. Every array has the trajectory k first, and
nothing is changed in place. Within a step no number leaves the backend, unless photons are counted.

The contractions name their legs alike:

    k  trajectory        i j  sites        s t u  levels of an atom        c  channel        e  envelope
    x y  the left bond of the bra and of the ket        q r  the right bond        v w  the two bonds of an MPO
"""

from typing import Any

import numpy as np
from autoray import do, to_numpy

from qsdmps.measure.transformed import after_photon
from qsdmps.methods.qsd import step_error
from qsdmps.methods.qsd.mps import bonds
from qsdmps.methods.qsd.mps.backends import Array, Backend, contract, fused
from qsdmps.methods.qsd.mps.dense_terms import DenseTerms
from qsdmps.methods.qsd.mps.quimb_chain import QuimbChain
from qsdmps.methods.qsd.mps.tdvp import Series
from qsdmps.methods.qsd.splitting import Engine, Flows, Noise, Tensors
from qsdmps.model.ports import Detector
from qsdmps.model.site import annihilation, leak_factors
from qsdmps.model.sites import Sites

_ORDER = 9  # of the series of an exponential, which is then exact to 10⁻¹⁰ up to the norm 0.45
_MODE_ORDER = 16  # the same if there are modes, whose displacements reach the norm 2


class QuimbMPS(Flows, Engine):
    """`psi` holds the tensors (k, left, level, right). They are left-canonical in the direction of the last sweep.

    Attributes:
        mirrored: Whether `psi` begins with the rightmost atom.
        atoms: The density matrix of each atom, with the legs (k, site, s, t).
        densities: For each bond, the density matrix of all that lies before it.
        ranks: How many directions of each bond a trajectory uses, with the legs (k, bond). The others hold zeros.
        limits, levels: The largest size of each bond, and the levels of each site, in the order of `psi`.

    Operators on single sites are as large as the largest site, and hold zeros for the levels that a site lacks.
    """

    CARRIED = ("atoms", "ranks", "_change", "_emitted", "_imbalance", "_turn", "_brightest", "_shifts")
    """The arrays beside `psi` and `densities` that a trajectory takes from step to step. See `quimb_groups`."""

    def __init__(
        self,
        sites: Sites,
        terms: DenseTerms,
        plan: bonds.BondPlan,
        series: Series,
        backend: Backend,
        tensors: Tensors,
        shifts: np.ndarray | None,
    ) -> None:
        self._sites, self.terms, self.limits, self._series, self._put = sites, terms, plan.limits, series, backend.put
        count, p, d = len(sites), sites.levels, plan.limits.max()
        self.psi = [self._put(np.broadcast_to(a, (count, *a.shape[1:])).swapaxes(2, 3)) for a in tensors]
        self.ranks = backend.place(np.tile([1, *(a.shape[2] for a in tensors)], (count, 1)))
        self.mirrored, self.densities, self._identity = False, [self._put(np.ones((count, 1, 1)))], self._put(np.eye(p))
        self._change = self._emitted = self._put(np.zeros((count, sites.n, p, p)))
        self._shifts = self._put(np.zeros((count, sites.n)) if shifts is None else shifts)
        self.levels, self._has_modes, self._leak = sites.equation.dimensions, sites.equation.has_modes, 1 + 0j
        self._entries = self._entry_factors(1)
        self._annihilation, self._is_framed = self._put(annihilation(p)), self._put(sites.equation.is_framed).real
        self._is_atom = self._put(sites.equation.spread(np.ones(sites.equation.bare.n))).real
        self._imbalance = self._turn = self._brightest = self._put(np.zeros(count)).real
        self._cutoff = None if plan.cutoff is None else bonds.Cutoff(plan.cutoff, backend.scalar)
        if self._cutoff is not None:
            self._number, self._directions = self._put(sites.equation.numbers), backend.place(np.arange(d))
            self._faint = self._put(np.random.default_rng(0).normal(0, self._cutoff.padding, (d, p, d, 2)) @ [1, 1j])
        self._measure()

    @property
    def _one(self) -> Array:
        """The number 1 as a matrix, which is the density at the end of the chain."""
        return self.densities[-1]

    def _entry_factors(self, leak: complex) -> Array:
        """The factor (site, s, t) of each entry of a generator. It is 0 if the site lacks it. See `leak_factors`."""
        levels = np.arange(self._sites.levels)
        factors = (np.maximum.outer(levels, levels) < self._sites.equation.dimensions[:, None, None]) + 0j
        factors[0] *= leak_factors(leak, levels[:, None], levels)
        return self._put(factors)

    def weigh_source(self, leak: complex) -> None:
        self._leak, self._entries = complex(leak), self._entry_factors(leak)

    def _field(self, terms: list[Any], atoms: Array) -> Array:
        return self.terms.field(terms, atoms * self._entries.conj())

    def kick(self, noise: Noise) -> None:
        if self._cutoff is not None:
            self._resize(self._cutoff)
        gates = self._identity + 0 * self.atoms
        for channel in noise.order:
            gates = self._exponential(self._entries * self._noise_term(noise, channel)) @ gates
        self._transform(gates)

    def _noise_term(self, noise: Noise, channel: int | None) -> Array:
        """c dW on each site for that local channel, or Σ_c L_c dW_c for None."""
        if channel is None:
            increments = self._put(noise.collective)
            terms = ((contract("kc,kcj->kj", increments[:, c], w), operator) for c, operator, w in self.terms.emission)
            return sum(factors[:, :, None, None] * operator for factors, operator in terms)
        (operators, is_real), increments = self.terms.local[channel], noise.local[:, channel, :, None, None]
        return operators * self._put(increments.real if is_real else increments)

    def click(self, detector: Detector, is_clicking: np.ndarray) -> None:
        """The new state fills all directions that the arrays have. With a cutoff, a kick has to trim them."""
        psi, order = [np.array(to_numpy(a)) for a in self.psi], -1 if self.mirrored else 1
        jumps = {key: weights[is_clicking, ::order] for key, weights in detector.jumps.items()}
        given = [a[is_clicking].swapaxes(2, 3) for a in psi]
        for a, new in zip(psi, after_photon(given, Detector(jumps, detector.field[is_clicking])), strict=True):
            a[is_clicking] = new.swapaxes(2, 3)
        self.psi = list(map(self._put, psi))
        self.ranks = 0 * self.ranks + do("asarray", [1, *(a.shape[3] for a in psi)], like=self.ranks)
        self._measure()

    def rotate(self, tau: float, envelopes: np.ndarray, is_first: bool) -> None:
        terms, atoms = self.terms, self.atoms
        alone = -1j * (terms.energies / 2 + contract("e,kejst->kjst", self._put(envelopes[:-1]), terms.driven))
        shifted = atoms + self._as_density(self._shifts) if self._has_modes else atoms
        early = _skew(self._entries * (alone + self._field(terms.mean_field, shifted)))
        middle = shifted + tau / 2 * (early @ atoms - atoms @ early)
        turns = self._traceless(tau * _skew(self._entries * (alone + self._field(terms.mean_field, middle))))
        angles_squared = self._is_atom * do("sum", abs(turns) ** 2, axis=(2, 3)) / 2
        self._turn = do("maximum", self._turn, do("mean", angles_squared**2, axis=1))
        self._apply_unitaries(self._exponential(self._move_frames(turns) if self._has_modes else turns))

    def _as_density(self, shifts: Array) -> Array:
        """What adds α to ⟨a⟩, and α* to ⟨a†⟩, of each site."""
        half = shifts[:, :, None, None] * (self._identity[:, 1:2] * self._identity[:1])
        return half + _dagger(half)

    def _move_frames(self, turns: Array) -> Array:
        """U only displaces a mode, so α takes that. In its place, the mode gets the displacement that moves ⟨b⟩ into α.

        Any displacement is a change of the frame. So a large one is left in part, and its series stays exact.
        In few levels, a displacement by x moves ⟨b⟩ only by x ⟨[b, b†]⟩. α takes just that, or it would run away.
        """
        b = self._entries * self._annihilation[None, None]
        commutators = contract("jst,kjts->kj", (b @ _dagger(b) - _dagger(b) @ b)[0], self.atoms).real
        means = self._is_framed * commutators * contract("jst,kjts->kj", b[0], self.atoms)
        means = means / (1 + self._put(self._sites.equation.dimensions).real * abs(means) ** 2) ** 0.5
        self._shifts = self._shifts + commutators * means + self._is_framed * turns[:, :, 1, 0]
        back = _skew(means.conj()[:, :, None, None] * b)
        return back + (1 - self._is_framed)[:, None, None] * turns

    def correlate(self, h: float, lead: float) -> None:
        """Its pair terms are centred on the means, since `rotate` has supplied what they do in mean field."""
        terms, before = self.terms, self.atoms
        centre = before + lead * self._change
        onsite = self._entries * (terms.decay + self._field(terms.feedback, centre))
        if terms.generator is None:
            self._transform(self._exponential(h * onsite))
        else:
            self._sweep(terms.with_onsite(onsite, self._leak), h)
            self._measure()
        self._change, self._emitted = self.atoms - before, self._emitted + h * centre

    def light(self) -> np.ndarray:
        light = np.zeros((len(self._sites), self._sites.equation.channel_count), complex)
        for channels, operator, weights in self.terms.emission:
            light[:, channels] += to_numpy(contract("kcj,st,kjts->kc", weights, operator, self._emitted))
        return light[:, :2]

    def shifts(self) -> np.ndarray:
        return to_numpy(self._shifts).astype(complex)

    def step_error(self) -> np.ndarray:
        return step_error.combined(np.stack([to_numpy(self._imbalance), to_numpy(self._turn)], axis=1).astype(float))

    def state(self) -> QuimbChain:
        return QuimbChain(self._sites, self.limits, self.psi, self.densities, self.atoms, self.ranks, self.mirrored)

    def _along(self, by_site: Array) -> list[Array]:
        """An operator for each site as a list in the order of `psi`, each with the levels of its site."""
        levels = enumerate(self._sites.equation.dimensions.tolist())
        return [by_site[:, j, :p, :p] for j, p in levels][:: -1 if self.mirrored else 1]

    def _measure(self) -> None:
        atoms, densities = [], [self._one]
        for a in reversed(self.psi):
            atom, density = _traced(a, densities[-1])
            missing = (0, self._sites.levels - a.shape[2])
            atoms.append(do("pad", atom, [(0, 0), missing, missing]) if missing[1] else atom)
            densities.append(density)
        self.atoms, self.densities = do("stack", atoms[:: 1 if self.mirrored else -1], axis=1), densities[::-1]

    def _traceless(self, operators: Array) -> Array:
        """A multiple of the identity in a generator changes only the norm and the phase."""
        traces = contract("kjst,ts->kj", operators, self._identity)
        return operators - traces[:, :, None, None] * self._identity / self._sites.levels

    def _exponential(self, generators: Array) -> Array:
        """By its Taylor series, which every backend can do for a whole stack of small matrices."""
        generators, highest = self._traceless(generators), _MODE_ORDER if self._has_modes else _ORDER
        series = self._identity + generators / highest
        for order in range(highest - 1, 0, -1):
            series = self._identity + generators @ series / order
        return series

    def _apply_unitaries(self, gates: Array) -> None:
        """They leave the canonical form and the densities of the bonds as they are."""
        self.psi = list(map(_gated, self._along(gates), self.psi))
        self.atoms = gates @ self.atoms @ _dagger(gates)

    def _transform(self, gates: Array) -> None:
        """Act on site after site with any gate, and restore the canonical form and the norm on the way."""
        bond = self._one
        for j, gate in enumerate(self._along(gates)):
            centre = _gated(gate, _absorbed(bond, self.psi[j]))
            if self._cutoff is not None:
                centre = _filled(centre, self._directions, self.ranks[:, j], self._faint)
            bond, _ = self._settle(j, centre)
        self._measure()

    def _settle(self, j: int, centre: Array) -> tuple[Array, Array]:
        """Leave the left-canonical part of the centre on site j. Returns the rest, as a bond and a norm."""
        a, bond, norm = _split(centre)
        self.psi[j] = a if self._cutoff is None else _masked(a, self._directions, self.ranks[:, j + 1])
        return bond, norm

    def _sweep(self, generator: list[Array], h: float) -> None:
        """exp(h·generator) by the one-site time-dependent variational principle (TDVP), against the last sweep.

        The centre evolves under the generator's MPO as it is seen between two environments:

            ┌── centre ──┐
          behind ── W ── ahead
            └──     │   ──┘
        """
        mpo = _reversed(generator, (0, 2, 1, 3, 4)) if self.mirrored else generator
        ahead = [self._one[..., None]]
        for a, w in zip(self.psi, mpo, strict=True):
            ahead.append(_extended(ahead[-1], a, w))
        self.psi, mpo, ahead = _reversed(self.psi, (0, 3, 2, 1)), _reversed(mpo, (0, 2, 1, 3, 4)), ahead[::-1]
        self.ranks, self.mirrored = do("flip", self.ranks, (1,)), not self.mirrored
        self.limits, self.levels = self.limits[::-1], self.levels[::-1]

        behind, bond, growth, means = self._one[..., None], self._one, 1.0, []
        for j, w in enumerate(mpo):
            centre, mean = _evolved(bond, self.psi[j], behind, w, ahead[j : j + 2], h, order=self._series.order(h))
            bond, norm = self._settle(j, centre)
            behind, growth = _extended(behind, self.psi[j], w), growth * norm
            means.append(mean)
        expected = do("exp", h * (means[-1] - means[0]).real / 2)
        self._imbalance = do("maximum", self._imbalance, (growth - expected) ** 2)

    def _resize(self, cutoff: bonds.Cutoff) -> None:
        """Drop what weighs less than the cutoff, and make room to grow.

        Directions that go or are new get zeros on both sides of their bond. So they carry no weight, and the next
        `_transform` makes up arbitrary ones in their place.
        """
        excitations = contract("jst,kjts->k", self._number, self.atoms).real
        self._brightest = do("maximum", self._brightest, excitations)
        allowed = cutoff.allowed(excitations, self._brightest)
        needed = do("stack", [_needed(density, allowed) for density in self.densities], axis=1)
        ranks = bonds.with_room(needed, self.limits, self.levels)
        kept, self.ranks = do("minimum", ranks, self.ranks), ranks
        self.psi = [_cut(a, self._directions, kept[:, j : j + 2]) for j, a in enumerate(self.psi)]


@fused
def _needed(density: Array, allowed: Array) -> Array:
    """How many directions of a bond must stay, so that the rest weigh at most `allowed`.

    No SVD is needed: sweeping to and fro is the QR iteration, which sorts each bond's basis by weight.
    """
    tails = do("cumsum", do("flip", density.diagonal(0, 1, 2).real, (1,)), axis=1)
    return do("sum", tails > allowed[:, None], axis=1)


@fused
def _cut(a: Array, directions: Array, kept: Array) -> Array:
    """`kept` has the sizes (k, 2) of the two bonds. Later rows and columns become zero."""
    (_, left, _, right), is_kept = a.shape, directions < kept[:, :, None]
    return a * is_kept[:, 1, None, None, :right] * is_kept[:, 0, :left, None, None]


@fused
def _filled(centre: Array, directions: Array, rank: Array, faint: Array) -> Array:
    """Its empty columns get those of `faint`, within that size of the left bond."""
    _, left, p, right = centre.shape
    is_empty = do("sum", abs(centre), axis=(1, 2))[:, None, None] == 0
    return centre + is_empty * (directions[:left, None, None] < rank[:, None, None, None]) * faint[:left, :p, :right]


@fused
def _masked(a: Array, directions: Array, rank: Array) -> Array:
    """With zeros beyond that size of the right bond."""
    return a * (directions[: a.shape[3]] < rank[:, None, None, None])


def _dagger(operators: Array) -> Array:
    return do("transpose", operators.conj(), (0, 1, 3, 2))


def _skew(operators: Array) -> Array:
    """X − X†, which generates a unitary."""
    return operators - _dagger(operators)


def _reversed(tensors: list[Array], legs: tuple[int, ...]) -> list[Array]:
    """The same network, read from its other end."""
    return [do("transpose", tensor, legs) for tensor in reversed(tensors)]


@fused
def _traced(a: Array, density: Array) -> tuple[Array, Array]:
    """The density matrices of an atom and of the bond before it, from its tensor and that of the bond after it."""
    weighted, bra = contract("kysr,krq->kysq", a, density), a.conj()
    return contract("kysq,kytq->kst", weighted, bra), contract("kysq,kxsq->kyx", weighted, bra)


def _gated(gate: Array, a: Array) -> Array:
    """A matrix (k, out, in) on the third of four legs. A plain product does that without moving any leg."""
    return gate[:, None] @ a


@fused
def _absorbed(bond: Array, a: Array) -> Array:
    return contract("kxy,kysr->kxsr", bond, a)


@fused
def _split(centre: Array) -> tuple[Array, Array, Array]:
    """centre = norm · a · bond, with a left-canonical tensor a and a normalised bond."""
    count, left, p, right = centre.shape
    a, bond = do("linalg.qr", do("reshape", centre, (count, left * p, right)))
    norm = do("sum", abs(bond) ** 2, axis=(1, 2)) ** 0.5
    return do("reshape", a, centre.shape), bond / norm[:, None, None], norm


def _through(behind: Array, w: Array, a: Array) -> Array:
    """An environment (k, bra, MPO, ket), a site's MPO tensor and a ket, joined. The legs are (k, x, t, w, r)."""
    (count, left, p, right), links = a.shape, w.shape[2]
    matrix = do("reshape", do("transpose", w, (0, 3, 2, 1, 4)), (count, p * links, -1))
    ket = do("reshape", contract("kxvy,kysr->kxvsr", behind, a), (count, left, -1, right))
    return do("reshape", _gated(matrix, ket), (count, left, p, links, right))


@fused
def _extended(environment: Array, a: Array, w: Array) -> Array:
    """The environment with one more site in it."""
    return contract("kxtq,kxtwr->kqwr", a.conj(), _through(environment, w, a))


def _on_site(behind: Array, w: Array, ahead: Array, centre: Array) -> Array:
    return contract("kxtwr,kqwr->kxtq", _through(behind, w, centre), ahead)


def _on_bond(behind: Array, ahead: Array, bond: Array) -> Array:
    return contract("kxvr,kqvr->kxq", contract("kxvy,kyr->kxvr", behind, bond), ahead)


@fused
def _evolved(
    bond: Array, a: Array, behind: Array, w: Array, ahead: list[Array], h: float, order: int
) -> tuple[Array, Array]:
    """exp(hC) (exp(−hB) bond) a as the one series of `tdvp._evolve`, and ⟨C⟩. B is `_on_bond`, and C is `_on_site`.

    `ahead` has the environments with and without this site.
    """
    centre, term = _absorbed(bond, a), bond
    for step in range(1, order + 1):
        image = _on_site(behind, w, ahead[1], centre)
        # At first, B follows more cheaply from C.
        moved = _on_bond(behind, ahead[0], term) if step > 1 else contract("kxsr,kysr->kxy", image, a.conj())
        if step == 1:
            mean = do("sum", bond.conj() * moved, axis=(1, 2))
        term = (moved - term * mean[:, None, None]) * (-h / step)
        bond = bond + term
        centre = _absorbed(bond, a) + (image - centre * mean[:, None, None, None]) * (h / (order - step + 1))
    return centre, mean
