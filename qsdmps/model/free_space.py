"""Atoms in free space, coupled by the fields of their dipoles."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import beam as beams
from qsdmps.model import cloud as clouds
from qsdmps.model import drive, streams
from qsdmps.model.atom import Atom, bands, lowerings
from qsdmps.model.base import Detunings, atom_of
from qsdmps.model.beam import Beam
from qsdmps.model.cloud import Cloud
from qsdmps.model.distributions import PerAtom
from qsdmps.model.drive import DriveLike
from qsdmps.model.guide_sites import RIGHT
from qsdmps.model.light import Light, Radiation
from qsdmps.model.matrix_model import MatrixModel
from qsdmps.model.matrix_sites import Matrices
from qsdmps.model.networks import Network
from qsdmps.model.ports import Detector, Port, weighted
from qsdmps.model.sites import Sites

_NEAR, _FAR = 0.01, 50.0  # wavelengths between typical neighbours, beyond which a wrong unit is likely
_MOST_STEPS = 1e6
_NO_LIGHT = 1e-12  # an amplitude that is the rounding of zero
_ALONG = 0.99  # the share |e·k̂|² of a dipole that no plane wave reaches


@dataclass(frozen=True, eq=False, repr=False)
class FreeSpace(MatrixModel):
    r"""A model of n atoms in free space. It is that of `Emitters`, with matrices from the positions.

    .. math::

        \Gamma_{ij} + 2i J_{ij} = -\frac{3i}{2} \gamma\, e^{ix} \Big[ \frac{1 - c}{x}
        + (1 - 3c) \Big( \frac{i}{x^2} - \frac{1}{x^3} \Big) \Big], \qquad \Gamma_{jj} = \gamma

    Here :math:`x = 2\pi \lvert \mathbf{r}_i - \mathbf{r}_j \rvert / \lambda`, and
    :math:`c = \lvert \mathbf{e} \cdot \hat{\mathbf{r}} \rvert^2` for the dipole e and the unit vector r̂ from one atom
    to the other.

    Args:
        positions: An array of the shape (n, 3), such as one from `qsdmps.lattice`, or a `Cloud`. A matrix product state
            takes the atoms in this order.
        dipole: The direction of every atom's dipole. It may be complex: (1, 1j, 0) is circular.
        wavelength: λ, in the unit of `positions` and `jitter`.
        jitter: The standard deviation of a Gaussian displacement that each trajectory draws for each atom: one number,
            or one for each axis.
        gamma: γ, the decay rate of a lone atom.
        exchange: Whether H includes J, the exchange of photons between the atoms.
        detunings: :math:`\delta_j`, the shift of each atom's frequency. Like the next three, it is a number, n numbers
            or a distribution. It may also be a function of time or a `Pulse`, the same for all atoms.
        loss: The rate at which each atom decays on its own, beside Γ.
        pump: The rate at which each atom is excited incoherently.
        dephasing: What is added to the decay rate of each dipole, as in `Waveguide`.
        drive: The Rabi frequency Ω of a plane wave, :math:`\Omega_j = \Omega e^{i \mathbf{k} \cdot \mathbf{r}_j}`: a
            number, a function of time or a `Pulse`.
        drive_direction: The direction of k. A plane wave cannot drive a dipole that points along k, and both are z by
            default. So set one of them if you use light, or the run warns.
        hamiltonian: A Hermitian term of your own, as a matrix product operator (MPO) of quimb.
        atom: An `Atom` with other levels than two. What is said of σ⁻ here then holds for its first transition.
        beam: A `Beam` that takes the place of the plane wave. It also gives the model the ports of a waveguide, so
            that "incident", "transmitted" and "reflected" can be recorded.

    Examples:
        >>> import qsdmps as q
        >>> q.FreeSpace(q.lattice.square(3, 3, spacing=0.2), jitter=0.01)
        FreeSpace(<9 × 3 array>, jitter=0.01)
    """

    positions: ArrayLike | Cloud
    _: KW_ONLY
    dipole: ArrayLike = (0, 0, 1)
    wavelength: float = 1.0
    jitter: ArrayLike = 0.0
    gamma: float = 1.0
    exchange: bool = True
    detunings: Detunings = 0.0
    loss: PerAtom = 0.0
    pump: PerAtom = 0.0
    dephasing: PerAtom = 0.0
    drive: DriveLike = 0.0
    drive_direction: ArrayLike = (0, 0, 1)
    hamiltonian: Network | None = None
    atom: Atom | None = None
    beam: Beam | None = None

    _geometry = ("dipole", "wavelength", "jitter", "gamma", "exchange", "drive_direction", "beam")

    def __post_init__(self) -> None:
        positions = self.positions if isinstance(self.positions, Cloud) else _checked_positions(self.positions)
        self._settle(
            positions.n if isinstance(positions, Cloud) else len(positions),
            positions=positions,
            dipole=checks.unit_vector("dipole", self.dipole, complex),
            wavelength=checks.positive("wavelength", self.wavelength),
            jitter=_checked_jitter(self.jitter),
            gamma=checks.real("gamma", self.gamma, low=0),
            exchange=checks.flag("exchange", self.exchange),
            drive=drive.checked(self.drive),
            drive_direction=checks.unit_vector("drive_direction", self.drive_direction, float),
        )
        if isinstance(positions, Cloud) and np.any(self.jitter):
            raise ValueError("jitter does not go with a Cloud, whose atoms are at random places already")
        if not self._draws_coupling:
            _require_apart(np.asarray(positions))
        if self.beam is not None:
            self._require_usable(self.beam)

    def _require_usable(self, beam: Any) -> None:
        if not isinstance(beam, Beam):
            raise TypeError(f"beam must be a Beam, such as Beam(waist=2.5), got {checks.brief(beam)}")
        if self.drive_direction not in ((0, 0, 1), beam.direction):
            raise ValueError("drive_direction is that of a plane wave. A beam has its own: Beam(waist, direction=...)")
        if abs(self._first_dipole @ np.asarray(beam.direction)) ** 2 > _ALONG:
            raise ValueError(
                f"the beam runs along the dipole, {checks.rounded(beam.direction)}, and cannot drive it, since its "
                "field is transverse. Set dipole or the beam's direction at right angles to the other"
            )
        if (wavelengths := beam.waist * self._wavenumber / (2 * np.pi)) < 1 - 1e-9:
            checks.warn(
                f"the beam's waist is only {wavelengths:.2g} wavelengths. A paraxial beam needs one or more, so its "
                "light may be far off. Check that waist and wavelength are in the same unit"
            )

    @property
    def _draws_coupling(self) -> bool:
        return isinstance(self.positions, Cloud) or bool(np.any(self.jitter))

    @property
    def _has_ports(self) -> bool:
        return self.beam is not None

    @property
    def _wavenumber(self) -> float:
        """That of the first transition."""
        return 2 * np.pi / self.wavelength * atom_of(self).transitions[0].wavenumber

    @property
    def _first_dipole(self) -> np.ndarray:
        return np.asarray(atom_of(self).transitions[0].dipole or self.dipole)

    def _radiating(self, direction: ArrayLike) -> np.ndarray:
        """√(γ·rate) ε*·e for each transition of the first band, where ε is the first one's polarisation that way."""
        atom, direction = atom_of(self), np.asarray(direction)
        transitions = [atom.transitions[k] for k in bands(atom)[0].places]
        dipoles = np.array([np.multiply((self.gamma * t.rate) ** 0.5, t.dipole or self.dipole) for t in transitions])
        across = self._first_dipole - direction * (direction @ self._first_dipole)
        amplitudes = dipoles @ across.conj() / max(float(np.linalg.norm(across)), _NO_LIGHT)
        return np.where(abs(amplitudes) > _NO_LIGHT * self.gamma**0.5, amplitudes, 0)

    def _rightward(self) -> np.ndarray:
        assert self.beam is not None
        return beams.share(self.beam, self._wavenumber) ** 0.5 * self._radiating(self.beam.direction)

    def _detector(self, port: Port, sites: Sites) -> Detector:
        if port.direction is None:
            amplitudes, waves = self._rightward(), sites.phasors.conj() if port.side == RIGHT else sites.phasors
        else:
            amplitudes = (3 / (8 * np.pi)) ** 0.5 * self._radiating(port.direction)
            waves = np.exp(-1j * self._wavenumber * (sites.points * port.direction).sum(axis=-1))
        operators = lowerings(atom_of(self))[[*bands(atom_of(self))[0].places]]
        jumps = weighted(waves, np.tensordot(amplitudes, operators, 1))
        return Detector(jumps or weighted(0 * waves, operators[0]))

    def _review_direction(self, port: Port) -> None:
        amplitudes = self._radiating(np.asarray(port.direction))
        if len(amplitudes) > 1 and not amplitudes[0]:
            raise ValueError(
                f"the port {port.name!r} looks along the dipole of the first transition, which then sets no "
                "polarisation for it: put another transition first"
            )

    def _matrices(self, seed: int, trajectory: int) -> Matrices:
        points = points_of(self, seed, trajectory)
        decay, exchange = _dipole_coupling(2 * np.pi / self.wavelength * points, np.array([self.dipole]))
        np.fill_diagonal(decay[:, 0, :, 0], 1)  # the dipole's norm is 1 only up to rounding
        return Matrices(
            self.gamma * decay[:, 0, :, 0].real, self.gamma * self.exchange * exchange[:, 0, :, 0].real, points
        )

    def _light(self, seed: int, trajectory: int) -> Light:
        points, atom, found = points_of(self, seed, trajectory), atom_of(self), []
        for band in bands(atom):
            transitions = [atom.transitions[k] for k in band.places]
            dipoles = [np.multiply((self.gamma * t.rate) ** 0.5, t.dipole or self.dipole) for t in transitions]
            decay, exchange = _dipole_coupling(
                2 * np.pi * band.wavenumber / self.wavelength * points, np.array(dipoles)
            )
            found.append(Radiation.of_matrices(band.places, decay, self.exchange * exchange))
        return Light(lowerings(atom), tuple(found), points=points)

    def _lighting(self, points: np.ndarray | None) -> np.ndarray:
        if self.beam is not None:
            return beams.mode(self.beam, np.asarray(points), self._wavenumber)
        return np.exp(1j * self._wavenumber * np.dot(np.asarray(points), self.drive_direction))

    def _miniature(self, **terms: Any) -> FreeSpace:
        return FreeSpace(np.eye(2, 3) / 4, jitter=1e-3 * self._draws_coupling, **terms)

    def _review(self, end: float) -> None:
        """Positions in another unit than the wavelength put the atoms absurdly close, or far apart."""
        apart = float(np.median(_nearest(points_of(self, 0, 0))[0])) / self.wavelength
        if self.n == 1 or _NEAR <= apart <= _FAR:
            return
        found = f"neighbouring atoms are about {apart:.2g} wavelengths apart"
        advice = f"Check that positions and wavelength = {self.wavelength:g} are in the same unit"
        if apart > _FAR:
            checks.warn(f"{found}, so they hardly act on each other. {advice}", UserWarning)
            return
        exchange = self.exchange * 0.75 / (2 * np.pi * apart) ** 3
        if (steps := 8 * exchange * self.gamma * end) > _MOST_STEPS:
            cost = f"A trajectory would take some {steps:.0e} steps"
            raise ValueError(f"{found}, where they exchange photons at {exchange:.0e} γ. {cost}. {advice}")
        cost = f", so a trajectory takes some {math.ceil(steps)} steps or more" * self.exchange
        checks.warn(f"{found}{cost}. {advice}", UserWarning)

    def _review_light(self) -> None:
        """The field of a plane wave is at right angles to its direction. A lone atom does not feel that direction."""
        dipole = self._first_dipole
        if self.n > 1 and self.beam is None and abs(dipole @ np.asarray(self.drive_direction)) ** 2 > _ALONG:
            across = tuple(int(axis == abs(dipole).argmin()) for axis in range(3))
            checks.warn(
                f"the light runs along the dipoles, {checks.rounded(self.drive_direction)}, and no plane wave can "
                f"drive those, since its field is transverse. The run goes on with Ω exp(i k·r) all the same. "
                f"Set drive_direction or dipole at right angles to the other, such as {across}",
                UserWarning,
            )


