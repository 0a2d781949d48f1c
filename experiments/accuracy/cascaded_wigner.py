"""`SphericalDTWA` beside the equations that Tebbenjohanns et al. print for a one-way guide (arXiv:2407.02154).

It writes the table of README.md in this folder. Rates are in units of one atom's whole decay rate.
"""

from collections.abc import Iterator

import numpy as np

import qsdmps as q
from experiments.manual import CALIBRATIONS, publish, table

ROOT_3 = 3**0.5
CASES = (  # n, β, the last time, and the reference
    (8, 1.0, 1.0, q.MasterEquation()),
    (8, 0.5, 2.0, q.MasterEquation()),
    (100, 0.1, 1.0, q.MPS(6, precision="single")),
)


def printed(n: int, beta: float, times: np.ndarray, count: int, dt: float, seed: int = 1) -> np.ndarray:
    """The guided flux, (trajectory, time), by Euler steps of their Eqs. 21 to 25. `times` are even and start at 0."""
    stream, steps = np.random.default_rng(seed), round(times[1] / dt)
    theta, phi = np.full((count, n), np.arccos(1 / ROOT_3)), stream.uniform(0, 2 * np.pi, (count, n))
    fluxes = []
    for step in range(steps * (len(times) - 1) + 1):
        sine, cosine, phase = np.sin(theta), np.cos(theta), np.exp(1j * phi)
        cot, dipoles = cosine / sine, ROOT_3 / 2 * sine / phase
        if step % steps == 0:
            own = (1 + ROOT_3 * cosine) / 2 - abs(dipoles) ** 2
            fluxes.append(beta * (abs(dipoles.sum(axis=1)) ** 2 + own.sum(axis=1)))
        field = -1j * beta**0.5 * (dipoles.cumsum(axis=1) - dipoles)
        drift = beta / 2 * (cot + ROOT_3 * sine) + 2j * beta**0.5 * phase * field
        collective = drift * dt - beta**0.5 * phase * (stream.normal(0, dt**0.5, (count, 1, 2)) @ [1, 1j])
        falling = cot + 1 / (ROOT_3 * sine)
        spreading = np.sqrt((1 - beta) * (1 + 2 * cot * falling) * dt)
        theta = theta + (1 - beta) * falling * dt + collective.real
        phi = phi + spreading * stream.normal(size=phi.shape) - cot * collective.imag
    return np.transpose(fluxes)


def _error(mean: np.ndarray, stderr: np.ndarray, reference: q.Result) -> str:
    exact, unsure = reference.mean["decay_rate"].values, reference.stderr["decay_rate"].values
    worst, scale = abs(mean - exact).argmax(), 100 / exact.max()
    return f"{scale * (mean - exact)[worst]:+.1f} ± {scale * np.hypot(stderr, unsure)[worst]:.1f}".replace("-", "−")


def rows() -> Iterator[list[object]]:
    for n, beta, last, method in CASES:
        model, times = q.Waveguide.from_beta(n, beta), np.linspace(0, last, 11)
        keywords, count = {"observables": ["decay_rate"], "seed": 1}, 8000
        reference = q.simulate(model, times, method=method, trajectories=None if n < 10 else 3000, **keywords)
        ours = q.simulate(model, times, method=q.SphericalDTWA(), trajectories=4 * count, **keywords)
        theirs = printed(n, beta, times, count, 0.002)
        errors = (
            _error(ours.mean["decay_rate"].values, ours.stderr["decay_rate"].values, reference),
            _error(theirs.mean(axis=0), theirs.std(axis=0, ddof=1) / count**0.5, reference),
        )
        yield [n, beta, "the master equation" if n < 10 else "MPS at d = 6", *errors]


if __name__ == "__main__":
    header = ["n", "β", "Reference", "Largest error of `SphericalDTWA`, % of the peak", "Of the printed equations"]
    publish(CALIBRATIONS, "cascade", table(header, rows()))
