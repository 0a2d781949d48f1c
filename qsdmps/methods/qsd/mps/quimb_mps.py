"""The method as one would write it down: one trajectory, on quimb's MPS and MPO.

It knows the physics only through MPOs and the factors of the jump operators. K is the exact no-jump generator of the
atoms and their coupling, and gives the mean field. The sweep takes the links of `operator`, as the kernels do.
"""

from typing import Any

import numpy as np
import quimb.tensor as qtn
from autoray import do

from qsdmps.measure.chain import Chain
from qsdmps.methods.base import Batch
from qsdmps.methods.qsd import local, step_error
from qsdmps.methods.qsd.mps import bonds
from qsdmps.methods.qsd.mps.operator import Operator
from qsdmps.methods.qsd.mps.tdvp import series_order
from qsdmps.methods.qsd.splitting import Engine, Tensors
from qsdmps.model import links, networks
from qsdmps.model.sites import EXCITED, GROUND, LOWER, NUMBER, RAISE


def _contract(*tensors: Any) -> Any:
    """A few tensors at a time, so the best order can be found. cotengra caches it only for a preset's name."""
    return qtn.tensor_contract(*tensors, optimize="optimal", preserve_tensor=True, drop_tags=True)


def _traceless(operators: Any) -> Any:
    return operators - do("einsum", "jss->j", operators)[:, None, None] * do("eye", 2, like=operators) / 2


def _averaged(operator: list[Any], atoms: Any) -> Any:
    """For each atom, the MPO with these tensors averaged over all the others as if they were uncorrelated."""
    traced = [do("einsum", "lrst,ts->lr", w, rho) for w, rho in zip(operator, atoms, strict=True)]
    lefts, rights = [do("ones", 1, like=atoms)], [do("ones", 1, like=atoms)]
    for j in range(len(atoms) - 1):
        lefts.append(lefts[-1] @ traced[j])
        rights.append(traced[-1 - j] @ rights[-1])
    parts = zip(lefts, operator, reversed(rights), strict=True)
    return do("stack", [do("einsum", "l,lrst,r->st", *part) for part in parts])


