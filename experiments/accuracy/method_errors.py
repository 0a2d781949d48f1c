"""The error of each method's decay rate against the master equation, for the table in docs/methods.md."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import qsdmps as q


def errors(model: q.Waveguide, end: float, method: Any, initial: str | None = None) -> dict[str, float]:
    """Of the decay rate at 25 times and with 10⁴ trajectories, in per cent of the exact peak."""
    options: dict[str, Any] = {"initial": initial, "observables": ["decay_rate"], "seed": 1, "workers": 1}
    times = np.linspace(0, end, 25)
    exact = q.simulate(model, times, method=q.MasterEquation(), **options).mean["decay_rate"].values
    result = q.simulate(model, times, method=method, trajectories=10_000, **options)
    error, stderr = result.mean["decay_rate"].values - exact, result.stderr["decay_rate"].values
    figures = {"at_peak": error[exact.argmax()], "largest": abs(error).max(), "largest_stderr": stderr.max()}
    return {name: float(100 * value / exact.max()) for name, value in figures.items()}


def error_table() -> Iterator[tuple[str, dict[str, float]]]:
    everywhere = [q.DTWA(), q.Cumulants(2), q.Cumulants(3)]
    markovian = [*everywhere, q.SphericalDTWA()]
    few = [*markovian, q.QSDMF(), q.MPS(4), q.Dense(), q.Jumps()]
    cases = {
        "disordered": (
            q.Waveguide(8, phases=q.Waveguide(8, phases=q.Uniform(2 * np.pi)).draw(1).positions),
            1.0,
            None,
            few,
        ),
        "one excitation": (q.Waveguide(6, spacing=np.pi / 2), 1.5, "eggggg", few),
        "ordered": (
            q.Waveguide(50),
            0.24,
            None,
            [q.DTWA(), q.SphericalDTWA(), q.Cumulants(2), q.Cumulants(3), q.QSDMF()],
        ),
        "cavity": (q.Waveguide(10, cavity_decay=10), 1.5, None, everywhere),
        "local channels": (q.Waveguide(20, loss=1, pump=3, dephasing=1), 0.6, None, [*markovian, q.QSDMF(), q.MPS(4)]),
        "driven": (q.Waveguide(5, spacing=1.1, chirality=0.5, loss=0.3, drive=4), 1.5, "ggggg", few),
    }
    for name, (model, end, initial, methods) in cases.items():
        for method in methods:
            yield f"{name}, {method!r}", errors(model, end, method, initial)


if __name__ == "__main__":
    for label, row in error_table():
        print(label, {name: float(f"{value:.3g}") for name, value in row.items()}, flush=True)
