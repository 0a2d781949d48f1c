"""What each kind of term costs on a waveguide, beside its plain relative, and how that grows with the atoms."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import qsdmps as q
from experiments.benchmarks.timing import Row, disordered, side_by_side, slower

_RAISE = np.array([[0, 0.5], [0, 0]])
_PULSE = q.Pulse([0, 0.01], [100 * np.pi] * 2)
_HOMODYNE = q.Homodyne()


def _spin(hamiltonian: Any) -> dict[str, q.Atom]:
    return {"atom": q.Atom("eg", [q.Transition("eg")], hamiltonian=hamiltonian)}


_CONSTANT, _CONTROL = _spin(np.diag([1, 0])), _spin([(_RAISE, _PULSE), (_RAISE.T, _PULSE)])
_SWEPT, _THERMAL = {"detunings": q.Pulse([0, 1], [0, 10])}, {"bath_photons": 0.1}
_LAMBDA = {"atom": q.atoms.lambda_system()}


def _call(n: int, terms: dict[str, Any], method: Any, end: float, count: int = 16, **more: Any) -> Callable[[], Any]:
    model, times = disordered(n).replace(**terms), np.linspace(0, end, 11)
    keywords = {"method": method, "trajectories": count, "seed": 1, "workers": 1, "check": False} | more
    q.simulate(model, times / 100, **keywords)
    return lambda: q.simulate(model, times, **keywords)


def terms() -> Iterator[Row]:
    """Whole runs through the burst, each with its default steps."""
    small, fixed, ground = q.MPS(2), {"dt": 0.1 / 400}, {"initial": "g"}
    cases = (
        ("An `Atom` with a constant `hamiltonian`, n = 400, d = 2; none", (400, _CONSTANT, small, 0.03), None, 1.2),
        ("A detuning that changes in time, n = 600, d = 2; none", (600, _SWEPT, small, 0.02), None, 1.2),
        ("Thermal light of 0.1 photons, n = 600, d = 2; the vacuum", (600, _THERMAL, small, 0.02), None, 3),
        ("Λ atoms in mean field, n = 500; two levels", (500, _LAMBDA, q.QSDMF(), 0.03, 256), None, 10),
        (
            "A step under homodyne detection, n = 400, d = 2; heterodyne",
            (400, {}, q.MPS(2, detection=_HOMODYNE, **fixed), 0.03),
            (400, {}, q.MPS(2, **fixed), 0.03),
            2,
        ),
    )
    for work, ours, plain, target in cases:
        yield slower(work, *side_by_side(_call(*ours), _call(*(plain or (ours[0], {}, *ours[2:])))), target)
    calls = (_call(20, pulsed, q.MPS(4), 2, 64, **ground) for pulsed in (_CONTROL, {"drive": _PULSE}))
    yield slower("A control pulse of length 0.01 in a run to t = 2; the same as `drive`", *side_by_side(*calls), 1.2)


def growth() -> Iterator[Row]:
    """Forty steps of each feature. A cost that grows as n gives 10."""
    features = {
        "Two levels": {},
        "A constant `hamiltonian` of each atom": _CONSTANT,
        "A detuning that changes in time": _SWEPT,
        "A control pulse": _CONTROL,
        "Squeezed light": {"bath_photons": 0.1, "bath_pairs": 0.3},
        "Λ atoms": _LAMBDA,
        "Loss, pump and dephasing": {"loss": 1, "pump": 1, "dephasing": 1},
        "Homodyne detection": {},
    }
    for name, keywords in features.items():
        for d in (1, 2):
            method = q.MPS(d, dt=1e-5, detection=_HOMODYNE if name.startswith("Homodyne") else None)
            calls = (_call(n, keywords, method, 4e-4, 64 if d == 1 else 8) for n in (4000, 400))
            yield slower(f"{name}, d = {d}: 4000 atoms; 400", *side_by_side(*calls, repeats=2), 15)
