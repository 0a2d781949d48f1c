"""Long chains with dephasing under a weak probe, against the equations that are exact to second order in the probe.

    python -m experiments.accuracy.linear_light

At most one atom is out of its ground level. The amplitudes c_a of those states and the matrix R_ab = ⟨c_a c_b*⟩ obey

    dc/dt = (K − D) c + f,        dR/dt = K R + R K† + f c† + c f† − (D_a + D_b) R_ab (1 − δ_ab)

Here K is the generator without dephasing, f is the probe, and D_a is the rate at which state a loses its phase.
"""

import numpy as np
from scipy.integrate import solve_ivp

import qsdmps as q
from experiments import manual

TRAJECTORIES = 64


def probed(model: q.Waveguide, times: np.ndarray, control: float = 0, memory: float = 0) -> dict[str, np.ndarray]:
    """For a model of two levels. A `control` couples e to a level s, which is dephased at the rate `memory`."""
    atoms, n, size = model.draw(0), model.n, model.n * (2 if control else 1)
    generator, lit = np.zeros((size, size), complex), np.exp(1j * atoms.positions)
    generator[:n, :n] = -1j * atoms.exchange - atoms.decay / 2 - np.diag(1j * atoms.detunings + model.loss / 2)
    generator -= 0.5j * control * (np.eye(size, k=n) + np.eye(size, k=-n))
    probe, damping = np.pad(-0.5j * model.drive * lit, (0, size - n)), np.repeat([model.dephasing, memory], n)[:size]
    both = np.add.outer(damping, damping) * (1 - np.eye(size))

    def change(time: float, state: np.ndarray) -> np.ndarray:
        c, moments = state[:size], state[size:].reshape(size, size)
        half = generator @ moments + np.outer(probe, c.conj())
        return np.append(generator @ c - damping * c + probe, half + half.conj().T - both * moments)

    start = np.zeros(size + size**2, complex)
    states = solve_ivp(change, (0, times[-1]), start, t_eval=times, rtol=1e-7, atol=1e-10 * model.drive**2).y.T
    c, moments = states[:, :n], states[:, size:].reshape(-1, size, size)[:, :n, :n]
    roots = np.sqrt(model.gamma * (1 + np.array([1, -1]) * model.chirality) / 2)
    right, left, field = roots[0] * lit.conj(), roots[1] * lit, 0.5j * model.drive / roots[0]
    return {
        "transmitted": (right @ moments @ right.conj() + 2 * np.conj(field) * (c @ right)).real + abs(field) ** 2,
        "reflected": (left @ moments @ left.conj()).real,
        "population": moments.trace(0, 1, 2).real / n,
    }


def _rows(label: str, model: q.Waveguide, time: float, exact: dict[str, np.ndarray]) -> list[list[str]]:
    names = [name for name, values in exact.items() if values[0]]
    run = q.simulate(model, [time], initial="g", observables=names, trajectories=TRAJECTORIES, seed=1)
    found = (f"{run.mean[name].item():.3e} ± {run.error[name].item():.0e}" for name in names)
    return [[label, f"`{name}`", value, f"{exact[name][0]:.3e}"] for name, value in zip(names, found, strict=True)]


def main() -> None:
    rows = []
    for label, chirality in (("200 atoms", 0), ("200 chiral atoms", 1)):
        model = q.Waveguide(200, spacing=1.3, gamma=0.02, chirality=chirality, loss=1, dephasing=0.3, drive=1e-3)
        rows += _rows(label, model, 5, probed(model, np.array([5.0])))
    plain, control, memory = q.Waveguide(100, spacing=1.3, gamma=0.1, loss=1, drive=1e-3), 2.0, 0.05
    coupling, dephased = control / 2 * np.fliplr(np.diag([1, 0, 1])), (2 * memory) ** 0.5 * np.diag([0, 0, 1])
    slow = plain.replace(atom=q.Atom("egs", [q.Transition("eg")], hamiltonian=coupling, channels=[dephased]))
    rows += _rows("Slow light in 100 Λ atoms", slow, 6, probed(plain, np.array([6.0]), control, memory))
    manual.publish("accuracy.md", "linear_light", manual.table(["Case", "Observable", "Default run", "Exact"], rows))


if __name__ == "__main__":
    main()
