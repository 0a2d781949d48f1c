"""The method as one would write it down, for a batch of trajectories, in any array library. Read this engine first.

The step itself is in `splitting`, and the physics is in a `Drift`. Every array has the trajectory k first, and
nothing is changed in place. Within a step no number leaves the backend, except that a `cutoff` sets the bonds in NumPy.

The contractions name their legs alike:

    k  trajectory        i j  sites        s t u  levels of an atom        c  channel        e  envelope
    x y  the left bond of the bra and of the ket        q r  the right bond        v w  the two bonds of an MPO
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from autoray import do, to_numpy

from qsdmps.measure.chain import Chain
from qsdmps.methods.qsd import step_error
from qsdmps.methods.qsd.mps import bonds
from qsdmps.methods.qsd.mps.backends import Backend, contract
from qsdmps.methods.qsd.mps.dense_terms import DenseTerms
from qsdmps.methods.qsd.mps.tdvp import Series
from qsdmps.methods.qsd.splitting import Engine, Flows, Noise, Tensors
from qsdmps.model import networks
from qsdmps.model.sites import Sites

Array = Any
"""An array of the backend."""

_ORDER = 9  # of the series of an exponential, which is then exact to 10⁻¹⁰ up to the norm 0.45


class QuimbMPS(Flows, Engine):
    """`_psi` holds the tensors (k, left, level, right). They are left-canonical in the direction of the last sweep.

    Attributes:
        _atoms: The density matrix of each atom, with the legs (k, site, s, t).
        _densities: For each bond, the density matrix of all that lies before it.
    """

    def __init__(
        self, sites: Sites, terms: DenseTerms, plan: bonds.BondPlan, series: Series, backend: Backend, tensors: Tensors
    ) -> None:
        self._sites, self._terms, self._plan, self._series, self._put = sites, terms, plan, series, backend.put
        self._cutoff = None if plan.cutoff is None else bonds.Cutoff(plan.cutoff, backend.scalar)
        count, p = len(sites), sites.levels
        self._psi = [self._put(np.broadcast_to(a, (count, *a.shape[1:])).swapaxes(2, 3)) for a in tensors]
        self._mirrored = False  # whether `_psi` begins with the rightmost atom
        self._one, self._identity = self._put(np.ones((count, 1, 1))), self._put(np.eye(p))
        self._change, self._emitted = (self._put(np.zeros((count, sites.n, p, p))) for _ in range(2))
        self._imbalance = self._turn = self._put(np.zeros(count)).real
        self._measure()

    def kick(self, noise: Noise) -> None:
        if self._cutoff is not None:
            self._resize(self._cutoff)
        gates = self._identity
        for channel in noise.order:
            gates = self._exponential(self._noise_term(noise, channel)) @ gates
        self._transform(gates)

    def _noise_term(self, noise: Noise, channel: int | None) -> Array:
        """c dW on each site for that local channel, or Σ_c L_c dW_c for None."""
        if channel is None:
            increments = self._put(noise.collective)
            terms = ((contract("kc,kcj->kj", increments[:, c], w), operator) for c, operator, w in self._terms.emission)
            return sum(factors[:, :, None, None] * operator for factors, operator in terms)
        (operators, is_real), increments = self._terms.local[channel], noise.local[:, channel, :, None, None]
        return operators * self._put(increments.real if is_real else increments)

    def rotate(self, tau: float, envelopes: np.ndarray, is_first: bool) -> None:
        terms, atoms = self._terms, self._atoms
        alone = -1j * (terms.energies / 2 + contract("e,kejst->kjst", self._put(envelopes[:-1]), terms.driven))
        early = _skew(alone + terms.field(terms.mean_field, atoms))
        middle = atoms + tau / 2 * (early @ atoms - atoms @ early)
        turns = self._traceless(tau * _skew(alone + terms.field(terms.mean_field, middle)))
        self._apply_unitaries(self._exponential(turns))
        angles_squared = do("sum", abs(turns) ** 2, axis=(2, 3)) / 2
        self._turn = do("maximum", self._turn, do("mean", angles_squared**2, axis=1))

    def correlate(self, h: float, lead: float) -> None:
        """Its pair terms are centred on the means, since `rotate` has supplied what they do in mean field."""
        terms, before = self._terms, self._atoms
        centre = before + lead * self._change
        onsite = terms.decay + terms.field(terms.feedback, centre)
        if terms.generator is None:
            self._transform(self._exponential(h * onsite))
        else:
            self._sweep(terms.with_onsite(onsite), h)
            self._measure()
        self._change, self._emitted = self._atoms - before, self._emitted + h * centre

    def light(self) -> np.ndarray:
        light = np.zeros((len(self._sites), self._sites.equation.reservoir.channel_count), complex)
        for channels, operator, weights in self._terms.emission:
            light[:, channels] += to_numpy(contract("kcj,st,kjts->kc", weights, operator, self._emitted))
        return light[:, :2]

    def step_error(self) -> np.ndarray:
        return step_error.combined(np.stack([to_numpy(self._imbalance), to_numpy(self._turn)], axis=1).astype(float))

    def state(self) -> Chain:
        return Chain(self._sites, [to_numpy(a).astype(complex).swapaxes(1, 2) for a in self._psi], self._mirrored)

    def _along(self, by_site: Array) -> list[Array]:
        """An array (k, site, ...) as a list in the order of `_psi`."""
        return [by_site[:, j] for j in range(self._sites.n)][:: -1 if self._mirrored else 1]

    def _measure(self) -> None:
        atoms, densities = [], [self._one]
        for a in reversed(self._psi):
            atom, density = _traced(a, densities[-1])
            atoms.append(atom)
            densities.append(density)
        self._atoms, self._densities = do("stack", atoms[:: 1 if self._mirrored else -1], axis=1), densities[::-1]

    def _traceless(self, operators: Array) -> Array:
        """A multiple of the identity in a generator changes only the norm and the phase."""
        traces = contract("kjst,ts->kj", operators, self._identity)
        return operators - traces[:, :, None, None] * self._identity / self._sites.levels

    def _exponential(self, generators: Array) -> Array:
        """By its Taylor series, which every backend can do for a whole stack of small matrices."""
        generators = self._traceless(generators)
        series = self._identity + generators / _ORDER
        for order in range(_ORDER - 1, 0, -1):
            series = self._identity + generators @ series / order
        return series

    def _apply_unitaries(self, gates: Array) -> None:
        """They leave the canonical form and the densities of the bonds as they are."""
        self._psi = list(map(_gated, self._along(gates), self._psi))
        self._atoms = gates @ self._atoms @ _dagger(gates)

    def _transform(self, gates: Array) -> None:
        """Act on site after site with any gate, and restore the canonical form and the norm on the way."""
        bond = self._one
        for j, gate in enumerate(self._along(gates)):
            self._psi[j], bond, _ = _split(_gated(gate, _absorbed(bond, self._psi[j])))
        self._measure()

    def _sweep(self, generator: list[Array], h: float) -> None:
        """exp(h·generator) by the one-site time-dependent variational principle (TDVP), against the last sweep.

        The centre evolves under the generator's MPO as it is seen between two environments:

            ┌── centre ──┐
          behind ── W ── ahead
            └──     │   ──┘
        """
        mpo = _reversed(generator, (0, 2, 1, 3, 4)) if self._mirrored else generator
        ahead = [self._one[..., None]]
        for a, w in zip(self._psi, mpo, strict=True):
            ahead.append(_extended(ahead[-1], a, w))
        self._psi, mpo, ahead = _reversed(self._psi, (0, 3, 2, 1)), _reversed(mpo, (0, 2, 1, 3, 4)), ahead[::-1]
        self._mirrored = not self._mirrored

        behind, bond, growth, means = self._one[..., None], self._one, 1.0, []
        for j, w in enumerate(mpo):
            on_bond, on_site = partial(_on_bond, behind, ahead[j]), partial(_on_site, behind, w, ahead[j + 1])
            centre, mean = _evolved(bond, on_bond, self._psi[j], on_site, h, self._series.order(h))
            self._psi[j], bond, norm = _split(centre)
            behind, growth = _extended(behind, self._psi[j], w), growth * norm
            means.append(mean)
        expected = do("exp", h * (means[-1] - means[0]).real / 2)
        self._imbalance = do("maximum", self._imbalance, (growth - expected) ** 2)

    def _resize(self, cutoff: bonds.Cutoff) -> None:
        """For a batch of one: drop what weighs less than the cutoff, and then make room to grow."""
        sites, state = self._sites, self.state()
        (allowed,) = cutoff.allowed(state.excitation())
        psi = networks.to_mps([to_numpy(a[0]).astype(complex).swapaxes(1, 2) for a in self._psi])
        psi.right_canonicalize_()
        psi.left_compress(cutoff=allowed / 100, cutoff_mode="rsum2")
        tensors = [a[None] for a in networks.to_tensors("state", psi, sites.n, check=False, levels=sites.levels)]
        needed = np.array([[1, *(a.shape[2] for a in tensors)]])
        roomy = bonds.padded(tensors, bonds.with_room(needed, self._plan.limits, sites.levels)[0], cutoff.padding)
        self._psi = [self._put(a.swapaxes(2, 3)) for a in roomy]


def _dagger(operators: Array) -> Array:
    return do("transpose", operators.conj(), (0, 1, 3, 2))


def _skew(operators: Array) -> Array:
    """X − X†, which generates a unitary."""
    return operators - _dagger(operators)


def _reversed(tensors: list[Array], legs: tuple[int, ...]) -> list[Array]:
    """The same network, read from its other end."""
    return [do("transpose", tensor, legs) for tensor in reversed(tensors)]


def _traced(a: Array, density: Array) -> tuple[Array, Array]:
    """The density matrices of an atom and of the bond before it, from its tensor and that of the bond after it."""
    weighted, bra = contract("kysr,krq->kysq", a, density), a.conj()
    return contract("kysq,kytq->kst", weighted, bra), contract("kysq,kxsq->kyx", weighted, bra)


def _gated(gate: Array, a: Array) -> Array:
    """A matrix (k, out, in) on the third of four legs. A plain product does that without moving any leg."""
    return gate[:, None] @ a


def _absorbed(bond: Array, a: Array) -> Array:
    return contract("kxy,kysr->kxsr", bond, a)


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


def _extended(environment: Array, a: Array, w: Array) -> Array:
    """The environment with one more site in it."""
    return contract("kxtq,kxtwr->kqwr", a.conj(), _through(environment, w, a))


def _on_site(behind: Array, w: Array, ahead: Array, centre: Array) -> Array:
    return contract("kxtwr,kqwr->kxtq", _through(behind, w, centre), ahead)


def _on_bond(behind: Array, ahead: Array, bond: Array) -> Array:
    return contract("kxvr,kqvr->kxq", contract("kxvy,kyr->kxvr", behind, bond), ahead)


def _evolved(
    bond: Array, on_bond: Callable[[Array], Array], a: Array, on_site: Callable[[Array], Array], h: float, order: int
) -> tuple[Array, Array]:
    """exp(hC) (exp(−hB) bond) a as the one series of `tdvp._evolve`, and ⟨C⟩. B is `on_bond`, and C is `on_site`."""
    centre, term = _absorbed(bond, a), bond
    for step in range(1, order + 1):
        image = on_site(centre)
        moved = on_bond(term) if step > 1 else contract("kxsr,kysr->kxy", image, a.conj())  # the same, but cheaper
        if step == 1:
            mean = do("sum", bond.conj() * moved, axis=(1, 2))
        term = (moved - term * mean[:, None, None]) * (-h / step)
        bond = bond + term
        centre = _absorbed(bond, a) + (image - centre * mean[:, None, None, None]) * (h / (order - step + 1))
    return centre, mean
