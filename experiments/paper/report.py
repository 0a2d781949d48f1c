"""Writes docs/reproduction.md and docs/gallery/paper.md from the tables beside the figures."""

import re
from pathlib import Path

from experiments.paper import FIGURES, claims, script
from experiments.paper.tables import Table

_INTRODUCTION = """# Reproducing the paper

This page tests the claims of Zhang, Malz and Rabl against our numbers. [The gallery](gallery/paper.md) shows their
figures as this library computes them, and four more that go beyond the paper.

```bash
python -m experiments.paper                  # compute and draw every figure, and write this page
python -m experiments.paper entanglement     # one figure
python -m experiments.paper --redraw         # draw every figure from its table, in seconds
python -m experiments.paper --quick          # a few small trajectories, to see that it all runs
```

A run resumes from the folder `stores`. It writes each figure's numbers to a table of comma-separated values (CSV), and
the pictures and this page are made from those tables alone. All runs use the seed 1 and the default step, so the
curves of one figure can share their noise. Errors, error bars and bands are one standard error. A bar or a band that
does not show is smaller than its marker or its line. On a line with a band, the markers only tell the lines apart.

## Symbols and methods

All atoms start excited, and emit into a waveguide. A trajectory is one random history of that decay, with its own draw
of the disorder.

| Symbol | Meaning |
| --- | --- |
| n, γ | The number of atoms, and the decay rate of one atom by itself |
| ξ | The position of an atom as a phase of the light: one wavelength is 2π |
| Θ | The strength of the disorder: each ξ is drawn evenly from a range of width Θ |
| φ | The direction in which an atom's dipole points, as an angle |
| R | The decay rate: the photons that all atoms emit in a unit of time |
| R⋆, t⋆ | The highest decay rate, at the peak of the burst, and the time of that peak |
| ℝ | The highest rate that atoms without entanglement can have, if their dipoles point in the best way |
| $\\mathbb{R}_<$ | The rate of dipoles at the angles φ = ±ξ, which is a lower limit of ℝ |
| κ | The rate at which a cavity between the atoms and the waveguide loses its light |
| MPS, d | Quantum state diffusion on matrix product states, and their bond dimension, which limits the entanglement |
| QSDMF | Quantum state diffusion in the mean-field approximation. It is MPS with d = 1, without entanglement |
| DTWA | The discrete truncated Wigner approximation, which follows classical spins from random starts |

The entropy measures the entanglement between the two halves of the array. The mutual information measures the
correlations between the two atoms at its centre. Both are taken in each trajectory and then averaged. They are in bits,
and the sites of an MPS are sorted by position; the paper states neither. [Choose a method](methods.md) compares the
methods.

## The claims
"""

_FIGURES = """# The paper's figures

[Reproducing the paper](../reproduction.md) explains the symbols, and tests the paper's claims against these figures.
Below each caption stand its command and the processor time that it took, on an AMD EPYC unless another is named. A run
that two figures share counts for the one that computed it.
"""


def _title_and_caption(name: str) -> tuple[str, str]:
    title, _, caption = str(script(name).__doc__).partition("\n\n")
    return title.removesuffix("."), "\n\n".join(" ".join(part.split()) for part in caption.split("\n\n"))


def _anchor(title: str) -> str:
    """As GitHub and MyST both make it, from a title of ASCII words."""
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def _figure(folder: Path, name: str) -> str:
    title, caption = _title_and_caption(name)
    (spent,) = Table(folder, name).rows("core seconds")
    minutes = float(spent["value"]) / 60
    cost = f"{minutes:.1f} min" if minutes >= 0.05 else "under 0.1 min"
    cost += f" on {spent['curve']}" if spent.get("curve") else ""
    source = f"`python -m experiments.paper {name}`, {cost}, [table](../{folder.name}/{name}.csv)"
    return f"## {title}\n\n![{title}](../{folder.name}/{name}.png)\n\n{caption}\n\n{source}\n"


def _write(path: Path, parts: list[str], gallery: str) -> None:
    """Captions and verdicts link to a figure by the name of its script, as in `[text](#spin_alignment)`."""
    page = "\n".join(parts).replace("ℝ_<", r"$\mathbb{R}_<$")
    for name in FIGURES.split():
        page = page.replace(f"](#{name})", f"]({gallery}#{_anchor(_title_and_caption(name)[0])})")
    path.write_text(page, encoding="utf-8")


def write(folder: Path) -> None:
    verdicts = [_INTRODUCTION, *(f"{section}\n" for section in claims.sections(folder))]
    _write(folder.with_suffix(".md"), verdicts, "gallery/paper.md")
    _write(folder.parent / "gallery/paper.md", [_FIGURES, *(_figure(folder, name) for name in FIGURES.split())], "")
