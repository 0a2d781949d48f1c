"""How short the steps must be to resolve the light that gets through an optically thick chain.

That light is a small difference between the drive and the atoms' own field. If the dipoles first follow the field and
then decay within a step h, the atoms' field is off by about γ_R Σg² κ h²/12 of the drive's amplitude. Here κ is the
rate of that decay. A balanced step is free of this error, but for the share of dephasing in κ. Under a drive that turns
at the rate ω, the field is also off by (ωh)²/24 of itself. These errors do not shrink with the light that is left.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.model import drive
from qsdmps.model.equation import Equation
from qsdmps.model.sites import Sites
from qsdmps.model.terms import hermitian_form

_ALLOWED = 4e-3  # of the transmitted intensity, which g² divides by twice
_INCOHERENT = 0.05  # the amplitude that saturated atoms let through is at least this times Ω/κ
_PILOT_DRAWS = 5
_DECADES = 9  # below its peak, beyond which a pulse counts as off


class ProbeSteps(NamedTuple):
    """The longest steps that get the transmitted light right, without and with the balance of `qsd.drift`."""

    plain: float = np.inf
    balanced: float = np.inf


def resolving_steps(equation: Equation) -> ProbeSteps:
    """They are infinite if no probe runs through a guide."""
    guide, pulse = equation.guide, equation.drive.envelope
    if not (guide and guide.exchange and drive.strength(pulse)):  # without exchange, the light does not fade
        return ProbeSteps()
    sites = Sites.draw(equation, 0, range(_PILOT_DRAWS if equation.is_disordered else 1))
    lower, sizes, upper = np.linalg.svd(guide.operators[0])
    right, left = (sizes[0] * rate**0.5 * sites.phasors for rate in guide.rates)
    if not (forward := (abs(right) ** 2).sum(axis=1).mean()):
        return ProbeSteps()
    local, dephasing = _local_response(sites, upper[0].conj(), lower[:, 0])
    responses = (abs(right) ** 2 + abs(left) ** 2) / 2 + local
    damping, unbalanced = responses.real, np.array([responses.real.mean(), dephasing])
    steps = []
    for part in _probes(pulse):
        through = transmission(right.conj(), left, responses - 1j * (carrier := _carrier(part)))
        coherent, scattered = float(np.median(abs(through))), float(np.median(abs(1 - through)))
        incoherent = _INCOHERENT * min(drive.strength(part) / damping.mean(), 1)
        error = (coherent**2 + _ALLOWED * (coherent**2 + incoherent**2)) ** 0.5 - coherent
        steps.append((12 * error / (forward * unbalanced + scattered * carrier**2 / 2).clip(1e-200)) ** 0.5)
    return ProbeSteps(*np.min(steps, axis=0).tolist())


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


def _local_response(sites: Sites, upper: np.ndarray, lower: np.ndarray) -> tuple[np.ndarray, float]:
    """What the terms of one atom add to κ + iδ of the dipole between those two states, and the mean dephasing.

    Only the strongest transition of the driven band counts, since further levels mostly let more light through.
    """
    coherence, response = np.outer(upper, lower.conj()), np.zeros(sites.positions.shape, complex)
    for energy, weights in sites.energies:
        response += 1j * weights * np.vdot(coherence, energy @ coherence - coherence @ energy)
    dephasing = 0.0
    for jump, rates in sites.local:
        decay = jump.conj().T @ jump / 2
        added = rates * np.vdot(coherence, decay @ coherence + coherence @ decay - jump @ coherence @ jump.conj().T)
        response, dephasing = response + added, dephasing + added.real.mean() * (hermitian_form(jump) is not None)
    return response, dephasing


def transmission(right: np.ndarray, left: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """The amplitude with which a weak probe passes each trajectory's chain, for atoms with the responses κ + iδ.

    The atoms are added from left to right. `back` is what those so far reflect of light that comes from the right.
    """
    inverse = 1 / np.where(responses == 0, 1, responses)  # such an atom does not couple
    passes = 1 - abs(right) ** 2 * inverse, 1 - abs(left) ** 2 * inverse
    turns = -left * right.conj() * inverse, -right * left.conj() * inverse
    through, back = np.ones(len(right), complex), np.zeros(len(right), complex)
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
