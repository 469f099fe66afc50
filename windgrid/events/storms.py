"""The largest independent storms, overall and in each channel."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.engine.blocks import Arrays
from windgrid.engine.kernels import block_maxima, by_site, dense, in_memory_order
from windgrid.engine.rows import Channels, Rows
from windgrid.events import peaks
from windgrid.events import separation as rules
from windgrid.events.coverage import Coverage
from windgrid.events.events import Peaks, RecordEvidence
from windgrid.events.storm_lists import Keeper, Lists
from windgrid.events.tally import Tally, merge_tallies, spread

# Sites are taken in batches with about this many lists, one for each channel. A batch's arrays stay in the cache,
# and their memory is reused, where those of a whole globe would each have to be paged in afresh.
BATCH_LISTS = 2**15

# The annual maxima that check a storm method come from years with this coverage.
WELL_OBSERVED = 0.8

Summary = tuple[Tally, tuple[Lists, ...]]


@dataclass(frozen=True)
class StormReducer:
    """A `windgrid.engine.leaves.Reducer` that gives the ``keep`` largest storms above ``floor``, as `Peaks`."""

    coverage: Coverage
    channels: Channels
    factor: float
    separation: int | str
    keep: int
    floor: float = 0.0
    lull_speed: float = 5.0
    pressure_factor: float = 1.0
    directions: bool = False
    timed: bool = True  # if not, ``row`` is left out, which halves the lists
    count_all: bool = True  # if not, ``total`` may leave out the storms below the floor

    @property
    def _keeper(self) -> Keeper:
        # The margin leaves the exact comparison with the threshold to be made once, in m/s.
        return Keeper(self.keep, self.floor / self.factor * (1 - 1e-6))

    @property
    def reach(self) -> int:
        if isinstance(self.separation, int):
            return self.separation
        # A further day covers the neighbouring row on each side, which the rules compare with.
        return DAY + (
            rules.LULL_WINDOW
            if self.separation == "lulls"
            else rules.PRESSURE_WINDOW + rules.PROMINENCE_REACH
        )

    def summarise(self, rows: Rows, own: slice) -> Summary:
        if isinstance(self.separation, int):
            return self._apart_in_time(rows, own, self.separation)
        return self._between_starts(*self._stretches(rows, own))

    def _batches(self, sites: int) -> list[slice]:
        width = BATCH_LISTS // self.channels.count
        return [slice(start, min(start + width, sites)) for start in range(0, sites, width)]

    def _apart_in_time(self, rows: Rows, own: slice, separation: int) -> Summary:
        seconds, channels, keeper = rows["seconds"], self.channels, self._keeper
        windows, labels = peaks.windows_of(seconds, separation), channels.labels(rows)
        years = self.coverage.year_edges(seconds[own])[1] + own.start
        blocks = slice(
            windows.edges.searchsorted(own.start, "right") - 1, windows.edges.searchsorted(own.stop)
        )
        # Only the plainest kernel works out the speed of u and v as it goes.
        plain = labels is None and not by_site(rows.wind[0])
        wind = in_memory_order(*(rows.wind if plain else (rows["speed"], None)))
        stored = None if labels is None else dense(labels.T if wind[2] else labels)
        dtype, sites = wind[0].dtype, rows.wind[0].shape[1]
        top, counts, lists = np.empty((years.size - 1, sites), dtype), np.empty(sites, np.int32), []
        for batch in self._batches(sites):
            some, found = rows.sites(batch), peaks.no_candidates(windows, channels.count, batch, dtype)
            counts[batch] = peaks.find_peaks(wind, windows, batch.start, found, 0)
            if labels is not None and channels.components:
                # A wind's components count in several channels at once, so each needs a pass of its own.
                for channel in range(1, channels.count):
                    resolved = channels.resolved(some, labels[:, batch], channel)
                    peaks.find_peaks(in_memory_order(resolved, None), windows, 0, found, channel)
            elif stored is not None:
                peaks.find_labelled_peaks(wind[0], stored, wind[2], windows, batch.start, found)
            found = peaks.Candidates(found.value[blocks], found.row[blocks])
            total = peaks.keep_peaks(*found, years[0], years[-1], 0.0 if self.count_all else keeper.floor)
            top[:, batch] = peaks.yearly_tops(*found, windows.edges[blocks.start :], years)
            listed = keeper.listed(self._fields(*found), total)
            lists.append(listed | {"storms": self._described(listed["storms"], some)})
        labels = None if labels is None else labels[own]
        first, tally = self.coverage.tally(
            rows.cut(own), labels, _counts_by_year(counts, seconds.size, years)
        )
        return (first, tally | {"top": top}), tuple(lists)

    def _between_starts(self, rows: Rows, starts: NDArray) -> Summary:
        labels = self.channels.labels(rows)
        top, counts = block_maxima(rows["speed"], self.coverage.year_edges(rows["seconds"])[1])
        lists = tuple(
            self._stretch_lists(
                rows.sites(batch), None if labels is None else labels[:, batch], starts[batch]
            )
            for batch in self._batches(len(starts))
        )
        first, tally = self.coverage.tally(rows, labels, counts)
        return (first, tally | {"top": top}), lists

    def _stretch_lists(self, rows: Rows, labels: NDArray | None, starts: NDArray) -> Lists:
        speed, channels, keys = rows["speed"], self.channels, rules.stretch_keys(starts, rows["index"])
        shape = (len(keys), channels.count, len(starts))
        value, row = np.full(shape, -1, speed.dtype), np.full(shape, -1, np.int32)
        rules.stretch_maxima(speed, None if channels.components else labels, starts, 0, value, row)
        if labels is not None and channels.components:
            for channel in range(1, channels.count):
                resolved = channels.resolved(rows, labels, channel)
                rules.stretch_maxima(resolved, None, starts, channel, value, row)
        fields = self._fields(value, row)
        fields |= {"key": np.broadcast_to(keys[:, None], shape)} if self.timed else {}
        # Take out the pieces at the ends, the last before the first in case they are one.
        lists: Lists = {"last_key": keys.max(axis=0)}
        last = (keys >= 0).sum(axis=0)[None, None]
        for end, place in (("last", last), ("first", 0 * last)):
            piece = {name: np.take_along_axis(values, place, axis=0) for name, values in fields.items()}
            lists[end] = self._described(piece, rows)
            np.put_along_axis(value, place, -1, axis=0)
        lists |= self._keeper.listed(fields)
        return lists | {"storms": self._described(lists["storms"], rows)}

    def _fields(self, value: NDArray, row: NDArray) -> Arrays:
        return {"value": value, "row": row} if self.timed or self.directions else {"value": value}

    def _described(self, storms: Arrays, rows: Rows) -> Arrays:
        """Storms of these ``rows`` with their directions, and their rows on the whole axis, as far as wanted."""
        if "row" not in storms:
            return storms
        row = storms.pop("row")
        if self.directions:
            listed = storms["value"] > 0
            storms["direction"] = np.full(row.shape, -1.0)
            storms["direction"][listed] = rows.direction_at(row[listed], np.nonzero(listed)[2])
        if self.timed:
            storms["row"] = row + np.int32(rows["index"][0] if rows["index"].size else 0)
        return storms

    def _stretches(self, rows: Rows, own: slice) -> tuple[Rows, NDArray]:
        """The rows ``own``, and where in them a new storm begins."""
        owned = rows.cut(own)
        if self.separation == "lulls":
            starts = rules.lulls(
                rows["mean" if "mean" in rows else "speed"], rows["seconds"], self.lull_speed / self.factor
            )
            return owned, starts[:, own]
        mean = rules.moving_mean(rows["pressure"], rows["seconds"], rules.PRESSURE_WINDOW)
        # With no pressure, storms cannot be told apart: that time is unobserved, or the rate would be too low.
        known = ~np.isnan(mean[:, own].T)
        for name in ("speed", *{"mean", "observed"} & set(owned)):
            owned[name] = np.where(known, owned[name], np.nan)
        return owned, rules.highs(mean, rows["seconds"], rules.PROMINENCE_HPA / self.pressure_factor)[:, own]

    def merge(self, summaries: list[Summary]) -> Summary:
        tallies, lists = zip(*summaries, strict=True)
        batches = zip(*lists, strict=True)
        return merge_tallies(list(tallies)), tuple(reduce(self._keeper.joined, batch) for batch in batches)

    def finish(self, summary: Summary) -> Peaks:
        sums = spread(summary[0], self.coverage.years.labels.size)
        lists = [self._keeper.closed(batch) for batch in summary[1]]
        total = np.concatenate([batch["total"] for batch in lists], axis=1).T.astype(np.int64, order="C")
        coverage, doubts = self.coverage.finish(sums, *total.shape)
        shape = (*total.shape, max(1, *(len(batch["storms"]["value"]) for batch in lists)))
        kinds = {"value": np.float64, "row": np.int32, "key": np.int64, "direction": np.float64}
        events = {name: np.full(shape, -1, kinds[name]) for name in lists[0]["storms"]}
        for sites, batch in zip(self._batches(len(total)), lists, strict=True):
            listed = batch["storms"]["value"].T > 0
            for name, values in batch["storms"].items():
                np.copyto(events[name][sites, :, : len(values)], values.T, where=listed)
            value = events["value"][sites]
            value[:] = np.where(value > 0, value * self.factor, np.nan)
        # A year with no storm above the floor reached the floor at most.
        top = np.multiply(sums["top"].T, self.factor, dtype=float)
        np.maximum(top, self.floor, out=top)
        np.copyto(top, np.nan, where=(coverage[:, 0] < WELL_OBSERVED) | (top <= 0))
        return Peaks(
            value=events["value"],
            coverage=coverage,
            evidence=RecordEvidence(doubts, top),
            direction=events.get("direction"),
            total=total,
            threshold=np.full(total.shape, np.nan),
            row=events.get("row"),
            when=events.get("key"),
        )


def _counts_by_year(counts: NDArray, rows: int, year_edges: NDArray) -> NDArray | None:
    """(year, site): the number of values, if each site's ``counts`` show that it has one in all the rows or in none."""
    complete, lengths = counts == rows, (year_edges[1:] - year_edges[:-1]).astype(np.int32)[:, None]
    if complete.all():
        return np.broadcast_to(lengths, (lengths.size, counts.size))
    return lengths * complete if (complete | (counts == 0)).all() else None
