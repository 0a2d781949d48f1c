"""How short the steps must be to resolve the light that gets through an optically thick chain.

That light is a small difference between the drive and the atoms' own field. Within a step h, the dipoles first follow
the field and then decay, so at its end the atoms' field is off by about γ_R Σg² κ h²/12 of the drive's amplitude. Here
κ is the rate at which a dipole decays. Under a drive that turns at the rate ω, that field is also off by (ωh)²/24 of
itself. These errors do not shrink with the light that they are added to.
"""

from typing import Any

import numpy as np

from qsdmps.model import drive
from qsdmps.model.base import (
    Model,
    atom_of,
    draw_sites,
    drive_strength,
    envelope,
    is_disordered,
    is_swept,
    is_two_level,
)
from qsdmps.model.guide_sites import GuideSites, on_guide
from qsdmps.model.waveguide import Waveguide

_ALLOWED = 4e-3  # of the transmitted intensity, which g² divides by twice
_INCOHERENT = 0.05  # the amplitude that saturated atoms let through is at least this times Ω/κ
_PILOT_DRAWS = 5
_DECADES = 9  # below its peak, beyond which a pulse counts as off


def resolving_step(model: Model) -> float:
    """The longest step that gets the transmitted light right. It is infinite if no probe runs through a guide."""
    if not (isinstance(model, Waveguide) and drive.strength(pulse := envelope(model))):
        return np.inf
    model = _first_transition(model)
    sites = on_guide(draw_sites(model, 0, range(_PILOT_DRAWS if is_disordered(model) else 1)))
    forward = sites.gamma_right * (sites.couplings**2).sum(axis=1).mean()
    if not (forward and sites.exchange):  # without exchange, the light does not fade from atom to atom
        return np.inf
    damping = (sites.decay + sites.loss + sites.pump) / 2 + sites.dephasing
    steps = []
    for part in _probes(pulse):
        through = transmission(sites, damping + 1j * (sites.detunings - (carrier := _carrier(part))))
        coherent, scattered = float(np.median(abs(through))), float(np.median(abs(1 - through)))
        incoherent = _INCOHERENT * min(drive.strength(part) / damping.mean(), 1)
        error = (coherent**2 + _ALLOWED * (coherent**2 + incoherent**2)) ** 0.5 - coherent
        steps.append((12 * error / (forward * damping.mean() + scattered * carrier**2 / 2)) ** 0.5)
    return float(min(steps))


def _probes(pulse: drive.Drive) -> list[drive.Drive]:
    """The drive, and the weaker part of it that lasts longest, if that lasts far longer than the strongest part."""
    if not isinstance(pulse, drive.Pulse):
        return [pulse]
    sizes = abs(pulse.amplitudes) / drive.strength(pulse)
    decades = (-np.log10(sizes.clip(0.1 ** (_DECADES + 1)))).astype(int)
    durations = np.bincount(np.minimum(decades[:-1], decades[1:]), np.diff(pulse.times))[:_DECADES]
    if durations.max() < 2 * durations[0]:
        return [pulse]
    return [pulse, drive.Pulse(pulse.times, pulse.amplitudes * (decades >= durations.argmax()))]


def _first_transition(model: Waveguide) -> Waveguide:
    """The chain of two-level atoms in a vacuum that stands in for it. Further levels mostly let more light through."""
    if is_two_level(model):
        return model
    gamma = model.gamma * atom_of(model).transitions[0].rate * drive_strength(model) ** 2
    plain: dict[str, Any] = {"atom": None, "bath_photons": 0.0, "bath_pairs": 0.0, "hamiltonian": None}
    return model.replace(**plain, gamma=gamma, detunings=0.0 if is_swept(model) else model.detunings)


def transmission(sites: GuideSites, responses: np.ndarray) -> np.ndarray:
    """The amplitude with which a weak probe passes each trajectory's chain, for atoms with the responses κ + iδ.

    The atoms are added from left to right. `back` is what those so far reflect of light that comes from the right.
    """
    right, left = sites.emission.swapaxes(0, 1)
    inverse = 1 / np.where(responses == 0, 1, responses)  # such an atom does not couple
    passes = 1 - abs(right) ** 2 * inverse, 1 - abs(left) ** 2 * inverse
    turns = -left * right.conj() * inverse, -right * left.conj() * inverse
    through, back = np.ones(len(sites), complex), np.zeros(len(sites), complex)
    for to_right, to_left, turns_left, turns_right in zip(*(part.T for part in (*passes, *turns)), strict=True):
        echoes = 1 - back * turns_left
        echoes = np.where(abs(echoes) > 1e-12, echoes, 1)  # no light enters between two perfect mirrors
        through, back = through * to_right / echoes, turns_right + to_right * to_left * back / echoes
    return through


def _carrier(pulse: drive.Drive) -> float:
    """The mean ω of a drive Ω ∝ e^{−iωt}, which is resonant with atoms that are detuned by ω."""
    if not isinstance(pulse, drive.Pulse):
        return 0.0
    overlaps = pulse.amplitudes[:-1].conj() * pulse.amplitudes[1:]
    weights = abs(overlaps) * (overlaps.real > 0)  # a mere change of sign is no carrier
    return float(-(weights @ np.angle(overlaps)) / (weights @ np.diff(pulse.times))) if weights.any() else 0.0
