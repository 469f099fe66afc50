"""The parent climate: how often each speed blows from each sector."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled
from windgrid.conventions.errors import warn
from windgrid.conventions.units import IMPOSSIBLE_SPEED
from windgrid.engine.blocks import pad
from windgrid.engine.kernels import dense
from windgrid.engine.rows import Channels, Rows
from windgrid.events.coverage import Coverage
from windgrid.events.guards import check_bearings, negative_bearings
from windgrid.events.tally import Tally, merge_tallies, spread

# Narrower than a knot, so a record in whole knots or m/s has at most one distinct value in a bin.
BIN_WIDTH = 0.5
UNITS_PER_METRE = 10_000


class Bins(NamedTuple):
    """The count and the sum of the speeds, as (site, year, slot, bin).

    Slot 0 holds the winds that have no direction, and the others the sectors.
    """

    counts: NDArray
    sums: NDArray


@dataclass(frozen=True)
class HistogramReducer:
    """A `windgrid.engine.leaves.Reducer` that gives `Bins`. Unless ``by_year``, all years are one."""

    coverage: Coverage
    channels: Channels
    factor: float
    by_year: bool
    reach: int = 0

    def summarise(self, rows: Rows, own: slice) -> Tally:
        rows = rows.cut(own)
        speed, labels = rows["speed"], self.channels.labels(rows)
        first, edges = (
            self.coverage.year_edges(rows["seconds"]) if self.by_year else (0, np.array([0, len(speed)]))
        )
        fastest = min(float(np.fmax.reduce(speed, axis=None, initial=0)) * self.factor, IMPOSSIBLE_SPEED)
        shape = (edges.size - 1, speed.shape[1], self.channels.count, int(fastest / BIN_WIDTH) + 2)
        count, total = np.zeros(shape, np.int32), np.zeros(shape, np.int64)
        labels = np.full(speed.shape, -1, np.int8) if labels is None else labels
        _count(dense(speed), dense(labels), edges, self.factor, count, total)
        tally: dict[str, NDArray] = {"seen": count, "sum": total}
        if sectors := self.channels.sectors:
            tally["negative"] = negative_bearings(rows, labels, edges)
            # True where the directions do not fall unevenly into the sectors for being in steps of 10°.
            even = 36 % sectors == 0 or "u" in rows or (rows["direction"] % 10 > 0).any(axis=0)
            tally["even"] = np.broadcast_to(even, shape[:2])
        return first, tally

    def merge(self, summaries: list[Tally]) -> Tally:
        bins = max(arrays["seen"].shape[-1] for _, arrays in summaries)
        return merge_tallies(
            [
                (first, arrays | {name: np.maximum(pad(arrays[name], bins), 0) for name in ("seen", "sum")})
                for first, arrays in summaries
            ]
        )

    def finish(self, summary: Tally) -> Bins:
        tally = spread(summary, self.coverage.years.labels.size if self.by_year else 1)
        if self.channels.sectors:
            check_bearings(tally["negative"])
            if tally["seen"][:, :, 1:].any() and not tally["even"].any():
                warn(
                    f"The directions are in steps of 10°, which fall unevenly into {self.channels.sectors} "
                    "sectors and distort their frequencies. Use 12, 18 or 36 sectors."
                )
        return Bins(tally["seen"].swapaxes(0, 1), tally["sum"].swapaxes(0, 1) / UNITS_PER_METRE)


@compiled
def _count(
    speed: NDArray, labels: NDArray, edges: NDArray, factor: float, count: NDArray, total: NDArray
) -> None:
    for year in range(edges.size - 1):
        for first in range(0, speed.shape[1], 32):
            for i in range(edges[year], edges[year + 1]):
                for s in range(first, min(first + 32, speed.shape[1])):
                    if 0 <= speed[i, s] * factor <= IMPOSSIBLE_SPEED:
                        # Whole units add up the same in any order.
                        units = round(speed[i, s] * factor * UNITS_PER_METRE)
                        place = int(units / (BIN_WIDTH * UNITS_PER_METRE))
                        count[year, s, labels[i, s] + 1, place] += 1
                        total[year, s, labels[i, s] + 1, place] += units
