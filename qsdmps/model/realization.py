"""One draw of the disorder, with its operators for quimb and QuTiP."""

from __future__ import annotations

import math
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import drive, links, pairs, sampling
from qsdmps.model.coupling import links_of_running
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.site import EXCITED, Parts, from_entries
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import SparseOperators
from qsdmps.model.terms import ChainTerm

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator
    from qutip import Qobj, QobjEvo

_OUTLINE = 0.2  # of its size: the corners of so coarse an outline mark each rise and fall of a pulse
_STEPS_BESIDE = 10**5  # that QuTiP may take between two output times, beside those that `max_step` forces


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
    with n. A model with cavities, a source or travel times has no matrices or operators here. The matrices and the
    modes need two-level atoms in a vacuum.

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
        if self._sites.equation.reservoir.is_dark:
            raise AttributeError("the atoms of an Ensemble have no positions")
        if guide := self._sites.equation.guide:
            return self._sites.by_atom(self._sites.positions) / guide.wavenumber
        if (points := self._sites.drawn[0].points) is None:
            raise AttributeError("atoms that are given by their matrices have no positions")
        return points.copy()

    @property
    def detunings(self) -> np.ndarray:
        """The detuning δ of each atom."""
        return self._sites.by_atom(self._sites.values.get("detunings", np.zeros(self.n)))

    @property
    def couplings(self) -> np.ndarray:
        """On a waveguide, the coupling g of each atom. In other models, how strongly the drive acts on each."""
        return self._sites.by_atom(self._sites.couplings)

    @property
    def decay(self) -> np.ndarray:
        """The n × n matrix Γ, in Σ_ij Γ_ij ( σ⁻_j ρ σ⁺_i − ½{σ⁺_i σ⁻_j, ρ} ). `loss` is not in it."""
        return self._by_atoms(self._dipoles.decay_matrix, np.zeros(self.n))

    @property
    def exchange(self) -> np.ndarray:
        """The n × n matrix J, in H = Σ_ij J_ij σ⁺_i σ⁻_j. The detunings are not in it."""
        (coupling,) = self._sites.all_couplings
        hopping, shifts = self._dipoles.hopping([*coupling.exchange]), [term.part() for term in coupling.shifts]
        return self._by_atoms(hopping, self._sites.matrices(shifts)[:, EXCITED, EXCITED])

    def _by_atoms(self, between: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        matrix = self._sites.by_atom(self._sites.by_atom(between[0] + np.diag(diagonal)), axis=0)
        return matrix if matrix.imag.any() or self._sites.equation.guide else matrix.real

    def modes(self) -> Modes:
        """Return the `Modes`: the eigenvectors of J − iΓ/2, with the detunings and the loss on its diagonal."""
        atoms = self._dipoles
        alone = atoms.frequencies - 0.5j * (atoms.decay + atoms.local_rates[0])
        energies, vectors = np.linalg.eig(self._by_atoms(-0.5j * atoms.coupling, alone) + 0j)
        order = np.argsort(-energies.imag, kind="stable")
        return Modes(energies.real[order], (-2 * energies.imag[order]).clip(0), vectors[:, order])

    def hamiltonian_mpo(self, time: float = 0.0) -> MatrixProductOperator:
        """Return H at that time as an MPO.

        On a waveguide it has the bond dimension 6, or 2 without exchange. A `hamiltonian` of your own adds to that.
        """
        terms = pairs.summed(self._sites.all_couplings[0].exchange)
        running = pairs.running_links([term for term in terms if isinstance(term, pairs.Running)])
        matrices = [term for term in terms if isinstance(term, pairs.Matrix)]
        between = [pairs.compressed(matrices, 0)[0]] if matrices else []
        return self._mpo(1, self._energies(time), links_of_running(running, 0, self.n, self._sites.levels), *between)

    def jump_mpos(self) -> tuple[MatrixProductOperator, ...]:
        """Return the collective jump operators :math:`L_k` as MPOs of the bond dimension 2.

        A waveguide has two, :math:`L_R` and :math:`L_L`. The other models have n.
        """
        self._require_atoms_alone()
        operators = from_entries(self._sites.channels, self._sites.levels)
        return tuple(links.to_mpo(links.on_sites(channel)) for channel in operators)

    def generator_mpo(self, time: float = 0.0) -> MatrixProductOperator:
        r"""Return what moves the state while no photon is emitted, at that time, as an MPO.

        That is :math:`-iH - \frac12 \sum_k L_k^\dagger L_k`.

        The sum runs over the collective channels. Loss, pump and dephasing are not in it. On a waveguide it has the
        bond dimension 4, or 6 without exchange. A `hamiltonian` of your own adds to that.
        """
        on_sites = [(-1j * operator, weights) for operator, weights in self._energies(time)]
        on_sites += [term.part(-0.5) for term in self._sites.all_couplings[0].damping]
        return self._mpo(-1j, on_sites, self._sites.links(0, 0))

    def to_qutip(self) -> tuple[Qobj | QobjEvo, list[Qobj]]:
        """Write the master equation for QuTiP. Factor j of the tensor product is atom j.

        Returns:
            The pair (H, jump operators), as `qutip.mesolve` takes them. H is a `QobjEvo` if it depends on time. The
            collective jump operators come first, band by band and with the bath in them. Then come those of loss, pump
            and dephasing whose rates are not 0, and the `channels` of each atom. Under a pulse, give QuTiP's solver
            the `qutip_options`. It warns if the solver is likely to step over the pulse without them.

        Examples:
            >>> import qsdmps as q
            >>> hamiltonian, jumps = q.Waveguide(3).draw(seed=1).to_qutip()
            >>> hamiltonian.shape, len(jumps)
            ((8, 8), 2)
        """
        from scipy.sparse import csr_matrix

        self._require_atoms_alone()
        qutip, operators = import_qutip(), SparseOperators(self._sites, self._sites.atoms)
        envelopes = self._sites.equation.envelopes

        def wrapped(matrix: Any) -> Any:
            return qutip.Qobj(csr_matrix(matrix), dims=[[self._sites.levels] * self.n] * 2)

        fixed, timed = operators.hamiltonian(), []
        for envelope, lift in zip(envelopes, operators.driven(), strict=True):
            if isinstance(envelope, drive.Sampled):  # no refusal, as QuTiP's solvers look a little past their last time
                checks.warn(
                    f"the drive is a function that a run sampled up to t = {envelope.times[-1]:g}, and H keeps its "
                    f"last value from then on. For later times, {drive.PASS_AGAIN}",
                    UserWarning,
                )
            if callable(envelope) or isinstance(envelope, drive.Pulse):
                timed.append(qutip.QobjEvo([wrapped(lift), _Envelope(envelope).at]))
            elif envelope:
                fixed = fixed + envelope * lift + (envelope * lift).conj().T
        if any(_is_easily_missed(pulse) for pulse in envelopes if isinstance(pulse, drive.Pulse)):
            checks.warn(
                "QuTiP's solvers lengthen their steps while H stands still, and can step over this short pulse. "
                "Pass them options=realization.qutip_options(times), where realization is the result of draw()",
                UserWarning,
            )
        hamiltonian = sum((term + term.dag() for term in timed), wrapped(fixed))
        return hamiltonian, list(map(wrapped, operators.of_channels(self._sites.channels) + operators.local_jumps()))

    def qutip_options(self, times: ArrayLike) -> dict[str, float]:
        """Return the options with which QuTiP's solvers miss no pulse in the H of `to_qutip`.

        Args:
            times: The output times of the solver. A function of time is searched for pulses up to the last of them.

        Returns:
            The keyword `options` of `qutip.mesolve`. It is empty if H does not depend on time.

        Examples:
            >>> import qsdmps as q
            >>> atoms = q.Waveguide(1, drive=q.Pulse([5, 5.25], [12, 12])).draw(seed=1)
            >>> atoms.qutip_options([0, 10])["max_step"]
            0.0625
        """
        times = checks.times(times)
        pulses = [sampling.sampled(f, times, "atom") if callable(f) else f for f in self._sites.equation.envelopes]
        widths = [_features(pulse)[1].min() for pulse in pulses if isinstance(pulse, drive.Pulse)]
        if not widths:
            return {}
        step = float(min(widths)) / 4
        return {"max_step": step, "nsteps": min(_STEPS_BESIDE + 10 * math.ceil(times[-1] / step), 2**31 - 1)}

    def _energies(self, time: float) -> Parts:
        """The terms of H on one site at that time."""
        self._require_atoms_alone()
        found = self._sites.energies
        for envelope, (operator, weights) in zip(self._sites.equation.envelopes, self._sites.driven, strict=True):
            drive.require_known(envelope, time)
            lift = _Envelope(envelope).at(time) * operator
            found += [(lift, weights), (lift.conj().T, weights.conj())]
        return found

    def _mpo(self, factor: complex, on_sites: Parts, *between: links.Links) -> MatrixProductOperator:
        """The sum of those terms, and of the user's `hamiltonian` times that factor."""
        mpo = links.to_mpo(links.on_sites(self._sites.matrices(on_sites)), *between)
        return sum((term.operator.mpo() * factor for term in self._sites.equation.of_kind(ChainTerm)), mpo)

    @property
    def _dipoles(self) -> Dipoles:
        self._require_atoms_alone()
        if not self._sites.equation.site.is_spin or self._sites.equation.reservoir.bath:
            raise ValueError("this needs atoms of two levels in a vacuum: use to_qutip()")
        return Dipoles(self._sites)

    def _require_atoms_alone(self) -> None:
        if terms := self._sites.equation.mode_terms:
            without = f"{terms[0].name}={'()' if terms[0].name == 'cavities' else None}"
            raise ValueError(f"these operators act on the atoms alone: draw from model.replace({without})")

    def __repr__(self) -> str:
        if not self._sites.equation.guide or self._sites.equation.reservoir.is_dark:
            return f"<Realization of {self.n} atoms>"
        return f"<Realization of {self.n} atoms at {np.array2string(self.positions, precision=3, threshold=8)}>"


@dataclass(frozen=True)
class _Envelope:
    """An envelope of any kind. Its method is a function of time that can be pickled for QuTiP's workers."""

    value: Any

    def at(self, t: float) -> complex:
        return complex(self.value(t) if callable(self.value) else drive.amplitude(self.value, t))


def _features(pulse: drive.Pulse) -> tuple[np.ndarray, np.ndarray]:
    """When each rise and fall of a pulse begins, and how long it lasts. An edge counts with the part next to it."""
    corners = pulse.times[sampling.outline(pulse, _OUTLINE)]
    corners = corners[np.append(True, np.diff(corners) > 1e-11 * np.ptp(corners))]  # a jump is one corner
    lengths = np.diff(corners)
    is_sloped = abs(np.diff(drive.amplitude(pulse, corners[:-1] + [[0.25], [0.75]] * lengths), axis=0))[0] > 0
    beside = np.pad(lengths, 1, constant_values=np.inf)
    edges = np.minimum(beside[:-2], beside[2:]) if len(lengths) > 1 else 0
    return corners[:-1], lengths + is_sloped * edges


def _is_easily_missed(pulse: drive.Pulse) -> bool:
    """Whether some part of it is short beside the quiet time before it."""
    starts, widths = _features(pulse)
    return bool((np.diff(starts.clip(0), prepend=0) > 2 * widths).any())


def import_qutip() -> ModuleType:
    try:
        import qutip
    except ImportError:
        raise ImportError(
            'this needs QuTiP: run `pip install ".[exact]"` in the qsdmps checkout, or `pip install qutip`'
        ) from None
    return qutip
