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
from qsdmps.model.atom import Transition, band_strengths, bands, combined, first_band, has_one_dipole, lowerings
from qsdmps.model.base import Model, atom_of
from qsdmps.model.beam import Beam
from qsdmps.model.cloud import Cloud
from qsdmps.model.guided import RIGHT
from qsdmps.model.ports import Detector, Port
from qsdmps.model.radiated import Band, Radiated, Radiation
from qsdmps.model.site import by_entry
from qsdmps.model.sites import Sites

_NEAR, _FAR = 0.01, 50.0  # wavelengths between typical neighbours, beyond which a wrong unit is likely
_MOST_STEPS = 1e6
_NO_LIGHT = 1e-12  # an amplitude that is the rounding of zero
_ALONG = 0.99  # the share |e·k̂|² of a dipole that no plane wave reaches
_Z, _X = (0.0, 0.0, 1.0), (1.0, 0.0, 0.0)


class ScalarWave(tuple[float, ...]):
    """The direction of light that has no polarisation, which only the model of an old file holds.

    It drives the first transition alone, and with the full Rabi frequency in whatever direction it runs.
    """


@dataclass(frozen=True, eq=False, repr=False)
class FreeSpace(Model):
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
        dipole: The direction of every atom's dipole. It may be complex: (1, 1j, 0) is circular. If the transitions of
            an `atom` have dipoles of their own, this is the polarisation of the drive.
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
        drive_direction: The direction of k. The field of the light is at right angles to it. None takes z if `dipole`
            lies across z, and else x if it lies across x. For any other `dipole`, light needs a direction.
        hamiltonian: A Hermitian term of your own, as a QuTiP operator or a matrix product operator (MPO) of quimb.
        atom: An `Atom` with other levels than two.
        interaction: V in the term :math:`\sum_{i<j} V_{ij} N_i N_j` of H: a real symmetric matrix or a `PowerLaw`.
            A pair (V, operator) puts another Hermitian operator of one atom in the place of N, which is σ⁺σ⁻.
        controls: One `Control` or more, which address single atoms.
        cavities: One `Cavity` or more.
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
    drive_direction: ArrayLike | None = None
    beam: Beam | None = None

    def __post_init__(self) -> None:
        positions = self.positions if isinstance(self.positions, Cloud) else _checked_positions(self.positions)
        if not (self.beam is None or isinstance(self.beam, Beam)):
            raise TypeError(f"beam must be a Beam, such as Beam(waist=2.5), got {checks.brief(self.beam)}")
        self._settle(
            positions.n if isinstance(positions, Cloud) else len(positions),
            positions=positions,
            dipole=checks.unit_vector("dipole", self.dipole, complex),
            wavelength=checks.positive("wavelength", self.wavelength),
            jitter=_checked_jitter(self.jitter),
            gamma=checks.real("gamma", self.gamma, low=0),
            exchange=checks.flag("exchange", self.exchange),
            drive=drive.checked(self.drive),
            drive_direction=_checked_direction(self.drive_direction),
        )
        if isinstance(positions, Cloud) and np.any(self.jitter):
            raise ValueError("jitter does not go with a Cloud, whose atoms are at random places already")
        if not self._draws_coupling:
            _require_apart(np.asarray(positions))
        if self.beam is not None:
            self._require_usable(self.beam)

    def _require_usable(self, beam: Beam) -> None:
        if self.drive_direction is not None and not np.allclose(self.drive_direction, beam.direction, atol=1e-6):
            raise ValueError("drive_direction is that of a plane wave. A beam has its own: Beam(waist, direction=...)")
        self._review_light()
        if (wavelengths := beam.waist * self._wavenumber / (2 * np.pi)) < 1 - checks.SINGLE_ROUNDING:
            checks.warn(
                f"the beam's waist is only {wavelengths:.2g} wavelengths. A paraxial beam needs one or more, so its "
                "light may be far off. Check that waist and wavelength are in the same unit"
            )

    @property
    def _draws_coupling(self) -> bool:
        return isinstance(self.positions, Cloud) or bool(np.any(self.jitter))

    @property
    def _wavenumber(self) -> float:
        """That of the first transition."""
        return 2 * np.pi / self.wavelength * atom_of(self).transitions[0].wavenumber

    @property
    def _is_polarised(self) -> bool:
        return not isinstance(self.drive_direction, ScalarWave)

    @property
    def _has_own_dipoles(self) -> bool:
        return any(transition.dipole for transition in first_band(atom_of(self)))

    @property
    def _polarisation(self) -> np.ndarray:
        """That of the drive."""
        return np.asarray(self.dipole if self._is_polarised else self._dipole_of(atom_of(self).transitions[0]))

    @property
    def _default_direction(self) -> Any:
        """The direction that the light takes if it is given none. None if it must be given one."""
        if self.beam is not None:
            return self.beam.direction
        return next((axis for axis in (_Z, _X) if _is_across(self.dipole, axis)), None)

    @property
    def _direction(self) -> np.ndarray:
        """That of the light. Where there is none, it only fixes the frame of the total spin."""
        return np.asarray(self.drive_direction or self._default_direction or _Z)

    def _dipole_of(self, transition: Transition) -> np.ndarray:
        return np.asarray(transition.dipole or self.dipole)

    def _overlaps(self, polarisation: np.ndarray) -> np.ndarray:
        """ε*·e for the unit dipole e of each transition of the first band."""
        found = np.array(list(map(self._dipole_of, first_band(atom_of(self))))) @ polarisation.conj()
        return np.where(abs(found) > _NO_LIGHT, found, 0)

    def _drive_weights(self) -> np.ndarray:
        if not (self._is_polarised and self._has_own_dipoles):
            return super()._drive_weights()
        return band_strengths(atom_of(self)) * self._overlaps(self._polarisation).conj()

    def _radiating(self, dipole: np.ndarray, direction: ArrayLike) -> np.ndarray:
        """√(γ·rate) ε*·e for each transition of the first band. ε is the polarisation that `dipole` sends that way."""
        across = dipole - np.multiply(direction, dipole @ np.asarray(direction))
        rates = np.array([transition.rate for transition in first_band(atom_of(self))])
        size = float(np.linalg.norm(across))
        return np.sqrt(self.gamma * rates) * self._overlaps(across / size) if size > _NO_LIGHT else 0 * rates

    def _rightward(self) -> np.ndarray | None:
        if self.beam is None:
            return None
        share = beams.share(self.beam, self._wavenumber)
        return share**0.5 * self._radiating(self._polarisation, self.beam.direction)

    def _seen_from(self, direction: ArrayLike) -> np.ndarray:
        """The amplitudes at a port. Where the band emits two polarisations, it passes that of the driven dipole."""
        atom = atom_of(self)
        dipole = self._dipole_of(atom.transitions[0]) if has_one_dipole(atom) else self._polarisation
        return (3 / (8 * np.pi)) ** 0.5 * self._radiating(dipole, direction)

    def _detector(self, port: Port, sites: Sites) -> Detector:
        if port.direction is None:
            amplitudes, waves = self._rightward(), sites.phasors.conj() if port.side == RIGHT else sites.phasors
        else:
            amplitudes = self._seen_from(port.direction)
            waves = np.exp(-1j * self._wavenumber * (sites.points * port.direction).sum(axis=-1))
        operator = combined(atom_of(self), np.asarray(amplitudes))
        return Detector(by_entry([(operator, waves)] if operator.any() else [(sites.lowering, 0 * waves)]))

    def _review_direction(self, port: Port) -> None:
        if not has_one_dipole(atom_of(self)) and not self._seen_from(np.asarray(port.direction)).any():
            raise ValueError(
                f"the port {port.name!r} passes the polarisation that the dipole {checks.rounded(self.dipole)} sends "
                "its way, and there is none: set the model's dipole to one that lies across that direction"
            )

    def _written(self, settings: dict[str, Any]) -> dict[str, Any]:
        """A direction that the light would take anyway is left out."""
        if self._is_polarised and self.drive_direction == self._default_direction:
            settings.pop("drive_direction", None)
        return settings | {"polarised": self._is_polarised}

    def _reservoir(self) -> Radiated:
        sizes = {band.label: len(band.places) * self.n for band in bands(atom_of(self))}
        return Radiated(self.n, sizes, self._radiation, self._draws_coupling, self.wavelength)

    def _radiation(self, seed: int, trajectory: int) -> Radiation:
        points, atom, found = points_of(self, seed, trajectory), atom_of(self), []
        for band in bands(atom):
            transitions = [atom.transitions[k] for k in band.places]
            dipoles = np.array(list(map(self._dipole_of, transitions)))
            decay, exchange = _dipole_coupling(2 * np.pi * band.wavenumber / self.wavelength * points, dipoles)
            rates = self.gamma * np.array([transition.rate for transition in transitions])
            decay, exchange = (np.sqrt(np.outer(rates, rates))[:, None] * matrix for matrix in (decay, exchange))
            if len(dipoles) == 1:  # real matrices are faster to factorise
                decay, exchange = decay.real, exchange.real
            found.append(Band(lowerings(atom)[[*band.places]], decay, self.exchange * exchange))
        if self.beam is not None:
            return Radiation(tuple(found), beams.mode(self.beam, points, self._wavenumber), points)
        return Radiation(tuple(found), np.exp(1j * self._wavenumber * np.dot(points, self._direction)), points)

    def _miniature(self, **keywords: Any) -> FreeSpace:
        return FreeSpace(np.eye(2, 3) / 4, jitter=1e-3 * self._draws_coupling, **keywords)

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
        """The field of light is at right angles to its direction. A fixed dipole feels its part along that field."""
        if not self._is_polarised:
            return
        dipole, light = checks.rounded(self.dipole), "the light" if self.beam is None else "the beam"
        keyword = "drive_direction" if self.beam is None else "the beam's direction"
        way_out = f"Set {keyword} at right angles to it, such as {checks.rounded(_across(self._polarisation))}"
        if self.drive_direction is None and self._default_direction is None:
            raise ValueError(
                f"the dipole {dipole} lies across neither z nor x, so the light needs a direction. {way_out}"
            )
        if abs(self._polarisation @ self._direction) ** 2 > _ALONG:
            raise ValueError(
                f"{light} runs along the dipole, {dipole}, and cannot drive it, since its field is transverse. "
                f"{way_out}"
            )
        if self._has_own_dipoles and not _is_across(self.dipole, self._direction):
            raise ValueError(
                f"for this atom, the dipole {dipole} is the polarisation of {light}, and no light along "
                f"{checks.rounded(self._direction)} has that, since its field is transverse. {way_out}"
            )
        if not self._drive_weights().any():
            raise ValueError(
                f"for this atom, the dipole {dipole} is the polarisation of {light}, which then drives none of the "
                "transitions of the first band. Set the model's dipole to one that has a part along theirs"
            )


def _is_across(dipole: ArrayLike, direction: ArrayLike) -> bool:
    return bool(abs(np.dot(dipole, direction)) < checks.SINGLE_ROUNDING)


def _across(dipole: np.ndarray) -> tuple[float, ...]:
    """A direction at right angles to the real and the imaginary part of a dipole."""
    axes = (axis for axis in np.eye(3) if _is_across(dipole, axis))
    return tuple((next(axes, np.linalg.svd([dipole.real, dipole.imag])[2][-1]) + 0.0).tolist())


def _checked_direction(value: Any) -> Any:
    return (
        value if value is None or isinstance(value, ScalarWave) else checks.unit_vector("drive_direction", value, float)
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
    np.fill_diagonal(overlaps, 1)  # their norms are 1 only up to rounding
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
