"""Writing measured tables and figures into the pages of the manual."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOCS, STORES = (Path(__file__).parents[1] / name for name in ("docs", "stores"))
CALIBRATIONS = "../experiments/accuracy/README.md"  # as a page of the manual


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> list[str]:
    """The lines of a Markdown table."""
    return [f"| {' | '.join(map(str, cells))} |" for cells in (header, ["---"] * len(header), *rows)]


def publish(page: str, mark: str, lines: Iterable[str]) -> None:
    """Replace what stands between `<!-- mark -->` and the next `<!-- end -->`."""
    before, start, rest = (DOCS / page).read_text(encoding="utf-8").partition(f"<!-- {mark} -->\n")
    after = rest[rest.index("<!-- end -->") :]
    (DOCS / page).write_text(before + start + "\n".join([*lines, "", after]), encoding="utf-8")


def save_picture(figure: "Figure", name: str) -> None:
    figure.savefig(DOCS / "pictures" / name, dpi=110, bbox_inches="tight")
