"""One realization as sparse operators: on all pⁿ states or on the total spin, and with or without its cavities."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsdmps.measure.operators import Expectation
from qsdmps.measure.pairs import PAULI
from qsdmps.methods.base import Problem
from qsdmps.methods.exact import ordered
from qsdmps.model import mixtures
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.operators import to_sparse
from qsdmps.model.ports import Detector
from qsdmps.model.realization import import_qutip
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import Matrix, SparseOperators


@dataclass(frozen=True, eq=False)
class OpenSystem:
    """dρ/dt = −i[H + Σ_e (f_e lifts[e] + h.c.), ρ] + Σ D[guided]ρ + Σ D[local]ρ.

    Attributes:
        channels: The L_k, as sums of the `guided` jump operators: a matrix (channel, jump).
        lifts: One for each of the equation's `envelopes` f_e.
        excitations: Their number in each basis state. See `Sites.excitations`.
        start: The initial density matrix.
        ports: The atoms' own part of the field at each port.
        observables: A list of operators for each name in `MOMENTS` that the run needs.
    """

    hamiltonian: Matrix
    lifts: list[Matrix]
    guided: list[Matrix]
    channels: np.ndarray
    local: list[Matrix]
    excitations: np.ndarray
    start: Matrix
    ports: dict[str, Matrix]
    observables: dict[str, list[Matrix]]


def _matrix(operator: Any) -> Matrix:
    from scipy.sparse import csr_array

    return csr_array(operator.to("csr").data_as("csr_matrix"))


def _light(jumps: list[Matrix], problem: Problem) -> dict[str, list[Matrix]]:
    rates = [jump.conj().T @ jump for jump in jumps]
    if not problem.has_total_pair_rate:
        return {"rates": rates}
    total = sum(rates)
    return {"rates": rates, "total_pair_rate": [sum(jump.conj().T @ total @ jump for jump in jumps)]}


def _detectors(problem: Problem, sites: Sites) -> list[Detector]:
    return [
        problem.detector(port._replace(has_input=False), sites, 0.0)
        for port in problem.all_ports
        if port.cavity is None
    ]


def any_atoms(problem: Problem, sites: Sites) -> OpenSystem:
    """Factor j of the tensor product is site j."""
    operators, p, start = SparseOperators(sites, np.arange(sites.n)), sites.levels, problem.initial.density(sites)
    light, guided = operators.of_channels(sites.jumps), operators.of_channels(sites.channels)
    lowering, numbers = operators.placed(sites.lowering), operators.placed(sites.number)
    observables = _light(light, problem)
    if problem.needs("coherence"):
        observables["coherence"] = [first.conj().T @ second for first in lowering for second in lowering]
    if problem.needs("pairs"):
        observables["excitation_pairs"] = [first @ second for first in numbers for second in numbers]
    if problem.needs("pairs") and p == 2:
        paulis = [own for site in zip(*map(operators.placed, PAULI), strict=True) for own in site]
        observables["pairs"] = [first @ second for first in paulis for second in paulis]
    if not sites.equation.site.is_spin:
        observables["atoms"] = [own for entry in np.eye(p * p) for own in operators.placed(entry.reshape(p, p).T)]
    for own in (o.measure for o in problem.observables if isinstance(o.measure, Expectation)):
        observables[f"operator {own.name}"] = [to_sparse(own.tensors)]
    return OpenSystem(
        hamiltonian=operators.hamiltonian(),
        lifts=operators.driven(),
        guided=guided,
        channels=np.eye(len(guided)),
        local=operators.local_jumps(),
        excitations=sites.excitations(start.diagonal()),
        start=start,
        ports={own.port: operators.of_entries(own.jumps) for own in _detectors(problem, sites)},
        observables=observables | {"excitation": numbers, "dipoles": lowering},
    )


def total_spin(problem: Problem, sites: Sites) -> OpenSystem:
    """The ordered array, with the one jump operator √γ g S⁻. Its observables are those of `Symmetric`.

    The spin is n/2, unless local channels lead to shorter ones.
    """
    from scipy.sparse import csr_array, diags_array

    n, atoms = sites.n, Dipoles(sites)
    spins = np.arange(n / 2, -0.25, -1).tolist() if sites.equation.local_count else [n / 2]
    j, m = np.concatenate([np.broadcast_arrays(spin, np.arange(spin, -spin - 0.5, -1)) for spin in spins], axis=1)
    lower, excitations = csr_array(diags_array(np.sqrt((j + m) * (j - m + 1))[:-1], offsets=-1)), m + n / 2
    number, strengths = csr_array(diags_array(excitations)), abs(atoms.emission[:, 0])
    start = np.zeros(len(excitations), complex)
    start[: n + 1] = ordered.initial_amplitudes(problem, sites)[::-1]
    total = math.hypot(*strengths)
    return OpenSystem(
        hamiltonian=atoms.frequencies[0] * number,
        lifts=[abs(sites.couplings[0]) / 2 * lower.T],
        guided=[total * lower],
        channels=strengths[:, None] / (total or 1),
        local=_local_jumps(sites, j, m),
        excitations=excitations,
        start=mixtures.of_vector(start),
        ports={own.port: own.spin_factors[0] * sites.directions[0] * lower for own in _detectors(problem, sites)},
        observables=_light([s * lower for s in strengths], problem)
        | {
            "excitation": [number / n],
            "dipoles": [lower / n],
            "pairs": [lower.T @ lower, number @ number - number, number @ lower, lower @ lower],
        },
    )


def _local_jumps(sites: Sites, j: np.ndarray, m: np.ndarray) -> list[Matrix]:
    """The local channels of equal atoms on the states |j, m⟩, each of which stands for all its copies.

    An operator on one atom changes j by −1, 0 or +1. These three outcomes do not interfere, so each is a jump of its
    own. The rates are those of Shammah et al., Phys. Rev. A 98, 063815; QuTiP holds them in single precision only.
    """
    from scipy.sparse import csr_array

    half, places, jumps = sites.n / 2, np.arange(len(j)), []
    some = j.clip(0.5)  # j = 0 has no weight where this divides
    shares = [
        (half + j + 1) / (2 * some * (2 * j + 1)),
        (half + 1) / (2 * some * (j + 1)),
        (half - j) / (2 * (j + 1) * (2 * j + 1)),
    ]
    loss, pump, dephasing = (rates[0] for rates in Dipoles(sites).local_rates)
    channels = (  # the rate, the change of m, and the weights for j − 1, j and j + 1
        (loss, -1, [(j + m) * (j + m - 1), (j + m) * (j - m + 1), (j - m + 1) * (j - m + 2)]),
        (pump, 1, [(j - m) * (j - m - 1), (j - m) * (j + m + 1), (j + m + 1) * (j + m + 2)]),
        (2 * dephasing, 0, [(j + m) * (j - m), m * m, (j + m + 1) * (j - m + 1)]),
    )
    for rate, raised, weights in channels:
        for lengthened, share, weight in zip((-1, 0, 1), shares, weights, strict=True):
            if (possible := rate * share * weight > 0).any():
                spin, height = j[possible] + lengthened, m[possible] + raised
                targets = np.searchsorted(-j, -spin) + (spin - height).astype(int)
                signs = np.sign(m) if raised == lengthened == 0 else 1  # that jump is m itself
                amplitudes = (signs * np.sqrt((rate * share * weight).clip(0)))[possible]
                jumps.append(csr_array((amplitudes, (targets, places[possible])), shape=(len(j), len(j))))
    return jumps


def with_cavities(system: OpenSystem, kappa: float, photons: int) -> OpenSystem:
    """A cavity for each guided jump L, with at most `photons` in all: H += (i√κ/2)(L a† − L† a), and √κ a jumps.

    The rate of a channel is then the flow of excitations from the atoms into its cavity, √κ Re⟨a† L⟩.
    """
    from scipy.sparse import eye_array, kron

    qutip = import_qutip()
    modes = [_matrix(a) for a in qutip.enr_destroy([photons + 1] * len(system.guided), photons)]
    counts = np.sum([(a.T @ a).diagonal().real for a in modes], axis=0).round()
    atoms, fields = eye_array(system.start.shape[0]), eye_array(len(counts))

    def widen(operator: Matrix) -> Matrix:
        return kron(operator, fields, "csr")

    emits = [kappa**0.5 * kron(jump, a.T, "csr") for jump, a in zip(system.guided, modes, strict=True)]
    flows = [sum(share**2 * emit for share, emit in zip(row, emits, strict=True)) for row in system.channels]
    return OpenSystem(
        hamiltonian=widen(system.hamiltonian) + sum(0.5j * (emit - emit.conj().T) for emit in emits),
        lifts=[widen(lift) for lift in system.lifts],
        guided=[kappa**0.5 * kron(atoms, a, "csr") for a in modes],
        channels=system.channels,
        local=[widen(jump) for jump in system.local],
        excitations=np.add.outer(system.excitations, counts).ravel(),
        start=kron(system.start, mixtures.of_vector(1.0 * (counts == 0)), "csr"),
        ports={name: widen(operator) for name, operator in system.ports.items()},
        observables={name: [widen(op) for op in ops] for name, ops in system.observables.items()} | {"rates": flows},
    )


def without_gain(system: OpenSystem) -> OpenSystem:
    """Drop the states with more excitations than there are at the start. Nothing may add any."""
    most = max(system.excitations[system.start.diagonal() != 0].max(), 1)  # to QuTiP, a 1 × 1 operator is a number
    kept = np.flatnonzero(system.excitations <= most)

    def cut(operator: Matrix) -> Matrix:
        return operator.tocsr()[kept][:, kept]

    return dataclasses.replace(
        system,
        hamiltonian=cut(system.hamiltonian),
        lifts=[cut(lift) for lift in system.lifts],
        guided=[cut(jump) for jump in system.guided],
        local=[cut(jump) for jump in system.local],
        excitations=system.excitations[kept],
        start=cut(system.start),
        ports={name: cut(operator) for name, operator in system.ports.items()},
        observables={name: [cut(op) for op in ops] for name, ops in system.observables.items()},
    )


def generators(system: OpenSystem, acting: list[int]) -> list[Matrix]:
    """The Liouvillian on ρ stacked by columns, then the factors of Re f_e and Im f_e for each e that is `acting`."""
    lifts = [factor * system.lifts[e] for e in acting for factor in (1, 1j)]
    fixed = _liouvillian(system.hamiltonian, [*system.guided, *system.local])
    return [fixed, *(_liouvillian(lift + lift.conj().T, []) for lift in lifts)]


def _liouvillian(hamiltonian: Matrix, jumps: list[Matrix]) -> Matrix:
    """In SciPy, because QuTiP drops entries below 10⁻¹⁴, whatever their unit."""
    from scipy.sparse import eye_array, kron

    no_jump = -1j * hamiltonian
    for jump in jumps:
        no_jump = no_jump - jump.conj().T @ jump / 2
    identity = eye_array(hamiltonian.shape[0])
    total = kron(identity, no_jump, "csr") + kron(no_jump.conj(), identity, "csr")
    for jump in jumps:
        total = total + kron(jump.conj(), jump, "csr")
    return total
