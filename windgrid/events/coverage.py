"""How much of each year a site was watched.

Each UTC day is judged alone: its number of values times their median spacing, up to a day. So coverage follows
the local sampling step, whether a site reports every ten minutes, every three hours or once a day.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY, Years
from windgrid.conventions.compiled import compiled
from windgrid.engine.kernels import block_maxima, dense
from windgrid.engine.rows import Rows
from windgrid.events.guards import StepNeeds, check_bearings, negative_bearings
from windgrid.records.sparse_gusts import gust_reports, only_when_strong

# A tally is its first year's place, and arrays (year, site, ...) from that year on.
Tally = tuple[int, dict[str, NDArray]]

_JOINED_BY = {"top": np.maximum, "months": np.bitwise_or, "negative": np.bitwise_or}


@dataclass(frozen=True)
class Coverage:
    """Tallies the observed seconds in each year, and the evidence for the checks in `guards`."""

    years: Years
    step: int
    station_needs: StepNeeds | None = None  # for a network, whose stations may be coarser than its axis

    def year_edges(self, seconds: NDArray) -> tuple[int, NDArray]:
        """The first year that these rows touch, and the rows at which its years begin and end."""
        if not seconds.size:
            return 0, np.zeros(1, np.int64)
        first, last = np.searchsorted(self.years.edges, seconds[[0, -1]], side="right") - 1
        return int(first), np.searchsorted(seconds, self.years.edges[first : last + 2])

    def tally(self, rows: Rows, labels: NDArray | None, counts: NDArray | None = None) -> Tally:
        """The tally of whole days of ``rows``; ``counts`` spares a pass if the values per year are known."""
        seconds = rows["seconds"]
        first, edges = self.year_edges(seconds)
        tally = {"negative": negative_bearings(rows, labels, edges)} if "direction" in rows else {}
        plain = labels is None and not {"observed", "mean"} & set(rows) and not self.station_needs
        if counts is not None and plain and not _patchy(counts, edges).any():
            return first, tally | {"seen": self._seen(np.empty((0, 0)), seconds, edges, counts)}
        values = rows["speed"]
        if "observed" in rows:
            values, counts = np.where(~(values >= 0) & (rows["observed"] > 0), 0, values), None
        if self.station_needs:
            counts = tally["count"] = block_maxima(values, edges).counts if counts is None else counts
        tally["seen"] = self._seen(values, seconds, edges, counts)
        if labels is not None:
            tally["labelled"] = self._labelled(values, labels, seconds, edges, tally["seen"])
        if "mean" in rows:
            tally |= self._beside_mean(values, rows["mean"], labels, seconds, edges)
        return first, tally

    def fractions(self, tally: Tally, channels: int) -> NDArray[np.float64]:
        """The observed share of each year, as (site, channel, year)."""
        sums = spread(tally, self.years.labels.size)
        if "negative" in sums:
            check_bearings(sums["negative"])
        if self.station_needs:
            self.station_needs.check(_coarsest_step(sums), slack=1.25)
        kinds = ["seen", "labelled"][:channels]
        if "mean_seen" in sums:
            sparse = only_when_strong(sums["mean_count"], sums["mean_sum"], sums["months"])
            for kind in kinds:
                sums[kind] = np.where(sparse, np.maximum(sums[kind], sums[f"mean_{kind}"]), sums[kind])
        shares = np.stack(
            [np.minimum(sums[kind].T / np.maximum(self.years.lengths, 1), 1) for kind in kinds], 1
        )
        return shares[:, np.minimum(np.arange(channels), 1)]

    def _seen(self, values: NDArray, seconds: NDArray, edges: NDArray, counts: NDArray | None) -> NDArray:
        if counts is None:
            counts = block_maxima(values, edges).counts
        whole = max(self.step, DAY)
        full = _observed(dense(np.ones((seconds.size, 1), bool)), seconds.copy(), edges, whole)
        seen = np.where(counts > 0, full, 0).astype(np.int32)
        # Only sites with some values and some gaps need a look at each day.
        if (patchy := _patchy(counts, edges)).any():
            valid = np.compress(patchy, values >= 0, axis=1)
            seen[:, patchy] = _observed(dense(valid), seconds.copy(), edges, whole)
        return seen

    def _labelled(
        self, values: NDArray, labels: NDArray, seconds: NDArray, edges: NDArray, seen: NDArray
    ) -> NDArray:
        """Observed time less the days that had wind but no direction at all, as when the vane had failed."""
        if not labels.size or labels.min() >= 0:
            return seen
        days = np.flatnonzero(np.diff(seconds // DAY, prepend=seconds[0] // DAY - 1))
        known = np.logical_or.reduceat(labels >= 0, days) | ~np.logical_or.reduceat(values > 0, days)
        known = np.repeat(known, np.diff(days, append=seconds.size), axis=0)
        return self._seen(np.where(known, values, np.nan), seconds, edges, None)

    def _beside_mean(
        self, gust: NDArray, mean: NDArray, labels: NDArray | None, seconds: NDArray, edges: NDArray
    ) -> dict[str, NDArray]:
        """The mean wind's own coverage, and its strength without and with a gust."""
        tally = {"mean_seen": self._seen(mean, seconds, edges, None)}
        if labels is not None:
            tally["mean_labelled"] = self._labelled(mean, labels, seconds, edges, tally["mean_seen"])
        count, total, months = gust_reports(dense(gust >= 0), dense(mean), seconds.copy(), edges)
        return tally | {"mean_count": count, "mean_sum": total, "months": months}


