"""The observables of the light at ports."""

import numpy as np

from qsdmps.measure import forks
from qsdmps.measure.snapshot import Moment, Snapshot
from qsdmps.measure.state import State
from qsdmps.model import drive
from qsdmps.model.optics import detector, input_field
from qsdmps.model.ports import Detector, Port
from qsdmps.model.terms import Local


def _at(port: Port, snapshot: Snapshot, moment: Moment) -> Detector:
    return detector(moment.model, port, snapshot.state.sites, moment.time)


def incident(snapshot: Snapshot, moment: Moment) -> np.ndarray:
    source = (sites := snapshot.state.sites).equation.source
    photons = source.photons * abs(drive.amplitude(source.mode, moment.time)) ** 2 if source else 0
    return np.full(len(sites), abs(input_field(moment.model, moment.time)) ** 2 + photons)


def rate(port: Port, snapshot: Snapshot, moment: Moment) -> np.ndarray:
    return snapshot.state.rate(_at(port, snapshot, moment))


def pair_rate(first: Port, second: Port, snapshot: Snapshot, moment: Moment) -> np.ndarray:
    return snapshot.state.pair_rate(_at(first, snapshot, moment), _at(second, snapshot, moment))


def lost(state: State) -> np.ndarray:
    sites, total = state.sites, np.zeros(len(state.sites))
    for term in (term for term in sites.equation.of_kind(Local) if term.name == "loss"):
        decay = np.sum([jump.conj().T @ jump for jump in term.jumps], axis=0)
        total += (sites.weights(term.weights) * state.on_each_site(decay).real).sum(axis=1)
    return total


def two_time(first: Port, second: Port, snapshot: Snapshot, moment: Moment) -> np.ndarray:
    """⟨a†(t) b†(t′) b(t′) a(t)⟩ for all output times t′ from now on, by the quantum regression theorem.

    The trajectory branches: a photon is taken from it, and the new state goes on under the same noise.
    """
    state, branch = snapshot.state, snapshot.branch
    assert branch is not None
    branches = forks.of(state, _at(first, snapshot, moment), None, True)
    terms = [(fork.start, fork.second) for fork in branches if fork.second is not None]
    if state.is_product:
        terms.append((state.start(), rate(first, snapshot, moment) - np.sum([own for _, own in terms], axis=0)))
    rates = np.zeros((len(state.sites), len(moment.times)))
    for start, weights in terms:
        for output, later in enumerate(branch(start, moment.times[moment.output :]), moment.output):
            rates[:, output] += weights * rate(second, later, moment._replace(output=output))
    return rates
