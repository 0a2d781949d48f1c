"""Runs that more than one figure shows. Each is computed once, and then read from its store."""

from typing import Any

import numpy as np

import qsdmps as q
from experiments.paper.lab import PI, Lab, angle

THETAS = [0, PI / 4, PI / 2, PI, 3 * PI / 2, 2 * PI]
CONVERGED_UNTIL = 0.3  # the γt up to which `bond_convergence` finds d = 20 large enough for 50 atoms
SMALL_METHODS = {
    "DTWA": q.DTWA(),
    "spherical DTWA": q.SphericalDTWA(),
    "QSDMF": q.QSDMF(),
    "cumulants 2": q.Cumulants(2),
    "cumulants 3": q.Cumulants(3),
}


def sizes(lab: Lab) -> list[int]:
    return lab.size([25, 50, 100, 200, 400], [25, 35, 50, 70])


def few(lab: Lab) -> list[int]:
    return lab.size([5, 10, 15], [4, 5])


def peaks(
    lab: Lab, name: str, model: Any, n: Any = None, trajectories: Any = 1000, method: Any = None, **over: Any
) -> Any:
    """Through the burst, over n and other keywords. By default with DTWA."""
    grid, keywords = {"n": n or sizes(lab), **over}, {"method": method or q.DTWA(), "observables": ["decay_rate"]}
    return q.scan(model, q.theory.burst_times, over=grid, **keywords, **lab.run(name, trajectories))


def record_peaks(lab: Lab, scan: Any, labels: dict[Any, str], **columns: str) -> None:
    """The scaled rate and time over n, with a curve for each value of the scan's second dimension."""
    scaled = scan.scaled_peak()
    dim = scaled.mean["rate"].dims[1]
    for name in ("rate", "time"):
        for value, label in labels.items():
            lab.record_curve(scaled.pick(name, **{dim: value}), label, **columns)


def record_fitted_peaks(lab: Lab, scan: Any, exponents: dict[float, float]) -> None:
    """The same for a scan over Θ, and the limit r₀ of a fit with the given exponent for each Θ."""
    labels = {theta: f"Θ = {angle(theta)}" for theta in exponents}
    record_peaks(lab, scan, labels)
    for theta, exponent in exponents.items():
        fit = scan.fit(exponent, theta=theta)
        lab.record("r0", fit.r0, fit.r0_stderr, curve=labels[theta])


def against_jumps(lab: Lab, n: int) -> Any:
    model, methods = q.Waveguide(n, phases=q.Uniform(PI)), list(SMALL_METHODS.values())
    keywords = {"observables": ["decay_rate"], **lab.run(f"jumps-{n}")}
    return q.compare(model, np.linspace(0, 1, 26), methods=methods, reference=q.Jumps(), **keywords)


def against_exact_cavity(lab: Lab, n: int) -> Any:
    methods, keywords = (
        [q.DTWA(), q.Cumulants(2), q.Cumulants(3)],
        {"observables": ["decay_rate"], **lab.run(f"cavity-{n}")},
    )
    return q.compare(
        q.Waveguide(n, cavity_decay=n),
        np.linspace(0, 1.5, 31),
        methods=methods,
        reference=q.MasterEquation(),
        **keywords,
    )


def cavity_peaks(lab: Lab) -> Any:
    return peaks(lab, "cavities", lambda n, ratio: q.Waveguide(n, cavity_decay=ratio * n), ratio=[1, 2, 5, 10, 50])


def ordering(lab: Lab, theta: float = 0.0, spacing: float = 0.0, trajectories: int = 1000) -> Any:
    model = q.Waveguide(lab.size(400, 120), spacing=spacing, phases=q.Uniform(theta) if theta else 0)
    name = f"ordering-{theta:.3f}-{spacing:.3f}-{trajectories}"
    return q.spin_ordering(model, q.theory.burst_times(model), **lab.run(name, trajectories))


def bond_dims(lab: Lab, name: str, times: np.ndarray, method: q.MPS) -> Any:
    """The paper's MPS run."""
    model, dims = q.Waveguide(lab.size(50, 12), phases=q.Uniform(2 * PI)), lab.size([1, 2, 4, 8, 20], [1, 2, 4])
    return q.convergence(model, times, bond_dims=dims, method=method, **lab.run(name))
