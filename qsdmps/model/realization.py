"""One draw of the disorder, with its operators for quimb and QuTiP."""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qsdmps import checks
from qsdmps.model import drive, links, networks
from qsdmps.model.matrix_sites import MatrixSites
from qsdmps.model.sites import LOWER, NUMBER, RAISE, SIGMA_Z, Sites

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator
    from qutip import Qobj, QobjEvo


class Modes(NamedTuple):
    """The states of one excitation that keep their shape as they decay, from the darkest to the brightest.

    Mode k evolves as exp(−i shifts[k] t − rates[k] t/2). `Realization.modes` returns them.

    Attributes:
        shifts: The shift of each mode's frequency.
        rates: The decay rate of each mode.
        vectors: Mode k has the amplitudes `vectors[:, k]` on the atoms. Each vector is normalised, but they are in
            general not orthogonal.

    Examples:
        Two atoms at one place have a dark mode, and one that decays twice as fast as a lone atom.

        >>> import qsdmps as q
        >>> q.Waveguide(2).draw(seed=1).modes().rates.round(6).tolist()
        [0.0, 2.0]
    """

    shifts: np.ndarray
    rates: np.ndarray
    vectors: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Realization:
    """The atoms of one trajectory, from a model's `draw`.

    Arrays and QuTiP operators go by the atoms' numbers. A matrix product operator (MPO) of quimb has one site for each
    atom, and its site j holds the atom `order[j]`. Every MPO is exact. On a waveguide, its bond dimension does not grow
    with n. A model with cavities has no matrices or operators here.

    Examples:
        >>> import qsdmps as q
        >>> atoms = q.Waveguide(3, phases=[0.2, 0.0, 0.1]).draw(seed=1)
        >>> atoms.order.tolist()
        [1, 2, 0]
        >>> atoms.decay.shape
        (3, 3)
        >>> atoms.hamiltonian_mpo().to_dense().shape
        (8, 8)
    """

    _sites: Sites
    _term: networks.Term | None = None
    _drive: Any = 0.0
    _cavity_decay: float | None = None

    @property
    def n(self) -> int:
        """The number of atoms."""
        return self._sites.n

    @property
    def order(self) -> np.ndarray:
        """The atom on each site. On a waveguide, the sites go from left to right."""
        return self._sites.atoms.copy()

    @property
    def positions(self) -> np.ndarray:
        """On a waveguide, ξ of each atom in radians. In free space, an array (n, 3) in the unit of the model."""
        if not isinstance(self._sites, MatrixSites):
            return self._sites.by_atom(self._sites.positions)
        if (points := self._sites.matrices[0].points) is None:
            raise AttributeError("atoms that are given by their matrices have no positions")
        return points.copy()

    @property
    def detunings(self) -> np.ndarray:
        """The detuning δ_j of each atom."""
        return self._sites.by_atom(self._sites.detunings)

    @property
    def couplings(self) -> np.ndarray:
        """On a waveguide, the coupling g_j of each atom. In other models, how strongly the drive acts on each."""
        return self._sites.by_atom(self._sites.couplings)

    @property
    def decay(self) -> np.ndarray:
        """The n × n matrix Γ, in Σ_ij Γ_ij ( σ⁻_j ρ σ⁺_i − ½{σ⁺_i σ⁻_j, ρ} ). `loss` is not in it."""
        return self._by_atoms(self._sites.decay_matrix)

    @property
    def exchange(self) -> np.ndarray:
        """The n × n matrix J, in H = Σ_ij J_ij σ⁺_i σ⁻_j. The detunings are not in it."""
        return self._by_atoms(self._sites.exchange_matrix)

    def _by_atoms(self, matrix: np.ndarray) -> np.ndarray:
        self._require_no_cavities()
        return self._sites.by_atom(self._sites.by_atom(matrix), axis=0)

    def modes(self) -> Modes:
        """Return the `Modes`: the eigenvectors of J − iΓ/2, with the detunings and the loss on its diagonal."""
        own = self.detunings - 0.5j * self._sites.by_atom(self._sites.loss)
        energies, vectors = np.linalg.eig(self.exchange - 0.5j * self.decay + np.diag(own))
        order = np.argsort(-energies.imag, kind="stable")
        return Modes(energies.real[order], (-2 * energies.imag[order]).clip(0), vectors[:, order])

    def hamiltonian_mpo(self, time: float = 0.0) -> MatrixProductOperator:
        """Return H at that time as an MPO.

        On a waveguide it has the bond dimension 6, or 2 without exchange. A `hamiltonian` of your own adds to that.
        """
        drive.require_known(self._drive, time)
        onsite = links.on_sites(self._onsite_hamiltonian(self._amplitude(time)))
        mpo = links.to_mpo(onsite, self._sites.exchange_links())
        return mpo if self._term is None else mpo + self._term.mpo()

    def jump_mpos(self) -> tuple[MatrixProductOperator, ...]:
        """Return the collective jump operators L_k as MPOs of the bond dimension 2.

        A waveguide has two, L_R and L_L. The other models have n.
        """
        return tuple(links.to_mpo(links.on_sites(lowering)) for lowering in self._lowerings())

    def generator_mpo(self, time: float = 0.0) -> MatrixProductOperator:
        """Return −iH − ½ Σ_k L_k†L_k at that time as an MPO. It moves the state while no photon is emitted.

        The sum runs over the collective channels. Loss, pump and dephasing are not in it. On a waveguide it has the
        bond dimension 4, or 6 without exchange. A `hamiltonian` of your own adds to that.
        """
        drive.require_known(self._drive, time)
        onsite = -1j * self._onsite_hamiltonian(self._amplitude(time))
        onsite -= np.multiply.outer(self._sites.decay / 2, NUMBER)
        mpo = links.to_mpo(links.on_sites(onsite), self._sites.generator_links(0))
        return mpo if self._term is None else mpo + self._term.mpo() * -1j

    def to_qutip(self) -> tuple[Qobj | QobjEvo, list[Qobj]]:
        """Write the master equation for QuTiP. Factor j of the tensor product is atom j.

        Returns:
            The pair (H, jump operators), as `qutip.mesolve` takes them. H is a `QobjEvo` if the drive depends on time.
            The jump operators are those of `jump_mpos`, and then those of loss, pump and dephasing whose rates are not
            0.

        Examples:
            >>> import qsdmps as q
            >>> hamiltonian, jumps = q.Waveguide(3).draw(seed=1).to_qutip()
            >>> hamiltonian.shape, len(jumps)
            ((8, 8), 2)
        """
        from scipy.sparse import csr_matrix

        qutip = import_qutip()
        dims = [2] * self.n

        def summed(terms: list[Any]) -> Any:
            """In SciPy, because QuTiP drops entries below 10⁻¹⁴ from a sum, whatever their unit."""
            return qutip.Qobj(csr_matrix(sum(terms[1:], terms[0])), dims=[dims, dims])

        def place(operators: np.ndarray) -> list[Any]:
            return [on_atom(op, atom, self.n) for op, atom in zip(operators, self._sites.atoms.tolist(), strict=True)]

        if isinstance(self._drive, drive.Sampled):  # no refusal, as QuTiP's solvers look a little past their last time
            checks.warn(
                f"the drive is a function that a run sampled up to t = {self._drive.times[-1]:g}, and H keeps its last "
                f"value from then on. For later times, {drive.PASS_AGAIN}",
                UserWarning,
            )
        timed = callable(self._drive) or isinstance(self._drive, drive.Pulse)
        terms = place(self._onsite_hamiltonian(0 if timed else self._drive))
        lowered = place(np.broadcast_to(LOWER, (self.n, 2, 2)))
        for i, row in enumerate(self._sites.exchange_matrix):
            terms += [hop * (lowered[i].T @ lowered[j]) for j, hop in enumerate(row) if hop and i != j]
        if self._term is not None:
            order = np.argsort(self._sites.atoms)
            term = np.asarray(self._term.mpo().to_dense()).reshape(2 * dims).transpose(*order, *(order + self.n))
            term = np.where(abs(term) > 1e-15 * abs(term).max(), term, 0)  # rounding would fill the sparse matrix
            terms.append(csr_matrix(term.reshape(2**self.n, -1)))
        hamiltonian = summed(terms)
        if timed:
            lift = summed(place(np.multiply.outer(self._sites.phasors / 2, RAISE)))
            driving = qutip.QobjEvo([lift, lambda t: self._amplitude(t)])
            hamiltonian = hamiltonian + driving + driving.dag()
        jumps = [summed(place(lowering)) for lowering in self._lowerings()]
        sites = self._sites
        for rates, operator in ((sites.loss, LOWER), (sites.pump, RAISE), (sites.dephasing / 2, SIGMA_Z)):
            local = place(np.multiply.outer(np.sqrt(rates), operator)) if rates.any() else []
            jumps += [summed([jump]) for jump, rate in zip(local, rates, strict=False) if rate]
        return hamiltonian, jumps

    def _amplitude(self, time: float) -> complex:
        return complex(self._drive(time) if callable(self._drive) else drive.amplitude(self._drive, time))

    def _lowerings(self) -> np.ndarray:
        self._require_no_cavities()
        return np.multiply.outer(self._sites.emission, LOWER)

    def _onsite_hamiltonian(self, amplitude: complex) -> np.ndarray:
        self._require_no_cavities()
        lift = np.multiply.outer(amplitude * self._sites.phasors / 2, RAISE)
        levels = np.multiply.outer(self._sites.detunings / 2, SIGMA_Z) + np.multiply.outer(self._sites.shifts, NUMBER)
        return levels + lift + lift.conj().swapaxes(1, 2)

    def _require_no_cavities(self) -> None:
        if self._cavity_decay is not None:
            raise ValueError("these operators act on the atoms alone: draw from model.replace(cavity_decay=None)")

    def __repr__(self) -> str:
        if isinstance(self._sites, MatrixSites):
            return f"<Realization of {self.n} atoms>"
        return f"<Realization of {self.n} atoms at {np.array2string(self.positions, precision=3, threshold=8)}>"


def on_atom(operator: np.ndarray, atom: int, n: int) -> Any:
    """A 2 × 2 operator as a sparse matrix on n atoms."""
    from scipy.sparse import csr_array

    rows, bit = np.arange(2**n), 2 ** (n - 1 - atom)
    columns = np.stack([rows & ~bit, rows | bit], axis=1)
    entries = operator[rows // bit % 2]
    matrix = csr_array((entries.ravel(), columns.ravel(), 2 * np.arange(2**n + 1)), shape=(2**n, 2**n))
    matrix.eliminate_zeros()
    return matrix


def import_qutip() -> ModuleType:
    try:
        import qutip
    except ImportError:
        raise ImportError(
            'this needs QuTiP: run `pip install ".[exact]"` in the qsdmps checkout, or `pip install qutip`'
        ) from None
    return qutip
