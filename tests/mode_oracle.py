"""Atoms with cavities, a source or a drive, written out in QuTiP. It shares no code with qsdmps."""

import numpy as np
import qutip

from tests.oracle import TIGHT


def with_cavities(atoms, lowering, cavities, start, times, levels=7):
    """The means under `atoms` = (H, jumps) beside cavities, each given as (g, κ, Δ, drive). `lowering` has each σ⁻."""
    empty = qutip.qeye([levels] * len(cavities))
    modes = [qutip.expand_operator(qutip.destroy(levels), [levels] * len(cavities), k) for k in range(len(cavities))]
    modes, s = [qutip.qeye_like(lowering[0]) & a for a in modes], [own & empty for own in lowering]
    hamiltonian, jumps = qutip.tensor(atoms[0], empty), [jump & empty for jump in atoms[1]]
    emitted = sum((jump.dag() * jump for jump in jumps[: atoms[2]]), 0 * s[0])
    for a, (couplings, decay, detuning, drive) in zip(modes, cavities, strict=True):
        hopping = a.dag() * sum(g * own for g, own in zip(np.broadcast_to(couplings, len(s)), s, strict=True))
        half = hopping + (qutip.QobjEvo([a.dag() / 2, drive]) if callable(drive) else drive / 2 * a.dag())
        hamiltonian, emitted = (
            hamiltonian + half + half.dag() + detuning * a.dag() * a,
            emitted - 1j * (hopping - hopping.dag()),
        )
        jumps.append(decay**0.5 * a)
    start = start & qutip.basis([levels] * len(cavities), [0] * len(cavities))
    states = qutip.mesolve(hamiltonian, start.proj(), times, jumps, options=TIGHT).states
    first = jumps[-len(modes)]

    def mean(*operators):
        return np.transpose([qutip.expect(operator, states) for operator in operators]).real

    return {
        "excitation": mean(*(own.dag() * own for own in s)),
        "photons": mean(*(a.dag() * a for a in modes)),
        "decay_rate": mean(emitted)[:, 0],
        "rate_cavity0": mean(first.dag() * first)[:, 0],
        "pair_rate_cavity0_cavity0": mean(first.dag() ** 2 * first**2)[:, 0],
    }


def under_fock_pulse(oracle, photons, mode, times):
    """The means of an `Oracle` in its ground state, by the hierarchy of Baragiola et al., Phys. Rev. A 86, 013811."""
    a, right = qutip.destroy(photons + 1) & qutip.qeye_like(oracle.right), qutip.qeye(photons + 1) & oracle.right
    widen = qutip.qeye(photons + 1).__and__
    plain = qutip.liouvillian(widen(oracle.hamiltonian), list(map(widen, oracle.jumps)))
    lifting = qutip.sprepost(a, right.dag()) - qutip.spre(right.dag() * a)
    lowering = qutip.sprepost(right, a.dag()) - qutip.spost(a.dag() * right)
    generator = qutip.QobjEvo([plain, [lifting, mode], [lowering, lambda t: np.conj(mode(t))]])
    start = qutip.fock_dm(photons + 1, photons) & oracle.ket("g" * oracle.n).proj()
    options = TIGHT | {"max_step": 0.05, "normalize_output": False}
    states = qutip.mesolve(generator, start, times, options=options).states
    fields = [mode(t) * a + right for t in times]

    def rate(operators):
        return np.array([(own * state * own.dag()).tr().real for own, state in zip(operators, states, strict=True)])

    return {
        "excitation": np.transpose([rate([widen(s)] * len(times)) for s in oracle.s]),
        "transmitted": rate(fields),
        "reflected": rate([widen(oracle.left)] * len(times)),
        "pair_rate_transmitted_transmitted": rate([field * field for field in fields]),
    }
