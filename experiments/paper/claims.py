"""The paper's claims beside our numbers. The numbers come from the tables of the figures."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from experiments import manual
from experiments.paper.entanglement_scan import MOMENTS, UNCONVERGED_FROM
from experiments.paper.lab import PI, angle
from experiments.paper.runs import THETAS
from experiments.paper.tables import Table
from experiments.paper.verdicts import VERDICTS


def _section(claim: str, verdict: str, header: list[Any], rows: list[list[str]]) -> str:
    return "\n".join(
        [
            f"### {claim}\n",
            *(f"{' '.join(part.split())}\n" for part in verdict.split("\n\n")),
            *manual.table(header, rows),
        ]
    )


def _scaling(folder: Path) -> Iterator[str]:
    large, curves = Table(folder, "large_arrays"), [f"Θ = {angle(theta)}" for theta in THETAS]
    yield _section(
        "1. R⋆/(γn²) tends to 0.19 without disorder and to 0.06 with strong disorder; t⋆ goes as ln n/(γn)",
        VERDICTS[1],
        ["Θ", "R⋆/(γn²) by DTWA, n = 400", "n = 12800", "QSDMF, n = 12800", "t⋆γn/ln n, n = 400", "n = 12800"],
        [
            [
                angle(theta),
                *(
                    large("rate", 4, curve=c, n=n, method=m)
                    for n, m in ((400, "DTWA"), (12800, "DTWA"), (12800, "QSDMF"))
                ),
            ]
            + [large("time", 3, curve=c, n=n, method="DTWA") for n in (400, 12800)]
            for c, theta in zip(curves, THETAS, strict=True)
        ],
    )
    yield _section(
        "2. The finite-size correction goes as 1/√n at multiples of π, and as 1/n otherwise",
        VERDICTS[2],
        ["Θ", "paper's exponent", "DTWA, n ≤ 400", "DTWA", "QSDMF", "DTWA's χ²: free", "at 1/2", "at 1"],
        [
            [angle(theta), "1/2" if theta in (PI, 2 * PI) else "1"]
            + [large("exponent to n = 400", 2, curve=c, method="DTWA")]
            + [large("exponent", 2, curve=c, method=method) for method in ("DTWA", "QSDMF")]
            + [large(f"chi squared {exponent}", 0, curve=c, method="DTWA") for exponent in (None, 0.5, 1)]
            for c, theta in zip(curves, THETAS, strict=True)
        ],
    )
    bounds = Table(folder, "bounds")
    yield _section(
        "3. The bounds lie above the data",
        VERDICTS[3],
        ["Θ", "R⋆/(γn²), n = 400", "ℝ_</(γn²)", "ℝ/(γn²)"],
        [
            [angle(t), bounds("rate", 4, curve="n = 400", theta=t)]
            + [bounds("bound", 4, curve=curve, theta=t) for curve in ("ℝ<", "ℝ, numerical")]
            for t in (0, PI / 2, PI, 3 * PI / 2, 2 * PI, 3 * PI)
        ],
    )


def _ordering_and_robustness(folder: Path) -> Iterator[str]:
    rates, edges = Table(folder, "rate_correlation"), Table(folder, "boundary_asymmetry")
    photons = Table(folder, "photon_correlations")
    yield _section(
        "4. Strong disorder orders the spins along Δφ = ±Δξ and anticorrelates the rates; the ends matter little",
        VERDICTS[4],
        ["n = 400, at the peak", "Value"],
        [
            [f"Correlation of the rates, {c}", rates("correlation", 3, curve=c)]
            for c in ("Θ = π/2", "Θ = 2π", "Θ = 2π, DTWA")
        ]
        + [
            [f"Mean size of the asymmetry{words}", edges("mean size", 3, curve=f"{k} left out")]
            for k, words in ((0, ""), (20, " without 20 atoms at each end"), (50, " without 50"))
        ]
        + [["The same of all atoms, MPS(4)", edges("mean size", 3, curve="MPS")]]
        + [
            [f"Cross-correlation g², n = 100, γt = 0.076, {c}", photons("g2_right_left", 3, curve=c, time=0.076)]
            for c in ("Θ = 2π", "Θ = 2π, MPS")
        ],
    )
    cases = [
        ("frequency_disorder", "Δω = 20γ", "Δω = 20γ"),
        ("cavities", "κ = 1γn", "κ = γn"),
        ("gaussian_positions", "Θ = π/2", "Gaussian, Θ = π/2"),
        ("gaussian_positions", "Θ = π", "Gaussian, Θ = π"),
        ("gaussian_positions", "Θ = 3π/2", "Gaussian, Θ = 3π/2"),
        ("gaussian_positions", "Θ = 3π/2, QSDMF", "The same by QSDMF"),
        ("without_exchange", "Θ = 2π", "Θ = 2π"),
        ("without_exchange", "Θ = 2π, no H", "Θ = 2π, without H"),
    ]
    tables, sizes = {name: Table(folder, name) for name, _, _ in cases}, (25, 100, 400, 1600, 6400, 12800)
    yield _section(
        "5. Frequency disorder, κ = γn, Gaussian positions and dropping H leave the n² law intact",
        VERDICTS[5],
        ["R⋆/(γn²), DTWA", *(f"n = {n}" for n in sizes)],
        [[label, *(tables[name]("rate", 4, curve=curve, n=n) for n in sizes)] for name, curve, label in cases],
    )


def _entanglement(folder: Path) -> Iterator[str]:
    table, solved = Table(folder, "entanglement_scan"), Table(folder, "late_entropy")
    digits = {"entropy": 3, "mutual_information": 4}

    def cell(name: str, when: str, n: int) -> str:
        if when == "at γt = 1" and solved.rows(name, n=n):
            return solved(name, digits[name], n=n)
        text = table(name, digits[name], curve=when, n=n)
        is_limit = when == "at γt = 1" and n >= UNCONVERGED_FROM
        return f"≥ {text}" if is_limit and table.rows(name, curve=when, n=n) else text

    yield _section(
        "6. The entropy grows with n, while the mutual information of the centre pair falls",
        VERDICTS[6],
        ["n, at Θ = 2π", *(f"{name.replace('_', ' ')} {when}" for when in MOMENTS[:2] for name in digits)],
        [
            [str(n), *(cell(name, when, n) for when in MOMENTS[:2] for name in digits)]
            for n in (10, 20, 30, 50, 100, 200, 400)
        ],
    )
    table, names = Table(folder, "bond_convergence"), ("decay_rate", "entropy", "mutual_information")
    yield _section(
        "7. For 50 atoms, the results are converged at d = 20",
        VERDICTS[7],
        ["d", "γt", *(name.replace("_", " ") for name in names)],
        [
            [str(d), f"{t:g}", *(table(f"{name} bias %", 2, curve=f"d = {d}", time=t) for name in names)]
            for d, t in ((20, 0.12), (20, 0.52), (20, 1), (32, 1), (48, 1))
        ],
    )
    table = Table(folder, "mean_field_error")
    yield _section(
        "8. The error of QSDMF is negligible",
        VERDICTS[8],
        ["n", "γt", "error of the rate, % of the peak", "% of itself", "error of the population, %"],
        [
            ["50", f"{t:g}", table("% of the peak", 2, time=t)]
            + [table("% of itself", 2, curve=curve, time=t) for curve in ("decay rate", "population")]
            for t in (0.06, 0.12, 0.2, 0.5, 1)
        ]
        + [[str(n), "peak", table("peak bias %", 2, n=n), "", ""] for n in (10, 20, 50, 100, 200, 400)],
    )


def sections(folder: Path) -> Iterator[str]:
    for group in (_scaling, _ordering_and_robustness, _entanglement):
        yield from group(folder)
