"""Annual maxima, overall and in each channel."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from windgrid.engine.kernels import block_maxima, channel_maxima, first_rows
from windgrid.engine.rows import Channels, Rows
from windgrid.events.coverage import Coverage
from windgrid.events.events import Maxima, RecordEvidence
from windgrid.events.tally import Tally, merge_tallies, spread


@dataclass(frozen=True)
class AnnualReducer:
    """A `windgrid.engine.leaves.Reducer` that gives `Maxima`, with their directions (site, year) if asked."""

    coverage: Coverage
    channels: Channels
    factor: float
    min_coverage: float
    directions: bool = False
    reach: int = 0

    def summarise(self, rows: Rows, own: slice) -> Tally:
        rows = rows.cut(own)
        (speed, partner), channels = rows.wind, self.channels
        edges = self.coverage.year_edges(rows["seconds"])[1]
        labels = channels.labels(rows)
        if labels is None or channels.components:
            overall, counts = block_maxima(speed, edges, partner)
            top = overall[..., None]
            if labels is not None:
                resolved = (channels.resolved(rows, labels, k) for k in range(1, channels.count))
                top = np.stack([overall, *(block_maxima(each, edges).top for each in resolved)], axis=-1)
        else:
            top, counts = channel_maxima(speed, partner, labels, edges, channels.count)
            if channels.sectors and not (top[..., 0] > 0).any() and "mean" not in rows:
                labels = np.empty(0, np.int8)  # they matter to coverage only where some wind had no direction
            top[..., 0] = reduce(np.maximum, np.moveaxis(top, -1, 0))
        first, tally = self.coverage.tally(rows, labels, counts)
        if self.directions:
            where = first_rows(rows["speed"], edges, top[..., 0])
            tally["direction"] = rows.direction_at(where, np.arange(speed.shape[1])).astype(float)
        return first, tally | {"top": top}

    def merge(self, summaries: list[Tally]) -> Tally:
        return merge_tallies(summaries)

    def finish(self, summary: Tally) -> Maxima:
        tally = spread(summary, self.coverage.years.labels.size)
        top = np.moveaxis(tally["top"], 0, -1)
        coverage, doubts = self.coverage.finish(tally, len(top), self.channels.count, self.min_coverage)
        np.copyto(coverage, 0, where=top[:, :1] == 0)  # a year of zeros is a dead anemometer
        counts = (top >= 0) & (coverage >= self.min_coverage) & (coverage > 0)
        value = np.multiply(top, self.factor, dtype=float)
        unscreened = np.where(top[:, 0] > 0, value[:, 0], np.nan)
        np.copyto(value, np.nan, where=~counts)
        return Maxima(
            value=value,
            coverage=coverage,
            direction=valid_direction(tally["direction"].T, counts[:, 0]) if self.directions else None,
            evidence=RecordEvidence(doubts),
            min_coverage=self.min_coverage,
            unscreened=unscreened,
        )


def valid_direction(direction: NDArray, counts: NDArray) -> NDArray:
    """Directions from 0 up to 360, and NaN for codes and where there is no event."""
    return np.where(counts & (direction >= 0) & (direction <= 360), direction % 360, np.nan)
