"""The rates of a model that a time step has to resolve. They are the same for every trajectory."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qsdmps.model import drive
from qsdmps.model.atom import energy_spread, local_jumps, loss_jumps, number, pump_jumps, timed_terms, total_rate
from qsdmps.model.base import Model, atom_of, drive_strength, envelope, envelopes, largest_detuning, levels, scales
from qsdmps.model.distributions import typical


class Rates(NamedTuple):
    """Each counts with a factor that gives it about the same step error.

    Attributes:
        collective: That of the atoms on each other.
        coupling: The largest g, through which the drive acts.
        single: The fastest of an atom's own decay, its own Hamiltonian and its local channels. It counts at all times.
        added: That of the `hamiltonian` term.
    """

    collective: float
    coupling: float
    single: float
    added: float

    @classmethod
    def of(cls, model: Model, fluctuation: float = 1.0) -> "Rates":
        """`fluctuation` scales the collective rate."""
        sizes = scales(model)
        atom, quanta = atom_of(model), float(np.linalg.norm(number(atom_of(model)), 2))
        channels = ((model.loss, loss_jumps(atom)), (model.pump, pump_jumps(atom)), (1.0, local_jumps(atom)))
        local = quanta**2 * typical(model.dephasing).max() + sum(
            typical(rates).max() * np.linalg.norm(total_rate(jumps, levels(model)), 2) for rates, jumps in channels
        )
        energies = quanta * largest_detuning(model) + energy_spread(atom)
        energies += sum(drive.strength(f) * np.linalg.norm(matrix, 2) for matrix, f in timed_terms(atom))
        single = max(10 * sizes.decay.max(), 2 * energies, 4 * local, *map(drive.bandwidth, envelopes(model)[1:]))
        added = 0 if model.hamiltonian is None else 4 * model.hamiltonian.rate
        collective = sizes.collective * (1 + sizes.lasting) * fluctuation
        return cls(collective, drive_strength(model) * float(abs(sizes.lift).max()), float(single), added)

    def fastest(self, strength: ArrayLike = 0, bandwidth: ArrayLike = 0) -> np.ndarray:
        """Under a drive with that |Ω|, which changes at the rate `bandwidth`."""
        driven = self.collective + 2 * np.multiply(strength, self.coupling)
        return np.maximum(np.maximum(driven, self.single), bandwidth) + self.added


def fastest_rate(model: Model, fluctuation: float = 1.0) -> float:
    """At any time."""
    pulse = envelope(model)
    return float(Rates.of(model, fluctuation).fastest(drive.strength(pulse), drive.bandwidth(pulse)))


def undriven_rate(model: Model) -> float:
    return float(Rates.of(model).fastest())


def fastest_line(model: Model) -> float:
    """The frequency of a detuned atom's light, or of the sideband of a steady drive."""
    pulse = envelope(model)
    rabi = 0.0 if isinstance(pulse, drive.Pulse) else abs(pulse) * abs(scales(model).lift).max()
    return float(np.hypot(largest_detuning(model) + energy_spread(atom_of(model)), rabi))
