"""`MPS` at its default step beside answers that share no code with it: QuTiP's, and closed forms.

python -m experiments.accuracy.exact_answers
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import expm

import qsdmps as q
from experiments.manual import publish, table
from tests.oracle import Oracle

Case = tuple[str, str, q.Result, np.ndarray]
_PHASES = np.random.default_rng(0).uniform(0, 2 * np.pi, 100)


def _run(model: q.Waveguide, times: np.ndarray, d: int, name: str, count: int, **keywords: Any) -> q.Result:
    keywords |= {"observables": [name], "trajectories": count, "seed": 1, "check": False}
    return q.simulate(model, times, method=q.MPS(d), **keywords)


def _damping(xi: np.ndarray) -> np.ndarray:
    """M in dc/dt = −M c, for the amplitudes of one excitation."""
    return np.exp(1j * abs(xi[:, None] - xi)) / 2


def cases() -> Iterator[Case]:
    times = np.linspace(0, 1, 11)
    for label, terms in (
        ("6 disordered atoms", {}),
        ("The same, chiral, lossy and driven", {"chirality": 0.5, "loss": 0.5, "drive": 3}),
    ):
        own = {"n": 6, "phases": _PHASES[:6], **terms}
        run = _run(q.Waveguide(**own), times, 8, "decay_rate", 8000)
        yield f"{label}: decay rate", "QuTiP", run, Oracle(**own).means(times)["decay_rate"]
    excited = np.arange(51)
    rates, times = excited * (51 - excited), np.linspace(0, 0.2, 11)
    flow = np.diag(rates[1:], 1) - np.diag(rates)
    exact = np.array([rates @ expm(flow * t)[:, -1] for t in times])
    yield (
        "50 ordered atoms: decay rate",
        "Dicke's rate equations",
        _run(q.Waveguide(50), times, 6, "decay_rate", 4000),
        exact,
    )
    xi, times = np.sort(_PHASES), np.linspace(0, 0.5, 11)
    exact = np.array([np.linalg.norm(expm(-_damping(xi) * t)[:, :20].sum(axis=1)) ** 2 / 20 / 100 for t in times])
    run = _run(
        q.Waveguide(100, phases=xi), times, 2, "population", 4000, initial=q.one_excitation(1.0 * (np.arange(100) < 20))
    )
    yield "One excitation in 100 atoms: population", "A matrix exponential", run, exact
    xi, times = 1.0 * np.arange(30), np.array([12.0])
    dipoles = np.linalg.solve(_damping(xi) + (3 + 2j) * np.eye(30), -0.5j * 1e-3 * np.exp(1j * xi))
    exact = abs(np.exp(1j * xi) @ dipoles)[None] ** 2 / 2
    run = _run(q.Waveguide(30, spacing=1, loss=6, detunings=2, drive=1e-3), times, 2, "reflected", 16, initial="g")
    yield "A weak probe on 30 atoms: reflection", "Linear response", run, exact


def main() -> None:
    warnings.simplefilter("ignore", q.BondWarning)
    rows = []
    for label, source, run, exact in cases():
        ((mean,), (error,)) = (100 * part.to_array().values / exact.max() for part in (run.mean, run.stderr))
        gaps = mean - 100 * exact / exact.max()
        worst = abs(gaps).argmax()
        rows.append([label, run.method.bond_dim, source, f"{gaps[worst]:.2f} ± {error[worst]:.2f}".replace("-", "−")])
    publish("accuracy.md", "exact", table(["Case", "d", "Exact answer", "Largest difference, %"], rows))


if __name__ == "__main__":
    main()