def _coarsest_step(sums: dict[str, NDArray]) -> float:
    """The observed seconds for each value, at the station where that is longest. A gust's means count too."""
    count, seen = sums["count"].sum(axis=0), sums["seen"].sum(axis=0)
    if "mean_seen" in sums:
        count = np.maximum(count, sums["mean_count"].sum(axis=(0, 2)))
        seen = np.maximum(seen, sums["mean_seen"].sum(axis=0))
    return (seen / np.maximum(count, 1))[count > 1].max(initial=0)


def _patchy(counts: NDArray, edges: NDArray) -> NDArray:
    return np.logical_or.reduce((counts > 0) & (counts < np.diff(edges)[:, None]))


def merge_tallies(tallies: list[Tally]) -> Tally:
    """The tally of consecutive stretches. Where two hold the same maximum, the earlier keeps its direction."""
    filled = [tally for tally in tallies if len(tally[1]["seen"])]
    return reduce(_join, filled or tallies[:1])


def _join(early: Tally, late: Tally) -> Tally:
    offset = late[0] - early[0]
    joined = spread((0, early[1]), offset + len(late[1]["seen"]))
    mine = {name: values[offset:] for name, values in joined.items()}
    if "direction" in mine:
        np.copyto(
            mine.pop("direction"), late[1]["direction"], where=late[1]["top"][..., 0] > mine["top"][..., 0]
        )
    for name, values in mine.items():
        _JOINED_BY.get(name, np.add)(values, late[1][name], out=values)
    return early[0], joined


def spread(tally: Tally, years: int) -> dict[str, NDArray]:
    """A tally's arrays over ``years`` years from the record's first."""
    first, arrays = tally
    wide = {}
    for name, values in arrays.items():
        wide[name] = np.full(
            (years, *values.shape[1:]), -1 if name in ("top", "direction") else 0, values.dtype
        )
        wide[name][first : first + len(values)] = values
    return wide


@compiled
def _observed(valid: NDArray, seconds: NDArray, edges: NDArray, whole: int) -> NDArray:
    seen = np.zeros((edges.size - 1, valid.shape[1]), np.int32)
    gaps = np.empty(seconds.size, np.int64)
    for year in range(edges.size - 1):
        stop = edges[year]
        while stop < edges[year + 1]:
            start = stop
            while stop < edges[year + 1] and seconds[stop] // DAY == seconds[start] // DAY:
                stop += 1
            for s in range(valid.shape[1]):
                count, previous = 0, 0
                for i in range(start, stop):
                    if valid[i, s]:
                        if count:
                            # Sorting by insertion is quickest here, as most gaps are equal.
                            place, gap = count - 1, seconds[i] - previous
                            while place and gaps[place - 1] > gap:
                                gaps[place] = gaps[place - 1]
                                place -= 1
                            gaps[place] = gap
                        count, previous = count + 1, seconds[i]
                if count:
                    seen[year, s] += whole if count == 1 else min(count * gaps[(count - 2) // 2], DAY)
    return seen
