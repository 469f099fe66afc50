"""Annual maxima, overall and in each channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windgrid.events.blocks import Arrays
from windgrid.events.coverage import Coverage, Tally, merge_tallies, spread
from windgrid.events.kernels import block_maxima, dense, labelled_maxima
from windgrid.events.rows import Channels, Rows


@dataclass(frozen=True)
class AnnualMaxima:
    """A `windgrid.events.tree.Reducer` that gives ``value`` and ``coverage`` as (site, channel, year).

    A year short of ``min_coverage`` has no value. With ``directions`` it also gives ``direction`` (site, year).
    """

    coverage: Coverage
    channels: Channels
    factor: float
    min_coverage: float
    directions: bool = False
    reach: int = 0

    def summarise(self, rows: Rows, own: slice) -> Tally:
        rows = {name: values[own] for name, values in rows.items()}
        speed, labels = rows["speed"], self.channels.labels(rows)
        edges = self.coverage.year_edges(rows["seconds"])[1]
        overall, counts = block_maxima(speed, edges, locate=False)
        top = np.full((*overall.shape, self.channels.count), -1, speed.dtype)
        if self.channels.components:
            for channel in range(1, self.channels.count):
                top[..., channel] = block_maxima(self.channels.series(rows, labels, channel), edges, False)[0]
        elif labels is not None:
            labelled_maxima(dense(speed), dense(labels), edges, top)
        top[..., 0] = overall
        first, tally = self.coverage.tally(rows, labels, counts)
        if self.directions:
            where = block_maxima(speed, edges, locate=True)[1]
            tally["direction"] = np.take_along_axis(rows["direction"], where, axis=0).astype(float)
        return first, tally | {"top": top}

    def merge(self, summaries: list[Tally]) -> Tally:
        return merge_tallies(summaries)

    def finish(self, summary: Tally) -> Arrays:
        coverage = self.coverage.fractions(summary, self.channels.count)
        tally = spread(summary, coverage.shape[-1])
        top = np.moveaxis(tally["top"], 0, -1).astype(float)
        counts = (top >= 0) & (coverage >= self.min_coverage) & (coverage > 0)
        events = {"value": np.where(counts, top * self.factor, np.nan), "coverage": coverage}
        if self.directions:
            events["direction"] = valid_direction(tally["direction"].T, counts[:, 0])
        return events


def valid_direction(direction: NDArray, counts: NDArray) -> NDArray:
    """Directions from 0 up to 360, and NaN for codes and where there is no event."""
    return np.where(counts & (direction >= 0) & (direction <= 360), direction % 360, np.nan)
