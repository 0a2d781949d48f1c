"""`steady_light` against QuTiP: how far off is it, and how often do two standard errors cover the truth?

    python -m experiments.accuracy.steady_light

Each case is run with many seeds. Coverage counts every seed, and every delay or frequency. A complex g¹ has one error
for both its parts, and so is covered in 95 to 98 % of the cases.
"""

import time
import warnings

import numpy as np
import qutip

import qsdmps as q
from experiments import manual
from qsdmps.model.base import equation_of
from qsdmps.model.optics import detector, own_ports
from qsdmps.model.ports import STANDARD
from qsdmps.model.sites import Sites

SEEDS, COUNT = 16, 64
DELAYS, OMEGA = np.linspace(0, 8, 41), np.linspace(-5, 5, 21)
_POINTS = q.lattice.square(2, 2, 0.4)
_FREE = q.FreeSpace(_POINTS, dipole=(1, 1j, 0), drive=2, detunings=0.5, pump=0.5)
_FAST = {"dt": 0.04, "precision": "single"}
CASES = {
    "6 pumped atoms on a guide": (q.Waveguide(6, spacing=1, pump=2, detunings=1), "right", q.MPS(8, **_FAST)),
    "6 driven atoms on a guide": (q.Waveguide(6, spacing=1, drive=3, loss=1), "transmitted", q.MPS(8, **_FAST)),
    "The same, by `Jumps`": (q.Waveguide(6, spacing=1, drive=3, loss=1), "transmitted", q.Jumps()),
    "4 atoms in free space, forward": (_FREE, (0, 0, 1), q.MPS(4, **_FAST)),
    "The same, sideways": (_FREE, (1, 0, 0), q.MPS(4, **_FAST)),
    "One atom, Ω = 4γ": (q.Waveguide(1, drive=4), "right", q.MPS()),
}


def _field(model: q.Waveguide | q.FreeSpace, port: object) -> qutip.Qobj:
    chosen = STANDARD[port] if isinstance(port, str) else own_ports(model, {"own": port})[0]
    found = detector(model, chosen, Sites.draw(equation_of(model), 0, [0]), 0.0)
    (weights,), n = found.jumps[1, 0], model.n
    atoms = (qutip.expand_operator(qutip.sigmam(), [2] * n, j) for j in range(n))
    return sum(weight * atom for weight, atom in zip(weights, atoms, strict=True)) + complex(found.field)


def exact(model: q.Waveguide | q.FreeSpace, port: object) -> list[np.ndarray]:
    """g¹, g² and the spectrum."""
    generator, a = qutip.liouvillian(*model.draw(0).to_qutip()).to("csr"), _field(model, port)
    rho = qutip.mesolve(generator, qutip.qeye_like(a) / a.shape[0], [0, 60], options={"nsteps": 10**6}).final_state
    rate, mean, fine = qutip.expect(a.dag() * a, rho), qutip.expect(a, rho), np.linspace(0, 24, 2401)
    first, second = (
        qutip.correlation_3op_1t(generator, rho, fine, [], *operators)
        for operators in ((qutip.qeye_like(a), a.dag(), a), (a.dag(), a.dag() * a, a))
    )
    spectrum = np.trapezoid((first - abs(mean) ** 2) * np.exp(-1j * np.outer(OMEGA, fine)), fine).real / np.pi
    return [np.interp(DELAYS, fine, first) / rate, np.interp(DELAYS, fine, second.real) / rate**2, spectrum]


def _row(model: q.Waveguide | q.FreeSpace, port: object, method: q.MPS | q.Jumps) -> list[str]:
    keywords = {"after": 8, "port": port, "method": method, "workers": 1, "check": False, "progress": False}
    count = COUNT * (8 if model.n == 1 else 1)
    runs = [q.steady_light(model, DELAYS, trajectories=count, seed=seed, **keywords) for seed in range(SEEDS)]
    found, cells = [(light.g1(), light.g2(), light.spectrum(OMEGA)) for light in runs], []
    for estimates, truth in zip(zip(*found, strict=True), exact(model, port), strict=True):
        means, errors = (np.array(part) for part in zip(*estimates, strict=True))
        covered = (abs(means - truth) <= 2 * errors)[errors > 1e-6].mean()
        cells.append(f"{100 * abs(means.mean(axis=0) - truth).max() / abs(truth).max():.1f} %, {100 * covered:.0f} %")
    return cells


def known_width() -> None:
    """Ten pumped atoms have a line of the width 3.31."""
    method, start = q.MPS(4, dt=0.03, precision="single"), time.process_time()
    keywords = {"method": method, "second_order": False, "trajectories": 2560, "seed": 1, "workers": 1, "check": False}
    light = q.steady_light(q.Waveguide(10, pump=5), np.linspace(0, 3, 21), after=1.5, **keywords)
    print(light, f"in {time.process_time() - start:.0f} s")


def main() -> None:
    known_width()
    rows = []
    for name, case in CASES.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rows.append([name, *_row(*case)])
        print(rows[-1], [str(warning.message)[:90] for warning in caught])
    manual.publish(manual.CALIBRATIONS, "against-qutip", manual.table(["", "g¹", "g²", "Spectrum"], rows))


if __name__ == "__main__":
    main()
