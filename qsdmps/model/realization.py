"""One draw of the disorder, with its operators for quimb and QuTiP."""

from __future__ import annotations

import math
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import drive, links, networks, sampling
from qsdmps.model.sites import LOWER, NUMBER, Sites, TwoLevelSites
from qsdmps.model.sparse import SparseOperators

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
    with n. A model with cavities has no matrices or operators here. One with an `atom`, a bath or swept detunings has
    only those of `to_qutip`.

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
    _envelopes: tuple[Any, ...] = (0.0,)  # of the first terms in `Sites.driven`
    _cavity_decay: float | None = None
    _is_on_guide: bool = False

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
        if self._is_on_guide:
            return self._sites.by_atom(self._sites.positions) / self._sites.atom.transitions[0].wavenumber
        if (points := self._sites.lights[0].points) is None:
            raise AttributeError("atoms that are given by their matrices have no positions")
        return points.copy()

    @property
    def detunings(self) -> np.ndarray:
        """The detuning δ of each atom."""
        return self._sites.by_atom(self._sites.detunings)

    @property
    def couplings(self) -> np.ndarray:
        """On a waveguide, the coupling g of each atom. In other models, how strongly the drive acts on each."""
        return self._sites.by_atom(self._sites.couplings)

    @property
    def decay(self) -> np.ndarray:
        """The n × n matrix Γ, in Σ_ij Γ_ij ( σ⁻_j ρ σ⁺_i − ½{σ⁺_i σ⁻_j, ρ} ). `loss` is not in it."""
        return self._by_atoms(self._plain.decay_matrix)

    @property
    def exchange(self) -> np.ndarray:
        """The n × n matrix J, in H = Σ_ij J_ij σ⁺_i σ⁻_j. The detunings are not in it."""
        return self._by_atoms(self._plain.exchange_matrix)

    def _by_atoms(self, matrix: np.ndarray) -> np.ndarray:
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
        mpo = links.to_mpo(links.on_sites(self._onsite_hamiltonian(time)), self._plain.exchange_links())
        return mpo if self._term is None else mpo + self._term.mpo()

    def jump_mpos(self) -> tuple[MatrixProductOperator, ...]:
        """Return the collective jump operators :math:`L_k` as MPOs of the bond dimension 2.

        A waveguide has two, :math:`L_R` and :math:`L_L`. The other models have n.
        """
        return tuple(links.to_mpo(links.on_sites(own)) for own in np.multiply.outer(self._plain.emission, LOWER))

    def generator_mpo(self, time: float = 0.0) -> MatrixProductOperator:
        r"""Return what moves the state while no photon is emitted, at that time, as an MPO.

        That is :math:`-iH - \frac12 \sum_k L_k^\dagger L_k`.

        The sum runs over the collective channels. Loss, pump and dephasing are not in it. On a waveguide it has the
        bond dimension 4, or 6 without exchange. A `hamiltonian` of your own adds to that.
        """
        onsite = -1j * self._onsite_hamiltonian(time) - np.multiply.outer(self._plain.decay / 2, NUMBER)
        mpo = links.to_mpo(links.on_sites(onsite), self._plain.generator_links(0))
        return mpo if self._term is None else mpo + self._term.mpo() * -1j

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

        self._require_no_cavities()
        qutip, operators = import_qutip(), SparseOperators(self._sites)

        def wrapped(matrix: Any) -> Any:
            return qutip.Qobj(csr_matrix(matrix), dims=[[self._sites.levels] * self.n] * 2)

        fixed, timed = operators.hamiltonian(self._term), []
        for envelope, lift in zip(self._envelopes, operators.driven(), strict=False):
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
        if any(_is_easily_missed(pulse) for pulse in self._envelopes if isinstance(pulse, drive.Pulse)):
            checks.warn(
                "QuTiP's solvers lengthen their steps while H stands still, and can step over this short pulse. "
                "Pass them options=realization.qutip_options(times), where realization is the result of draw()",
                UserWarning,
            )
        hamiltonian = sum((term + term.dag() for term in timed), wrapped(fixed))
        return hamiltonian, [wrapped(jump) for jump in (*operators.collective_jumps(), *operators.local_jumps())]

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
        pulses = [sampling.sampled(own, times, "atom") if callable(own) else own for own in self._envelopes]
        widths = [_features(pulse)[1].min() for pulse in pulses if isinstance(pulse, drive.Pulse)]
        if not widths:
            return {}
        step = float(min(widths)) / 4
        return {"max_step": step, "nsteps": min(_STEPS_BESIDE + 10 * math.ceil(times[-1] / step), 2**31 - 1)}

    def _onsite_hamiltonian(self, time: float) -> np.ndarray:
        sites, envelope = self._plain, self._envelopes[0]
        drive.require_known(envelope, time)
        lift = _Envelope(envelope).at(time) * sites.driven[0]
        return sites.own_hamiltonian + np.multiply.outer(sites.shifts, NUMBER) + lift + lift.conj().mT

    @property
    def _plain(self) -> TwoLevelSites:
        self._require_no_cavities()
        if not isinstance(self._sites, TwoLevelSites):
            raise ValueError("this needs atoms of two levels in a vacuum, with constant detunings: use to_qutip()")
        return self._sites

    def _require_no_cavities(self) -> None:
        if self._cavity_decay is not None:
            raise ValueError("these operators act on the atoms alone: draw from model.replace(cavity_decay=None)")

    def __repr__(self) -> str:
        if not self._is_on_guide:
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
