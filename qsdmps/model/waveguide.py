"""Atoms along a waveguide."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import delays, distributions, drive, optics
from qsdmps.model.atom import Atom, first_band, has_one_dipole
from qsdmps.model.base import Detunings, Model, atom_of, per_atom
from qsdmps.model.cavity import Cavity
from qsdmps.model.control import Control
from qsdmps.model.distributions import Distribution, PerAtom
from qsdmps.model.drive import DriveLike
from qsdmps.model.fock import Fock
from qsdmps.model.guided import Guided
from qsdmps.model.interaction import InteractionLike
from qsdmps.model.operators import ChainOperator
from qsdmps.model.ports import Detector, Port
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Buffer, Delay, Source, Term


class _SharedKeywords(TypedDict, total=False):
    detunings: Detunings
    couplings: PerAtom
    exchange: bool
    cavity_decay: float | None
    pump: PerAtom
    dephasing: PerAtom
    drive: DriveLike
    hamiltonian: ChainOperator | None
    atom: Atom | None
    interaction: InteractionLike
    controls: Control | Sequence[Control]
    cavities: Cavity | Sequence[Cavity]
    source: Fock | None
    travel_times: ArrayLike | None
    bath_photons: float
    bath_pairs: complex


class BetaKeywords(_SharedKeywords, total=False):
    """The keywords of `Waveguide` that do not follow from β."""

    spacing: float
    phases: PerAtom


class PositionKeywords(_SharedKeywords, total=False):
    """The keywords of `Waveguide` that do not follow from the positions."""

    gamma: float
    chirality: float
    loss: PerAtom


@dataclass(frozen=True, eq=False, repr=False)
class Waveguide(Model):
    r"""A model of n atoms that decay into a waveguide.

    .. math::

        \frac{d\rho}{dt} = -i[H, \rho] + D[L_R] \rho + D[L_L] \rho, \qquad
        L_{R,L} = \sqrt{\frac{\gamma (1 \pm \chi)}{2}} \sum_j g_j e^{\mp i\xi_j} \sigma^-_j

    Here D[L]ρ = LρL† − ½{L†L, ρ} is a decay through L. H holds the detunings, the drive and the exchange of photons
    through the guide. :doc:`/docs/model` writes it out.

    Each of `phases`, `detunings`, `couplings`, `loss`, `pump` and `dephasing` is a number, n numbers, or a distribution
    that every trajectory draws from afresh: `Uniform`, `Normal`, or one of `scipy.stats`.

    Args:
        n: The number of atoms.
        spacing: Atom j sits at :math:`\xi_j = j \cdot \text{spacing} + \text{phases}_j`. This is the phase of the light
            there, so 2π is one wavelength. It is not reduced modulo 2π.
        phases: The offsets of the atoms from that lattice, in radians.
        detunings: :math:`\delta_j`, the shift of each atom's frequency, in :math:`H = \sum_j \delta_j \sigma^z_j / 2`.
            It may also be a function of time or a `Pulse`, the same for all atoms.
        couplings: :math:`g_j`, the relative amplitudes with which the atoms couple to the guide.
        gamma: γ, the decay rate of one atom with g = 1.
        exchange: Whether H includes the exchange of photons.
        cavity_decay: If given, a cavity for each direction stands between the atoms and the guide. This is its decay
            rate κ.
        chirality: χ, from −1 (all light goes left) to 1 (all goes right).
        loss: The rate at which each atom decays into free space, through D[σ⁻].
        pump: The rate at which each atom is excited incoherently, through D[σ⁺].
        dephasing: What is added to the decay rate of each dipole. It is twice the rate of D[σᶻ].
        drive: Ω, the Rabi frequency of light sent in from the left: a number, a function of time, or a `Pulse`.
        hamiltonian: A Hermitian term of your own. It is a QuTiP operator, whose factor j is atom j, or a matrix product
            operator (MPO) of quimb, whose sites go from left to right.
        atom: An `Atom` with other levels than two.
        interaction: V in the term :math:`\sum_{i<j} V_{ij} N_i N_j` of H: a real symmetric matrix or a `PowerLaw`.
            A pair (V, operator) puts another Hermitian operator of one atom in the place of N, which is σ⁺σ⁻.
        controls: One `Control` or more, which address single atoms.
        cavities: One `Cavity` or more, beside the guide.
        source: A `Fock` pulse, which comes in from the left.
        travel_times: For each atom, the time that light takes to it from the left end. The right end is at the last
            atom. The phases stay those of `spacing` and `phases`, and the guide starts empty.
        bath_photons: N, the mean number of photons in each mode of the light that enters at either end.
        bath_pairs: M, with which that light is squeezed. It may be complex, with
            :math:`\lvert M \rvert^2 \le N(N + 1)`.

    Examples:
        >>> import qsdmps as q
        >>> q.Waveguide(50, spacing=0.5, chirality=0.2)
        Waveguide(50, spacing=0.5, chirality=0.2)
    """

    n: int
    _: KW_ONLY
    spacing: float = 0.0
    phases: PerAtom = per_atom(0.0, stream=0)
    couplings: PerAtom = per_atom(1.0, stream=2)
    gamma: float = 1.0
    exchange: bool = True
    cavity_decay: float | None = None
    chirality: float = 0.0
    bath_photons: float = 0.0
    bath_pairs: complex = 0.0
    source: Fock | None = None
    travel_times: ArrayLike | None = None

    def __post_init__(self) -> None:
        self._settle(
            checks.integer("n", self.n, 1),
            spacing=checks.real("spacing", self.spacing),
            gamma=checks.real("gamma", self.gamma, low=0),
            exchange=checks.flag("exchange", self.exchange),
            chirality=checks.real("chirality", self.chirality, -1, 1),
            cavity_decay=None if self.cavity_decay is None else checks.positive("cavity_decay", self.cavity_decay),
            drive=drive.checked(self.drive),
            **_checked_bath(self.bath_photons, self.bath_pairs),
        )
        if not (self.source is None or isinstance(self.source, Fock)):
            raise TypeError(f"source must be Fock(photons, shape), got {checks.brief(self.source)}")
        if self.travel_times is not None:
            vars(self).update(travel_times=delays.checked(self.travel_times, self.n, self._reservoir().order))
        self._review_modes()

    def _review_modes(self) -> None:
        """Refuse what cannot go with light that is followed on its way."""
        obstacles = {"cavity_decay": self.cavity_decay, "bath_photons": self.bath_photons}
        for name in (name for name in ("source", "travel_times") if getattr(self, name) is not None):
            if other := next((other for other, value in obstacles.items() if value), None):
                raise ValueError(f"{name} cannot go together with {other}")
        if self.travel_times is not None:
            if not self.exchange:
                raise ValueError("travel_times delay the exchange of photons, so they need exchange=True")
            optics.require_input("a drive with travel_times", self)

    @classmethod
    def from_beta(
        cls,
        n: int,
        beta: ArrayLike,
        *,
        beta_left: float = 0.0,
        total_rate: float = 1.0,
        **keywords: Unpack[BetaKeywords],
    ) -> Waveguide:
        """Make a model from β factors: the shares of one atom's decay that go into the guide.

        Args:
            n: The number of atoms.
            beta: The share that goes to the right: one number, or one for each atom.
            beta_left: The share that goes to the left. For atoms that differ it is the mean, and each atom has the same
                ratio of left to right.
            total_rate: The decay rate of one atom, into the guide and into free space together.
            **keywords: Others of `Waveguide`. With one `beta` for all, `couplings` may be a distribution. It then
                scales the coupling to the guide and leaves the loss as it is.

        Returns:
            A `Waveguide` with the matching `gamma`, `chirality` and `loss`.

        Examples:
            >>> import qsdmps as q
            >>> q.Waveguide.from_beta(100, 0.01)
            Waveguide(100, gamma=0.01, chirality=1, loss=0.99)
        """
        n, rate = checks.integer("n", n, 1), checks.positive("total_rate", total_rate)
        right, left = distributions.per_atom("beta", beta, n), checks.real("beta_left", beta_left, 0, 1)
        if isinstance(right, Distribution):
            raise TypeError("beta must be one number or n numbers: to draw the couplings, pass couplings= as well")
        mean = float(np.mean(right))
        guided = right * (1 + left / mean) if mean > 0 else left + right
        if np.min(right) < 0 or mean + left <= 0 or np.max(guided) > 1 + checks.SINGLE_ROUNDING:
            raise ValueError(f"beta + beta_left must be above 0 and at most 1, got {checks.brief(beta)} + {left:g}")
        derived: dict[str, Any] = {
            "gamma": rate * (mean + left),
            "chirality": (mean - left) / (mean + left),
            "loss": rate * np.maximum(1 - guided, 0),
        }
        if np.ndim(right):
            derived["couplings"] = np.sqrt(guided / (mean + left))
        if both := derived.keys() & keywords.keys():
            raise TypeError(f"{both.pop()} follows from beta and total_rate, so it cannot be given as well")
        return cls(n, **derived, **keywords)

    @classmethod
    def from_positions(cls, z: ArrayLike, wavelength: float, **keywords: Unpack[PositionKeywords]) -> Waveguide:
        """Make a model from the atoms' places along the guide.

        Args:
            z: One length for each atom.
            wavelength: The wavelength λ of the light inside the guide, in the same unit.
            **keywords: Others of `Waveguide`.

        Returns:
            A `Waveguide` with the `phases` 2πz/λ.

        Examples:
            >>> import qsdmps as q
            >>> q.Waveguide.from_positions([0, 195, 780], wavelength=780, gamma=2)
            Waveguide(3, phases=[0, π/2, 2π], gamma=2)
        """
        places = checks.array("z", z, expected := "a list with one length for each atom")
        if places.ndim != 1 or not places.size:
            raise ValueError(f"z must be {expected}, got {checks.brief(z)}")
        if both := keywords.keys() & {"n", "spacing", "phases"}:
            raise TypeError(f"{both.pop()} follows from z, so it cannot be given as well")
        return cls(len(places), phases=2 * np.pi * places / checks.positive("wavelength", wavelength), **keywords)

    def _reservoir(self) -> Guided:
        light = self.gamma, self.chirality, self.exchange, self.bath_photons, self.bath_pairs
        return Guided(self.n, atom_of(self), self.spacing, self.phases, self.couplings, *light)

    def _terms(self) -> Iterator[Term]:
        yield from super()._terms()
        if self.cavity_decay is not None:
            channels = range(sum(self._reservoir().bands.values()))
            yield from (Buffer("cavity_decay", self.cavity_decay, channel=channel) for channel in channels)
        if self.source is not None:
            yield Source("source", self.source.photons, self.source.shape)
        if self.travel_times is not None and np.any(self.travel_times):
            times = np.asarray(self.travel_times)[self._reservoir().order]
            yield Delay("travel_times", times, optics.input_per_drive(self))

    def _rightward(self) -> np.ndarray:
        rates = [transition.rate for transition in first_band(atom_of(self))]
        return np.sqrt(self.gamma * (1 + self.chirality) / 2 * np.array(rates))

    def _detector(self, port: Port, sites: Sites) -> Detector:
        assert port.side is not None
        return Detector.of_channel(sites, port.side)

    def _review(self, end: float) -> None:
        if self.cavity_decay is not None and self.bath_photons:
            raise ValueError("cavity_decay cannot go together with bath_photons")
        if not has_one_dipole(atom_of(self)):
            checks.warn(
                "a Waveguide knows no polarisation, so the transitions of one band interfere as if their different "
                "dipoles were parallel. Use FreeSpace, or Emitters with a matrix for each two transitions",
                UserWarning,
            )

    def _miniature(self, **keywords: Any) -> Waveguide:
        return Waveguide(2, cavity_decay=self.cavity_decay and 1, **keywords)


def _checked_bath(photons: Any, pairs: Any) -> dict[str, Any]:
    photons, amplitude = (
        checks.real("bath_photons", photons, low=0),
        checks.array("bath_pairs", pairs, "a number", complex),
    )
    if amplitude.ndim:
        raise ValueError(f"bath_pairs must be one number, got {checks.brief(pairs)}")
    most = math.sqrt(photons * (photons + 1))
    if abs(amplitude) > most * (1 + checks.SINGLE_ROUNDING):
        raise ValueError(
            f"bath_pairs must have |M|² ≤ N(N + 1), so at most {most:.8g} in size for bath_photons = {photons:g}; "
            f"got {abs(amplitude):.8g}"
        )
    if abs(amplitude) > most * (1 + 1e-12):
        amplitude = amplitude * most / abs(amplitude)
    return {"bath_photons": photons, "bath_pairs": complex(amplitude) if amplitude.imag else float(amplitude.real)}