def points_of(model: FreeSpace, seed: int, trajectory: int) -> np.ndarray:
    """Where the atoms are in that trajectory."""
    if isinstance(model.positions, Cloud):
        return clouds.drawn(model.positions, streams.generator(seed, trajectory, streams.Stream.CLOUD))
    if not model._draws_coupling:
        return np.asarray(model.positions)
    normals = streams.generator(seed, trajectory, streams.Stream.JITTER).standard_normal((model.n, 3))
    return np.asarray(model.positions) + normals * np.asarray(model.jitter)


def _dipole_coupling(points: np.ndarray, dipoles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Γ and J with the legs (atom, dipole, atom, dipole), for points in units of λ/2π. A unit dipole has the rate 1.

    For two dipoles e and f, the 1 of the class's formula becomes e*·f, and c becomes (e*·r̂)(r̂·f).
    """
    separations, own = points[:, None] - points, np.arange(len(points))
    x = np.linalg.norm(separations, axis=-1)
    x[own, own] = 1
    along, overlaps = separations @ dipoles.T / x[..., None], dipoles.conj() @ dipoles.T
    x, c = x[..., None, None], along.conj()[..., :, None] * along[..., None, :]
    sin, cos = np.sin(x), np.cos(x)
    series = -1 / 3 + x**2 * (1 / 30 - x**2 * (1 / 840 - x**2 / 45360))  # the closed form cancels at small x
    near = np.where(x < 0.1, series, cos / x**2 - sin / x**3)
    decay = 1.5 * ((overlaps - c) * sin / x + (overlaps - 3 * c) * near)
    exchange = 0.75 * ((overlaps - 3 * c) * (sin / x**2 + cos / x**3) - (overlaps - c) * cos / x)
    decay[own, own], exchange[own, own] = overlaps, 0
    return decay.swapaxes(1, 2), exchange.swapaxes(1, 2)


def _nearest(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each atom's distance to its nearest neighbour, and the numbers of the two."""
    from scipy.spatial import KDTree

    distances, atoms = KDTree(points).query(points, k=2)
    return distances[:, 1], atoms


def _checked_positions(value: Any) -> np.ndarray:
    positions = checks.array("positions", value, expected := "an array of the shape (n, 3) or a Cloud")
    if positions.ndim != 2 or positions.shape[1] != 3 or not len(positions):
        raise ValueError(f"positions must be {expected}, got the shape {positions.shape}")
    return positions


def _require_apart(positions: np.ndarray) -> None:
    distances, neighbours = _nearest(positions)
    if distances.min() <= 1e-14 * abs(positions).max():
        atom = int(distances.argmin())
        pair = " and ".join(map(str, sorted({atom, *neighbours[atom].tolist()})[:2]))
        raise ValueError(f"positions must all differ, got the atoms {pair} at one place, {positions[atom].tolist()}")


def _checked_jitter(value: Any) -> float | tuple[float, ...]:
    sizes = checks.array("jitter", value, expected := "one standard deviation, or one for each of the three axes")
    if sizes.shape not in ((), (3,)) or sizes.min() < 0:
        raise ValueError(f"jitter must be {expected}, none below 0, got {checks.brief(value)}")
    return tuple(sizes.tolist()) if sizes.ndim else float(sizes)
