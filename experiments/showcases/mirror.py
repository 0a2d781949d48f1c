"""A mirror of atoms in a beam: its line in weak light, how it saturates, and g² of what it reflects.

    python -m experiments.showcases.mirror

The dashed lines are the theory of weak light, which takes nothing from qsdmps but the matrices of the coupling.
It takes about ten minutes, and resumes from the folder `stores`.
"""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq, minimize_scalar

import qsdmps as q
from experiments import manual
from qsdmps.plot import style
from qsdmps.result.display import with_error

RESONANCE, BONDS = -0.17, (1, 2, 4, 8)
DRIVES, DELAYS = (0.03, 0.1, 0.2, 0.4, 0.8, 1.6), np.linspace(0, 16, 33)
_RUN = {"seed": 1, "workers": 1, "check": False, "progress": False}


def mirror(side: int, waist: float, drive: float, detuning: float = RESONANCE) -> q.FreeSpace:
    points = q.lattice.square(side, side, 532 / 780)
    beam = q.Beam(waist, focus=points.mean(axis=0))
    return q.FreeSpace(points, dipole=(1, 1j, 0), beam=beam, drive=drive, detunings=detuning)


class WeakLight:
    """The amplitudes of one and of two excitations, in the lowest order of the drive Ω = 1."""

    def __init__(self, model: q.FreeSpace) -> None:
        atoms, beam = model.draw(0), model.beam
        self._free = -1j * atoms.exchange - atoms.decay / 2
        self._mode = np.exp(-((model.positions - beam.focus) ** 2).sum(axis=1) / beam.waist**2)
        self._share = 3 / (2 * np.pi * beam.waist) ** 2

    def _matrix(self, detuning: float) -> np.ndarray:
        return self._free - 1j * detuning * np.eye(len(self._mode))

    def _dipoles(self, detuning: float) -> np.ndarray:
        return np.linalg.solve(self._matrix(detuning), 0.5j * self._mode)

    def reflection(self, detuning: float) -> float:
        return abs(2 * self._share * self._mode @ self._dipoles(detuning)) ** 2

    def g2(self, detuning: float, delays: np.ndarray) -> np.ndarray:
        a, one, u, n = self._matrix(detuning), self._dipoles(detuning), self._mode, len(self._mode)
        apart, two = ~np.eye(n, dtype=bool).ravel(), np.zeros(n * n, complex)
        on_pairs, source = np.kron(a, np.eye(n)) + np.kron(np.eye(n), a), np.outer(u, one) + np.outer(one, u)
        two[apart] = np.linalg.solve(on_pairs[np.ix_(apart, apart)], 0.5j * source.ravel()[apart])
        change = two.reshape(n, n) @ u / (u @ one) - one
        return np.array([abs(1 + u @ expm(a * delay) @ change / (u @ one)) ** 2 for delay in delays])


def _reflection(model: q.FreeSpace, bond: int, count: int) -> tuple[float, float]:
    store = manual.STORES / "mirror" / f"{model.n}-{model.drive:g}-{model.detunings:g}-{bond}"
    keywords = {"initial": "g", "observables": ["reflected", "incident"], "trajectories": count, "store": store}
    result = q.simulate(model, np.linspace(50, 70, 41), method=q.MPS(bond), **keywords, **_RUN)
    shares = (result.samples["reflected"] / result.samples["incident"]).mean("time")
    return float(shares.mean()), float(shares.std(ddof=1)) / count**0.5


def _line(panel: object) -> None:
    theory, detunings = WeakLight(mirror(14, 2.5, 1)), RESONANCE + np.linspace(-0.75, 0.75, 7)
    top = minimize_scalar(lambda detuning: -theory.reflection(detuning), bounds=(-1, 1))
    edges = [brentq(lambda x: theory.reflection(x) + top.fun / 2, top.x, top.x + side) for side in (1, -1)]
    found = np.array([_reflection(mirror(14, 2.5, 1e-3, round(detuning, 2)), 1, 8) for detuning in detunings])
    miss = abs(found[:, 0] - [theory.reflection(detuning) for detuning in detunings]).max()
    print(f"{-top.fun:.5f} at {top.x:.4f}, width {edges[0] - edges[1]:.4f}; ours {found[3]}, within {miss:.1g}")
    fine = np.linspace(detunings[0], detunings[-1], 101)
    panel.plot(fine, [theory.reflection(detuning) for detuning in fine], "k--", linewidth=1)
    panel.errorbar(detunings, *found.T, fmt="o", color=style.COLORS[0])
    panel.set(xlabel="Detuning / γ", ylabel="Reflection", title="14 × 14, Ω = 0.001γ")


def _g2(drive: float, bond: int) -> q.Estimate:
    keywords = {"trajectories": 8 if drive < 0.1 else 16, "store": manual.STORES / "mirror" / f"g2-{drive}-{bond}"}
    model = mirror(6, 1.2, drive)
    return q.steady_light(model, DELAYS, after=32, port="reflected", method=q.MPS(bond), **keywords, **_RUN).g2()


def main() -> None:
    figure, (line, saturation, *pairs) = style.panels(4)
    _line(line)
    theory, columns = WeakLight(mirror(6, 1.2, 1)), []
    for bond, color in zip(BONDS, style.COLORS, strict=False):
        shares = [_reflection(mirror(6, 1.2, drive), bond, 8) for drive in DRIVES]
        saturation.errorbar(DRIVES, *np.transpose(shares), fmt="o-", markersize=3, color=color, label=f"d = {bond}")
        curves = [_g2(drive, bond) for drive in (0.01, 0.4)]
        for panel, curve in zip(pairs, curves, strict=True):
            curve.draw(panel)
        columns.append([*(shares[k] for k in (1, 3, 5)), *([float(part[0]) for part in curve] for curve in curves)])
        print(bond, "from weak light:", float(abs(curves[0].mean - theory.g2(RESONANCE, DELAYS)).max()))
    saturation.axhline(theory.reflection(RESONANCE), color="k", linestyle="--", linewidth=1)
    saturation.set(xscale="log", xlabel="Ω / γ", ylabel="Reflection", title="6 × 6")
    saturation.legend(frameon=False)
    pairs[0].plot(DELAYS, weak := theory.g2(RESONANCE, DELAYS), "k--", linewidth=1)
    for panel, drive in zip(pairs, (0.01, 0.4), strict=True):
        panel.set(title=f"6 × 6, Ω = {drive}γ", ylim=(0.6, 1.05))
    manual.save_picture(figure, "mirror.png")
    names = [*(f"Reflection, Ω = {DRIVES[k]}γ" for k in (1, 3, 5)), "g²(0), Ω = 0.01γ", "g²(0), Ω = 0.4γ"]
    linear = [*[f"{theory.reflection(RESONANCE):.3f}"] * 3, *[f"{weak[0]:.3f}"] * 2]
    rows = [[name, *(with_error(*own[k]) for own in columns), linear[k]] for k, name in enumerate(names)]
    manual.publish(
        "gallery/showcases.md", "mirror", manual.table(["", *(f"d = {d}" for d in BONDS), "Weak light"], rows)
    )


if __name__ == "__main__":
    main()
