"""The running links of a coupling in lanes, for any levels:

    Σ_c Σ_{i<j} opens_ci closes_cj

Each of those operators is a few entries |s⟩⟨t|, with a weight on each site. That is 0 where the site lacks s or t.
"""

from typing import NamedTuple

import numpy as np

from qsdmps.compiled import lanes
from qsdmps.compiled.lanes import LaneArray, Layout
from qsdmps.methods.qsd.splitting import Rows
from qsdmps.model.equation import Equation
from qsdmps.model.site import Entries, by_entry
from qsdmps.model.sites import Sites


class RunningLinks(NamedTuple):
    """Link c opens with the entries from opens[c, 0] to opens[c, 1], and closes likewise.

    Attributes:
        onsite: The terms of C on one site.
        weights: With the shape (site, entry).
        levels: s and t of each entry.
    """

    onsite: LaneArray
    weights: LaneArray
    levels: np.ndarray
    opens: np.ndarray
    closes: np.ndarray

    def mirrored(self) -> "RunningLinks":
        """For the chain read from its other end."""
        return RunningLinks(self.onsite[::-1], self.weights[::-1], self.levels, self.closes, self.opens)


class LinkPlan:
    """Those of a batch whose coupling has no matrices."""

    def __init__(self, sites: Sites) -> None:
        (coupling,) = sites.all_couplings
        links = ([by_entry(parts) for parts in link] for link in coupling.running_links)
        ends = [end for link in links if all(link) for end in link]
        bounds = np.cumsum([0, *map(len, ends)])
        spans = np.stack([bounds[:-1], bounds[1:]], axis=1).astype(np.uintp)
        levels = np.array([entry for end in ends for entry in end], np.uintp).reshape(-1, 2)
        self._tables = levels, spans[::2].copy(), spans[1::2].copy()
        self._weights = np.zeros((len(sites), sites.n, len(levels)), complex)
        for place, weights in enumerate(weights for end in ends for weights in end.values()):
            self._weights[..., place] = weights * (levels[place].max() < sites.equation.dimensions)

    def packed(self, onsite: LaneArray, rows: Rows, layout: Layout) -> RunningLinks:
        """For those trajectories of the batch."""
        return RunningLinks(onsite, lanes.pack(self._weights[rows], layout), *self._tables)


def link_count(equation: Equation) -> int:
    """About how many running links cross a bond, for estimates. A cavity has two, unless the exchange has those too."""
    return equation.channel_count + len(equation.bare.cavities)


def packed_jumps(jumps: Entries, rows: Rows, layout: Layout) -> tuple[LaneArray, np.ndarray]:
    """The weights (site, channel, entry) of some jump operators in those trajectories, and s and t of each entry."""
    weights = np.stack([weights[rows] for weights in jumps.values()], axis=-1).swapaxes(1, 2)
    return lanes.pack(weights.astype(complex), layout), np.array(list(jumps), np.uintp)
