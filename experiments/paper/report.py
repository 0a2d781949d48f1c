"""Writes docs/reproduction.md and docs/gallery/paper.md from the tables beside the figures."""

import re
from pathlib import Path

from experiments.paper import FIGURES, claims, script
from experiments.paper.tables import Table

_INTRODUCTION = """# Reproducing the paper

This page tests the claims of Zhang, Malz and Rabl against our numbers. [The gallery](gallery/paper.md) shows their
figures as this library computes them, and four more that go beyond the paper.

```bash
python -m experiments.paper                  # every figure, and this page
python -m experiments.paper entanglement     # one figure
python -m experiments.paper --redraw         # from the saved tables, in seconds
python -m experiments.paper --quick          # a small trial
```

A run resumes from the folder `stores`. All runs use the seed 1 and the default step, so curves can share their noise.
Unless stated otherwise, errors here are one standard error. All atoms start excited.

## Symbols

The symbols are those of [the model](model.md), and [the methods](methods.md) have a page of their own. Each position ξ
is drawn evenly from a range of width Θ, and φ is the angle of an atom's dipole. The decay rate R peaks at R⋆ at the
time t⋆. ℝ is the highest rate that atoms without entanglement can have. The rate ℝ_< of dipoles at φ = ±ξ is a lower
limit of it. κ is the rate at which a cavity between the atoms and the guide loses its light.

The [entropy and the mutual information](observables.md#entanglement) are in bits, with the atoms sorted by position.
The paper states neither.

## The claims
"""

_FIGURES = """# The paper's figures

[Reproducing the paper](../reproduction.md) explains the symbols, and tests the paper's claims against these figures.
Below each caption stand its command and the processor time that it took, on an AMD EPYC unless another is named. A run
that two figures share counts for the one that computed it.

Error bars and bands are one standard error, and one that does not show is smaller than its marker or its line.
On a line with a band, the markers only tell the lines apart.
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