class QuimbMPS(Engine):
    def __init__(self, batch: Batch, room: bonds.Room, rate: float, operator: Operator, tensors: Tensors) -> None:
        self.sites, self.n = batch.sites, batch.sites.n
        self.psi = networks.to_mps([tensor[0] for tensor in tensors])
        self._limits, self._shares = room.limits, room.shares
        self._cutoff = None if room.cutoff is None else bonds.Cutoff(room.cutoff)
        self._rate, self._worst = rate, np.zeros(2)
        own = self.sites.take(0)
        onsite = links.on_sites(np.multiply.outer(-1j * own.frequencies - own.decay / 2, NUMBER))
        self._exact = links.to_tensors(links.joined(onsite, own.generator_links(0)))
        self._compressed = links.to_tensors(links.joined(onsite, own.generator_links(operator.tolerance)))
        self._generator = links.joined(onsite, operator.links_of(own))
        self._emission = self.sites.emission[0]  # (channel, site)
        self._order = list(range(self.n))  # of the last sweep
        self._change, self._light = np.zeros((self.n, 2, 2), complex), np.zeros(len(self._emission), complex)

    def kick(self, increments: np.ndarray) -> None:
        if self._cutoff is not None:
            self._resize(self._cutoff)
        self._apply(np.eye(2) + (increments[0] @ self._emission)[:, None, None] * LOWER)

    def scatter(self, table: np.ndarray, uniforms: np.ndarray) -> None:
        where: dict[str, Any] = {}  # quimb keeps the centre's place here
        for j in self._order:
            self.psi.canonicalize_(j, info=where)
            operators = local.kraus(table[0, j])
            chances = do("einsum", "kab,bc,kac->k", operators, self._density(j), operators).real
            outcome = int(np.searchsorted(chances.cumsum()[:-1], uniforms[0, j] * chances.sum(), side="right"))
            self.psi[j].gate_(operators[outcome], self.psi.site_ind(j)).normalize_()

    def rotate(self, tau: float, drive: complex) -> None:
        atoms, lift = self._atoms(), (-0.5j * drive * self.sites.phasors[0])[:, None, None] * RAISE
        driving = lift - do("conj", do("swapaxes", lift, 1, 2))
        field = self._mean_field(atoms) + driving
        middle = atoms + tau / 2 * (field @ atoms - atoms @ field)
        turns = tau * (self._mean_field(middle) + driving)
        self._apply(do("scipy.linalg.expm", turns))
        angles_squared = do("sum", abs(turns) ** 2, axis=(1, 2)) / 2
        self._note(step_error.TURN, do("mean", angles_squared**2))

    def correlate(self, h: float, lead: float) -> None:
        before = self._atoms()
        centre = before + lead * self._change
        light = self._emission @ centre[:, EXCITED, GROUND]
        onsite = (light.conj() @ self._emission)[:, None, None] * LOWER - self._mean_field(centre)
        onsite += _averaged(self._exact, centre) - _averaged(self._compressed, centre)  # the mean field stays exact
        generator = links.to_tensors(links.joined(self._generator, links.on_sites(onsite)))
        if self.n == 1 or self.psi.max_bond() == 1:
            self._apply(do("scipy.linalg.expm", h * _traceless(_averaged(generator, centre))))
        else:
            for share in self._shares:
                self._sweep(networks.to_mpo(generator), share * h)
        self._change, self._light = self._atoms() - before, self._light + h * light

    def light(self) -> np.ndarray:
        return self._light[None]

    def step_error(self) -> np.ndarray:
        return step_error.combined(self._worst[None])

    def _note(self, place: int, value: Any) -> None:
        self._worst[place] = np.maximum(self._worst[place], float(value))

    def state(self) -> Chain:
        self.psi.left_canonicalize_()
        tensors = networks.to_tensors("state", self.psi, self.n, check=False)
        return Chain(self.sites, [tensor.transpose(2, 0, 1)[None] for tensor in tensors])

    def _apply(self, gates: Any) -> None:
        """One gate on each site. Then normalise, site by site so that nothing overflows."""
        for j in range(self.n):
            self.psi[j].gate_(gates[j], self.psi.site_ind(j))
        for j in range(self.n):
            if j:
                self.psi.left_canonize_site(j - 1)
            self.psi[j].normalize_()

    def _atoms(self) -> Any:
        """The density matrix of each atom."""
        densities = []
        self.psi.right_canonicalize_()
        for j in range(self.n):
            if j:
                self.psi.left_canonize_site(j - 1)
            densities.append(self._density(j))
        return do("stack", densities)

    def _density(self, j: int) -> Any:
        """Of atom j, which must be the centre."""
        centre, leg = self.psi[j], self.psi.site_ind(j)
        rows = centre.to_dense([leg], [other for other in centre.inds if other != leg])
        return rows @ do("conj", rows).T

    def _resize(self, cutoff: bonds.Cutoff) -> None:
        """Drop what weighs less than the cutoff, and then make room to grow."""
        (allowed,) = cutoff.allowed(self._atoms()[None, :, EXCITED, EXCITED].real)
        self.psi.right_canonicalize_()
        self.psi.left_compress(cutoff=allowed / 100, cutoff_mode="rsum2")
        tensors = [tensor[None] for tensor in networks.to_tensors("state", self.psi, self.n, check=False)]
        sizes = np.array([[1, *(tensor.shape[2] for tensor in tensors)]])
        self.psi = networks.to_mps(
            [tensor[0] for tensor in bonds.padded(tensors, bonds.with_room(sizes, self._limits)[0])]
        )

    def _mean_field(self, atoms: Any) -> Any:
        """The generators of U: the unitary part of what K and the light of the other atoms do to each atom."""
        own = self._emission * atoms[:, EXCITED, GROUND]
        feedback = do("sum", do("conj", do("sum", own, axis=1)[:, None] - own) * self._emission, axis=0)
        total = _averaged(self._exact, atoms) + feedback[:, None, None] * LOWER
        return _traceless(total - do("conj", do("swapaxes", total, 1, 2))) / 2

    def _sweep(self, operator: Any, h: float) -> None:
        """exp(h·operator) by the one-site time-dependent variational principle (TDVP).

        It goes against the direction of the last sweep.

        The centre evolves under the operator as it is seen between the two environments:

            ┌── ket ──┐
          behind  W  ahead
            └──  │  ──┘
        """
        psi, order, terms = self.psi, self._order[::-1], series_order(self.n, self._rate, h)
        self._order = order
        psi.canonicalize_(order[0])
        operator = _acting_on(operator, psi)

        def extended(environment: list[Any], j: int) -> list[Any]:
            bra = psi[j].conj().reindex({leg: f"{leg}*" for leg in psi[j].inds})
            return [_contract(*environment, psi[j], operator[j], bra)]

        ahead: dict[int, list[Any]] = {order[-1]: []}
        for j, following in zip(order[-2::-1], order[:0:-1], strict=True):
            ahead[j] = extended(ahead[following], following)
        behind: list[Any] = []
        on_bond: list[Any] = []
        bond, growth, means = qtn.Tensor(1.0), 1.0, []
        for j, following in zip(order, [*order[1:], -1], strict=True):
            centre, mean = _evolved(bond, on_bond, psi[j], [*behind, operator[j], *ahead[j]], h, terms)
            growth *= centre.norm()
            means.append(mean)
            centre.normalize_()
            if following < 0:
                psi[j].modify(data=centre.data)
                break
            leg = psi.bond(j, following)
            q, bond = centre.split(None, right_inds=[leg], method="qr", bond_ind="new", get="tensors")
            psi[j].modify(data=q.reindex({"new": leg}).transpose_like(psi[j]).data)
            behind = extended(behind, j)
            on_bond = [behind[0].reindex({leg: "new", f"{leg}*": "new*"}), *ahead[j]]
        self._note(step_error.IMBALANCE, (growth - np.exp(h * (means[-1] - means[0]).real / 2)) ** 2)


def _acting_on(operator: Any, psi: Any) -> Any:
    """The MPO with the state's physical legs as its input, and the same names with a star as its output."""
    names = {operator.lower_ind(j): psi.site_ind(j) for j in range(psi.L)}
    return operator.reindex(names | {operator.upper_ind(j): f"{psi.site_ind(j)}*" for j in range(psi.L)})


def _applied(operator: list[Any], tensor: Any) -> Any:
    """`operator` holds the tensors of an effective operator, whose output legs are those of `tensor` with a star."""
    image = _contract(tensor, *operator).transpose(*(f"{leg}*" for leg in tensor.inds))
    return qtn.Tensor(image.data, tensor.inds)


def _absorbed(bond: Any, site: Any) -> Any:
    """bond · site. The free leg of the bond takes the name and the place of the one that is summed over."""
    return qtn.Tensor(_contract(bond, site).transpose_like(site).data, site.inds)


def _evolved(bond: Any, on_bond: list[Any], site: Any, on_site: list[Any], h: float, order: int) -> tuple[Any, complex]:
    """exp(hC) (exp(−hB) bond) site as the one series of `tdvp._evolve`, and ⟨C⟩.

    B and C are the operators `on_bond` and `on_site`. Before the first site, the bond is the number 1 and B is absent.
    """
    centre, term = _absorbed(bond, site), bond
    for k in range(1, order + 1):
        image = _applied(on_site, centre)
        if k == 1:
            mean = do("sum", do("conj", centre.data) * image.data)
        if on_bond:
            term = (_applied(on_bond, term) - term * mean) * (-h / k)
            bond = bond + term
        centre = _absorbed(bond, site) + (image - centre * mean) * (h / (order - k + 1))
    return centre, mean
